import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sof.campaign.inputs.recorded import read_store
from sof.errors import SofError
from sof.store.rows import EventKind
from sof.vehicle.live import analysis_process
from sof.vehicle.readings import Scan
from sof.vehicle.recording import worker
from tests.vehicle.polling import PlainScene, until
from tests.vehicle.recording.analyses import crash, fail, spin
from tests.vehicle.recording.running import plain_campaign, query, recording

DEVICES = ("gps", "compass", "anemometer", "tracker", "spectrometer")


@pytest.fixture
def campaign(tmp_path):
    return plain_campaign(tmp_path)


def fill_disk(running, full=True):
    """SQLite answers a page limit exactly as it does a full disk."""
    running.recorder._writer.connection.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")


def test_all_is_stored_by_gps_time_and_stopping_parks(campaign, monkeypatch):
    jumping = iter(range(0, 10**12, 86400))
    monkeypatch.setattr("sof.vehicle.recording.recorder.time.time", lambda: float(next(jumping)))
    with recording(campaign) as running:
        until(lambda: running.devices.tracker_state == "TRACK" and running.recorder.status()["wind"])
        running.await_spectra(3)
        assert len(read_store(campaign).entries) >= 3
        running.stop()
        until(lambda: running.devices.tracker_state == "PARK", seconds=1)
    stored = read_store(campaign)
    assert [entry.name for entry in stored.entries if not entry.problem]
    assert sorted(entry.name for entry in stored.entries) == running.acknowledged()
    for entry in (entry for entry in stored.entries if not entry.problem):
        true_s = PlainScene.start.timestamp() + float(entry.source.decode(entry.source.raw()).comment)
        assert entry.start_s == pytest.approx(true_s, abs=15)
    assert stored.winds[0][1]["speed_m_s"].median() == pytest.approx(4, abs=0.5)
    assert {name for (name,) in query(campaign.folder, "SELECT device FROM lines")} == set(DEVICES[:4])
    assert query(campaign.folder, "SELECT settings FROM sessions") == [(campaign.toml_path.read_text(),)]


def test_each_device_fails_in_each_way_while_the_others_go_on(tmp_path):
    def troubled(device):
        others = [name for name in DEVICES[:4] if name != device]
        with recording(plain_campaign(tmp_path / device), speed=2) as running:
            until(lambda: all(running.states().get(name) == "ok" for name in DEVICES))
            for fault in ("unplugged", "silent", "garbled"):
                running.devices.fault(device, fault)
                ((last_line,),) = query(tmp_path / device, "SELECT coalesce(max(id), 0) FROM lines")
                heard = f"SELECT DISTINCT device FROM lines WHERE id > {last_line}"
                until(lambda fault=fault: running.states()[device] == fault and device in running.alarms())
                until(
                    lambda heard=heard: {name for (name,) in query(tmp_path / device, heard)} >= set(others)
                )
                if device != "spectrometer":
                    running.await_spectra(1)
                running.devices.fault(device, None)
                until(lambda: running.states()[device] == "ok" and device not in running.alarms())
            running.await_spectra(1)
        return [alarm["name"] for alarm in running.events("alarm over")].count(device)

    with ThreadPoolExecutor(len(DEVICES)) as vehicles:
        assert min(vehicles.map(troubled, DEVICES)) >= 3


def test_a_full_disk_raises_an_alarm_and_what_waited_is_saved_later(campaign):
    with recording(campaign) as running:
        running.await_spectra(1)
        fill_disk(running)
        until(lambda: "store" in running.alarms())
        before = running.acknowledged()
        until(lambda: "3 spectra are waiting" in running.recorder.status()["health"]["store"]["detail"])
        assert (
            running.acknowledged() == before == sorted(entry.name for entry in read_store(campaign).entries)
        )
        fill_disk(running, False)
        until(lambda: "store" not in running.alarms())
    scan_numbers = [int(name.rpartition(".")[2]) for name in running.acknowledged()]
    assert scan_numbers == list(range(1, len(scan_numbers) + 1)) and len(scan_numbers) >= len(before) + 3
    assert query(campaign.folder, "PRAGMA integrity_check") == [("ok",)]


def test_stopping_on_a_full_disk_says_what_was_not_saved(campaign):
    with pytest.raises(SofError, match=r"\d+ spectra could not be saved"), recording(campaign) as running:
        fill_disk(running)
        until(lambda: running.recorder._archive.waiting_scans and "store" in running.alarms())
    assert sorted(entry.name for entry in read_store(campaign).entries) == running.acknowledged()


def test_a_stuck_analysis_delays_nothing_and_is_replaced(campaign, monkeypatch):
    with recording(campaign, spin) as running:
        until((campaign.folder / "spinning").exists)
        running.await_spectra(4)
        monkeypatch.setattr(analysis_process, "HUNG_AFTER_S", 0)
        assert "stopped answering" in until(lambda: running.events("warning"))[0]["text"]


@pytest.mark.parametrize(
    ("analyse", "words"), [(crash, "exit code 7"), (fail, "ZeroDivisionError: in the fit")]
)
def test_a_failing_analysis_is_shown_and_stops_nothing(campaign, analyse, words):
    with recording(campaign, analyse) as running:
        until(lambda: running.states().get("analysis") == "fault")
        assert words in running.recorder.status()["health"]["analysis"]["detail"]
        running.await_spectra(2)


def test_a_driver_that_raises_is_shown_and_tried_again(campaign):
    with recording(campaign) as running:
        spectrometer = running.recorder._rig.spectrometer
        spectrometer.measure = lambda stop: 1 / 0
        until(lambda: running.states().get("spectrometer") == "fault")
        del spectrometer.measure
        running.await_spectra(1)


def test_a_driver_that_is_stuck_or_repeats_itself_does_not_pass_for_healthy(campaign, monkeypatch):
    with recording(campaign) as running:
        running.await_spectra(1)
        spectrometer, freed = running.recorder._rig.spectrometer, threading.Event()
        spectrometer.measure = lambda stop: freed.wait(60) and time.sleep(0.05) or Scan("a", b"same", 0, 2)
        with monkeypatch.context() as patch:
            patch.setattr(worker, "STUCK_AFTER_S", -9.5)
            until(lambda: running.states().get("spectrometer") == "silent")
        running.recorder._rig.judge = lambda scan: None
        freed.set()
        until(lambda: "byte for byte" in running.recorder.status()["health"]["spectrometer"]["detail"])
    assert query(campaign.folder, "SELECT count(*) FROM spectra WHERE name LIKE '%_a'") == [(1,)]


def test_after_a_crash_the_tracker_stays_parked_and_the_transect_open(campaign):
    with recording(campaign) as running:
        running.recorder.press(EventKind.TRANSECT_START)
        running.recorder.press(EventKind.PARK)
    assert query(campaign.folder, "SELECT kind FROM events ORDER BY id DESC LIMIT 1") == [("stop",)]
    query(campaign.folder, "DELETE FROM events WHERE kind = 'stop'")
    for carries_on in (True, False):
        with recording(campaign) as running:
            status = running.recorder.status()
            assert (status["parked"], status["in_transect"]) == (carries_on, carries_on)
