"""Processing from end to end: a campaign's files to columns, fluxes, a map and a report."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.flux.result.tables import Survey
from sof.parallel.cluster import ClusterWorkers
from sof.parallel.workers import LocalWorkers
from sof.processing.columns.table import columns_from_spectra, columns_from_table
from sof.processing.results.folder import check_results_folder, default_results_folder
from sof.processing.writing import Progress, integrate_and_write
from sof.report.map.leaflet import leaflet_map
from sof.report.outputs import prepare_pages
from sof.retrieval.options import DriftMode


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
    local: LocalWorkers,
    *,
    library: Path | None = None,
    out: Path | None = None,
    drift: DriftMode = "water",
    scheduler: str | None = None,
    progress: Progress = lambda step, done, total: None,
) -> Results:
    if drift not in get_args(DriftMode):
        raise SofError(f'"{drift}" is not a drift mode. Use one of: {", ".join(get_args(DriftMode))}.')
    campaign = load_campaign(path.absolute() if scheduler else path)  # workers have other current folders
    out = out or default_results_folder(campaign.folder)
    check_results_folder(out)
    local.in_spare_time(leaflet_map, prepare_pages)
    progress("Reading", 0, 1)
    measured = gather_measurements(campaign)
    # The matrices are small, so threads only get in each other's way, and could change the last digits.
    with threadpool_limits(1):
        if measured.columns is not None:
            columns = columns_from_table(campaign, measured.columns)
        else:
            with ClusterWorkers(scheduler) if scheduler else nullcontext(local) as fitting:
                columns = columns_from_spectra(
                    measured,
                    library,
                    drift,
                    local,
                    fitting,
                    lambda done, total: progress("Fitting spectra", done, total),
                )
        content = integrate_and_write(measured, columns, drift, out, local, progress)
    return Results(
        columns.table, content.survey, out, list(content.notes), content.provenance, columns.reused
    )
