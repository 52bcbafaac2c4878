"""The host's logic and the firmware together, in lockstep."""

from dataclasses import replace

import numpy as np
import pytest

from sof.simulation.devices.trial import Trial
from tracker_fw_sim.firmware import frame
from tracker_fw_sim.plant import Plant
from tracker_fw_sim.sky import WindingRoad

HARD_ROAD = WindingRoad(sun_elevation_deg=40, bend_deg_s=20, roll_amplitude_deg=2)
STRAIGHT_ROAD = WindingRoad(roll_amplitude_deg=2)


def settled(road=STRAIGHT_ROAD, **options):
    trial = Trial(road, **options)
    trial.run(6)
    assert trial.pilot.activity() == "Tracking the sun."
    return trial


@pytest.mark.parametrize("compass", ["PASHR", "HDT", None])
def test_pointing_and_reacquisition_in_bends_with_roll(compass):
    trial = settled(HARD_ROAD, compass=compass)
    assert np.sqrt(np.mean(trial.run(20) ** 2)) <= 0.05
    for _ in range(5):
        trial.shadow(5)
        assert trial.pilot.telemetry.state == "COAST"
        assert trial.time_to_find_s(2.13) <= 1


@pytest.mark.parametrize(
    ("plant", "shake_deg", "holds"),
    [
        (Plant(sensor_delay_s=0.01, resonance_hz=34), 0, True),
        (Plant(vibration_deg=0), 0.2, True),
        (Plant(has_gyro=False), 0, False),
        (Plant(sensor_delay_s=0.03), 0, False),
        (Plant(resonance_hz=18), 0, False),
        (Plant(vibration_deg=0.3), 0, False),
    ],
)
def test_pointing_holds_near_the_default_plant_and_each_part_of_it_counts(plant, shake_deg, holds):
    trial = settled(replace(HARD_ROAD, shake_amplitude_deg=shake_deg), plant=plant)
    assert (np.sqrt(np.mean(trial.run(8) ** 2)) <= 0.05) == holds


def test_without_any_heading_a_shadow_takes_a_search():
    trial = settled(HARD_ROAD)
    trial.run(5)
    trial.compass, trial.gps_hz = None, 0
    found_s = []
    for _ in range(2):
        trial.shadow(5)
        found_s.append(trial.time_to_find_s(10))
    assert 1 < max(found_s) < 10


def test_a_run_repeats_exactly():
    assert np.array_equal(Trial(HARD_ROAD).run(5), Trial(HARD_ROAD).run(5))


def test_the_heading_survives_a_stop_during_which_the_course_is_noise():
    trial = settled(compass=None)
    trial.speed_m_s = 0.0
    trial.run(20)
    trial.shadow(5)
    assert trial.time_to_find_s(1) < 0.3
    assert trial.navigation.heading(trial.machine.time_s).heading_deg == pytest.approx(90, abs=1)


def test_a_van_that_has_never_moved_finds_the_sun_and_remembers_where():
    trial = Trial(STRAIGHT_ROAD, compass=None)
    trial.speed_m_s = 0.0
    assert trial.time_to_find_s(12) < 12
    trial.shadow(1.5)
    assert trial.time_to_find_s(1) < 0.3


def test_a_compass_mounted_askew_is_learnt_from_the_sun():
    trial = Trial(STRAIGHT_ROAD)
    trial.speed_m_s, trial.compass_error_deg = 0.0, 70.0
    assert trial.time_to_find_s(25) < 20
    trial.shadow(5)
    assert trial.time_to_find_s(1) < 0.3


def test_it_stays_parked_until_there_is_a_fix():
    trial = Trial(STRAIGHT_ROAD, gps_hz=0)
    trial.run(3)
    assert trial.pilot.telemetry.state == "PARK"
    assert "GPS" in trial.pilot.activity()


def test_park_and_resume():
    trial = settled()
    trial.pilot.parked = True
    trial.run(5)
    assert trial.pilot.activity() == "Parked."
    assert trial.machine.elevation.mirror_deg == pytest.approx(-90, abs=0.1)
    trial.pilot.resume()
    assert trial.time_to_find_s(3) < 2


@pytest.mark.parametrize("fault", ["silent", "garbled", "reboot", "az-jam"])
def test_the_sun_is_back_within_five_seconds_of_a_fault(fault):
    trial = settled(HARD_ROAD)
    trial.run(4)
    trial.machine.inject(fault, 4.5)
    assert trial.run(0.5 if fault == "reboot" else 4.5).max() > 5
    assert trial.time_to_find_s(5) < 5
    assert trial.pilot.health().ok


def test_a_dead_host_leaves_the_mirror_stowed():
    trial = settled()
    trial.host_running = False
    trial.run(5)
    assert trial.machine.elevation.mirror_deg == pytest.approx(-90, abs=0.1)


def test_a_lasting_jam_is_reported_and_seldom_retried():
    trial = settled(HARD_ROAD)
    trial.machine.inject("el-jam", 100)
    trial.run(10)
    for _ in range(50):
        trial.run(0.2)
        assert "elevation motor is stalled" in trial.pilot.health().detail


def test_another_protocol_version_is_refused():
    pilot = Trial(STRAIGHT_ROAD).pilot
    pilot.receive(frame("NAK,1,HELLO,VERSION,2"), 0.0)
    assert pilot.health().state == "fault"
    assert "version 2" in pilot.health().detail
    assert pilot.commands(1.0).startswith(b"$HELLO")
