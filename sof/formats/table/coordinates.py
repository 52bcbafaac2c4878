"""Latitudes and longitudes in a table: decimal degrees, degrees and minutes, or with a hemisphere letter."""

import re
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import listed, quoted
from sof.formats.table.cells import is_missing, key, plain, words
from sof.formats.table.headings import Wording, question, split_scale, vocabulary, wording
from sof.formats.table.table import Table
from sof.formats.table.titles import title_saying


@dataclass(frozen=True)
class _Axis:
    name: str
    spellings: frozenset[str]
    positive: str
    negative: str
    limit_deg: float

    @property
    def letters(self) -> set[str]:
        return {self.positive[0].upper(), self.negative[0].upper()}

    @property
    def sides(self) -> frozenset[str]:
        first, second = self.positive[0], self.negative[0]
        return frozenset({self.positive, self.negative, first, second, first + second, second + first})


_AXES = (
    _Axis(
        "latitude", vocabulary("latitude lat breite breitengrad latitud 纬度 широта"), "north", "south", 90
    ),
    _Axis(
        "longitude",
        vocabulary("longitude lon long lng länge längengrad longitud 经度 долгота"),
        "east",
        "west",
        360,
    ),
)
_QUALIFIERS = vocabulary(
    "gps gnss ins deg degree degrees grad decimal dec dd dms ddm wgs abs absolute position pos location geo geodetic "
    "geographic vehicle car van platform current fix in of x y rad radians positive avg mean smp value 度 град "
    "field raw corrected smoothed interpolated sensor device phone coord coordinate coordinates gga rmc nmea ddmm "
    "dddmm mm mmm mmmm etrs"
)
_HEMISPHERE_WORDS = vocabulary("dir direction hemisphere hemi hem ref indicator ind sign cardinal")
_PART = r"(\d{1,5}(?:[.,]\d+)?)"
_ANGLE = re.compile(rf"([NSEW]?) ?([+-]?){_PART}(?:[°d: ] ?{_PART}(?:['m: ] ?{_PART})?)?[°'\" ]*([NSEW]?)")
_WEST_POSITIVE = re.compile(
    r"west(?:ward)?(?: is)?[ -]positive|positive(?: to the| is)?[ -]west", re.IGNORECASE
)
_SAME_PLACE_DEG = 0.001


def position_columns(table: Table) -> tuple[int, int] | None:
    latitude, longitude = (_column(table, axis) for axis in _AXES)
    return None if latitude is None or longitude is None else (latitude, longitude)


def position_question(table: Table) -> SofError:
    """Return the error for a table whose positions are needed, and weren't found."""
    axis = next(axis for axis in _AXES if _column(table, axis) is None)
    candidates = {
        column: own.unknown
        for column in table.offered
        if (own := _wording(table, column, axis)).known & axis.spellings and own.unknown
    }
    problem = "has no latitude and longitude that are understood in full"
    return question(table, problem, f"{axis.name}_column", candidates)


