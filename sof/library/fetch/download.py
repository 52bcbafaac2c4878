"""One HTTP download: written to disk as it comes, tried again if it fails, and whole or not at all.

The standard library's client is used because it logs nothing, and HITRAN's API key is part of the address.
"""

import http.client
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, TypeVar

import certifi
import truststore

from sof import __version__
from sof.errors import SofError
from sof.formats.limits import MAX_FILE_BYTES

TIMEOUT_S = 60.0
PAUSES_S = (1.0, 4.0)  # before the second and the third try

_FEWEST_BYTES_A_TIMEOUT = 2**12
_MOST_STALLS_IN_A_ROW = 3
_REFUSALS = (401, 403)
_TOO_MANY_REQUESTS = 429

Accepted = TypeVar("Accepted")


@dataclass(frozen=True)
class Reply:
    """`is_framed` is true if the server marked the end, so that a broken connection would have shown."""

    path: Path
    is_framed: bool


class BadReply(SofError):
    """A fault that another try may cure."""


class _Stall(BadReply):
    pass


class _OutOfReach(BadReply):
    """A fault that, if it lasts, every other request would meet too."""


@dataclass
class Service:
    """A web service. Once it cannot be reached, or has refused, it is not asked again."""

    name: str
    url: str
    why_refused: str = "as it does past its daily limit. Try again tomorrow"
    _closed_because: str = field(default="", init=False)
    _stalls: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")):
            raise SofError(f'The address of {self.name}, "{self.url}", must start with http:// or https://.')

    def get(self, path: str, accept: Callable[[Reply], Accepted]) -> Accepted:
        """Return what `accept` makes of the reply, whose file lasts only as long as that call.

        `accept` raises BadReply to have it downloaded again.
        """
        if self._closed_because:
            raise SofError(self._closed_because)
        for pause_s in (0.0, *PAUSES_S):
            time.sleep(pause_s)
            try:
                with self.reply(path) as reply:
                    self._stalls = 0
                    return accept(reply)
            except BadReply as error:
                fault = error
        self._stalls += isinstance(fault, _Stall)
        if isinstance(fault, _OutOfReach) or self._stalls == _MOST_STALLS_IN_A_ROW:
            self._closed_because = str(fault)
        raise SofError(f"{fault} It was tried {len(PAUSES_S) + 1} times.")

    @contextmanager
    def reply(self, path: str) -> Iterator[Reply]:
        """Download once."""
        with TemporaryDirectory(prefix="sof-") as folder:
            file = Path(folder, "reply")
            with file.open("wb") as stream, self._open(path) as response:
                is_framed = response.length is not None or response.chunked
                self._copy(response, stream)
            yield Reply(file, is_framed)

    def _open(self, path: str) -> http.client.HTTPResponse:
        """No message quotes `path`, which may hold a key."""
        try:
            return _open_trusted(self.url.rstrip("/") + path)
        except urllib.error.HTTPError as error:
            error.close()
            raise self._http_fault(error.code) from None
        except urllib.error.URLError as error:
            cure = "Check the network and the proxy settings."
            if isinstance(error.reason, ssl.SSLCertVerificationError):
                cure = "Check the laptop's date, and run `pip install --upgrade certifi`."
            raise _OutOfReach(
                f"{self.name} at {self.url} cannot be reached: {error.reason}. {cure}"
            ) from None
        except (http.client.InvalidURL, ValueError):
            raise SofError(f'The address of {self.name}, "{self.url}", is not valid. Check it.') from None
        except (http.client.HTTPException, OSError) as error:
            raise self._broken(error) from None

    def _copy(self, response: http.client.HTTPResponse, stream: BinaryIO) -> None:
        stated, size = response.length or 0, 0
        checked_s, checked_size = time.monotonic(), 0
        while max(stated, size) <= MAX_FILE_BYTES:
            try:
                chunk = response.read1(2**18)
            except (http.client.HTTPException, OSError) as error:
                raise self._broken(error) from None
            if not chunk:
                if size < stated:
                    raise self._broken(EOFError())
                return
            size += stream.write(chunk)
            if time.monotonic() - checked_s > TIMEOUT_S:  # a trickle never trips the socket's own time-out
                if size - checked_size < _FEWEST_BYTES_A_TIMEOUT:
                    raise self._broken(TimeoutError())
                checked_s, checked_size = time.monotonic(), size
        raise SofError(f"The reply of {self.name} is over {MAX_FILE_BYTES // 2**20} MiB. Check its address.")

    def _broken(self, error: Exception) -> BadReply:
        if isinstance(error, TimeoutError):
            return _Stall(f"The download from {self.name} stalled for {TIMEOUT_S:g} s.")
        return BadReply(f"The download from {self.name} broke off.")

    def _http_fault(self, code: int) -> SofError:
        refused = f"{self.name} refused the request (HTTP {code}), {self.why_refused}."
        if code == _TOO_MANY_REQUESTS:
            return _OutOfReach(refused)
        if code in _REFUSALS:
            self._closed_because = refused
            return SofError(refused)
        is_passing = code >= 500 or code == 408
        return (BadReply if is_passing else SofError)(f"{self.name} answered with HTTP error {code}.")


def _open_trusted(url: str) -> http.client.HTTPResponse:
    """The system's certificates know a company's proxy. certifi's serve where the system's are stale."""
    request = urllib.request.Request(url, headers={"User-Agent": f"sof/{__version__}"})

    def open_with(context: ssl.SSLContext) -> http.client.HTTPResponse:
        opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=context))
        response: http.client.HTTPResponse = opener.open(request, timeout=TIMEOUT_S)
        return response

    try:
        return open_with(truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    except urllib.error.URLError as error:
        if not isinstance(error.reason, ssl.SSLCertVerificationError):
            raise
    return open_with(ssl.create_default_context(cafile=certifi.where()))
