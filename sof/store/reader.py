"""Queries on the run store, shared by the live analysis and `sof process`."""

import hashlib
import math
import sqlite3
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sof.errors import SofError
from sof.flux.times import utc_times
from sof.formats.spectra import parse_spectrum
from sof.formats.spectra.entries import SpectrumEntry
from sof.spectroscopy.spectrum import Spectrum
from sof.store.schema import connect_to_read, explaining

NO_GPS_TIME = "no GPS time"


class StoredFiles:
    """Fetches spectra's bytes over one connection, which each process opens for itself when needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredFiles, (self.path,)

    def fetch(self, number: int) -> bytes | None:
        with self._lock, explaining(self.path):
            if self._connection is None:
                self._connection = connect_to_read(self.path)
                weakref.finalize(self, self._connection.close)
            rows = self._connection.execute(
                "SELECT raw FROM spectrum_files WHERE id = ?", (number,)
            ).fetchall()
        return rows[0][0] if rows else None


@dataclass(frozen=True, slots=True)
class StoredSpectrum:
    files: StoredFiles
    id: int
    name: str
    sha256: str

    def raw(self) -> bytes:
        raw = self.files.fetch(self.id)
        if not isinstance(raw, bytes) or hashlib.sha256(raw).hexdigest() != self.sha256:
            raise SofError(
                f"{self.files.path}: {self.name} is not as it was recorded. Use another copy of the store."
            )
        return raw

    def decode(self, raw: bytes) -> Spectrum:
        return parse_spectrum(raw, self.name)

    def recipe(self) -> str:
        return "run store"


class Event(NamedTuple):
    """`time_s` is NaN if its session never had the time."""

    time_s: float
    laptop_s: float
    kind: str
    text: str


class StoreReader:
    """Reads through a connection that is in a transaction, so that all its answers belong together."""

    def __init__(self, connection: sqlite3.Connection, *, trust_laptop_clock: bool = False) -> None:
        self._connection = connection
        self._laptop_offset_s = dict(connection.execute("SELECT id, laptop_s - steady_s FROM sessions"))
        first_ticks = "SELECT min(id) FROM clock GROUP BY session"
        self._gps_offset_s = dict(
            connection.execute(f"SELECT session, time_s - steady_s FROM clock WHERE id IN ({first_ticks})")
        )
        self._offset_s = (self._laptop_offset_s if trust_laptop_clock else {}) | self._gps_offset_s

    def _time_s(self, session: int, steady_s: float, time_s: float | None) -> float:
        return steady_s + self._offset_s.get(session, math.nan) if time_s is None else time_s

    def spectra(self, files: StoredFiles, after_id: int = 0) -> dict[int, SpectrumEntry]:
        """Return the spectra by their number, in the order in which they were stored."""
        entries = {}
        for number, *timing, duration_s, name, problem, sha256 in self._connection.execute(
            "SELECT id, session, steady_s, time_s, duration_s, name, problem, sha256 FROM spectra "
            "WHERE id > ? ORDER BY id",
            (after_id,),
        ):
            start_s = math.nan if problem else self._time_s(*timing)
            if math.isnan(start_s):
                problem = problem or NO_GPS_TIME
            source = StoredSpectrum(files, number, name, sha256)
            entries[number] = SpectrumEntry(name, start_s, duration_s, source, problem)
        return entries

    def spectra_without_gps_time(self) -> int:
        counts = self._connection.execute(
            "SELECT session, count(*) FROM spectra WHERE time_s IS NULL GROUP BY 1"
        )
        return sum(count for session, count in counts if session not in self._gps_offset_s)

    def laptop_errors_s(self) -> list[float]:
        """Return how far the laptop's clock was ahead of the GPS's as each real session began."""
        real = self._connection.execute("SELECT id FROM sessions WHERE NOT simulated")
        return [
            self._laptop_offset_s[session] - self._gps_offset_s[session]
            for (session,) in real
            if session in self._gps_offset_s
        ]

    def gps(self, since_s: float = -math.inf) -> pd.DataFrame:
        columns = ("latitude", "longitude", "altitude_m", "speed_m_s", "course_deg")
        return self._series("fixes", columns, since_s)

    def wind(self, since_s: float = -math.inf) -> pd.DataFrame:
        wind = self._series("winds", ("speed_m_s", "from_deg", "height_m"), since_s)
        return wind.assign(interval_s=math.nan)

    def _series(self, table: str, columns: tuple[str, ...], since_s: float) -> pd.DataFrame:
        rows = self._connection.execute(
            f"SELECT time_s, {', '.join(columns)} FROM {table} WHERE time_s >= ? GROUP BY time_s "
            "ORDER BY time_s",
            (since_s,),
        ).fetchall()
        frame = pd.DataFrame(rows, columns=["time", *columns], dtype=float)
        return frame.assign(time=utc_times(frame["time"]))

    def events(self, *kinds: str) -> list[Event]:
        rows = self._connection.execute(
            "SELECT session, steady_s, time_s, kind, text FROM events "
            f"WHERE kind IN ({','.join('?' * len(kinds))}) ORDER BY id",
            kinds,
        )
        return [
            Event(
                self._time_s(session, steady_s, time_s), steady_s + self._laptop_offset_s[session], kind, text
            )
            for session, steady_s, time_s, kind, text in rows
        ]

    def latest_time_s(self) -> float | None:
        """Return the last moment of which the store holds a fix or a spectrum."""
        return self._connection.execute(
            "SELECT max(time_s) FROM (SELECT max(time_s) AS time_s FROM fixes "
            "UNION ALL SELECT max(time_s + duration_s) FROM spectra)"
        ).fetchone()[0]
