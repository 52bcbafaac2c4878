"""The columns of gases in a table: which gas each holds, in which unit, and which is its error."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.constants import Boltzmann, zero_Celsius

from sof.arrays import FloatArray
from sof.errors import SofError, did_you_mean
from sof.formats.reading import ByName, MeasuredOptions, listed, quoted
from sof.formats.table.cells import is_datum, key, plain, words
from sof.formats.table.headings import question, split_scale, vocabulary
from sof.formats.table.table import Table
from sof.formats.table.titles import title_unit
from sof.formats.table.units import split_unit

MolarMass = Callable[[str], float | None]
UNNAMED = "gas"
_MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 9999, 9999.9, 99999)
# Fill values, such as netCDF's 9.97e36, lie above any amount in any unit.
_FILL_VALUES_FROM = 1e30
_USUAL_TEMPERATURE_C, _USUAL_PRESSURE_HPA = 20.0, 1013.25
_ERROR_WORD = re.compile(
    r"(?<![a-z])(?:(?:1[ _-]?)?(?:sigma|σ)|(?:fit[ _]?)?err(?:or)?|unc(?:ertainty)?|std(?:ev)?|sd)(?![a-z])"
    r"|err(?:or)?$",
    re.IGNORECASE,
)
_FILLER_WORD = re.compile(
    r"(?<![a-z])(?:columns?|col|vcd?|d?scd|vertical|slant|amount|density|conc(?:entration)?|mixing[ _]ratio|vmr"
    r"|mole[ _]fraction|dry|wet|avg|mean|smp|in|of|total(?=[ _]col)|ground|trop(?:ospheric)?)(?![a-z])",
    re.IGNORECASE,
)
_LESSER_WORDS = vocabulary("scd dscd slant dry")
_NOT_AN_AMOUNT = vocabulary(
    "limit lod loq mdl dl detection background bg baseline offset reference ref residual rms noise max min peak "
    "threshold precision flux rate ratio apriori prior"
)


class GasOptions(MeasuredOptions):
    """`gas_columns` names each gas's column. The air's temperature and pressure turn ppm into mass."""

    gas_columns: Annotated[dict[str, str], ByName] = {}
    temperature_c: float | None = Field(default=None, ge=-60, le=60)
    pressure_hpa: float | None = Field(default=None, ge=400, le=1100)


class Units:
    """The units that one kind of amount may have, each with the pattern of its spellings."""

    def __init__(self, kind: str, examples: str, spellings: Mapping[str, str]) -> None:
        self.kind, self.examples = kind, examples
        self.patterns = {
            unit: re.compile(rf"(?<![a-zμ])(?:{text})(?![a-z\d])", re.IGNORECASE)
            for unit, text in spellings.items()
        }

    def split(self, text: str) -> tuple[str | None, str]:
        return split_unit(plain(text), self.patterns)

    def named(self, typed: str) -> str:
        """Return the unit of a setting."""
        unit, rest = self.split(typed)
        if unit is None or rest.strip():
            raise ValueError(
                f'"{typed}" is not a unit of {self.kind}.{did_you_mean(typed, self.patterns)} '
                f"Use one of: {', '.join(self.patterns)}."
            )
        return unit


def per_length(amount: str, length: str, power: int) -> str:
    return rf"(?:{amount})\.?[ _./·]*(?:per[ _])?{length}[ _]?(?:\^|\*\*)?-?{power}"


@dataclass(frozen=True)
class Amount:
    column: int
    species: str
    unit: str | None
    scale: float | None
    is_error: bool
    words: frozenset[str]


def read_amount(table: Table, column: int, units: Units) -> Amount:
    """Return what a heading says. All that is no unit, scale or usual word is left as the species."""
    scale, text = split_scale(table.heading(column))
    unit, rest = units.split(text)
    rest, errors = _ERROR_WORD.subn(" ", rest.strip(" _"))
    species = re.sub(r"[(\[<][\s_,]*[)\]>]", "", _FILLER_WORD.sub(" ", rest)).strip(" _,;:/.-")
    species = species[1:-1].strip() if re.fullmatch(r"[(\[][^()\[\]]*[)\]]", species) else species
    unit = unit or units.split(table.cell_unit(column))[0]
    return Amount(column, species, unit, scale, bool(errors), frozenset(words(table.heading(column))))


def gas_amounts(
    table: Table,
    units: Units,
    options: GasOptions,
    molar_mass_g_mol: MolarMass,
    *,
    has_unit: bool,
    labels: Collection[str] = (),
    skip: Collection[int] = (),
) -> tuple[dict[str, Amount], dict[str, Amount]]:
    """Return the amounts and their errors, by the key of each species.

    `labels` are species that the user knows of, such as "alkanes". `has_unit` says that a unit is set.
    """
    amounts = [read_amount(table, column, units) for column in table.offered if column not in skip]
    doubts = {one.column: _not_understood(one, molar_mass_g_mol, labels) for one in amounts}
    if options.gas_columns:
        values = named_amounts(table, units, options.gas_columns, "gas_columns")
    else:
        gases = [
            one
            for one in amounts
            if not (one.is_error or doubts[one.column]) and _is_gas(table, one, molar_mass_g_mol)
        ]
        values = _one_for_each_species(gases, table)
        _leave_out_unsure(
            table,
            values,
            [one for one in amounts if doubts[one.column] and (one.unit or one.is_error)],
            has_unit,
        )
    if not values:
        near = {one.column: doubts[one.column] for one in amounts if doubts[one.column] and not one.is_error}
        problem = "has no column of a gas whose name and unit are understood in full"
        raise question(table, problem, "gas_columns", near, "{ SO2 = {} }")
    errors = []
    for amount in (one for one in amounts if one.is_error and not doubts[one.column]):
        lone = next(iter(values.values())) if len(values) == 1 and not amount.species else None
        if (value := values.get(key(amount.species)) or lone) and _is_slant(amount) <= _is_slant(value):
            errors.append(as_error_of(value, amount))
    return values, _one_for_each_species(errors, table)


def named_amounts(table: Table, units: Units, names: Mapping[str, str], setting: str) -> dict[str, Amount]:
    if "" in names:
        raise SofError(
            f"Which gas is {quoted(names[''])}? "
            + table.options.cure(setting, f"{{ SO2 = {quoted(names[''])} }}")
        )
    return {
        key(species): replace(read_amount(table, table.named(name), units), species=species)
        for species, name in names.items()
    }


def as_error_of(value: Amount, error: Amount) -> Amount:
    """An error that states no unit has its value's, with that one's scale."""
    own = {} if error.unit else {"unit": value.unit, "scale": error.scale or value.scale}
    return replace(error, species=value.species, is_error=True, **own)  # type: ignore[arg-type]


def _not_understood(amount: Amount, molar_mass_g_mol: MolarMass, labels: Collection[str]) -> list[str]:
    """A name is a gas, or a label of the user's own. A gas among other words may be anything."""
    if key(amount.species) not in map(key, labels) and (signs := re.findall("[%*×^±]", amount.species)):
        return signs
    if not amount.species or molar_mass_g_mol(amount.species) or key(amount.species) in map(key, labels):
        return []
    parts = re.findall(r"[^\W_]+", amount.species)
    others = [part for part in parts if not molar_mass_g_mol(part)]
    if len(others) < len(parts):
        return others or parts[1:]
    if amount.unit:
        return [part for part in parts if part.casefold() in _NOT_AN_AMOUNT]
    return []


