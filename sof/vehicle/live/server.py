"""Serves the live page. Its routes are the page's own business, and no public interface."""

import errno
import socket
import threading
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any, Literal, Protocol

import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel, Field

from sof.campaign.settings.vehicle import PageOptions
from sof.errors import SofError
from sof.store.rows import EventKind
from sof.vehicle.live.access import TOKEN_COOKIE, is_loopback, page_token, refusal

PORTS_TRIED = 10
MAX_NOTE_LENGTH = 2000
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Controls(Protocol):
    def status(self) -> dict[str, Any]: ...
    def results(self) -> dict[str, Any]: ...
    def press(self, button: EventKind, text: str = "") -> None: ...


class Press(BaseModel):
    button: Literal["transect start", "transect end", "new reference", "note", "park", "track"]
    text: str = Field(default="", max_length=MAX_NOTE_LENGTH)


def build_app(controls: Controls, token: str | None) -> FastAPI:
    app = FastAPI(openapi_url=None)
    assets = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        in_address = request.query_params.get("token")
        offered = in_address or request.cookies.get(TOKEN_COOKIE, "")
        refused = refusal(request.method, request.headers, offered, token)
        response = PlainTextResponse(refused[1], refused[0]) if refused else await answer(request)
        if token and in_address and not refused:
            response.set_cookie(TOKEN_COOKIE, token, max_age=30 * 86400, httponly=True, samesite="strict")
        response.headers.update(_HEADERS)
        return response

    @app.get("/api/status")
    async def status() -> Response:
        return JSONResponse(controls.status())

    @app.get("/api/results")
    async def results() -> Response:
        return JSONResponse(controls.results())

    @app.post("/api/press")
    async def press(pressed: Press) -> Response:
        try:
            controls.press(EventKind(pressed.button), pressed.text)
        except SofError as error:
            return PlainTextResponse(str(error), 409)
        return JSONResponse(controls.status())

    @app.get("/{name:path}")
    async def asset(name: str) -> Response:
        name = name or "index.html"
        if name not in assets:
            raise HTTPException(404)
        return Response(assets[name], media_type=_MEDIA_TYPES.get(name.rpartition(".")[2]))

    return app


class PageServer:
    """Listens from the moment it is made, on the next free port if the one asked for is taken."""

    def __init__(self, controls: Controls, options: PageOptions) -> None:
        token = None if is_loopback(options.host) else page_token()
        self._socket = _listen(options.host, options.port)
        address, port = self._socket.getsockname()[:2]
        host = socket.gethostname() if address in ("0.0.0.0", "::") else address
        self.url = (
            f"http://{f'[{host}]' if ':' in host else host}:{port}/{f'?token={token}' if token else ''}"
        )
        config = uvicorn.Config(
            build_app(controls, token),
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


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # In order, so that a restarted recorder comes back where its page is looking for it.
    for candidate in range(port, min(port + PORTS_TRIED, 65536)) if port else ():
        try:
            return socket.create_server((host, candidate), family=family)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise
    return socket.create_server((host, 0), family=family)
