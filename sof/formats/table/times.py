"""Finding a table's times: one column, a date and a time, or year, month and day apart."""

import re
from collections.abc import Sequence

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import Stamp, listed, quoted
from sof.formats.table.cells import is_missing, key, words
from sof.formats.table.reader import Table
from sof.formats.time.clock_readings import lacks_seconds, texts_to_utc_s
from sof.formats.time.stamps import DAY_S, parse_stamps
from sof.formats.time.zones import ABBREVIATION_HOURS, clock_text, stated_zone

_TIME_NAME = re.compile(
    r"time|date|zeit|datum|fecha|heure|^hora|^data$|^valid|^utc$|^gmt$|^tid$|^epoch|^unix|^ts?$|^mjd$|^jd$"
    r"|^start|^begin|^end$|^endutc|^stop|时间|日期|время|дата"
)
_OTHER_TIMES = frozenset(
    {"peak", "gust", "max", "min", "tmx", "tmn", "elapsed", "zone", "integration", "exposure"}
)
_PARTS = (
    ("year", "yyyy", "yr", "yy", "jahr", "年"), ("month", "mo", "mon", "monat", "月"), ("day", "dy", "tag", "日"),
    ("hour", "hh", "hr", "stunde", "时"), ("minute", "min", "mi", "mn", "分"), ("second", "sec", "ss", "秒"),
)  # fmt: skip
_ABOUT_THE_ZONE = re.compile(
    r"zone|\btimes\b|time ?stamps|time sync|\btime (?:is|in)\b|\btz\b|时区", re.IGNORECASE
)
_WHOLE_DAY = re.compile(r"\d{5}|[\d-]{10}T00:00:00")  # how a spreadsheet keeps a date
_DAYS_AT_1970 = {"mjd": 40587.0, "jd": 2440587.5, "juliandate": 2440587.5}


def table_times(
    table: Table, columns: Sequence[int] | None = None, *, zone: str | None = None, forgiving: bool = True
) -> FloatArray:
    """Return each row's POSIX time, read with the table's options. A rare bad time is NaN, with a warning.

    `zone` is the one that the file's format prescribes.
    """
    time_s, problems = try_table_times(table, time_columns(table) if columns is None else columns, zone)
    if len(problems) == len(table):
        example = quoted("%d %b %Y %H%M")
        cure = table.cure("time_format", example, "Write times as 2026-04-03T10:00:00Z.")
        raise SofError(f"{table.place(0)}: {problems[0]}. {cure}")
    table.report(problems, forgiving=forgiving)
    return time_s


def try_table_times(
    table: Table, columns: Sequence[int], zone: str | None = None
) -> tuple[FloatArray, dict[int, str]]:
    """Return each row's POSIX time, and what is wrong with each row that has none."""
    texts = _texts(table, columns)
    table.notes.read_as["time"] = f"column {listed(table.names[column] for column in columns)}"
    if (days_at_1970 := _DAYS_AT_1970.get(key(table.names[columns[0]]))) is not None:
        texts = [f"{(days - days_at_1970) * DAY_S:.3f}" for days in table.numbers(columns[0])]
    _refuse_elapsed_seconds(table, texts)
    time_s = texts_to_utc_s(texts, table.place, table.options, table.notes, _zone(table, columns) or zone)
    problems = {
        int(row): f"{quoted(texts[row])} is not a whole date and time"
        if texts[row]
        else "the time is missing"
        for row in np.flatnonzero(np.isnan(time_s))
    }
    return time_s, problems


def _refuse_elapsed_seconds(table: Table, texts: list[str]) -> None:
    """Seconds since midnight look like a spreadsheet's count of days, but advance far faster."""
    counts = [float(text) for text in texts[:20] if re.fullmatch(r"[0-9]{5}(?:\.[0-9]+)?", text)]
    if len(counts) > 1 and not table.options.time_format and np.median(np.diff(counts)) >= 0.09:
        raise SofError(
            f"{table.place(0)}: {quoted(texts[0])} looks like elapsed seconds. Export dates and times."
        )


def refuse_lost_seconds(table: Table, time_s: FloatArray) -> None:
    """A spreadsheet saves times as it shows them, which is often without seconds."""
    if lacks_seconds(time_s - table.options.clock_offset_s):
        raise SofError(
            f"{table.name} has many rows with the same whole minute: its times have lost their seconds. "
            "Export it again with the time format yyyy-mm-dd hh:mm:ss."
        )


def stamp_of(table: Table, column: int) -> Stamp | None:
    """Return which moment of its interval a time column says that it marks."""
    named = set(words(table.names[column])) | set(re.findall("start|stop|end$", key(table.names[column])))
    if named & {"start", "begin", "beginning", "starting", "开始时间"}:
        return "start"
    if named & {"end", "stop", "ending", "结束时间"}:
        return "end"
    return "middle" if named & {"mid", "middle", "centre", "center", "midpoint"} else None


