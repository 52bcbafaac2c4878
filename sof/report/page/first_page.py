"""What a regulator needs, on one page: the total, the verdicts, and each area's rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from sof.flux.derived.comparison import INVENTORY
from sof.flux.derived.voc import NMVOC
from sof.report.content import ReportContent
from sof.report.ground.transects import TransectView
from sof.report.page import instrument, review
from sof.report.results import ResultView, SourceResults, SurveyResults
from sof.report.wording import (
    MOST_GASES_ACROSS,
    ShownRow,
    counted,
    in_even_parts,
    listed,
    rows_of,
    significant,
    to_uncertainty,
)

_MOST_TILES_ACROSS = 4
_MOST_NAMED = 3


@dataclass(frozen=True)
class Headline:
    """`anchor` is the id of the section that has the evidence."""

    label: str
    text: str
    anchor: str
    is_alert: bool = False


@dataclass(frozen=True)
class AreaTable:
    """`parts` are the gases of each piece of a table too wide for a page. `doubts` give each reason its letter."""

    parts: list[list[str]]
    doubts: dict[str, str]
    undetected: list[str]


def opening(results: SurveyResults, transects: Sequence[TransectView]) -> str:
    if not transects:
        return "This drive gives no emission rate, because no crossing of a plume was found in it."
    if not any(source.has_result for source in results.sources):
        return (
            "This drive gives no emission rate, because no crossing downwind of a source was accepted. "
            "The reasons are under Rejected data."
        )
    if not results.sites:
        measured = [source for source in results.sources if source.has_result]
        if len(measured) > 1:
            return f"The survey gives rates for {counted(len(measured), 'source')} one by one, and no total."
        return _what_was_emitted(measured[0], results)
    return " ".join(_what_was_emitted(site, results) for site in results.sites)


def _what_was_emitted(site: SourceResults, results: SurveyResults) -> str:
    views = [view for view in site.gases.values() if view.has_result and not view.is_tracer]
    total = site.gases.get(NMVOC)
    in_total = total.row["derived_from"].split(" + ") if total and total.is_detected else []
    detected = [view for view in views if view.is_detected and view.species not in in_total]
    if not views:
        return "Only the tracer was measured."
    if not detected:
        gases = listed([view.species for view in views if not view.is_derived], "or")
        return f"{site.label} gave no emission of {gases} large enough to detect."
    detected = sorted(detected, key=lambda view: (view is not total, -view.row["mean_kg_h"]))[:_MOST_NAMED]
    amounts = [
        f"{to_uncertainty(view.row['mean_kg_h'], view.row['uncertainty_kg_h'])} kg of "
        + ("non-methane VOC" if view is total else view.species)
        for view in detected
    ]
    is_firm = all(view.status == "firm" for view in detected)
    return (
        f"{site.label} released about {listed(amounts)} per hour during the survey"
        + ("." if is_firm else ", on too little data for a firm result.")
        + (_largest_areas(detected[0].species, results) if len(results.sites) == 1 else "")
    )


def _largest_areas(species: str, results: SurveyResults) -> str:
    """Name the fewest areas that give over half of the areas' sum."""
    areas = [source for source in results.sources if source.depth == 1]
    if not all(species in area.gases and area.gases[species].has_result for area in areas):
        return ""
    rates = sorted(
        ((max(area.gases[species].row["mean_kg_h"], 0), area.label) for area in areas), reverse=True
    )
    running_kg_h = list(accumulate(rate for rate, _ in rates))
    count = 1 + sum(so_far <= running_kg_h[-1] / 2 for so_far in running_kg_h)
    if count >= len(areas) or count > _MOST_NAMED:
        return ""
    gas = "VOC" if species == NMVOC else species
    percent = 5 * round(20 * running_kg_h[count - 1] / running_kg_h[-1])
    share = f"About {percent} %" if percent < 100 else "Nearly all"
    return f" {share} of the {gas} came from {listed([label for _, label in rates[:count]])}."


