"""One gas's row of `sof cell`: the fit, and what it rests on. docs/cell.md lists the keys."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sof.arrays import FloatArray
from sof.cell import isotopes
from sof.cell.analysis import Scale, faults, is_above_noise
from sof.cell.fit import CLEARLY_SEEN_SIGMAS, CellFit
from sof.cell.segments import narrowest_line_cm1
from sof.cell.windows import Window, window_text
from sof.lab import references
from sof.lab.references import CO2_626, CO2_636
from sof.library.gases import Gas
from sof.library.library import Library
from sof.spectroscopy.line_shape import LineShape

GasRow = dict[str, Any]


def main_absorber(fit: CellFit, gas: Gas) -> int:
    return fit.names.index(gas.key if gas.key in fit.names else CO2_626)


def _weights(fit: CellFit, by_name: dict[str, float]) -> FloatArray:
    return np.array([by_name.get(name, 0.0) for name in fit.names])


def _error(fit: CellFit, weights: FloatArray) -> float:
    return math.sqrt(max(float(weights @ fit.covariance @ weights), 0))


def gas_row(fit: CellFit, gas: Gas, window: Window, scale: Scale, *, has_background: bool) -> GasRow:
    is_split = gas.key not in fit.names
    weights = _weights(
        fit,
        dict(zip((CO2_626, CO2_636), isotopes.TOTAL_WEIGHTS, strict=True)) if is_split else {gas.key: 1.0},
    )
    ppm_m, err_ppm_m = float(weights @ fit.ppm_m), _error(fit, weights)
    conditions = fit.conditions
    mg_m3_per_ppm = 1e-3 * conditions.mol_m3 * gas.molar_mass_g_mol
    row: GasRow = {"gas": gas.key, "ppm_m": ppm_m, "err_ppm_m": err_ppm_m, "mg_m2": ppm_m * mg_m3_per_ppm}
    if conditions.path_cm:
        ppm, err_ppm = 100 * ppm_m / conditions.path_cm, 100 * err_ppm_m / conditions.path_cm
        row |= {
            "ppm": ppm,
            "err_ppm": err_ppm,
            "mg_m3": ppm * mg_m3_per_ppm,
            "err_mg_m3": err_ppm * mg_m3_per_ppm,
        }

    centre_cm1 = (window[0] + window[1]) / 2
    own = fit.window_holding(window)
    detected = abs(ppm_m) > 3 * err_ppm_m
    percent = 100 / ppm_m if detected else math.nan
    row |= {
        "quality": "; ".join(faults(fit, main_absorber(fit, gas), own, scale, has_background=has_background))
        or "ok",
        "detected": detected,
        "drift_cm1": float(fit.drift(np.array(centre_cm1))) if fit.drift else 0.0,
        "window_low_cm1": float(window[0]),
        "window_high_cm1": float(window[1]),
        "read_as": scale,
        "residual_rms": own.residual_rms,
        "noise_rms": own.noise_rms,
        "fit_err_ppm_m": err_ppm_m,
        "baseline_degree": own.baseline_degree,
        "fwhm_cm1": fit.line_shape.fwhm_cm1,
        "skew": fit.line_shape.skew,
        "temperature_k": conditions.temperature_k,
        "temperature_from": "fit" if fit.fitted_temperature else "user",
        "pressure_hpa": conditions.pressure_hpa,
        "path_cm": conditions.path_cm,
        "percent_per_k": float(weights @ fit.per_k) * percent,
        "percent_per_hpa": float(weights @ fit.per_hpa) * percent,
    }
    if fit.fitted_temperature:
        row["temperature_err_k"] = fit.band_temperature_err_k
    return row | _isotope_fields(fit) if is_split else row


def _isotope_fields(fit: CellFit) -> GasRow:
    both = [fit.names.index(CO2_626), fit.names.index(CO2_636)]
    if not np.all(fit.ppm_m[both] > CLEARLY_SEEN_SIGMAS * fit.err_ppm_m[both]):
        return {}
    x626, x636 = fit.ppm_m[both].tolist()
    gradient = _weights(fit, {CO2_626: -1000 * x636 / x626**2, CO2_636: 1000 / x626})
    delta = isotopes.delta_permil(x626, x636)
    row: GasRow = {
        "delta13c_permil": delta,
        "delta13c_err_permil": _error(fit, gradient),
        "delta13c_fit_err_permil": _error(fit, gradient),
        "delta13c_permil_per_k": isotopes.delta_permil(*(fit.ppm_m + fit.per_k)[both].tolist()) - delta,
        "delta13c_permil_per_hpa": isotopes.delta_permil(*(fit.ppm_m + fit.per_hpa)[both].tolist()) - delta,
    }
    if path_cm := fit.conditions.path_cm:
        row |= {"x626_ppm": 100 * x626 / path_cm, "x636_ppm": 100 * x636 / path_cm}
    return row


def window_of(row: GasRow) -> Window:
    return row["window_low_cm1"], row["window_high_cm1"]


def noted(row: GasRow, note: str) -> GasRow:
    return row | {"notes": f"{row['notes']} {note}".strip()}


def with_scale_error(row: GasRow, percent: float) -> GasRow:
    """Return the row with errors that hold the fit's own and this share of the amount."""
    err_ppm_m = math.hypot(row["fit_err_ppm_m"], row["ppm_m"] * percent / 100)
    widening = err_ppm_m / row["err_ppm_m"] if row["err_ppm_m"] else 1.0
    return row | {key: row[key] * widening for key in ("err_ppm_m", "err_ppm", "err_mg_m3") if key in row}


