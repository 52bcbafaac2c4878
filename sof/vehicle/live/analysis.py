"""Follows the run store, and turns each spectrum into columns with the code of `sof process`."""

import math
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.recorded import reference_marks_s
from sof.campaign.load import load_campaign
from sof.formats.spectra.entries import SpectrumEntry
from sof.processing.columns.library import choose_library
from sof.processing.columns.live import LiveColumns
from sof.retrieval import quality
from sof.store.reader import NO_GPS_TIME, StoredFiles, StoreReader
from sof.store.schema import connect_to_read, explaining, store_path
from sof.vehicle.failures import describe_failure
from sof.vehicle.live.crossings import WINDOW_S, LiveCrossings, tagged
from sof.vehicle.live.plain import iso_time, plain

LOOK_EVERY_S = 0.005
ALIVE_EVERY_S = 5.0
CROSSINGS_EVERY_S = 1.5
LATE_FIX_S = 3.0
# After a restart the recent past is analysed again, so that a crossing under way is not lost.
REPLAYED_SPECTRA = 900


class LiveAnalysis:
    """It reads only what is already on the disk, so it needs no queue however far it falls behind."""

    def __init__(self, folder: Path, after_id: int, send: Callable[[dict[str, Any]], None]) -> None:
        self._campaign, self._send = load_campaign(folder), send
        self._path = store_path(folder)
        self._files = StoredFiles(self._path)
        self._session_after_id = after_id
        self._done_id = max(0, after_id - REPLAYED_SPECTRA)
        self._columns: LiveColumns | None = None
        self._is_practice = False
        self._crossings = LiveCrossings(self._campaign)
        self._gps = pd.DataFrame()
        self._marks_s: deque[float] = deque()
        self._last_s = -math.inf
        self._crossings_due_s = 0.0

    def run(self) -> None:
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
        with self._reading(connection) as reader:
            entries = self._due(reader)
            if not entries:
                return
            times_s = [entry.start_s + entry.duration_s / 2 for entry in entries.values()]
            first_s = min((time_s for time_s in times_s if not math.isnan(time_s)), default=math.inf)
            gps = reader.gps(first_s - self._campaign.settings.quality.max_gps_gap_s)
            self._marks_s = deque(mark_s for mark_s in reference_marks_s(reader) if mark_s > self._last_s)
        if len(gps):  # otherwise the last fixes still tell where the sun is
            self._gps = gps
        places = tagged(self._campaign, times_s, self._gps).drop(columns="time").to_dict("records")
        for (number, entry), time_s, place in zip(entries.items(), times_s, places, strict=True):
            fields = self._retrieve(entry, time_s, place["sun_elevation_deg"])
            row = {"id": number, "file": entry.name, "time": iso_time(time_s), **place, **fields}
            if math.isnan(place["latitude"]) and row["quality"] == quality.OK:
                row |= self._without_position(time_s)
            self._send(plain({"event": "columns", **row, "practice": self._is_practice}))
            if not entry.problem:
                self._crossings.add(time_s, {"file": entry.name, "duration_s": entry.duration_s, **fields})
            self._done_id = number
            if self._columns:
                self._columns.tend()
        if time.monotonic() >= self._crossings_due_s:
            self._crossings_due_s = time.monotonic() + CROSSINGS_EVERY_S
            self._send_crossings(connection)

    def _due(self, reader: StoreReader) -> dict[int, SpectrumEntry]:
        """Return the new spectra of the recent past. Those that wait for the GPS's time stay for later."""
        entries = reader.spectra(self._files, self._done_id)
        newest_id = max(entries, default=0)
        if newest_id <= self._session_after_id or entries[newest_id].problem == NO_GPS_TIME:
            return {}
        timed_s = [entry.start_s for entry in entries.values() if not entry.problem]
        if self._columns is None and entries[newest_id].problem:
            return {}
        oldest_s = timed_s[-1] - WINDOW_S if timed_s else -math.inf
        return {number: entry for number, entry in entries.items() if not entry.start_s < oldest_s}

    def _retrieve(self, entry: SpectrumEntry, time_s: float, sun_elevation_deg: float) -> dict[str, Any]:
        if entry.problem:
            return {"quality": entry.problem}
        try:
            spectrum = entry.source.decode(entry.source.raw())
        except Exception as error:
            return {"quality": f"unreadable: {describe_failure(error)}"}
        if self._columns is None:
            library = choose_library(self._campaign, None, spectrum)
            self._columns, self._is_practice = LiveColumns(self._campaign, library), library.is_practice
        if self._marks_s and self._marks_s[0] <= time_s:
            self._columns.new_reference()
            self._marks_s = deque(mark_s for mark_s in self._marks_s if mark_s > time_s)
        self._last_s = time_s
        try:
            return self._columns.add(spectrum, time_s, sun_elevation_deg)
        except Exception as error:  # a restart would only meet the same spectrum again
            return {"quality": f"not fitted: {describe_failure(error)}"}

    def _without_position(self, time_s: float) -> dict[str, Any]:
        """The next fix may merely be on its way. The latest then serves the map, but never a flux."""
        latest = self._gps.iloc[-1] if len(self._gps) else None
        if latest is not None and 0 <= time_s - latest["time"].timestamp() <= LATE_FIX_S:
            return {"latitude": latest["latitude"], "longitude": latest["longitude"]}
        return {"quality": quality.NO_POSITION}

    def _send_crossings(self, connection: sqlite3.Connection) -> None:
        try:
            with self._reading(connection) as reader:
                inputs = self._crossings.inputs(reader)
            crossings, problem = self._crossings.ended(inputs), ""
        except Exception as error:  # the columns are worth having without fluxes
            crossings, problem = [], describe_failure(error)
        since = iso_time(self._crossings.settled_until_s)
        self._send(plain({"event": "crossings", "crossings": crossings, "since": since, "problem": problem}))
