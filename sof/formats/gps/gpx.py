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
from sof.formats.time.clock_readings import ZoneNeeded, texts_to_utc_s

_POINT_TAGS = ("trkpt", "rtept", "wpt")


def is_xml(raw: bytes) -> bool:
    return re.match(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!|gpx|kml)", raw[:2000]) is not None


def read_gpx(raw: bytes, name: str, options: GpsOptions, notes: Notes) -> FloatArray:
    """Return rows of POSIX time and `FIELDS`: the track points, or else the route points or waypoints."""
    points: dict[str, list[dict[str, str]]] = {tag: [] for tag in _POINT_TAGS}
    unfixed = 0
    try:
        for tag, point in _points(decode_text(raw, name).lstrip(), name):
            if point.get("time") and point.get("fix") != "none" and point.get("src") != "network":
                points[tag].append(point)
            elif tag == "trkpt":
                unfixed += 1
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
    if unfixed:
        notes.read_as["left out"] = f"{unfixed:,} points without a time or a satellite fix"
    time_s = _times_s([point["time"] for point in chosen], name, options, notes)
    fields = ("lat", "lon", "ele", "speed", "course")
    values = np.array([[number_or_nan(point.get(field, "")) for field in fields] for point in chosen])
    if unread := [
        point["ele"]
        for point, row in zip(chosen, values, strict=True)
        if point.get("ele") and np.isnan(row[2])
    ]:
        notes.warn(
            f"{name}: {len(unread)} altitudes are no numbers and were left out, the first {quoted(unread[0])}."
        )
    real = (np.abs(values[:, 0]) <= 90) & (np.abs(values[:, 1]) <= 180) & values[:, :2].any(axis=1)
    if bad := int((~real | np.isnan(time_s)).sum()):
        notes.warn(f"{name}: {bad} points without a readable time or position were left out.")
    return np.column_stack([time_s, values])[real]


def _times_s(texts: list[str], name: str, options: GpsOptions, notes: Notes) -> FloatArray:
    def place(row: int) -> str:
        return f"{name}, point {row + 1}"

    try:
        time_s = texts_to_utc_s(texts, place, options, notes)
    except ZoneNeeded:
        time_s = texts_to_utc_s(texts, place, options, notes, "UTC")
        notes.read_as["time zone"] = "not stated, and taken as UTC"
        notes.warn(
            f"{name}: the times state no zone. They were taken as UTC, as GPX prescribes, but some apps write local "
            f"time. {options.cure('time_zone', quoted('UTC'))}"
        )
    if np.isnan(time_s).all():
        raise SofError(
            f"{place(0)}: {quoted(texts[0])} is not a date and time. {options.cure('time_format')}"
        )
    return time_s


def _points(text: str, name: str) -> Iterator[tuple[str, dict[str, str]]]:
    if text.count("<") - text.count("</") > MAX_TABLE_ROWS:
        raise SofError(f"{name} has more than {MAX_TABLE_ROWS:,} elements, which is the limit. Split it.")
    open_elements: list[Element] = []
    for event, element in ElementTree.iterparse(io.StringIO(text), events=("start", "end")):
        tag = _local(element.tag)
        if event == "start":
            if not open_elements and tag != "gpx":
                raise SofError(f"{name} is XML of the kind {quoted(tag)}, not GPX. Export the track as GPX.")
            open_elements.append(element)
            if len(open_elements) > MAX_NESTING:
                raise SofError(
                    f"{name} is nested more than {MAX_NESTING} deep, which is the limit. Export plain GPX."
                )
            continue
        open_elements.pop()
        if tag in _POINT_TAGS:
            children = {_local(child.tag): (child.text or "").strip() for child in element.iter()}
            yield tag, children | element.attrib
            element.clear()


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
