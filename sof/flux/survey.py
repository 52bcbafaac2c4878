"""From a table of columns and the wind to a survey's result."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from sof.errors import SofError
from sof.flux.options import SurveyOptions
from sof.flux.result import cautions, frames, tables
from sof.flux.result.budget import Sample
from sof.flux.result.summary import groups_of, summary_rows
from sof.flux.result.tracer import tracer_rows
from sof.flux.road.drive import Drive, drive_of
from sof.flux.road.transects import Stretch, choose_transects
from sof.flux.site.location import locate
from sof.flux.site.shares import share_rows
from sof.flux.site.siting import Site, sites_of
from sof.flux.times import span_text
from sof.flux.transect.crossing import measure
from sof.flux.transect.emission import Emission, emissions_of
from sof.flux.transect.plume_limits import PlumeLimits, find_plume
from sof.flux.wind.along_road import ASSUMED_LAYER
from sof.flux.wind.records import Winds, wind_record

NO_TRANSECT = (
    "No transect was found: no stretch of usable spectra crosses the wind past a source or through a plume."
    " Check the positions of the sources and the wind direction, or list the transects by hand."
)


def analyse(
    columns: pd.DataFrame,
    species: Sequence[str],
    winds: Sequence[tuple[str, pd.DataFrame]],
    options: SurveyOptions,
) -> tables.Survey:
    """Return the fluxes of every transect, and all that follows from them.

    `columns` needs time, latitude, longitude and a vertical `<species>_mg_m2` for each species.
    It may have quality, `<species>_err_mg_m2`, sun_elevation_deg, sun_azimuth_deg, altitude_m and
    reference. `winds` are named tables of time, speed_m_s and from_deg, with height_m if they are
    to be brought to the plume's height, in order of preference.
    """
    drive = drive_of(columns, species)
    sites = sites_of(options.sources, drive.plane)
    wind, warnings = _winds(winds, drive, options)
    stretches, emissions, transect_warnings = _measure_transects(drive, wind, sites, options)
    groups = groups_of(emissions, options)

    upwind = [one for one in emissions if one.crossing.siting.role == "upwind"]
    samples = [(group.emissions, group.sample) for group in groups]
    samples += [(upwind, Sample.of(upwind, options.uncertainty))] if upwind else []
    found = {
        one.crossing.stretch.name: (one, estimate)
        for members, sample in samples
        for one, estimate in zip(members, sample.each(), strict=True)
    }
    fluxes: list[frames.FrameRow] = []
    rejected: list[frames.FrameRow] = []
    summary: list[frames.FrameRow] = []
    transects, budgets = [], []
    for stretch in stretches:
        pair = found.get(stretch.name)
        fluxes += frames.flux_rows(stretch, species, pair)
        transects.append(frames.transect_row(stretch, pair[0] if pair else None))
        rejected += frames.rejected_rows(stretch, pair[0] if pair else None)
        budgets += [("transect", stretch.name, pair[0].source, pair[1])] if pair else []
    for group in groups:
        for period, among in group.periods():
            estimate = group.sample.mean(among)
            summary += summary_rows(group, period, among, estimate, options)
            budgets.append(("summary", period, group.source, estimate))

    summary_frame = frames.frame(summary, tables.SUMMARY_COLUMNS)
    tracer, tracer_warnings = tracer_rows(groups, options)
    location = locate(emissions, sites, options)
    heights_m = [one.crossing.layer.middle_m for one in emissions] or [ASSUMED_LAYER.middle_m]
    return tables.Survey(
        fluxes=frames.frame(fluxes, tables.FLUX_COLUMNS),
        transects=frames.transects_frame(transects, drive.plane),
        points=frames.points_frame(drive, emissions),
        summary=summary_frame,
        budget=frames.budget_frame(species, budgets),
        wind=frames.wind_frame(wind.records, drive, float(np.median(heights_m))),
        rejected=frames.frame(rejected, tables.REJECTED_COLUMNS),
        tracer=frames.frame(tracer, tables.TRACER_COLUMNS),
        located=frames.frame(location.rows, tables.LOCATED_COLUMNS),
        source_maps=location.maps,
        location_statement=location.statement,
        shares=frames.frame(share_rows(emissions, sites, options), tables.SHARE_COLUMNS),
        warnings=(
            *warnings,
            *transect_warnings,
            *cautions.setting_cautions(species, options),
            *cautions.transect_cautions(emissions, options),
            *cautions.summary_cautions(summary_frame, options),
            *tracer_warnings,
        ),
    )


def _measure_transects(
    drive: Drive, wind: Winds, sites: tuple[Site, ...], options: SurveyOptions
) -> tuple[list[Stretch], list[Emission], list[str]]:
    @cache
    def plume_of(first: int, stop: int) -> PlumeLimits:
        return find_plume(drive.part(first, stop), options.acceptance.min_clean_margin_percent / 100)

    directions = wind.directions(drive.time_s, ASSUMED_LAYER)
    stretches, warnings = choose_transects(drive, directions, sites, options.transects, plume_of)
    crossings = [
        measure(one, drive.part(one.first, one.stop), plume_of(one.first, one.stop), wind, sites, options)
        for one in stretches
        if one.stop - one.first >= 2
    ]
    return stretches, emissions_of(crossings, options), warnings + ([] if stretches else [NO_TRANSECT])


def _winds(
    tables: Sequence[tuple[str, pd.DataFrame]], drive: Drive, options: SurveyOptions
) -> tuple[Winds, list[str]]:
    records, warnings, misses = [], [], []
    for name, table in tables:
        record = wind_record(name, table, options.plume, options.survey.max_wind_gap_s)
        if record is None:
            warnings.append(f"{name} holds no wind with both a speed and a direction.")
            continue
        records.append(record)
        if len(drive) and not record.covers(drive.time_s).any():
            hours = (record.time_s[[0, -1]].mean() - drive.time_s[[0, -1]].mean()) / 3600
            offset = (
                f" ({abs(hours):.1f} hours {'later' if hours > 0 else 'earlier'})" if abs(hours) < 15 else ""
            )
            misses.append(
                f"{name}: the wind does not overlap the measurements in time. They run from"
                f" {span_text(*drive.time_s[[0, -1]])}, and the wind from"
                f" {span_text(*record.time_s[[0, -1]])}{offset}. Check its dates and its time zone."
            )
    set_by_hand = any(one.wind_speed_m_s and one.wind_from_deg is not None for one in options.transects)
    if misses and len(misses) == len(records) and not set_by_hand:
        raise SofError("\n".join(misses))
    if not tables and not set_by_hand:
        warnings.append("There is no wind, so no flux can be computed. Name a wind file under [inputs].")
    return Winds(records, options.plume, options.survey.wind_averaging_s), warnings + misses
