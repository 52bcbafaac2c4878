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
    button: Literal["transect start", "transect end", "new reference", "note", "park", "track", "undo"]
    text: str = Field(default="", max_length=MAX_NOTE_LENGTH)


class TypedWind(BaseModel):
    speed_m_s: float = Field(ge=0, le=40)
    from_deg: float = Field(ge=0, le=360)
    height_m: float = Field(ge=0.5, le=1000)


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
        return JSONResponse({key: value for key, value in controls.results().items() if key != "site"})

    @app.get("/api/site")
    async def site() -> Response:
        """Apart from the results, because a site plan is large and does not change."""
        return JSONResponse(controls.results().get("site"))

    def obey(button: EventKind, text: str) -> Response:
        try:
            controls.press(button, text)
        except SofError as error:
            return PlainTextResponse(str(error), 409)
        return JSONResponse(controls.status())

    @app.post("/api/press")
    async def press(pressed: Press) -> Response:
        return obey(EventKind(pressed.button), pressed.text)

    @app.post("/api/wind")
    async def wind(typed: TypedWind) -> Response:
        if controls.status()["time"] is None:
            return PlainTextResponse("The GPS has not given the time yet, so the wind would have none.", 409)
        speed, direction, height = (round(value, 1) + 0 for value in typed.model_dump().values())
        return obey(EventKind.WIND, f"{speed:g} m/s from {direction:g} degrees at {height:g} m")

    serve_files(app, files_in(files(__package__) / "static"))
    return app
