"""The drive that all the stand-ins take part in."""

import math
from datetime import datetime
from typing import Protocol

import numpy as np

from sof.arrays import FloatArray
from sof.flux.road.tagging import sun_position
from sof.spectroscopy.spectrum import Spectrum
from sof.vehicle.clock import Timebase
from sof.vehicle.navigation import wrapped_deg
from tracker_fw_sim.sky import Vector, sun_vector

ROLL_DEG = 2.0
POSE_STEP_S = 0.25
SUN_STEP_S = 20.0


class Scenery(Protocol):
    """The part of a simulated scene that devices can sense. Times are seconds from `start`."""

    @property
    def start(self) -> datetime: ...

    @property
    def wind_speed_m_s(self) -> float: ...

    @property
    def wind_from_deg(self) -> float: ...

    def vehicle(self, t_s: float, /) -> tuple[float, float, float, float]:
        """Return latitude, longitude, heading in degrees and speed in m/s."""

    def spectrum(
        self, t_s: float, duration_s: float, /, *, off_axis_deg: float, brightness: float
    ) -> Spectrum: ...


class World:
    """Scene time runs with the timebase, from `first_s` at the moment of `begin`."""

    def __init__(self, scene: Scenery, timebase: Timebase, first_s: float) -> None:
        self.scene, self.timebase, self.first_s = scene, timebase, first_s
        self._sun_from_s = self._pose_from_s = -math.inf
        self._sun_azimuth_deg: FloatArray = np.zeros(2)
        self._sun_elevation_deg: FloatArray = np.zeros(2)
        self._pose = (0.0, 0.0, 0.0, 0.0)
        # First calls are slow, and must not cost scene time.
        self.sun(first_s)
        scene.spectrum(first_s, 1.0, off_axis_deg=0.0, brightness=1.0)
        self.begin()

    def begin(self) -> None:
        self._began_s = self.timebase.now_s()

    def now_s(self) -> float:
        return self.first_s + self.timebase.now_s() - self._began_s

    @staticmethod
    def roll_deg(time_s: float) -> float:
        return ROLL_DEG * math.sin(math.tau * time_s)

    def sun(self, time_s: float) -> Vector:
        """Return the sun in the vehicle's frame. Called for each control step, so it interpolates."""
        if not 0 <= time_s - self._pose_from_s <= POSE_STEP_S:
            self._pose_from_s = time_s
            bearing, elevation = self._bearing_and_elevation_deg(time_s)
            next_bearing, next_elevation = self._bearing_and_elevation_deg(time_s + POSE_STEP_S)
            self._pose = bearing, wrapped_deg(next_bearing - bearing), elevation, next_elevation - elevation
        bearing, turn, elevation, rise = self._pose
        part = (time_s - self._pose_from_s) / POSE_STEP_S
        return sun_vector(bearing + part * turn, elevation + part * rise, self.roll_deg(time_s))

    def _bearing_and_elevation_deg(self, time_s: float) -> tuple[float, float]:
        latitude, longitude, heading_deg, _ = self.scene.vehicle(time_s)
        if not 0 <= time_s - self._sun_from_s <= SUN_STEP_S:
            self._sun_from_s = time_s
            utc_s = self.scene.start.timestamp() + time_s + np.array([0, SUN_STEP_S])
            self._sun_elevation_deg, azimuth_deg = sun_position(utc_s, latitude, longitude)
            self._sun_azimuth_deg = np.unwrap(azimuth_deg, period=360)
        weights = np.array([self._sun_from_s + SUN_STEP_S - time_s, time_s - self._sun_from_s]) / SUN_STEP_S
        return float(self._sun_azimuth_deg @ weights - heading_deg), float(self._sun_elevation_deg @ weights)
