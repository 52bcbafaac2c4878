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
RANDOM = (*NOISE, "inflow", "scatter")
# These can pass for a source, so they set the detection limit.
_HIDING = ("retrieval noise", "baseline", "inflow", "unknown absorber", "misfit")
# The stated scatter counts as much as this many degrees of freedom of measured scatter.
STATED_SCATTER_FREEDOM = 3
DETECTION_SIGMAS = 3.0


@dataclass(frozen=True)
class Estimate:
    """A rate for each species, in kg/h. `standard_kg_h` is the `causes` and then RANDOM, by species.

    `shifts_kg_h` is causes by sign by species: the rate's change under each systematic error. `passing_kg_h` is the
    scatter of a neighbour's gas, which hides a source as noise does. The scatter rests on `count` transects.
    """

    rate_kg_h: FloatArray
    causes: tuple[str, ...]
    shifts_kg_h: FloatArray
    passing_kg_h: FloatArray
    count: FloatArray
    standard_kg_h: FloatArray
    coverage_factor: FloatArray
    uncertainty_kg_h: FloatArray
    detection_limit_kg_h: FloatArray
    detected: BoolArray

    def of_gas(self, gas: int) -> "Estimate":
        arrays = {name: value[..., gas : gas + 1] for name, value in vars(self).items() if name != "causes"}
        return Estimate(causes=self.causes, **arrays)


