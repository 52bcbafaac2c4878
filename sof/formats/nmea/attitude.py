"""Heading, pitch and roll from compasses, dual-antenna receivers and inertial units."""

import math
from dataclasses import dataclass

from sof.formats.nmea.sentences import Sentence

HEADING_KINDS = ("HDT", "THS", "HDG", "HDM", "ASHR", "SXN", "YMR", "YPR", "INS")


@dataclass(frozen=True, slots=True)
class StatedAttitude:
    """Heading runs clockwise from true north, or from magnetic north if `magnetic`. NaN is unknown.

    Pitch and roll keep the device's own signs. `source` is the kind of sentence.
    """

    heading_deg: float
    magnetic: bool = False
    pitch_deg: float = math.nan
    roll_deg: float = math.nan
    source: str = ""


def attitude_of(sentence: Sentence) -> StatedAttitude | None:
    """Return what a sentence says of attitude, or None if it says nothing or marks itself invalid."""
    kind, number, text = sentence.kind, sentence.number, sentence.text
    heading, magnetic, pitch, roll = math.nan, False, math.nan, math.nan
    if kind == "HDT" or (kind == "THS" and text(1) in ("A", "E")):
        heading = number(0)
    elif kind == "HDM":
        heading, magnetic = number(0), True
    elif kind == "HDG":
        deviation, variation = _eastward(sentence, 1), _eastward(sentence, 3)
        magnetic = math.isnan(variation)
        heading = number(0) + (0 if math.isnan(deviation) else deviation) + (0 if magnetic else variation)
    elif kind == "ASHR" and text(2) == "T":  # Ashtech uses the name for other messages
        heading, roll, pitch = number(1), number(3), number(4)
    elif kind == "SXN" and text(0) == "23":
        roll, pitch, heading = number(1), number(2), number(3)
    elif sentence.talker == "VN" and kind in ("YMR", "YPR"):
        heading, magnetic, pitch, roll = number(0), True, number(1), number(2)
    elif sentence.talker == "VN" and kind == "INS" and _is_tracking(text(2)):
        heading, pitch, roll = number(3), number(4), number(5)
    elif kind == "XDR":
        pitch, roll = (
            _transducer(sentence, ("PITCH", "PTCH", "TRIM")),
            _transducer(sentence, ("ROLL", "HEEL")),
        )
    heading = heading % 360 if abs(heading) <= 540 else math.nan
    pitch, roll = (pitch if abs(pitch) <= 90 else math.nan), (roll if abs(roll) <= 180 else math.nan)
    if math.isnan(heading) and (kind != "XDR" or (math.isnan(pitch) and math.isnan(roll))):
        return None
    source = sentence.talker + kind if sentence.talker in ("P", "VN") else kind
    return StatedAttitude(heading, magnetic, pitch, roll, source)


def _eastward(sentence: Sentence, index: int) -> float:
    return sentence.number(index) * {"E": 1, "W": -1}.get(sentence.text(index + 1), math.nan)


def _is_tracking(status: str) -> bool:
    """A VectorNav streams angles before it is aligned; the two lowest status bits are 2 once it is."""
    try:
        return int(status, 16) & 3 == 2
    except ValueError:
        return False


def _transducer(sentence: Sentence, names: tuple[str, ...]) -> float:
    for first in range(0, len(sentence.fields) - 3, 4):
        if (sentence.text(first), sentence.text(first + 2)) == ("A", "D") and sentence.text(
            first + 3
        ) in names:
            return sentence.number(first + 1)
    return math.nan
