"""Finding each lap and box as it was driven.

Wherever the road meets itself around some ground, a loop may have closed. Of all those, the ones are taken
that don't overlap and together are worth the most. A loop's worth grows slowly with its size and falls with any
road wasted, so boxes that share a side stay apart, and the way from one to the next is part of neither.
"""

from collections.abc import Sequence
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sof.flux.geometry import across, enclosed_area_m2
from sof.flux.site.areas import Area

STEP_M = 15.0
# Two carriageways of one road, or two sides of a corner that lay in shade.
SAME_PLACE_M = 60.0
# Two carriageways of one road are closer than this, on average.
MIN_WIDTH_M = 60.0
# A lap that was not quite finished may lack this share of its length.
CLOSED_SHARE = 0.08
# More of a loop than this is driven twice only if it holds passes to and fro.
MOST_RETRACED = 0.2
_AS_GOOD = 0.985
_SLIP = 4
_VISITS = 3
_PROBES = 16
_COARSE_POINTS = 400


def main_heading(place_m: ComplexArray) -> complex:
    """Return the unit vector along which the positions spread most."""
    return complex(np.exp(0.5j * np.angle(((place_m - place_m.mean()) ** 2).sum())))


def is_loop(place_m: ComplexArray) -> bool:
    """Say whether a path returns to its start around some ground, rather than along the same road."""
    length_m = np.abs(np.diff(place_m)).sum()
    extent_m = max(np.ptp((place_m / main_heading(place_m)).real), 1.0)
    is_wide = abs(enclosed_area_m2(place_m)) / extent_m > MIN_WIDTH_M
    return bool(is_wide and abs(place_m[-1] - place_m[0]) <= CLOSED_SHARE * length_m)


class LoopFinder:
    """The loops of one spell of driving. What doesn't depend on the sources is worked out once."""

    def __init__(self, place_m: ComplexArray) -> None:
        self._trail = trail = _Trail(place_m)
        is_long = len(trail.place_m) >= 4 * MIN_WIDTH_M / STEP_M
        self._closed = _Candidates(trail, *trail.closures()) if is_long else None
        self._nearly_closed = cache(lambda first, last: _Candidates(trail, *trail.near_closures(first, last)))
        self._is_loop = cache(lambda first, last: last - first >= 4 and is_loop(place_m[first : last + 1]))

    def around(self, areas: Sequence[Area]) -> list[tuple[int, int]]:
        """Return each loop's first and last spectrum. With sources listed, a loop goes round some of their ground."""
        if self._closed is None:
            return []
        loops, row = self._closed.best(areas), self._trail.row
        ends = [0, *(end for loop in loops for end in loop), len(row) - 1]
        for first, last in zip(ends[::2], ends[1::2], strict=True):
            loops += self._nearly_closed(first, last).best(areas)
        rows = sorted((round(row[first]), round(row[last])) for first, last in loops)
        return [loop for loop in rows if self._is_loop(*loop)]


