"""Logs of an anemometer's own output, NMEA or Gill, on a mast or on a moving vehicle."""

import re
from dataclasses import replace

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats import gill
from sof.formats.gps.nmea_log import dated_epochs
from sof.formats.gps.options import GpsOptions
from sof.formats.logger_prefix import line_number, prefix_at
from sof.formats.nmea.attitude import HEADING_KINDS, attitude_of
from sof.formats.nmea.sentences import log_sentences
from sof.formats.nmea.wind import WIND_KINDS, WindReading, wind_of
from sof.formats.reading import Notes
from sof.formats.time.clock_readings import texts_to_utc_s
from sof.formats.time.stamps import parse_stamps
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, choose_station, components, speed_and_direction

_BEST_REFERENCE_FIRST = ("north", "magnetic", "bow-true", "bow-apparent")
_STALE_S = 3.0
_PARKED_M_S = 1.0


def is_wind_log(raw: bytes) -> bool:
    return bool(re.search(rb"\$[A-Z]{2}(?:MWV|MWD|MDA),", raw) or gill.FRAME.search(raw))


def read_wind_log(
    raw: bytes, name: str, options: WindOptions, notes: Notes, motion: bytes | None
) -> WindSamples:
    """`motion` is an NMEA log of the vehicle's heading and speed, if the wind log doesn't hold them itself."""
    positions, readings = _readings(raw, name, options, notes)
    time_s = _times_s(raw, positions, name, options, notes)
    speed_m_s = np.array([reading.speed_m_s for reading in readings])
    angle_deg = np.array([reading.angle_deg for reading in readings])
    reference = readings[0].reference
    if reference in ("north", "magnetic"):
        return WindSamples(time_s, speed_m_s, angle_deg, north="true" if reference == "north" else reference)
    angle_deg += options.zero_bearing_deg or 0.0
    carrier, carrier_name = (raw, name) if motion is None else (motion, options.motion_log or name)
    heading_deg = _headings_deg(carrier, carrier_name, time_s, options)
    eastward, northward = _velocity_m_s(carrier, carrier_name, time_s, options)
    if heading_deg is None:
        if motion is not None or (np.hypot(eastward, northward) > _PARKED_M_S).mean() > 0.1:
            raise SofError(
                f"{carrier_name} holds no heading (HDT, THS, HDG or PASHR), so a wind measured on the moving "
                f"vehicle can't be turned to north. Give a log that does. {options.cure('motion_log')}"
            )
        if options.zero_bearing_deg is None:
            raise SofError(
                f"{name} gives the wind from the sensor's own zero mark. On a fixed mast, give that mark's true "
                f"bearing, 0 if it points north. {options.cure('zero_bearing_deg')} On a moving vehicle, "
                f"give the NMEA log of its heading and speed. {options.cure('motion_log')}"
            )
        notes.read_as["mounting"] = f"fixed, with the zero mark at {options.zero_bearing_deg:g} degrees"
        return WindSamples(time_s, speed_m_s, angle_deg)
    notes.read_as["mounting"] = f"on a vehicle, whose heading and speed are in {carrier_name}"
    if reference == "bow-apparent":
        felt_east, felt_north = components(speed_m_s, np.where(speed_m_s < 0.1, 0, angle_deg) + heading_deg)
        speed_m_s, from_deg = speed_and_direction(felt_east + eastward, felt_north + northward)
    else:
        speed_m_s, from_deg = np.where(np.isnan(heading_deg), np.nan, speed_m_s), angle_deg + heading_deg
    if np.isnan(speed_m_s).all():
        raise SofError(
            f"{carrier_name} has no heading and GPS speed at the times of {name}. Check both logs."
        )
    # The heading has been turned by any declination, which the caller would apply a second time.
    return WindSamples(time_s, speed_m_s, from_deg - (options.declination_deg or 0.0))


def _readings(
    raw: bytes, name: str, options: WindOptions, notes: Notes
) -> tuple[list[int], list[WindReading]]:
    """Return the good readings of one sensor, in the reference that needs the least correction."""
    found = list(gill.log_readings(raw))
    notes.read_as["format"] = "Gill log" if found else "NMEA log"
    found += [
        (position, sentence and wind_of(sentence)) for position, sentence in log_sentences(raw, WIND_KINDS)
    ]
    good = [
        (position, replace(reading, station=prefix_at(raw, position)[1] or reading.station))
        for position, reading in found
        if reading
    ]
    if not good:
        raise SofError(
            f"{name} holds no wind reading with a right checksum and a good status. Check the sensor."
        )
    if len(good) < len(found):
        notes.read_as["damaged or invalid readings"] = f"{len(found) - len(good):,}"
    if options.station is None:
        good = _in_best_reference(good)
    chosen = choose_station([reading.station for _, reading in good], name, options, notes)
    good = _in_best_reference([entry for entry, wanted in zip(good, chosen, strict=True) if wanted])
    return [position for position, _ in good], [reading for _, reading in good]


