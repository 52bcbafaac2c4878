"""Which of a file's detectors sees each band, and how little of it has to be decoded."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumSource, Wanted
from sof.retrieval.alignment.segments import Segments, find_cut, reach_cm1
from sof.retrieval.model import Band, RetrievalModel
from sof.spectroscopy.spectrum import Spectrum

_PADDING = 0.05  # of a band's reach, since a transform's length is rounded up
_FAINT = 0.2  # of the best detector's signal over noise


def every_detector(
    source: SpectrumSource, range_cm1: tuple[float, float] | None = None
) -> dict[int, Spectrum]:
    """Raises SofError if the first is unreadable. A damaged second one only goes unused."""
    raw = source.raw()
    spectra = {0: source.decode(raw, Wanted(0, range_cm1))}
    for detector in range(1, spectra[0].detectors):
        try:
            spectra[detector] = source.decode(raw, Wanted(detector, range_cm1))
        except SofError:
            continue
    return spectra


def with_detectors(model: RetrievalModel, sample: Mapping[int, Spectrum]) -> RetrievalModel:
    """Read each band from the detector with the best signal over noise there.

    Drift bands that none covers are dropped. So are those that would take a detector of their own,
    since each window can serve as one.
    """
    scores = {band: {number: _clarity(one, band) for number, one in sample.items()} for band in model.bands}
    best = {band: max(score, key=score.__getitem__) for band, score in scores.items()}
    needed = {best[window.band] for window in model.windows}
    drift_bands = []
    for band in model.drift_bands:
        able = max(needed, key=scores[band].__getitem__)
        if scores[band][able] >= max(_FAINT * scores[band][best[band]], 0):
            best[band] = able
            drift_bands.append(band)
    detectors = {band.name: number for band, number in best.items() if number}
    return replace(model, drift_bands=tuple(drift_bands), detectors=detectors)


def wanted_parts(model: RetrievalModel) -> list[Wanted]:
    """Return what to decode of each detector that is used."""
    bands: dict[int, list[Band]] = {}
    for band in model.bands:
        bands.setdefault(model.detectors.get(band.name, 0), []).append(band)
    return [Wanted(detector, range_of(own)) for detector, own in sorted(bands.items())]


def range_of(bands: list[Band] | tuple[Band, ...]) -> tuple[float, float]:
    low_cm1, high_cm1 = np.transpose([reach_cm1(band) for band in bands])
    padding_cm1 = _PADDING * (high_cm1 - low_cm1)
    return float(np.min(low_cm1 - padding_cm1)), float(np.max(high_cm1 + padding_cm1))


def _clarity(spectrum: Spectrum, band: Band) -> float:
    """Return the signal in the band over the detector's noise: 0 if it is blind, and -1 if it stops short."""
    try:
        find_cut(spectrum.wavenumber_cm1, band)
    except SofError:
        return -1.0
    level = float(np.nan_to_num(Segments([spectrum], [band]).level(band)[0]))
    steps = np.diff(spectrum.value)
    # The noise shows where the detector has least light or the sky fewest lines.
    size = max(len(steps) // 32, 1)
    scatter = np.nan_to_num(steps[: len(steps) // size * size]).reshape(-1, size).std(axis=1)
    return level / scatter[scatter > 0].min(initial=np.inf)
