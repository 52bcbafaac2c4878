"""delta-13C on spectra that were computed with HAPI and another line shape (../shared/lab/isotopes)."""

import json

import pandas as pd
import pytest

from tests.cell.bench import APODIZATION, Bench, answer, save
from tests.cell.test_isotopes import CO2, DELTA, MEASURED_626, MEASURED_636

NARROW = ("--window", 2230, 2320)


@pytest.fixture
def fit(sof, shared):
    folder = shared / "lab/isotopes"

    def run(names, *more, kelvin=296, hpa=1013.25, library=folder / "library"):
        return answer(
            sof(
                "cell", *(folder / f"{name}.csv" for name in names.split()), "--gas", "CO2", "--path-cm", 1000,
                "--temperature-k", kelvin, "--pressure-hpa", hpa, "--resolution", 1, "--apodization", APODIZATION,
                "--library", library, "--json", *more,
            )
        )  # fmt: skip

    return run


@pytest.mark.parametrize("window", [(), NARROW])
def test_every_sensitivity_predicts_a_refit(fit, window):
    [row] = fit("n1", *window)
    for unit, state, percent, permil in (
        ("k", {"kelvin": 297}, 0.01, 0.1),
        ("hpa", {"hpa": 1014.25}, 0.002, 0.02),
    ):
        [again] = fit("n1", *window, **state)
        assert again["baseline_degree"] == row["baseline_degree"]
        assert 100 * (again["ppm"] / row["ppm"] - 1) == pytest.approx(row[f"percent_per_{unit}"], abs=percent)
        change = again["delta13c_permil"] - row["delta13c_permil"]
        assert change == pytest.approx(row[f"delta13c_permil_per_{unit}"], abs=permil)


def test_a_calibration_keeps_its_model_and_gives_its_uncertainty(sof, fit, shared, tmp_path):
    pd.DataFrame(fit("s1 s2 s3 s4", "--baseline-degree", 3)).to_csv(tmp_path / "std.csv", index=False)
    saved = tmp_path / "isotopes.json"
    command = ["calibrate", "isotopes", shared / "lab/isotopes/std.csv", "--results", tmp_path / "std.csv"]
    assert sof(*command, "--out", saved).code == 0

    clean, noisy = rows = fit("s5 n1", "--isotopes", saved)
    assert clean["baseline_degree"] == noisy["baseline_degree"] == 3
    assert clean["delta13c_absolute_permil"] == pytest.approx(-24.683, abs=0.01)
    assert 0 < clean["delta13c_absolute_err_permil"] < 0.05
    assert noisy["delta13c_absolute_err_permil"] >= noisy["delta13c_fit_err_permil"] > 0.5

    [other] = fit("s5", "--isotopes", saved, "--baseline-degree", 5)
    assert "delta13c_absolute_permil" not in other and "--baseline-degree 3" in other["notes"]

    pd.DataFrame([*rows, other]).to_csv(tmp_path / "samples.csv", index=False)
    applied = answer(sof("calibrate", "apply", tmp_path / "samples.csv", "--isotopes", saved, "--json"))
    assert [row["delta13c_absolute_permil"] for row in applied] == [
        *(pytest.approx(row["delta13c_absolute_permil"]) for row in rows),
        None,
    ]
    outcome = sof(*command, "--dilution", tmp_path / "samples.csv", "--out", tmp_path / "mixed.json")
    assert outcome.code == 2 and "not all fitted alike" in outcome.err


def test_the_line_shapes_far_tails_leave_no_bias(sof, tmp_path):
    bench = Bench(tmp_path, 2220, 2330)
    path = save(bench.measure(bench.depth("CO2", 400, delta_permil=-25), lamp=True), tmp_path / "a.txt")
    [row] = answer(sof("cell", path, "--gas", "CO2", *bench.options(), *NARROW, "--json"))
    assert row["delta13c_permil"] == pytest.approx(-25, abs=0.01)


@pytest.mark.parametrize("options", [(), (*NARROW, "--baseline-degree", 2)])
def test_built_in_lines_say_so_and_their_error_covers_the_truth(fit, tmp_path, options):
    [row] = fit("li", *options, library=tmp_path)
    assert "computed from molecular constants" in row["notes"] and "13 permil" in row["notes"]
    assert abs(row["ppm"] - 399) < 2 * row["err_ppm"] < 10 and row["err_ppm_m"] > 4 * row["fit_err_ppm_m"]
    assert (
        row["delta13c_fit_err_permil"] < abs(row["delta13c_permil"] + 25.59) < 2 * row["delta13c_err_permil"]
    )


def test_the_papers_table_through_the_commands(sof, tmp_path):
    table = pd.DataFrame(
        {"co2_ppm": CO2, "delta13c_permil": DELTA, "x626_ppm": MEASURED_626, "x636_ppm": MEASURED_636}
    )
    table.to_csv(tmp_path / "all.csv", index=False)
    saved = tmp_path / "li.json"

    def fifth(standards):
        standards.to_csv(tmp_path / "std.csv", index=False)
        known = ["--phi", 0.99961, "--beta", -1189.7]
        assert sof("calibrate", "isotopes", tmp_path / "std.csv", *known, "--out", saved).code == 0
        return answer(sof("calibrate", "apply", tmp_path / "all.csv", "--isotopes", saved, "--json"))[4]

    row = fifth(table[:4])
    errors = [row[f"{method}_error_permil"] for method in ("uncalibrated", "absolute", "empirical")]
    assert errors == pytest.approx([-3.229, 0.580, -0.462], abs=0.002)
    for method in ("absolute", "empirical"):
        assert 2 < row[f"delta13c_{method}_err_permil"] < 4  # the paper's standards scatter by 2 permil
    text = sof(
        "calibrate", "apply", tmp_path / "all.csv", "--isotopes", saved, "--out", tmp_path / "out.csv"
    ).out
    assert "off by +0.580" in text and len(pd.read_csv(tmp_path / "out.csv")) == 5
    assert (
        sof(
            "calibrate", "apply", tmp_path / "all.csv", "--isotopes", saved, "--out", tmp_path / "all.csv"
        ).code
        == 2
    )

    wider = fifth(table[:4].assign(uncertainty_permil=4.0))["delta13c_absolute_err_permil"]
    assert wider**2 == pytest.approx(row["delta13c_absolute_err_permil"] ** 2 + 2**2)
    of_two = fifth(table[:2])
    assert of_two["delta13c_absolute_err_permil"] is None and "three or more standards" in of_two["notes"]
    assert json.loads(saved.read_text(encoding="utf-8"))["version"] == 2
