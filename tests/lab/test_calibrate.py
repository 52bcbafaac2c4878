"""`sof calibrate`, from simulated spectra to the saved files and back into `sof cell` and a campaign."""

import json
import math
import statistics

import numpy as np
import pandas as pd
import pytest

from sof.campaign.settings import Campaign, Settings
from sof.cell.conditions import Conditions
from sof.errors import SofError
from sof.processing.columns.calibration import load_calibration
from tests.cell.bench import APODIZATION, STEP_CM1, Bench, answer, save

NAMED = ["--instrument", "FTIR 1"]


@pytest.fixture(scope="module")
def no_library(tmp_path_factory):
    return tmp_path_factory.mktemp("empty")


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def measure_standards(sof, bench, gas, amounts, folder, gain):
    """Write the standards' results and table, for an instrument that sees lines `gain` times too strong."""
    files = [
        save(
            bench.measure(bench.depth(gas, ppm, gain=gain), noise=1e-4, seed=ppm), folder / f"{gas}_{ppm}.csv"
        )
        for ppm in amounts
    ]
    options = ["--gas", gas, *bench.options(), *NAMED, "--kind", "transmittance", "--json"]
    rows = answer(sof("cell", *files, *options))
    pd.DataFrame(rows).to_csv(folder / "results.csv", index=False)
    table = "".join(f"{path.name},{gas},{ppm},0.3\n" for path, ppm in zip(files, amounts, strict=True))
    write(folder / "standards.csv", f"file,gas,ppm,uncertainty_percent\n{table}")
    outcome = sof(
        "calibrate", "factors", folder / "results.csv", folder / "standards.csv", "--out", folder / "k.json"
    )
    assert outcome.code == 0, outcome.err
    return options, [row["ppm"] / ppm for row, ppm in zip(rows, amounts, strict=True)]


