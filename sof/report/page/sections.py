"""What the first page and the evidence after it show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sof.flux.derived.voc import NMVOC
from sof.flux.result.summary import WHOLE_SURVEY
from sof.flux.result.totals import INVERSION
from sof.flux.times import utc_times
from sof.report.content import ReportContent
from sof.report.ground.layout import GroundLayout
from sof.report.logo import logo_address
from sof.report.operations import operations_of
from sof.report.options import named_path
from sof.report.page.appendices import appendix_values
from sof.report.page.budget import BudgetTable, budget_table
from sof.report.page.first_page import area_table, headlines, opening, tiles
from sof.report.page.instrument import instrument_section
from sof.report.plots.rates import RateStrip, bar_panels, rate_strips
from sof.report.plots.timeline import TimeAxis
from sof.report.plots.wind import wind_figure, wind_rose
from sof.report.results import SourceResults, SurveyResults
from sof.report.wording import dates_text, grouped, rows_of

_MOST_STRIPS_IN_THE_EVIDENCE = 7  # the others are in an appendix
_BARS_BESIDE_THE_MAP = 29  # on paper, where a title and an axis take the room of three
Strips = dict[str, list[RateStrip]]


def report_sections(content: ReportContent, layout: GroundLayout) -> dict[str, Any]:
    survey, options, results = content.survey, content.options, layout.results
    drive_s = layout.route.time_s
    operations = operations_of(options, content.folder)
    time = TimeAxis.of(drive_s, options.zone) if len(drive_s) else None
    strips = {
        name: rate_strips(results, survey.fluxes, name, time, operations) for name in results.gases if time
    }
    main_strips, other_strips = _divided(strips, results)
    panels = bar_panels(results)
    budgets = list(_budgets(content, results))
    return appendix_values(content, layout) | {
        "survey": survey,
        "results": results,
        "logo": logo_address(named_path(content.folder, options.logo)) if options.logo else "",
        "dates": dates_text(*utc_times(drive_s[[0, -1]]).tz_convert(options.zone)) if time else "",
        "drive_times": utc_times(drive_s[[0, -1]]) if time else None,
        "opening": opening(results, layout.transects),
        "headlines": list(headlines(content, results)),
        "area_table": area_table(results),
        "tiles": tiles,
        "bar_panels": panels,
        "printed_panels": max(1, _BARS_BESIDE_THE_MAP // (len(results.sources) + 3)),
        "notes": list(dict.fromkeys([*survey.warnings, *content.notes])),
        "comparisons": rows_of(content.derived.comparisons),
        "time_axis": time,
        "operations": operations,
        "main_strips": main_strips,
        "other_strips": other_strips,
        "intermittent": rows_of(content.derived.intermittent),
        "ratios": rows_of(content.derived.ratios),
        "totals": grouped(
            [
                {"parts": source.gases[NMVOC].row["derived_from"], "source": source.label}
                for source in results.sources
                if NMVOC in source.gases and source.gases[NMVOC].is_derived
            ],
            "parts",
        ),
        "carbon_numbers": _carbon_numbers(content),
        "tracer": rows_of(survey.tracer),
        "located": rows_of(survey.located),
        "sums": [row for row in rows_of(survey.sums) if row["species"] in results.detected_gases],
        "shares": {
            source: {row["species"]: row for row in rows}
            for source, rows in grouped(rows_of(survey.shares), "source").items()
        },
        "obstacles": list(
            dict.fromkeys(
                text.rpartition(": ")[2] for text in survey.shares.query("not separable")["statement"]
            )
        ),
        "has_hatching": not all(view.resolved.all() for view in layout.emissions),
        "instruments": _instruments(content),
        "share_gases": survey.shares["species"].unique().tolist(),
        "hours": (survey.spans["end"] - survey.spans["start"])
        .dt.total_seconds()
        .groupby(survey.spans["kind"])
        .sum()
        / 3600,
        "instrument": instrument_section(content.findings, content.columns, time),
        "wind": wind_figure(survey, time, operations) if time else None,
        "rose": wind_rose(survey),
        "main_budgets": budgets[:1],
        "other_budgets": budgets[1:],
    }


def _divided(strips: Strips, results: SurveyResults) -> tuple[Strips, Strips]:
    """The evidence has what is intermittent, and then the leading gases while there is room."""
    ranked = [(name, strip) for name in results.leading_gases for strip in strips.get(name, [])]
    chosen = [strip for own in strips.values() for strip in own if strip.view.is_intermittent]
    for name in results.leading_gases:
        more = [strip for gas, strip in ranked if gas == name and not strip.view.is_intermittent]
        room = _MOST_STRIPS_IN_THE_EVIDENCE - len(chosen)
        if name != results.leading_gases[0] and len(more) > room:
            break
        chosen += more[: max(room, 1)]
    order = dict.fromkeys([*results.leading_gases, *strips])
    shown, rest = (
        {
            name: own
            for name in order
            if (own := [one for one in strips.get(name, []) if (one in chosen) == is_shown])
        }
        for is_shown in (True, False)
    )
    if len(results.sources) == 1:  # one figure, with a strip for each gas
        shown, rest = (
            {results.sources[0].label: [replace(strip, label=name) for name, [strip] in part.items()]}
            if part
            else {}
            for part in (shown, rest)
        )
    return shown, rest


def _budgets(content: ReportContent, results: SurveyResults) -> Iterator[tuple[SourceResults, BudgetTable]]:
    budget = content.survey.budget
    entries = grouped(
        rows_of(budget[(budget["scope"] == "summary") & (budget["name"] == WHOLE_SURVEY)]), "source"
    )
    for source in results.sources:
        own = [
            line for line in entries[source.name] if source.gases[line["species"]].row["method"] != INVERSION
        ]
        if table := budget_table(own):
            yield source, table


def _instruments(content: ReportContent) -> list[str]:
    """Return each instrument's name with its gases, if there were several."""
    names = content.columns.get("instrument", pd.Series())
    gases = {
        name: [species for species in content.species if content.is_measured(species)[names == name].any()]
        for name in names.dropna().unique()
    }
    return [f"{name} ({', '.join(own)})" for name, own in gases.items() if own and len(gases) > 1]


def _carbon_numbers(content: ReportContent) -> dict[str, float]:
    """Return the mean carbon number of each sum of gases, in the plume of its accepted transects."""
    points, fluxes = content.survey.points, content.survey.fluxes
    numbers = {}
    for species in content.species:
        counted = fluxes["transect"][(fluxes["species"] == species) & fluxes["valid"] & fluxes["detected"]]
        rows = points["row"][points["in_plume"] & points["transect"].isin(counted)].to_numpy()
        carbons, mass = content.numbers(f"{species}_carbon_number")[rows], content.usable_mg_m2(species)[rows]
        if (known := np.isfinite(carbons) & (mass > 0)).any():
            numbers[species] = float(np.average(carbons[known], weights=mass[known]))
    return numbers
