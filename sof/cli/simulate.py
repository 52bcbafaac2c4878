"""sof simulate: a campaign with a known truth."""

from enum import StrEnum
from pathlib import Path

import typer

from sof.cli.progress import shown_progress

LIBRARY = typer.Option(None, help="Simulate with these real references. Default: the practice library.")
SEED = typer.Option(0, min=0, help="Another seed gives other noise, cloud and drift.")


class SceneChoice(StrEnum):
    PLANT = "plant"
    REFINERY = "refinery"


def register(app: typer.Typer) -> None:
    @app.command()
    def simulate(
        folder: Path = typer.Argument(..., metavar="DIR", help="A new or empty folder."),
        spectra: int | None = typer.Option(None, min=1, help="How many, 2 s each. Default: the whole scene."),
        seed: int = SEED,
        library: list[Path] | None = LIBRARY,
        scene: SceneChoice = typer.Option(
            SceneChoice.PLANT, help="One source and one road, or a whole site."
        ),
    ) -> None:
        """Make a campaign with a known truth: a plant, a plume, a road, cloud, drift and noise."""
        from sof.api.campaigns import simulate as write_simulated

        with shown_progress() as progress:
            write_simulated(
                folder, spectra=spectra, seed=seed, scene=scene.value, library=library, progress=progress
            )
        used = (
            f"the references in {' and '.join(map(str, library))}"
            if library
            else "the made-up practice library"
        )
        print(f"Simulated {folder} with {used}. The truth is in {folder / 'truth'}.")
        print(f'Next: sof process "{folder}"')
