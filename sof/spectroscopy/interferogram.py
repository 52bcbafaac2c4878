"""From an interferogram to a single-beam spectrum: brightness correction, apodization, phase correction."""

import functools
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sof.arrays import ComplexArray, FloatArray
from sof.errors import SofError
from sof.spectroscopy.line_shape import apodization_weights
from sof.spectroscopy.spectrum import Spectrum

PhaseCorrection = Literal["mertz", "power"]

_USUAL_APODIZATION = "norton-beer-medium"
_OPD_TIMES_RESOLUTION = 0.9
_BRIGHTNESS_CUTOFF_CM1 = 300.0
_THINNED_CUTOFF = 0.16  # cycles a point of the thinned scan
_DARKEST_FRACTION = 0.1
_WEAKEST_BURST_OVER_NOISE = 8.0
_FEWEST_POINTS_A_SIDE = 16
_LARGEST_TRANSFORM = 2**25


@dataclass(frozen=True, eq=False)
class Interferogram:
    """One detector's scans (forward, and perhaps backward), and how they are to be transformed.

    `step_cm` is the path difference between points. An undersampled scan holds the wavenumbers from
    `folding_low_cm1` upwards. With no `resolution_cm1` the whole scan is used.
    """

    scans: tuple[FloatArray, ...]
    step_cm: float
    resolution_cm1: float | None = None
    apodization: str | None = None
    phase_correction: PhaseCorrection = "mertz"
    phase_resolution_cm1: float = 32.0
    zero_filling: int = 2
    range_cm1: tuple[float, float] = (0.0, math.inf)
    folding_low_cm1: float = 0.0
    start: datetime | None = None
    duration_s: float | None = None
    comment: str = ""
    detectors: int = 1


@dataclass(frozen=True, eq=False)
class _Scan:
    """The modulation with its longer side last, and the place of its centre burst."""

    modulation: FloatArray
    centre: int
    brightness_swing: float | None


def to_spectrum(interferogram: Interferogram, wanted_cm1: tuple[float, float] | None = None) -> Spectrum:
    """Return the mean spectrum of the scans, in signal per cm-1, or refuse a scan that cannot give one.

    `wanted_cm1` asks for just that range, on the fewest points that lose nothing. Zero filling only
    interpolates, and is most of the cost.
    """
    step_cm = interferogram.step_cm
    if not 1e-6 < step_cm < 1:
        raise SofError(f"the interferogram's points cannot be {step_cm:g} cm apart. The header is damaged.")
    scans = [_centred(scan, step_cm) for scan in interferogram.scans]
    reach = _reach(interferogram, min(len(scan.modulation) - 1 - scan.centre for scan in scans))
    zero_filling = 2 if wanted_cm1 else min(max(interferogram.zero_filling, 2), 16)
    size = zero_filling * 2 ** math.ceil(math.log2(reach))
    if size > _LARGEST_TRANSFORM:
        raise SofError(f"the transform needs over {_LARGEST_TRANSFORM:,} points. Use less zero filling.")
    wavenumber_cm1, bins = _axis(interferogram, size)
    kept = _points_spanning(wavenumber_cm1, wanted_cm1)
    apodization = interferogram.apodization or _USUAL_APODIZATION
    spectra = [_transform(scan, reach, size, bins, kept, apodization, interferogram) for scan in scans]
    swings = [scan.brightness_swing for scan in scans if scan.brightness_swing is not None]
    return Spectrum(
        wavenumber_cm1[kept].copy(),
        2 * step_cm * np.mean(spectra, axis=0),
        kind="single-beam",
        start=interferogram.start,
        duration_s=interferogram.duration_s,
        resolution_cm1=interferogram.resolution_cm1 or _OPD_TIMES_RESOLUTION / (reach * step_cm),
        apodization=apodization,
        comment=interferogram.comment,
        detectors=interferogram.detectors,
        burst_height=float(np.mean([_burst_height(scan) for scan in scans])),
        brightness_swing=max(swings, default=None),
    )


