"""Writing a campaign's results folder."""

from pathlib import Path

from sof.campaign.inputs.measurements import Measurements
from sof.campaign.outlines import outline_files
from sof.flux.derived.results import Derived
from sof.flux.result.tables import Survey
from sof.processing.columns.table import Columns
from sof.processing.derived import DerivedInputs
from sof.processing.results.folder import staged_results
from sof.processing.results.manifest import write_manifest
from sof.report.content import ReportContent
from sof.report.outputs import write_outputs
from sof.report.page.review import ReviewRecord
from sof.retrieval.options import DriftMode


def write_results(
    content: ReportContent,
    measured: Measurements,
    columns: Columns,
    other_inputs: dict[Path, str | None],
    out: Path,
) -> None:
    campaign = measured.campaign
    named = [*campaign.settings.report.input_paths(campaign.folder), *outline_files(campaign)]
    inputs = measured.files | columns.files | other_inputs | dict.fromkeys(named)
    with staged_results(out, inputs) as staging:
        write_outputs(content, staging)
        references = {file.path: file.sha256 for file in columns.references if file.path}
        write_manifest(
            staging,
            out,
            inputs,
            references,
            library_folders=columns.library_folders,
            practice=columns.practice,
        )


def report_content(
    measured: Measurements,
    columns: Columns,
    survey: Survey,
    derived: Derived,
    read: DerivedInputs,
    review: ReviewRecord,
    drift: DriftMode,
) -> ReportContent:
    settings = measured.campaign.settings
    unused = {"devices", "recording", "page", "simulated_vehicle"}
    return ReportContent(
        name=settings.name,
        columns=columns.table,
        practice=columns.practice,
        simulated=columns.simulated,
        species=columns.species,
        survey=survey,
        sources=settings.sources,
        examples=columns.examples,
        notes=list(dict.fromkeys([*measured.warnings, *columns.notes])),
        settings=settings.model_dump(mode="json", exclude_none=True, exclude=unused) | {"drift": drift},
        references=columns.references,
        citations=columns.citations,
        crew_notes=measured.crew_notes,
        findings=columns.findings,
        derived=derived,
        review=review,
        inputs=[*measured.inputs, *read.inputs],
        options=settings.report,
        folder=measured.campaign.folder,
    )
