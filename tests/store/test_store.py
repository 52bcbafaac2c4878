import math
import pickle
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.settings import Campaign, Settings
from sof.errors import SofError
from sof.store.lock import recording_lock
from sof.store.rows import ClockRow, EventKind, EventRow, FixRow, LineRow, ScanRow, WindRow
from sof.store.schema import store_path
from sof.store.seal import check_seal, is_seal
from sof.store.writer import StoreWriter

NOON_S = datetime(2024, 6, 1, 12, tzinfo=UTC).timestamp()


def scan(steady_s, timed=True, problem=""):
    raw = "".join(f"{1000 + point} {steady_s + point}\n" for point in range(32)).encode()
    return ScanRow(steady_s, NOON_S + steady_s if timed else None, 2.0, "sun.dpt", raw, problem)


def event(steady_s, kind, text=""):
    return EventRow(steady_s, NOON_S + steady_s, kind, text)


@pytest.fixture
def folder(tmp_path):
    awkward = tmp_path / "调查 #1 100%"
    awkward.mkdir()
    return awkward


@pytest.fixture
def writer(folder):
    with closing(StoreWriter(store_path(folder), "name = 'x'", 0.0)) as writer:
        yield writer


def read(folder, **settings):
    return read_store(Campaign(folder, Settings(**settings)))


def tamper(folder, statement):
    with closing(sqlite3.connect(store_path(folder))) as connection, connection:
        connection.executescript(statement)


def test_no_store_and_one_killed_at_birth_are_no_input(folder):
    assert read(folder) is None
    store_path(folder).touch()
    assert read(folder) is None


def test_everything_comes_back_while_the_writer_is_open(folder, writer):
    writer.write(
        [scan(4), scan(2)],
        [
            FixRow(3, NOON_S + 3, 51.5, 4.25, math.nan, 10.0, 90.0),
            FixRow(1, NOON_S + 1, 51.0, 4.0, 7.0, 10.0, 90.0),
            FixRow(1, NOON_S + 1, 51.0, 4.0, 7.0, 10.0, 90.0),
            WindRow(1, NOON_S + 1, 0.0, math.nan, 3.0),
            event(5, EventKind.NOTE, "'); DROP TABLE spectra; 火炬"),
            event(6, EventKind.NEW_REFERENCE),
        ],
    )
    stored = read(folder)
    assert [(entry.name, entry.start_s) for entry in stored.entries] == [
        ("000002_sun.dpt", NOON_S + 2),
        ("000001_sun.dpt", NOON_S + 4),
    ]
    source = pickle.loads(pickle.dumps(stored.entries[0].source))
    assert source.raw() == scan(2).raw
    assert source.decode(source.raw()).value[3] == 5
    assert stored.gps["latitude"].tolist() == [51.0, 51.5]
    assert stored.gps["time"].iloc[0] == datetime(2024, 6, 1, 12, 0, 1, tzinfo=UTC)
    assert math.isnan(stored.gps["altitude_m"].iloc[1])
    assert math.isnan(stored.winds[0][1]["from_deg"].iloc[0])
    assert stored.notes == [(datetime(2024, 6, 1, 12, 0, 5, tzinfo=UTC), "'); DROP TABLE spectra; 火炬")]
    assert stored.reference_marks_s == [NOON_S + 6]


def test_the_same_bytes_are_stored_once(folder, writer):
    first, again = writer.write([scan(2), scan(2)._replace(name="copy.dpt")])
    assert (first.is_new, again.is_new, again.name) == (True, False, first.name)
    assert len(read(folder).entries) == 1


def test_spectra_from_before_the_first_fix_are_timed_afterwards(folder, writer):
    writer.write([scan(2, timed=False)])
    assert read(folder).entries[0].problem == "no GPS time"
    writer.write([], [ClockRow(30, NOON_S + 30, 0.0), event(31, EventKind.STOP)])
    stored = read(folder)
    assert (stored.entries[0].start_s, stored.entries[0].problem) == (NOON_S + 2, "")
    (warning,) = stored.warnings
    assert "days apart" in warning  # this computer's date is not that of the drive


def test_the_laptop_clock_is_used_only_on_request(folder, writer):
    writer.write([scan(2, timed=False), scan(4, problem="found late")], [event(9, EventKind.STOP)])
    assert "trust_laptop_clock = true" in read(folder).warnings[0]
    trusted = read(folder, recording={"trust_laptop_clock": True})
    assert trusted.entries[0].start_s == pytest.approx(datetime.now(UTC).timestamp(), abs=600)
    assert "timed by the laptop" in trusted.warnings[0]
    assert trusted.entries[1].problem == "found late"


