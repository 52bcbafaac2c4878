"""What was read, held against physics. A misread unit, column or date shows here as a warning."""

import time

import numpy as np
import pandas as pd
from pyproj import Geod

from sof.arrays import FloatArray
from sof.formats.reading import Notes
from sof.formats.time.counts import DAY_S
from sof.formats.time.zones import clock_text

FASTEST_VEHICLE_M_S = 70.0
HIGHEST_FIRST_LEVEL_M = 300.0
_GPS_SCATTER_M = 50.0
_STORM_M_S = 25.0
_YEAR_1990_S = 631152000.0


def distances_m(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the distances between two arrays of rows of latitude and longitude."""
    starts, ends = (points[:, ::-1].T.tolist() for points in (first, second))
    return np.array(Geod(ellps="WGS84").inv(*starts, *ends)[2], dtype=float)


def check_dates(time_s: FloatArray, name: str, notes: Notes) -> None:
    odd_s = time_s[(time_s < _YEAR_1990_S) | (time_s > time.time() + 366 * DAY_S)]
    if len(odd_s):
        notes.warn(
            f"{name}: {len(odd_s):,} times lie before 1990 or in the future, the first at {clock_text(odd_s[0])}. "
            "Check how the dates were read."
        )


def check_track(time_s: FloatArray, positions: FloatArray, name: str, notes: Notes) -> None:
    """`positions` has a row of latitude and longitude for each of the ascending times."""
    known = np.isfinite(time_s + positions.sum(axis=1))
    time_s, positions = time_s[known], positions[known]
    steps_m, steps_s = distances_m(positions[:-1], positions[1:]), np.diff(time_s)
    jumps = np.flatnonzero(steps_m > FASTEST_VEHICLE_M_S * steps_s + _GPS_SCATTER_M)
    if len(jumps):
        first = jumps[0]
        notes.warn(
            f"{name}: in {len(jumps):,} of {len(steps_m):,} steps the position moves faster than a vehicle can, first "
            f"by {steps_m[first]:,.0f} m in {steps_s[first]:.3g} s at {clock_text(time_s[first])} UTC. "
            "Check the positions and the times."
        )


def check_wind(frame: pd.DataFrame, name: str, notes: Notes) -> None:
    """`frame` has speed_m_s, from_deg and height_m."""
    lowest_m = frame["height_m"].min()
    if lowest_m > HIGHEST_FIRST_LEVEL_M:
        notes.warn(
            f"{name}: the lowest height is {lowest_m:,.0f} m above the ground. If the heights count from sea level, "
            "set elevation_m to the ground's."
        )
    low = frame[~(frame["height_m"] > lowest_m)]
    if (usual_m_s := low["speed_m_s"].median()) > _STORM_M_S:
        notes.warn(f"{name}: the usual speed is {usual_m_s:.0f} m/s, which is a storm. Check the unit.")
    blowing = frame.dropna(subset="from_deg")
    directions = np.unique(blowing["from_deg"])
    if len(blowing) >= 5 and len(directions) >= 3 and directions[-1] <= 36:
        if directions[-1] <= 2 * np.pi and (directions % 1).any():
            notes.warn(
                f"{name}: no direction is above 6.3 degrees. If they are radians, put (rad) in the heading."
            )
        elif not (directions % 1).any():
            notes.warn(
                f"{name}: no direction is above 36 degrees. If they are tens of degrees, set scale for them."
            )
    if len(blowing) >= 30 and len(directions) == 1 and blowing["speed_m_s"].nunique() > 10:
        notes.warn(
            f"{name}: the direction is always {directions[0]:g} degrees. Check that the vane was turning."
        )
