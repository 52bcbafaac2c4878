"""A campaign's columns and survey under the analyst's decisions. `sof process` and the review page both come here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sof.campaign.inputs.measurements import Measurements
from sof.campaign.review_file import ReviewEntry, ReviewFile
from sof.errors import SofError
from sof.flux.options import Source, SurveyOptions
from sof.flux.result.tables import Survey
from sof.flux.survey import Memo, analyse
from sof.processing.columns.retrieve import CleanAir
from sof.processing.columns.table import Columns
from sof.report.page.review import DecisionRecord
from sof.report.wording import sentence

_BEFORE_THE_FLUXES = ("clean_air", "outline")
_AUTHORS = {"crew": "the crew", "campaign.toml": "campaign.toml"}


@dataclass(frozen=True, eq=False)
class Reviewed:
    """`measured` has the sources as they were redrawn. `decisions` has every one, also those undone."""

    measured: Measurements
    columns: Columns
    survey: Survey
    decisions: tuple[DecisionRecord, ...]


class Analysis:
    """Analyses one campaign again and again, and does again only what other decisions change.

    `columns_with` returns the campaign's columns, given the stretches that were declared clean.
    """

    def __init__(self, measured: Measurements, columns_with: Callable[[Sequence[CleanAir]], Columns]) -> None:
        self.measured = measured
        # Enough for no decisions, those in force, and one being tried.
        self._columns_with = lru_cache(3)(lambda clean_air: (columns_with(clean_air), Memo()))
        self._applied = lru_cache(6)(self._apply)
        self._bare = lru_cache(2)(self._without_decisions)

    def columns(self, review: ReviewFile) -> Columns:
        return self._columns_under(review.in_force)[0]

    def reviewed(self, review: ReviewFile, *, quick: bool = False) -> Reviewed:
        """Apply the decisions in force, after `[[transects]]` and the crew's marks. `quick` skips the inversion."""
        applied = self._applied(review.in_force, quick)
        in_force = {record.id: record for record in applied.decisions}
        listed = [record for record in applied.decisions if record.id is None]
        for entry in review.decisions:
            undoing = review.undone.get(entry.id)
            listed.append(
                _record(entry, undone_by=undoing.by, undone=undoing.made) if undoing else in_force[entry.id]
            )
        return replace(applied, decisions=tuple(listed))

    def unreviewed(self, *, quick: bool = False) -> Reviewed | None:
        """Return the result with no decision at all, or None if there would be none, as when all wind was typed."""
        return self._bare(quick)

    def _columns_under(self, entries: Sequence[ReviewEntry]) -> tuple[Columns, Memo]:
        return self._columns_with(tuple(_clean_air(entries).values()))

    def _without_decisions(self, quick: bool) -> Reviewed | None:
        if not self.measured.campaign.settings.transects:
            return self._applied((), quick)
        columns, memo = self._columns_with(())
        measured = _with_settings(self.measured, transects=())
        try:
            survey = analyse(
                columns.table, columns.species, measured.winds, measured.campaign.settings, (), memo, quick
            )
        except SofError:
            return None
        return Reviewed(measured, columns, survey, ())

    def _apply(self, entries: tuple[ReviewEntry, ...], quick: bool) -> Reviewed:
        columns, memo = self._columns_under(entries)
        problems = {
            number: _as_sentence(columns.unused_clean_air.get(air, ""))
            if columns.fits
            else "The campaign has no spectra."
            for number, air in _clean_air(entries).items()
        }
        sources = self.measured.campaign.settings.sources
        for entry in entries:
            if entry.action == "outline":
                sources, problems[entry.id] = _redrawn(sources, entry)
        measured = _with_settings(self.measured, sources=sources)

        on_passes = [entry for entry in entries if entry.action not in _BEFORE_THE_FLUXES]
        settings = measured.campaign.settings
        survey = analyse(columns.table, columns.species, measured.winds, settings, on_passes, memo, quick)
        rows = survey.decisions.to_dict("records")
        others = len(rows) - len(on_passes)
        records = [_other_record(row) for row in rows[:others]]
        records += [
            _record(entry, problem=row["problem"], transects=row["transects"])
            for entry, row in zip(on_passes, rows[others:], strict=True)
        ]
        early = [_record(entry, problem=problems[entry.id]) for entry in entries if entry.id in problems]
        unfit = [f"{one.problem} Not applied: {one.words}" for one in early if one.problem]
        survey = replace(survey, warnings=(*survey.warnings, *unfit))
        return Reviewed(measured, columns, survey, (*records, *early))


def _clean_air(entries: Sequence[ReviewEntry]) -> dict[int, CleanAir]:
    return {
        entry.id: CleanAir(entry.start.timestamp(), entry.end.timestamp())
        for entry in entries
        if entry.action == "clean_air" and entry.start and entry.end
    }


def _as_sentence(reason: str) -> str:
    return sentence(reason[:1].upper() + reason[1:])


def _with_settings(measured: Measurements, **changes: Any) -> Measurements:
    settings = measured.campaign.settings.model_copy(update=changes)
    return replace(measured, campaign=replace(measured.campaign, settings=settings))


def _redrawn(sources: tuple[Source, ...], entry: ReviewEntry) -> tuple[tuple[Source, ...], str]:
    """Return the sources with this outline, or as they were and why it can't be used.

    Only an entry with `part_of`, which may be "", adds a source. So one that was renamed does not come back.
    """
    assert entry.source and entry.outline
    by_name = {source.name: source for source in sources}
    needed = entry.source if entry.part_of is None else entry.part_of
    if needed and needed not in by_name:
        return sources, f'The campaign has no source named "{needed}".'
    source = by_name.get(entry.source) or Source(name=entry.source, latitude=0, longitude=0)
    source = source.with_rings(entry.outline)
    if entry.part_of is not None:
        source = source.model_copy(update={"part_of": entry.part_of or None})
    if not all(shapely.Polygon(np.array(ring)).is_valid for ring in source.rings):
        return sources, "The outline crosses itself, or encloses no ground."
    redrawn = tuple((by_name | {source.name: source}).values())
    try:
        SurveyOptions(sources=redrawn)
    except ValueError:
        return sources, f'"{source.name}" would be a part of itself.'
    return redrawn, ""


def _record(entry: ReviewEntry, **outcome: Any) -> DecisionRecord:
    return DecisionRecord(
        entry.action, entry.words(), entry.reason, entry.by, entry.start, entry.end,
        id=entry.id, made=entry.made, species=entry.species, **outcome,
    )  # fmt: skip


def _other_record(row: dict[Any, Any]) -> DecisionRecord:
    start, end = (None if pd.isna(row[key]) else row[key] for key in ("start", "end"))
    return DecisionRecord(
        row["action"], row["words"], row["reason"], _AUTHORS[row["origin"]], start, end,
        problem=row["problem"], transects=row["transects"],
    )  # fmt: skip
