"""The firmware's side of the serial protocol, version 1 (docs/tracker-protocol.md)."""

import binascii
import re
from collections.abc import Callable

from tracker_fw_sim.control import Control, State
from tracker_fw_sim.mechanics import STEP_S
from tracker_fw_sim.search import Hint
from tracker_fw_sim.sky import Vector

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 128
STEPS_PER_TELEMETRY = round(0.1 / STEP_S)
_FRAME = re.compile(rb"\$([\x20-\x7e]*)\*([0-9A-Fa-f]{4})\r?")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def frame(*fields: object) -> bytes:
    body = ",".join(map(str, fields)).encode("ascii")
    return b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF))


class Refusal(Exception):
    """Carries the code of a NAK."""


def numbers(fields: list[str], *ranges: tuple[float, float]) -> list[float]:
    if len(fields) != len(ranges) or not all(_NUMBER.fullmatch(field) for field in fields):
        raise Refusal("ARGS")
    values = [float(field) for field in fields]
    if not all(low <= value <= high for value, (low, high) in zip(values, ranges, strict=True)):
        raise Refusal("RANGE")
    return values


class Firmware:
    def __init__(self, control: Control, inject: Callable[[list[str]], None]) -> None:
        self.control = control
        self.output = bytearray()
        self._inject = inject
        self._line = b""
        self._greeted = self._watchdog_tripped = False
        self._watchdog_s, self._heard_s = 3.0, 0.0
        self._steps = self._bad_frames = 0

    def receive(self, data: bytes) -> None:
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-MAX_FRAME_BYTES:]
        for line in lines:
            line = line[max(line.rfind(b"$"), 0) :]
            match = _FRAME.fullmatch(line) if len(line) < MAX_FRAME_BYTES else None
            if match and binascii.crc_hqx(match[1], 0xFFFF) == int(match[2], 16):
                self._answer(match[1].decode("ascii").split(","))
            elif line.strip():
                self._count_bad_frame()

    def step(self, spot_deg: complex, light: float, turning_deg_s: Vector) -> None:
        control = self.control
        if control.wants_sun and control.time_s - self._heard_s > self._watchdog_s:
            self._watchdog_tripped = True
            control.park()
        control.step(spot_deg, light, turning_deg_s)
        self._steps += 1
        if self._steps % STEPS_PER_TELEMETRY == 0:
            self.output += self._telemetry()

    def _count_bad_frame(self) -> None:
        self._bad_frames = (self._bad_frames + 1) % 2**16

    def _answer(self, fields: list[str]) -> None:
        if len(fields) < 2 or not fields[1].isdigit() or int(fields[1]) >= 2**16:
            self._count_bad_frame()
            return
        verb, sequence, *arguments = fields
        try:
            self.output += frame("ACK", sequence, verb, *self._obey(verb, arguments))
            self._heard_s = self.control.time_s
        except Refusal as refusal:
            self.output += frame("NAK", sequence, verb[:16], *refusal.args)

    def _obey(self, verb: str, arguments: list[str]) -> tuple[object, ...]:
        control = self.control
        if verb == "HELLO":
            if arguments[:1] != [str(PROTOCOL_VERSION)]:
                raise Refusal("VERSION", PROTOCOL_VERSION)
            (self._watchdog_s,) = numbers(arguments[1:], (0.5, 600))
            self._greeted = True
            return PROTOCOL_VERSION, "tracker_fw_sim"
        if verb not in ("SUN", "TRACK", "PARK", "HOME", "CLEAR", "PING", "INJECT"):
            raise Refusal("VERB")
        if not self._greeted and verb != "PARK":
            raise Refusal("HELLO")
        if verb == "SUN":
            azimuth, elevation, azimuth_rate, elevation_rate, spread = numbers(
                arguments, (-180, 180), (-20, 90), (-180, 180), (-180, 180), (0, 180)
            )
            control.hint = Hint(azimuth, elevation, azimuth_rate, elevation_rate, spread, control.time_s)
        elif verb == "INJECT":
            self._inject(arguments)
        elif arguments:
            raise Refusal("ARGS")
        else:
            self._change_state(verb)
        return ()

    def _change_state(self, verb: str) -> None:
        control = self.control
        faulted = control.state is State.FAULT
        if faulted and verb in ("TRACK", "HOME"):
            raise Refusal("FAULT")
        if verb == "TRACK":
            if control.hint is None:
                raise Refusal("NO_SUN")
            self._watchdog_tripped = False
            control.track()
        elif verb == "PARK":
            control.park()
        elif verb == "HOME" or (verb == "CLEAR" and faulted):
            control.home()

    def _telemetry(self) -> bytes:
        control = self.control
        flags = {
            "G": self._greeted,
            "H": control.homed,
            "R": control.wants_sun,
            "S": control.stowed,
            "U": control.unwinding,
            "W": self._watchdog_tripped,
        }
        sighted = control.state is State.TRACK
        return frame(
            "TLM",
            round(control.time_s * 1000) % 2**32,
            control.state,
            f"{control.azimuth.angle_deg:.3f}",
            f"{control.elevation.angle_deg:.3f}",
            f"{control.error_deg.real:.3f}" if sighted else "",
            f"{control.error_deg.imag:.3f}" if sighted else "",
            f"{control.light:.2f}",
            "".join(letter for letter, is_set in flags.items() if is_set),
            control.fault,
            self._bad_frames,
        )
