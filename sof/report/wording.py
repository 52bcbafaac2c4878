"""Numbers, times and winds as a reader should see them: no more digits than are known."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any, TypeVar

import pandas as pd

from sof.formats.time.zones import zone_label

NO_VALUE = "–"
MOST_GASES_ACROSS = 7
Item = TypeVar("Item")
ShownRow = dict[str, Any]
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_DAY, _CLOCK = r"(\d{4}-\d\d-\d\d)", r"(\d\d:\d\d(?::\d\d)?)"
_UTC_SPAN = re.compile(rf"{_DAY} {_CLOCK}(?: to (?:{_DAY} )?{_CLOCK})? UTC(?![-+−\w])")
_DAY_LAST = re.compile(rf"{_CLOCK}(?:-{_CLOCK})? UTC on {_DAY}")
_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October",
    "November", "December",
)  # fmt: skip


def rows_of(frame: pd.DataFrame) -> list[ShownRow]:
    names = frame.columns.tolist()
    return [
        dict(zip(names, row, strict=True))
        for row in zip(*(frame[name].tolist() for name in names), strict=True)
    ]


def grouped(rows: Sequence[ShownRow], key: str) -> dict[Any, list[ShownRow]]:
    """Group rows in their order of appearance. A key that has no rows gives an empty list."""
    groups: dict[Any, list[ShownRow]] = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def in_even_parts(items: Sequence[Item], most: int = MOST_GASES_ACROSS) -> list[list[Item]]:
    """Split what is too wide for a page into as few parts as will do, of about one size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [list(items[first : first + size]) for first in range(0, len(items), size)]


def is_known(value: Any) -> bool:
    return math.isfinite(value) if isinstance(value, float) else not pd.isna(value)


def fixed(value: float | None, decimals: int = 0, unit: str = "") -> str:
    if value is None or not is_known(value):
        return NO_VALUE
    rounded = round(value, decimals) + 0.0
    digits = f"{rounded:{',' if abs(rounded) >= 10_000 else ''}.{max(decimals, 0)}f}"
    return digits.replace("-", "−").replace(",", "\u202f") + unit


def significant(value: float, digits: int = 2) -> str:
    return fixed(value, _decimals(value, digits))


def to_uncertainty(value: float, uncertainty: float) -> str:
    """Round to the second digit of the uncertainty, as the GUM advises."""
    if not (is_known(uncertainty) and uncertainty > 0):
        return significant(value, 3)
    return fixed(value, _decimals(uncertainty, 2))


def plus_minus(value: float, uncertainty: float) -> str:
    if not (is_known(value) and is_known(uncertainty)):
        return significant(value, 3)
    return f"{to_uncertainty(value, uncertainty)} ± {significant(uncertainty)}"


def _decimals(value: float, digits: int) -> int:
    if not is_known(value) or abs(value) < 1e-9:
        return 0
    return min(9, digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2]))


def flux_text(flux: ShownRow) -> str:
    """Return one transect's flux with its unit, or that it is below the detection limit."""
    if not is_known(flux["flux_kg_h"]):
        return "no flux"
    if not flux["detected"] and is_known(flux["detection_limit_kg_h"]):
        return f"not detected (limit {significant(flux['detection_limit_kg_h'])} kg/h)"
    return f"{plus_minus(flux['flux_kg_h'], flux['uncertainty_kg_h'])} kg/h"


def compass(from_deg: float) -> str:
    return _COMPASS[round(from_deg / 45) % 8]


def bearing(degrees: float) -> str:
    return f"{round(degrees) % 360}°" if is_known(degrees) else NO_VALUE


def wind_text(speed_m_s: float, from_deg: float) -> str:
    if not is_known(from_deg):
        return "calm" if speed_m_s == 0 else NO_VALUE
    return f"{speed_m_s:.1f} m/s from the {compass(from_deg)} ({bearing(from_deg)})"


def moment(time: datetime, zone: tzinfo = UTC) -> str:
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S}" if is_known(time) else NO_VALUE


def period(start: datetime, end: datetime, zone: tzinfo = UTC, *, clock: str = "%H:%M:%S") -> str:
    if not (is_known(start) and is_known(end)):
        return NO_VALUE
    start, end = start.astimezone(zone), end.astimezone(zone)
    if start == end:
        return f"{start:%Y-%m-%d} {start:{clock}} {offset_text(start)}"
    day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    first_zone = "" if start.utcoffset() == end.utcoffset() else f" {offset_text(start)}"
    return f"{start:%Y-%m-%d} {start:{clock}}{first_zone} to {day}{end:{clock}} {offset_text(end)}"


def rezoned(text: str, zone: tzinfo = UTC) -> str:
    """Return a message of the analysis with its times, which are in UTC, in another zone."""

    def day_first(match: re.Match[str]) -> str:
        clock, last_clock, day = match.groups()
        next_day = (
            f"{date.fromisoformat(day) + timedelta(days=1)} " if last_clock and last_clock < clock else ""
        )
        return f"{day} {clock}{f' to {next_day}{last_clock}' if last_clock else ''} UTC"

    def shifted(match: re.Match[str]) -> str:
        day, clock, last_day, last_clock = match.groups()
        start = datetime.fromisoformat(f"{day} {clock}Z")
        end = datetime.fromisoformat(f"{last_day or day} {last_clock or clock}Z")
        return period(start, end, zone, clock="%H:%M:%S" if len(clock) > 5 else "%H:%M")

    try:
        return _UTC_SPAN.sub(shifted, _DAY_LAST.sub(day_first, text))
    except (ValueError, OverflowError):  # a quoted time that does not exist
        return text


def offset_text(time: datetime) -> str:
    """Return "UTC+2" and not "CEST": many abbreviations mean two things."""
    offset = time.utcoffset()
    return zone_label(offset.total_seconds() if offset else 0).replace("-", "−")


def dates_text(start: datetime, end: datetime) -> str:
    """Return "15 to 17 June 2026", in English whatever the computer's language."""
    first, last = ([str(time.day), _MONTHS[time.month - 1], str(time.year)] for time in (start, end))
    while first and first[-1] == last[len(first) - 1]:
        first.pop()
    return " to ".join(filter(None, [" ".join(first), " ".join(last)]))


def day_text(time: datetime) -> str:
    return f"{time.day} {_MONTHS[time.month - 1][:3]}"


def duration(hours: float) -> str:
    return f"{hours:.1f} hours" if hours >= 2 else counted(max(1, round(60 * hours)), "minute")


def counted(count: int, one: str, several: str = "") -> str:
    return f"{fixed(count)} {one if count == 1 else several or one + 's'}"


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def text_blocks(text: str) -> list[tuple[bool, list[str]]]:
    """Split typed text into paragraphs and lists: whether each is a list, and its lines or items."""
    blocks: list[tuple[bool, list[str]]] = []
    for paragraph in re.split(r"\n\s*\n", text.strip()):
        before, *items = re.split(r"(?m)^[ \t]*[-*•] +", paragraph)
        blocks += [(False, [line.strip() for line in before.splitlines()])] if before.strip() else []
        blocks += [(True, [" ".join(item.split()) for item in items])] if items else []
    return blocks


def sentence(text: str) -> str:
    """Close a reason with a full stop. Its first letter is left alone: it may be a name."""
    return text if not text or text.endswith((".", "!", "?", "。")) else f"{text}."
