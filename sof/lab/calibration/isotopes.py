"""From isotope standards and a dilution series to a saved delta-13C calibration, and its use on a table."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sof.arrays import FloatArray
from sof.cell import isotopes
from sof.errors import SofError
from sof.formats.calibration_files import SavedIsotopes, unmet_conditions
from sof.formats.table.reader import Table, read_table
from sof.lab.corrections import (
    calibrated_delta,
    conditions_of,
    fit_errors,
    method_of,
    recipe_of,
    with_isotope_calibration,
)
from sof.lab.rows import GasRow, with_same_keys
from sof.lab.tables import FILE_COLUMN, read_results, require_good, required_numbers, result_for

_DELTA_COLUMN = ("delta13c_permil", "delta_permil", "delta13c")
_UNSCALED_BELOW_PERMIL = -950.0


def _amounts(results: Sequence[GasRow]) -> tuple[FloatArray, FloatArray]:
    for result in results:
        if not result["x626_ppm"] > 0:
            raise SofError(
                f"{result['file']} has no x626 and x636. Fit CO2 in a window that holds 2230-2320 cm-1."
            )
    x626, x636 = np.array([(result["x626_ppm"], result["x636_ppm"]) for result in results]).T
    return x626, x636


def _typed_amounts(table: Table) -> tuple[FloatArray, FloatArray]:
    x626, x636 = (required_numbers(table, f"{name}_ppm", name, unit="ppm") for name in ("x626", "x636"))
    if (wrong := np.flatnonzero((x626 <= 0) | (x636 <= 0))).size:
        raise SofError(f"{table.place(int(wrong[0]))}: x626_ppm and x636_ppm must be above zero.")
    return x626, x636


def _typed_table(path: Path) -> Table | None:
    """Return the table, unless it holds results of `sof cell`."""
    if path.is_dir():
        return None
    table = read_table(path, expect=("x626",))
    return table if table.find("line_list") is None else None


def _co2_results(path: Path) -> list[GasRow]:
    if not (results := [row for row in read_results(path) if row["gas"] == "CO2"]):
        raise SofError(f"{path} has no results for CO2. Run `sof cell --gas CO2` on the spectra.")
    return results


def _require_alike(results: Sequence[GasRow]) -> None:
    first = max(results, key=lambda result: bool(result["line_shape"]))
    recipe = recipe_of(first)
    for result in results:
        wanted = [method_of(first)] * (method_of(result) != method_of(first))
        wanted += unmet_conditions(conditions_of(first), conditions_of(result))
        if wanted := wanted + (recipe.unmet_by(recipe_of(result)) if recipe else []):
            raise SofError(
                f"The spectra were not all fitted alike: {result['file']} differs from {first['file']}, which "
                f"calls for {' and '.join(wanted)}. Use one method."
            )


def _known_to_permil(table: Table) -> float:
    """Return the standards' mean 1-sigma uncertainty, from an optional column of expanded ones."""
    if table.find("uncertainty_permil") is None:
        return 0.0
    expanded = required_numbers(table, "uncertainty_permil", unit="permil")
    if (wrong := np.flatnonzero(expanded < 0)).size:
        raise SofError(f"{table.place(int(wrong[0]))}: uncertainty_permil must not be negative.")
    return float(expanded.mean()) / 2


