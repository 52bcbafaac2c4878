"""Saved calibrations, applied to the rows of `sof cell`."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sof.cell.conditions import Conditions
from sof.cell.isotopes import TOTAL_WEIGHTS
from sof.cell.windows import window_text
from sof.errors import SofError
from sof.formats.calibration_files import (
    GasFactor,
    InstrumentId,
    SavedFactors,
    SavedIsotopes,
    SavedLineShape,
    file_label,
)
from sof.lab.rows import GasRow, noted, window_of

_AMOUNTS = ("ppm_m", "err_ppm_m", "mg_m2", "ppm", "err_ppm", "mg_m3", "err_mg_m3")


def conditions_of(row: GasRow) -> Conditions:
    return Conditions(row["temperature_k"], row["pressure_hpa"], row["path_cm"])


def instrument_of(row: GasRow) -> InstrumentId:
    return InstrumentId.typed(row["instrument"], row["resolution_cm1"], row["apodization"])


def method_of(row: GasRow) -> str:
    """Return all that an isotope calibration depends on, in words that can be compared and shown."""
    return (
        f"instrument {instrument_of(row)}, window {window_text(window_of(row))} cm-1, "
        f"path {row['path_cm']:g} cm, line list {row['line_list']}"
    )


@dataclass(frozen=True)
class Corrections:
    """`citations` names the files that these came from."""

    line_shape: SavedLineShape | None = None
    factors: SavedFactors | None = None
    isotopes: SavedIsotopes | None = None
    citations: str = ""

    @classmethod
    def load(cls, line_shape: Path | None, factors: Path | None, isotopes: Path | None) -> "Corrections":
        return cls(
            SavedLineShape.load(line_shape) if line_shape else None,
            SavedFactors.load(factors) if factors else None,
            SavedIsotopes.load(isotopes) if isotopes else None,
            ", ".join(file_label(path) for path in (line_shape, factors, isotopes) if path),
        )

    def instrument(self, name: str | None, resolution_cm1: float, apodization: str) -> InstrumentId:
        """Return the instrument in use, once the calibrations are known to be its own."""
        if name is None and self.factors and not self.line_shape:
            raise SofError(
                f"The correction factors are for {self.factors.instrument}. Confirm it with --instrument NAME."
            )
        name = name or (self.line_shape.instrument.name if self.line_shape else "")
        used = InstrumentId.typed(name, resolution_cm1, apodization)
        for saved, what in (
            (self.line_shape, "The line shape"),
            (self.factors, "The file of correction factors"),
        ):
            if saved:
                saved.instrument.require_same(used, what)
        return used

    def applied(self, row: GasRow) -> GasRow:
        row = row | {"calibration": self.citations}
        if self.factors:
            saved = self.factors.of(row["gas"])
            row = (
                _with_factor(row, saved)
                if saved
                else noted(row, f"No correction factor is saved for {row['gas']}.")
            )
        if self.isotopes and row["gas"] == "CO2":
            row = _with_isotope_calibration(row, self.isotopes)
        return row


def _with_factor(row: GasRow, saved: GasFactor) -> GasRow:
    row = row | {"uncorrected_ppm": row.get("ppm", math.nan)}
    try:
        saved.require_same_method(window_of(row), conditions_of(row), row["line_list"])
        saved.factor.corrected_ppm(row["ppm"])
    except SofError as refusal:
        reason = (
            f"{row['file']}: {refusal}"
            if row["quality"] == "ok"
            else f"{row['file']}: {row['quality']}. {refusal}"
        )
        return row | {key: math.nan for key in _AMOUNTS if key in row} | {"quality": reason}
    corrected = {key: row[key] / saved.factor.value for key in _AMOUNTS}
    return (
        row
        | corrected
        | {"factor": saved.factor.value, "factor_uncertainty_percent": saved.factor.uncertainty_percent}
    )


def _with_isotope_calibration(row: GasRow, saved: SavedIsotopes) -> GasRow:
    if "x626_ppm" not in row:
        return noted(
            row, "No calibrated delta-13C: it needs --path-cm, and both 626 and 636 clearly in the window."
        )
    if saved.method not in (None, method_of(row)):
        return noted(
            row,
            f"No calibrated delta-13C: the calibration holds for {saved.method}, not for {method_of(row)}.",
        )
    fields, warnings = calibrated_delta(saved, row["x626_ppm"], row["x636_ppm"])
    return noted(row | fields, " ".join(warnings))


def calibrated_delta(saved: SavedIsotopes, x626_ppm: float, x636_ppm: float) -> tuple[GasRow, list[str]]:
    """Return both calibrations' results, and a warning for each range of the standards that they are outside."""
    co2_ppm = float(TOTAL_WEIGHTS @ np.array(saved.absolute.amounts_ppm(x626_ppm, x636_ppm)))
    delta = saved.absolute.delta_permil(x626_ppm, x636_ppm)
    warnings = [
        f"{name} of {value:.1f} {unit} is outside the standards' range of {low:g} to {high:g}, "
        "so the calibration is extrapolated."
        for name, value, unit, (low, high) in (
            ("CO2", co2_ppm, "ppm", saved.co2_range_ppm),
            ("delta-13C", delta, "permil", saved.delta_range_permil),
        )
        if not low - 0.01 * (high - low) <= value <= high + 0.01 * (high - low)
    ]
    fields = {
        "co2_calibrated_ppm": co2_ppm,
        "delta13c_absolute_permil": delta,
        "delta13c_empirical_permil": saved.empirical.delta_permil(x626_ppm, x636_ppm)
        if saved.empirical
        else math.nan,
        "within_standards": not warnings,
    }
    return fields, warnings
