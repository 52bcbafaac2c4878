"""The web server inside a Bruker spectrometer, with no OPUS in between."""

import contextlib
import hashlib
import math
import threading
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from sof.campaign.settings.devices import SpectrometerOptions, host_and_port
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health
from sof.vehicle.readings import Scan
from sof.vehicle.spectrometers import wire
from sof.vehicle.spectrometers.ews_pages import Page, PageReply, split_reply
from sof.vehicle.spectrometers.interface import Spectrometer, Trouble

POLL_S = 0.15
START_PATIENCE_S = 3.0
LOST_COMMAND_S = 1.5
STUCK_S = 30.0
DOWNLOAD_S = 60.0
DIAGNOSE_EVERY_S = 30.0
# With pages slower than this, one command asks for several scans. A killed recorder leaves that run going.
SLOW_PAGE_S = 0.1
RUN_S = 16.0
FAILED = "the spectrometer had an error"
PAGES = {"status": "stat.htm", "command": "cmd.htm", "diagnostics": "diag.htm"}


@dataclass(frozen=True)
class _Status:
    idle: bool
    errors: int
    files: list[str]
    time_s: float


@dataclass
class _Measurement:
    since_s: float
    errors_before: int
    known_files: set[str]
    repeats: int
    polled_s: float
    files: int = 0
    acknowledged: bool = False
    was_busy: bool = False


