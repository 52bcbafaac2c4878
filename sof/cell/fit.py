"""Fitting several gases together in one homogeneous path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sof.arrays import FloatArray, IntArray
from sof.cell.absorbers import Absorber
from sof.cell.conditions import Conditions
from sof.cell.drift_search import CellDrift, search_drift
from sof.cell.least_squares import CellEstimate, rms
from sof.cell.model import ASYMMETRY, BLUR, DRIFT, DRIFT_SLOPE, LOG_WIDTH, SKEW, TEMPERATURE, CellModel
from sof.cell.segments import Segment, narrowest_line_cm1
from sof.cell.skew_search import search_skew
from sof.cell.windows import HIGHEST_BASELINE_DEGREE, Window, holds
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape

CLEARLY_SEEN_SIGMAS = 5.0

_WORTH_A_SKEW = 0.9  # of the residual without one
_WORTH_A_HIGHER_DEGREE = 16.0  # in chi-square, for two more baseline terms


@dataclass(frozen=True, eq=False)
class CellWindowFit:
    """Measured and fitted transmittance, with the fitted baseline divided out.

    `light` is that baseline times any background, as a share of its highest value. `better_degree` is
    that of a baseline which would fit clearly better, if there is one. `line_shape_share` is the share of
    the residual's variance that a line shape of any form would remove.
    """

    window: Window
    wavenumber_cm1: FloatArray
    measured: FloatArray
    fitted: FloatArray
    light: FloatArray
    residual_rms: float
    noise_rms: float
    absorption_rms: float
    depth_by_absorber: FloatArray
    baseline_degree: int
    better_degree: int | None
    line_shape_share: float


@dataclass(frozen=True, eq=False)
class CellFit:
    """Arrays have an entry for each absorber. `per_k` and `per_hpa` are how its ppm m changes when the
    fit is repeated with the temperature or the pressure stated that much higher.

    `growth` is d ln(absorption) / d ln(amount): 1 for weak lines, 0.5 for black cores, 0 for a black band.
    `band_temperature_k` is what the bands' shape says, to first order, whether or not it was fitted.
    """

    names: tuple[str, ...]
    ppm_m: FloatArray
    covariance: FloatArray
    per_k: FloatArray
    per_hpa: FloatArray
    growth: FloatArray
    conditions: Conditions
    fitted_temperature: bool
    band_temperature_k: float
    band_temperature_err_k: float
    drift: CellDrift | None
    line_shape: LineShape
    windows: tuple[CellWindowFit, ...]
    converged: bool
    log_misfit: float

    @property
    def err_ppm_m(self) -> FloatArray:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def window_holding(self, window: Window) -> CellWindowFit:
        return next(each for each in self.windows if holds(each.window, window))


def fit_cell(
    segments: Sequence[Segment],
    absorbers: Sequence[Absorber],
    conditions: Conditions,
    line_shape: LineShape,
    *,
    fit_line_shape: bool = True,
    fit_temperature: bool = False,
) -> CellFit:
    """Fit the amounts, the drift and each window's baseline, and if asked the line shape and temperature.

    Where no lines stand out of the noise, only the amounts and baselines are fitted, and `drift` is None.
    """
    line_cm1 = 4 * narrowest_line_cm1(segments[0].window, conditions.pressure_hpa)
    feature_cm1 = max(line_shape.resolution_cm1 * line_shape.width, line_cm1)
    model = CellModel(segments, absorbers, conditions, line_shape)
    found = search_drift(
        segments, [each.per_ppm_m for each in model.depths], line_shape, feature_cm1, model.centre_cm1
    )
    estimate = _amounts_at(model, found)
    if found and abs(found.value_cm1) > feature_cm1:
        # A black band has little structure, and can mislead the search.
        unshifted = _amounts_at(CellModel(segments, absorbers, conditions, line_shape), None)
        estimate = min(estimate, unshifted, key=lambda each: each.log_misfit)

    free: IntArray = model.amounts
    if _shows_lines(estimate, feature_cm1):
        others = (
            [DRIFT, DRIFT_SLOPE]
            + [LOG_WIDTH, BLUR, ASYMMETRY] * fit_line_shape
            + [TEMPERATURE] * fit_temperature
        )
        free = np.concatenate([others, model.zero_levels, free])
    else:
        estimate.parameters[[DRIFT, DRIFT_SLOPE]] = 0.0
    _settle(estimate, free, enough=1e-3)
    if LOG_WIDTH in free and line_cm1 < 2 * line_shape.resolution_cm1:
        estimate, free = _with_any_skew(estimate, free, feature_cm1)
    return _summary(estimate, free, conditions, feature_cm1, converged=_finish(estimate, free))


def _amounts_at(model: CellModel, drift: CellDrift | None) -> CellEstimate:
    """Fit the amounts roughly, from zero, with all else held."""
    start = np.zeros(model.size)
    if drift:
        start[[DRIFT, DRIFT_SLOPE]] = drift.value_cm1, drift.slope
    # The wanted gases go first, under a stiff baseline. From zero, a black band is far from linear, and any
    # other gas or a supple baseline would stand in for it.
    degrees = model.baseline_degrees
    model.baseline_degrees = [min(degree, 3) for degree in degrees]
    estimate = CellEstimate(model, start)
    wanted = np.array([absorber.is_wanted for absorber in model.absorbers])
    estimate.minimise(model.amounts[wanted], evaluations=30, enough=0.02)
    model.baseline_degrees = degrees
    _settle(estimate, model.amounts, enough=0.02)
    return estimate


def _shows_lines(estimate: CellEstimate, feature_cm1: float) -> bool:
    if any(
        np.std(at.continuum * (1 - at.transmittance)) > 3 * rms(at.residual) for at in estimate.evaluations
    ):
        return True
    amounts = estimate.model.amounts
    variances = np.diag(estimate.covariance(amounts, estimate.jacobians(amounts), feature_cm1))
    return bool(np.any(estimate.parameters[amounts] ** 2 > CLEARLY_SEEN_SIGMAS**2 * np.abs(variances)))


def _settle(estimate: CellEstimate, free: IntArray, *, enough: float) -> None:
    for _ in range(12):
        converged = estimate.minimise(free, evaluations=30, enough=enough)
        if not estimate.model.recompute_references(estimate.parameters) and converged:
            return


def _with_any_skew(
    estimate: CellEstimate, free: IntArray, feature_cm1: float
) -> tuple[CellEstimate, IntArray]:
    """While a misfit is left, take the fit with a skewed line shape if that is clearly better.

    A second search starts from a better drift, which black lines need.
    """
    with_skew = np.append(SKEW, free)
    for _ in range(2):
        pairs = zip(estimate.model.segments, estimate.evaluations, strict=True)
        if all(_noise(segment, at.residual, feature_cm1) > 0.7 * rms(at.residual) for segment, at in pairs):
            break
        skewed = CellEstimate(estimate.model, search_skew(estimate, free))
        if not skewed.parameters[SKEW]:
            break
        skewed.minimise(with_skew, evaluations=15, enough=1e-2)
        gain = min(np.divide(skewed.noises, estimate.noises))
        if skewed.log_misfit >= estimate.log_misfit or (SKEW not in free and gain > _WORTH_A_SKEW):
            break
        estimate, free = skewed, with_skew
    return estimate, free


def _finish(estimate: CellEstimate, free: IntArray) -> bool:
    """Fit until the weights and the references that the fit starts from are those that it ends with."""
    for _ in range(12):
        noises = estimate.noises
        converged = estimate.minimise(free)
        moved = estimate.model.recompute_references(estimate.parameters)
        if not converged or (not moved and np.allclose(estimate.noises, noises, rtol=0.002, atol=1e-7)):
            return converged
    return False


def _change_when_stated_at(conditions: Conditions, estimate: CellEstimate, free: IntArray) -> FloatArray:
    """Return how the amounts change. A slope would not do: 1 K is already beyond where a black band is linear."""
    again = CellEstimate(estimate.model.stated_at(conditions), estimate.parameters.copy())
    again.minimise(free, evaluations=30, enough=1e-3)
    return (again.parameters - estimate.parameters)[estimate.model.amounts]


def _summary(
    estimate: CellEstimate, free: IntArray, stated: Conditions, feature_cm1: float, *, converged: bool
) -> CellFit:
    model, parameters = estimate.model, estimate.parameters
    count = len(model.absorbers)
    with_temperature = np.append(TEMPERATURE, free[free != TEMPERATURE])
    jacobians = estimate.jacobians(with_temperature)
    warmer_k = estimate.linear_change(with_temperature, jacobians)[0]
    covariance = estimate.covariance(with_temperature, jacobians, feature_cm1)
    shape_err_k = np.sqrt(abs(covariance[0, 0]))
    if TEMPERATURE not in free:
        covariance = estimate.covariance(free, [rows[1:] for rows in jacobians], feature_cm1)

    warm, dense = stated.a_kelvin_off(), stated.a_hectopascal_off()
    windows = [_window_fit(estimate, index, feature_cm1) for index in range(len(model.segments))]
    return CellFit(
        names=tuple(absorber.name for absorber in model.absorbers),
        ppm_m=parameters[model.amounts],
        covariance=covariance[-count:, -count:],
        per_k=_change_when_stated_at(warm, estimate, free) / (warm.temperature_k - stated.temperature_k),
        per_hpa=_change_when_stated_at(dense, estimate, free) / (dense.pressure_hpa - stated.pressure_hpa),
        growth=_growth(model.segments, windows),
        conditions=model.conditions(parameters),
        fitted_temperature=TEMPERATURE in free,
        band_temperature_k=model.conditions(parameters).temperature_k + float(warmer_k),
        band_temperature_err_k=float(shape_err_k),
        drift=model.drift(parameters) if DRIFT in free else None,
        line_shape=model.line_shape(parameters),
        windows=tuple(windows),
        converged=converged,
        log_misfit=estimate.log_misfit,
    )


def _window_fit(estimate: CellEstimate, index: int, feature_cm1: float) -> CellWindowFit:
    model, at, parameters = estimate.model, estimate.evaluations[index], estimate.parameters
    segment = model.segments[index]
    level = np.abs(at.continuum).max() + 1e-300
    light = np.maximum(at.continuum / level, 1e-6)
    return CellWindowFit(
        window=segment.window,
        wavenumber_cm1=segment.wavenumber_cm1,
        measured=at.transmittance + at.residual / level / light,
        fitted=at.transmittance,
        light=light,
        residual_rms=rms(at.residual) / level,
        noise_rms=_noise(segment, at.residual, feature_cm1) / level,
        absorption_rms=float(np.std(light * (1 - at.transmittance))),
        depth_by_absorber=parameters[model.amounts, None] * model.depth_per_ppm_m(index, parameters),
        baseline_degree=segment.baseline_degree,
        better_degree=_better_degree(estimate, index, feature_cm1),
        line_shape_share=_line_shape_share(estimate, index, feature_cm1),
    )


def _line_shape_share(estimate: CellEstimate, index: int, feature_cm1: float) -> float:
    """Fit the residual with shifted copies of the lines, which tells a wrong shape from wrong lines."""
    at, segment = estimate.evaluations[index], estimate.model.segments[index]
    axis = segment.wavenumber_cm1 + estimate.model.drift(estimate.parameters)(segment.wavenumber_cm1)
    independent = min(1.5 * np.ptp(axis) / feature_cm1, len(axis))
    reach = int(min(independent / 8, 16))
    shifted = np.add.outer(0.4 * feature_cm1 * np.arange(-reach, reach + 1), axis)
    sharp = LineShape(feature_cm1 / 2, "norton-beer-medium")
    copies = convolve(at.true_transmittance, segment.grid, sharp, shifted.ravel()).reshape(shifted.shape)
    design = np.column_stack([at.baseline_basis, (copies * at.continuum).T])
    left = at.residual - design @ np.linalg.lstsq(design, at.residual, rcond=1e-7)[0]
    by_chance = len(copies) / independent
    return 1 - (rms(left) / (rms(at.residual) + 1e-300)) ** 2 / max(1 - by_chance, 0.1)


def _better_degree(estimate: CellEstimate, index: int, feature_cm1: float) -> int | None:
    model, now = estimate.model, estimate.evaluations[index]
    independent = min(np.ptp(model.segments[index].window) / feature_cm1, len(now.residual))
    best = used = model.baseline_degrees[index]
    for higher in range(used + 2, int(min(used + 8, independent / 8, HIGHEST_BASELINE_DEGREE)) + 1, 2):
        trial = model.with_baseline(
            index, estimate.parameters, now.true_transmittance, now.transmittance, higher
        )
        gain = 1 - (rms(trial.residual) / (rms(now.residual) + 1e-300)) ** 2
        if gain > max(0.3, _WORTH_A_HIGHER_DEGREE / independent * (higher - best) / 2):
            best, now = higher, trial
    return best if best > used else None


def _growth(segments: Sequence[Segment], windows: Sequence[CellWindowFit]) -> FloatArray:
    absorbed, growing = [], []
    for segment, window in zip(segments, windows, strict=True):
        depth = np.maximum(window.depth_by_absorber[:, segment.grid_in_window], 1e-30)
        absorbed.append(-np.expm1(-depth).sum(axis=1) * segment.grid.step_cm1)
        growing.append((depth * np.exp(-depth)).sum(axis=1) * segment.grid.step_cm1)
    return np.sum(growing, axis=0) / np.sum(absorbed, axis=0)


def _noise(segment: Segment, residual: FloatArray, feature_cm1: float) -> float:
    """Return the noise in a residual, where it holds the least misfit: between lines, or between their periods."""
    lag = min(max(1, round(2 * feature_cm1 * len(residual) / np.ptp(segment.window))), len(residual) // 4)
    steps = residual[lag:] - residual[:-lag]
    parts = np.array_split(steps, int(np.clip(len(steps) // (10 * lag), 1, 40)))
    between_lines = np.percentile([rms(part) for part in parts], 25) / np.sqrt(2)

    # Evenly spaced lines leave their misfit at a few path differences, which a running median passes over.
    taper = np.hanning(len(residual) + 2)[1:-1]
    power = np.abs(np.fft.rfft(residual * taper)) ** 2 / (taper @ taper)
    reach = int(np.clip(np.ptp(segment.window) / feature_cm1 / 2, 31, 101))
    between_periods = np.sqrt(median_filter(power, reach, mode="mirror").mean() / np.log(2))
    return float(min(between_lines, between_periods) if len(power) > 3 * reach else between_lines)
