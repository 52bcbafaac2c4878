"""What a reader of the survey's result should be told, beyond the rejections."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from sof.arrays import ComplexArray
from sof.errors import did_you_mean
from sof.flux.options import SurveyOptions
from sof.flux.result.summary import WHOLE_SURVEY
from sof.flux.site.areas import Area
from sof.flux.transect.emission import Emission

MOST_NAMES = 8
FAR_M = 50_000.0


def setting_cautions(species: Sequence[str], options: SurveyOptions) -> Iterator[str]:
    for source in options.sources:
        if source.rings and source.radius_m:
            yield f'"{source.name}" has an outline, so its radius_m is not used.'
    named = {
        "ground_mg_m3": [name for one in options.transects for name in one.ground_mg_m3],
        "cross_section_percent_of": list(options.uncertainty.cross_section_percent_of),
        "[tracer]": [options.tracer.species] if options.tracer else [],
    }
    measured = {name.casefold() for name in species}
    for setting, names in named.items():
        for name in dict.fromkeys(names):
            if name.casefold() not in measured:
                yield f'{setting} names "{name}", which was not measured, so it is ignored.' + did_you_mean(
                    name, species
                )


def distance_cautions(areas: Sequence[Area], road_m: ComplexArray) -> Iterator[str]:
    for area in areas if len(road_m) else ():
        if (away_m := np.abs(road_m - area.place_m).min() - area.radius_m) > FAR_M:
            yield (
                f'"{area.name}" lies {away_m / 1000:,.0f} km from the road. Check its position:'
                " latitude and longitude may be swapped, or have the wrong sign."
            )


def transect_cautions(emissions: Sequence[Emission], options: SurveyOptions) -> Iterator[str]:
    counted = [one for one in emissions if one.stretch.origin != "excluded"]
    # Notes of one kind differ only in their figures, so one stands for all.
    by_kind: dict[str, list[Emission]] = {}
    for one in counted:
        if one.note:
            by_kind.setdefault("".join(filter(str.isalpha, one.note)), []).append(one)
    for first, *others in by_kind.values():
        also = f" The same holds for {_names(others)}." if others else ""
        yield f"{first.stretch.name}: {first.note}{also}"

    valid = [one for one in counted if one.valid.any()]
    if unchecked := [one for one in valid if not one.upwind_checked]:
        yield f"No upwind transect goes with {_names(unchecked)}, so any inflow is counted as emission."
    scaled = [one for one in valid if one.crossing.wind and one.crossing.wind.extrapolation]
    if assumed := [one for one in scaled if one.crossing.layer_origin.startswith("assumed")]:
        yield (
            f"The wind of {_names(assumed)} was scaled to an assumed plume depth of"
            f" {assumed[0].crossing.layer.depth_m:.0f} m. List the source, or set depth_m under [plume]."
        )
    logged = [
        one for one in valid if one.crossing.plume.seen and np.isfinite(one.crossing.drive.ground_mg_m3).any()
    ]
    if missed := [one for one in logged if one.crossing.layer_origin.startswith(("estimated", "assumed"))]:
        yield (
            f"The in-situ log shows no clear plume on {_names(missed)}, so the depth was not measured there."
            " The plume may have been aloft; if not, check lag_s and the analyser's clock."
        )
    untied = [one for one in valid if one.crossing.wind and "no profile" in one.crossing.wind.method]
    if untied:
        yield f"No wind profile overlaps the mast in time, so {_names(untied)} used the log law."
    if options.survey.slope_correction and (
        flat := [one for one in valid if np.isfinite(one.crossing.drive.altitude_m).mean() <= 0.5]
    ):
        yield f"The GPS gave no altitude on {_names(flat)}, so the slope was not corrected."


def summary_cautions(summary: pd.DataFrame, options: SurveyOptions) -> Iterator[str]:
    compared = {name.casefold() for name in summary["species"][summary["permit"] != ""]}
    measured = {name.casefold() for name in summary["species"]}
    for name in options.survey.permit_kg_h:
        if name.casefold() in measured - compared:
            yield f"The site's permit for {name} was not compared: no transect crossed all its sources' plumes."
    negative = summary[
        (summary["period"] == WHOLE_SURVEY) & (summary["high_kg_h"] < -summary["uncertainty_kg_h"] / 2)
    ]
    for species, source in zip(negative["species"], negative["source"], strict=True):
        yield (
            f"The flux of {species}{f' from {source}' if source else ''} is negative beyond its uncertainty."
            " The wind direction may be reversed, a neighbour's emission unsteady, or the baseline wrong."
        )


def _names(emissions: Iterable[Emission]) -> str:
    names = [one.stretch.name for one in emissions]
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
