"""Dates and times in the spellings that spreadsheets and loggers use."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from sof.arrays import FloatArray
from sof.formats.table.cells import plain
from sof.formats.time.counts import DAY_S
from sof.formats.time.zones import offset_seconds

_EPOCH = datetime(1970, 1, 1)
_LATEST_S = 4.1e9  # the year 2100
_SPREADSHEET_DAY_OF_1970 = 25569
_MONTH_NAMES = (
    "jan janv ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mei mag maj", "jun juin giu",
    "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?")
_CLOCK = re.compile(
    r"(?P<before>上午|下午)?\s*(?<!\d)(?P<hour>\d{1,2})[:h时](?P<minute>\d\d?)"
    r"(?:[:m分](?P<second>\d\d?(?:[.,]\d+)?)[s秒]?)?\s*(?P<half>[ap]\.?m(?:\b\.?|(?=z|utc)))?",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./]?([01]\d)[-_./]?([0-3]\d)[T_ -]{0,2}"
    r"([0-2]\d)[-_.]?([0-5]\d)(?:[-_.]?([0-5]\d(?:\.\d+)?))?(?!\d)"
)
_DATE_AND_HOUR = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
# What may follow a time without giving its offset: the label of a zone that isn't unique, or "o'clock".
_LOCAL_LABEL = re.compile(r"[A-Z]{1,4}T|(?i:local|h|hrs?|uhr)")
_DAY_WORDS = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mi[eé]|jue|vie|s[aá]b|dom)\w*"
    r"|mo|di|mi|do|fr|sa|so|st|nd|rd|th|of|at|de|um|à|t|г|[年月日]|(?:星期|周)."
)
_DOTTED_CLOCK = re.compile(r"(?<=\s)(\d{1,2})\.(\d\d)\.(\d\d)$")


@dataclass(frozen=True)
class Stamps:
    """Clock readings as seconds from 1970, NaN where unreadable, under each order of day and month.

    `offset_s` is the zone that each text states itself, else NaN. `dated` is False for bare times of day.
    """

    day_first_s: FloatArray
    month_first_s: FloatArray
    offset_s: FloatArray
    dated: bool


_Parsed = tuple[float, float, float, bool]
_UNREADABLE: _Parsed = (math.nan, math.nan, math.nan, False)


def parse_stamps(
    texts: Sequence[str], time_format: str | None = None, *, dots_day_first: bool = True
) -> Stamps:
    """`dots_day_first` is False only if the user says that the month comes first."""
    if not time_format:
        texts = _spelled_out(texts, dots_day_first)
    parsed = [_with_format(text, time_format) if time_format else _parse(text) for text in texts]
    for row in [row for row, reading in enumerate(parsed) if reading is _UNREADABLE]:
        # A spreadsheet may write midnight as the bare date. The rows around it show whether that is meant.
        midnight = _parse(f"{texts[row]} 00:00")
        neighbours = parsed[max(row - 1, 0) : row + 2]
        if midnight[3] and any(
            abs(midnight[order] - other[order]) <= 3600 for other in neighbours for order in (0, 1)
        ):
            parsed[row] = midnight
    day_first_s, month_first_s, offset_s, has_date = np.array(parsed, dtype=float).reshape(-1, 4).T
    dated = bool(has_date.any())
    for seconds in (day_first_s, month_first_s):
        seconds[(has_date != dated) | ~((seconds >= 0) & (seconds < _LATEST_S))] = np.nan
    return Stamps(day_first_s, month_first_s, offset_s, dated)


def _spelled_out(texts: Sequence[str], dots_day_first: bool) -> Sequence[str]:
    if not dots_day_first:
        return [re.sub(r"^(\d\d?)\.(\d\d?)\.(?=\d)", r"\1/\2/", text) for text in texts]
    # 2018091500 is a date with its hour. As POSIX seconds, few rows in a run of them would be one too.
    counts = [text for text in texts if len(text) == 10 and text.isdecimal()]
    if sum(bool(_DATE_AND_HOUR.fullmatch(text)) for text in counts) > 0.9 * len(counts):
        return [
            (f"{text}00" if _DATE_AND_HOUR.fullmatch(text) else "")
            if len(text) == 10 and text.isdecimal()
            else text
            for text in texts
        ]
    return texts


def day_seconds(day: date) -> float:
    return (day.toordinal() - _EPOCH.toordinal()) * DAY_S


def _of_datetime(moment: datetime) -> _Parsed:
    if (offset := moment.utcoffset()) is None:
        seconds, offset_s = (moment - _EPOCH).total_seconds(), math.nan
    else:
        seconds, offset_s = moment.timestamp() + offset.total_seconds(), offset.total_seconds()
    return seconds, seconds, offset_s, True


def _with_format(text: str, time_format: str) -> _Parsed:
    try:
        moment = datetime.strptime(text, time_format)
    except (ValueError, re.error):
        return _UNREADABLE
    seconds, _, offset_s, _ = _of_datetime(moment)
    dated = moment.year != 1900
    return (
        (seconds, seconds, offset_s, True) if dated else (seconds % DAY_S, seconds % DAY_S, offset_s, False)
    )


def _parse(text: str) -> _Parsed:
    if _ISO.fullmatch(text):
        try:
            return _of_datetime(datetime.fromisoformat(text))
        except ValueError:
            pass  # 24:00 and leap seconds are read below
    if not 0 < len(text) < 64:
        return _UNREADABLE
    text = _DOTTED_CLOCK.sub(r"\1:\2:\3", plain(text).lstrip("'"))
    if compact := _COMPACT.match(text):
        year, month, day, hour, minute, second = compact.groups()
        text = f"{year}-{month}-{day} {hour}:{minute}:{second or 0}{text[compact.end() :]}"
    elif re.fullmatch(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", text):
        return _of_count(text)
    if not (clock := _CLOCK.search(text)):
        return _UNREADABLE
    before, after = text[: clock.start()], text[clock.end() :].strip(" ,()")
    if year_after := re.fullmatch(
        r"((?:UTC|GMT)?[+-][\d:]+(?= )|[A-Za-z]*) ?(\d{4}|\d+[-/.]\d+[-/.]\d+)", after
    ):
        before, after = f"{before} {year_after[2]}", year_after[1]
    offset_s = offset_seconds(after) if after and not after[0].isdigit() else None
    if offset_s is None and after and not _LOCAL_LABEL.fullmatch(after):
        return _UNREADABLE
    time_of_day_s = _time_of_day_s(clock)
    stated_s = math.nan if offset_s is None else offset_s
    if not before.strip():
        return time_of_day_s, time_of_day_s, stated_s, False
    day_first_s, month_first_s = _date_seconds(before.rstrip("Tt ,_-"))
    return day_first_s + time_of_day_s, month_first_s + time_of_day_s, stated_s, True


def _of_count(text: str) -> _Parsed:
    """Read POSIX time in seconds down to nanoseconds, which is UTC, or a spreadsheet's count of days."""
    count = float(text.replace(",", "."))
    if "e" in text.casefold() and len(text) < 14:
        return _UNREADABLE  # a spreadsheet has rounded it to 1.13E+09
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < count / per_second < _LATEST_S:
            return count / per_second, count / per_second, 0.0, True
    if 32874 < count < 73000:  # 1990 to 2099
        seconds = round((count - _SPREADSHEET_DAY_OF_1970) * DAY_S, 3)
        return seconds, seconds, math.nan, True
    return _UNREADABLE


