"""Serves the review page. Its routes are the page's own business, and no public interface."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field
from pydantic_core import to_json
from xstatic.pkg import d3, leaflet

from sof.errors import SofError
from sof.local_page import LocalPage, files_in, serve_files
from sof.report.templating import printable
from sof.review.session import ReviewSession, Snapshot
from sof.review.view import DriveView

PORT = 8357


class Proposal(BaseModel):
    """`shown` has the times of the pass on the page, whose evidence then comes with the answer."""

    decision: dict[str, Any]
    by: str = Field(default="", max_length=200)
    reason: str = Field(default="", max_length=2000)
    shown: tuple[float, float] | None = None


class ReviewServer(LocalPage):
    def __init__(self, session: ReviewSession, port: int = PORT) -> None:
        super().__init__(_build_app(session), "127.0.0.1", port)


def _build_app(session: ReviewSession) -> FastAPI:
    app = FastAPI(openapi_url=None)
    latest = DriveView(session.current())

    def view_of(snapshot: Snapshot) -> DriveView:
        nonlocal latest
        view = latest
        if view.revision != snapshot.columns_revision:
            latest = view = DriveView(snapshot)
        return view

    def survey_reply(snapshot: Snapshot, shown: tuple[float, float] | None = None) -> Response:
        view = view_of(snapshot)
        return _json(
            view.survey(snapshot) | {"evidence": shown and view.evidence(snapshot.reviewed.survey, *shown)}
        )

    @app.exception_handler(SofError)
    @app.exception_handler(OSError)
    def refusal(request: Request, error: Exception) -> Response:
        return PlainTextResponse(printable(str(error)), 409)

    @app.get("/api/revision")
    def revision() -> Response:
        return _json({"revision": session.revision(), "outdated": session.is_outdated()})

    @app.get("/api/drive")
    def drive() -> Response:
        return _json(view_of(session.current()).drive())

    @app.get("/api/survey")
    def survey(complete: bool = False) -> Response:
        return survey_reply(session.current(complete=complete))

    @app.get("/api/evidence")
    def evidence(start: float, end: float) -> Response:
        snapshot = session.current()
        return _json(view_of(snapshot).evidence(snapshot.reviewed.survey, start, end))

    @app.get("/api/fit")
    def fit(start: float, end: float) -> Response:
        return _json(view_of(session.current()).fit(start, end))

    @app.post("/api/preview")
    def preview(proposal: Proposal) -> Response:
        return survey_reply(session.preview(proposal.decision), proposal.shown)

    @app.post("/api/decide")
    def decide(proposal: Proposal) -> Response:
        return survey_reply(session.decide(proposal.decision, proposal.by, proposal.reason), proposal.shown)

    @app.post("/api/reload")
    def reload() -> Response:
        session.reload()
        return survey_reply(session.current())

    @app.post("/api/write")
    def write() -> Response:
        return _json({"report": printable(str(session.write().resolve() / "report.html"))})

    libraries = {
        "leaflet.js": Path(leaflet.BASE_DIR, "leaflet.js"),
        "leaflet.css": Path(leaflet.BASE_DIR, "leaflet.css"),
        "d3.js": Path(d3.BASE_DIR, "d3.js"),
    }
    own = files_in(files(__package__) / "static")
    serve_files(app, own | {name: path.read_bytes() for name, path in libraries.items()})
    return app


def _json(view: object) -> Response:
    return Response(to_json(view, inf_nan_mode="null"), media_type="application/json")
