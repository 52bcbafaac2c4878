"""What the inversion says of a survey: each area's share, the emission maps, and the sources that they locate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sof.flux.inversion.fit import Inversion
from sof.flux.inversion.ground import ground_of
from sof.flux.inversion.maps import MIN_WIND_SPREAD_DEG, emission_map, peak_rows, wind_spread_deg
from sof.flux.inversion.shares import MAX_MISFIT, share_rows
from sof.flux.inversion.views import views_of
from sof.flux.options import SurveyOptions
from sof.flux.result.summary import WHOLE_SURVEY, Mean
from sof.flux.result.tables import EmissionMap
from sof.flux.site.areas import Area, parts_of
from sof.flux.transect.emission import Emission


@dataclass(frozen=True)
class Inverted:
    statement: str = ""
    shares: list[dict[str, Any]] = field(default_factory=list)
    located: list[dict[str, Any]] = field(default_factory=list)
    maps: list[EmissionMap] = field(default_factory=list)


def invert(
    emissions: Sequence[Emission], means: Sequence[Mean], areas: tuple[Area, ...], options: SurveyOptions
) -> Inverted:
    """Every pass whose flux is sound takes part, whichever sources it saw, upwind ones too."""
    usable = [one for one in emissions if one.sound.any() and one.crossing.history and one.crossing.mean_wind]
    totals = [one for one in means if one.row["period"] == WHOLE_SURVEY and one.row["detected"]]
    plumes = [one for one in usable if one.crossing.plume.seen]
    if not (totals and plumes):
        return Inverted("No source can be located, because no valid transect shows a plume.")
    spread_deg = wind_spread_deg(np.array([one.crossing.mean_wind for one in plumes]))
    too_narrow = (
        f"No source can be located: that needs crossings under winds at least {MIN_WIND_SPREAD_DEG:.0f}"
        f" degrees apart, and these span {spread_deg:.0f}."
    )
    can_locate = spread_deg >= MIN_WIND_SPREAD_DEG
    if not can_locate and len(areas) < 2:
        return Inverted(too_narrow)
    if (ground := ground_of(areas, usable)) is None:
        return Inverted("No source can be located: the lines drawn upwind from the plumes don't meet.")

    views, drive = views_of(usable, ground.reach_m), usable[0].crossing.drive
    leads = [one.crossing.plume.lead for one in plumes]
    lead = int(
        np.argmax(
            (np.bincount(leads, minlength=len(drive.species)) + 1)
            * np.any([one.sound for one in views], axis=0)
        )
    )
    inversion = Inversion(views, ground, lead, options.uncertainty.wind_direction_deg)
    middle_m = ground.places_m[ground.grid].mean()
    distance_m = np.median([abs(one.crossing.centre_m - middle_m) for one in plumes])
    blur_m = (
        distance_m
        * np.radians(options.uncertainty.wind_direction_deg)
        / min(2 * np.sin(np.radians(spread_deg + 1e-9) / 2), 1)
    )
    shares: list[dict[str, Any]] = []
    located: list[dict[str, Any]] = []
    maps = []
    for gas, species in enumerate(drive.species):
        own = [one for one in totals if one.row["species"] == species]
        if not own or not any(view.sound[gas] for view in views):
            continue
        found = inversion.fit(gas)
        for total, parts in _divisible(own, areas):
            shares += share_rows(total, parts, areas, ground, found, partial(inversion.fit, gas), options)
        if found.misfit <= MAX_MISFIT:
            maps.append(emission_map(species, ground, found, drive.plane))
            best = max(own, key=lambda one: one.row["mean_kg_h"]).row
            relative = best["uncertainty_kg_h"] / best["mean_kg_h"]
            located += peak_rows(maps[-1], ground, found, areas, blur_m, relative) if can_locate else []
    for row in located:
        row["latitude"], row["longitude"] = map(float, drive.plane.coordinates(row.pop("place_m")))
    statement = _located_words(located, len(views), spread_deg) if can_locate else too_narrow
    return Inverted(statement, shares, located, maps)


def _divisible(totals: Sequence[Mean], areas: tuple[Area, ...]) -> list[tuple[Mean, Sequence[Area]]]:
    """Return each site with its parts, and the largest groups of other sources that were measured together."""
    found, taken = [], set[Area]()
    for total in sorted(totals, key=lambda one: (not one.row["valid"], -len(one.areas), -one.row["count"])):
        if len(total.areas) == 1 and (parts := parts_of(total.areas[0], areas)):
            found.append((total, parts))
        elif (
            len(total.areas) > 1 and taken.isdisjoint(total.areas) and not _have_a_total(total.areas, totals)
        ):
            found.append((total, total.areas))
            taken.update(total.areas)
    return list(found)


def _have_a_total(parts: Sequence[Area], totals: Sequence[Mean]) -> bool:
    return any(total.row["source"] in part.wholes for part in parts for total in totals)


def _located_words(rows: Sequence[dict[str, Any]], passes: int, spread_deg: float) -> str:
    if not rows:
        return (
            "No source can be located: steady sources don't fit the plumes, or the drive can't resolve them."
        )
    species = [row["species"] for row in rows]
    counts = ", ".join(f"{species.count(name)} of {name}" for name in dict.fromkeys(species))
    return (
        f"Sources located from {passes} passes under winds that span {spread_deg:.0f} degrees:"
        f" {counts}. Sources closer together than their plumes are wide appear as one."
    )
