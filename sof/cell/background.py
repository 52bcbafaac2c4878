"""A background spectrum that has lines of its own, as the sun's has: their gases, their drift and their changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar

from sof.arrays import FloatArray
from sof.cell.absorbers import Absorber
from sof.cell.conditions import Conditions
from sof.cell.fit import CLEARLY_SEEN_SIGMAS, fit_cell
from sof.cell.segments import Segment, as_intensity, values_at
from sof.cell.windows import Window, default_baseline_degree
from sof.spectroscopy.forward import observed_transmittance
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Spectrum

_MOST_STRETCH = 1.2e-3  # between sample and background: 3.3 cm-1 at the water peak
_LINE_DEPTH_NOISES = 8.0  # noise alone reaches about 4
_SURELY_A_LINE = 0.03  # of the light. Crowded lines that no absorber models pass for noise
_LIKELY_MATCH, _CERTAIN_MATCH = 0.7, 0.9
_OVERSAMPLING = 8


class _Curve:
    """The background around a window, between its points too. A spline alone would blunt its lines."""

    def __init__(self, background: Spectrum, window: Window, *, absorbance: bool) -> None:
        axis = background.wavenumber_cm1
        low, high = np.searchsorted(axis, np.multiply(window, (1 - _MOST_STRETCH, 1 + _MOST_STRETCH)))
        near = axis[max(low - 64, 0) : high + 64]
        even = np.linspace(near[0], near[-1], len(near))
        values = as_intensity(values_at(background, even), absorbance=absorbance)
        size = _OVERSAMPLING * (len(even) - 1) + 1
        fine = fft.idct(fft.dct(values / values.max(), type=1), type=1, n=size) * _OVERSAMPLING
        self._ends = near[0], near[-1]
        self._spline = CubicSpline(np.linspace(*self._ends, size), fine)

    def __call__(self, wavenumber_cm1: FloatArray) -> FloatArray:
        return self._spline(np.clip(wavenumber_cm1, *self._ends))


def with_background(
    segments: Sequence[Segment],
    background: Spectrum,
    absorbers: Sequence[Absorber],
    conditions: Conditions,
    line_shape: LineShape,
    *,
    absorbance: bool,
    fit_line_shape: bool,
) -> list[list[Segment]]:
    """Return the segments with the background's lines modelled and moved onto the sample's.

    The sample's own lines can mislead that match. Unless it is certain, the unmoved segments follow as a
    second candidate.
    """
    resolution_cm1 = line_shape.resolution_cm1
    alone = [
        replace(
            each, intensity=each.background, background=np.ones(len(each.background)),
            baseline_degree=default_baseline_degree(each.window, resolution_cm1, has_background=False),
        )
        for each in segments
    ]  # fmt: skip
    fit = fit_cell(
        alone, absorbers, replace(conditions, path_cm=None), line_shape, fit_line_shape=fit_line_shape
    )
    seen = fit.ppm_m > CLEARLY_SEEN_SIGMAS * fit.err_ppm_m
    moved, unmoved, certain = [], [], True
    for segment, window in zip(segments, fit.windows, strict=True):
        axis, depth = segment.wavenumber_cm1, window.depth_by_absorber[seen].sum(axis=0)
        if seen.any() and window.absorption_rms > 2 * window.residual_rms:
            # These gases take light from just where the sample would absorb it.
            segment = replace(segment, background_depth=depth)
        dips = window.light * (np.median(window.measured) - window.measured)
        curve = _Curve(background, segment.window, absorbance=absorbance)
        stretch, match = _stretch(segment, curve, resolution_cm1)
        if match < _LIKELY_MATCH and dips.max() < min(_LINE_DEPTH_NOISES * window.noise_rms, _SURELY_A_LINE):
            moved.append(segment)
            unmoved.append(segment)
            continue
        wanted_depth = window.depth_by_absorber[seen & [each.is_wanted for each in absorbers]].sum(axis=0)
        certain &= match > _CERTAIN_MATCH or abs(stretch) * axis[-1] < resolution_cm1 / 50
        for kept, at_cm1 in ((moved, axis * (1 + stretch)), (unmoved, axis)):
            true_cm1 = at_cm1 + (fit.drift(at_cm1) if fit.drift else 0.0)
            modelled = observed_transmittance(wanted_depth, segment.grid, fit.line_shape, true_cm1)
            changes = _changes(curve, at_cm1, modelled, resolution_cm1)
            kept.append(replace(segment, background=curve(at_cm1), background_changes=changes))
    return [moved] if certain else [moved, unmoved]


def _stretch(segment: Segment, curve: _Curve, resolution_cm1: float) -> tuple[float, float]:
    """Return by what share the background's lines lie above the sample's, and how well they then correlate."""
    axis = segment.wavenumber_cm1
    feature_cm1 = max(resolution_cm1, float(np.ptp(axis)) / len(axis), 0.03)

    def lines(values: FloatArray) -> FloatArray:
        detail = values - gaussian_filter1d(
            values, 2 * feature_cm1 * len(axis) / np.ptp(axis), mode="nearest"
        )
        return detail / (np.linalg.norm(detail) + 1e-300)

    def mismatch(stretch: float) -> float:
        return -float(measured @ lines(curve(axis * (1 + stretch))))

    measured, step = lines(segment.intensity), min(feature_cm1 / axis[-1], _MOST_STRETCH) / 3
    best = min(np.arange(-_MOST_STRETCH, _MOST_STRETCH, step).tolist(), key=mismatch)
    found = minimize_scalar(mismatch, bounds=(best - step, best + step), options={"xatol": step / 1000})
    return float(found.x), -float(found.fun)


def _changes(
    curve: _Curve, at_cm1: FloatArray, wanted: FloatArray, resolution_cm1: float
) -> tuple[FloatArray, ...]:
    """Return what a last small shift, another line width and another air mass would each add to the background.

    `wanted` is the transmittance of the wanted gases in it. Their lines are left out of the air mass's effect,
    which would otherwise pass for the sample.
    """
    values = curve(at_cm1)
    across = np.interp(at_cm1, at_cm1[[0, -1]], (-1, 1))
    near = np.array([curve(at_cm1 + steps * resolution_cm1 / 4) for steps in range(-3, 4)])
    slope = near[4] - near[2]
    widenings = [np.diff(near, order, axis=0)[3 - order // 2] for order in (2, 4, 6)]
    depth = np.log(np.maximum(values, 0.01) / np.maximum(wanted, 0.01))
    depth -= np.polynomial.Chebyshev.fit(across, depth, 1)(across)
    # Lines that are black at their centres deepen less than in proportion.
    deepenings = values * depth, values * depth**2, widenings[0] * depth, slope**2 / np.maximum(values, 0.01)
    return slope, slope * across, *widenings, *deepenings
