import json

import numpy as np
import pytest
import shapely

from sof.flux.geometry import geodesic_steps_m
from sof.library.built_in.practice import practice_library
from sof.simulation.refinery import RefineryScene


@pytest.fixture(scope="module")
def scene():
    return RefineryScene(practice_library())


def test_the_areas_add_up_to_the_site_and_lie_within_it(scene):
    truth = scene.truth_kg_h().pivot(index="source", columns="species", values="flux_kg_h")
    assert truth.drop("Refinery").sum().tolist() == truth.loc["Refinery"].tolist()
    features = json.loads(scene.site_files()["outlines.geojson"])["features"]
    shapes = {one["properties"]["name"]: shapely.geometry.shape(one["geometry"]) for one in features}
    assert {name for name, shape in shapes.items() if shapes["Refinery"].covers(shape)} == set(truth.index)


@pytest.mark.parametrize("day", [0, 1])
def test_a_plain_sum_round_one_lap_gives_the_sites_rate_without_the_neighbours(scene, day):
    t_s = 86400 * day + np.arange(200, 700, 0.5)
    latitude, longitude, heading_deg, speed_m_s = scene.drive(t_s)
    steps_m = geodesic_steps_m(latitude, longitude)
    assert np.abs(steps_m) / 0.5 == pytest.approx((speed_m_s[1:] + speed_m_s[:-1]) / 2, abs=0.3)
    closed = 200 + np.abs(np.cumsum(steps_m)[200:]).argmin()
    middle_s = t_s[: closed + 1] + 0.25
    wind_m_s, from_deg = scene.wind(middle_s)
    columns = np.array([scene.columns_mg_m2(second)["alkanes"] for second in middle_s])
    across_m = (steps_m[: closed + 1] * np.exp(-1j * np.radians(from_deg))).imag
    assert abs(np.sum(columns * wind_m_s * across_m)) * 0.0036 == pytest.approx(315, rel=0.03)
