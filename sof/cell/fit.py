"""Fitting several gases together in one homogeneous path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.cell.absorbers import Absorber
from sof.cell.conditions import Conditions
from sof.cell.drift_search import CellDrift, search_drift
from sof.cell.model import (
    AMOUNTS,
    ASYMMETRY,
    BLUR,
    DRIFT,
    DRIFT_SLOPE,
    LOG_WIDTH,
    PRESSURE,
    TEMPERATURE,
    CellModel,
)
from sof.cell.segments import Segment, narrowest_line_cm1
from sof.cell.solver import Solver, rms
from sof.cell.windows import Window, holds
from sof.spectroscopy.line_shape import LineShape

CLEARLY_SEEN_SIGMAS = 5.0

_BLACK = 0.02
_WORTH_A_HIGHER_DEGREE = 16.0  # in chi-square, for two more baseline terms


@dataclass(frozen=True, eq=False)
class CellWindowFit:
    """Measured and fitted transmittance, with the fitted baseline divided out.

    `light` is that baseline times any background, as a share of its highest value.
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


@dataclass(frozen=True, eq=False)
class CellFit:
    """Arrays have an entry for each absorber. `per_k` and `per_hpa` are how its ppm m would change if the
    temperature or the pressure were stated that much higher.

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
    free = np.arange(AMOUNTS, model.size)
    found = search_drift(
        segments, [each.per_ppm_m for each in model.depths], line_shape, feature_cm1, model.centre_cm1
    )
    solver = _amounts_at(model, found, feature_cm1)
    if (
        found and abs(found.value_cm1) > feature_cm1
    ):  # a black band has little structure, and can mislead the search
        unshifted = _amounts_at(CellModel(segments, absorbers, conditions, line_shape), None, feature_cm1)
        solver = min(solver, unshifted, key=lambda each: each.log_misfit)
    model = solver.model

    if _shows_lines(solver, free, feature_cm1):
        others = (
            [DRIFT, DRIFT_SLOPE]
            + [LOG_WIDTH, BLUR, ASYMMETRY] * fit_line_shape
            + [TEMPERATURE] * fit_temperature
        )
        free = np.concatenate([others, free])
        model.reset_baselines()  # they may have bent to make up for what was held fixed
    else:
        solver.parameters[[DRIFT, DRIFT_SLOPE]] = 0.0
    _settle(solver, free, feature_cm1, enough=1e-3)
    converged = solver.minimise(free)
    if model.recompute_references(solver.parameters):
        converged = solver.minimise(free) and not model.recompute_references(solver.parameters)
    return _summary(solver, free, feature_cm1, converged=converged)


def _amounts_at(model: CellModel, drift: CellDrift | None, feature_cm1: float) -> Solver:
    """Fit the amounts roughly, from zero, with all else held."""
    start = np.zeros(model.size)
    if drift:
        start[[DRIFT, DRIFT_SLOPE]] = drift.value_cm1, drift.slope
    solver = Solver(model, start)
    # The wanted gases go first. From zero, a black band is far from linear, and any other gas would stand in.
    wanted = np.flatnonzero([np.isinf(absorber.plausible_ppm_m) for absorber in model.absorbers])
    solver.minimise(AMOUNTS + wanted, iterations=20, enough=0.02)
    _settle(solver, np.arange(AMOUNTS, model.size), feature_cm1, enough=0.02)
    return solver


def _shows_lines(solver: Solver, amounts: IntArray, feature_cm1: float) -> bool:
    if any(np.std(at.continuum * (1 - at.transmittance)) > 3 * rms(at.residual) for at in solver.evaluations):
        return True
    variances = np.diag(solver.covariance(amounts, solver.jacobians(amounts), feature_cm1))
    return bool(np.any(solver.parameters[amounts] ** 2 > CLEARLY_SEEN_SIGMAS**2 * np.abs(variances)))


def _settle(solver: Solver, free: IntArray, feature_cm1: float, *, enough: float) -> None:
    for _ in range(12):
        converged = solver.minimise(free, iterations=20, enough=enough)
        if not _refine_model(solver, feature_cm1) and converged:
            return


def _refine_model(solver: Solver, feature_cm1: float) -> bool:
    """Renew the references, and give the baseline the freedom that it has shown to need. Say if anything changed."""
    model = solver.model
    changed = model.recompute_references(solver.parameters)
    for index, (segment, now) in enumerate(zip(model.segments, solver.evaluations, strict=True)):
        if (
            not model.fits_zero_level[index]
            and now.transmittance.min() < _BLACK < 0.5 < now.transmittance.max()
        ):
            model.fits_zero_level[index] = changed = True
            continue
        independent = min(np.ptp(segment.window) / feature_cm1, len(now.residual))
        degree = model.baseline_degrees[index]
        for higher in range(
            degree + 2, int(min(4 + np.ptp(segment.window) / 15, independent / 8, 30)) + 1, 2
        ):
            trial = model.with_baseline(index, now.true_transmittance, now.transmittance, higher)
            gain = 1 - (rms(trial.residual) / (rms(now.residual) + 1e-300)) ** 2
            if (
                gain
                > max(0.05, _WORTH_A_HIGHER_DEGREE / independent)
                * (higher - model.baseline_degrees[index])
                / 2
            ):
                model.baseline_degrees[index], now, changed = higher, trial, True
    return changed


def _summary(solver: Solver, free: IntArray, feature_cm1: float, *, converged: bool) -> CellFit:
    model, parameters = solver.model, solver.parameters
    count = len(model.absorbers)
    jacobians = solver.jacobians(np.concatenate([free, [TEMPERATURE, PRESSURE]]))
    held = np.flatnonzero(free != TEMPERATURE)
    pull = sum(rows[held] @ rows[-2:].T for rows in jacobians)
    per_k, per_hpa = -(solver.inverse_curvature(free[held], [rows[held] for rows in jacobians]) @ pull)[
        -count:
    ].T
    covariance = solver.covariance(free, [rows[:-2] for rows in jacobians], feature_cm1)

    with_temperature = np.append(free[held], TEMPERATURE)
    rows_with_temperature = [rows[np.append(held, -2)] for rows in jacobians]
    warmer_k = solver.step(with_temperature, rows_with_temperature)[-1]
    shape_err_k = np.sqrt(
        abs(solver.covariance(with_temperature, rows_with_temperature, feature_cm1)[-1, -1])
    )

    windows = [_window_fit(solver, index, feature_cm1) for index in range(len(model.segments))]
    return CellFit(
        names=tuple(absorber.name for absorber in model.absorbers),
        ppm_m=parameters[AMOUNTS:],
        covariance=covariance[-count:, -count:],
        per_k=per_k,
        per_hpa=per_hpa,
        growth=_growth(model.segments, windows),
        conditions=model.conditions(parameters),
        fitted_temperature=TEMPERATURE in free,
        band_temperature_k=model.conditions(parameters).temperature_k + float(warmer_k),
        band_temperature_err_k=float(shape_err_k),
        drift=model.drift(parameters) if DRIFT in free else None,
        line_shape=model.line_shape(parameters),
        windows=tuple(windows),
        converged=converged,
    )


def _window_fit(solver: Solver, index: int, feature_cm1: float) -> CellWindowFit:
    segment, at, parameters = solver.model.segments[index], solver.evaluations[index], solver.parameters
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
        depth_by_absorber=parameters[AMOUNTS:, None] * solver.model.depth_per_ppm_m(index, parameters),
    )


def _growth(segments: Sequence[Segment], windows: Sequence[CellWindowFit]) -> FloatArray:
    absorbed, growing = [], []
    for segment, window in zip(segments, windows, strict=True):
        depth = np.maximum(window.depth_by_absorber[:, segment.grid_in_window], 1e-30)
        absorbed.append(-np.expm1(-depth).sum(axis=1) * segment.grid.step_cm1)
        growing.append((depth * np.exp(-depth)).sum(axis=1) * segment.grid.step_cm1)
    return np.sum(growing, axis=0) / np.sum(absorbed, axis=0)


def _noise(segment: Segment, residual: FloatArray, feature_cm1: float) -> float:
    """Return the point-to-point scatter in the quietest parts of the residual, where the misfit is least."""
    lag = min(max(1, round(2 * feature_cm1 * len(residual) / np.ptp(segment.window))), len(residual) // 4)
    steps = residual[lag:] - residual[:-lag]
    parts = np.array_split(steps, int(np.clip(len(steps) // (10 * lag), 1, 40)))
    return float(np.percentile([rms(part) for part in parts], 25) / np.sqrt(2))
