"""What the map's scripts draw, as JSON. Arrays with a value for each spectrum are packed as bytes."""

import base64
import math
from datetime import tzinfo
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import shapely
import xyzservices.providers
from shapely.geometry import mapping

from sof.arrays import FloatArray
from sof.flux.times import utc_times
from sof.report.colours import COLUMN_RAMP, EMISSION_RAMP
from sof.report.content import ReportContent
from sof.report.ground.emission import EmissionView
from sof.report.ground.layout import GroundLayout, column_range_mg_m2
from sof.report.ground.route import Route, longitude_near
from sof.report.ground.sources import SourceView, located_facts
from sof.report.ground.transects import TransectView
from sof.report.map.site_plan import read_site_plan
from sof.report.options import TILE_PROVIDERS, ReportOptions
from sof.report.plots.chart import round_step
from sof.report.wording import is_known, moment, offset_text, period, rows_of, significant, wind_text

Json = dict[str, Any]
_ARROW_PLACES = (0.2, 0.8, 0.35, 0.65, 0.05, 0.95)  # shares of a transect; its label takes the middle
_MOST_ARROWS = 400
_MOST_QUALITIES = 65_535
_MOST_GROWTH_FOR_A_NEIGHBOUR = 1.5


def map_data(content: ReportContent, layout: GroundLayout) -> Json:
    route, zone = layout.route, content.options.zone
    plans = content.options.site_plan_paths(content.folder)
    qualities = [content.quality(name).fillna("").iloc[route.rows] for name in content.species]
    kinds = pd.Index(pd.unique(np.concatenate([["ok"], *qualities], dtype=object)))[:_MOST_QUALITIES]
    return {
        "route": _route(content, route) | {"qualities": [*kinds, "rejected"]},
        "species": [
            _species(content, layout, name)
            | {"packedQualities": _packed(kinds.get_indexer(own) % (len(kinds) + 1), "<u2")}
            for name, own in zip(content.species, qualities, strict=True)
        ],
        "transects": [
            _transect(content, route, view, span)
            for view, span in zip(layout.transects, route.transect_spans, strict=True)
        ],
        "arrows": _arrows(content, route),
        "sources": [_source(content, view, route) for view in layout.sources],
        "isWholeSite": len(layout.sources) > 2 or any(source.rings for source in content.sources),
        "frame": _frame(content, layout),
        "plans": [vars(read_site_plan(path, route.centre)) for path in plans],
        "tiles": [_tiles(source, content.options) for source in content.options.tiles],
        "firstSpecies": list(content.species).index(leading[0])
        if (leading := layout.results.leading_gases)
        else 0,
        "ramp": COLUMN_RAMP,
        "emissionRamp": EMISSION_RAMP,
        "zone": content.zone_name,
        "offsets": _offsets(route, zone),
    }


def _offsets(route: Route, zone: tzinfo) -> list[Json]:
    """Return each offset from UTC that the drive had, with its first spectrum."""
    times = utc_times(route.time_s)
    local = times.tz_convert(zone)
    offsets_ms = (local.tz_localize(None) - times.tz_localize(None)).total_seconds().to_numpy() * 1000
    firsts = np.flatnonzero(np.diff(offsets_ms, prepend=np.inf)).tolist()
    return [{"first": first, "ms": offsets_ms[first], "name": offset_text(local[first])} for first in firsts]


def _frame(content: ReportContent, layout: GroundLayout) -> list[list[float]] | None:
    """Return the corners of the site and its accepted transects, without the way there or a far neighbour."""
    route = layout.route
    road = np.column_stack([route.latitude, route.longitude])
    spans = list(zip(layout.transects, route.transect_spans, strict=True))
    measured = [span for view, span in spans if view.standing() == "accepted"] or route.transect_spans
    located = content.survey.located.iloc[
        : 0 if content.sources else None
    ]  # they stand in for listed sources
    east = longitude_near(located["longitude"].to_numpy(dtype=float), route.centre)
    places = [*([road[span] for span in measured] or [road]), np.column_stack([located["latitude"], east])]
    places += [_corners(view, route) for view in layout.sources if view.results.standing != "outside"]
    corners = np.concatenate(places)
    if not len(corners := corners[np.isfinite(corners).all(axis=1)]):
        return None
    widest = _MOST_GROWTH_FOR_A_NEIGHBOUR * np.ptp(corners, axis=0)
    for view in layout.sources:
        if (np.ptp(grown := np.concatenate([corners, _corners(view, route)]), axis=0) <= widest).all():
            corners = grown
    return [corners.min(axis=0).round(7).tolist(), corners.max(axis=0).round(7).tolist()]


def _corners(view: SourceView, route: Route) -> FloatArray:
    if view.outline:
        return np.reshape(view.outline.bounds, (2, 2))[:, ::-1]
    return np.array([_position(view.source.latitude, view.source.longitude, route)])


def _source(content: ReportContent, view: SourceView, route: Route) -> Json:
    source, gases = view.source, view.results.gases
    return {
        "name": source.name,
        "position": _position(source.latitude, source.longitude, route),
        "outline": view.outline and mapping(view.outline),
        "standing": view.results.standing,
        "hasAreas": any(other.part_of == source.name for other in content.sources),
        "rates": [gases[name].map_text if name in gases else "" for name in content.species],
        "facts": view.facts(),
    }


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode("ascii")


