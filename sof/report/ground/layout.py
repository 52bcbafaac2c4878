"""The survey on the ground: worked out once, then drawn on the map and exported."""

from dataclasses import dataclass

import numpy as np

from sof.report.content import ReportContent
from sof.report.ground.emission import EmissionView
from sof.report.ground.route import Route, route_of
from sof.report.ground.sources import SourceView, source_views
from sof.report.ground.transects import TransectView, transect_views
from sof.report.results import SurveyResults, survey_results


@dataclass(frozen=True)
class GroundLayout:
    route: Route
    transects: list[TransectView]
    emissions: list[EmissionView]
    results: SurveyResults
    sources: list[SourceView]


def layout_of(content: ReportContent) -> GroundLayout:
    route, results = route_of(content), survey_results(content)
    return GroundLayout(
        route,
        transect_views(content, results),
        [EmissionView.of(grid, route.centre) for grid in content.survey.emission_maps],
        results,
        source_views(content, results, route.centre),
    )


def column_range_mg_m2(content: ReportContent, species: str) -> tuple[float, float]:
    """Return the span for colours and curtains.

    One spike must not wash out the plume, and the noise of an absent gas must not look like one.
    """
    values = content.usable_mg_m2(species)
    usable = np.isfinite(values)
    if not usable.any():
        return 0.0, 1.0
    background, peak = np.percentile(values[usable], [5, 99.8]).tolist()
    low = background if background > 0.3 * peak > 0 else 0.0
    errors = content.numbers(f"{species}_err_mg_m2")[usable]
    noise = float(np.nanmedian(errors)) if np.isfinite(errors).any() else 0.0
    high = max(peak, low + 12 * noise)
    return low, high if high > low else low + 1.0
