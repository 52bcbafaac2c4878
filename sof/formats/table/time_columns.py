"""Finding the columns that give a table's times: one, a date and a time, or year, month and day apart."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from sof.formats.reading import Stamp, quoted
from sof.formats.table.cells import is_missing, key, words
from sof.formats.table.headings import Wording, question, vocabulary, wording
from sof.formats.table.table import Table
from sof.formats.time.counts import COUNT_FORMATS, counts_as_text
from sof.formats.time.stamps import parse_stamps
from sof.formats.time.zones import zone_in

_MOMENTS: dict[Stamp, frozenset[str]] = {
    "start": vocabulary("start begin beginning starting beginn anfang 开始"),
    "end": vocabulary("end stop ending ende 结束"),
    "middle": vocabulary("mid middle centre center midpoint"),
}
_TIME_WORDS = vocabulary(
    "time times date timestamp stamp dt ts t valid utc gmt ut gpst epoch unix posix mjd jd yyyymmdd zeit datum "
    "uhrzeit zeitstempel zeitpunkt fecha heure hora data ora tid dato tijd 时间 日期 时刻 время дата"
).union(_MOMENTS["start"], _MOMENTS["end"])
STANDARD_TIME_WORDS = vocabulary("lst hnl standard")
_VOCABULARY = _TIME_WORDS.union(
    STANDARD_TIME_WORDS,
    _MOMENTS["middle"],
    vocabulary(
        "local locale lokal lokale orts loc lt zulu gps gnss fix device system sys pc computer logger log clock "
        "observation observed obs measurement measured meas mess record recorded sample sampling scan spectrum "
        "acquisition acq formatted iso 8601 rfc 3339 and und et y e of the in at day interval period average "
        "averaging avg s ms us ns sec secs seconds millis milliseconds since 1970 julian excel serial am pm z h "
        "decimal dec fractional frac hours hour midnight intentionally blank string str text "
        "观测 采样 记录 测量 北京 北京时 и"
    ),
)
_PATTERN = re.compile(
    r"(?<![a-z])(?:yy|mm|dd|hh|mi|ss|jj|tt|aa)(?:[-/.: ]?(?:[ymdhsjtaf]|mi))*z?(?![a-z])", re.I
)
_ZONE_LABEL = re.compile(r"(?<![A-Za-z])[A-Z]{1,3}[SD]T(?![A-Za-z])")
_OTHER_TIMES = vocabulary(
    "peak gust max min maximum minimum tmx tmn elapsed zone integration exposure sunrise sunset calibration "
    "created modified updated exported received uploaded issued"
)
_PARTS = (
    ("year", "yyyy", "yr", "yy", "jahr", "année", "年"), ("month", "mo", "mon", "monat", "mois", "月"),
    ("day", "dy", "tag", "jour", "日"), ("hour", "hh", "hr", "stunde", "时"), ("minute", "min", "mi", "mn", "分"),
    ("second", "sec", "ss", "秒"),
)  # fmt: skip
WHOLE_DAY = re.compile(r"\d{5}|[\d-]{10}T00:00:00")  # how a spreadsheet keeps a date


def time_columns(table: Table, stamp: Stamp | None = None) -> list[int]:
    """Return the columns that together give the time. With `stamp`, only such a column, or none."""
    understood = [column for column in table.offered if _is_understood(table, column)]
    if stamp:
        marked = [column for column in understood if stamp_of(table, column) == stamp]
        groups = (group for group in _groups(table, marked, understood) if set(group) & set(marked))
        return next(groups, [column for column in marked if kind_of(table, column) == "clock"][:1])
    if table.options.time_column:
        named = table.named(table.options.time_column)
        offered = understood if kind_of(table, named) == "date" else []
        groups = (
            group for group in _groups(table, [named, *offered], [named, *understood]) if named in group
        )
        return next(groups, [named])
    if group := next(_groups(table, understood, understood), None):
        return group
    if clocks := [column for column in understood if kind_of(table, column) == "clock"]:
        return [_best(table, clocks)]
    return _last_resort(table, understood)


def stamp_of(table: Table, column: int) -> Stamp | None:
    """Return which moment of its interval a time column says that it marks."""
    own = time_wording(table, column).known
    return next((stamp for stamp, spellings in _MOMENTS.items() if own & spellings), None)


def time_wording(table: Table, column: int) -> Wording:
    heading = table.heading(column)
    _, before, after = zone_in(heading)
    rest = _ZONE_LABEL.sub(" ", _PATTERN.sub(" ", f"{before} {after}"))
    own = wording(rest, _VOCABULARY)
    return Wording(own.known | (_VOCABULARY & set(words(heading))), own.unknown)


def count_format(table: Table, column: int) -> str | None:
    """Return how a column counts time, if the setting or its heading says so."""
    own = time_wording(table, column).known
    if own & {"mjd", "jd"} or {"julian", "date"} <= own:
        return "modified julian date" if "mjd" in own else "julian date"
    if (typed := (table.options.time_format or "").casefold()) in COUNT_FORMATS:
        return typed
    if own & {"decimal", "dec", "fractional", "frac"} and own & {"hour", "hours", "h"}:
        return "decimal hours"
    if own & {"s", "sec", "secs", "seconds"} and ("midnight" in own or {"of", "day"} <= own):
        return "seconds of day"
    if own & {"epoch", "unix", "posix"}:
        return "posix"
    return "gps week and seconds" if "gpst" in own else None


def strptime_format(table: Table) -> str | None:
    typed = table.options.time_format
    return None if typed is None or typed.casefold() in COUNT_FORMATS else typed


def kind_of(table: Table, column: int) -> str:
    """Return "full" for dates with times, "date", "clock" for times of day, or ''."""
    cells = counts_as_text(_first_cells(table, column), count_format(table, column))
    stamps = parse_stamps(cells, strptime_format(table))
    if np.isfinite(np.fmax(stamps.day_first_s, stamps.month_first_s)).any():
        if not stamps.dated:
            return "clock"
        return "date" if len(cells) > 1 and all(map(WHOLE_DAY.fullmatch, cells)) else "full"
    as_dates = parse_stamps([f"{cell} 00:00" for cell in cells])
    return "date" if np.isfinite(np.fmax(as_dates.day_first_s, as_dates.month_first_s)).any() else ""


def _is_understood(table: Table, column: int) -> bool:
    own = time_wording(table, column)
    is_time = own.known & _TIME_WORDS or count_format(table, column) not in (None, table.options.time_format)
    return bool(is_time) and not own.unknown


def _groups(table: Table, chosen: Sequence[int], understood: Sequence[int]) -> Iterator[list[int]]:
    """Yield each way to a date with a time, the best first. Dates may come from any understood column."""
    kinds = {column: kind_of(table, column) for column in {*chosen, *understood}}
    full, clocks = ([column for column in chosen if kinds[column] == kind] for kind in ("full", "clock"))
    dates = [column for column in understood if kinds[column] == "date"]
    clock = _best(table, clocks) if clocks else None
    whole = [_best(table, full)] if full else []
    if clock is not None and dates:
        pair = [min(dates, key=lambda column: abs(column - clock + 0.5)), clock]
        yield from (
            [whole, pair] if whole and _is_zoned(table, clock) <= _is_zoned(table, whole[0]) else [pair]
        )
    if whole:
        yield whole
    if strptime_format(table):
        day = next(
            (column for column in understood if time_wording(table, column).known & {"date", "datum"}), None
        )
        hours = [
            column for column in chosen if time_wording(table, column).known & {"time", "zeit", "uhrzeit"}
        ]
        yield from ([day, hour] for hour in hours if day is not None and day != hour)
    if [key(name)[:2] for name in table.names[:5]] == ["yy", "mm", "dd", "hh", "mm"]:
        yield [0, 1, 2, 3, 4]
    parts = [table.find(*aliases) for aliases in _PARTS]
    if parts[0] is not None and [key(name) for name in table.names[parts[0] + 1 :][:2]] in (
        ["m", "d"],
        ["mm", "dd"],
    ):
        parts[1:3] = parts[0] + 1, parts[0] + 2
    days = _leading(parts[:3]) if None not in parts[:3] else dates[:1]
    if days and (hours := _leading(parts[3:]) or ([] if clock is None else [clock])):
        yield [*days, *hours]


def _leading(columns: Sequence[int | None]) -> list[int]:
    return [
        column for column in itertools.takewhile(lambda one: one is not None, columns) if column is not None
    ]


def _last_resort(table: Table, understood: Sequence[int]) -> list[int]:
    """A table's only column of written dates with times explains itself, whatever it is called."""
    timelike = [column for column in table.offered if kind_of(table, column) in ("full", "clock")]
    written = [
        column
        for column in timelike
        if kind_of(table, column) == "full" and all(":" in cell for cell in _first_cells(table, column))
    ]
    if len(written) == 1 and _OTHER_TIMES.isdisjoint(words(table.names[written[0]])):
        if time_wording(table, written[0]).unknown:
            name = quoted(table.names[written[0]])
            table.notes.warn(
                f"{table.name}: the times were taken from {name}, the only column of dates with times. "
                + table.cure("time_column", name, 'If that is right, name it "time".')
            )
        return written
    if understood and not written:
        return list(understood[:1])  # its cells will be asked about
    candidates = {column: time_wording(table, column).unknown for column in timelike}
    raise question(table, "has no column of times that is understood in full", "time_column", candidates)


def _first_cells(table: Table, column: int) -> list[str]:
    return [cells[column] for cells in table.rows[:20] if not is_missing(cells[column])][:5]


def _is_zoned(table: Table, column: int) -> bool:
    cells = _first_cells(table, column)
    return bool(zone_in(table.heading(column))[0] or np.isfinite(parse_stamps(cells).offset_s).any())


def _best(table: Table, columns: list[int]) -> int:
    """Prefer written-out times to counts of seconds, whose origin may be anything; then those with a zone."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        written = any(":" in cell for cell in _first_cells(table, column))
        return written, _is_zoned(table, column), stamp_of(table, column) != "end"

    return max(columns, key=merit)
