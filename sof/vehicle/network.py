"""Devices on a network, as streams of bytes: a serial server, gpsd, or a phone that sends datagrams."""

import contextlib
import json
import socket
from urllib.parse import urlsplit

CONNECT_S = 1.5
GPSD_PORT = 2947
_MAX_BYTES = 65536


def connect(host: str, port: int) -> socket.socket:
    """Try IPv4 first: Windows takes 2 s to refuse `::1`, which `localhost` names before 127.0.0.1."""
    addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    *first, last = (address[4] for address in sorted(addresses, key=lambda one: one[0] != socket.AF_INET))
    for address in first:
        with contextlib.suppress(OSError):
            return socket.create_connection((str(address[0]), port), CONNECT_S)
    return socket.create_connection((str(last[0]), port), CONNECT_S)


class TcpStream:
    """Reads like a serial port with no time-out, and raises OSError when the other end has gone."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = connect(host, port)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def read(self, size: int, /) -> bytes:
        try:
            data = self._socket.recv(size)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("it hung up")
        return data

    def write(self, data: bytes, /) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class GpsdStream(TcpStream):
    """Asks gpsd for NMEA: a receiver's own sentences as they come, or gpsd's for a binary receiver.

    Its JSON reports would come only at the end of each fix, and without a compass's sentences.
    """

    def __init__(self, host: str, port: int, device: str) -> None:
        super().__init__(host, port)
        self._device, self._line = device, b""
        watch = {"enable": True, "nmea": True} | ({"device": device} if device else {})
        self.write(b"?WATCH=%s;\n" % json.dumps(watch, separators=(",", ":")).encode())

    def read(self, size: int, /) -> bytes:
        *lines, rest = (self._line + super().read(size)).split(b"\n")
        self._line = rest[-_MAX_BYTES:]
        for line in lines:
            if line.startswith(b'{"class":'):
                self._check(line)
        return b"".join(line + b"\n" for line in lines if not line.startswith(b'{"class":'))

    def _check(self, line: bytes) -> None:
        try:
            report = json.loads(line)
            paths = [str(device["path"]) for device in report.get("devices", ())]
        except (ValueError, KeyError, TypeError):
            return
        if report["class"] == "ERROR":
            raise ConnectionError(f"gpsd says {report.get('message')}")
        if report["class"] != "DEVICES":
            return
        receivers = [path for path in paths if not path.startswith(("/dev/pps", "ntrip:", "dgpsip:"))]
        if not receivers:
            raise ConnectionError("gpsd has no receiver")
        if len(receivers) > 1 and not self._device:  # their fixes would be mixed into one track
            raise ConnectionError(f"gpsd has {' and '.join(receivers)}. Add the GPS's name to `port`")


class UdpStream:
    """Keeps to one sender while it lasts, so that another phone on the network can't bend the track."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self._sender: str | None = None
        try:
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)

    def read(self, size: int, /) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            while len(data) < size:
                datagram, (sender, *_) = self._socket.recvfrom(_MAX_BYTES)
                self._sender = self._sender or sender
                if sender == self._sender:  # some apps leave off the line's end
                    data += datagram if datagram.endswith((b"\n", b"\r")) else datagram + b"\r\n"
        return data

    def write(self, data: bytes, /) -> None:
        """Nothing goes back to a phone."""

    def close(self) -> None:
        self._socket.close()


def open_stream(url: str) -> TcpStream | UdpStream:
    parts = urlsplit(url)
    host = parts.hostname or ""
    if parts.scheme == "gpsd":
        return GpsdStream(host, parts.port or GPSD_PORT, parts.path if parts.path != "/" else "")
    return (UdpStream if parts.scheme == "udp" else TcpStream)(host, parts.port or 0)
