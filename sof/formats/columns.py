"""Gas columns from another instrument, or from our own columns.csv."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from scipy.constants import Avogadro, Boltzmann, zero_Celsius

from sof.arrays import FloatArray
from sof.errors import SofError, did_you_mean
from sof.flux.times import span_text, utc_times
from sof.formats.reading import Label, Stamp, TableOptions, listed, quoted
from sof.formats.table.cells import is_datum, key, plain
from sof.formats.table.coordinates import position_columns, read_positions
from sof.formats.table.reader import Table, read_table
from sof.formats.table.times import refuse_lost_seconds, stamp_of, table_times, time_columns
from sof.formats.table.units import split_unit


def _per_area(amount: str, length: str) -> str:
    return rf"(?:{amount})\.?[ _./]*(?:per[ _])?{length}[ _]?(?:\^|\*\*)?-?2"


_SPELLINGS = {
    "molecules/cm2": _per_area("molecules?|molec|mlc|molecs", "cm"),
    "molecules/m2": _per_area("molecules?|molec|mlc|molecs", "m"),
    "mg/m2": _per_area("mg", "m"),
    "ug/m2": _per_area("[uμ]g", "m"),
    "g/m2": _per_area("g", "m"),
    "ppm m": r"ppmv?[ _.*·x-]{0,3}m",
    "ppb m": r"ppbv?[ _.*·x-]{0,3}m",
}
_UNITS = {
    unit: re.compile(rf"(?<![a-zμ])(?:{text})(?![a-z\d])", re.IGNORECASE) for unit, text in _SPELLINGS.items()
}
_MASS_MG_M2 = {"mg/m2": 1.0, "ug/m2": 1e-3, "g/m2": 1e3}
_ERROR_WORD = re.compile(
    r"(?<![a-z])(?:err(?:or)?|sigma|unc(?:ertainty)?|std|sd)(?![a-z])|err(?:or)?$", re.IGNORECASE
)
_FILLER_WORD = re.compile(
    r"(?<![a-z])(?:columns?|col|vcd|d?scd|vertical|slant|amount|density)(?![a-z])", re.IGNORECASE
)
_SLANT_WORD = re.compile(r"(?<![a-z])(?:d?scd|slant)(?![a-z])", re.IGNORECASE)
_PASSED_ON = ("sun_elevation_deg", "sun_azimuth_deg", "duration_s", "altitude_m", "reference")
_GOOD_QUALITY = ("ok", "good", "true", "valid", "pass", "yes")
_MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, 9999, 9999.9, 99999)
# Fill values, such as netCDF's 9.97e36, lie above any column in any unit.
_FILL_VALUES_FROM = 1e30
_USUAL_TEMPERATURE_C, _USUAL_PRESSURE_HPA = 20.0, 1013.25


class ColumnOptions(TableOptions):
    """What a table of columns may leave unsaid. The air's temperature and pressure turn ppm m into mass."""

    section: ClassVar[str] = "columns"
    command: ClassVar[str] = "sof flux"

    unit: str | None = None
    stamp: Stamp | None = None
    duration_s: float | None = Field(default=None, gt=0, le=3600)
    temperature_c: float | None = Field(default=None, ge=-60, le=60)
    pressure_hpa: float | None = Field(default=None, ge=400, le=1100)
    quality_column: str | None = None
    good_quality: tuple[Label, ...] = _GOOD_QUALITY

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, typed: str | None) -> str | None:
        unit, rest = _split_unit(typed or "")
        if typed is not None and (unit is None or rest.strip()):
            raise ValueError(
                f'"{typed}" is not a unit of column.{did_you_mean(typed, _UNITS)} Use one of: {", ".join(_UNITS)}.'
            )
        return unit


@dataclass(frozen=True)
class _Amount:
    column: int
    species: str
    unit: str | None
    is_error: bool


MolarMass = Callable[[str], float | None]


