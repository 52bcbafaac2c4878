"""The GPS through gpsd and from a phone, by the real driver."""

import socket
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from sof.campaign.settings.devices import DeviceSettings
from sof.simulation.devices.sensors import GpsdPort, PhonePort, SensorStandIn, gps_output
from sof.simulation.devices.world import World
from sof.vehicle.clock import Timebase
from sof.vehicle.network import open_stream
from sof.vehicle.rig import Rig
from tests.vehicle.polling import PlainScene, until


@contextmanager
def receiver(port, folder, device=""):
    world = World(PlainScene(), Timebase(5), 0.0)
    settings = {"gps": {"port": port.name + device}, "spectrometer": {"driver": "folder", "folder": "."}}
    (line,) = Rig(DeviceSettings.model_validate(settings), folder, world.timebase).lines
    with SensorStandIn(world, gps_output, 0.5, port) as stand_in, closing(line):
        yield line, stand_in


def trouble_of(line, state):
    until(lambda: line.poll() and line.health()["gps"].state == state)
    return line.health()["gps"].detail


@pytest.mark.parametrize(("port", "cure"), [(GpsdPort, "gpspipe"), (PhonePort, "firewall")])
def test_fixes_come_and_come_back_after_a_silence(tmp_path, port, cure):
    with receiver(port(), tmp_path) as (line, stand_in):
        fix = until(lambda: line.poll().positions)[0]
        latitude, longitude, _, speed_m_s = PlainScene().vehicle(fix.utc_s - PlainScene.start.timestamp())
        assert (fix.latitude, fix.longitude) == pytest.approx((latitude, longitude), abs=1e-6)
        assert fix.speed_m_s == pytest.approx(speed_m_s, abs=0.01)
        stand_in.fault = "silent"
        assert cure in trouble_of(line, "silent")
        stand_in.fault = None
        until(lambda: line.poll().positions and line.health()["gps"].ok)


@pytest.mark.parametrize(
    ("devices", "cause"), [((), "gpsd has no receiver"), (("/dev/a", "/dev/b"), "/dev/a and /dev/b")]
)
def test_gpsd_needs_one_receiver(tmp_path, devices, cause):
    with receiver(GpsdPort(devices), tmp_path) as (line, _):
        assert cause in trouble_of(line, "unplugged")


@pytest.mark.parametrize(("second", "named"), [("/dev/b", "/dev/a"), ("/dev/pps0", "")])
def test_gpsd_may_have_other_devices(tmp_path, second, named):
    with receiver(GpsdPort(("/dev/a", second)), tmp_path, named) as (line, _):
        until(lambda: line.poll().positions)


def address_seen_of(sender):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        sender.sendto(b"?", listener.getsockname())
        return listener.recvfrom(1)[1][0]


def test_a_second_phone_is_not_listened_to():
    with closing(PhonePort()) as phone, closing(open_stream(phone.name)) as stream:
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            try:
                other.bind(("127.0.0.2", 0))
            except OSError:
                pytest.skip("this system has one loopback address")
            if address_seen_of(other) == "127.0.0.1":
                pytest.skip("Wine sends from 127.0.0.1 whichever loopback address is bound")
            phone.exchange(b"$first")
            assert until(lambda: stream.read(100)) == b"$first\r\n"
            other.sendto(b"$other", ("127.0.0.1", urlsplit(phone.name).port))
        phone.exchange(b"$second")
        assert until(lambda: stream.read(100)) == b"$second\r\n"
