"""From isotope standards and a dilution series to a saved delta-13C calibration."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sof.arrays import FloatArray
from sof.cell import isotopes
from sof.errors import SofError
from sof.formats.calibration_files import SavedIsotopes
from sof.formats.table.reader import Table, read_table
from sof.lab.corrections import calibrated_delta, method_of
from sof.lab.rows import GasRow
from sof.lab.tables import read_results, require_good, required_numbers, result_for


def _amounts(results: Sequence[GasRow]) -> tuple[FloatArray, FloatArray, set[str]]:
    for result in results:
        if not result["x626_ppm"] > 0:
            raise SofError(
                f"{result['file']} has no x626 and x636. Fit CO2 in a window that holds 2230-2320 cm-1."
            )
    x626, x636 = np.array([(result["x626_ppm"], result["x636_ppm"]) for result in results]).T
    return x626, x636, set(map(method_of, results))


def _typed_amounts(table: Table) -> tuple[FloatArray, FloatArray, set[str]]:
    x626, x636 = (required_numbers(table, f"{name}_ppm", name, unit="ppm") for name in ("x626", "x636"))
    if (wrong := np.flatnonzero((x626 <= 0) | (x636 <= 0))).size:
        raise SofError(f"{table.place(int(wrong[0]))}: x626_ppm and x636_ppm must be above zero.")
    return x626, x636, set()


def _dilution_amounts(path: Path) -> tuple[FloatArray, FloatArray, set[str]]:
    if not path.is_dir() and (table := read_table(path, expect=("x626",))).find("line_list") is None:
        return _typed_amounts(table)
    results = [require_good(row) for row in read_results(path) if row["gas"] == "CO2"]
    if not results:
        raise SofError(f"{path} has no results for CO2. Run `sof cell --gas CO2` on the dilution series.")
    return _amounts(results)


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
    delta = required_numbers(table, "delta13c_permil", "delta_permil", "delta13c", unit="permil")
    if (wrong := np.flatnonzero((co2_ppm <= 0) | (delta <= -1000))).size:
        raise SofError(
            f"{table.place(int(wrong[0]))}: co2_ppm must be above zero, and the delta above -1000."
        )
    if results_path:
        results = read_results(results_path)
        x626, x636, methods = _amounts([result_for(table, row, results, "CO2") for row in range(len(table))])
    elif table.find("x626_ppm", "x626") is None:
        raise SofError(
            f"{standards_path} has no measured x626_ppm and x636_ppm. Add them, or give --results."
        )
    else:
        x626, x636, methods = _typed_amounts(table)
    if dilution_path:
        diluted_626, diluted_636, dilution_methods = _dilution_amounts(dilution_path)
        beta_permil_ppm = isotopes.dilution_beta_permil_ppm(diluted_626, diluted_636)
        methods |= dilution_methods
    if len(methods) > 1:
        raise SofError(
            f"The spectra were not all fitted alike: {'; '.join(sorted(methods))}. Use one method."
        )

    standards = isotopes.IsotopeStandards(co2_ppm, delta, x626, x636)
    empirical = None
    if beta_permil_ppm is not None:
        fitted = isotopes.empirical_calibration(standards, beta_permil_ppm)
        empirical = fitted if phi is None else isotopes.EmpiricalCalibration(phi, beta_permil_ppm)
    saved = SavedIsotopes(
        absolute=isotopes.absolute_calibration(standards), empirical=empirical,
        method=methods.pop() if methods else None,
        co2_range_ppm=(co2_ppm.min(), co2_ppm.max()), delta_range_permil=(delta.min(), delta.max()),
    )  # fmt: skip
    return saved, [_errors(saved, *each) for each in zip(co2_ppm, delta, x626, x636, strict=True)]


def _errors(saved: SavedIsotopes, co2_ppm: float, delta: float, x626_ppm: float, x636_ppm: float) -> GasRow:
    calibrated, _ = calibrated_delta(saved, x626_ppm, x636_ppm)
    return {
        "co2_ppm": co2_ppm,
        "delta13c_permil": delta,
        "uncalibrated_error_permil": isotopes.delta_permil(x626_ppm, x636_ppm) - delta,
        "absolute_error_permil": calibrated["delta13c_absolute_permil"] - delta,
        "empirical_error_permil": calibrated["delta13c_empirical_permil"] - delta,
    }
