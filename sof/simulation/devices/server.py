"""What the two Bruker stand-ins share: a loopback server that takes one request a connection."""

import contextlib
import socket
import threading
from abc import abstractmethod
from collections.abc import Callable

from sof.simulation.devices.stand_in import StandIn
from sof.vehicle.clock import Timebase

# Takes the length of a scan that has just ended, and returns its file.
Detector = Callable[[float], bytes]


class ServerStandIn(StandIn):
    """Each request waits `reply_s` simulated seconds. With `one_at_a_time`, it also waits for the others."""

    def __init__(self, detector: Detector, timebase: Timebase, scan_s: float) -> None:
        super().__init__(timebase)
        self.measurements = 0
        self.reply_s, self.one_at_a_time = 0.0, False
        self.code_page = "cp1252"
        self._turn = threading.Lock()
        self._detector, self._scan_s = detector, scan_s
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    @abstractmethod
    def _answer(self, request_line: str) -> bytes: ...

    def _run(self) -> None:
        with self._listener:
            while not self._stop.is_set():
                with contextlib.suppress(TimeoutError):
                    connection, _ = self._listener.accept()
                    threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            connection.settimeout(60)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            request = b""
            while b"\r\n\r\n" not in request:
                if not (data := connection.recv(4096)):
                    return
                request += data
            heard = self.fault is None
            with self._turn if self.one_at_a_time else contextlib.nullcontext():
                self._pause(self.reply_s)
                request_line = request.split(b"\r\n")[0].decode(self.code_page, "replace")
                reply = self._answer(request_line) if heard else bytes(64)
            if self.fault == "silent":
                connection.recv(1)  # say nothing until the client gives up
            elif heard or self.fault:
                reply = self._over_the_wire(reply)
                connection.sendall(reply[:3])  # a reply need not come in one piece
                connection.sendall(reply[3:])
