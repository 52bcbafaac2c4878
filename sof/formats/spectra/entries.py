"""One spectrum of a campaign, wherever it is kept: known by name and time, read only when needed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sof.formats.limits import read_limited
from sof.formats.spectra import parse_spectrum
from sof.spectroscopy.spectrum import Spectrum


class SpectrumSource(Protocol):
    """Small and picklable, so that it can go to another process or machine."""

    def raw(self) -> bytes:
        """Return the stored bytes, which identify the spectrum. Raises SofError if they are missing."""

    def decode(self, raw: bytes) -> Spectrum:
        """Return the spectrum that `raw` holds. Raises SofError if it is unreadable."""

    def recipe(self) -> str:
        """Return all that `decode` depends on besides the bytes, so that a change in it is noticed."""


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
    index: int = 0
    from_interferogram: bool = False

    def raw(self) -> bytes:
        return read_limited(self.path)

    def decode(self, raw: bytes) -> Spectrum:
        return parse_spectrum(
            raw, self.path.name, index=self.index, from_interferogram=self.from_interferogram
        )

    def recipe(self) -> str:
        return f"file {self.index} {self.from_interferogram}"
