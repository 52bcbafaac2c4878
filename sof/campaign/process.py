"""Processing from end to end: a campaign's files to columns, fluxes, a map and a report."""

import shutil
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.cluster import ClusterWorkers
from sof.campaign.columns import Columns, columns_from_spectra, columns_from_table
from sof.campaign.load import load_campaign
from sof.campaign.manifest import write_manifest
from sof.campaign.measurements import Measurements, gather_measurements
from sof.campaign.results_folder import check_results_folder, default_results_folder, staged_results
from sof.campaign.survey import analyse_survey
from sof.campaign.workers import LocalWorkers
from sof.errors import SofError
from sof.flux.results import Survey
from sof.report.content import ColumnContent, ReportContent
from sof.report.map.leaflet import leaflet_map
from sof.report.outputs import (
    prepare_pages,
    write_column_files,
    write_outputs,
    write_pages,
    write_survey_files,
)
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
        content = _integrate_and_write(measured, columns, drift, out, local, progress)
    return Results(
        columns.table, content.survey, out, list(content.notes), content.provenance, columns.reused
    )


def _integrate_and_write(
    measured: Measurements,
    columns: Columns,
    drift: DriftMode,
    out: Path,
    local: LocalWorkers,
    progress: Progress,
) -> ReportContent:
    """This process analyses the survey and writes the pages. A second one writes the rest in that time."""
    campaign = measured.campaign
    site_plans = campaign.settings.report.site_plan_paths(campaign.folder)
    inputs = measured.files | columns.files | dict.fromkeys(site_plans)
    table = ColumnContent(
        name=campaign.settings.name,
        columns=columns.table,
        practice=columns.practice,
        simulated=columns.simulated,
    )
    # The others stop first, so that after an error none is still writing as the folder is removed.
    with staged_results(out, inputs) as staging, closing(local):
        progress("Integrating", 0, 1)
        column_files = local.start(write_column_files, table, staging, redo=False)
        survey = analyse_survey(campaign, columns.table, columns.species, measured.winds)
        content = _content(measured, columns, survey, drift)
        survey_files = local.start(write_survey_files, content, staging, redo=False)
        parts = (lambda: write_pages(content, staging), column_files, survey_files)
        try:
            for done, finish in enumerate(parts):
                progress("Writing", done, len(parts))
                finish()
        except BrokenExecutor:  # the second process died, perhaps in the middle of a file
            shutil.rmtree(staging)
            staging.mkdir()
            write_outputs(content, staging)
        progress("Writing", len(parts), len(parts))
        references = {file.path: file.sha256 for file in columns.references if file.path}
        write_manifest(
            staging, out, inputs, references, library_folder=columns.library_folder, practice=columns.practice
        )
    return content


def _content(measured: Measurements, columns: Columns, survey: Survey, drift: DriftMode) -> ReportContent:
    settings = measured.campaign.settings
    unused = {"devices", "recording", "page", "simulated_vehicle"}
    return ReportContent(
        name=settings.name,
        species=columns.species,
        columns=columns.table,
        survey=survey,
        sources=settings.sources,
        examples=columns.examples,
        notes=list(dict.fromkeys([*measured.warnings, *columns.notes])),
        practice=columns.practice,
        simulated=columns.simulated,
        settings=settings.model_dump(mode="json", exclude_none=True, exclude=unused) | {"drift": drift},
        references=columns.references,
        citations=columns.citations,
        crew_notes=measured.crew_notes,
        options=settings.report,
        folder=measured.campaign.folder,
    )
