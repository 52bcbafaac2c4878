"""Measures each spectrum's wavenumber drift on the atmosphere's own lines.

A search against the modelled band finds the lines. Each spectrum is then aligned to the mean of all,
which also holds the lines that no library has, and that mean is aligned to the model.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.alignment.resample import BandLimited, derivative
from sof.retrieval.alignment.segments import Scan, Segments, resampled
from sof.retrieval.model import MAX_DRIFT_CM1, Band, RetrievalModel, WorkingLineShape
from sof.retrieval.options import DRIFT_BANDS_CM1, NEAR_INFRARED_CM1
from sof.retrieval.sky import Sky, fit_sky
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import WATER_PEAK_CM1, blurred

_WETNESSES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_CONVINCING_MATCH = 0.8  # correlation with the model, for a band to be trusted without looking further
_LEAST_MATCH = 0.5
_FAINTEST_SKY = 0.02  # rms depth of the lines, in the band where they are strongest
_TEMPLATE_BATCHES = 3
_SURVEYED_SPECTRA = 12
_BLURS = (0.0, 1.0, 3.0)  # in resolutions, since lines may be much wider than is stated
_FEWEST_WIDTHS = 8  # of a line, across a band: fewer match anything

Curves = list[tuple[list[int], BandLimited]]


@dataclass(frozen=True, eq=False)
class Drift:
    """Lines appear at true * (1 - stretch) - shift_cm1. Both are zero where they were not `found`."""

    stretch: FloatArray
    shift_cm1: FloatArray
    found: BoolArray

    @classmethod
    def zero(cls, count: int, *, found: bool) -> "Drift":
        return cls(np.zeros(count), np.zeros(count), np.full(count, found))

    def at_water_peak_cm1(self, band: Band) -> FloatArray:
        return (self.stretch + self.shift_cm1 / band.centre_cm1) * WATER_PEAK_CM1


@dataclass(frozen=True, eq=False)
class _Search:
    """The modelled band's lines at each trial offset, and how well that matched the spectra."""

    band: Band
    sky: Sky
    offsets_cm1: FloatArray
    patterns: FloatArray
    match: float


@dataclass(frozen=True, eq=False)
class Aligner:
    """Finds how far the lines of one band have moved. With `stretches`, in proportion to wavenumber."""

    search: _Search
    stretches: bool
    offset_probe: FloatArray
    scale_probe: FloatArray

    @property
    def band(self) -> Band:
        return self.search.band

    def measure(self, curves: Curves, count: int) -> Drift:
        offset_cm1, found = _coarse_offsets(self.search, curves, count)
        for _ in range(2):
            aligned = _aligned(curves, self.band, offset_cm1, self.stretches)
            scale = np.maximum(aligned @ self.scale_probe, 1e-6)
            offset_cm1 += np.clip(aligned @ self.offset_probe / scale, -1, 1) * self.band.grid.step_cm1
        found &= np.abs(offset_cm1) < self.search.offsets_cm1[-1]
        return _as_drift(np.where(found, offset_cm1, 0.0), found, self.band, self.stretches)


def choose_aligners(
    model: RetrievalModel, segments: Segments, bright: BoolArray, air_mass: float
) -> tuple[tuple[Aligner | None, ...], list[str]]:
    """Return an aligner for each fit window (None where drift is not or can't be measured), and notes."""
    if model.drift_mode == "none":
        return (None,) * len(model.windows), []
    if model.drift_mode == "offset":
        return tuple(
            best_aligner([window.band], model.line_shape, segments, bright, air_mass, stretches=False)[0]
            for window in model.windows
        ), []
    aligner, notes = best_aligner(model.drift_bands, model.line_shape, segments, bright, air_mass)
    return (aligner,) * len(model.windows), notes