class _Candidates:
    """Loops that may have been driven, in the order of their ends."""

    def __init__(self, trail: "_Trail", first: IntArray, last: IntArray) -> None:
        once = trail.is_driven_once(first, last)
        self._trail, self._first, self._last = trail, first[once], last[once]
        self._turns: WeakKeyDictionary[Area, FloatArray] = WeakKeyDictionary()

    def best(self, areas: Sequence[Area]) -> list[tuple[int, int]]:
        if not len(self._first):
            return []
        usable = self._goes_round(areas) if areas else slice(None)
        return self._trail.best(self._first[usable], self._last[usable])

    def _goes_round(self, areas: Sequence[Area]) -> BoolArray:
        """Some of their ground must be circled, all of it once and in the same sense."""
        for area in areas:
            if area not in self._turns:
                probes_m = area.core_m[:: max(len(area.core_m) // _PROBES, 1)]
                turns = self._trail.turns_round(probes_m, self._first, self._last)
                self._turns[area] = np.array([turns.max(axis=0), -turns.min(axis=0)])
        return np.max([self._turns[area] for area in areas], axis=0, initial=0).sum(axis=0) == 1


class _Trail:
    """The road in even steps, without the GPS's wandering at stops. `row` is each point's place in the drive."""

    def __init__(self, place_m: ComplexArray) -> None:
        places, kept = place_m.tolist(), [0]
        for row, place in enumerate(places):
            if abs(place - places[kept[-1]]) >= STEP_M:
                kept.append(row)
        along_m = np.append(0, np.cumsum(np.abs(np.diff(place_m[kept]))))
        even_m = np.linspace(0, along_m[-1], int(along_m[-1] / STEP_M) + 1)
        self.place_m = np.interp(even_m, along_m, place_m[kept]) - place_m[0]
        self.row = np.interp(even_m, along_m, kept)
        self._swept_m2 = np.append(0, np.cumsum(across(self.place_m[1:], self.place_m[:-1]))) / 2
        self._origin_m = place_m[0]
        self._seen_at = np.full(len(even_m), -1)  # when each point was last passed before

    def closures(self) -> tuple[IntArray, IntArray]:
        """Return, for each point that ends a loop, the nearest point of its latest start, and the point itself."""
        first, last = self._meetings()
        np.maximum.at(self._seen_at, last, first)
        wide = self._is_wide(first, last)
        first, last = first[wide], last[wide]
        latest = np.full(len(self.place_m), -1)
        np.maximum.at(latest, last, first)
        same_visit = first >= latest[last] - 2 * SAME_PLACE_M / STEP_M
        return self._nearest(first[same_visit], last[same_visit])

    def near_closures(self, start: int, end: int) -> tuple[IntArray, IntArray]:
        """Return the same for loops that end short of their start, between two points."""
        points = np.unique(np.linspace(start, end, min((end - start) // 3 + 1, _COARSE_POINTS)).astype(int))
        first, last = (points[index] for index in np.triu_indices(len(points), 1))
        near = self._gaps_m(first, last) <= 0.9 * CLOSED_SHARE * STEP_M * (last - first)
        first, last = first[near], last[near]
        wide = self._is_wide(first, last)
        return self._nearest(first[wide], last[wide])

    def best(self, first: IntArray, last: IntArray) -> list[tuple[int, int]]:
        """Choose among loops in the order of their ends, by weighted interval scheduling."""
        length_m = STEP_M * (last - first) + 3 * self._gaps_m(first, last)
        worths = np.sqrt(self._areas_m2(first, last) / length_m)
        earlier = np.searchsorted(last, first + 1, "right").tolist()
        totals, taken = [0.0], []
        for before, worth in zip(earlier, worths.tolist(), strict=True):
            taken.append(totals[before] + worth > totals[-1])
            totals.append(max(totals[before] + worth, totals[-1]))
        chosen, count = [], len(taken)
        while count:
            chosen += [count - 1] if taken[count - 1] else []
            count = earlier[count - 1] if taken[count - 1] else count - 1
        # Where more than a whole turn was driven, the loop is the first turn, and the rest is the way onward.
        follows = np.append(False, (np.abs(np.diff(first)) <= _SLIP) & (np.diff(last) <= _SLIP))
        loops: list[tuple[int, int]] = []
        for one in reversed(chosen):
            least, free = _AS_GOOD * worths[one], loops[-1][1] if loops else 0
            earliest = one
            while follows[one] and first[one - 1] >= free:
                one -= 1
                earliest = (
                    one if worths[one] >= least and self._gaps_m(first[one], last[one]) < STEP_M else earliest
                )
            loops.append((int(first[earliest]), int(last[earliest])))
        return loops

    def turns_round(self, places_m: ComplexArray, first: IntArray, last: IntArray) -> FloatArray:
        """Return places by loops: how often the loop goes round the place, clockwise."""
        start = int(first.min())
        rays_m = (self.place_m[start : last.max() + 1] - (places_m - self._origin_m)[:, None]).astype(
            np.complex64
        )
        turned = np.cumsum(np.angle(rays_m * np.conj(np.c_[rays_m[:, :1], rays_m[:, :-1]])), axis=1)
        return np.round((turned[:, last - start] - turned[:, first - start]) / (2 * np.pi))

    def is_driven_once(self, first: IntArray, last: IntArray) -> BoolArray:
        _, alike, which = np.unique(
            first // 8 * len(self.row) + last // 8, return_index=True, return_inverse=True
        )
        retraced = [
            np.count_nonzero(self._seen_at[start:end] >= start) / (end - start)
            for start, end in zip(first[alike].tolist(), last[alike].tolist(), strict=True)
        ]
        return np.array(retraced)[which] <= MOST_RETRACED

    def _meetings(self) -> tuple[IntArray, IntArray]:
        """Pair each point with where the road last passed it, a few times back, so that repeats cost no more.

        Points meet in the squares of four staggered grids. Each pair is then slid along the road to its closest.
        """
        count, cells = len(self.place_m), self.place_m / (2 * SAME_PLACE_M)
        firsts, lasts = [], []
        for stagger in (0, 0.5, 0.5j, 0.5 + 0.5j):
            square = np.floor((cells + stagger).real) + 1j * np.floor((cells + stagger).imag)
            entered = np.append(True, square[1:] != square[:-1])
            starts, visit = np.flatnonzero(entered), np.cumsum(entered) - 1
            middles, order = (
                (starts + np.append(starts[1:], count)) // 2,
                np.argsort(square[starts], kind="stable"),
            )
            previous = np.full(len(starts) + 1, -1)  # the last item stands for no visit
            previous[order[1:]] = np.where(np.diff(square[starts][order]) == 0, order[:-1], -1)
            for _ in range(_VISITS):
                visit = previous[visit]
                firsts.append(middles[visit[visit >= 0]])
                lasts.append(np.flatnonzero(visit >= 0))
        first, last = np.concatenate(firsts), np.concatenate(lasts)
        for slide in (4, 2, 1):
            gaps_m = self._gaps_m(first, last)
            for other in (np.maximum(first - slide, 0), np.minimum(first + slide, last)):
                others_m = self._gaps_m(other, last)
                first, gaps_m = np.where(others_m < gaps_m, other, first), np.minimum(others_m, gaps_m)
        met = (gaps_m <= SAME_PLACE_M) & (last - first > 3 * SAME_PLACE_M / STEP_M)
        return first[met], last[met]

    def _gaps_m(self, first: IntArray, last: IntArray) -> FloatArray:
        return np.abs(self.place_m[last] - self.place_m[first])

    def _areas_m2(self, first: IntArray, last: IntArray) -> FloatArray:
        closing_m2 = across(self.place_m[first], self.place_m[last]) / 2
        return np.abs(self._swept_m2[last] - self._swept_m2[first] + closing_m2)

    def _nearest(self, first: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
        order = np.lexsort((self._gaps_m(first, last), last))
        chosen = order[np.unique(last[order], return_index=True)[1]]
        return first[chosen], last[chosen]

    def _is_wide(self, first: IntArray, last: IntArray) -> BoolArray:
        """Judge by the short side of the rectangle that has the loop's area and length."""
        long_side_m = np.maximum(STEP_M * (last - first) / 2 - MIN_WIDTH_M, MIN_WIDTH_M)
        return self._areas_m2(first, last) > MIN_WIDTH_M * long_side_m
