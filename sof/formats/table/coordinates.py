"""Latitudes and longitudes in a table: decimal degrees, degrees and minutes, or with a hemisphere letter."""

import re

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.table.cells import key, plain, words
from sof.formats.table.reader import Table

_NAMES = {
    "latitude": {"latitude", "lat", "breite", "breitengrad", "latitud", "纬度", "широта"},
    "longitude": {"longitude", "lon", "long", "lng", "länge", "längengrad", "longitud", "经度", "долгота"},
}
_OTHER_PLACES = frozenset(
    {"err", "error", "sd", "std", "sigma", "source", "plume", "dir", "ref", "hemisphere"}
)
_PART = r"(\d{1,5}(?:[.,]\d+)?)"
_ANGLE = re.compile(rf"([NSEW]?) ?([+-]?){_PART}(?:[°d: ] ?{_PART}(?:['m: ] ?{_PART})?)?[°'\" ]*([NSEW]?)")


def position_columns(table: Table) -> tuple[int, int] | None:
    latitude, longitude = (_column(table, axis) for axis in _NAMES)
    return None if latitude is None or longitude is None else (latitude, longitude)


def read_positions(table: Table, columns: tuple[int, int]) -> tuple[FloatArray, FloatArray]:
    """Return degrees north and east, both NaN where a row has no position (0, 0 counts as none)."""
    latitude, longitude = _degrees(table, columns[0], 90), _degrees(table, columns[1], 360)
    unknown = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    longitude = np.where(longitude > 180, longitude - 360, longitude)
    return np.where(unknown, np.nan, latitude), np.where(unknown, np.nan, longitude)


def _column(table: Table, axis: str) -> int | None:
    found = [
        column
        for column, name in enumerate(table.names)
        if not _NAMES[axis].isdisjoint(words(name)) and _OTHER_PLACES.isdisjoint(words(name))
    ]
    found = [column for column in found if not _holds_hemispheres(table, column)]
    shortest = min(found, key=lambda column: len(key(table.names[column])), default=None)
    return None if shortest is None else table.find(table.names[shortest])


def _holds_hemispheres(table: Table, column: int) -> bool:
    letters = (
        {cells[column].upper() for cells in table.rows[:200]} - {""} if column < len(table.names) else set()
    )
    return bool(letters) and (letters <= {"N", "S"} or letters <= {"E", "W"})


def _degrees(table: Table, column: int, limit: float) -> FloatArray:
    cells = table.text(column)
    degrees, problems = table.try_numbers(column)
    for row in set(problems) - table.ragged:
        if (value := _written_angle(cells[row])) is not None:
            degrees[row] = value
            del problems[row]
    if _holds_hemispheres(table, column + 1):
        southwest = np.array([cell.upper() in ("S", "W") for cell in table.text(column + 1)])
        degrees = np.where(southwest, -np.abs(degrees), degrees)
    elif {"s", "south", "w", "west"} & set(words(table.heading(column))[1:]) and not (degrees < 0).any():
        both = {"n", "north", "e", "east"} & set(words(table.heading(column)))
        degrees = degrees if both else -degrees
    degrees[np.isin(degrees, (-999, -9999, 999, 9999))] = np.nan
    outside = np.flatnonzero(np.abs(degrees) > limit)
    if len(outside) > np.isfinite(degrees).sum() / 2:
        raise SofError(
            f"{table.place(outside[0])}: {quoted(cells[outside[0]])} under {quoted(table.names[column])} is not "
            "in degrees. Export decimal degrees, and check that latitude and longitude are not swapped."
        )
    problems |= {int(row): f"{quoted(cells[row])} is not a {table.names[column]}" for row in outside}
    degrees[outside] = np.nan
    table.report(problems, forgiving=True)
    return degrees


def _written_angle(cell: str) -> float | None:
    if not (match := _ANGLE.fullmatch(plain(cell).upper().replace("D", "d").replace("M", "m"))):
        return None
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if (before or after) and re.fullmatch(r"\d{4,5}[.,]\d+", parts[0]):  # NMEA's ddmm.mmmm
        degrees, minutes = divmod(degrees, 100)
    if minutes >= 60 or seconds > 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or (before or after) in ("S", "W") else angle
