"""Written times to UTC: the order of day and month, the date, the zone and the clock's offset."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.reading import Notes, TableOptions, quoted
from sof.formats.time.stamps import DAY_S, Stamps, day_seconds, parse_stamps
from sof.formats.time.zones import (
    GPS_TIME,
    gps_time_to_utc_s,
    local_to_utc_s,
    offset_seconds,
    parse_zone,
    zone_label,
)

Place = Callable[[int], str]


class ZoneNeeded(SofError):
    """Times state no zone. The clock readings are kept, so that a GPS log can suggest one."""

    def __init__(self, cause: str, local_s: FloatArray, options: TableOptions) -> None:
        example = '"UTC", "UTC-6" or "Europe/Berlin"'
        cure = (
            options.cure("time_zone", example) if options.section else "End each time with Z or its offset."
        )
        super().__init__(f"{cause} {cure}")
        self.cause, self.local_s, self.options = cause, local_s, options


def texts_to_utc_s(
    texts: Sequence[str], place: Place, options: TableOptions, notes: Notes, zone: str | None = None
) -> FloatArray:
    """Return POSIX seconds, NaN for a text that is no time. `zone` is what the file's header states."""
    stamps = parse_stamps(texts, options.time_format, dots_day_first=options.day_first is not False)
    offsets_s = stamps.offset_s[np.isfinite(stamps.offset_s)]
    if len(np.unique(offsets_s)) > 2 and (np.diff(offsets_s) != 0).mean() > 0.5:
        raise SofError(
            f"{place(0)}: {quoted(texts[0])} seems to be a span of time, as its end differs from row to row. "
            "Put the start and the end in columns of their own."
        )
    local_s = _resolve_day_order(stamps, texts, place, options, notes)
    if not stamps.dated:
        local_s = _on_date(local_s, texts, place, options)
    elif options.date and np.nanmin(np.abs(local_s - day_seconds(options.date)), initial=math.inf) > DAY_S:
        notes.warn(f"{place(0)}: date was not used, as the times hold dates of their own.")
    return readings_to_utc_s(local_s, stamps.offset_s, place, options, notes, zone)


