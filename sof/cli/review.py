"""sof review: the page on which a survey is checked."""

import json
import sys
from pathlib import Path

import typer

from sof.cli.progress import shown_progress
from sof.runtime import tune_for_batch_work


def register(app: typer.Typer) -> None:
    @app.command()
    def review(
        campaign: Path = typer.Argument(..., help="A folder with a campaign.toml."),
        library: list[Path] = typer.Option(
            [], help="A folder of reference files; may be repeated. Default: your own library."
        ),
        as_json: bool = typer.Option(False, "--json", help="Print the address as JSON, and open no browser."),
    ) -> None:
        """Check each pass against its evidence, and overrule it. Stop with Ctrl+C."""
        tune_for_batch_work()
        import time
        import webbrowser
        from contextlib import closing

        from threadpoolctl import threadpool_limits

        from sof.review.server import ReviewServer
        from sof.review.session import ReviewSession
        from sof.vehicle.recording.stop_request import stop_requested

        with threadpool_limits(1):  # as in `sof process`, so that even the last digits agree
            with shown_progress() as progress:
                session = ReviewSession(campaign, library, progress)
            with stop_requested() as should_stop, closing(ReviewServer(session)) as server:
                if as_json:
                    print(json.dumps({"event": "started", "url": server.url}), flush=True)
                else:
                    print(f"The review is at {server.url}", flush=True)
                    print("Each decision is saved as you make it. Stop with Ctrl+C.", flush=True)
                    if sys.stdout.isatty():
                        webbrowser.open(server.url)
                while not should_stop():
                    time.sleep(0.2)
