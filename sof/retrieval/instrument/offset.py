"""Measures the light in a reference that did not come from the sun, and so dilutes every absorption.

At long wavelengths it is mostly the heat of the optics and of the air. Stray light and a nonlinear
detector give one anywhere.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.alignment.resample import derivative
from sof.retrieval.fit import WindowFitter
from sof.retrieval.windows import BlockFit
from sof.spectroscopy.absorption import SECOND_RADIATION_CONSTANT_CM_K

_WARM_BELOW_CM1 = 1400.0
_OPTICS_K, _SUN_K = 295.0, 5500.0
_DEEP_LINE = 0.1  # transmittance
_CLEAR_IN_LINES = 0.025  # of the mean signal: errors in the modelled sky give up to 0.017
_CLEAR_CORRELATION = 0.7
_LARGEST = 0.3


def measure_offsets(fitted: BlockFit, members: BoolArray) -> dict[int, float]:
    """Return each window's offset, as a share of its mean signal, where it can be told.

    It shows at the bottom of the sky's deepest lines, and is carried from there to the long-wave windows
    that have none: by Planck's law, unless short waves have it too. Haze shows heat better still, since
    the sun dims and the offset stays.
    """
    centres_cm1 = {index: fitter.optics.window.band.centre_cm1 for index, fitter in fitted.fitters.items()}
    in_lines = {index: _in_deep_lines(fitter) for index, fitter in fitted.fitters.items()}
    offsets = {index: offset for index, offset in in_lines.items() if abs(offset) > _CLEAR_IN_LINES}
    warm = [index for index, centre_cm1 in centres_cm1.items() if centre_cm1 < _WARM_BELOW_CM1]
    is_heat = all(index in warm for index in offsets)

    def share_of_unit(index: int) -> float:
        return (
            _glow(centres_cm1[index])
            if is_heat
            else 1 / float(np.median(fitted.block[index].levels[members]))
        )

    # A nonlinear detector follows the haze too, but its offset is negative.
    if all(in_lines[index] >= 0 for index in warm):
        unit = min((offsets[index] / share_of_unit(index) for index in warm if index in offsets), default=0.0)
        offsets |= {
            index: _under_haze(fitted, index, members) or unit * share_of_unit(index) for index in warm
        }
    return {index: float(np.clip(offset, -_LARGEST, _LARGEST)) for index, offset in offsets.items()}


def _glow(wavenumber_cm1: float) -> float:
    """Return the optics' radiance over the sun's."""
    energy_k = SECOND_RADIATION_CONSTANT_CM_K * wavenumber_cm1
    return float(np.expm1(energy_k / _SUN_K) / np.expm1(energy_k / _OPTICS_K))


def _under_haze(fitted: BlockFit, window: int, members: BoolArray) -> float:
    fitter, fit, aligned = fitted.fitters[window], fitted.fits[window], fitted.block[window]
    rows = aligned.usable & ~fit.thick
    if not fitter.plan.disturbances.offset or rows.sum() < 20:
        return 0.0
    change = (fit.terms + fit.undone)[rows, fitter.places["offset"].start]
    dimming = np.median(aligned.levels[members]) / aligned.levels[rows]
    if dimming.std() < 0.05 or np.corrcoef(dimming, change)[0, 1] < _CLEAR_CORRELATION:
        return 0.0
    return float(np.polyfit(dimming, change, 1)[0])


def _in_deep_lines(fitter: WindowFitter) -> float:
    """Fit the reference with the modelled sky plus a constant, with little weight on lines that it lacks.

    Return 0 where the sky has no deep line.
    """
    band, sky, reference = fitter.optics.window.band, fitter.optics.seen_sky, fitter.plan.reference
    if sky[band.inside].min() > _DEEP_LINE:
        return 0.0
    smooth = band.polynomials(8) * sky
    weight = band.inside.astype(float)
    for _ in range(4):
        model = _solved(smooth * weight, reference * weight) @ smooth
        shape = [model / sky * derivative(sky, order) for order in (1, 2)]
        rows = np.vstack([np.ones(len(sky)), shape, model * fitter.optics.sky_changes, smooth])
        terms = _solved(rows * weight, reference * weight)
        misfit = np.abs(reference - terms @ rows)
        weight = band.inside / np.hypot(1, maximum_filter1d(misfit, 3) / (2 * np.median(misfit) + 1e-9))
    return float(terms[0])


def _solved(rows: FloatArray, target: FloatArray) -> FloatArray:
    scale = np.maximum(np.linalg.norm(rows, axis=1), 1e-30)
    rows = rows / scale[:, None]
    return np.linalg.solve(rows @ rows.T + 1e-10 * np.eye(len(rows)), rows @ target) / scale