def readings_to_utc_s(
    local_s: FloatArray,
    offset_s: FloatArray,
    place: Place,
    options: TableOptions,
    notes: Notes,
    zone: str | None = None,
) -> FloatArray:
    """Return POSIX seconds for clock readings, of which those with NaN in `offset_s` need a zone."""
    utc_s = local_s - offset_s
    bare = np.isfinite(local_s) & np.isnan(offset_s)
    notes.read_as["time zone"] = "stated with each time"
    _warn_of_own_offsets(local_s, offset_s, place, options, notes)
    chosen = "UTC" if zone == GPS_TIME else zone or options.time_zone
    # Among times that all state their zone, a rare one that doesn't is damaged, and stays NaN.
    damaged = chosen is None and np.isfinite(utc_s).any() and bare.sum() <= max(1, len(bare) // 10)
    if bare.any() and not damaged:
        first = int(bare.argmax())
        if chosen is None:
            raise ZoneNeeded(f"{place(first)}: the time states no time zone.", local_s[bare], options)
        utc_s[bare] = local_to_utc_s(local_s[bare], parse_zone(chosen))
        if zone and options.time_zone:
            asked_s = local_to_utc_s(local_s[bare], parse_zone(options.time_zone))
            if not np.allclose(asked_s, utc_s[bare], rtol=0, atol=1):
                raise SofError(
                    f"{place(first)}: the file says that its times are {zone}, but time_zone is "
                    f"{quoted(options.time_zone)}. Remove time_zone; if the clock was wrong, use clock_offset_s."
                )
        if (unsettled := bare & np.isnan(utc_s)).any():
            raise SofError(
                f"{place(int(unsettled.argmax()))}: daylight saving in {chosen} skips or repeats this time. "
                f"Give the fixed offset that the clock kept. {options.cure('time_zone', quoted('UTC+1'))}"
            )
        if zone == GPS_TIME:
            utc_s[bare] = gps_time_to_utc_s(utc_s[bare])
        notes.read_as["time zone"] = _zone_text(zone) if zone else f"{chosen}, as set"
    if options.clock_offset_s:
        notes.read_as["clock offset"] = f"{options.clock_offset_s:+g} s added"
    return utc_s + options.clock_offset_s


def _zone_text(stated: str) -> str:
    if stated == GPS_TIME:
        return "GPS time, less the leap seconds by which it is ahead of UTC"
    offset_s = offset_seconds(stated)
    return f"{stated if offset_s is None else zone_label(offset_s)}, by the file or its format"


def _warn_of_own_offsets(
    local_s: FloatArray, offset_s: FloatArray, place: Place, options: TableOptions, notes: Notes
) -> None:
    own = np.flatnonzero(np.isfinite(local_s + offset_s))[:1]
    if options.time_zone and len(own):
        asked_s = local_s[own] - local_to_utc_s(local_s[own], parse_zone(options.time_zone))
        if not np.allclose(asked_s, offset_s[own], rtol=0, atol=1):
            notes.warn(
                f"{place(int(own[0]))}: time_zone = {quoted(options.time_zone)} was not used, as the time itself "
                f"says {zone_label(offset_s[own[0]])}. If the clock was wrong, set clock_offset_s."
            )


def _resolve_day_order(
    stamps: Stamps, texts: Sequence[str], place: Place, options: TableOptions, notes: Notes
) -> FloatArray:
    readings = {True: stamps.day_first_s, False: stamps.month_first_s}
    if np.array_equal(stamps.day_first_s, stamps.month_first_s, equal_nan=True):
        return stamps.day_first_s
    day_first = options.day_first
    if day_first is None:
        day_first = _proven_day_first(stamps)
    if day_first is None:
        both = np.isfinite(stamps.day_first_s + stamps.month_first_s) & (
            stamps.day_first_s != stamps.month_first_s
        )
        row = int(both.argmax())
        cure = options.cure("day_first", "true or false") if options.section else "Write dates as 2026-04-03."
        if not both.any():
            raise SofError(f"{place(row)}: some dates have the day first and others the month. {cure}")
        days = [datetime.fromtimestamp(seconds[row], UTC) for seconds in readings.values()]
        spelled = " or ".join(f"{day.day} {day:%B}" for day in days)
        raise SofError(f"{place(row)}: {quoted(texts[row])} could be {spelled}. {cure}")
    notes.read_as["dates"] = "day first" if day_first else "month first"
    return readings[day_first]


def _proven_day_first(stamps: Stamps) -> bool | None:
    """Return the order under which alone the dates exist, or under which alone midnight is passed smoothly."""
    day_known, month_known = np.isfinite(stamps.day_first_s), np.isfinite(stamps.month_first_s)
    only_day, only_month = (day_known & ~month_known).any(), (month_known & ~day_known).any()
    if only_day or only_month:
        return bool(only_day) if only_day != only_month else None
    day_steps, month_steps = np.abs(np.diff(stamps.day_first_s)), np.abs(np.diff(stamps.month_first_s))
    smooth_by_day = ((day_steps <= 3600) & (month_steps > DAY_S)).any()
    smooth_by_month = ((month_steps <= 3600) & (day_steps > DAY_S)).any()
    return bool(smooth_by_day) if smooth_by_day != smooth_by_month else None


def _on_date(
    time_of_day_s: FloatArray, texts: Sequence[str], place: Place, options: TableOptions
) -> FloatArray:
    known = np.isfinite(time_of_day_s)
    if not known.any():
        return time_of_day_s
    row = int(known.argmax())
    if options.date is None:
        cure = options.cure("date", "YYYY-MM-DD") if options.section else "Write the date before each time."
        raise SofError(f"{place(row)}: {quoted(texts[row])} has no date. {cure}")
    if texts[row].count(":") == 1 and "." in texts[row]:
        raise SofError(
            f"{place(row)}: {quoted(texts[row])} has lost its hour in a spreadsheet. Export it again."
        )
    local_s = time_of_day_s.copy()
    local_s[known] = np.unwrap(time_of_day_s[known], period=DAY_S) + day_seconds(options.date)
    return local_s


def lacks_seconds(time_s: FloatArray) -> bool:
    """Return whether the times are all whole minutes, which many of them share."""
    known_s = np.round(time_s[np.isfinite(time_s)], 3)
    return not (known_s % 60).any() and len(np.unique(known_s)) < 0.9 * len(known_s)


def likely_offset_s(local_s: FloatArray, track: pd.DataFrame) -> float | None:
    """Return the zone under which the most clock readings fall during a GPS track.

    Of several that do equally well, whole hours come first, and then the nearest to solar time.
    """
    track_s = posix_s(track["time"])
    readings = local_s[:: max(1, len(local_s) // 2000)]
    solar_s = 240 * float(track["longitude"].median())

    def merit(offset_s: float) -> tuple[float, bool, float]:
        utc_s = readings - offset_s
        following = np.minimum(np.searchsorted(track_s, utc_s - 60), len(track_s) - 1)
        share = np.mean(np.abs(track_s[following] - utc_s) <= 60)
        return math.ceil(20 * share), offset_s % 3600 == 0, -abs(offset_s - solar_s)

    best = max((1800.0 * halves for halves in range(-24, 29)), key=merit)
    return best if merit(best)[0] else None


def zone_suggestion(time_s: FloatArray, track: pd.DataFrame, options: TableOptions) -> str:
    """Return sentences that say how times already read as UTC would match the track, or ''."""
    if options.time_zone:
        first = datetime.fromtimestamp(time_s[0], parse_zone(options.time_zone))
        return _zone_of_readings(time_s + (first.utcoffset() or timedelta()).total_seconds(), track, options)
    # These times state their own zone, which time_zone does not override.
    if not (offset_s := likely_offset_s(time_s, track)):
        return ""
    cure = options.cure("clock_offset_s", f"{options.clock_offset_s - offset_s:g}")
    return f"The times would match the GPS log if the clock was {_shift(offset_s)} the zone that they state. {cure}"


def _shift(offset_s: float) -> str:
    return f"{abs(offset_s) / 3600:g} hours {'behind' if offset_s < 0 else 'ahead of'}" if offset_s else "on"


def _zone_of_readings(local_s: FloatArray, track: pd.DataFrame, options: TableOptions) -> str:
    """Return sentences that suggest the zone in which the readings match the track, or ''."""
    if (offset_s := likely_offset_s(local_s, track)) is None:
        return ""
    cure = options.cure("time_zone", quoted(zone_label(offset_s)))
    return f"The times would match the GPS log if the clock was {_shift(offset_s)} UTC. {cure}"


@contextmanager
def suggesting_zone(track: Callable[[], pd.DataFrame | None]) -> Iterator[None]:
    """Where the block asks for a time zone, add the one that the GPS track suggests."""
    try:
        yield
    except ZoneNeeded as needed:
        fixes = track()
        if fixes is None or not (suggestion := _zone_of_readings(needed.local_s, fixes, needed.options)):
            raise
        raise SofError(f"{needed.cause} {suggestion}") from None
