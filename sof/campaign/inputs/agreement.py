"""A campaign's inputs held against each other. A wrong date, zone or clock shows here as a warning."""

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.flux.times import posix_s, span_text
from sof.formats.plausibility import distances_m

_AXES = ["latitude", "longitude"]
_SAME_VEHICLE_M = 30.0
_LONGEST_SLIP_S = 120
_LONGEST_GAP_S = 10.0
_FARTHEST_WIND_M = 50_000.0


def apart_in_time(name: str, time_s: FloatArray, measured_s: FloatArray, reach_s: float) -> list[str]:
    """Warn if none of an input's ascending times lies within `reach_s` of a measurement."""
    measured_s = measured_s[np.isfinite(measured_s)]
    if not len(time_s) or not len(measured_s):
        return []
    following = np.minimum(np.searchsorted(time_s, measured_s - reach_s), len(time_s) - 1)
    if (np.abs(time_s[following] - measured_s) <= reach_s).any():
        return []
    return [
        f"{name} has nothing at the times of the measurements: it runs from {span_text(time_s[0], time_s[-1])}, and "
        f"they run from {span_text(measured_s.min(), measured_s.max())}. Check its dates and its time zone."
    ]


def apart_on_the_road(name: str, own: pd.DataFrame, track: pd.DataFrame, lag_s: float = 0.0) -> list[str]:
    """Warn if an instrument's own positions disagree with the GPS log, and find the slip of its clock."""
    if "latitude" not in own or len(track) < 2:
        return []
    rows = own.dropna(subset=_AXES)
    rows = rows.iloc[:: max(1, len(rows) // 200)]
    time_s, positions = posix_s(rows["time"]) + lag_s, rows[_AXES].to_numpy()
    track_s, fixes = posix_s(track["time"]), track[_AXES].to_numpy()

    def usual_distance_m(shift_s: float) -> float:
        at_s = time_s + shift_s
        after = np.clip(np.searchsorted(track_s, at_s), 1, len(track_s) - 1)
        logged = (
            (at_s >= track_s[0])
            & (at_s <= track_s[-1])
            & (track_s[after] - track_s[after - 1] <= _LONGEST_GAP_S)
        )
        there = np.column_stack([np.interp(at_s[logged], track_s, axis) for axis in fixes.T])
        # The upper quartile, since a vehicle that stands agrees with any clock.
        return (
            float(np.percentile(distances_m(positions[logged], there), 75)) if logged.sum() >= 3 else np.inf
        )

    if not _SAME_VEHICLE_M < (apart_m := usual_distance_m(0.0)) < np.inf:
        return []
    slip_s = min(range(-_LONGEST_SLIP_S, _LONGEST_SLIP_S + 1), key=usual_distance_m)
    cure = (
        f"They agree if {slip_s:+d} s is added to its clock_offset_s."
        if usual_distance_m(slip_s) <= _SAME_VEHICLE_M
        else "Check that both are of the same vehicle, and its time zone."
    )
    return [
        f"The positions in {name} lie {apart_m:,.0f} m from those of the GPS log at the same times. {cure}"
    ]


def far_from_the_road(
    name: str, position: tuple[float, float] | None, track: pd.DataFrame | None
) -> list[str]:
    if position is None or track is None or "latitude" not in track:
        return []
    fixes = track[_AXES].dropna().to_numpy()
    fixes = fixes[:: max(1, len(fixes) // 200)]
    if (
        not len(fixes)
        or (nearest_m := distances_m(np.tile(position, (len(fixes), 1)), fixes).min()) <= _FARTHEST_WIND_M
    ):
        return []
    return [f"The wind of {name} was measured {nearest_m / 1000:,.0f} km from the road. Check its position."]
