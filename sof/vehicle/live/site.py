"""What the live map shows besides the drive: the sources, the site plan, and where the plumes should be."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from sof.arrays import ComplexArray
from sof.campaign.settings import Campaign
from sof.flux.geometry import LocalPlane, vector
from sof.flux.options import Source
from sof.report.map.site_plan import read_site_plan
from sof.vehicle.failures import describe_failure

# A guide for the driver, and no dispersion model: two sigmas of a plume by day, for some kilometres.
SPREAD_DEG = 15.0
REACH_M = 5000.0
DETAIL_DEG = 1e-5
_CIRCLE_DEG = np.arange(0, 360, 15)


class ExpectedPlumes:
    """Each source's plume as a wedge down the wind."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._plane = LocalPlane(sources[0].latitude, sources[0].longitude) if sources else LocalPlane(0, 0)
        self._corners_m = [self._plane.place_m(*np.concatenate(rings_of(one)).T) for one in sources]
        self._wedges: list[shapely.Polygon] = []

    def blow(self, from_deg: float | None) -> None:
        self._wedges = [] if from_deg is None else [_wedge(one, from_deg) for one in self._corners_m]

    def outlines(self) -> list[list[tuple[float, float]]]:
        corners_m = (shapely.get_coordinates(wedge) @ [1, 1j] for wedge in self._wedges)
        return [np.transpose(self._plane.coordinates(one)).round(6).tolist() for one in corners_m]

    def cover(self, latitude: float, longitude: float) -> bool:
        if not self._wedges or math.isnan(latitude):
            return False
        place_m = complex(self._plane.place_m(latitude, longitude))
        return bool(shapely.contains_xy(self._wedges, place_m.real, place_m.imag).any())


def _wedge(corners_m: ComplexArray, from_deg: float) -> shapely.Polygon:
    steps_m = np.append(vector(REACH_M, from_deg + 180 + np.array([-SPREAD_DEG, SPREAD_DEG])), 0)
    places_m = (corners_m[:, None] + steps_m).ravel()
    return shapely.multipoints(np.column_stack([places_m.real, places_m.imag])).convex_hull


def rings_of(source: Source) -> list[Any]:
    """Return the outline's pieces as corners of latitude and longitude. A point is a circle of no size."""
    if source.rings:
        return list(source.rings)
    circle = LocalPlane(source.latitude, source.longitude).coordinates(vector(source.radius_m, _CIRCLE_DEG))
    return [np.transpose(circle)]


def site_drawing(campaign: Campaign) -> tuple[dict[str, Any], list[str]]:
    """Return what does not change during a drive, and why any site plan is missing from it."""
    sources = campaign.settings.sources
    lines, images, warnings = [], [], []
    for path in campaign.settings.report.site_plan_paths(campaign.folder):
        try:
            plan = read_site_plan(path, sources[0].longitude if sources else 0.0)
        except Exception as error:  # a map is no reason to go without columns
            warnings.append(f"The map has no site plan. {describe_failure(error)}")
            continue
        images += [{"address": plan.image, "bounds": plan.bounds}] if plan.image else []
        lines += _lines([shapely.geometry.shape(feature["geometry"]) for feature in plan.features or ()])
    areas = [
        {"name": one.name, "middle": (one.latitude, one.longitude), "rings": rings_of(one)}
        | {"has_parts": any(other.part_of == one.name for other in sources)}
        for one in sources
    ]
    return {"areas": areas, "lines": lines, "images": images}, warnings


def _lines(shapes: Sequence[shapely.Geometry]) -> list[Any]:
    """Return each ring, line and point as a list of latitudes and longitudes."""
    lines = []
    for shape in shapes:
        if hasattr(shape, "geoms"):
            lines += _lines(list(shape.geoms))
        elif shape.geom_type == "Polygon":
            lines += _lines(shapely.get_rings(shape))
        elif not shape.is_empty:
            lines.append(shapely.get_coordinates(shape.simplify(DETAIL_DEG))[:, ::-1].round(6))
    return lines
