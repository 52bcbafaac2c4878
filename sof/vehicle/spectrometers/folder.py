"""Any make of spectrometer, through the folder in which its own program saves a file for each scan."""

import contextlib
import fnmatch
import math
import os
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sof.campaign.settings.devices import SpectrometerOptions
from sof.errors import SofError
from sof.formats.limits import read_limited
from sof.formats.spectra import parse_spectrum
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health
from sof.vehicle.readings import Scan
from sof.vehicle.spectrometers.dark_scans import is_intact_opus_file
from sof.vehicle.spectrometers.file_clock import FileClock
from sof.vehicle.spectrometers.interface import Spectrometer, Trouble

LOOK_S = 0.1
SETTLE_S = 0.3
PATIENCE_S = 5.0
USUAL_CACHE_S = 10.0
TEMPORARY = re.compile(r"[.~]|.*\.(tmp|temp|part|partial|lock|db|ini)$", re.IGNORECASE)

Version = tuple[int, int]  # size, and time of change in nanoseconds
Shape = tuple[int, bool]  # points up to the last that is not zero, and whether text ends in a line break


@dataclass
class _Arrival:
    path: Path
    version: Version
    seen_s: float
    end_s: float
    problem: str
    raw: bytes | None = None
    shape: Shape | None = None
    overwritten: "_Arrival | None" = None


def _shape(raw: bytes, name: str) -> Shape | None:
    try:
        value = parse_spectrum(raw, name).value
    except SofError:
        return (0, False) if is_intact_opus_file(raw) else None
    return int(np.flatnonzero(value).max(initial=-1)), raw.isascii() and raw[-1:] in b"\r\n"


def _files_in(folder: Path, pattern: str) -> Iterator[tuple[str, Version]]:
    """Match without regard to case, as Windows does. Path.glob would take several times as long."""
    wanted = re.compile(fnmatch.translate(pattern), re.IGNORECASE).match
    with os.scandir(folder) as entries:
        for entry in entries:
            if wanted(entry.name) and not TEMPORARY.match(entry.name) and entry.is_file():
                with contextlib.suppress(FileNotFoundError):
                    status = entry.stat()
                    yield entry.path, (status.st_size, status.st_mtime_ns)