def test_marks_pair_up_and_give_way_to_the_analyst(folder, writer):
    start, end = EventKind.TRANSECT_START, EventKind.TRANSECT_END
    marks = [
        (1, end),
        (5, start),
        (10, start),
        (20, end),
        (30, start),
        (40, end),
        (50, start),
        (55, EventKind.STOP),
    ]
    writer.write([], [event(*mark) for mark in marks])
    stored = read(folder)
    assert [(mark.start.second, mark.end.second) for mark in stored.transects] == [(10, 20), (30, 40)]
    assert len(stored.warnings) == 3
    own = {"start": "2024-06-01T12:00:15Z", "end": "2024-06-01T12:00:25Z"}
    amended = read(folder, transects=[own | {"action": "exclude", "reason": "a lorry"}])
    assert [mark.start.second for mark in amended.transects] == [30]
    assert read(folder, transects=[own]).transects == ()


def test_a_full_disk_stores_nothing_of_the_batch_and_corrupts_nothing(folder, writer):
    writer.write([scan(2)])
    large = scan(4)._replace(raw=bytes(200_000))
    writer.connection.execute("PRAGMA max_page_count = 1")
    with pytest.raises(SofError, match="disk is full"):
        writer.write([large], [event(4, EventKind.NOTE, "once")])
    writer.connection.execute("PRAGMA max_page_count = 100000")
    writer.write([large], [event(4, EventKind.NOTE, "once")])
    stored = read(folder)
    assert (len(stored.entries), len(stored.notes)) == (2, 1)
    assert writer.connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_seal_outlasts_growth_a_checkpoint_and_a_copy(folder, writer, tmp_path):
    writer.write([scan(2)], [LineRow(1, None, "gps", b"$GP\xff")])
    (seal,) = read(folder).seals.values()
    writer.write([scan(4)], [event(5, EventKind.NOTE, "later")])
    assert is_seal(seal) and seal not in read(folder).seals.values()
    assert check_seal(store_path(folder), seal) is None
    writer.close()
    assert check_seal(shutil.copy(store_path(folder), tmp_path / "copy.sqlite"), seal) is None


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE spectrum_files SET raw = x'00'",
        "DELETE FROM spectrum_files",
        "UPDATE spectra SET time_s = time_s + 1",
        "UPDATE winds SET speed_m_s = 3.9",
        "DELETE FROM events",
    ],
)
def test_a_seal_notices_a_change(folder, writer, statement):
    writer.write([scan(2)], [WindRow(1, NOON_S, 4.0, 10.0, None), event(5, EventKind.NOTE, "flare")])
    (seal,) = read(folder).seals.values()
    tamper(folder, statement)
    assert "changed" in check_seal(store_path(folder), seal)


def test_a_damaged_spectrum_is_refused(folder, writer):
    writer.write([scan(2)])
    tamper(folder, "UPDATE spectrum_files SET raw = x'00'")
    with pytest.raises(SofError, match="not as it was recorded"):
        read(folder).entries[0].source.raw()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 2", "newer sof"),
        ("PRAGMA application_id = 7; DROP TABLE spectrum_files", "not a run store"),
    ],
)
def test_a_newer_or_foreign_store_is_refused(folder, writer, statement, message):
    tamper(folder, statement)
    with pytest.raises(SofError, match=message):
        read(folder)
    with pytest.raises(SofError, match=message):
        StoreWriter(store_path(folder), "", 0.0)


def test_a_file_that_is_no_database_is_refused_and_left_alone(folder):
    store_path(folder).write_bytes(b"minutes of the meeting" * 50)
    with pytest.raises(SofError, match="Copy it again"):
        StoreWriter(store_path(folder), "", 0.0)
    assert store_path(folder).read_bytes() == b"minutes of the meeting" * 50


def test_real_and_simulated_drives_do_not_mix(folder, writer):
    with pytest.raises(SofError, match="must not mix"):
        StoreWriter(store_path(folder), "", 0.0, simulated=True)


def test_the_lock_admits_one_at_a_time(folder):
    with recording_lock(folder), pytest.raises(SofError, match="already running"), recording_lock(folder):
        pass
    with recording_lock(folder):
        pass
