"""Stops, travel, and each lap and box as it was driven."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.flux.geometry import vector
from sof.flux.road.loops import LoopFinder
from sof.simulation.survey import follow
from tests.flux.scenes import EAST, WEST, drive, passes, run, source
from tests.flux.sites import EAST_BOX, LAP, RATES, WEST_BOX, site

HOTEL = [-3000 - 4000j, -400 - 4000j]


@given(
    st.lists(
        st.tuples(st.sampled_from([LAP, WEST_BOX, EAST_BOX]), st.sampled_from([1, -1])),
        min_size=1,
        max_size=5,
    ),
    st.floats(0, 360),
    st.sampled_from([8.0, 15.0, 30.0]),
)
def test_every_loop_of_any_tour_is_found_with_its_own_area(tour, turn_deg, step_m):
    route = HOTEL + [corner for loop, way in tour for corner in loop[::way]]
    place_m = follow(route, step_m) * vector(1, turn_deg)
    place_m += np.random.default_rng(0).normal(0, 1.5, (len(place_m), 2)) @ [1, 1j]
    widths_m = [
        np.ptp((place_m[first : last + 1] / vector(1, turn_deg)).imag)
        for first, last in LoopFinder(place_m).around(())
    ]
    assert widths_m == pytest.approx([np.ptp(np.imag(loop)) for loop, _ in tour], abs=80)


def test_passes_to_and_fro_are_no_loop_even_if_the_way_round_closes():
    route = [600 - 800j, 600 + 800j, *passes(5, [EAST, WEST]), 600 - 800j]
    fluxes = run(drive(route, noise=0.1), sources=[source()]).fluxes
    assert fluxes.valid.sum() == 5 and "loop" not in fluxes.role.tolist()


def test_a_lap_that_ends_a_little_short_is_still_a_loop():
    fluxes = run(drive([*LAP[:-1], LAP[0] + 200], {"SO2": RATES}), sources=site()).fluxes
    assert fluxes.role.tolist() == ["loop"] and fluxes.flux_kg_h[0] == pytest.approx(160, rel=0.02)


@pytest.mark.parametrize(("minutes", "valid"), [(3, 3), (40, 2)])
def test_a_long_stop_ends_a_transect_and_a_short_one_does_not(minutes, valid):
    places_m = follow(passes(3), 20)
    places_m = np.insert(places_m, 120, np.full(30 * minutes, places_m[120]))
    places_m += np.random.default_rng(0).normal(0, 3, (len(places_m), 2)) @ [1, 1j]
    survey = run(drive(places_m, noise=0.3), sources=[source()])
    assert survey.fluxes.valid.sum() == valid
    assert (survey.fluxes.end - survey.fluxes.start).max() < pd.Timedelta(minutes=7)
    stops = survey.spans.query("kind == 'stop'")
    assert (stops.end - stops.start).dt.total_seconds().tolist() == pytest.approx(
        [2400] * (minutes > 10), abs=10
    )


def test_the_way_from_the_hotel_is_travel():
    survey = run(drive(HOTEL + LAP + HOTEL[::-1], {"SO2": RATES}, noise=0.1), sources=site())
    assert survey.spans.kind.tolist() == ["travel", "measuring", "travel"]


def test_the_real_lap_of_brussels_is_one_loop(shared, sof):
    (table,) = (shared / "traverses/brussels_2018").glob("*.dat")
    reading = ["--gas-column", "NO2=VCBira", "--unit", "molecules/cm2", "--time-format", "decimal hours"]
    outcome = sof(
        "flux",
        table,
        "--wind-speed=5",
        "--wind-from=225",
        "--date=2018-09-19",
        "--time-zone=UTC",
        "--json",
        *reading,
    )
    rows = pd.DataFrame(json.loads(outcome.out))
    assert rows.role.tolist() == ["loop"] and rows.valid[0]
    # The plain sum over the whole drive, which includes the way there and back.
    assert abs(rows.flux_kg_h[0] - 330) < min(rows.uncertainty_kg_h[0], 66)
