"""Numbers, times and winds as a reader should see them: no more digits than are known."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd

NO_VALUE = "–"
ShownRow = dict[str, Any]
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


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


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}" if is_known(time) else NO_VALUE


def period(start: datetime, end: datetime, *, clock: str = "%H:%M:%S") -> str:
    if not (is_known(start) and is_known(end)):
        return NO_VALUE
    day = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d} {start:{clock}} to {day}{end:{clock}} UTC"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{fixed(count)} {one if count == 1 else several or one + 's'}"


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def sentence(text: str) -> str:
    """Close a reason with a full stop. Its first letter is left alone: it may be a name."""
    return text if not text or text.endswith((".", "!", "?", "。")) else f"{text}."
