"""What every page that sof serves needs: who may see it and press its buttons, its files, and a server."""

import errno
import ipaddress
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable, Mapping
from importlib.resources.abc import Traversable
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse

from sof.files import replacing
from sof.folders import data_folder

PORTS_TRIED = 10
TOKEN_COOKIE = "sof_token"
# A form or an image can't set a header, and another site's script would need a permission we never give.
BUTTON_HEADER = "x-sof-page"
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "png": "image/png"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class LocalPage:
    """Serves `app` behind the guards, from the moment it is made, on the next free port if `port` is taken.

    Any host but loopback needs the token in `url`. A request that changes something needs `BUTTON_HEADER`.
    """

    def __init__(self, app: FastAPI, host: str, port: int) -> None:
        token = None if is_loopback(host) else page_token()
        _guard(app, token)
        self._socket = _listen(host, port)
        address, port = self._socket.getsockname()[:2]
        host = socket.gethostname() if address in ("0.0.0.0", "::") else address
        self.url = (
            f"http://{f'[{host}]' if ':' in host else host}:{port}/{f'?token={token}' if token else ''}"
        )
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="critical",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="sof page", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(3)
        self._socket.close()


def files_in(folder: Traversable) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def serve_files(app: FastAPI, files: Mapping[str, bytes]) -> None:
    """Serve these files by name, and index.html at the root. Call it last: it takes every other path."""

    @app.get("/{name:path}")
    async def file(name: str) -> Response:
        name = name or "index.html"
        if name not in files:
            raise HTTPException(404)
        return Response(files[name], media_type=_MEDIA_TYPES.get(name.rpartition(".")[2]))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"


def page_token() -> str:
    """Return this user's token. It outlasts a restart, and stays out of campaigns, which get passed on."""
    path = data_folder() / "live-page-token"
    try:
        token = path.read_text(encoding="ascii").strip()
    except (OSError, ValueError):
        token = ""
    if len(token) < 16 or not token.isalnum():
        token = secrets.token_hex(12)
        with replacing(path) as temporary:
            temporary.touch(mode=0o600)
            temporary.write_text(token, encoding="ascii")
    return token


def _guard(app: FastAPI, token: str | None) -> None:
    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        in_address = request.query_params.get("token")
        offered = in_address or request.cookies.get(TOKEN_COOKIE, "")
        refused = _refusal(request.method, request.headers, offered, token)
        response = PlainTextResponse(refused[1], refused[0]) if refused else await answer(request)
        if token and in_address and not refused:
            response.set_cookie(TOKEN_COOKIE, token, max_age=30 * 86400, httponly=True, samesite="strict")
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def _refusal(
    method: str, headers: Mapping[str, str], offered: str, token: str | None
) -> tuple[int, str] | None:
    """Return the status and the reason if a request must be refused. `token` is None on loopback."""
    host = headers.get("host", "")
    if token is not None:
        if not secrets.compare_digest(offered.encode(errors="replace"), token.encode()):
            return 401, "This page needs its token. Open the whole address that sof printed."
    elif not is_loopback(_host_name(host)):
        # Another site can point its own name at 127.0.0.1, and would then count as the same origin.
        return 403, "Open this page as 127.0.0.1 or localhost."
    is_ours = BUTTON_HEADER in headers and headers.get("origin", f"http://{host}") == f"http://{host}"
    if method not in ("GET", "HEAD") and not is_ours:
        return 403, "Only the page itself may press its buttons."
    return None


def _host_name(host_header: str) -> str:
    try:
        return urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return ""


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # In order, so that a restarted program comes back where its page is looking for it.
    for candidate in range(port, min(port + PORTS_TRIED, 65536)) if port else ():
        try:
            return socket.create_server((host, candidate), family=family)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise
    return socket.create_server((host, 0), family=family)
