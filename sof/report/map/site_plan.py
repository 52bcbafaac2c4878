"""The user's own base map: a drawing from a GIS, or a GeoTIFF image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.outlines import read_features
from sof.report.ground.route import longitude_near

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class SitePlan:
    """Either `image` (a data address, in Web Mercator) or `features` (GeoJSON) is set.

    `bounds` is [[south, west], [north, east]].
    """

    name: str
    bounds: list[list[float]]
    image: str | None = None
    features: list[dict[str, Any]] | None = None


def read_site_plan(path: Path, centre_longitude: float) -> SitePlan:
    """Read a plan, with longitudes continuous around `centre_longitude`."""
    if not path.is_file():
        raise SofError(f"{path}: there is no such file. Correct site_plan under [report] in campaign.toml.")
    with path.open("rb") as stream:
        is_tiff = stream.read(4) in _TIFF_STARTS
    if is_tiff:
        from sof.report.map.geotiff import read_geotiff  # a second GDAL: only when it is needed

        image, bounds = read_geotiff(path, centre_longitude)
        return SitePlan(path.name, bounds, image=image)
    if path.suffix.casefold() in {".png", ".jpg", ".jpeg", ".pdf", ".dwg"}:
        raise SofError(
            f"{path}: this kind of file can't be placed on the map. Export the plan from your GIS as GeoTIFF, "
            "GeoJSON, KML, KMZ, a shapefile or a GeoPackage."
        )

    def placed(xy: FloatArray) -> FloatArray:
        return np.column_stack([longitude_near(xy[:, 0], centre_longitude), xy[:, 1]]).round(7)

    features = read_features(path)
    shapes = shapely.transform([feature.geometry for feature in features], placed)
    west, south, east, north = shapely.total_bounds(shapes).tolist()
    drawn = [
        {"type": "Feature", "geometry": mapping(geometry), "properties": feature.properties}
        for geometry, feature in zip(shapes, features, strict=True)
    ]
    return SitePlan(path.name, [[south, west], [north, east]], features=drawn)
