"""Bruker's OPUS program, through its HTTP server. The spectrum comes as a file on OPUS's computer."""

import contextlib
import glob
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath

from sof.campaign.settings.devices import SpectrometerOptions
from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health
from sof.vehicle.readings import Scan
from sof.vehicle.spectrometers import wire
from sof.vehicle.spectrometers.interface import Spectrometer, Trouble

OVERDUE_S, FIRST_OVERDUE_S = 1.0, 15.0
LOST_REPLY_S = 5.0
FILE_PATIENCE_S = 2.0
LONGEST_S = 1000.0
# OPUS's text is in its computer's code page, which no command tells. "mbcs" is this computer's own.
CODE_PAGES = (
    *(["mbcs"] if sys.platform == "win32" else []),
    *("cp1252", "cp1251", "cp1250", "gbk", "cp950", "cp932", "cp949", "cp1253", "cp1254", "utf-8"),
)
ERRORS = {
    b"1": "not an OPUS command",
    b"2": "unknown command",
    b"3": "a square bracket is missing",
    b"4": "the function is unavailable or a parameter is missing",
    b"5": "a parameter's name is wrong",
    b"6": "the parameters are incomplete",
    b"7": "a file parameter is malformed",
    b"8": "a file is missing or corrupt",
    b"9": "it could not be completed",
}


