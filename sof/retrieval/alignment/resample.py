"""Band-limited resampling of many spectra at once.

A spectrum is oversampled through its Fourier transform, and a cubic spline is exact enough from there.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.retrieval.model import band_limit
from sof.spectroscopy.spectrum import Grid

TAPER_POINTS = 20  # of the working grid, at each end of a segment
_OVERSAMPLING = 2.5  # spline knots per working point: its error is then below 1e-4 of a line's depth

_REACH = np.arange(-9, 10)


def _derivative_kernel(order: int) -> FloatArray:
    """Return the filter that best differentiates up to the instrument's band limit."""
    frequency = np.linspace(-0.87, 0.87, 201) * np.pi
    response = np.exp(-1j * np.outer(frequency, _REACH))
    return np.linalg.lstsq(response, (1j * frequency) ** order, rcond=None)[0].real


_DERIVATIVE_KERNELS = {order: _derivative_kernel(order) for order in (1, 2, 4)}


def derivative(values: FloatArray, order: int) -> FloatArray:
    """Return the first, second or fourth derivative, per working point. The edge points are not valid."""
    return np.convolve(values, _DERIVATIVE_KERNELS[order], mode="same")


@lru_cache(maxsize=32)
def _oversampling(axis: Grid, step_cm1: float) -> tuple[FloatArray, FloatArray, int]:
    """Return the taper of a segment, the gain of each harmonic that is kept, and the number of knots."""
    period_cm1 = axis.size * axis.step_cm1
    knots = fft.next_fast_len(math.ceil(_OVERSAMPLING * period_cm1 / step_cm1), real=True)
    harmonic = np.arange(min((axis.size + 1) // 2, math.ceil(period_cm1 / (2 * step_cm1))))
    spline_response = (2 + np.cos(2 * np.pi * harmonic / knots)) / 3
    gain = band_limit(harmonic / period_cm1, step_cm1) / spline_response * (knots / axis.size / 6)

    ramp_points = math.ceil(TAPER_POINTS * step_cm1 / axis.step_cm1)
    from_end = np.minimum(np.arange(axis.size), np.arange(axis.size)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(from_end / ramp_points, 1)) ** 2) ** 2
    return taper.astype(np.float32), gain.astype(np.complex64), knots


class BandLimited:
    """Rows of samples on `axis`, as continuous functions that hold nothing finer than `step_cm1` can."""

    def __init__(self, rows: FloatArray, axis: Grid, step_cm1: float) -> None:
        taper, gain, knots = _oversampling(axis, step_cm1)
        transform = np.zeros((len(rows), knots // 2 + 1), np.complex64)
        np.multiply(fft.rfft(rows * taper)[:, : len(gain)], gain, out=transform[:, : len(gain)])
        self._coefficients = fft.irfft(transform, knots)
        self._start_cm1 = axis.start_cm1
        self._knots_per_cm1 = knots / (axis.size * axis.step_cm1)

    def sample(self, grid: Grid, stretch: FloatArray, shift_cm1: FloatArray) -> FloatArray:
        """Return each row where true wavenumbers appear in it: at true * (1 - stretch) - shift."""
        count, knots = self._coefficients.shape
        first = (grid.start_cm1 * (1 - stretch) - shift_cm1 - self._start_cm1) * self._knots_per_cm1
        pace = grid.step_cm1 * (1 - stretch) * self._knots_per_cm1
        after = pace.astype(np.float32)[:, None] * np.arange(grid.size, dtype=np.float32)
        after += first.astype(np.float32)[:, None]
        below = np.floor(after)
        after -= below
        index = below.astype(np.intp)
        index += (np.arange(count) * knots - 1)[:, None]

        flat = self._coefficients.ravel()
        a, b, c, d = (flat[offset:].take(index, mode="clip") for offset in range(4))
        # The cubic B-spline by Horner's rule, in place. Its factor 1/6 is in the coefficients.
        value = b - c
        value *= 3
        value += d
        value -= a
        value *= after
        np.add(a, c, out=d)
        c -= a
        np.subtract(d, b, out=a)
        a -= b
        a *= 3
        value += a
        value *= after
        c *= 3
        value += c
        value *= after
        b *= 4
        value += b
        value += d
        return value
