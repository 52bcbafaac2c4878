"""A GPS log saved as a table."""

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.reading import listed
from sof.formats.table.cells import key, words
from sof.formats.table.coordinates import position_columns, read_positions
from sof.formats.table.reader import Table
from sof.formats.table.times import refuse_lost_seconds, table_times
from sof.formats.table.units import LENGTH_M, SPEED_M_S, length_unit, split_speed_unit
from sof.formats.time.clock_readings import ZoneNeeded

_STATUS_NAMES = ("fix", "fix_quality", "gps_quality", "gps_fix", "fix_type", "status", "valid", "quality")
_NO_FIX = frozenset({"0", "v", "void", "none", "nofix", "invalid", "false", "n", "no"})


def read_gps_table(table: Table) -> FloatArray:
    """Return rows of POSIX time and `FIELDS`. An altitude or speed without a unit is left unknown."""
    if (columns := position_columns(table)) is None:
        raise SofError(
            f"{table.name} has no latitude and longitude among {listed(filter(None, table.names))}. "
            'Name those columns "latitude" and "longitude".'
        )
    if kinds := _gps_visualizer_kinds(table):
        table.keep(kind == "T" for kind in kinds)
        table.notes.read_as["format"] = "GPS Visualizer text"
    table.keep(_has_fix(table))
    if not len(table):
        return np.empty(0)
    latitude, longitude = read_positions(table, columns)
    try:
        time_s = table_times(table)
    except ZoneNeeded:
        if not kinds:
            raise
        time_s = table_times(table, zone="UTC")
        table.notes.read_as["time zone"] = "UTC, as GPS loggers write this format; time_zone gives another"
    refuse_lost_seconds(table, time_s)
    altitude = _column(table, {"altitude", "alt", "elevation", "ele", "height", "höhe", "海拔"})
    speed = _column(table, {"speed", "sog", "spd", "geschwindigkeit", "速度"})
    course = _column(table, {"course", "cog", "track", "bearing", "kurs", "航向"})
    to_m = None if altitude is None else LENGTH_M.get(length_unit(table.heading(altitude)) or "")
    to_m_s = None if speed is None else SPEED_M_S.get(split_speed_unit(table.heading(speed))[0] or "")
    extras = [_scaled(table, altitude, to_m), _scaled(table, speed, to_m_s), _scaled(table, course, 1.0)]
    return np.column_stack([time_s, latitude, longitude, *extras])


def _gps_visualizer_kinds(table: Table) -> list[str]:
    """GPS Visualizer marks each row as a point of a track or a route, or as a waypoint."""
    kinds = [] if (column := table.find("type")) is None else table.text(column)
    return kinds if "T" in kinds and set(kinds) <= {"T", "W", "R"} else []


def _has_fix(table: Table) -> BoolArray:
    """A status column that says the same in every row tells nothing, unless it says so in words."""
    if (column := table.find(*_STATUS_NAMES)) is not None:
        marks = [key(cell) for cell in table.text(column)]
        if set(marks) != {"0"}:
            return np.array([mark not in _NO_FIX for mark in marks])
    return np.ones(len(table), dtype=bool)


def _column(table: Table, names: set[str]) -> int | None:
    other = {"wind", "sun", "solar", "accuracy", "err", "error", "vertical", "id", "name", "no"}
    named = (set(words(name)) for name in table.names)
    return next((column for column, own in enumerate(named) if own & names and not own & other), None)


def _scaled(table: Table, column: int | None, factor: float | None) -> FloatArray:
    if column is None or factor is None:
        return np.full(len(table), np.nan)
    try:
        return table.try_numbers(column)[0] * factor
    except SofError:  # "1,378" may be thousands: the track does without such a column
        return np.full(len(table), np.nan)
