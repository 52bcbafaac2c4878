"""sof demo: simulate a campaign, process it, and compare the answer with the truth."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sof.cli.process import print_folder, print_notes, print_spectra
from sof.cli.progress import shown_progress
from sof.cli.simulate import LIBRARY, SEED
from sof.errors import SofError

if TYPE_CHECKING:
    import pandas as pd


def register(app: typer.Typer) -> None:
    @app.command()
    def demo(
        out: Path = typer.Option(Path("sof-demo"), help="Where the results go, with the campaign inside."),
        seed: int = SEED,
        library: list[Path] | None = LIBRARY,
        cell: bool = typer.Option(False, "--cell", help="Simulate a laboratory's day instead."),
    ) -> None:
        """Simulate a survey of a small refinery, process it, and print the true and the retrieved rates."""
        if cell and library:
            raise SofError("The laboratory's demo uses the built-in lines. Leave out --library.")
        if cell:
            from sof.cli.cell_demo import cell_demo

            cell_demo(out, seed)
            return
        from sof.api.campaigns import process, simulate

        names = itertools.chain(["campaign"], (f"campaign-{number}" for number in itertools.count(2)))
        campaign = next(out / name for name in names if not (out / name).exists())
        with shown_progress() as progress:
            simulated = simulate(campaign, seed=seed, scene="refinery", library=library, progress=progress)
            results = process(campaign, out=out, progress=progress)
        print_notes(results)
        print_spectra(results)
        _print_comparison(simulated.truth, results.summary)
        print(f"The simulated campaign is in {campaign}.")
        print(f'To check its passes: sof review "{campaign}"')
        print_folder(results)


def _print_comparison(truth: "pd.DataFrame", summary: "pd.DataFrame") -> None:
    rates = truth.merge(summary[summary["period"] == "survey"], on=["source", "species"])
    for source, rows in rates[rates["flux_kg_h"] > 0].groupby("source", sort=False):
        print(f"\n{source + ', kg/h':<22}{'true':>9}{'retrieved':>11}{'error':>9}   95 % interval")
        for row in rows.itertuples():
            error = row.mean_kg_h / row.flux_kg_h - 1
            print(
                f"{row.species:<22}{row.flux_kg_h:>9.2f}{row.mean_kg_h:>11.2f}{error:>+9.1%}"
                f"   {row.low_kg_h:.4g} to {row.high_kg_h:.4g}"
            )
    print("\nThe intervals are mostly the wind's uncertainty.")