def time_columns(table: Table, stamp: Stamp | None = None) -> list[int]:
    """Return the columns that together give the time. With `stamp`, only such a column, or none."""
    if table.options.time_column and not stamp:
        chosen = [table.require(table.options.time_column)]
    else:
        chosen = [column for column in _named_as_time(table) if not stamp or stamp_of(table, column) == stamp]
    kinds = {column: _kind(table, column) for column in chosen}
    full = [column for column in chosen if kinds[column] == "full"]
    clocks = [column for column in chosen if kinds[column] == "clock"]
    dates = [column for column in _named_as_time(table) if _kind(table, column) == "date"]
    if clocks and dates:
        clock = _best(table, clocks)
        if not full or _is_zoned(table, clock) > _is_zoned(table, _best(table, full)):
            return [min(dates, key=lambda column: abs(column - clock + 0.5)), clock]
    if full:
        return [_best(table, full)]
    if stamp:
        return clocks[:1]
    pair = [column for name in ("date", "time") if (column := table.find(name)) is not None]
    if table.options.time_format and len(pair) == 2:
        return pair
    if [key(name)[:2] for name in table.names[:5]] == ["yy", "mm", "dd", "hh", "mm"]:
        return [0, 1, 2, 3, 4]
    parts = [table.find(*aliases) for aliases in _PARTS]
    if None not in parts[:4]:
        return [column for column in parts if column is not None]
    if dates and (hour := table.find(*_PARTS[3])) is not None:
        return [dates[0], *(column for column in (hour, *parts[4:]) if column is not None)]
    unnamed = [column for column in range(len(table.names)) if _kind(table, column, named=False) == "full"]
    if found := clocks or unnamed or chosen:
        return found[:1]
    cure = table.cure("time_column", quoted("its name"), 'Name it "time".')
    raise SofError(f"{table.name} has no column of times among {listed(filter(None, table.names))}. {cure}")


def _named_as_time(table: Table) -> list[int]:
    return [
        column
        for column, name in enumerate(table.names)
        if _TIME_NAME.search(key(name)) and _OTHER_TIMES.isdisjoint(words(name))
    ]


def _first_cells(table: Table, column: int) -> list[str]:
    return [cells[column] for cells in table.rows[:20] if not is_missing(cells[column])][:5]


def _kind(table: Table, column: int, *, named: bool = True) -> str:
    """Return "full" for dates with times, "date", "clock" for times of day, or ''."""
    cells = _first_cells(table, column)
    if not named:
        cells = [cell for cell in cells if ":" in cell]
    if key(table.names[column]) in _DAYS_AT_1970:
        return "full"
    stamps = parse_stamps(cells, table.options.time_format)
    if np.isfinite(np.fmax(stamps.day_first_s, stamps.month_first_s)).any():
        if not stamps.dated:
            return "clock"
        return "date" if len(cells) > 1 and all(map(_WHOLE_DAY.fullmatch, cells)) else "full"
    as_dates = parse_stamps([f"{cell} 00:00" for cell in cells])
    return "date" if np.isfinite(np.fmax(as_dates.day_first_s, as_dates.month_first_s)).any() else ""


def _is_zoned(table: Table, column: int) -> bool:
    cells = _first_cells(table, column)
    return bool(stated_zone(table.heading(column)) or np.isfinite(parse_stamps(cells).offset_s).any())


def _best(table: Table, columns: list[int]) -> int:
    """Prefer written-out times to counts of seconds, whose origin may be anything; then those with a zone."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        written = any(":" in cell for cell in _first_cells(table, column))
        return written, _is_zoned(table, column), stamp_of(table, column) != "end"

    return max(columns, key=merit)


def _texts(table: Table, columns: Sequence[int]) -> list[str]:
    parts = [table.text(column) for column in columns]
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2 and table.options.time_format and not _kind(table, columns[0]):
        return [" ".join(cells) for cells in zip(*parts, strict=True)]
    if _kind(table, columns[0]) in ("date", "full"):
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
    if _WHOLE_DAY.fullmatch(cell) and np.isfinite(midnight_s := parse_stamps([cell]).day_first_s[0]):
        return clock_text(midnight_s)[:10]
    return cell


def _zone(table: Table, columns: Sequence[int]) -> str | None:
    """Return the zone in the columns' headings, or in a title row that speaks of the table's times."""
    headings = " ".join(table.heading(column) for column in columns)
    if zone := stated_zone(headings.replace("_", " ")) or stated_zone(" ".join(words(headings))):
        return zone
    if abbreviation := next(
        (word for word in re.findall(r"[A-Z]{3,4}|北京时", headings) if word in ABBREVIATION_HOURS), None
    ):
        return abbreviation
    if "local" in headings.casefold():
        return None
    joiner = "," if table.separator == "," else " "
    titles = (joiner.join(cells) for cells in table.title_rows)
    about = (title[match.start() :] for title in titles if (match := _ABOUT_THE_ZONE.search(title)))
    return next(
        filter(None, (stated_zone(text[:60]) for text in about if "local" not in text.casefold())), None
    )
