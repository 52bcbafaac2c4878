"""Galactic (Thermo GRAMS) SPC files: the old and the new layout, with one spectrum or many."""

import math
import struct
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.limits import MAX_SPECTRA_IN_FILE
from sof.formats.spectra import checks
from sof.formats.spectra.header_text import apodization_in, field_text, positive_number
from sof.spectroscopy.interferogram import Interferogram
from sof.spectroscopy.spectrum import Spectrum, SpectrumKind

FORMAT = "Galactic SPC"

_NEW, _NEW_BIG_ENDIAN, _OLD = 0x4B, 0x4C, 0x4D
_SHORT_VALUES, _MULTI, _OWN_AXES, _LISTED_AXIS = 0x01, 0x04, 0x40, 0x80
_FLOAT_EXPONENT = -128
_SUBHEADER_BYTES = 32
_INTERFEROGRAM = 1
_SECONDS_PER_Z_UNIT = {4: 1.0, 5: 60.0}
_AXIS_UNITS: dict[int, checks.AxisUnit] = {0: "cm-1", 1: "cm-1", 2: "um", 3: "nm"}
_KINDS: dict[int, SpectrumKind] = {2: "absorbance", 128: "transmittance", 130: "single-beam"}
_NEW_HEADER = {order: struct.Struct(order + "BxxbIddIBBBxI9s11x32x130s30xI") for order in "<>"}
_OLD_HEADER = struct.Struct("<BxhfffBBHBBBB8s32x130s")


class _Header(NamedTuple):
    order: str
    old: bool
    flags: int
    exponent: int
    points: int
    first: float
    last: float
    spectra: int
    x_type: int
    y_type: int
    z_type: int
    time: datetime | None
    resolution: bytes
    comment: bytes
    log_start: int


def recognises(raw: bytes) -> bool:
    # The second byte is an ordinary letter, so text is told apart by its lack of zero bytes.
    return len(raw) > 32 and raw[1] in (_NEW, _NEW_BIG_ENDIAN, _OLD) and b"\0\0" in raw[:512]


def count(raw: bytes, name: str) -> int:
    return _header(raw, name).spectra


def describe(raw: bytes, name: str) -> dict[str, str]:
    header = _header(raw, name)
    return {"layout": "old" if header.old else "new", "header time precision": "1 minute"}


def parse(raw: bytes, name: str, index: int, from_interferogram: bool) -> Spectrum | Interferogram:
    header = _header(raw, name)
    checks.check_index(name, index, header.spectra)
    axis, values, z_value = _subfile(raw, name, header, index)
    log = _log(raw, header)
    resolution_cm1 = positive_number(field_text(header.resolution) or log.get("resolution", ""))
    apodization = apodization_in(log.get("apodization") or log.get("apod", "")) if log else None
    start = header.time
    if start and header.spectra > 1 and header.z_type in _SECONDS_PER_Z_UNIT and 0 <= z_value < 1e6:
        start += timedelta(seconds=z_value * _SECONDS_PER_Z_UNIT[header.z_type])
    detectors = _detectors(raw, name, header)
    comment = field_text(header.comment)
    if header.y_type == _INTERFEROGRAM:
        step_cm = _path_step_cm(name, header, log)
        return Interferogram(
            (values,), step_cm, apodization=apodization, start=start, comment=comment, detectors=detectors
        )
    if from_interferogram:
        raise checks.no_interferogram(name)
    if header.x_type not in _AXIS_UNITS:
        raise SofError(
            f"{name}: its axis (SPC unit code {header.x_type}) is neither wavenumber nor wavelength. "
            "Export an infrared spectrum in cm-1."
        )
    unit = _AXIS_UNITS[header.x_type]
    if axis is None:
        axis, values = checks.on_even_axis(name, header.first, header.last, values, unit)
    else:
        axis, values = checks.on_listed_axis(name, axis, values, unit)
    kind = _KINDS.get(header.y_type, "unknown")
    return Spectrum(axis, values, kind, start, None, resolution_cm1, apodization, comment, detectors)


def _detectors(raw: bytes, name: str, header: _Header) -> int:
    """The format has no word for a detector. Two spectra are taken for two unless they differ in time."""
    if header.spectra != 2:
        return 1
    if header.z_type not in _SECONDS_PER_Z_UNIT:
        return 2
    return 2 if _subfile(raw, name, header, 0)[2] == _subfile(raw, name, header, 1)[2] else 1


def _header(raw: bytes, name: str) -> _Header:
    header = _old_header(raw, name) if raw[1] == _OLD else _new_header(raw, name)
    if not 1 <= header.spectra <= MAX_SPECTRA_IN_FILE:
        raise checks.damaged(
            name, f"it claims {header.spectra:,} spectra, and the limit is {MAX_SPECTRA_IN_FILE:,}"
        )
    return header


def _new_header(raw: bytes, name: str) -> _Header:
    checks.check_extent(name, raw, 0, 512, "the SPC header")
    order = "<" if raw[1] == _NEW else ">"
    flags, exponent, points, first, last, spectra, *types, date, resolution, comment, log_start = _NEW_HEADER[
        order
    ].unpack_from(raw)
    time = _time(date >> 20, date >> 16 & 15, date >> 11 & 31, date >> 6 & 31, date & 63)
    return _Header(
        order, False, flags, exponent, points, first, last, spectra if flags & _MULTI else 1,
        types[0], types[1], types[2], time, resolution, comment, log_start,
    )  # fmt: skip


