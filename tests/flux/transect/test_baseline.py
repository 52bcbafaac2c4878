"""Finding the plume, and the baseline outside it."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from sof.simulation.survey import follow
from tests.flux.scenes import EAST, PLANT, ROAD, WEST, between, drive, flux, only, run, source

RENO_NOISE_MG_M2 = {"ethene": 0.36, "propene": 0.9, "NH3": 0.2, "SO2": 7.8, "SF6": 0.041, "alkanes": 0.78}


@pytest.mark.parametrize(("offset", "drift"), [(-30, 0), (500, 0), (5, 20), (0, -20)])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_an_offset_and_a_drift_are_removed(offset, drift, noise):
    columns = drive(noise=noise)
    columns["SO2_mg_m2"] += offset + np.linspace(0, drift, len(columns))
    row = flux(columns)
    assert row.valid
    assert row.flux_kg_h == pytest.approx(100, rel=0.015)


def test_a_background_that_varies_along_the_road_is_removed_despite_a_stop():
    places_m = follow(ROAD, 20)
    places_m = np.insert(places_m, 62, np.full(150, places_m[62]))
    columns = drive(places_m, noise=0.1)
    columns["SO2_mg_m2"] += places_m.imag / 400
    assert flux(columns).flux_kg_h == pytest.approx(100, rel=0.015)


@pytest.mark.parametrize("change", [12, 66])
@pytest.mark.parametrize("step", [-3, 3])
def test_a_step_between_reference_spectra_is_removed(change, step):
    columns = drive(noise=0.1).assign(reference=lambda frame: frame.index >= change)
    columns["SO2_mg_m2"] += step * columns.reference
    row = flux(columns)
    assert row.valid
    assert row.flux_kg_h == pytest.approx(100, rel=0.015)


def test_with_no_baseline_an_offset_is_left_in_and_the_uncertainty_says_so():
    columns = drive(noise=0.1)
    columns["SO2_mg_m2"] += 4
    row = flux(columns, survey={"baseline": "none"})
    assert row.flux_kg_h == pytest.approx(100 + 4 * 1600 * 4 * 0.0036, rel=0.01)
    assert row.uncertainty_kg_h > row.flux_kg_h - 100


def test_a_gas_with_its_own_plume_is_not_taken_for_baseline():
    gases = {"SO2": {-300j: 1000}, "NH3": {350j: 30}, "both": {-300j: 20, 350j: 20}}
    fluxes = run(drive([WEST - 300j, EAST + 300j], gases, noise=0.1)).fluxes
    assert fluxes.valid.all()
    assert fluxes.flux_kg_h.tolist() == pytest.approx([1000, 30, 40], rel=0.04)


def test_a_gas_too_faint_to_show_its_plume_borrows_the_limits_of_a_clear_one():
    faint = {f"gas{number}": {0j: 4} for number in range(10)}
    rows = pd.concat(
        run(drive(gases={"SO2": PLANT} | faint, noise=1, seed=seed)).fluxes for seed in range(10)
    )
    assert rows.query("species != 'SO2'").flux_kg_h.mean() == pytest.approx(4, abs=0.5)


def test_one_gas_cut_off_does_not_spoil_another():
    fluxes = run(drive(gases={"SO2": {750j: 1000}, "NH3": {-200j: 100}}, noise=0.1)).fluxes
    assert fluxes.valid.tolist() == [False, True]
    assert fluxes.flux_kg_h[1] == pytest.approx(100, rel=0.02)


def test_limits_set_by_hand_are_used():
    columns = drive([WEST - 300j, EAST + 300j], {"SO2": {-350j: 100, 350j: 0.5}})
    limits = between(columns, 15, 58)
    survey = run(columns, transects=[between(columns, plume_start=limits["start"], plume_end=limits["end"])])
    assert survey.points.in_plume.sum() == 44
    assert only(survey.fluxes).flux_kg_h == pytest.approx(100, rel=0.005)


def test_a_wandering_baseline_widens_the_uncertainty():
    steady = drive(gases={"SO2": {}}, noise=1)
    wandering = steady.assign(SO2_mg_m2=steady.SO2_mg_m2 + 1.5 * np.sin(np.arange(len(steady)) / 2))
    assert flux(wandering).uncertainty_kg_h > 1.5 * flux(steady).uncertainty_kg_h


@pytest.mark.parametrize("listed", [True, False])
def test_renos_true_columns_give_its_fluxes_as_well_as_their_noise_allows(shared, listed):
    folder = shared / "campaigns"
    truth = pd.read_csv(folder / "reno_truth/columns.csv", parse_dates=["time"])
    truth["quality"] = np.where(truth.shaded, "shade", "ok")
    rates = pd.read_csv(folder / "reno_truth/fluxes.csv").flux_kg_h
    campaign = tomllib.loads((folder / "reno/campaign.toml").read_text(encoding="utf-8"))
    settings = {"sources": campaign["sources"], "transects": campaign["transects"] if listed else []}
    winds = {"wind": pd.read_csv(folder / "reno/wind.csv", parse_dates=["time"])}
    errors = []
    for random in map(np.random.default_rng, range(20)):
        columns = truth.copy()
        for gas, noise in RENO_NOISE_MG_M2.items():
            columns[f"{gas}_mg_m2"] += random.normal(random.normal(0, noise), noise, len(columns))
            columns[f"{gas}_err_mg_m2"] = noise
        fluxes = run(columns, winds, **settings).fluxes
        assert len(fluxes) == 6 and fluxes.valid.all()
        errors.append(fluxes.flux_kg_h / rates - 1)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.02
    # Summing the whole road after an exact baseline would leave 3.7 % on propene.
    assert np.std(errors, axis=0).max() < 0.032


def test_a_drive_that_starts_in_the_plume_keeps_its_later_crossings():
    columns = drive([-1000 + 0j, EAST, WEST, EAST], noise=0.3)
    columns["SO2_mg_m2"] -= 27  # the reference spectrum held the plume's peak
    fluxes = run(columns, sources=[source()]).fluxes
    assert fluxes.valid.tolist() == [False, True, True]
    assert fluxes.flux_kg_h[1:].tolist() == pytest.approx([100, 100], rel=0.02)


def test_a_clear_plume_on_a_baseline_that_drifts_by_more_than_its_height_is_valid():
    columns = drive(noise=0.3)
    columns["SO2_mg_m2"] += np.linspace(0, 60, len(columns))
    assert flux(columns).valid and flux(columns).flux_kg_h == pytest.approx(100, rel=0.03)
