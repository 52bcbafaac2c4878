"""Fits the modelled atmosphere to a measured spectrum: how much of each gas, and where its lines appear."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.alignment.resample import derivative
from sof.retrieval.model import Band
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import blurred

WATER = ("H2O", "HDO")
OVERSAMPLING = 3  # of a convolution: good to 1e-4, which is ample for the sky and for a plume's shape

_MAX_STEPS = 12
_CONTINUUM_CM1_PER_DEGREE = 40.0


@dataclass(frozen=True, eq=False)
class Sky:
    """`paths` multiply each gas's vertical optical depth. Lines appear `shift_cm1` below their place."""

    paths: dict[str, float]
    blur_cm2: float = 0.0
    shift_cm1: float = 0.0

    @classmethod
    def guess(cls, band: Band, air_mass: float, wetness: float = 1.0) -> "Sky":
        return cls({gas: air_mass * (wetness if gas in WATER else 1.0) for gas in band.sky})

    def transmittance(self, band: Band) -> FloatArray:
        """Return the transmittance on the band's fine grid."""
        depth = np.zeros(band.fine.size)
        for gas, path in self.paths.items():
            depth += path * band.sky[gas]
        return np.exp(-np.minimum(depth, 30.0))


def fit_sky(
    band: Band, line_shape: LineShape, measured: FloatArray, start: Sky, *, tolerance: float = 0.03
) -> Sky:
    """Refine `start` by Gauss-Newton steps, until no path changes by more than `tolerance` of itself.

    `measured` is on the band's grid, and already aligned to within a fraction of a line width.
    """
    if not band.sky:
        return start
    inside, step_cm1 = band.inside, band.grid.step_cm1
    degree = 2 + round((band.high_cm1 - band.low_cm1) / _CONTINUUM_CM1_PER_DEGREE)
    polynomials = band.polynomials(min(degree, 10))
    measured = measured / measured.mean()
    sky, trust = start, inside.astype(float)
    for _ in range(_MAX_STEPS):
        fine = sky.transmittance(band)
        model, *by_gas = convolve(
            np.array([fine, *(-fine * path * band.sky[gas] for gas, path in sky.paths.items())], np.float32),
            band.fine,
            blurred(line_shape, sky.blur_cm2),
            band.grid.wavenumber_cm1 + sky.shift_cm1,
            oversampling=OVERSAMPLING,
        )
        continuum = _solve(polynomials * model * trust, measured * trust) @ polynomials
        residual = measured - continuum * model
        trust = _trust(residual, inside)
        slopes = continuum * np.array([*by_gas, derivative(model, 1), derivative(model, 2) / 2])
        design = np.vstack([slopes, polynomials * model])
        step = _solve(design * trust, residual * trust, damped=len(slopes))
        *log_paths, shift_points, blur_points = np.clip(step[: len(slopes)], -1, 1)
        sky = Sky(
            {
                gas: float(np.clip(path * np.exp(change), 1e-3, 300))
                for (gas, path), change in zip(sky.paths.items(), log_paths, strict=True)
            },
            blur_cm2=float(np.clip(sky.blur_cm2 / step_cm1**2 + blur_points, -0.3, 30) * step_cm1**2),
            shift_cm1=sky.shift_cm1 + float(shift_points) * step_cm1,
        )
        # A gas that hardly shows may wander without changing the spectrum.
        felt = np.abs(log_paths) * np.minimum(np.abs(slopes[:-2]).max(axis=1, initial=0) / 0.1, 1)
        if felt.max(initial=0) < tolerance and abs(shift_points) < tolerance:
            break
    return sky


def _trust(residual: FloatArray, inside: BoolArray) -> FloatArray:
    """Weigh down the lines that the library lacks, with their flanks: they would drag the fit aside."""
    misfit = np.abs(residual)
    typical = max(float(np.median(misfit[inside])), 1e-3)
    return inside / np.hypot(1, (maximum_filter1d(misfit, 3) / (4 * typical)) ** 2)


def _solve(design: FloatArray, target: FloatArray, damped: int = 0) -> FloatArray:
    """Least squares, in which the first `damped` terms hold back where the data hardly constrain them."""
    normal = design @ design.T
    normal += np.diag(np.where(np.arange(len(design)) < damped, 1e-3, 1e-12))
    return np.linalg.solve(normal, design @ target)
