"""The user's own base map: a GeoJSON drawing or a GeoTIFF image."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.geometry import mapping, shape

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.formats.text import decode_text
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
    return _read_geojson(path, centre_longitude)


def _read_geojson(path: Path, centre_longitude: float) -> SitePlan:
    cure = "A site plan must be GeoJSON or GeoTIFF; export it as one of those from your GIS."
    if path.suffix.casefold() in {".png", ".jpg", ".jpeg", ".pdf", ".shp", ".gpkg", ".kmz", ".dwg"}:
        raise SofError(f"{path}: this kind of file can't be placed on the map. {cure}")
    try:
        document = json.loads(decode_text(read_limited(path), str(path)), parse_constant=lambda _: None)
        features = [feature for feature in _features(document) if feature["geometry"]]
        shapes = np.array([shape(feature["geometry"]) for feature in features], dtype=object)
        labels = [_labels(feature) for feature in features]
    except json.JSONDecodeError as error:
        raise SofError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {cure}") from None
    except (
        AttributeError, LookupError, TypeError, ValueError, RecursionError, shapely.errors.ShapelyError
    ) as error:  # fmt: skip
        raise SofError(f"{path}: this is not valid GeoJSON ({error!r}). {cure}") from None
    if shapely.is_empty(shapes).all():
        raise SofError(f"{path}: the site plan holds no shapes. Export it again with its geometry.")
    to_degrees = _transformer(document, path)

    def placed(xy: FloatArray) -> FloatArray:
        longitude, latitude = to_degrees.transform(xy[:, 0].tolist(), xy[:, 1].tolist())
        if not (np.all(np.abs(latitude) <= 90) and np.all(np.abs(longitude) <= 360)):
            raise SofError(
                f"{path}: its coordinates are not longitude then latitude in degrees, and it names no "
                "coordinate system that fits them. Export it again in WGS 84 (EPSG:4326)."
            )
        return np.column_stack([longitude_near(np.array(longitude), centre_longitude), latitude]).round(7)

    shapes = shapely.transform(shapes, placed)
    west, south, east, north = shapely.total_bounds(shapes).tolist()
    drawn = [
        {"type": "Feature", "geometry": mapping(geometry), "properties": label}
        for geometry, label in zip(shapes, labels, strict=True)
        if not geometry.is_empty
    ]
    return SitePlan(path.name, [[south, west], [north, east]], features=drawn)


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    if document["type"] == "FeatureCollection":
        return document["features"]
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _labels(feature: dict[str, Any]) -> dict[str, str]:
    return {key: str(value) for key, value in (feature.get("properties") or {}).items() if value is not None}


def _transformer(document: dict[str, Any], path: Path) -> pyproj.Transformer:
    """GIS programs still write the `crs` member that the GeoJSON standard has dropped."""
    try:
        name = document["crs"]["properties"]["name"] if document.get("crs") else "EPSG:4326"
        return pyproj.Transformer.from_crs(name, "EPSG:4326", always_xy=True)
    except (LookupError, TypeError, pyproj.exceptions.ProjError):
        raise SofError(
            f"{path}: its coordinate system {document['crs']} is not known. "
            "Export it again in WGS 84 (EPSG:4326)."
        ) from None
