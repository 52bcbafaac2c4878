"""Position fixes: the sentences of one epoch put together, with the date carried across midnight."""

import math
import re
from dataclasses import dataclass, replace

import pynmea2

from sof.formats.nmea.sentences import Sentence, number_or_nan
from sof.formats.table.units import KNOT_M_S
from sof.formats.time.stamps import DAY_S, midnight_s

FIX_KINDS = ("RMC", "GGA", "GLL", "GNS", "ZDA", "VTG")
# After a longer silence the day is unknown until the receiver says it again.
LONGEST_CARRY_S = 3600.0
# pynmea2's own objects are too slow for a day's log, so only its layouts of the sentences are used.
_FIELD = {kind: getattr(pynmea2, kind).name_to_idx for kind in FIX_KINDS}
_BLANKS = [""] * max(map(len, _FIELD.values()))  # older receivers send fewer fields
_CLOCK = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:\.\d*)?")
_VOID_MODES = frozenset("NEMS")  # no fix, dead reckoning, entered by hand, simulated
_GOOD_GGA_QUALITIES = (1, 2, 3, 4, 5, 9)
_NORTH, _EAST = {"N": 1, "S": -1}, {"E": 1, "W": -1}
_GPS_ERA_S = (midnight_s("1980", "1", "6"), midnight_s("2080", "1", "1"))


@dataclass(slots=True)
class Fix:
    """One epoch. `time_s` is POSIX time, None until the date is known. Unknown values are NaN."""

    time_of_day_s: float
    time_s: float | None = None
    valid: bool = False
    latitude: float = math.nan
    longitude: float = math.nan
    altitude_m: float = math.nan
    speed_m_s: float = math.nan
    course_deg: float = math.nan


def clock_step_s(earlier_s: float, later_s: float) -> float:
    """Return the shorter way from one time of day to another, across midnight if need be."""
    return (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2


class FixAssembler:
    """An epoch is valid if it has a position and none of its sentences calls it void."""

    def __init__(self) -> None:
        self._fix: Fix | None = None
        self._void = False
        self._last_dated: Fix | None = None

    def current(self) -> Fix | None:
        """Return the epoch in progress, as far as its sentences have come."""
        return replace(self._fix) if self._fix else None

    def add(self, sentence: Sentence) -> Fix | None:
        """Take a sentence, and return the previous epoch if this one begins the next."""
        talker, kind, fields = sentence
        at = _FIELD.get(kind)
        if at is None or len(talker) != 2:
            return None
        fields = fields + _BLANKS
        fix, finished = self._fix, None
        if kind == "VTG":
            if fix and math.isnan(fix.speed_m_s) and fields[at["faa_mode"]] not in _VOID_MODES:
                fix.speed_m_s = number_or_nan(fields[at["spd_over_grnd_kts"]]) * KNOT_M_S
                fix.course_deg = number_or_nan(fields[at["true_track"]])
            return None
        clock = fields[at["timestamp"]]
        if (time_of_day_s := _time_of_day_s(clock)) is None:
            return None
        # Some receivers give fractions of a second in one sentence and not in another.
        if fix is None or not -0.0095 < fix.time_of_day_s - time_of_day_s < (0.0095 if "." in clock else 1):
            finished, fix = fix, self._begin(time_of_day_s)
        if kind == "ZDA":
            _set_date(fix, fields[at["year"]], fields[at["month"]], fields[at["day"]])
        elif _claims_fix(kind, fields, at):
            self._add_position(fix, fields, at)
        else:
            self._void, fix.valid = True, False
        return finished

    def _begin(self, time_of_day_s: float) -> Fix:
        # A receiver without a fix may give any date, so such a date is not carried on.
        if self._fix and self._fix.time_s is not None and not self._void:
            self._last_dated = self._fix
        self._fix, self._void = Fix(time_of_day_s), False
        if (last := self._last_dated) and last.time_s is not None:
            step_s = clock_step_s(last.time_of_day_s, time_of_day_s)
            if abs(step_s) <= LONGEST_CARRY_S:
                self._fix.time_s = (last.time_s + step_s - time_of_day_s + 1) // DAY_S * DAY_S + time_of_day_s
        return self._fix

    def _add_position(self, fix: Fix, fields: list[str], at: dict[str, int]) -> None:
        if "num_sats" in at:
            if number_or_nan(fields[at["num_sats"]]) == 0:
                return  # the last known position, repeated
            fix.altitude_m = number_or_nan(fields[at["altitude"]])
        lat, lat_dir, lon, lon_dir = fields[at["lat"] : at["lon_dir"] + 1]
        try:
            latitude, longitude = _NORTH[lat_dir] * _degrees(lat), _EAST[lon_dir] * _degrees(lon)
        except (KeyError, ValueError):
            return
        if not (abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)):
            return
        fix.latitude, fix.longitude, fix.valid = latitude, longitude, not self._void
        if "datestamp" in at:
            fix.speed_m_s = number_or_nan(fields[at["spd_over_grnd"]]) * KNOT_M_S
            fix.course_deg = number_or_nan(fields[at["true_course"]])
            if len(day := fields[at["datestamp"]]) == 6:
                _set_date(fix, day[4:], day[2:4], day[:2])


def _claims_fix(kind: str, fields: list[str], at: dict[str, int]) -> bool:
    # Not pynmea2's is_valid: it rejects the navigation status V that many receivers send with good fixes.
    if kind == "GGA":
        return number_or_nan(fields[at["gps_qual"]]) in _GOOD_GGA_QUALITIES
    mode = fields[at["faa_mode" if kind == "GLL" else "mode_indicator"]]
    if kind == "GNS":
        return not _VOID_MODES.issuperset(mode)
    return fields[at["status"]] == "A" and mode not in _VOID_MODES


def _time_of_day_s(text: str) -> float | None:
    if not _CLOCK.fullmatch(text):
        return None
    return 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:])


def _degrees(text: str) -> float:
    """Return ddmm.mmmm as degrees: NaN if the text is not of that form."""
    degrees, minutes = divmod(float(text), 100)
    return degrees + minutes / 60 if text[:3].isdecimal() and minutes <= 60 else math.nan


def _set_date(fix: Fix, year: str, month: str, day: str) -> None:
    if _GPS_ERA_S[0] <= (day_s := midnight_s(year, month, day)) < _GPS_ERA_S[1]:
        fix.time_s = day_s + fix.time_of_day_s
