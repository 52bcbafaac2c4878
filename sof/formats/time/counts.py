"""Times kept as counts, such as decimal hours or Julian dates, written out as clock readings."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

DAY_S = 86400.0
# The seconds in one count, and for those that hold a date, the count at the beginning of 1970.
COUNT_FORMATS = {
    "decimal hours": (3600.0, None),
    "seconds of day": (1.0, None),
    "julian date": (DAY_S, 2440587.5),
    "modified julian date": (DAY_S, 40587.0),
    "posix": (1.0, 0.0),
    "gps week and seconds": (1.0, -315964800.0),
}
_COUNT = re.compile(r"(?:(\d{3,4}) )?(\d{1,20}(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?)")


def counts_as_text(cells: Sequence[str], count_format: str | None) -> list[str]:
    """Return the cells with each count written out. Any other cell stays as it is."""
    return [_as_text(cell, count_format) for cell in cells] if count_format else list(cells)


def _as_text(cell: str, count_format: str) -> str:
    match = _COUNT.fullmatch(cell)
    if not match or bool(match[1]) != (count_format == "gps week and seconds"):
        return cell
    unit_s, at_1970 = COUNT_FORMATS[count_format]
    count = float(match[2].replace(",", ".")) + 7 * DAY_S * int(match[1] or 0)
    seconds = round((count - (at_1970 or 0.0)) * unit_s, 3)
    if at_1970 is None:  # a drive across midnight may count on past 24 hours
        return f"{datetime.min + timedelta(seconds=seconds):%H:%M:%S.%f}" if seconds < 2 * DAY_S else cell
    if not 6e8 < seconds < 4.1e9 or (count_format == "posix" and not cell.isdecimal()):
        return cell
    written = f"{datetime(1970, 1, 1) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S.%f}"
    return written if match[1] else f"{written}Z"
