"""Gas columns from another instrument, or from our own columns.csv."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from scipy.constants import Avogadro

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.road.drive import NOT_MEASURED
from sof.flux.times import posix_s, span_text, utc_times
from sof.formats.gas_headings import (
    Amount,
    GasOptions,
    MolarMass,
    Units,
    air_molecules_m3,
    amount_values,
    as_error_of,
    gas_amounts,
    known_molar_mass,
    named_amounts,
    per_length,
)
from sof.formats.plausibility import check_dates, check_track
from sof.formats.reading import ByName, Label, LocatedOptions, Stamp, listed, quoted
from sof.formats.table.cells import is_datum
from sof.formats.table.coordinates import position_columns, position_question, read_positions
from sof.formats.table.reader import Table, read_table
from sof.formats.table.time_columns import time_columns
from sof.formats.table.times import refuse_lost_seconds, table_stamp, table_times

_UNITS = Units(
    "column",
    '"mg/m2", "molecules/cm2" or "ppm m"',
    {
        "molecules/cm2": per_length("molecules?|molec|mlc|molecs", "cm", 2),
        "molecules/m2": per_length("molecules?|molec|mlc|molecs", "m", 2),
        "mg/m2": per_length("mg", "m", 2),
        "ug/m2": per_length("[uμ]g", "m", 2),
        "g/m2": per_length("g", "m", 2),
        "mol/m2": per_length("mol", "m", 2),
        "ppm m": r"ppmv?[ _.*·x-]{0,3}m",
        "ppb m": r"ppbv?[ _.*·x-]{0,3}m",
        "DU": "(?-i:DU)|dobson(?: units?)?",
    },
)
_MASS_MG_M2 = {"mg/m2": 1.0, "ug/m2": 1e-3, "g/m2": 1e3}
_MOLECULES_M2 = {"molecules/cm2": 1e4, "molecules/m2": 1.0, "mol/m2": Avogadro, "DU": 2.6867e20}
_PASSED_ON = ("sun_elevation_deg", "sun_azimuth_deg", "duration_s", "altitude_m", "reference")
# What our own columns.csv holds beside each column and its random error.
_OWN_EXTRA = re.compile(r"(.+)_err_.+_mg_m2|.+_ground_mg_m3")
_GOOD_QUALITY = ("ok", "good", "true", "valid", "pass", "yes")


class ColumnOptions(GasOptions, LocatedOptions):
    """What a table of columns may leave unsaid. `error_columns` names each gas's 1-sigma error."""

    section: ClassVar[str] = "columns"
    command: ClassVar[str] = "sof flux"

    unit: str | None = None
    error_columns: Annotated[dict[str, str], ByName] = {}
    stamp: Stamp | None = None
    duration_s: float | None = Field(default=None, gt=0, le=3600)
    quality_column: str | None = None
    good_quality: tuple[Label, ...] = _GOOD_QUALITY

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, typed: str | None) -> str | None:
        return None if typed is None else _UNITS.named(typed)