def _position(latitude: float, longitude: float, route: Route) -> list[float] | None:
    if not is_known(latitude + longitude):
        return None
    return [round(latitude, 7), round(float(longitude_near(longitude, route.centre)), 7)]


def _route(content: ReportContent, route: Route) -> Json:
    columns = content.columns
    return {
        "microdegreesNorth": _packed(np.rint(route.latitude * 1e6), "<i4"),
        "microdegreesEast": _packed(np.rint(route.longitude * 1e6), "<i4"),
        "timeMs": _packed(np.rint(route.time_s * 1e3), "<f8"),
        "followsOn": _packed(route.follows_on, "u1"),
        "files": columns["file"].fillna("").iloc[route.rows].tolist() if "file" in columns else [],
    }


def _species(content: ReportContent, layout: GroundLayout, name: str) -> Json:
    low, high = column_range_mg_m2(content, name)
    step = round_step((high - low) / 10)
    located = content.survey.located
    return {
        "name": name,
        "low": math.floor(low / step) * step,
        "high": math.ceil(high / step) * step,
        "packedValues": _packed(content.usable_mg_m2(name)[layout.route.rows], "<f4"),
        "packedErrors": _packed(content.numbers(f"{name}_err_mg_m2")[layout.route.rows], "<f4"),
        "emission": next((_emission(view) for view in layout.emissions if view.species == name), None),
        "located": [
            {
                "position": _position(row["latitude"], row["longitude"], layout.route),
                "facts": located_facts(row),
            }
            for row in rows_of(located[located["species"] == name])
        ],
    }


def _emission(view: EmissionView) -> Json:
    return {
        "cells": [
            [shapely.get_coordinates(cell)[:4].tolist(), round(kg_h / view.top_kg_h, 3), is_resolved]
            for cell, kg_h, is_resolved in view.shaded
        ],
        "unresolved": [
            shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(view.unresolved.geoms)
        ],
        "high": view.top_kg_h,
        "cellM": round(view.cell_m),
    }


def _transect(content: ReportContent, route: Route, view: TransectView, span: slice) -> Json:
    position = _position(view.row["latitude"], view.row["longitude"], route)
    if position is None and span.stop > span.start:
        middle = (span.start + span.stop) // 2
        position = _position(float(route.latitude[middle]), float(route.longitude[middle]), route)
    away_from_source_deg = view.row["wind_from_deg"] + (0 if view.row["role"] == "upwind" else 180)
    return {
        "name": view.name,
        "labelBearing": away_from_source_deg if is_known(away_from_source_deg) else 180,
        "start": moment(view.row["start"], view.zone),
        "subject": view.subject,
        "first": span.start,
        "end": span.stop,
        "position": position,
        "facts": view.facts(content.species),
        "fluxes": [_flux(view, species) for species in content.species],
    }


def _flux(view: TransectView, species: str) -> Json:
    flux = {"text": view.flux_texts[species], "standing": view.standing(species)}
    if flux["standing"] == "accepted" and view.fluxes[species]["detected"]:
        rate_kg_h = view.fluxes[species]["flux_kg_h"]
        return flux | {"rate": rate_kg_h, "rounded": significant(rate_kg_h)}
    return flux


def _arrows(content: ReportContent, route: Route) -> list[Json]:
    """Offer arrows from every transect in turn. The map keeps those that have room."""
    points = content.survey.points
    points = points[points["wind_speed_m_s"].notna() & points["wind_from_deg"].notna()]
    groups = list(points.groupby("transect", sort=False).indices.values())
    chosen = points.iloc[
        [
            group[round(_ARROW_PLACES[(turn + number) % len(_ARROW_PLACES)] * (len(group) - 1))]
            for turn in range(len(_ARROW_PLACES))
            for number, group in enumerate(groups)
        ][: max(len(groups), _MOST_ARROWS)]
    ]
    chosen = chosen[["transect", "row", "time", "wind_speed_m_s", "wind_from_deg"]]
    rows = chosen["row"].to_numpy(dtype=int)
    latitudes, longitudes = content.numbers("latitude")[rows], content.numbers("longitude")[rows]
    return [
        {
            "transect": str(point["transect"]),
            "position": _position(latitude, longitude, route),
            "speed": round(point["wind_speed_m_s"], 1),
            "from": round(point["wind_from_deg"], 1),
            "facts": [
                ("Wind used", wind_text(point["wind_speed_m_s"], point["wind_from_deg"])),
                ("Time", period(point["time"], point["time"], content.options.zone)),
                ("Transect", str(point["transect"])),
            ],
        }
        for point, latitude, longitude in zip(
            rows_of(chosen), latitudes.tolist(), longitudes.tolist(), strict=True
        )
        if is_known(latitude + longitude)
    ]


def _tiles(source: str, options: ReportOptions) -> Json:
    if source in TILE_PROVIDERS:
        provider = xyzservices.providers.query_name(TILE_PROVIDERS[source])
        return {
            "name": f"Online {source} map",
            "address": provider.build_url(),
            "credit": provider.attribution,
        }
    host = urlsplit(source).hostname
    is_local = host in ("localhost", "127.0.0.1", "::1")
    return {
        "name": f"Tiles from {host}",
        "address": source,
        "credit": options.tiles_credit,
        "isLocal": is_local,
    }
