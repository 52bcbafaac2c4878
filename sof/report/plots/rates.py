"""The rates: as bars with their intervals, and through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from markupsafe import Markup

from sof.flux.derived.voc import NMVOC
from sof.flux.times import posix_s
from sof.report.colours import INK
from sof.report.options import Operation
from sof.report.plots.chart import Axis, linear_axis
from sof.report.plots.timeline import Strip, TimeAxis
from sof.report.results import ResultView, SurveyResults
from sof.report.wording import is_known

_FARTHEST_LIMIT = 4  # times the highest rate: a limit beyond it would flatten the bars


@dataclass(frozen=True)
class BarPanel:
    """`bars` hold a label and its drawing, all on the scale of `axis`."""

    title: str
    bars: list[tuple[str, Markup]]
    axis: Markup


@dataclass(frozen=True)
class RateStrip:
    label: str
    view: ResultView
    svg: Markup


def bar_panels(results: SurveyResults) -> list[BarPanel]:
    """Return a panel for each gas with a bar for each source, or one with a bar for each gas of a lone source."""
    sources = [source for source in results.sources if source.has_result]
    if len(sources) == 1:
        bars = [(name, sources[0].gases[name], True) for name in results.detected_gases]
        return [_panel("Emission rate", bars)] if bars else []

    def concern(name: str) -> tuple[bool, bool, bool]:
        views = results.views(name)
        return (
            name not in (NMVOC, *results.leading_gases[:1]),
            not any(view.row["permit"] == "above" for view in views),
            not any(map(_has_marks, views)),
        )

    # The VOC total and its largest gas look alike, so each is drawn beside the other only for its own limits.
    gases = [name for name in results.detected_gases if not results.views(name)[0].is_tracer]
    twins = [NMVOC, *results.leading_gases[:1]] if NMVOC in gases else []
    marked = [name for name in twins if any(map(_has_marks, results.views(name)))] or twins[:1]
    gases = [name for name in gases if name in marked or name not in twins]
    return [
        _panel(
            name,
            [(one.label, one.gases[name], one.standing == "site") for one in sources if name in one.gases],
        )
        for name in sorted(gases, key=concern)
    ]


def _has_marks(view: ResultView) -> bool:
    return bool(view.verdict) or is_known(view.reported_kg_h)


def _panel(title: str, bars: Sequence[tuple[str, ResultView, bool]]) -> BarPanel:
    highest = max(view.row["high_kg_h"] for _, view, _ in bars if view.is_detected)
    limits = [limit for _, view, _ in bars for limit in (view.row["permit_kg_h"], view.reported_kg_h)]
    near = [limit for limit in limits if limit <= _FARTHEST_LIMIT * highest]
    axis = linear_axis(np.array([0, highest, *near]), count=3, margin=0.03)
    ticks = "".join(f'<text x="{_percent(axis, at)}" y="11">{text}</text>' for at, text in axis.ticks)
    return BarPanel(
        title,
        [(label, _bar(view, axis, is_total)) for label, view, is_total in bars],
        Markup(f'<svg class="strip" height="14" text-anchor="middle" aria-hidden="true">{ticks}</svg>'),
    )


def _percent(axis: Axis, value: float) -> str:
    return f"{axis.pixels(max(value, 0), 0, 100):.1f}%"


def _bar(view: ResultView, axis: Axis, is_total: bool) -> Markup:
    row = view.row

    def upright(kind: str, value: float, reach: int) -> str:
        x = _percent(axis, value)
        return f'<line class="{kind}" x1="{x}" x2="{x}" y1="{50 - reach}%" y2="{50 + reach}%"/>'

    marks = [upright("grid", at, 50) for at, _ in axis.ticks]
    if view.is_detected:
        low, high = (_percent(axis, row[key]) for key in ("low_kg_h", "high_kg_h"))
        marks += [
            f'<rect class="bar {view.status}{" whole" * is_total}" y="16%" height="68%" '
            f'width="{_percent(axis, row["mean_kg_h"])}"/>',
            f'<line class="whisker" x1="{low}" x2="{high}" y1="50%" y2="50%"/>',
            *(upright("whisker", row[key], 18) for key in ("low_kg_h", "high_kg_h")),
        ]
    else:
        marks.append(
            f'<text x="3" y="50%" dy="3">{"not detected" if view.has_result else "no result"}</text>'
        )
    if row["permit_kg_h"] <= axis.high:
        marks.append(upright("limit", row["permit_kg_h"], 50))
    if view.reported_kg_h <= axis.high:
        marks.append(f'<circle class="reported" cx="{_percent(axis, view.reported_kg_h)}" cy="50%" r="3"/>')
    return Markup(f'<svg class="strip" role="img" aria-label="{escape(view.text)}">{"".join(marks)}</svg>')


def rate_strips(
    results: SurveyResults,
    fluxes: pd.DataFrame,
    species: str,
    time: TimeAxis,
    operations: Sequence[Operation],
) -> list[RateStrip]:
    """Plot each source's accepted fluxes of one gas against their mean."""
    fluxes = fluxes[fluxes["valid"] & (fluxes["species"] == species)]
    areas = {source.name.casefold() for source in results.sources}
    strips = []
    for source in results.sources:
        own, view = fluxes[fluxes["source"] == source.name], source.gases.get(species)
        if own.empty or not (view and (view.is_detected or view.is_intermittent)):
            continue
        row = view.row
        rate, spread = (own[name].to_numpy(dtype=float) for name in ("flux_kg_h", "uncertainty_kg_h"))
        ends = np.concatenate([[0, row["high_kg_h"]], rate, rate + spread])
        if row["permit_kg_h"] <= 2 * np.nanmax(ends):
            ends = np.append(ends, row["permit_kg_h"])
        strip = Strip(
            time, linear_axis(ends, count=2, margin=0.04), f"{species} from {source.label} through time"
        )
        concerns = {source.name.casefold(), *(areas if source.standing == "site" else ())}
        strip.operations([one for one in operations if one.source.casefold() not in areas - concerns])
        strip.band(row["low_kg_h"], row["high_kg_h"])
        strip.level(row["mean_kg_h"], "mean")
        if is_known(row["permit_kg_h"]):
            strip.level(row["permit_kg_h"], "limit")
        time_s = (posix_s(own["start"]) + posix_s(own["end"])) / 2
        strip.bars(time_s, rate - spread, rate + spread)
        strip.dots(time_s, rate, INK, size=4.5 if len(own) <= 100 else 3)
        strips.append(RateStrip(source.label, view, strip.svg()))
    return strips
