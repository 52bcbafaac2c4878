"""What keeps a real tracker from perfect pointing: a late sensor, a mirror that rings, and the road."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tracker_fw_sim.mechanics import STEP_S
from tracker_fw_sim.sky import Vector

VIBRATION_FROM_HZ, VIBRATION_FLAT_TO_HZ, VIBRATION_TO_HZ = 1.0, 15.0, 60.0
VIBRATION_STEPS = 2**14
YAW_SHARE = 0.5


@dataclass(frozen=True)
class Plant:
    """The firmware is tuned for these defaults, and is not told of other values.

    `vibration_deg` is the rms in roll and in pitch. A `resonance_hz` of None is a rigid mirror.
    """

    sensor_delay_s: float = 0.006
    resonance_hz: float | None = 40.0
    damping: float = 0.03
    vibration_deg: float = 0.1
    has_gyro: bool = True


class Mirror:
    """A mirror on a springy mount: it follows its gear's output, and rings. The steps are exact."""

    def __init__(self, plant: Plant, angle_deg: float) -> None:
        self.angle_deg = self._gear_deg = angle_deg
        self._ring = 0j
        self._turn = self._kick = 0j
        if plant.resonance_hz:
            pole = math.tau * plant.resonance_hz * complex(-plant.damping, math.sqrt(1 - plant.damping**2))
            self._turn, self._kick = complex(np.exp(pole * STEP_S)), 1j / pole.imag
        self._rate_deg_s = 0.0

    def follow(self, gear_deg: float) -> float:
        """The gear moves evenly within a step, so each change of its rate is a kick."""
        rate_deg_s = (gear_deg - self._gear_deg) / STEP_S
        self._ring = (self._ring + self._kick * (rate_deg_s - self._rate_deg_s)) * self._turn
        self._gear_deg, self._rate_deg_s = gear_deg, rate_deg_s
        self.angle_deg = gear_deg + self._ring.real
        return self.angle_deg


@lru_cache(maxsize=4)
def road_vibration_rad(rms_deg: float, seed: int) -> list[Vector]:
    """Return half a minute of roll, pitch and yaw, which repeats smoothly.

    The angular rate is random, with the same power at every frequency up to 15 Hz, and falls off above.
    """
    hz = np.fft.rfftfreq(VIBRATION_STEPS, STEP_S)
    in_band = (hz >= VIBRATION_FROM_HZ) & (hz <= VIBRATION_TO_HZ)
    size = in_band / np.maximum(hz, VIBRATION_FROM_HZ) / np.sqrt(1 + (hz / VIBRATION_FLAT_TO_HZ) ** 4)
    angles = np.fft.irfft(size * np.exp(1j * np.random.default_rng(seed).uniform(0, math.tau, (3, len(hz)))))
    angles *= math.radians(rms_deg) / angles.std(axis=1, keepdims=True) * np.array([[1], [1], [YAW_SHARE]])
    return list(zip(*angles.tolist(), strict=True))


def shaken(sun: Vector, angles_rad: Vector) -> Vector:
    """Return the sun as seen from a base that has turned by these small angles."""
    (forward, right, down), (roll, pitch, yaw) = sun, angles_rad
    return (
        forward + right * yaw - down * pitch,
        right + down * roll - forward * yaw,
        down + forward * pitch - right * roll,
    )
