"""The run stores as the input of processing: one consistent view, even while recording goes on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from pathlib import Path

import pandas as pd

from sof.campaign.inputs.recorded.corrections import (
    SessionSettings,
    corrected_wind,
    settings_notes,
    settings_of,
)
from sof.campaign.inputs.recorded.marks import by_height, dated, reference_times_s, transects_of, typed_winds
from sof.campaign.inputs.recorded.periods import Period, grouped, idle_period_text, in_time_order, overruled
from sof.campaign.inputs.recorded.sessions import Recordings, Session, joined, open_recordings
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.flux.options import Transect
from sof.flux.times import posix_s
from sof.formats.spectra.entries import SpectrumEntry
from sof.store.opening import OpenStore
from sof.store.pages import log_path
from sof.store.reader import Event, StoreReader, standing
from sof.store.rows import EventKind
from sof.store.schema import store_path
from sof.store.seal import seal_of

WIND_NAME = "recorded anemometer"
DAY_S = 86400.0


@dataclass(frozen=True)
class StoredInputs:
    """`entries` are in time order, those with no time last. `seals` stand for the stores in the manifest."""

    entries: list[SpectrumEntry]
    periods: list[Period]
    gps: pd.DataFrame
    winds: list[tuple[str, pd.DataFrame]]
    notes: list[tuple[datetime, str]]
    transects: tuple[Transect, ...]
    reference_marks_s: list[float]
    seals: dict[Path, str | None]
    warnings: list[str]


def read_store(campaign: Campaign) -> StoredInputs | None:
    """Return all that has been recorded so far, with its corrections, or None if there is no run store."""
    with open_recordings(campaign) as recordings:
        if recordings.sessions:
            return stored_inputs(campaign, recordings)
    path, inputs = store_path(campaign.folder), campaign.settings.inputs
    if path.exists() and path.stat().st_size and not (inputs.spectra or inputs.columns):
        raise SofError(
            f"{path} holds no rows. If it is a copy, they were still in {log_path(path).name}: "
            "copy the whole folder again."
        )
    return None


def stored_inputs(campaign: Campaign, recordings: Recordings) -> StoredInputs:
    sessions = recordings.sessions
    settings = settings_of(campaign, sessions)
    warnings = [*recordings.warnings, *_clock_warnings(campaign, sessions)]
    warnings += [*settings_notes(campaign, settings), *_idle_periods(campaign, settings)]
    periods, winds, events = [], [], []
    transects: list[Transect] = []
    vehicles = _by_vehicle(campaign, sessions)
    for vehicle, own in vehicles.items():
        own_events = _standing_events(own)
        gps = _shifted(joined(session.gps for session in own), campaign, "gps")
        spectra = [
            pair
            for session in own
            for pair in overruled(session.entries, settings[session].values, settings[session].periods, {})
        ]
        periods += [
            replace(period, gps=gps, reference_marks_s=reference_times_s(own_events), vehicle=vehicle)
            for period in grouped(campaign, spectra)
        ]
        corrected = [corrected_wind(session, settings[session]) for session in own]
        winds.append(_shifted(joined(frame for frame, _ in corrected), campaign, "wind"))
        marked, lone = transects_of(own_events, campaign.settings.transects)
        warnings += [*lone, *(text for _, texts in corrected for text in texts)]
        transects += marked
        events += own_events
    if len(vehicles) > 1 and transects:
        warnings.append(
            "The crews' marked transects are not used, because several vehicles were out at once."
        )
    if typed := sum(event.kind == EventKind.WIND for event in events):
        warnings.append(
            f"Winds typed in by the crew: {typed}. They are used only where no measured wind covers a transect."
        )
    return StoredInputs(
        entries=in_time_order(entry for period in periods for entry in period.entries),
        periods=periods,
        gps=_shifted(joined(session.gps for session in next(iter(vehicles.values()))), campaign, "gps"),
        winds=by_height(WIND_NAME, winds) + typed_winds(events),
        notes=sorted(dated(event) for event in events if event.kind == EventKind.NOTE),
        transects=tuple(transects) if len(vehicles) == 1 else (),
        reference_marks_s=reference_times_s(events),
        seals=_seals(sessions),
        warnings=list(dict.fromkeys(warnings)),
    )


def _seals(sessions: Sequence[Session]) -> dict[Path, str | None]:
    """A mirror that adds nothing is left out, so that the results still verify once it is unplugged."""
    stores: dict[Path, OpenStore] = {}
    for session in sessions:
        first, *others = (store for store, _ in session.readers)
        first_events = {event.kind for event in session.readers[0][1].all_events()}
        is_whole = first_events & {EventKind.STOP, EventKind.SPILL, EventKind.LOSS} == {EventKind.STOP}
        stores |= {
            store.path: store for store in (first, *(() if is_whole and not first.is_damaged else others))
        }
    joined_settings = [
        one.origin.campaign.toml_path for one in sessions if one.origin.name and one.origin.campaign
    ]
    return {path: seal_of(store.connection) for path, store in stores.items()} | dict.fromkeys(
        joined_settings
    )


def _by_vehicle(campaign: Campaign, sessions: Sequence[Session]) -> dict[str, list[Session]]:
    """Stores that follow one another are one drive. Those that share a moment are of different vehicles."""
    at_once = any(
        one.origin is not other.origin and one.span_s[0] < other.span_s[1] and other.span_s[0] < one.span_s[1]
        for one, other in combinations((session for session in sessions if session.entries), 2)
    )
    vehicles: dict[str, list[Session]] = {}
    for session in sessions:
        name = (session.origin.name or campaign.folder.resolve().name) if at_once else ""
        vehicles.setdefault(name, []).append(session)
    return vehicles


def _standing_events(sessions: Sequence[Session]) -> list[Event]:
    return standing(event for session in sessions for event in session.events)


def _shifted(frame: pd.DataFrame, campaign: Campaign, table: str) -> pd.DataFrame:
    """[gps] and [wind] speak of the files under [inputs], or else of what was recorded."""
    offset_s = getattr(campaign.settings, table).clock_offset_s
    if not offset_s or getattr(campaign.settings.inputs, table):
        return frame
    return frame.assign(time=frame["time"] + pd.Timedelta(seconds=offset_s))


def _idle_periods(campaign: Campaign, settings: dict[Session, SessionSettings]) -> Iterator[str]:
    for period in campaign.settings.periods:
        sessions = [session for session, own in settings.items() if period in own.periods]
        tables = {table for table, _ in period.values}
        if "anemometer" in tables and not any(
            period.holds(posix_s(one.wind["time"])).any() for one in sessions
        ):
            yield idle_period_text(period, "recorded wind")
        has_spectra = any(period.holds(entry.start_s) for one in sessions for entry in one.entries)
        if tables != {"anemometer"} and not has_spectra and not campaign.settings.inputs.spectra:
            yield idle_period_text(period)


def _clock_warnings(campaign: Campaign, sessions: Sequence[Session]) -> Iterator[str]:
    trusted = campaign.settings.recording.trust_laptop_clock
    if count := sum(len(one.entries) for one in sessions if one.laptop_error_s is None and one.gps.empty):
        cause = f"{count} spectra were recorded in a session in which the GPS never gave the time."
        if trusted:
            yield f"{cause} They are timed by the laptop's clock, as trust_laptop_clock asks."
        else:
            yield f"{cause} If the laptop's clock was right, set trust_laptop_clock = true under [recording]."
    elif trusted:
        yield "trust_laptop_clock under [recording] has no effect here, because the GPS timed every drive."
    errors_s = [one.laptop_error_s or 0.0 for one in sessions if one.row.software and not one.row.simulated]
    if doubt := date_doubt(max(errors_s, key=abs, default=0.0)):
        yield doubt


def date_doubt(laptop_error_s: float) -> str:
    """Return a warning if the two clocks differ by more than any time zone explains, or ""."""
    if abs(laptop_error_s) < DAY_S:
        return ""
    return (
        f"The GPS's date and the laptop's are {abs(laptop_error_s) / DAY_S:,.0f} days apart. The GPS's is used. "
        "Check it: with a wrong date the sun's height, and so every column, is wrong."
    )


def recorded_winds(reader: StoreReader, since_s: float = -math.inf) -> list[tuple[str, pd.DataFrame]]:
    return by_height(WIND_NAME, [reader.wind(since_s)]) + typed_winds(reader.events(EventKind.WIND))


def reference_marks_s(reader: StoreReader) -> list[float]:
    return reference_times_s(reader.events(EventKind.NEW_REFERENCE))


def marked_transects(
    reader: StoreReader, listed: Sequence[Transect]
) -> tuple[tuple[Transect, ...], list[str]]:
    return transects_of(reader.events(*EventKind), listed)
