"""GeoPackage and GeoJSON, in WGS 84."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from sof.arrays import FloatArray
from sof.report.content import ReportContent
from sof.report.ground.emission import HOLDING_PERCENT
from sof.report.ground.layout import GroundLayout
from sof.report.ground.route import longitude_near, placed_rows
from sof.report.templating import printable

_PACKAGE = "survey.gpkg"
_POINTS_AT_ONCE = 2000
_RESULT_FIELDS = {"mean_kg_h": np.nan, "uncertainty_kg_h": np.nan, "valid": False, "detected": False}
_FLUX_FIELDS = {"flux_kg_h": float, "uncertainty_kg_h": float, "valid": bool, "detected": bool}


def write_column_layer(content: ReportContent, out: Path) -> None:
    """Begin the GeoPackage. Each species' residual and systematic errors would double it, and stay in the CSV."""
    rows, time_s = placed_rows(content)
    species = "|".join(map(re.escape, content.species))
    details = [
        name for name in content.columns if re.fullmatch(f"({species})_(residual|err_.+_mg_m2)", str(name))
    ]
    with _gdal_settings(time_s):
        _write_layer(
            content, "columns", "Point", _points(content.columns.drop(columns=details).iloc[rows]), out
        )


def write_survey_layers(content: ReportContent, layout: GroundLayout, out: Path) -> None:
    with _gdal_settings(layout.route.time_s):
        for name, kind, features in _survey_layers(content, layout):
            if not features.empty:
                _write_layer(content, name, kind, features, out)
        for name, table in (("fluxes", content.survey.fluxes), ("summary", content.survey.summary)):
            if len(table):
                stored = _storable(content.marked(table))
                pyogrio.write_dataframe(stored, out / _PACKAGE, layer=name, driver="GPKG")


def _write_layer(content: ReportContent, name: str, kind: str, features: gpd.GeoDataFrame, out: Path) -> None:
    description = printable(" ".join(filter(None, [f"{content.name}.", content.provenance])))
    layer = _storable(content.marked(features))
    # Version 1.2 opens without a warning in the older GDAL of many desktop GIS programs.
    layer.to_file(
        out / _PACKAGE, layer=name, driver="GPKG", engine="pyogrio", geometry_type=kind, index=False,
        VERSION="1.2", DESCRIPTION=description,
    )  # fmt: skip
    if kind == "Point":
        _write_points_geojson(layer, out / f"{name}.geojson", description)
    else:  # RFC7946 cuts shapes at the 180th meridian
        layer.to_file(
            out / f"{name}.geojson", driver="GeoJSON", engine="pyogrio", index=False,
            RFC7946="YES", SIGNIFICANT_FIGURES=10, DESCRIPTION=description,
        )  # fmt: skip


def _write_points_geojson(points: gpd.GeoDataFrame, path: Path, description: str) -> None:
    """pandas writes the fields of a day's spectra ten times as fast as GDAL does."""
    heading = json.dumps({"type": "FeatureCollection", "name": path.stem, "description": description})
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(heading.removesuffix("}") + ', "features": [')
        for first in range(0, len(points), _POINTS_AT_ONCE):
            part = points.iloc[first : first + _POINTS_AT_ONCE]
            fields = pd.DataFrame(part.drop(columns="geometry"))
            places = shapely.get_coordinates(part.geometry).tolist()
            features = (
                f'\n{{"type":"Feature","properties":{record},'
                f'"geometry":{{"type":"Point","coordinates":[{x:.7f},{y:.7f}]}}}}'
                for record, (x, y) in zip(_json_records(fields), places, strict=True)
            )
            stream.write(("," if first else "") + ",".join(features))
        stream.write("\n]}\n")


def _json_records(fields: pd.DataFrame) -> list[str]:
    """A record begins with the first field's name, whose quotes no text can hold unescaped."""
    text = fields.to_json(orient="records", date_format="iso", force_ascii=False)
    opening = f'{{"{fields.columns[0]}":'
    return [opening + rest for rest in f",{text[1:-1]}".split(f",{opening}")[1:]]