class WatchedFolder(Spectrometer):
    """A file is whole when it has stopped changing, can be read, and is as long as another spectrum.

    Files that are there at the start are left alone: no GPS track was recorded for them.
    """

    def __init__(self, options: SpectrometerOptions, campaign_folder: Path, timebase: Timebase) -> None:
        super().__init__(options, campaign_folder, timebase)
        self._versions: dict[str, Version] | None = None
        self._arrivals: dict[str, _Arrival] = {}
        self._last_shape: Shape | None = None
        self._file_clock = FileClock(timebase.speed, options.scan_s)
        self._looked_s = self._heard_s = 0.0
        self._began_s = math.inf
        self._last_end_s = self._rubbish_s = -math.inf

    def _connect(self) -> None:
        self._look()
        self._heard_s = self._timebase.now_s()
        self._began_s = min(self._began_s, self._heard_s)

    def _next_scan(self, stop: threading.Event) -> Scan | None:
        while (scan := self._take_finished()) is None:
            self._notice_silence()
            began_s = self._timebase.real_s()
            self._look()
            # A day's files take a while to list: leave the processor to others most of the time.
            if stop.wait(max(LOOK_S / self._timebase.speed, 0.02, 5 * (self._timebase.real_s() - began_s))):
                return None
        return scan

    def _activity(self) -> str:
        if lag_s := self._file_clock.lag_s:
            return f"Measuring. The folder shows its files up to {lag_s:.0f} s late, and so does this page."
        return super()._activity()

    def _notice_silence(self) -> None:
        quiet_s = self._timebase.now_s() - self._heard_s
        speed, is_rubbish = self._timebase.speed, self._rubbish_s > self._heard_s
        # It takes two listings to show whether they are cached.
        is_unknown = self._heard_s - self._began_s <= (USUAL_CACHE_S + 1) * speed and not is_rubbish
        lag_s = max(self._file_clock.lag_s, is_unknown * USUAL_CACHE_S * speed)
        if quiet_s < 1.5 * self._usual_s + lag_s + 2 * speed:
            return
        if is_rubbish:
            detail = f"The new files in {self._folder} are not spectra that sof reads. Check `pattern`."
            self._health = Health("garbled", detail)
        else:
            detail = f"No new file in {self._folder} for {quiet_s:.0f} s. Start the spectrometer's program."
            self._health = Health("silent", detail)

    def _list(self) -> dict[str, Version]:
        assert self._folder is not None
        inside, _, names = self._options.pattern.replace("\\", "/").rpartition("/")
        try:
            self._folder.stat()  # glob would pass over a folder that has gone
            folders = filter(Path.is_dir, self._folder.glob(inside)) if inside else [self._folder]
            return {path: version for folder in folders for path, version in _files_in(folder, names)}
        except OSError as error:
            raise Trouble(
                "unplugged",
                f"{self._folder} cannot be listed ({error.strerror}). Check `folder` under "
                "[devices.spectrometer], and the connection if it is shared.",
            ) from None

    def _look(self) -> None:
        began_s = self._timebase.now_s()
        versions = self._list()
        now_s = self._timebase.now_s()
        if self._versions is not None:
            changed = [path for path, version in versions.items() if self._versions.get(path) != version]
            dates_ns = [versions[path][1] for path in changed]
            times = self._file_clock.times(dates_ns, self._looked_s, now_s) if changed else []
            for path, (end_s, problem) in zip(changed, times, strict=True):
                earlier = self._arrivals.get(path)
                earlier = earlier and (earlier if earlier.shape else earlier.overwritten)
                self._arrivals[path] = _Arrival(
                    Path(path), versions[path], now_s, end_s, problem, overwritten=earlier
                )
            self._arrivals = {path: arrival for path, arrival in self._arrivals.items() if path in versions}
        # An empty listing may be a share that is not mounted yet: its old files must not come back as new.
        self._versions = versions or self._versions or {}
        self._looked_s = began_s

    def _take_finished(self) -> Scan | None:
        speed = self._timebase.speed
        settled = [one for one in self._arrivals.values() if self._looked_s - one.seen_s >= SETTLE_S * speed]
        for arrival in settled:
            if arrival.raw is None:
                self._read(arrival)
            earlier, arrival.overwritten = arrival.overwritten, None
            # Of the same length, it was a whole spectrum under the same name and not a part of this one.
            if earlier and earlier.shape == arrival.shape:
                return self._scan(earlier, [], whole=True)
        patience_s = PATIENCE_S * speed + self._usual_s + self._file_clock.lag_s
        for arrival in sorted(settled, key=lambda one: one.end_s):
            others = [other for other in settled if other is not arrival and other.shape]
            shapes = [self._last_shape, *(other.shape for other in others)]
            whole = arrival.shape is not None and arrival.shape in shapes
            overdue = self._looked_s - arrival.seen_s > patience_s
            if arrival.raw is not None and (whole or overdue):
                del self._arrivals[str(arrival.path)]
                return self._scan(arrival, others, whole=whole)
        return None

    def _read(self, arrival: _Arrival) -> None:
        path = arrival.path
        try:
            raw, status = read_limited(path), path.stat()
        except (SofError, OSError):
            return  # on Windows its writer may still hold it
        if (status.st_size, status.st_mtime_ns) != arrival.version:
            return
        arrival.raw = raw
        arrival.shape = _shape(raw, path.name)
        if arrival.shape is None:
            self._rubbish_s = self._timebase.now_s()
        else:
            self._heard_s = self._timebase.now_s()
            self._health = Health("ok", self._activity())

    def _scan(self, arrival: _Arrival, others: list[_Arrival], *, whole: bool) -> Scan:
        scan_s, problem = self._options.scan_s, arrival.problem
        if arrival.shape is None:
            problem = "not a readable spectrum"
        elif not whole and self._last_shape is not None and arrival.shape < self._last_shape:
            problem = "shorter than the spectrum before it"
        else:
            ends_s = [self._last_end_s, *(other.end_s for other in others if other.shape == arrival.shape)]
            if any(abs(arrival.end_s - end_s) < 0.1 * scan_s for end_s in ends_s):
                problem = problem or "time uncertain: it came together with another file"
            elif math.isfinite(self._last_end_s):
                self._took_s.append(arrival.end_s - self._last_end_s)
            self._last_shape, self._last_end_s = arrival.shape, arrival.end_s
        return Scan(arrival.path.name, arrival.raw or b"", arrival.end_s - scan_s, scan_s, problem)
