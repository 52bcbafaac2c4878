"""Retrieves each period with its own air and instrument, and joins the results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sof.campaign.inputs.measurements import Measurements
from sof.campaign.inputs.recorded.periods import Period, periods_of_files
from sof.errors import SofError
from sof.flux.times import utc_times
from sof.library.library import Folders
from sof.parallel.workers import Workers
from sof.processing.columns.retrieve import CleanAir
from sof.processing.columns.table import Columns, columns_from_spectra
from sof.retrieval.findings import Findings
from sof.retrieval.options import DriftMode
from sof.retrieval.renewal import plan_blocks
from sof.store.files import NOT_AS_RECORDED

NOT_FITTED = "its period could not be fitted"


def columns_of_periods(
    measured: Measurements,
    library_folders: Folders,
    drift: DriftMode,
    workers: Workers,
    progress: Callable[[int, int], None],
    clean_air: Sequence[CleanAir] = (),
) -> Columns:
    """A period that can't be fitted costs only its own spectra."""
    periods, notes = _periods(measured)
    asked_s = [moment.timestamp() for moment in measured.campaign.settings.new_references]
    notes += _idle_references(periods, asked_s)
    fitted: list[tuple[Period, Columns]] = []
    failed: list[tuple[Period, SofError]] = []
    for place, period in enumerate(periods):
        before = sum(len(earlier.entries) for earlier in periods[:place])
        others = len(measured.entries) - len(period.entries)
        own = replace(
            measured,
            campaign=period.campaign,
            entries=period.entries,
            recorded_gps=period.gps,
            reference_marks_s=sorted([*period.reference_marks_s, *asked_s]),
        )

        def tell(done: int, total: int, before: int = before, others: int = others) -> None:
            progress(before + done, others + total)

        try:
            fitted.append(
                (period, columns_from_spectra(own, library_folders, drift, workers, tell, clean_air))
            )
        except SofError as error:
            failed.append((period, error))
    if not fitted:
        # The cause may be damage, or a setting that has been edited since but holds as it was recorded.
        causes = [text for text in measured.warnings if "[[periods]]" in text or "is damaged" in text]
        raise SofError("\n".join([str(failed[0][1]), *causes]))
    notes += [f"The spectra of {period.span} were not fitted. {error}" for period, error in failed]
    columns = _joined([part for _, part in fitted]) if len(fitted) > 1 else fitted[0][1]
    if len(periods) > 1:
        columns = replace(columns, table=_table(fitted, [period for period, _ in failed]))
    notes = [*_damage_notes(columns.table), *notes, *columns.notes]
    return replace(columns, notes=list(dict.fromkeys(notes)))


def _damage_notes(table: pd.DataFrame) -> list[str]:
    """A wrong checksum shows only when the spectrum is read, long after the store was opened."""
    spoilt = table.loc[table["quality"].str.contains(NOT_AS_RECORDED, regex=False), "file"]
    if spoilt.empty:
        return []
    return [
        f"The run store is damaged. Spectra that fail their checksum, and are counted as missing: {len(spoilt):,}, "
        f"from {spoilt.iloc[0]} on. `sof store check` finds all the damage. Use another copy if you have one, "
        "or keep all that is left with `sof store salvage`."
    ]


def _periods(measured: Measurements) -> tuple[Sequence[Period], list[str]]:
    if measured.periods:
        return measured.periods, []
    periods, notes = periods_of_files(measured.campaign, measured.entries)
    gps, marks_s = measured.recorded_gps, measured.reference_marks_s
    return [replace(period, gps=gps, reference_marks_s=marks_s) for period in periods], notes


def _idle_references(periods: Sequence[Period], asked_s: Sequence[float]) -> list[str]:
    idle_s = set(asked_s)
    for period in periods if asked_s else ():
        time_s = np.array([one.start_s + one.duration_s / 2 for one in period.entries if not one.problem])
        if len(time_s):
            blocks = plan_blocks(time_s, np.ones(len(time_s)), sorted([*period.reference_marks_s, *asked_s]))
            starts = {block.start for block in blocks[1:]}
            idle_s -= {moment_s for moment_s in asked_s if np.searchsorted(time_s, moment_s) in starts}
    return [
        f"new_references: {datetime.fromtimestamp(moment_s, UTC):%Y-%m-%d %H:%M:%S} UTC starts no new "
        "reference, because too few spectra lie on one side of it."
        for moment_s in sorted(idle_s)
    ]


def _joined(parts: Sequence[Columns]) -> Columns:
    def each_once(name: str) -> list:
        return list(dict.fromkeys(value for part in parts for value in getattr(part, name)))

    return replace(
        parts[0],
        practice=any(part.practice for part in parts),
        simulated=any(part.simulated for part in parts),
        notes=each_once("notes"),
        examples=max(parts, key=lambda part: len(part.table)).examples,
        references=each_once("references"),
        citations=each_once("citations"),
        library_folders=each_once("library_folders"),
        files={path: digest for part in parts for path, digest in part.files.items()},
        reused=sum(part.reused for part in parts),
        findings=Findings.joined(part.findings for part in parts),
        fits=tuple(finder for part in parts for finder in part.fits),
        unused_clean_air={
            declared: reason
            for declared, reason in parts[0].unused_clean_air.items()
            if all(declared in part.unused_clean_air for part in parts)
        },
    )


def _table(fitted: Sequence[tuple[Period, Columns]], failed: Sequence[Period]) -> pd.DataFrame:
    tables, first_reference = [], 0
    for _, part in fitted:
        numbers = part.table["reference"] + first_reference
        tables.append(part.table.assign(reference=numbers))
        first_reference = numbers.max() + 1 if numbers.notna().any() else first_reference
    qualities = [name for name in tables[0] if name == "quality" or name.endswith("_quality")]
    for period in failed:
        entries = period.entries
        time_s = np.array([entry.start_s + np.nan_to_num(entry.duration_s) / 2 for entry in entries])
        reasons = [entry.problem or NOT_FITTED for entry in entries]
        listed = {"time": utc_times(time_s), "file": [entry.name for entry in entries]}
        tables.append(pd.DataFrame(listed | dict.fromkeys(qualities, reasons)))
    periods = [*(period for period, _ in fitted), *failed]
    if any(period.vehicle for period in periods):
        tables = [table.assign(vehicle=period.vehicle) for table, period in zip(tables, periods, strict=True)]
    return pd.concat(tables).sort_values("time", kind="stable").reset_index(drop=True)