def best_aligner(
    bands: Sequence[Band],
    line_shape: WorkingLineShape,
    segments: Segments,
    bright: BoolArray,
    air_mass: float,
    *,
    stretches: bool = True,
) -> tuple[Aligner | None, list[str]]:
    """Use the first band whose lines are convincing, or else the best. Say so if it is not the water band."""
    tried: list[tuple[_Search, Curves]] = []
    for blur, band in itertools.product(_BLURS, bands):
        lit = bright & (segments.level(band) > 0)
        blur_cm1 = blur * line_shape.resolution_cm1
        widths = (band.high_cm1 - band.low_cm1) / np.hypot(line_shape.resolution_cm1, 2.355 * blur_cm1)
        if band.sky and 2 * lit.sum() > bright.sum() and (widths >= _FEWEST_WIDTHS or len(bands) == 1):
            curves = list(segments.curves(band))
            tried.append((_survey(band, line_shape, blur_cm1**2, curves, lit, air_mass), curves))
            if tried[-1][0].match >= _CONVINCING_MATCH:
                break
    search, curves = max(tried, key=lambda pair: pair[0].match, default=(None, []))
    if search is None or search.match < _LEAST_MATCH:
        return None, []
    aligner = _calibrate(search, line_shape, curves, bright, stretches)
    if _is_water_band(search.band) or not stretches or search.band.low_cm1 > NEAR_INFRARED_CM1:
        return aligner, []
    if any(_is_water_band(other.band) for other, _ in tried):
        why = "is too dry, saturated or noisy to be trusted"
    elif DRIFT_BANDS_CM1[0][1] - DRIFT_BANDS_CM1[0][0] < _FEWEST_WIDTHS * line_shape.resolution_cm1:
        why = "is too narrow at this resolution"
    else:
        why = "is missing from the spectra or the library"
    low_cm1, high_cm1 = DRIFT_BANDS_CM1[0]
    return aligner, [
        f"Drift was measured on the {', '.join(search.band.sky)} lines at {search.band.name}, because the "
        f"water band at {low_cm1:g}-{high_cm1:g} cm-1 {why}."
    ]


def shows_sky(model: RetrievalModel, scan: Scan) -> bool:
    """Say whether a spectrum has the atmosphere's lines, and not just what is left of them in a ratio.

    Lines that were divided by a shifted copy of themselves point up as much as down, or all but vanish.
    """
    bands = [band for band in model.bands if band.sky]
    segments, one = Segments([scan], bands, model.detectors), np.ones(1, bool)
    for band in bands:
        if segments.level(band)[0] > 0 and np.count_nonzero(band.inside) >= 2 * _FEWEST_WIDTHS:
            curves = list(segments.curves(band))
            lines = _lines(_aligned(curves, band, np.zeros(1), False), band)[0]
            match = _survey(band, model.line_shape, 0.0, curves, one, 2.0).match
            if match >= _CONVINCING_MATCH and np.sum(lines**3) < 0 and lines.std() > _FAINTEST_SKY:
                return True
    return False


def _is_water_band(band: Band) -> bool:
    return (band.low_cm1, band.high_cm1) == DRIFT_BANDS_CM1[0]


def _as_drift(offset_cm1: FloatArray, found: BoolArray, band: Band, stretches: bool) -> Drift:
    none = np.zeros_like(offset_cm1)
    return Drift(offset_cm1 / band.centre_cm1, none, found) if stretches else Drift(none, offset_cm1, found)


def _aligned(curves: Curves, band: Band, offset_cm1: FloatArray, stretches: bool) -> FloatArray:
    drift = _as_drift(offset_cm1, np.ones(len(offset_cm1), bool), band, stretches)
    return resampled(curves, band.grid, drift.stretch, drift.shift_cm1)


def _lines(spectra: FloatArray, band: Band) -> FloatArray:
    """Return the spectra without their continuum."""
    width = 2 * round(max(1.5 / band.grid.step_cm1, 4)) + 1
    return (spectra - uniform_filter1d(spectra, width, axis=-1))[..., band.inside]


def _line_pattern(spectra: FloatArray, band: Band) -> FloatArray:
    """Return the lines, scaled so that a dot product is a correlation."""
    lines = _lines(spectra, band)
    return lines / np.maximum(np.linalg.norm(lines, axis=-1, keepdims=True), 1e-20)


