"""Wind from a table: one height, a column for each height, or a row for each height."""

import re

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.reading import Stamp, listed, quoted
from sof.formats.table.cells import key, words
from sof.formats.table.reader import Table
from sof.formats.table.times import stamp_of, table_times, time_columns
from sof.formats.table.units import LENGTH_M, length_unit
from sof.formats.wind.headings import Heading, read_heading
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, choose_station, speed_and_direction
from sof.formats.wind.values import directions_deg, speeds_m_s

_STATION_NAMES = (
    "station", "station_id", "stations_id", "stn", "stid", "icao", "station_name", "site", "site_id", "site_name",
    "mast", "sensor", "sensor_id", "device", "device_id", "站点", "站号",
)  # fmt: skip
_MAGNETIC_TITLE = re.compile(
    r"magnetic north|(?:directions?|north)\b.{0,20}\bmagnetic(?! (?:decl|var))", re.IGNORECASE
)
_BAD_MARKS = frozenset({"bad", "error", "err", "fail", "failed", "fault", "invalid", "void", "rejected"})
_HEIGHT_WORDS = frozenset({"height", "z", "ht", "hgt", "höhe", "hauteur", "高度", "высота"})


def keep_one_station(table: Table, options: WindOptions) -> None:
    column = table.require(options.station_column) if options.station_column else table.find(*_STATION_NAMES)
    stations = [""] * len(table) if column is None else table.text(column)
    table.keep(choose_station(stations, table.name, options, table.notes))


def table_samples(table: Table, options: WindOptions, zone: str | None = None) -> WindSamples:
    headings = [read_heading(table, column) for column in range(len(table.names))]
    levels = _levels(table, headings, options)
    time_s, interval_s, stamp = _times(table, zone)
    winds = [_level_wind(table, level, options) for level in levels.values()]
    for speed_m_s, _ in winds:
        speed_m_s[_marked_bad(table)] = np.nan
    first = next(iter(levels.values()))
    table.notes.read_as["wind"] = "columns " + listed(
        table.names[heading.column] for heading in first.values()
    )
    heights_m = [np.full(len(table), np.nan if height is None else height) for height in levels]
    if list(levels) == [None]:
        heights_m = [_height_column(table, time_s, options)]
    direction = first.get("direction")
    titled = any(_MAGNETIC_TITLE.search(" ".join(cells)) for cells in table.title_rows)
    north = "magnetic" if titled or (direction and direction.is_magnetic) else None
    if direction and "true" in direction.words:
        north = "true"
    return WindSamples(
        np.tile(time_s, len(levels)),
        np.concatenate([speed for speed, _ in winds]),
        np.concatenate([from_deg for _, from_deg in winds]),
        np.concatenate(heights_m),
        np.tile(interval_s, len(levels)),
        stamp,
        north,
    )


def _marked_bad(table: Table) -> BoolArray:
    """Numbers in a status column mean what their maker chose, so only words count, and 0 under "valid"."""
    if (column := table.find("status", "quality", "flag", "qc", "valid")) is None:
        return np.zeros(len(table), dtype=bool)
    marks = _BAD_MARKS | ({"0", "false", "no"} if key(table.names[column]) == "valid" else set())
    return np.array([cell.casefold() in marks for cell in table.text(column)])


def _times(table: Table, zone: str | None) -> tuple[FloatArray, FloatArray, Stamp | None]:
    starts, ends = time_columns(table, "start"), time_columns(table, "end")
    if starts and ends and not table.options.time_column:
        start_s, end_s = table_times(table, starts, zone=zone), table_times(table, ends, zone=zone)
        return start_s, end_s - start_s, "start"
    columns = time_columns(table)
    interval = table.find("interval_s", "duration_s", "averaging_time_s")
    interval_s = np.full(len(table), np.nan) if interval is None else table.numbers(interval, forgiving=True)
    return table_times(table, columns, zone=zone), interval_s, stamp_of(table, columns[-1])


