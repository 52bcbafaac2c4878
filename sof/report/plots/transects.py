"""The columns along each transect."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from sof.arrays import FloatArray
from sof.report.colours import SERIES
from sof.report.content import ReportContent
from sof.report.ground.transects import TransectView
from sof.report.plots.chart import Chart, linear_axis

_BLUE, _RED = SERIES[:2]
_PANEL_SIZES = {1: (760, 170), 2: (380, 150), 3: (250, 125), 4: (200, 120)}
_FEW_POINTS = 40


@dataclass(frozen=True)
class Panel:
    species: str
    svg: Markup


def panels_across(count: int) -> int:
    """Return how many small plots go side by side, so that the rows come out full."""
    return max(1, count) if count <= 4 else 3 if count in (5, 6, 9) else 4


def transect_panels(content: ReportContent, transects: list[TransectView]) -> Iterator[list[Panel]]:
    """Yield each transect's plots. No scale is finer than the usual one, so a weak crossing looks weak."""
    points = content.survey.points
    groups = points.groupby("transect", sort=False).indices
    rows = points["row"].to_numpy(dtype=int)
    distance_km = points["distance_m"].to_numpy(dtype=float) / 1000
    in_plume = points["in_plume"].to_numpy(dtype=bool)
    columns = {name: content.usable_mg_m2(name)[rows] for name in content.species}
    baselines = {name: points[f"{name}_baseline_mg_m2"].to_numpy(dtype=float) for name in columns if groups}
    usual_peaks = {name: _usual_peak(values, list(groups.values())) for name, values in columns.items()}
    is_measured = {name: content.is_measured(name) for name in columns}
    counts = {
        name: np.cumsum(own) for name, own in is_measured.items()
    }  # a step of two is a rejected spectrum
    size = _PANEL_SIZES[panels_across(len(content.species))]
    for view in transects:
        if (own := groups.get(view.row["transect"])) is None:
            yield []
            continue
        along_km = distance_km[own]
        road = linear_axis(along_km, "km along the road")
        plume_km = along_km[in_plume[own]]
        panels = []
        for name, values in columns.items():
            column, baseline = values[own], baselines[name][own]
            scale = linear_axis(
                np.concatenate([column, baseline, [usual_peaks[name]]]), "mg/m²", count=3, margin=0.05
            )
            chart = Chart(road, scale, f"Column of {name} along {view.name}", *size)
            if len(plume_km):
                chart.band(_BLUE, x=(plume_km[0], plume_km[-1]))
            measured = own[is_measured[name][rows[own]]]
            along_own_km, values_own = distance_km[measured], values[measured]
            if len(gaps := np.flatnonzero(np.abs(np.diff(counts[name][rows[measured]])) > 1) + 1):
                along_own_km, values_own = np.insert([along_own_km, values_own], gaps, np.nan, axis=1)
            chart.line(along_own_km, values_own, _BLUE)
            if len(own) <= _FEW_POINTS:
                chart.dots(along_km, column, _BLUE)
            chart.line(distance_km[measured], baselines[name][measured], _RED, width=1, dashed=True)
            panels.append(Panel(name, chart.svg()))
        yield panels


def _usual_peak(values: FloatArray, groups: list[np.ndarray]) -> float:
    peaks = [peak for group in groups if np.isfinite(peak := np.fmax.reduce(values[group]))]
    return float(np.median(peaks)) if peaks else np.nan
