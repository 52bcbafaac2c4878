"""`sof cell` on spectra that other people measured."""

import numpy as np
import pytest

from sof.formats.spectra import read_spectrum
from tests.cell.bench import answer


@pytest.fixture
def fit(sof, shared):
    def run(files, gases, temperature_k, pressure_hpa, resolution, apodization, *more):
        return answer(
            sof(
                "cell", *files, *(word for gas in gases for word in ("--gas", gas)), "--temperature-k", temperature_k,
                "--pressure-hpa", pressure_hpa, "--resolution", resolution, "--apodization", apodization,
                "--library", shared / "reference", "--json", *more,
            )
        )  # fmt: skip

    return run


def test_seven_per_cent_of_co_also_when_offset_by_thirty_line_widths(fit, shared, tmp_path):
    path = shared / "spectra/cell/CO_7pct.dpt"
    spectrum = read_spectrum(path)
    np.savetxt(
        tmp_path / "offset.txt", np.column_stack([spectrum.wavenumber_cm1 - 3.9, spectrum.value]), "%.6f"
    )
    plain, offset = fit(
        [path, tmp_path / "offset.txt"], ["CO"], 298, 943.46, 0.005, "boxcar", "--path-cm", 20.38
    )
    for row in (plain, offset):
        assert (row["ppm"], row["quality"]) == (pytest.approx(70_274, rel=0.02), "ok")
    assert (plain["drift_cm1"], offset["drift_cm1"]) == pytest.approx((0, 3.9), abs=0.002)
    assert plain["mg_m3"] == pytest.approx(plain["ppm"] * 28.01 / 26.262, rel=1e-3)  # litres a mole


@pytest.mark.parametrize(
    ("name", "gas", "temperature_k", "resolution", "apodization"),
    [
        ("NIST_SO2.jdx", "SO2", 296, 0.125, "triangular"),
        ("NIST_SF6.jdx", "SF6", 296, 0.125, "boxcar"),
        ("CO_25T.TXT", "CO", 298, 0.11, "boxcar"),
        ("CH4_25T.TXT", "CH4", 298, 0.11, "boxcar"),
    ],
)
def test_reference_spectra_of_one_ppm_m(fit, shared, name, gas, temperature_k, resolution, apodization):
    [row] = fit([shared / "spectra/cell" / name], [gas], temperature_k, 1013.25, resolution, apodization)
    assert (row["ppm_m"], row["quality"], row["read_as"]) == (pytest.approx(1, rel=0.06), "ok", "absorbance")
    assert "ppm" not in row


def test_temperature_from_the_shape_of_a_measured_band(fit, shared):
    [row] = fit(
        [shared / "spectra/cell/CO_25T.TXT"], ["CO"], 260, 1013.25, 0.11, "boxcar", "--fit-temperature"
    )
    assert row["temperature_k"] == pytest.approx(298.15, abs=3)


def test_room_air_has_the_ambient_ratio_of_ch4_to_n2o(fit, shared):
    ch4, n2o = fit(
        [shared / "spectra/cell/001.prn"],
        ["CH4", "N2O"],
        448.15,
        1013.25,
        0.5,
        "norton-beer-medium",
        "--path-cm",
        500,
    )
    assert ch4["ppm"] / n2o["ppm"] == pytest.approx(5.6, rel=0.25)


def test_volcanic_so2_is_found_to_be_hot(fit, shared):
    files = sorted((shared / "spectra/openpath_volcano").glob("vent*.spc"))[::12]
    arguments = ["SO2"], 290, 950, 0.5, "triangular", "--window", 2460, 2535
    [as_if_cool] = fit(files[:1], *arguments)
    assert "shape suggests" in as_if_cool["quality"]
    rows = fit(files, *arguments, "--fit-temperature")
    assert rows[0]["residual_rms"] < as_if_cool["residual_rms"] / 2
    for row in rows:
        assert row["ppm_m"] > 10 * row["err_ppm_m"]
        assert row["residual_rms"] < 0.02
        assert 0.30 < row["drift_cm1"] < 0.47
