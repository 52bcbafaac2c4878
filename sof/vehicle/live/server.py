"""Serves the live page. Its routes are the page's own business, and no public interface."""

from importlib.resources import files
from typing import Any, Literal, Protocol

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel, Field

from sof.campaign.settings.vehicle import PageOptions
from sof.errors import SofError
from sof.local_page import LocalPage, files_in, serve_files
from sof.store.rows import EventKind

MAX_NOTE_LENGTH = 2000


class Controls(Protocol):
    def status(self) -> dict[str, Any]: ...
    def results(self) -> dict[str, Any]: ...
    def press(self, button: EventKind, text: str = "") -> None: ...


class Press(BaseModel):
    button: Literal["transect start", "transect end", "new reference", "note", "park", "track"]
    text: str = Field(default="", max_length=MAX_NOTE_LENGTH)


class PageServer(LocalPage):
    def __init__(self, controls: Controls, options: PageOptions) -> None:
        super().__init__(_build_app(controls), options.host, options.port)


def _build_app(controls: Controls) -> FastAPI:
    app = FastAPI(openapi_url=None)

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

    serve_files(app, files_in(files(__package__) / "static"))
    return app
