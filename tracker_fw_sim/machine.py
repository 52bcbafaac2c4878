"""The whole tracker: firmware on its mechanics under a sky. With no clock in it, runs repeat exactly."""

import random
from collections import deque

from tracker_fw_sim.control import Control
from tracker_fw_sim.firmware import Firmware, Refusal, numbers
from tracker_fw_sim.gyro import Gyro
from tracker_fw_sim.mechanics import AZIMUTH, ELEVATION, STEP_S, Axis
from tracker_fw_sim.optics import Photodetector, spot_deg
from tracker_fw_sim.plant import VIBRATION_STEPS, Mirror, Plant, road_vibration_rad, shaken
from tracker_fw_sim.sky import Sky

FAULTS = ("shadow", "az-jam", "el-jam", "psd-dead", "psd-offset", "reboot", "silent", "garbled")
PSD_OFFSET_DEG = 1.5


class Machine:
    """`pointing_error_deg` and `brightness` are the truth, which the firmware does not know."""

    def __init__(self, sky: Sky, seed: int = 0, plant: Plant | None = None) -> None:
        plant = plant or Plant()
        self.azimuth, self.elevation = Axis(AZIMUTH), Axis(ELEVATION)
        self.pointing_error_deg, self.brightness = 180.0, 0.0
        self._sky = sky
        self._detector = Photodetector(seed)
        self._gyro = Gyro(seed) if plant.has_gyro else None
        self._mirrors = Mirror(plant, self.azimuth.mirror_deg), Mirror(plant, self.elevation.mirror_deg)
        self._vibration_rad = road_vibration_rad(plant.vibration_deg, seed)
        self._on_the_way = deque([(0j, 0.0)] * round(plant.sensor_delay_s / STEP_S))
        self._random = random.Random(seed)
        self._steps = 0
        self._fault_ends_s: dict[str, float] = {}
        self._power_up()

    @property
    def time_s(self) -> float:
        return self._steps * STEP_S

    def inject(self, fault: str, duration_s: float) -> None:
        """Start a fault, or end it with a duration of 0. A reboot takes no time."""
        if fault not in FAULTS:
            raise ValueError(f'"{fault}" is not a fault. Use one of: {", ".join(FAULTS)}.')
        if fault == "reboot":
            self._power_up()
        else:
            self._fault_ends_s[fault] = self.time_s + duration_s
            self._apply_faults()

    def write(self, data: bytes) -> None:
        if "silent" not in self._fault_ends_s:
            self.firmware.receive(self._over_the_wire(data))

    def read(self) -> bytes:
        data = bytes(self.firmware.output)
        self.firmware.output.clear()
        return b"" if "silent" in self._fault_ends_s else self._over_the_wire(data)

    def step(self) -> None:
        self._steps += 1
        if self._fault_ends_s:
            self._apply_faults()
        sun, brightness = self._sky(self._steps * STEP_S)
        self.brightness = 0.0 if "shadow" in self._fault_ends_s else brightness
        sun = shaken(sun, self._vibration_rad[self._steps % VIBRATION_STEPS])
        azimuth, elevation = self._mirrors
        spot = spot_deg(
            sun, azimuth.follow(self.azimuth.mirror_deg), elevation.follow(self.elevation.mirror_deg)
        )
        self.pointing_error_deg = abs(spot)
        self._on_the_way.append(self._detector.read(spot, self.brightness))
        self.firmware.step(
            *self._on_the_way.popleft(), self._gyro.read(sun) if self._gyro else (0.0, 0.0, 0.0)
        )

    def run(self, duration_s: float) -> None:
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def _power_up(self) -> None:
        self.azimuth.power_up()
        self.elevation.power_up()
        self.firmware = Firmware(Control(self.azimuth, self.elevation), self._inject_by_command)

    def _inject_by_command(self, arguments: list[str]) -> None:
        if not arguments or arguments[0] not in FAULTS:
            raise Refusal("ARGS")
        self.inject(arguments[0], *numbers(arguments[1:], (0, 86400)))

    def _apply_faults(self) -> None:
        now_s = self.time_s
        active = self._fault_ends_s = {name: end for name, end in self._fault_ends_s.items() if end > now_s}
        self.azimuth.jammed, self.elevation.jammed = "az-jam" in active, "el-jam" in active
        self._detector.dead = "psd-dead" in active
        self._detector.offset_deg = PSD_OFFSET_DEG if "psd-offset" in active else 0.0

    def _over_the_wire(self, data: bytes) -> bytes:
        return self._random.randbytes(len(data)) if "garbled" in self._fault_ends_s else data
