"""A row of `sof cell` in words, for the terminal and for a plot's title."""

from collections.abc import Mapping
from typing import Any

from sof.report.wording import is_known, plus_minus


def _with_error(value: float, error: float) -> str:
    """A noise-free spectrum's error would ask for a dozen digits."""
    return plus_minus(value, max(error, 1e-6 * abs(value)))


def headline(row: Mapping[str, Any]) -> str:
    if not is_known(row["ppm_m"]):
        return f"{row['gas']}: no result. {row['quality']}"
    text = f"{row['gas']}: {_with_error(row['ppm_m'], row['err_ppm_m'])} ppm m"
    if "ppm" in row:
        text += f", {_with_error(row['ppm'], row['err_ppm'])} ppm, {_with_error(row['mg_m3'], row['err_mg_m3'])} mg/m3"
    remarks = ["not detected"] * (not row["detected"]) + [f"DO NOT USE: {row['quality']}"] * (
        row["quality"] != "ok"
    )
    return f"{text} ({'; '.join(remarks)})" if remarks else text


def _calibrated_values(row: Mapping[str, Any]) -> list[str]:
    lines = []
    if is_known(ppm := row.get("co2_calibrated_ppm")):
        err = row.get("co2_calibrated_err_ppm")
        lines.append(f"CO2, calibrated: {ppm:.2f}" + (f" ± {err:.2f}" if is_known(err) else "") + " ppm")
    return lines + [
        f"delta-13C, {method} calibration: {delta:.3f}"
        + (f" ± {err:.3f}" if is_known(err := row[f"delta13c_{method}_err_permil"]) else "")
        + " permil"
        + (f", off by {off:+.3f}" if is_known(off := row.get(f"{method}_error_permil")) else "")
        for method in ("absolute", "empirical")
        if is_known(delta := row.get(f"delta13c_{method}_permil"))
    ]


def calibrated_lines(row: Mapping[str, Any]) -> list[str]:
    """Return a row of `sof calibrate apply` in words."""
    lines = []
    if is_known(delta := row["delta13c_uncalibrated_permil"]):
        off = row.get("uncalibrated_error_permil")
        lines.append(
            f"delta-13C, uncalibrated: {delta:.3f} permil" + (f", off by {off:+.3f}" if is_known(off) else "")
        )
    return [row["name"], *(f"  {line}" for line in (*lines, *_calibrated_values(row), row["notes"]) if line)]


def details(row: Mapping[str, Any]) -> list[str]:
    if not is_known(row["ppm_m"]):
        return []

    def has(key: str) -> bool:
        return is_known(row.get(key))

    kelvin = f"{row['temperature_k']:.2f} K"
    if has("temperature_err_k"):
        kelvin = f"{_with_error(row['temperature_k'], row['temperature_err_k'])} K (fitted)"
    lines = [
        f"{row['window_low_cm1']:g}-{row['window_high_cm1']:g} cm-1, read as {row['read_as']}, at {kelvin} and "
        f"{row['pressure_hpa']:.1f} hPa; drift {row['drift_cm1']:.4f} cm-1; rms residual {row['residual_rms']:.2g}"
    ]
    if row["err_ppm_m"] > 1.1 * row["fit_err_ppm_m"]:
        lines.append(f"of the error, {row['fit_err_ppm_m']:.2g} ppm m is the fit's own")
    if has("percent_per_k"):
        lines.append(
            f"sensitivity {row['percent_per_k']:+.3f} % per K, {row['percent_per_hpa']:+.3f} % per hPa"
        )
    if has("delta13c_permil"):
        lines.append(
            f"delta-13C, uncalibrated: {_with_error(row['delta13c_permil'], row['delta13c_err_permil'])} permil; "
            f"{row['delta13c_permil_per_k']:+.2f} per K, {row['delta13c_permil_per_hpa']:+.2f} per hPa"
        )
    lines += _calibrated_values(row)
    if has("factor"):
        lines.append(f"divided by the correction factor {row['factor']:.4f}")
    if has("stability"):
        lines.append(f"stability against the spectrum before: {row['stability']:.2g}")
    return [*lines, *filter(None, [row["notes"]])]
