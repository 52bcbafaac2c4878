"""The map of where the emission lies, what the drive can't resolve on it, and its peaks as located sources."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import LocalPlane, unit
from sof.flux.inversion.fit import Solution
from sof.flux.inversion.ground import CELLS, Ground
from sof.flux.result.tables import EmissionMap
from sof.flux.site.areas import Area

MIN_WIND_SPREAD_DEG = 25.0
# A cell is resolved if the drive met its gas, and no cell this many cells away gives so nearly the same columns.
RESOLVED_CELLS = 4
SAME_COLUMNS = 0.7
LEAST_SENSITIVITY = 0.15
LEAST_SHARE = 0.05
# This many compact sources can be placed more finely than the map resolves a field of them.
FEW_PEAKS = 3
SIGMAS_FOR_95_PERCENT_AREA = 2.448


def wind_spread_deg(winds: ComplexArray) -> float:
    """Opposite winds draw the same line, so they don't count as different."""
    doubled = np.sort(np.angle(unit(winds) ** 2, deg=True))
    return float(360 - np.diff(doubled, append=doubled[0] + 360).max()) / 2


def emission_map(species: str, ground: Ground, found: Solution, plane: LocalPlane) -> EmissionMap:
    latitude, longitude = plane.coordinates(ground.places_m[ground.grid].reshape(CELLS, CELLS))
    return EmissionMap(
        species,
        latitude,
        longitude,
        ground.on_grid(found.rates_kg_h),
        _resolved(ground, found),
        ground.cell_m,
    )


def peak_rows(
    chart: EmissionMap, ground: Ground, found: Solution, areas: Sequence[Area], blur_m: float, relative: float
) -> Iterator[dict[str, Any]]:
    """Gather the patches around each peak, strongest first. `relative` is the uncertainty that scales every rate."""
    smooth = gaussian_filter(chart.kg_h, 0.9, mode="constant")
    cells_m = ground.places_m[ground.grid]
    is_peak = (smooth == maximum_filter(smooth, 3)) & (smooth > 0.05 * smooth.max())
    peaks_m = cells_m[is_peak.ravel()]
    if not len(peaks_m):
        return
    nearest = np.abs(ground.places_m[:, None] - peaks_m).argmin(axis=1)
    nearest[ground.grid.stop :] = -1
    members = sorted(
        (nearest == peak for peak in range(len(peaks_m))), key=lambda one: -found.rates_kg_h @ one
    )
    members = [one for one in members if found.rates_kg_h @ one >= LEAST_SHARE * chart.kg_h.sum()]
    for member in members:
        rates_kg_h = found.rates_kg_h * member
        place_m = complex(np.average(ground.places_m, weights=rates_kg_h))
        if len(members) > FEW_PEAKS and not chart.resolved.ravel()[np.abs(cells_m - place_m).argmin()]:
            continue
        extent_m2 = np.average(np.abs(ground.places_m - place_m) ** 2, weights=rates_kg_h) / 2
        closest = min(areas, key=lambda area: abs(area.place_m - place_m), default=None)
        yield {
            "species": chart.species,
            "place_m": place_m,
            "radius_m": SIGMAS_FOR_95_PERCENT_AREA
            * np.sqrt(extent_m2 / 4 + ground.cell_m**2 / 12 + blur_m**2),
            "rate_kg_h": rates_kg_h.sum(),
            "uncertainty_kg_h": np.hypot(
                relative * rates_kg_h.sum(), 2 * jackknife_error(found.left_out_kg_h @ member)
            ),
            "nearest_source": closest.name if closest else "",
            "nearest_source_m": abs(closest.place_m - place_m) if closest else np.nan,
        }


def jackknife_error(left_out: FloatArray) -> FloatArray:
    return np.sqrt(left_out.var(axis=0) * (len(left_out) - 1))


def _resolved(ground: Ground, found: Solution) -> BoolArray:
    gram, cells_m = found.gram[ground.grid, ground.grid], ground.places_m[ground.grid]
    norms = np.sqrt(np.diagonal(gram)) + 1e-300
    far = np.abs(cells_m[:, None] - cells_m) >= RESOLVED_CELLS * ground.cell_m
    alike = (far * gram / np.outer(norms, norms).clip(1e-300)).max(axis=1)
    return ((alike < SAME_COLUMNS) & (norms > LEAST_SENSITIVITY * np.percentile(norms, 90))).reshape(
        CELLS, CELLS
    )
