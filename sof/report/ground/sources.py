"""Each listed source with its outline and its results."""

from dataclasses import dataclass

import numpy as np
import shapely

from sof.flux.geometry import WGS84
from sof.flux.options import Source
from sof.report.content import ReportContent
from sof.report.ground.route import longitude_near
from sof.report.results import SourceResults, SurveyResults
from sof.report.wording import ShownRow, fixed, grouped, plus_minus, rows_of

_CIRCLE_CORNERS = 48


@dataclass(frozen=True)
class SourceView:
    """A point has no `outline`. `shares` are its rows of the survey's shares."""

    source: Source
    results: SourceResults
    outline: shapely.MultiPolygon | None
    shares: list[ShownRow]

    def facts(self) -> list[tuple[str, str]]:
        """Return the lines of a popup."""
        source = self.source
        facts = [("Position", f"{source.latitude:.5f}, {source.longitude:.5f}")]
        facts += [("Part of", source.part_of)] if source.part_of else []
        for species, view in self.results.gases.items():
            facts.append((species, ". ".join(filter(None, [view.text, view.verdict]))))
        return facts + [
            (row["species"], row["statement"])
            for row in self.shares
            if row["species"] not in self.results.gases
        ]


def source_views(content: ReportContent, results: SurveyResults, centre_longitude: float) -> list[SourceView]:
    shares = grouped(rows_of(content.survey.shares), "source")
    sources = {source.name: source for source in content.sources}
    return [
        SourceView(sources[own.name], own, _outline(sources[own.name], centre_longitude), shares[own.name])
        for own in results.sources
        if own.name in sources
    ]


def _outline(source: Source, centre_longitude: float) -> shapely.MultiPolygon | None:
    rings = [np.array(ring)[:, ::-1] for ring in source.rings]
    if not rings and source.radius_m:
        bearings_deg = np.linspace(360, 0, _CIRCLE_CORNERS, endpoint=False)
        same = np.ones(_CIRCLE_CORNERS)
        edge = WGS84.fwd(
            source.longitude * same, source.latitude * same, bearings_deg, source.radius_m * same
        )
        rings = [np.column_stack(edge[:2])]
    pieces = [
        shapely.Polygon(np.column_stack([longitude_near(ring[:, 0], centre_longitude), ring[:, 1]]).round(7))
        for ring in rings
        if len(ring) > 2
    ]
    return shapely.MultiPolygon(pieces) if pieces else None


def located_facts(row: ShownRow) -> list[tuple[str, str]]:
    nearest = (
        row["nearest_source"] and f"{row['nearest_source']}, {fixed(row['nearest_source_m'], 0, ' m')} away"
    )
    return [
        ("Position", f"{row['latitude']:.5f}, {row['longitude']:.5f}"),
        ("Within (95 %)", fixed(row["radius_m"], 0, " m")),
        ("Rate", f"{plus_minus(row['rate_kg_h'], row['uncertainty_kg_h'])} kg/h"),
        ("Nearest listed source", nearest),
    ]
