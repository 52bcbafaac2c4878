"""A short run of every device through its real driver. Nothing is stored."""

import threading
import time
from dataclasses import dataclass, field
from functools import partial

from sof.spectroscopy.spectrum import Spectrum
from sof.vehicle.health import Health
from sof.vehicle.link import PolledDevice
from sof.vehicle.readings import Position, Scan, TrueWind
from sof.vehicle.recording.worker import Worker
from sof.vehicle.rig import Rig

PATIENCE_S = 25.0
# Waiting longer helps a receiver with no fix or a tracker that is searching, but not a missing cable.
HOPELESS_AFTER_S = 4.0


@dataclass
class DeviceTrial:
    health: dict[str, Health] = field(default_factory=dict)
    sun: Health = Health("waiting")
    position: Position | None = None
    wind: TrueWind | None = None
    scan: Scan | None = None
    spectrum: Spectrum | None = None
    laptop_error_s: float | None = None


def try_devices(rig: Rig, scan_s: float) -> DeviceTrial:
    trial, stop = DeviceTrial(), threading.Event()

    def poll(line: PolledDevice) -> None:
        batch = line.poll()
        trial.position = batch.positions[-1] if batch.positions else trial.position
        trial.wind = batch.winds[-1] if batch.winds else trial.wind

    def measure() -> None:
        if scan := rig.spectrometer.measure(stop):
            trial.scan, trial.spectrum = scan, rig.judge(scan)

    workers = [Worker(line.name, partial(poll, line), stop, line.close) for line in rig.lines]
    workers.append(Worker("spectrometer", measure, stop, rig.spectrometer.close))
    for worker in workers:
        worker.start()
    try:
        started_s = time.monotonic()
        while not _is_conclusive(trial, time.monotonic() - started_s, scan_s):
            time.sleep(0.2)
            failures = {worker.name: Health("fault", text) for worker in workers if (text := worker.failure)}
            trial.health, trial.sun = rig.health() | failures, rig.sun()
            trial.laptop_error_s = rig.clock.laptop_error_s()
    finally:
        stop.set()
        deadline_s = time.monotonic() + 15
        for worker in workers:
            worker.join(deadline_s)
    return trial


def _is_conclusive(trial: DeviceTrial, waited_s: float, scan_s: float) -> bool:
    states = {part.state for part in trial.health.values()}
    if states == {"ok"} and trial.sun.ok and trial.laptop_error_s is not None:
        return True
    is_broken = bool(states - {"ok", "waiting"})
    return waited_s > (HOPELESS_AFTER_S if is_broken else PATIENCE_S) + 2 * scan_s