def read_positions(
    table: Table, columns: tuple[int, int], *, main: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Return degrees north and east, both NaN where a row has no position (0, 0 counts as none)."""
    table.notes.read_as["position"] = f"columns {listed(table.names[column] for column in columns)}"
    latitude, longitude = (
        _degrees(table, column, axis, main) for column, axis in zip(columns, _AXES, strict=True)
    )
    unknown = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    longitude = (longitude + 180) % 360 - 180 if (np.abs(longitude) > 180).any() else longitude
    return np.where(unknown, np.nan, latitude), np.where(unknown, np.nan, longitude)


def _wording(table: Table, column: int, axis: _Axis) -> Wording:
    return wording(split_scale(table.heading(column))[1], axis.spellings | axis.sides | _QUALIFIERS)


def _column(table: Table, axis: _Axis) -> int | None:
    if named := getattr(table.options, f"{axis.name}_column", None):
        return table.named(named)
    found = [
        column
        for column in table.offered
        if (own := _wording(table, column, axis)).known & axis.spellings
        and not own.unknown
        and not _holds_hemispheres(table, column, axis)
    ]
    found.sort(key=lambda column: len(key(table.names[column])))
    for other in found[1:]:
        first, second = (_as_written(table, column, axis)[0] for column in (found[0], other))
        if (np.abs(first - second) > _SAME_PLACE_DEG).any() and np.nanmax(np.abs(second)) <= axis.limit_deg:
            problem = f"has several columns of {axis.name} that disagree"
            raise question(table, problem, f"{axis.name}_column", dict.fromkeys(found, ()))
    return next(iter(found), None)


def _holds_hemispheres(table: Table, column: int, axis: _Axis) -> bool:
    marks = {cells[column].casefold() for cells in table.rows[:200] if not is_missing(cells[column])}
    quadrants = {"ne", "nw", "se", "sw"} if "hemi" in key(table.names[column]) else set()
    return bool(marks) and marks <= axis.sides | quadrants


def _hemisphere_column(table: Table, coordinate: int, axis: _Axis) -> int | None:
    """Return the column of hemispheres wherever it stands. A wind from "W" is none."""
    known = axis.spellings | axis.sides | _QUALIFIERS | _HEMISPHERE_WORDS
    holding = [column for column in range(len(table.names)) if _holds_hemispheres(table, column, axis)]
    for column in sorted(holding, key=lambda column: abs(column - coordinate - 0.5)):
        own = wording(table.heading(column), known)
        beside = column == coordinate + 1 and not {"wind", "course", "heading", "wd"} & set(
            words(table.names[column])
        )
        if beside or (not own.unknown and own.known - {"dir", "direction", "cardinal"}):
            return column
        if own.known & axis.spellings:
            raise SofError(
                f"{table.name}: does {quoted(table.names[column])} give the hemisphere? If so, name it "
                f"{axis.name}_hemisphere. If not, remove it."
            )
    return None


def _side(cell: str, axis: _Axis) -> str:
    """Return the axis's own letter in "W", "west" or "NW"."""
    letters = cell.upper() if len(cell) == 2 else cell[:1].upper()
    return "".join(axis.letters.intersection(letters)).casefold()


def _as_written(table: Table, column: int, axis: _Axis) -> tuple[FloatArray, dict[int, str]]:
    cells = table.text(column)
    degrees, problems = table.try_numbers(column, unit="°")
    lettered = (row for row, cell in enumerate(cells) if cell[-1:].upper() in ("N", "S", "E", "W"))
    for row in {*problems, *lettered} - table.ragged:
        if (value := _written_angle(cells[row], axis)) is not None:
            degrees[row] = value
            problems.pop(row, None)
        elif not is_missing(cells[row]):
            degrees[row], problems[row] = np.nan, f"{quoted(cells[row])} is not a {axis.name}"
    degrees[np.isin(degrees, (-999, -9999, 999, 9999))] = np.nan
    return degrees, problems


def _degrees(table: Table, column: int, axis: _Axis, main: bool) -> FloatArray:
    cells, own = table.text(column), _wording(table, column, axis).known
    degrees, problems = _as_written(table, column, axis)
    degrees *= table.factor(column, split_scale(table.heading(column))[0], main=main)
    if own & {"ddmm", "dddmm"} and not any(cell[-1:].isalpha() for cell in cells[:200]):
        whole, minutes = np.divmod(np.abs(degrees), 100)
        degrees = np.sign(degrees) * (whole + minutes / 60)
    _refuse_minutes_apart(table, axis, degrees)
    if own & {"rad", "radians"}:
        degrees = np.degrees(degrees)
    lettered = any(
        axis.letters & set(cell.upper()) for cell in cells[:200] if re.search(r"^[NSEW]|[NSEW]$", cell)
    )
    if (sides := _hemisphere_column(table, column, axis)) is not None:
        marks = np.array([_side(cell, axis) for cell in table.text(sides)])
        unsure = (
            np.isfinite(degrees) & (marks != axis.negative[0]) & ((marks != axis.positive[0]) | (degrees < 0))
        )
        problems |= {
            int(row): f"the hemisphere of {quoted(cells[row])} is unclear" for row in np.flatnonzero(unsure)
        }
        degrees = np.where(unsure, np.nan, np.where(marks == axis.negative[0], -np.abs(degrees), degrees))
        table.notes.read_as[f"{axis.name}'s hemisphere"] = f"column {quoted(table.names[sides])}"
    elif not lettered and _counts_backwards(table, own, axis, degrees):
        degrees = -degrees
        table.notes.read_as[f"{axis.name}'s hemisphere"] = (
            f"positive numbers are {axis.negative}, as the file says"
        )
    outside = np.flatnonzero(np.abs(degrees) > axis.limit_deg)
    if len(outside) > np.isfinite(degrees).sum() / 2:
        raise SofError(
            f"{table.place(outside[0])}: {quoted(cells[outside[0]])} under {quoted(table.names[column])} is not "
            "in degrees. Export decimal degrees, and check that latitude and longitude are not swapped."
        )
    problems |= {int(row): f"{quoted(cells[row])} is not a {axis.name}" for row in outside}
    degrees[outside] = np.nan
    table.report(problems, forgiving=True)
    return degrees


def _refuse_minutes_apart(table: Table, axis: _Axis, degrees: FloatArray) -> None:
    for name in table.names if not (degrees % 1 > 0).any() else ():
        if (own := set(words(name))) & axis.spellings and own & {"min", "minutes", "m", "frac"}:
            raise SofError(
                f"{table.name} has the minutes apart, under {quoted(name)}. Export decimal degrees."
            )


def _counts_backwards(table: Table, own: frozenset[str], axis: _Axis, degrees: FloatArray) -> bool:
    """Under "longitude (W)", numbers that are negative already have had their sign put in."""
    if own & {axis.negative, axis.negative[0]} and not own & {axis.positive, axis.positive[0]}:
        return "positive" in own or not (degrees < 0).any()
    return axis.name == "longitude" and title_saying(table, _WEST_POSITIVE) is not None


def _written_angle(cell: str, axis: _Axis) -> float | None:
    if not (match := _ANGLE.fullmatch(plain(cell).upper().replace("D", "d").replace("M", "m"))):
        return None
    before, sign, *parts, after = match.groups()
    letter = before or after
    if (before and after) or (letter and letter not in axis.letters):
        return None
    if sign == "-" and letter == axis.positive[0].upper():
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if letter and re.fullmatch(r"\d{4,5}[.,]\d+", parts[0]):  # NMEA's ddmm.mmmm
        degrees, minutes = divmod(degrees, 100)
    if minutes >= 60 or seconds > 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or letter == axis.negative[0].upper() else angle
