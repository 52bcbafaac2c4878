"""Reading a table's times: their cells, their zone, and which moment of an interval they mark."""

import re
from collections.abc import Sequence

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import Stamp, listed, quoted
from sof.formats.table.cells import is_missing
from sof.formats.table.table import Table
from sof.formats.table.time_columns import (
    STANDARD_TIME_WORDS,
    WHOLE_DAY,
    count_format,
    kind_of,
    stamp_of,
    strptime_format,
    time_columns,
    time_wording,
)
from sof.formats.table.titles import has_a_catch, title_stamp, title_zone
from sof.formats.time.clock_readings import ZoneNeeded, lacks_seconds, texts_to_utc_s
from sof.formats.time.counts import counts_as_text
from sof.formats.time.stamps import parse_stamps
from sof.formats.time.zones import GPS_TIME, clock_text, standard_zone, zone_in

_YYMMDDHHMM = re.compile(r"\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])[0-5]\d")


def table_times(
    table: Table, columns: Sequence[int] | None = None, *, zone: str | None = None, forgiving: bool = True
) -> FloatArray:
    """Return each row's POSIX time, read with the table's options. A rare bad time is NaN, with a warning.

    `zone` is the one that the file's format prescribes.
    """
    columns = time_columns(table) if columns is None else columns
    time_s, problems = try_table_times(table, columns, zone)
    if len(problems) == len(table):
        raise unreadable_times(table, columns, problems[0])
    table.report(problems, forgiving=forgiving)
    return time_s


def unreadable_times(table: Table, columns: Sequence[int], problem: str) -> SofError:
    counts = table.try_numbers(columns[-1])[0] if len(columns) < 3 else np.array([np.nan])
    hours = bool(((counts >= 0) & (counts < 48)).all() and (counts % 1).any())
    example = quoted("decimal hours" if hours else "%d %b %Y %H%M")
    cure = table.cure("time_format", example, "Write times as 2026-04-03T10:00:00Z.")
    names = listed(table.names[column] for column in columns)
    return SofError(f"{table.place(0)}: under {names}, {problem}. {cure}")


def try_table_times(
    table: Table, columns: Sequence[int], zone: str | None = None
) -> tuple[FloatArray, dict[int, str]]:
    """Return each row's POSIX time, and what is wrong with each row that has none."""
    texts = _texts(table, columns)
    counted = count_format(table, columns[-1]) if texts != table.text(columns[-1]) else None
    names = listed(table.names[column] for column in columns)
    table.notes.read_as["time"] = f"column {names}" + (f", as {counted}" if counted else "")
    _refuse_doubtful_counts(table, texts, columns[-1])
    options = table.options.model_copy(update={"time_format": strptime_format(table)})
    if options.time_zone and any(time_wording(table, one).known & STANDARD_TIME_WORDS for one in columns):
        options = options.model_copy(
            update={"time_zone": standard_zone(options.time_zone, _some_time_s(texts))}
        )
        table.notes.read_as["daylight saving"] = "none, as the heading says standard time"
    try:
        time_s = texts_to_utc_s(texts, table.place, options, table.notes, _zone(table, columns) or zone)
    except ZoneNeeded as needed:
        if not table.layout.note:
            raise
        raise ZoneNeeded(f"{needed.cause} Note that {table.layout.note}.", needed.local_s, options) from None
    problems = {
        int(row): f"{quoted(texts[row])} is not a whole date and time"
        if texts[row]
        else "the time is missing"
        for row in np.flatnonzero(np.isnan(time_s))
    }
    return time_s, problems


def table_stamp(table: Table, column: int, given: Stamp | None) -> Stamp | None:
    """Return which moment the times mark: as `given`, else as the heading, a title or the layout says."""
    stated = stamp_of(table, column) or (None if given else title_stamp(table)) or table.layout.stamp
    if given and stated and given != stated:
        table.notes.warn(
            f"{table.name} says that its times mark the {stated} of an interval. They were taken as the {given}, "
            "as stamp is set."
        )
    return given or stated


