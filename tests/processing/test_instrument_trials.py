"""A quick selection of shared/trials/instrument.py, which shares no code with sof. benchmarks/ runs all."""

import runpy
import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sof
from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.flux.survey import analyse
from sof.library.library import open_library
from sof.parallel.workers import LocalWorkers
from sof.processing.columns.live import LiveColumns
from sof.processing.columns.table import columns_from_spectra


@pytest.fixture(scope="module")
def make(shared, tmp_path_factory):
    script, root = runpy.run_path(shared / "trials" / "instrument.py"), tmp_path_factory.mktemp("trials")

    @cache
    def make(case, seed=1):
        folder = root / f"{case}-{seed}"
        with pytest.MonkeyPatch.context() as patch:
            if sys.platform == "win32":  # links need a privilege there, and Wine only pretends to make them
                patch.setattr(Path, "symlink_to", lambda link, target: shutil.copyfile(target, link))
            script["make"](script["Case"](**script["CASES"][case], snr=4000), folder, seed)
        return folder

    return make


@pytest.fixture(scope="module")
def run(shared, make):
    """Return a case's columns, survey and faults, without the time that a report takes."""
    score = runpy.run_path(shared / "trials" / "score.py")["instrument"]

    def run(case, may_reject=(), seed=1):
        folder = make(case, seed)
        measured = gather_measurements(load_campaign(folder))
        columns = columns_from_spectra(
            measured, folder / "library", "water", LocalWorkers(1), lambda *_: None
        )
        survey = analyse(columns.table, columns.species, measured.winds, measured.campaign.settings)
        (folder / "results").mkdir(exist_ok=True)
        survey.fluxes.to_csv(folder / "results" / "fluxes.csv")
        return columns, survey, score(folder, may_reject=may_reject)

    return run


def budget_kg_h(survey, species, cause):
    lines = survey.budget.query("scope == 'transect' and species == @species and component == @cause")
    return lines["standard_kg_h"].sum()


def test_heat_that_the_other_terms_hide_is_found_by_how_it_follows_the_haze(run):
    """In this draw no single spectrum shows the offset. Unfitted, it makes NH3 12 % high."""
    assert run("emission_haze", seed=4)[2] == []


def test_a_gas_that_nobody_listed_is_named_with_its_amount_and_is_no_alkane(shared, make):
    folder = make("ethanol")
    results = sof.process(folder, library=folder / "library")
    assert runpy.run_path(shared / "trials" / "score.py")["instrument"](folder) == []
    true_mg_m2 = pd.read_csv(f"{folder}_truth/columns.csv")["SF6_mg_m2"].max() * 200 / 8
    (note,) = [note for note in results.notes if "was found" in note]
    assert note.startswith("ethanol")
    assert float(note.split("up to ")[1].split()[0]) == pytest.approx(true_mg_m2, rel=0.1)
    assert "Found in the plume and fitted, though not asked for: ethanol" in (
        results.out / "report.html"
    ).read_text(encoding="utf-8")


def test_a_gas_that_the_library_lacks_widens_the_interval_and_is_no_detection(run):
    columns, survey, faults = run("MTBE_nolib_res8")
    assert faults == []
    assert columns.findings.found_gases == ()
    assert any("unknown absorber near" in note for note in columns.notes)
    assert budget_kg_h(survey, "alkanes", "unknown absorber") > survey.fluxes["flux_kg_h"].abs().max() / 3


def test_the_budget_says_when_the_library_lacks_isomers(run):
    _, wide, faults = run("isomers")
    assert faults == []
    assert budget_kg_h(wide, "alkanes", "alkane library") == 0
    columns, narrow, faults = run("isomers_nolib", may_reject=["alkanes"])
    assert faults == []
    assert budget_kg_h(narrow, "alkanes", "alkane library") > 50
    assert any("no branched, cyclic or long alkanes" in note for note in columns.notes)


def test_offset_flicker_and_fringes_are_measured(run):
    columns, _, faults = run("field")
    assert faults == []
    window = columns.findings.health[0].windows[0]
    assert [fringe.period_cm1 for fringe in window.fringes] == pytest.approx([4.2], rel=0.01)
    assert window.flicker > 0.01
    columns, _, faults = run("emission_haze")
    assert faults == []
    assert columns.findings.health[0].windows[0].offset == pytest.approx(0.04, abs=0.012)


@pytest.mark.parametrize(
    ("case", "words"),
    [("res_20", "resolution_cm1 = 2, not 0.5"), ("boxcar_unstated", 'apodization = "boxcar", not')],
)
def test_a_line_shape_that_is_not_the_stated_one_is_used_and_named(run, case, words):
    columns, _, faults = run(case)
    assert faults == []
    assert any(words in note for note in columns.notes)


def test_a_sound_instrument_with_two_detectors_gives_no_findings(run):
    columns, _, faults = run("two_channels")
    assert faults == []
    assert (columns.findings.found_gases, columns.findings.unknown_absorbers) == ((), ())
    (health,) = columns.findings.health
    assert health.seen == health.stated
    assert not any(window.fringes or window.offset for window in health.windows)


def test_a_blind_window_costs_only_its_own_species(run):
    columns, _, faults = run("mct_blind")
    assert faults == ["alkanes rejected"]
    assert set(columns.table["alkanes_quality"]) == {"low signal in 2690-3005 cm-1", "shade"}


def test_a_hot_plume_is_fitted_at_its_stated_temperature_with_a_budget_line(run):
    _, survey, faults = run("hot_stated")
    assert faults == []
    assert 0.02 < budget_kg_h(survey, "NH3", "plume temperature") / 90 < 0.08


def test_a_warm_plume_that_was_not_stated_is_seen_in_its_bands(run):
    columns, _, faults = run("warm")
    assert faults == []
    assert columns.findings.excess_k["NH3"] == pytest.approx(25, abs=8)
    assert any("K warmer" in note and "temperature_c" in note for note in columns.notes)


@pytest.mark.parametrize("case", ["absorbance_res8", "transmittance"])
def test_a_ratio_of_spectra_is_refused_by_name(make, case):
    with pytest.raises(sof.SofError, match=f"saved as {case.split('_')[0]}.*single-beam"):
        sof.process(make(case), library=make(case) / "library")


def live_table(folder):
    measured = gather_measurements(load_campaign(folder))
    live = LiveColumns(measured.campaign, open_library(folder / "library"))
    truth = pd.read_csv(f"{folder}_truth/columns.csv")
    rows = [
        live.add(live.read(entry.source), entry.start_s + 1, elevation_deg, entry.name)
        for entry, elevation_deg in zip(measured.entries[:85], truth["sun_elevation_deg"], strict=False)
    ]
    return live, pd.DataFrame(rows), truth[:85]


def test_the_live_analysis_finds_the_gas_while_it_crosses_the_plume(make):
    live, table, truth = live_table(make("ethanol"))
    assert [gas.gas for gas in live.findings.found_gases] == ["ethanol"]
    assert "ethanol was found" in live.notes[0]
    ethanol_mg_m2 = truth["SF6_mg_m2"].sum() * 200 / 8
    assert abs(table["alkanes_mg_m2"][45:].sum()) < 0.04 * ethanol_mg_m2  # 0.2 if it is not fitted


def test_the_live_analysis_reads_each_window_from_its_own_detector(make):
    _, table, truth = live_table(make("two_channels"))
    for species in ("NH3", "alkanes"):
        assert (table[f"{species}_quality"][45:] == "ok").all()
        assert np.sum(table[f"{species}_mg_m2"][45:]) == pytest.approx(
            truth[f"{species}_mg_m2"][45:].sum(), rel=0.04
        )
