"""The run store as the input of processing: one consistent view, even while recording goes on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from sof.campaign.settings import Campaign
from sof.flux.options import Transect
from sof.formats.spectra.entries import SpectrumEntry
from sof.store.reader import Event, StoredFiles, StoreReader
from sof.store.rows import EventKind
from sof.store.schema import snapshot, store_path
from sof.store.seal import seal_of

WIND_NAME = "recorded anemometer"
DAY_S = 86400.0


@dataclass(frozen=True)
class StoredInputs:
    """`entries` are in time order, those with no time last. `seal` stands for `paths` in the manifest."""

    entries: list[SpectrumEntry]
    gps: pd.DataFrame
    winds: list[tuple[str, pd.DataFrame]]
    notes: list[tuple[datetime, str]]
    transects: tuple[Transect, ...]
    reference_marks_s: list[float]
    paths: list[Path]
    seal: str
    warnings: list[str]


def read_store(campaign: Campaign) -> StoredInputs | None:
    """Return all that has been recorded so far, or None if the campaign has no run store."""
    path = store_path(campaign.folder).resolve()
    trusted = campaign.settings.recording.trust_laptop_clock
    with snapshot(path) as connection:
        if connection is None:
            return None
        reader = StoreReader(connection, trust_laptop_clock=trusted)
        entries = reader.spectra(StoredFiles(path)).values()
        transects, warnings = marked_transects(reader, campaign.settings.transects)
        if untimed := reader.spectra_without_gps_time():
            warnings.append(_untimed_warning(untimed, trusted))
        if doubt := date_doubt(max(reader.laptop_errors_s(), key=abs, default=0.0)):
            warnings.append(doubt)
        return StoredInputs(
            entries=sorted(entries, key=lambda entry: math.inf if entry.problem else entry.start_s),
            gps=reader.gps(),
            winds=recorded_winds(reader),
            notes=[_dated(note) for note in reader.events(EventKind.NOTE)],
            transects=transects,
            reference_marks_s=reference_marks_s(reader),
            paths=[path],
            seal=seal_of(connection),
            warnings=warnings,
        )


def date_doubt(laptop_error_s: float) -> str:
    """Return a warning if the two clocks differ by more than any time zone explains, or ""."""
    if abs(laptop_error_s) < DAY_S:
        return ""
    return (
        f"The GPS's date and the laptop's are {abs(laptop_error_s) / DAY_S:,.0f} days apart. The GPS's is used. "
        "Check it: with a wrong date the sun's height, and so every column, is wrong."
    )


def recorded_winds(reader: StoreReader, since_s: float = -math.inf) -> list[tuple[str, pd.DataFrame]]:
    wind = reader.wind(since_s)
    return [(WIND_NAME, wind)] if len(wind) else []


def reference_marks_s(reader: StoreReader) -> list[float]:
    return sorted(
        mark.time_s for mark in reader.events(EventKind.NEW_REFERENCE) if not math.isnan(mark.time_s)
    )


def marked_transects(
    reader: StoreReader, listed: Sequence[Transect]
) -> tuple[tuple[Transect, ...], list[str]]:
    """Pair each end mark with the last start before it, and say which marks had no partner.

    The analyst has the last word: a marked transect gives way to any that campaign.toml lists over it,
    and all of them give way to a complete list.
    """
    marked, lone = [], []
    start: Event | None = None
    for mark in reader.events(EventKind.TRANSECT_START, EventKind.TRANSECT_END):
        if mark.kind == EventKind.TRANSECT_START:
            lone += [start] if start else []
            start = mark
            continue
        if start and mark.time_s > start.time_s + 1e-3:
            begun, ended = _dated(start)[0], _dated(mark)[0]
            marked.append(Transect(start=begun, end=ended, action="add", reason="marked by the crew"))
        else:
            lone.append(mark)
        start = None
    lone += [start] if start else []
    warnings = [
        f'The crew\'s mark "{mark.kind}" at {_dated(mark)[0]:%Y-%m-%d %H:%M:%S} UTC has no partner '
        "with a GPS time, and was not used."
        for mark in lone
    ]
    kept = [
        mark
        for mark in marked
        if not any(not own.action or (own.start < mark.end and mark.start < own.end) for own in listed)
    ]
    return tuple(kept), warnings


def _dated(event: Event) -> tuple[datetime, str]:
    if math.isnan(event.time_s):
        return datetime.fromtimestamp(event.laptop_s, UTC), f"{event.text} (timed by the laptop's clock)"
    return datetime.fromtimestamp(event.time_s, UTC), event.text


def _untimed_warning(count: int, trusted: bool) -> str:
    cause = f"{count} spectra were recorded in a session in which the GPS never gave the time."
    if trusted:
        return f"{cause} They are timed by the laptop's clock, as trust_laptop_clock asks."
    return f"{cause} If the laptop's clock was right, set trust_laptop_clock = true under [recording]."
