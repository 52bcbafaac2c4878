"""The report's account of the review: every decision, and each result with and without them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from sof.flux.result.summary import WHOLE_SURVEY
from sof.flux.result.tables import Survey
from sof.report.wording import (
    NO_VALUE,
    ShownRow,
    counted,
    fixed,
    is_known,
    listed,
    plus_minus,
    rows_of,
    significant,
)


@dataclass(frozen=True)
class DecisionRecord:
    """What became of one decision. Only those of review.toml have an `id` and a time when they were `made`.

    `transects` names those that it touched, and `problem` says why it could not be applied.
    """

    action: str
    words: str
    reason: str
    by: str
    start: datetime | None
    end: datetime | None
    id: int | None = None
    made: datetime | None = None
    species: str | None = None
    transects: str = ""
    problem: str = ""
    undone: datetime | None = None
    undone_by: str = ""

    @property
    def is_applied(self) -> bool:
        return not (self.problem or self.undone)


@dataclass(frozen=True)
class ComparedResult:
    """One result as reviewed, and as it would be with no decisions. Either row may be missing."""

    period: str
    source: str
    species: str
    reviewed: ShownRow | None
    unreviewed: ShownRow | None

    @property
    def figures(self) -> list[tuple[str, str]]:
        """Each of the two rates, with what must be said beside it."""
        return [_figure(self.reviewed), _figure(self.unreviewed)]

    @property
    def differs(self) -> bool:
        return self.figures[0] != self.figures[1]

    @property
    def change_percent(self) -> float | None:
        if not (
            self.reviewed
            and self.unreviewed
            and _is_detected(self.reviewed)
            and _is_detected(self.unreviewed)
        ):
            return None
        return 100 * (_rate_kg_h(self.reviewed) / _rate_kg_h(self.unreviewed) - 1)

    @property
    def change(self) -> str:
        percent = self.change_percent
        if percent is None or not self.differs:
            return "changed" if self.differs else "none"
        return ("+" if round(percent, 1) > 0 else "") + fixed(percent, 1, " %")

    @property
    def verdict_differs(self) -> bool:
        return len({(row or {}).get("permit") or "" for row in (self.reviewed, self.unreviewed)}) > 1


@dataclass(frozen=True, eq=False)
class ReviewRecord:
    """`unreviewed` is the survey with no decisions at all, or None if it could not be analysed so."""

    decisions: Sequence[DecisionRecord] = ()
    unreviewed: Survey | None = None

    def results(self, survey: Survey) -> list[ComparedResult]:
        """Compare each row of the summary, the whole survey's first."""
        compared = _compared(survey.summary, self.unreviewed and self.unreviewed.summary)
        return sorted(compared, key=lambda one: "" if one.period == WHOLE_SURVEY else one.period)

    def shares(self, survey: Survey) -> list[ComparedResult]:
        return list(_compared(survey.shares, self.unreviewed and self.unreviewed.shares))


def headlines(review: ReviewRecord, survey: Survey) -> list[tuple[str, str]]:
    """Return what the first page says of the review, as labels and sentences."""
    lines = []
    if applied := [one for one in review.decisions if one.is_applied]:
        authors = listed(list(dict.fromkeys(one.by if one.id else f"from {one.by}" for one in applied)))
        whole = [one for one in review.results(survey) if one.period == WHOLE_SURVEY]
        lines.append(("Review", f"{counted(len(applied), 'decision')} ({authors}). {_effect(whole)}"))
    if unfit := sum(bool(one.problem) for one in review.decisions):
        lines.append(
            (
                "Not applied",
                f"{counted(unfit, 'decision no longer fits', 'decisions no longer fit')} the data.",
            )
        )
    return lines


def _effect(results: Sequence[ComparedResult]) -> str:
    changed = [one for one in results if one.differs]
    if not changed:
        return "No result would differ with none."
    most = max(changed, key=lambda one: (one.verdict_differs, abs(one.change_percent or 0)))
    subject = most.species + (f" from {most.source}" if most.source else "")
    reviewed, bare = (
        "no result"
        if figure == NO_VALUE
        else f"{figure} kg/h" + (f" ({aside})" if most.verdict_differs else "")
        for figure, aside in most.figures
    )
    return f"With none, {counted(len(changed), 'result')} would differ: {subject} would be {bare}, not {reviewed}."


def _compared(reviewed: pd.DataFrame, unreviewed: pd.DataFrame | None) -> Iterator[ComparedResult]:
    with_them, without = (
        {(row.get("period", WHOLE_SURVEY), row["source"], row["species"]): row for row in rows}
        for rows in (rows_of(reviewed), [] if unreviewed is None else rows_of(unreviewed))
    )
    for key in with_them | without:
        one = ComparedResult(*key, with_them.get(key), without.get(key))
        if any(figure != NO_VALUE for figure, _ in one.figures):
            yield one


def _rate_kg_h(row: ShownRow) -> float:
    return row["mean_kg_h" if "mean_kg_h" in row else "rate_kg_h"]


def _is_detected(row: ShownRow) -> bool:
    return _rate_kg_h(row) > 0 and bool(row.get("detected", True))


def _figure(row: ShownRow | None) -> tuple[str, str]:
    if row is None or not is_known(_rate_kg_h(row)):
        return NO_VALUE, "no result"
    asides = [counted(row["count"], "transect")] if row.get("count") else []
    asides += ["indicative"] if not row.get("valid", True) else []
    asides += (
        [{"undecided": "permit undecided"}.get(row["permit"], f"{row['permit']} the permit")]
        if row["permit"]
        else []
    )
    if not row.get("detected", True) and is_known(row["detection_limit_kg_h"]):
        return f"< {significant(row['detection_limit_kg_h'])}", ", ".join(asides)
    return plus_minus(_rate_kg_h(row), row["uncertainty_kg_h"]), ", ".join(asides)
