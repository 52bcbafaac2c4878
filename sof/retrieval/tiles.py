"""Divides a window's structure into tiles of wavenumber and fineness."""

from itertools import pairwise

import numpy as np
from scipy import fft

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
        self._starts, self._sizes = np.array(edges[:-1]), np.diff(edges)
        # Neighbouring bands of one size are transformed together.
        firsts = np.flatnonzero(np.diff(self._sizes, prepend=0)).tolist()
        self._runs = [
            (slice(edges[first], edges[stop]), stop - first, edges[first + 1] - edges[first])
            for first, stop in pairwise([*firsts, len(self._sizes)])
        ]
        self.opd_fraction = np.arange(last) / (last - 1)

        starts, sizes = np.repeat([self._starts, self._sizes], self._sizes, axis=1)
        beside = np.arange(_NEIGHBOURS)[:, None] - _NEIGHBOURS // 2
        self._neighbours = starts + (np.arange(last) - starts + beside) % sizes
        widths = padded / sizes
        middles = padded + 0.5 + widths * (np.arange(last) - starts)
        counts = np.cumsum(np.concatenate([[0], *[used, np.zeros(padded - len(used))] * 2]))
        below, above = np.interp([middles - widths / 2, middles + widths / 2], np.arange(len(counts)), counts)
        self.room: FloatArray = 2 * (above - below) / widths

    def energy(self, rows: FloatArray) -> FloatArray:
        """Return each row's sum of squares, tile by tile."""
        transform = fft.rfft(rows, self._padded, norm="ortho")
        transform[:, 0] *= 0.5**0.5
        for run, count, size in self._runs:
            bands = transform[:, run].reshape(len(rows), count, size)
            bands[:] = fft.ifft(bands, norm="ortho", overwrite_x=True)
        squares = transform.view(transform.real.dtype)
        squares *= squares
        return 2 * (squares[:, ::2] + squares[:, 1::2])

    def spread(self, values: FloatArray) -> FloatArray:
        """Return each tile's mean with its neighbours, which go round within a band."""
        return values[..., self._neighbours].mean(axis=-2)

    def band_means(self, values: FloatArray) -> FloatArray:
        return np.repeat(np.add.reduceat(values, self._starts) / self._sizes, self._sizes)
