"""Plain copies of a campaign's folder, made at any moment and over any earlier copy."""

import random
import sqlite3
from contextlib import closing
from itertools import combinations

import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.settings import Campaign, Settings
from sof.errors import SofError
from sof.store import schema
from sof.store.lock import recording_lock
from sof.store.rows import EventKind, EventRow, FixRow, ScanRow
from sof.store.seal import check_seal
from sof.store.writer import StoreWriter
from tests.store.contents import rows_by_sof, rows_by_sqlite

START_S = 1.78e9
FILES = ("run.sqlite", "run.sqlite-wal", "run.sqlite-shm")


def drive(writer, first, count, start_s=START_S):
    for second in range(first, first + count):
        raw = random.Random(start_s + second).randbytes(9000)
        fix = FixRow(second, start_s + second, 51.0, 4.0 + second / 1e4, 5.0, 10.0, 90.0)
        writer.write([ScanRow(second, start_s + second, 1.0, "sun", raw)], [fix])


def stop(writer):
    writer.write([], [EventRow(999, None, EventKind.STOP, "")])
    writer.close()


def files_of(folder):
    return {name: (folder / name).read_bytes() for name in FILES if (folder / name).exists()}


def lay(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / "run.sqlite"


def read(folder):
    return read_store(Campaign(folder, Settings()))


@pytest.fixture(scope="module")
def moments(tmp_path_factory):
    """The files and the true rows at each step of two days, with the log folded back now and then."""
    folder, seen = tmp_path_factory.mktemp("van"), []
    for day in range(2):
        writer = StoreWriter(folder / "run.sqlite", "name = 'x'", 0.0)
        for step in range(4):
            drive(writer, 16 * day + 4 * step, 4)
            seen.append((files_of(folder), rows_by_sqlite(writer.path)))
            if step == 1:
                writer.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
                seen.append((files_of(folder), seen[-1][1]))
        stop(writer)
        seen.append((files_of(folder), rows_by_sqlite(writer.path)))
    return seen


def test_a_newer_store_beside_any_older_log_gives_all_that_either_holds(moments, tmp_path):
    for place, ((old, old_rows), (new, _)) in enumerate(combinations(moments, 2)):
        alone = rows_by_sqlite(lay(tmp_path / f"alone{place}", {"run.sqlite": new["run.sqlite"]}))
        path = lay(tmp_path / str(place), old | {"run.sqlite": new["run.sqlite"]})
        rows, store = rows_by_sof(path)
        assert rows == alone | old_rows, place
        assert not store.is_damaged, place
        assert path.read_bytes() == new["run.sqlite"]


def test_a_log_copied_later_than_its_store_gives_all_or_says_so(moments, tmp_path):
    for place, ((old, _), (new, new_rows)) in enumerate(combinations(moments, 2)):
        alone = rows_by_sqlite(lay(tmp_path / f"alone{place}", {"run.sqlite": old["run.sqlite"]}))
        path = lay(tmp_path / str(place), new | {"run.sqlite": old["run.sqlite"]})
        rows, _ = rows_by_sof(path)
        assert alone <= rows, place
        assert not [row for row in rows - new_rows if row[0] not in ("sessions", "spectra")], place
        if rows != new_rows and not (old is moments[5][0] and not new["run.sqlite-wal"]):  # a whole first day
            assert any("damaged" in text or "may lack" in text for text in read(path.parent).warnings), place


def test_a_copy_made_while_the_log_was_being_folded_back_is_whole(moments, tmp_path):
    (before, truth), (after, _) = moments[1:3]
    old, new = before["run.sqlite"], after["run.sqlite"]
    for cut in range(2048, len(new), 3 * 4096 + 2048):
        for way, torn in enumerate((new[:cut] + old[cut:], old[:cut].ljust(cut, b"\0") + new[cut:])):
            assert rows_by_sof(lay(tmp_path / f"{cut}-{way}", before | {"run.sqlite": torn}))[0] == truth


def test_the_old_log_is_named_and_results_verify_against_the_whole_store(moments, tmp_path):
    (yesterday, _), (today, _) = moments[3], moments[-1]
    seals = read(lay(tmp_path / "van", today).parent).seals
    path = lay(tmp_path / "backup", yesterday | {"run.sqlite": today["run.sqlite"]})
    stored = read(path.parent)
    assert len([entry.source.raw() for entry in stored.entries]) == 32
    assert "left over from another copy" in stored.warnings[0]
    assert check_seal(path, *seals.values()) is None


def test_recording_on_such_a_copy_keeps_every_row(moments, tmp_path):
    (yesterday, _), (today, truth) = moments[3], moments[-1]
    path = lay(tmp_path / "backup", yesterday | {"run.sqlite": today["run.sqlite"]})
    with closing(StoreWriter(path, "", 0.0)) as writer:
        drive(writer, 40, 1)
    assert rows_by_sqlite(path) > truth


def test_a_copy_over_an_old_one_is_safe_even_from_other_programs(moments, tmp_path):
    (yesterday, _), (today, truth) = moments[3], moments[-1]
    path = lay(tmp_path / "backup", yesterday | today)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("SELECT count(*) FROM spectra")
    assert rows_by_sqlite(path) == truth


@pytest.mark.parametrize("theirs", [2, 60])
def test_another_campaigns_log_adds_nothing(moments, tmp_path, theirs):
    other = lay(tmp_path / "other", {})
    with closing(StoreWriter(other, "", 0.0)) as writer:
        drive(writer, 0, theirs, START_S - 86400)
        log = files_of(other.parent)["run.sqlite-wal"]
    rows, store = rows_by_sof(lay(tmp_path / "backup", moments[-1][0] | {"run.sqlite-wal": log}))
    assert rows == moments[-1][1]
    assert store.has_stray_log and not store.is_damaged


def test_a_copy_without_its_log_says_that_it_lacks_rows(moments, tmp_path):
    for place, (files, truth) in enumerate(moments):
        path = lay(tmp_path / str(place), {"run.sqlite": files["run.sqlite"]})
        says_so = any("may lack its newest rows" in text for text in read(path.parent).warnings)
        assert says_so == bool(files["run.sqlite-wal"]), place
        assert says_so or rows_by_sof(path)[0] == truth


def test_a_store_whose_tables_were_all_still_in_its_log_says_so(tmp_path):
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as connection:  # as the first release began one
        connection.execute("PRAGMA journal_mode = WAL")
    with pytest.raises(SofError, match="still in run.sqlite-wal"):
        read(tmp_path)


def test_a_log_beside_an_empty_file_is_read_and_kept(moments, tmp_path):
    path = lay(tmp_path / "copy", moments[0][0] | {"run.sqlite": b""})
    assert len([entry.source.raw() for entry in read(path.parent).entries]) == 4
    assert files_of(path.parent)["run.sqlite-wal"] == moments[0][0]["run.sqlite-wal"]


def test_a_running_recorder_is_not_taken_for_a_bad_copy(tmp_path):
    with recording_lock(tmp_path), closing(StoreWriter(tmp_path / "run.sqlite", "name = 'x'", 0.0)) as writer:
        drive(writer, 0, 2)
        (warning,) = read(tmp_path).warnings
    assert "still going on" in warning


@pytest.mark.parametrize("moment", [3, -1])
def test_a_read_only_copy_opens(moments, tmp_path, monkeypatch, moment):
    files, truth = moments[moment]
    path = lay(tmp_path / "disc", {name: files[name] for name in FILES[:2]})
    # Permissions stop neither root nor Windows, so SQLite is also told that it can't make its index file.
    connect = schema.connect
    monkeypatch.setattr(schema, "connect", lambda path, query: connect(path, f"{query}&readonly_shm=1"))
    for each in (*path.parent.iterdir(), path.parent):
        each.chmod(0o555)
    try:
        rows, store = rows_by_sof(path)
    finally:
        path.parent.chmod(0o755)
    assert rows == truth and not store.is_damaged
    assert sorted(each.name for each in path.parent.iterdir()) == sorted(FILES[:2])
