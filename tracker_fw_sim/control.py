"""The firmware's states, run once every STEP_S."""

import cmath
import math
from collections import deque
from enum import StrEnum

from tracker_fw_sim.mechanics import STEP_S, Axis
from tracker_fw_sim.search import Hint, Sweep, wrapped_deg
from tracker_fw_sim.servo import SENSOR_DELAY_STEPS, Servo, SunFilter
from tracker_fw_sim.sky import Vector

FOUND_LIGHT, LOST_LIGHT = 0.2, 0.12
HOLD_S = 1.0
COAST_S = 8.0
HOMING_LIMIT_S = 8.0
SEARCH_MARGIN_DEG = 8.0
ALL_ROUND_DEG = 80.0
UNWIND_MARGIN_DEG = 2.0
LEAST_FORESHORTENING = 0.05


class State(StrEnum):
    PARK = "PARK"
    HOME = "HOME"
    SEARCH = "SEARCH"
    TRACK = "TRACK"
    COAST = "COAST"
    FAULT = "FAULT"


class Control:
    def __init__(self, azimuth: Axis, elevation: Axis) -> None:
        self.azimuth, self.elevation = Servo(azimuth), Servo(elevation)
        self.state = State.HOME
        self.fault = ""
        self.wants_sun = self.stowed = self.unwinding = False
        self.hint: Hint | None = None
        self.time_s = self._entered_s = self.light = 0.0
        self.error_deg = 0j
        self._sweep = Sweep()
        self._sun = (SunFilter(), SunFilter())
        # The oldest are the axes' angles at the moment that the photodetector's sample shows.
        self._angles_deg: deque[tuple[float, float]] = deque(maxlen=SENSOR_DELAY_STEPS + 1)
        self._turning_deg_s: Vector = (0.0, 0.0, 0.0)

    @property
    def homed(self) -> bool:
        return self.azimuth.homed and self.elevation.homed

    def track(self) -> None:
        self.wants_sun = True
        if self.state is State.PARK:
            self._enter(State.SEARCH)

    def park(self) -> None:
        self.wants_sun = False
        if self.state in (State.SEARCH, State.TRACK, State.COAST):
            self._enter(State.PARK)

    def home(self) -> None:
        self.fault = ""
        self.azimuth.forget_home()
        self.elevation.forget_home()
        self._enter(State.HOME)

    def step(self, spot_deg: complex, light: float, turning_deg_s: Vector) -> None:
        """Take a sample of the photodetector and of the gyro, and drive both motors for one step."""
        self.time_s += STEP_S
        self.light, self._turning_deg_s = light, turning_deg_s
        self.azimuth.sense()
        self.elevation.sense()
        self._angles_deg.append((self.azimuth.angle_deg, self.elevation.angle_deg))
        image_turn = math.radians(sum(self._angles_deg[0]))
        self.error_deg = spot_deg * cmath.rect(1.0, -image_turn)
        if self.azimuth.stalled or self.elevation.stalled:
            self._fail("AZ_STALL" if self.azimuth.stalled else "EL_STALL")
        if self.state is State.TRACK:
            self._track()
        elif self.state is State.HOME:
            self._home()
        elif self.state is State.PARK:
            self._park()
        elif self.state is not State.FAULT:
            self._look()

    def _enter(self, state: State) -> None:
        self.state, self._entered_s = state, self.time_s
        self.stowed = self.unwinding = False
        if state is State.SEARCH:
            self._sweep = Sweep()

    def _fail(self, fault: str) -> None:
        self.fault = fault
        self.azimuth.switch_off()
        self.elevation.switch_off()
        self._enter(State.FAULT)

    def _home(self) -> None:
        self.azimuth.seek_home()
        self.elevation.seek_home()
        if self.homed:
            self._enter(State.SEARCH if self.wants_sun else State.PARK)
        elif self.time_s - self._entered_s > HOMING_LIMIT_S:
            self._fail("NO_HOME")

    def _park(self) -> None:
        self.stowed = True
        for servo in (self.azimuth, self.elevation):
            servo.follow(servo.axis.design.park_deg)
            self.stowed &= abs(servo.angle_deg - servo.axis.design.park_deg) < 0.1

    def _sighting_deg(self) -> tuple[float, float]:
        """Return the axis angles that would centre the spot. The azimuth gain is capped near the zenith."""
        azimuth_deg, elevation_deg = self._angles_deg[0]
        foreshortening = max(math.cos(math.radians(elevation_deg)), LEAST_FORESHORTENING)
        return azimuth_deg + self.error_deg.real / foreshortening, elevation_deg + self.error_deg.imag

    def _swing_deg_s(self) -> tuple[float, float]:
        """Return how fast the base's turning carries the sun along each axis."""
        roll, pitch, yaw = self._turning_deg_s
        azimuth, elevation = math.radians(self.azimuth.angle_deg), math.radians(self.elevation.angle_deg)
        cos_azimuth, sin_azimuth = math.cos(azimuth), math.sin(azimuth)
        steepness = math.sin(elevation) / max(math.cos(elevation), LEAST_FORESHORTENING)
        return (
            -yaw - steepness * (roll * cos_azimuth + pitch * sin_azimuth),
            roll * sin_azimuth - pitch * cos_azimuth,
        )

    def _track(self) -> None:
        azimuth, elevation = self._sun
        seen_deg = self._sighting_deg() if self.light >= LOST_LIGHT else (None, None)
        swing_deg_s = self._swing_deg_s()
        self.azimuth.follow(*azimuth.update(seen_deg[0], swing_deg_s[0]))
        self.elevation.follow(*elevation.update(seen_deg[1], swing_deg_s[1]))
        out_of_cable = abs(azimuth.angle_deg) > self.azimuth.high_deg
        if self.light < LOST_LIGHT or out_of_cable:
            assert self.hint is not None  # TRACK is refused without one
            hint_azimuth_deg, hint_elevation_deg, _, _ = self.hint.at(self.time_s)
            self._sweep = Sweep(
                wrapped_deg(azimuth.angle_deg - hint_azimuth_deg), elevation.angle_deg - hint_elevation_deg
            )
            self._enter(State.COAST)
            self.unwinding = out_of_cable

    def _look(self) -> None:
        assert self.hint is not None
        azimuth_deg, elevation_deg, azimuth_rate, elevation_rate = self.hint.at(self.time_s)
        searching, waited_s = self.state is State.SEARCH, self.time_s - self._entered_s
        sweeping = searching or waited_s > HOLD_S
        reach_deg = self.hint.spread_deg + searching * SEARCH_MARGIN_DEG
        # A wide sweep goes round the base's own zero, so that it never meets the end of the cable.
        all_round = sweeping and reach_deg > ALL_ROUND_DEG
        if all_round != self._sweep.all_round:
            self._sweep = Sweep(self.azimuth.angle_deg * all_round, all_round=all_round)
        if all_round:
            azimuth_deg, azimuth_rate, reach_deg = 0.0, 0.0, 180.0
        sweep = self._sweep
        target_deg = self._within_cable(azimuth_deg + sweep.azimuth_deg)
        target_elevation_deg = min(elevation_deg + sweep.elevation_deg, 90.0)
        behind_deg = abs(target_deg - self.azimuth.angle_deg)
        self.unwinding = behind_deg > (20 if self.unwinding else 180)
        sweep.rate_deg_s = 0.0
        caught_up = behind_deg < 15 and abs(target_elevation_deg - self.elevation.angle_deg) < 3
        if caught_up and sweeping:
            sweep.advance(reach_deg, in_rows=searching)
        self.azimuth.follow(target_deg, azimuth_rate + sweep.rate_deg_s)
        self.elevation.follow(target_elevation_deg, elevation_rate)
        if self.light > FOUND_LIGHT and not self.unwinding:
            seen_azimuth_deg, seen_elevation_deg = self._sighting_deg()
            swing_azimuth, swing_elevation = self._swing_deg_s()
            self._sun = (
                SunFilter(seen_azimuth_deg, swing_azimuth),
                SunFilter(seen_elevation_deg, swing_elevation),
            )
            self._enter(State.TRACK)
        elif not searching and waited_s > COAST_S:
            self._enter(State.SEARCH)

    def _within_cable(self, azimuth_deg: float) -> float:
        """Return the nearest turn of an azimuth that the cable allows."""
        nearest_deg = self.azimuth.angle_deg + wrapped_deg(azimuth_deg - self.azimuth.angle_deg)
        # Once unwinding, keep going although the sun swings back a little.
        limit_deg = 180 if self.unwinding else self.azimuth.high_deg - UNWIND_MARGIN_DEG
        return nearest_deg if abs(nearest_deg) <= limit_deg else wrapped_deg(nearest_deg)
