"""The places that may emit: patches of each listed area, a grid over the site, and a coarse one for its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from sof.arrays import ComplexArray, FloatArray, IntArray
from sof.flux.geometry import across, downwind, unit
from sof.flux.site.areas import Area, parts_of, spread_over
from sof.flux.transect.emission import Emission

CELLS = 15
COARSE = 3
MOST_PATCHES = 9
UNLISTED = -1


@dataclass(frozen=True)
class Ground:
    """Each patch has a place, a size (1 sigma) and an `owner`: the index of the innermost area that holds it.

    The first `listed` patches lie in areas without parts. The next CELLS squared are the grid, row by row
    from south to north.
    """

    places_m: ComplexArray
    sizes_m: FloatArray
    owner: IntArray
    listed: int
    cell_m: float

    @property
    def grid(self) -> slice:
        return slice(self.listed, self.listed + CELLS**2)

    @property
    def reach_m(self) -> float:
        return 2 * CELLS * self.cell_m

    def on_grid(self, rates: FloatArray) -> FloatArray:
        """Return the patches' rates by cell. Those beyond the grid are left out."""
        cells = (self.places_m - self.places_m[self.listed]) / self.cell_m
        edges = np.arange(CELLS + 1) - 0.5
        return np.histogram2d(cells.real, cells.imag, (edges, edges), weights=rates)[0]


def ground_of(areas: Sequence[Area], emissions: Sequence[Emission]) -> Ground | None:
    """Return None if nothing shows where to look."""
    frame = _around(areas, emissions) if areas else _upwind_of(emissions)
    if frame is None:
        return None
    middle_m, cell_m = frame[0], 2 * frame[1] / CELLS
    places_m, sizes_m, owner = [], [], []
    for index, area in enumerate(areas):
        if not parts_of(area, areas):
            count = int(
                np.clip(
                    area.shape.area / (cell_m / 2) ** 2, 1, max(MOST_PATCHES, area.shape.area / cell_m**2)
                )
            )
            patches_m = spread_over(area.shape, count) if count > 1 else np.array([area.place_m])
            places_m += patches_m.tolist()
            sizes_m += [np.sqrt(area.shape.area / len(patches_m) / 12)] * len(patches_m)
            owner += [index] * len(patches_m)

    steps = np.arange(CELLS) - CELLS // 2
    fine = (steps[:, None] + 1j * steps).ravel()
    coarse = COARSE * fine[np.isin(np.maximum(np.abs(fine.real), np.abs(fine.imag)), (3, 4, 5))]
    cells_m = middle_m + cell_m * np.concatenate([fine, coarse])
    holder = np.full(len(cells_m), UNLISTED)
    for index in sorted(
        range(len(areas)), key=lambda index: (len(areas[index].wholes), -areas[index].shape.area)
    ):
        holder[shapely.contains_xy(areas[index].shape, cells_m.real, cells_m.imag)] = index
    return Ground(
        np.concatenate([places_m, cells_m]),
        np.concatenate(
            [sizes_m, np.repeat([cell_m, COARSE * cell_m], [len(fine), len(coarse)]) / np.sqrt(12)]
        ),
        np.concatenate([owner, holder]).astype(int),
        len(places_m),
        cell_m,
    )


def _around(areas: Sequence[Area], emissions: Sequence[Emission]) -> tuple[complex, float]:
    """Return the middle and half the width of the measured areas. A far road sees less finely, and gets more room."""
    measured = {
        name
        for one in emissions
        if one.valid.any()
        for area in one.areas
        for name in (area.name, *area.wholes)
    }
    hull_m = np.concatenate([area.hull_m for area in areas if area.name in measured or not measured])
    low, high = (complex(pick(hull_m.real), pick(hull_m.imag)) for pick in (np.min, np.max))
    distance_m = np.median([abs(one.crossing.centre_m - (low + high) / 2) for one in emissions])
    return (low + high) / 2, max(0.55 * (high - low).real, 0.55 * (high - low).imag, 0.7 * distance_m, 50.0)


def _upwind_of(emissions: Sequence[Emission]) -> tuple[complex, float] | None:
    """With no source listed, look inside the loops, or else where the lines drawn upwind from the plumes meet."""
    if loops := [one.crossing.drive.place_m for one in emissions if one.role == "loop"]:
        road_m = np.concatenate(loops)
        return complex(road_m.mean()), float(np.abs(road_m - road_m.mean()).max())
    crossings = [one.crossing for one in emissions if one.crossing.plume.seen]
    direction = unit(np.array([one.mean_wind for one in crossings]))
    centres_m = np.array([one.focus @ one.gas_m for one in crossings])
    normals = np.column_stack([-direction.imag, direction.real])
    middle_m = complex(*np.linalg.lstsq(normals, across(centres_m, direction))[0])
    distance_m = float(np.median(downwind(centres_m - middle_m, direction)))
    return (middle_m, 0.7 * distance_m) if distance_m > 0 else None
