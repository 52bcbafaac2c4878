"""An anemometer's readings, from MWV, MWD and MDA sentences."""

import math
from dataclasses import dataclass
from typing import Literal

from sof.formats.nmea.sentences import Sentence
from sof.formats.table.units import KNOT_M_S

WIND_KINDS = ("MWV", "MWD", "MDA")
UNIT_LETTER_M_S = {"M": 1.0, "N": KNOT_M_S, "K": 1 / 3.6, "S": 0.44704, "P": 0.44704, "F": 0.3048 / 60}
WindReference = Literal["north", "magnetic", "bow-true", "bow-apparent"]


@dataclass(frozen=True, slots=True)
class WindReading:
    """`angle_deg` is where the wind comes from, clockwise from the reference; NaN when calm.

    "bow-true" is measured from the sensor's zero mark, with the vehicle's own motion taken out.
    "bow-apparent" still includes that motion.
    """

    speed_m_s: float
    angle_deg: float
    reference: WindReference
    station: str = ""


def wind_of(sentence: Sentence) -> WindReading | None:
    """Return what a sentence says of the wind, or None if it says nothing or marks itself invalid."""
    number, text = sentence.number, sentence.text
    reference: WindReference
    if sentence.kind == "MWV" and text(1) in ("R", "T") and text(4) != "V":
        speed_m_s = number(2) * UNIT_LETTER_M_S.get(text(3), math.nan)
        angle_deg, reference = number(0), "bow-true" if text(1) == "T" else "bow-apparent"
    elif sentence.kind in ("MWD", "MDA"):
        first = 0 if sentence.kind == "MWD" else 12
        knots = number(first + 4)
        speed_m_s = number(first + 6) if math.isnan(knots) else knots * KNOT_M_S  # knots are the finer steps
        angle_deg, reference = number(first), "north"
        if math.isnan(angle_deg) and not math.isnan(number(first + 2)):
            angle_deg, reference = number(first + 2), "magnetic"
    else:
        return None
    if not 0 <= speed_m_s < 100 or abs(angle_deg) > 360:
        return None
    return WindReading(speed_m_s, angle_deg % 360, reference, sentence.talker)
