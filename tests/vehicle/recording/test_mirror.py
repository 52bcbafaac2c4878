"""The mirror and the Undo button, on a recorder that runs through the real drivers."""

import pytest

from sof.campaign.inputs.recorded import read_store
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.processing.export.backup import back_up
from sof.store.rows import EventKind
from tests.released.unpack import released_campaign
from tests.vehicle.polling import until
from tests.vehicle.recording.running import plain_campaign, recording


@pytest.fixture
def campaign(tmp_path):
    return plain_campaign(tmp_path / "van", '[recording]\nlow_disk_gb = 0\nmirror = "../usb/survey"')


def names(campaign):
    stored = read_store(campaign)
    assert all(entry.source.raw() for entry in stored.entries)
    return sorted(entry.name for entry in stored.entries)


def fill_disk(running, full):
    running.recorder._writer.connection.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")


def test_a_mirror_that_is_plugged_in_late_catches_up_and_is_a_campaign(campaign, tmp_path):
    with recording(campaign) as running:
        running.await_spectra(2)
        until(lambda: "mirror" in running.alarms())
        (tmp_path / "usb").mkdir()
        until(lambda: running.states()["mirror"] == "ok")
        running.await_spectra(1)
    mirror = load_campaign(tmp_path / "usb" / "survey")
    assert names(mirror) == names(campaign) == running.acknowledged()
    assert read_store(mirror).gps.equals(read_store(campaign).gps)
    assert not read_store(mirror).warnings
    assert [path.parent.name for path in read_store(campaign).seals] == ["van"]


def test_a_full_disk_spills_to_the_mirror_and_processing_joins_the_two(campaign, tmp_path):
    (tmp_path / "usb").mkdir()
    with recording(campaign) as running:
        running.await_spectra(1)
        fill_disk(running, True)
        running.await_spectra(3)
        until(lambda: "store" in running.alarms())
        fill_disk(running, False)
        running.await_spectra(2)
    assert names(campaign) == running.acknowledged()
    assert running.events("stopped")[0]["spectra"] == len(names(campaign))
    assert not read_store(campaign).warnings and len(read_store(campaign).seals) == 2

    back_up(campaign, tmp_path / "backup")
    (tmp_path / "usb").rename(tmp_path / "unplugged")
    assert names(load_campaign(tmp_path / "backup")) == running.acknowledged()
    assert len(names(campaign)) < len(running.acknowledged())
    assert "That store is not here" in read_store(campaign).warnings[0]


def test_another_campaign_on_the_mirrors_disk_is_left_alone(campaign, tmp_path):
    theirs = released_campaign(tmp_path / "usb" / "survey")
    before = [(theirs / name).read_bytes() for name in ("campaign.toml", "run.sqlite")]
    with recording(campaign) as running:
        running.await_spectra(1)
        until(lambda: "another campaign" in running.recorder.status()["health"]["mirror"]["detail"])
    assert [(theirs / name).read_bytes() for name in ("campaign.toml", "run.sqlite")] == before
    assert names(campaign) == running.acknowledged()


def test_marks_are_undone_one_by_one_but_not_those_of_an_earlier_drive(tmp_path):
    campaign = plain_campaign(tmp_path)
    with recording(campaign) as running:
        press, status = running.recorder.press, running.recorder.status
        until(lambda: status()["time"])
        press(EventKind.TRANSECT_START)
        running.await_spectra(1)
        for button in (EventKind.TRANSECT_END, EventKind.NEW_REFERENCE):
            press(button)
        assert (status()["undo"], status()["in_transect"]) == ("new reference", False)
        press(EventKind.UNDO)
        press(EventKind.UNDO)
        assert (status()["undo"], status()["in_transect"]) == ("transect start", True)
        running.await_spectra(3)
        press(EventKind.TRANSECT_END)
    stored = read_store(campaign)
    (transect,) = stored.transects
    assert (transect.end - transect.start).total_seconds() > 5
    assert not stored.reference_marks_s and not stored.warnings
    with recording(campaign) as running, pytest.raises(SofError, match="no mark to undo"):
        running.recorder.press(EventKind.UNDO)
