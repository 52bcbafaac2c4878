"""One spectrum of a campaign, wherever it is kept: known by name and time, read only when needed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from sof.formats.limits import read_limited
from sof.formats.spectra import parse_spectrum
from sof.spectroscopy.spectrum import Spectrum


@dataclass(frozen=True, slots=True)
class Wanted:
    """The part of a measurement to decode. `detector` counts from 0, up to `Spectrum.detectors`.

    An interferogram is transformed only over `range_cm1`. A stored spectrum comes whole.
    """

    detector: int = 0
    range_cm1: tuple[float, float] | None = None


WHOLE = Wanted()


def decode_wanted(
    raw: bytes, name: str, index: int | None, from_interferogram: bool, wanted: Wanted
) -> Spectrum:
    """An `index` is the user's choice, or a place in a series, and then the file offers no other detector."""
    chosen = wanted.detector if index is None else index
    spectrum = parse_spectrum(
        raw, name, index=chosen, from_interferogram=from_interferogram, wanted_cm1=wanted.range_cm1
    )
    return spectrum if index is None or spectrum.detectors == 1 else replace(spectrum, detectors=1)


class SpectrumSource(Protocol):
    """Small and picklable, so that it can go to another process or machine."""

    def raw(self) -> bytes:
        """Return the stored bytes, which identify the spectrum. Raises SofError if they are missing."""

    def decode(self, raw: bytes, wanted: Wanted = WHOLE) -> Spectrum:
        """Return the spectrum that `raw` holds. Raises SofError if it is unreadable."""

    def recipe(self) -> str:
        """Return all that `decode` depends on besides its arguments, so that a change in it is noticed."""


@dataclass(frozen=True, slots=True)
class SpectrumEntry:
    """`start_s` is POSIX time in UTC: NaN where it is unknown, and then `problem` says why."""

    name: str
    start_s: float
    duration_s: float
    source: SpectrumSource
    problem: str = ""


@dataclass(frozen=True, slots=True)
class SpectrumFile:
    path: Path
    index: int | None = None
    from_interferogram: bool = False

    def raw(self) -> bytes:
        return read_limited(self.path)

    def decode(self, raw: bytes, wanted: Wanted = WHOLE) -> Spectrum:
        return decode_wanted(raw, self.path.name, self.index, self.from_interferogram, wanted)

    def recipe(self) -> str:
        return f"file {self.index} {self.from_interferogram}"
