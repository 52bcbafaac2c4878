"""The host's tracker logic against tracker_fw_sim in lockstep: repeatable, and as fast as the computer."""

import math
import random
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings.devices import CompassOptions
from sof.flux.road.tagging import sun_position
from sof.formats.nmea import SentenceStream, frame_sentence
from sof.simulation.nmea_writer import fix_sentences
from sof.vehicle.clock import GpsClock, Timebase
from sof.vehicle.navigation import Navigation
from sof.vehicle.readings import Batch
from sof.vehicle.sensors.compass import Compass
from sof.vehicle.sensors.gps import Gps
from sof.vehicle.tracker.pilot import Pilot
from tracker_fw_sim.machine import Machine
from tracker_fw_sim.mechanics import STEP_S
from tracker_fw_sim.plant import Plant
from tracker_fw_sim.sky import WindingRoad

EQUINOX_NOON_S = datetime(2025, 3, 20, 12, tzinfo=UTC).timestamp()
HOST_STEP_S = 0.01
GPS_DELAY_S, COMPASS_DELAY_S = 0.1, 0.05
COMPASS_INTERVAL_S = 0.1
HEADING_NOISE_DEG = 0.3
FOUND_DEG, FOUND_FOR_S = 0.1, 0.2


class Trial:
    """The host knows only what the sentences tell it, late and noisy, and each way on the line takes 10 ms.

    The road's sun is replaced by the real one at about the same elevation. `speed_m_s` may be changed, and
    `compass`, `gps_hz` and `host_running` switched off, between runs.
    """

    def __init__(
        self,
        road: WindingRoad,
        *,
        compass: Literal["HDT", "PASHR"] | None = "HDT",
        gps_hz: int = 1,
        seed: int = 0,
        plant: Plant | None = None,
    ) -> None:
        self._latitude = 90 - road.sun_elevation_deg
        elevation_deg, azimuth_deg = sun_position(np.array([EQUINOX_NOON_S]), self._latitude, 0.0)
        self.road = replace(
            road, sun_azimuth_deg=float(azimuth_deg[0]), sun_elevation_deg=float(elevation_deg[0])
        )
        self.compass, self.gps_hz, self.speed_m_s, self.host_running = compass, gps_hz, 10.0, True
        self.compass_error_deg = 0.0
        self.machine = Machine(self.road, seed, plant)
        timebase = Timebase()
        clock, self.navigation = GpsClock(timebase), Navigation(timebase)
        self.pilot = Pilot(self.navigation, clock)
        self._sensors = (
            Gps(self.navigation, clock, timebase),
            Compass(CompassOptions(port="none"), self.navigation, timebase),
        )
        self._sentences, self._noise = SentenceStream(), random.Random(seed)
        self._on_the_line: deque[tuple[bytes, bytes]] = deque([(b"", b"")])

    def run(self, duration_s: float) -> FloatArray:
        """Return the true pointing error in degrees at each control step."""
        errors_deg = []
        for _ in range(round(duration_s / HOST_STEP_S)):
            for _ in range(round(HOST_STEP_S / STEP_S)):
                self.machine.step()
                errors_deg.append(self.machine.pointing_error_deg)
            self._host_step(self.machine.time_s)
        return np.array(errors_deg)

    def time_to_find_s(self, limit_s: float) -> float:
        """Run for `limit_s`, and return when the error first fell under 0.1 degrees to stay for 0.2 s."""
        steps = round(FOUND_FOR_S / STEP_S)
        found = np.convolve(self.run(limit_s) < FOUND_DEG, np.ones(steps), "valid") == steps
        return float(found.argmax() * STEP_S) if found.any() else math.inf

    def shadow(self, duration_s: float) -> None:
        self.machine.inject("shadow", duration_s)
        self.run(duration_s)

    def _host_step(self, now_s: float) -> None:
        if data := self._sensor_output(now_s):
            sentences = self._sentences.feed(data)
            for sensor in self._sensors:
                sensor.take(data, sentences, now_s, Batch(now_s))
        to_host, to_tracker = self._on_the_line.popleft()
        self.machine.write(to_tracker)
        self.pilot.receive(to_host, now_s)
        self._on_the_line.append(
            (self.machine.read(), self.pilot.commands(now_s) if self.host_running else b"")
        )

    def _sensor_output(self, now_s: float) -> bytes:
        def due(time_s: float, interval_s: float) -> bool:
            return time_s > 0 and round(time_s / HOST_STEP_S) % round(interval_s / HOST_STEP_S) == 0

        def heading_deg(time_s: float) -> float:
            return self.road.heading_deg(time_s) + self._noise.gauss(0, HEADING_NOISE_DEG)

        data = b""
        if self.gps_hz and due(time_s := now_s - GPS_DELAY_S, 1 / self.gps_hz):
            course_deg = heading_deg(time_s) if self.speed_m_s > 0.5 else self._noise.uniform(0, 360)
            data += fix_sentences(EQUINOX_NOON_S + time_s, self._latitude, 0.0, course_deg, self.speed_m_s)
        if self.compass and due(time_s := now_s - COMPASS_DELAY_S, COMPASS_INTERVAL_S):
            heading = f"{(heading_deg(time_s) + self.compass_error_deg) % 360:.2f}"
            attitude = f"PASHR,,{heading},T,{self.road.roll_deg(time_s):.2f},0,0,,,,,"
            data += frame_sentence(attitude if self.compass == "PASHR" else f"HEHDT,{heading},T")
        return data
