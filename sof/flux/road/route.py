"""Splitting a spell of driving into closed loops, and legs that cross the wind one way."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import across
from sof.flux.road.drive import Drive
from sof.flux.transect.plume_limits import PlumeLimits

# Less than this is GPS noise, or a manoeuvre.
MIN_TURN_BACK_M = 30.0
MIN_SPECTRA = 5
# A detour comes back to within this distance of where it left the crossing, or more if it is long.
SAME_ROAD_M = 200.0

PlumeFinder = Callable[[int, int], PlumeLimits]


@dataclass(frozen=True)
class Leg:
    first: int
    stop: int
    crosswind_m: float
    is_loop: bool = False


def find_legs(
    drive: Drive,
    spells: Iterable[tuple[int, int]],
    loops: Sequence[tuple[int, int]],
    wind: ComplexArray,
    plume_of: PlumeFinder,
) -> list[Leg]:
    """Return the loops, and the legs between them. `wind` holds a unit vector for each spectrum."""
    crosswind_m = np.append(0, np.cumsum(across(np.diff(drive.path_m), wind[1:])))
    found = []
    for first, stop in spells:
        cursor, legs = first, []
        for start, end in (loop for loop in loops if first <= loop[0] and loop[1] < stop):
            legs += _open_legs(drive, crosswind_m, cursor, start + 1, plume_of)
            legs.append(Leg(start, end + 1, float(np.ptp(crosswind_m[start : end + 1])), is_loop=True))
            cursor = end
        legs += _open_legs(drive, crosswind_m, cursor, stop, plume_of)
        found += [leg for index, leg in enumerate(legs) if not _is_only_the_way(index, legs)]
    return found


def _is_only_the_way(index: int, legs: list[Leg]) -> bool:
    """Among loops, a leg is no transect if it is short, or leads to or from one and is not driven to and fro."""
    leg, beside = legs[index], legs[max(index - 1, 0) : index] + legs[index + 1 : index + 2]
    if leg.is_loop:
        return False
    widest_m = max((one.crosswind_m for one in legs if one.is_loop), default=0.0)
    repeated = any(not one.is_loop and 0.8 < one.crosswind_m / leg.crosswind_m < 1.25 for one in beside)
    share = 1.1 if any(one.is_loop for one in beside) else 0.25
    return not repeated and leg.crosswind_m < share * widest_m


def _turning_points(crosswind_m: FloatArray, first: int, stop: int) -> list[int]:
    """Return both ends, and each extreme after which the vehicle goes back by MIN_TURN_BACK_M."""
    values = crosswind_m[first:stop].tolist()
    turns, lowest, highest, direction = [0], 0, 0, 0
    for index, value in enumerate(values):
        lowest = index if value < values[lowest] else lowest
        highest = index if value > values[highest] else highest
        if direction >= 0 and values[highest] - value > MIN_TURN_BACK_M:
            turns += [highest] if direction else []
            direction, lowest = -1, index
        elif direction <= 0 and value - values[lowest] > MIN_TURN_BACK_M:
            turns += [lowest] if direction else []
            direction, highest = 1, index
    return [first + turn for turn in [*turns, len(values) - 1]]


def _without_detours(
    turns: list[int], crosswind_m: FloatArray, is_detour: Callable[[list[int], FloatArray], bool]
) -> list[int]:
    """Join three legs into one wherever the middle one only doubles back."""
    kept: list[int] = []
    for turn in turns:
        kept.append(turn)
        while len(kept) >= 4 and is_detour(kept[-4:], np.abs(np.diff(crosswind_m[kept[-4:]]))):
            del kept[-3:-1]
    return kept


def _open_legs(
    drive: Drive, crosswind_m: FloatArray, first: int, stop: int, plume_of: PlumeFinder
) -> list[Leg]:
    def turns_in_plume(before: int, turn: int, after: int) -> bool:
        arriving, leaving = plume_of(before, turn + 1), plume_of(turn, after + 1)
        return bool(arriving.cut_end[arriving.lead] or leaving.cut_start[leaving.lead])

    def is_detour(four: list[int], lengths_m: FloatArray) -> bool:
        back_m, (shorter_m, longer_m) = lengths_m[1], sorted(lengths_m[::2])
        if back_m > 1.05 * shorter_m + MIN_TURN_BACK_M:
            return False
        regained = four[2] + np.abs(crosswind_m[four[2] : four[3] + 1] - crosswind_m[four[1]]).argmin()
        if abs(drive.place_m[regained] - drive.place_m[four[1]]) > max(SAME_ROAD_M, 0.3 * back_m):
            return False
        if turns_in_plume(*four[:3]) or turns_in_plume(*four[1:]):
            return bool(back_m < 0.6 * longer_m)
        return bool(back_m < 0.5 * shorter_m) and not plume_of(four[1], four[2] + 1).seen

    if stop - first < MIN_SPECTRA:
        return []
    turns = _without_detours(_turning_points(crosswind_m, first, stop), crosswind_m, is_detour)
    legs = [
        Leg(start, end + 1, float(np.ptp(crosswind_m[start : end + 1])))
        for start, end in zip(turns, turns[1:], strict=False)
    ]
    return [leg for leg in legs if leg.stop - leg.first >= MIN_SPECTRA and leg.crosswind_m > MIN_TURN_BACK_M]
