"""A three-axis rate gyro in the tracker's base, of the kind found in a phone."""

import math
import random

from tracker_fw_sim.mechanics import STEP_S
from tracker_fw_sim.sky import Vector

NOISE_DEG_S = 0.1
BIAS_DEG_S = 0.5
SCALE = 1.02
RANGE_DEG_S = 250.0
_NOISE_SAMPLES = 4099


class Gyro:
    """Reads the mean rate of the step before last. It leaves out turning about the line to the sun."""

    def __init__(self, seed: int) -> None:
        gauss = random.Random(seed + 1).gauss
        self._noise = [gauss(BIAS_DEG_S, NOISE_DEG_S) for _ in range(_NOISE_SAMPLES + 2)]
        self._at = 0
        self._sun: Vector | None = None
        self._reading: Vector = (0.0, 0.0, 0.0)

    def read(self, sun: Vector) -> Vector:
        """Return the rates of roll, pitch and yaw in degrees a second."""
        (x, y, z), (old_x, old_y, old_z) = sun, self._sun or sun
        gain = SCALE * math.degrees(1 / STEP_S)
        roll, pitch, yaw = y * old_z - z * old_y, z * old_x - x * old_z, x * old_y - y * old_x
        if (size := gain * math.hypot(roll, pitch, yaw)) > RANGE_DEG_S:
            gain *= RANGE_DEG_S / size
        at = self._at = (self._at + 3) % _NOISE_SAMPLES
        noise, late = self._noise, self._reading
        self._reading = gain * roll + noise[at], gain * pitch + noise[at + 1], gain * yaw + noise[at + 2]
        self._sun = sun
        return late
