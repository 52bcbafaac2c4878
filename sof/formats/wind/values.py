"""The cells of a wind table as m/s and degrees, without the codes that stand for "missing"."""

import re

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.table.reader import Table
from sof.formats.table.titles import title_saying, title_unit
from sof.formats.table.units import SPEED_M_S, split_speed_unit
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
_CODE = re.compile(r"[1-9]?9+(?:\.9+)?|990|8+(?:\.8+)?")
_TOWARDS_TITLE = re.compile(
    r"direction.{0,40}(?:towards?\b|(?:blow|go|head|mov)\w* to\b|to which)|oceanographic convention",
    re.IGNORECASE,
)
_NEGATIVE_CODES = (-1, -9, -9.9, -9.99, -99, -99.9, -99.99)


def speeds_m_s(table: Table, heading: Heading, options: WindOptions, *, signed: bool = False) -> FloatArray:
    """Return speeds, or with `signed` a component."""
    column, name = heading.column, quoted(table.heading(heading.column))
    stated, scale = heading.unit or _unit_column(table), heading.scale
    if stated is None:
        titled = title_unit(table, column, "speed|wind|geschw", split_speed_unit, options.unit)
        stated, scale = (titled[0], scale or titled[1]) if titled else (None, scale)
    unit = stated or options.unit
    if unit is None:
        raise SofError(f"{table.name}: {name} states no unit. {options.cure('unit', _UNIT_EXAMPLES)}")
    if options.unit and options.unit != unit:
        raise SofError(f"{table.name}: {name} is in {unit}, but unit is {quoted(options.unit)}. Remove unit.")
    typed = table.cell_unit(column)
    beside = typed if _is_just(unit, typed) else ""
    values = table.numbers(column, unit=beside, blank=_CALM, forgiving=True)
    values[[cell.casefold() in _CALM for cell in table.text(column)]] = 0.0
    factor = table.factor(column, scale, main=True)
    coded = np.isin(values, options.missing) | (np.isin(np.abs(values), _SPEED_CODES) & (factor >= 1))
    speed_m_s = values * SPEED_M_S[unit] * factor
    table.notes.read_as["unit"] = f"{unit}, {'by the file or its format' if stated else 'as set'}"
    possible = (speed_m_s <= MAX_SPEED_M_S) & (speed_m_s >= (-MAX_SPEED_M_S if signed else 0))
    _doubt_impossible(table, column, values, ~possible & ~coded, "speeds")
    return np.where(possible & ~coded, speed_m_s, np.nan)


def _is_just(unit: str, typed: str) -> bool:
    found, rest = split_speed_unit(typed)
    return found == unit and not rest.strip()


def _doubt_impossible(
    table: Table, column: int, values: FloatArray, impossible: BoolArray, what: str
) -> None:
    """One or two values that keep coming back are codes. Many different ones are some other quantity or unit."""
    rows = np.flatnonzero(impossible & np.isfinite(values))
    odd = [row for row in rows if not _CODE.fullmatch(f"{abs(values[row]):g}")]
    if len(np.unique(values[odd])) > 2:
        table.notes.warn(
            f"{table.place(int(odd[0]))}: {values[odd[0]]:g} and {len(odd) - 1} more values under "
            f"{quoted(table.names[column])} are no possible {what}, and were left out. Check the column and its unit."
        )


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
    unit = typed if typed.casefold() in ("deg", "degrees", "grad") else "°"
    degrees, problems = table.try_numbers(heading.column, unit=unit, blank=(*_CALM, *_VARIABLE))
    degrees[np.isin(degrees, options.missing)] = np.nan
    written = degrees.copy()
    if heading.in_radians:
        degrees = np.degrees(degrees)
    degrees *= table.factor(heading.column, heading.scale or _titled_scale(table))
    cells = table.text(heading.column)
    for row in set(problems) - table.ragged:
        if (point := _compass_deg(cells[row])) is not None:
            degrees[row] = point
            del problems[row]
    table.report(problems, forgiving=True)
    # -1 and -99 are codes, unless other negative values show a scale from -180 to 180.
    negative = (degrees < 0) & (degrees >= -180)
    if np.isin(degrees[negative], _NEGATIVE_CODES).all():
        degrees[negative] = np.nan
    outside = (degrees < -180) | (degrees > 360.5)
    _doubt_impossible(table, heading.column, written, outside, "directions")
    degrees[outside] = np.nan
    towards = heading.is_towards or ("from" not in heading.words and _titled_towards(table))
    if towards:
        table.notes.read_as["directions"] = "where the wind blows to, turned by 180 degrees"
    return (degrees + 180 * towards) % 360


def _titled_scale(table: Table) -> float | None:
    title = title_saying(table, re.compile(r"(?i)direction[^;\t]{0,30}\b(?:tens of|10s)(?: of)? deg"))
    return 10.0 if title else None


def _titled_towards(table: Table) -> bool:
    title = title_saying(table, _TOWARDS_TITLE)
    if title and re.search(r"(?i)\bnot\b|\bfrom\b(?! (?:true |magnetic )?north)", title):
        raise SofError(
            f"{table.name}: the title {quoted(title, 120)} leaves open which way the directions point. "
            'Put "from" or "towards" in their heading.'
        )
    return title is not None


def _compass_deg(cell: str) -> float | None:
    point = re.sub(r"[\s\-_.风]", "", cell.casefold())
    for word, letter in _COMPASS_WORDS.items():
        point = point.replace(word, letter)
    # O is no point here: it is east in German and west in French and Spanish.
    return _COMPASS_DEG.get(point if cell.isascii() else _CHINESE_ORDER.get(point, point))
