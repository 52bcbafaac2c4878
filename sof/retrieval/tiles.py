"""Divides a window's structure into tiles of wavenumber and fineness."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sof.arrays import BoolArray, FloatArray

_FIRST_BAND = 8  # harmonics
_NEIGHBOURS = 5  # tiles that are taken to be equally strong


class Tiles:
    """An orthogonal wavelet transform: bands of path difference, each resolved in wavenumber.

    `room` is the energy in each tile of white noise that has a variance of 1 at the points used.
    """

    def __init__(self, used: BoolArray) -> None:
        self._padded = padded = fft.next_fast_len(len(used), real=True)
        last, edges = padded // 2 + 1, [0]
        while edges[-1] < last:
            edges.append(edges[-1] + max(min(edges[-1], 2 ** int(np.log2(max(last / 5, 1)))), _FIRST_BAND))
        edges[-1] = last
        self._bands = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
        self._starts, self._sizes = np.array(edges[:-1]), np.diff(edges)
        self.opd_fraction = np.arange(last) / (last - 1)

        starts, sizes = np.repeat([self._starts, self._sizes], self._sizes, axis=1)
        widths = padded / sizes
        middles = padded + 0.5 + widths * (np.arange(last) - starts)
        counts = np.cumsum(np.concatenate([[0], *[used, np.zeros(padded - len(used))] * 2]))
        below, above = np.interp([middles - widths / 2, middles + widths / 2], np.arange(len(counts)), counts)
        self.room: FloatArray = 2 * (above - below) / widths

    def energy(self, rows: FloatArray) -> FloatArray:
        """Return each row's sum of squares, tile by tile."""
        transform = fft.rfft(rows, self._padded, norm="ortho")
        transform[:, 0] *= 0.5**0.5
        for band in self._bands:
            transform[:, band] = fft.ifft(transform[:, band], norm="ortho", overwrite_x=True)
        energy = np.square(transform.real)
        energy += np.square(transform.imag)
        energy *= 2
        return energy

    def spread(self, values: FloatArray) -> FloatArray:
        parts = [uniform_filter1d(values[..., band], _NEIGHBOURS, mode="wrap") for band in self._bands]
        return np.concatenate(parts, axis=-1)

    def band_means(self, values: FloatArray) -> FloatArray:
        return np.repeat(np.add.reduceat(values, self._starts) / self._sizes, self._sizes)