def read_columns(
    path: Path,
    options: ColumnOptions | None = None,
    *,
    molar_mass_g_mol: MolarMass = lambda species: None,
    labels: Collection[str] = (),
) -> pd.DataFrame:
    """Return time, any position and quality, `<species>_mg_m2` and any `<species>_err_mg_m2`, in time order.

    `molar_mass_g_mol` knows the gases: it recognises a column named only "SO2", and converts molecules to mass.
    `labels` are other names of species. Without positions, `attrs["no_position"]` asks for them.
    """
    options = options or ColumnOptions()
    table = read_table(path, options, expect=("mg", "ppm", "molec", "so2", "column"))
    extras = [column for column, name in enumerate(table.names) if _OWN_EXTRA.fullmatch(name)]
    amounts, errors = _amounts(table, options, molar_mass_g_mol, labels, extras)
    # A spectrum that couldn't be read has a row with neither a time nor a value.
    needed = [*time_columns(table), *(amount.column for amount in amounts.values())]
    table.keep(any(cells[column] for column in needed) for cells in table.rows)
    if not len(table):
        raise SofError(f"{table.name} has no row with a time. Check that it is the right file.")
    values: dict[str, object] = {"time": utc_times(_middle_times_s(table, options))}
    if (positions := position_columns(table)) is not None:
        values["latitude"], values["longitude"] = read_positions(table, positions)
    values |= _passed_on(table, options)
    for name, amount in amounts.items():
        values |= _gas(table, amount, errors.get(name), options, molar_mass_g_mol)
    values |= {table.names[column]: table.numbers(column, forgiving=True) for column in extras}
    table.refuse_unused_scales()
    frame = (
        _with_row_reasons(pd.DataFrame(values))
        .dropna(subset="time")
        .drop_duplicates()
        .sort_values("time", kind="stable")
    )
    time_s = posix_s(frame["time"])
    dropped = f"; {len(table) - len(frame):,} repeated or without a time" * (len(frame) < len(table))
    table.notes.read_as["rows"] = f"{len(frame):,}, from {span_text(time_s[0], time_s[-1])}{dropped}"
    check_dates(time_s, table.name, table.notes)
    if positions:
        check_track(time_s, frame[["latitude", "longitude"]].to_numpy(), table.name, table.notes)
    frame = table.notes.attach(frame.reset_index(drop=True))
    frame.attrs["no_position"] = "" if positions else str(position_question(table))
    return frame


def _amounts(
    table: Table,
    options: ColumnOptions,
    molar_mass_g_mol: MolarMass,
    labels: Collection[str],
    extras: list[int],
) -> tuple[dict[str, Amount], dict[str, Amount]]:
    own = [name.removesuffix("_err_mg_m2") for name in table.names if name.endswith("_err_mg_m2")]
    named_errors = named_amounts(table, _UNITS, options.error_columns, "error_columns")
    skip = [*extras, *(error.column for error in named_errors.values())]
    amounts, errors = gas_amounts(
        table,
        _UNITS,
        options,
        molar_mass_g_mol,
        has_unit=bool(options.unit),
        labels=[*labels, *own],
        skip=skip,
    )
    if strays := [error.species for name, error in named_errors.items() if name not in amounts]:
        held = listed(amount.species for amount in amounts.values())
        raise SofError(f"{table.name}: error_columns names {listed(strays)}, but the gases read are {held}.")
    return amounts, errors | {name: as_error_of(amounts[name], error) for name, error in named_errors.items()}


