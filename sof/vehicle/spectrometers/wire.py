"""One request on one TCP connection, read to its end. Bruker's servers break HTTP, so no library will do."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from typing import Self

from sof.campaign.settings.devices import host_and_port
from sof.vehicle.health import Health
from sof.vehicle.network import connect
from sof.vehicle.spectrometers.interface import Trouble

ANSWER_S = 10.0
LATE_S = 2.0
GLANCE_S = 0.05
MAX_REPLY_BYTES = 128 * 2**20


class Request:
    def __init__(self, address: str, message: bytes) -> None:
        self._address = address
        self.received = bytearray()
        self.sent_s = time.perf_counter()
        try:
            self._socket = connect(*host_and_port(address))
        except (OSError, UnicodeError) as error:
            raise self._broken(error) from None
        try:
            self._socket.sendall(message)
        except OSError as error:
            self._socket.close()
            raise self._broken(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def finished(self, within_s: float) -> bool:
        """Read for at most `within_s` real seconds, and return whether the server has said all."""
        until_s = time.perf_counter() + within_s
        while (left_s := until_s - time.perf_counter()) > 0:
            try:
                self._socket.settimeout(left_s)
                data = self._socket.recv(2**18)
            except TimeoutError:
                break
            except OSError as error:
                if not self.received:
                    raise self._broken(error) from None
                return True  # some servers end with a reset
            if not data:
                if not self.received:
                    raise self._broken("it hung up")
                return True
            self.received += data
            if len(self.received) > MAX_REPLY_BYTES:
                raise _garbled(self._address)
        return False

    def _broken(self, cause: object) -> Trouble:
        return Trouble(
            "unplugged",
            f"{self._address} cannot be reached ({getattr(cause, 'strerror', None) or cause}). "
            "Check the network cable, and that the instrument and its program are running.",
        )


class Server:
    """Gives a reply 10 s. Meanwhile it asks again, so that a lost request does not cost all that time."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._replies_s: deque[float] = deque(maxlen=5)
        self._is_late = False

    @property
    def reply_s(self) -> float:
        """How long the last few requests have waited for the start of their answer, at the least."""
        return min(self._replies_s, default=0.0)

    def lateness(self) -> Health | None:
        return self._silent().health if self._is_late else None

    def garbled(self) -> Trouble:
        return _garbled(self.address)

    def send(self, message: bytes) -> Request:
        return Request(self.address, message)

    def ask(
        self,
        message: bytes,
        *,
        repeatable: bool = True,
        limit_s: float = ANSWER_S,
        unless: Callable[[], bool] = bool,
    ) -> bytes:
        """Return a whole reply, which may take `limit_s` once it has begun. `unless` ends the wait."""
        with contextlib.ExitStack() as open_requests:
            try:
                request = self._first_answered(
                    lambda: open_requests.enter_context(self.send(message)), repeatable, unless
                )
            finally:
                self._is_late = False
            self._replies_s.append(time.perf_counter() - request.sent_s)
            until_s, size = time.perf_counter() + limit_s, len(request.received)
            while not request.finished(self._late_s):
                if len(request.received) == size:
                    raise self._silent()
                if time.perf_counter() > until_s:
                    raise self.garbled()
                size = len(request.received)
            return bytes(request.received)

    @property
    def _late_s(self) -> float:
        return min(max(LATE_S, 2 * max(self._replies_s, default=0.0)), ANSWER_S)

    def _first_answered(
        self, send: Callable[[], Request], repeatable: bool, unless: Callable[[], bool]
    ) -> Request:
        requests = [send()]
        until_s = requests[0].sent_s + (ANSWER_S if repeatable else self._late_s)
        while True:
            for request in requests:
                if request.finished(GLANCE_S / len(requests)) or request.received:
                    return request
            if time.perf_counter() > until_s or unless():
                raise self._silent()
            if repeatable and time.perf_counter() - requests[-1].sent_s > self._late_s:
                self._is_late = True
                requests.append(send())

    def _silent(self) -> Trouble:
        return Trouble("silent", f"{self.address} does not answer. Restart it if this lasts.")


def _garbled(address: str) -> Trouble:
    return Trouble(
        "garbled", f"The answers from {address} make no sense. Check the address and the choice of driver."
    )