@pytest.mark.parametrize(
    ("gas", "low", "high", "gain"),
    [
        ("HCl", 2690, 2890, 1.054),
        ("CO", 2030, 2150, 1.050),
        ("NO", 1810, 1950, 1.056),
        ("SO2", 1090, 1200, 1.036),
    ],
)
def test_from_standards_to_certificate(sof, shared, no_library, tmp_path, gas, low, high, gain):
    bench = Bench(no_library if gas in ("HCl", "CO") else shared / "reference", low, high, path_cm=10)
    options, factors = measure_standards(sof, bench, gas, (1000, 3000), tmp_path, gain)
    depth = bench.depth(gas, 2200, gain=gain)
    repeats = [
        save(bench.measure(depth, noise=1e-4, seed=seed), tmp_path / f"r{seed}.csv") for seed in range(3)
    ]
    rows = answer(sof("cell", *repeats, *options, "--factors", tmp_path / "k.json"))
    pd.DataFrame(rows).to_csv(tmp_path / "mixture.csv", index=False)
    found = answer(
        sof(
            "calibrate", "certify", tmp_path / "mixture.csv", "--factors", tmp_path / "k.json",
            "--mixture", "<b>D 7</b>", "--out", tmp_path / "certificate.html", "--json",
        )
    )  # fmt: skip

    measured, k = [row["uncorrected_ppm"] for row in rows], statistics.mean(factors)
    u_mean = 100 * statistics.stdev(measured) / statistics.mean(measured) / math.sqrt(3)
    u_k = math.sqrt(0.3**2 / 3 + (100 / k) ** 2 * (max(factors) - k) ** 2 / 3)
    assert found["factor"] == pytest.approx(gain, abs=0.004)
    assert found["ppm"] == pytest.approx(statistics.mean(row["ppm"] for row in rows))
    assert found["expanded_uncertainty_percent"] == pytest.approx(2 * math.hypot(u_mean, u_k))
    assert abs(found["ppm"] - 2200) < found["expanded_uncertainty_ppm"]
    page = (tmp_path / "certificate.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;D 7" in page and f"{found['expanded_uncertainty_percent']:.3f}" in page
    assert ("computed from molecular constants" in page) == (gas in ("HCl", "CO"))


def campaign_with(folder, **instrument):
    stated = {"name": "FTIR 1", "resolution_cm1": 1.0, "apodization": APODIZATION} | instrument
    return Campaign(folder, Settings(species=("CO",), instrument=stated))


def test_a_factor_is_refused_outside_its_range_instrument_cell_and_line_list(
    sof, shared, no_library, tmp_path
):
    bench = Bench(no_library, 2030, 2150, path_cm=10)
    options, _ = measure_standards(sof, bench, "CO", (1000, 3000), tmp_path, 1.05)
    inside, rich = (
        tmp_path / "CO_1000.csv",
        save(bench.measure(bench.depth("CO", 3500)), tmp_path / "rich.csv"),
    )
    command = [*options, "--factors", tmp_path / "k.json"]
    kept, refused = answer(sof("cell", inside, rich, *command))
    assert kept["ppm"] == pytest.approx(1000, rel=0.002)
    assert refused["ppm"] is None and "outside the correction factor's range" in refused["quality"]
    for change, cause in (
        (["--instrument", "FTIR 2"], "FTIR 1"), (["--resolution", 0.5], "at 1 cm-1"),
        (["--path-cm", 11], "path of 10 cm"),
        (["--window", 2050, 2140], "2040-2140"), (["--library", shared / "reference"], "other reference data"),
    ):  # fmt: skip
        outcome = sof("cell", inside, *command, *change)
        assert outcome.code == 2 and cause in outcome.err

    twice = pd.read_csv(tmp_path / "results.csv").iloc[[0, 0, 0]]
    twice.to_csv(tmp_path / "twice.csv", index=False)
    outcome = sof(
        "calibrate",
        "certify",
        tmp_path / "twice.csv",
        "--factors",
        tmp_path / "k.json",
        "--mixture",
        "m",
        "--out",
        tmp_path / "c.html",
    )
    assert outcome.code == 2 and "same spectrum" in outcome.err
    outcome = sof(
        "calibrate", "factors", tmp_path / "results.csv", tmp_path / "standards.csv", "--out", inside
    )
    assert outcome.code == 2 and inside.read_text(encoding="utf-8").startswith("2030")

    calibration = load_calibration(campaign_with(tmp_path, correction_factors="k.json"), bench.library)
    columns = np.array([0, 2000, 4000]) * 0.1 * Conditions(296, 1013.25).molecules_cm2_per_ppm_m
    np.testing.assert_allclose(
        calibration.factor(bench.library.gas("CO"), columns), [np.nan, 1.05, np.nan], atol=0.002
    )
    assert list(calibration.factor(bench.library.gas("SO2"), columns)) == [1, 1, 1]
    assert "k.json (SHA-256" in calibration.citations[0]
    with pytest.raises(SofError, match="FTIR 1"):
        load_calibration(campaign_with(tmp_path, correction_factors="k.json", name="FTIR 2"), bench.library)


def test_a_line_shape_is_fitted_saved_used_and_checked(sof, no_library, tmp_path):
    bench = Bench(no_library, 2030, 2150, resolution=0.5, path_cm=10)
    saved = tmp_path / "shape.json"

    def cell(name, gain=1.0, kelvin=296):
        depth = bench.depth("CO", 1000 * gain, kelvin, 1013.25 * kelvin / 296)
        return save(bench.measure(depth, noise=2e-5, off_axis_cm1=0.5), tmp_path / name)

    found = answer(
        sof("calibrate", "line-shape", cell("a.csv"), *bench.options(), *NAMED, "--out", saved, "--json")
    )
    narrow = Bench(no_library, 2098, 2102, resolution=0.5)
    narrow.axis = np.arange(2098, 2102, 0.002)
    true_shape = (
        1 - narrow.measure(1e-3 * (np.abs(narrow.grid.wavenumber_cm1 - 2100) < 0.002), off_axis_cm1=0.5).value
    )
    assert found["fwhm_cm1"] == pytest.approx(0.002 * np.sum(true_shape > true_shape.max() / 2), rel=0.01)
    assert abs(found["asymmetry_rad"]) > 0.05 and found["fwhm_cm1"] > 1.05 * found["nominal_fwhm_cm1"]
    [row] = answer(
        sof("cell", tmp_path / "a.csv", "--gas", "CO", *bench.options(), "--line-shape", saved, "--json")
    )
    assert (row["ppm"], row["instrument"]) == (pytest.approx(1000, rel=0.003), "FTIR 1")
    assert row["fwhm_cm1"] == found["fwhm_cm1"] and "shape.json" in row["calibration"]

    for gain, kelvin, verdict, code in (
        (1.002, 303, "pass", 0),
        (0.996, 296, "refit", 1),
        (1.006, 296, "fault", 1),
    ):
        outcome = sof(
            "calibrate", "check", cell("b.csv", gain, kelvin), "--line-shape", saved, "--temperature-k", kelvin,
            "--library", no_library, "--json",
        )  # fmt: skip
        assert answer(outcome, code)["verdict"] == verdict

    calibration = load_calibration(
        campaign_with(tmp_path, line_shape="shape.json", resolution_cm1=0.5), bench.library
    )
    assert calibration.line_shape.fwhm_cm1 == found["fwhm_cm1"] and calibration.files == [saved]
    assert (
        calibration.fingerprint
        != load_calibration(campaign_with(tmp_path, resolution_cm1=0.5), bench.library).fingerprint
    )
    content = json.loads(saved.read_text(encoding="utf-8"))
    for change, cause in (
        ({"version": 3}, "newer sof"),
        ({"width": -1}, "damaged"),
        ({"format": "x"}, "is not a"),
    ):
        write(saved, json.dumps(content | change))
        outcome = sof("calibrate", "check", tmp_path / "b.csv", "--line-shape", saved)
        assert outcome.code == 2 and cause in outcome.err


@pytest.mark.parametrize(("shape", "tolerance"), [("gaussian", 0.002), ("sinc", 0.04), ("table", 0.04)])
def test_other_shapes_reach_the_true_width(sof, no_library, tmp_path, monkeypatch, shape, tolerance):
    """The Gaussian is tried on a Gaussian instrument. The others only resemble the true Norton-Beer shape."""
    bench, fwhm_cm1 = Bench(no_library, 2030, 2150, resolution=0.5, path_cm=10), 1.4 * 0.60335 / 1.8
    if shape == "gaussian":
        bell = 16 ** -((STEP_CM1 * np.arange(-1000, 1001) / fwhm_cm1) ** 2)
        monkeypatch.setattr("tests.cell.bench.kernel", lambda *_: bell / bell.sum())
    if shape == "table":
        rows = "".join(
            f"{x:.2f},{np.sinc(x / 0.7) * math.exp(-x * x):.6f}\n" for x in np.arange(-2, 2.01, 0.05)
        )
        shape = write(tmp_path / "table.csv", f"offset_cm1,response\n{rows}")
    path = save(bench.measure(bench.depth("CO", 500)), tmp_path / "a.csv")
    outcome = sof(
        "calibrate",
        "line-shape",
        path,
        *bench.options(),
        *NAMED,
        "--shape",
        shape,
        "--out",
        tmp_path / "s.json",
        "--json",
    )
    assert answer(outcome)["fwhm_cm1"] == pytest.approx(fwhm_cm1, rel=tolerance)


def test_delta_13c_from_spectra_of_standards_and_a_dilution_series(sof, no_library, tmp_path):
    bench = Bench(no_library, 2220, 2330, path_cm=100)
    options = ["--gas", "CO2", *bench.options(), "--window", 2230, 2320, "--kind", "transmittance", "--json"]

    def spectra(*mixtures):
        # This instrument sees 13CO2 4 permil too weakly, and has 3 ppm of other CO2 in its housing.
        depths = [
            bench.depth("CO2", ppm, delta_permil=delta - 4) + bench.depth("CO2", 3, delta_permil=200)
            for ppm, delta in mixtures
        ]
        return [
            save(bench.measure(depth), tmp_path / f"{ppm}.csv")
            for depth, (ppm, _) in zip(depths, mixtures, strict=True)
        ]

    rows = pd.DataFrame(answer(sof("cell", *spectra((350, -27), (550, -27), (400, -7)), *options)))
    rows.to_csv(tmp_path / "results.csv", index=False)
    rows[:2].to_csv(tmp_path / "dilution.csv", index=False)
    standards = write(
        tmp_path / "s.csv", "file,co2_ppm,delta13c_permil\n350.csv,350,-27\n550.csv,550,-27\n400.csv,400,-7\n"
    )
    outcome = sof(
        "calibrate", "isotopes", standards, "--results", tmp_path / "results.csv",
        "--dilution", tmp_path / "dilution.csv",
        "--out", tmp_path / "iso.json", "--json",
    )  # fmt: skip
    assert answer(outcome)["beta_permil_ppm"] == pytest.approx(
        3 * 231, abs=0.05 / (1 / 350 - 1 / 550)
    )  # 0.05 permil across the series
    inside, outside = answer(
        sof("cell", *spectra((480, -20), (700, -20)), *options, "--isotopes", tmp_path / "iso.json")
    )
    assert abs(inside["delta13c_permil"] + 20) > 2
    assert inside["delta13c_absolute_permil"] == pytest.approx(-20, abs=0.1)
    assert inside["delta13c_empirical_permil"] == pytest.approx(-20, abs=0.1)
    assert inside["co2_calibrated_ppm"] == pytest.approx(480, abs=0.1)
    assert inside["within_standards"] and not outside["within_standards"]
    assert "outside the standards' range" in outside["notes"]


def test_a_series_against_a_reference_analyser(sof, no_library, tmp_path):
    bench = Bench(no_library, 2030, 2150, path_cm=100)
    files = [save(bench.measure(bench.depth("CO", ppm)), tmp_path / f"{ppm}.csv") for ppm in (10, 20, 40)]
    log = write(
        tmp_path / "log.csv",
        "file,time,temperature_k\n"
        + "".join(f"{ppm}.csv,2026-04-03T10:{ppm}Z,296\n" for ppm in (10, 20, 40)),
    )
    assert (
        sof("cell", *files, "--gas", "CO", *bench.options(), "--log", log, "--out", tmp_path / "out").code
        == 0
    )
    analyser = write(
        tmp_path / "crds.csv",
        "time,CO (ppb)\n" + "".join(f"2026-04-03 12:{m:02},{1000 * m + 500}\n" for m in range(1, 60, 2)),
    )
    command = ["calibrate", "compare", tmp_path / "out", analyser, "--json"]
    assert "--time-zone" in sof(*command).err
    assert "overlap" in sof(*command, "--time-zone", "UTC").err
    found = answer(sof(*command, "--time-zone", "UTC+2", "--plot", tmp_path / "c.png"))
    assert (found["pairs"], found["correlation"], found["rms_difference_ppm"]) == pytest.approx(
        (3, 1, 0.5), abs=0.01
    )
    assert (tmp_path / "c.png").stat().st_size > 10_000


def test_a_line_against_temperature(sof, shared, tmp_path):
    outcome = sof(
        "calibrate", "temperature", "--gas", "CO", "--window", 2115, 2116, "--library", shared / "reference",
        "--plot", tmp_path / "t.svg", "--json",
    )  # fmt: skip
    rows = {row["temperature_k"]: row for row in answer(outcome)}
    assert rows[296]["line_cm1"] == pytest.approx(2115.6290, abs=1e-4)
    assert rows[296]["intensity_cm_molecule"] / 3.789e-19 == pytest.approx(
        1, abs=0.03
    )  # as in Li et al. (2015)
    assert rows[306]["peak_cm2"] / rows[276]["peak_cm2"] == pytest.approx(1.029, abs=0.001)  # as HAPI gives
    assert rows[306]["fwhm_cm1"] < rows[276]["fwhm_cm1"]
    assert (tmp_path / "t.svg").exists()


def test_an_amount_of_636_that_was_not_divided_by_its_abundance_is_pointed_out(sof, tmp_path):
    standards, amounts, saved = tmp_path / "standards.csv", tmp_path / "amounts.csv", tmp_path / "saved.json"
    rows = "350,-26,350,341\n400,-8,400,397\n500,-20,500,490\n"
    standards.write_text(f"co2_ppm,delta13c_permil,x626_ppm,x636_ppm\n{rows}", encoding="utf-8")
    amounts.write_text("x626_ppm,x636_ppm\n400,392\n393.7,4.34\n", encoding="utf-8")
    assert sof("calibrate", "isotopes", standards, "--out", saved).code == 0
    scaled, unscaled = answer(sof("calibrate", "apply", amounts, "--isotopes", saved, "--json"))
    assert "abundance" in unscaled["notes"] and "abundance" not in scaled["notes"]
