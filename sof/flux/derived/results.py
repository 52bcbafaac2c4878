"""Adding the derived results to a survey."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sof.errors import did_you_mean
from sof.flux.derived.comparison import COMPARISON_COLUMNS, INVENTORY, OtherRate, compare
from sof.flux.derived.intermittence import INTERMITTENT_COLUMNS, intermittent_rows
from sof.flux.derived.rates import Rate, Result, SummaryRow, summed
from sof.flux.derived.ratios import SampledRatio, by_ratio
from sof.flux.derived.voc import NMVOC, Compounds, voc_total
from sof.flux.options import SurveyOptions
from sof.flux.result.summary import WHOLE_SURVEY, permit_kg_h, stated
from sof.flux.result.tables import Survey
from sof.flux.result.totals import INVERSION, SUM_OF_AREAS

RATIO_COLUMNS = ("source", "species", "to", "count", "mean_ratio", "scatter_percent", "origin", "samples")
Results = dict[str, list[Result]]  # of one period, by source


@dataclass(frozen=True, eq=False)
class Derived:
    """What is not a row of the summary. The frames' columns are in RATIO_, COMPARISON_ and INTERMITTENT_COLUMNS."""

    ratios: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=RATIO_COLUMNS))
    comparisons: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COMPARISON_COLUMNS))
    intermittent: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=INTERMITTENT_COLUMNS))
    total_notes: tuple[str, ...] = ()


def derive(
    survey: Survey,
    options: SurveyOptions,
    ratios: Sequence[SampledRatio] = (),
    compounds: Compounds | None = None,
    earlier: Sequence[OtherRate] = (),
) -> tuple[Survey, Derived]:
    """Return the survey with derived rows in its summary and budget, and what else follows from it.

    The summary gains the columns `derived`, `derived_from` and `intermittent`. The names in `ratios` and
    `earlier` are spelled as in the survey.
    """
    compounds = compounds or {}
    others = [*_inventory(options), *earlier]
    named = [*_permitted(options), *(other.species for other in others)]
    has_total = len(compounds) > 1 or NMVOC.casefold() in map(str.casefold, named)
    rows: list[SummaryRow] = []
    budget: list[dict[str, Any]] = []
    warnings: list[str] = []
    total_notes: list[str] = []
    for period, results in _measured(survey).items():
        lacking = _add_ratios(results, ratios, options)
        for own in results.values():
            total, left_out = voc_total(own, compounds) if has_total else (None, [])
            own += [total] if total else []
            total_notes += left_out if period == WHOLE_SURVEY else []
            for result in own:
                rows.append(_finished(result, options) if result.row["derived_from"] else result.row)
                budget += _budget_rows(result) if result.row["derived_from"] else []
        warnings += lacking if period == WHOLE_SURVEY else []

    intermittent = pd.DataFrame(list(intermittent_rows(survey)), columns=INTERMITTENT_COLUMNS)
    summary = _summary(survey, rows, intermittent)
    whole = [row for row in rows if row["period"] == WHOLE_SURVEY]
    comparisons, uncompared = _comparisons(whole, others)
    warnings += [*_unused_permits(whole, options), *uncompared]
    added = pd.DataFrame(budget, columns=survey.budget.columns).astype(survey.budget.dtypes)
    survey = replace(
        survey,
        summary=summary,
        budget=pd.concat([survey.budget, added], ignore_index=True),
        warnings=(*survey.warnings, *warnings),
    )
    return survey, Derived(_ratio_frame(ratios), comparisons, intermittent, tuple(dict.fromkeys(total_notes)))


def _measured(survey: Survey) -> dict[str, Results]:
    lines = defaultdict(list)
    for line in survey.budget[survey.budget["scope"] == "summary"].to_dict("records"):
        lines[line["name"], line["source"], line["species"]].append(line)
    periods: dict[str, Results] = defaultdict(lambda: defaultdict(list))
    rows: Any = survey.summary.assign(derived_from="").to_dict("records")
    for row in rows:
        has_rate = math.isfinite(row["mean_kg_h"] + row["uncertainty_kg_h"])
        rate = Rate.of(row, lines[row["period"], row["source"], row["species"]]) if has_rate else None
        periods[row["period"]][row["source"]].append(Result(row, rate))
    return periods


def _add_ratios(results: Results, ratios: Sequence[SampledRatio], options: SurveyOptions) -> list[str]:
    """Add each derived gas to each source that it can be known for, and return why it is missing elsewhere."""
    warnings = []
    for species in dict.fromkeys(ratio.species for ratio in ratios):
        own = {ratio.source: ratio for ratio in ratios if ratio.species == species}
        found = {source: _derived_gas(source, results, own, options) for source in results}
        for source, result in found.items():
            if result:
                results[source].append(result)
            elif any(found.get(part) for part in _parts_of(source, options)):
                parts = ", ".join(part for part in _parts_of(source, options) if not found.get(part))
                warnings.append(f"{source} has no total of {species}, because there is no ratio for {parts}.")
        warnings += [
            f"The ratio of {species} to {ratio.to} is not used, because {source} has no rate of its own."
            for source, ratio in own.items()
            if source and not found.get(source)
        ]
    return warnings


