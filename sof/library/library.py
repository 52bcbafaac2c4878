"""A library of reference data: what it covers, and the absorption of each gas in it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sof import __version__
from sof.arrays import FloatArray
from sof.errors import SofError, did_you_mean
from sof.folders import data_folder
from sof.library import spans
from sof.library.built_in.computed import computed_ranges_cm1
from sof.library.built_in.holdings import computed_holding, in_memory_holding
from sof.library.gases import Gas, find_gas, known_gases, spelling
from sof.library.holdings import Holding, ReferenceFile, SkippedFile
from sof.library.scan import scan_folders
from sof.library.selection import (
    Piece,
    blur_cm1,
    divide_window,
    measured_at_k,
    merged_lines,
    prefers_measured,
)
from sof.spectroscopy.absorption import ATMOSPHERE_HPA, line_cross_section_cm2
from sof.spectroscopy.cross_sections import MeasuredCrossSection, resample
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.spectrum import Grid

__all__ = ["Folders", "Library", "ReferenceFile", "library_of", "open_library", "user_library_folder"]

Folders = Path | str | Sequence[Path | str] | None

_FAR_IN_TEMPERATURE_K = 20.0
_FAR_IN_PRESSURE_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class Library:
    """A library made in memory has no `folders`. `skipped` names the folders' files that are not used."""

    holdings: tuple[Holding, ...]
    folders: tuple[Path, ...] = ()
    skipped: tuple[SkippedFile, ...] = ()
    is_practice: bool = False
    _merged: dict[Gas, list[tuple[Holding, LineList]]] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Library, (self.holdings, self.folders, self.skipped, self.is_practice)

    @property
    def folder(self) -> Path | None:
        """The first folder."""
        return self.folders[0] if self.folders else None

    @property
    def place(self) -> str:
        """The folders, for a message."""
        return " and ".join(map(str, self.folders))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the data and how it is understood. Moving the folder does not change it."""
        held = sorted(
            f"{one.file.sha256} {one.gas.key} {one.spans} {one.file.temperature_k}" for one in self.holdings
        )
        return hashlib.sha256(repr((__version__, self.is_practice, held)).encode()).hexdigest()

    def gas(self, text: str) -> Gas:
        """Return the gas of this name, formula or CAS number, whether or not there is data for it."""
        held = list(dict.fromkeys(holding.gas for holding in self.holdings))
        known = find_gas(text)
        if known:
            return next((gas for gas in held if gas.key == known.key), known)
        for attribute in ("key", "name", "cas", "formula"):
            matches = [gas for gas in held if spelling(getattr(gas, attribute)) == spelling(text) != ""]
            if len(matches) > 1:
                raise SofError(f'"{text}" could be {" or ".join(gas.key for gas in matches)}. Use its name.')
            if matches:
                return matches[0]
        words = [word for gas in (*known_gases(), *held) for word in (gas.key, gas.name, gas.formula)]
        raise SofError(
            f'"{text}" is not a known gas.{did_you_mean(text, words)} Give a formula, name or CAS number; '
            "`sof library list` shows the gases that have data."
        )

    def gases(self) -> list[Gas]:
        """Return the gases that have data, built-in lines included."""
        computed = [gas for gas in known_gases() if self.folders and computed_ranges_cm1(gas)]
        return list(dict.fromkeys([*(holding.gas for holding in self.holdings), *computed]))

    def alkanes(self) -> list[Gas]:
        """Return the alkanes that have data, the lightest first."""
        held = (gas for gas in self.gases() if gas.is_alkane)
        return sorted(held, key=lambda gas: (gas.molar_mass_g_mol, gas.key))

    def holdings_of(self, gas: Gas) -> list[Holding]:
        own = [holding for holding in self.holdings if holding.gas == gas]
        computed = computed_holding(gas) if self.folders else None
        return [*own, computed] if computed else own

    def covered(self, gas: Gas) -> spans.Spans:
        return spans.union(span for holding in self.holdings_of(gas) for span in holding.spans)

    def gaps(self, gas: Gas, low_cm1: float, high_cm1: float) -> spans.Spans:
        return spans.gaps(self.covered(gas), low_cm1, high_cm1)

    def coverage(self, gas: Gas, low_cm1: float, high_cm1: float) -> float:
        """Return the fraction of the window that has data. The space between bands counts as covered."""
        missing_cm1 = sum(high - low for low, high in self.gaps(gas, low_cm1, high_cm1))
        return max(0.0, 1 - missing_cm1 / (high_cm1 - low_cm1))

    def lines(self, gas: Gas, low_cm1: float, high_cm1: float) -> LineList | None:
        """Return the lines in the window from every list, none of them twice, or None if there are none."""
        parts = [lines.between(low_cm1, high_cm1) for _, lines in self._line_lists(gas)]
        if not any(parts):
            return None
        joined = LineList.joined(parts)
        return joined.select(np.argsort(joined.wavenumber_cm1, kind="stable"))

    def cross_section_cm2(
        self,
        gas: Gas,
        grid: Grid,
        temperature_k: float,
        pressure_hpa: float,
        *,
        self_fraction: float = 0.0,
        isotopologue: int | None = None,
    ) -> FloatArray:
        """Return cm2/molecule on the grid: zero where there is no data, and an error if that is everywhere.

        `isotopologue` is HITRAN's number. Its lines keep their natural abundance.
        """
        window = (grid.start_cm1 - 1e-9, grid.end_cm1 + 1e-9)
        holdings = self.holdings_of(gas)
        if isotopologue is not None:
            holdings = [holding for holding in holdings if holding.file.kind == "lines"]
        pieces = divide_window(gas, holdings, window, temperature_k, pressure_hpa)
        if not pieces:
            raise SofError(self.lack(gas, *window))
        result: FloatArray = np.zeros(grid.size)
        if not all(piece.measured for piece in pieces):
            lines = self.lines(gas, window[0] - 25, window[1] + 25)
            if lines and isotopologue is not None:
                lines = lines.select(lines.isotopologue_id == isotopologue)
            if lines:
                result = line_cross_section_cm2(
                    lines, grid, temperature_k, pressure_hpa, self_fraction=self_fraction
                )
            elif isotopologue is not None:
                raise SofError(
                    f"The library has no lines of isotopologue {isotopologue} of {gas.key} at "
                    f"{spans.spans_text([window])} cm-1. Get them with `sof library fetch --gas {gas.key}`."
                )
        resampled = {one: resample(one.measured(), grid) for one in _measured_in(pieces)}
        for piece in pieces:
            if piece.measured:
                inside = spans.contains((piece.span,), grid.wavenumber_cm1)
                result[inside] = sum(weight * resampled[one][inside] for one, weight in piece.measured)
        return result

    def sources(
        self,
        gas: Gas,
        low_cm1: float,
        high_cm1: float,
        temperature_k: float | None = None,
        pressure_hpa: float = ATMOSPHERE_HPA,
    ) -> list[ReferenceFile]:
        """Return the files that serve the window. With no temperature, those of every temperature."""
        pieces = divide_window(gas, self.holdings_of(gas), (low_cm1, high_cm1), temperature_k, pressure_hpa)
        by_lines = tuple(piece.span for piece in pieces if not piece.measured)
        used = [
            holding
            for holding, lines in (self._line_lists(gas) if by_lines else [])
            if spans.contains(by_lines, lines.wavenumber_cm1).any()
        ]
        return list(dict.fromkeys(holding.file for holding in (*used, *_measured_in(pieces))))

    def cautions(
        self,
        gas: Gas,
        low_cm1: float,
        high_cm1: float,
        *,
        resolution_cm1: float,
        temperature_k: float,
        pressure_hpa: float,
    ) -> list[str]:
        """Return a sentence for each way in which a reference does not suit the measurement."""
        pieces = divide_window(gas, self.holdings_of(gas), (low_cm1, high_cm1), temperature_k, pressure_hpa)
        alone = {piece.measured[0][0] for piece in pieces if len(piece.measured) == 1}
        found = []
        if prefers_measured(gas) and not self.is_practice and not all(piece.measured for piece in pieces):
            found.append(
                f"{gas.key} is modelled from lines, which lack part of its absorption, so it may read high. "
                "Add a measured cross-section."
            )
        for holding in _measured_in(pieces):
            subject = f"The {gas.key} reference {holding.file.name} was measured at"
            if blur_cm1(holding) > 1.05 * resolution_cm1:
                found.append(
                    f"{subject} {blur_cm1(holding):.2g} cm-1, coarser than the instrument's "
                    f"{resolution_cm1:g}: narrow features will not fit."
                )
            if holding in alone and abs(measured_at_k(holding) - temperature_k) > _FAR_IN_TEMPERATURE_K:
                found.append(
                    f"{subject} {measured_at_k(holding):.0f} K, and is used at {temperature_k:.0f} K."
                )
            measured_hpa = holding.file.pressure_hpa or pressure_hpa
            if max(measured_hpa / pressure_hpa, pressure_hpa / measured_hpa) > _FAR_IN_PRESSURE_RATIO:
                found.append(f"{subject} {measured_hpa:.0f} hPa, and is used at {pressure_hpa:.0f} hPa.")
        return list(dict.fromkeys(found))

    def lack(self, gas: Gas, low_cm1: float, high_cm1: float) -> str:
        """Return the message for a gas that is needed in a window and is not covered there."""
        place = f"The library in {self.place}" if self.folders else "The library"
        missing = self.gaps(gas, low_cm1, high_cm1) or ((low_cm1, high_cm1),)
        message = f"{place} has no data for {gas.key} at {spans.spans_text(missing)} cm-1"
        if self.covered(gas):
            message += f" (it covers {spans.spans_text(self.covered(gas))})"
        message += (
            ". Get some with `sof library fetch` or `sof library add`, or give another folder with --library."
        )
        if self.skipped:
            names = ", ".join(file.name for file in self.skipped[:5]) + (", ..." if self.skipped[5:] else "")
            message += f" These files in it are not used, and `sof library list` says why: {names}."
        return message

    def _line_lists(self, gas: Gas) -> list[tuple[Holding, LineList]]:
        if gas not in self._merged:
            self._merged[gas] = merged_lines(self.holdings_of(gas))
        return self._merged[gas]


def user_library_folder() -> Path:
    """Return where `sof library fetch` and `add` put files, and where commands look by default."""
    return data_folder() / "library"


def folder_list(folders: Folders) -> list[Path]:
    """Return one folder, several or none as a list."""
    return [Path(folders)] if isinstance(folders, Path | str) else [Path(folder) for folder in folders or ()]


def open_library(folders: Folders = None) -> Library:
    """Return the library in these folders and their subfolders, or the user's own. Nothing is written there."""
    given = folder_list(folders)
    if not given and not user_library_folder().exists():
        return Library((), (user_library_folder(),))
    distinct: dict[Path, Path] = {}
    for folder in given or [user_library_folder()]:
        if not folder.is_dir():
            cause = "is a file" if folder.exists() else "does not exist"
            raise SofError(f"The library {folder} {cause}. Give the folder that holds the reference files.")
        distinct.setdefault(folder.resolve(), folder.absolute())
    opened = tuple(distinct.values())
    holdings, skipped = scan_folders(opened)
    return Library(_with_one_gas_per_name(holdings), opened, tuple(skipped))


def library_of(
    lines: Mapping[Gas, LineList],
    cross_sections: Mapping[Gas, Sequence[MeasuredCrossSection]],
    origin: str,
    is_practice: bool = False,
) -> Library:
    """Return a library of just this data. Each line list counts as complete at every wavenumber."""
    held: list[tuple[Gas, LineList | MeasuredCrossSection]] = [*lines.items()]
    held += [(gas, measured) for gas, series in cross_sections.items() for measured in series]
    return Library(tuple(in_memory_holding(gas, data, origin) for gas, data in held), is_practice=is_practice)


def _measured_in(pieces: Sequence[Piece]) -> list[Holding]:
    return list(dict.fromkeys(holding for piece in pieces for holding, _ in piece.measured))


def _with_one_gas_per_name(holdings: Sequence[Holding]) -> tuple[Holding, ...]:
    """Files may spell a gas that is not in the table differently, or leave out its CAS number."""
    first: dict[tuple[str, str], Gas] = {}
    for holding in sorted(holdings, key=lambda holding: not holding.gas.cas):
        first.setdefault((spelling(holding.gas.key), holding.gas.formula), holding.gas)
    return tuple(replace(one, gas=first[spelling(one.gas.key), one.gas.formula]) for one in holdings)
