"""The timed points of a GPX 1.0 or 1.1 file."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.gps.options import GpsOptions
from sof.formats.limits import MAX_NESTING, MAX_TABLE_ROWS
from sof.formats.nmea.sentences import number_or_nan
from sof.formats.reading import Notes, quoted
from sof.formats.text import decode_text
from sof.formats.time.clock_readings import texts_to_utc_s

_POINT_TAGS = ("trkpt", "rtept", "wpt")


def is_xml(raw: bytes) -> bool:
    return re.match(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!|gpx|kml)", raw[:2000]) is not None


def read_gpx(raw: bytes, name: str, options: GpsOptions, notes: Notes) -> FloatArray:
    """Return rows of POSIX time and `FIELDS`: the track points, or else the route points or waypoints."""
    points: dict[str, list[dict[str, str]]] = {tag: [] for tag in _POINT_TAGS}
    try:
        for tag, point in _points(decode_text(raw, name).lstrip(), name):
            if point.get("time") and point.get("fix") != "none":
                points[tag].append(point)
    except DefusedXmlException:
        raise SofError(f"{name} defines XML entities, which are never expanded. Export plain GPX.") from None
    except ElementTree.ParseError as error:
        if not points["trkpt"]:
            raise SofError(f"{name} is not well-formed XML: {error}. Export it again.") from None
        notes.warn(f"{name} is cut off or damaged ({error}). Only the points before that were read.")
    chosen = next(filter(None, points.values()), None)
    if not chosen:
        raise SofError(f"{name} holds no point with a time. Export the recorded track, not a planned route.")
    notes.read_as["format"] = "GPX"
    zone = None if options.time_zone else "UTC"  # the schema says that times are UTC
    time_s = texts_to_utc_s(
        [point["time"] for point in chosen], lambda row: f"{name}, point {row + 1}", options, notes, zone
    )
    fields = ("lat", "lon", "ele", "speed", "course")
    values = np.array([[number_or_nan(point.get(field, "")) for field in fields] for point in chosen])
    real = (np.abs(values[:, 0]) <= 90) & (np.abs(values[:, 1]) <= 180) & values[:, :2].any(axis=1)
    if bad := int((~real | np.isnan(time_s)).sum()):
        notes.warn(f"{name}: {bad} points without a readable time or position were left out.")
    return np.column_stack([time_s, values])[real]


def _points(text: str, name: str) -> Iterator[tuple[str, dict[str, str]]]:
    open_elements: list[Element] = []
    elements = 0
    for event, element in ElementTree.iterparse(io.StringIO(text), events=("start", "end")):
        tag = _local(element.tag)
        if event == "start":
            if not open_elements and tag != "gpx":
                raise SofError(f"{name} is XML of the kind {quoted(tag)}, not GPX. Export the track as GPX.")
            open_elements.append(element)
            elements += 1
            if len(open_elements) > MAX_NESTING or elements > MAX_TABLE_ROWS:
                raise SofError(
                    f"{name} is nested more than {MAX_NESTING} deep or has more than {MAX_TABLE_ROWS:,} "
                    "elements, which is the limit. Export plain GPX."
                )
            continue
        open_elements.pop()
        if tag in _POINT_TAGS:
            children = {_local(child.tag): (child.text or "").strip() for child in element.iter()}
            yield tag, children | element.attrib
            element.clear()


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
