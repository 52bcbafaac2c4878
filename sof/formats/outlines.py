"""Shapes on the ground, from GeoJSON, KML, KMZ, a shapefile or a GeoPackage, in any coordinate system."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from defusedxml import DefusedXmlException, ElementTree
from shapely.geometry import shape

from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.formats.text import decode_text

MOST_UNPACKED_BYTES = 200 * 2**20
_KINDS = "Give GeoJSON, KML, KMZ, a shapefile or a GeoPackage."
_SHAPEFILE_START, _GEOPACKAGE_START, _ZIP_START = b"\0\0\x27\x0a", b"SQLite format 3", b"PK\x03\x04"
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Feature:
    """`geometry` is in WGS 84, with longitude as x."""

    properties: dict[str, str]
    geometry: shapely.Geometry


def read_features(path: Path) -> list[Feature]:
    """Return every feature of every layer. The file's content tells its format."""
    raw = read_limited(path)
    if raw.startswith((_SHAPEFILE_START, _GEOPACKAGE_START)):
        features = list(_gdal_features(path))
    elif raw.startswith(_ZIP_START):
        features = list(_zipped_features(raw, path))
    elif (text := decode_text(raw, str(path)).lstrip()).startswith("<"):
        features = list(_kml_features(text, path))
    else:
        features = _geojson_features(text, path)
    features = [one for one in features if one.geometry is not None and not one.geometry.is_empty]
    if not features:
        raise SofError(f"{path} holds no shape. {_KINDS}")
    longitude, latitude = shapely.get_coordinates([one.geometry for one in features]).T
    if not ((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)).all():
        raise SofError(
            f"{path}: its coordinates are not longitudes and latitudes in the system that it states, or it states "
            "none. Export it again with its coordinate system, or in WGS 84."
        )
    return features


def files_of(path: Path) -> list[Path]:
    """Return the file, with those that belong to it if it is a shapefile."""
    if path.suffix.casefold() != ".shp":
        return [path]
    beside = (one for one in sorted(path.parent.iterdir()) if one.stem == path.stem)
    return [path, *(one for one in beside if one.suffix.casefold() in _BESIDE_A_SHAPEFILE)]


def _in_wgs84(geometries: Any, system: str, path: Path) -> Any:
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise SofError(
            f"{path}: its coordinate system can't be placed on the Earth. Export it in WGS 84."
        ) from None
    return shapely.transform(geometries, lambda xy: np.column_stack(transformer.transform(*xy.T)))


def _texts(properties: Any) -> dict[str, str]:
    items = properties.items() if isinstance(properties, dict) else ()
    return {str(key): str(value) for key, value in items if value is not None and value == value != ""}


def _geojson_features(text: str, path: Path) -> list[Feature]:
    try:
        document = json.loads(text, parse_constant=lambda _: None)
        listed = document["features"] if document["type"] == "FeatureCollection" else [document]
        listed = [one if one["type"] == "Feature" else {"geometry": one} for one in listed]
        listed = [one for one in listed if one["geometry"]]
        geometries = [shape(one["geometry"]) for one in listed]
        stated = (document.get("crs") or {}).get("properties", {})
        system = stated.get("name") or (f"EPSG:{stated['code']}" if "code" in stated else None)
    except json.JSONDecodeError as error:
        raise SofError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {_KINDS}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise SofError(f"{path} is JSON, but not GeoJSON. {_KINDS}") from None
    placed = _in_wgs84(geometries, system, path) if system else geometries
    return [Feature(_texts(one.get("properties")), form) for one, form in zip(listed, placed, strict=True)]


def _gdal_features(path: Path) -> Iterator[Feature]:
    import pyogrio  # slow to import, and GeoJSON and KML do without

    try:
        for layer, kind in pyogrio.list_layers(path):
            if kind is None:
                continue
            facts, _, geometries, columns = pyogrio.raw.read(path, layer=layer, force_2d=True)
            if not facts["crs"]:
                raise SofError(
                    f"{path} does not state its coordinate system. Copy a shapefile's .prj file with it, or "
                    "export it again with one."
                )
            for row, form in enumerate(_in_wgs84(shapely.from_wkb(geometries), facts["crs"], path)):
                values = {name: column[row] for name, column in zip(facts["fields"], columns, strict=True)}
                yield Feature(_texts(values), form)
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise SofError(
            f"{path} can't be read ({error}). A shapefile needs its .shx, .dbf and .prj files beside it."
        ) from None


def _zipped_features(raw: bytes, path: Path) -> Iterator[Feature]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise SofError(
                    f"{path} unpacks to over {MOST_UNPACKED_BYTES // 2**20} MB. Export only the site."
                )
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            documents = [archive.read(name) for name in names if name.casefold().endswith(".kml")]
    except (zipfile.BadZipFile, RuntimeError, EOFError, NotImplementedError, zlib.error):
        raise SofError(f"{path} is a damaged archive. Copy or export it again.") from None
    if any(name.casefold().endswith(".shp") for name in names):
        yield from _gdal_features(path)
    for document in documents:
        yield from _kml_features(decode_text(document, str(path)), path)


def _kml_features(text: str, path: Path) -> Iterator[Feature]:
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise SofError(f"{path} is not readable as KML ({error}). {_KINDS}") from None
    for placemark in root.iterfind(".//{*}Placemark"):
        labels = {key: placemark.findtext(f"{{*}}{key}", "").strip() for key in ("name", "description")}
        labels |= {one.get("name"): one.findtext("{*}value") for one in placemark.iterfind(".//{*}Data")}
        labels |= {one.get("name"): one.text for one in placemark.iterfind(".//{*}SimpleData")}
        try:
            parts = list(_kml_shapes(placemark))
        except (ValueError, IndexError, shapely.errors.ShapelyError):
            raise SofError(
                f'{path}: the coordinates of "{labels["name"]}" are damaged. Export it again.'
            ) from None
        yield Feature(_texts(labels), parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts))


def _kml_shapes(placemark: Any) -> Iterator[shapely.Geometry]:
    def corners(element: Any) -> list[list[float]]:
        text = ",".join(part.strip() for part in element.findtext(".//{*}coordinates", "").split(","))
        return [[float(number) for number in corner.split(",")[:2]] for corner in text.split()]

    for polygon in placemark.iterfind(".//{*}Polygon"):
        holes = [corners(hole) for hole in polygon.iterfind("{*}innerBoundaryIs")]
        yield shapely.Polygon(corners(polygon.findall("{*}outerBoundaryIs")[0]), holes)
    for line in (*placemark.iterfind(".//{*}LineString"), *placemark.iterfind("{*}LinearRing")):
        yield shapely.LineString(corners(line))
    for point in placemark.iterfind(".//{*}Point"):
        yield shapely.Point(corners(point)[0])
