"""The real drivers against the stand-ins, over loopback."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from sof.campaign.settings.devices import DeviceSettings
from sof.errors import SofError
from sof.simulation.devices import SimulatedDevices
from sof.simulation.devices.tracker import beam
from sof.simulation.opus_writer import opus_bytes
from sof.vehicle.readings import Scan
from sof.vehicle.rig import Rig
from tests.vehicle.polling import PlainScene, polled, sunlit, until

START_S = PlainScene.start.timestamp()
SERIAL_DEVICES = ("gps", "compass", "anemometer", "tracker")


def all_well(rig):
    return rig.sun().ok and all(health.ok for health in rig.health().values())


@contextmanager
def driving(folder, speed=8, **options):
    with SimulatedDevices(PlainScene(), folder, speed=speed, **options) as devices:
        rig = Rig(devices.settings, folder, devices.timebase)
        with polled(rig) as received:
            until(lambda: all_well(rig))
            yield devices, rig, received


@pytest.mark.parametrize("driver", ["opus", "ews", "folder"])
def test_spectra_get_gps_time_the_wind_is_true_and_stopping_parks(driver, tmp_path):
    with driving(tmp_path, driver=driver, resume_after_utc_s=START_S + 500) as (devices, rig, received):
        until(lambda: len(received.scans) >= 7)
    errors_s = [
        rig.clock.utc_s(scan.start_s) - START_S - float(spectrum.comment)
        for scan, spectrum in zip(received.scans, received.spectra, strict=True)
    ]
    assert np.median(np.abs(errors_s)) < 1
    assert received.positions[0].utc_s > START_S + 500
    assert np.median([wind.speed_m_s for wind in received.winds]) == pytest.approx(4, abs=0.2)
    assert np.median([wind.from_deg for wind in received.winds]) == pytest.approx(200, abs=3)
    assert devices.tracker_state == "PARK"


def test_scans_from_a_share_with_a_cached_listing_get_gps_time(tmp_path):
    devices = SimulatedDevices(PlainScene(), tmp_path, speed=8, driver="folder")
    devices.spectrometer.listing_cache_s = 10.0
    with devices, polled(rig := Rig(devices.settings, tmp_path, devices.timebase)) as received:
        until(lambda: len(received.scans) >= 12 and rig.clock.utc_s())
        assert "s late" in until(lambda: (health := rig.health()["spectrometer"]).ok and health).detail
    errors_s = [
        rig.clock.utc_s(scan.start_s) - START_S - float(spectrum.comment)
        for scan, spectrum in zip(received.scans, received.spectra, strict=True)
        if not scan.problem
    ]
    assert len(errors_s) >= 10
    assert np.median(np.abs(errors_s)) < 1.5


def test_a_tracker_that_is_wrong_about_the_sun_is_found_out_and_rehomed(tmp_path):
    with driving(tmp_path) as (devices, rig, received):
        devices.shade(1000)
        until(lambda: "shadow" in rig.sun().detail or "Searching" in rig.sun().detail)
        devices.shade(0)
        until(lambda: all_well(rig))
        received.telemetry.clear()
        devices.tracker.inject("psd-offset", 1000)
        assert (
            "says that it holds the sun" in until(lambda: (sun := rig.sun()).state == "fault" and sun).detail
        )
        until(lambda: any(telemetry.state == "HOME" for telemetry in received.telemetry))
        devices.tracker.inject("psd-offset", 0)
        until(lambda: all_well(rig))


def test_serial_devices_name_each_fault_and_come_back_while_spectra_go_on(tmp_path):
    def recover(fault):
        with driving(tmp_path / fault, speed=3) as (devices, rig, received):
            for name in SERIAL_DEVICES:
                devices.fault(name, fault)
            count = len(received.scans)
            until(lambda: {rig.health()[name].state for name in SERIAL_DEVICES} == {fault})
            until(lambda: len(received.scans) > count)
            for name in SERIAL_DEVICES:
                devices.fault(name, None)
            return until(lambda: all_well(rig))

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(recover, ["unplugged", "silent", "garbled"]))


def test_sensors_on_one_port_share_a_line(tmp_path):
    settings = DeviceSettings.model_validate(
        {"gps": {"port": "a"}, "compass": {"port": "a"}, "spectrometer": {"driver": "folder", "folder": "."}}
    )
    rig = Rig(settings, tmp_path)
    assert (len(rig.lines), list(rig.health())) == (1, ["gps", "compass", "spectrometer"])


def test_an_interferogram_made_in_the_dark_is_no_fault_of_the_spectrometer(tmp_path):
    settings = {"gps": {"port": "a"}, "spectrometer": {"driver": "folder", "folder": "."}}
    rig = Rig(DeviceSettings.model_validate(settings), tmp_path)
    (stopped := threading.Event()).set()
    rig.spectrometer.measure(stopped)
    dark = replace(sunlit(0), value=np.zeros(2401), resolution_cm1=4.0, apodization="boxcar")
    raw = opus_bytes(dark, as_interferogram=True)
    assert rig.judge(Scan("dark.0", raw, 0, 2)) is None
    assert rig.health()["spectrometer"].ok
    assert rig.sun().detail.startswith("No direct sun: the interferogram has no centre burst")
    rig.judge(Scan("cut.0", raw[:3000], 2, 2))
    assert rig.health()["spectrometer"].state == "garbled"


def test_a_rig_needs_a_gps(tmp_path):
    with pytest.raises(SofError, match=r"no \[devices.gps\]"):
        Rig(DeviceSettings(), tmp_path)


def test_pointing_error_dims_and_shifts_the_simulated_beam():
    true, askew = (beam(np.full(9, error_deg), np.zeros(9), np.ones(9)) for error_deg in (0, 0.2))
    drifts_cm1 = [2720.848 * (1 - np.cos(np.radians(off_axis_deg))) for off_axis_deg, _ in (true, askew)]
    assert drifts_cm1 == pytest.approx([0.35, 0.96], abs=0.01)
    assert (true[1], askew[1]) == pytest.approx((1, 0.85), abs=0.01)
