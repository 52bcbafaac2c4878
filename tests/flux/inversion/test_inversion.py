"""Locating sources, and dividing the emission between listed ones."""

import numpy as np
import pytest

from tests.flux.scenes import PLANE, drive, joined, later, only, passes, run, source, turned, wind_table

LONG_ROAD = [-1000 - 1300j, -1000 + 1300j]
TWO = {-250j: 100, 250j: 60}
LISTED = [source("West", -250j), source("East", 250j)]


def under_winds(rates, directions=(320, 0, 40), swings=(0, 0), **more):
    """Each pass meets the plume swung by its own angle, of which the vane knows nothing."""
    frames = []
    for from_deg in directions:
        for swing_deg in swings:
            frame = drive(
                turned(LONG_ROAD, from_deg),
                {"SO2": rates},
                wind=(4, from_deg + swing_deg),
                noise=0.5,
                seed=len(frames),
                start=later(len(frames) / 2),
                **{"sun": (25, 100), "height_m": 62} | more,
            )
            frames.append(frame.assign(true_from=from_deg))
    return joined(*frames)


def places_m(located):
    return PLANE.place_m(located.latitude, located.longitude)


@pytest.mark.parametrize("sources", [[], LISTED])
@pytest.mark.parametrize(
    ("directions", "swings", "spread"),
    [
        ((320, 0, 40), (0,), 0.1),
        ((330, 0, 45), (-3, 3), 0.07),
        ((0, 120, 240), (-4, 1, 3), 0.13),
        ((0, 45, 90), (2, -2), 0.1),
    ],
)
def test_two_sources_500_m_apart_are_located_and_their_rates_found(directions, swings, spread, sources):
    located = run(under_winds(TWO, directions, swings, spread=spread), sources=sources).located
    assert len(located) == 2
    misses_m = np.abs(places_m(located) - list(TWO))
    assert (misses_m < 100).all() and (misses_m < located.radius_m).all()
    assert located.rate_kg_h.tolist() == pytest.approx([100, 60], rel=0.15)
    assert located.nearest_source.tolist() == (["West", "East"] if sources else ["", ""])


def test_the_map_peaks_at_the_source_only_because_the_beams_slant_is_corrected():
    columns = under_winds({0j: 100}, sun=(18, 100), height_m=150)
    survey = run(columns, plume={"depth_m": 300})
    (chart,) = survey.emission_maps
    peak = np.unravel_index(chart.kg_h.argmax(), chart.kg_h.shape)
    assert (
        abs(PLANE.place_m(chart.latitude[peak], chart.longitude[peak])) < chart.cell_m
        and chart.resolved[peak]
    )
    assert abs(places_m(only(survey.located))) < 40 and chart.kg_h.sum() == pytest.approx(100, rel=0.1)
    assert chart.latitude[1, 0] > chart.latitude[0, 0] and chart.longitude[0, 1] > chart.longitude[0, 0]
    assert chart.kg_h[[0, -1]].max() < 5
    uncorrected = run(columns.drop(columns=["sun_elevation_deg", "sun_azimuth_deg"])).located
    assert abs(places_m(uncorrected)[0]) > 400


def test_one_source_is_located_under_winds_that_cannot_resolve_a_map():
    located = only(run(under_winds({0j: 100}, (340, 0, 20))).located)
    assert abs(places_m(located)) < min(100, located.radius_m)


def test_a_meandering_plume_is_not_taken_for_several_sources():
    located = run(under_winds({0j: 100}, swings=(-8, 0, 7))).located
    assert abs(places_m(only(located))) < 100


@pytest.mark.parametrize("directions", [(0, 10), (0, 180)])
def test_winds_along_one_line_locate_nothing(directions):
    survey = run(under_winds(TWO, directions))
    assert survey.located.empty and survey.emission_maps == ()
    assert "at least 25 degrees apart" in survey.location_statement


@pytest.mark.parametrize("rates", [(100, 60), (100, 0)])
@pytest.mark.parametrize("vane_deg", [0, 6])
def test_listed_sources_get_their_shares_under_one_wind(rates, vane_deg):
    columns = under_winds(dict(zip(TWO, rates, strict=True)), (0,), (-3, 0, 2, 1))
    shares = run(columns, {"mast": wind_table(columns, from_deg=vane_deg)}, sources=LISTED).shares
    assert shares.separable.all() and shares.source.tolist() == ["West", "East"]
    assert shares.rate_kg_h.tolist() == pytest.approx(rates, abs=4)
    assert ((shares.rate_kg_h - list(rates)).abs() < shares.uncertainty_kg_h).all()
    assert shares.share_percent.sum() == pytest.approx(100)


@pytest.mark.parametrize("other_m", [60j, 300 + 0j], ids=["side by side", "in line"])
def test_sources_whose_plumes_overlap_are_said_to_be_inseparable(other_m):
    columns = drive(passes(4), {"SO2": {0j: 100, other_m: 60}}, noise=0.3)
    shares = run(columns, sources=[source("A"), source("B", other_m)]).shares
    assert shares.source.tolist() == ["A", "B", "A + B"] and shares.separable.tolist() == [False, False, True]
    assert shares.rate_kg_h[:2].isna().all() and shares.rate_kg_h[2] == pytest.approx(160, rel=0.02)
    assert shares.statement[0].startswith("The data can't separate the SO2 of A")


def test_a_lone_plume_halfway_between_two_sources_is_given_to_neither():
    columns = drive(passes(4), noise=0.3, spread=0.05)
    assert not run(columns, sources=[source("A", -130j), source("B", 130j)]).shares.separable[:2].any()
