"""A GPS receiver, a compass and an anemometer that speak NMEA 0183."""

import cmath
import contextlib
import json
import math
import random
import re
import socket
from collections.abc import Callable

from sof.formats.nmea import frame_sentence
from sof.simulation.devices.stand_in import StandIn
from sof.simulation.devices.world import World
from sof.simulation.nmea_writer import fix_sentences
from tracker_fw_sim.ports import TcpPort

LATENCY_S = 0.03
MOST_LATE_S = 0.5


def gps_output(world: World, time_s: float, noise: random.Random) -> bytes:
    latitude, longitude, heading_deg, speed_m_s = world.scene.vehicle(time_s)
    course_deg = heading_deg + math.degrees(noise.gauss(0, 0.03) / max(speed_m_s, 0.03))
    return fix_sentences(world.scene.start.timestamp() + time_s, latitude, longitude, course_deg, speed_m_s)


def compass_output(world: World, time_s: float, noise: random.Random) -> bytes:
    heading_deg = (world.scene.vehicle(time_s)[2] + noise.gauss(0, 0.1)) % 360
    return frame_sentence(
        f"PASHR,,{heading_deg:.2f},T,{world.roll_deg(time_s):+.2f},+0.00,+0.00,0.1,0.1,0.1,1,1"
    )


def anemometer_output(world: World, time_s: float, noise: random.Random) -> bytes:
    """The wind felt on the roof: the true wind plus a headwind of the vehicle's speed."""
    _, _, heading_deg, speed_m_s = world.scene.vehicle(time_s)
    felt = cmath.rect(world.scene.wind_speed_m_s, math.radians(world.scene.wind_from_deg - heading_deg))
    felt += complex(speed_m_s + noise.gauss(0, 0.1), noise.gauss(0, 0.1))
    return frame_sentence(f"WIMWV,{math.degrees(cmath.phase(felt)) % 360:.1f},R,{abs(felt):.2f},M,A")


class GpsdPort(TcpPort):
    """gpsd greets each client in JSON, and passes sentences on only after a WATCH that asks for them."""

    def __init__(self, devices: tuple[str, ...] = ("/dev/ttyACM0",)) -> None:
        super().__init__()
        self.name = self.name.replace("socket://", "gpsd://")
        self.devices = devices
        self._greeted: object = None
        self._is_watched = False

    def exchange(self, outgoing: bytes) -> bytes:
        incoming = super().exchange(b"")
        reports: list[dict[str, object]] = []
        if self._host is not self._greeted:
            self._greeted, self._is_watched = self._host, False
            reports.append({"class": "VERSION", "release": "3.22", "proto_major": 3, "proto_minor": 14})
        if asked := re.search(rb"\?WATCH=(\{.*\})", incoming):
            watch = json.loads(asked[1])
            self._is_watched = bool(watch.get("enable", True) and watch.get("nmea") and self.devices)
            devices = [{"class": "DEVICE", "path": path} for path in self.devices]
            reports += [{"class": "DEVICES", "devices": devices}, {"class": "WATCH", **watch}]
        said = "".join(json.dumps(report, separators=(",", ":")) + "\r\n" for report in reports).encode()
        return super().exchange(said + (outgoing if self._is_watched else b""))


class PhonePort:
    """A phone's app: a datagram for each sentence, with no line end, to a free port on loopback."""

    def __init__(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self._address = probe.getsockname()
        self.name = f"udp://127.0.0.1:{self._address[1]}"
        self.unplugged = False

    def exchange(self, outgoing: bytes) -> bytes:
        for sentence in outgoing.splitlines():
            with contextlib.suppress(OSError):
                self._socket.sendto(sentence, self._address)
        return b""

    def close(self) -> None:
        self._socket.close()


class SensorStandIn(StandIn):
    def __init__(
        self,
        world: World,
        output: Callable[[World, float, random.Random], bytes],
        interval_s: float,
        port: TcpPort | PhonePort | None = None,
    ) -> None:
        super().__init__(world.timebase)
        self.port = port or TcpPort()
        self._world, self._output, self._interval_s = world, output, interval_s

    def _run(self) -> None:
        world, interval_s = self._world, self._interval_s
        epoch = math.ceil(world.now_s() / interval_s)
        with contextlib.closing(self.port):
            while self._pause(epoch * interval_s + LATENCY_S - world.now_s()):
                self.port.unplugged = self.fault == "unplugged"
                self.port.exchange(self._over_the_wire(self._output(world, epoch * interval_s, self._random)))
                # Where a busy computer holds this thread up, old readings are lost, and not sent as new ones.
                epoch = max(epoch + 1, math.ceil((world.now_s() - MOST_LATE_S) / interval_s))
