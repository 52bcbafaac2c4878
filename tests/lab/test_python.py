"""`sof.fit_cell` and `sof.simulate_cell`."""

import numpy as np
import pytest
from matplotlib import pyplot

from sof.api.cell import fit_cell, simulate_cell
from sof.errors import SofError
from tests.cell.bench import APODIZATION, Bench, answer, save

CELL = {
    "temperature_k": 296,
    "pressure_hpa": 1013.25,
    "path_cm": 10,
    "resolution": 1,
    "apodization": APODIZATION,
}


def test_the_simulation_agrees_with_a_separately_written_one(tmp_path):
    bench = Bench(tmp_path, 2230, 2330, path_cm=10)
    ours = simulate_cell({"CO2": 5000}, **CELL, window=(2230, 2330), delta13c_permil=-25, drift_cm1=0.5)
    bench.axis = ours.wavenumber_cm1
    theirs = bench.measure(bench.depth("CO2", 5000, delta_permil=-25), stretch=0.5 / 2720.848)
    np.testing.assert_allclose(ours.value, theirs.value, atol=5e-5)
    noisy = simulate_cell(
        {"CO2": 5000}, **CELL, window=(2230, 2330), delta13c_permil=-25, drift_cm1=0.5, noise=1e-3
    )
    assert np.std(noisy.value - ours.value) == pytest.approx(1e-3, rel=0.2)


def test_paths_arrays_and_spectra_give_what_the_command_does(sof, tmp_path):
    spectrum = simulate_cell({"CO": 500}, **CELL, noise=1e-4)
    path, pair = save(spectrum, tmp_path / "a&b.txt"), (spectrum.wavenumber_cm1[::-1], spectrum.value[::-1])
    with pytest.warns(UserWarning, match="absent.csv"):
        results = fit_cell(
            [path, spectrum, pair, "absent.csv"], "carbon monoxide", **CELL, library=[tmp_path]
        )
    flags = [word for name, value in CELL.items() for word in (f"--{name.replace('_', '-')}", value)]
    [row] = answer(
        sof("cell", path, "--gas", "CO", *flags, "--library", tmp_path, "--library", tmp_path, "--json")
    )
    table = results.to_frame()
    assert list(table["ppm"]) == pytest.approx([row["ppm"]] * 3 + [np.nan], rel=1e-5, nan_ok=True)
    assert list(table) == list(row) and "a&amp;b" in results._repr_html_() and "ppm m" in repr(results)
    assert len(results.plot(1).axes) == 2
    pyplot.close("all")
    with pytest.raises(SofError, match="no fit to draw"):
        results.plot(3)
    assert fit_cell(pair, "CO", **CELL).save(tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fit_cell(np.ones(50), "CO", **CELL), "pair"),
        (lambda: fit_cell(([1, 2, 3], [1, 2]), "CO", **CELL), "equally long"),
        (lambda: fit_cell([], "CO", **CELL), "at least one"),
        (lambda: fit_cell("a.csv", "CO", **CELL, kind="absorption"), "absorbance"),
        (lambda: fit_cell("a.csv", "CO", **CELL, baseline_degree=-1), "whole number"),
        (lambda: fit_cell("a.csv", "CO", **CELL, window=2100), "two wavenumbers"),
        (lambda: simulate_cell({"CO": -1}, **CELL), "below zero"),
        (lambda: simulate_cell({"CO": 1}, **CELL, delta13c_permil=-8), "needs CO2"),
        (lambda: simulate_cell({"SF6": 1}, **CELL), "no data for SF6"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(call, cause):
    with pytest.raises(SofError, match=cause):
        call()
