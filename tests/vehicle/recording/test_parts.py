import io
import json
import sys
import threading
from contextlib import closing

from sof.store.rows import EventKind, EventRow, ScanRow
from sof.store.writer import StoreWriter
from sof.vehicle.health import Health
from sof.vehicle.recording.alarms import Alarms
from sof.vehicle.recording.announcer import Announcer
from sof.vehicle.recording.archive import Archive
from tests.vehicle.recording.running import query

OK, LOST = Health("ok"), Health("waiting", "a tree")


def begun_and_ended(alarms, now_s, **health):
    return tuple([alarm.name for alarm in some] for some in alarms.update(health, now_s))


def test_a_brief_shadow_is_no_alarm_and_a_long_one_is_announced_once():
    alarms = Alarms()
    steps = [(0, OK), (1, LOST), (2, OK), (3, LOST), (4.9, LOST), (5, LOST), (6, LOST), (7, OK)]
    changes = [begun_and_ended(alarms, now_s, sun=sun) for now_s, sun in steps]
    assert changes == [([], [])] * 5 + [(["sun"], []), ([], []), ([], ["sun"])]


def test_starting_up_gets_time_but_a_missing_cable_and_the_disk_do_not():
    alarms = Alarms()
    health = {"gps": Health("waiting"), "tracker": Health("unplugged"), "disk": Health("fault")}
    assert [begun_and_ended(alarms, now_s, **health)[0] for now_s in (0, 3, 21)] == [
        ["disk"],
        ["tracker"],
        ["gps"],
    ]


def test_a_backlog_is_bounded_and_counts_what_it_loses(tmp_path):
    saved = []
    with closing(StoreWriter(tmp_path / "run.sqlite", "", 0.0)) as writer:
        archive = Archive(writer, lambda receipt, scan: saved.append(scan.steady_s), backlog_bytes=1_010_000)
        writer.connection.execute("PRAGMA max_page_count = 1")
        for number in range(25):
            archive.add(ScanRow(number, None, 2.0, "sun", bytes([number]) * 50_000))
            archive.flush()
        archive.add(EventRow(0, None, EventKind.NOTE, "kept"))
        assert (saved, archive.waiting_scans, archive.lost_scans) == ([], 20, 5)
        writer.connection.execute("PRAGMA max_page_count = 100000")
        archive.flush()
    assert saved == list(range(20))
    assert archive.health() == Health("ok", "5 spectra were lost because memory was full too.")
    assert query(tmp_path, "SELECT text FROM events") == [("kept",)]


def test_a_blocked_terminal_holds_nobody_up_and_a_closed_one_does_no_harm(monkeypatch):
    released = threading.Event()

    class Blocked(io.StringIO):
        def write(self, text):
            released.wait()
            return super().write(text)

    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stdout", Blocked())
    monkeypatch.setattr(sys, "stderr", closed)
    with closing(Announcer(as_json=True)) as announce:
        for number in range(1, 61):
            announce({"event": "spectrum", "id": number})
        released.set()
    assert [json.loads(line)["id"] for line in sys.stdout.getvalue().splitlines()] == list(range(1, 61))
