"""From a table of columns and the wind to a survey's result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sof.flux.decisions import Decision
from sof.flux.inversion.site import Inverted, invert
from sof.flux.options import SurveyOptions
from sof.flux.passes import Passes
from sof.flux.result import cautions, frames, tables
from sof.flux.result.budget import Sample
from sof.flux.result.summary import groups_of, means_of
from sof.flux.result.totals import summary_rows, with_sums
from sof.flux.result.tracer import tracer_rows
from sof.flux.site.vane import with_direction_notes
from sof.flux.transect.emission import emissions_of
from sof.flux.wind.along_road import ASSUMED_LAYER

NO_TRANSECT = (
    "No transect was found: no stretch of usable spectra crosses the wind past a source or through a plume."
    " Check the positions of the sources and the wind direction, or list the transects by hand."
)


@dataclass
class Memo:
    """Keeps the work that decisions don't change, from one call of `analyse` to the next with the same frames."""

    passes: Passes | None = None


def analyse(
    columns: pd.DataFrame,
    species: Sequence[str],
    winds: Sequence[tuple[str, pd.DataFrame]],
    options: SurveyOptions,
    decisions: Sequence[Decision] = (),
    memo: Memo | None = None,
    quick: bool = False,
) -> tables.Survey:
    """Return the fluxes of every transect, and all that follows from them.

    `quick` leaves out the inversion, and where each spectrum's gas lay.

    `columns` needs time, latitude, longitude and a vertical `<species>_mg_m2` for each species. It may have
    quality, sun_elevation_deg, sun_azimuth_deg, altitude_m, reference and vehicle, and for each species
    `_quality`, `_err_mg_m2`, `_err_<cause>_mg_m2` and `_ground_mg_m3`. `winds` are named tables of time,
    speed_m_s and from_deg, with height_m if they are to be brought to the plume's height, in order of preference.
    """
    memo = memo or Memo()
    passes = memo.passes = Passes.of(columns, species, winds, options, memo.passes)
    drive, areas = passes.drives[0], passes.areas
    amended = passes.amended(options.transects, decisions)
    emissions = emissions_of(passes.measured(amended), options)
    emissions = with_direction_notes(emissions, options.acceptance)
    groups = groups_of(emissions, options)
    means, sums = with_sums([mean for group in groups for mean in means_of(group, options)], areas, options)
    inverted = Inverted() if quick else invert(emissions, means, areas, options)
    summary = frames.frame(
        summary_rows(means, inverted.shares, areas, list(species), options), tables.SUMMARY_COLUMNS
    )

    grouped = {one for group in groups for one in group.emissions}
    samples = [(group.emissions, group.sample) for group in groups]
    if others := [one for one in emissions if one not in grouped]:
        samples.append(
            (
                others,
                replace(
                    Sample.of(others, options.uncertainty), valid=np.zeros((len(others), len(species)), bool)
                ),
            )
        )
    found = {
        one.stretch.name: (one, estimate)
        for members, sample in samples
        for one, estimate in zip(members, sample.each(), strict=True)
    }
    fluxes: list[frames.FrameRow] = []
    rejected: list[frames.FrameRow] = []
    transects, budgets = [], []
    for stretch in amended.stretches:
        pair = found.get(stretch.name)
        fluxes += frames.flux_rows(stretch, species, pair)
        transects.append(frames.transect_row(stretch, pair[0] if pair else None))
        rejected += frames.rejected_rows(stretch, pair[0] if pair else None)
        budgets += [("transect", stretch.name, pair[0].source, species, pair[1])] if pair else []
    modelled = set(
        summary.loc[summary["method"] == "inversion", ["period", "source", "species"]].itertuples(False, None)
    )
    for mean in means:
        period, source, name = key = mean.row["period"], mean.row["source"], mean.row["species"]
        budgets += [] if key in modelled else [("summary", period, source, [name], mean.estimate)]

    tracer, tracer_warnings = tracer_rows(groups, options)
    heights_m = [one.crossing.layer.middle_m for one in emissions] or [ASSUMED_LAYER.middle_m]
    return tables.Survey(
        fluxes=frames.frame(fluxes, tables.FLUX_COLUMNS),
        transects=frames.transects_frame(transects, drive.plane),
        points=frames.points_frame(drive, emissions, place_gas=not quick),
        summary=summary,
        budget=frames.budget_frame(budgets),
        wind=frames.wind_frame(passes.winds.records, passes.time_s, float(np.median(heights_m))),
        rejected=frames.frame(rejected, tables.REJECTED_COLUMNS),
        tracer=frames.frame(tracer, tables.TRACER_COLUMNS),
        located=frames.frame(inverted.located, tables.LOCATED_COLUMNS),
        emission_maps=tuple(inverted.maps),
        location_statement=inverted.statement,
        shares=frames.frame(inverted.shares, tables.SHARE_COLUMNS),
        sums=frames.frame(sums, tables.SUM_COLUMNS),
        spans=frames.frame(passes.spans(amended.stretches), tables.SPAN_COLUMNS),
        decisions=frames.frame(amended.rows, tables.DECISION_COLUMNS),
        warnings=(
            *passes.warnings,
            *cautions.distance_cautions(areas, drive.place_m),
            *amended.warnings,
            *([] if amended.stretches else [NO_TRANSECT]),
            *cautions.setting_cautions(species, options),
            *cautions.transect_cautions(emissions, options),
            *cautions.summary_cautions(summary, options),
            *(row["statement"] for row in sums if not row["agrees"]),
            *tracer_warnings,
        ),
    )
