"""The part of a measured spectrum that lies in one fitted window."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from sof.arrays import FloatArray
from sof.cell.windows import Window, window_text
from sof.errors import SofError
from sof.spectroscopy.spectrum import Grid, Spectrum

_FEWEST_POINTS = 16
_MOST_GRID_POINTS = 1_500_000


@dataclass(frozen=True, eq=False)
class Segment:
    """Intensities in one window. `background` is all ones where there is none.

    `background_depth` is the optical depth, on `grid`, of the gases that the background itself shows.
    `background_changes` are ways in which its lines may differ in the sample, each of a size to be fitted.
    """

    window: Window
    grid: Grid
    wavenumber_cm1: FloatArray
    intensity: FloatArray
    background: FloatArray
    baseline_degree: int
    background_depth: FloatArray | None = None
    background_changes: tuple[FloatArray, ...] = ()

    @property
    def grid_in_window(self) -> slice:
        return slice(*np.searchsorted(self.grid.wavenumber_cm1, self.window))


class NoLight(SofError):
    def __init__(self, whose: str, window: Window) -> None:
        super().__init__(f"{whose} has no light in {window_text(window)} cm-1. Choose another window.")
        self.window = window


def narrowest_line_cm1(window: Window, pressure_hpa: float) -> float:
    """Return about the smallest half width that a line which matters can have."""
    return 2.4e-5 * pressure_hpa + 8e-7 * window[0]


def model_grid(window: Window, resolution_cm1: float, pressure_hpa: float) -> Grid:
    """Return a grid that resolves the lines, with room for the drift and the line shape's tails.

    The step comes in half octaves, so that a series with a wandering pressure stays on one grid.
    """
    step = 0.01 * 2 ** min(np.floor(2 * np.log2(narrowest_line_cm1(window, pressure_hpa) / 0.03)) / 2, 0)
    margin = min(25 + 100 * resolution_cm1, 150)
    grid = Grid.spanning(max(window[0] - margin, 1.0), window[1] + margin, float(step))
    if grid.size > _MOST_GRID_POINTS:
        raise SofError(
            f"the lines at {pressure_hpa:g} hPa are too narrow to model all of {window_text(window)} cm-1. "
            "Give a narrower --window, and check that the pressure is in hPa."
        )
    return grid


def values_at(spectrum: Spectrum, wavenumber_cm1: FloatArray) -> FloatArray:
    """Return the spectrum's values on another axis, or on part of its own."""
    axis = spectrum.wavenumber_cm1
    near = slice(
        max(np.searchsorted(axis, wavenumber_cm1[0]) - 4, 0), np.searchsorted(axis, wavenumber_cm1[-1]) + 4
    )
    known = np.isfinite(spectrum.value[near])
    distinct, first = np.unique(axis[near][known], return_index=True)
    if len(distinct) < 2:
        return np.full(len(wavenumber_cm1), np.nan)
    return CubicSpline(distinct, spectrum.value[near][known][first])(wavenumber_cm1)


def as_intensity(values: FloatArray, *, absorbance: bool) -> FloatArray:
    values = values.astype(float)
    return 10 ** -np.clip(values, -1, 20) if absorbance else values


def cut(
    spectrum: Spectrum,
    background: Spectrum | None,
    window: Window,
    grid: Grid,
    baseline_degree: int,
    *,
    absorbance: bool,
) -> Segment:
    """Return the window's points as intensities. An absorbance spectrum's background is absorbance too."""
    inside = (spectrum.wavenumber_cm1 >= window[0]) & (spectrum.wavenumber_cm1 <= window[1])
    inside &= np.isfinite(spectrum.value)
    if inside.sum() < _FEWEST_POINTS:
        raise SofError(
            f"it has {inside.sum()} points in {window_text(window)} cm-1, and the fit needs {_FEWEST_POINTS}. "
            "Widen the window."
        )

    if 2 * baseline_degree >= inside.sum():
        raise SofError(
            f"it has {inside.sum()} points in {window_text(window)} cm-1, too few for a baseline of degree "
            f"{baseline_degree}. Give a lower --baseline-degree."
        )
    axis = spectrum.wavenumber_cm1[inside].astype(float)
    measured = as_intensity(spectrum.value[inside], absorbance=absorbance)
    reference = (
        np.ones(len(axis))
        if background is None
        else as_intensity(values_at(background, axis), absorbance=absorbance)
    )
    for whose, values in (("it", measured), ("its background", reference)):
        if not np.mean(values) > 0:
            raise NoLight(whose, window)
    return Segment(
        window, grid, axis, measured / measured.max(), reference / reference.max(), baseline_degree
    )
