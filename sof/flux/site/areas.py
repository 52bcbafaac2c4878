"""The sources as areas on the plane. A point and a circle are just simple outlines."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from sof.arrays import BoolArray, ComplexArray
from sof.flux.geometry import LocalPlane, across, downwind
from sof.flux.options import Source

SAMPLE_POINTS = 120
# A ring road may lie this far inside an outline, as a share of the largest circle that fits in it.
EDGE_SHARE = 0.15
# A circle drawn round an oblong site overshoots it by more.
CIRCLE_EDGE_SHARE = 0.25
ROAD_M = 30.0


@dataclass(frozen=True, eq=False)
class Area:
    """`points_m` cover the outline evenly, and `core_m` cover it without its edge. Shapes have north as x."""

    source: Source
    shape: shapely.Geometry
    place_m: complex
    points_m: ComplexArray
    core_m: ComplexArray
    hull_m: ComplexArray
    wholes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def radius_m(self) -> float:
        return float(np.abs(self.hull_m - self.place_m).max())

    def in_sector(
        self, place_m: ComplexArray, wind: ComplexArray | complex, half_angle_deg: float
    ) -> BoolArray:
        """Say which places lie near the wind's lines through the area, downwind or upwind."""
        rays_m, direction = place_m - self.hull_m[:, None], np.exp(1j * np.angle(wind))
        reach_m = np.tan(np.radians(half_angle_deg)) * np.abs(downwind(rays_m, direction))
        aside_m = across(rays_m, direction)
        return ((aside_m - reach_m).min(axis=0) <= 0) & ((aside_m + reach_m).max(axis=0) >= 0)

    def in_lee(self, place_m: ComplexArray, wind: ComplexArray, half_angle_deg: float) -> BoolArray:
        """Say which places the area's gas may reach."""
        behind = downwind(place_m - self.hull_m[:, None], wind).max(axis=0) > 0
        return behind & self.in_sector(place_m, wind, half_angle_deg)


def areas_of(sources: Sequence[Source], plane: LocalPlane, earlier: Sequence[Area] = ()) -> tuple[Area, ...]:
    """An area that is among the `earlier` ones, of the same plane, stays the same object."""
    wholes = {source.name: source.part_of for source in sources}

    def wholes_of(name: str) -> tuple[str, ...]:
        whole = wholes.get(name)
        return (whole, *wholes_of(whole)) if whole else ()

    def area_of(source: Source) -> Area:
        around = wholes_of(source.name)
        same = [one for one in earlier if (one.source, one.wholes) == (source, around)]
        return same[0] if same else _area(source, around, plane)

    return tuple(map(area_of, sources))


def label(areas: Iterable[Area]) -> str:
    return " + ".join(area.name for area in areas)


def parts_of(whole: Area, areas: Sequence[Area]) -> tuple[Area, ...]:
    return tuple(area for area in areas if area.wholes[:1] == (whole.name,))


def spread_over(shape: shapely.Geometry, count: int) -> ComplexArray:
    """Return about `count` places that cover a shape evenly, on a lattice that no road lines up with."""
    if shape.area == 0:
        return _places_m(shape.centroid)
    south, west, north, east = shape.bounds
    tried = min(int(count * (north - south) * (east - west) / shape.area), 200 * count)
    steps = np.arange(tried) + 0.5
    x, y = south + (north - south) * steps / tried, west + (east - west) * (steps * 0.6180339887 % 1)
    inside = shapely.contains_xy(shape, x, y)
    return (x + 1j * y)[inside] if inside.any() else _places_m(shape.point_on_surface())


def _places_m(shape: shapely.Geometry) -> ComplexArray:
    return shapely.get_coordinates(shape) @ np.array([1, 1j])


def _area(source: Source, wholes: tuple[str, ...], plane: LocalPlane) -> Area:
    if source.rings:
        rings_m = (plane.place_m(*np.transpose(ring)) for ring in source.rings)
        shape = shapely.union_all(
            [shapely.make_valid(shapely.Polygon(np.c_[m.real, m.imag])) for m in rings_m]
        )
    else:
        middle_m = complex(plane.place_m(source.latitude, source.longitude))
        shape = shapely.Point(middle_m.real, middle_m.imag)
        shape = shape.buffer(source.radius_m, quad_segs=4) if source.radius_m else shape
    points_m = spread_over(shape, SAMPLE_POINTS)
    inner_m = (
        shapely.distance(shape.boundary, shapely.points(points_m.real, points_m.imag)).max()
        if shape.area
        else 0
    )
    edge_m = max((EDGE_SHARE if source.rings else CIRCLE_EDGE_SHARE) * inner_m, min(ROAD_M, 0.4 * inner_m))
    core_m = spread_over(shape.buffer(-edge_m), SAMPLE_POINTS) if edge_m else points_m
    hull_m = _places_m(shape.convex_hull.simplify(0.02 * inner_m))
    return Area(source, shape, complex(_places_m(shape.centroid)[0]), points_m, core_m, hull_m, wholes)
