"""Saved calibrations, applied to the rows of `sof cell`."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sof.cell.conditions import Conditions
from sof.cell.isotopes import TOTAL_WEIGHTS, Scatter
from sof.cell.windows import window_text
from sof.errors import SofError
from sof.formats.calibration_files import (
    FITTED,
    GasFactor,
    InstrumentId,
    Recipe,
    SavedFactors,
    SavedIsotopes,
    SavedLineShape,
    file_label,
    unmet_conditions,
)
from sof.lab.rows import GasRow, noted, window_of, with_scale_error

NO_BACKGROUND = "none"

_AMOUNTS = ("ppm_m", "err_ppm_m", "fit_err_ppm_m", "mg_m2", "ppm", "err_ppm", "mg_m3", "err_mg_m3")


def conditions_of(row: GasRow) -> Conditions:
    return Conditions(row["temperature_k"], row["pressure_hpa"], row["path_cm"])


def instrument_of(row: GasRow) -> InstrumentId:
    return InstrumentId.typed(row["instrument"], row["resolution_cm1"], row["apodization"])


def recipe_of(row: GasRow) -> Recipe | None:
    """Return None for a result of the first release, which did not say."""
    if not row["line_shape"]:
        return None
    return Recipe(
        line_shape=row["line_shape"], baseline_degree=int(row["baseline_degree"]),
        background=row["background"] != NO_BACKGROUND, fit_temperature=row["temperature_from"] == "fit",
        other_gases=row["other_gases"],
    )  # fmt: skip


def require_factor_holds(saved: GasFactor, row: GasRow) -> None:
    saved.require_same_method(window_of(row), conditions_of(row), row["line_list"], recipe_of(row))


def method_of(row: GasRow) -> str:
    """Return the instrument, window, cell and lines of a result, in words that can be compared and shown."""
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

    @property
    def baseline_degrees(self) -> dict[str, int]:
        """The degree that each gas was calibrated with."""
        recipes = {each.gas: each.recipe for each in (self.factors.gases if self.factors else ())}
        if self.isotopes and self.isotopes.recipe:
            recipes["CO2"] = self.isotopes.recipe
        return {gas: recipe.baseline_degree for gas, recipe in recipes.items() if recipe}

    def applied(self, row: GasRow) -> GasRow:
        shape = self.line_shape
        row = row | {"line_shape": shape.identifier if shape else FITTED, "calibration": self.citations}
        if shape:
            row = noted(row, shape.caution)
        if self.factors:
            saved = self.factors.of(row["gas"])
            row = (
                _with_factor(row, saved)
                if saved
                else noted(row, f"No correction factor is saved for {row['gas']}.")
            )
        if self.isotopes and row["gas"] == "CO2":
            row = with_isotope_calibration(row, self.isotopes)
        return row


def _with_factor(row: GasRow, saved: GasFactor) -> GasRow:
    row = row | {"uncorrected_ppm": row.get("ppm", math.nan)}
    try:
        require_factor_holds(saved, row)
        saved.factor.corrected_ppm(row["ppm"])
    except SofError as refusal:
        reason = (
            f"{row['file']}: {refusal}"
            if row["quality"] == "ok"
            else f"{row['file']}: {row['quality']}. {refusal}"
        )
        return row | {key: math.nan for key in _AMOUNTS if key in row} | {"quality": reason}
    corrected = {key: row[key] / saved.factor.value for key in _AMOUNTS}
    # The standards have measured the error of the lines, so the factor's own takes its place.
    row = with_scale_error(row | corrected, saved.factor.uncertainty_percent) | {
        "lines_err_percent": 0.0,
        "factor": saved.factor.value,
        "factor_uncertainty_percent": saved.factor.uncertainty_percent,
    }
    return noted(row, saved.caution(recipe_of(row)))


def with_isotope_calibration(row: GasRow, saved: SavedIsotopes) -> GasRow:
    if not row.get("x626_ppm", math.nan) > 0:
        return noted(
            row, "No calibrated delta-13C: it needs --path-cm, and both 626 and 636 clearly in the window."
        )
    if saved.method not in (None, method_of(row)):
        return noted(
            row,
            f"No calibrated delta-13C: the calibration holds for {saved.method}, not for {method_of(row)}.",
        )
    wanted = unmet_conditions(saved.conditions, conditions_of(row)) if saved.conditions else []
    if wanted := wanted + (saved.recipe.unmet_by(recipe_of(row)) if saved.recipe else []):
        return noted(row, f"No calibrated delta-13C: the calibration holds only for {' and '.join(wanted)}.")
    fields, warnings = calibrated_delta(saved, row["x626_ppm"], row["x636_ppm"], *fit_errors(row))
    return noted(row | fields, " ".join([*warnings, saved.caution(recipe_of(row))]))


def fit_errors(row: GasRow) -> tuple[float, float]:
    """Return the errors that the fit alone leaves in CO2, in ppm, and in delta-13C."""
    return 100 * row["fit_err_ppm_m"] / row["path_cm"], row["delta13c_fit_err_permil"]


def calibrated_delta(
    saved: SavedIsotopes, x626_ppm: float, x636_ppm: float, err_ppm: float = 0.0, err_permil: float = 0.0
) -> tuple[GasRow, list[str]]:
    """Return both calibrations' results with their 1-sigma errors, and warnings. The errors given are the fit's."""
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

    def err(scatter: Scatter | None, position: float, own_err: float) -> float:
        return scatter.err(position, own_err) if scatter else math.nan

    empirical = saved.empirical.delta_permil(x626_ppm, x636_ppm) if saved.empirical else math.nan
    fields = {
        "co2_calibrated_ppm": co2_ppm,
        "co2_calibrated_err_ppm": err(saved.co2_scatter, x626_ppm, err_ppm),
        "delta13c_absolute_permil": delta,
        "delta13c_absolute_err_permil": err(saved.absolute_scatter, 1 / x626_ppm, err_permil),
        "delta13c_empirical_permil": empirical,
        "delta13c_empirical_err_permil": err(saved.empirical_scatter, 1 / x626_ppm, err_permil),
        "within_standards": not warnings,
    }
    if not saved.absolute_scatter:
        warnings.append(
            "The calibration does not record its own uncertainty, so none is given. "
            "Make it again, with three or more standards."
        )
    return fields, warnings
