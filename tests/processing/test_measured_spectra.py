"""Measured spectra through the whole of `sof process`, on a made-up straight road."""

import pandas as pd
import pytest

import sof


def processed(shared, folder, paths, species, instrument):
    times = pd.date_range("2021-08-11T12:00Z", periods=len(paths), freq="2s")
    pd.DataFrame({"file": paths, "start": times, "duration_s": 2}).to_csv(folder / "index.csv", index=False)
    fixes = pd.date_range(times[0], periods=2 * len(paths) + 2, freq="1s")
    road = {"time": fixes, "latitude": 45.0, "longitude": [1e-4 * step for step in range(len(fixes))]}
    pd.DataFrame(road).to_csv(folder / "gps.csv", index=False)
    (folder / "campaign.toml").write_text(
        f"species = ['{species}']\ninstrument = {{ {instrument} }}\n"
        "air = { temperature_c = 10, pressure_hpa = 950 }\ninputs = { spectra = 'index.csv', gps = 'gps.csv' }\n"
    )
    return sof.process(folder, library=shared / "reference")


def test_the_volcano_series(shared, tmp_path):
    paths = sorted(shared.glob("spectra/openpath_volcano/vent*.spc"))
    results = processed(shared, tmp_path, paths, "SO2", "resolution_cm1 = 0.5, apodization = 'triangular'")
    assert results.columns["drift_cm1"].between(0.30, 0.45).all()
    assert not results.fluxes["valid"].any()


@pytest.mark.parametrize(
    ("name", "species", "instrument"),
    [
        ("bremen_2010-04-18.dpt", "NH3", "resolution_cm1 = 0.005, apodization = 'boxcar'"),
        ("bremen_2010-04-18.dpt", "SO2", "resolution_cm1 = 0.5, apodization = 'norton-beer-medium'"),
        ("S16428AC_025_trian_zf2.dpt", "alkanes", "resolution_cm1 = 0.25, apodization = 'triangular'"),
    ],
)
def test_a_solar_spectrum_against_itself(shared, tmp_path, name, species, instrument):
    results = processed(shared, tmp_path, [shared / "spectra" / "solar" / name] * 3, species, instrument)
    assert results.columns["drift_cm1"].abs().max() < 0.03
    assert results.columns["quality"].tolist() == ["ok"] * 3
    assert results.columns[f"{species}_mg_m2"].abs().max() < 0.05
    assert any("Drift was measured on" in note for note in results.notes)
