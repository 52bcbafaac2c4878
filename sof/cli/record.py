from pathlib import Path

import typer


def register(app: typer.Typer) -> None:
    @app.command()
    def record(
        campaign: Path = typer.Argument(..., help="The folder that holds campaign.toml."),
        duration: float | None = typer.Option(None, metavar="S", help="Stop after this many seconds."),
        as_json: bool = typer.Option(False, "--json", help="Print one JSON object a line."),
    ) -> None:
        """Record a drive, and serve the live page. Stop with Ctrl+C."""
        from contextlib import closing

        from sof.errors import SofError
        from sof.vehicle.recording.stop_request import stop_requested

        if duration is not None and not duration > 0:
            raise SofError(
                f"--duration is {duration:g}. Give a number of seconds above zero, or leave it out."
            )
        with stop_requested() as should_stop:
            from sof.campaign.load import load_campaign
            from sof.cli.rig_choice import open_rig
            from sof.store.lock import recording_lock
            from sof.vehicle.recording.announcer import Announcer
            from sof.vehicle.recording.recorder import Recorder

            loaded = load_campaign(campaign)
            with (
                recording_lock(loaded.folder),
                open_rig(loaded) as rig,
                closing(Announcer(as_json)) as announce,
            ):
                Recorder(loaded, rig, announce).run(should_stop, duration)