def _levels(
    table: Table, headings: list[Heading], options: WindOptions
) -> dict[float | None, dict[str, Heading]]:
    """Return the columns of each height by their role."""
    chosen = {"speed": options.speed_column, "direction": options.direction_column}
    by_role = {
        role: [headings[table.require(name)]]
        if (name := chosen.get(role))
        else [heading for heading in headings if heading.role == role]
        for role in ("speed", "direction", "eastward", "northward", "availability")
    }
    if options.declination_deg is not None:
        by_role["direction"] = [h for h in by_role["direction"] if h.is_magnetic] or by_role["direction"]
    if by_role["speed"] and by_role["direction"]:
        roles = ("speed", "direction")
    elif by_role["eastward"] and by_role["northward"]:
        roles = ("eastward", "northward")
    else:
        lacking = "direction" if by_role["speed"] else "speed"
        raise SofError(
            f"{table.name} has no column of wind {lacking} among {listed(filter(None, table.names))}. "
            + options.cure(f"{lacking}_column", quoted("its name"))
        )
    # Beside measurements at stated heights, a column without one is the instrument's own small weather station.
    heights: list[float | None] = [*sorted({h.height_m for h in by_role[roles[0]] if h.height_m is not None})]
    levels: dict[float | None, dict[str, Heading]] = {}
    for height_m in heights or [None]:
        level = {role: _best(table, _nearest(by_role[role], height_m), role, options) for role in roles}
        if quality := [heading for heading in by_role["availability"] if heading.height_m == height_m]:
            level["availability"] = quality[0]
        levels[height_m] = level
    return levels


def _nearest(headings: list[Heading], height_m: float | None) -> list[Heading]:
    """A mast has fewer vanes than cups, so a speed takes the direction from the nearest height."""

    def distance_m(heading: Heading) -> float:
        if heading.height_m is None or height_m is None:
            return 0.0 if heading.height_m == height_m else np.inf
        return abs(heading.height_m - height_m)

    first = min(headings, key=distance_m)
    return [heading for heading in headings if heading.height_m == first.height_m]


def _best(table: Table, headings: list[Heading], role: str, options: WindOptions) -> Heading:
    best = max(headings, key=lambda heading: heading.merit)
    equals = [heading for heading in headings if heading.merit == best.merit]
    # The same speed in several units is no doubt.
    if len({heading.unit for heading in equals}) < len(equals):
        setting = "direction_column" if role == "direction" else "speed_column"
        names = [table.names[heading.column] for heading in equals]
        raise SofError(
            f"{table.name} has several columns that could be the wind's {role}: {listed(names)}. "
            + options.cure(setting, quoted(names[0]))
        )
    return best


def _level_wind(
    table: Table, level: dict[str, Heading], options: WindOptions
) -> tuple[FloatArray, FloatArray]:
    if "speed" in level:
        speed_m_s = speeds_m_s(table, level["speed"], options)
        from_deg = directions_deg(table, level["direction"], options)
    else:
        eastward, northward = (
            speeds_m_s(table, level[role], options, signed=True) for role in ("eastward", "northward")
        )
        speed_m_s, from_deg = speed_and_direction(eastward, northward)
    if "availability" in level:
        percent = table.numbers(level["availability"].column, forgiving=True)
        if "%" not in table.heading(level["availability"].column) and not (percent > 1).any():
            percent *= 100
        speed_m_s[percent < options.min_availability_percent] = np.nan
        table.notes.read_as["availability"] = f"at least {options.min_availability_percent:g} %"
    return speed_m_s, from_deg


def _height_column(table: Table, time_s: FloatArray, options: WindOptions) -> FloatArray:
    # With one row a time, "altitude" is where the station stands, not how high the wind was measured.
    profile = len(np.unique(time_s)) < len(time_s) * 0.8
    names = _HEIGHT_WORDS | ({"altitude", "alt", "level", "range"} if profile else set())
    other = {"cloud", "ceiling", "wave", "boundary", "mixing", "snow", "station", "wind", "speed"}
    for column, name in enumerate(table.names):
        own = set(words(name))
        if (own & names and not own & other) or key(name) in ("windheight", "windheightm"):
            unit = length_unit(f"{table.heading(column)} {table.cell_unit(column)}") or options.height_unit
            values = table.numbers(column, unit=table.cell_unit(column), forgiving=True)
            if unit is None and np.isfinite(values).any():
                cure = options.cure("height_unit", '"m" or "ft"')
                raise SofError(f"{table.name}: {quoted(name)} states no unit. {cure}")
            return np.where(values > 0, values * LENGTH_M[unit or "m"], np.nan)
    return np.full(len(table), np.nan)
