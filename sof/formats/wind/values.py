"""The cells of a wind table as m/s and degrees, without the codes that stand for "missing"."""

import re

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.table.reader import Table
from sof.formats.table.units import SPEED_M_S, is_scaled, split_speed_unit
from sof.formats.wind.headings import Heading
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import MAX_SPEED_M_S

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_COMPASS_DEG = {point: 22.5 * index for index, point in enumerate(_POINTS)}
_COMPASS_WORDS = {
    "north": "n",
    "south": "s",
    "east": "e",
    "west": "w",
    "北": "n",
    "南": "s",
    "东": "e",
    "西": "w",
}
_CHINESE_ORDER = {"en": "ne", "es": "se", "ws": "sw", "wn": "nw", "nen": "nne", "een": "ene", "ees": "ese",
                  "ses": "sse", "sws": "ssw", "wws": "wsw", "wwn": "wnw", "nwn": "nnw"}  # fmt: skip
_CALM = ("calm", "c", "clm", "静风", "штиль", "windstill")
_VARIABLE = ("vrb", "var", "variable", "umlaufend")
_UNIT_EXAMPLES = '"m/s", "knots", "mph" or "km/h"'
_SPEED_CODES = (99, 99.9, 99.99, 999, 999.9)
_NEGATIVE_CODES = (-1, -9, -9.9, -9.99, -99, -99.9, -99.99)


def speeds_m_s(table: Table, heading: Heading, options: WindOptions, *, signed: bool = False) -> FloatArray:
    """Return speeds, or with `signed` a component."""
    column, name = heading.column, quoted(table.heading(heading.column))
    stated = heading.unit or _unit_column(table)
    unit = stated or options.unit
    if unit is None:
        raise SofError(f"{table.name}: {name} states no unit. {options.cure('unit', _UNIT_EXAMPLES)}")
    if options.unit and options.unit != unit:
        raise SofError(f"{table.name}: {name} is in {unit}, but unit is {quoted(options.unit)}. Remove unit.")
    typed = table.cell_unit(column)
    beside = typed if split_speed_unit(typed)[0] == unit else ""
    values = table.numbers(column, unit=beside, blank=_CALM, forgiving=True)
    values[[cell.casefold() in _CALM for cell in table.text(column)]] = 0.0
    tenths = is_scaled(table.heading(column))
    values[np.isin(values, options.missing) | (np.isin(np.abs(values), _SPEED_CODES) & (not tenths))] = np.nan
    values *= SPEED_M_S[unit] * (0.1 if tenths else 1.0)
    table.notes.read_as["unit"] = (
        f"{'tenths of ' * tenths}{unit}, {'stated in the file' if stated else 'as set'}"
    )
    return np.where((values <= MAX_SPEED_M_S) & (values >= (-MAX_SPEED_M_S if signed else 0)), values, np.nan)


def _unit_column(table: Table) -> str | None:
    if (column := table.find("speed_unit", "wind_speed_unit", "unit", "units")) is None:
        return None
    units = {split_speed_unit(cell)[0] for cell in set(table.text(column)) if cell}
    if len(units) > 1:
        raise SofError(
            f"{table.name} mixes several units under {quoted(table.names[column])}. Export it in one."
        )
    return next(iter(units), None)


def directions_deg(table: Table, heading: Heading, options: WindOptions) -> FloatArray:
    """Return where the wind comes from. Codes, calm and variable are NaN."""
    typed = table.cell_unit(heading.column)
    unit = typed if typed.casefold() in ("deg", "degrees", "grad") else ""
    degrees, problems = table.try_numbers(heading.column, unit=unit, blank=(*_CALM, *_VARIABLE))
    cells = table.text(heading.column)
    for row in set(problems) - table.ragged:
        if (point := _compass_deg(cells[row])) is not None:
            degrees[row] = point
            del problems[row]
    table.report(problems, forgiving=True)
    degrees[np.isin(degrees, options.missing)] = np.nan
    if heading.words & {"rad", "radian", "radians"}:
        degrees = np.degrees(degrees)
    elif heading.words & {"tens", "dekagrad"}:
        degrees *= 10
    # -1 and -99 are codes, unless other negative values show a scale from -180 to 180.
    negative = (degrees < 0) & (degrees >= -180)
    if np.isin(degrees[negative], _NEGATIVE_CODES).all():
        degrees[negative] = np.nan
    degrees[(degrees < -180) | (degrees > 360.5)] = np.nan
    towards = bool(heading.words & {"to", "toward", "towards"}) and "from" not in heading.words
    if towards:
        table.notes.read_as["directions"] = "where the wind blows to, turned by 180 degrees"
    return (degrees + 180 * towards) % 360


def _compass_deg(cell: str) -> float | None:
    point = re.sub(r"[\s\-_.风]", "", cell.casefold())
    for word, letter in _COMPASS_WORDS.items():
        point = point.replace(word, letter)
    # O is no point here: it is east in German and west in French and Spanish.
    return _COMPASS_DEG.get(point if cell.isascii() else _CHINESE_ORDER.get(point, point))
