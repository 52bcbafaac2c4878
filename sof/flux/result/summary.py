"""Daily and survey results, their comparison with a permit, and the sentence that states each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import median
from typing import Any

import numpy as np

from sof.flux.options import Acceptance, SurveyOptions, for_species
from sof.flux.result.budget import Estimate, Sample
from sof.flux.site.areas import Area, label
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


@dataclass(frozen=True, eq=False)
class Mean:
    """One species from some areas over one period. `row` is its row of the summary, with times in POSIX seconds."""

    areas: tuple[Area, ...]
    estimate: Estimate
    row: dict[str, Any]

    @classmethod
    def of(cls, areas: tuple[Area, ...], estimate: Estimate, facts: dict[str, Any]) -> "Mean":
        mean, uncertainty = estimate.rate_kg_h[0], estimate.uncertainty_kg_h[0]
        row = {
            "source": label(areas),
            "part_of": areas[0].source.part_of if len(areas) == 1 else "",
            "mean_kg_h": mean,
            "uncertainty_kg_h": uncertainty,
            "low_kg_h": mean - uncertainty,
            "high_kg_h": mean + uncertainty,
            "coverage_factor": estimate.coverage_factor[0] if facts["count"] else np.nan,
            "detection_limit_kg_h": estimate.detection_limit_kg_h[0],
            "detected": bool(estimate.detected[0]),
        }
        return cls(areas, estimate, stated(row | facts))


def groups_of(emissions: Sequence[Emission], options: SurveyOptions) -> list[Group]:
    """Sources that only rejected transects lumped together get no result, unless there is no other."""
    members: dict[str, list[Emission]] = {}
    for one in emissions:
        if one.role != "upwind":
            members.setdefault(one.source, []).append(one)
    kept = {
        name: some
        for name, some in members.items()
        if len(some[0].areas) < 2 or any(one.valid.any() for one in some)
    }
    return [
        Group(source, some, Sample.of(some, options.uncertainty))
        for source, some in (kept or members).items()
    ]


def means_of(group: Group, options: SurveyOptions) -> Iterator[Mean]:
    """Yield the mean of each species over the survey, and over each day."""
    dates = np.array([_solar_date(one) for one in group.emissions])
    limits_s = np.array([(one.stretch.start_s, one.stretch.end_s) for one in group.emissions])
    days = sorted(set(dates.tolist()))
    # A few transects that happen to agree must not make their day look better than the others show it to be.
    usual = group.sample.scatter_within([dates == day for day in days])
    permits_kg_h = [permit_kg_h(group.source, species, options) for species in group.species]
    for period in (WHOLE_SURVEY, *days):
        among = (dates == period) | (period == WHOLE_SURVEY)
        estimate = group.sample.mean(among, 0.0 if among.all() else usual)
        for gas, species in enumerate(group.species):
            used = among & group.sample.valid[:, gas]
            per_day = list(Counter(dates[used].tolist()).values())
            spanned_s = limits_s[used if per_day else among]
            facts = {
                "period": period,
                "species": species,
                "start": spanned_s.min(),
                "end": spanned_s.max(),
                "count": sum(per_day),
                "days": len(per_day),
                "median_kg_h": median(group.sample.flux_kg_h[used, gas].tolist()) if per_day else np.nan,
                "method": "transects",
                "boxed": any(one.role == "loop" for one in compress(group.emissions, used)),
                "reason": _too_few(period, per_day, options.acceptance),
                "permit_kg_h": permits_kg_h[gas],
            }
            yield Mean.of(group.emissions[0].areas, estimate.of_gas(gas), facts)


def stated(row: dict[str, Any]) -> dict[str, Any]:
    """Return a row of the summary with its `valid`, `permit` and `statement`, which follow from the rest."""
    valid = not row["reason"]
    high = row["high_kg_h"] if row["detected"] else max(row["high_kg_h"], row["detection_limit_kg_h"])
    row = row | {
        "valid": valid,
        "permit": permit_verdict(row["low_kg_h"], high, row["permit_kg_h"], enough=valid),
    }
    return row | {"statement": _statement(row)}


def permit_kg_h(source: str, species: str, options: SurveyOptions) -> float:
    """Return the limit on a source, or on several joined by " + ". NaN if there is none.

    The limit under [survey] is for all sources together, or for the site if just one has parts.
    """
    listed = {one.name: one for one in options.sources}
    names = {source} if source in listed else set(source.split(" + ")) - {""}
    outermost = {name for name, one in listed.items() if not one.part_of}
    sites = outermost & {one.part_of for one in options.sources}
    whole_site = for_species(options.survey.permit_kg_h, species)
    if names == (sites if len(sites) == 1 else outermost) and np.isfinite(whole_site):
        return whole_site
    known = names and names <= listed.keys()
    return sum(for_species(listed[name].permit_kg_h, species) for name in sorted(names)) if known else np.nan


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
    return str(
        np.datetime64(int(emission.stretch.start_s + emission.crossing.drive.plane.longitude * 240), "s")
    )[:10]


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
    transects += " of its areas, summed" * (row.get("method") == "sum of areas")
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
