"""Time from the end of a scan to its columns, and the recorder's memory over a day of spectra.

    python benchmarks/live_latency.py [--spectra 14400] [--speed 100] [--library DIR]

The real recorder, OPUS driver, run store and analysis process, against stand-ins for OPUS, the GPS and the
anemometer. A scan ends when its spectrum exists, before OPUS writes the file. To fit a day into minutes the
world runs fast, and a scan ends only once the analysis is idle again. That is how it is at 2 s a scan, as
long as the longest busy time is under 2 s.

Exits with 1 if the 99th percentile is over 100 ms, the analysis is ever busy for 2 s, or memory grows by
over 5 % after the first fifth of the run.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from sof.campaign.load import load_campaign
from sof.campaign.settings.devices import DeviceSettings
from sof.library.built_in.practice import practice_library
from sof.library.library import open_library
from sof.simulation.devices.opus import OpusStandIn
from sof.simulation.devices.sensors import SensorStandIn, anemometer_output, gps_output
from sof.simulation.devices.world import World
from sof.simulation.opus_writer import opus_bytes
from sof.simulation.scene import Scene
from sof.vehicle.clock import Timebase
from sof.vehicle.live.analysis import LiveAnalysis
from sof.vehicle.recording.recorder import Recorder
from sof.vehicle.rig import Rig

SCAN_S = 2.0
WARM_UP_SPECTRA = 20
MEMORY_EVERY = 50


def analyse(idle_after, folder, after_id, send):
    """The real analysis, which also tells after which spectrum it has become idle."""
    sent_id = 0

    def note(message):
        nonlocal sent_id
        sent_id = message.get("id", sent_id)
        send(message)

    class Telling(LiveAnalysis):
        def catch_up(self, connection):
            super().catch_up(connection)
            idle_after.value = sent_id

    Telling(folder, after_id, note).run()


class PacedTimebase(Timebase):
    """Stops at the end of each scan until it is let go, so that a slow computer drives the same day."""

    def __init__(self, speed):
        super().__init__(speed)
        self._scan = (0.0, time.perf_counter())

    def now_s(self):
        start_s, started_at_s = self._scan
        return start_s + min((time.perf_counter() - started_at_s) * self.speed, SCAN_S)

    def real_s(self):
        return time.perf_counter()

    def finish_scan(self):
        time.sleep(max(0.0, self._scan[1] + SCAN_S / self.speed - time.perf_counter()))

    def begin_scan(self):
        self._scan = (self._scan[0] + SCAN_S, time.perf_counter())


class PacedSensor(SensorStandIn):
    def _pause(self, simulated_s):
        until_s = self._timebase.now_s() + simulated_s
        while self._timebase.now_s() < until_s and not self._stop.wait(0.01):
            pass
        return not self._stop.is_set()


class Bench:
    def __init__(self, scene, speed):
        self.scene, self.world = scene, World(scene, PacedTimebase(speed), 0.0)
        self.idle_after = multiprocessing.get_context("spawn").Value("i", 0, lock=False)
        self.ended_s, self.stored_s, self.analysed_s, self.busy_s = [], [], [], []
        self.memory_mb, self.good, self.crossings = [], 0, 0

    def detector(self, _):
        if len(self.ended_s) > WARM_UP_SPECTRA:
            while self.idle_after.value < len(self.ended_s) and time.perf_counter() - self.ended_s[-1] < 30:
                time.sleep(0.002)
            self.busy_s.append(time.perf_counter() - self.ended_s[-1])
        else:  # the analysis is starting, and the first spectra wait for the GPS's time
            time.sleep(0.5)
        self.world.timebase.finish_scan()
        raw = opus_bytes(self.scene.spectrum(self.world.now_s() - SCAN_S, SCAN_S))
        self.world.timebase.begin_scan()
        self.ended_s.append(time.perf_counter())
        return raw

    def hear(self, message):
        if message["event"] == "spectrum":
            self.stored_s.append(time.perf_counter())
        elif message["event"] == "columns":
            self.analysed_s.append(time.perf_counter())
            self.good += message.get("NH3_mg_m2") is not None
            if message["id"] % MEMORY_EVERY == 0:
                recorder = psutil.Process()
                analysis = sum(child.memory_info().rss for child in recorder.children())
                self.memory_mb.append((recorder.memory_info().rss / 1e6, analysis / 1e6))
        elif message["event"] == "crossing":
            self.crossings += 1
        elif message["event"] == "warning":
            print(message["text"], file=sys.stderr)


def drive(bench, folder, spectra):
    (folder / "campaign.toml").write_text(
        bench.scene.campaign_toml() + "[page]\nport = 0\n[simulated_vehicle]\n", encoding="utf-8"
    )
    world = bench.world
    with ExitStack() as stack:
        gps = stack.enter_context(PacedSensor(world, gps_output, 1.0))
        anemometer = stack.enter_context(PacedSensor(world, anemometer_output, 1.0))
        opus = stack.enter_context(OpusStandIn(bench.detector, world.timebase, 0.0, folder))
        devices = DeviceSettings(
            gps={"port": gps.port.name},
            anemometer={"port": anemometer.port.name},
            spectrometer={"driver": "opus", "address": opus.address},
        )
        rig = Rig(devices, folder, world.timebase)
        recorder = Recorder(load_campaign(folder), rig, bench.hear, partial(analyse, bench.idle_after))
        recorder.run(lambda: len(bench.analysed_s) >= spectra)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--spectra", type=int, default=14400)
    parser.add_argument("--speed", type=float, default=100)
    parser.add_argument("--library", type=Path)
    options = parser.parse_args()
    bench = Bench(
        Scene(open_library(options.library) if options.library else practice_library()), options.speed
    )
    bench.scene.spectrum(0.0)
    with tempfile.TemporaryDirectory() as folder:
        drive(bench, Path(folder), options.spectra)

    counted = slice(2 * WARM_UP_SPECTRA, options.spectra)
    print(f"{len(bench.analysed_s)} spectra, {bench.good} with columns; {bench.crossings} crossings")
    for stage, times_s in (("on the disk", bench.stored_s), ("columns", bench.analysed_s)):
        delays_ms = 1e3 * np.subtract(times_s[counted], bench.ended_s[counted])
        median, p99, longest = np.percentile(delays_ms, [50, 99, 100])
        print(
            f"end of scan to {stage}: median {median:.0f} ms, 99th percentile {p99:.0f}, longest {longest:.0f}"
        )
    busiest_s = max(bench.busy_s[WARM_UP_SPECTRA:])
    print(f"longest busy time, with the reference's renewal and the crossings: {busiest_s:.2f} s")
    fifths_mb = np.array([np.median(part, axis=0) for part in np.array_split(bench.memory_mb, 5)])
    for name, values_mb in zip(("recorder", "analysis"), fifths_mb.T, strict=True):
        print(
            f"{name} memory in each fifth of the run, MB: {' '.join(f'{value:.0f}' for value in values_mb)}"
        )
    growth = fifths_mb[-1].sum() / fifths_mb[1].sum() - 1
    return int(p99 > 100 or busiest_s > SCAN_S or growth > 0.05 or bench.good < 0.9 * options.spectra)


if __name__ == "__main__":
    sys.exit(main())
