"""A wind table's heights above the ground: from a column, from sea level, or along a balloon's ascent."""

import re

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.plausibility import HIGHEST_FIRST_LEVEL_M
from sof.formats.reading import Notes, quoted
from sof.formats.table.headings import Wording, question, split_scale, vocabulary, wording
from sof.formats.table.table import Table
from sof.formats.table.titles import title_saying
from sof.formats.table.units import LENGTH_M, split_length_unit
from sof.formats.wind.headings import SEA_LEVEL
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import STANDARD_HEIGHT_M

_HEIGHT = vocabulary("height z ht hgt hght höhe hauteur altura 高度 высота")
_ALTITUDE = vocabulary("altitude alt level range gph 海拔")
_GROUND = vocabulary("agl ground grund surface")
_VOCABULARY = _HEIGHT.union(
    _ALTITUDE, _GROUND, SEA_LEVEL,
    vocabulary("above mean the of in über wind sensor measurement meas mess anemometer gate gps geometric geo"),
)  # fmt: skip
_SEA_LEVEL_TITLE = re.compile(
    r"(?:heights|altitudes|levels|height is|altitude is)\b[^\d]{0,30}(?:sea level|\ba?m?sl\b)", re.IGNORECASE
)
_CLIMB_M_S = (1.5, 12.0)  # a weather balloon rises at about 5 m/s
_HIGHEST_USED_M = 5000.0


def row_heights(table: Table, time_s: FloatArray, options: WindOptions) -> tuple[FloatArray, FloatArray]:
    """Return each row's height above the ground, and its time: NaN for a level that is of no use."""
    profile = len(np.unique(time_s)) < len(time_s) * 0.8 or table.layout.sounding
    wordings = {column: _wording(table, column) for column in table.offered}
    near = {column: own for column, own in wordings.items() if own.known & (_HEIGHT | _ALTITUDE)}
    understood = [column for column, own in near.items() if not own.unknown]
    understood.sort(key=lambda column: (not near[column].known & _GROUND, not near[column].known & _HEIGHT))
    for column in [table.named(options.height_column)] if options.height_column else understood:
        own = _wording(table, column).known
        from_sea = bool(own & (SEA_LEVEL | {"gps"})) or (not own & _GROUND and titled_sea_level(table))
        ascent = table.layout.sounding or _is_ascent(table.try_numbers(column)[0], time_s)
        # With one row a time, an altitude is where the station stands, not how high the wind was measured.
        if profile or ascent or options.height_column or own & _GROUND or (own & _HEIGHT and not from_sea):
            heights_m = _metres(table, column, options)
            if table.layout.sounding:
                heights_m[_only_computed(table)] = np.nan
            if ascent and options.elevation_m is None and not own & _GROUND:
                return ascents(heights_m, time_s, table.notes)
            lowest_m = float(np.nanmin(heights_m, initial=np.inf))
            doubtful = not own & (_GROUND | _HEIGHT) and HIGHEST_FIRST_LEVEL_M < lowest_m < np.inf
            heights_m = above_ground(heights_m, table, column, options, from_sea or doubtful)
            if ascent:
                return ascents(heights_m, time_s, table.notes, ground_m=0.0)
            under = heights_m <= 0 if profile else np.zeros(len(table), dtype=bool)
            return np.where(heights_m > 0, heights_m, np.nan), np.where(under, np.nan, time_s)
    # Heights differ between the rows of one time. A pressure at sea level or a height of clouds doesn't.
    unsure = {
        column: own.unknown
        for column, own in near.items()
        if own.unknown and _tells_rows_apart(table.text(column), time_s)
    }
    if profile and unsure and not table.layout.station_reports:
        problem = "has several rows a time, but no heights that are understood in full"
        raise question(table, problem, "height_column", unsure)
    return np.full(len(table), np.nan), time_s


def titled_sea_level(table: Table) -> bool:
    return title_saying(table, _SEA_LEVEL_TITLE) is not None


