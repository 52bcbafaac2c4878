"""A CamTracker's state, from the two logs that its program appends to. It takes no commands."""

import math
import os
import time
from pathlib import Path

from sof.campaign.settings.devices import CamTrackerOptions
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health
from sof.vehicle.link import BATCH_S, PolledDevice
from sof.vehicle.readings import Batch

MOTOR_LOG, SUN_LOG = "LEARN_Az_Elev.dat", "SunIntensity.dat"
# A row comes every 5 to 7 s, and a share may show it 10 s late.
SILENT_AFTER_S = 30.0
STUCK_AFTER_S = 30.0
_TAIL_BYTES = 4096


class _Log:
    """Rows count by when they arrive, so neither computer's clock or zone matters."""

    def __init__(self, path: Path, fields: int) -> None:
        self.path, self._fields = path, fields
        self.row: list[str] = []
        self.heard_s = self.rubbish_s = -math.inf
        self.failure = ""
        self._read_to: int | None = None

    def read(self, now_s: float) -> bytes:
        """Return the whole lines that are new. The file is never held open, which would stop its writer."""
        try:
            with self.path.open("rb") as file:
                size = file.seek(0, os.SEEK_END)
                read_to = size if self._read_to is None else self._read_to if self._read_to <= size else 0
                start = file.seek(max(read_to, size - _TAIL_BYTES))
                data = file.read()
        except OSError as error:
            self.failure = error.strerror or str(error)
            if isinstance(error, FileNotFoundError) and self.path.parent.is_dir():
                self._read_to = 0  # all that it comes to hold is new
            return b""
        data = data[: data.rfind(b"\n") + 1]
        self._read_to, self.failure = start + len(data), ""
        for line in filter(str.strip, data.decode("latin-1").splitlines()):
            row = [field.strip() for field in line.split(",")]
            if len(row) >= self._fields and _number(row[0]) > 2.4e6:  # a Julian date
                self.row, self.heard_s = row, now_s
            else:
                self.rubbish_s = now_s
        return data


class CamTracker(PolledDevice):
    name = "camtracker"

    def __init__(self, options: CamTrackerOptions, folder: Path, timebase: Timebase) -> None:
        self._max_offset_deg, self._timebase = options.max_offset_deg, timebase
        self._motors, self._sun = _Log(folder / MOTOR_LOG, 6), _Log(folder / SUN_LOG, 4)
        self._began_s: float | None = None
        self._zero_since_s = math.inf

    def poll(self) -> Batch:
        time.sleep(BATCH_S)
        return self.read()

    def read(self) -> Batch:
        now_s = self._timebase.now_s()
        self._began_s = now_s if self._began_s is None else self._began_s
        batch = Batch(now_s, self._motors.read(now_s) + self._sun.read(now_s))
        self._zero_since_s = min(self._zero_since_s, now_s) if 0 in self._offsets_deg else math.inf
        return batch

    def close(self) -> None:
        """Nothing is held open."""

    def lost_sun(self) -> bool:
        is_fresh = self._timebase.now_s() - self._sun.heard_s < SILENT_AFTER_S
        return is_fresh and self._sun.row[3].casefold() == "bad"

    def health(self) -> dict[str, Health]:
        return {self.name: self._health(self._timebase.now_s())}

    @property
    def _offsets_deg(self) -> list[float]:
        """Elevation and azimuth, from where CamTracker computes the sun."""
        return [_number(field) for field in self._motors.row[3:5]]

    def _health(self, now_s: float) -> Health:
        motors = self._motors
        is_quiet = now_s - motors.heard_s > SILENT_AFTER_S
        if motors.failure and is_quiet:
            cure = "Check `folder` under [devices.camtracker]."
            return Health("unplugged", f"{motors.path} cannot be read ({motors.failure}). {cure}")
        if self.lost_sun():  # like a shadow on our own tracker, it is the sun's alarm and not the device's
            return Health("ok", "It does not see the sun.")
        if is_quiet and (self._began_s is None or now_s - self._began_s < SILENT_AFTER_S):
            return Health("waiting", f"Waiting for a new row in {MOTOR_LOG}.")
        if is_quiet and now_s - motors.rubbish_s < SILENT_AFTER_S:
            return Health("garbled", f"The new rows of {motors.path} are not CamTracker's. Check `folder`.")
        if is_quiet:
            return Health("silent", f"Nothing new in {motors.path}. Start CamTracker's tracking again.")
        if motors.heard_s - self._zero_since_s >= STUCK_AFTER_S:
            return Health("fault", "Its offsets stay at zero, so its camera is not steering. Restart it.")
        elevation_deg, azimuth_deg = self._offsets_deg
        offsets = (
            f"{elevation_deg:+.2f}° in elevation and {azimuth_deg:+.2f}° in azimuth from the computed sun"
        )
        if self._max_offset_deg and max(abs(elevation_deg), abs(azimuth_deg)) > self._max_offset_deg:
            return Health("fault", f"It points {offsets}, which is over `max_offset_deg`. Restart it.")
        return Health("ok", f"Tracking, {offsets}.")


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan
