"""A KMZ for Google Earth, in which each gas stands along the road as a curtain as high as its column."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path

import numpy as np
from markupsafe import Markup
from PIL import Image, ImageDraw

from sof.arrays import FloatArray
from sof.flux.geometry import WGS84
from sof.report.colours import series_colour
from sof.report.content import ReportContent
from sof.report.ground.layout import GroundLayout, column_range_mg_m2
from sof.report.ground.route import Route, longitude_near
from sof.report.ground.transects import TransectView
from sof.report.plots.chart import round_step
from sof.report.templating import printable, render

_HIGHEST_M = 100_000


@dataclass(frozen=True)
class Curtain:
    """`transect` is None for the driving between transects. Each line is a list of KML coordinates."""

    transect: TransectView | None
    lines: list[str]


@dataclass(frozen=True)
class CurtainSet:
    species: str
    colour_bgr: str
    ground_mg_m2: float
    metres_per_mg_m2: float
    curtains: Iterator[Curtain]


def write_kmz(content: ReportContent, layout: GroundLayout, path: Path) -> None:
    route = layout.route
    places = np.array(_coordinates(np.column_stack([route.longitude, route.latitude])), dtype=object)
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open(_archive_member("doc.kml"), "w") as stream:
            render(
                "survey.kml",
                stream,
                content=content,
                description=partial(_description, content.provenance),
                curtain_sets=[_curtain_set(content, layout, places, name) for name in content.species],
                road=[" ".join(places[piece]) for piece in route.pieces(slice(0, len(places)))],
                sources=layout.sources,
                emissions=layout.emissions,
                ring_text=lambda ring: " ".join(_coordinates(np.array(ring.coords))),
            )
        archive.writestr(_archive_member("source.png"), _source_icon())


def _description(footnote: str, title: str, facts: list[tuple[str, str]]) -> Markup:
    """A balloon is HTML within XML, so its text is escaped twice."""
    rows = "".join(f"<tr><td>{escape(name)}</td><td>{escape(text)}</td></tr>" for name, text in facts)
    balloon = f"<b>{escape(title)}</b><table>{rows}</table>{escape(footnote)}"
    return Markup(f"<description>{printable(escape(balloon))}</description>")


def _coordinates(corners: FloatArray) -> list[str]:
    longitudes = longitude_near(corners[:, 0], 0.0).tolist()
    return [f"{x:.6f},{y:.6f}" for x, y in zip(longitudes, corners[:, 1].tolist(), strict=True)]


def _curtain_set(
    content: ReportContent, layout: GroundLayout, places: np.ndarray, species: str
) -> CurtainSet:
    low, high = column_range_mg_m2(content, species)
    metres_per_mg_m2 = round_step(_peak_height_m(layout.route) / (high - low))
    is_own = content.is_measured(species)[layout.route.rows]
    layout, places = replace(layout, route=layout.route.among(is_own)), places[is_own]
    heights_m = (content.usable_mg_m2(species)[layout.route.rows] - low).clip(min=0) * metres_per_mg_m2
    colour = series_colour(list(content.species).index(species))
    curtains = _curtains(layout, places, heights_m)
    return CurtainSet(species, colour[5:7] + colour[3:5] + colour[1:3], low, metres_per_mg_m2, curtains)


def _peak_height_m(route: Route) -> float:
    """A height that looks right when the whole route is in view."""
    if not len(route.rows):
        return 100.0
    corners = route.longitude.min(), route.latitude.min(), route.longitude.max(), route.latitude.max()
    return float(np.clip(WGS84.inv(*corners)[2] / 5, 100, 1500))


def _curtains(layout: GroundLayout, places: np.ndarray, heights_m: FloatArray) -> Iterator[Curtain]:
    """A rejected spectrum leaves a gap in the curtain."""
    route = layout.route
    usable = np.isfinite(heights_m)
    whole_m = np.rint(np.where(usable, heights_m, 0).clip(max=_HIGHEST_M)).astype(int).tolist()
    tops = [f"{place},{height}" for place, height in zip(places.tolist(), whole_m, strict=True)]

    def lines(span: slice, keep: np.ndarray) -> list[str]:
        return [" ".join(tops[piece[0] : piece[-1] + 1]) for piece in route.pieces(span, keep)]

    between = usable.copy()
    for view, span in zip(layout.transects, route.transect_spans, strict=True):
        between[span] = False
        yield Curtain(view, lines(span, usable))
    yield Curtain(None, lines(slice(0, len(tops)), between))


def _source_icon() -> bytes:
    """Google Earth's own pins come from the web."""
    icon = Image.new("RGBA", (32, 32))
    ImageDraw.Draw(icon).polygon(
        [(16, 2), (30, 16), (16, 30), (2, 16)], fill="black", outline="white", width=3
    )
    encoded = io.BytesIO()
    icon.save(encoded, "PNG")
    return encoded.getvalue()


def _archive_member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # dated 1980, and not today, so that the bytes repeat
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = 0o644 << 16
    return member
