"""Spectrum files, recognised by their content: OPUS, SPC, SPA, JCAMP-DX and text."""

from pathlib import Path
from types import ModuleType

from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.formats.spectra import jcamp, opus, spa, spc, two_column
from sof.spectroscopy.interferogram import Interferogram, to_spectrum
from sof.spectroscopy.spectrum import Spectrum

_READERS = (opus, spa, spc, jcamp)


def read_spectrum(path: Path, *, index: int = 0, from_interferogram: bool = False) -> Spectrum:
    """Return a spectrum of the file: `index` counts the spectra, or detector channels, from 0."""
    return parse_spectrum(read_limited(path), str(path), index=index, from_interferogram=from_interferogram)


def parse_spectrum(
    raw: bytes,
    name: str,
    *,
    index: int = 0,
    from_interferogram: bool = False,
    wanted_cm1: tuple[float, float] | None = None,
) -> Spectrum:
    """Return the stored spectrum, or the transformed interferogram if asked or if there is nothing else.

    An interferogram is transformed only over `wanted_cm1`. A stored spectrum comes whole.
    """
    return _as_spectrum(parse_stored(raw, name, index, from_interferogram), name, wanted_cm1)


def parse_stored(raw: bytes, name: str, index: int, from_interferogram: bool) -> Spectrum | Interferogram:
    """Return what the file holds, untransformed: enough for its time, its duration and its comment."""
    return _reader(raw, name).parse(raw, name, index, from_interferogram)


def _as_spectrum(
    stored: Spectrum | Interferogram, name: str, wanted_cm1: tuple[float, float] | None = None
) -> Spectrum:
    if not isinstance(stored, Interferogram):
        return stored
    try:
        return to_spectrum(stored, wanted_cm1)
    except SofError as error:
        raise SofError(f"{name}: {error}") from None


def count_spectra(raw: bytes, name: str) -> int:
    """Return how many values of `index` the file has."""
    return _reader(raw, name).count(raw, name)


def count_series(raw: bytes, name: str) -> int:
    """Return how many spectra may follow each other in time. An OPUS file's are all of one measurement."""
    reader = _reader(raw, name)
    return reader.count(raw, name) if reader in (spc, jcamp) else 1


def describe_spectrum(
    raw: bytes, name: str, *, index: int = 0, from_interferogram: bool = False
) -> dict[str, str]:
    """Return how the file is read, as labelled text for a person to check."""
    reader = _reader(raw, name)
    stored = reader.parse(raw, name, index, from_interferogram)
    spectrum = _as_spectrum(stored, name)
    axis = spectrum.wavenumber_cm1
    facts = {
        "format": reader.FORMAT,
        **reader.describe(raw, name),
        "spectra in the file": str(reader.count(raw, name)),
        "read from": "the interferogram" if isinstance(stored, Interferogram) else "the stored spectrum",
        "kind": spectrum.kind,
        "range": f"{axis[0]:.4f} to {axis[-1]:.4f} cm-1 in {len(axis):,} points",
        "resolution": f"{spectrum.resolution_cm1:g} cm-1" if spectrum.resolution_cm1 else "",
        "apodization": spectrum.apodization or "",
        "start": spectrum.start.isoformat() if spectrum.start else "",
        "duration": f"{spectrum.duration_s:g} s" if spectrum.duration_s else "",
        "comment": spectrum.comment,
    }
    return {label: text for label, text in facts.items() if text}


def _reader(raw: bytes, name: str) -> ModuleType:
    if not raw:
        raise SofError(f"{name} is empty. Copy or export it again.")
    for reader in _READERS:
        if reader.recognises(raw):
            return reader
    return two_column
