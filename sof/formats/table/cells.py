"""What one cell of a table holds: a number, a time, a mark for "missing", or words."""

import functools
import re
import unicodedata

MISSING = frozenset(
    {"", "-", "--", "---", "----", "—", "–", ".", "?", "*", "**", "***", "/", "//", "///", "m", "mm", "na",
     "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "no data", "nodata", "inf", "-inf",
     "+inf", "infinity", "-infinity", "#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#ref!", "#num!", "#name?",
     "#null!"}
)  # fmt: skip
_DIGITS = r"[+-]?(?:\d[\d.,']{0,40}|[.,]\d{1,40})(?:[eEdD][+-]?\d{1,3})?"
NUMBER_AND_UNIT = re.compile(rf"({_DIGITS})\s?((?:[^\W\d_]|[°%]).{{0,20}})?")
_NUMBER = re.compile(rf"{_DIGITS}(?:\s?(?:°|%|m/s|km/h|mph|kn|kts?|knots|deg|s))?")
_TIME = re.compile(
    r"[^;\t|]{0,24}\d:\d\d(?::\d\d(?:[.,]\d+)?)?[^;\t|,]{0,16}"
    r"|\d{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}[^;\t|,]{0,20}|\d{8}[T_ -]\d{4,6}[^;\t|,]{0,12}"
)
_COORDINATE = re.compile(r"[NSEW]? ?-?\d{1,5}[\d.,°'\" ]{0,24}[NSEW]?")


def plain(cell: str) -> str:
    """Return a cell without full-width digits, typographic minus signs or no-break spaces."""
    if cell.isascii():
        return cell
    cell = re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", cell)
    kept = cell.replace("º", "°").replace("’", "'").replace("″", '"').replace("′", "'")
    return unicodedata.normalize("NFKC", kept).replace("−", "-").strip()


@functools.lru_cache(maxsize=8192)
def key(name: str) -> str:
    """Return a name without case, spaces or punctuation, so that "Speed (m/s)" equals "speed_m_s"."""
    return re.sub(r"[\W_]+", "", plain(name).casefold())


def words(name: str) -> list[str]:
    """Return the lower-case words of a name, split at punctuation and at capitals: WindDir_Avg."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain(name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_file_name(cell: str) -> bool:
    return re.search(r"\w\.\w{1,5}$", cell) is not None


def is_datum(cell: str) -> bool:
    """Return whether a cell looks like a number, a time or a coordinate rather than a heading."""
    if not 0 < len(cell) < 64:
        return False
    cell = plain(cell)
    if _NUMBER.fullmatch(cell) or _COORDINATE.fullmatch(cell):
        return True
    return bool(_TIME.fullmatch(cell)) and not re.search(r"time|date|zeit", cell, re.IGNORECASE)
