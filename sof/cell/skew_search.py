"""Finding a line shape whose two sides are stretched differently, before the fit refines it.

The tails of a sinc fall out of step within a few per cent of stretch, so a fit that starts from a symmetric
shape stops in a false minimum.
"""

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.cell.least_squares import CellEstimate
from sof.cell.model import ASYMMETRY, LOG_WIDTH, SKEW

_STRETCHES = np.exp(np.linspace(-0.21, 0.21, 61))


def search_skew(estimate: CellEstimate, free: IntArray) -> FloatArray:
    """Return the parameters with the pair of stretches that best explains the residual.

    The other `free` parameters may adjust to first order. A shape is the sum of its sides, so each side is
    tried alone, and every pair follows.
    """
    model = estimate.model

    def stretched(high: float, low: float) -> FloatArray:
        parameters = estimate.parameters.copy()
        parameters[LOG_WIDTH] += np.log((high + low) / 2)
        parameters[[ASYMMETRY, SKEW]] = 0.0, (high - low) / (high + low)
        return parameters

    def changes(high: float, low: float) -> FloatArray:
        return np.concatenate([
            at.continuum * (model.observe(index, stretched(high, low), at.true_transmittance) - at.transmittance)
            / noise
            for index, (at, noise) in enumerate(zip(estimate.evaluations, estimate.noises, strict=True))
        ])  # fmt: skip

    residual = np.concatenate(
        [at.residual / noise for at, noise in zip(estimate.evaluations, estimate.noises, strict=True)]
    )
    slopes = np.concatenate(estimate.jacobians(free[~np.isin(free, (LOG_WIDTH, SKEW))]), axis=1)
    adjusted, _ = np.linalg.qr(slopes[slopes.any(axis=1)].T)
    symmetric = changes(1, 1)
    highs = np.array([(1 + high) * changes(high, 1) - symmetric - high * residual for high in _STRETCHES])
    lows = np.array([(1 + low) * changes(1, low) - symmetric - low * residual for low in _STRETCHES])
    highs, lows = (rows - rows @ adjusted @ adjusted.T for rows in (highs, lows))
    misfits = np.add.outer((highs**2).sum(axis=1), (lows**2).sum(axis=1)) + 2 * highs @ lows.T
    high, low = np.unravel_index(
        np.argmin(misfits / np.add.outer(_STRETCHES, _STRETCHES) ** 2), misfits.shape
    )
    return stretched(_STRETCHES[high], _STRETCHES[low])