@contextmanager
def _gdal_settings(route_time_s: FloatArray) -> Iterator[None]:
    """Stamp the GeoPackage with the survey's time rather than today's, so that its bytes repeat."""
    time = datetime.fromtimestamp(route_time_s[-1] if len(route_time_s) else 0, UTC)
    settings = {"OGR_CURRENT_DATE": f"{time:%Y-%m-%dT%H:%M:%S}.000Z", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    pyogrio.set_gdal_config_options(settings)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(settings))


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """GeoPackage times end at the millisecond, JSON has no infinity, and a file's name may not be Unicode."""
    texts = [name for name in frame if re.fullmatch("file|(.*_)?quality", str(name))]
    times = frame.select_dtypes("datetimetz")
    infinite = [name for name in frame.select_dtypes("floating") if np.isinf(frame[name]).any()]
    return frame.assign(
        **{name: frame[name].map(cache(printable), na_action="ignore").astype(object) for name in texts},
        **{name: times[name].dt.round("ms").dt.as_unit("ms") for name in times},
        **{name: frame[name].where(np.isfinite(frame[name])) for name in infinite},
    )


def _survey_layers(
    content: ReportContent, layout: GroundLayout
) -> Iterator[tuple[str, str, gpd.GeoDataFrame]]:
    sources = pd.DataFrame(
        [source.model_dump() for source in content.sources],
        columns=["name", "latitude", "longitude", "height_m", "radius_m", "part_of"],
    ).fillna({"part_of": ""})
    areas = [(view, percent) for view in layout.emissions for percent in HOLDING_PERCENT]
    held = pd.DataFrame(
        [(view.species, percent) for view, percent in areas], columns=["species", "confidence_percent"]
    )
    cells = [
        _features(
            pd.DataFrame({"species": view.species, "rate_kg_h": view.kg_h, "resolved": view.resolved}),
            view.cells,
        )
        for view in layout.emissions
    ]
    yield "transects", "MultiLineString", _transects(content, layout)
    yield "sources", "Point", _points(sources)
    yield "outlines", "MultiPolygon", _outlines(layout)
    yield "located_sources", "Point", _points(content.survey.located)
    yield "source_areas", "MultiPolygon", _features(held, [view.holding(percent) for view, percent in areas])
    if cells:
        yield "emission_map", "Polygon", pd.concat(cells, ignore_index=True)


def _features(table: pd.DataFrame, shapes: object) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=gpd.GeoSeries(shapes), crs="EPSG:4326")


def _points(table: pd.DataFrame) -> gpd.GeoDataFrame:
    longitude = longitude_near(table["longitude"].to_numpy(dtype=float), 0.0)
    return _features(table, shapely.points(longitude, table["latitude"].to_numpy(dtype=float)))


def _outlines(layout: GroundLayout) -> gpd.GeoDataFrame:
    """One shape for each source with an extent, with every gas's result as fields."""
    views = [view for view in layout.sources if view.outline]
    fields: dict[str, object] = {
        "name": [view.source.name for view in views],
        "part_of": [view.source.part_of or "" for view in views],
    }
    for species in layout.results.gases:
        rows = [view.results.gases[species].row if species in view.results.gases else {} for view in views]
        for name, blank in _RESULT_FIELDS.items():
            fields[f"{species}_{name}"] = [row.get(name, blank) for row in rows]
    return _features(pd.DataFrame(fields), [view.outline for view in views])


def _transects(content: ReportContent, layout: GroundLayout) -> gpd.GeoDataFrame:
    """One line for each transect, with every species' flux as fields that a GIS can colour by."""
    route = layout.route
    corners = np.column_stack([route.longitude, route.latitude])
    lines = [
        shapely.multilinestrings([shapely.linestrings(corners[piece]) for piece in pieces])
        if pieces
        else None
        for pieces in map(route.pieces, route.transect_spans)
    ]
    fluxes = {
        f"{species}_{name}": np.array([view.fluxes[species][name] for view in layout.transects], dtype=kind)
        for species in content.species
        for name, kind in _FLUX_FIELDS.items()
    }
    table = pd.concat([content.survey.transects.reset_index(drop=True), pd.DataFrame(fluxes)], axis=1)
    return _features(table, lines)