def _in_best_reference(readings: list[tuple[int, WindReading]]) -> list[tuple[int, WindReading]]:
    directed = {reading.reference for _, reading in readings if np.isfinite(reading.angle_deg)}
    best = min(directed or {readings[0][1].reference}, key=_BEST_REFERENCE_FIRST.index)
    return [(position, reading) for position, reading in readings if reading.reference == best]


def _epochs(raw: bytes, name: str, options: WindOptions) -> tuple[list[int], FloatArray]:
    return dated_epochs(raw, name, GpsOptions(date=options.date), Notes())


def _times_s(raw: bytes, positions: list[int], name: str, options: WindOptions, notes: Notes) -> FloatArray:
    """Return the logger's time on each line or, without one, that of the GPS fix before it."""
    texts = [prefix_at(raw, position)[0] for position in positions]
    probe = parse_stamps(texts[:20], options.time_format)
    if np.isfinite(np.fmax(probe.day_first_s, probe.month_first_s)).mean() > 0.5:
        notes.read_as["time"] = "the logger's, before each reading"
        return texts_to_utc_s(
            texts, lambda row: f"{name}, line {line_number(raw, positions[row])}", options, notes
        )
    starts, fixes = _epochs(raw, name, options)
    if not starts:
        raise SofError(
            f"{name} has no times: neither a logger's stamp before each reading nor GPS fixes between them. "
            "Record it with a logger that stamps each line."
        )
    notes.read_as["time"] = "that of the GPS fix before each reading"
    epoch = np.searchsorted(starts, positions) - 1
    # While the fix is lost, readings pile up behind the last one, and their time is unknown.
    steps_s = np.diff(fixes[:, 0], append=fixes[-1, 0])
    spans = np.diff(starts, append=len(raw))
    timely = (np.abs(steps_s) <= max(_STALE_S, 3 * np.median(steps_s))) & (spans <= 5 * np.median(spans))
    time_s = np.where((epoch >= 0) & timely[epoch], fixes[epoch, 0], np.nan)
    just_before = (epoch < 0) & (starts[0] - np.array(positions) <= np.median(spans))
    return np.where(just_before, fixes[0, 0] - np.median(steps_s), time_s) + options.clock_offset_s


def _headings_deg(raw: bytes, name: str, at_s: FloatArray, options: WindOptions) -> FloatArray | None:
    stated = [
        (position, sentence and attitude_of(sentence))
        for position, sentence in log_sentences(raw, HEADING_KINDS)
    ]
    attitudes = [(position, attitude) for position, attitude in stated if attitude]
    if not attitudes:
        return None
    best = min((attitude for _, attitude in attitudes), key=lambda attitude: attitude.magnetic)
    if best.magnetic and options.declination_deg is None:
        raise SofError(f"{name} gives its heading from magnetic north. {options.cure('declination_deg')}")
    if not best.magnetic and options.declination_deg is not None:
        raise SofError(f"{name} gives its heading from true north already. Remove declination_deg for it.")
    # Two compasses seldom agree, so only one kind of sentence is used.
    same = [
        entry for entry in attitudes if (entry[1].source, entry[1].magnetic) == (best.source, best.magnetic)
    ]
    time_s = _times_s(raw, [position for position, _ in same], name, options, Notes())
    radians = np.radians([attitude.heading_deg + (options.declination_deg or 0.0) for _, attitude in same])
    return np.degrees(np.arctan2(_at(at_s, time_s, np.sin(radians)), _at(at_s, time_s, np.cos(radians))))


def _velocity_m_s(
    raw: bytes, name: str, at_s: FloatArray, options: WindOptions
) -> tuple[FloatArray, FloatArray]:
    starts, fixes = _epochs(raw, name, options)
    if not starts:
        return np.full(len(at_s), np.nan), np.full(len(at_s), np.nan)
    time_s, speed_m_s, course_deg = fixes[:, 0], fixes[:, 4], fixes[:, 5]
    # A receiver at rest gives no course.
    course = np.radians(np.where(np.isnan(course_deg) & (speed_m_s < 0.3), 0.0, course_deg))
    return _at(at_s, time_s, speed_m_s * np.sin(course)), _at(at_s, time_s, speed_m_s * np.cos(course))


def _at(at_s: FloatArray, time_s: FloatArray, values: FloatArray) -> FloatArray:
    """Interpolate, with NaN wherever no value is near in time."""
    known = np.isfinite(time_s + values)
    time_s, first = np.unique(time_s[known], return_index=True)
    if not len(time_s):
        return np.full(len(at_s), np.nan)
    following = np.minimum(np.searchsorted(time_s, at_s - _STALE_S), len(time_s) - 1)
    near = np.abs(time_s[following] - at_s) <= _STALE_S
    return np.where(near, np.interp(at_s, time_s, values[known][first]), np.nan)
