"""From a spectrum of any kind to a fit, and the judgement of that fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from sof.cell.absorbers import Absorber
from sof.cell.conditions import Conditions
from sof.cell.fit import CLEARLY_SEEN_SIGMAS, CellFit, CellWindowFit, fit_cell
from sof.cell.segments import Segment, cut, model_grid
from sof.cell.windows import Window
from sof.errors import SofError
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Spectrum

Scale = Literal["intensity", "absorbance", "absorbance (assumed)"]

_BLACK_GROWTH = 0.08

_HIGHEST_ABSORBANCE = 10.0
_LEAST_SIGNAL_TO_NOISE = 5.0


def fit_spectrum(
    spectrum: Spectrum,
    background: Spectrum | None,
    windows: Sequence[Window],
    absorbers: Sequence[Absorber],
    conditions: Conditions,
    line_shape: LineShape,
    *,
    fit_line_shape: bool = True,
    fit_temperature: bool = False,
) -> tuple[CellFit, Scale]:
    """Return the fit, and whether the values were taken as absorbance or as proportional to intensity.

    Where the spectrum does not say, the reading under which gases absorb, rather than emit, is taken.
    """
    attempts: list[tuple[CellFit, Scale]] = []
    refusals = []
    for scale in _likely_scales(spectrum, windows, has_background=background is not None):
        grids = [model_grid(window, line_shape.resolution_cm1, conditions.pressure_hpa) for window in windows]
        try:
            segments = [
                cut(spectrum, background, window, grid, absorbance=scale == "absorbance")
                for window, grid in zip(windows, grids, strict=True)
            ]
        except SofError as error:
            refusals.append(error)
            continue
        if background is not None:
            segments = _with_background_depth(segments, absorbers, conditions, line_shape, fit_line_shape)
        fit = fit_cell(
            segments,
            absorbers,
            conditions,
            line_shape,
            fit_line_shape=fit_line_shape,
            fit_temperature=fit_temperature,
        )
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


def _with_background_depth(
    segments: Sequence[Segment],
    absorbers: Sequence[Absorber],
    conditions: Conditions,
    line_shape: LineShape,
    fit_line_shape: bool,
) -> list[Segment]:
    """Find the gases in the background, which take light from just where the sample would absorb it."""
    alone = [
        replace(each, intensity=each.background, background=np.ones(len(each.background)))
        for each in segments
    ]
    fit = fit_cell(
        alone, absorbers, replace(conditions, path_cm=None), line_shape, fit_line_shape=fit_line_shape
    )
    seen = fit.ppm_m > CLEARLY_SEEN_SIGMAS * fit.err_ppm_m
    return [
        replace(segment, background_depth=window.depth_by_absorber[seen].sum(axis=0))
        if seen.any() and window.absorption_rms > 2 * window.residual_rms
        else segment
        for segment, window in zip(segments, fit.windows, strict=True)
    ]


def is_dark(window: CellWindowFit) -> bool:
    return bool(np.mean(window.light * window.fitted) < _LEAST_SIGNAL_TO_NOISE * window.noise_rms)


def _is_misfit(window: CellWindowFit) -> bool:
    return window.residual_rms > 2 * window.noise_rms + 0.15 * window.absorption_rms + 1e-7


def faults(
    fit: CellFit, absorber: int, window: CellWindowFit, scale: Scale, *, has_background: bool
) -> list[str]:
    """Return the reasons not to trust an absorber's amount, which comes mainly from `window`."""
    amount, error = fit.ppm_m[absorber], fit.err_ppm_m[absorber]
    fraction = amount * fit.conditions.mole_fraction_per_ppm_m
    warmer_k = fit.band_temperature_k - fit.conditions.temperature_k
    checks = {
        "not converged": not fit.converged,
        "no gas or no light: state the kind of spectrum": scale == "absorbance (assumed)",
        "little light": is_dark(window),
        "poor fit": _is_misfit(window),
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