def with_same_keys(rows: list[GasRow]) -> list[GasRow]:
    """Return the rows with None for every key that only others have, in the order of the fullest."""
    keys = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row)
    return [keys | row for row in rows]


_WARMEST_FOR_COMPUTED_K = 330.0  # above it, hot bands that the computed CO2 and N2O lack begin to show
_RESTS_ON_WIDTHS_GROWTH = 0.55
_SELF_BROADENING_PPM_M = 1000.0  # 1 % in a 10 cm cell
# One sigma for results from built-in lines. docs/cell.md says which were measured and which are assumed.
_COMPUTED_ERR_PERCENT = {"CO2": 1.0, "CO": 2.0, "N2O": 3.0, "HCl": 5.0}
_COMPUTED_ERR_PERMIL = 13.0


def with_provenance(row: GasRow, fit: CellFit, gas: Gas, library: Library, stated: LineShape) -> GasRow:
    window, conditions = window_of(row), fit.conditions
    sources = library.sources(gas, *window, conditions.temperature_k, conditions.pressure_hpa)
    computed = any(source.computed for source in sources)
    notes = [*_on_the_references(row, gas, library, stated), *_on_the_fit(row, fit, gas, stated)]
    if computed and gas.key in ("CO2", "N2O") and conditions.temperature_k > _WARMEST_FOR_COMPUTED_K:
        row = {key: value for key, value in row.items() if not key.startswith(("delta13c", "x6"))}
        notes.insert(0, "They lack hot bands that matter at this temperature. Fetch HITRAN's lines.")
    row = row | {"lines_err_percent": 0.0}
    if computed:
        row, note = _with_computed_lines_error(row, gas, library)
        notes.insert(0, note)
    return row | {
        "references": references.names(sources),
        "computed_lines": computed,
        "line_list": references.line_list_id(library, gas, window),
        "notes": " ".join(notes),
    }


def _with_computed_lines_error(row: GasRow, gas: Gas, library: Library) -> tuple[GasRow, str]:
    window = window_of(row)
    percent = _COMPUTED_ERR_PERCENT[gas.key] * references.computed_share(library, gas, window)
    row, carried = with_scale_error(row, percent) | {"lines_err_percent": percent}, f"{percent:.2g} %"
    if "delta13c_permil" in row:
        share = max(references.computed_share(library, gas, window, number) for number in (1, 2))
        row["delta13c_err_permil"] = math.hypot(row["delta13c_fit_err_permil"], _COMPUTED_ERR_PERMIL * share)
        carried += f" and {_COMPUTED_ERR_PERMIL * share:.2g} permil"
    return row, (
        f"Some or all {gas.key} lines were computed from molecular constants. "
        f"Until a result is calibrated, its error includes {carried} for that."
    )


def _on_the_references(row: GasRow, gas: Gas, library: Library, stated: LineShape) -> Iterator[str]:
    window = window_of(row)
    if lacking := references.missing_interferers(library, gas, window):
        yield (
            f"The library lacks {', '.join(lacking)} at {window_text(window)} cm-1, "
            "so any in the path is not modelled."
        )
    yield from library.cautions(
        gas, *window, resolution_cm1=stated.resolution_cm1, temperature_k=row["temperature_k"],
        pressure_hpa=row["pressure_hpa"],
    )  # fmt: skip


def _on_the_fit(row: GasRow, fit: CellFit, gas: Gas, stated: LineShape) -> Iterator[str]:
    # Only a fit against a background leaves this unflagged, since a difference may well be negative.
    if row["quality"] == "ok" and row["ppm_m"] < -CLEARLY_SEEN_SIGMAS * row["fit_err_ppm_m"]:
        yield "The background holds more of this gas than the sample. Check that the two are not swapped."
    if row["path_cm"] is None and row["ppm_m"] > _SELF_BROADENING_PPM_M:
        yield "Self-broadening was left out. Give --path-cm to include it."
    if fit.growth[main_absorber(fit, gas)] < _RESTS_ON_WIDTHS_GROWTH:
        yield "The line centres are black, so the amount also rests on the library's line widths."
    own = fit.window_holding(window_of(row))
    if is_above_noise(own, 0.005):
        yield f"The residual is {own.residual_rms / own.noise_rms:.0f} times the noise, so the model lacks something."
    if own.better_degree and own.residual_rms > 0.001 * own.absorption_rms:
        yield f"The baseline may be too stiff: --baseline-degree {own.better_degree} fits clearly better."
    if fit.drift is None:
        yield "No lines stand out of the noise, so the drift was taken as zero."
    line_cm1 = 4 * narrowest_line_cm1(window_of(row), row["pressure_hpa"])
    if abs(row["fwhm_cm1"] - stated.fwhm_cm1) > 0.4 * max(stated.fwhm_cm1, row["fwhm_cm1"], line_cm1):
        yield (
            f"The fitted line shape is {row['fwhm_cm1']:.3g} cm-1 wide, not {stated.fwhm_cm1:.3g}. "
            "Check the resolution, the apodization and the pressure."
        )
