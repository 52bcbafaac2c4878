"""Follows the run store, and turns each spectrum into columns with the code of `sof process`."""

import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.recorded import recorded_winds
from sof.campaign.inputs.recorded.periods import as_settings_say
from sof.campaign.load import load_campaign
from sof.formats.spectra.entries import SpectrumEntry
from sof.retrieval import quality
from sof.store.reader import NO_GPS_TIME, StoredFiles, StoreReader
from sof.store.rows import EventKind
from sof.store.schema import connect_to_read, explaining, store_path
from sof.vehicle.failures import describe_failure
from sof.vehicle.live.crossings import WINDOW_S, LiveCrossings, tagged
from sof.vehicle.live.passes import Pass, PassTally
from sof.vehicle.live.plain import iso_time, plain
from sof.vehicle.live.retrieval import LiveRetrieval, ReferenceMark
from sof.vehicle.live.site import ExpectedPlumes, site_drawing
from sof.vehicle.live.wind import FollowedFile, NamedWind, present_wind

LOOK_EVERY_S = 0.005
ALIVE_EVERY_S = 5.0
CROSSINGS_EVERY_S = 1.5
# The wind is looked at just after a spectrum, where it delays none. Without spectra, this often.
WIND_EVERY_S = 5.0
RECENT_WIND_S = 120.0
UNDOABLE_REFERENCES = 5
LATE_FIX_S = 3.0
# After a restart the recent past is analysed again, so that a crossing under way is not lost.
REPLAYED_SPECTRA = 900


class _Before(NamedTuple):
    """All that Undo needs to go back to the moment before a New reference."""

    mark: ReferenceMark
    retrieval: LiveRetrieval
    done_id: int
    last_s: float


