"""The flux of one crossing, and all that must leave it unchanged."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sof.flux.geometry import LocalPlane
from sof.simulation.survey import follow
from tests.flux.scenes import EAST, ROAD, WEST, between, drive, flux, only, run, source, turned

TRUE = pytest.approx(100, rel=0.005)
NO_BASELINE = {"baseline": "none"}
few = settings(max_examples=12)


def test_a_uniform_column_gives_the_flux_worked_by_hand():
    # One hundredth of a degree along the equator is 1113.195 m, met at 30 degrees by 5 m/s.
    times = pd.date_range("2026-01-01T12:00Z", periods=11, freq="5s")
    columns = pd.DataFrame(
        {"time": times, "latitude": 0.0, "longitude": np.linspace(0, 0.01, 11), "X_mg_m2": 2.0}
    )
    row = flux(columns.assign(true_speed=5, true_from=60), survey=NO_BASELINE)
    assert row.flux_kg_h == pytest.approx(2 * 5 * 1113.195 * 0.5 * 0.0036, rel=1e-6)


@pytest.mark.parametrize("route", [ROAD, [WEST, -1000 - 100j, -1200 + 50j, -1200 + 900j]])
def test_the_way_driven_does_not_matter(route):
    out, back = flux(drive(route)), flux(drive(route[::-1]))
    assert out.valid and back.valid
    assert out.flux_kg_h == pytest.approx(back.flux_kg_h, rel=1e-6)
    assert out.flux_kg_h == pytest.approx(100, rel=0.02)


@few
@given(st.integers(0, 80), st.integers(1, 280))
def test_a_stop_adds_nothing(where, spectra):
    places_m = follow(ROAD, 20)
    row = flux(drive(np.insert(places_m, where, np.full(spectra, places_m[where]))))
    assert row.valid
    assert row.flux_kg_h == TRUE


@few
@given(st.floats(-200, 200), st.floats(40, 550))
def test_doubling_back_in_the_plume_counts_it_once(east_m, back_m):
    row = flux(drive([WEST, -1000 + 1j * east_m, -1000 + 1j * (east_m - back_m), EAST]))
    assert row.valid
    assert row.flux_kg_h == TRUE


@few
@given(st.floats(0, 360), st.floats(-75, 75), st.floats(-180, 180))
def test_the_scene_can_be_turned_and_moved(degrees, latitude, longitude):
    columns = drive(turned(ROAD, degrees), wind=(4, degrees), plane=LocalPlane(latitude, longitude))
    assert flux(columns).flux_kg_h == TRUE


def test_midnight_and_the_180th_meridian_change_nothing():
    fiji = LocalPlane(-16.8, 180.0)
    columns = drive(plane=fiji, start=pd.Timestamp("2025-12-31T23:58:40Z"))
    assert np.ptp(columns.longitude) > 359 and columns.time.dt.year.nunique() == 2
    survey = run(columns, sources=[source(plane=fiji)])
    assert only(survey.fluxes).flux_kg_h == pytest.approx(flux(drive()).flux_kg_h, rel=1e-4)
    assert survey.summary.period.tolist() == ["survey", "2026-01-01"]


@pytest.mark.parametrize("azimuth_deg", [90, 180, 300])
def test_the_suns_azimuth_drops_out_on_level_ground(azimuth_deg):
    assert flux(drive(sun=(20, azimuth_deg))).flux_kg_h == TRUE


def test_rows_may_come_in_any_order():
    assert flux(drive().sample(frac=1, random_state=1)).flux_kg_h == TRUE


def test_a_listed_transect_that_crosses_twice_is_not_passed_off_as_zero():
    columns = drive([WEST, EAST, WEST])
    row = flux(columns, transects=[between(columns)])
    assert row.flux_kg_h == pytest.approx(0, abs=0.1)
    assert not row.valid and "turns round" in row.reason


@pytest.mark.parametrize("present", [{}, {0j: 100}])
def test_an_absent_gas_scatters_around_zero_within_its_uncertainty(present):
    absent = {f"gas{number}": {} for number in range(10)}
    drives = [
        drive(ROAD[:: (-1) ** seed], {"SO2": present} | absent, noise=1, seed=seed) for seed in range(12)
    ]
    rows = pd.concat(run(one, sources=[source()]).fluxes for one in drives).query("species != 'SO2'")
    scores = rows.flux_kg_h / (rows.uncertainty_kg_h / 1.96)
    assert len(rows) == 120 and rows.valid.all() and rows.detected.sum() <= 1
    assert abs(scores.mean()) < 0.25
    assert 0.7 < scores.std() < 1.15


def test_a_horizontal_wind_over_a_slope_is_an_uncertainty_unless_corrected():
    # The plume is level, so from a road rising 5 % eastward under an eastern sun it seems wider.
    places_m = follow(ROAD, 20)
    altitude_m = 0.05 * places_m.imag
    columns = drive(sun=(25, 90), height_m=100 - altitude_m).assign(altitude_m=altitude_m)
    survey = run(columns)
    assert only(survey.fluxes).flux_kg_h == pytest.approx(
        100 / (1 - 0.05 / np.tan(np.radians(25))), rel=0.005
    )
    slope = only(survey.budget.query("scope == 'transect' and component == 'slope'"))
    assert slope.standard_kg_h == pytest.approx(12 / np.sqrt(3), rel=0.03)
    assert flux(columns, survey={"slope_correction": True}).flux_kg_h == TRUE
