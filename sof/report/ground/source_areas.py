"""Outlines of where the sources probably are."""

from dataclasses import dataclass
from typing import cast

import contourpy
import numpy as np
import shapely

from sof.arrays import FloatArray, IntArray
from sof.flux.result.tables import Survey
from sof.report.ground.route import longitude_near

CONFIDENCE_PERCENT = (95, 50)
_Rings = tuple[list[FloatArray], list[IntArray]]  # each polygon's corners, and where its rings start


@dataclass(frozen=True)
class SourceArea:
    species: str
    confidence_percent: int
    outline: shapely.MultiPolygon


def source_areas(survey: Survey, centre_longitude: float) -> list[SourceArea]:
    areas = []
    for grid in survey.source_maps:
        contours = contourpy.contour_generator(
            longitude_near(grid.longitude, centre_longitude),
            grid.latitude,
            np.nan_to_num(grid.likelihood),
            fill_type="OuterOffset",
        )
        for percent in CONFIDENCE_PERCENT:
            corners, offsets = cast(_Rings, contours.filled(1 - percent / 100, 2.0))
            rings = [np.split(np.round(xy, 7), at[1:-1]) for xy, at in zip(corners, offsets, strict=True)]
            if rings:
                outline = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
                areas.append(SourceArea(grid.species, percent, outline))
    return areas
