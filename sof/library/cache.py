"""Parsed reference files, kept in the user's cache folder under the hash of their content."""

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sof import __version__
from sof.errors import SofError
from sof.files import replacing
from sof.folders import cache_folder
from sof.formats.limits import read_limited
from sof.formats.references import parse_reference
from sof.formats.references.records import GasLabel, Record
from sof.library.line_coverage import line_spans
from sof.library.spans import Spans
from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.spectrum import Grid

_CACHE_VERSION = 3
_UNUSABLE_CACHE = (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Summary:
    """All that is known about a record without its arrays. `grid` is None for lines."""

    format: str
    label: GasLabel
    spans: Spans
    size: int
    grid: Grid | None = None
    temperature_k: float | None = None
    pressure_hpa: float | None = None
    resolution_cm1: float | None = None


@dataclass(frozen=True)
class Content:
    """A reference file as it was when the library was opened."""

    path: Path
    name: str
    sha256: str
    header_sha256: str

    @classmethod
    def of(cls, path: Path, name: str) -> "Content":
        header = _hapi_header(path)
        header_sha256 = "" if header is None else hashlib.sha256(header).hexdigest()
        return cls(path, name, hashlib.sha256(read_limited(path)).hexdigest(), header_sha256)

    @property
    def cache_path(self) -> Path:
        key = f"{_CACHE_VERSION} {__version__} {self.sha256} {self.header_sha256}"
        return cache_folder() / "references" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"

    def summaries(self) -> list[Summary]:
        try:
            with self.cache_path.open("rb") as stream, np.load(stream) as cached:
                return [_summary_from(entry) for entry in json.loads(cached["summaries"].tobytes())]
        except _UNUSABLE_CACHE:
            return [_summary_of(record) for record in self.parse_and_cache()]

    def parse_and_cache(self) -> list[Record]:
        raw = read_limited(self.path)
        if hashlib.sha256(raw).hexdigest() != self.sha256:
            raise SofError(f"{self.path} changed while it was in use. Run the command again.")
        records = parse_reference(raw, self.name, _hapi_header(self.path))
        summaries = json.dumps([asdict(_summary_of(record)) for record in records])
        arrays: dict[str, Any] = {"summaries": np.frombuffer(summaries.encode(), np.uint8)}
        for part, record in enumerate(records):
            named = vars(record.data).items()
            arrays |= {f"{part} {name}": value for name, value in named if isinstance(value, np.ndarray)}
        # A cache that cannot be written costs only time.
        with suppress(OSError), replacing(self.cache_path) as temporary:
            np.savez(temporary, **arrays)
        return records


@dataclass(frozen=True)
class CachedRecord:
    """Loads one record's arrays when they are first needed."""

    content: Content
    part: int
    summary: Summary

    def load(self) -> LineList | MeasuredCrossSection:
        return _load(self)


def hapi_header_path(path: Path) -> Path | None:
    header = path.with_suffix(".header")
    return header if path.suffix.casefold() == ".data" and header.is_file() else None


def _hapi_header(path: Path) -> bytes | None:
    header = hapi_header_path(path)
    return None if header is None else read_limited(header)


@lru_cache(maxsize=64)
def _load(record: CachedRecord) -> LineList | MeasuredCrossSection:
    summary = record.summary
    try:
        with record.content.cache_path.open("rb") as stream, np.load(stream) as cached:
            if summary.grid is None:
                return LineList(*(cached[f"{record.part} {field.name}"] for field in fields(LineList)))
            values = cached[f"{record.part} cross_section_cm2"]
    except _UNUSABLE_CACHE:
        return record.content.parse_and_cache()[record.part].data
    return MeasuredCrossSection(
        summary.grid, values, summary.temperature_k, summary.pressure_hpa, summary.resolution_cm1
    )


def _summary_of(record: Record) -> Summary:
    data = record.data
    if isinstance(data, LineList):
        return Summary(record.format, record.label, line_spans(data), len(data))
    return Summary(
        record.format, record.label, ((data.grid.start_cm1, data.grid.end_cm1),), data.grid.size, data.grid,
        data.temperature_k, data.pressure_hpa, data.resolution_cm1,
    )  # fmt: skip


def _summary_from(entry: dict[str, Any]) -> Summary:
    nested: dict[str, Any] = {
        "label": GasLabel(**entry["label"]),
        "spans": tuple((low, high) for low, high in entry["spans"]),
        "grid": entry["grid"] and Grid(**entry["grid"]),
    }
    return Summary(**(entry | nested))
