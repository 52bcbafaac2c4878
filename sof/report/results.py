"""Each source's results over the whole survey, in the order and the words that all outputs share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sof.flux.derived.voc import NMVOC
from sof.flux.options import for_species
from sof.flux.result.summary import WHOLE_SURVEY
from sof.flux.result.totals import INVERSION, SUM_OF_AREAS
from sof.report.content import ReportContent
from sof.report.wording import (
    ShownRow,
    grouped,
    is_known,
    listed,
    plus_minus,
    rows_of,
    significant,
    to_uncertainty,
)

Standing = Literal["site", "area", "outside", "source"]
_PERMIT_VERDICTS = {
    "above": "Above the limit of",
    "below": "Below the limit of",
    "undecided": "Undecided: the limit is",
}


@dataclass(frozen=True)
class ResultView:
    """One row of the summary."""

    row: ShownRow
    is_tracer: bool = False
    reported_kg_h: float = math.nan

    @property
    def species(self) -> str:
        return str(self.row["species"])

    @property
    def has_result(self) -> bool:
        return is_known(self.row["mean_kg_h"])

    @property
    def is_detected(self) -> bool:
        return self.has_result and bool(self.row["detected"])

    @property
    def is_derived(self) -> bool:
        return bool(self.row.get("derived"))

    @property
    def is_intermittent(self) -> bool:
        return bool(self.row.get("intermittent"))

    @property
    def status(self) -> str:
        return "no result" if not self.has_result else "firm" if self.row["valid"] else "indicative"

    @property
    def figure(self) -> str:
        """The rate without its unit. Below the detection limit there is no rate to give."""
        if self.is_detected:
            return plus_minus(self.row["mean_kg_h"], self.row["uncertainty_kg_h"])
        return f"< {significant(self.row['detection_limit_kg_h'])}" if self.has_result else "–"

    @property
    def interval(self) -> str:
        ends = (max(self.row["low_kg_h"], 0.0), self.row["high_kg_h"])
        return " to ".join(to_uncertainty(end, self.row["uncertainty_kg_h"]) for end in ends)

    @property
    def text(self) -> str:
        if not self.has_result:
            return "no result"
        limit = significant(self.row["detection_limit_kg_h"])
        rate = f"{self.figure} kg/h" if self.is_detected else f"not detected (limit {limit} kg/h)"
        asides = ["derived"] * self.is_derived + ["indicative"] * (self.status == "indicative")
        return f"{rate} ({', '.join(asides)})" if asides else rate

    @property
    def map_text(self) -> str:
        if not self.is_detected:
            return "not detected" if self.has_result else ""
        return f"{self.figure} kg/h" + ("*" if self.status == "indicative" else "")

    @property
    def verdict(self) -> str:
        return permit_verdict(self.row)

    @property
    def short_verdict(self) -> str:
        words = {"above": "above limit", "below": "below limit", "undecided": "undecided, limit"}
        return f"{words[self.row['permit']]} {self.row['permit_kg_h']:g}" if self.verdict else ""


@dataclass(frozen=True)
class SourceResults:
    """A site has areas, or stands alone. "outside" is any other source beside a site. `depth` counts parents."""

    name: str
    label: str
    standing: Standing
    depth: int
    gases: dict[str, ResultView]

    @property
    def has_result(self) -> bool:
        return any(view.has_result for view in self.gases.values())

    @property
    def status(self) -> str:
        statuses = {view.status for view in self.gases.values() if view.has_result} or {"no result"}
        return statuses.pop() if len(statuses) == 1 else "partly firm"

    @property
    def is_sum_of_areas(self) -> bool:
        return all(view.row["method"] == SUM_OF_AREAS for view in self.gases.values() if view.has_result)

    @property
    def transects_text(self) -> str:
        if all(view.row["method"] == INVERSION for view in self.gases.values() if view.has_result):
            return "modelled" if self.has_result else "0"
        counts = sorted(
            {
                view.row["count"]
                for view in self.gases.values()
                if view.has_result and view.row["method"] != INVERSION
            }
        )
        return "–".join(map(str, dict.fromkeys([counts[0], counts[-1]])))


@dataclass(frozen=True)
class SurveyResults:
    """`sources` have each site before its areas."""

    sources: list[SourceResults]

    @cached_property
    def sites(self) -> list[SourceResults]:
        return [source for source in self.sources if source.standing == "site" and source.has_result]

    @cached_property
    def gases(self) -> list[str]:
        """Every gas, with the VOC total first."""
        names = dict.fromkeys(name for source in self.sources for name in source.gases)
        return sorted(names, key=lambda name: name != NMVOC)

    @cached_property
    def detected_gases(self) -> list[str]:
        return [name for name in self.gases if any(view.is_detected for view in self.views(name))]

    @cached_property
    def leading_gases(self) -> list[str]:
        """The measured gases that were detected: organic ones first, as surveys are bought for them, then by rate."""
        in_total = {
            name for view in self.views(NMVOC) for name in view.row.get("derived_from", "").split(" + ")
        }

        def weight(name: str) -> tuple[bool, bool, float]:
            views = [view for view in self.views(name) if view.is_detected]
            return not views[0].is_tracer, name in in_total, max(view.row["mean_kg_h"] for view in views)

        measured = (name for name in self.detected_gases if not self.views(name)[0].is_derived)
        return sorted(measured, key=weight, reverse=True)

    def views(self, species: str) -> list[ResultView]:
        return [source.gases[species] for source in self.sources if species in source.gases]

    def label(self, name: str) -> str:
        return source.label if (source := self.of(name)) else listed(name.split(" + "))

    def of(self, name: str) -> SourceResults | None:
        return next((source for source in self.sources if source.name == name), None)


def survey_results(content: ReportContent) -> SurveyResults:
    summary, tracers = content.survey.summary, set(content.survey.tracer["tracer"])
    rows = grouped(rows_of(summary[summary["period"] == WHOLE_SURVEY]), "source")
    listed_names = [source.name for source in content.sources]
    for share in rows_of(content.survey.shares.query("separable and source in @listed_names")):
        own = rows[share["source"]]
        if not any(row["species"] == share["species"] and is_known(row["mean_kg_h"]) for row in own):
            own.append(_as_summary_row(share))
    parents = {source.name: source.part_of for source in content.sources}
    reported = {source.name: source.reported_kg_h for source in content.sources}
    others = [name for name in rows if name not in parents]
    if not any(parents.values()):  # sources that were only ever crossed together are the areas of one site
        whole = next((name for name in others if sorted(name.split(" + ")) == sorted(listed_names)), None)
        parents = dict.fromkeys(listed_names, whole)
    names = [*listed_names, *others]
    has_areas = set(parents.values()) - {None}

    def family(name: str, depth: int) -> Iterator[SourceResults]:
        standing: Standing = "area" if depth else "site" if name in has_areas or len(names) == 1 else "source"
        if standing == "source" and has_areas and name in listed_names:
            standing = "outside"
        gases = {
            row["species"]: ResultView(
                row, row["species"] in tracers, for_species(reported.get(name, {}), row["species"])
            )
            for row in rows.get(name, [])
        }
        yield SourceResults(name, _label(name, listed_names), standing, depth, gases)
        for part in (part for part in listed_names if parents[part] == name):
            yield from family(part, depth + 1)

    roots = sorted(
        (name for name in names if parents.get(name) is None), key=lambda name: name not in has_areas
    )
    return SurveyResults([source for root in roots for source in family(root, 0)])


def _as_summary_row(share: ShownRow) -> ShownRow:
    """A source that was only crossed together with others has no rate but its share of theirs."""
    rate, uncertainty = share["rate_kg_h"], share["uncertainty_kg_h"]
    return share | {
        "mean_kg_h": rate,
        "median_kg_h": math.nan,
        "low_kg_h": rate - uncertainty,
        "high_kg_h": rate + uncertainty,
        "detected": rate > uncertainty,
        "detection_limit_kg_h": math.nan if rate > uncertainty else rate + uncertainty,
        "method": INVERSION,
        "valid": False,
        "reason": "a modelled share, since no transect measured it alone",
    }


def _label(name: str, listed_names: list[str]) -> str:
    if name in listed_names:
        return name
    parts = name.split(" + ")
    if len(parts) > 2 and sorted(parts) == sorted(listed_names):
        return "All sources together"
    return f"{listed(parts)} together" if len(parts) > 1 else name or "The area upwind of the road"


def permit_verdict(row: ShownRow) -> str:
    if row["permit"] not in _PERMIT_VERDICTS:
        return ""
    return f"{_PERMIT_VERDICTS[row['permit']]} {row['permit_kg_h']:g} kg/h"