def _survey(
    band: Band, line_shape: LineShape, blur_cm2: float, curves: Curves, lit: BoolArray, air_mass: float
) -> _Search:
    """Find the amount of water, from dry to tropical, with which the model best matches some spectra."""
    rows = np.flatnonzero(lit)
    rows = rows[:: -(-len(rows) // _SURVEYED_SPECTRA)]
    some = [(batch, curve) for batch, curve in curves if not set(batch).isdisjoint(rows.tolist())]
    measured = _line_pattern(_aligned(some, band, np.zeros(len(lit)), False)[rows], band)

    # Trials are half a working point apart, so each is a slice of one finely sampled model.
    half_step_cm1 = band.grid.step_cm1 / 2
    reach = max(round(MAX_DRIFT_CM1 * band.centre_cm1 / WATER_PEAK_CM1 / half_step_cm1), 3)
    sampled_cm1 = band.grid.start_cm1 + half_step_cm1 * np.arange(-reach, 2 * band.grid.size - 1 + reach)
    skies = [replace(Sky.guess(band, air_mass, wetness), blur_cm2=blur_cm2) for wetness in _WETNESSES]
    models = convolve(
        np.array([sky.transmittance(band) for sky in skies]),
        band.fine,
        blurred(line_shape, blur_cm2),
        sampled_cm1,
    )
    trials = np.lib.stride_tricks.sliding_window_view(
        models.astype(np.float32), 2 * band.grid.size - 1, axis=1
    )
    patterns = _line_pattern(trials[:, :, ::2], band)
    matches = np.median((patterns @ measured.T).max(axis=1), axis=1)
    best = int(matches.argmax())
    offsets_cm1 = half_step_cm1 * np.arange(-reach, reach + 1)
    return _Search(band, skies[best], offsets_cm1, patterns[best], float(matches[best]))


def _coarse_offsets(search: _Search, curves: Curves, count: int) -> tuple[FloatArray, BoolArray]:
    as_measured = _aligned(curves, search.band, np.zeros(count), False)
    match = _line_pattern(as_measured, search.band) @ search.patterns.T
    best = np.clip(match.argmax(axis=1), 1, match.shape[1] - 2)
    left, peak, right = (match[np.arange(count), best + side] for side in (-1, 0, 1))
    between = np.clip(0.5 * (right - left) / np.maximum(2 * peak - left - right, 1e-9), -1, 1)
    offset_cm1 = search.offsets_cm1[best] + between * search.band.grid.step_cm1 / 2
    return offset_cm1, peak > 0.7 * search.match


def _calibrate(
    search: _Search, line_shape: LineShape, curves: Curves, bright: BoolArray, stretches: bool
) -> Aligner | None:
    band = search.band
    curves = [pair for pair in curves if bright[pair[0]].any()]
    curves = curves[:: -(-len(curves) // _TEMPLATE_BATCHES)]
    offset_cm1, found = _coarse_offsets(search, curves, len(bright))
    if not (used := found & bright).any():
        return None
    mean = _aligned(curves, band, offset_cm1, stretches)[used].mean(axis=0, dtype=float)
    sky = fit_sky(band, line_shape, mean, search.sky, tolerance=0.005)
    template = _aligned(curves, band, offset_cm1 + sky.shift_cm1, stretches)[used].mean(axis=0, dtype=float)

    polynomials = band.polynomials(
        2 + min(round((band.high_cm1 - band.low_cm1) / 20), band.inside.sum() // 20)
    )
    deeper_lines = template * np.log(np.maximum(template, 1e-3))
    design = np.vstack(
        [derivative(template, 1), polynomials * template, derivative(template, 2), deeper_lines]
    )
    probes = np.linalg.pinv((design * band.inside).T).astype(np.float32)
    return Aligner(search, stretches, offset_probe=probes[0], scale_probe=probes[1])