class Opus(Spectrometer):
    """One MeasureSample a spectrum. A measurement is never started again while one may be running."""

    def __init__(self, options: SpectrometerOptions, campaign_folder: Path, timebase: Timebase) -> None:
        super().__init__(options, campaign_folder, timebase)
        self._server = wire.Server(str(options.address))
        self._code_page = CODE_PAGES[0]
        self._main_threads: set[bytes] = set()
        # Until a file is unloaded, OPUS holds it and its memory.
        self._loaded: list[bytes] = []

    def delivery(self) -> Health:
        return self._server.lateness() or super().delivery()

    def close(self) -> None:
        self._unload(keep=0)
        super().close()

    def _connect(self) -> None:
        if self._ask(b"COMMAND_SAY hello")[:1] != [b"hello"]:
            raise self._server.garbled()
        self._main_threads = self._threads(b"0")
        if self._is_measuring():
            raise Trouble("waiting", "OPUS is busy with a measurement. If this lasts, stop it there.")
        if self._options.experiment:
            self._load_experiment(f"LOAD_EXPERIMENT {self._options.experiment}")

    def _load_experiment(self, command: str) -> None:
        """The code page in which OPUS finds the file is its own."""
        spellings = self._spellings(command)
        for spelling, code_page in spellings.items():
            reply = self._server.ask(_message(spelling))
            if not reply.lstrip().startswith(b"Error"):
                self._code_page = code_page if len(spellings) > 1 else self._code_page
                return
        _lines(reply, command)

    def _spellings(self, command: str) -> dict[bytes, str]:
        spellings: dict[bytes, str] = {}
        for code_page in (self._code_page, *CODE_PAGES):
            with contextlib.suppress(UnicodeError):
                spellings.setdefault(command.encode(code_page), code_page)
        return spellings

    def _next_scan(self, stop: threading.Event) -> Scan | None:
        self._unload(keep=1)
        command = self._measure_command()
        message = _message(next(iter(self._spellings(command))))
        asked_s = self._timebase.now_s()
        with self._server.send(message) as request, self._unloading():
            if not self._await(request, stop):
                return None
            done_s = self._timebase.now_s()
        lines = _lines(bytes(request.received), command)
        named = re.search(rb'"([^"]+)"', b"\n".join(lines))
        if lines[:1] != [b"OK"]:
            raise self._server.garbled()
        if not named:
            said = b" ".join(lines).decode(self._code_page, "replace")
            raise Trouble("fault", f"OPUS measured no file ({said}). See its window for the cause.")
        self._loaded.append(named[1])
        return self._timed(*self._read(named[1]), asked_s, done_s)

    def _measure_command(self) -> str:
        parameters = dict(self._options.parameters)
        parameters.setdefault("MDM", 0)  # otherwise OPUS may show the measurement, and wait for a click
        if self._options.experiment:
            experiment = PureWindowsPath(self._options.experiment)
            parameters = {"EXP": experiment.name, "XPP": str(experiment.parent), **parameters}
        pairs = (f"{key}='{v}'" if isinstance(v, str) else f"{key}={v}" for key, v in parameters.items())
        return f"MeasureSample(0,{{{','.join(pairs)}}})"

    @contextlib.contextmanager
    def _unloading(self) -> Iterator[None]:
        """Unload the last file during a measurement, where it costs no time. If refused, it is done later."""
        if not self._loaded:
            yield
            return
        with self._server.send(_message(b'UNLOAD_FILE "%s"' % self._loaded[0])) as request:
            yield
            with contextlib.suppress(Trouble):
                if request.finished(0.01 + 2 * self._server.reply_s) and request.received.startswith(b"OK"):
                    del self._loaded[0]

    def _unload(self, keep: int) -> None:
        while len(self._loaded) > keep:
            with contextlib.suppress(Trouble):
                message = _message(b'UNLOAD_FILE "%s"' % self._loaded.pop(0))
                self._server.ask(message, repeatable=False)

    def _await(self, request: wire.Request, stop: threading.Event) -> bool:
        """Wait for the reply. Once it is overdue, ask on another connection whether it will ever come."""
        timebase = self._timebase
        due_s = timebase.real_s() + self._usual_s / timebase.speed
        # Until a measurement has been timed, nothing is known of OPUS's overhead.
        probe_s = due_s + (OVERDUE_S if self._took_s else FIRST_OVERDUE_S)
        lost_s = None
        while not request.finished(0.1):
            now_s = timebase.real_s()
            if stop.is_set():
                return False
            if now_s > (lost_s or due_s + LONGEST_S):
                raise Trouble("silent", "OPUS gave no answer to a measurement.")
            if lost_s or now_s < probe_s:
                continue
            try:
                measuring = self._is_measuring(unless=lambda: stop.is_set() or request.finished(0.01))
            except Trouble as trouble:
                if trouble.health.state == "unplugged":
                    raise
                self._health = trouble.health
            else:
                if not measuring:
                    lost_s = max(due_s + LOST_REPLY_S, timebase.real_s() + 0.3 + 2 * self._server.reply_s)
                elif now_s - due_s > 2 * self._usual_s + 5:
                    self._health = Health("silent", "OPUS is not finishing its measurement. See its window.")
            probe_s = timebase.real_s() + 0.2
        return True

    def _is_measuring(self, unless: Callable[[], bool] = bool) -> bool:
        return bool(self._threads(b"MeasureSample", unless) - self._main_threads)

    def _threads(self, function: bytes, unless: Callable[[], bool] = bool) -> set[bytes]:
        lines = self._ask(b"FIND_FUNCTION " + function, unless)
        if lines[:1] != [b"OK"]:
            raise self._server.garbled()
        return set(lines[1:])

    def _ask(self, command: bytes, unless: Callable[[], bool] = bool) -> list[bytes]:
        return _lines(self._server.ask(_message(command), unless=unless), command.decode())

    def _read(self, opus_path: bytes) -> tuple[str, bytes]:
        until_s = self._timebase.real_s() + FILE_PATIENCE_S
        while True:
            for code_page, path in self._meanings(opus_path):
                with contextlib.suppress(SofError):
                    raw = read_limited(path)
                    self._code_page = self._code_page if opus_path.isascii() else code_page
                    return path.name, raw
            if self._timebase.real_s() > until_s:
                raise Trouble(
                    "fault",
                    f"OPUS saved {opus_path.decode(self._code_page, 'replace')}, but it cannot be read "
                    f"{f'in {self._folder}' if self._folder else 'here'}. If OPUS runs on another computer, "
                    "share its data folder and name that as `folder` under [devices.spectrometer].",
                )
            self._unload(keep=0)  # OPUS may hold it
            time.sleep(0.05)  # a network share shows a new file late

    def _meanings(self, opus_path: bytes) -> Iterator[tuple[str, Path]]:
        """Yield the files that a path from OPUS can mean, each with the code page that spells it so."""
        for code_page in ("ascii",) if opus_path.isascii() else (self._code_page, *CODE_PAGES):
            with contextlib.suppress(ValueError, OSError):
                text = opus_path.decode(code_page)
                path = self._folder / PureWindowsPath(text).name if self._folder else Path(text)
                if "?" in text:  # Windows writes that for each letter that the code page lacks
                    matches = map(Path, glob.glob(glob.escape(str(path)).replace("[?]", "?")))  # noqa: PTH207
                    path = max(matches, key=lambda match: match.stat().st_mtime_ns)
                yield code_page, path


def _message(command: bytes) -> bytes:
    return b"GET /OpusCommand.htm?%s\r\n\r\n" % command.replace(b" ", b"%20")


def _lines(reply: bytes, command: str) -> list[bytes]:
    lines = [line.strip() for line in reply.split(b"\n") if line.strip()]
    if lines and lines[0].startswith(b"Error"):
        cause = ERRORS.get(lines[0].rpartition(b"ID:")[2].strip(), lines[0][:200].decode("latin-1"))
        raise Trouble(
            "fault",
            f"OPUS refused {command}: {cause}. "
            "Check `experiment` and `parameters` under [devices.spectrometer], and OPUS's window.",
        )
    return lines
