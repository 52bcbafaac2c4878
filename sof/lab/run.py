"""`sof cell`: spectra of one homogeneous path to amounts of gas, one spectrum at a time."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sof.cell.analysis import Scale, fit_spectrum, is_dark
from sof.cell.conditions import Conditions
from sof.cell.fit import CellFit
from sof.cell.segments import NoLight
from sof.cell.series import stability
from sof.cell.windows import DEFAULT_WINDOWS, Window, holds, merged
from sof.errors import SofError
from sof.formats.calibration_files import InstrumentId
from sof.formats.limits import read_limited
from sof.formats.spectra import count_spectra, parse_spectrum, read_spectrum
from sof.lab import references
from sof.lab.corrections import Corrections
from sof.lab.logs import ConditionsSource
from sof.lab.rows import GasRow, gas_row, main_absorber, noted, with_provenance
from sof.library.gases import Gas
from sof.library.library import Library
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Spectrum, SpectrumKind

_WIDEST_WINDOW_CM1 = 1500.0


@dataclass(frozen=True, eq=False)
class Fitted:
    fit: CellFit
    scale: Scale
    windows: dict[Gas, Window]


@dataclass(frozen=True, eq=False)
class CellMethod:
    """How every spectrum of a run is fitted. With no `window`, each gas has its default ones."""

    library: Library
    gases: tuple[Gas, ...]
    line_shape: LineShape
    window: Window | None = None
    background: Path | None = None
    kind: SpectrumKind = "unknown"
    fit_line_shape: bool = True
    fit_temperature: bool = False

    def __post_init__(self) -> None:
        if self.window and not 50 < self.window[0] < self.window[1] <= self.window[0] + _WIDEST_WINDOW_CM1:
            raise SofError(
                f"--window {self.window[0]:g} {self.window[1]:g} must be two wavenumbers in cm-1, "
                f"the lower first, at most {_WIDEST_WINDOW_CM1:g} apart."
            )
        if not any(gas.key in DEFAULT_WINDOWS for gas in self.gases) and not self.window:
            raise SofError(
                f"{self.gases[0].key} has no default window; {', '.join(DEFAULT_WINDOWS)} have. Give --window LO HI."
            )
        if self.window:
            for gas in self.gases:
                references.require_coverage(self.library, gas, self.window)

    @cached_property
    def background_spectrum(self) -> Spectrum | None:
        return read_spectrum(self.background) if self.background else None

    def fit(self, spectrum: Spectrum, conditions: Conditions) -> Fitted:
        """Fit the gases together, moving any whose window is dark or nearly black to its next one."""
        if self.kind != "unknown":
            spectrum = replace(spectrum, kind=self.kind)
        choices, last = self._window_choices(spectrum), None
        while True:
            movable = {gas: options[0] for gas, options in choices.items() if len(options) > 1}
            try:
                last = self._fit_in(
                    spectrum, conditions, {gas: options[0] for gas, options in choices.items()}
                )
                moving = [gas for gas, window in movable.items() if _is_too_black(last.fit, gas, window)]
            except NoLight as dark:
                moving = [gas for gas, window in movable.items() if holds(dark.window, window)]
                if not (moving or last):
                    raise
            if last and not moving:
                return last
            for gas in moving:
                choices[gas] = choices[gas][1:]

    def _fit_in(self, spectrum: Spectrum, conditions: Conditions, chosen: dict[Gas, Window]) -> Fitted:
        windows = tuple(merged(chosen.values()))
        by_gas = {gas: chosen.get(gas) or self._window_of(gas, windows) for gas in self.gases}
        absorbers = references.absorbers_for(self.library, self.gases, windows)
        fit, scale = fit_spectrum(
            spectrum, self.background_spectrum, windows, absorbers, conditions, self.line_shape,
            fit_line_shape=self.fit_line_shape, fit_temperature=self.fit_temperature,
        )  # fmt: skip
        return Fitted(fit, scale, by_gas)

    def _window_choices(self, spectrum: Spectrum) -> dict[Gas, list[Window]]:
        spectra = [spectrum, *filter(None, [self.background_spectrum])]
        if self.window:
            return {gas: [references.measured_window(self.window, spectra)] for gas in self.gases}
        return {
            gas: references.usable_windows(self.library, gas, spectra, self.line_shape.resolution_cm1)
            for gas in self.gases
            if gas.key in DEFAULT_WINDOWS
        }

    def _window_of(self, gas: Gas, windows: Sequence[Window]) -> Window:
        """A gas with no default window is fitted in those of the others."""
        best = max(
            windows,
            key=lambda window: (
                references.covers(self.library, gas, window),
                len(self.library.sources(gas, *window)),
            ),
        )
        references.require_coverage(self.library, gas, best)
        return best


def _is_too_black(fit: CellFit, gas: Gas, window: Window) -> bool:
    """CO2 stays longer: air blackens much of its first window, but only that one gives delta-13C."""
    least_growth = 0.1 if gas.key == "CO2" else 0.3
    return is_dark(fit.window_holding(window)) or fit.growth[main_absorber(fit, gas)] < least_growth


@dataclass(frozen=True, eq=False)
class CellResult:
    """One spectrum's rows, one a gas. Without `fitted`, their `quality` says what went wrong."""

    path: Path
    rows: list[GasRow]
    fitted: Fitted | None = None


@dataclass(frozen=True, eq=False)
class CellRun:
    method: CellMethod
    conditions: ConditionsSource
    instrument: InstrumentId
    corrections: Corrections = field(default_factory=Corrections)

    def analyse(self, paths: Sequence[Path]) -> Iterator[CellResult]:
        """Yield each spectrum's result. One that fails costs only its own rows."""
        previous = None
        _ = self.method.background_spectrum  # an unreadable one is the run's fault, not each spectrum's
        for path in paths:
            try:
                raw = read_limited(path)
                spectrum = parse_spectrum(raw, str(path))
                fitted, rows = self._analyse_one(path, spectrum)
            except SofError as error:
                reason = str(error) if str(path) in str(error) else f"{path}: {error}"
                failed = [
                    {
                        "file": str(path),
                        "gas": gas.key,
                        "ppm_m": math.nan,
                        "drift_cm1": math.nan,
                        "quality": reason,
                    }
                    for gas in self.method.gases
                ]
                yield CellResult(path, failed)
                continue
            steadiness = (
                stability(previous, spectrum, absorbance=fitted.scale != "intensity")
                if previous
                else math.nan
            )
            shared = {"stability": steadiness, "sha256": hashlib.sha256(raw).hexdigest()}
            if (count := count_spectra(raw, str(path))) > 1:
                rows = [
                    noted(row, f"The file holds {count} spectra, and only the first was fitted.")
                    for row in rows
                ]
            yield CellResult(path, [self.corrections.applied(row | shared) for row in rows], fitted)
            previous = spectrum

    def _analyse_one(self, path: Path, spectrum: Spectrum) -> tuple[Fitted, list[GasRow]]:
        time, conditions = self.conditions.of(path, spectrum)
        fitted = self.method.fit(spectrum, conditions)
        instrument = {"instrument": self.instrument.name} | self.instrument.model_dump(exclude={"name"})
        rows = []
        for gas, window in fitted.windows.items():
            row = gas_row(
                fitted.fit, gas, window, fitted.scale, has_background=self.method.background is not None
            )
            row = with_provenance(row, fitted.fit, gas, self.method.library, self.method.line_shape)
            rows.append({"file": str(path), "time": time} | row | instrument)
        return fitted, rows
