"""A GPS log saved as a table."""

from collections.abc import Callable, Mapping

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.table.cells import key
from sof.formats.table.coordinates import position_columns, position_question, read_positions
from sof.formats.table.headings import split_scale, vocabulary, wording
from sof.formats.table.table import Table
from sof.formats.table.times import refuse_lost_seconds, table_times
from sof.formats.table.units import LENGTH_M, SPEED_M_S, spaced, split_length_unit, split_speed_unit
from sof.formats.time.clock_readings import ZoneNeeded

_STATUS_NAMES = ("fix", "fix_quality", "gps_quality", "gps_fix", "fix_type", "status", "valid", "quality")
_NO_FIX = vocabulary("0 v void none nofix invalid false n no estimated deadreckoning dr simulated manual")
_NOT_SATELLITES = vocabulary("network cell cellular wifi wlan gsm lbs ip")
_WORST_ACCURACY_M = 100.0
_QUALIFIERS = vocabulary(
    "gps gnss vehicle car over ground true above mean sea level msl asl amsl ellipsoid ellipsoidal wgs geo in "
    "deg degree degrees horizontal"
)
_ALTITUDE = vocabulary("altitude alt elevation ele elev height höhe 海拔")
_SPEED = vocabulary("speed sog spd velocity geschwindigkeit 速度")
_COURSE = vocabulary("course cog track bearing kurs 航向")


def read_gps_table(table: Table) -> FloatArray:
    """Return rows of POSIX time and `FIELDS`. An altitude or speed without a unit is left unknown."""
    if (columns := position_columns(table)) is None:
        raise position_question(table)
    if kinds := _gps_visualizer_kinds(table):
        table.keep(kind == "T" for kind in kinds)
        table.notes.read_as["format"] = "GPS Visualizer text"
    if not (fixed := _has_fix(table)).all():
        table.notes.read_as["left out"] = f"{(~fixed).sum():,} rows that are marked as no good satellite fix"
    table.keep(fixed)
    if not len(table):
        return np.empty(0)
    latitude, longitude = read_positions(table, columns, main=True)
    try:
        time_s = table_times(table)
    except ZoneNeeded:
        if not kinds:
            raise
        time_s = table_times(table, zone="UTC")
        table.notes.read_as["time zone"] = "UTC, as GPS loggers write this format; time_zone gives another"
    refuse_lost_seconds(table, time_s)
    extras = [
        _extra(table, "altitude", _ALTITUDE, split_length_unit, LENGTH_M),
        _extra(table, "speed", _SPEED, split_speed_unit, SPEED_M_S),
        _extra(table, "course", _COURSE, lambda text: ("degrees", spaced(text)), {"degrees": 1.0}),
    ]
    table.refuse_unused_scales()
    return np.column_stack([time_s, latitude, longitude, *extras])


def _gps_visualizer_kinds(table: Table) -> list[str]:
    """GPS Visualizer marks each row as a point of a track or a route, or as a waypoint."""
    kinds = [] if (column := table.find("type")) is None else table.text(column)
    return kinds if "T" in kinds and set(kinds) <= {"T", "W", "R"} else []


def _has_fix(table: Table) -> BoolArray:
    """A column of numbers that is 0 in every row tells nothing: the logger doesn't fill it in."""
    fixed = np.ones(len(table), dtype=bool)
    for names, bad in (
        (_STATUS_NAMES, _NO_FIX),
        (("provider", "location_provider", "source", "location_source", "src"), _NOT_SATELLITES),
    ):
        if (column := table.find(*names)) is not None and set(
            marks := list(map(key, table.text(column)))
        ) != {"0"}:
            fixed &= [mark not in bad for mark in marks]
    if (
        column := table.find("accuracy", "accuracy_m", "horizontal_accuracy", "horizontal_accuracy_m")
    ) is not None:
        fixed &= ~(table.try_numbers(column)[0] > _WORST_ACCURACY_M)
    return fixed


def _extra(
    table: Table,
    role: str,
    spellings: frozenset[str],
    split_unit: Callable[[str], tuple[str | None, str]],
    factors: Mapping[str, float],
) -> FloatArray:
    """Return a quantity that a track can do without, from the first column that is understood in full."""
    for column in table.offered:
        scale, heading = split_scale(table.heading(column))
        unit, rest = split_unit(heading)
        own = wording(rest, spellings | _QUALIFIERS)
        if own.unknown or not own.known & spellings:
            continue
        name = quoted(table.names[column])
        if unit is None:
            table.notes.read_as[role] = f"not read, as {name} states no unit"
            continue
        try:
            values = table.numbers(column, unit="°" * (role == "course"), forgiving=True)
        except SofError as error:
            table.notes.warn(f"{error} The {role} was not read.")
            continue
        table.notes.read_as[role] = f"column {name}, in {unit}"
        return values * factors[unit] * table.factor(column, scale)
    return np.full(len(table), np.nan)
