"""A reference file is parsed once. Its summaries and its arrays are cached apart, under its content's hash."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.formats.references import parse_reference
from sof.formats.references.records import GasLabel, Record
from sof.library.line_coverage import line_spans
from sof.library.spans import Spans
from sof.parallel import cache
from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.spectrum import Grid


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

    def cache_key(self, part: int | None = None) -> str:
        """Return the key of one record's arrays, or with no `part` that of the summaries."""
        return cache.cache_key("reference", self.sha256, self.header_sha256, str(part))

    def summaries(self) -> list[Summary]:
        return cache.load(self.cache_key()) or [_summary_of(record) for record in self.parse_and_cache()]

    def parse_and_cache(self) -> list[Record]:
        raw = read_limited(self.path)
        if hashlib.sha256(raw).hexdigest() != self.sha256:
            raise SofError(f"{self.path} changed while it was in use. Run the command again.")
        records = parse_reference(raw, self.name, _hapi_header(self.path))
        for part, record in enumerate(records):
            cache.store(self.cache_key(part), record.data)
        cache.store(self.cache_key(), [_summary_of(record) for record in records])
        return records


@dataclass(frozen=True)
class CachedRecord:
    """Loads one record's arrays when they are first needed."""

    content: Content
    part: int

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
    data: LineList | MeasuredCrossSection | None = cache.load(record.content.cache_key(record.part))
    return record.content.parse_and_cache()[record.part].data if data is None else data


def _summary_of(record: Record) -> Summary:
    data = record.data
    if isinstance(data, LineList):
        return Summary(record.format, record.label, line_spans(data), len(data))
    return Summary(
        record.format, record.label, ((data.grid.start_cm1, data.grid.end_cm1),), data.grid.size, data.grid,
        data.temperature_k, data.pressure_hpa, data.resolution_cm1,
    )  # fmt: skip
