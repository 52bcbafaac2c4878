"""Writes a GPS fix as NMEA 0183 sentences."""

from datetime import UTC, datetime

from sof.formats.nmea import frame_sentence
from sof.formats.table.units import KNOT_M_S


def rmc_sentence(
    utc_s: float, latitude: float, longitude: float, course_deg: float, speed_m_s: float
) -> bytes:
    place, motion = _place(latitude, longitude), f"{speed_m_s / KNOT_M_S:.2f},{course_deg % 360:.1f}"
    return frame_sentence(f"GNRMC,{_clock(utc_s)},A,{place},{motion},{_moment(utc_s):%d%m%y},,,A")


def fix_sentences(
    utc_s: float, latitude: float, longitude: float, course_deg: float, speed_m_s: float
) -> bytes:
    """Return RMC and GGA, as a receiver sends them."""
    gga = frame_sentence(f"GNGGA,{_clock(utc_s)},{_place(latitude, longitude)},1,12,0.8,10.0,M,0.0,M,,")
    return rmc_sentence(utc_s, latitude, longitude, course_deg, speed_m_s) + gga


def _moment(utc_s: float) -> datetime:
    return datetime.fromtimestamp(round(utc_s, 2), UTC)


def _clock(utc_s: float) -> str:
    return f"{_moment(utc_s):%H%M%S.%f}"[:9]


def _place(latitude: float, longitude: float) -> str:
    return f"{_degrees_and_minutes(latitude, 2, 'NS')},{_degrees_and_minutes(longitude, 3, 'EW')}"


def _degrees_and_minutes(angle_deg: float, digits: int, letters: str) -> str:
    degrees, minutes = divmod(round(abs(angle_deg) * 60 * 10**5), 60 * 10**5)
    return f"{degrees:0{digits}d}{minutes / 10**5:08.5f},{letters[int(angle_deg < 0)]}"
