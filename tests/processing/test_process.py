from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sof as product
from sof.formats.spectra import read_spectrum
from sof.library.library import open_library
from sof.simulation.scene import Scene
from sof.simulation.spc_writer import spc_bytes
from tests.processing.folders import copied, edit, simulated, truth


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("simulated") / "campaign")


@pytest.fixture
def campaign(original, tmp_path):
    return copied(original, tmp_path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def strip_marks(paths):
    for path in paths:
        path.write_bytes(spc_bytes(replace(read_spectrum(path), comment="")))


def test_another_sky_road_and_wind_with_real_references_and_a_car_that_turns_round(shared, tmp_path):
    rates = {"ethene": 150.0, "NH3": 60.0, "SF6": 25.0, "alkanes": 700.0}  # noise is 1 % or less of each
    folder = simulated(
        tmp_path / "far", 112, open_library(shared / "reference"), emissions_kg_h=rates, seed=5, wetness=0.4,
        source=(-36.0, 179.997), start=datetime(2026, 7, 1, 23, 58, tzinfo=UTC), wind_from_deg=171.0,
    )  # fmt: skip
    fluxes = product.process(folder).fluxes
    assert fluxes["valid"].tolist() == [True] * 8
    assert fluxes["flux_kg_h"].to_numpy() == pytest.approx(fluxes["species"].map(rates).to_numpy(), rel=0.04)


def test_a_block_spent_inside_the_plume_borrows_a_clean_reference(tmp_path, monkeypatch):
    monkeypatch.setattr("sof.retrieval.renewal.BLOCK_S", 60.0)
    monkeypatch.setattr(Scene, "columns_mg_m2", lambda self, t_s: {"ethene": 20.0 * (t_s < 70)})
    folder = simulated(tmp_path / "parked", 90, emissions_kg_h={"ethene": 1.0})
    results = product.process(folder)
    error = results.columns["ethene_mg_m2"] - truth(folder)["ethene_mg_m2"]
    assert error.abs().max() < 2.5
    assert results.columns["reference"].nunique() == 2
    assert any("found no clean air" in note for note in results.notes)


def test_bad_spectra_and_gps_gaps_cost_their_own_rows(campaign):
    spectra = campaign / "spectra"
    (spectra / "000003.spc").unlink()
    (spectra / "000004.spc").write_bytes((spectra / "000004.spc").read_bytes()[:9000])
    (spectra / "000005.spc").write_bytes(b"\xff\x00 not a spectrum")
    strip_marks([spectra / "000006.spc"])
    fixes = (campaign / "gps.nmea").read_bytes().splitlines(keepends=True)
    (campaign / "gps.nmea").write_bytes(b"".join(fixes[:92] + fixes[108:]))

    results = product.process(campaign)
    columns = pd.read_csv(results.out / "columns.csv")
    assert [reason.split(":")[0] for reason in columns["quality"][2:6]] == [
        "ok",
        "missing",
        "unreadable",
        "unreadable",
    ]
    assert "practice library is refused" in columns["quality"][6]
    assert columns["ethene_mg_m2"][3:7].isna().all()
    assert (columns["quality"][44:51] == "GPS gap").all()
    assert columns["latitude"][44:51].isna().all()
    assert (columns["quality"] == "ok").sum() == 44
    assert results.fluxes["valid"].all()


def test_a_low_sun_is_flagged(campaign):
    edit(campaign / "campaign.toml", "[air]", "[quality]\nmin_sun_elevation_deg = 60\n[air]")
    results = product.process(campaign)
    assert results.columns["quality"].str.contains("low sun").all()
    assert not results.fluxes["valid"].any()


def test_a_user_adds_a_window(campaign):
    window = """[[windows]]
low_cm1 = 2960
high_cm1 = 3100
gases = ["ethene"]
interferers = ["alkanes", "propene", "1,3-butadiene"]
"""
    edit(campaign / "campaign.toml", "[air]", window + "[air]")
    results = product.process(campaign)
    error = results.columns["ethene_mg_m2"] - truth(campaign)["ethene_mg_m2"]
    assert results.columns["ethene_err_mg_m2"].median() > 1
    assert np.sqrt(np.mean((error / results.columns["ethene_err_mg_m2"]) ** 2)) < 1.5
    assert "2960-3100" in (results.out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("campaign.toml", '"ethene"', '"ethen"', ["campaign.toml", 'Did you mean "ethene"']),
        ("campaign.toml", '"ethene"', '"benzene"', ["no data for benzene", "sof library fetch"]),
        ("campaign.toml", '"ethene"', '"SO2"', ["listed twice"]),
        ("campaign.toml", "resolution_cm1 = 0.5", "resolution_cm1 = 0.1", ["too coarse", "resolution_cm1"]),
        ("campaign.toml", "norton-beer-medium", "nortonbeer", ["norton-beer-weak"]),
        ("campaign.toml", "[air]", "[air", ["campaign.toml", "line"]),
        ("campaign.toml", "[air]", "[[windows]]\nlow_cm1=3300\nhigh_cm1=3350\ngases=['ethane','ethene']\n[air]",
         ["does not cover 3300-3350"]),
        ("spectra/index.csv", "2026-06-15", "2026-06-12", ["GPS log", "does not overlap", "2026-06-12"]),
        ("spectra/index.csv", "T08:", "T10:", ["does not overlap", "2 hours ahead"]),
        ("wind.csv", "2026-06-15", "2026-06-19", ["wind", "2026-06-19"]),
    ],
)  # fmt: skip
def test_bad_input_is_named_and_leaves_earlier_results_whole(sof, campaign, file, old, new, words):
    (campaign / "results").mkdir()
    (campaign / "results" / "fluxes.csv").write_text("earlier")
    edit(campaign / file, old, new)
    outcome = sof("process", campaign)
    assert outcome.code == 2
    assert all(word in outcome.err for word in words), outcome.err
    assert contents(campaign / "results") == {"fluxes.csv": b"earlier"}


