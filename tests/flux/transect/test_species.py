"""Each species with its own quality, rows, systematic errors and concentration at the road."""

import numpy as np
import pandas as pd
import pytest

from sof.flux.options import SurveyOptions
from sof.flux.survey import analyse
from sof.simulation.survey import follow
from tests.flux.scenes import ROAD, drive, joined, later, only, passes, run, source, wind_table

GASES = {"SO2": {0j: 100}, "NH3": {0j: 20}}


def test_a_flux_uses_its_species_own_quality():
    columns = drive(gases=GASES, noise=0.1).assign(SO2_quality="ok", NH3_quality="ok")
    columns.loc[30:50, ["quality", "NH3_quality", "NH3_mg_m2"]] = "poor fit", "poor fit", 999.0
    fluxes = run(columns).fluxes
    assert fluxes.valid.tolist() == [True, False] and fluxes.flux_kg_h[0] == pytest.approx(100, rel=0.02)


def test_two_instruments_on_their_own_clocks_share_a_pass():
    columns = drive(follow(ROAD, 5), GASES, noise=0.5)
    slow = np.arange(len(columns)) % 5 == 0
    for gas, others in (("SO2", slow), ("NH3", ~slow)):
        columns[f"{gas}_quality"] = np.where(others, "not measured", "ok")
        columns.loc[others, [f"{gas}_mg_m2", f"{gas}_err_mg_m2"]] = np.nan
    together, alone = run(columns), run(columns[slow].drop(columns=["SO2_mg_m2", "SO2_err_mg_m2"]))
    assert together.fluxes.valid.all() and together.fluxes.flux_kg_h.tolist() == pytest.approx(
        [100, 20], abs=3
    )
    noises = [
        one.budget.query("name == 'T1' and species == 'NH3' and component == 'retrieval noise'")
        for one in (together, alone)
    ]
    assert only(noises[0]).standard_kg_h == pytest.approx(only(noises[1]).standard_kg_h, rel=0.25)


@pytest.mark.parametrize(("cause", "detected"), [("unknown_absorber", False), ("plume_temperature", True)])
def test_a_systematic_error_is_a_budget_line_that_does_not_average_down(cause, detected):
    columns = drive(passes(6), GASES, noise=0.05)
    survey = run(columns.assign(**{f"NH3_err_{cause}_mg_m2": 0.08 * columns.SO2_mg_m2}))
    line = only(survey.budget.query("name == 'survey' and component == @cause.replace('_', ' ')"))
    assert (line.species, line.kind) == ("NH3", "systematic") and line.standard_kg_h == pytest.approx(
        8, rel=0.02
    )
    assert survey.summary.detected[:2].tolist() == [True, detected]


@pytest.mark.parametrize(("depth_m", "origin"), [(80, "analyser"), (np.inf, "estimated")])
def test_an_analysers_concentration_gives_the_plumes_depth_unless_the_plume_is_aloft(depth_m, origin):
    columns = drive(noise=0.1)
    ground = 0.5 + drive().SO2_mg_m2 / depth_m + np.random.default_rng(1).normal(0, 0.002, len(columns))
    winds = [("mast", wind_table(columns, height_m=10))]
    survey = analyse(
        columns.assign(SO2_ground_mg_m3=ground), ["SO2"], winds, SurveyOptions(sources=[source()])
    )
    row = only(survey.transects)
    assert any("lag_s" in warning for warning in survey.warnings) == np.isinf(depth_m)
    assert origin in row.plume_depth_origin and (
        np.isinf(depth_m) or row.plume_depth_m == pytest.approx(80, rel=0.02)
    )


def test_a_baseline_through_a_wide_plumes_flank_is_caught_by_the_passes_around():
    rates = {1j * east_m: 20.0 for east_m in range(-900, 901, 100)} | {0j: 100.0}
    route = [-1000 - 3500j, -1000 - 700j, *passes(3, [-1000 + 700j, -1000 - 700j]), -1000 - 3500j]
    columns = drive(route, {"SO2": rates}, noise=0.3)
    listed = [{"start": columns.time[210], "end": columns.time[280]}]
    alone = run(columns[210:281], sources=[source(radius_m=900)], transects=[listed[0] | {"source": "Plant"}])
    around = run(columns, sources=[source(radius_m=900)], transects=[listed[0] | {"source": "Plant"}])
    assert only(alone.fluxes).flux_kg_h < 150
    assert "not fully crossed" in only(around.fluxes).reason


@pytest.mark.parametrize(
    ("speeds", "directions", "words"),
    [
        ([4, 4, 4], [0, 0, 0], ""),
        ([4, 4, 4], [0, 15, 0], ""),
        ([4, 4, 4], [270, 275, 360], "turned"),
        ([0.1, 0.1, 4], [0, 0, 0], "stored"),
        ([8, 8, 2], [0, 0, 0], "stored"),
    ],
)
def test_a_wind_that_turned_or_died_rejects_the_pass(speeds, directions, words):
    columns = drive(noise=0.1)
    seconds = np.arange(-3600, 200, 10)
    wind = pd.DataFrame({"time": later(0) + pd.to_timedelta(seconds, unit="s")})
    wind["speed_m_s"], wind["from_deg"] = (
        np.interp(seconds, [-3600, -40, -10], one) for one in (speeds, directions)
    )
    row = only(run(joined(columns), {"mast": wind}, sources=[source()]).fluxes)
    assert row.valid == (not words) and words in row.reason
