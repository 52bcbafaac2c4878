import contextlib
import sys
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from sof.campaign.settings.devices import DeviceSettings, SerialOptions
from sof.vehicle import link
from sof.vehicle.clock import Timebase
from tests.vehicle.polling import until
from tracker_fw_sim.ports import PtyPort

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def hears(line, port):
    port.exchange(b"x")
    return line.read()


@needs_pty
@pytest.mark.parametrize("by_serial_number", [False, True])
def test_a_usb_adapter_is_followed_to_its_new_name(monkeypatch, by_serial_number):
    first, second = PtyPort(), PtyPort()
    present = [SimpleNamespace(device=first.name, serial_number="A1")]
    monkeypatch.setattr(link.list_ports, "comports", lambda: present)
    line = link.SerialLink(SerialOptions(port="usb:A1" if by_serial_number else first.name), Timebase())
    with contextlib.closing(second), contextlib.closing(line):
        until(lambda: hears(line, first))
        present[0].device = second.name
        first.close()
        until(lambda: not line.read() and line.health().state == "unplugged")
        until(lambda: hears(line, second))
        line.understood()
        assert line.health().ok


@needs_pty
def test_a_port_is_held_exclusively(monkeypatch):
    monkeypatch.setattr(link.list_ports, "comports", list)
    with contextlib.closing(PtyPort()) as port:
        first, second = (link.SerialLink(SerialOptions(port=port.name), Timebase()) for _ in range(2))
        first.read()
        second.read()
        first.close()
    assert second.health().state == "unplugged"
    assert "other program" in second.health().detail


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ({"gps": {"port": "spy://COM1"}}, "not a port"),
        ({"gps": {"port": "socket://127.0.0.1"}}, "not a port"),
        ({"gps": {"port": "udp://127.0.0.1"}}, "not a port"),
        ({"gps": {"port": "gpsd://127.0.0.1:99999"}}, "not a port"),
        ({"tracker": {"port": "udp://127.0.0.1:7000"}}, "must be sent commands"),
        ({"spectrometer": {"driver": "folder", "folder": "a", "max_period_s": 1}}, "longer than scan_s"),
        ({"gps": {"port": "COM3"}, "tracker": {"port": "com3"}}, "both have the port"),
        ({"spectrometer": {"driver": "ews"}}, "needs `address`"),
        ({"spectrometer": {"driver": "ews", "address": "127.0.0.1:x"}}, "not an address"),
        ({"spectrometer": {"driver": "folder", "folder": "a", "experiment": "b"}}, "does not use"),
        ({"spectrometer": {"driver": "folder", "folder": "a", "pattern": "/a/*"}}, "not a pattern"),
        ({"spectrometer": {"driver": "folder", "folder": "a", "pattern": "**.spc"}}, "not a pattern"),
        (
            {"spectrometer": {"driver": "opus", "address": "127.0.0.1", "parameters": {"SNM": "it's"}}},
            "quote",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused(devices, message):
    with pytest.raises(ValidationError, match=message):
        DeviceSettings.model_validate(devices)
