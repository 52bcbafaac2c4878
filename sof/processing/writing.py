"""From a campaign's columns to its survey and its results folder, in two processes if there are two."""

import shutil
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import fields
from pathlib import Path

from sof.campaign.inputs.measurements import Measurements
from sof.flux.result.tables import Survey
from sof.flux.survey import analyse
from sof.parallel.workers import LocalWorkers
from sof.processing.columns.table import Columns
from sof.processing.results.folder import staged_results
from sof.processing.results.manifest import write_manifest
from sof.report.content import ColumnContent, ReportContent
from sof.report.outputs import write_column_files, write_outputs, write_pages, write_survey_files
from sof.retrieval.options import DriftMode

Progress = Callable[[str, int, int], None]


def integrate_and_write(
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
        survey = analyse(columns.table, columns.species, measured.winds, campaign.settings)
        content = _report_content(table, measured, columns, survey, drift)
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


def _report_content(
    table: ColumnContent, measured: Measurements, columns: Columns, survey: Survey, drift: DriftMode
) -> ReportContent:
    settings = measured.campaign.settings
    unused = {"devices", "recording", "page", "simulated_vehicle"}
    return ReportContent(
        **{field.name: getattr(table, field.name) for field in fields(table)},
        species=columns.species,
        survey=survey,
        sources=settings.sources,
        examples=columns.examples,
        notes=list(dict.fromkeys([*measured.warnings, *columns.notes])),
        settings=settings.model_dump(mode="json", exclude_none=True, exclude=unused) | {"drift": drift},
        references=columns.references,
        citations=columns.citations,
        crew_notes=measured.crew_notes,
        options=settings.report,
        folder=measured.campaign.folder,
    )
