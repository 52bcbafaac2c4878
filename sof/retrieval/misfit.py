"""What the part of a spectrum that a fit can't explain may have done to its columns.

Whatever is not modelled falls partly into the fitted terms, where it is hidden, and partly into the
residual. Both parts have about the same strength at a given wavenumber and fineness of structure. So the
residual is divided into tiles of wavenumber and fineness, and a column is as uncertain as the tiles on
which it rests are strong. For plain noise this gives the usual error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.fit import Design, WindowFit

_FIRST_BAND = 8  # harmonics
_NEIGHBOURS = 5  # tiles that are taken to be equally strong
_LEAST_LEFT = 0.1  # of a tile, the share that a fit is taken to leave in the residual
_CHANCE_SIGMAS = 3.0
_NEARBY_SPECTRA = 12


class Tiles:
    """An orthogonal wavelet transform: bands of path difference, each resolved in wavenumber."""

    def __init__(self, size: int) -> None:
        self._size, self._padded = size, fft.next_fast_len(size, real=True)
        last, edges = self._padded // 2 + 1, [0]
        while edges[-1] < last:
            edges.append(edges[-1] + max(min(edges[-1], 2 ** int(np.log2(max(last / 5, 1)))), _FIRST_BAND))
        edges[-1] = last
        self._bands = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
        self.opd_fraction = np.arange(last) / (last - 1)

    def energy(self, rows: FloatArray) -> FloatArray:
        """Return each row's sum of squares, tile by tile."""
        transform = fft.rfft(rows, self._padded, norm="ortho")
        transform[:, 0] *= 0.5**0.5
        for band in self._bands:
            transform[:, band] = fft.ifft(transform[:, band], norm="ortho")
        return 2 * (transform.real**2 + transform.imag**2)

    def spread(self, values: FloatArray) -> FloatArray:
        parts = [uniform_filter1d(values[..., band], _NEIGHBOURS, mode="wrap") for band in self._bands]
        return np.concatenate(parts, axis=-1)

    def band_means(self, values: FloatArray) -> FloatArray:
        return np.concatenate([np.full(len(values[band]), values[band].mean()) for band in self._bands])

    def room(self, used: BoolArray) -> FloatArray:
        """Return the energy in each tile of white noise that has a variance of 1 at the points used."""
        counts = np.concatenate([[0], np.cumsum(np.tile(np.pad(used, (0, self._padded - self._size)), 2))])
        parts = []
        for band in self._bands:
            width = self._padded / (band.stop - band.start)
            edges = self._padded + 0.5 + width * (np.arange(band.stop - band.start + 1) - 0.5)
            parts.append(2 * np.diff(np.interp(edges, np.arange(len(counts)), counts)) / width)
        return np.concatenate(parts)


class Harm:
    """Turns residuals into variances of the sums that `estimators` measure: a row for each.

    `basis` is orthonormal, and spans all that was fitted.
    """

    def __init__(self, design: Design, estimators: FloatArray, basis: FloatArray | None = None) -> None:
        self._tiles = tiles = Tiles(len(design.used))
        room = tiles.room(design.used)
        taken = tiles.energy((design.basis if basis is None else basis).astype(np.float32)).sum(axis=0)
        left = np.maximum(room - taken, 0.04)
        share = np.maximum(tiles.spread(left), _LEAST_LEFT * room.mean())
        self._weights = tiles.spread(tiles.energy(estimators) / share).T
        of_noise = self._weights * (left * tiles.band_means(design.noise.power(tiles.opd_fraction)))[:, None]
        self.of_unit_noise = np.maximum(of_noise.sum(axis=0), 1e-300)
        self.scatter = np.linalg.norm(of_noise / self.of_unit_noise, axis=0)

    def variance(self, residuals: FloatArray) -> FloatArray:
        """Return a row a residual, and a column a sum."""
        return self._tiles.energy(residuals) @ self._weights

    def beyond(self, variance: FloatArray, by_chance: FloatArray) -> FloatArray:
        """Return the part of a variance that is clearly more than noise gives, with its mean `by_chance`."""
        limit = by_chance * (1 + _CHANCE_SIGMAS * self.scatter + (2 * self.scatter) ** 2)
        return np.maximum(variance - by_chance, 0) * np.clip(
            2 * (variance / np.maximum(limit, 1e-300) - 1), 0, 1
        )


@dataclass(frozen=True, eq=False)
class PlumeMeans:
    """Averages of successive spectra, in which each counts by how much plume it shows.

    `weights` has a row a mean, and the last is over the whole block. A spectrum with a `strength` of 1
    holds as much as a mean does. The means before the last belong to the spectra at `centres`.
    """

    weights: FloatArray
    strength: FloatArray
    centres: FloatArray
    fit: WindowFit

    @classmethod
    def of(cls, design: Design, fit: WindowFit, rows: BoolArray, noise: FloatArray) -> "PlumeMeans":
        """`noise` is that of each spectrum, without misfit."""
        gases = fit.columns.shape[1]
        scale = np.sqrt(np.diag(design.gas_covariance))
        inverse = np.linalg.pinv(design.gas_covariance / np.outer(scale, scale), hermitian=True)
        scaled = fit.columns / scale
        explained = np.sum(scaled @ inverse * scaled, axis=1) - gases * noise**2
        unexplained = design.freedom * (fit.noise**2 - noise**2 * (1 + 6 / np.sqrt(design.freedom)))
        square = np.where(rows, explained + np.maximum(unexplained, 0), 0)
        strength = np.sqrt(np.maximum(square, 0))
        counted = np.where(rows, np.hypot(strength, 3 * noise), 0)
        index = np.arange(len(rows))
        centres = np.arange(0, len(rows) + _NEARBY_SPECTRA // 2, _NEARBY_SPECTRA // 2, dtype=float)
        near = np.maximum(1 - np.abs(index - centres[:, None]) / _NEARBY_SPECTRA, 0)
        weights = np.vstack([near, np.ones(len(rows))]) * np.where(rows, counted / noise**2, 0)
        return cls(weights / np.maximum(weights @ counted, 1e-300)[:, None], strength, centres, fit)

    @cached_property
    def residuals(self) -> FloatArray:
        return csr_array(self.weights.astype(np.float32)) @ self.fit.residual

    @cached_property
    def columns(self) -> FloatArray:
        return self.weights @ self.fit.columns

    def by_chance(self, variances: FloatArray, of_reference: FloatArray | float) -> FloatArray:
        """Return the variance of each mean, from independent ones of the spectra and the reference's own."""
        shared = np.multiply.outer(self.weights.sum(axis=1) ** 2, of_reference)
        return np.maximum(self.weights**2 @ variances + shared, 1e-300)

    def for_each_spectrum(self, values: FloatArray) -> FloatArray:
        """Share out sizes of the means, a column each, by the nearby means or the whole one if it is larger."""
        index = np.arange(len(self.strength))
        nearby = np.transpose([np.interp(index, self.centres, column[:-1]) for column in values.T])
        return np.maximum(nearby, values[-1]) * self.strength[:, None]
