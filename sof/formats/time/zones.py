"""Time zones as people type them and as files state them, and clock readings turned into UTC."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError, did_you_mean
from sof.flux.times import posix_s, utc_times

# Abbreviations that mean one thing the world over. CST, IST, BST and AST do not.
ABBREVIATION_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "EDT": -4, "EST": -5, "MDT": -6, "MST": -7,
    "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10, "北京时": 8,
}  # fmt: skip
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-]?)\s*(\d{1,2})(?::?([0-5]\d)|[.,](\d{1,2}))?\s*(?:H|HRS?|HOURS?)?")
GPS_TIME = "GPST"
_LEAP_SECONDS_SINCE_1999 = ("2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01")
# A heading that names standard and summer time together follows the clocks of that region.
_SUMMER_PAIRS = {
    frozenset(pair.split()): region
    for pair, region in {
        "PST PDT": "America/Los_Angeles", "MST MDT": "America/Denver", "CST CDT": "America/Chicago",
        "EST EDT": "America/New_York", "AST ADT": "America/Halifax", "AKST AKDT": "America/Anchorage",
        "GMT BST": "Europe/London", "WET WEST": "Europe/Lisbon", "CET CEST": "Europe/Berlin",
        "MEZ MESZ": "Europe/Berlin", "EET EEST": "Europe/Helsinki", "AEST AEDT": "Australia/Sydney",
        "NZST NZDT": "Pacific/Auckland",
    }.items()
}  # fmt: skip
_ZONE_LIKE = re.compile(
    r"(?<![A-Za-z])(?:(?P<pair>(?!UTC/GMT|GMT/UTC)[A-Z]{2,3}[TZ] ?(?:/|or) ?[A-Z]{2,3}[TZ])"
    r"|(?P<region>(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[A-Za-z_-]+)+)"
    r"|(?i:(?:utc|gmt)(?:\s*[+\-−]\s*\d{1,2}(?::?[0-5]\d|[.,]\d{1,2})?(?!\d)(?: ?h(?:rs?|ours?)?)?)?(?!.?offset))"
    r"|[A-Z]{3,4}(?! ?[+-] ?\d))(?![A-Za-z])|北京时"
)


def offset_seconds(text: str) -> float | None:
    """Return how far a fixed zone such as "UTC-6", "+05:30" or "CEST" is ahead of UTC, else None."""
    spelled = text.strip().upper().replace("−", "-").replace("–", "-")
    if spelled in ABBREVIATION_HOURS:
        return 3600.0 * ABBREVIATION_HOURS[spelled]
    if not (match := _OFFSET.fullmatch(spelled)):
        return None
    sign, hours, minutes, fraction = match.groups()
    seconds = 3600 * float(f"{hours}.{fraction or 0}") + 60 * int(minutes or 0)
    return None if seconds > 14 * 3600 else -seconds if sign == "-" else seconds


def parse_zone(text: str) -> tzinfo:
    """Return the zone of a setting: a fixed offset, or a name such as "America/Managua"."""
    if (seconds := offset_seconds(text)) is not None:
        return timezone(timedelta(seconds=seconds))
    names = {name.casefold(): name for name in zoneinfo.available_timezones()}
    if name := names.get(text.strip().casefold().replace(" ", "_")):
        return zoneinfo.ZoneInfo(name)
    raise SofError(
        f'"{text}" is not a time zone.{did_you_mean(text, names.values())} '
        'Use "UTC", an offset such as "UTC-6" or "+05:30", or a name such as "Europe/Berlin".'
    )


def zone_in(text: str) -> tuple[str | None, str, str]:
    """Return the zone that a heading or a title names, with the text before and after it."""
    text = re.sub(r"(?<=[a-z])(?=UTC|GMT|Utc|Gmt)|(?i:(?<=date)(?=utc|gmt)|(?<=time)(?=utc|gmt))", " ", text)
    for match in _ZONE_LIKE.finditer(text):
        spelled = match.group().strip()
        if match["pair"]:
            zone = _SUMMER_PAIRS.get(frozenset(re.findall("[A-Z]+", spelled)))
        elif match["region"]:
            zone = spelled if spelled in zoneinfo.available_timezones() else None
        else:
            zone = spelled if spelled == GPS_TIME or offset_seconds(spelled) is not None else None
        if zone or match["pair"]:
            return zone, text[: match.start()], text[match.end() :]
    return None, text, ""


def standard_zone(typed: str, time_s: float) -> str:
    """Return the offset that a zone keeps outside daylight saving."""
    moment = datetime.fromtimestamp(time_s, parse_zone(typed))
    return zone_label(((moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())).total_seconds())


def gps_time_to_utc_s(gps_s: FloatArray) -> FloatArray:
    """GPS time has no leap seconds, so it runs ahead of UTC: by 18 s since 2017."""
    leaps_s = np.array(_LEAP_SECONDS_SINCE_1999, dtype="datetime64[s]").astype(float)
    return gps_s - 13 - np.searchsorted(leaps_s + 14 + np.arange(len(leaps_s)), gps_s, side="right")


def zone_label(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    if not (hours or minutes):
        return "UTC"
    return f"UTC{'-' if offset_s < 0 else '+'}{hours}" + (f":{minutes:02d}" if minutes else "")


def clock_text(time_s: float) -> str:
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(time_s)):%Y-%m-%d %H:%M:%S}"


def local_to_utc_s(local_s: FloatArray, zone: tzinfo) -> FloatArray:
    """Return UTC for clock readings in file order: NaN for one that daylight saving skips or leaves open."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local_s - fixed.total_seconds()
    known = np.isfinite(local_s)
    readings = utc_times(local_s[known]).tz_localize(None)
    try:
        times = readings.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except Exception:  # pandas 2 raises pytz's own class when the order doesn't settle the repeated hour
        times = readings.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    utc_s = np.full(len(local_s), np.nan)
    utc_s[known] = posix_s(times)
    return utc_s
