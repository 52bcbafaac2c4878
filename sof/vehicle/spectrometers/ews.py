"""The web server inside a Bruker spectrometer, with no OPUS in between."""

import contextlib
import hashlib
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from sof.campaign.settings.devices import SpectrometerOptions, host_and_port
from sof.vehicle.clock import Timebase
from sof.vehicle.readings import Scan
from sof.vehicle.spectrometers import wire
from sof.vehicle.spectrometers.ews_pages import Page, PageReply, split_reply
from sof.vehicle.spectrometers.interface import Spectrometer, Trouble

POLL_S = 0.15
START_PATIENCE_S = 3.0
LOST_COMMAND_S = 1.5
STUCK_S = 30.0
DOWNLOAD_S = 60.0
PAGES = {"status": "stat.htm", "command": "cmd.htm", "diagnostics": "diag.htm"}


@dataclass(frozen=True)
class _Status:
    idle: bool
    errors: int
    files: list[str]


@dataclass
class _Measurement:
    since_s: float
    errors_before: int
    known_files: set[str]
    acknowledged: bool = False
    was_busy: bool = False
    gave_a_file: bool = False


class EmbeddedWebServer(Spectrometer):
    def __init__(self, options: SpectrometerOptions, campaign_folder: Path, timebase: Timebase) -> None:
        super().__init__(options, campaign_folder, timebase)
        self._address = str(options.address)
        self._pages = dict(PAGES)
        self._measurement: _Measurement | None = None
        self._downloaded: deque[Scan] = deque()
        self._last_digest = b""
        self._busy_since_s: float | None = None

    def close(self) -> None:
        if self._measurement:
            with contextlib.suppress(Trouble):
                self._abort()
        super().close()

    def _connect(self) -> None:
        # The ids on this page differ between firmware versions; the labels do not.
        for label, target, *_ in (row for row in self._page("opuslinks.htm").rows if len(row) > 1):
            if label.casefold() in PAGES and target.lower().endswith(".htm"):
                self._pages[label.casefold()] = urlsplit(target.replace("[", "").replace("]", "")).path
        status = self._status()
        if not status.idle:
            self._wait_for_idle()
        self._busy_since_s = None
        self._check_diagnostics()
        if self._measurement is None and status.files:
            with contextlib.suppress(Trouble):  # left from before: only its identity matters
                self._download(status.files[-1])

    def _wait_for_idle(self) -> None:
        if self._measurement:
            return  # it is ours, and may still give its file
        now_s = self._timebase.real_s()
        self._busy_since_s = self._busy_since_s or now_s
        if now_s - self._busy_since_s > self._usual_s + 5:
            raise Trouble("fault", "The spectrometer is busy with another measurement. Stop that one.")
        raise Trouble("waiting", "The spectrometer is finishing an earlier measurement.")

    def _check_diagnostics(self) -> None:
        failed = [row[0] for row in self._page(self._pages["diagnostics"]).rows if "ERROR" in row[1:]]
        if failed:
            raise Trouble(
                "fault",
                f"The spectrometer reports an error in: {', '.join(failed)}. See its diagnostics page.",
            )

    def _next_scan(self, stop: threading.Event) -> Scan | None:
        while not self._downloaded:
            if self._measurement is None:
                self._start()
            elif stop.wait(max(POLL_S / self._timebase.speed, 0.01)):
                return None
            else:
                self._follow(self._measurement)
        return self._downloaded.popleft()

    def _start(self) -> None:
        self._check_diagnostics()
        status = self._status()
        if not status.idle:
            self._wait_for_idle()
        # Noted first: if the reply is lost the measurement may still have begun.
        self._measurement = _Measurement(self._timebase.now_s(), status.errors, set(status.files))
        self._page(self._pages["command"], urlencode({"WRK": 1, **self._options.parameters}))
        self._measurement.acknowledged = True

    def _follow(self, measurement: _Measurement) -> None:
        status = self._status()
        now_s = self._timebase.now_s()
        measurement.was_busy |= not status.idle
        failed = status.errors > measurement.errors_before
        names = [name for name in status.files if name not in measurement.known_files]
        if status.idle and measurement.was_busy and not (names or failed or measurement.gave_a_file):
            names = status.files[-1:]  # the instrument may use one name again and again
        share_s = (now_s - measurement.since_s) / max(len(names), 1)
        for name in names:
            try:
                raw = self._download(name)
            except Trouble as trouble:
                if trouble.health.state == "fault":
                    self._measurement = None
                raise
            measurement.known_files.add(name)
            if raw is not None:
                began_s, measurement.since_s = measurement.since_s, measurement.since_s + share_s
                scan = self._timed(name.rpartition("/")[2], raw, began_s, measurement.since_s)
                if failed:
                    scan = Scan(
                        scan.name, raw, scan.start_s, scan.duration_s, "the spectrometer had an error"
                    )
                self._downloaded.append(scan)
                measurement.gave_a_file = True
        self._end_if_over(measurement, status.idle, failed)

    def _end_if_over(self, measurement: _Measurement, idle: bool, failed: bool) -> None:
        waited_s = self._timebase.now_s() - measurement.since_s
        if not idle:
            if waited_s > 10 * self._usual_s + STUCK_S * self._timebase.speed:
                self._abort()
                raise Trouble("fault", "A measurement never ended, and was aborted. Check `scan_s`.")
            return
        # Idle straight after the command can mean not yet started.
        begun = measurement.acknowledged or measurement.was_busy
        patience_s = self._usual_s + START_PATIENCE_S if begun else LOST_COMMAND_S
        if not (failed or measurement.gave_a_file) and waited_s < patience_s:
            return
        self._measurement = None
        if failed:
            message = " ".join(self._page("msg.htm").values("EMSG")) or "no message"
            raise Trouble("fault", f"The measurement failed ({message}). Check `parameters`.")
        if begun and not measurement.gave_a_file:
            raise Trouble("silent", "A measurement gave no file. If this lasts, check `parameters`.")

    def _abort(self) -> None:
        self._measurement = None
        self._get("brow_stat.htm", "sub=Abort")

    def _status(self) -> _Status:
        page = self._page(self._pages["status"])
        state, errors = page.values("MSTCO"), page.values("NERR") or ["0"]
        if not state or not errors[0].isdecimal():
            raise wire.garbled(self._address)
        return _Status(state[0] == "IDL", int(errors[0]), page.values("DAFI"))

    def _download(self, name: str) -> bytes | None:
        """Return a data file, or None if it is the one already fetched."""
        reply = self._get(name, limit_s=DOWNLOAD_S)
        if reply.declared_bytes != len(reply.body) and reply.declared_bytes is not None:
            # Either the header is wrong or the transfer broke off. Only the first happens twice alike.
            again = self._get(name, limit_s=DOWNLOAD_S)
            if again.body != reply.body and again.declared_bytes != len(again.body):
                raise wire.garbled(self._address)
            reply = again
        if reply.status != 200:
            raise Trouble("fault", f"The spectrometer announced {name} but does not give it. Restart it.")
        digest, previous = hashlib.sha256(reply.body).digest(), self._last_digest
        self._last_digest = digest
        return None if digest == previous else reply.body

    def _page(self, name: str, query: str = "") -> Page:
        return Page(self._get(name, query).body)

    def _get(self, name: str, query: str = "", limit_s: float = wire.ANSWER_S) -> PageReply:
        target = f"/{quote(name.lstrip('/'))}{'?' if query else ''}{query}"
        host, _ = host_and_port(self._address)
        message = f"GET {target} HTTP/1.0\r\nHost: {host}\r\nConnection: close\r\n\r\n"
        return split_reply(wire.ask(self._address, message.encode(), limit_s=limit_s))
