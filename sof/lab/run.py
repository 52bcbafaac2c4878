"""`sof cell`: spectra of one homogeneous path to amounts of gas, one spectrum at a time."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from sof.cell.analysis import Scale, fit_spectrum, is_dark
from sof.cell.conditions import Conditions
from sof.cell.fit import CellFit
from sof.cell.segments import NoLight
from sof.cell.series import stability
from sof.cell.windows import (
    DEFAULT_WINDOWS,
    HIGHEST_BASELINE_DEGREE,
    Window,
    default_baseline_degree,
    holds,
    merged,
    window_text,
)
from sof.errors import SofError
from sof.formats.calibration_files import InstrumentId, file_label
from sof.formats.limits import read_limited
from sof.formats.spectra import count_spectra, parse_spectrum, read_spectrum
from sof.lab import references
from sof.lab.corrections import NO_BACKGROUND, Corrections
from sof.lab.logs import ConditionsSource
from sof.lab.rows import GasRow, gas_row, main_absorber, noted, window_of, with_provenance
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
    """How every spectrum of a run is fitted. With no `window`, each gas has its default ones.

    With no `baseline_degree`, a gas's window has that of `calibrated_degrees`, or else the default.
    """

    library: Library
    gases: tuple[Gas, ...]
    line_shape: LineShape
    window: Window | None = None
    background: Path | Spectrum | None = None
    kind: SpectrumKind = "unknown"
    fit_line_shape: bool = True
    fit_temperature: bool = False
    baseline_degree: int | None = None
    calibrated_degrees: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.baseline_degree not in (None, *range(HIGHEST_BASELINE_DEGREE + 1)):
            raise SofError(f"--baseline-degree must be a whole number from 0 to {HIGHEST_BASELINE_DEGREE}.")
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
        return read_spectrum(self.background) if isinstance(self.background, Path) else self.background

    @property
    def background_name(self) -> str:
        if self.background is None:
            return NO_BACKGROUND
        return file_label(self.background) if isinstance(self.background, Path) else "a spectrum from Python"

    def _degree(self, window: Window, by_gas: Mapping[Gas, Window]) -> int:
        if self.baseline_degree is not None:
            return int(self.baseline_degree)
        held = [gas.key for gas, own in by_gas.items() if holds(window, own)]
        default = default_baseline_degree(
            window, self.line_shape.resolution_cm1, has_background=self.background is not None
        )
        return max(
            (self.calibrated_degrees[key] for key in held if key in self.calibrated_degrees), default=default
        )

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
        degrees = {window: self._degree(window, by_gas) for window in windows}
        fit, scale = fit_spectrum(
            spectrum, self.background_spectrum, degrees, absorbers, conditions, self.line_shape,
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
    spellings: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        gases: Sequence[str],
        conditions: ConditionsSource,
        library: Library,
        corrections: Corrections,
        *,
        resolution_cm1: float,
        apodization: str,
        instrument: str | None = None,
        window: Window | None = None,
        background: Path | Spectrum | None = None,
        kind: SpectrumKind = "unknown",
        baseline_degree: int | None = None,
        fit_temperature: bool = False,
    ) -> Self:
        """Return the run that the options of `sof cell` describe."""
        used = corrections.instrument(instrument, resolution_cm1, apodization)
        shape = corrections.line_shape
        method = CellMethod(
            library, tuple(dict.fromkeys(map(library.gas, gases))), (shape or used).line_shape, window,
            background, kind, not shape, fit_temperature, baseline_degree, corrections.baseline_degrees,
        )  # fmt: skip
        return cls(method, conditions, used, corrections, {library.gas(typed).key: typed for typed in gases})

    def analyse(self, sources: Sequence[Path | Spectrum]) -> Iterator[CellResult]:
        """Yield each spectrum's result. One that fails costs only its own rows."""
        previous = None
        first_windows: dict[str, Window] = {}
        _ = self.method.background_spectrum  # an unreadable one is the run's fault, not each spectrum's
        for number, source in enumerate(sources, start=1):
            path = source if isinstance(source, Path) else Path(f"spectrum {number}")
            try:
                spectrum, sha256, note = _opened(source)
                fitted, rows = self._analyse_one(path, spectrum)
            except SofError as error:
                yield CellResult(path, self._spelt(self._failed(path, error)))
                continue
            absorbance = fitted.scale != "intensity"
            steadiness = stability(previous, spectrum, absorbance=absorbance) if previous else math.nan
            finished = []
            for row in rows:
                if (first := first_windows.setdefault(row["gas"], window_of(row))) != window_of(row):
                    row = noted(
                        row, f"The series began at {window_text(first)} cm-1. Give --window to keep to one."
                    )
                row = noted(row, note) | {"stability": steadiness, "sha256": sha256}
                finished.append(self.corrections.applied(row))
            yield CellResult(path, self._spelt(finished), fitted)
            previous = spectrum

    def _spelt(self, rows: list[GasRow]) -> list[GasRow]:
        return [row | {"gas": self.spellings.get(row["gas"], row["gas"])} for row in rows]

    def _failed(self, path: Path, error: SofError) -> list[GasRow]:
        reason = str(error) if str(path) in str(error) else f"{path}: {error}"
        return [
            {"file": str(path), "gas": gas.key, "ppm_m": math.nan, "drift_cm1": math.nan, "quality": reason}
            for gas in self.method.gases
        ]

    def _analyse_one(self, path: Path, spectrum: Spectrum) -> tuple[Fitted, list[GasRow]]:
        method = self.method
        time, conditions = self.conditions.of(path, spectrum)
        fitted = method.fit(spectrum, conditions)
        instrument = {"instrument": self.instrument.name} | self.instrument.model_dump(exclude={"name"})
        rows = []
        for gas, window in fitted.windows.items():
            row = gas_row(fitted.fit, gas, window, fitted.scale, has_background=method.background is not None)
            row = with_provenance(row, fitted.fit, gas, method.library, method.line_shape)
            row["other_gases"] = references.other_gases(method.library, gas, method.gases, window)
            row["background"] = method.background_name
            rows.append({"file": str(path), "time": time} | row | instrument)
        return fitted, rows


def _opened(source: Path | Spectrum) -> tuple[Spectrum, str, str]:
    """Return the spectrum, the SHA-256 of its file or else of its numbers, and anything to note."""
    if isinstance(source, Spectrum):
        return (
            source,
            hashlib.sha256(source.wavenumber_cm1.tobytes() + source.value.tobytes()).hexdigest(),
            "",
        )
    raw = read_limited(source)
    spectrum, count = parse_spectrum(raw, str(source)), count_spectra(raw, str(source))
    note = f"The file holds {count} spectra, and only the first was fitted." if count > 1 else ""
    return spectrum, hashlib.sha256(raw).hexdigest(), note


def require_any_result(rows: Sequence[GasRow]) -> None:
    if all(math.isnan(row["ppm_m"]) for row in rows):
        raise SofError(rows[0]["quality"])
