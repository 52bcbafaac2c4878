"""Measures the instrument's line shape on the sky's own lines.

The measured lines over the modelled ones give the modulation at each path difference. That curve is
compared with those of every resolution and apodization.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.retrieval.model import Band, WorkingLineShape, band_limit
from sof.retrieval.sky import OVERSAMPLING, Sky, fit_sky
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import APODIZATIONS, LineShape

_EDGES = np.concatenate([np.geomspace(0.02, 0.3, 10)[:-1], np.linspace(0.3, 0.96, 17)])  # of the grid's reach
_FEWEST_HARMONICS = 4
_WIDTHS = 2.0 ** (np.arange(-32, 81) / 16)
_BLURS = np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.9, 1.3])  # ln of the modulation lost at the end
_USUAL_BLUR = 0.3
_DEPTH_ERROR = 0.15
_MODEL_ERROR = 0.03  # of the modulation: the sky's line widths and amounts are not known better
_CONVINCING = 20.0  # chi-square that each setting must gain to be called wrong
_LEAST_LINE_SHARE = 0.3
_MAX_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class _Modulation:
    """One band's, in bins of path difference. `bins` has a row of weights over `opd_fraction` for each.

    `line_share` is how much of the spectrum's structure the modelled lines explain.
    """

    opd_fraction: FloatArray
    bins: FloatArray
    value: FloatArray
    error: FloatArray
    line_share: float

    @property
    def is_telling(self) -> bool:
        return len(self.value) > 3 and self.line_share > _LEAST_LINE_SHARE


def measure_line_shape(
    stated: WorkingLineShape, bands: Sequence[Band], spectra: Sequence[FloatArray], skies: list[Sky]
) -> tuple[WorkingLineShape, list[Sky]]:
    """Return the stated line shape unless another fits clearly better, and each band's sky under it."""
    line_shape = stated
    for round_ in range(_MAX_ROUNDS):
        skies = [
            fit_sky(band, line_shape, spectrum, sky)
            for band, spectrum, sky in zip(bands, spectra, skies, strict=True)
        ]
        curves = [
            _modulation(line_shape, *each) for each in zip(bands, spectra, skies, strict=True) if each[0].sky
        ]
        best = _best_instrument(stated, [curve for curve in curves if curve.is_telling])
        if best == line_shape.instrument or round_ == _MAX_ROUNDS - 1:
            break
        line_shape = stated.with_instrument(best)
        skies = [Sky(sky.paths, 0.0, sky.shift_cm1) for sky in skies]
    return line_shape, skies


def line_width_cm1(instrument: LineShape, blur_cm2: float) -> float:
    """Return the full width at half height of a line, with a window's own blur."""
    return float(np.sqrt(instrument.fwhm_cm1**2 + 8 * np.log(2) * max(blur_cm2, 0.0)))


