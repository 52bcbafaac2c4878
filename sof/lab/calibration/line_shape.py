"""Fitting the instrument line shape on a CO cell, and checking it on the same cell later."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sof.cell.analysis import SHAPE_MISFIT
from sof.cell.certification import Verdict, line_shape_verdict
from sof.cell.conditions import Conditions
from sof.cell.windows import Window
from sof.errors import SofError
from sof.formats.calibration_files import FITTED, InstrumentId, Recipe, SavedLineShape, file_label
from sof.formats.spectra import read_spectrum
from sof.formats.table.reader import read_table
from sof.lab.references import line_list_id, names, other_gases
from sof.lab.rows import GasRow, gas_row
from sof.lab.run import CellMethod, Fitted
from sof.library.library import Library
from sof.spectroscopy.line_shape import LineShape

_NOISIEST_PERCENT = 0.3  # beyond this, noise alone would decide later checks
_FORM_APODIZATIONS = {"sinc": "boxcar", "sinc2": "triangular"}


def starting_line_shape(instrument: InstrumentId, shape: str | None) -> LineShape:
    """`shape` is "gaussian", "sinc", "sinc2", a table's path, or None for the apodization's own shape."""
    nominal = instrument.line_shape
    if shape is None:
        return nominal
    if shape.casefold() == "gaussian":
        return replace(nominal, form="gaussian")
    if shape.casefold() in _FORM_APODIZATIONS:
        return replace(nominal, apodization=_FORM_APODIZATIONS[shape.casefold()])
    if not Path(shape).exists():
        raise SofError(
            f'--shape "{shape}" is not gaussian, sinc, sinc2 or a file of offset_cm1 and response.'
        )
    table = read_table(Path(shape), expect=("offset", "response"))
    offset, response = table.numbers(table.require("offset_cm1")), table.numbers(table.require("response"))
    offset, first = np.unique(offset, return_index=True)
    response, resolution = response[first], instrument.resolution_cm1
    reaches = offset[0] <= -resolution and resolution <= offset[-1] <= offset[0] + 200 * resolution
    if not (reaches and np.diff(offset).max() <= resolution / 2 and np.trapezoid(response, offset) > 0):
        raise SofError(
            f"{shape} must give a positive response at offsets in cm-1 from the line's centre, 1 to 100 resolutions "
            f"to each side, in steps of at most {resolution / 2:g} cm-1."
        )
    return replace(nominal, form="table", table=tuple(zip(offset.tolist(), response.tolist(), strict=True)))


def _measure_co(method: CellMethod, path: Path, conditions: Conditions) -> tuple[Fitted, GasRow]:
    spectrum = read_spectrum(path)
    try:
        fitted = method.fit(spectrum, conditions)
    except SofError as error:
        raise SofError(f"{path}: {error}") from None
    [(co, window)] = fitted.windows.items()
    row = gas_row(fitted.fit, co, window, fitted.scale, has_background=method.background is not None)
    if not row["detected"] or row["ppm_m"] < 0:
        raise SofError(f"{path} shows no CO. Give a spectrum of the CO cell.")
    return fitted, row


def fit_line_shape(
    path: Path,
    library: Library,
    instrument: InstrumentId,
    start: LineShape,
    conditions: Conditions,
    window: Window | None,
    background: Path | None,
    baseline_degree: int | None = None,
) -> tuple[SavedLineShape, Fitted, str]:
    """Return the shape, the fit, and the fit's quality."""
    co = library.gas("CO")
    method = CellMethod(library, (co,), start, window, background, baseline_degree=baseline_degree)
    fitted, row = _measure_co(method, path, conditions)
    found, noise_percent = fitted.fit.line_shape, 100 * row["err_ppm_m"] / row["ppm_m"]
    unsound = row["quality"] not in (
        "ok",
        SHAPE_MISFIT,
    )  # that one is flagged again wherever the shape is used
    if unsound or not 0.5 < found.fwhm_cm1 / start.fwhm_cm1 < 2:
        cause = row["quality"] if unsound else f"a full width of {found.fwhm_cm1:.3g} cm-1"
        raise SofError(
            f"{path} gives no sound line shape ({cause}). Check the resolution, shape, temperature and pressure."
        )
    if noise_percent > _NOISIEST_PERCENT:
        raise SofError(
            f"{path} gives the CO only to {noise_percent:.2f} %, too roughly for checks at 0.3 %. "
            "Average more scans, use more CO, or try another --shape."
        )
    recipe = Recipe(
        line_shape=FITTED, baseline_degree=row["baseline_degree"], background=background is not None,
        fit_temperature=False, other_gases=other_gases(library, co, (), fitted.windows[co]),
    )  # fmt: skip
    saved = SavedLineShape(
        instrument=instrument, form=found.form, apodization=found.apodization, width=found.width,
        asymmetry_rad=found.asymmetry_rad, blur=found.blur, table=found.table, spectrum=file_label(path),
        conditions=conditions, window_cm1=fitted.windows[co], line_list=line_list_id(library, co, fitted.windows[co]),
        references=names(library.sources(co, *fitted.windows[co])), ppm_m=row["ppm_m"], skew=found.skew, recipe=recipe,
    )  # fmt: skip
    return saved, fitted, row["quality"]


@dataclass(frozen=True)
class LineShapeCheck:
    verdict: Verdict
    change_percent: float
    err_percent: float
    quality: str
    notes: str


def check_line_shape(
    path: Path,
    library: Library,
    saved: SavedLineShape,
    temperature_k: float | None,
    pressure_hpa: float | None,
    background: Path | None,
) -> LineShapeCheck:
    """Compare the CO found with the saved shape against that found when it was fitted.

    With no pressure given the cell is taken as sealed, so that its pressure follows its temperature.
    """
    co, then = library.gas("CO"), saved.conditions
    if line_list_id(library, co, saved.window_cm1) != saved.line_list:
        raise SofError(
            "The line shape was fitted with other CO lines, which would pass for a change. Give that --library."
        )
    if saved.recipe and saved.recipe.background != (background is not None):
        raise SofError(
            f"The line shape was fitted {'with' if saved.recipe.background else 'without'} a --background, and "
            "the difference would pass for a change. Check it in the same way."
        )
    now = replace(then, temperature_k=then.temperature_k if temperature_k is None else temperature_k)
    sealed_hpa = then.pressure_hpa * now.temperature_k / then.temperature_k
    now = replace(now, pressure_hpa=sealed_hpa if pressure_hpa is None else pressure_hpa)
    method = CellMethod(
        library, (co,), saved.line_shape, saved.window_cm1, background, fit_line_shape=False,
        baseline_degree=saved.recipe.baseline_degree if saved.recipe else None,
    )  # fmt: skip
    _, row = _measure_co(method, path, now)
    change_percent = 100 * (row["ppm_m"] / saved.ppm_m - 1)
    verdict = line_shape_verdict(change_percent)
    if row["quality"] != "ok":
        verdict = "refit" if row["quality"] == SHAPE_MISFIT and verdict != "fault" else "fault"
    err_percent = 100 * row["err_ppm_m"] / saved.ppm_m
    return LineShapeCheck(verdict, change_percent, err_percent, row["quality"], saved.caution)
