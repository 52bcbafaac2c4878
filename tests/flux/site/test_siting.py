"""Which ground a pass measured, and what it then counts for."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from sof.flux.geometry import vector
from sof.flux.site.areas import spread_over
from sof.flux.site.siting import shares_beside
from sof.simulation.survey import follow
from tests.flux.scenes import drive, flux, joined, later, only, passes, run, source, whole_survey, wind_table
from tests.flux.sites import EAST_BOX, LAP, NEIGHBOUR_M, RATES, WEST_BOX, outlined, rectangle, repeated, site

GASES = {"SO2": RATES}
FENCE = [-450 - 1100j, -450 + 1100j]


def rates(survey):
    summary = whole_survey(survey).query("method != 'inversion' and count > 0")
    return dict(zip(summary.source, summary.mean_kg_h, strict=True))


@given(st.floats(-180, 180), st.floats(0, 360))
def test_a_roads_share_of_a_square_is_the_part_that_it_lies_across(end_m, turn_deg):
    turn = complex(vector(1, turn_deg))
    square_m = spread_over(shapely.box(-100, -100, 100, 100), 120) * turn
    road_m = follow([-500 - 900j, -500 + 1j * end_m], 20) * turn
    expected = np.clip((end_m + 100) / 200, 0, 1)
    assert np.ravel(shares_beside(road_m, turn, [square_m])) == pytest.approx([expected, 0], abs=0.03)
    assert np.ravel(shares_beside(road_m[::-1], -turn, [square_m])) == pytest.approx([0, expected], abs=0.03)


def test_a_lap_counts_for_the_site_and_a_box_for_its_area():
    survey = run(drive(LAP + WEST_BOX[1:] + EAST_BOX, GASES, noise=0.1), sources=site())
    assert survey.fluxes.source.tolist() == ["Site", "West", "East"]
    assert survey.transects.sees.tolist() == ["all of Site", "all of West", "all of East"]
    assert rates(survey) == pytest.approx({"Site": 160, "West": 100, "East": 60}, rel=0.02)


@pytest.mark.parametrize("whole", [site()[0], source("Site", radius_m=650)], ids=["outline", "circle"])
def test_a_box_inside_the_site_is_not_the_site(whole):
    fluxes = run(drive(LAP + WEST_BOX[1:], GASES, noise=0.1), sources=[whole]).fluxes
    if not isinstance(whole, dict):
        assert fluxes.valid.tolist() == [True, False] and fluxes.reason[1] == "sees 50 % of Site"
    assert not fluxes.valid[1] and "% of Site" in fluxes.reason[1]


@pytest.mark.parametrize(("fence_m", "counts"), [(50, True), (200, False)])
def test_a_ring_road_may_lie_a_little_inside_the_outline(fence_m, counts):
    assert flux(drive(LAP, GASES), sources=site(fence_m)[:1]).valid == counts


def test_a_pass_that_cuts_through_an_area_counts_for_nothing():
    wide = [outlined("Tanks", rectangle(-300j, 100, 100)), outlined("Process", rectangle(20j, 100, 100))]
    row = flux(drive(WEST_BOX, GASES), sources=wide)
    assert not row.valid and row.reason == "sees 40 % of Process"


def test_an_internal_road_is_not_the_sites_inflow():
    sources = [outlined("Site", rectangle(0, 400, 400))]
    sources += [
        outlined(name, rectangle(north_m, 80, 80), part_of="Site")
        for name, north_m in (("N", 200), ("S", -200))
    ]
    gases = {"SO2": {200 + 0j: 100, -200 + 0j: 60, NEIGHBOUR_M: 40}}
    roads = [[north_m - 1100j, north_m + 1100j] for north_m in (450, -450, 0)]
    survey = run(
        joined(*(drive(road, gases, noise=0.1, start=later(n / 2)) for n, road in enumerate(roads))),
        sources=sources,
    )
    assert survey.transects.upwind_transects.tolist() == ["", "T1", "T1"]
    assert rates(survey) == pytest.approx({"Site": 160, "N": 100}, rel=0.02)


@pytest.mark.parametrize(
    "other", [[450 - 1100j, 450 - 400j], [2500 - 2000j, 2500 + 2000j]], ids=["short", "far"]
)
def test_a_road_that_misses_the_neighbours_gas_does_not_halve_the_inflow(other):
    gases = {"SO2": RATES | {NEIGHBOUR_M: 80}}
    roads = [[450 - 1100j, 450 + 1100j], FENCE, other]
    survey = run(
        joined(*(drive(road, gases, noise=0.1, start=later(n / 2)) for n, road in enumerate(roads))),
        sources=site(),
    )
    assert only(survey.fluxes.query("valid")).inflow_kg_h == pytest.approx(80, rel=0.02)


def test_inflow_that_was_seen_but_not_measured_rejects_the_pass():
    gases = {"SO2": RATES | {NEIGHBOUR_M: 80}}
    columns = joined(drive(LAP, gases, noise=0.1), drive(FENCE, gases, noise=0.1, start=later(0.5)))
    assert "about 80 kg/h blows in from upwind" in run(columns, sources=site()).fluxes.reason[1]


def swung(swings_deg, vane_deg=0):
    road = [-1000 - 2500j, -1000 + 2500j]
    columns = joined(
        *(drive(road, wind=(4, swing), noise=0.1, start=later(n)) for n, swing in enumerate(swings_deg))
    )
    return columns, {"mast": wind_table(columns, from_deg=vane_deg)}


def test_the_vane_is_blamed_only_for_a_mismatch_that_holds_and_that_the_sources_width_cannot_explain():
    def blamed(swings_deg, listed):
        return any("vane" in warning for warning in run(*swung(swings_deg), sources=[listed]).warnings)

    assert blamed([27, 30, 25, 28], source())
    assert not blamed([27, -30, 5, 0], source())
    assert not blamed([27], source())
    assert not blamed([27, 30, 25, 28], source(radius_m=400))


def test_a_source_with_latitude_and_longitude_swapped_is_pointed_out():
    survey = run(drive(), sources=[{"name": "Plant", "latitude": 4.0, "longitude": 51.0}])
    assert "may be swapped" in survey.warnings[0] and not survey.fluxes.valid.any()


def test_two_vans_at_the_same_hour_give_the_inflow_and_the_outflow():
    gases = {"SO2": RATES | {NEIGHBOUR_M: 80}}
    vans = [drive(passes(2, road), gases, noise=0.1) for road in ([450 - 1100j, 450 + 1100j], FENCE)]
    columns = joined(vans[0].assign(vehicle="a"), vans[1].assign(vehicle="b")).sort_values(
        "time", ignore_index=True
    )
    survey = run(columns, sources=site())
    assert rates(survey) == pytest.approx({"Site": 160}, rel=0.02) and survey.fluxes.valid.sum() == 2
    assert (
        columns.vehicle[survey.points.row].groupby(survey.points.transect.to_numpy()).nunique() == 1
    ).all()


def test_laps_under_three_winds_divide_the_site_between_its_areas():
    gases = {"SO2": RATES | {NEIGHBOUR_M: 80}}
    days = [
        drive(repeated(LAP, 4), gases, wind=(4, turn), noise=0.2, start=later(24 * n))
        for n, turn in enumerate((0, 60, 130))
    ]
    survey = run(joined(*days), sources=site())
    summary = whole_survey(survey)
    assert survey.shares.rate_kg_h.tolist() == pytest.approx([100, 60], rel=0.1)
    assert survey.shares.rate_kg_h.sum() == pytest.approx(summary.mean_kg_h.iloc[0])
    assert summary.method.tolist() == ["transects", "inversion", "inversion"]
    assert summary.valid.tolist() == [True, False, False]


def test_gas_from_outside_every_area_gets_a_row_of_its_own():
    gases = {"SO2": RATES | {-250 + 0j: 120}}
    days = [
        drive(repeated(LAP, 2), gases, wind=(4, turn), noise=0.2, start=later(24 * n))
        for n, turn in enumerate((0, 60, 130))
    ]
    shares = run(joined(*days), sources=site()).shares
    assert shares.source.tolist() == ["West", "East", "Site, outside its areas"]
    assert shares.rate_kg_h.tolist() == pytest.approx([100, 60, 120], rel=0.15)


def test_one_wind_leaves_the_map_unresolved():
    (chart,) = run(drive(passes(4, FENCE), GASES, noise=0.1), sources=site()).emission_maps
    assert chart.resolved.mean() < 0.25
