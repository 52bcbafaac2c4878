"""Looks at a typical spectrum before a long run, so that a wrong setting is one message and not a row each."""

from collections import Counter
from collections.abc import Sequence

from sof.campaign.settings import Campaign
from sof.campaign.settings.retrieval import Instrument
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry
from sof.retrieval.model import RetrievalModel
from sof.retrieval.segments import find_cut
from sof.spectroscopy.spectrum import PRACTICE_MARK, Spectrum

_LOOKED_AT = 7


def sample_spectrum(entries: Sequence[SpectrumEntry]) -> tuple[str, Spectrum]:
    """Return the name and content of a readable spectrum that is like most others."""
    readable, first_error = [], None
    stride = max(len(entries) // _LOOKED_AT, 1)
    for entry in (entry for start in range(stride) for entry in entries[start::stride]):
        try:
            readable.append((entry.name, entry.source.decode(entry.source.raw())))
        except SofError as error:
            first_error = first_error or error
        if len(readable) == _LOOKED_AT:
            break
    if not readable:
        raise SofError(f"None of the {len(entries)} spectra can be read. The first: {first_error}")
    kinds = [(len(spectrum.value), PRACTICE_MARK in spectrum.comment) for _, spectrum in readable]
    return readable[kinds.index(Counter(kinds).most_common(1)[0][0])]


def check_sample(
    campaign: Campaign, instrument: Instrument, model: RetrievalModel, name: str, sample: Spectrum
) -> list[str]:
    """Refuse spectra that lack a window, and return notes on a header that contradicts [instrument]."""
    for index, window in enumerate(model.windows):
        try:
            find_cut(sample.wavenumber_cm1, window.band)
        except SofError as error:
            needing = ", ".join(species.name for species in model.species if species.window == index)
            raise SofError(
                f"{name} ({sample.wavenumber_cm1[0]:.0f}-{sample.wavenumber_cm1[-1]:.0f} cm-1) can't give {needing}: "
                f"{error}. In {campaign.toml_path}, check [instrument], add a [[windows]] table inside the spectra, "
                "or leave the species out."
            ) from None
    notes = []
    if sample.resolution_cm1 and not 0.8 < sample.resolution_cm1 / instrument.resolution_cm1 < 1.25:
        notes.append(f"a resolution of {sample.resolution_cm1:g} cm-1, not {instrument.resolution_cm1:g}")
    if sample.apodization and sample.apodization != instrument.apodization:
        notes.append(f"{sample.apodization} apodization, not {instrument.apodization}")
    return [
        f"The header of {name} states {note} as [instrument] does. Narrow bands may be off." for note in notes
    ]