def calibrate_isotopes(
    standards_path: Path,
    results_path: Path | None,
    dilution_path: Path | None,
    beta_permil_ppm: float | None,
    phi: float | None,
) -> tuple[SavedIsotopes, list[GasRow]]:
    """Return the calibration, and for each standard how far each method then leaves it from its known delta."""
    if dilution_path and beta_permil_ppm is not None:
        raise SofError("Give --dilution or --beta, not both.")
    if phi is not None and not dilution_path and beta_permil_ppm is None:
        raise SofError("--phi needs --dilution or --beta as well.")
    if not np.isfinite([phi or 0, beta_permil_ppm or 0]).all():
        raise SofError("--phi and --beta must be numbers.")
    table = read_table(standards_path, expect=("co2", "delta"))
    co2_ppm = required_numbers(table, "co2_ppm", unit="ppm")
    delta = required_numbers(table, *_DELTA_COLUMN, unit="permil")
    if (wrong := np.flatnonzero((co2_ppm <= 0) | (delta <= -1000))).size:
        raise SofError(
            f"{table.place(int(wrong[0]))}: co2_ppm must be above zero, and the delta above -1000."
        )
    measured: list[GasRow] = []
    if results_path:
        results = read_results(results_path)
        measured = [result_for(table, row, results, "CO2") for row in range(len(table))]
    elif table.find("x626_ppm", "x626") is None:
        raise SofError(
            f"{standards_path} has no measured x626_ppm and x636_ppm. Add them, or give --results."
        )
    x626, x636 = _amounts(measured) if measured else _typed_amounts(table)
    diluted, beta_err = [], 0.0
    if dilution_path:
        typed = _typed_table(dilution_path)
        diluted = list(map(require_good, _co2_results(dilution_path))) if typed is None else []
        amounts = _amounts(diluted) if typed is None else _typed_amounts(typed)
        beta_permil_ppm = isotopes.dilution_beta_permil_ppm(*amounts)
        beta_err = isotopes.dilution_beta_err_permil_ppm(*amounts)
    if fitted := measured + diluted:
        _require_alike(fitted)

    standards = isotopes.IsotopeStandards(co2_ppm, delta, x626, x636)
    empirical = None
    if beta_permil_ppm is not None:
        found = isotopes.empirical_calibration(standards, beta_permil_ppm)
        empirical = found if phi is None else isotopes.EmpiricalCalibration(phi, beta_permil_ppm)
    saved = SavedIsotopes(
        absolute=isotopes.absolute_calibration(standards), empirical=empirical,
        co2_range_ppm=(co2_ppm.min(), co2_ppm.max()), delta_range_permil=(delta.min(), delta.max()),
        method=method_of(fitted[0]) if fitted else None, recipe=recipe_of(fitted[0]) if fitted else None,
        conditions=conditions_of(fitted[0]) if fitted else None,
    )  # fmt: skip
    calibrated = [calibrated_delta(saved, *each)[0] for each in zip(x626, x636, strict=True)]
    errors = [
        {"co2_ppm": known_ppm, "delta13c_permil": known} | _errors(each, isotopes.delta_permil(*pair), known)
        for each, known_ppm, known, *pair in zip(calibrated, co2_ppm, delta, x626, x636, strict=True)
    ]

    def left(key: str, known: FloatArray) -> FloatArray:
        return np.array([each[key] for each in calibrated]) - known

    least_ppm, least_permil = np.mean([fit_errors(each) for each in measured] or [(math.nan,) * 2], axis=0)
    known_to = _known_to_permil(table)
    # A line in amounts is a line of delta against 1 / x626, in which each standard weighs x626 squared.
    scatters = {
        "absolute_scatter": isotopes.line_scatter(
            left("delta13c_absolute_permil", delta), 1 / x626, x626**2, least_permil, known_to
        ),
        "co2_scatter": isotopes.line_scatter(
            left("co2_calibrated_ppm", co2_ppm), x626, np.ones(len(x626)), least_ppm, 0.0
        ),
        "empirical_scatter": empirical and isotopes.level_scatter(
            left("delta13c_empirical_permil", delta), 1 / x626, beta_err, least_permil, known_to,
            fitted=phi is None,
        ),
    }  # fmt: skip
    return saved.model_copy(update=scatters), errors


def _errors(calibrated: GasRow, uncalibrated_permil: float | FloatArray, known_permil: float) -> GasRow:
    return {
        "uncalibrated_error_permil": uncalibrated_permil - known_permil,
        "absolute_error_permil": calibrated["delta13c_absolute_permil"] - known_permil,
        "empirical_error_permil": calibrated["delta13c_empirical_permil"] - known_permil,
    }


def calibrated_table(path: Path, saved: SavedIsotopes) -> list[GasRow]:
    """Return each row's delta-13C, uncalibrated and calibrated, and how far off where the table knows it."""
    table = _typed_table(path)
    if table is None:
        return with_same_keys([_calibrated_result(result, saved) for result in _co2_results(path)])
    name_column, known_column = (
        table.find("name", "standard", "sample", *FILE_COLUMN),
        table.find(*_DELTA_COLUMN),
    )
    names = (
        [f"row {row + 1}" for row in range(len(table))] if name_column is None else table.text(name_column)
    )
    known = None if known_column is None else table.numbers(known_column, unit="permil").tolist()
    rows = []
    for row, (x626, x636) in enumerate(np.transpose(_typed_amounts(table)).tolist()):
        fields, warnings = calibrated_delta(saved, x626, x636)
        if fields["delta13c_absolute_permil"] < _UNSCALED_BELOW_PERMIL:
            warnings.append(
                "x636_ppm looks like the amount of 13CO2 itself. If so, divide it by its natural abundance, "
                "0.01106, and x626_ppm by 0.98420."
            )
        if saved.method:
            warnings.append(
                f"A table of amounts cannot show that they were fitted as the standards were: {saved.method}."
            )
        if known:
            fields |= _errors(fields, isotopes.delta_permil(x626, x636), known[row])
        rows.append(_uncalibrated(names[row], x626, x636) | fields | {"notes": " ".join(warnings)})
    return rows


def _uncalibrated(name: str, x626_ppm: float, x636_ppm: float) -> GasRow:
    delta = isotopes.delta_permil(x626_ppm, x636_ppm) if x626_ppm > 0 else math.nan
    return {"name": name, "x626_ppm": x626_ppm, "x636_ppm": x636_ppm, "delta13c_uncalibrated_permil": delta}


def _calibrated_result(result: GasRow, saved: SavedIsotopes) -> GasRow:
    row = _uncalibrated(result["file"], result["x626_ppm"], result["x636_ppm"])
    if result["quality"] != "ok":
        return row | {"notes": f"Not calibrated: {result['quality']}"}
    calibrated = with_isotope_calibration(result | {"notes": ""}, saved)
    added = {key: value for key, value in calibrated.items() if key not in result}
    return row | added | {"notes": calibrated["notes"]}
