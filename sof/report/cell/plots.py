"""Plots of the cell work: a fit and its residual, a line against temperature, and two analysers' series."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sof.cell.fit import CellFit
from sof.cell.series import Comparison
from sof.errors import SofError
from sof.files import replacing
from sof.report.templating import printable

_MEASURED, _FITTED = "#1d2733", "#d55e00"
_DIMMEST_LIGHT = 0.02


def _save(figure: Figure, title: str, path: Path) -> None:
    if path.suffix.casefold() not in (".png", ".svg", ".pdf"):
        raise SofError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    figure.suptitle(printable(title), fontsize=10, parse_math=False, wrap=False)
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=110)


def plot_fit(fit: CellFit, title: str, path: Path) -> None:
    figure = Figure(figsize=(11, 1 + 4 * len(fit.windows)), layout="constrained")
    draw_fit(fit, figure)
    _save(figure, title, path)


def draw_fit(fit: CellFit, figure: Figure) -> None:
    """Draw each window's measured and fitted transmittance above its residual."""
    count = len(fit.windows)
    axes = figure.subplots(2 * count, 1, height_ratios=[3, 1] * count)
    for window, above, below in zip(fit.windows, axes[::2], axes[1::2], strict=True):
        measured = np.where(window.light > _DIMMEST_LIGHT, window.measured, np.nan)
        above.plot(window.wavenumber_cm1, measured, color=_MEASURED, linewidth=1.1, label="measured")
        above.plot(window.wavenumber_cm1, window.fitted, color=_FITTED, linewidth=0.7, label="fitted")
        above.set(ylabel="Transmittance", xlim=window.window, xticklabels=[])
        above.ticklabel_format(axis="y", useOffset=False)
        below.axhline(0, color=_FITTED, linewidth=0.7)
        below.plot(window.wavenumber_cm1, measured - window.fitted, color=_MEASURED, linewidth=0.6)
        below.set(
            xlabel=f"Wavenumber, cm⁻¹ (rms residual {window.residual_rms:.2g})",
            ylabel="Residual",
            xlim=window.window,
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower right", ncols=2, frameon=False)


def plot_against_truth(results: pd.DataFrame, title: str, path: Path) -> None:
    """Draw how far each `found` is from `true`, with its `err`, in a panel for each `step`."""
    steps = list(results.groupby("step", sort=False))
    figure = Figure(figsize=(9, 0.6 + 0.8 * len(steps) + 0.25 * len(results)), layout="constrained")
    axes = figure.subplots(len(steps), 1, height_ratios=[len(rows) + 0.5 for _, rows in steps], squeeze=False)
    for axis, (step, rows) in zip(axes.flat, steps, strict=True):
        axis.axvline(0, color=_MEASURED, linewidth=0.7)
        axis.errorbar(rows["found"] - rows["true"], rows["result"], xerr=rows["err"], fmt="o", color=_FITTED)
        axis.set(ylim=(len(rows) - 0.5, -0.5))
        axis.set_title(f"{step}: found minus true, {rows['unit'].iloc[0]}", loc="left", fontsize=10)
    _save(figure, title, path)


def plot_line_against_temperature(table: pd.DataFrame, title: str, path: Path) -> None:
    labels = {
        "intensity_cm_molecule": "Intensity, cm/molecule",
        "fwhm_cm1": "Full width, cm⁻¹",
        "peak_cm2": "Peak, cm²/molecule",
    }
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axis, (column, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        axis.plot(table["temperature_k"], table[column], "o-", color=_FITTED, markersize=3)
        axis.set(xlabel="Temperature, K", ylabel=label)
    _save(figure, title, path)


def plot_comparison(pairs: pd.DataFrame, comparison: Comparison, gas: str, path: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    series, scatter = figure.subplots(1, 2, width_ratios=[2, 1])
    timed = pairs["time"].notna().all()
    along = (
        (pairs["time"] - pairs["time"].min()).dt.total_seconds() / 3600
        if timed
        else np.arange(len(pairs)) + 1
    )
    series.plot(along, pairs["analyser_ppm"], ".-", color=_MEASURED, label="analyser")
    series.plot(along, pairs["ppm"], ".", color=_FITTED, label="spectra")
    series.set(
        xlabel=f"Hours from {pairs['time'].min():%Y-%m-%d %H:%M} UTC" if timed else "Spectrum", ylabel="ppm"
    )
    series.legend()
    scatter.axline((pairs["ppm"].mean(),) * 2, slope=1, color=_MEASURED, linewidth=0.7)
    scatter.plot(pairs["analyser_ppm"], pairs["ppm"], ".", color=_FITTED)
    scatter.set(xlabel="Analyser, ppm", ylabel="Spectra, ppm")
    _save(
        figure,
        f"{gas}: correlation {comparison.correlation:.4f}, rms difference {comparison.rms_difference_ppm:.3g} ppm",
        path,
    )