def _is_gas(table: Table, amount: Amount, molar_mass_g_mol: MolarMass) -> bool:
    if amount.unit:
        return True
    if not (amount.species and molar_mass_g_mol(amount.species)):
        return False
    # A column "No." counts rows; it is not nitric oxide.
    counter = key(table.names[amount.column]) == "no" and all(
        cell.isdigit() for cell in table.text(amount.column)
    )
    return not counter and any(is_datum(cells[amount.column]) for cells in table.rows[:1000])


def _leave_out_unsure(table: Table, values: dict[str, Amount], unsure: list[Amount], has_unit: bool) -> None:
    bare = [name for name, amount in values.items() if amount.unit is None]
    if 0 < len(bare) < len(values) and not has_unit:
        names = listed(table.names[values.pop(name).column] for name in bare)
        table.notes.warn(f"{table.name}: {names} were left out, as they state no unit.")
    if values and unsure:
        table.notes.warn(
            f"{table.name}: {listed(table.names[one.column] for one in unsure)} were left out, as their names are "
            "not understood in full. gas_columns chooses the columns to read."
        )


def _is_slant(amount: Amount) -> bool:
    return bool(amount.words & _LESSER_WORDS - {"dry"})


def _one_for_each_species(amounts: list[Amount], table: Table) -> dict[str, Amount]:
    """Of one gas in several forms, take the vertical column or the air as it is, and then the one in mass."""

    def merit(amount: Amount) -> tuple[bool, bool, bool]:
        return not amount.words & _LESSER_WORDS, "g/" in (amount.unit or ""), amount.unit is not None

    chosen: dict[str, Amount] = {}
    for amount in (one if one.species else replace(one, species=UNNAMED) for one in amounts):
        rival = chosen.setdefault(key(amount.species), amount)
        if rival is not amount and rival.unit == amount.unit and merit(rival) == merit(amount):
            setting = "error_columns" if amount.is_error else "gas_columns"
            candidates = {rival.column: (), amount.column: ()}
            example = f"{{ {quoted(amount.species)} = {{}} }}"
            raise question(table, f"has two columns for {amount.species}", setting, candidates, example)
        chosen[key(amount.species)] = max(rival, amount, key=merit)
    return chosen


