"""Where the sun should be in the tracker's frame."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sof.arrays import FloatArray
from sof.flux.road.tagging import sun_position
from sof.vehicle.navigation import Attitude, wrapped_deg
from sof.vehicle.readings import Position

EPHEMERIS_S = 30.0
RATE_STEP_S = 0.1


@dataclass(frozen=True, slots=True)
class Aim:
    azimuth_deg: float
    elevation_deg: float
    azimuth_rate_deg_s: float
    elevation_rate_deg_s: float


class Ephemeris:
    """The sun from pvlib, which is too slow to call for every aim: twice a minute, and interpolated."""

    def __init__(self) -> None:
        self._start_s = -math.inf
        self._elevation_deg: FloatArray = np.zeros(2)
        self._azimuth_deg: FloatArray = np.zeros(2)

    def sun_deg(self, utc_s: float, position: Position) -> tuple[float, float]:
        """Return the apparent azimuth and elevation."""
        if not 0 <= utc_s - self._start_s <= EPHEMERIS_S:
            self._start_s = utc_s
            self._elevation_deg, self._azimuth_deg = sun_position(
                np.array([utc_s, utc_s + EPHEMERIS_S]), position.latitude, position.longitude
            )
        part = (utc_s - self._start_s) / EPHEMERIS_S
        (azimuth, later_azimuth), (elevation, later_elevation) = self._azimuth_deg, self._elevation_deg
        return (
            float(azimuth + part * wrapped_deg(later_azimuth - azimuth)),
            float(elevation + part * (later_elevation - elevation)),
        )


def aim_at(sun_azimuth_deg: float, sun_elevation_deg: float, attitude: Attitude) -> Aim:
    """Return the sun's azimuth right of the nose and its elevation above the vehicle's floor."""
    elevation = math.radians(sun_elevation_deg)
    bearing_deg = sun_azimuth_deg - attitude.heading_deg
    bearings = [math.radians(bearing_deg - attitude.turn_deg_s * ahead_s) for ahead_s in (0, RATE_STEP_S)]
    level = math.cos(elevation)
    vectors = [[level * math.cos(b), level * math.sin(b), -math.sin(elevation)] for b in bearings]
    tilt = Rotation.from_euler("YX", [attitude.pitch_deg, attitude.roll_deg], degrees=True)
    forward, right, down = tilt.apply(vectors, inverse=True).T
    azimuth_deg, later_azimuth_deg = np.degrees(np.arctan2(right, forward)).tolist()
    elevation_deg, later_elevation_deg = np.degrees(np.arctan2(-down, np.hypot(forward, right))).tolist()
    return Aim(
        azimuth_deg,
        elevation_deg,
        wrapped_deg(later_azimuth_deg - azimuth_deg) / RATE_STEP_S,
        (later_elevation_deg - elevation_deg) / RATE_STEP_S,
    )