def test_the_practice_library_is_refused_for_other_spectra(sof, campaign):
    strip_marks((campaign / "spectra").glob("*.spc"))
    outcome = sof("process", campaign)
    assert outcome.code == 2
    assert "practice library" in outcome.err
    assert "sof library fetch" in outcome.err


def test_a_failure_while_results_are_replaced_puts_the_old_ones_back(campaign, monkeypatch):
    out = product.process(campaign).out
    (out / "my notes.txt").write_text("mine")
    before, real_replace = contents(out), Path.replace

    def replace_unless_open_elsewhere(source, target):
        if source.parent.name == "new" and Path(target) == out / "map.html":
            raise PermissionError(13, "Permission denied")
        return real_replace(source, target)

    edit(campaign / "campaign.toml", "Simulated plant", "Renamed")
    with monkeypatch.context() as patch, pytest.raises(product.SofError, match="map.html.*Close it"):
        patch.setattr(Path, "replace", replace_unless_open_elsewhere)
        product.process(campaign)
    assert contents(out) == before
    product.process(campaign)
    assert contents(out)["my notes.txt"] == b"mine"
    assert b"Renamed" in contents(out)["report.html"]


def test_results_never_overwrite_an_input(campaign):
    (campaign / "wind.csv").rename(campaign / "fluxes.csv")
    edit(campaign / "campaign.toml", "wind.csv", "fluxes.csv")
    with pytest.raises(product.SofError, match="overwrite the input"):
        product.process(campaign, out=campaign)
    assert "from_deg" in (campaign / "fluxes.csv").read_text()


def test_the_simulator_overwrites_nothing(sof, campaign):
    outcome = sof("simulate", campaign)
    assert outcome.code == 2
    assert "never overwritten" in outcome.err
