"""Wind from a table: one height, a column for each height, or a row for each height."""

import re
from dataclasses import replace

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.reading import Stamp, listed, quoted, toml_string
from sof.formats.table.cells import key, words
from sof.formats.table.coordinates import position_columns
from sof.formats.table.headings import question
from sof.formats.table.table import Table
from sof.formats.table.time_columns import time_columns
from sof.formats.table.times import table_stamp, table_times
from sof.formats.table.titles import title_saying
from sof.formats.wind.headings import NOT_THE_MEAN_WIND, SEA_LEVEL, Heading, is_only_a_bearing, read_heading
from sof.formats.wind.heights import above_ground, row_heights, titled_sea_level
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, choose_station, speed_and_direction
from sof.formats.wind.values import directions_deg, speeds_m_s

_STATION_NAMES = (
    "station", "station_id", "stations_id", "stn", "stid", "icao", "station_name", "observation_station", "site",
    "site_id", "site_name", "mast", "sensor", "sensor_id", "device", "device_id", "站点", "站号",
)  # fmt: skip
_MAGNETIC_TITLE = re.compile(
    r"magnetic north|(?:directions?|north)\b.{0,20}\bmagnetic(?! (?:decl|var))", re.IGNORECASE
)
_LOCAL_NORTH_TITLE = re.compile(
    r"\b(?:plant|site|project|platform) north\b(?![ -]?(?:east|west|mast|tower|station))"
    r"|directions?\b.{0,20}\brelative to (?:the )?(?:boom|mast|sensor|vehicle|bow|ship)",
    re.IGNORECASE,
)
_BAD_MARKS = frozenset({"bad", "error", "err", "fail", "failed", "fault", "invalid", "void", "rejected"})
_ROLES = ("speed", "direction", "eastward", "northward", "availability")
Level = dict[str, Heading]


def keep_one_station(table: Table, options: WindOptions) -> None:
    column = table.named(options.station_column) if options.station_column else table.find(*_STATION_NAMES)
    stations = [""] * len(table) if column is None else table.text(column)
    table.keep(choose_station(stations, table.name, options, table.notes))


