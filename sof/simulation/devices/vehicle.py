"""A whole simulated vehicle: every stand-in, started together."""

import contextlib
import math
import tempfile
from pathlib import Path
from typing import Literal, Self

from sof.campaign.settings.devices import (
    AnemometerOptions,
    CompassOptions,
    DeviceSettings,
    GpsReceiverOptions,
    SpectrometerOptions,
    TrackerOptions,
)
from sof.simulation.devices.ews import EwsStandIn
from sof.simulation.devices.folder import FolderStandIn
from sof.simulation.devices.opus import OpusStandIn
from sof.simulation.devices.sensors import SensorStandIn, anemometer_output, compass_output, gps_output
from sof.simulation.devices.stand_in import Fault, StandIn
from sof.simulation.devices.tracker import TrackerStandIn
from sof.simulation.devices.world import Scenery, World
from sof.simulation.opus_writer import opus_bytes
from sof.simulation.spc_writer import spc_bytes
from sof.vehicle.clock import Timebase

SCAN_S = 2.0
RESTART_GAP_S = 5.0
Driver = Literal["opus", "ews", "folder"]


class SimulatedDevices:
    """A context manager. The stand-ins are threads, so none outlives a recorder that is killed.

    The spectrometer's files go in a new folder inside `folder`. Give `timebase` to the drivers. With
    `resume_after_utc_s`, the drive goes on from a few seconds after that time.
    """

    def __init__(
        self,
        scene: Scenery,
        folder: Path,
        *,
        driver: Driver = "opus",
        speed: float = 1.0,
        resume_after_utc_s: float | None = None,
    ) -> None:
        self.timebase = Timebase(speed)
        first_s = 0.0
        if resume_after_utc_s is not None:
            first_s = max(math.ceil(resume_after_utc_s - scene.start.timestamp() + RESTART_GAP_S), 0)
        self.world = World(scene, self.timebase, first_s)
        self._running = contextlib.ExitStack()
        folder.mkdir(parents=True, exist_ok=True)
        files = tempfile.TemporaryDirectory(dir=folder.resolve(), ignore_cleanup_errors=True)
        self.tracker = TrackerStandIn(self.world)
        gps = SensorStandIn(self.world, gps_output, 0.5)
        compass = SensorStandIn(self.world, compass_output, 0.1)
        anemometer = SensorStandIn(self.world, anemometer_output, 1.0)
        spectrometer, options = self._spectrometer(driver, Path(self._running.enter_context(files)))
        self.spectrometer = spectrometer
        self._stand_ins: dict[str, StandIn] = {
            "tracker": self.tracker,
            "gps": gps,
            "compass": compass,
            "anemometer": anemometer,
            "spectrometer": spectrometer,
        }
        self.settings = DeviceSettings(
            gps=GpsReceiverOptions(port=gps.port.name),
            compass=CompassOptions(port=compass.port.name),
            anemometer=AnemometerOptions(port=anemometer.port.name),
            tracker=TrackerOptions(port=self.tracker.port.name),
            spectrometer=options,
        )

    def __enter__(self) -> Self:
        self.world.begin()
        for stand_in in self._stand_ins.values():
            self._running.enter_context(stand_in)
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def tracker_state(self) -> str:
        return self.tracker.machine.firmware.control.state.value

    def fault(self, name: str, fault: Fault | None) -> None:
        """Make a device fail, or with None mend it."""
        self._stand_ins[name].fault = fault

    def shade(self, seconds: float) -> None:
        self.tracker.inject("shadow", seconds)

    def _spectrometer(self, driver: Driver, folder: Path) -> tuple[StandIn, SpectrometerOptions]:
        def detector(duration_s: float) -> bytes:
            return (spc_bytes if driver == "folder" else opus_bytes)(self.tracker.spectrum(duration_s))

        if driver == "folder":
            program = FolderStandIn(detector, self.timebase, SCAN_S, folder)
            return program, SpectrometerOptions(driver=driver, folder=str(program.folder), scan_s=SCAN_S)
        server = (
            OpusStandIn(detector, self.timebase, SCAN_S, folder)
            if driver == "opus"
            else EwsStandIn(detector, self.timebase, SCAN_S)
        )
        return server, SpectrometerOptions(driver=driver, address=server.address, scan_s=SCAN_S)
