"""Numbers with decimal commas and thousands separators, told apart by what the rest of the table shows."""

import math
import re
from collections.abc import Iterable

_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}
_DECIMAL = re.compile(r"[+-]?(?:[\d.,']*|\d{1,3}(?: \d{3})+)([.,])\d+(?:[eE][+-]?\d+)?")
_DATE_LIKE = re.compile(r"\d+\.\d+\.\d+")
OTHER_MARK = {".": ",", ",": "."}


def could_be_thousands(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _GROUPED.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove: "4,15" proves a comma, and "1,020" proves nothing."""
    return {
        match.group(1)
        for cell in cells
        if len(cell) < 48
        and (match := _DECIMAL.fullmatch(cell))
        and not could_be_thousands(cell)
        and not _DATE_LIKE.fullmatch(cell)
    }


def to_number(cell: str, mark: str) -> float | None:
    """Return the value of a cell whose decimal mark is `mark`, or None if it is no finite number."""
    whole, found, fraction = cell.partition(mark)
    separator = OTHER_MARK[mark]
    whole = whole.replace("'", separator).replace(" ", separator)
    if separator in whole:
        if not _GROUPED[separator].fullmatch(whole):
            return None
        whole = whole.replace(separator, "")
    spelled = f"{whole}.{fraction}" if found else whole
    try:
        value = float(spelled.replace("D", "e").replace("d", "e"))  # Fortran's exponent
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None
