"""Budgets, summaries, permits and tracers."""

import numpy as np
import pytest

from benchmarks.survey_coverage import outcomes
from tests.flux.scenes import (
    PLANT,
    ROAD,
    drive,
    joined,
    later,
    only,
    passes,
    run,
    source,
    whole_survey,
    wind_table,
)


def budget(survey, name):
    rows = survey.budget.query("name == @name")
    return dict(zip(rows.component, rows.standard_kg_h, strict=True))


def two_days(gases=None, noise=0.3):
    return joined(*(drive(passes(6), gases, noise=noise, seed=day, start=later(24 * day)) for day in (0, 1)))


def test_simulated_surveys_hold_their_truth_as_often_as_they_claim():
    table = outcomes(range(80)).dropna()
    surveys, transects = (table[table.level == level] for level in ("survey", "transect"))
    # With 80 surveys, the coverage is known to 2.4 % and the bias to 1.5 %. The benchmark runs 1000.
    assert len(surveys) == 80 and len(transects) > 900
    assert 0.90 <= surveys.covered.mean() <= 0.99
    assert 0.92 <= transects.covered.mean() <= 0.98
    assert abs(surveys.error.mean()) < 0.03
    assert 0.8 < (surveys.error / (surveys.half_width / 1.96)).std() < 1.2


def test_a_transects_budget_matches_one_worked_by_hand():
    columns = drive([-1000 - 800j, -1000 + 800j, -1000 + 820j], sun=(45, 90))
    survey = run(
        columns, {"mast": wind_table(columns, height_m=10)}, plume={"depth_m": 200, "wind_law": "power"}
    )
    factor = 20**0.15 / 1.15
    percents = {name: value / factor for name, value in budget(survey, "T1").items() if value > 0.2}
    assert percents == pytest.approx(
        {
            "wind speed": 10,
            "wind shear": 25 * np.log(factor),
            "wind direction": 100 * (1 - np.cos(np.radians(5))),
            "plume height": 100 * np.sqrt(((1.4**0.15 - 1) ** 2 + (1.4**-0.15 - 1) ** 2) / 2),
            "slope": 1,
            "cross-section": 3.5,
            "retrieval": 3,
            "scatter": 10,
        },
        rel=0.01,
    )
    # The scatter has 3 degrees of freedom, which makes 27.7 in all, and Student's t 2.05.
    combined = factor * np.linalg.norm(list(percents.values()))
    assert only(survey.fluxes).uncertainty_kg_h == pytest.approx(2.05 * combined, rel=0.005)


def test_the_direction_matters_on_an_oblique_road():
    survey = run(drive([-300 - 700j, -2000 + 1000j], spread=0.05), uncertainty={"wind_direction_deg": 10})
    changes = np.sin(np.radians([35, 55])) / np.sin(np.radians(45)) - 1
    assert budget(survey, "T1")["wind direction"] == pytest.approx(
        100 * np.sqrt(np.mean(changes**2)), rel=0.01
    )


def test_only_random_errors_fall_with_more_transects():
    survey = run(drive(passes(16), noise=0.5), uncertainty={"cross_section_percent_of": {"so2": 7}})
    one, mean = budget(survey, "T8"), budget(survey, "survey")
    assert (mean["wind speed"], mean["cross-section"], mean["retrieval"]) == pytest.approx(
        (10, 7, 3), rel=0.01
    )
    for cause in ("retrieval noise", "baseline", "scatter"):
        assert mean[cause] == pytest.approx(one[cause] / 4, rel=0.15)


def test_the_summary_gives_each_day_and_the_survey():
    rates = [80, 90, 100, 110, 220]
    columns = joined(
        *(
            drive(ROAD, {"SO2": {0j: rate}}, start=later(h))
            for rate, h in zip(rates, [0, 1, 2, 3, 24], strict=True)
        )
    )
    summary = run(columns, sources=[source()]).summary
    assert summary.period.tolist() == ["survey", "2026-06-01", "2026-06-02"]
    assert summary["count"].tolist() == [5, 4, 1] and summary.valid.tolist() == [False, True, False]
    assert summary.mean_kg_h.tolist() == pytest.approx([120, 95, 220], rel=0.005)
    assert summary.median_kg_h.tolist() == pytest.approx([100, 95, 220], rel=0.005)
    assert summary.reason[0] == "too few transects: 5 valid, and 12 are needed"
    assert summary.uncertainty_kg_h[0] > 2 * np.std(rates) / np.sqrt(5)
    relaxed = run(columns, acceptance={"min_transects": 5}).summary
    assert relaxed.reason[0].startswith("too few days: 1")
    assert run(columns, acceptance={"min_transects": 5, "min_days": 1}).summary.valid[0]


def test_an_absent_gas_is_stated_as_below_a_limit_that_falls_with_more_transects():
    survey = run(two_days({"SO2": PLANT, "NH3": {}}), sources=[source()])
    row = only(whole_survey(survey).query("species == 'NH3'"))
    assert not row.detected and row.statement.startswith("NH3 from Plant: below the detection limit of 0.")
    each = survey.fluxes.query("species == 'NH3'").detection_limit_kg_h.mean()
    assert row.detection_limit_kg_h == pytest.approx(each / np.sqrt(12), rel=0.1)


def test_a_permit_is_decided_only_by_the_whole_interval_and_enough_transects():
    limits = {"a": 60, "b": 95, "c": 140, "absent": 1}
    columns = two_days({"a": PLANT, "b": PLANT, "c": PLANT, "absent": {}, "free": PLANT})
    for settings in ({"sources": [source(permit_kg_h=limits)]}, {"survey": {"permit_kg_h": limits}}):
        summary = whole_survey(run(columns, **settings))
        assert summary.permit.tolist() == ["above", "undecided", "below", "below", ""]
    assert summary.statement[0].endswith("This is above the permit limit of 60 kg/h.")
    assert whole_survey(run(columns[:81], **settings)).permit.tolist() == ["undecided"] * 4 + [""]


def test_a_tracer_shows_a_wrong_wind_and_its_ratio_corrects_it():
    columns = two_days({"SO2": PLANT, "SF6": {0j: 20}, "NH3": {}}, noise=0.05)
    survey = run(columns, {"mast": wind_table(columns, speed=6)}, tracer={"species": "sf6", "rate_kg_h": 20})
    rows = survey.tracer.set_index("species")
    assert rows.recovery_percent.tolist() == pytest.approx([150] * 3, rel=0.01)
    assert rows.ratio_flux_kg_h["SO2"] == pytest.approx(100, rel=0.01)
    assert rows.uncertainty_kg_h["SO2"] == pytest.approx(1.96 * np.linalg.norm([2, 3, 3, 3.5, 3.5]), rel=0.03)
    assert rows.detected.tolist() == [True, True, False]
    assert any("150 % of the sf6 tracer" in warning for warning in survey.warnings)


def test_only_transects_during_the_release_count_for_the_tracer():
    columns = joined(
        drive(passes(2), {"SO2": PLANT, "SF6": {}}, noise=0.05),
        drive(passes(3), {"SO2": PLANT, "SF6": {0j: 20}}, noise=0.05, start=later(1)),
    )
    tracer = {"species": "SF6", "rate_kg_h": 20}
    row = run(columns, tracer=tracer | {"start": later(1)}).tracer.iloc[0]
    assert (row["count"], row.recovery_percent) == pytest.approx((3, 100), rel=0.01)
    assert "not detected" in run(columns, tracer=tracer | {"end": later(0.5)}).warnings[-1]