def table_samples(table: Table, options: WindOptions, zone: str | None = None) -> WindSamples:
    levels = _levels(table, options)
    time_s, interval_s, stamp = _times(table, options, zone)
    winds = [_level_wind(table, level, options) for level in levels.values()]
    marked_bad = _marked_bad(table)
    for speed_m_s, _ in winds:
        speed_m_s[marked_bad] = np.nan
    first = next(iter(levels.values()))
    names = listed(table.names[heading.column] for heading in first.values())
    table.notes.read_as["wind"] = f"columns {names}" + ", and their like at each height" * (len(levels) > 1)
    if list(levels) == [None] or options.height_column:
        if len(levels) > 1:
            raise SofError(f"{table.name} has its heights in its headings. Remove height_column.")
        heights_m, time_s = row_heights(table, time_s, options)
    else:
        lead = next(iter(first.values()))
        from_sea = bool(lead.words & SEA_LEVEL) or titled_sea_level(table)
        heights_m = np.repeat(np.array(list(levels), dtype=float), len(table))
        heights_m = above_ground(heights_m, table, lead.column, options, from_sea)
    if (heights_m <= 0).any():
        raise SofError(f"{table.name} has heights below the ground. Correct elevation_m.")
    direction = first.get("direction")
    titled = any(map(_MAGNETIC_TITLE.search, table.titles))
    north = "magnetic" if titled or (direction and direction.is_magnetic) else None
    if direction and "true" in direction.words:
        north = "true"
    elif options.declination_deg is None and (title := title_saying(table, _LOCAL_NORTH_TITLE)):
        raise SofError(
            f"{table.name}: the title {quoted(title, 120)} says that directions may not count from true north. "
            f"Give the true bearing of their zero, or 0. {options.cure('declination_deg')}"
        )
    table.refuse_unused_scales()
    return WindSamples(
        np.tile(time_s, len(levels)),
        np.concatenate([speed for speed, _ in winds]),
        np.concatenate([from_deg for _, from_deg in winds]),
        heights_m,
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


def _times(
    table: Table, options: WindOptions, zone: str | None
) -> tuple[FloatArray, FloatArray, Stamp | None]:
    starts, ends = time_columns(table, "start"), time_columns(table, "end")
    if starts and ends and not options.time_column:
        if options.stamp == "middle":
            raise SofError(f"{table.name} gives both the start and the end of each interval. Remove stamp.")
        start_s, end_s = table_times(table, starts, zone=zone), table_times(table, ends, zone=zone)
        table.notes.read_as["time"] = f"columns {listed(table.names[column] for column in (*starts, *ends))}"
        return end_s if options.stamp == "end" else start_s, end_s - start_s, "start"
    columns = time_columns(table)
    if (interval := table.find("interval_s", "duration_s", "averaging_time_s")) is None:
        interval_s = np.full(len(table), table.layout.interval_s or np.nan)
    else:
        interval_s = table.numbers(interval, forgiving=True)
    return table_times(table, columns, zone=zone), interval_s, table_stamp(table, columns[-1], options.stamp)


def _levels(table: Table, options: WindOptions) -> dict[float | None, Level]:
    """Return the columns of each height by their role."""
    headings = _with_minutes_told_apart(
        table, [read_heading(table, column) for column in table.offered], options
    )
    by_role = {role: [heading for heading in headings if heading.role == role] for role in _ROLES}
    if any(heading.names_wind for heading in by_role["speed"]):
        by_role["direction"] = [heading for heading in by_role["direction"] if not is_only_a_bearing(heading)]
    if options.declination_deg is not None:
        by_role["direction"] = [h for h in by_role["direction"] if h.is_magnetic] or by_role["direction"]
    chosen = {"speed": options.speed_column, "direction": options.direction_column}
    by_role |= {role: [_named(table, name, role, options)] for role, name in chosen.items() if name}
    if by_role["speed"] and by_role["direction"]:
        roles = ("speed", "direction")
        for role in (role for role in roles if not chosen[role]):
            _ask_if_a_likelier_one(table, by_role[role], headings, role)
        _warn_of_a_track(table, by_role["speed"][0], options)
    elif by_role["eastward"] and by_role["northward"] and not any(chosen.values()):
        roles = ("eastward", "northward")
        _warn_of_sensor_axes(table, by_role["eastward"][0])
    else:
        lacking = "direction" if by_role["speed"] else "speed"
        near = [heading for heading in headings if heading.looks_like == lacking]
        near.sort(key=lambda heading: (bool(NOT_THE_MEAN_WIND & set(heading.unknown)), len(heading.unknown)))
        problem = f"has no column of wind {lacking} that is understood in full"
        raise question(table, problem, f"{lacking}_column", {one.column: one.unknown for one in near})
    # Beside measurements at stated heights, a column without one is the instrument's own small weather station.
    heights: list[float | None] = [*sorted({h.height_m for h in by_role[roles[0]] if h.height_m is not None})]
    levels: dict[float | None, Level] = {}
    for height_m in heights or [None]:
        level = {role: _best(table, _nearest(by_role[role], height_m), role) for role in roles}
        if quality := [heading for heading in by_role["availability"] if heading.height_m == height_m]:
            level["availability"] = quality[0]
        levels[height_m] = level
    return levels


def _ask_if_a_likelier_one(
    table: Table, understood: list[Heading], headings: list[Heading], role: str
) -> None:
    """A plain "speed" may be the vehicle's, and a wind with no height that of a lidar's own small mast."""
    names_wind, has_height = (
        any(getattr(one, name) for one in understood) for name in ("names_wind", "height_m")
    )
    likelier = [
        heading
        for heading in headings
        if heading.looks_like == role
        and heading.unknown
        and heading.spells_out_wind
        and NOT_THE_MEAN_WIND.isdisjoint(heading.unknown)
        and (
            not (names_wind or has_height)
            or (heading.height_m and not has_height and not heading.height_may_be_minutes)
        )
    ]
    if likelier:
        candidates = {heading.column: heading.unknown for heading in (*likelier, *understood)}
        raise question(table, f"has several columns for the wind's {role}", f"{role}_column", candidates)


def _warn_of_a_track(table: Table, speed: Heading, options: WindOptions) -> None:
    if speed.names_wind or speed.height_m or options.speed_column:
        return
    if (positions := position_columns(table)) and len(set(table.text(positions[0]))) > len(table) / 2 > 1:
        name = quoted(table.names[speed.column])
        table.notes.warn(
            f"{table.name}: {name} was taken as the wind's, but the positions move, so it may be a vehicle's. "
            f"If it is the wind's: {options.cure('speed_column', name)}"
        )


def _named(table: Table, name: str, role: str, options: WindOptions) -> Heading:
    heading = read_heading(table, table.named(name))
    if odd := NOT_THE_MEAN_WIND.intersection(heading.unknown):
        table.notes.warn(
            f"{table.name}: {quoted(name)} was taken as the mean wind's {role}, as set, although it says {listed(odd)}."
        )
    if heading.may_hide_a_factor and not options.scale:
        raise SofError(
            f"{table.name}: {listed(heading.unknown)} in {quoted(name)} may be a factor. Give what its numbers must be "
            f"multiplied by, which may be 1. {options.cure('scale', f'{{ {toml_string(name)} = 0.1 }}')}"
        )
    if heading.height_may_be_minutes and not options.height_unit:
        return replace(heading, height_m=None)
    return heading


def _with_minutes_told_apart(table: Table, headings: list[Heading], options: WindOptions) -> list[Heading]:
    """In "speed_avg10m", 10m may be minutes. It is a height if the table has others, or if height_unit is set."""
    winds = [heading for heading in headings if heading.role in _ROLES[:4]]
    doubtful = [heading for heading in winds if heading.height_may_be_minutes]
    others = [heading for heading in winds if not heading.height_may_be_minutes]
    if not doubtful or options.height_unit or any(heading.height_m for heading in others):
        return headings
    plain_roles = {heading.role for heading in others}
    needed = [heading for heading in doubtful if heading.role not in plain_roles]
    if needed and not options.speed_column and options.height_m is None:
        doubt = (
            f"{table.name}: the number in {quoted(table.names[needed[0].column])} could be minutes or a height. "
            f"If it is a height: {options.cure('height_unit', quoted('m'))}"
        )
        if len({heading.height_m for heading in needed}) > 1:
            raise SofError(f"{doubt} If not, choose with speed_column and direction_column.")
        table.notes.warn(f"{doubt} No height was taken from it.")
    return [
        *(one for one in headings if one not in doubtful),
        *(replace(one, height_m=None) for one in needed),
    ]


def _warn_of_sensor_axes(table: Table, eastward: Heading) -> None:
    if eastward.words.isdisjoint({"eastward", "zonal"}) and any(
        words(name)[:1] == ["w"] for name in table.names
    ):
        table.notes.warn(
            f"{table.name}: u was taken as towards the east and v as towards the north. A sonic anemometer's own "
            "axes often point elsewhere: compare the directions with another instrument's."
        )


def _nearest(headings: list[Heading], height_m: float | None) -> list[Heading]:
    """A mast has fewer vanes than cups, so a speed takes the direction from the nearest height."""

    def distance_m(heading: Heading) -> float:
        if heading.height_m is None or height_m is None:
            return 0.0 if heading.height_m == height_m else np.inf
        return abs(heading.height_m - height_m)

    first = min(headings, key=distance_m)
    return [heading for heading in headings if heading.height_m == first.height_m]


def _best(table: Table, headings: list[Heading], role: str) -> Heading:
    filled = [
        heading for heading in headings if any(cells[heading.column] for cells in table.rows)
    ] or headings
    best = max(filled, key=lambda heading: heading.merit)
    equals = [heading for heading in filled if heading.merit == best.merit]
    # The same speed in several units is no doubt.
    if len({heading.unit for heading in equals}) < len(equals):
        setting = "direction_column" if role == "direction" else "speed_column"
        candidates = {heading.column: () for heading in equals}
        raise question(table, f"has several columns for the wind's {role}", setting, candidates)
    return best


def _level_wind(table: Table, level: Level, options: WindOptions) -> tuple[FloatArray, FloatArray]:
    if "speed" in level:
        speed_m_s = speeds_m_s(table, level["speed"], options)
        from_deg = directions_deg(table, level["direction"], options)
    else:
        eastward, northward = (
            speeds_m_s(table, level[role], options, signed=True) for role in ("eastward", "northward")
        )
        speed_m_s, from_deg = speed_and_direction(eastward, northward)
    if "availability" in level:
        percent = table.numbers(level["availability"].column, unit="%", forgiving=True)
        if "%" not in table.heading(level["availability"].column) and not (percent > 1).any():
            percent *= 100
        speed_m_s[percent < options.min_availability_percent] = np.nan
        table.notes.read_as["availability"] = f"at least {options.min_availability_percent:g} %"
    return speed_m_s, from_deg