def _without_brightness(scan: FloatArray, step_cm: float) -> tuple[FloatArray, float | None]:
    """Return the modulated part of a scan, and how far its brightness swung if it shows that.

    A DC-coupled detector also records the source's brightness, as a level that a passing cloud moves.
    Dividing by that level undoes what the cloud would do to the line shapes.
    """
    level = _slow_part(scan, step_cm)
    modulation = scan - level
    burst = _furthest_from_zero(modulation)
    if abs(level[burst]) <= 0.5 * abs(modulation[burst]):  # light cannot swing further than its own level
        return scan - scan.mean(), None
    darkest, brightest = np.sort(np.sign(level[burst]) * np.array([level.min(), level.max()]))
    if not darkest > _DARKEST_FRACTION * brightest:
        raise SofError(
            f"the light fell below {_DARKEST_FRACTION:.0%} during the scan, so part of the interferogram "
            "is lost. Leave it out."
        )
    mean = level.mean()
    modulation /= level
    modulation *= mean
    return modulation, float((brightest - darkest) / abs(mean))


def _slow_part(scan: FloatArray, step_cm: float) -> FloatArray:
    """Filter a thinned copy of the scan. A cubic spline thins it without aliases, and fills it in again."""
    cutoff = min(_BRIGHTNESS_CUTOFF_CM1 * step_cm, 0.05)  # cycles a point
    margin = min(len(scan) - 1, math.ceil(4 / cutoff))
    stride = max(1, min(int(_THINNED_CUTOFF / cutoff), margin // 4))
    knots = fft.next_fast_len(math.ceil((len(scan) + 2 * margin) / stride), real=True)
    padded = np.pad(scan, (margin, knots * stride - len(scan) - margin), mode="reflect")
    spline = functools.reduce(np.convolve, [np.full(stride, 1 / stride)] * 4)
    pieces = np.pad(spline, (0, 3)).reshape(4, stride)
    shares = pieces @ padded.reshape(knots, stride).T
    thinned = np.sum([np.roll(share, -piece) for piece, share in enumerate(shares)], axis=0)

    frequency = np.arange(math.ceil(cutoff * knots * stride)) / (knots * stride)
    taper = np.cos(np.pi / 2 * np.clip(2 * frequency / cutoff - 1, 0, 1)) ** 2
    spline_loss = (np.sinc(frequency * stride) / np.sinc(frequency)) ** 8
    slow = fft.irfft(fft.rfft(thinned)[: len(frequency)] * (stride * taper / spline_loss), knots)
    filled = np.column_stack([np.roll(slow, piece) for piece in range(4)]) @ pieces
    return filled.ravel()[margin : margin + len(scan)]


def _furthest_from_zero(values: FloatArray) -> int:
    highest, lowest = int(values.argmax()), int(values.argmin())
    return highest if values[highest] >= -values[lowest] else lowest


def _centred(scan: FloatArray, step_cm: float) -> _Scan:
    if len(scan) <= 2 * _FEWEST_POINTS_A_SIDE or not (scan.min() > -1e30 and scan.max() < 1e30):
        raise SofError("the interferogram is too short, or holds values that are no numbers. Copy it again.")
    modulation, swing = _without_brightness(np.asarray(scan, np.float64), step_cm)
    centre = _furthest_from_zero(modulation)
    typical = np.median(np.abs(modulation[:: max(1, len(scan) // 4096)]))
    noise = max(1.5 * typical, 1e-9 * abs(float(scan[centre])))
    if not abs(modulation[centre]) > _WEAKEST_BURST_OVER_NOISE * noise:
        raise SofError("the interferogram has no centre burst: no light reached the detector. Leave it out.")
    if np.count_nonzero(scan[max(0, centre - 64) : centre + 64] == scan[centre]) > 2:
        raise SofError("the interferogram's centre burst is clipped. Lower the gain, or dim the beam.")
    if 2 * centre >= len(scan):
        modulation, centre = modulation[::-1], len(scan) - 1 - centre
    if centre < _FEWEST_POINTS_A_SIDE:
        raise SofError(
            "the centre burst is at the end of the interferogram, so it has no phase. Leave it out."
        )
    return _Scan(modulation, centre, swing)


def _burst_height(scan: _Scan) -> float:
    """Return the top of the burst's envelope. The highest point depends on where the samples happen to fall."""
    side = min(scan.centre, 64)
    burst = fft.rfft(scan.modulation[scan.centre - side : scan.centre + side])
    return float(np.abs(fft.ifft(burst[1:], 8 * side, norm="forward")).max() / side)


def _reach(interferogram: Interferogram, available: int) -> float:
    """Return how many points from the centre burst the apodization ends."""
    if interferogram.resolution_cm1 is None:
        return available
    reach = _OPD_TIMES_RESOLUTION / interferogram.resolution_cm1 / interferogram.step_cm
    if not _FEWEST_POINTS_A_SIDE <= reach < 1.02 * available:
        raise SofError(
            f"a resolution of {interferogram.resolution_cm1:g} cm-1 takes {reach:,.0f} points after the "
            f"centre burst, and the interferogram has {available:,}. It is cut off or damaged: leave it out."
        )
    return reach


def _axis(interferogram: Interferogram, size: int) -> tuple[FloatArray, slice]:
    """Return the wavenumbers that span the wanted range, and the bins of the transform that hold them."""
    step_cm1, last = 1 / (size * interferogram.step_cm), size // 2
    low, high = ((edge - interferogram.folding_low_cm1) / step_cm1 for edge in interferogram.range_cm1)
    if not (low < last and high > 0 and high - low >= 1):
        raise SofError("the wavenumber range in the header lies outside what the interferogram holds.")
    first, end = math.floor(max(low, 0)), math.ceil(min(high, last)) + 1
    wavenumber_cm1 = interferogram.folding_low_cm1 + step_cm1 * np.arange(first, end)
    is_mirrored = round(interferogram.folding_low_cm1 * 2 * interferogram.step_cm) % 2
    if is_mirrored:
        return wavenumber_cm1, slice(last - first, last - end if end <= last else None, -1)
    return wavenumber_cm1, slice(first, end)


def _points_spanning(wavenumber_cm1: FloatArray, wanted_cm1: tuple[float, float] | None) -> slice:
    """A range that the detector lacks gives all that it has, so that a message can name that."""
    if wanted_cm1 is None:
        return slice(None)
    first, last = np.searchsorted(wavenumber_cm1, wanted_cm1).tolist()
    return slice(max(first - 1, 0), last + 1) if last > first else slice(None)


def _transform(
    scan: _Scan,
    reach: float,
    size: int,
    bins: slice,
    kept: slice,
    apodization: str,
    interferogram: Interferogram,
) -> FloatArray:
    modulation, centre = scan.modulation, scan.centre
    before, after = min(centre, int(reach)), min(len(modulation) - 1 - centre, int(reach))
    weights = _window(apodization, reach)[int(reach) - before : int(reach) + after + 1]
    part = modulation[centre - before : centre + after + 1] * weights
    is_double_sided = centre >= 0.98 * reach
    if is_double_sided and interferogram.phase_correction == "power":
        return np.abs(_about_centre(part, before, size)[bins][kept])
    phase_reach = _OPD_TIMES_RESOLUTION / interferogram.phase_resolution_cm1 / interferogram.step_cm
    phase_reach = int(min(before, after, max(phase_reach, _FEWEST_POINTS_A_SIDE)))
    near = modulation[centre - phase_reach : centre + phase_reach + 1] * _phase_window(phase_reach)
    # Single precision is ample for a phase, and twice as fast.
    smooth = _about_centre((near / abs(modulation[centre])).astype(np.float32), phase_reach, size)[bins]
    if not is_double_sided:  # Mertz's ramp counts once what was measured on both sides
        part *= np.clip(1 + (np.arange(-before, after + 1) - _true_centre(smooth, size, bins)) / centre, 0, 2)
    sharp, phase = _about_centre(part, before, size)[bins][kept], smooth[kept].astype(np.complex128)
    return (sharp.real * phase.real + sharp.imag * phase.imag) / np.maximum(np.abs(phase), 1e-300)


@functools.lru_cache(maxsize=2)
def _window(apodization: str, reach: float) -> FloatArray:
    return apodization_weights(apodization, np.arange(-int(reach), int(reach) + 1) / reach)


@functools.lru_cache(maxsize=2)
def _phase_window(reach: int) -> FloatArray:
    return np.cos(np.pi / 2 * np.arange(-reach, reach + 1) / reach) ** 2


def _about_centre(values: NDArray[np.floating], centre: int, size: int) -> ComplexArray:
    wrapped = np.zeros(size, values.dtype)
    wrapped[size - centre :] = values[:centre]
    wrapped[: len(values) - centre] = values[centre:]
    return fft.rfft(wrapped)


def _true_centre(smooth: ComplexArray, size: int, bins: slice) -> float:
    """Return how far zero path difference lies from the highest point, from the slope of the phase."""
    turn = np.angle(np.vdot(smooth[:-1], smooth[1:]))
    return float(-turn * size / (2 * np.pi) * (bins.step or 1))
