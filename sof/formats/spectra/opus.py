"""Bruker OPUS files: single-beam spectra, results and interferograms, from one detector or two."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone

from sof.errors import SofError
from sof.formats.spectra import checks
from sof.formats.spectra.opus_blocks import (
    INTERFEROGRAM,
    MAGIC,
    REFERENCE,
    RESULT,
    SAMPLE,
    SINGLE_BEAM,
    Array,
    OpusFile,
    Parameters,
    read_blocks,
)
from sof.spectroscopy.interferogram import Interferogram
from sof.spectroscopy.spectrum import Spectrum, SpectrumKind

FORMAT = "Bruker OPUS"
APODIZATION_CODES = {
    "BX": "boxcar", "TR": "triangular", "HG": "happ-genzel", "B3": "blackman-harris",
    "B4": "blackman-harris-4", "NBW": "norton-beer-weak", "NBM": "norton-beer-medium",
    "NBS": "norton-beer-strong",
}  # fmt: skip

_RESULTS = {4: "absorbance", 5: "transmittance", 6: "Kubelka-Munk", 11: "emission", 12: "reflectance",
            15: "log reflectance", 16: "ATR"}  # fmt: skip
_KINDS: dict[int, SpectrumKind] = {SINGLE_BEAM: "single-beam", 4: "absorbance", 5: "transmittance"}
_AXIS_UNITS: dict[str, checks.AxisUnit] = {"WN": "cm-1", "": "cm-1", "MI": "um"}
_FORWARD_AND_BACKWARD = ("DD", "SD")
_TIME = re.compile(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)", re.ASCII)
_ZONE = re.compile(r"(?:GMT|UTC) ?(?:([-+])(\d\d?(?:\.\d+)?)(?::(\d\d))?)?", re.ASCII)


@dataclass(frozen=True)
class _Entry:
    """One value of `index`: a stored spectrum, the interferogram behind it, or both."""

    label: str
    settings: Parameters
    spectrum: Array | None
    interferogram: Array | None = None
    detectors: int = 1


def recognises(raw: bytes) -> bool:
    return raw.startswith(MAGIC)


def count(raw: bytes, name: str) -> int:
    return len(_entries(read_blocks(raw, name), name))


def describe(raw: bytes, name: str) -> dict[str, str]:
    file = read_blocks(raw, name)
    listed = (f"{number}: {entry.label}" for number, entry in enumerate(_entries(file, name), start=1))
    return {"instrument": file.sample.text("INS"), "channels": "; ".join(listed)}


def parse(raw: bytes, name: str, index: int, from_interferogram: bool) -> Spectrum | Interferogram:
    entries = _entries(read_blocks(raw, name), name)
    checks.check_index(name, index, len(entries))
    entry = entries[index]
    if entry.spectrum and not from_interferogram:
        return replace(_spectrum(entry.spectrum, entry.settings, name), detectors=entry.detectors)
    if entry.interferogram is None:
        raise checks.no_interferogram(name)
    return replace(_interferogram(entry.interferogram, entry.settings, name), detectors=entry.detectors)


def _entries(file: OpusFile, name: str) -> list[_Entry]:
    """The sample comes first, since a campaign needs its single beam; then results; then the reference."""

    def beams(role: int, label: str, settings: Parameters) -> list[_Entry]:
        found = {(one.channel, one.content): one for one in file.arrays if one.role == role}
        channels = sorted({channel for channel, content in found if content in (SINGLE_BEAM, INTERFEROGRAM)})
        return [
            _Entry(
                f"{label}, detector {channel + 1}" if channels != [0] else label,
                settings,
                found.get((channel, SINGLE_BEAM)),
                found.get((channel, INTERFEROGRAM)),
                len(channels),
            )
            for channel in channels
        ]

    results = [
        _Entry(_RESULTS[array.content], file.sample, array)
        for array in file.arrays
        if array.role == RESULT and array.content in _RESULTS
    ]
    entries = [
        *beams(SAMPLE, "sample", file.sample),
        *results,
        *beams(REFERENCE, "reference", file.reference),
    ]
    if not entries:
        raise SofError(f"{name} is an OPUS file with no spectrum or interferogram. Check what OPUS saves.")
    return entries


def _spectrum(array: Array, settings: Parameters, name: str) -> Spectrum:
    unit = array.status.text("DXU")
    if unit not in _AXIS_UNITS:
        raise SofError(f'{name}: its axis is in "{unit}". Convert it to wavenumbers in OPUS.')
    first, last = array.status.number("FXV", math.nan), array.status.number("LXV", math.nan)
    return Spectrum(
        *checks.on_even_axis(name, first, last, array.values(name), _AXIS_UNITS[unit]),
        kind=_KINDS.get(array.content, "unknown"),
        start=_start(array.status, settings),
        duration_s=_positive(settings, "DUR"),
        resolution_cm1=_positive(settings, "RES"),
        apodization=APODIZATION_CODES.get(settings.text("APF")),
        comment=_comment(settings),
    )


def _interferogram(array: Array, settings: Parameters, name: str) -> Interferogram:
    values = array.values(name)
    if settings.number("NLI"):  # the detector's non-linearity, where OPUS was set to correct it
        values = values * settings.number("NLA", 1.0) + values**2 * settings.number("NLB")
    folding_low_cm1, folding_high_cm1 = settings.number("LFL"), settings.number("HFL")
    if not 0 <= folding_low_cm1 < folding_high_cm1:
        raise checks.damaged(name, "it does not state how the interferogram was sampled (HFL)")
    half = len(values) // 2
    # A measurement of one scan goes forward only, whatever the mode.
    both_ways = settings.text("AQM") in _FORWARD_AND_BACKWARD and settings.number("GBW", 1) > 0
    low_cm1, high_cm1 = sorted((settings.number("LFQ"), settings.number("HFQ")))
    return Interferogram(
        scans=(values[:half], values[half:]) if both_ways else (values,),
        step_cm=0.5 / (folding_high_cm1 - folding_low_cm1),
        resolution_cm1=_positive(settings, "RES"),
        apodization=APODIZATION_CODES.get(settings.text("APF")),
        phase_correction="power" if settings.text("PHZ") == "PW" else "mertz",
        phase_resolution_cm1=_positive(settings, "PHR") or Interferogram.phase_resolution_cm1,
        zero_filling=2 ** round(math.log2(_positive(settings, "ZFF") or 2)),
        range_cm1=(low_cm1, high_cm1 or math.inf),
        folding_low_cm1=folding_low_cm1,
        start=_start(array.status, settings),
        duration_s=_positive(settings, "DUR"),
        comment=_comment(settings),
    )


def _positive(settings: Parameters, key: str) -> float | None:
    return settings.number(key) if settings.number(key) > 1e-9 else None


def _comment(settings: Parameters) -> str:
    return "; ".join(filter(None, (settings.text("SNM"), settings.text("SFM"))))


def _start(status: Parameters, settings: Parameters) -> datetime | None:
    """OPUS writes odd times now and then, such as "10:31:19.-70". They never cost the spectrum."""
    date = re.findall(r"\d{1,4}", status.text("DAT"), re.ASCII)
    time, zone = _TIME.search(status.text("TIM")), _ZONE.search(status.text("TIM"))
    if len(date) == 3 and time and 4 in (len(date[0]), len(date[2])):
        year, month, day = map(int, date if len(date[0]) == 4 else date[::-1])
        try:
            start = datetime(year, month, day, int(time[1]), int(time[2])) + timedelta(seconds=float(time[3]))
            if zone is None:
                return start
            offset = timedelta(hours=float(zone[2] or 0), minutes=int(zone[3] or 0))
            return start.replace(tzinfo=timezone(-offset if zone[1] == "-" else offset))
        except (ValueError, OverflowError):
            pass
    posix_s = settings.number("SRT")
    return datetime.fromtimestamp(posix_s, UTC) if 1e8 < posix_s < 1e10 else None
