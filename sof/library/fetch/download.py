"""One HTTP download, whole or not at all."""

import http.client
import urllib.error
import urllib.request
from dataclasses import dataclass, field

from sof import __version__
from sof.errors import SofError
from sof.formats.limits import MAX_FILE_BYTES

_TIMEOUT_S = 120.0
_REFUSALS = (401, 403, 429)


@dataclass(frozen=True)
class Reply:
    """`is_framed` is true if the server marked the end, so that a broken connection would have shown."""

    body: bytes
    is_framed: bool


@dataclass
class Service:
    """A web service. Once it cannot be reached, or has refused, it is not asked again."""

    name: str
    url: str
    timeout_s: float = _TIMEOUT_S
    _closed_because: str = field(default="", init=False)

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")):
            raise SofError(f'The address of {self.name}, "{self.url}", must start with http:// or https://.')

    def get(self, path: str) -> Reply:
        if self._closed_because:
            raise SofError(self._closed_because)
        try:
            return self._download(self.url.rstrip("/") + path)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code not in _REFUSALS:
                raise SofError(
                    f"{self.name} answered with HTTP error {error.code}. Try again later."
                ) from None
            self._closed_because = (
                f"{self.name} refused the request (HTTP {error.code}), as it does past its daily limit. "
                "Try again tomorrow, or download the files and use `sof library add`."
            )
        except (urllib.error.URLError, http.client.InvalidURL, ValueError, TimeoutError) as error:
            self._closed_because = (
                f"{self.name} at {self.url} cannot be reached: {getattr(error, 'reason', error)}. "
                "Check the network and the proxy settings, and run the command again."
            )
        except (http.client.HTTPException, OSError):
            raise SofError(f"The download from {self.name} broke off. Run the command again.") from None
        raise SofError(self._closed_because)

    def _download(self, url: str) -> Reply:
        request = urllib.request.Request(url, headers={"User-Agent": f"sof/{__version__}"})
        with urllib.request.build_opener().open(request, timeout=self.timeout_s) as response:
            stated = response.length
            body = bytearray()
            while max(stated or 0, len(body)) <= MAX_FILE_BYTES:
                if not (chunk := response.read(2**20)):
                    if len(body) < (stated or 0):
                        raise http.client.IncompleteRead(b"")
                    return Reply(bytes(body), stated is not None or response.chunked)
                body += chunk
        raise SofError(f"The reply of {self.name} is over {MAX_FILE_BYTES // 2**20} MiB. Check its address.")
