"""Reference data, and the absorption of one gas."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sof.api.arguments import AnyPath
from sof.arrays import FloatArray
from sof.errors import SofError
from sof.library import library as libraries
from sof.library.library import Library
from sof.library.spans import spans_text
from sof.notebook import axes_or_new, card_html, plain_label
from sof.spectroscopy.spectrum import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 50_000_000


class OpenedLibrary:
    """Reference data, ready to pass as `library` to the other functions."""

    def __init__(self, library: Library) -> None:
        self._library = library

    @property
    def gases(self) -> list[str]:
        """The gases that have data, those with built-in lines included."""
        return [gas.key for gas in self._library.gases()]

    @property
    def skipped(self) -> list[str]:
        """A sentence for each file that is not used, with the reason."""
        return [file.reason for file in self._library.skipped]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each gas and file: `gas`, `kind`, `range_cm1`, `temperature_k` and `file`."""
        rows = [
            (gas.key, held.file.kind, spans_text(held.spans), held.file.temperature_k, held.file.name)
            for gas in self._library.gases()
            for held in self._library.holdings_of(gas)
        ]
        frame = pd.DataFrame(rows, columns=["gas", "kind", "range_cm1", "temperature_k", "file"])
        return frame.astype({"temperature_k": float})

    def __repr__(self) -> str:
        return f"<Library of {', '.join(self.gases)}; {len(self.skipped)} files skipped>"

    def _repr_html_(self) -> str:
        return card_html("Reference data", self.skipped, self.to_frame())


AnyLibrary = OpenedLibrary | AnyPath | Sequence[AnyPath] | None


@dataclass(frozen=True, eq=False, repr=False)
class CrossSection:
    """One gas's absorption, before any instrument has blurred it.

    Attributes
    ----------
    wavenumber_cm1, cross_section_cm2 : numpy.ndarray
        The axis, and the natural-logarithm cross-section in cm2 a molecule.
    gas, temperature_k, pressure_hpa
        What it was computed for.
    files : tuple of str
        The reference files that it rests on.
    """

    gas: str
    wavenumber_cm1: FloatArray
    cross_section_cm2: FloatArray
    temperature_k: float
    pressure_hpa: float
    files: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the columns `wavenumber_cm1` and `cross_section_cm2`."""
        return pd.DataFrame(
            {"wavenumber_cm1": self.wavenumber_cm1, "cross_section_cm2": self.cross_section_cm2}
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cross-section, on new axes unless some are given, and return them."""
        ax = axes_or_new(ax)
        ax.plot(self.wavenumber_cm1, self.cross_section_cm2, linewidth=0.7, label=plain_label(self._title()))
        ax.set(xlabel="Wavenumber (cm$^{-1}$)", ylabel="Cross-section (cm$^2$/molecule)")
        ax.legend()
        return ax

    def _title(self) -> str:
        return f"{self.gas} at {self.temperature_k:g} K and {self.pressure_hpa:g} hPa"

    def _peak(self) -> str:
        peak = self.cross_section_cm2.argmax()
        return f"peak {self.cross_section_cm2[peak]:.3g} cm2 at {self.wavenumber_cm1[peak]:.2f} cm-1"

    def __repr__(self) -> str:
        return f"<Cross-section of {self._title()}: {self._peak()}>"

    def _repr_html_(self) -> str:
        return card_html(f"Cross-section of {self._title()}", [self._peak(), f"from {', '.join(self.files)}"])


def library_folders(library: AnyLibrary) -> list[Path]:
    """Return the folders that a `library` argument names. With none, the default applies."""
    if isinstance(library, OpenedLibrary):
        return list(library._library.folders)
    return [Path(library)] if isinstance(library, str | PathLike) else [Path(one) for one in library or ()]


def as_library(library: AnyLibrary) -> Library:
    return (library if isinstance(library, OpenedLibrary) else open_library(library))._library


def open_library(folder: AnyPath | Sequence[AnyPath] | None = None) -> OpenedLibrary:
    """Open reference data: line lists and measured cross-sections.

    Parameters
    ----------
    folder : str, path or several, optional
        Folders of reference files, which are searched with their subfolders and never written to.
        The default is your own library, which `sof library fetch` and `sof library add` fill.

    Returns
    -------
    OpenedLibrary
        With `gases`, `skipped` and `to_frame()`. Lines of CO2, CO, N2O and HCl are always built in.

    Examples
    --------
    >>> import sof
    >>> library = sof.open_library()
    >>> "CO" in library.gases
    True
    """
    return OpenedLibrary(libraries.open_library(library_folders(folder)))


def cross_section(
    gas: str,
    low_cm1: float,
    high_cm1: float,
    *,
    temperature_k: float = 296.0,
    pressure_hpa: float = 1013.25,
    step_cm1: float = 0.005,
    library: AnyLibrary = None,
) -> CrossSection:
    """Compute the absorption cross-section of a trace of gas in air.

    Parameters
    ----------
    gas : str
        A formula, name or CAS number.
    low_cm1, high_cm1 : float
        The range of wavenumbers. A part for which the library has no data is zero, with a warning.
    temperature_k, pressure_hpa : float
        Lines are computed for these. Measured cross-sections are interpolated in temperature.
    step_cm1 : float
        The spacing of the points. Make it finer below about 100 hPa, where lines are narrower.
    library : OpenedLibrary, str, path or several, optional
        The reference data. The default is your own library.

    Returns
    -------
    CrossSection
        `wavenumber_cm1` and `cross_section_cm2` (cm2 a molecule), with `plot()` and `to_frame()`.

    Examples
    --------
    >>> import sof
    >>> co = sof.cross_section("CO", 2100, 2200, temperature_k=296)
    >>> strongest = co.cross_section_cm2.argmax()
    >>> print(f"{co.cross_section_cm2[strongest]:.0e} cm2 near {co.wavenumber_cm1[strongest]:.0f} cm-1")
    2e-18 cm2 near 2173 cm-1
    >>> axes = co.plot()
    """
    numbers = {"low_cm1": low_cm1, "step_cm1": step_cm1, "pressure_hpa": pressure_hpa}
    for name, number in (numbers | {"high_cm1 - low_cm1": high_cm1 - low_cm1}).items():
        if not 0 < number < math.inf:
            raise SofError(f"{name} is {number:g}. It must be above zero.")
    if not 100 <= temperature_k <= 2000:
        raise SofError(f"temperature_k is {temperature_k:g}. Give kelvin, from 100 to 2000.")
    if (high_cm1 - low_cm1) / step_cm1 > _MOST_POINTS:
        raise SofError(f"That is over {_MOST_POINTS:,} points. Give a larger step_cm1 or a narrower range.")
    held = as_library(library)
    found, grid = held.gas(gas), Grid.spanning(low_cm1, high_cm1, step_cm1)
    values_cm2 = held.cross_section_cm2(found, grid, temperature_k, pressure_hpa)
    doubts = held.cautions(
        found,
        low_cm1,
        high_cm1,
        resolution_cm1=math.inf,
        temperature_k=temperature_k,
        pressure_hpa=pressure_hpa,
    )
    for doubt in doubts + (
        [held.lack(found, low_cm1, high_cm1)] if held.gaps(found, low_cm1, high_cm1) else []
    ):
        warnings.warn(doubt, stacklevel=2)
    files = tuple(file.name for file in held.sources(found, low_cm1, high_cm1, temperature_k, pressure_hpa))
    return CrossSection(found.key, grid.wavenumber_cm1, values_cm2, temperature_k, pressure_hpa, files)
