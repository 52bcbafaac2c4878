"""Ways in which an instrument changes a spectrum from one scan to the next, and the terms that undo them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.retrieval.model import Band, WorkingLineShape

LAST_PATH = 0.9  # of the scan: a ripple from beyond it comes from its end, and is no fringe

_BRIGHTNESS_TERMS = 6
_MIRRORED_POINTS = 48


@dataclass(frozen=True)
class Disturbances:
    """Those that one window was seen to have. Each that is fitted costs a little noise.

    `offset` is light that did not come from the sun, such as the optics' own heat, in a share that
    changes. `flicker` is a change of brightness within a scan, which reshapes every line. A fringe is
    the ripple of two parallel faces in the beam, and is given by its period.
    """

    offset: bool = False
    flicker: bool = False
    fringes_cm1: tuple[float, ...] = ()


def fringe_terms(band: Band, periods_cm1: tuple[float, ...] | FloatArray) -> FloatArray:
    """Return a cosine and a sine for each period, so that the fringe may have any phase."""
    phase = 2 * np.pi * (band.grid.wavenumber_cm1 - band.centre_cm1) / np.reshape(periods_cm1, (-1, 1))
    return np.stack([np.cos(phase), np.sin(phase)], axis=1).reshape(-1, band.grid.size)


class Flicker:
    """Brightness as a smooth function of path difference, relative to that at the centre burst."""

    def __init__(self, band: Band, line_shape: WorkingLineShape) -> None:
        self._size = band.grid.size
        self._mirrored = min(_MIRRORED_POINTS, self._size - 1)
        self._padded = fft.next_fast_len(self._size + 2 * self._mirrored, real=True)
        along = np.minimum(fft.rfftfreq(self._padded, band.grid.step_cm1) / line_shape.max_opd_cm, 1.0)
        self._shapes = along * np.polynomial.legendre.legvander(2 * along - 1, _BRIGHTNESS_TERMS - 1).T
        self._halfway = int(np.searchsorted(along, 0.5))

    def terms(self, spectrum: FloatArray) -> FloatArray:
        """Return what each shape of brightness adds to the spectrum."""
        return self._filtered(spectrum[None], self._shapes)

    def undone(self, spectra: FloatArray, amounts: FloatArray) -> FloatArray:
        return self._filtered(spectra, 1 / np.clip(1 + amounts @ self._shapes, 0.5, 2).astype(np.float32))

    def halfway_change(self, amounts: FloatArray) -> FloatArray:
        """Return the change of brightness between the centre burst and half the longest path difference."""
        return amounts @ self._shapes[:, self._halfway]

    def _filtered(self, rows: FloatArray, gains: FloatArray) -> FloatArray:
        ends = (self._mirrored, self._padded - self._size - self._mirrored)
        padded = np.pad(rows, ((0, 0), ends), mode="symmetric")
        filtered = fft.irfft(fft.rfft(padded) * gains, self._padded)
        return filtered[:, self._mirrored : self._mirrored + self._size]
