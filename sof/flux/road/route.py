"""Splitting a drive into closed loops and into legs that cross the wind one way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import across, enclosed_area_m2, encloses
from sof.flux.road.drive import Drive
from sof.flux.transect.plume_limits import PlumeLimits

# A longer silence ends a transect.
MAX_PAUSE_S = 600.0
# Less than this is GPS noise, or a manoeuvre.
MIN_TURN_BACK_M = 30.0
MIN_SPECTRA = 5
# Two carriageways of one road are closer than this, on average.
MIN_LOOP_WIDTH_M = 60.0
CLOSED_SHARE = 0.08

PlumeFinder = Callable[[int, int], PlumeLimits]


@dataclass(frozen=True)
class Leg:
    first: int
    stop: int
    crosswind_m: float
    is_loop: bool = False


def find_legs(drive: Drive, wind: ComplexArray, sources_m: ComplexArray, plume_of: PlumeFinder) -> list[Leg]:
    """`wind` holds unit vectors. With sources given, a circuit is a loop only if it encloses one."""
    crosswind_m = np.append(0, np.cumsum(across(np.diff(drive.path_m), wind[1:])))
    pauses = (np.flatnonzero(np.diff(drive.time_s) > MAX_PAUSE_S) + 1).tolist()
    legs = []
    for first, stop in zip([0, *pauses], [*pauses, len(drive)], strict=True):
        cursor = first
        for start, end in _loops(drive.place_m, crosswind_m, first, stop, sources_m):
            legs += _open_legs(crosswind_m, cursor, start + 1, plume_of)
            legs.append(Leg(start, end + 1, float(np.ptp(crosswind_m[start : end + 1])), is_loop=True))
            cursor = end
        legs += _open_legs(crosswind_m, cursor, stop, plume_of)
    return [leg for leg in legs if not _overshoots(leg, legs)]


def _overshoots(leg: Leg, legs: list[Leg]) -> bool:
    """A lap is rarely ended exactly where it began. The little that is driven twice is no transect."""
    return any(
        loop.is_loop and leg.crosswind_m < 0.25 * loop.crosswind_m
        for loop in legs
        if leg.first == loop.stop - 1 or loop.first == leg.stop - 1
    )


def is_loop(place_m: ComplexArray) -> bool:
    """Say whether a path returns to its start around some ground, rather than along the same road."""
    length_m = np.abs(np.diff(place_m)).sum()
    return bool(abs(place_m[-1] - place_m[0]) <= CLOSED_SHARE * length_m) and _is_wide(place_m)


def main_heading(place_m: ComplexArray) -> complex:
    """Return the unit vector along which the positions spread most."""
    return complex(np.exp(0.5j * np.angle(((place_m - place_m.mean()) ** 2).sum())))


def _is_wide(place_m: ComplexArray) -> bool:
    extent_m = max(np.ptp((place_m / main_heading(place_m)).real), 1.0)
    return abs(enclosed_area_m2(place_m)) / extent_m > MIN_LOOP_WIDTH_M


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


def _open_legs(crosswind_m: FloatArray, first: int, stop: int, plume_of: PlumeFinder) -> list[Leg]:
    def turns_in_plume(before: int, turn: int, after: int) -> bool:
        arriving, leaving = plume_of(before, turn + 1), plume_of(turn, after + 1)
        return bool(arriving.cut_end[arriving.lead] or leaving.cut_start[leaving.lead])

    def is_detour(four: list[int], lengths_m: FloatArray) -> bool:
        back_m, (shorter_m, longer_m) = lengths_m[1], sorted(lengths_m[::2])
        if back_m > 1.05 * shorter_m + MIN_TURN_BACK_M:
            return False
        in_plume = turns_in_plume(*four[:3]), turns_in_plume(*four[1:])
        if any(in_plume):
            return bool(back_m < 0.9 * longer_m) or all(in_plume)
        return bool(back_m < 0.5 * shorter_m) and not plume_of(four[1], four[2] + 1).seen

    if stop - first < MIN_SPECTRA:
        return []
    turns = _without_detours(_turning_points(crosswind_m, first, stop), crosswind_m, is_detour)
    legs = [
        Leg(start, end + 1, float(np.ptp(crosswind_m[start : end + 1])))
        for start, end in zip(turns, turns[1:], strict=False)
    ]
    return [leg for leg in legs if leg.stop - leg.first >= MIN_SPECTRA and leg.crosswind_m > MIN_TURN_BACK_M]


def _loops(
    place_m: ComplexArray, crosswind_m: FloatArray, first: int, stop: int, sources_m: ComplexArray
) -> Iterator[tuple[int, int]]:
    """Yield each lap's first and last spectrum. A lap starts on one leg and closes within the next two."""
    if stop - first < 2 * MIN_SPECTRA:
        return
    turns = _without_detours(
        _turning_points(crosswind_m, first, stop),
        crosswind_m,
        lambda _, lengths_m: bool(lengths_m[1] < 0.5 * lengths_m[::2].min()),
    )
    cursor = first
    for leg in range(len(turns) - 2):
        start, turn, end = max(turns[leg], cursor), turns[leg + 1], turns[min(leg + 3, len(turns) - 1)]
        if start > turn or not _is_wide(place_m[start : turns[leg + 2] + 1]):
            continue
        lap = _closing(place_m, start, turn, (turn + turns[leg + 2]) // 2, end)
        if lap is None:
            continue
        path_m = place_m[lap[0] : lap[1] + 1]
        if is_loop(path_m) and (len(sources_m) == 0 or any(encloses(path_m, one) for one in sources_m)):
            yield lap
            cursor = lap[1]


def _closing(place_m: ComplexArray, start: int, turn: int, earliest: int, end: int) -> tuple[int, int] | None:
    """Return the first spectrum before `turn` that the vehicle passes again, and when it does."""

    def points(part_m: ComplexArray) -> FloatArray:
        return np.column_stack([part_m.real, part_m.imag])

    from scipy.spatial import KDTree  # slow to import, and only loops need it

    gaps_m, _ = KDTree(points(place_m[earliest : end + 1])).query(points(place_m[start : turn + 1]))
    step_m = float(np.percentile(np.abs(np.diff(place_m[start : end + 1])), 90))
    opening = start + int(np.argmax(gaps_m <= gaps_m.min() + max(2 * step_m, MIN_TURN_BACK_M)))
    closing = earliest + int(np.argmin(np.abs(place_m[earliest : end + 1] - place_m[opening])))
    return (opening, closing) if closing - opening >= 2 * MIN_SPECTRA else None
