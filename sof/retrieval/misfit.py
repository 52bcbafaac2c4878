"""What the part of a spectrum that a fit can't explain may have done to its columns.

Whatever is not modelled falls partly into the fitted terms, where it is hidden, and partly into the
residual. Both parts have about the same strength at a given wavenumber and fineness of structure. So the
residual is divided into tiles of wavenumber and fineness, and a column is as uncertain as the tiles on
which it rests are strong. For plain noise this gives the usual error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.fit import Design, WindowFit

_LEAST_LEFT = 0.1  # of a tile, the share that a fit is taken to leave in the residual
_CHANCE_SIGMAS = 3.0
_NEARBY_SPECTRA = 12
_SUMMED_AT_ONCE = 48  # spectra: few means hold any of them


class Harm:
    """Turns residuals into variances of the sums that `estimators` measure: a row for each.

    `besides` are orthonormal rows that were fitted too, to what the design leaves.
    """

    def __init__(self, design: Design, estimators: FloatArray, besides: FloatArray | None = None) -> None:
        self._tiles = tiles = design.tiles
        left = tiles.room - design.taken_by_tile
        if besides is not None:
            left -= tiles.energy(besides.astype(np.float32)).sum(axis=0)
        left = np.maximum(left, 0.04)
        share = np.maximum(tiles.spread(left), _LEAST_LEFT * tiles.room.mean())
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
        means = np.zeros((len(self.weights), self.fit.residual.shape[1]), np.float32)
        for first in range(0, len(self.strength), _SUMMED_AT_ONCE):
            rows = slice(first, first + _SUMMED_AT_ONCE)
            holding = np.flatnonzero(self.weights[:, rows].any(axis=1))
            means[holding] += self.weights[holding, rows].astype(np.float32) @ self.fit.residual[rows]
        return means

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
