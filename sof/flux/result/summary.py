"""Daily and survey results, their comparison with a permit, and the sentence that states each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sof.arrays import BoolArray
from sof.flux.options import Acceptance, Source, SurveyOptions, for_species
from sof.flux.result.budget import Estimate, Sample
from sof.flux.transect.emission import Emission

WHOLE_SURVEY = "survey"


@dataclass(frozen=True)
class Group:
    """The transects that measure one source, or the same sources together."""

    source: str
    emissions: list[Emission]
    sample: Sample

    @property
    def species(self) -> tuple[str, ...]:
        return self.emissions[0].crossing.drive.species

    def periods(self) -> Iterator[tuple[str, BoolArray]]:
        dates = np.array([_solar_date(one) for one in self.emissions])
        yield WHOLE_SURVEY, np.ones(len(dates), dtype=bool)
        for date in np.unique(dates):
            yield str(date), dates == date


def groups_of(emissions: Sequence[Emission], options: SurveyOptions) -> list[Group]:
    members: dict[str, list[Emission]] = {}
    for one in emissions:
        if one.crossing.siting.role != "upwind":
            members.setdefault(one.source, []).append(one)
    return [Group(source, some, Sample.of(some, options.uncertainty)) for source, some in members.items()]


def summary_rows(
    group: Group, period: str, among: BoolArray, estimate: Estimate, options: SurveyOptions
) -> Iterator[dict[str, Any]]:
    """`start` and `end` are in POSIX seconds."""
    dates = np.array([_solar_date(one) for one in group.emissions])
    limits_s = np.array(
        [(one.crossing.stretch.start_s, one.crossing.stretch.end_s) for one in group.emissions]
    )
    for gas, species in enumerate(group.species):
        used = among & group.sample.valid[:, gas]
        _, per_day = np.unique(dates[used], return_counts=True)
        mean, uncertainty = estimate.rate_kg_h[gas], estimate.uncertainty_kg_h[gas]
        row = {
            "period": period,
            "source": group.source,
            "species": species,
            "start": limits_s[used if used.any() else among].min(),
            "end": limits_s[used if used.any() else among].max(),
            "count": int(used.sum()),
            "days": len(per_day),
            "mean_kg_h": mean,
            "median_kg_h": np.median(group.sample.flux_kg_h[used, gas]) if used.any() else np.nan,
            "uncertainty_kg_h": uncertainty,
            "low_kg_h": mean - uncertainty,
            "high_kg_h": mean + uncertainty,
            "coverage_factor": estimate.coverage_factor[gas] if used.any() else np.nan,
            "detection_limit_kg_h": estimate.detection_limit_kg_h[gas],
            "detected": bool(estimate.detected[gas]),
            "reason": _too_few(period, per_day.tolist(), options.acceptance),
            "permit_kg_h": permit_kg_h([site.source for site in group.emissions[0].sites], species, options),
        }
        row["valid"] = not row["reason"]
        high = row["high_kg_h"] if row["detected"] else max(row["high_kg_h"], row["detection_limit_kg_h"])
        row["permit"] = permit_verdict(row["low_kg_h"], high, row["permit_kg_h"], enough=row["valid"])
        yield row | {"statement": _statement(row)}


def permit_kg_h(sources: Sequence[Source], species: str, options: SurveyOptions) -> float:
    """Return the limit on these sources together: the site's, or the sum of theirs. NaN if there is none."""
    whole_site = for_species(options.survey.permit_kg_h, species)
    if len(sources) == len(options.sources) and np.isfinite(whole_site):
        return whole_site
    return sum(for_species(source.permit_kg_h, species) for source in sources) if sources else np.nan


def permit_verdict(low_kg_h: float, high_kg_h: float, limit_kg_h: float, *, enough: bool) -> str:
    """A verdict needs enough transects, and the whole 95 % interval on one side of the limit."""
    if np.isnan(limit_kg_h):
        return ""
    if enough and low_kg_h > limit_kg_h:
        return "above"
    return "below" if enough and high_kg_h < limit_kg_h else "undecided"


def rounded(value: float, uncertainty: float) -> str:
    """Return a value to the place of its uncertainty's second digit."""
    places = 1 - int(np.floor(np.log10(uncertainty))) if uncertainty > 1e-9 else 3
    return f"{round(value, places) + 0:.{max(places, 0)}f}"


def _solar_date(emission: Emission) -> str:
    """A day's work is never split by UTC midnight."""
    crossing = emission.crossing
    return str(np.datetime64(int(crossing.stretch.start_s + crossing.drive.plane.longitude * 240), "s"))[:10]


def _too_few(period: str, per_day: list[int], rules: Acceptance) -> str:
    count = sum(per_day)
    needed = rules.min_transects if period == WHOLE_SURVEY else rules.min_transects_per_day
    if count < needed:
        return f"too few transects: {count} valid, and {needed} are needed"
    full_days = sum(one >= rules.min_transects_per_day for one in per_day)
    if period == WHOLE_SURVEY and full_days < rules.min_days:
        return (
            f"too few days: {full_days} with {rules.min_transects_per_day} or more valid transects,"
            f" and {rules.min_days} are needed"
        )
    return ""


def _statement(row: dict[str, Any]) -> str:
    subject = row["species"] + (f" from {row['source']}" if row["source"] else "")
    if row["count"] == 0:
        return f"{subject}: no result, because no transect was valid."
    transects = f"{row['count']} transect{'s' * (row['count'] > 1)}"
    if row["detected"]:
        mean, low, high = (
            rounded(row[f"{key}_kg_h"], row["uncertainty_kg_h"]) for key in ("mean", "low", "high")
        )
        text = f"{subject}: {mean} kg/h (95 % interval {low} to {high}), from {transects}."
    else:
        limit = rounded(row["detection_limit_kg_h"], row["detection_limit_kg_h"])
        text = f"{subject}: below the detection limit of {limit} kg/h, from {transects}."
    if row["reason"]:
        text += f" Indicative only ({row['reason']})."
    if row["permit"] and row["reason"]:
        text += f" That is too little for a verdict on the permit limit of {row['permit_kg_h']:g} kg/h."
    elif row["permit"] == "undecided":
        text += f" The data can't tell whether this meets the permit limit of {row['permit_kg_h']:g} kg/h."
    elif row["permit"]:
        text += f" This is {row['permit']} the permit limit of {row['permit_kg_h']:g} kg/h."
    return text
