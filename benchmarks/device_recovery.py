"""How soon each driver notices a fault, and how soon it delivers again once the fault is over.

    python benchmarks/device_recovery.py

Runs in real time against the stand-ins, for about five minutes. Exits with 1 if a device takes over 5 s.
"""

import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sof.library.built_in.practice import practice_library
from sof.simulation.devices import SimulatedDevices
from sof.simulation.scene import Scene
from sof.vehicle.link import SerialDevice
from sof.vehicle.rig import Rig

FAULTS = ("unplugged", "silent", "garbled")
FAULT_S = 8.0
SERIAL_DEVICES = ("gps", "compass", "anemometer", "tracker")


def seconds_until(conditions: dict[str, Callable[[], bool]], limit_s: float) -> dict[str, float]:
    taken_s, began_s = dict.fromkeys(conditions, float("inf")), time.perf_counter()
    while (now_s := time.perf_counter() - began_s) < limit_s:
        for name, condition in conditions.items():
            if now_s < taken_s[name] and condition():
                taken_s[name] = now_s
        time.sleep(0.02)
    return taken_s


class Drive:
    """Counts what each device delivers: fixes, winds, telemetry on the sun, readable spectra."""

    def __init__(self, devices: SimulatedDevices, folder: Path) -> None:
        self.rig, self.stop = Rig(devices.settings, folder, devices.timebase), threading.Event()
        self.delivered: Counter[str] = Counter()
        self.threads = [threading.Thread(target=self._poll, args=(line,)) for line in self.rig.lines]
        self.threads.append(threading.Thread(target=self._measure))

    def _poll(self, line: SerialDevice) -> None:
        while not self.stop.is_set():
            batch = line.poll()
            tracking = any(telemetry.state == "TRACK" for telemetry in batch.telemetry)
            heading = line.name == "compass" and batch.raw
            self.delivered[line.name] += bool(batch.positions or batch.winds or tracking or heading)
        line.close()

    def _measure(self) -> None:
        while not self.stop.is_set():
            scan = self.rig.spectrometer.measure(self.stop)
            self.delivered["spectrometer"] += bool(scan and self.rig.judge(scan) and not scan.problem)

    def shows(self, name: str, state: str) -> bool:
        return self.rig.health()[name].state == state

    def is_back(self, name: str, delivered_before: int) -> bool:
        return self.shows(name, "ok") and self.delivered[name] > delivered_before


def main() -> int:
    print(f"| Device | {' | '.join(f'{fault}: shown, back (s)' for fault in FAULTS)} |\n|---|---|---|---|")
    scene, slowest_s = Scene(practice_library()), 0.0
    for driver, names in (("opus", SERIAL_DEVICES), ("opus", ()), ("ews", ()), ("folder", ())):
        rows = {name: [name if names else driver] for name in names or ("spectrometer",)}
        with (
            tempfile.TemporaryDirectory() as folder,
            SimulatedDevices(scene, Path(folder), driver=driver) as devices,
        ):
            drive = Drive(devices, Path(folder))
            for thread in drive.threads:
                thread.start()
            time.sleep(FAULT_S)
            for fault in FAULTS:
                for name in rows:
                    devices.fault(name, fault)
                shown_s = seconds_until({name: partial(drive.shows, name, fault) for name in rows}, FAULT_S)
                for name in rows:
                    devices.fault(name, None)
                back = {name: partial(drive.is_back, name, drive.delivered[name]) for name in rows}
                for name, back_s in seconds_until(back, FAULT_S).items():
                    rows[name].append(f"{shown_s[name]:.1f}, {back_s:.1f}")
                    slowest_s = max(slowest_s, back_s)
            drive.stop.set()
            for thread in drive.threads:
                thread.join()
        for row in rows.values():
            print(f"| {' | '.join(row)} |", flush=True)
    return int(slowest_s > 5)


if __name__ == "__main__":
    sys.exit(main())
