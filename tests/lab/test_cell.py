"""`sof cell` on simulated spectra."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sof.errors import SofError
from sof.lab.logs import ConditionsSource
from sof.lab.tables import LogOptions
from sof.spectroscopy.spectrum import Spectrum
from tests.cell.bench import Bench, answer, save


@pytest.fixture(scope="module")
def no_library(tmp_path_factory):
    return tmp_path_factory.mktemp("empty")


@pytest.fixture(scope="module")
def co(no_library):
    return Bench(no_library, 2030, 2210, resolution=0.5, path_cm=100)


def test_co2_and_delta_from_276_to_306_k_with_temperature_used_ignored_and_fitted(sof, no_library, tmp_path):
    bench = Bench(no_library, 2220, 2390)
    files = [
        save(
            bench.measure(bench.depth("CO2", 400, kelvin, delta_permil=-25), lamp=True, stretch=1e-4),
            tmp_path / f"{kelvin}.csv",
        )
        for kelvin in (276, 295, 306)
    ]
    (tmp_path / "log.csv").write_text(
        "file;Temperature (°C)\n276.csv;2,85\n295.csv;21,85\n306.csv;32,85\n", encoding="utf-8"
    )
    command = ["--gas", "CO2", *bench.options(), "--json"]
    used = answer(sof("cell", *files, *command, "--log", tmp_path / "log.csv"))
    [fitted] = answer(sof("cell", files[0], *command, "--fit-temperature"))
    for row in (*used, fitted):
        assert (row["ppm"], row["delta13c_permil"]) == (
            pytest.approx(400, abs=0.1),
            pytest.approx(-25, abs=0.05),
        )
        assert row["computed_lines"] and "computed from molecular constants" in row["notes"]
    assert fitted["temperature_k"] == pytest.approx(276, abs=0.01)

    cold, one_kelvin = answer(sof("cell", *files[:2], *command, "--window", 2230, 2320))
    assert "suggests about 27" in cold["quality"]
    assert one_kelvin["delta13c_permil"] + 25 == pytest.approx(
        14.37, rel=0.15
    )  # the figure of Li et al. (2015)
    assert one_kelvin["delta13c_permil"] + 25 == pytest.approx(one_kelvin["delta13c_permil_per_k"], rel=0.1)
    assert one_kelvin["ppm"] / 4 - 100 == pytest.approx(one_kelvin["percent_per_k"], rel=0.1)


def test_sensitivities_predict_a_fit_at_other_stated_conditions(sof, co, tmp_path):
    path = save(co.measure(co.depth("CO", 800)), tmp_path / "a.csv")
    [right], [warm], [dense] = (
        answer(sof("cell", path, "--gas", "CO", *co.options(*state), "--json"))
        for state in ((296, 1000), (296.5, 1000), (296, 1002))
    )
    assert 100 * (warm["ppm"] / right["ppm"] - 1) == pytest.approx(0.5 * right["percent_per_k"], rel=0.03)
    assert 100 * (dense["ppm"] / right["ppm"] - 1) == pytest.approx(2 * right["percent_per_hpa"], rel=0.03)


@pytest.mark.parametrize(
    ("gas", "low", "high", "ppm"),
    [
        ("SF6", 900, 970, 0.005),
        ("SF6", 900, 970, 5000),
        ("NH3", 890, 990, 40),
        ("CO", 2030, 2150, 300_000),
        ("N2O", 2170, 2260, 5000),
    ],
)
def test_from_ppb_to_tens_of_per_cent(sof, shared, tmp_path, gas, low, high, ppm):
    bench = Bench(shared / "reference", low, high, resolution=0.5, path_cm=100)
    path = save(
        bench.measure(bench.depth(gas, ppm), noise=2e-6 if ppm < 1 else 1e-4, stretch=3e-4),
        tmp_path / "a.csv",
    )
    [row] = answer(sof("cell", path, "--gas", gas, *bench.options(), "--json"))
    assert (row["ppm"], row["quality"]) == (pytest.approx(ppm, rel=0.01), "ok")
    assert row["drift_cm1"] == pytest.approx(3e-4 * (low + high) / 2, abs=0.02)


def test_every_kind_of_spectrum_gives_the_same_two_gases(sof, no_library, tmp_path):
    bench = Bench(no_library, 2150, 2240, resolution=0.5, path_cm=100)
    depth = bench.depth("CO", 60) + bench.depth("N2O", 9)
    clear = bench.measure(depth, noise=1e-5, offset=-2.3)
    files = [
        save(clear, tmp_path / "per_cent.csv", 100 * clear.value),
        save(clear, tmp_path / "absorbance.csv", 0.02 - np.log10(clear.value)),
        save(bench.measure(depth, noise=1e-5, offset=-2.3, lamp=True), tmp_path / "single_beam.csv"),
    ]
    rows = answer(
        sof(
            "cell",
            *files,
            "--gas",
            "CO",
            "--gas",
            "nitrous oxide",
            *bench.options(),
            "--window",
            2155,
            2235,
            "--json",
        )
    )
    assert [row["ppm"] for row in rows] == pytest.approx([60, 9] * 3, rel=0.002)
    assert [row["read_as"] for row in rows[::2]] == ["intensity", "absorbance", "intensity"]
    assert rows[0]["drift_cm1"] == pytest.approx(-2.3, abs=0.002)


def test_a_background_that_holds_the_same_gas_and_a_fringe(sof, co, tmp_path):
    fringe = 1 + 0.001 * np.sin(co.axis * 1.7)
    outside = co.depth("CO", 300)
    background, sample = (co.measure(depth, lamp=True) for depth in (outside, outside + co.depth("CO", 100)))
    save(background, tmp_path / "empty.csv", background.value * fringe)
    save(sample, tmp_path / "full.csv", sample.value * fringe)
    [row] = answer(
        sof(
            "cell",
            tmp_path / "full.csv",
            "--gas",
            "CO",
            *co.options(),
            "--background",
            tmp_path / "empty.csv",
            "--json",
        )
    )
    assert row["ppm"] == pytest.approx(100, rel=0.003)
    assert row["residual_rms"] < 1e-4


def test_errors_match_the_scatter_and_an_absent_gas_is_zero(sof, co, tmp_path):
    depth = co.depth("CO", 2)
    files = [
        save(co.measure(depth * (seed % 2), noise=2e-4, seed=seed), tmp_path / f"{seed}.csv")
        for seed in range(16)
    ]
    rows = pd.DataFrame(
        answer(sof("cell", *files, "--gas", "CO", *co.options(), "--kind", "transmittance", "--json"))
    )
    scores = (rows["ppm"] - 2 * (rows.index % 2)) / rows["err_ppm"]
    assert 1 / 1.5 < np.sqrt(np.mean(scores**2)) < 1.5
    assert list(rows["detected"]) == [False, True] * 8
    assert set(rows["quality"]) == {"ok"}


@pytest.mark.parametrize(("window", "used"), [([], (2100, 2140)), (["--window", 2090, 2180], (2100, 2180))])
def test_a_window_is_cut_to_a_short_spectrum(sof, no_library, tmp_path, window, used):
    bench = Bench(no_library, 2100, 2200, resolution=0.5, path_cm=100)
    path = save(bench.measure(bench.depth("CO", 50), noise=1e-5), tmp_path / "a.csv")
    [row] = answer(sof("cell", path, "--gas", "CO", *bench.options(), *window, "--json"))
    assert (row["window_low_cm1"], row["window_high_cm1"]) == used
    assert row["ppm"] == pytest.approx(50, rel=0.002)


@pytest.mark.parametrize(("resolution", "offset_cm1"), [(0.5, 15.0), (4.0, 1.7), (8.0, 0.0)])
def test_a_far_offset_and_merged_lines_in_an_unlabelled_absorbance(
    sof, no_library, tmp_path, resolution, offset_cm1
):
    bench = Bench(no_library, 2000, 2280, resolution=resolution, path_cm=100)
    seen = bench.measure(bench.depth("CO", 500), noise=2e-4, offset=offset_cm1)
    path = save(seen, tmp_path / "a.csv", -np.log10(seen.value))
    [row] = answer(sof("cell", path, "--gas", "CO", *bench.options(), "--json"))
    assert (row["ppm"], row["quality"]) == (pytest.approx(500, rel=0.01), "ok")
    assert row["drift_cm1"] == pytest.approx(offset_cm1, abs=0.1)


def test_a_strong_band_beside_the_window_does_not_pass_for_a_baseline(sof, no_library, tmp_path):
    bench = Bench(no_library, 2170, 2260, path_cm=100)
    path = save(bench.measure(bench.depth("N2O", 2000), noise=2e-4), tmp_path / "a.csv")
    [row] = answer(sof("cell", path, "--gas", "N2O", *bench.options(), "--window", 2185, 2245, "--json"))
    assert (row["ppm"], row["quality"]) == (pytest.approx(2000, rel=0.003), "ok")


def test_a_black_band_gives_way_to_a_weaker_one(sof, no_library, tmp_path):
    bench = Bench(no_library, 2030, 4350, resolution=2.0, path_cm=200)
    path = save(bench.measure(bench.depth("CO", 200_000), noise=1e-4), tmp_path / "a.csv")
    [row] = answer(sof("cell", path, "--gas", "CO", *bench.options(), "--kind", "transmittance", "--json"))
    assert (row["window_low_cm1"], row["ppm"]) == (4150, pytest.approx(200_000, rel=0.005))


def test_doubtful_spectra_are_flagged_and_a_bad_one_costs_its_own_row(sof, co, tmp_path):
    good = co.measure(co.depth("CO", 50), noise=1e-4)
    foreign = 1 - 0.3 * np.exp(-(((co.axis - 2090) / 2) ** 2))
    (tmp_path / "cut.csv").write_bytes(b"\x00\x01")
    files = [
        save(good, tmp_path / "$good$ [b].csv"), tmp_path / "cut.csv",
        save(good, tmp_path / "foreign.csv", good.value * foreign),
        save(good, tmp_path / "above_one.csv", 1 / good.value),
        save(good, tmp_path / "dark.csv", np.random.default_rng(0).normal(0, 1e-4, len(co.axis))),
    ]  # fmt: skip
    outcome = sof("cell", *files, "--gas", "CO", *co.options(), "--out", tmp_path / "out")
    assert outcome.code == 0 and "[b].csv" in outcome.out and "DO NOT USE" in outcome.out
    table = pd.read_csv(tmp_path / "out/cell.csv")
    for quality, expected in zip(
        table["quality"], ["ok", "cut.csv", "poor fit", "negative", "no light"], strict=True
    ):
        assert expected in quality
    assert table["stability"][2] == pytest.approx(0, abs=1e-6)  # the foreign band is outside 2100-2200
    with Image.open(tmp_path / "out" / table["plot"][0]) as plot:
        assert np.asarray(plot.convert("L")).std() > 10


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--temperature-k", 25], "kelvin"), (["--pressure-hpa", 101325], "hPa"), (["--path-cm", 0], "path"),
        (["--resolution", "nan"], "resolution"), (["--apodization", "triangle-ish"], "triangular"),
        (["--window", 2140, 2040], "lower first"), (["--window", 1900, 2100], "it covers 2030-2210"),
        (["--gas", "CO3"], "not a known gas"), (["--gas", "HCl"], "none of the default windows"),
        (["--gas", "ethene"], "sof library fetch"), (["--background", "absent.csv"], "absent.csv"),
        (["--time-zone", "Mars"], "Mars"),
    ],
)  # fmt: skip
def test_bad_input_is_refused_with_its_cause(sof, co, tmp_path, extra, cause):
    path = save(co.measure(0.0), tmp_path / "a.csv")
    outcome = sof("cell", path, "--gas", "CO", *co.options(), "--json", *extra)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_log_by_time_is_interpolated_at_mid_scan_and_never_extrapolated(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "time,T_K,pressure_kPa\n2026-04-03T08:00Z,290,100\n2026-04-03T08:10Z,300,101\n", encoding="utf-8"
    )
    source = ConditionsSource(None, None, 10, log, LogOptions(time_zone="UTC+2"))

    def taken_at(clock):
        return Spectrum(
            np.arange(2.0),
            np.ones(2),
            start=pd.Timestamp(f"2026-04-03 {clock}").to_pydatetime(),
            duration_s=120,
        )

    time, conditions = source.of(tmp_path / "a.0", taken_at("10:03"))
    assert (time, conditions.temperature_k, conditions.pressure_hpa) == ("2026-04-03T08:04:00Z", 294, 1004)
    with pytest.raises(SofError, match="no temperature for it at 2026-04-03T06:04"):
        source.of(tmp_path / "a.0", taken_at("08:03"))
    log.write_text("file,temperature\na.0,296\n", encoding="utf-8")
    with pytest.raises(SofError, match="no known name and unit"):
        ConditionsSource(296, 1000, 10, log)
