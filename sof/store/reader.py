"""Queries on the run store, shared by the live analysis and `sof process`."""

import math
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sof.flux.times import utc_times
from sof.formats.spectra.entries import SpectrumEntry
from sof.store.files import Files, StoredSpectrum
from sof.store.files import StoredFiles as StoredFiles
from sof.store.opening import open_store
from sof.store.rows import MARKS, EventKind, SessionRow
from sof.store.schema import stores_in

NO_GPS_TIME = "no GPS time"


class Event(NamedTuple):
    """`time_s` is NaN if its session never had the time."""

    time_s: float
    laptop_s: float
    kind: str
    text: str


def standing(events: Iterable[Event]) -> list[Event]:
    """Return the events without each Undo and the mark that it took back."""
    kept: list[Event] = []
    for event in events:
        if event.kind != EventKind.UNDO:
            kept.append(event)
            continue
        last = next((place for place in reversed(range(len(kept))) if kept[place].kind in MARKS), None)
        if last is not None and kept[last].kind == event.text:  # otherwise damage has taken the mark
            del kept[last]
    return kept


class StoreReader:
    """Reads through a connection that is in a transaction, so that all its answers belong together.

    With a `session`, it answers for that one alone.
    """

    def __init__(
        self, connection: sqlite3.Connection, *, trust_laptop_clock: bool = False, session: int | None = None
    ) -> None:
        self._connection = connection
        self._chosen = "1" if session is None else f"session = {session:d}"
        self._laptop_offset_s = dict(connection.execute("SELECT id, laptop_s - steady_s FROM sessions"))
        first_ticks = "SELECT min(id) FROM clock GROUP BY session"
        self._gps_offset_s = dict(
            connection.execute(f"SELECT session, time_s - steady_s FROM clock WHERE id IN ({first_ticks})")
        )
        self._offset_s = (self._laptop_offset_s if trust_laptop_clock else {}) | self._gps_offset_s

    def _time_s(self, session: int, steady_s: float, time_s: float | None) -> float:
        return steady_s + self._offset_s.get(session, math.nan) if time_s is None else time_s

    def sessions(self) -> dict[int, SessionRow]:
        rows = self._connection.execute("SELECT * FROM sessions ORDER BY id")
        return {number: SessionRow(*row) for number, *row in rows}

    def spectra(self, files: Files, after_id: int = 0) -> dict[int, SpectrumEntry]:
        """Return the spectra by their number, in the order in which they were stored, uncorrected."""
        entries = {}
        for number, *timing, duration_s, name, problem, sha256 in self._connection.execute(
            "SELECT id, session, steady_s, time_s, duration_s, name, problem, sha256 FROM spectra "
            f"WHERE id > ? AND {self._chosen} ORDER BY id",
            (after_id,),
        ):
            start_s = math.nan if problem else self._time_s(*timing)
            if math.isnan(start_s):
                problem = problem or NO_GPS_TIME
            source = StoredSpectrum(files.only(number), number, name, sha256)
            entries[number] = SpectrumEntry(name, start_s, duration_s, source, problem)
        return entries

    def laptop_error_s(self, session: int) -> float | None:
        """Return how far the laptop's clock was ahead of the GPS's, or None if the GPS never gave the time."""
        if session not in self._gps_offset_s:
            return None
        return self._laptop_offset_s[session] - self._gps_offset_s[session]

    def gps(self, since_s: float = -math.inf) -> pd.DataFrame:
        columns = ("latitude", "longitude", "altitude_m", "speed_m_s", "course_deg")
        return self._series("fixes", columns, since_s)

    def wind(self, since_s: float = -math.inf) -> pd.DataFrame:
        wind = self._series("winds", ("speed_m_s", "from_deg", "height_m"), since_s)
        return wind.assign(interval_s=math.nan)

    def _series(self, table: str, columns: tuple[str, ...], since_s: float) -> pd.DataFrame:
        # The index serves the live page's last minutes. The whole drive must not depend on it.
        source = f"{table} NOT INDEXED" if since_s == -math.inf else table
        rows = self._connection.execute(
            f"SELECT time_s, {', '.join(columns)} FROM {source} WHERE time_s >= ? AND {self._chosen} "
            "GROUP BY time_s ORDER BY time_s",
            (since_s,),
        ).fetchall()
        frame = pd.DataFrame(rows, columns=["time", *columns], dtype=float)
        return frame.assign(time=utc_times(frame["time"]))

    def events(self, *kinds: str) -> list[Event]:
        """Return the events of these kinds, without the marks that were undone."""
        return [event for event in standing(self.all_events()) if event.kind in kinds]

    def all_events(self) -> list[Event]:
        rows = self._connection.execute(
            f"SELECT session, steady_s, time_s, kind, text FROM events WHERE {self._chosen} ORDER BY id"
        )
        return [
            Event(
                self._time_s(session, steady_s, time_s),
                steady_s + self._laptop_offset_s.get(session, 0.0),
                kind,
                text,
            )
            for session, steady_s, time_s, kind, text in rows
        ]

    def lines(self) -> Iterator[tuple[float, str, bytes]]:
        """Yield the steady time, the device and its bytes, as they came."""
        return self._connection.execute(
            f"SELECT steady_s, device, raw FROM lines WHERE {self._chosen} ORDER BY id"
        )

    def latest_time_s(self) -> float | None:
        """Return the last moment of which the store holds a fix or a spectrum."""
        return self._connection.execute(
            "SELECT max(time_s) FROM (SELECT max(time_s) AS time_s FROM fixes "
            "UNION ALL SELECT max(time_s + duration_s) FROM spectra)"
        ).fetchone()[0]


def latest_recorded_s(folder: Path) -> float | None:
    """Return the last moment of which a folder's stores hold a fix or a spectrum, whatever their health."""
    times_s = []
    for path in stores_in(folder):
        with open_store(path) as store:
            if store:
                times_s.append(StoreReader(store.connection).latest_time_s())
    return max(filter(None, times_s), default=None)


def session_keys(paths: Iterable[Path]) -> set[tuple[float, float]]:
    """Return what tells the sessions of these stores from all others."""
    keys = set()
    for path in paths:
        with open_store(path) as store:
            keys |= {row[:2] for row in StoreReader(store.connection).sessions().values()} if store else set()
    return keys
