"""Finding transects, tying them to sources, and what the analyst can change."""

import numpy as np
import pytest
from pydantic import ValidationError

from sof.flux.geometry import vector
from sof.flux.options import SurveyOptions
from sof.simulation.survey import follow
from tests.flux.scenes import (
    CIRCUIT,
    EAST,
    NORTH_ROAD,
    ROAD,
    WEST,
    between,
    drive,
    flux,
    joined,
    later,
    only,
    passes,
    run,
    source,
    turned,
    whole_survey,
    wind_table,
)

NEIGHBOUR_M = 1300 + 50j
with_and_without_source = pytest.mark.parametrize("sources", [[], [source()]], ids=["no source", "source"])


@with_and_without_source
def test_repeated_passes_are_found_despite_stops_gps_jitter_and_the_way_there(sources):
    places_m = follow([-4000 - 1500j, -1500 - 2500j, *passes(5), -3000 + 900j], 20)
    places_m = np.repeat(places_m, np.where(np.arange(len(places_m)) % 97 == 0, 25, 1))
    jitter_m = np.random.default_rng(0).normal(0, 2, (len(places_m), 2)) @ [1, 1j]
    survey = run(drive(places_m + jitter_m, noise=0.3), sources=sources)
    assert survey.transects.transect.tolist() == ["T1", "T2", "T3", "T4", "T5"]
    assert survey.fluxes.valid.all() and (survey.transects.role == "downwind").all()
    assert survey.fluxes.flux_kg_h.tolist() == pytest.approx([100] * 5, rel=0.04)


@with_and_without_source
def test_a_pass_that_saw_nothing_counts_too(sources):
    columns = joined(drive(noise=0.3), drive(gases={"SO2": {}}, noise=0.3, start=later(1)))
    assert only(whole_survey(run(columns, sources=sources))).mean_kg_h == pytest.approx(50, abs=2)


@with_and_without_source
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("begin", [0, 40, 120])
def test_each_lap_of_a_loop_gives_outflow_less_inflow(sources, way, begin):
    lap_m = np.roll(follow(CIRCUIT, 20)[:-1], -begin)
    places_m = np.append(np.tile(lap_m, 2), lap_m[0])[::way]
    fluxes = run(drive(places_m, {"SO2": {0j: 100, NEIGHBOUR_M: 300}}, noise=0.2), sources=sources).fluxes
    assert fluxes.role.tolist() == ["loop", "loop"] and fluxes.valid.all()
    assert fluxes.flux_kg_h.tolist() == pytest.approx([100, 100], abs=4)
    assert fluxes.inflow_kg_h.tolist() == pytest.approx([300, 300], abs=4)


@pytest.mark.parametrize("wind_from_deg", [0, 25, 300])
def test_a_loop_around_a_clean_site_under_a_neighbours_plume_gives_zero(wind_from_deg):
    gases = {"SO2": {complex(vector(1500, wind_from_deg)): 500}}
    columns = drive([-2500 - 1500j, *CIRCUIT, -2500 - 1500j], gases, wind=(4, wind_from_deg), noise=0.5)
    survey = run(columns, sources=[source()])
    row = only(survey.fluxes.query("role == 'loop'"))
    assert row.valid and not row.detected and not row.note
    assert abs(row.flux_kg_h) < min(row.uncertainty_kg_h, 0.05 * 500)
    assert "below the detection limit" in only(whole_survey(survey)).statement


def test_a_listed_transect_of_several_laps_gives_the_flux_of_one():
    columns = drive(CIRCUIT + CIRCUIT[1:] * 2)
    assert flux(columns, transects=[between(columns)]).flux_kg_h == pytest.approx(100, rel=0.01)


def upwind_then_downwind(rates):
    gases = {"SO2": rates}
    return joined(
        drive(NORTH_ROAD, gases, noise=0.1),
        drive(passes(2, [WEST - 300j, EAST + 300j]), gases, noise=0.1, start=later(0.5)),
    )


def test_inflow_seen_upwind_is_subtracted():
    survey = run(upwind_then_downwind({0j: 100, NEIGHBOUR_M: 60}), sources=[source()])
    assert survey.fluxes.role.tolist() == ["upwind", "downwind", "downwind"]
    assert survey.fluxes.valid.tolist() == [False, True, True]
    assert survey.fluxes.flux_kg_h.tolist() == pytest.approx([60, 100, 100], abs=3)
    assert survey.transects.upwind_transects.tolist() == ["", "T1", "T1"]
    assert survey.rejected.empty and survey.warnings == ()
    # Both passes lean on one upwind transect, so its error does not fall in their mean.
    inflow = survey.budget.query("component == 'inflow' and name in ('T2', 'survey')").standard_kg_h
    assert inflow.tolist() == pytest.approx([6, 6], abs=0.3)


def test_a_listed_neighbour_gets_its_own_result():
    sources = [source(), source("Neighbour", NEIGHBOUR_M)]
    summary = whole_survey(run(upwind_then_downwind({0j: 100, NEIGHBOUR_M: 60}), sources=sources))
    assert dict(zip(summary.source, summary.mean_kg_h, strict=True)) == pytest.approx(
        {"Neighbour": 60, "Plant": 100}, abs=3
    )