def _passed_on(table: Table, options: ColumnOptions) -> dict[str, object]:
    values: dict[str, object] = {}
    column = table.named(options.quality_column) if options.quality_column else table.find("quality")
    if column is not None and (quality := _quality(table, column, options)) is not None:
        values["quality"] = quality
    for name in _PASSED_ON:
        if (column := table.find(name)) is None:
            continue
        numbers, problems = table.try_numbers(column)
        if len(problems) <= max(1, len(table) // 10) and len(problems) < len(table):
            table.report(problems, forgiving=True)
            values[name] = numbers
        elif name != "reference":
            table.notes.warn(f"{table.place(min(problems))}: {problems[min(problems)]}. {name} was not read.")
    return values | {
        name: table.text(table.names.index(name))
        for name in ("library", "instrument", "vehicle")
        if name in table.names
    }


def _with_row_reasons(frame: pd.DataFrame) -> pd.DataFrame:
    """A reason under `quality` that no species has as its own is the whole row's."""
    own = [name for name in frame.columns if name.endswith("_quality")]
    if own and "quality" in frame:
        unexplained = frame[own].isin(["ok", NOT_MEASURED]).all(axis=1)
        for name in own:
            frame[name] = frame[name].mask(unexplained & (frame[name] == "ok"), frame["quality"])
    return frame


def _gas(
    table: Table, amount: Amount, error: Amount | None, options: ColumnOptions, molar_mass_g_mol: MolarMass
) -> dict[str, object]:
    column_mg_m2 = _mg_m2(table, amount, options, molar_mass_g_mol)
    if table.layout.missing and np.isnan(column_mg_m2).all():
        table.notes.read_as[amount.species] = "not measured"
        return {}
    if amount.words & {"scd", "dscd", "slant"}:
        table.notes.warn(
            f"{table.name}: {quoted(table.names[amount.column])} was taken as a vertical column, which is right "
            "only for an instrument that looks straight up."
        )
    values: dict[str, object] = {f"{amount.species}_mg_m2": column_mg_m2}
    if error:
        factor = table.factor(amount.column, amount.scale, main=True) if error.unit == amount.unit else None
        values[f"{amount.species}_err_mg_m2"] = _mg_m2(table, error, options, molar_mass_g_mol, factor)
    own = None if options.quality_column else table.find(f"{amount.species}_quality")
    if own is not None and (quality := _quality(table, own, options)) is not None:
        values[f"{amount.species}_quality"] = quality
    return values


def _mg_m2(
    table: Table,
    amount: Amount,
    options: ColumnOptions,
    molar_mass_g_mol: MolarMass,
    factor: float | None = None,
) -> FloatArray:
    values, unit = amount_values(table, amount, _UNITS, options.unit, factor)
    largest = np.nanmax(np.abs(values), initial=0)
    if largest and (largest > 1e9) != unit.startswith("molecules"):
        name = quoted(table.names[amount.column])
        raise SofError(
            f"{table.name}: {name} reaches {largest:.3g}, which can't be {unit}. Check its unit. If its numbers lack "
            f"a factor: {options.cure('scale', f'{{ {name} = 1e15 }}')}"
        )
    if unit in _MASS_MG_M2:
        return values * _MASS_MG_M2[unit]
    molar_mass = known_molar_mass(table, amount, unit, molar_mass_g_mol)
    molecules_m2 = _MOLECULES_M2.get(unit) or air_molecules_m3(table, options, unit) * (
        1e-6 if unit == "ppm m" else 1e-9
    )
    return values * molecules_m2 * molar_mass * 1000 / Avogadro


def _middle_times_s(table: Table, options: ColumnOptions) -> FloatArray:
    columns, ends = time_columns(table), time_columns(table, "end")
    time_s = table_times(table, columns)
    refuse_lost_seconds(table, time_s)
    stamp = table_stamp(table, columns[-1], options.stamp)
    if stamp in (None, "middle"):
        table.notes.read_as["time stamps"] = "taken as the middle of each measurement"
        return time_s
    table.notes.read_as["time stamps"] = f"the {stamp} of each measurement, moved to its middle"
    if stamp == "start" and ends and ends != columns and not options.duration_s:
        end_s = table_times(table, ends)
        table.notes.read_as["time"] = f"columns {listed(table.names[column] for column in (*columns, *ends))}"
        return (time_s + end_s) / 2
    if options.duration_s or (column := table.find("duration_s")) is None:
        steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
        duration_s: FloatArray | float = options.duration_s or (
            float(np.median(steps_s)) if len(steps_s) else 0.0
        )
    else:
        duration_s = table.numbers(column, forgiving=True)
    return time_s + (0.5 if stamp == "start" else -0.5) * duration_s


def _quality(table: Table, column: int, options: ColumnOptions) -> list[str] | None:
    cells = table.text(column)
    good = {word.casefold() for word in options.good_quality}
    if options.good_quality == _GOOD_QUALITY and all(is_datum(cell) or not cell for cell in cells):
        cure = options.cure("good_quality", "[1]")
        if options.quality_column:
            raise SofError(f"{table.name}: which values of {quoted(table.names[column])} are good? {cure}")
        if any(cells):
            table.notes.warn(
                f"{table.name}: the numbers under {quoted(table.names[column])} were not used. {cure}"
            )
        return None
    marks = ["ok" if cell.casefold() in good else cell or "no quality given" for cell in cells]
    table.notes.read_as[table.names[column]] = (
        f"{marks.count('ok'):,} of {len(marks):,} rows are marked as good"
    )
    return marks