def _modulation(line_shape: WorkingLineShape, band: Band, measured: FloatArray, sky: Sky) -> _Modulation:
    grid = band.grid
    # Sampled twice as finely, the sharp sky holds every path difference of the working grid.
    points_cm1 = grid.start_cm1 + sky.shift_cm1 + grid.step_cm1 / 2 * np.arange(2 * grid.size)
    sharp = LineShape(0.9 * 2 * grid.step_cm1 / 1.3, "boxcar")
    fine = sky.transmittance(band).astype(np.float32)
    ideal = convolve(fine, band.fine, sharp, points_cm1, oversampling=OVERSAMPLING)
    seen = convolve(fine, band.fine, line_shape, points_cm1[::2], oversampling=OVERSAMPLING)
    # A Gaussian filter a tenth of the band wide, which is quicker this way.
    smooth, smooth_measured = fft.idct(
        fft.dct([seen, measured]) * np.exp(-((np.pi / 10 * np.arange(grid.size)) ** 2) / 2)
    )
    flat = measured * smooth / np.maximum(smooth_measured, 1e-3)

    def transform(values: FloatArray) -> FloatArray:
        taper = (
            np.sin(np.pi / 2 * np.minimum(10 - np.abs(20 * np.arange(len(values)) / len(values) - 10), 1))
            ** 2
        )
        return fft.rfft((values - values @ taper / taper.sum()) * taper)[: grid.size // 2 + 1] / len(values)

    model, data = transform(ideal), transform(flat)
    opd_fraction = np.arange(len(data)) / (grid.size / 2)
    edges = [0]
    for edge in np.searchsorted(opd_fraction, _EDGES).tolist():
        if edge >= edges[-1] + _FEWEST_HARMONICS:
            edges.append(edge)
    index = np.arange(len(data))
    inside = np.array(
        [(index >= low) & (index < high) for low, high in zip(edges[1:], edges[2:], strict=False)]
    )
    inside = inside.reshape(-1, len(index))
    power = np.maximum(inside @ np.abs(model) ** 2, 1e-300)
    value = inside @ (data * model.conj()).real / power
    left = np.maximum(inside @ np.abs(data) ** 2 - value**2 * power, 0) / (2 * inside.sum(axis=1) - 1)
    share = value**2 @ power / max(np.sum(inside @ np.abs(data) ** 2), 1e-300)
    error = np.hypot(np.sqrt(left / power), _MODEL_ERROR)
    return _Modulation(opd_fraction, inside * np.abs(model) ** 2 / power[:, None], value, error, float(share))


@lru_cache(maxsize=4)
def _trials(stated: WorkingLineShape) -> tuple[list[LineShape], FloatArray, FloatArray]:
    """Return the line shapes to try, how many settings each changes, and its modulation on an even grid."""
    given = stated.instrument
    trials = [given] + [
        LineShape(float(f"{given.resolution_cm1 * width:.2g}") if width != 1 else given.resolution_cm1, name)
        for name in APODIZATIONS
        for width in _WIDTHS
    ]
    changes = [
        0.0 if trial is given
        else max((trial.resolution_cm1 != given.resolution_cm1) + (trial.apodization != given.apodization), 1.0)
        for trial in trials
    ]  # fmt: skip
    opd_cm = np.linspace(0, 1 / (2 * stated.step_cm1), 513)
    curves = np.array([trial.modulation(opd_cm).real for trial in trials]) * band_limit(
        opd_cm, stated.step_cm1
    )
    return trials, np.array(changes), curves.astype(np.float32)


def _best_instrument(stated: WorkingLineShape, curves: Sequence[_Modulation]) -> LineShape:
    trials, changes, modulations = _trials(stated)
    reach = np.minimum([trial.max_opd_cm * 2 * stated.step_cm1 for trial in trials], 1.0)
    if sum(_chi_square(curve, modulations[:1], reach[:1])[0] for curve in curves) < _CONVINCING:
        return stated.instrument
    chi_square = np.sum([_chi_square(curve, modulations, reach) for curve in curves], axis=0)
    scale = max(chi_square.min() / sum(len(curve.value) for curve in curves), 1.0)
    return trials[int(np.argmin(chi_square / scale + _CONVINCING * changes))]


def _chi_square(curve: _Modulation, modulations: FloatArray, reach: FloatArray) -> FloatArray:
    """Each band may have its own blur, as a beam off the axis gives, and its own depth of lines."""
    gathered = np.zeros((modulations.shape[1], len(curve.value)), np.float32)
    np.add.at(
        gathered,
        np.rint(curve.opd_fraction * (len(gathered) - 1)).astype(int),
        curve.bins.T.astype(np.float32),
    )
    along = np.minimum(curve.bins @ curve.opd_fraction / reach[:, None], 1.0)
    shapes = (modulations @ gathered) * np.exp(-_BLURS[:, None, None] * along**2) / curve.error
    target = curve.value / curve.error
    depth = np.clip(shapes @ target / np.maximum(np.sum(shapes**2, axis=-1), 1e-30), 0.5, 2)
    misfit = np.sum((depth[..., None] * shapes - target) ** 2, axis=-1) + ((depth - 1) / _DEPTH_ERROR) ** 2
    return np.min(misfit + (_BLURS[:, None] / _USUAL_BLUR) ** 2, axis=0)
