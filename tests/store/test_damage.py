"""Damage anywhere in a store that the first release wrote. SQLite's reading of the sound file is the oracle."""

import random
from contextlib import closing

import pytest

from sof.store.health import examine_store
from sof.store.opening import open_store
from sof.store.pages import log_path
from sof.store.recovery import LOST_SESSION, TIME_LOST, recover
from sof.store.rows import LineRow, ScanRow
from sof.store.schema import TABLES, stores_in
from sof.store.writer import StoreWriter
from tests.released.unpack import released_campaign
from tests.store.contents import PAGE, overwrite, rows_by_sof, rows_by_sqlite

TABLE_LEAF, NO_ROWS = 13, (2, 5, 10)  # kinds of page: inner ones and indexes hold no rows


@pytest.fixture
def path(tmp_path):
    return released_campaign(tmp_path / "campaign") / "run.sqlite"


def is_stand_in(table, row):
    return (table == "spectra" and row[-2] == TIME_LOST) or (table == "sessions" and row[3] == LOST_SESSION)


def test_the_pages_read_alone_give_what_sqlite_gives(path):
    found = recover(path, {})
    with closing(found.connection) as connection:
        rows = {(table, row) for table in TABLES for row in connection.execute(f"SELECT * FROM {table}")}
    rows |= {("spectrum_files", (number, found.files.fetch(number))) for number in found.files.found}
    assert rows == rows_by_sqlite(path)
    assert not found.lost


def test_any_bad_page_costs_only_the_rows_on_it_and_is_reported(path):
    sound, truth = path.read_bytes(), rows_by_sqlite(path)
    kinds, chance = set(), random.Random(1)
    for start in range(0, len(sound), PAGE):
        page = sound[start : start + PAGE]
        path.write_bytes(
            sound[:start] + chance.choice([bytes, chance.randbytes])(PAGE) + sound[start + PAGE :]
        )
        rows, _ = rows_by_sof(path)
        if start == 0 or page[0] in NO_ROWS:
            on_it = 0
        else:
            on_it = int.from_bytes(page[3:5], "big") if page[0] == TABLE_LEAF else 1
        assert len(truth - rows) == on_it, start
        assert all(is_stand_in(*row) for row in rows - truth), start
        with open_store(path) as store:
            assert examine_store(store, every_spectrum=True).damage, start
        kinds.add(page[0])
    assert kinds >= {TABLE_LEAF, 5, 10}


def test_a_bad_sector_gives_no_wrong_position_wind_or_time(path):
    sound, truth, chance = path.read_bytes(), rows_by_sqlite(path), random.Random(2)
    tried = 0
    for start in range(0, len(sound), PAGE):
        if sound[start] == TABLE_LEAF and not 0 < int.from_bytes(sound[start + 3 : start + 5], "big") < 5:
            at = start + 512 * chance.randrange(8)
            path.write_bytes(sound[:at] + chance.choice([bytes, chance.randbytes])(512) + sound[at + 512 :])
            rows, _ = rows_by_sof(path)
            assert not [row for row in rows - truth if row[0] != "lines" and not is_stand_in(*row)], at
            assert len(truth - rows) <= int.from_bytes(sound[start + 3 : start + 5], "big")
            tried += 1
    assert tried > 15


def test_overflow_pages_and_a_tree_three_deep(tmp_path):
    path, chance = tmp_path / "run.sqlite", random.Random(3)
    sizes = [1, 4057, 4058, 4059, 4062, 8150, 8200, 70_000, *[3000] * 700]
    with closing(StoreWriter(path, "x" * 9000, 0.0)) as writer:
        writer.write([ScanRow(1.0, 2e9, 2.0, "sun", chance.randbytes(size)) for size in sizes])
    truth, sound = rows_by_sqlite(path), path.read_bytes()
    inner = [start for start in range(PAGE, len(sound), PAGE) if sound[start] == 5]
    for start in (0, *inner):
        overwrite(path, start, bytes(PAGE))
    rows, store = rows_by_sof(path)
    assert len(inner) >= 4
    assert rows == truth
    assert store.is_damaged and not store.lost


@pytest.mark.parametrize("offset", [3, 16, 60, 68, 103, 4000])
def test_one_bad_byte_in_the_header_or_the_schema_costs_nothing(path, offset):
    truth = rows_by_sqlite(path)
    overwrite(path, offset, b"\xa5")
    assert rows_by_sof(path)[0] == truth


def test_a_file_cut_short_gives_its_beginning(path):
    truth, sound = rows_by_sqlite(path), path.read_bytes()
    path.write_bytes(sound[: len(sound) // 2 + 100])
    rows, store = rows_by_sof(path)
    assert store.is_damaged
    assert 0.3 < len(rows & truth) / len(truth) < 0.6


def test_spectra_that_lost_their_time_are_not_counted_as_held(path):
    sound = path.read_bytes()
    path.write_bytes(sound[: len(sound) * 2 // 3 + 100])
    with open_store(path) as store:
        contents = examine_store(store, every_spectrum=True).contents
    assert contents.startswith("spectra: 0;") and contents.endswith("only be exported: 24")


def test_a_kind_of_row_that_was_lost_altogether_is_named(path):
    overwrite(path, 0, bytes(16 * PAGE))
    with open_store(path) as store:
        damage = examine_store(store, every_spectrum=False).damage
    assert "no wind readings and no marks" in damage and "no GPS fixes" not in damage


def test_a_bad_frame_in_the_log_does_not_cost_the_frames_after_it(tmp_path):
    path, copy = tmp_path / "run.sqlite", tmp_path / "copy" / "run.sqlite"
    copy.parent.mkdir()
    with closing(StoreWriter(path, "", 0.0)) as writer:
        for second in range(30):
            scan = ScanRow(second, 2e9 + second, 1.0, "sun", random.Random(second).randbytes(9000))
            writer.write([scan], [LineRow(second, None, "gps", b"$GP")])
        truth, log = rows_by_sqlite(path), log_path(path).read_bytes()
        copy.write_bytes(path.read_bytes())
    for start in range(0, len(log) - 8 * PAGE, 13 * PAGE):
        log_path(copy).write_bytes(log[:start] + bytes(PAGE) + log[start + PAGE :])
        rows, _ = rows_by_sof(copy)
        assert len(truth - rows) <= 4, start
        assert all(is_stand_in(*row) for row in rows - truth)


def test_recording_sets_a_damaged_store_aside_and_goes_on(path):
    overwrite(path, 0, bytes(PAGE))
    damaged = path.read_bytes()
    with closing(StoreWriter(path, "", 0.0, simulated=True)) as writer:
        assert writer.write([ScanRow(1.0, 2e9, 2.0, "sun", b"new")])[0].is_new
        assert "run-1.sqlite" in writer.notices[0]
    aside, new = stores_in(path.parent)
    assert aside.read_bytes() == damaged
    assert ("spectrum_files", (1, b"new")) in rows_by_sqlite(new)


def test_damage_met_while_recording_loses_nothing(path):
    with closing(StoreWriter(path, "", 0.0, simulated=True)) as writer:
        root = "SELECT rootpage - 1 FROM sqlite_master WHERE name = 'sqlite_autoindex_spectra_1'"
        index = writer.connection.execute(root).fetchone()[0] * PAGE
        overwrite(path, index, bytes(PAGE))
        writer.connection.execute("PRAGMA shrink_memory")
        (receipt,) = writer.write([ScanRow(1.0, 2e9, 2.0, "sun", b"new")])
    assert receipt.name == "000039_sun"
    assert ("spectrum_files", (1, b"new")) in rows_by_sqlite(path.with_name("run-1.sqlite"))
