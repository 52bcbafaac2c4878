"""Choosing the transects: those found from the route, amended or replaced by the analyst's."""

from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import ComplexArray
from sof.flux.geometry import across, downwind, unit
from sof.flux.options import Transect
from sof.flux.road.drive import Drive
from sof.flux.road.route import MIN_SPECTRA, Leg, PlumeFinder, find_legs, is_loop, main_heading
from sof.flux.site.siting import Site, crossed_sites
from sof.flux.times import span_text

# A found transect ends this far to the side of its sources, so that the way there is left out.
MIN_HALF_LENGTH_M = 1500.0
HALF_LENGTH_PER_DISTANCE = 1.5
SAME_ROAD_M = 200.0
_ORIGINS = {None: "listed", "add": "added", "override": "overridden"}


@dataclass(frozen=True)
class Stretch:
    """A transect's place in the drive, before anything is measured on it."""

    first: int
    stop: int
    start_s: float
    end_s: float
    closed: bool
    origin: str = "found"
    listed: Transect | None = None
    analyst_reason: str = ""
    name: str = ""


def choose_transects(
    drive: Drive,
    wind: ComplexArray,
    sites: tuple[Site, ...],
    listed: tuple[Transect, ...],
    plume_of: PlumeFinder,
) -> tuple[list[Stretch], list[str]]:
    """Return the named transects in time order, and warnings. `wind` holds a unit vector a spectrum.

    The drive is searched unless some transect is listed without an action.
    """
    search = all(transect.action for transect in listed)
    chosen = _found(drive, wind, sites, plume_of) if search and len(drive) >= MIN_SPECTRA else []
    chosen += [_listed(drive, transect) for transect in listed if transect.action is None]
    warnings = []
    for transect in sorted((one for one in listed if one.action), key=lambda one: one.action == "exclude"):
        amendment = _listed(drive, transect)
        hit = [stretch for stretch in chosen if _is_hit(stretch, amendment, drive, plume_of)]
        chosen = [stretch for stretch in chosen if stretch not in hit]
        if transect.action == "exclude":
            chosen += [replace(one, origin="excluded", analyst_reason=transect.reason) for one in hit]
        else:
            chosen.append(amendment)
        if not hit and transect.action != "add":
            span = span_text(amendment.start_s, amendment.end_s)
            warnings.append(f"There is no transect to {transect.action} from {span}. Check its times.")
    named = _named(sorted(chosen, key=lambda stretch: stretch.start_s))
    for one, following in zip(named, named[1:], strict=False):
        if _overlap_share(one, following) > 0.5 and "excluded" not in (one.origin, following.origin):
            warnings.append(f"{one.name} and {following.name} overlap, so one crossing may count twice.")
    return named, warnings


def _listed(drive: Drive, transect: Transect) -> Stretch:
    start_s, end_s = transect.start.timestamp(), transect.end.timestamp()
    first, stop = drive.rows_between(start_s, end_s)
    closed = stop - first >= MIN_SPECTRA and is_loop(drive.place_m[first:stop])
    origin = _ORIGINS.get(transect.action, "excluded")
    return Stretch(first, stop, start_s, end_s, closed, origin, transect, transect.reason)


def _overlap_share(one: Stretch, other: Stretch) -> float:
    shared_s = min(one.end_s, other.end_s) - max(one.start_s, other.start_s)
    return shared_s / max(min(one.end_s - one.start_s, other.end_s - other.start_s), 1e-9)


def _is_hit(stretch: Stretch, amendment: Stretch, drive: Drive, plume_of: PlumeFinder) -> bool:
    """An amendment applies to a transect that it mostly overlaps, or whose plume's peak it holds."""
    if _overlap_share(stretch, amendment) > 0.5:
        return True
    if _overlap_share(stretch, amendment) <= 0 or stretch.stop - stretch.first < MIN_SPECTRA:
        return False
    plume = plume_of(stretch.first, stretch.stop)
    return plume.seen and amendment.first <= stretch.first + int(plume.shape.argmax()) < amendment.stop


def _named(stretches: list[Stretch]) -> list[Stretch]:
    taken = {stretch.listed.name for stretch in stretches if stretch.listed}
    named = []
    for number, stretch in enumerate(stretches, start=1):
        automatic = f"T{number}"
        while automatic in taken:
            automatic += "a"
        named.append(replace(stretch, name=(stretch.listed and stretch.listed.name) or automatic))
    return named


def _found(drive: Drive, wind: ComplexArray, sites: tuple[Site, ...], plume_of: PlumeFinder) -> list[Stretch]:
    # With no wind, or one that blows along the road, crossings are still listed, to be rejected by name.
    square_to_road = np.full(len(drive), 1j * main_heading(drive.place_m))
    sources_m = np.array([site.place_m for site in sites])
    known = np.flatnonzero(wind)
    if len(known):  # a gap takes the last direction known, so that its edge is no turn across the wind
        wind = wind[known[np.maximum(np.searchsorted(known, np.arange(len(wind)), "right") - 1, 0)]]
    legs = find_legs(drive, wind if len(known) else square_to_road, sources_m, plume_of)
    legs = _of_sources(legs, drive, wind, sites, plume_of) if sites else _of_plumes(legs, drive, plume_of)
    if not legs:
        along_road = find_legs(drive, square_to_road, sources_m, plume_of)
        legs = [leg for leg in along_road if not sites or plume_of(leg.first, leg.stop).seen]
    return [
        Stretch(leg.first, leg.stop, drive.time_s[leg.first], drive.time_s[leg.stop - 1], leg.is_loop)
        for leg in legs
    ]


def _of_sources(
    legs: list[Leg], drive: Drive, wind: ComplexArray, sites: tuple[Site, ...], plume_of: PlumeFinder
) -> list[Leg]:
    """Keep loops, legs that pass a source, and any with a plume. A pass that saw nothing is a result too."""
    kept = []
    for leg in legs:
        place_m, direction = drive.place_m[leg.first : leg.stop], unit(wind[leg.first : leg.stop].mean())
        behind, ahead = crossed_sites(place_m, direction, sites)
        if leg.is_loop or not (behind or ahead):
            kept += [leg] if leg.is_loop or plume_of(leg.first, leg.stop).seen else []
            continue
        near = np.zeros(len(place_m), dtype=bool)
        for site in behind or ahead:
            rays_m = place_m - site.place_m
            aside_m = np.abs(across(rays_m, direction))
            distance_m = abs(downwind(rays_m[aside_m.argmin()], direction))
            reach_m = site.source.radius_m + max(MIN_HALF_LENGTH_M, HALF_LENGTH_PER_DISTANCE * distance_m)
            near |= (aside_m <= reach_m) & (np.abs(rays_m) <= distance_m + 2 * reach_m)
        rows = leg.first + np.flatnonzero(near)
        kept.append(
            replace(leg, first=int(rows[0]), stop=int(rows[-1]) + 1) if len(rows) >= MIN_SPECTRA else leg
        )
    return kept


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