def read_columns(
    path: Path, options: ColumnOptions | None = None, *, molar_mass_g_mol: MolarMass = lambda species: None
) -> pd.DataFrame:
    """Return time, any position and quality, `<species>_mg_m2` and any `<species>_err_mg_m2`, in time order.

    `molar_mass_g_mol` knows the gases: it recognises a column named only "SO2", and converts molecules to mass.
    """
    options = options or ColumnOptions()
    table = read_table(path, options, expect=("mg", "ppm", "molec", "so2", "column"))
    amounts = _amounts(table, options, molar_mass_g_mol)
    # A spectrum that couldn't be read has a row with neither a time nor a value.
    needed = [*time_columns(table), *(amount.column for amount in amounts)]
    table.keep(any(cells[column] for column in needed) for cells in table.rows)
    if not len(table):
        raise SofError(f"{table.name} has no row with a time. Check that it is the right file.")
    time_s = _middle_times_s(table, options)
    values: dict[str, object] = {"time": utc_times(time_s)}
    if (positions := position_columns(table)) is not None:
        values["latitude"], values["longitude"] = read_positions(table, positions)
    if (quality := _quality(table, options)) is not None:
        values["quality"] = quality
    for name in _PASSED_ON:
        if (column := table.find(name)) is not None and not (found := table.try_numbers(column))[1]:
            values[name] = found[0]
    if (column := table.find("library")) is not None:
        values["library"] = table.text(column)
    for amount in amounts:
        name = f"{amount.species}{'_err' * amount.is_error}_mg_m2"
        values[name] = _mg_m2(table, amount, options, molar_mass_g_mol(amount.species))
    frame = pd.DataFrame(values).dropna(subset="time").drop_duplicates().sort_values("time", kind="stable")
    span = span_text(float(np.nanmin(time_s)), float(np.nanmax(time_s)))
    table.notes.read_as["rows"] = f"{len(frame):,}, from {span}"
    return table.notes.attach(frame.reset_index(drop=True))


def _split_unit(text: str) -> tuple[str | None, str]:
    return split_unit(plain(text), _UNITS)


def _amounts(table: Table, options: ColumnOptions, molar_mass_g_mol: MolarMass) -> list[_Amount]:
    found = []
    for column, name in enumerate(table.names):
        unit, rest = _split_unit(name)
        unit = unit or _split_unit(table.below_name(column))[0] or _split_unit(table.cell_unit(column))[0]
        rest, errors = _ERROR_WORD.subn(" ", rest)
        species = re.sub(r"[(\[]\s*[)\]]", "", _FILLER_WORD.sub(" ", rest)).strip(" _,;:/")
        numeric = any(is_datum(cells[column]) for cells in table.rows[:1000])
        if unit or (numeric and species and molar_mass_g_mol(species) and not _is_counter(table, column)):
            found.append(_Amount(column, species, unit, bool(errors)))
    values = _one_for_each_species([amount for amount in found if not amount.is_error], table)
    bare = [name for name, amount in values.items() if amount.unit is None]
    if 0 < len(bare) < len(values) and options.unit is None:
        names = listed(table.names[values.pop(name).column] for name in bare)
        table.notes.warn(f"{table.name}: {names} were left out, as they state no unit.")
    if not values:
        raise SofError(
            f"{table.name} has no column of a gas among {listed(filter(None, table.names))}. "
            'Name it with its gas and unit, such as "SO2_mg_m2", "SO2 (molecules/cm2)" or "SO2 (ppm m)".'
        )
    errors_of = []
    for amount in found:
        value = values.get(key(amount.species)) or (
            next(iter(values.values())) if len(values) == 1 and not amount.species else None
        )
        if amount.is_error and value:
            errors_of.append(_Amount(amount.column, value.species, amount.unit or value.unit, True))
    return [*values.values(), *_one_for_each_species(errors_of, table).values()]


def _is_counter(table: Table, column: int) -> bool:
    """A column "No." counts rows; it is not nitric oxide."""
    return key(table.names[column]) == "no" and all(cell.isdigit() for cell in table.text(column))


def _one_for_each_species(amounts: Sequence[_Amount], table: Table) -> dict[str, _Amount]:
    """Of one gas in several units or geometries, take the vertical column, and then the one in mass."""

    def merit(amount: _Amount) -> tuple[bool, bool, bool]:
        slant = _SLANT_WORD.search(table.names[amount.column].replace("_", " "))
        return not slant, amount.unit in _MASS_MG_M2, amount.unit is not None

    chosen: dict[str, _Amount] = {}
    for amount in amounts:
        if not amount.species:
            amount = _Amount(amount.column, "gas", amount.unit, amount.is_error)
        rival = chosen.setdefault(key(amount.species), amount)
        if rival is not amount and rival.unit == amount.unit and merit(rival) == merit(amount):
            names = listed(table.names[each.column] for each in (rival, amount))
            raise SofError(
                f"{table.name} has two columns for {amount.species}: {names}. Remove or rename one."
            )
        chosen[key(amount.species)] = max(rival, amount, key=merit)
    for amount in chosen.values():
        if not merit(amount)[0] and not amount.is_error:
            table.notes.warn(
                f"{table.name}: {quoted(table.names[amount.column])} was taken as a vertical column, which is right "
                "only for an instrument that looks straight up."
            )
    return chosen