@dataclass(frozen=True)
class Sample:
    """The transects of one source. Arrays are transects by species, after any leading axes."""

    flux_kg_h: FloatArray
    inflow_kg_h: FloatArray
    valid: BoolArray
    causes: tuple[str, ...]
    shifts: FloatArray
    noises: FloatArray
    inflow_errors: FloatArray
    stated_scatter: float

    @classmethod
    def of(cls, emissions: Sequence[Emission], stated: Uncertainty) -> "Sample":
        flux = np.array([one.flux_kg_h for one in emissions])
        unknown = np.full((2, flux.shape[1]), np.nan)
        causes = (*SYSTEMATIC, *emissions[0].crossing.drive.causes)
        shifts = [[one.shifts.get(cause, unknown) for cause in causes] for one in emissions]
        upwind = sorted({name for one in emissions for name in one.inflow_errors})
        inflow_errors = np.zeros((len(upwind), *flux.shape))
        for index, one in enumerate(emissions):
            for name, error in one.inflow_errors.items():
                inflow_errors[upwind.index(name), index] = error
        return cls(
            flux_kg_h=flux,
            inflow_kg_h=np.array([one.inflow_kg_h for one in emissions]),
            valid=np.array([one.valid for one in emissions]),
            causes=causes,
            shifts=np.moveaxis(np.array(shifts), 0, 2),
            noises=np.array([[one.crossing.noises[cause] for one in emissions] for cause in NOISE]),
            inflow_errors=inflow_errors,
            stated_scatter=stated.scatter_percent / 100,
        )

    def mean(self, among: BoolArray | None = None, usual_scatter: FloatArray | float = 0.0) -> Estimate:
        """Return the mean of the valid transects. Only random errors fall with their number.

        The scatter is at least `usual_scatter` of the gas that crosses the road.
        """
        used = self.valid if among is None else self.valid & among[:, None]
        count = used.sum(axis=0)
        root = np.sqrt(np.maximum(count, 1))

        def average(values: FloatArray) -> FloatArray:
            return _mean_where(values, used)

        rate, inflow = average(self.flux_kg_h), average(self.inflow_kg_h)
        noises = np.sqrt(average(self.noises**2)) / root
        inflow_error = np.sqrt((average(self.inflow_errors) ** 2).sum(axis=0))
        scatter = (
            np.fmax(self._scatter(rate, inflow, used), usual_scatter * self._crossing(rate, inflow)) / root
        )
        random = np.vstack([noises, inflow_error, scatter])
        passing = np.abs(inflow) * self.stated_scatter / root
        return _estimate(rate, self.causes, average(self.shifts), random, passing, count)

    def scatter_within(self, periods: Sequence[BoolArray]) -> FloatArray:
        """Return one transect's scatter within its own period, as a share of the gas that crosses the road."""
        squares, freedom = np.sum([self._spread(self.valid & among[:, None]) for among in periods], axis=0)
        crossing = np.sqrt(_mean_where(self._crossing(self.flux_kg_h, self.inflow_kg_h) ** 2, self.valid))
        return np.sqrt(np.maximum(squares, 0) / np.maximum(freedom, 1)) / np.maximum(crossing, 1e-300)

    def _crossing(self, rate_kg_h: FloatArray, inflow_kg_h: FloatArray) -> FloatArray:
        """A loop meets a neighbour's plume twice. A separate upwind transect has its own line in the budget."""
        return np.hypot(rate_kg_h + inflow_kg_h, 0 if len(self.inflow_errors) else inflow_kg_h)

    def _spread(self, used: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Return the sum of squares about the mean, less what noise explains, and its degrees of freedom."""
        freedom = np.maximum(used.sum(axis=0) - 1, 0)
        squares = np.where(used, (self.flux_kg_h - _mean_where(self.flux_kg_h, used)) ** 2, 0).sum(axis=0)
        return squares - freedom * np.nan_to_num(_mean_where((self.noises**2).sum(axis=0), used)), freedom

    def each(self) -> list[Estimate]:
        """Return every transect's own estimate. Its scatter is that seen between the valid ones."""
        inflow_error = np.sqrt((self.inflow_errors**2).sum(axis=0))
        scatter = self._scatter(self.flux_kg_h, self.inflow_kg_h, self.valid)
        random = np.concatenate([self.noises, [inflow_error, scatter]])
        passing = np.abs(self.inflow_kg_h) * self.stated_scatter
        count = np.broadcast_to(self.valid.sum(axis=0), passing.shape)
        every = _estimate(self.flux_kg_h, self.causes, self.shifts, random, passing, count)
        arrays = {name: value for name, value in vars(every).items() if name != "causes"}
        return [
            Estimate(causes=self.causes, **{name: value[..., index, :] for name, value in arrays.items()})
            for index in range(len(passing))
        ]

    def _scatter(self, rate_kg_h: FloatArray, inflow_kg_h: FloatArray, used: BoolArray) -> FloatArray:
        """Return one transect's scatter beyond its noise: the measured and the stated, pooled.

        Two transects that happen to agree would otherwise claim that there is none.
        """
        squares, freedom = self._spread(used)
        stated = self.stated_scatter * self._crossing(rate_kg_h, inflow_kg_h)
        pooled = STATED_SCATTER_FREEDOM * stated**2 + np.maximum(squares, 0)
        return np.sqrt(pooled / (STATED_SCATTER_FREEDOM + freedom))


def combined(estimates: Sequence[Estimate], signs: Sequence[int] | None = None) -> Estimate:
    """Return a sum or a difference. A systematic error moves every term at once, and random ones are independent."""
    terms = list(zip(signs or [1] * len(estimates), estimates, strict=True))
    return _estimate(
        np.sum([sign * one.rate_kg_h for sign, one in terms], axis=0),
        estimates[0].causes,
        np.sum([sign * one.shifts_kg_h for sign, one in terms], axis=0),
        np.linalg.norm([one.standard_kg_h[-len(RANDOM) :] for one in estimates], axis=0),
        np.linalg.norm([one.passing_kg_h for one in estimates], axis=0),
        np.min([one.count for one in estimates], axis=0),
    )


def coverage_factor(total: FloatArray, estimated: FloatArray, count: FloatArray) -> FloatArray:
    """Return Student's t for 95 % by Welch-Satterthwaite, where one part rests on `count` transects."""
    freedom = STATED_SCATTER_FREEDOM + np.maximum(count - 1, 0)
    share = np.divide(estimated, total, out=np.zeros_like(total), where=total > 0)
    return stdtrit(freedom / np.maximum(share**4, 1e-9), 0.975)


def _mean_where(values: FloatArray, used: BoolArray) -> FloatArray:
    count = used.sum(axis=0)
    return np.where(used, values, 0).sum(axis=-2) / np.where(count > 0, count, np.nan)


def _estimate(
    rate: FloatArray,
    causes: tuple[str, ...],
    shifts: FloatArray,
    random: FloatArray,
    passing: FloatArray,
    count: FloatArray,
) -> Estimate:
    standard = np.concatenate([np.sqrt((shifts**2).mean(axis=1)), random])
    hiding = [cause in _HIDING for cause in (*causes, *RANDOM)]
    standard = np.where(np.isfinite(rate), standard, np.nan)
    total = np.sqrt((standard**2).sum(axis=0))
    factor = coverage_factor(total, standard[-1], count)
    uncertainty = factor * total
    limit = DETECTION_SIGMAS * np.sqrt((standard[hiding] ** 2).sum(axis=0) + passing**2)
    # A rate whose interval holds zero was not detected, however low the noise.
    limit = np.where(rate <= uncertainty, np.maximum(limit, uncertainty), limit)
    return Estimate(rate, causes, shifts, passing, count, standard, factor, uncertainty, limit, rate > limit)
