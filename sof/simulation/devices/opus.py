"""OPUS's HTTP server as its public clients describe it: no HTTP in its replies, and files left on disk."""

import re
from collections import deque
from pathlib import Path

from sof.simulation.devices.server import Detector, ServerStandIn
from sof.vehicle.clock import Timebase

MAIN_THREAD, MEASURING_THREAD = "4120", "5236"
PARAMETERS = set("EXP XPP NSS RES SNM SFM CNM PTH NAM VEL APT AQM HFW LFW MDM".split())  # noqa: SIM905
FILES_KEPT = 20


class OpusStandIn(ServerStandIn):
    """`loaded` holds the files that OPUS would still have open. With `experiments`, only those exist.

    Its text is in `code_page`, and without MDM=0 a measurement waits for a click that never comes.
    """

    def __init__(self, detector: Detector, timebase: Timebase, scan_s: float, folder: Path) -> None:
        super().__init__(detector, timebase, scan_s)
        self.loaded: set[str] = set()
        self.commands: deque[str] = deque(maxlen=100)
        self.experiments: set[str] | None = None
        self._folder = folder
        self._measuring = False

    def _answer(self, request_line: str) -> bytes:
        # Only spaces are unescaped, and an HTTP version would be taken for a part of the command.
        command = request_line.removeprefix("GET /OpusCommand.htm?").replace("%20", " ")
        self.commands.append(command)
        return "".join(f"{line}\n\r\n" for line in self._obey(command)).encode(self.code_page, "replace")

    def _obey(self, command: str) -> list[str]:
        verb, _, argument = command.partition(" ")
        if verb == "COMMAND_SAY":
            return [argument]
        if verb == "FIND_FUNCTION":
            measuring = self._measuring and argument == "MeasureSample"
            return ["OK", MAIN_THREAD, *[MEASURING_THREAD] * measuring]
        if verb == "LOAD_EXPERIMENT":
            exists = self.experiments is None or argument in self.experiments
            return ["OK"] if exists and argument.lower().endswith(".xpm") else _error(8)
        if verb == "UNLOAD_FILE":
            self.loaded.discard(argument.strip('"'))
            return ["OK"]
        if call := re.fullmatch(r"MeasureSample ?\(0, ?\{(.*)\}\)", command):
            names = re.findall(r"(\w+)=", re.sub(r"'[^']*'", "", call[1]))
            return self._measure("MDM=0" in call[1]) if PARAMETERS.issuperset(names) else _error(5)
        return _error(2)

    def _measure(self, at_once: bool) -> list[str]:
        self.measurements += 1
        if self._measuring:
            return _error(9)
        self._measuring = True
        try:
            if not at_once:
                self._stop.wait()
            if not self._pause(self._scan_s):
                return _error(9)
            path = self._folder / f"sun.{self.measurements:04d}"
            path.write_bytes(self._detector(self._scan_s))
            path.with_name(f"sun.{self.measurements - FILES_KEPT:04d}").unlink(missing_ok=True)
        except OSError:
            return _error(9)
        finally:
            self._measuring = False
        self.loaded.add(str(path).encode(self.code_page, "replace").decode(self.code_page))
        return ["OK", "1", f'"{path}" 1', str(600 + self.measurements), "0"]


def _error(number: int) -> list[str]:
    return [f"Error executing the command ID: {number}"]
