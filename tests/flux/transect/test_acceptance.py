import numpy as np
import pytest

from sof.simulation.survey import follow
from tests.flux.scenes import (
    CIRCUIT,
    EAST,
    ROAD,
    WEST,
    between,
    drive,
    flux,
    only,
    run,
    source,
    turned,
    wind_table,
)

ALONG_THE_WIND = [-200 - 400j, -3000 + 1000j]


def shaded(rows, columns=None):
    columns = drive(noise=0.1) if columns is None else columns
    columns.loc[rows, ["quality", "SO2_mg_m2"]] = "shade", 999.0
    return columns


@pytest.mark.parametrize(
    ("columns", "reason", "relaxed"),
    [
        (drive(wind=(1, 0)), "wind of 1.0 m/s is outside 1.5-12", {"min_wind_m_s": 0.5}),
        (drive(wind=(14, 0)), "wind of 14.0 m/s", {"max_wind_m_s": 15}),
        (drive(ALONG_THE_WIND, spread=0.04), "road is 27 degrees from the wind", {"min_road_angle_deg": 20}),
        (drive(sun=(12, 180)), "sun is 12.0 degrees high", {"min_sun_elevation_deg": 10}),
        (shaded(range(36, 44)), "a gap hides", {"max_gap_percent": 40}),
        (shaded(range(21, 60, 2)), "gaps hide", {"max_missing_percent": 60}),
        (drive([WEST, -1000 + 260j]), "plume not fully crossed", {"min_clean_margin_percent": 0}),
    ],
)
def test_each_rule_rejects_with_its_reason_and_can_be_set(columns, reason, relaxed):
    survey = run(columns)
    assert not only(survey.fluxes).valid
    assert reason in only(survey.fluxes).reason and reason in only(survey.rejected).reason
    assert only(survey.summary.query("period == 'survey'"))["count"] == 0
    if "margin" not in next(iter(relaxed)):
        assert flux(columns, acceptance=relaxed).valid


def test_the_clean_margin_can_be_set():
    columns = drive([WEST, -1000 + 360j])
    assert flux(columns).valid
    assert not flux(columns, acceptance={"min_clean_margin_percent": 40}).valid


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    ("west_m", "east_m"),
    [(-800, 0), (-800, 150), (-100, 800), (-100, 100), (-200, 200), (-200, -20), (-120, 0)],
)
def test_a_plume_cut_off_at_either_end_is_never_valid(west_m, east_m, noise):
    columns = drive(follow([-1000 + 1j * west_m, -1000 + 1j * east_m], 8), noise=noise)
    row = flux(columns, transects=[between(columns)])
    assert not row.valid and "not fully crossed" in row.reason


def test_a_zero_from_a_road_that_misses_the_plume_is_not_valid():
    columns = drive([-1000 + 600j, -1000 + 2000j], noise=0.3)
    row = flux(columns, sources=[source()], transects=[between(columns)])
    assert not row.valid and "does not span" in row.reason


def test_a_short_gap_in_the_plume_is_bridged():
    row = flux(shaded([39, 40, 46]))
    assert row.valid
    assert row.flux_kg_h == pytest.approx(100, rel=0.02)


def test_shade_while_standing_in_the_plume_is_no_gap():
    places_m = follow(ROAD, 20)
    assert flux(shaded(range(41, 90), drive(np.insert(places_m, 40, np.full(50, places_m[40]))))).valid


@pytest.mark.parametrize("lose", [shaded, lambda rows: drive(noise=0.1).drop(rows)])
def test_a_gap_that_hides_the_whole_plume_is_not_a_zero(lose):
    row = flux(lose(range(22, 59)), sources=[source()])
    assert not row.valid and "a gap hides" in row.reason


def test_a_species_with_missing_columns_is_rejected_alone():
    columns = drive(gases={"SO2": {0j: 100}, "NH3": {0j: 100}, "CO": {}})
    columns.loc[33:47, "NH3_mg_m2"] = columns["CO_mg_m2"] = np.nan
    survey = run(columns)
    assert survey.fluxes.valid.tolist() == [True, False, False]
    assert survey.rejected.species.tolist() == ["NH3", "CO"]
    assert np.isnan(survey.fluxes.flux_kg_h[2]) and only(survey.transects).valid


def test_an_upwind_check_can_be_required():
    settings = {"sources": [source()], "acceptance": {"require_upwind": True}}
    assert flux(drive(), **settings).reason == "no upwind transect under this wind"
    assert flux(drive(CIRCUIT), **settings).valid


@pytest.mark.parametrize("route", [ROAD, CIRCUIT])
def test_a_vane_mounted_backwards_is_noticed(route):
    columns = drive(route)
    survey = run(columns, {"mast": wind_table(columns, from_deg=180)}, sources=[source()])
    assert "mounted backwards" in survey.warnings[0] and "mounted backwards" in only(survey.fluxes).note
    assert not only(survey.fluxes).valid


@pytest.mark.parametrize("vane_deg", [30, 60, 90, 300])
def test_a_vane_that_is_turned_is_noticed(vane_deg):
    columns = drive()
    survey = run(columns, {"mast": wind_table(columns, from_deg=vane_deg)}, sources=[source()])
    assert (
        f"({vane_deg} degrees) disagrees with the line from source to plume (0 degrees)" in survey.warnings[0]
    )


def test_the_slant_of_the_beam_is_not_mistaken_for_a_wrong_wind():
    columns = drive(turned([WEST - 900j, EAST], 0), sun=(16, 90), height_m=150)
    survey = run(columns, sources=[source()], plume={"depth_m": 300})
    assert only(survey.fluxes).note == ""
    assert (only(survey.transects).plume_from_deg + 180) % 360 == pytest.approx(180, abs=1)
    unslanted = columns.drop(columns=["sun_elevation_deg", "sun_azimuth_deg"])
    assert "disagrees" in flux(unslanted, sources=[source()]).note


def test_a_second_plume_far_from_the_listed_source_is_pointed_out():
    columns = drive([WEST, -1000 + 1500j], {"SO2": {0j: 100, -600 + 1200j: 30}})
    assert "far to the side" in flux(columns, sources=[source()]).note