def _mg_m2(table: Table, amount: _Amount, options: ColumnOptions, molar_mass: float | None) -> FloatArray:
    name, unit = quoted(table.names[amount.column]), amount.unit or options.unit
    if unit is None:
        examples = '"mg/m2", "molecules/cm2" or "ppm m"'
        raise SofError(f"{table.name}: {name} states no unit. {options.cure('unit', examples)}")
    if options.unit and options.unit != unit:
        raise SofError(f"{table.name}: {name} is in {unit}, but unit is {quoted(options.unit)}. Remove unit.")
    table.notes.read_as.setdefault(amount.species, f"column {name}, in {unit}")
    typed = table.cell_unit(amount.column)
    values = table.numbers(amount.column, unit=typed if _split_unit(typed)[0] == unit else "", forgiving=True)
    values[np.isin(values, _MISSING_CODES) | (np.abs(values) >= _FILL_VALUES_FROM)] = np.nan
    largest = np.nanmax(np.abs(values), initial=0)
    if largest and (largest > 1e9) != unit.startswith("molecules"):
        raise SofError(f"{table.name}: {name} reaches {largest:.3g}, which can't be {unit}. Check its unit.")
    if unit in _MASS_MG_M2:
        return values * _MASS_MG_M2[unit]
    if molar_mass is None:
        raise SofError(
            f"{table.name}: {name} is in {unit}, but {quoted(amount.species)} is no gas with a known molar mass. "
            "Name the column by the gas's formula, or give it in mg/m2."
        )
    return values * _molecules_m2(unit, table, options) * molar_mass * 1000 / Avogadro


def _molecules_m2(unit: str, table: Table, options: ColumnOptions) -> float:
    if unit.startswith("molecules"):
        return 1e4 if unit == "molecules/cm2" else 1.0
    temperature_c = _USUAL_TEMPERATURE_C if options.temperature_c is None else options.temperature_c
    pressure_hpa = options.pressure_hpa or _USUAL_PRESSURE_HPA
    air = f"{temperature_c:g} C and {pressure_hpa:g} hPa"
    if None in (options.temperature_c, options.pressure_hpa) and "air" not in table.notes.read_as:
        table.notes.warn(
            f"{table.name}: {unit} was taken as stated for air at {air}. The mass scales with that air's density. "
            f"{options.cure('temperature_c')} Give pressure_hpa in the same way."
        )
    table.notes.read_as["air"] = air
    air_m3 = 100 * pressure_hpa / (Boltzmann * (temperature_c + zero_Celsius))
    return air_m3 * (1e-6 if unit == "ppm m" else 1e-9)


def _middle_times_s(table: Table, options: ColumnOptions) -> FloatArray:
    columns, ends = time_columns(table), time_columns(table, "end")
    time_s = table_times(table, columns)
    refuse_lost_seconds(table, time_s)
    stamp = options.stamp or stamp_of(table, columns[-1])
    if stamp in (None, "middle"):
        return time_s
    if stamp == "start" and ends:
        return (time_s + table_times(table, ends)) / 2
    if options.duration_s or (column := table.find("duration_s")) is None:
        steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
        duration_s: FloatArray | float = options.duration_s or (
            float(np.median(steps_s)) if len(steps_s) else 0.0
        )
    else:
        duration_s = table.numbers(column, forgiving=True)
    table.notes.read_as["time stamps"] = f"the {stamp} of each measurement, moved to its middle"
    return time_s + (0.5 if stamp == "start" else -0.5) * duration_s


def _quality(table: Table, options: ColumnOptions) -> list[str] | None:
    column = table.require(options.quality_column) if options.quality_column else table.find("quality")
    if column is None:
        return None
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
    return ["ok" if cell.casefold() in good else cell or "no quality given" for cell in cells]