class LiveAnalysis:
    """It reads only what is already on the disk, so it needs no queue however far it falls behind."""

    def __init__(self, folder: Path, after_id: int, send: Callable[[dict[str, Any]], None]) -> None:
        self._campaign, self._send = load_campaign(folder), send
        self._path = store_path(folder)
        self._files = StoredFiles(self._path)
        self._session_after_id = after_id
        self._done_id = max(0, after_id - REPLAYED_SPECTRA)
        self._retrieval = LiveRetrieval(self._campaign)
        self._wind_files = [FollowedFile(self._campaign, one) for one in self._campaign.settings.inputs.wind]
        self._plumes = ExpectedPlumes(self._campaign.settings.sources)
        self._passes = PassTally(self._campaign, is_new_store=after_id == 0)
        self._crossings = LiveCrossings(self._campaign, is_resumed=self._done_id > 0)
        self._gps = pd.DataFrame()
        self._before: deque[_Before] = deque(maxlen=UNDOABLE_REFERENCES)
        self._last_s = -math.inf
        self._crossings_due_s = self._wind_due_s = 0.0

    def run(self) -> None:
        site, warnings = site_drawing(self._campaign)
        self._send(plain({"event": "view", "site": site}))
        for text in warnings:
            self._send({"event": "warning", "text": text})
        with threadpool_limits(1), explaining(self._path), closing(connect_to_read(self._path)) as connection:
            seen, alive_s = None, 0.0
            while True:
                version = connection.execute("PRAGMA data_version").fetchone()
                if version != seen:
                    seen = version
                    self.catch_up(connection)
                else:
                    time.sleep(LOOK_EVERY_S)
                if time.monotonic() > alive_s:
                    alive_s = time.monotonic() + ALIVE_EVERY_S
                    self._send({"event": "alive"})

    @contextmanager
    def _reading(self, connection: sqlite3.Connection) -> Iterator[StoreReader]:
        """Briefly: while a reader holds its view, the store's log can't be folded back and grows."""
        with connection:
            connection.execute("BEGIN")
            yield StoreReader(connection)

    def catch_up(self, connection: sqlite3.Connection) -> None:
        has_news = self._send_columns(connection)
        if time.monotonic() >= (self._crossings_due_s if has_news else self._wind_due_s):
            self._crossings_due_s = time.monotonic() + CROSSINGS_EVERY_S
            self._wind_due_s = time.monotonic() + WIND_EVERY_S
            self._send_guidance(connection)

    def _send_columns(self, connection: sqlite3.Connection) -> bool:
        with self._reading(connection) as reader:
            if not (entries := self._due(reader)):
                return False
            marks = [ReferenceMark(one.time_s, one.text) for one in reader.events(EventKind.NEW_REFERENCE)]
            if self._go_back(marks):
                entries = self._due(reader)
            times_s = [entry.start_s + entry.duration_s / 2 for entry in entries.values()]
            first_s = min((time_s for time_s in times_s if not math.isnan(time_s)), default=math.inf)
            gps = reader.gps(first_s - self._campaign.settings.quality.max_gps_gap_s)
        if len(gps):  # otherwise the last fixes still tell where the sun is
            self._gps = gps
        places = tagged(self._campaign, times_s, self._gps).drop(columns="time").to_dict("records")
        for (number, entry), time_s, place in zip(entries.items(), times_s, places, strict=True):
            if not entry.problem:
                self._obey([mark for mark in marks if self._last_s < mark.time_s <= time_s], number)
                self._last_s = time_s
            fields = self._retrieval.fields(entry, time_s, place["sun_elevation_deg"])
            row = {"id": number, "file": entry.name, "time": iso_time(time_s), **place, **fields}
            if math.isnan(place["latitude"]):
                row |= self._late_position(time_s)
            expected = self._plumes.cover(row["latitude"], row["longitude"])
            row |= self._retrieval.watch.add(row, plume_expected=expected)
            if math.isnan(row["latitude"]):
                fine = [key for key in row if key.endswith("quality") and row[key] == quality.OK]
                row |= dict.fromkeys(fine, quality.NO_POSITION)
            self._send(plain({"event": "columns", **row, "practice": self._retrieval.is_practice}))
            if not entry.problem:
                self._crossings.add(time_s, {"file": entry.name, "duration_s": entry.duration_s, **fields})
            self._done_id = number
            self._retrieval.tend()
        return True

    def _obey(self, marks: list[ReferenceMark], number: int) -> None:
        for mark in marks:
            self._before.append(_Before(mark, self._retrieval.copy(), self._done_id, self._last_s))
            warning = self._retrieval.ask_for_reference(mark)
            if warning and number > self._session_after_id:
                self._send({"event": "warning", "text": warning})

    def _go_back(self, marks: list[ReferenceMark]) -> bool:
        """Return whether a New reference was undone, and the spectra since then are to be fitted again."""
        undone = next((one for one in self._before if one.mark not in marks), None)
        if undone:
            _, self._retrieval, self._done_id, self._last_s = undone
            earlier = [one for one in self._before if one.done_id < undone.done_id]
            self._before = deque(earlier, maxlen=UNDOABLE_REFERENCES)
        return undone is not None

    def _due(self, reader: StoreReader) -> dict[int, SpectrumEntry]:
        """Return the new spectra of the recent past. Those that wait for the GPS's time stay for later."""
        stored = reader.spectra(self._files, self._done_id)
        entries = {number: as_settings_say(one, self._campaign.settings) for number, one in stored.items()}
        newest_id = max(entries, default=0)
        if newest_id <= self._session_after_id or entries[newest_id].problem == NO_GPS_TIME:
            return {}
        timed_s = [entry.start_s for entry in entries.values() if not entry.problem]
        if self._retrieval.columns is None and entries[newest_id].problem:
            return {}
        oldest_s = timed_s[-1] - WINDOW_S if timed_s else -math.inf
        return {number: entry for number, entry in entries.items() if not entry.start_s < oldest_s}

    def _late_position(self, time_s: float) -> dict[str, Any]:
        """The next fix may merely be on its way. The latest then serves the map, but never a flux."""
        latest = self._gps.iloc[-1] if len(self._gps) else None
        if latest is not None and 0 <= time_s - latest["time"].timestamp() <= LATE_FIX_S:
            return {"latitude": latest["latitude"], "longitude": latest["longitude"]}
        return {}

    def _send_guidance(self, connection: sqlite3.Connection) -> None:
        for file in self._wind_files:
            file.refresh()
        from_files = [file.wind for file in self._wind_files if file.wind]
        with self._reading(connection) as reader:
            if (now_s := reader.latest_time_s()) is None:
                return
            wind = present_wind(from_files + recorded_winds(reader, now_s - RECENT_WIND_S), now_s)
        self._plumes.blow(wind.from_deg if wind else None)
        crossings = self._end_crossings(connection, from_files)
        sources, columns = self._campaign.settings.sources, self._retrieval.columns
        longitude = (
            sources[0].longitude if sources else self._gps["longitude"].iloc[-1] if len(self._gps) else 0
        )
        guidance = {
            "guided_at": iso_time(now_s),
            "wind": wind and asdict(wind),
            "wind_problems": [text for file in self._wind_files if (text := file.trouble(now_s))],
            "plumes": self._plumes.outlines(),
            "passes": self._passes.needs(now_s, longitude),
            "awaits_clean_air": self._retrieval.awaits_clean_air,
            "found_gases": [one.gas for one in columns.findings.found_gases] if columns else [],
            "findings": columns.notes if columns else [],
        }
        self._send(plain({"event": "view", **guidance}))
        if self._crossings.has_rows:
            self._send(plain({"event": "crossings", **crossings}))

    def _end_crossings(self, connection: sqlite3.Connection, from_files: list[NamedWind]) -> dict[str, Any]:
        try:
            with self._reading(connection) as reader:
                inputs = self._crossings.inputs(reader, from_files)
            crossings, problem = self._crossings.ended(inputs, self._retrieval.spoilt_s), ""
        except Exception as error:  # the columns are worth having without fluxes
            crossings, problem = [], describe_failure(error)
        if self._crossings.has_rows and not problem:
            valid = [one for one in crossings if one["valid"]]
            passes = [Pass(one["start"].timestamp(), one["end"].timestamp(), one["source"]) for one in valid]
            self._passes.update(passes, self._crossings.whole_since_s)
        return {
            "crossings": crossings,
            "since": iso_time(self._crossings.settled_until_s),
            "problem": problem,
        }
