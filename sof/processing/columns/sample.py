"""Looks at a typical spectrum before a long run, so that a wrong setting is one message and not a row each."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from sof.campaign.settings import Campaign
from sof.campaign.settings.retrieval import Instrument
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry, Wanted
from sof.processing.columns.detectors import every_detector, with_detectors
from sof.retrieval.alignment.drift import shows_sky
from sof.retrieval.alignment.segments import find_cut
from sof.retrieval.model import RetrievalModel
from sof.spectroscopy.kinds import apparent_kind
from sof.spectroscopy.spectrum import PRACTICE_MARK, Spectrum

_LOOKED_AT = 7
_EVERYTHING_CM1 = (0.0, 1e5)  # as a range, so that an interferogram is not zero-filled


def sample_spectrum(entries: Sequence[SpectrumEntry]) -> tuple[str, dict[int, Spectrum]]:
    """Return the name, and each detector's spectrum, of a sunlit measurement that is like most others."""
    readable, first_error = [], None
    stride = max(len(entries) // _LOOKED_AT, 1)
    for entry in (entry for start in range(stride) for entry in entries[start::stride]):
        try:
            readable.append((entry, entry.source.decode(entry.source.raw(), Wanted(0, _EVERYTHING_CM1))))
        except SofError as error:
            first_error = first_error or error
        if len(readable) == _LOOKED_AT:
            break
    if not readable:
        raise SofError(f"None of the {len(entries)} spectra can be read. The first: {first_error}")
    kinds = [(len(spectrum.value), PRACTICE_MARK in spectrum.comment) for _, spectrum in readable]
    usual = [
        pair
        for pair, kind in zip(readable, kinds, strict=True)
        if kind == Counter(kinds).most_common(1)[0][0]
    ]
    usual.sort(key=lambda pair: np.nan_to_num(pair[1].interferogram_strength))
    entry, _ = usual[2 * len(usual) // 3]
    return entry.name, every_detector(entry.source, _EVERYTHING_CM1)


def ratio_kind(model: RetrievalModel, sample: Mapping[int, Spectrum]) -> str:
    """Return "absorbance" or "transmittance" for a spectrum from which the sky was divided out, or else nothing.

    One that was divided by a lamp, or is only the logarithm of a single beam, serves as well as that does.
    """
    kind = apparent_kind(sample[0])
    return kind if kind in ("absorbance", "transmittance") and not shows_sky(model, sample) else ""


def check_sample(
    campaign: Campaign,
    instrument: Instrument,
    model: RetrievalModel,
    name: str,
    sample: Spectrum | Mapping[int, Spectrum],
) -> list[str]:
    """Refuse spectra that can give nothing, and return notes on what they lack or their header contradicts."""
    spectra = {0: sample} if isinstance(sample, Spectrum) else sample
    model = with_detectors(model, spectra)
    lacking, is_refused = [], False
    for index, window in enumerate(model.windows):
        axis_cm1 = spectra[model.detectors.get(window.band.name, 0)].wavenumber_cm1
        try:
            find_cut(axis_cm1, window.band)
        except SofError as error:
            needing = ", ".join(species.name for species in model.species if species.window == index)
            lacking.append(
                f"{name} ({axis_cm1[0]:.0f}-{axis_cm1[-1]:.0f} cm-1) can't give {needing}: "
                f"{error}. In {campaign.toml_path}, check [instrument], add a [[windows]] table inside the spectra, "
                "or leave the species out."
            )
            is_refused |= any(own.name == window.band.name for own in campaign.settings.windows)
    if is_refused or len(lacking) == len(model.windows):
        raise SofError(" ".join(lacking))
    if kind := ratio_kind(model, spectra):
        raise SofError(
            f"{name} is saved as {kind}, and does not show the sky's own lines as a single beam does. The fit "
            "needs those. Export the single-beam spectra or the interferograms instead."
        )
    return [note.replace(str(campaign.toml_path), "campaign.toml") for note in lacking] + _header_notes(
        instrument, name, spectra[0]
    )


def _header_notes(instrument: Instrument, name: str, sample: Spectrum) -> list[str]:
    notes = []
    if sample.resolution_cm1 and not 0.8 < sample.resolution_cm1 / instrument.resolution_cm1 < 1.25:
        notes.append(f"a resolution of {sample.resolution_cm1:g} cm-1, not {instrument.resolution_cm1:g}")
    if sample.apodization and sample.apodization != instrument.apodization:
        notes.append(f"{sample.apodization} apodization, not {instrument.apodization}")
    return [f"The header of {name} states {note} as [instrument] does." for note in notes]
