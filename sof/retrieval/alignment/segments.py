"""Cuts the bands that the retrieval uses out of whole spectra, so that only those are kept."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.retrieval.alignment.resample import TAPER_POINTS, BandLimited
from sof.retrieval.model import MAX_DRIFT_CM1, Band
from sof.spectroscopy.off_axis import WATER_PEAK_CM1
from sof.spectroscopy.spectrum import Grid, Spectrum

_BATCH_ROWS = 64  # small enough for the processor's cache
_FLAT_TOP_FRACTION = 0.02
_LIT = 0.4  # mean over rms: noise alone gives about 0, and the sun's light 0.7 to 1

# One measurement: a spectrum, or one for each detector by its number, or the reason why there is none.
Scan = Spectrum | Mapping[int, Spectrum] | str


@dataclass(frozen=True)
class Cut:
    """Where a band lies in a spectrum. A segment is padded where the spectrum ends close to the band."""

    source: slice
    target: slice
    axis: Grid


def reach_cm1(band: Band) -> tuple[float, float]:
    """Return the range that it takes to resample the band at any drift."""
    margin_cm1 = MAX_DRIFT_CM1 * max(band.high_cm1 / WATER_PEAK_CM1, 0.5) + TAPER_POINTS * band.grid.step_cm1
    return band.grid.start_cm1 - margin_cm1, band.grid.end_cm1 + margin_cm1


def find_cut(wavenumber_cm1: FloatArray, band: Band) -> Cut:
    """Raise SofError, with a reason fit for a row of columns.csv, if the band can't be taken from the axis."""
    first, last = np.searchsorted(wavenumber_cm1, [band.low_cm1, band.high_cm1]).tolist()
    if first == 0 or last == len(wavenumber_cm1) or last - first < 4:
        raise SofError(f"the spectrum does not cover {band.name}")
    within_cm1 = wavenumber_cm1[first - 1 : last + 1].astype(float)
    index = np.arange(len(within_cm1))
    centred = index - index.mean()
    step_cm1 = centred @ (within_cm1 - within_cm1[0]) / (centred @ centred)
    start_cm1 = within_cm1.mean() - step_cm1 * index.mean()
    if np.abs(within_cm1 - start_cm1 - step_cm1 * index).max() > 0.3 * step_cm1:
        raise SofError(f"the wavenumbers are not evenly spaced in {band.name}")
    if step_cm1 > 1.4 * band.grid.step_cm1:
        raise SofError(f"points {step_cm1:.3g} cm-1 apart are too coarse for the resolution_cm1 that is set")

    low_cm1, high_cm1 = reach_cm1(band)
    size = fft.next_fast_len(math.ceil((high_cm1 - low_cm1) / step_cm1), real=True)
    lead = (size - len(within_cm1)) // 2
    begin = first - 1 - lead
    source = slice(max(begin, 0), min(begin + size, len(wavenumber_cm1)))
    return Cut(
        source,
        slice(source.start - begin, source.stop - begin),
        Grid(float(start_cm1 - lead * step_cm1), float(step_cm1), size),
    )


class _Stack:
    """One band of successive spectra, each scaled to a mean of 1. `Segments` explains `level` and `clipped`."""

    def __init__(self, values: FloatArray, cut: Cut) -> None:
        measured = values[:, cut.target]
        top = measured.max(axis=1, keepdims=True)
        at_top = np.count_nonzero(measured == top, axis=1)
        self.clipped = (at_top > max(5, _FLAT_TOP_FRACTION * measured.shape[1])) & (top[:, 0] > 0)
        mean = values @ np.full(values.shape[1], 1 / values.shape[1], np.float32)
        values /= mean[:, None]
        square_sum = np.vecdot(values, values)
        lit = square_sum * _LIT**2 < values.shape[1]
        self.level = np.where(np.isfinite(mean), np.maximum(mean, 0) * lit, np.nan)
        values[~(square_sum < 1e12)] = 0
        self.scaled, self.axis = values, cut.axis


class _Batch:
    """Successive spectra with one wavenumber axis. It has `stacks` once it is closed."""

    def __init__(self, cuts: dict[Band, Cut]) -> None:
        self.cuts = cuts
        self.rows: list[int] = []
        self.stacks: dict[Band, _Stack] = {}
        self._values = {
            band: np.empty((_BATCH_ROWS, cut.axis.size), np.float32) for band, cut in cuts.items()
        }

    def add(self, row: int, value: FloatArray) -> None:
        for band, cut in self.cuts.items():
            self._values[band][len(self.rows), cut.target] = value[cut.source]
        self.rows.append(row)

    def close(self) -> None:
        for band, cut in self.cuts.items():
            values, (first, stop) = self._values[band][: len(self.rows)], (cut.target.start, cut.target.stop)
            values[:, :first], values[:, stop:] = values[:, first, None], values[:, stop - 1, None]
            self.stacks[band] = _Stack(values, cut)


