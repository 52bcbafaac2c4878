"""From a spectrum of any kind to a fit, and the judgement of that fit."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from sof.cell.absorbers import Absorber
from sof.cell.background import with_background
from sof.cell.conditions import Conditions
from sof.cell.fit import CLEARLY_SEEN_SIGMAS, CellFit, CellWindowFit, fit_cell
from sof.cell.segments import cut, model_grid
from sof.cell.windows import Window
from sof.errors import SofError
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Spectrum

Scale = Literal["intensity", "absorbance", "absorbance (assumed)"]

SHAPE_MISFIT = "the line shape does not fit"

_BLACK_GROWTH = 0.08
_FAR_OVER_FULL = 10.0  # cells full of another gas: more than the air around any cell holds
_HIGHEST_ABSORBANCE = 10.0
_LEAST_SIGNAL_TO_NOISE = 5.0


def fit_spectrum(
    spectrum: Spectrum,
    background: Spectrum | None,
    baseline_degrees: Mapping[Window, int],
    absorbers: Sequence[Absorber],
    conditions: Conditions,
    line_shape: LineShape,
    *,
    fit_line_shape: bool = True,
    fit_temperature: bool = False,
) -> tuple[CellFit, Scale]:
    """Return the fit, and whether the values were taken as absorbance or as proportional to intensity.

    The windows are the keys of `baseline_degrees`.
    Where the spectrum does not say, the reading under which gases absorb, rather than emit, is taken.
    """
    attempts: list[tuple[CellFit, Scale]] = []
    refusals, windows = [], list(baseline_degrees)
    for scale in _likely_scales(spectrum, windows, has_background=background is not None):
        grids = [model_grid(window, line_shape.resolution_cm1, conditions.pressure_hpa) for window in windows]
        try:
            segments = [
                cut(
                    spectrum,
                    background,
                    window,
                    grid,
                    baseline_degrees[window],
                    absorbance=scale == "absorbance",
                )
                for window, grid in zip(windows, grids, strict=True)
            ]
        except SofError as error:
            refusals.append(error)
            continue
        candidates = [segments]
        if background is not None:
            candidates = with_background(
                segments, background, absorbers, conditions, line_shape,
                absorbance=scale == "absorbance", fit_line_shape=fit_line_shape,
            )  # fmt: skip
        fits = [
            fit_cell(
                each, absorbers, conditions, line_shape,
                fit_line_shape=fit_line_shape, fit_temperature=fit_temperature,
            )
            for each in candidates
        ]  # fmt: skip
        fit = min(fits, key=lambda each: each.log_misfit)
        if _absorbs_clearly(fit):
            return fit, scale
        attempts.append((fit, scale))
    if not attempts:
        raise refusals[0]
    fit, scale = attempts[0]
    # Values that rest on zero may be a clean path's absorbance, or no light at all.
    return fit, "absorbance (assumed)" if scale == "absorbance" and spectrum.kind == "unknown" else scale


def _likely_scales(
    spectrum: Spectrum, windows: Sequence[Window], *, has_background: bool
) -> tuple[Scale, ...]:
    if spectrum.kind != "unknown":
        return ("absorbance",) if spectrum.kind == "absorbance" else ("intensity",)
    axis = spectrum.wavenumber_cm1
    inside = np.any([(axis >= low) & (axis <= high) for low, high in windows], axis=0)
    values = spectrum.value[inside & np.isfinite(spectrum.value)]
    if has_background or not len(values) or np.nanpercentile(spectrum.value, 90) > _HIGHEST_ABSORBANCE:
        return ("intensity",)
    lowest, middle, highest = np.percentile(values, (1, 50, 99))
    if abs(lowest - 1) < 0.1:  # a transmittance above 1, from a background that held more gas than the sample
        return ("intensity",)
    rests_on_zero = middle < 0.3 * (highest - lowest) or (
        middle < 0.2 and highest - middle > 3 * (middle - lowest)
    )
    return ("absorbance", "intensity") if rests_on_zero else ("intensity", "absorbance")


def _absorbs_clearly(fit: CellFit) -> bool:
    strongest = int(np.argmax(np.abs(fit.ppm_m) / (fit.err_ppm_m + 1e-300)))
    clear = fit.ppm_m[strongest] > CLEARLY_SEEN_SIGMAS * fit.err_ppm_m[strongest]
    return any(
        (
            clear
            and each.fitted.mean() < 1
            and (each.absorption_rms > each.residual_rms or not _is_misfit(each))
        )
        or (each.fitted.mean() < 0.5 and each.absorption_rms > 10 * each.residual_rms)
        for each in fit.windows
    )


def is_dark(window: CellWindowFit) -> bool:
    return bool(np.mean(window.light * window.fitted) < _LEAST_SIGNAL_TO_NOISE * window.noise_rms)


def _is_misfit(window: CellWindowFit) -> bool:
    return window.residual_rms > 2 * window.noise_rms + 0.15 * window.absorption_rms + 1e-7


def _leaves_lines(window: CellWindowFit) -> bool:
    """Crowded lines that no absorber models pass for noise, but unlike noise they all point down."""
    residual = window.light * (window.measured - window.fitted)
    skewness = np.mean(residual**3) / (window.residual_rms**3 + 1e-300)
    large = window.residual_rms > 0.5 * window.absorption_rms + 1e-7
    return bool(large and skewness < -max(1.2, 15 / np.sqrt(len(residual))))


def is_above_noise(window: CellWindowFit, share_of_absorption: float) -> bool:
    """Say whether the residual is well above the noise, and above this share of what the gases absorb."""
    return window.residual_rms > max(2.5 * window.noise_rms, share_of_absorption * window.absorption_rms)


def faults(
    fit: CellFit, absorber: int, window: CellWindowFit, scale: Scale, *, has_background: bool
) -> list[str]:
    """Return the reasons not to trust an absorber's amount, which comes mainly from `window`."""
    amount, error = fit.ppm_m[absorber], fit.err_ppm_m[absorber]
    fraction = amount * fit.conditions.mole_fraction_per_ppm_m
    warmer_k = fit.band_temperature_k - fit.conditions.temperature_k
    fills = (fit.ppm_m - 3 * fit.err_ppm_m) * fit.conditions.mole_fraction_per_ppm_m
    checks = {
        "not converged": not fit.converged,
        "no gas or no light: state the kind of spectrum": scale == "absorbance (assumed)",
        "little light": is_dark(window),
        "poor fit": _is_misfit(window) or _leaves_lines(window),
        SHAPE_MISFIT: is_above_noise(window, 0.015) and window.line_shape_share > 0.7,
        "light from outside the cell: give a background": (
            not has_background and np.delete(fills, absorber).max(initial=0) > _FAR_OVER_FULL
        ),
        "saturated": fit.growth[absorber] < _BLACK_GROWTH,
        "negative": amount < -CLEARLY_SEEN_SIGMAS * error and not has_background,
        "over 100 %": fraction > 1.05,
        "temperature not determined": fit.fitted_temperature and fit.band_temperature_err_k > 10,
        f"the bands' shape suggests about {fit.band_temperature_k:.0f} K": (
            abs(warmer_k) > 3 * fit.band_temperature_err_k
            and abs(warmer_k * fit.per_k[absorber]) > max(0.05 * abs(amount), 2 * error)
        ),
    }
    return [reason for reason, failed in checks.items() if failed]
