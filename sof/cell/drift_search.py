"""Finding a wavenumber offset of many line widths, before the fit refines it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.optimize import nnls

from sof.arrays import FloatArray
from sof.cell.segments import Segment
from sof.spectroscopy.forward import observed_transmittance
from sof.spectroscopy.line_shape import LineShape

_SEARCHED_CM1 = 20.0
_USUAL_CM1 = 3.0  # of two offsets that explain the lines equally well, the smaller is believed
_RIVALS = 5
_COARSEST_CM1 = 0.15
_PEAK_DEPTHS = (0.3, 6.0, 120.0, 2400.0)
_CONVINCING = 25.0  # in chi-square; noise gives about 10 at the best of some hundred offsets


@dataclass(frozen=True)
class CellDrift:
    """How far too low the lines appear: a straight line in wavenumber."""

    at_cm1: float
    value_cm1: float = 0.0
    slope: float = 0.0

    def __call__(self, wavenumber_cm1: FloatArray) -> FloatArray:
        return self.value_cm1 + self.slope * (wavenumber_cm1 - self.at_cm1)


def search_drift(
    segments: Sequence[Segment],
    depths: Sequence[FloatArray],
    line_shape: LineShape,
    feature_cm1: float,
    at_cm1: float,
) -> CellDrift | None:
    """Return the drift at which the absorbers best explain the fine structure, or None if none does.

    The amounts are not known yet, so each absorber stands in at several degrees of saturation. Both a
    constant offset and one proportional to wavenumber are tried, first blurred and then ever sharper,
    down to `feature_cm1`, the width of a measured line.
    """
    templates = [
        _templates(segment, depth, line_shape) for segment, depth in zip(segments, depths, strict=True)
    ]
    reach, scale = max(_SEARCHED_CM1, 2 * feature_cm1), max(_COARSEST_CM1, feature_cm1)
    best = None
    while True:
        scorers = [
            _Scorer(segment, rows, scale)
            for segment, rows in zip(segments, templates, strict=True)
            if len(rows)
        ]
        steps = np.ceil(4 * reach / scale)
        offsets = (best.value_cm1 if best else 0.0) + np.arange(-steps, steps + 1) * scale / 4
        coarse = np.array([_best_of(scorers, [offset], at_cm1)[0] for offset in offsets])
        # Evenly spaced lines also match one line along, and there a coarse step may happen to land better.
        peaks = np.flatnonzero(coarse == maximum_filter1d(coarse, 3))
        rivals = offsets[peaks[np.argsort(coarse[peaks])[-_RIVALS:]]]
        score, drift = _best_of(scorers, np.add.outer(rivals, np.arange(-6, 7) * scale / 40).flat, at_cm1)
        if score < _CONVINCING:
            return best
        best = drift
        if scale <= 2 * feature_cm1:
            return best
        reach, scale = scale, max(scale / 5, feature_cm1)


def _best_of(
    scorers: Sequence["_Scorer"], offsets: Iterable[float], at_cm1: float
) -> tuple[float, CellDrift]:
    trials = [CellDrift(at_cm1, offset, slope) for offset in offsets for slope in (offset / at_cm1, 0.0)]
    scores = [
        sum(scorer.chi_square_gain(trial) for scorer in scorers) - (trial.value_cm1 / _USUAL_CM1) ** 2
        for trial in trials
    ]
    return max(scores), trials[int(np.argmax(scores))]


def _templates(segment: Segment, depth_per_ppm_m: FloatArray, line_shape: LineShape) -> FloatArray:
    peaks = depth_per_ppm_m[:, segment.grid_in_window].max(axis=1)
    rows = [
        observed_transmittance(
            np.outer(_PEAK_DEPTHS, np.maximum(depth, 0) / peak),
            segment.grid,
            line_shape,
            segment.wavenumber_cm1,
        )
        for depth, peak in zip(depth_per_ppm_m, peaks, strict=True)
        if peak > 0
    ]
    return np.concatenate(rows) * segment.background - segment.background if rows else np.empty((0, 0))


class _Scorer:
    """One segment's fine structure at one scale, against that of the templates."""

    def __init__(self, segment: Segment, templates: FloatArray, scale_cm1: float) -> None:
        measured = segment.wavenumber_cm1
        edges = np.linspace(measured[0], measured[-1], int(4 * np.ptp(measured) / scale_cm1) + 8)
        self._axis = (edges[1:] + edges[:-1]) / 2
        self._independent = len(self._axis) / 4
        smooth, _ = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(self._axis)), 5))

        def detail(values: FloatArray) -> FloatArray:
            integral = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) * np.diff(measured))])
            binned = np.diff(np.interp(edges, measured, integral))
            binned -= smooth @ (binned @ smooth)  # or the filter would make lines of a slope at the ends
            return gaussian_filter1d(binned, 1.0, mode="nearest") - gaussian_filter1d(
                binned, 16.0, mode="nearest"
            )

        background = segment.background
        self._data = detail(
            segment.intensity - background * (segment.intensity @ background) / (background @ background)
        )
        columns = np.array([detail(row) for row in templates]).T
        self._basis, self._mixing = np.linalg.qr(columns / (np.linalg.norm(columns, axis=0) + 1e-300))

    def chi_square_gain(self, drift: CellDrift) -> float:
        moved = np.interp(self._axis, self._axis + drift(self._axis), self._data, left=0, right=0)
        projection = moved @ self._basis / (np.linalg.norm(self._data) + 1e-300)
        _, misfit = nnls(self._mixing, projection, maxiter=50 * self._mixing.shape[1])
        explained = min(projection @ projection - misfit**2, 1 - 1e-9)
        return -self._independent * np.log1p(-explained)
