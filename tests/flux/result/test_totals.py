"""A site and its areas together."""

import numpy as np
import pytest

from tests.flux.scenes import drive, joined, later, only, run, whole_survey
from tests.flux.sites import EAST_BOX, LAP, RATES, WEST_BOX, repeated, site


def days(loops, rates=RATES):
    route = [corner for loop in loops for corner in repeated(loop, 6)]
    return joined(
        *(drive(route, {"SO2": rates}, noise=0.2, seed=day, start=later(24 * day)) for day in (0, 1))
    )


def test_with_boxes_alone_the_site_is_their_sum_and_shares_their_wind_error():
    survey = run(days([WEST_BOX, EAST_BOX]), sources=site(permit_kg_h={"SO2": 110}))
    total = whole_survey(survey).iloc[0]
    assert (total.source, total.method, total.valid, total.permit) == ("Site", "sum of areas", True, "above")
    assert total.mean_kg_h == pytest.approx(160, rel=0.02)
    budget = survey.budget.query("name == 'survey'").pivot(
        index="component", columns="source", values="standard_kg_h"
    )
    assert budget.Site["wind speed"] == pytest.approx(budget.West["wind speed"] + budget.East["wind speed"])
    assert budget.Site["scatter"] == pytest.approx(np.hypot(budget.West["scatter"], budget.East["scatter"]))
    assert survey.sums.empty


def test_there_is_no_total_while_an_area_lacks_a_result():
    assert whole_survey(run(days([WEST_BOX]), sources=site())).source.tolist() == ["West"]


@pytest.mark.parametrize("elsewhere_kg_h", [0, 25])
def test_the_sum_is_checked_against_the_site_without_the_errors_that_they_share(elsewhere_kg_h):
    laps = days([LAP], RATES | {0j: elsewhere_kg_h})
    columns = joined(days([WEST_BOX, EAST_BOX]), laps.assign(time=laps.time + (later(4) - later(0))))
    survey = run(columns.sort_values("time", ignore_index=True), sources=site())
    check = only(survey.sums)
    assert check.difference_kg_h == pytest.approx(elsewhere_kg_h, abs=3)
    assert check.uncertainty_kg_h < whole_survey(survey).uncertainty_kg_h.iloc[0] / 2
    assert check.agrees == (elsewhere_kg_h == 0) == (check.statement not in survey.warnings)
