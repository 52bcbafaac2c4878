"""Uncertainty budgets after the GUM (JCGM 100), for one transect and for a mean of many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sof.arrays import BoolArray, FloatArray
from sof.flux.options import Uncertainty
from sof.flux.transect.emission import Emission

SYSTEMATIC = (
    "wind speed",
    "wind shear",
    "wind direction",
    "plume height",
    "slope",
    "cross-section",
    "retrieval",
)
NOISE = ("retrieval noise", "baseline", "sampling")
COMPONENTS = (*SYSTEMATIC, *NOISE, "inflow", "scatter")
_HIDING = [COMPONENTS.index(cause) for cause in ("retrieval noise", "baseline", "inflow")]
# The stated scatter counts as much as this many degrees of freedom of measured scatter.
STATED_SCATTER_FREEDOM = 3
DETECTION_SIGMAS = 3.0


@dataclass(frozen=True)
class Estimate:
    """A rate for each species, in kg/h. `standard_kg_h` is COMPONENTS by species."""

    rate_kg_h: FloatArray
    standard_kg_h: FloatArray
    coverage_factor: FloatArray
    uncertainty_kg_h: FloatArray
    detection_limit_kg_h: FloatArray
    detected: BoolArray


@dataclass(frozen=True)
class Sample:
    """The transects of one source. Arrays are transects by species, after any leading axes."""

    flux_kg_h: FloatArray
    inflow_kg_h: FloatArray
    valid: BoolArray
    shifts: FloatArray
    noises: FloatArray
    inflow_errors: FloatArray
    stated_scatter: float

    @classmethod
    def of(cls, emissions: Sequence[Emission], stated: Uncertainty) -> "Sample":
        flux = np.array([one.flux_kg_h for one in emissions])
        unknown = np.full((2, flux.shape[1]), np.nan)
        shifts = [[one.shifts.get(cause, unknown) for cause in SYSTEMATIC] for one in emissions]
        upwind = sorted({name for one in emissions for name in one.inflow_errors})
        inflow_errors = np.zeros((len(upwind), *flux.shape))
        for index, one in enumerate(emissions):
            for name, error in one.inflow_errors.items():
                inflow_errors[upwind.index(name), index] = error
        return cls(
            flux_kg_h=flux,
            inflow_kg_h=np.array([one.inflow_kg_h for one in emissions]),
            valid=np.array([one.valid for one in emissions]),
            shifts=np.moveaxis(np.array(shifts), 0, 2),
            noises=np.array([[one.crossing.noises[cause] for one in emissions] for cause in NOISE]),
            inflow_errors=inflow_errors,
            stated_scatter=stated.scatter_percent / 100,
        )

    def mean(self, among: BoolArray | None = None) -> Estimate:
        """Return the mean of the valid transects. Only random errors fall with their number."""
        used = self.valid if among is None else self.valid & among[:, None]
        count = used.sum(axis=0)
        root = np.sqrt(np.maximum(count, 1))

        def average(values: FloatArray) -> FloatArray:
            return _mean_where(values, used)

        rate, inflow = average(self.flux_kg_h), average(self.inflow_kg_h)
        systematic = np.sqrt((average(self.shifts) ** 2).mean(axis=1))
        noises = np.sqrt(average(self.noises**2)) / root
        inflow_error = np.sqrt((average(self.inflow_errors) ** 2).sum(axis=0))
        scatter = self._scatter(rate, inflow, used) / root
        standard = np.vstack([systematic, noises, inflow_error, scatter])
        return _estimate(rate, standard, np.abs(inflow) * self.stated_scatter / root, count)

    def each(self) -> list[Estimate]:
        """Return every transect's own estimate. Its scatter is that seen between the valid ones."""
        systematic = np.sqrt((self.shifts**2).mean(axis=1))
        inflow_error = np.sqrt((self.inflow_errors**2).sum(axis=0))
        scatter = self._scatter(self.flux_kg_h, self.inflow_kg_h, self.valid)
        standard = np.concatenate([systematic, self.noises, [inflow_error, scatter]])
        passing = np.abs(self.inflow_kg_h) * self.stated_scatter
        count = self.valid.sum(axis=0)
        return [
            _estimate(rate, standard[:, index], passing[index], count)
            for index, rate in enumerate(self.flux_kg_h)
        ]

    def _scatter(self, rate_kg_h: FloatArray, inflow_kg_h: FloatArray, used: BoolArray) -> FloatArray:
        """Return one transect's scatter beyond its noise: the measured and the stated, pooled.

        Two transects that happen to agree would otherwise claim that there is none.
        """
        freedom = np.maximum(used.sum(axis=0) - 1, 0)
        squares = np.where(used, (self.flux_kg_h - _mean_where(self.flux_kg_h, used)) ** 2, 0).sum(axis=0)
        noise_variance = np.nan_to_num(_mean_where((self.noises**2).sum(axis=0), used))
        # A loop meets a neighbour's plume twice. A separate upwind transect has its own line in the budget.
        twice = 0 if len(self.inflow_errors) else inflow_kg_h
        stated = self.stated_scatter * np.hypot(rate_kg_h + inflow_kg_h, twice)
        pooled = STATED_SCATTER_FREEDOM * stated**2 + np.maximum(squares - freedom * noise_variance, 0)
        return np.sqrt(pooled / (STATED_SCATTER_FREEDOM + freedom))


def coverage_factor(combined: FloatArray, estimated: FloatArray, count: FloatArray) -> FloatArray:
    """Return Student's t for 95 % by Welch-Satterthwaite, where one part rests on `count` transects."""
    freedom = STATED_SCATTER_FREEDOM + np.maximum(count - 1, 0)
    share = np.divide(estimated, combined, out=np.zeros_like(combined), where=combined > 0)
    return stdtrit(freedom / np.maximum(share**4, 1e-9), 0.975)


def _mean_where(values: FloatArray, used: BoolArray) -> FloatArray:
    count = used.sum(axis=0)
    return np.where(used, values, 0).sum(axis=-2) / np.where(count > 0, count, np.nan)


def _estimate(rate: FloatArray, standard: FloatArray, passing: FloatArray, count: FloatArray) -> Estimate:
    """`passing` is the scatter of a neighbour's gas, which hides a source as noise does."""
    standard = np.where(np.isfinite(rate), standard, np.nan)
    combined = np.sqrt((standard**2).sum(axis=0))
    factor = coverage_factor(combined, standard[-1], count)
    uncertainty = factor * combined
    limit = DETECTION_SIGMAS * np.sqrt((standard[_HIDING] ** 2).sum(axis=0) + passing**2)
    # A rate whose interval holds zero was not detected, however low the noise.
    limit = np.where(rate <= uncertainty, np.maximum(limit, uncertainty), limit)
    return Estimate(rate, standard, factor, uncertainty, limit, rate > limit)
