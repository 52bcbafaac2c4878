"""sof simulate: a campaign with a known truth."""

from collections.abc import Callable
from pathlib import Path

import typer

from sof.cli.progress import shown_progress

LIBRARY = typer.Option(None, help="Simulate with these real references. Default: the practice library.")
SEED = typer.Option(0, min=0, help="Another seed gives other noise, cloud and drift.")


def register(app: typer.Typer) -> None:
    @app.command()
    def simulate(
        folder: Path = typer.Argument(..., metavar="DIR", help="A new or empty folder."),
        spectra: int | None = typer.Option(None, min=1, help="How many, 2 s each. Default: six crossings."),
        seed: int = SEED,
        library: Path | None = LIBRARY,
    ) -> None:
        """Make a campaign with a known truth: a plant, a plume, a road, cloud, drift and noise."""
        with shown_progress() as progress:
            write_simulated(folder, spectra, seed, library, progress)
        used = f"the references in {library}" if library else "the made-up practice library"
        print(f"Simulated {folder} with {used}. The truth is in {folder / 'truth'}.")
        print(f'Next: sof process "{folder}"')


def write_simulated(
    folder: Path,
    spectra: int | None,
    seed: int,
    library: Path | None,
    progress: Callable[[str, int, int], None],
) -> dict[str, float]:
    """Write the campaign, and return its true emission rates in kg/h."""
    progress("Preparing the simulation", 0, 1)
    from sof.library.built_in.practice import practice_library
    from sof.library.library import open_library
    from sof.simulation.campaign_writer import DEFAULT_SPECTRA, write_campaign
    from sof.simulation.scene import Scene

    scene = Scene(open_library(library) if library else practice_library(), seed)
    write_campaign(
        scene,
        folder,
        spectra or DEFAULT_SPECTRA,
        lambda done, total: progress("Simulating spectra", done, total),
    )
    return dict(scene.emissions_kg_h)