def amount_values(
    table: Table, amount: Amount, units: Units, given: str | None, factor: float | None = None
) -> tuple[FloatArray, str]:
    """Return a column's numbers, scaled and without its codes for "missing", and their unit.

    `given` is the unit that is set. `factor` is that of an error's value.
    """
    name, stated, scale = quoted(table.names[amount.column]), amount.unit, amount.scale
    if stated is None:
        stated, titled_scale = _titled_unit(table, amount, units, given)
        scale = scale or titled_scale
    unit = stated or given
    if unit is None:
        raise SofError(f"{table.name}: {name} states no unit. {table.options.cure('unit', units.examples)}")
    if given and given != unit:
        raise SofError(f"{table.name}: {name} is in {unit}, but unit is {quoted(given)}. Remove unit.")
    label = f"{amount.species}'s error" if amount.is_error else amount.species
    table.notes.read_as.setdefault(label, f"column {name}, in {unit}" + ", as set" * (stated is None))
    typed = table.cell_unit(amount.column)
    values = table.numbers(amount.column, unit=typed if units.split(typed)[0] == unit else "", forgiving=True)
    values[
        np.isin(values, (*_MISSING_CODES, *table.layout.missing)) | (np.abs(values) >= _FILL_VALUES_FROM)
    ] = np.nan
    own = table.factor(amount.column, scale, main=True)
    return values * (factor if factor and own == 1 else own), unit


def _titled_unit(
    table: Table, amount: Amount, units: Units, given: str | None
) -> tuple[str | None, float | None]:
    subject = rf"{re.escape(amount.species)}|column|concentration|\bvalues\b"
    return title_unit(table, amount.column, subject, units.split, given) or (None, None)


def air_molecules_m3(table: Table, options: GasOptions, unit: str) -> float:
    """Return the density of the air for which a mixing ratio is stated."""
    temperature_c = _USUAL_TEMPERATURE_C if options.temperature_c is None else options.temperature_c
    pressure_hpa = options.pressure_hpa or _USUAL_PRESSURE_HPA
    air = f"{temperature_c:g} C and {pressure_hpa:g} hPa"
    if None in (options.temperature_c, options.pressure_hpa) and "air" not in table.notes.read_as:
        table.notes.warn(
            f"{table.name}: {unit} was taken as stated for air at {air}. The mass scales with that air's density. "
            f"{options.cure('temperature_c')} Give pressure_hpa in the same way."
        )
    table.notes.read_as["air"] = air
    return 100 * pressure_hpa / (Boltzmann * (temperature_c + zero_Celsius))


def known_molar_mass(table: Table, amount: Amount, unit: str, molar_mass_g_mol: MolarMass) -> float:
    if (molar_mass := molar_mass_g_mol(amount.species)) is None:
        name = quoted(table.names[amount.column])
        raise SofError(
            f"{table.name}: {name} is in {unit}, but {quoted(amount.species)} is no gas with a known molar mass. "
            + table.options.cure("gas_columns", f"{{ SO2 = {name} }}")
        )
    return molar_mass