def test_upwind_gas_that_misses_the_downwind_transect_is_not_subtracted():
    gases = {"SO2": {0j: 100, 1300 + 1300j: 500}}
    columns = joined(
        drive([600 + 2000j, 600 - 800j], gases), drive([WEST, -1000 + 500j], gases, start=later(0.5))
    )
    assert run(columns, sources=[source()]).fluxes.flux_kg_h[1] == pytest.approx(100, abs=2)


def test_an_upwind_transect_from_another_time_or_wind_is_not_used():
    old = run(upwind_then_downwind({0j: 100}), sources=[source()], survey={"max_upwind_age_s": 600})
    other_wind = drive(turned(ROAD, 60), wind=(4, 60), start=later(0.5))
    veered = run(joined(drive(NORTH_ROAD, noise=0.1), other_wind), sources=[source()])
    for survey in (old, veered):
        assert (survey.transects.upwind_transects == "").all()
        assert "No upwind transect goes with T2" in survey.warnings[0]


def test_transects_are_tied_to_the_sources_whose_plumes_they_cross():
    far_m = 6000j
    gases = {"SO2": {0j: 100, far_m: 40}}
    columns = joined(drive(ROAD, gases), drive([WEST + far_m, EAST + far_m], gases, start=later(1)))
    fluxes = run(columns, sources=[source("A"), source("B", far_m), source("C", far_m + 200j)]).fluxes
    assert fluxes.source.tolist() == ["A", "B + C"]


def test_the_analyst_can_exclude_override_and_add():
    columns = drive(passes(3))
    short = drive(start=later(1))
    amendments = [
        between(columns, 30, 50, action="exclude", reason="a lorry <b>passed</b>"),
        between(columns, 85, 155, action="override", reason="vane stuck", wind_speed_m_s=8, name="Fast"),
        between(short, action="add", reason="from the log book", role="upwind"),
    ]
    survey = run(joined(columns, short), transects=amendments, survey={"max_upwind_age_s": 1})
    assert survey.transects.origin.tolist() == ["excluded", "overridden", "found", "added"]
    assert survey.transects.analyst_reason.tolist() == [
        "a lorry <b>passed</b>",
        "vane stuck",
        "",
        "from the log book",
    ]
    assert survey.fluxes.transect.tolist() == ["T1", "Fast", "T3", "T4"]
    assert survey.fluxes.query("valid").flux_kg_h.tolist() == pytest.approx([200, 100], rel=0.01)
    assert only(survey.rejected).reason == "excluded by the analyst: a lorry <b>passed</b>"


def test_a_plain_list_is_the_whole_list():
    columns = drive(passes(3))
    assert only(run(columns, transects=[between(columns, 80, 160)]).transects).origin == "listed"


def test_settings_that_meet_nothing_are_reported():
    columns, elsewhen = drive(), drive(start=later(5))
    survey = run(columns, transects=[between(elsewhen, action="exclude", reason="cloud")])
    assert "no transect to exclude" in survey.warnings[0]
    row = flux(columns, transects=[between(elsewhen)])
    assert not row.valid and np.isnan(row.flux_kg_h) and "too few usable spectra" in row.reason
    assert "count twice" in run(columns, transects=[between(columns)] * 2).warnings[0]
    assert (
        'Did you mean "SO2"' in run(columns, uncertainty={"cross_section_percent_of": {"S02": 5}}).warnings[0]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"action": "exclude"}, "needs a reason"),
        ({"end": later(-1)}, "later than start"),
        ({"source": "plant"}, 'Did you mean "Plant"'),
        ({"plume_start": later(0)}, "both plume_start and plume_end"),
    ],
)
def test_a_contradictory_transect_is_refused(changes, message):
    with pytest.raises(ValidationError, match=message):
        SurveyOptions(sources=[source()], transects=[{"start": later(0), "end": later(1)} | changes])


@pytest.mark.parametrize("spectra", [0, 1, 2, 4, 6])
@pytest.mark.parametrize("winds", [None, {}])
def test_a_drive_that_has_hardly_begun_gives_no_valid_flux_and_no_error(spectra, winds):
    whole = drive(noise=0.3)
    for transects in ([], [between(whole)]):
        survey = run(whole[:spectra], winds, sources=[source()], transects=transects)
        assert not survey.fluxes.valid.any()
        assert str(survey.fluxes.start.dt.tz) == "UTC"


@pytest.mark.parametrize("from_deg", [0, 180])
@pytest.mark.parametrize("rows", [slice(None, 170), slice(235, None)])
def test_passes_without_wind_are_all_still_listed(from_deg, rows):
    columns = drive(turned(passes(5), from_deg), wind=(4, from_deg), noise=0.1)
    fluxes = run(columns, {"mast": wind_table(columns)[rows]}, sources=[source()]).fluxes
    assert len(fluxes) == 5 and fluxes["reason"].str.contains("no wind").sum() == 2
