"""Every device of the vehicle, wired together. It starts no thread and opens nothing until polled."""

import math
from collections import deque
from pathlib import Path

from sof.campaign.settings.devices import DeviceSettings, typed_folder
from sof.errors import SofError
from sof.formats.spectra import parse_spectrum
from sof.spectroscopy.spectrum import Spectrum
from sof.vehicle.clock import GpsClock, Timebase
from sof.vehicle.health import Health
from sof.vehicle.link import PolledDevice
from sof.vehicle.navigation import Navigation
from sof.vehicle.readings import Scan
from sof.vehicle.sensors.line import sensor_lines
from sof.vehicle.spectrometers.dark_scans import is_intact_opus_file
from sof.vehicle.spectrometers.ews import EmbeddedWebServer
from sof.vehicle.spectrometers.folder import WatchedFolder
from sof.vehicle.spectrometers.interface import Spectrometer
from sof.vehicle.spectrometers.opus import Opus
from sof.vehicle.sunlight import Sunlight
from sof.vehicle.tracker.camtracker import CamTracker
from sof.vehicle.tracker.driver import Tracker

DRIVERS: dict[str, type[Spectrometer]] = {"opus": Opus, "ews": EmbeddedWebServer, "folder": WatchedFolder}
BRIGHT_LIGHT = 0.6
DARK_SCANS_TO_REHOME = 4
REHOME_PAUSE_S = 60.0


class Rig:
    def __init__(self, settings: DeviceSettings, folder: Path, timebase: Timebase | None = None) -> None:
        if settings.gps is None or settings.spectrometer is None:
            missing = "gps" if settings.gps is None else "spectrometer"
            raise SofError(
                f"{folder / 'campaign.toml'} has no [devices.{missing}], and a drive cannot be recorded "
                "without it. Add that table: `sof init` writes an example."
            )
        self.timebase = timebase or Timebase()
        self.clock = GpsClock(self.timebase)
        self.navigation = Navigation(self.timebase)
        self.lines: list[PolledDevice] = list(
            sensor_lines(settings, self.navigation, self.clock, self.timebase)
        )
        self.tracker = None
        if settings.tracker:
            self.tracker = Tracker(settings.tracker, self.navigation, self.clock, self.timebase)
            self.lines.append(self.tracker)
        self._camtracker = None
        if logs := settings.camtracker:
            self._camtracker = CamTracker(logs, typed_folder(folder, logs.folder), self.timebase)
            self.lines.append(self._camtracker)
        self.spectrometer = DRIVERS[settings.spectrometer.driver](
            settings.spectrometer, folder, self.timebase
        )
        self._sunlight = Sunlight(settings.spectrometer.minimum_signal)
        self._shortfall: str | None = None
        self._unreadable = ""
        self._contradictions: deque[bool] = deque(maxlen=DARK_SCANS_TO_REHOME)
        self._rehomed_s = -math.inf

    def judge(self, scan: Scan) -> Spectrum | None:
        """Return a stored scan's spectrum, if it can be read, and hold the tracker to account for it."""
        spectrum = None
        try:
            spectrum = parse_spectrum(scan.raw, scan.name)
            self._shortfall = self._sunlight.shortfall(spectrum, scan.start_s)
        except SofError as error:
            if not is_intact_opus_file(scan.raw):
                if not scan.problem:
                    self._unreadable = str(error)
                return None
            self._shortfall = str(error).removeprefix(f"{scan.name}: ").partition(". ")[0].rstrip(".")
        self._unreadable = ""
        self._contradictions.append(bool(self._shortfall) and self._tracker_sees_full_sun())
        now_s = self.timebase.now_s()
        distrusted = sum(self._contradictions) == DARK_SCANS_TO_REHOME
        if self.tracker and distrusted and now_s - self._rehomed_s > REHOME_PAUSE_S:
            self._rehomed_s = now_s
            self.tracker.pilot.rehome()
        return spectrum

    def health(self) -> dict[str, Health]:
        spectrometer = self.spectrometer.health()
        if spectrometer.ok and self._unreadable:
            spectrometer = Health("garbled", self._unreadable)
        on_lines = {name: health for line in self.lines for name, health in line.health().items()}
        return {**on_lines, "spectrometer": spectrometer}

    def sun(self) -> Health:
        """Return ok only if the spectra show the sun and the tracker, where it can be heard, agrees."""
        telemetry = self.tracker.telemetry if self.tracker else None
        if self.tracker and telemetry and telemetry.state != "TRACK":
            return Health("waiting", self.tracker.pilot.health().detail)
        if self._shortfall is None or self._unreadable or not self.spectrometer.delivery().ok:
            return Health("waiting", "No spectra are coming to show whether the sun is on the spectrometer.")
        if not self._shortfall:
            return Health("ok", "The sun is on the spectrometer.")
        if list(self._contradictions)[-2:] == [True, True]:
            return Health(
                "fault",
                f"The tracker says that it holds the sun, but {self._shortfall}. "
                "Check the cover, the mirrors' alignment and the detector's cooling.",
            )
        # CamTracker's word is some seconds old, so it explains a dark spectrum and never overrules a bright one.
        agrees = (
            " CamTracker does not see it either." if self._camtracker and self._camtracker.lost_sun() else ""
        )
        return Health("waiting", f"No direct sun: {self._shortfall}.{agrees}")

    def _tracker_sees_full_sun(self) -> bool:
        telemetry = self.tracker.telemetry if self.tracker else None
        return telemetry is not None and telemetry.state == "TRACK" and telemetry.light > BRIGHT_LIGHT
