"""Processing from end to end: a campaign's files to columns, fluxes, a map and a report."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.measurements import Measurements, gather_measurements
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.flux.result.tables import Survey
from sof.flux.survey import analyse
from sof.parallel.cluster import ClusterWorkers
from sof.parallel.workers import LocalWorkers, Workers
from sof.processing.columns.table import Columns, columns_from_spectra, columns_from_table
from sof.processing.results.folder import check_results_folder, default_results_folder
from sof.processing.writing import write_results
from sof.retrieval.options import DriftMode

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True, eq=False)
class Results:
    """`columns` and `fluxes` hold the rows of their CSV files in `out`. `reused` counts spectra not fitted again."""

    columns: pd.DataFrame
    survey: Survey
    out: Path
    notes: list[str]
    provenance: str
    reused: int

    @property
    def fluxes(self) -> pd.DataFrame:
        return self.survey.fluxes

    @property
    def summary(self) -> pd.DataFrame:
        return self.survey.summary


def process_campaign(
    path: Path,
    *,
    library: Path | None = None,
    out: Path | None = None,
    drift: DriftMode = "water",
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = lambda step, done, total: None,
) -> Results:
    if drift not in get_args(DriftMode):
        raise SofError(f'"{drift}" is not a drift mode. Use one of: {", ".join(get_args(DriftMode))}.')
    campaign = load_campaign(path.absolute() if scheduler else path)  # workers have other current folders
    out = out or default_results_folder(campaign.folder)
    check_results_folder(out)
    progress("Reading", 0, 1)
    measured = gather_measurements(campaign)
    # The matrices are small, so threads only get in each other's way, and could change the last digits.
    with threadpool_limits(1):
        with ClusterWorkers(scheduler) if scheduler else nullcontext(LocalWorkers(workers)) as fitting:
            columns = campaign_columns(measured, library, drift, fitting, progress)
        progress("Integrating", 0, 1)
        survey = analyse(columns.table, columns.species, measured.winds, measured.campaign.settings)
        progress("Writing", 0, 1)
        content = write_results(measured, columns, survey, drift, out)
        progress("Writing", 1, 1)
    return Results(columns.table, survey, out, list(content.notes), content.provenance, columns.reused)


def campaign_columns(
    measured: Measurements, library: Path | None, drift: DriftMode, workers: Workers, progress: Progress
) -> Columns:
    if measured.columns is not None:
        return columns_from_table(measured.campaign, measured.columns)
    return columns_from_spectra(
        measured, library, drift, workers, lambda done, total: progress("Fitting spectra", done, total)
    )
