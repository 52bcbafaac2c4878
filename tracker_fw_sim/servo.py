"""The firmware's loops for one axis. They see the encoder and the home cam, never the true angle."""

import math
from collections import deque

from tracker_fw_sim.mechanics import STEP_S, Axis

POSITION_GAIN_PER_S = 50.0
RATE_GAIN_PER_S = 500.0
RATE_INTEGRAL_PER_S = 50.0
BRAKING_SHARE = 0.7
SOFT_LIMIT_MARGIN_DEG = 3.0
HOMING_RATE_DEG_S = 90.0
STALL_S = 0.5
# The firmware is calibrated for how late its sensors are, and for how late a motor follows a rate.
SENSOR_DELAY_STEPS, GYRO_DELAY_STEPS = 3, 1
RATE_LEAD_S = 0.0042


class Servo:
    """A position loop around a proportional-integral rate loop."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        self.low_deg = axis.design.low_deg + SOFT_LIMIT_MARGIN_DEG
        self.high_deg = axis.design.high_deg - SOFT_LIMIT_MARGIN_DEG
        self.homed = False
        self.angle_deg = axis.encoder_deg
        self._zero_deg = self._rate_deg_s = self._integral = self._straining_s = 0.0
        self._drive_per_rate = RATE_GAIN_PER_S / axis.design.max_acceleration_deg_s2
        self._braking_deg_s2 = BRAKING_SHARE * axis.design.max_acceleration_deg_s2

    @property
    def stalled(self) -> bool:
        return self._straining_s > STALL_S

    def sense(self) -> None:
        angle_deg = self.axis.encoder_deg + self._zero_deg
        self._rate_deg_s = (angle_deg - self.angle_deg) / STEP_S
        self.angle_deg = angle_deg

    def follow(self, target_deg: float, target_rate_deg_s: float = 0.0) -> None:
        """Move with a target, never faster than still allows a stop at it or at a soft limit."""
        error_deg = target_deg - self.angle_deg
        rate = target_rate_deg_s + self._closing_rate(error_deg)
        if not self.low_deg + 30 < self.angle_deg < self.high_deg - 30:
            rate = min(rate, self._closing_rate(self.high_deg - self.angle_deg))
            rate = max(rate, self._closing_rate(self.low_deg - self.angle_deg))
        self._run_at(rate)

    def _closing_rate(self, error_deg: float) -> float:
        distance = abs(error_deg)
        speed = min(POSITION_GAIN_PER_S * distance, math.sqrt(2 * self._braking_deg_s2 * distance))
        return math.copysign(speed, error_deg)

    def forget_home(self) -> None:
        self.homed = False
        self.axis.home_edge_deg = None

    def seek_home(self) -> None:
        """Drive towards the cam's edge, and take the angle from the count captured there."""
        edge_deg = self.axis.home_edge_deg
        if self.homed:
            self._run_at(0.0)
        elif edge_deg is None:
            self._run_at(-HOMING_RATE_DEG_S if self.axis.above_home else HOMING_RATE_DEG_S)
        else:
            zero_deg = self.axis.design.home_deg - edge_deg
            self.angle_deg += zero_deg - self._zero_deg
            self._zero_deg, self.homed = zero_deg, True
            self._run_at(0.0)

    def switch_off(self) -> None:
        """Hold the axis with its brake, which closes without power."""
        self._integral = self._straining_s = self.axis.rate_deg_s = 0.0

    def _run_at(self, rate_deg_s: float) -> None:
        proportional = (rate_deg_s - self._rate_deg_s) * self._drive_per_rate
        drive = proportional + self._integral
        if -1 < drive < 1:
            self._integral += proportional * RATE_INTEGRAL_PER_S * STEP_S
        else:
            drive = math.copysign(1.0, drive)
        # Counted up and down, not reset: on a rolling vehicle a jammed motor pushes both ways in turn.
        if abs(drive) == 1 and abs(self._rate_deg_s) < 1:
            self._straining_s += STEP_S
        elif self._straining_s > 0:
            self._straining_s -= STEP_S
        self.axis.step(drive)


class SunFilter:
    """The sun's angle on one axis: the gyro gives its quick changes, and the photodetector the slow rest.

    The rest goes through an alpha-beta filter that is too slow to feed the mirror's ringing back.
    """

    ALPHA, BETA = 0.08, 0.003

    def __init__(self, seen_deg: float = 0.0, swing_deg_s: float = 0.0) -> None:
        self.angle_deg = self._rest_deg = seen_deg
        self._swing_deg_s, self._drift_deg_s = swing_deg_s, 0.0
        # The gyro's sum. The oldest is of the moment that the photodetector's sample shows.
        self._swung_deg = deque([0.0], maxlen=SENSOR_DELAY_STEPS - GYRO_DELAY_STEPS + 1)

    def update(self, seen_deg: float | None, swing_deg_s: float) -> tuple[float, float]:
        """Return the angle and the rate that the axis should have now."""
        swung_deg = self._swung_deg
        swung_deg.append(swung_deg[-1] + swing_deg_s * STEP_S)
        self._rest_deg += self._drift_deg_s * STEP_S
        if seen_deg is not None:
            surprise_deg = seen_deg - swung_deg[0] - self._rest_deg
            self._rest_deg += self.ALPHA * surprise_deg
            self._drift_deg_s += self.BETA * surprise_deg / STEP_S
        unseen_deg = (self._drift_deg_s * SENSOR_DELAY_STEPS + swing_deg_s * GYRO_DELAY_STEPS) * STEP_S
        self.angle_deg = self._rest_deg + swung_deg[-1] + unseen_deg
        gain_deg_s2, self._swing_deg_s = (swing_deg_s - self._swing_deg_s) / STEP_S, swing_deg_s
        return self.angle_deg, swing_deg_s + self._drift_deg_s + gain_deg_s2 * RATE_LEAD_S
