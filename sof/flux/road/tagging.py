"""Where the vehicle and the sun were at given times."""

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.flux.geometry import WGS84
from sof.flux.times import posix_s

MAX_GAP_S = 10.0
# Faster than any road vehicle: one of the two fixes is wrong.
MAX_SPEED_M_S = 100.0
# A time this close to a fix needs no second one.
AT_A_FIX_S = 0.05


def tag(
    times: pd.DatetimeIndex,
    gps: pd.DataFrame,
    *,
    temperature_c: float,
    pressure_hpa: float,
    max_gap_s: float = MAX_GAP_S,
) -> pd.DataFrame:
    """Return time, latitude, longitude, altitude_m, sun_elevation_deg and sun_azimuth_deg, a row a time.

    Positions lie on the geodesic between the two fixes around each time. They are NaN
    outside the log, and where those fixes are more than `max_gap_s` apart or imply an
    impossible speed. The sun is then still given, as seen from the nearest fix.
    """
    time_s = posix_s(times)
    names = ["latitude", "longitude", "altitude_m", "sun_elevation_deg", "sun_azimuth_deg"]
    values = np.full((len(time_s), len(names)), np.nan)
    known = np.isfinite(time_s)
    if len(gps) and known.any():
        values[known, :3], nearest = _positions(time_s[known], gps, max_gap_s)
        seen_from = np.where(np.isnan(values[known, :2]), nearest, values[known, :2])
        values[known, 3], values[known, 4] = sun_position(
            time_s[known], *seen_from.T, temperature_c=temperature_c, pressure_hpa=pressure_hpa
        )
    tagged = pd.DataFrame(values, columns=names)
    tagged.insert(0, "time", times)
    return tagged


def sun_position(
    time_s: FloatArray,
    latitude: FloatArray | float,
    longitude: FloatArray | float,
    *,
    temperature_c: float = 15.0,
    pressure_hpa: float = 1013.25,
) -> tuple[FloatArray, FloatArray]:
    """Return the sun's apparent (refracted) elevation and its azimuth in degrees, by NREL's algorithm."""
    from pvlib import spa  # importing pvlib takes most of a second, and not every command needs the sun

    _, _, elevation_deg, _, azimuth_deg, _ = spa.solar_position(
        time_s, latitude, longitude, 0.0, pressure_hpa, temperature_c, delta_t=67.0, atmos_refract=0.5667
    )
    return elevation_deg, azimuth_deg


def _positions(time_s: FloatArray, gps: pd.DataFrame, max_gap_s: float) -> tuple[FloatArray, FloatArray]:
    """Return latitude, longitude and altitude at each time, and the position of the nearest fix."""
    fix_s = posix_s(gps["time"])
    fixes = gps.reindex(columns=["latitude", "longitude", "altitude_m"]).to_numpy(dtype=float)
    following = np.searchsorted(fix_s, time_s)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(fix_s) - 1)
    gap_s = fix_s[after] - fix_s[before]
    part = np.divide(time_s - fix_s[before], gap_s, out=np.zeros_like(time_s), where=gap_s > 0)

    heading_deg, _, length_m = WGS84.inv(fixes[before, 1], fixes[before, 0], fixes[after, 1], fixes[after, 0])
    longitude, latitude, _ = WGS84.fwd(fixes[before, 1], fixes[before, 0], heading_deg, length_m * part)
    altitude_m = fixes[before, 2] + part * (fixes[after, 2] - fixes[before, 2])
    positions = np.column_stack([latitude, longitude, altitude_m])

    nearest = np.where(part < 0.5, before, after)
    bracketed = (gap_s > 0) & (gap_s <= max_gap_s)
    jumped = bracketed & (length_m > MAX_SPEED_M_S * np.maximum(gap_s, 1))
    at_a_fix = np.abs(time_s - fix_s[nearest]) <= AT_A_FIX_S
    positions[jumped | ~(bracketed | at_a_fix)] = np.nan
    return positions, fixes[nearest, :2]