def _time_of_day_s(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if half := clock["half"] or clock["before"]:
        if hour > 12:
            return math.nan
        hour = hour % 12 + (12 if half[0] in "pP下" else 0)
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 61 and seconds <= DAY_S else math.nan


def _date_seconds(text: str) -> tuple[float, float]:
    """Return midnight of a date, read with the day first and with the month first."""
    numbers = re.findall(r"\d+", text)
    names = {
        name: _MONTHS.get(name[:4]) or _MONTHS.get(name[:3])
        for name in re.findall(r"[^\W\d_]+", text.casefold())
    }
    if any(not month and not _DAY_WORDS.fullmatch(name) for name, month in names.items()):
        return math.nan, math.nan
    months = [month for month in names.values() if month]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return (midnight_s(year, months[-1], day),) * 2
    if len(numbers) != 3:
        return math.nan, math.nan
    first, second, third = numbers
    if len(first) == 4:
        return (midnight_s(first, second, third),) * 2
    day_first_s = midnight_s(third, second, first)
    # Nobody who writes dates with dots puts the month first.
    return day_first_s, day_first_s if "." in text else midnight_s(third, first, second)


@functools.lru_cache(maxsize=64)
def midnight_s(year: str, month: str | int, day: str) -> float:
    """Return the POSIX time at which a day begins, NaN if there is none. Years 80 to 99 are 19xx."""
    if len(year) not in (2, 4) or not year.isdecimal():
        return math.nan
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 80 else 1900)
    try:
        return day_seconds(date(full_year, int(month), int(day)))
    except (ValueError, OverflowError):
        return math.nan
