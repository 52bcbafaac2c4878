"""The whole fit of any spectrum, or of the mean of several, once a campaign's columns are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.errors import SofError
from sof.flux.times import span_text
from sof.formats.spectra.entries import SpectrumEntry
from sof.processing.columns.block_task import read_scans
from sof.retrieval.alignment.drift import Drift
from sof.retrieval.alignment.segments import Segments
from sof.retrieval.block import aligned_windows
from sof.retrieval.example import ExampleFit
from sof.retrieval.model import RetrievalModel
from sof.retrieval.reference import Reference
from sof.retrieval.windows import Aligned, BlockFit

_MOST_SPECTRA = 200
_MOST_BLOCKS = 4
_MOST_INTERFEROGRAM_BYTES = 25e6  # these take long to transform


@dataclass(frozen=True, eq=False)
class WindowView:
    """One window of a fit. `spectrum` and `reference` lie on the fit's wavenumbers, with a mean of 1.

    `slant_mg_m2` has every gas that was fitted, each alkane by itself. `found_gases` are those that were
    added because they showed.
    """

    fit: ExampleFit
    spectrum: FloatArray
    reference: FloatArray
    slant_mg_m2: dict[str, float]
    found_gases: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FitView:
    """`files` are the spectra that were averaged: a long range is thinned to some that are evenly spread."""

    windows: list[WindowView]
    files: list[str]
    spectra_in_range: int


@dataclass(frozen=True, eq=False)
class FittedBlock:
    rows: slice
    reference: Reference | None
    drifts: Sequence[Drift]


@dataclass(frozen=True, eq=False)
class FitFinder:
    """What one run of the retrieval learnt. `time_s` is the middle of each entry's scan."""

    model: RetrievalModel
    entries: Sequence[SpectrumEntry]
    time_s: FloatArray
    blocks: Sequence[FittedBlock]
    practice: bool

    def mean_fit(self, block: FittedBlock, rows: IntArray) -> FitView:
        """Fit the mean of these of the block's spectra, leaving out those that are dark or unreadable."""
        model, reference = self.model, block.reference
        assert reference is not None
        scans = read_scans(model, [self.entries[row].source for row in rows], self.practice, [])
        segments = Segments(scans, [window.band for window in model.windows], model.detectors)
        own = rows - block.rows.start
        drifts = [Drift(one.stretch[own], one.shift_cm1[own], one.found[own]) for one in block.drifts]
        usable = {
            index: drifts[index].found
            & (segments.level(model.windows[index].band) > model.limits.min_brightness * window.clean.level)
            for index, window in reference.windows.items()
        }
        usable = {index: lit for index, lit in usable.items() if lit.any()}
        means = {
            index: Aligned(one.mean(one.usable)[None].astype(np.float32), np.ones(1), np.ones(1, bool))
            for index, one in aligned_windows(model, segments, drifts, usable).items()
        }
        if not means:
            return FitView([], [], len(rows))
        fitters = {index: fitter for index, fitter in reference.fitters(model).items() if index in means}
        fitted = BlockFit(model, fitters, means)
        fitted.refine_thick()
        windows = [
            WindowView(
                fitted.example(index, 0),
                means[index].spectra[0].astype(float),
                fitter.plan.reference,
                dict(zip(fitter.gases, fitted.fits[index].columns[0].tolist(), strict=True)),
                tuple(gas for gas in fitter.gases if gas not in model.windows[index].always),
            )
            for index, fitter in fitters.items()
        ]
        return FitView(
            windows,
            [self.entries[row].name for row in rows[np.any(list(usable.values()), axis=0)]],
            len(rows),
        )


def fit_between(finders: Sequence[FitFinder], start_s: float, end_s: float | None = None) -> FitView:
    """Return the fit of the mean of the spectra in a range of POSIX times, or else of the one nearest to `start_s`.

    Each block's spectra are fitted against its own reference. Raises SofError if none can be fitted.
    """
    if end_s is None:
        times_s = np.concatenate([[np.inf], *(finder.time_s for finder in finders)])
        start_s = end_s = float(times_s[np.abs(times_s - start_s).argmin()]) if finders else start_s
    parts = []
    for finder in finders:
        inside = (finder.time_s >= start_s - 1e-3) & (finder.time_s <= end_s + 1e-3)
        for block in finder.blocks:
            if block.reference and inside[block.rows].any():
                parts.append((finder, block, block.rows.start + np.flatnonzero(inside[block.rows])))
    in_range, parts = sum(len(rows) for *_, rows in parts), parts[:: max(-(-len(parts) // _MOST_BLOCKS), 1)]
    views = []
    if parts:
        stride = -(-sum(len(rows) for *_, rows in parts) // _most_spectra(parts[0][0], int(parts[0][2][0])))
        views = [
            view for finder, block, rows in parts if (view := finder.mean_fit(block, rows[::stride])).files
        ]
    if not views:
        raise SofError(
            f"No spectrum at {span_text(start_s, end_s)} can be fitted: there is none, or it is dark, "
            "unreadable or without a reference. Choose another time."
        )
    files = [name for view in views for name in view.files]
    label = files[0] if len(files) == 1 else f"the mean of {len(files)} spectra, {files[0]} to {files[-1]}"
    by_window: dict[tuple[str, int], list[tuple[WindowView, int]]] = {}
    for view in views:
        for window in view.windows:
            by_window.setdefault((window.fit.window, len(window.spectrum)), []).append(
                (window, len(view.files))
            )
    return FitView([_averaged(each, label) for each in by_window.values()], files, in_range)


def _most_spectra(finder: FitFinder, row: int) -> int:
    try:
        size = len(finder.entries[row].source.raw())
    except SofError:
        size = 0
    return int(np.clip(_MOST_INTERFEROGRAM_BYTES / max(size, 1), 1, _MOST_SPECTRA))


def _averaged(counted: Sequence[tuple[WindowView, int]], label: str) -> WindowView:
    views = [view for view, _ in counted]
    shares = np.array([count for _, count in counted]) / sum(count for _, count in counted)

    def mean(values: Sequence[FloatArray]) -> FloatArray:
        return shares @ np.array(values)

    nothing = 0 * views[0].fit.fitted
    parts = dict.fromkeys(gas for view in views for gas in view.fit.by_gas)
    gases = dict.fromkeys(gas for view in views for gas in view.slant_mg_m2)
    fit = replace(
        views[0].fit,
        file=label,
        measured=mean([view.fit.measured for view in views]),
        fitted=mean([view.fit.fitted for view in views]),
        by_gas={gas: mean([view.fit.by_gas.get(gas, nothing) for view in views]) for gas in parts},
    )
    return WindowView(
        fit,
        mean([view.spectrum for view in views]),
        mean([view.reference for view in views]),
        {gas: float(shares @ [view.slant_mg_m2.get(gas, 0.0) for view in views]) for gas in gases},
        tuple(dict.fromkeys(gas for view in views for gas in view.found_gases)),
    )