def _derived_gas(
    source: str, results: Results, ratios: dict[str | None, SampledRatio], options: SurveyOptions
) -> Result | None:
    """A source's own ratio comes first, then the sum of its areas if any has its own, then the ratio for all."""
    if source not in ratios and _has_sampled_part(source, ratios, options):
        parts = [_derived_gas(part, results, ratios, options) for part in _parts_of(source, options)]
        known = [part for part in parts if part and part.rate]
        if len(known) < len(parts):
            return None
        parent = next((one.part_of or "" for one in options.sources if one.name == source), "")
        total = summed(
            known, source=source, part_of=parent, method=SUM_OF_AREAS, species=known[0].row["species"]
        )
        count = sum(part.row["count"] for part in known if part.row["method"] != INVERSION)
        return Result(
            total.row | {"count": count or total.row["count"], "derived_from": "the sum of its areas"},
            total.rate,
        )
    ratio = ratios.get(source) or ratios.get(None)
    measured = (one for one in results.get(source, []) if ratio and one.row["species"] == ratio.to)
    return next((by_ratio(one, ratio) for one in measured if ratio), None)


def _has_sampled_part(source: str, ratios: dict[str | None, SampledRatio], options: SurveyOptions) -> bool:
    return any(
        part in ratios or _has_sampled_part(part, ratios, options) for part in _parts_of(source, options)
    )


def _parts_of(source: str, options: SurveyOptions) -> list[str]:
    names = [one.name for one in options.sources]
    if source in names:
        return [one.name for one in options.sources if one.part_of == source]
    return [part for part in source.split(" + ") if part in names]


def _finished(result: Result, options: SurveyOptions) -> SummaryRow:
    row, rate = result.row, result.rate
    mean, uncertainty = (rate.kg_h, rate.uncertainty_kg_h) if rate else (math.nan, math.nan)
    row = stated(
        row
        | {
            "mean_kg_h": mean,
            "uncertainty_kg_h": uncertainty,
            "low_kg_h": mean - uncertainty,
            "high_kg_h": mean + uncertainty,
            "coverage_factor": rate.coverage_factor if rate else math.nan,
            "permit_kg_h": permit_kg_h(row["source"], row["species"], options),
        }
    )
    return row | {"statement": f"{row['statement']} Derived as {row['derived_from']}."}


def _budget_rows(result: Result) -> Iterator[dict[str, Any]]:
    row, rate = result.row, result.rate
    for (component, kind), size in rate.budget_kg_h().items() if rate else ():
        yield {
            "scope": "summary",
            "name": row["period"],
            "source": row["source"],
            "species": row["species"],
            "component": component,
            "kind": kind,
            "standard_kg_h": size,
            "percent": 100 * size / rate.kg_h if rate and rate.kg_h and row["detected"] else math.nan,
        }


def _summary(survey: Survey, rows: list[SummaryRow], intermittent: pd.DataFrame) -> pd.DataFrame:
    """The measured rows keep their order, and each derived row follows those of its source and period."""
    types = survey.summary.dtypes.to_dict() | {"derived_from": survey.summary["reason"].dtype}
    groups = dict.fromkeys(zip(survey.summary["source"], survey.summary["period"], strict=True))
    places = {group: place for place, group in enumerate(groups)}
    ordered = sorted(rows, key=lambda row: places[row["source"], row["period"]])
    blanks = {name: {"O": "", "b": False, "i": 0}.get(kind.kind, math.nan) for name, kind in types.items()}
    summary = pd.DataFrame([blanks | row for row in ordered], columns=list(types)).astype(types)
    unsteady = set(zip(intermittent["source"], intermittent["species"], strict=True))
    summary.insert(len(types) - 1, "derived", summary["derived_from"] != "")
    summary["intermittent"] = pd.Series(
        [(row["source"], row["species"]) in unsteady for row in ordered], dtype=bool
    )
    return summary


def _inventory(options: SurveyOptions) -> Iterator[OtherRate]:
    for source in options.sources:
        for species, kg_h in source.reported_kg_h.items():
            yield OtherRate(INVENTORY, source.name, species, kg_h)


def _comparisons(rows: list[SummaryRow], others: list[OtherRate]) -> tuple[pd.DataFrame, list[str]]:
    ours = {
        (row["source"], row["species"].casefold()): row for row in rows if math.isfinite(row["mean_kg_h"])
    }
    compared = []
    missed = defaultdict(list)
    for other in others:
        if row := ours.get((other.source, other.species.casefold())):
            compared.append(compare(row, other))
        else:
            missed[other.origin].append(other.species + (f" from {other.source}" if other.source else ""))
    warnings = [
        f"Not compared with {'reported_kg_h' if origin == INVENTORY else origin}, because this survey has no "
        f"rate under that name: {', '.join(names[:8])}{f' and {len(names) - 8} more' * (len(names) > 8)}."
        for origin, names in missed.items()
    ]
    return pd.DataFrame(compared, columns=COMPARISON_COLUMNS), warnings


def _permitted(options: SurveyOptions) -> list[str]:
    limits = [options.survey.permit_kg_h, *(source.permit_kg_h for source in options.sources)]
    return list(dict.fromkeys(name for limit in limits for name in limit))


def _unused_permits(rows: list[SummaryRow], options: SurveyOptions) -> Iterator[str]:
    species = {row["species"].casefold(): row["species"] for row in rows}
    for name in _permitted(options):
        if species and name.casefold() not in species:
            hint = did_you_mean(name, species.values())
            yield f'permit_kg_h names "{name}", which was not measured, so it is ignored.{hint}'
    for source in options.sources:
        own = {row["species"].casefold() for row in rows if row["source"] == source.name}
        for name in source.permit_kg_h:
            if own and name.casefold() in species.keys() - own:
                yield f"The permit of {source.name} for {name} was not compared, as it has no rate of {name}."


def _ratio_frame(ratios: Sequence[SampledRatio]) -> pd.DataFrame:
    rows = [
        (
            one.source or "", one.species, one.to, len(one.samples), one.mean, 100 * one.scatter / one.mean,
            one.origin, " ".join(f"{sample:.4g}" for sample in one.samples),
        )
        for one in ratios
    ]  # fmt: skip
    return pd.DataFrame(rows, columns=RATIO_COLUMNS)