class EmbeddedWebServer(Spectrometer):
    """Pages are asked for while the instrument scans, so that they do not keep it waiting."""

    def __init__(self, options: SpectrometerOptions, campaign_folder: Path, timebase: Timebase) -> None:
        super().__init__(options, campaign_folder, timebase)
        self._server = wire.Server(str(options.address))
        self._pages = dict(PAGES)
        self._measurement: _Measurement | None = None
        self._downloaded: deque[Scan] = deque()
        self._last_digest = b""
        self._busy_since_s: float | None = None
        self._idle: _Status | None = None
        self._diagnosed_s = -math.inf
        self._can_repeat = True
        # Within a run, only a new name shows that there is a new file.
        self._names: deque[str] = deque(maxlen=2)

    def delivery(self) -> Health:
        return self._server.lateness() or super().delivery()

    def close(self) -> None:
        if self._measurement:
            with contextlib.suppress(Trouble):
                self._abort()
        super().close()

    def _connect(self) -> None:
        self._idle = None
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
        self._diagnosed_s = self._timebase.now_s()

    def _next_scan(self, stop: threading.Event) -> Scan | None:
        while not self._downloaded:
            if self._measurement is None:
                self._start()
            elif stop.wait(max(POLL_S / self._timebase.speed - self._server.reply_s, 0.01)):
                return None
            else:
                self._follow(self._measurement)
        return self._downloaded.popleft()

    def _start(self) -> None:
        status, self._idle = self._idle or self._status(), None
        if not status.idle:
            self._wait_for_idle()
        repeats, asked_s = self._repeats(), self._timebase.now_s()
        # Noted first: if the reply is lost the measurement may still have begun.
        measurement = _Measurement(asked_s, status.errors, set(status.files), repeats, asked_s)
        self._measurement = measurement
        query = {"WRK": 1, **self._options.parameters} | ({"REP": repeats} if repeats > 1 else {})
        self._page(self._pages["command"], urlencode(query))
        measurement.acknowledged, measurement.since_s = True, self._answered_s()
        if asked_s - self._diagnosed_s > DIAGNOSE_EVERY_S:
            self._check_diagnostics()

    def _repeats(self) -> int:
        is_slow = self._server.reply_s > SLOW_PAGE_S
        if (
            is_slow
            and self._can_repeat
            and len(set(self._names)) > 1
            and "REP" not in self._options.parameters
        ):
            return math.ceil(RUN_S / self._options.scan_s)
        return 1

    def _follow(self, measurement: _Measurement) -> None:
        status, scan_s = self._status(), self._options.scan_s
        measurement.was_busy |= not status.idle
        failed = status.errors > measurement.errors_before
        names = [name for name in status.files if name not in measurement.known_files]
        if status.idle and measurement.was_busy and not (names or failed or measurement.files):
            names = status.files[-1:]  # the instrument may use one name again and again
        # A scan ended between two polls. After a long gap the later one counts, so that its time is doubted.
        gap_s = status.time_s - max(measurement.polled_s, measurement.since_s)
        ended_s = status.time_s - (gap_s / 2 if gap_s < self._usual_s else 0.0)
        share_s = (ended_s - measurement.since_s) / max(len(names), 1)
        for name in names:
            try:
                raw = self._download(name)
            except Trouble as trouble:
                if trouble.health.state == "fault":
                    self._measurement, self._can_repeat = None, False
                raise
            measurement.known_files.add(name)
            if raw is not None:
                began_s, measurement.since_s = measurement.since_s, measurement.since_s + share_s
                scan = self._timed(name.rpartition("/")[2], raw, began_s, measurement.since_s)
                if measurement.files:  # within a run, a late poll makes a scan seem short
                    scan = replace(scan, start_s=measurement.since_s - scan_s, duration_s=scan_s)
                self._downloaded.append(replace(scan, problem=FAILED) if failed else scan)
                measurement.files += 1
        measurement.polled_s = status.time_s
        self._end_if_over(measurement, status.idle, failed)
        self._idle = status if self._measurement is None else None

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
        if not (failed or measurement.files) and waited_s < patience_s:
            return
        self._measurement = None
        if measurement.repeats > max(measurement.files, 1):  # refused, or too fast to fetch
            self._can_repeat = False
        if failed:
            message = " ".join(self._page("msg.htm").values("EMSG")) or "no message"
            raise Trouble("fault", f"The measurement failed ({message}). Check `parameters`.")
        if begun and not measurement.files:
            raise Trouble("silent", "A measurement gave no file. If this lasts, check `parameters`.")

    def _abort(self) -> None:
        self._measurement = None
        self._get("brow_stat.htm", "sub=Abort")

    def _status(self) -> _Status:
        page = self._page(self._pages["status"])
        state, errors = page.values("MSTCO"), page.values("NERR") or ["0"]
        if not state or not errors[0].isdecimal():
            raise self._server.garbled()
        return _Status(state[0] == "IDL", int(errors[0]), page.values("DAFI"), self._answered_s())

    def _answered_s(self) -> float:
        """Return when the instrument dealt with the request that has just come back."""
        return self._timebase.now_s() - self._server.reply_s * self._timebase.speed / 2

    def _download(self, name: str) -> bytes | None:
        """Return a data file, or None if it is the one already fetched."""
        reply = self._get(name, limit_s=DOWNLOAD_S)
        if reply.declared_bytes != len(reply.body) and reply.declared_bytes is not None:
            # Either the header is wrong or the transfer broke off. Only the first happens twice alike.
            again = self._get(name, limit_s=DOWNLOAD_S)
            if again.body != reply.body and again.declared_bytes != len(again.body):
                raise self._server.garbled()
            reply = again
        if reply.status != 200:
            raise Trouble("fault", f"The spectrometer announced {name} but does not give it. Restart it.")
        self._names.append(name)
        digest, previous = hashlib.sha256(reply.body).digest(), self._last_digest
        self._last_digest = digest
        return None if digest == previous else reply.body

    def _page(self, name: str, query: str = "") -> Page:
        return Page(self._get(name, query).body)

    def _get(self, name: str, query: str = "", limit_s: float = wire.ANSWER_S) -> PageReply:
        target = f"/{quote(name.lstrip('/'))}{'?' if query else ''}{query}"
        host, _ = host_and_port(self._server.address)
        message = f"GET {target} HTTP/1.0\r\nHost: {host}\r\nConnection: close\r\n\r\n"
        return split_reply(self._server.ask(message.encode(), repeatable=not query, limit_s=limit_s))