def refuse_lost_seconds(table: Table, time_s: FloatArray) -> None:
    """A spreadsheet saves times as it shows them, which is often without seconds."""
    if lacks_seconds(time_s - table.options.clock_offset_s):
        raise SofError(
            f"{table.name} has many rows with the same whole minute: its times have lost their seconds. "
            "Export it again with the time format yyyy-mm-dd hh:mm:ss."
        )


def _refuse_doubtful_counts(table: Table, texts: list[str], column: int) -> None:
    if table.options.time_format:
        return
    # Seconds since midnight look like a spreadsheet's count of days, but advance far faster.
    counts = [float(text) for text in texts[:20] if re.fullmatch(r"[0-9]{5}(?:\.[0-9]+)?", text)]
    if len(counts) > 1 and np.median(np.diff(counts)) >= 0.09:
        cure = table.cure("time_format", quoted("seconds of day"), "Export dates and times.")
        raise SofError(f"{table.place(0)}: {quoted(texts[0])} looks like elapsed seconds. {cure}")
    filled = [text for text in texts if not is_missing(text)]
    if filled and all(map(_YYMMDDHHMM.fullmatch, filled)) and not filled[0].startswith(("19", "20")):
        cure = table.cure("time_format", '"%y%m%d%H%M" or "posix"', "Write times as 2026-04-03T10:00:00Z.")
        raise SofError(
            f"{table.place(0)}: {quoted(filled[0])} could be a date and time, or POSIX seconds. {cure}"
        )
    if filled and "gpst" in time_wording(table, column).known and re.fullmatch(r"[\d.]+", filled[0]):
        raise SofError(f"{table.place(0)}: {quoted(filled[0])} counts GPS time. Export dates and times.")


def _some_time_s(texts: list[str]) -> float:
    stamps = parse_stamps(texts[:20])
    return float(np.nanmax(np.fmax(stamps.day_first_s, stamps.month_first_s), initial=1e9))


def _texts(table: Table, columns: Sequence[int]) -> list[str]:
    parts = [table.text(column) for column in columns]
    if len(parts) in (1, 2, 4):
        parts[-1] = counts_as_text(parts[-1], count_format(table, columns[-1]))
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2 and strptime_format(table) and kind_of(table, columns[1]) != "clock":
        return [" ".join(cells) for cells in zip(*parts, strict=True)]
    if len(parts) < 4 or kind_of(table, columns[0]) in ("date", "full"):
        days, clock_parts = [_day_text(day) for day in parts[0]], parts[1:]
    else:
        years = [year if len(year) != 2 else f"20{year}" for year in parts[0]]
        days, clock_parts = ["-".join(cells) for cells in zip(years, *parts[1:3], strict=True)], parts[3:]
    clocks = [":".join(cells) for cells in zip(*clock_parts, strict=True)]
    return [
        f"{day} {clock}:00" if clock.isdigit() else f"{day} {clock}"
        for day, clock in zip(days, clocks, strict=True)
    ]


def _day_text(cell: str) -> str:
    if WHOLE_DAY.fullmatch(cell) and np.isfinite(midnight_s := parse_stamps([cell]).day_first_s[0]):
        return clock_text(midnight_s)[:10]
    return cell


def _zone(table: Table, columns: Sequence[int]) -> str | None:
    """Return the zone in the headings, in a column of its own, in a title about the times, or in the layout."""
    headings = " ".join(table.heading(column) for column in columns)
    zone, before, after = zone_in(headings)
    if zone:
        return None if has_a_catch(before, after) else zone
    if table.rows[0][columns[-1]].endswith(GPS_TIME):
        return GPS_TIME
    if any(time_wording(table, column).known & {"local", "lt", *STANDARD_TIME_WORDS} for column in columns):
        return None
    own = table.find("time_zone", "tz")
    if own is not None and len(cells := set(table.text(own))) == 1:
        zone, before, after = zone_in(cells.pop())
        if zone and not f"{before}{after}".strip():
            return zone
    return title_zone(table) or table.layout.time_zone