def headlines(content: ReportContent, results: SurveyResults) -> Iterator[Headline]:
    yield from _permit_headlines(results)
    comparisons = rows_of(content.derived.comparisons)
    for label, rows in (
        ("Inventory", [row for row in comparisons if row["compared_with"] == INVENTORY]),
        ("Earlier surveys", [row for row in comparisons if row["compared_with"] != INVENTORY]),
    ):
        if rows:
            yield _comparison_headline(label, rows, results)
    if unsteady := [_subject(row, results) for row in rows_of(content.derived.intermittent)]:
        text = (
            f"The rate of {_some(unsteady)} came in bursts, so its mean depends on when the vehicle passed."
        )
        yield Headline("Intermittent", text, "rates", is_alert=True)
    for row in rows_of(content.survey.sums.query("not agrees")):
        text = f"For {row['species']}, the areas do not add up to the rate of {results.label(row['source'])}."
        yield Headline("Sum of areas", text, "areas", is_alert=True)
    yield from (
        Headline(*line, "instrument", is_alert=True) for line in instrument.headlines(content.findings)
    )
    yield from (Headline(*line, "review") for line in review.headlines(content.review, content.survey))


def _permit_headlines(results: SurveyResults) -> Iterator[Headline]:
    rows = [view.row for source in results.sources for view in source.gases.values() if view.verdict]
    sentences = [
        f"{words}: "
        + listed([f"{_subject(row, results)} (limit {row['permit_kg_h']:g} kg/h)" for row in own])
        + "."
        for verdict, words in (("above", "Exceeded"), ("undecided", "Undecided"), ("below", "Met"))
        if (own := [row for row in rows if row["permit"] == verdict])
    ]
    if sentences:
        yield Headline("Permit", " ".join(sentences), "", any(row["permit"] == "above" for row in rows))


def _comparison_headline(label: str, rows: list[ShownRow], results: SurveyResults) -> Headline:
    differences = [_difference(row, results) for row in rows if row["verdict"] != "consistent"]
    if not differences:
        return Headline(label, "No rate differs by more than the uncertainty allows.", "comparison")
    agreeing = len(rows) - len(differences)
    rest = f" {counted(agreeing, 'other rate agrees', 'other rates agree')}." if agreeing else ""
    text = f"Beyond the uncertainty: {_some(differences)}.{rest}"
    return Headline(label, text, "comparison", any(row["verdict"] == "higher" for row in rows))


def _difference(row: ShownRow, results: SurveyResults) -> str:
    is_inventory = row["compared_with"] == INVENTORY
    if is_inventory and row["times_other"] >= 1.2:
        change = f"{significant(row['times_other'])} times what the plant reports"
    else:
        change = (
            f"{row['verdict']} than {'the plant reports' if is_inventory else 'in ' + row['compared_with']}"
        )
    return f"{_subject(row, results)} is {change}{'' if row['valid'] else ' (indicative)'}"


def _subject(row: ShownRow, results: SurveyResults) -> str:
    return (
        f"{row['species']} from {results.label(row['source'])}"
        if len(results.sources) > 1
        else row["species"]
    )


def _some(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_NAMED
    return listed(phrases if more < 2 else [*phrases[:_MOST_NAMED], f"{more} more"])


def tiles(site: SourceResults, results: SurveyResults) -> tuple[list[ResultView], int]:
    """Return the site's results that get a tile, and how many go side by side. The table has the rest."""
    views = [site.gases[name] for name in results.gases if name in site.gases]
    if len(results.sources) > 1:
        notable = [view for view in views if view.is_detected or view.verdict]
        first = [NMVOC, *results.leading_gases, *results.gases]
        notable.sort(key=lambda view: (view.species != NMVOC, not view.verdict, first.index(view.species)))
        views = [view for view in views if view in notable[:_MOST_TILES_ACROSS]]
    return views, max([3, *map(len, in_even_parts(views, _MOST_TILES_ACROSS))])


def area_table(results: SurveyResults) -> AreaTable:
    gases = [
        name
        for name in results.gases
        if len(results.gases) <= MOST_GASES_ACROSS
        or any(view.is_detected or view.verdict for view in results.views(name))
    ]
    views = [view for source in results.sources for view in source.gases.values()]
    reasons = dict.fromkeys(view.row["reason"] for view in views if view.status == "indicative")
    return AreaTable(
        parts=in_even_parts(gases, MOST_GASES_ACROSS),
        doubts={reason: chr(ord("a") + n % 26) * (n // 26 + 1) for n, reason in enumerate(reasons)},
        undetected=[name for name in results.gases if name not in gases],
    )
