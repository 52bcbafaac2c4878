"""What the live page shows of the recent past. Everything in it is bounded, however long the drive."""

import statistics
import threading
from collections import deque
from typing import Any

import numpy as np

from sof.retrieval.quality import OK
from sof.spectroscopy.spectrum import Spectrum
from sof.vehicle.live.plain import iso_time, plain
from sof.vehicle.readings import Position

SHOWN_SPECTRA = 900
SHOWN_CROSSINGS = 100
SHOWN_LOG = 30
TRAIL_EVERY_S = 2.0
SPECTRUM_BINS = 600


class LiveView:
    """Any thread may add or read. `revision` rises whenever `results` has something new."""

    def __init__(self, species: tuple[str, ...]) -> None:
        self.revision = 0
        self._lock = threading.Lock()
        self._species = list(species)
        self._rows: deque[dict[str, Any]] = deque(maxlen=SHOWN_SPECTRA)
        self._trail: deque[Position] = deque(maxlen=SHOWN_SPECTRA)
        self._log: deque[dict[str, Any]] = deque(maxlen=SHOWN_LOG)
        self._crossings: list[dict[str, Any]] = []
        self._flux_problem = ""
        self._guidance: dict[str, Any] = {"site_revision": 0}
        self._spectrum: dict[str, Any] | None = None

    def take(self, message: dict[str, Any]) -> list[dict[str, Any]]:
        """Take in a message of the live analysis, and return what the recorder should announce."""
        if message["event"] == "crossings":
            new = self.set_crossings(message["crossings"], message["since"], message["problem"])
            return [{"event": "crossing", **crossing} for crossing in new]
        if message["event"] == "view":
            with self._lock:
                self._guidance |= {key: value for key, value in message.items() if key != "event"}
                self._guidance["site_revision"] += "site" in message
                self.revision += 1
            return []
        self.add_columns(message)
        return [message]

    def add_columns(self, row: dict[str, Any]) -> None:
        with self._lock:
            while (
                self._rows and self._rows[-1]["id"] >= row["id"]
            ):  # a restarted analysis goes over them again
                self._rows.pop()
            self._rows.append(row)
            self.revision += 1

    def set_crossings(
        self, crossings: list[dict[str, Any]], since: str, problem: str
    ) -> list[dict[str, Any]]:
        """Replace the crossings that end after `since`, keep the older ones, and return those that are new."""
        with self._lock:
            new = [one for one in crossings if not any(_same(one, known) for known in self._crossings)]
            older = [
                known
                for known in self._crossings
                if (problem or known["end"] <= since) and not any(_overlap(known, one) for one in crossings)
            ]
            self._crossings = (older + crossings)[-SHOWN_CROSSINGS:]
            self._flux_problem = problem
            self.revision += 1
        return new

    def set_spectrum(self, name: str, spectrum: Spectrum) -> None:
        """Keep the lowest and highest value of each bin, so that narrow lines still show."""
        starts = np.unique(np.linspace(0, len(spectrum.value), SPECTRUM_BINS, endpoint=False).astype(int))
        outline = {
            "name": name,
            "wavenumber_cm1": spectrum.wavenumber_cm1[starts].round(2),
            "low": np.fmin.reduceat(spectrum.value, starts),
            "high": np.fmax.reduceat(spectrum.value, starts),
        }
        with self._lock:
            self._spectrum = plain(outline)
            self.revision += 1

    def add_position(self, position: Position) -> None:
        with self._lock:
            if not self._trail or abs(position.utc_s - self._trail[-1].utc_s) >= TRAIL_EVERY_S:
                self._trail.append(position)
                self.revision += 1

    def add_to_log(self, time_s: float | None, kind: str, text: str) -> None:
        with self._lock:
            self._log.append({"time": iso_time(time_s), "kind": kind, "text": text})

    def log(self) -> list[dict[str, Any]]:
        with self._lock:
            return list(self._log)

    def results(self) -> dict[str, Any]:
        with self._lock:
            rows, trail = list(self._rows), list(self._trail)
            results = {
                **self._guidance,
                "spectrum": self._spectrum,
                "crossings": self._crossings,
                "flux_problem": self._flux_problem,
            }
        above = [row.get("above_clean_air_mg_m2", {}) for row in rows]
        return results | {
            **{key: [row.get(key) for row in rows] for key in ("time", "latitude", "longitude", "quality")},
            "columns": {name: [_if_usable(row, name) for row in rows] for name in self._species},
            "above_clean_air": {name: [one.get(name) for one in above] for name in self._species},
            "noise": {name: _noise_mg_m2(rows, name) for name in self._species},
            "latest": rows[-1] if rows else None,
            "trail": [(position.latitude, position.longitude) for position in trail],
        }


def _if_usable(row: dict[str, Any], species: str) -> float | None:
    return row.get(f"{species}_mg_m2") if row.get(f"{species}_quality", row["quality"]) == OK else None


def _noise_mg_m2(rows: list[dict[str, Any]], species: str) -> float:
    errors = [row.get(f"{species}_err_mg_m2") for row in rows[-100:] if _if_usable(row, species) is not None]
    return statistics.median([error for error in errors if error] or [0.0])


def _overlap(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one["start"] < other["middle"] < one["end"] or other["start"] < one["middle"] < other["end"]


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return _overlap(one, other) and (other["valid"] or not one["valid"])
