"""Noise that apodization has correlated between neighbouring points."""

from functools import lru_cache

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.retrieval.model import WorkingLineShape, band_limit

# Whitening is held back, because the finest structure is also where the model is least exact.
_WHITENING_FLOOR = 0.1


@lru_cache(maxsize=32)
def _powers(line_shape: WorkingLineShape, size: int) -> list[FloatArray]:
    """Return the power at each path difference of noise that was apodized, and of noise that was not."""
    opd_cm = fft.rfftfreq(size, line_shape.step_cm1)
    powers = np.abs(line_shape.modulation(opd_cm)) ** 2, band_limit(opd_cm, line_shape.step_cm1) ** 2
    return [power / fft.irfft(power, size)[0] for power in powers]


class Noise:
    """Noise of unit variance on a working grid: apodized, but for a share that came after apodization."""

    def __init__(self, line_shape: WorkingLineShape, size: int, unapodized_share: float = 0.0) -> None:
        self._size = size
        self._padded = fft.next_fast_len(size + 64, real=True)
        self._parts = _powers(line_shape, self._padded)
        self._power = (1 - unapodized_share) * self._parts[0] + unapodized_share * self._parts[1]

    def correlate(self, rows: FloatArray) -> FloatArray:
        """Multiply each row by the correlation matrix."""
        return self._filter(rows, self._power)

    def whiten(self, rows: FloatArray) -> FloatArray:
        """Multiply each row by a tempered inverse of the correlation matrix."""
        return self._filter(rows, 1 / (self._power + _WHITENING_FLOOR * self._power[0]))

    def power(self, opd_fraction: FloatArray) -> FloatArray:
        """Return the power at these fractions of the working grid's longest path difference: 1 if white."""
        return np.interp(opd_fraction, np.linspace(0, 1, len(self._power)), self._power)

    def unapodized_share(self, residuals: FloatArray) -> float:
        """Estimate the share from how strongly neighbouring residuals correlate."""
        apodized, flat = (fft.irfft(part, self._padded)[1] for part in self._parts)
        both = (residuals[:, 1:] != 0) & (residuals[:, :-1] != 0)
        variance = np.sum(residuals[:, 1:] ** 2 * both)
        if apodized - flat < 0.2 or variance == 0:
            return 0.0
        measured = np.sum(residuals[:, 1:] * residuals[:, :-1]) / variance
        # Fitting itself takes a little correlation out of the residuals.
        return float(np.clip((apodized - 0.05 - measured) / (apodized - 0.05 - flat), 0, 1))

    def _filter(self, rows: FloatArray, gain: FloatArray) -> FloatArray:
        return fft.irfft(fft.rfft(rows, self._padded) * gain, self._padded)[..., : self._size]
