"""The forward model of the solar fit and the cell fit: what the spectrometer makes of a true spectrum."""

import functools
import math

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Grid

_OVERSAMPLING = 12  # of the Nyquist rate, so that a cubic spline is good to 4e-6 at the band limit
_PADDING_RESOLUTIONS = 200
_VECTOR_BYTES = 16  # scipy transforms as many rows as fill this in the time of one, and the rest one by one


def convolve(
    values: FloatArray,
    grid: Grid,
    line_shape: LineShape,
    wavenumber_cm1: FloatArray,
    *,
    stretch: float = 0.0,
    oversampling: int = _OVERSAMPLING,
) -> FloatArray:
    """Apply the instrument line shape along the last axis, and sample the result at `wavenumber_cm1`.

    A line appears at its true wavenumber times (1 - stretch). Beyond its ends the spectrum is taken
    to go on at its end values, so give the grid a margin of some tens of resolution widths.
    """
    padding = math.ceil(_PADDING_RESOLUTIONS * line_shape.resolution_cm1 / grid.step_cm1)
    rows = values.reshape(-1, values.shape[-1])
    padded = _made_periodic(rows, min(padding, grid.size))
    size = padded.shape[-1]
    period_cm1 = size * grid.step_cm1
    limit = line_shape.max_opd_cm * (1 - stretch) * period_cm1
    harmonic = np.arange(min(math.floor(limit + 0.5), (size - 1) // 2) + 1)
    # The last harmonic counts in part, or a boxcar's width would go in steps.
    modulation = line_shape.modulation(np.minimum(harmonic / limit, 1.0) * line_shape.max_opd_cm)
    modulation = modulation * np.clip(limit + 0.5 - harmonic, 0.0, 1.0)

    knots = fft.next_fast_len(2 * oversampling * len(harmonic), real=True)
    spline_response = (2 + np.cos(2 * np.pi * harmonic / knots)) / 3
    transform = fft.rfft(padded)[..., : len(harmonic)]
    transform *= (modulation / spline_response * (knots / size)).astype(transform.dtype)  # float32 stays so
    position = (wavenumber_cm1 / (1 - stretch) - grid.start_cm1) * (knots / period_cm1)
    seen = _periodic_spline(fft.irfft(transform, knots)[: len(rows)], position)
    return seen.reshape(*values.shape[:-1], len(position))


def observed_transmittance(
    optical_depth: FloatArray,
    grid: Grid,
    line_shape: LineShape,
    wavenumber_cm1: FloatArray,
    *,
    stretch: float = 0.0,
) -> FloatArray:
    """Return the transmittance as measured: the line shape acts on it, not on the optical depth."""
    return convolve(np.exp(-optical_depth), grid, line_shape, wavenumber_cm1, stretch=stretch)


def _made_periodic(rows: FloatArray, padding: int) -> FloatArray:
    """Append a smooth bridge from the last value back to the first, and empty rows that speed up the FFT."""
    count, size = rows.shape
    blend = _blend(fft.next_fast_len(size + padding, real=True) - size)
    kind = np.result_type(rows, np.float32)
    together = _VECTOR_BYTES // kind.itemsize
    empty = -count % together if count % together > 1 else 0
    padded = np.zeros((count + empty, size + len(blend)), kind)
    padded[:count, :size] = rows
    padded[:count, size:] = rows[:, -1:] + (rows[:, :1] - rows[:, -1:]) * blend.astype(kind)
    return padded


@functools.lru_cache(maxsize=16)
def _blend(size: int) -> FloatArray:
    return np.sin(np.pi / 2 * np.arange(1, size + 1) / (size + 1)) ** 2


def _periodic_spline(coefficients: FloatArray, position: FloatArray) -> FloatArray:
    """Evaluate a cubic B-spline with a knot at each whole number."""
    below = np.floor(position).astype(np.intp)
    after = position - below
    before = 1 - after
    weights = (
        before**2 * before / 6,
        2 / 3 - after**2 * (1 - after / 2),
        2 / 3 - before**2 * (1 - before / 2),
        after**2 * after / 6,
    )
    result = np.zeros((*coefficients.shape[:-1], len(position)))
    for offset, weight in enumerate(weights, start=-1):
        result += weight * coefficients.take(below + offset, axis=-1, mode="wrap")
    return result
