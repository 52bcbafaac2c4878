import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tracker_fw_sim.mechanics import AZIMUTH, STEP_S, Axis
from tracker_fw_sim.optics import NOISE_DEG, Photodetector, spot_deg
from tracker_fw_sim.plant import Mirror, Plant, road_vibration_rad, shaken
from tracker_fw_sim.sky import WindingRoad, sun_vector


def drive(axis, command, seconds):
    for _ in range(round(seconds / STEP_S)):
        axis.step(command)


def test_an_axis_accelerates_as_its_inertia_allows_up_to_its_rate_and_its_stop():
    axis = Axis(AZIMUTH)
    drive(axis, 1, 0.1)
    assert axis.rate_deg_s == pytest.approx(math.degrees((2.4 - 0.15) / 0.15) * 0.1, rel=0.03)
    drive(axis, 1, 0.5)
    assert axis.rate_deg_s == 180
    drive(axis, 1, 2)
    assert (axis.motor_deg, axis.rate_deg_s) == (270, 0)


def test_friction_holds_against_a_weak_drive():
    axis = Axis(AZIMUTH)
    drive(axis, 0.05, 1)
    assert axis.encoder_deg == 0


def test_the_encoder_moves_before_the_mirror_does_on_reversing():
    axis = Axis(AZIMUTH)
    drive(axis, 0.2, 0.1)
    drive(axis, 0, 1)
    mirror_deg, encoder_deg = axis.mirror_deg, axis.encoder_deg
    while axis.mirror_deg == mirror_deg:
        axis.step(-0.07)
    assert encoder_deg - axis.encoder_deg == pytest.approx(0.02, abs=0.002)


@given(st.floats(-270, 270), st.floats(0, 85), st.floats(-3, 3), st.floats(-3, 3))
def test_the_spot_is_where_two_reflections_put_it(azimuth_deg, elevation_deg, off_azimuth, off_elevation):
    sun = sun_vector(azimuth_deg + off_azimuth, elevation_deg + off_elevation, 0)
    boresight = np.array(sun_vector(azimuth_deg, elevation_deg, 0))
    elevation_axis = np.array(sun_vector(azimuth_deg + 90, 0, 0))
    ray = np.array(sun)
    for normal in (boresight - elevation_axis, elevation_axis - [0, 0, -1]):
        ray = ray - 2 * normal * (ray @ normal) / (normal @ normal)
    spot = spot_deg(sun, azimuth_deg, elevation_deg)
    assert (spot.real, spot.imag) == pytest.approx(np.degrees(np.arcsin(ray[:2])), abs=0.005)


def test_the_detector_is_noisy_and_sees_only_its_field():
    detector = Photodetector(seed=0)
    assert np.std([detector.read(1 + 0j, 1)[0].real for _ in range(2000)]) == pytest.approx(
        NOISE_DEG, rel=0.1
    )
    assert detector.read(4.5j, 1)[1] == 1
    assert detector.read(5.5j, 1)[1] < 0.05


def test_the_road_bends_both_ways_at_the_stated_rate():
    road = WindingRoad(bend_deg_s=20)
    rates = np.diff([road.heading_deg(t) for t in np.arange(0, 40, 0.1)]) / 0.1
    assert (rates.min(), rates.max()) == pytest.approx((-20, 20))
    assert np.mean(np.abs(rates) > 19.9) > 0.55


def test_the_mirror_rings_as_scipy_s_mass_on_a_spring_does():
    omega, time_s = math.tau * 40, np.arange(300) * STEP_S
    gear_deg = np.concatenate([[0], np.random.default_rng(0).normal(0, 0.01, 299).cumsum()])
    _, expected, _ = signal.lsim(([0.06 * omega, omega**2], [1, 0.06 * omega, omega**2]), gear_deg, time_s)
    mirror = Mirror(Plant(), 0.0)
    assert [mirror.follow(angle) for angle in gear_deg] == pytest.approx(expected, abs=1e-6)


def test_the_road_s_vibration_is_broadband_and_turns_the_base():
    roll, pitch, _ = np.degrees(road_vibration_rad(Plant().vibration_deg, 0)).T
    assert (roll.std(), pitch.std()) == pytest.approx((0.1, 0.1))
    hz, power = signal.welch(np.diff(pitch), 1 / STEP_S, nperseg=500)
    at_3, at_8, at_40 = np.interp([3, 8, 40], hz, power)
    assert 0.5 < at_8 / at_3 < 2
    assert at_40 > 0.005 * at_3
    turned = shaken(sun_vector(30, 40, 0), np.radians([0.1, 0.2, 0.3]))
    assert turned == pytest.approx(sun_vector(29.7, 40, 0.1, 0.2), abs=5e-5)
