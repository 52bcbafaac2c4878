"""Splitting a drive into spells of moving, between long stops and silences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sof.arrays import BoolArray
from sof.flux.road.drive import Drive

# A longer stop or silence ends a transect. Traffic lights and gates are shorter.
LONG_STOP_S = 600.0
# A standing vehicle's GPS stays within a square this wide.
STANDING_M = 60.0
_PARKED_M = 15.0


def runs(mask: BoolArray) -> list[tuple[int, int]]:
    """Return the first and the last index of each run of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).tolist()
    return [(first, stop - 1) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


def moving_spells(drive: Drive) -> list[tuple[int, int]]:
    """Return the limits for `part` of each spell. It ends with the first spectrum of the stop that follows."""
    pauses = (np.flatnonzero(np.diff(drive.time_s) > LONG_STOP_S) + 1).tolist()
    spells = []
    for first, stop in zip([0, *pauses], [*pauses, len(drive)], strict=True):
        edges = [first, *(first + row for halt in _stops(drive.part(first, stop)) for row in halt), stop - 1]
        spells += [
            (start, end + 1) for start, end in zip(edges[::2], edges[1::2], strict=True) if end > start
        ]
    return spells


def day_spans(
    drive: Drive, spells: Sequence[tuple[int, int]], passes: Sequence[tuple[int, int]]
) -> Iterator[tuple[str, float, float]]:
    """Yield the kind, start and end of each span of stopping, travel or measuring. Silences are in none."""
    kinds = np.zeros(max(len(drive) - 1, 0), dtype=int)  # of each step from one spectrum to the next
    for kind, limits in ((1, spells), (2, passes)):
        for first, stop in limits:
            kinds[first : max(stop - 1, first)] = kind
    kinds[np.diff(drive.time_s) > LONG_STOP_S] = -1
    for kind, name in enumerate(("stop", "travel", "measuring")):
        yield from (
            (name, drive.time_s[first], drive.time_s[last + 1]) for first, last in runs(kinds == kind)
        )


def _stops(drive: Drive) -> Iterator[tuple[int, int]]:
    if len(drive) < 2:
        return
    elapsed_s = drive.time_s - drive.time_s[0]
    places = pd.DataFrame(np.c_[drive.place_m.real, drive.place_m.imag], pd.to_timedelta(elapsed_s, unit="s"))
    recent = places.rolling(pd.Timedelta(seconds=LONG_STOP_S), closed="both")
    still = ((recent.max() - recent.min()).to_numpy().max(axis=1) < STANDING_M) & (elapsed_s >= LONG_STOP_S)
    reached = 0
    for waited, last in runs(still):
        first = max(int(np.searchsorted(elapsed_s, elapsed_s[waited] - LONG_STOP_S)), reached)
        place_m = drive.place_m[first : last + 1]
        away_m = np.abs(place_m - complex(np.median(place_m.real), np.median(place_m.imag)))
        parked = first + np.flatnonzero(away_m <= max(_PARKED_M, away_m.min()))
        yield int(parked[0]), (reached := int(parked[-1]))
