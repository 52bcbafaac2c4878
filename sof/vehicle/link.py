"""A serial line that opens itself again, and knows whether what it brings makes sense."""

import contextlib
import math
import sys
import time
from abc import ABC, abstractmethod

import serial
from serial.tools import list_ports

from sof.campaign.settings.devices import SerialOptions
from sof.vehicle.clock import Timebase
from sof.vehicle.health import Health
from sof.vehicle.network import TcpStream, UdpStream, open_stream
from sof.vehicle.readings import Batch

if sys.platform == "win32":
    PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    PORT_ERRORS = (OSError, ValueError, termios.error)

RETRY_S = 0.5
REOPEN_S = 3.0
BATCH_S = 0.2
GLANCE_S = 0.01
# What to check when a port cannot be used, is silent, and is garbled.
_CURES = {
    "udp": (
        "Give this computer's own address on the phone's network, and a port that no other program has.",
        "Check that the phone's app sends to this computer, and that the firewall lets it in.",
        "Set the phone's app to send NMEA 0183.",
    ),
    "gpsd": (
        "Check that gpsd is running, and that `gpspipe -r` shows sentences.",
        "Check the receiver's cable, and that `gpspipe -r` shows sentences.",
        "Check that this is gpsd's address.",
    ),
}


class SerialLink:
    """Never blocks on reading and never raises. Its time-outs are in real seconds."""

    def __init__(self, options: SerialOptions, timebase: Timebase, silent_after_s: float = 2.5) -> None:
        self._options, self._timebase, self._silent_after_s = options, timebase, silent_after_s
        self._port: serial.SerialBase | TcpStream | UdpStream | None = None
        self._usb_serial = options.port[4:] if options.port.lower().startswith("usb:") else None
        self._by_name = self._usb_serial is None
        self._cures = _CURES.get(options.port.partition("://")[0]) or (
            "Check the cable, and that no other program has it.",
            "Check the device's power and cable.",
            f"Check that it is the right device, set to {options.baud} baud, and that the plug is tight.",
        )
        self._failure = ""
        self._tried_s = self._bytes_s = self._understood_s = -math.inf
        self._first_try_s: float | None = None

    def read(self) -> bytes:
        now_s = self._timebase.real_s()
        try:
            if self._port is None and now_s - self._tried_s > RETRY_S:
                self._open(now_s)
            data = self._port.read(65536) if self._port else b""
        except PORT_ERRORS as error:
            self._fail(error)
            return b""
        if data:
            self._bytes_s = now_s
        elif self._port:
            self._failure = self._failure if now_s - self._tried_s < RETRY_S else ""
            if now_s - max(self._tried_s, self._understood_s) > REOPEN_S:
                self.close()  # a handle can stay open on a device that has gone and come back
        return data

    def write(self, data: bytes) -> None:
        try:
            if self._port and data:
                self._port.write(data)
        except PORT_ERRORS as error:
            self._fail(error)

    def understood(self) -> None:
        """Note that a message with a good checksum has come."""
        self._understood_s = self._timebase.real_s()
        self._failure = ""

    def health(self) -> Health:
        now_s, port = self._timebase.real_s(), self._options.port
        if self._failure:
            return Health("unplugged", f"{port} cannot be used ({self._failure}). {self._cures[0]}")
        if now_s - self._understood_s < self._silent_after_s:
            return Health("ok")
        if self._first_try_s is None or now_s - self._first_try_s < self._silent_after_s:
            return Health("waiting", f"Listening on {port}.")
        if self._bytes_s > max(now_s - self._silent_after_s, self._understood_s + 1):
            return Health("garbled", f"{port} sends nothing that can be read. {self._cures[2]}")
        return Health("silent", f"Nothing comes from {port}. {self._cures[1]}")

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(*PORT_ERRORS):
                port.close()

    def _fail(self, error: Exception) -> None:
        self._failure = getattr(error, "strerror", None) or str(error) or repr(error)
        self.close()

    def _open(self, now_s: float) -> None:
        self._tried_s = now_s
        if self._first_try_s is None:
            self._first_try_s = now_s
        if "://" in self._options.port:
            self._port = open_stream(self._options.port)
        else:
            self._port = serial.Serial(
                self._name_now(), baudrate=self._options.baud, timeout=0, write_timeout=0.2, exclusive=True
            )

    def _name_now(self) -> str:
        """Return the port's present name: a USB adapter may come back under a new one."""
        typed = self._options.port
        serials = {port.device: port.serial_number for port in list_ports.comports()}
        if self._usb_serial is None:
            self._usb_serial = serials.get(typed)
            return typed
        names = [name for name, number in serials.items() if number == self._usb_serial]
        if len(names) == 1:
            return names[0]
        if self._by_name:
            return typed
        raise OSError(f"{len(names) or 'no'} USB ports have that serial number")


class PolledDevice(ABC):
    """What the recorder polls, from one thread a device."""

    name: str

    @abstractmethod
    def poll(self) -> Batch:
        """Return what has come, after about a fifth of a second."""

    @abstractmethod
    def health(self) -> dict[str, Health]:
        """Return the health of each device on this line."""

    @abstractmethod
    def close(self) -> None: ...


class SerialDevice(PolledDevice):
    def __init__(self, name: str, link: SerialLink, timebase: Timebase) -> None:
        self.name, self._link, self._timebase = name, link, timebase

    def poll(self) -> Batch:
        """Serve the line for a fifth of a second. Bytes are acted on as they come, not at the end."""
        batch = Batch(self._timebase.now_s())
        until_s = self._timebase.real_s() + BATCH_S
        while True:
            data = self._link.read()
            now_s = self._timebase.now_s()
            if data and not batch.raw:
                batch.received_s = now_s
            batch.raw += data
            self._serve(data, now_s, batch)
            if self._timebase.real_s() >= until_s:
                return batch
            time.sleep(GLANCE_S)

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _serve(self, data: bytes, now_s: float, batch: Batch) -> None: ...
