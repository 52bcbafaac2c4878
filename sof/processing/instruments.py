"""Several instruments as one table of columns, with the concentrations at the ground beside them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.campaign.inputs.column_tables import identity
from sof.campaign.inputs.instruments import ColumnTable
from sof.campaign.inputs.measurements import Measurements
from sof.campaign.settings import Campaign
from sof.flux.road.drive import NOT_MEASURED
from sof.flux.times import posix_s
from sof.processing.columns.table import Columns, columns_from_table
from sof.retrieval import quality

_SHORTEST_GAP_S = 5.0
_LEAST_COVERED_SHARE = 0.8


def columns_of_instruments(measured: Measurements, fit_spectra: Callable[[Measurements], Columns]) -> Columns:
    """Return the columns of every instrument. `fit_spectra` is called only if there are spectra."""
    parts = [(table.name, _from_table(measured.campaign, table)) for table in measured.tables]
    if measured.entries:
        instrument = measured.campaign.settings.instrument
        parts.insert(0, ((instrument and instrument.name) or "spectra", fit_spectra(_for_spectra(measured))))
    species = _in_order(
        [name for _, part in parts for name in part.species], measured.campaign.settings.species
    )
    parts = [
        (name, replace(part, table=_with_ground(part.table, measured.in_situ, species)))
        for name, part in parts
    ]
    first = parts[0][1]
    if len(parts) == 1:
        return first
    notes = [f"{', '.join(part.species)}: measured by {name}." for name, part in parts]
    return replace(
        first,
        table=_joined(parts, species),
        species=species,
        practice=any(part.practice for _, part in parts),
        simulated=any(part.simulated for _, part in parts),
        notes=[" ".join(notes), *first.notes],
    )


def _with_settings(campaign: Campaign, **settings: object) -> Campaign:
    return replace(campaign, settings=campaign.settings.model_copy(update=settings))


def _for_spectra(measured: Measurements) -> Measurements:
    if not measured.tables:
        return measured
    species = measured.fitted_species
    periods = [
        replace(one, campaign=_with_settings(one.campaign, species=species)) for one in measured.periods
    ]
    return replace(
        measured, campaign=_with_settings(measured.campaign, species=species), periods=periods, tables=[]
    )


def _from_table(campaign: Campaign, table: ColumnTable) -> Columns:
    inputs = campaign.settings.inputs.model_copy(update={"columns": table.file})
    columns = columns_from_table(_with_settings(campaign, species=table.species, inputs=inputs), table.frame)
    rows = columns.table
    for own in (name for species in table.species if (name := f"{species}_quality") in rows):
        rows[own] = rows[own].mask(rows["latitude"].isna() & (rows[own] == quality.OK), quality.NO_POSITION)
    return columns


def _in_order(species: Sequence[str], listed: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*(name for name in listed if name in species), *species]))


def _joined(parts: Sequence[tuple[str, Columns]], species: Sequence[str]) -> pd.DataFrame:
    """Each species keeps its own instrument's quality, and is not measured in the others' rows."""
    tables = []
    for instrument, part in parts:
        qualities = {
            f"{name}_quality": part.table.get(f"{name}_quality", part.table["quality"])
            if name in part.species
            else NOT_MEASURED
            for name in species
        }
        tables.append(part.table.assign(**qualities, instrument=instrument))
    return pd.concat(tables).sort_values("time", kind="stable").reset_index(drop=True)


def _with_ground(
    table: pd.DataFrame, logs: Sequence[tuple[str, pd.DataFrame]], species: Sequence[str]
) -> pd.DataFrame:
    """Add `<gas>_ground_mg_m3` for each gas of the logs. Where several hold a gas, the first comes first."""
    if not logs:
        return table
    time_s = posix_s(table["time"])
    steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    duration_s = table.reindex(columns=["duration_s"])["duration_s"].fillna(usual_s).to_numpy(dtype=float)
    spellings = {identity(name): name for name in species}
    ground: dict[str, FloatArray] = {}
    for _, log in logs:
        log_s = posix_s(log["time"])
        for gas in (name.removesuffix("_mg_m3") for name in log.columns if name.endswith("_mg_m3")):
            means = interval_means(log_s, log[f"{gas}_mg_m3"].to_numpy(), time_s, duration_s)
            name = f"{spellings.setdefault(identity(gas), gas)}_ground_mg_m3"
            ground[name] = np.where(np.isnan(earlier := ground.get(name, means)), means, earlier)
    return table.assign(**ground)


def interval_means(
    log_s: FloatArray, values: FloatArray, middle_s: FloatArray, duration_s: FloatArray
) -> FloatArray:
    """Return a log's mean over each interval, so that it is blurred as the column is. NaN where it has a gap.

    The log is linear between its readings, unless they are over three usual steps and 5 s apart.
    """
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(len(middle_s), np.nan)
    origin_s = log_s[0]
    log_s, values = log_s[known] - origin_s, values[known]
    steps_s = np.diff(log_s)
    bridged = steps_s <= max(_SHORTEST_GAP_S, 3 * np.median(steps_s))
    half_s = np.maximum(duration_s, 0.01) / 2
    ends_s = np.clip(middle_s - origin_s + np.array([-half_s, half_s]), log_s[0], log_s[-1])
    step = np.clip(np.searchsorted(log_s, ends_s) - 1, 0, len(steps_s) - 1)
    into_s = (ends_s - log_s[step]) * bridged[step]
    areas = np.append(0, np.cumsum(bridged * steps_s * (values[:-1] + values[1:]) / 2))[step]
    areas += into_s * (values[step] + np.interp(ends_s, log_s, values)) / 2
    spans_s = np.append(0, np.cumsum(bridged * steps_s))[step] + into_s
    covered_s = spans_s[1] - spans_s[0]
    enough = covered_s >= _LEAST_COVERED_SHARE * 2 * half_s
    return np.divide(areas[1] - areas[0], covered_s, out=np.full(len(middle_s), np.nan), where=enough)
