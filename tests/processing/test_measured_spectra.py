"""Measured spectra through the whole of `sof process`, on a made-up straight road."""

import numpy as np
import pandas as pd
import pytest

import sof

ABSENT = ["ethene", "propene", "SF6", "alkanes"]


def processed(shared, folder, paths, species, instrument):
    times = pd.date_range("2021-08-11T12:00Z", periods=len(paths), freq="2s")
    pd.DataFrame({"file": paths, "start": times, "duration_s": 2}).to_csv(folder / "index.csv", index=False)
    fixes = pd.date_range(times[0], periods=2 * len(paths) + 2, freq="1s")
    road = {"time": fixes, "latitude": 45.0, "longitude": [1e-4 * step for step in range(len(fixes))]}
    pd.DataFrame(road).to_csv(folder / "gps.csv", index=False)
    (folder / "campaign.toml").write_text(
        f"species = {species}\ninstrument = {{ {instrument} }}\n"
        "air = { temperature_c = 10, pressure_hpa = 950 }\ninputs = { spectra = 'index.csv', gps = 'gps.csv' }\n"
    )
    return sof.process(folder, library=shared / "reference")


def test_the_volcano_series(shared, tmp_path):
    paths = sorted(shared.glob("spectra/openpath_volcano/vent*.spc"))
    results = processed(
        shared, tmp_path, paths, [*ABSENT, "SO2"], "resolution_cm1 = 0.5, apodization = 'triangular'"
    )
    assert results.columns["drift_cm1"].between(0.30, 0.45).all()
    assert not results.fluxes["valid"].any()
    for gas in ABSENT:
        sigmas = results.columns[f"{gas}_mg_m2"] / results.columns[f"{gas}_err_mg_m2"]
        print(gas, np.sqrt(np.mean(sigmas**2)))
        assert np.sqrt(np.mean(sigmas**2)) <= 1.5
    assert any("cleanest air seen itself holds SO2" in note for note in results.notes)
    assert any(note.startswith("HCl was found") for note in results.notes)

    # SO2 follows the plain depth of its own band: that of the R branch below the gaps beside the centre.
    spectra = [sof.read_spectrum(path) for path in paths]

    def level(low_cm1, high_cm1):
        return np.log(
            [
                one.value[(one.wavenumber_cm1 > low_cm1) & (one.wavenumber_cm1 < high_cm1)].mean()
                for one in spectra
            ]
        )

    depth = (level(1145, 1148) + level(1151, 1155)) / 2 - level(1161, 1170)
    print(np.corrcoef(depth, results.columns["SO2_mg_m2"])[0, 1])
    assert np.corrcoef(depth, results.columns["SO2_mg_m2"])[0, 1] > 0.9


def test_solar_interferograms_follow_proffast(shared, tmp_path):
    columns = sof.process(shared / "campaigns" / "em27_vienna", out=tmp_path).columns
    theirs = pd.read_csv(shared / "campaigns" / "em27_vienna_truth" / "proffast.csv", skipinitialspace=True)
    print(np.corrcoef(columns["CH4_mg_m2"], theirs["CH4"])[0, 1])
    assert columns["CH4_quality"].tolist() == ["ok"] * 10
    assert np.corrcoef(columns["CH4_mg_m2"], theirs["CH4"])[0, 1] >= 0.8
    assert (columns["interferogram_strength"] > 0).all()
    assert columns["brightness_swing"].between(0, 0.1).all()


def test_smoke_is_usable_and_room_air_scatters_as_its_errors_say(shared, tmp_path):
    results = sof.process(shared / "campaigns" / "smoke_cell", library=shared / "reference", out=tmp_path)
    room, smoke = results.columns[:189], results.columns[201:378]
    for gas in ("NH3", "ethene"):
        assert (smoke[f"{gas}_quality"] == "ok").mean() >= 0.8
        assert smoke[f"{gas}_mg_m2"].max() > 10 * smoke[f"{gas}_err_mg_m2"].max()
    for gas in (*ABSENT, "NH3", "SO2"):
        ratio = room[f"{gas}_mg_m2"].std() / room[f"{gas}_err_mg_m2"].median()
        print(gas, ratio)
        assert 0.75 <= ratio <= 1.3
    assert (smoke["SF6_mg_m2"].abs() < 3 * smoke["SF6_err_mg_m2"]).mean() > 0.95
    assert "Unknown absorber near" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "species", "instrument"),
    [
        ("bremen_2010-04-18.dpt", "NH3", "resolution_cm1 = 0.005, apodization = 'boxcar'"),
        ("bremen_2010-04-18.dpt", "SO2", "resolution_cm1 = 0.5, apodization = 'norton-beer-medium'"),
        ("S16428AC_025_trian_zf2.dpt", "alkanes", "resolution_cm1 = 0.25, apodization = 'triangular'"),
    ],
)
def test_a_solar_spectrum_against_itself(shared, tmp_path, name, species, instrument):
    results = processed(shared, tmp_path, [shared / "spectra" / "solar" / name] * 3, [species], instrument)
    assert results.columns["drift_cm1"].abs().max() < 0.03
    assert results.columns["quality"].tolist() == ["ok"] * 3
    assert results.columns[f"{species}_mg_m2"].abs().max() < 0.05
    assert any("Drift was measured on" in note for note in results.notes)
