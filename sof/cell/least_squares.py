"""The cell model as a least-squares problem for scipy: weights, priors, and the covariance of the answer."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.optimize import leastsq

from sof.arrays import FloatArray, IntArray
from sof.cell.model import (
    ASYMMETRY,
    BLUR,
    DRIFT,
    DRIFT_SLOPE,
    LOG_WIDTH,
    SKEW,
    TEMPERATURE,
    CellModel,
    Evaluation,
)

# One sigma of what is believed before the fit. These matter only where the spectrum says little.
_PRIORS = {LOG_WIDTH: 0.1, BLUR: 0.3, ASYMMETRY: 0.2, SKEW: 0.1, TEMPERATURE: 100.0, DRIFT: 10.0}
_SLOPE_PRIOR = 3e-4  # about a drift that is proportional to wavenumber
_LEAST_NOISE = 1e-10
_STALLED = 2e-6
_OUT_OF_EVALUATIONS = 5  # MINPACK's status


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _zero_level_weight(at: Evaluation) -> float:
    """Return the root of how many points' worth of belief there is that no light reads as zero.

    A black band sets the zero level and weak lines leave it alone, with no switch between two spectra.
    """
    darkest = max(at.transmittance.min(), 0) / max(at.transmittance.max(), 1e-9)
    return float(np.sqrt(len(at.residual)) * (0.01 + 3 * darkest))


class CellEstimate:
    """The parameters found so far. Each window is weighted by its own residual."""

    def __init__(self, model: CellModel, parameters: FloatArray) -> None:
        self.model, self.parameters = model, parameters
        self.evaluations = self._evaluate(parameters)

    def _evaluate(self, parameters: FloatArray) -> list[Evaluation]:
        return [self.model.evaluate(index, parameters) for index in range(len(self.model.segments))]

    @property
    def noises(self) -> list[float]:
        return [max(rms(each.residual), _LEAST_NOISE) for each in self.evaluations]

    @property
    def log_misfit(self) -> float:
        """Lower for the likelier of two fits to the same points."""
        return float(np.log(self.noises) @ [len(each.residual) for each in self.evaluations])

    @property
    def _prior(self) -> FloatArray:
        model = self.model
        sigmas = np.full(model.size, np.inf)
        sigmas[list(_PRIORS)] = list(_PRIORS.values())
        sigmas[model.amounts] = [absorber.plausible_ppm_m for absorber in model.absorbers]
        sigmas[model.zero_levels] = np.divide(self.noises, list(map(_zero_level_weight, self.evaluations)))
        prior = np.diag(1 / sigmas)
        prior[DRIFT_SLOPE, [DRIFT, DRIFT_SLOPE]] = np.array([-1 / model.centre_cm1, 1]) / _SLOPE_PRIOR
        return prior

    def jacobians(self, which: IntArray) -> list[FloatArray]:
        """Return each window's derivatives in units of its noise."""
        return [
            self.model.jacobian(index, self.parameters, each, which) / noise
            for index, (each, noise) in enumerate(zip(self.evaluations, self.noises, strict=True))
        ]

    def _inverse_curvature(self, free: IntArray, jacobians: Sequence[FloatArray]) -> FloatArray:
        curvature = sum(rows @ rows.T for rows in jacobians) + self._prior[:, free].T @ self._prior[:, free]
        scale = np.sqrt(np.diag(curvature)) + 1e-150
        scales = np.outer(scale, scale)
        return np.linalg.inv(curvature / scales + 1e-13 * np.eye(len(free))) / scales

    def linear_change(self, free: IntArray, jacobians: Sequence[FloatArray]) -> FloatArray:
        """Return how the `free` parameters would move if they were fitted, to first order."""
        downhill = -self._prior[:, free].T @ (self._prior @ self.parameters)
        for rows, each, noise in zip(jacobians, self.evaluations, self.noises, strict=True):
            downhill += rows @ each.residual / noise
        return self._inverse_curvature(free, jacobians) @ downhill

    def minimise(self, free: IntArray, *, evaluations: int = 80, enough: float = _STALLED) -> bool:
        """Vary the `free` parameters until a step gains less than `enough` of the cost. Say if it did."""
        start = self.parameters
        self.evaluations = self._evaluate(start)
        noises, prior = self.noises, self._prior
        unmoved = np.zeros(len(free))

        # scipy asks for the same point more than once, and an array is no key.
        @functools.lru_cache(maxsize=2)
        def at(change: bytes) -> tuple[FloatArray, list[Evaluation]]:
            parameters = start.copy()
            parameters[free] += np.frombuffer(change)
            return parameters, self.evaluations if change == unmoved.tobytes() else self._evaluate(parameters)

        def residuals(change: FloatArray) -> FloatArray:
            parameters, windows = at(change.tobytes())
            misfits = [each.residual / noise for each, noise in zip(windows, noises, strict=True)]
            return np.concatenate([*misfits, prior @ parameters])

        @functools.lru_cache(maxsize=1)
        def jacobian(change: bytes) -> FloatArray:
            parameters, windows = at(change)
            slopes = [
                -self.model.jacobian(index, parameters, each, free).T / noises[index]
                for index, each in enumerate(windows)
            ]
            return np.concatenate([*slopes, prior[:, free]])

        with np.errstate(over="ignore", invalid="ignore"):  # in scipy's own covariance, which is not used
            found, *_, status = leastsq(
                residuals, unmoved, Dfun=lambda change: jacobian(change.tobytes()), ftol=enough,
                maxfev=evaluations, full_output=True,
            )  # fmt: skip
        self.parameters, self.evaluations = at(found.tobytes())
        return status != _OUT_OF_EVALUATIONS

    def covariance(self, free: IntArray, jacobians: Sequence[FloatArray], feature_cm1: float) -> FloatArray:
        """Return the covariance of the free parameters for noise as correlated as the residual is.

        Apodised and zero-filled points are not independent, and neither is a model's misfit.
        """
        inverse = self._inverse_curvature(free, jacobians)
        scatter = self._prior[:, free].T @ self._prior[:, free]
        for rows, each, noise, segment in zip(
            jacobians, self.evaluations, self.noises, self.model.segments, strict=True
        ):
            points = len(each.residual)
            independent = min(np.ptp(segment.window) / feature_cm1, points)
            size = fft.next_fast_len(2 * points, real=True)
            autocovariance = fft.irfft(np.abs(fft.rfft(each.residual / noise, size)) ** 2, size) / points
            lag = np.minimum(np.arange(size), size - np.arange(size))
            power = fft.rfft(autocovariance * np.maximum(1 - lag * independent / (20 * points), 0)).real
            filtered = fft.irfft(fft.rfft(rows, size) * power, size)[:, :points]
            fitted = each.baseline_basis.shape[1] + len(free) / len(jacobians)
            scatter += rows @ filtered.T / max(1 - fitted / independent, 0.2)
        return inverse @ scatter @ inverse
