"""The spectra that have a place and a time, as a line on the ground."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sof.arrays import BoolArray, FloatArray, IntArray
from sof.flux.times import posix_s
from sof.report.content import ReportContent

_SHORTEST_BREAK_S = 30.0


def longitude_near(longitude: FloatArray | float, centre: float) -> FloatArray:
    """Return the same meridians within 180 degrees of `centre`, so that a line can cross the 180th."""
    return np.asarray(longitude - 360 * np.round((longitude - centre) / 360))


@dataclass(frozen=True, eq=False)
class Route:
    """In time order. `rows` are positions in the columns table; longitudes are continuous around `centre`."""

    rows: IntArray
    time_s: FloatArray
    latitude: FloatArray
    longitude: FloatArray
    follows_on: BoolArray
    centre: float
    transect_spans: list[slice]

    def among(self, is_wanted: BoolArray) -> "Route":
        """Return the route of some of its spectra, in which leaving out the others makes no break."""
        kept = np.flatnonzero(is_wanted)
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in ("rows", "time_s", "latitude", "longitude")},
            follows_on=_follows_on(self.time_s[kept]),
            transect_spans=[
                slice(*np.searchsorted(kept, [span.start, span.stop])) for span in self.transect_spans
            ],
        )

    def pieces(self, span: slice, keep: BoolArray | None = None) -> list[IntArray]:
        """Return the unbroken stretches of `span`, of two points or more, which end where `keep` is False."""
        points = np.arange(span.start, span.stop)
        if keep is not None:
            points = points[keep[span]]
        breaks = (~self.follows_on[points[1:]] | (points[1:] - points[:-1] > 1)).nonzero()[0] + 1
        limits = pairwise([0, *breaks.tolist(), len(points)])
        return [points[first:end] for first, end in limits if end - first > 1]


def placed_rows(content: ReportContent) -> tuple[IntArray, FloatArray]:
    """Return the rows that have a place and a time, in time order, and their times."""
    time_s = posix_s(content.columns["time"])
    rows = np.flatnonzero(np.isfinite(time_s + content.numbers("latitude") + content.numbers("longitude")))
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    return rows, time_s[rows]


def _follows_on(time_s: FloatArray) -> BoolArray:
    steps_s = np.diff(time_s, prepend=-np.inf)
    usual_step_s = float(np.median(steps_s[1:])) if len(time_s) > 1 else 0.0
    return steps_s <= max(_SHORTEST_BREAK_S, 5 * usual_step_s)


def route_of(content: ReportContent) -> Route:
    rows, time_s = placed_rows(content)
    latitude, longitude = content.numbers("latitude"), content.numbers("longitude")
    centre = next(
        iter([*longitude[rows[:1]].tolist(), *(source.longitude for source in content.sources)]), 0.0
    )
    transects = content.survey.transects
    firsts = np.searchsorted(time_s, posix_s(transects["start"]) - 1e-3)
    ends = np.searchsorted(time_s, posix_s(transects["end"]) + 1e-3)
    return Route(
        rows=rows,
        time_s=time_s,
        latitude=latitude[rows],
        longitude=longitude_near(longitude[rows], centre),
        follows_on=_follows_on(time_s),
        centre=centre,
        transect_spans=[slice(first, end) for first, end in zip(firsts.tolist(), ends.tolist(), strict=True)],
    )
