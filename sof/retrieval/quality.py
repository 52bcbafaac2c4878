"""The reasons for which a spectrum's columns are not to be used."""

from collections.abc import Iterable

import numpy as np

from sof.arrays import BoolArray

OK = "ok"
SHADE = "shade"
SATURATION = "saturation"
POOR_FIT = "poor fit"
LOW_SIGNAL = "low signal"
LOW_SUN = "low sun"
UNRESOLVED = "not resolved at this resolution"
NO_DRIFT = "drift not found"
NO_REFERENCE = "no reference"
NO_POSITION = "GPS gap"
NOT_NUMBERS = "unreadable: the spectrum holds values that are not numbers"


def flag(reasons: list[str], which: BoolArray, reason: str) -> None:
    """Add a reason to the chosen rows. A row with none is an empty text."""
    for row in np.flatnonzero(which):
        if reason not in reasons[row]:
            reasons[row] = f"{reasons[row]}; {reason}" if reasons[row] else reason


def unflagged(reasons: list[str]) -> BoolArray:
    return np.array([not reason for reason in reasons], bool)


def combined(reasons: Iterable[str]) -> str:
    """Return each of the reasons once."""
    return "; ".join(dict.fromkeys(part for text in reasons if text for part in text.split("; ")))
