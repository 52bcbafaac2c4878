"""Which ground a pass measured: what lay upwind of it or inside it, and so which share of each source."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import across, downwind
from sof.flux.options import Role
from sof.flux.site.areas import Area

# Shares of an area's core: with the first it is taken in whole, and under the second not at all.
NEARLY_ALL = 0.95
HARDLY_ANY = 0.1
# An upwind transect must lie across the wind from this much of a source.
SHIELDED_SHARE = 0.8
_MOST_CORNERS = 160


@dataclass(frozen=True, eq=False)
class Siting:
    """Shares have a value for each of `areas`.

    The gas of the share `behind` of each core crosses the road, or leaves the loop. Air that crosses the road
    goes on to the share `ahead`. `seen` is `behind` for the whole outline. `about` are the areas that the pass
    is taken to be of, even if it can't count for them.
    """

    role: Role
    areas: tuple[Area, ...]
    behind: FloatArray
    ahead: FloatArray
    seen: FloatArray
    about: tuple[Area, ...]


class Road:
    """A pass's road under its wind. It keeps each area's shares for as long as the area lasts."""

    def __init__(self, place_m: ComplexArray, wind: complex, closed: bool) -> None:
        self.wind, self.closed = wind, closed
        self._corners_m = _corners_m(place_m)
        self._shares: WeakKeyDictionary[Area, FloatArray] = WeakKeyDictionary()

    def shares(self, areas: Sequence[Area]) -> FloatArray:
        """Return `behind`, `ahead` and `seen` of a `Siting`, as rows."""
        if new := [area for area in areas if area not in self._shares]:
            groups_m = [*(area.core_m for area in new), *(area.points_m for area in new)]
            behind, ahead = shares_beside(
                self._corners_m, 1 if self.closed else self.wind, groups_m, self.closed
            )
            shares = np.transpose([behind[: len(new)], ahead[: len(new)], behind[len(new) :]])
            self._shares.update(zip(new, shares, strict=True))
        return np.reshape([self._shares[area] for area in areas], (-1, 3)).T


def site_pass(
    road: Road,
    centre_m: complex,
    areas: tuple[Area, ...],
    role: Role | None = None,
    source: str | None = None,
) -> Siting:
    """`centre_m` is where the plume is. A `role` or `source` that the analyst set wins."""
    wind, closed = road.wind, road.closed
    behind, ahead, seen = road.shares(areas)
    named = np.array([source in (area.name, *area.wholes) for area in areas], dtype=bool)
    among = named if source else np.ones(len(areas), dtype=bool)
    if role is None:
        is_upwind = (ahead[among] > 0).any() and not (behind[among] > HARDLY_ANY).any()
        role = "loop" if closed else "upwind" if is_upwind else "downwind"
    elif role == "upwind" and (source or not ahead.any()):
        ahead = among.astype(float)
    if role == "upwind":
        about = _outermost([area for area, share in zip(areas, ahead * among, strict=True) if share > 0])
        return Siting(role, areas, 0 * behind, ahead, seen, about)
    behind = named.astype(float) if source else behind
    whole, partly = taken_in(areas, behind)
    about = whole or _most_seen(partly, areas, seen) or _likeliest(areas, centre_m, 0 if closed else wind)
    return Siting(role, areas, behind, ahead * (not closed), seen, about)


def shares_beside(
    place_m: ComplexArray, wind: complex, groups_m: Sequence[ComplexArray], closed: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Return the share of each group of places that lies upwind of the road, and the share downwind.

    Crossings of the wind's line are counted with their signs, so for a loop both are the share inside.
    """
    if not groups_m or wind == 0:
        return np.zeros(len(groups_m)), np.zeros(len(groups_m))
    road_m = _corners_m(place_m)
    road_m, points_m = np.append(road_m, road_m[:1] if closed else []), np.concatenate(groups_m)
    direction = wind / abs(wind)
    road_aside_m, aside_m = across(road_m, direction), across(points_m, direction)
    # A step of the road meets the wind's lines of a run of the points, once those are in order across it.
    order = np.argsort(aside_m)
    passed = np.searchsorted(aside_m[order], road_aside_m)
    counts, lowest = np.abs(np.diff(passed)), np.minimum(passed[1:], passed[:-1])
    step = np.repeat(np.arange(len(counts)), counts)
    point = order[np.arange(len(step)) + (lowest + counts - np.cumsum(counts))[step]]
    widths_m = np.diff(road_aside_m)[step]
    met_m = road_m[step] + np.diff(road_m)[step] * (aside_m[point] - road_aside_m[step]) / widths_m
    is_behind = downwind(met_m - points_m[point], direction) > 0
    sizes = np.array([len(group) for group in groups_m])

    def shares(which: np.ndarray) -> FloatArray:
        crossed = np.bincount(point[which], np.sign(widths_m[which]), len(points_m)) != 0
        return np.add.reduceat(crossed.astype(float), np.cumsum(sizes) - sizes) / sizes

    return shares(is_behind), shares(~is_behind)


def taken_in(areas: Sequence[Area], shares: FloatArray) -> tuple[tuple[Area, ...], tuple[Area, ...]]:
    """Return the outermost areas that are taken in whole, and those whose gas is only partly in the flux."""
    short = [area for area, share in zip(areas, shares.tolist(), strict=True) if share < NEARLY_ALL]
    broken = {name for area in short for name in (area.name, *area.wholes)}
    whole = _outermost([area for area in areas if area.name not in broken])
    around = {name for area in whole for name in area.wholes}
    touched = (area for area, share in zip(areas, shares.tolist(), strict=True) if share > HARDLY_ANY)
    return whole, tuple(area for area in touched if area.name in broken - around)


def share_words(siting: Siting, areas: Sequence[Area]) -> str:
    """Return such words as "40 % of Process and 10 % of Tanks", to the nearest 5 %."""
    percents = {area.name: min(5 * round(20 * siting.seen[siting.areas.index(area)]), 95) for area in areas}
    return " and ".join(f"{percent} % of {name}" for name, percent in percents.items())


def _corners_m(place_m: ComplexArray) -> ComplexArray:
    if len(place_m) <= _MOST_CORNERS:
        return place_m
    return place_m[np.linspace(0, len(place_m) - 1, _MOST_CORNERS).round().astype(int)]


def _outermost(areas: Sequence[Area]) -> tuple[Area, ...]:
    names = {area.name for area in areas}
    return tuple(area for area in areas if names.isdisjoint(area.wholes))


def _most_seen(partly: Sequence[Area], areas: Sequence[Area], seen: FloatArray) -> tuple[Area, ...]:
    return (max(partly, key=lambda area: seen[areas.index(area)]),) if partly else ()


def _likeliest(areas: Sequence[Area], centre_m: complex, wind: complex) -> tuple[Area, ...]:
    """With no source on the wind's line, name the one nearest to it."""

    def remoteness(area: Area) -> float:
        ray_m = area.place_m - centre_m
        return float(abs(np.angle(ray_m / wind))) if wind else abs(ray_m)

    return (min(_outermost(areas), key=remoteness),) if areas else ()