class Segments:
    """The bands of a run of scans. A band that a scan lacks reads as NaN, and `problems` says why.

    `detectors` names the bands that are not read from the first detector.
    """

    def __init__(
        self, scans: Iterable[Scan], bands: Sequence[Band], detectors: Mapping[str, int] | None = None
    ) -> None:
        self.strengths: list[float] = []
        self.brightness_swings: list[float] = []
        self._bands_of: dict[int, list[Band]] = {}
        for band in bands:
            self._bands_of.setdefault((detectors or {}).get(band.name, 0), []).append(band)
        self._batches: dict[int, list[_Batch]] = {detector: [] for detector in self._bands_of}
        self._problems: dict[Band, dict[int, str]] = {band: {} for band in bands}
        self._cuts_by_axis: dict[tuple[float, ...], tuple[dict[Band, Cut], dict[Band, str]]] = {}
        with np.errstate(all="ignore"):
            for scan in scans:
                self._add({0: scan} if isinstance(scan, Spectrum) else scan)
            for batches in filter(None, self._batches.values()):
                batches[-1].close()

    def __len__(self) -> int:
        return len(self.strengths)

    def problems(self, band: Band) -> list[str]:
        problems = self._problems[band]
        return [problems.get(row, "") for row in range(len(self))]

    def level(self, band: Band) -> FloatArray:
        """Return each spectrum's mean signal: 0 for noise alone, NaN if it is missing or not numbers."""
        level = np.full(len(self), np.nan)
        for rows, stack in self._stacks(band):
            level[rows] = stack.level
        return level

    def clipped(self, band: Band) -> BoolArray:
        """Return which spectra have a flat top."""
        clipped = np.zeros(len(self), bool)
        for rows, stack in self._stacks(band):
            clipped[rows] = stack.clipped
        return clipped

    def curves(self, band: Band) -> Iterator[tuple[list[int], BandLimited]]:
        """Yield row numbers with their spectra, each scaled to a mean of 1."""
        for rows, stack in self._stacks(band):
            yield rows, BandLimited(stack.scaled, stack.axis, band.grid.step_cm1)

    def _stacks(self, band: Band) -> list[tuple[list[int], _Stack]]:
        batches = (batch for batches in self._batches.values() for batch in batches)
        return [(batch.rows, batch.stacks[band]) for batch in batches if band in batch.cuts]

    def _add(self, scan: Mapping[int, Spectrum] | str) -> None:
        row = len(self)
        first = None if isinstance(scan, str) else next(iter(scan.values()))
        self.strengths.append(first.interferogram_strength if first else math.nan)
        swing = first.brightness_swing if first else None
        self.brightness_swings.append(math.nan if swing is None else swing)
        for detector, bands in self._bands_of.items():
            spectrum = scan if isinstance(scan, str) else scan.get(detector, "the file lacks a detector")
            if isinstance(spectrum, str):
                problems = dict.fromkeys(bands, spectrum)
            else:
                problems = self._cut(row, detector, spectrum)
            for band, problem in problems.items():
                self._problems[band][row] = problem

    def _cut(self, row: int, detector: int, spectrum: Spectrum) -> dict[Band, str]:
        x = spectrum.wavenumber_cm1
        key = (detector, len(x), *x[:: max(len(x) // 3, 1)].tolist(), *x[-1:].tolist())
        if key not in self._cuts_by_axis:
            cuts, problems = self._cuts_by_axis[key] = {}, {}
            for band in self._bands_of[detector]:
                try:
                    cuts[band] = find_cut(x, band)
                except SofError as error:
                    problems[band] = str(error)
        cuts, problems = self._cuts_by_axis[key]
        batches = self._batches[detector]
        if not batches or batches[-1].cuts is not cuts or len(batches[-1].rows) == _BATCH_ROWS:
            if batches:
                batches[-1].close()  # while its values are still in the processor's cache
            batches.append(_Batch(cuts))
        batches[-1].add(row, 10.0**-spectrum.value if spectrum.kind == "absorbance" else spectrum.value)
        return problems


def resampled(
    curves: Iterable[tuple[list[int], BandLimited]], grid: Grid, stretch: FloatArray, shift_cm1: FloatArray
) -> FloatArray:
    """Return every spectrum on `grid` with its drift undone: zeros where it is missing."""
    result = np.zeros((len(stretch), grid.size), np.float32)
    for rows, curve in curves:
        result[rows] = curve.sample(grid, stretch[rows], shift_cm1[rows])
    return result
