"""The experiment of Cheng et al. (2021): a cell of SF6 that stays in the solar beam."""

import shutil

import pytest

from tests.cell.bench import answer, save
from tests.lab.sunlight import CELL_MG_M3, Sunlight


@pytest.fixture(scope="module")
def sun(shared):
    return Sunlight(shared)


@pytest.mark.parametrize(
    ("reference_cm1", "drift_cm1", "air_mass"), [(0.35, 1.2, 1.0), (1.2, 0.35, 1.0), (0.4, 0.8, 1.05)]
)
def test_against_the_sun_alone_at_another_drift(sof, sun, tmp_path, reference_cm1, drift_cm1, air_mass):
    alone = save(sun.measure(reference_cm1, cell=False, seed=1), tmp_path / "sun.csv")
    path = save(sun.measure(drift_cm1, cell=True, air_mass=air_mass), tmp_path / "cell.csv")
    [row] = answer(sof("cell", path, "--gas", "SF6", *sun.bench.options(), "--background", alone, "--json"))
    assert (row["mg_m3"], row["quality"]) == (pytest.approx(CELL_MG_M3, rel=0.01), "ok")
    assert row["drift_cm1"] == pytest.approx(drift_cm1 * 936 / 2720.848, abs=0.03)


def test_without_a_reference_it_is_flagged(sof, sun, tmp_path):
    path = save(sun.measure(0.8, cell=True), tmp_path / "cell.csv")
    [row] = answer(sof("cell", path, "--gas", "SF6", *sun.bench.options(), "--json"))
    assert "give a background" in row["quality"]


def test_with_a_library_that_has_none_of_the_skys_lines(sof, sun, shared, tmp_path):
    (tmp_path / "library").mkdir()
    shutil.copy(shared / "reference/cross_sections/SF6_298K.xs", tmp_path / "library")
    alone = save(sun.measure(0.4, cell=False, seed=1), tmp_path / "sun.csv")
    path = save(sun.measure(1.0, cell=True, air_mass=1.02), tmp_path / "cell.csv")
    command = ["cell", path, "--gas", "SF6", *sun.bench.options()[:-1], tmp_path / "library", "--json"]
    assert "poor fit" in answer(sof(*command))[0]["quality"]
    [row] = answer(sof(*command, "--background", alone))
    assert (row["mg_m3"], row["quality"]) == (pytest.approx(CELL_MG_M3, rel=0.01), "ok")


def test_a_sample_and_background_that_are_swapped_draw_a_note(sof, sun, tmp_path):
    alone = save(sun.measure(0.4, cell=False, seed=1), tmp_path / "sun.csv")
    path = save(sun.measure(0.8, cell=True), tmp_path / "cell.csv")
    [row] = answer(sof("cell", alone, "--gas", "SF6", *sun.bench.options(), "--background", path, "--json"))
    assert row["mg_m3"] < 0 and "swapped" in row["notes"]
