"""Roads and how they are driven: to and fro with a U-turn at each end, or from corner to corner."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from sof.arrays import ComplexArray, FloatArray

_STRAIGHT_S = 100.0
_TURN_S = 12.0
_BRAKING_S = 8.0
_CRUISE_M_S = 12.0
_TURNING_M_S = 2.0
_BEND_DEG = 12.0

CROSSING_S = _STRAIGHT_S + _TURN_S


class Shuttle:
    """Places are complex metres, north + 1j * east, from the middle of the road."""

    def __init__(self, bearing_deg: float) -> None:
        self._time_s = np.linspace(0, 2 * CROSSING_S, 4481)
        leg, into_leg_s = np.divmod(self._time_s, CROSSING_S)
        turned = np.clip((into_leg_s - _STRAIGHT_S) / _TURN_S, 0, 1)
        bend = 1 - np.cos(2 * np.pi * np.minimum(into_leg_s / _STRAIGHT_S, 1))
        self._heading_deg = bearing_deg + _BEND_DEG * (bend - 1) - 180 * (leg + turned)
        pace = np.clip(np.minimum(into_leg_s, _STRAIGHT_S - into_leg_s) / _BRAKING_S, 0, 1)
        self._speed_m_s = _TURNING_M_S + (_CRUISE_M_S - _TURNING_M_S) * pace
        velocity = self._speed_m_s * np.exp(1j * np.radians(self._heading_deg))
        place_m = cumulative_trapezoid(velocity, self._time_s, initial=0)
        self._place_m = place_m - place_m.mean()

    def state(self, t_s: ArrayLike) -> tuple[ComplexArray, FloatArray, FloatArray]:
        """Return place, heading in degrees and speed in m/s."""
        into_lap_s = np.mod(t_s, 2 * CROSSING_S)
        return (
            np.interp(into_lap_s, self._time_s, self._place_m),
            np.interp(into_lap_s, self._time_s, self._heading_deg) % 360,
            np.interp(into_lap_s, self._time_s, self._speed_m_s),
        )


class Tour:
    """A drive through corners, which it rounds and slows for. Places are as for `Shuttle`."""

    def __init__(self, corners_m: Sequence[complex]) -> None:
        along_m = np.r_[0, np.cumsum(np.abs(np.diff(corners_m)))]
        even_m = np.arange(0, along_m[-1], 2.0)
        self._place_m = gaussian_filter1d(np.interp(even_m, along_m, corners_m), 3, mode="nearest")
        step_m = np.gradient(self._place_m)
        self._heading_deg = np.degrees(np.unwrap(np.angle(step_m)))
        bending = gaussian_filter1d(np.abs(np.gradient(self._heading_deg)), 8)
        self._speed_m_s = _CRUISE_M_S / (1 + bending / 4)
        self._time_s = cumulative_trapezoid(np.abs(step_m) / self._speed_m_s, initial=0)
        self.duration_s = float(self._time_s[-1])

    def state(self, t_s: ArrayLike) -> tuple[ComplexArray, FloatArray, FloatArray]:
        """Return place, heading in degrees and speed in m/s. Before and after the drive, it stands."""
        time_s = np.asarray(t_s, dtype=float)
        return (
            np.interp(time_s, self._time_s, self._place_m),
            np.interp(time_s, self._time_s, self._heading_deg) % 360,
            np.interp(time_s, self._time_s, self._speed_m_s, left=0, right=0),
        )
