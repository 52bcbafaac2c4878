"""What every spectrometer driver offers: `measure`, `health` and `close`."""

import statistics
import threading
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path

from sof.campaign.settings.devices import SpectrometerOptions, typed_folder
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health, HealthState
from sof.vehicle.readings import Scan
from sof.vehicle.spectrometers.cadence import Cadence

RETRY_S = 0.5
LATENESS_S = 3.0


class Trouble(Exception):
    """A failure that the driver shows as its health, and then tries to get past."""

    def __init__(self, state: HealthState, detail: str) -> None:
        super().__init__(detail)
        self.health = Health(state, detail)


class Spectrometer(ABC):
    def __init__(self, options: SpectrometerOptions, campaign_folder: Path, timebase: Timebase) -> None:
        self._options, self._timebase = options, timebase
        self._folder = None
        if options.folder:
            self._folder = typed_folder(campaign_folder, options.folder)
        self._health = Health("waiting", "Connecting.")
        self._connected = False
        self._took_s: deque[float] = deque(maxlen=5)
        self._cadence = Cadence(options, timebase.speed)

    def measure(self, stop: threading.Event) -> Scan | None:
        """Wait for the next spectrum. None means that `stop` was set or something failed: call again."""
        try:
            if not self._connected:
                self._connect()
                self._connected = True
                if self._health.state != "fault":  # a fault is over only when a spectrum comes
                    self._health = Health("ok", "Connected.")
            scan = None if stop.is_set() else self._next_scan(stop)
        except Trouble as trouble:
            self._health, self._connected = trouble.health, False
            self._cadence.interrupt()
            stop.wait(0 if trouble.health.state == "silent" else RETRY_S)  # silence has taken its time
            return None
        if scan:
            self._cadence.add(scan)
            if not scan.problem:
                self._health = Health("ok", self._activity())
        return scan

    def health(self) -> Health:
        delivery = self.delivery()
        return self._cadence.trouble or delivery if delivery.ok else delivery

    def delivery(self) -> Health:
        """Return whether scans are coming at all, whatever they are worth."""
        return self._health

    def close(self) -> None:
        """Leave the instrument idle."""
        self._connected = False

    @abstractmethod
    def _connect(self) -> None:
        """Make sure that the instrument can measure, or raise Trouble."""

    @abstractmethod
    def _next_scan(self, stop: threading.Event) -> Scan | None: ...

    def _activity(self) -> str:
        return "Measuring."

    @property
    def _usual_s(self) -> float:
        """How long a spectrum takes with all its overhead, which only the instrument can show."""
        return max(self._options.scan_s, statistics.median_low(self._took_s or [0.0]))

    def _timed(self, name: str, raw: bytes, asked_s: float, done_s: float) -> Scan:
        """Place a scan in the middle between its command and its end, and doubt one that took too long."""
        took_s, problem = done_s - asked_s, ""
        if took_s > self._usual_s + LATENESS_S * self._timebase.speed:
            problem = f"time uncertain: it took {took_s:.1f} s instead of {self._usual_s:.1f} s"
        self._took_s.append(took_s)
        duration_s = min(self._options.scan_s, took_s)
        return Scan(name, raw, asked_s + (took_s - duration_s) / 2, duration_s, problem)