def _old_header(raw: bytes, name: str) -> _Header:
    checks.check_extent(name, raw, 0, 256, "the SPC header")
    flags, exponent, points, first, last, x_type, y_type, year, *clock, resolution, comment = (
        _OLD_HEADER.unpack_from(raw)
    )
    points = checks.check_point_count(name, points)
    spectra = 1
    if flags & _MULTI:  # this layout does not state how many it holds
        spectra, rest = divmod(len(raw) - 224, _SUBHEADER_BYTES + points * _value_bytes(flags, exponent))
        if rest:
            raise checks.damaged(name, f"it ends inside spectrum {spectra + 1}")
    z_type, year = year >> 12, year & 0xFFF
    time = _time(year + 1900 if 0 < year < 200 else year, *clock)
    return _Header(
        "<", True, flags & ~(_OWN_AXES | _LISTED_AXIS), exponent, points, first, last, spectra,
        x_type, y_type, z_type, time, resolution, comment, 0,
    )  # fmt: skip


def _time(year: int, month: int, day: int, hour: int, minute: int) -> datetime | None:
    if not 1970 <= year <= 2200:
        return None
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError:
        return None


def _value_bytes(flags: int, exponent: int) -> int:
    return 2 if flags & _SHORT_VALUES and exponent != _FLOAT_EXPONENT else 4


def _subfile(
    raw: bytes, name: str, header: _Header, index: int
) -> tuple[FloatArray | None, FloatArray, float]:
    """Return one spectrum's listed axis (None if it is even), its values and its z value."""
    width = _value_bytes(header.flags, header.exponent)
    axis_start = None
    if header.flags & _OWN_AXES:
        start, points = _find_subfile_with_own_axis(raw, name, header, index, width)
        axis_start = start + _SUBHEADER_BYTES
        values_start = axis_start + 4 * points
    else:
        points = checks.check_point_count(name, header.points)
        start = 224 if header.old else 512
        if header.flags & _LISTED_AXIS:
            axis_start, start = start, start + 4 * points
        size = _SUBHEADER_BYTES + width * points
        start += index * size
        values_start = start + _SUBHEADER_BYTES
    checks.check_extent(name, raw, values_start, width * points, f"its {points:,} values")
    own_exponent, z_value = struct.unpack_from(header.order + "xbxxf", raw, start)
    exponent = (
        own_exponent if header.flags & _MULTI and header.exponent != _FLOAT_EXPONENT else header.exponent
    )
    axis = None if axis_start is None else np.frombuffer(raw, header.order + "f4", points, axis_start)
    if exponent == _FLOAT_EXPONENT and width == 4:
        return axis, np.frombuffer(raw, header.order + "f4", points, values_start), z_value
    if abs(exponent) > 128:
        raise checks.damaged(name, f"its values are scaled by 2 to the power of {exponent}")
    whole = np.frombuffer(raw, f"{header.order}i{width}", points, values_start)
    if header.old and width == 4:  # the high 16 bits come first
        whole = whole.view("<u2").reshape(-1, 2)[:, ::-1].copy().view("<i4").ravel()
    return axis, whole * math.ldexp(1.0, exponent - 8 * width), z_value


def _find_subfile_with_own_axis(
    raw: bytes, name: str, header: _Header, index: int, width: int
) -> tuple[int, int]:
    start, size = 512, 0
    if header.points:  # here the field points to a directory of the spectra
        checks.check_extent(name, raw, header.points + 12 * index, 12, "the directory")
        (start,) = struct.unpack_from(header.order + "I", raw, header.points + 12 * index)
        index = 0
    for _ in range(index + 1):
        start += size
        checks.check_extent(name, raw, start, _SUBHEADER_BYTES, "a spectrum's header")
        points = checks.check_point_count(name, struct.unpack_from(header.order + "I", raw, start + 16)[0])
        size = _SUBHEADER_BYTES + (4 + width) * points
    return start, points


def _log(raw: bytes, header: _Header) -> dict[str, str]:
    """Return the "key = value" lines that follow the data. They are optional, so damage is no error."""
    if not 0 < header.log_start <= len(raw) - 12:
        return {}
    text_start = header.log_start + struct.unpack_from(header.order + "I", raw, header.log_start + 8)[0]
    lines = (line.partition("=") for line in field_text(raw[text_start : text_start + 8192]).splitlines())
    return {key.strip().casefold().replace("_", " "): value.strip() for key, found, value in lines if found}


def _path_step_cm(name: str, header: _Header, log: dict[str, str]) -> float:
    """An interferogram's axis runs from zero to the highest wavenumber that its sampling allows."""
    if header.x_type == 1 and abs(header.first) < 1e-3 and 100 < header.last < 1e5:
        return 0.5 / header.last
    laser_cm1 = positive_number(log.get("laser wavenumber", ""))
    fringes = positive_number(log.get("laser sampling interval", ""))
    if laser_cm1 and fringes:
        return fringes / laser_cm1
    raise SofError(
        f"{name} holds an interferogram, but does not state how it was sampled. "
        "Transform it in the instrument's software and export the spectrum."
    )
