"""The column that would have been seen without the plume, fitted outside it."""

from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.flux.road.drive import Drive

# Air far from the plume in time says little about the instrument's drift during the crossing.
REACH_S = 600.0
# What another model must gain in chi-squared, for each term, to replace the straight line in time.
SIGNIFICANT_CHI_SQUARED = 9.0
MIN_SPECTRA_FOR_A_STEP = 3
# A side with less clean air of its own than this leans on the passes around.
AMPLE_SPECTRA = 10


@dataclass(frozen=True)
class Baseline:
    """Arrays are species by spectra, with a last axis of terms where there are three.

    `noise_mg_m2` is the stated error, raised to the scatter seen in clean air if that is larger.
    `wander` is the factor by which slow changes in clean air raise the error of a sum.
    """

    values_mg_m2: FloatArray
    noise_mg_m2: FloatArray
    wander: FloatArray
    terms: FloatArray
    estimator: FloatArray

    def sum_weights(self, weights: FloatArray) -> FloatArray:
        """Return the weight that each column has, through the fit, in a weighted sum of the baseline."""
        return (self.estimator @ (weights[:, None, :] @ self.terms).transpose(0, 2, 1))[..., 0]


def fit_baseline(
    drive: Drive, window: BoolArray, crosswind_m: FloatArray, noise_mg_m2: FloatArray, kind: str, closed: bool
) -> Baseline:
    """Fit a straight line in time to the columns outside `window`, or a constant if they lie on one side.

    A line in crosswind position, or a step at each change of reference spectrum, is taken
    only where it fits clearly better, because every added term adds noise to the flux. Where a side
    has little clean air, and always for a loop, the level of the passes around holds that end of the line.
    `kind` "own" does without that level, and "constant" without the slope too.
    """
    own = _clean(drive, window)
    typical = noise_mg_m2[:, None]
    errors = np.where(np.isnan(drive.errors_mg_m2), typical, drive.errors_mg_m2)
    held = _held_ends(drive, window, own, closed) & (kind not in ("own", "constant"))
    drive = replace(drive, columns_mg_m2=np.where(held, drive.clean_air_mg_m2, drive.columns_mg_m2))
    errors, clean = np.where(held, drive.clean_air_err_mg_m2, errors), own | held
    clean[:, [0, -1]] |= clean.sum(axis=1, keepdims=True) == 0
    weights = clean / np.maximum(errors / typical, np.where(held, 0.1, 0.5)) ** 2
    # A stop sees one place many times, and that place may lie in the plume's faint tail.
    steps_m = np.gradient(drive.road_m)
    weights = np.where(held, weights, weights * np.clip(4 * steps_m / max(steps_m.mean(), 1e-9), 0.2, 1))
    models = _models(drive, window, clean, crosswind_m)
    models = models[:1, ..., :1] if kind == "constant" else models

    weighted = models * weights[..., None]
    normal = weighted.swapaxes(-1, -2) @ models
    estimators = weighted @ np.linalg.inv(normal + 1e-9 * np.eye(models.shape[-1]))
    fits = (models @ (drive.columns_mg_m2[:, None, :] @ estimators).swapaxes(-1, -2))[..., 0]
    misfit = (weights * (drive.columns_mg_m2 - fits) ** 2).sum(axis=-1)
    used = np.abs(models).max(axis=2).astype(bool).sum(axis=-1)
    freedom = np.maximum(clean.sum(axis=1) - used, 1)
    variance = np.maximum((misfit / freedom).min(axis=0), noise_mg_m2**2 / 4)
    added = np.maximum(used - used[0], 1) * (np.arange(len(models)) > 0)[:, None]
    best = (np.argmin(misfit / variance + SIGNIFICANT_CHI_SQUARED * added, axis=0), np.arange(len(clean)))

    residuals = np.where(clean, (drive.columns_mg_m2 - fits[best]) / errors, 0)
    scatter = np.sqrt((residuals**2).sum(axis=1) / freedom[best])
    trusted = np.isfinite(drive.errors_mg_m2).any(axis=1) | (freedom[best] < 10)
    scale = np.maximum(scatter, np.where(trusted, 1, 1e-6))
    wander = np.maximum(scatter * _correlation_factor(residuals, clean) / scale, 1)
    return Baseline(fits[best], errors * scale[:, None], wander, models[best], estimators[best])


def _clean(drive: Drive, window: BoolArray) -> BoolArray:
    first_s = drive.time_s[window.argmax(axis=1)][:, None]
    last_s = drive.time_s[::-1][window[:, ::-1].argmax(axis=1)][:, None]
    reach_s = np.maximum(REACH_S, last_s - first_s)
    return ~window & drive.known & (drive.time_s > first_s - reach_s) & (drive.time_s < last_s + reach_s)


def _held_ends(drive: Drive, window: BoolArray, clean: BoolArray, closed: bool) -> BoolArray:
    halfway = np.cumsum(window, axis=1) > window.sum(axis=1, keepdims=True) / 2
    held = np.zeros_like(clean)
    for end, side in ((0, ~halfway), (-1, halfway)):
        held[:, end] = closed or (clean & side).sum(axis=1) < AMPLE_SPECTRA
    return held & np.isfinite(drive.clean_air_mg_m2)


def _models(drive: Drive, window: BoolArray, clean: BoolArray, crosswind_m: FloatArray) -> FloatArray:
    """Return models by species by spectra by terms. A term that a model lacks is zero."""
    changes = np.flatnonzero(np.diff(drive.reference)) + 1
    models = np.zeros((3 if len(changes) else 2, *window.shape, 2 + len(changes)))
    models[..., 0] = 1
    halfway = np.cumsum(window, axis=1) > window.sum(axis=1, keepdims=True) / 2
    both_sides = ((clean & halfway).any(axis=1) & (clean & ~halfway).any(axis=1))[:, None]
    for model, abscissa in zip(models, (drive.time_s, crosswind_m, drive.time_s), strict=False):
        model[..., 1] = both_sides * (abscissa - abscissa.mean()) / max(np.ptp(abscissa), 1e-9)
    counted = np.zeros(len(clean))
    for term, change in enumerate(changes, start=2):
        before, after = clean[:, :change].sum(axis=1), clean[:, change:].sum(axis=1)
        fixed = np.minimum(before - counted, after) >= MIN_SPECTRA_FOR_A_STEP
        models[2, fixed, change:, term] = 1
        counted = np.where(fixed, before, counted)
    return models


def _correlation_factor(residuals: FloatArray, clean: BoolArray) -> FloatArray:
    """Return the error of a long sum over that of independent values, from correlations at short lags."""
    count = clean.sum(axis=1)
    power = (residuals**2).sum(axis=1) + 1e-300
    total, going = np.ones(len(count)), np.ones(len(count), dtype=bool)
    for lag in range(1, min(20, residuals.shape[1] // 2)):
        correlation = (residuals[:, lag:] * residuals[:, :-lag]).sum(axis=1) / power
        going &= correlation > (2 / np.sqrt(count) if lag == 1 else 0)
        if not going.any():
            break
        total += 2 * correlation * going
    # A fitted line absorbs much of a slow change when there are few independent values.
    absorbed = np.clip(4 * (total - 1) / count, 0, 0.75)
    return np.sqrt(total / (1 - absorbed))