def above_ground(
    heights_m: FloatArray, table: Table, column: int, options: WindOptions, from_sea: bool
) -> FloatArray:
    name = quoted(table.names[column])
    if options.elevation_m is None:
        if from_sea:
            raise SofError(
                f"{table.name}: the heights of {name} seem to count from sea level. Give the ground's elevation "
                f"there, or 0 if they count from the ground. {options.cure('elevation_m')}"
            )
        return heights_m
    if options.elevation_m and _wording(table, column).known & _GROUND:
        raise SofError(f"{table.name}: {name} counts from the ground already. Remove elevation_m for it.")
    table.notes.read_as["elevation"] = (
        f"the ground's {options.elevation_m:g} m was taken off each height, as set"
    )
    return heights_m - options.elevation_m


def ascents(
    altitude_m: FloatArray, time_s: FloatArray, notes: Notes, ground_m: float | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return heights above the ground, and times, that make each ascent one profile at its launch.

    An ascent begins with the station's own observation, whose wind is that of a 10 m mast.
    """
    heights_m, launch_s = np.full((2, len(time_s)), np.nan)
    known = np.flatnonzero(np.isfinite(altitude_m + time_s))
    anew = (np.diff(altitude_m[known]) < -500) | (np.abs(np.diff(time_s[known])) > 1800)
    for rows in np.split(known, np.flatnonzero(anew) + 1) if len(known) else []:
        above_m = altitude_m[rows] - (altitude_m[rows[0]] if ground_m is None else ground_m)
        rising = above_m > np.maximum.accumulate(np.append(STANDARD_HEIGHT_M, above_m))[:-1]
        rising[0] = above_m[0] >= 0
        used = rising & (above_m <= _HIGHEST_USED_M)
        heights_m[rows[used]] = np.maximum(above_m[used], STANDARD_HEIGHT_M)
        launch_s[rows[used]] = time_s[rows[0]]
    notes.read_as["sounding"] = f"each ascent is one profile at its launch, up to {_HIGHEST_USED_M:g} m"
    if ground_m is None and len(known):
        notes.read_as["elevation"] = (
            f"the first level, {altitude_m[known[0]]:g} m, was taken as the ground, with its wind at 10 m; "
            "elevation_m gives another"
        )
    return heights_m, launch_s


def _wording(table: Table, column: int) -> Wording:
    heading = re.sub(r"(?i)\bm(?=a[gs]l\b)", "m ", split_scale(table.heading(column))[1])
    return wording(split_length_unit(re.sub(r"(?i)\ba\.([gs])\.l\b", r"a\1l", heading))[1], _VOCABULARY)


def _tells_rows_apart(cells: list[str], time_s: FloatArray) -> bool:
    return len(set(zip(cells, time_s, strict=True))) > 0.95 * len(cells)


def _only_computed(table: Table) -> BoolArray:
    """A standard pressure level below the ground has a height, but none of the measurements."""
    filled = np.array([sum(map(bool, cells)) for cells in table.rows])
    return filled < 0.6 * filled.max()


def _is_ascent(altitude: FloatArray, time_s: FloatArray) -> bool:
    steps, steps_s = np.diff(altitude[:200]), np.diff(time_s[:200])
    usable = np.isfinite(steps) & (steps_s > 0)
    if usable.sum() < 4 or (steps[usable] >= 0).mean() < 0.9:
        return False
    return bool(_CLIMB_M_S[0] < np.median(steps[usable] / steps_s[usable]) < _CLIMB_M_S[1] / LENGTH_M["ft"])


def _metres(table: Table, column: int, options: WindOptions) -> FloatArray:
    name, (scale, heading) = quoted(table.names[column]), split_scale(table.heading(column))
    stated = split_length_unit(f"{heading} {table.cell_unit(column)}")[0]
    if stated and options.height_unit not in (None, stated):
        raise SofError(
            f"{table.name}: {name} is in {stated}, but height_unit is {quoted(options.height_unit)}. Remove it."
        )
    unit = stated or options.height_unit
    values = table.numbers(column, unit=table.cell_unit(column) if stated else "", forgiving=True)
    values[np.isin(values, (*options.missing, -999, -9999, 99999, 999999))] = np.nan
    if unit is None and np.isfinite(values).any():
        cure = options.cure("height_unit", '"m" or "ft"')
        raise SofError(f"{table.name}: {name} states no unit. {cure}")
    table.notes.read_as["height"] = f"column {name}, in {unit or 'm'}"
    return values * LENGTH_M[unit or "m"] * table.factor(column, scale)
