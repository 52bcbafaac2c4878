"""The emission map as shapes: its cells, the ground that it can't resolve, and where most of the gas is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from sof.arrays import BoolArray, FloatArray
from sof.flux.result.tables import EmissionMap
from sof.report.ground.route import longitude_near
from sof.report.plots.chart import round_step

HOLDING_PERCENT = (95, 50)


@dataclass(frozen=True, eq=False)
class EmissionView:
    """The arrays have an entry for each cell. `cells` are polygons."""

    species: str
    cells: np.ndarray
    kg_h: FloatArray
    resolved: BoolArray
    cell_m: float

    @classmethod
    def of(cls, grid: EmissionMap, centre_longitude: float) -> "EmissionView":
        centres = np.stack([longitude_near(grid.longitude, centre_longitude), grid.latitude], axis=-1)
        padded = np.pad(centres, [(1, 1), (1, 1), (0, 0)], mode="reflect", reflect_type="odd")
        corners = ((padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, 1:] + padded[1:, :-1]) / 4).round(7)
        rings = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2)
        cells = np.asarray(shapely.polygons(rings.reshape(-1, 4, 2)))
        return cls(grid.species, cells, np.nan_to_num(grid.kg_h).ravel(), grid.resolved.ravel(), grid.cell_m)

    @cached_property
    def top_kg_h(self) -> float:
        """The round end of the colour scale."""
        highest = float(self.kg_h.max()) or 1.0
        step = 2 * round_step(highest / 10)
        return step * float(np.ceil(highest / step))

    @property
    def shaded(self) -> list[tuple[shapely.Polygon, float, bool]]:
        """Each cell that emits enough to show, with its rate and whether it is resolved."""
        is_shown = self.kg_h > 0.02 * self.top_kg_h
        return list(
            zip(
                self.cells[is_shown],
                self.kg_h[is_shown].tolist(),
                self.resolved[is_shown].tolist(),
                strict=True,
            )
        )

    @property
    def unresolved(self) -> shapely.MultiPolygon:
        return _joined(self.cells[~self.resolved])

    def holding(self, percent: float) -> shapely.MultiPolygon:
        """Return the smallest ground that holds this share of the emission."""
        order = np.argsort(-self.kg_h, kind="stable")
        before = np.cumsum(self.kg_h[order]) - self.kg_h[order]
        return _joined(self.cells[order[before < percent / 100 * self.kg_h.sum()]])


def _joined(cells: np.ndarray) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(list(shapely.get_parts(shapely.union_all(cells))))
