"""Finding the transects: the loops and legs of the drive that measure something."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from sof.arrays import ComplexArray
from sof.flux.geometry import across, downwind, unit
from sof.flux.options import Role
from sof.flux.road.drive import Drive
from sof.flux.road.loops import LoopFinder, main_heading
from sof.flux.road.route import MIN_SPECTRA, SAME_ROAD_M, Leg, PlumeFinder, find_legs
from sof.flux.site.areas import Area
from sof.flux.site.siting import SHIELDED_SHARE, shares_beside

# A found transect ends this far to the side of its sources, so that the way there is left out.
MIN_HALF_LENGTH_M = 1500.0
HALF_LENGTH_PER_DISTANCE = 1.5
# A leg with less of any source than this share behind it, and none wholly ahead, is only the way to somewhere.
LEAST_BEHIND = 0.25


@dataclass(frozen=True)
class Overrides:
    """What was set by hand for the measuring of one transect."""

    source: str | None = None
    role: Role | None = None
    plume_s: tuple[float, float] | None = None
    plume_depth_m: float | None = None
    ground_mg_m3: tuple[tuple[str, float], ...] = ()
    wind_speed_m_s: float | None = None
    wind_from_deg: float | None = None
    wind_source: str | None = None
    baseline: Literal["linear", "own", "constant", "none"] | None = None


class Verdict(NamedTuple):
    """An analyst's acceptance or exclusion, of one species or of all."""

    accepted: bool
    species: str | None
    reason: str


@dataclass(frozen=True)
class Stretch:
    """A transect's place in one vehicle's drive, and what was decided about it, before anything is measured.

    `upwind_s` is the span of the pass that was chosen for its inflow, or empty for none.
    `decisions` numbers those that touched it.
    """

    first: int
    stop: int
    start_s: float
    end_s: float
    closed: bool
    vehicle: int = 0
    origin: str = "found"
    overrides: Overrides = Overrides()
    verdicts: tuple[Verdict, ...] = ()
    upwind_s: tuple[float, ...] | None = None
    decisions: tuple[int, ...] = ()
    analyst_reason: str = ""
    name: str = ""

    def verdict_on(self, species: str) -> Verdict | None:
        return next((one for one in reversed(self.verdicts) if one.species in (None, species)), None)


def find_transects(
    drive: Drive, spells: Mapping[tuple[int, int], LoopFinder], areas: tuple[Area, ...], plume_of: PlumeFinder
) -> list[Stretch]:
    """`spells` has the loops of each, by its limits in the drive."""
    if len(drive) < MIN_SPECTRA:
        return []
    loops = [
        (first + start, first + end)
        for (first, _), finder in spells.items()
        for start, end in finder.around(areas)
    ]
    # With no wind, or one that blows along the road, crossings are still listed, to be rejected by name.
    square_to_road = np.full(len(drive), 1j * main_heading(drive.place_m))
    known, wind = np.flatnonzero(drive.wind), drive.wind
    if len(known):  # a gap takes the last direction known, so that its edge is no turn across the wind
        wind = wind[known[np.maximum(np.searchsorted(known, np.arange(len(wind)), "right") - 1, 0)]]
    found = find_legs(drive, spells, loops, wind if len(known) else square_to_road, plume_of)
    legs = _of_sources(found, drive, wind, areas) if areas else _of_plumes(found, drive, plume_of)
    legs = legs or [leg for leg in found if plume_of(leg.first, leg.stop).seen]
    if not legs:
        along_road = find_legs(drive, spells, loops, square_to_road, plume_of)
        legs = [leg for leg in along_road if not areas or plume_of(leg.first, leg.stop).seen]
    return [
        Stretch(leg.first, leg.stop, drive.time_s[leg.first], drive.time_s[leg.stop - 1], leg.is_loop)
        for leg in legs
    ]


def _of_sources(legs: list[Leg], drive: Drive, wind: ComplexArray, areas: tuple[Area, ...]) -> list[Leg]:
    """Keep loops, and legs that pass a source. A pass that saw nothing is a result too.

    Loops measure their own inflow, so where there are only loops, no leg is needed upwind.
    """
    kept, upwind = [], set()
    is_outermost = np.array([not area.wholes for area in areas])
    for leg in legs:
        if leg.is_loop:
            kept.append(leg)
            continue
        place_m, direction = drive.place_m[leg.first : leg.stop], unit(wind[leg.first : leg.stop].mean())
        behind, ahead = shares_beside(place_m, direction, [area.core_m for area in areas])
        passed = (behind >= LEAST_BEHIND) | (ahead >= np.where(is_outermost, SHIELDED_SHARE, 1))
        if not passed.any():
            continue
        upwind |= set() if (behind >= LEAST_BEHIND).any() else {len(kept)}
        near = np.zeros(len(place_m), dtype=bool)
        for area in (areas[index] for index in np.flatnonzero(passed)):
            rays_m = place_m - area.place_m
            aside_m = np.abs(across(rays_m, direction))
            distance_m = abs(downwind(rays_m[aside_m.argmin()], direction))
            reach_m = area.radius_m + max(MIN_HALF_LENGTH_M, HALF_LENGTH_PER_DISTANCE * distance_m)
            near |= (aside_m <= reach_m) & (np.abs(rays_m) <= distance_m + 2 * reach_m)
        rows = leg.first + np.flatnonzero(near)
        if len(rows) >= MIN_SPECTRA:
            kept.append(replace(leg, first=int(rows[0]), stop=int(rows[-1]) + 1))
        else:
            kept.append(leg)
    measuring = [leg for index, leg in enumerate(kept) if index not in upwind]
    return measuring if measuring and all(leg.is_loop for leg in measuring) else kept


def _of_plumes(legs: list[Leg], drive: Drive, plume_of: PlumeFinder) -> list[Leg]:
    """With no source listed, keep loops, legs with a plume, and clean passes of the same road."""
    plumes = {leg: plume_of(leg.first, leg.stop) for leg in legs}
    with_plume = [leg for leg in legs if plumes[leg].seen or leg.is_loop]
    typical_m = np.median([leg.crosswind_m for leg in with_plume]) if with_plume else None
    peaks_m = np.array(
        [drive.place_m[leg.first + plumes[leg].shape.argmax()] for leg in with_plume if not leg.is_loop]
    )

    def is_clean_pass(leg: Leg) -> bool:
        if typical_m is None:
            return leg.crosswind_m >= 0.5 * max(other.crosswind_m for other in legs)
        quarter = (leg.stop - leg.first) // 4
        middle_m = drive.place_m[leg.first + quarter : leg.stop - quarter]
        passes_peak = (np.abs(middle_m[:, None] - peaks_m) < SAME_ROAD_M).any()
        return bool(passes_peak and leg.crosswind_m >= 0.75 * typical_m)

    return [leg for leg in legs if plumes[leg].seen or leg.is_loop or is_clean_pass(leg)]
