"""Line shapes and factors on spectra that were computed with HAPI and another line shape (../shared/lab/mixture)."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sof.campaign.settings import Campaign, Settings
from sof.errors import SofError
from sof.library.library import open_library
from sof.processing.columns.calibration import load_calibration
from tests.cell.bench import APODIZATION, Bench, answer, kernel, save

CELL = [
    "--instrument", "FTIR 1", "--temperature-k", 296, "--pressure-hpa", 1013.25, "--path-cm", 10,
    "--resolution", 1, "--apodization", APODIZATION, "--json",
]  # fmt: skip


def test_a_stretched_side_is_found_and_leaves_only_noise(sof, shared):
    files = [shared / f"lab/mixture/{name}.csv" for name in ("plain", "skew", "s30")]
    rows = answer(sof("cell", *files, "--gas", "CO", *CELL, "--library", shared / "reference"))
    assert [row["skew"] for row in rows] == pytest.approx([0, 0.08, 0.08], abs=0.002)
    assert all(row["residual_rms"] < 1.5 * row["noise_rms"] and row["quality"] == "ok" for row in rows)
    assert rows[0]["lines_err_percent"] < 0.1


def test_a_skew_of_unit_area_costs_no_gas(sof, tmp_path, monkeypatch):
    def skewed(*arguments):
        shape = kernel(*arguments)
        offset = np.arange(len(shape)) - len(shape) // 2
        return np.interp(offset / np.where(offset > 0, 0.9, 1.0), offset, shape, 0, 0) / 0.95

    monkeypatch.setattr("tests.cell.bench.kernel", skewed)
    bench = Bench(tmp_path, 2030, 2150, path_cm=10)
    path = save(bench.measure(bench.depth("CO", 4430)), tmp_path / "a.txt")
    [row] = answer(sof("cell", path, "--gas", "CO", *CELL))
    assert (row["ppm"], row["skew"]) == (pytest.approx(4430, rel=0.001), pytest.approx(-0.1 / 1.9, abs=0.002))


def test_factors_hold_only_with_their_line_shape(sof, shared, tmp_path):
    folder, options = shared / "lab/mixture", [*CELL, "--library", shared / "reference"]
    right, wrong, factors = (tmp_path / f"{name}.json" for name in ("cell0", "plain", "k"))
    for shape in (right, wrong):
        answer(sof("calibrate", "line-shape", folder / f"{shape.stem}.csv", *options, "--out", shape))

    def results(names, *more):
        rows = answer(
            sof("cell", *(folder / f"{name}.csv" for name in names), "--gas", "CO", *options, *more)
        )
        pd.DataFrame(rows).to_csv(tmp_path / "results.csv", index=False)
        return rows

    def certify(saved=factors):
        arguments = ["--factors", saved, "--mixture", "m", "--out", tmp_path / "c.html", "--json"]
        return sof("calibrate", "certify", tmp_path / "results.csv", *arguments)

    results(["s10", "s20", "s30"], "--line-shape", right)
    standards = tmp_path / "standards.csv"
    standards.write_text(
        "file,ppm,uncertainty_percent\ns10.csv,1000,0.3\ns20.csv,4430,0.3\ns30.csv,48700,0.3\n",
        encoding="utf-8",
    )
    answer(sof("calibrate", "factors", tmp_path / "results.csv", standards, "--out", factors, "--json"))
    mixture = ["mix0", "mix1", "mix2"]
    rows = results(
        mixture, "--line-shape", shutil.copy(right, tmp_path / "renamed.json"), "--factors", factors
    )
    assert rows[0]["err_ppm"] > rows[0]["ppm"] * rows[0]["factor_uncertainty_percent"] / 100
    found = answer(certify())
    assert abs(found["ppm"] - 2500) < found["expanded_uncertainty_ppm"] < 15 and not found["notes"]

    first_release = json.loads(factors.read_text(encoding="utf-8")) | {"version": 1}
    del first_release["gases"][0]["recipe"]
    (tmp_path / "old.json").write_text(json.dumps(first_release), encoding="utf-8")
    assert "cannot vouch" in answer(certify(tmp_path / "old.json"))["notes"]
    assert "cannot vouch" in (tmp_path / "c.html").read_text(encoding="utf-8")

    assert {row["quality"] for row in results(mixture, "--line-shape", wrong)} == {
        "the line shape does not fit"
    }
    assert certify().code == certify(tmp_path / "old.json").code == 2
    # This spectrum fits the other shape well, so only the factor's record can refuse it.
    for more in (["--line-shape", wrong], []):
        outcome = sof("cell", folder / "plain.csv", "--gas", "CO", *options, *more, "--factors", factors)
        assert outcome.code == 2 and "the line shape that it was made with" in outcome.err

    def campaign(shape):
        instrument = {
            "name": "FTIR 1",
            "resolution_cm1": 1.0,
            "apodization": APODIZATION,
            "line_shape": shape.name,
        }
        return Campaign(
            tmp_path, Settings(species=("CO",), instrument=instrument | {"correction_factors": "k.json"})
        )

    library = open_library(shared / "reference")
    assert load_calibration(campaign(right), library).line_shape.skew == pytest.approx(0.08, abs=0.002)
    with pytest.raises(SofError, match="the line shape that it was made with"):
        load_calibration(campaign(wrong), library)


def test_the_first_releases_files_are_applied_with_a_note(sof, tmp_path):
    released = Path(__file__).parents[1] / "released/calibration"
    bench = Bench(tmp_path, 2030, 2150, path_cm=10)
    path = save(bench.measure(bench.depth("CO", 2100), noise=1e-4), tmp_path / "a.txt")
    saved = ["--factors", released / "factors.json", "--line-shape", released / "line_shape.json"]
    [row] = answer(sof("cell", path, "--gas", "CO", *CELL, *saved))
    assert row["ppm"] == pytest.approx(2000, rel=0.02) and row["notes"].count("cannot vouch") == 2
    assert row["lines_err_percent"] == 0 and row["err_ppm"] < 0.005 * row["ppm"]
