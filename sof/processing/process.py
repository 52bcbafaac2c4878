"""Processing from end to end: a campaign's files to columns, fluxes, a map and a report."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import pandas as pd
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.measurements import Measurements, gather_measurements
from sof.campaign.load import load_campaign
from sof.campaign.review_file import read_review
from sof.errors import SofError
from sof.flux.derived.results import Derived
from sof.flux.result.tables import Survey
from sof.notebook import axes_or_new, card_html, plain_label
from sof.parallel.cluster import ClusterWorkers
from sof.parallel.workers import LocalWorkers, Workers
from sof.processing.columns.periods import columns_of_periods
from sof.processing.columns.retrieve import CleanAir
from sof.processing.columns.table import Columns
from sof.processing.derived import DerivedInputs, read_derived_inputs, with_derived
from sof.processing.instruments import columns_of_instruments
from sof.processing.results.folder import check_results_folder, default_results_folder
from sof.processing.reviewed import Analysis, Reviewed
from sof.processing.writing import report_content, write_results
from sof.report.page.review import ReviewRecord
from sof.retrieval.options import DriftMode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What processing a campaign gave.

    Attributes
    ----------
    columns, fluxes, summary : pandas.DataFrame
        The rows of columns.csv, fluxes.csv and summary.csv.
    notes : list of str
        What to know about the inputs and the fit.
    out : pathlib.Path
        The folder with the report and every other file.
    """

    columns: pd.DataFrame
    survey: Survey
    out: Path
    notes: list[str]
    provenance: str
    reused: int  # spectra that were not fitted again
    derived: Derived

    @property
    def fluxes(self) -> pd.DataFrame:
        return self.survey.fluxes

    @property
    def summary(self) -> pd.DataFrame:
        return self.survey.summary

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each source's rates with their 95 % intervals, and return the axes."""
        rates = self._rates().dropna(subset="mean_kg_h")
        ax = axes_or_new(ax, height_in=1.2 + 0.28 * len(rates))
        labels = [
            plain_label(f"{row.species}, {row.source}".rstrip(", "))
            + ("" if row.valid else " (indicative)") * bool(row.detected)
            + ("" if row.detected else " (not detected)")
            for row in rates.itertuples()
        ]
        ax.barh(range(len(rates)), rates["mean_kg_h"], xerr=rates["uncertainty_kg_h"], capsize=3)
        ax.set_yticks(range(len(rates)), labels)
        ax.yaxis.set_inverted(True)
        ax.set_xlabel("Emission rate (kg/h), with its 95 % interval")
        ax.set_title(self.provenance, fontsize="small", loc="right", wrap=True)
        return ax

    def _rates(self) -> pd.DataFrame:
        return self.summary[self.summary["period"] == "survey"]

    def __repr__(self) -> str:
        lines = [f"Results in {self.out}", self.provenance, *self._rates()["statement"]]
        return "\n".join(line for line in lines if line)

    def _repr_html_(self) -> str:
        shown = ["source", "species", "mean_kg_h", "uncertainty_kg_h", "count", "detected", "valid", "reason"]
        notes = [self.provenance, *self.notes, *self.survey.warnings]
        return card_html(f"Results in {self.out}", notes, self._rates()[shown])


def process_campaign(
    path: Path,
    *,
    library: Sequence[Path] = (),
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
    review, read = read_review(campaign.folder), read_derived_inputs(campaign)
    measured = gather_measurements(campaign)
    # The matrices are small, so threads only get in each other's way, and could change the last digits.
    with threadpool_limits(1):
        with ClusterWorkers(scheduler) if scheduler else nullcontext(LocalWorkers(workers)) as fitting:
            analysis = Analysis(
                measured, partial(campaign_columns, measured, library, drift, fitting, progress)
            )
            analysis.columns(review)
            progress("Integrating", 0, 1)
            reviewed = analysis.reviewed(review)
            bare = analysis.unreviewed() if reviewed.decisions else None
        survey, derived = _with_derived(reviewed, read)
        record = ReviewRecord(reviewed.decisions, _with_derived(bare, read)[0] if bare else None)
        progress("Writing", 0, 1)
        columns = reviewed.columns
        content = report_content(reviewed.measured, columns, survey, derived, read, record, drift)
        write_results(content, reviewed.measured, columns, read.files | review.inputs, out)
        progress("Writing", 1, 1)
    return Results(
        columns.table, survey, out, list(content.notes), content.provenance, columns.reused, derived
    )


def campaign_columns(
    measured: Measurements,
    library: Sequence[Path],
    drift: DriftMode,
    workers: Workers,
    progress: Progress,
    clean_air: Sequence[CleanAir] = (),
) -> Columns:
    def fitted(spectra: Measurements) -> Columns:
        return columns_of_periods(
            spectra, library, drift, workers, partial(progress, "Fitting spectra"), clean_air
        )

    return columns_of_instruments(measured, fitted)


def _with_derived(reviewed: Reviewed, read: DerivedInputs) -> tuple[Survey, Derived]:
    columns = reviewed.columns
    return with_derived(reviewed.measured.campaign, read, columns.table, columns.species, reviewed.survey)
