"""Units of speed and length as they are spelled in column names."""

import re
from collections.abc import Mapping

from sof.errors import SofError, did_you_mean
from sof.formats.table.cells import plain

KNOT_M_S = 1852 / 3600
SPEED_M_S = {
    "m/s": 1.0,
    "knots": KNOT_M_S,
    "mph": 0.44704,
    "km/h": 1 / 3.6,
    "ft/s": 0.3048,
    "ft/min": 0.00508,
    "cm/s": 0.01,
}
LENGTH_M = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

_PER = r"(?: ?/ ?| per | |p|)"
_INVERSE = r"(?: ?(?:\*\*|\^)? ?-? ?1(?!\d))?"
_SECOND, _HOUR = rf"s(?:ec(?:ond)?)?{_INVERSE}", rf"h(?:r|our)?{_INVERSE}"
_SPEED_SPELLINGS = {
    "km/h": rf"(?:km|k|kilomet(?:er|re)s?){_PER}{_HOUR}|км/ч|公里/小时",
    "mph": rf"mph|(?:mi|miles?){_PER}{_HOUR}",
    "knots": r"knots?|knoten|kts?|kn|sknt|noeuds|nudos|节",
    "ft/min": rf"(?:ft|feet){_PER}min(?:ute)?|fpm",
    "ft/s": rf"(?:ft|feet){_PER}{_SECOND}|fps",
    "cm/s": rf"cm{_PER}{_SECOND}",
    "m/s": rf"(?<!\d)(?:m|met(?:er|re)s?)(?:{_PER}|\.){_SECOND}|м/с|米/秒",
}
_LENGTH_SPELLINGS = {
    "km": r"km|kilomet(?:er|re)s?",
    "ft": r"ft|feet|foot",
    "m": r"m|met(?:er|re)s?|magl|masl|gpm|米|м",
}


def _patterns(spellings: dict[str, str]) -> dict[str, re.Pattern[str]]:
    return {unit: re.compile(rf"(?<![a-z])(?:{text})(?![a-z])") for unit, text in spellings.items()}


_SPEED_PATTERNS, _LENGTH_PATTERNS = _patterns(_SPEED_SPELLINGS), _patterns(_LENGTH_SPELLINGS)


def spaced(text: str) -> str:
    """Return a heading in lower case, with spaces for underscores and between joined words."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=speed)(?=[mk])|_", " ", plain(text)).casefold()


def split_speed_unit(text: str) -> tuple[str | None, str]:
    """Return the unit of speed that a heading names, and the spaced heading without it."""
    return split_unit(spaced(text), _SPEED_PATTERNS)


def split_unit(text: str, patterns: Mapping[str, re.Pattern[str]]) -> tuple[str | None, str]:
    """Return the first unit whose pattern is in the text, and the text without it."""
    for unit, pattern in patterns.items():
        if pattern.search(text):
            return unit, pattern.sub(" ", text)  # it may stand in the name and in the row of units
    return None, text


def split_length_unit(text: str) -> tuple[str | None, str]:
    return split_unit(spaced(text), _LENGTH_PATTERNS)


def speed_unit_name(typed: str) -> str:
    unit, rest = split_speed_unit(typed)
    if unit is None or rest.strip():
        raise SofError(
            f'"{typed}" is not a unit of speed.{did_you_mean(typed, SPEED_M_S)} Use one of: {", ".join(SPEED_M_S)}.'
        )
    return unit
