"""Each decision of a review, and the crew's marks."""

import pandas as pd
import pytest

from sof.flux.decisions import Decision
from sof.flux.options import CREW_REASON, SurveyOptions
from sof.flux.survey import Memo, analyse
from tests.flux.scenes import NORTH_ROAD, between, drive, joined, later, only, passes, run, source, wind_table

GASES = {"SO2": {0j: 100}, "NH3": {0j: 20}}
COLUMNS = drive(passes(3), GASES, noise=0.1)
TIMES = COLUMNS["time"]
WINDS = [("mast", wind_table(COLUMNS)), ("lidar", wind_table(COLUMNS, speed=6))]
OPTIONS = SurveyOptions(sources=[source(), source("Far", 9000j)])


def second(action, **more):
    return Decision(action=action, reason="why", **between(COLUMNS, 80, 160) | more)


def decided(*decisions, columns=COLUMNS, **more):
    return analyse(columns, list(GASES), WINDS, OPTIONS, decisions, **more)


def so2(survey):
    rows = survey.fluxes.query("species == 'SO2'")
    return rows.flux_kg_h.where(rows.valid).round(-1).fillna(-1).tolist()


@pytest.mark.parametrize(
    ("decisions", "expected"),
    [
        ([second("confirm")], [100, 100, 100]),
        ([second("exclude")], [100, -1, 100]),
        ([second("exclude", species="NH3")], [100, 100, 100]),
        ([second("exclude"), second("accept", species="SO2")], [100, 100, 100]),
        ([second("ends", new_start=TIMES[80], new_end=TIMES[122])], [100, -1, 100]),
        ([second("plume", plume_start=TIMES[100], plume_end=TIMES[140])], [100, 100, 100]),
        ([second("split", at=TIMES[120])], [100, -1, -1, 100]),
        ([second("split", at=TIMES[120]), second("join")], [100, 100, 100]),
        ([second("add", start=TIMES[90], end=TIMES[150])], [100, 100, 100]),
        ([second("exclude_spectra", start=TIMES[112], end=TIMES[128])], [100, -1, 100]),
        ([second("exclude_spectra", start=TIMES[112], end=TIMES[128], species="NH3")], [100, 100, 100]),
        ([second("wind", wind_speed_m_s=8)], [100, 200, 100]),
        ([second("wind", wind_source="lidar"), second("baseline", baseline="constant")], [100, 150, 100]),
    ],
)
def test_a_decision_changes_its_own_pass_only(decisions, expected):
    survey = decided(*decisions)
    assert so2(survey) == expected
    assert (survey.decisions.problem == "").all() and (survey.decisions.origin == "review").all()


def test_a_gas_can_be_excluded_alone_and_a_pass_given_to_another_source():
    fluxes = decided(second("exclude", species="NH3"), second("source", source="Far")).fluxes.query(
        "transect == 'T2'"
    )
    assert fluxes.reason.tolist() == ["", "excluded by the analyst: why"] and (fluxes.source == "Far").all()


def test_an_accepted_pass_counts_and_says_what_was_overruled():
    cut = {"new_start": TIMES[80], "new_end": TIMES[131]}
    row = decided(second("ends", **cut), second("accept", end=TIMES[131])).fluxes.iloc[2]
    assert row.valid and row.note.startswith("accepted by the analyst, although plume not fully crossed")


def test_each_baseline_treats_a_drift_as_it_says():
    columns = COLUMNS.assign(SO2_mg_m2=COLUMNS.SO2_mg_m2 + 5)
    found = {kind: decided(second("baseline", baseline=kind), columns=columns) for kind in ("own", "none")}
    assert [so2(one)[1] for one in found.values()] == [100, 220]
    assert found["none"].transects.baseline.tolist() == ["linear", "none", "linear"]


def test_the_upwind_pass_can_be_chosen_or_refused():
    gases = {"SO2": {0j: 100, 1300 + 0j: 60}, "NH3": {}}
    old, downwind = drive(NORTH_ROAD, gases, noise=0.1, start=later(-5)), drive(passes(3), gases, noise=0.1)
    columns = joined(old, downwind)

    def with_inflow(**times):
        survey = analyse(
            columns, ["SO2"], [("mast", wind_table(columns))], OPTIONS, [second("upwind", **times)]
        )
        return so2(survey)[1:], only(survey.decisions).problem

    assert with_inflow(upwind_start=old.time.iloc[0], upwind_end=old.time.iloc[-1]) == ([160, 100, 160], "")
    assert with_inflow() == ([160, 160, 160], "")
    assert "no longer exists" in with_inflow(upwind_start=later(-9), upwind_end=later(-8))[1]


@pytest.mark.parametrize(
    ("decision", "words"),
    [
        (second("exclude", start=later(3), end=later(4)), "no such pass"),
        (second("exclude_spectra", start=later(3), end=later(4)), "no usable spectrum"),
        (second("accept", species="S02"), 'Did you mean "SO2"'),
        (second("source", source="Gone"), 'no source named "Gone"'),
        (second("wind", wind_source="sodar"), "no wind named"),
        (second("join"), "no longer two passes"),
        (second("split", at=TIMES[81]), "fewer than 5"),
    ],
)
def test_a_decision_that_no_longer_fits_is_reported_and_changes_nothing(decision, words):
    survey = decided(decision)
    assert so2(survey) == [100, 100, 100]
    assert words in only(survey.decisions).problem and words in survey.warnings[0]


def test_kept_work_gives_the_same_numbers_as_a_fresh_start():
    memo, edits = (
        Memo(),
        [second("exclude_spectra", start=TIMES[118], end=TIMES[119]), second("wind", wind_from_deg=20)],
    )
    for decisions in ([], edits, edits[:1], []):
        pd.testing.assert_frame_equal(
            decided(*decisions, memo=memo).fluxes, decided(*decisions).fluxes, check_exact=True
        )


@pytest.mark.parametrize(("last", "origin"), [(118, "found"), (155, "added")])
def test_an_early_end_mark_does_not_displace_a_crossing_that_was_driven_in_full(last, origin):
    survey = run(COLUMNS, transects=[between(COLUMNS, 85, last, action="add", reason=CREW_REASON)])
    assert so2(survey) == [100, 100, 100] and survey.transects.origin[1] == origin
    assert only(survey.decisions).origin == "crew" and bool(only(survey.decisions).problem) == (
        origin == "found"
    )
