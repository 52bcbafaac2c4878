"""sof process: from a campaign's spectra to columns, fluxes, a map and a report."""

import sys
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sof.cli.progress import shown_progress
from sof.runtime import tune_for_batch_work

if TYPE_CHECKING:
    from sof.processing.process import Results


class DriftChoice(StrEnum):
    WATER = "water"
    OFFSET = "offset"
    NONE = "none"


def register(app: typer.Typer) -> None:
    @app.command()
    def process(
        campaign: Path = typer.Argument(..., help="A folder with a campaign.toml."),
        library: list[Path] = typer.Option(
            [], help="A folder of reference files; may be repeated. Default: your own library."
        ),
        out: Path | None = typer.Option(None, help="Where the results go. Default: CAMPAIGN/results."),
        drift: DriftChoice = typer.Option(
            DriftChoice.WATER, help="Drift correction. The other two are for comparison."
        ),
        workers: int = typer.Option(1, min=1, max=60, help="How many processes share the work."),
        scheduler: str | None = typer.Option(None, metavar="ADDRESS", help="Fit on this dask cluster."),
    ) -> None:
        """Turn a campaign into columns, emission rates, a map and a report."""
        tune_for_batch_work()
        from sof.api.campaigns import process as process_campaign

        with shown_progress() as progress:
            results = process_campaign(
                campaign, library=library, out=out, drift=drift.value, workers=workers, scheduler=scheduler,
                progress=progress,
            )  # fmt: skip
        print_notes(results)
        print_spectra(results)
        summary = results.survey.summary
        for statement in summary.loc[summary["period"] == "survey", "statement"]:
            print(statement)
        for frame in (results.derived.comparisons, results.derived.intermittent):
            for statement in frame["statement"]:
                print(statement)
        if summary.empty:
            print("No transect gave an emission rate. The report says why.")
        print_folder(results)


def print_notes(results: "Results") -> None:
    for note in (*results.notes, *results.survey.warnings):
        print(f"Note: {note}", file=sys.stderr)


def print_spectra(results: "Results") -> None:
    if results.provenance:
        print(results.provenance)
    counts = Counter(quality.split(":")[0] for quality in results.columns["quality"])
    verdicts = ", ".join(f"{count} {quality}" for quality, count in counts.most_common(6))
    reused = f" Columns of {results.reused} were reused." if results.reused else ""
    print(f"{len(results.columns)} spectra: {verdicts}.{reused}")
    transects = results.survey.transects
    print(f"Transects: {len(transects)}, of which {int(transects['valid'].sum())} valid.")


def print_folder(results: "Results") -> None:
    print(f"The results are in {results.out}. Open {results.out / 'report.html'}")
