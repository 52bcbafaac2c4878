"""shared/campaigns/reno: measured sun and sky, with a modelled plume, drift and noise."""

import numpy as np
import pandas as pd
import pytest

import sof

PLAIN_FIT_RMS_MG_M2 = {
    "ethene": 0.36,
    "propene": 0.90,
    "NH3": 0.20,
    "SO2": 7.8,
    "SF6": 0.041,
    "alkanes": 0.78,
}


@pytest.fixture(scope="module")
def out(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reno")
    return sof.process(shared / "campaigns" / "reno", library=shared / "reference", out=folder).out


@pytest.fixture(scope="module")
def truth(shared):
    return pd.read_csv(shared / "campaigns" / "reno_truth" / "columns.csv")


@pytest.fixture(scope="module")
def rates_kg_h(shared):
    return pd.read_csv(shared / "campaigns" / "reno_truth" / "fluxes.csv", index_col="species")["flux_kg_h"]


@pytest.fixture(scope="module")
def columns(out):
    return pd.read_csv(out / "columns.csv")


def variant(shared, tmp_path, species, rows=slice(None)):
    """Process part of the drive where it lies, with no transect given."""
    reno = shared / "campaigns" / "reno"
    index = pd.read_csv(reno / "spectra" / "index.csv")[rows]
    index.assign(file=[str(reno / "spectra" / name) for name in index["file"]]).to_csv(
        tmp_path / "index.csv", index=False
    )
    (tmp_path / "campaign.toml").write_text(
        f"species = {species}\n[instrument]\nresolution_cm1 = 0.5\napodization = 'norton-beer-medium'\n"
        "[air]\ntemperature_c = 25\npressure_hpa = 1005\n"
        f"[inputs]\nspectra = 'index.csv'\ngps = '{reno / 'gps.nmea'}'\nwind = '{reno / 'wind.csv'}'\n",
        encoding="utf-8",
    )
    return sof.process(tmp_path, library=shared / "reference")


def test_every_flux_is_within_4_percent(out, rates_kg_h):
    fluxes = pd.read_csv(out / "fluxes.csv", index_col="species")
    print((fluxes["flux_kg_h"] / rates_kg_h - 1).round(4).to_dict())
    assert fluxes["valid"].all()
    assert fluxes["flux_kg_h"].to_dict() == pytest.approx(rates_kg_h.to_dict(), rel=0.04)


def test_shade_is_flagged_and_the_rest_is_ok(columns, truth):
    assert columns["quality"][truth["shaded"]].tolist() == ["shade"] * 4
    assert (columns["quality"][~truth["shaded"]] == "ok").mean() >= 0.97


def test_spectra_are_tagged_at_mid_scan(columns, truth):
    assert columns[["file", "time"]].equals(truth[["file", "time"]])
    for name, tolerance in (("latitude", 1e-5), ("longitude", 1e-5), ("sun_elevation_deg", 0.03)):
        assert columns[name].to_numpy() == pytest.approx(truth[name].to_numpy(), abs=tolerance)


def test_drift(columns, truth):
    error_cm1 = (columns["drift_cm1"] - truth["drift_cm1"])[~truth["shaded"]]
    print(error_cm1.mean(), error_cm1.std())
    assert error_cm1.abs().mean() <= 0.03
    assert error_cm1.std() <= 0.003


@pytest.mark.parametrize("species", PLAIN_FIT_RMS_MG_M2)
def test_columns_beat_the_plain_fit_and_know_their_errors(columns, truth, species):
    ok = columns["quality"] == "ok"
    error = (columns[f"{species}_mg_m2"] - truth[f"{species}_mg_m2"])[ok]
    rms, stated = np.sqrt(np.mean(error**2)), columns[f"{species}_err_mg_m2"][ok].median()
    print(species, rms, stated / rms)
    assert rms <= PLAIN_FIT_RMS_MG_M2[species]
    assert 1 / 1.5 <= stated / error.std() <= 1.5


def test_what_the_library_lacks_is_named(out):
    assert "without data for propene; CH4 at 2690-2833; O3" in (out / "report.html").read_text(
        encoding="utf-8"
    )


def test_an_absent_gas_is_zero_and_species_keep_their_spelling(shared, tmp_path, rates_kg_h):
    fluxes = variant(shared, tmp_path, ["C2H4", "106-99-0", "Methanol"]).fluxes.set_index("species")
    assert fluxes.loc["C2H4", "flux_kg_h"] == pytest.approx(rates_kg_h["ethene"], rel=0.04)
    absent = fluxes.loc[["106-99-0", "Methanol"]]
    print(absent[["flux_kg_h", "uncertainty_kg_h"]])
    assert (absent["flux_kg_h"].abs() <= absent["uncertainty_kg_h"]).all()


@pytest.mark.parametrize("rows", [slice(54, None), slice(None, 58)], ids=["starts", "ends"])
def test_a_drive_with_one_end_inside_the_plume(shared, tmp_path, truth, rows):
    results = variant(shared, tmp_path, list(PLAIN_FIT_RMS_MG_M2), rows)
    for species, plain_rms in PLAIN_FIT_RMS_MG_M2.items():
        error = results.columns[f"{species}_mg_m2"].to_numpy() - truth[f"{species}_mg_m2"][rows].to_numpy()
        print(species, np.sqrt(np.nanmean(error**2)) / plain_rms)
        assert np.sqrt(np.nanmean(error**2)) <= 1.3 * plain_rms
    assert not results.fluxes["valid"].any()
