import numpy as np
import pandas as pd
import pytest

from sof.errors import SofError
from tests.flux.scenes import between, drive, flux, joined, later, only, passes, run, source, wind_table

COLUMNS = drive()
DEEP = {"depth_m": 200}


def profile(columns, speeds, from_deg=0.0):
    return joined(
        *(wind_table(columns, speed, from_deg, height_m=height) for height, speed in speeds.items())
    )


def used(winds, columns=COLUMNS, **settings):
    return only(run(columns, winds, **settings).transects)


def test_directions_are_averaged_as_vectors():
    row = used({"mast": wind_table(COLUMNS, from_deg=np.resize([330, 30], len(COLUMNS)))})
    assert (row.wind_from_deg + 180) % 360 == pytest.approx(180, abs=0.5)
    assert row.wind_speed_m_s == pytest.approx(4 * np.cos(np.radians(30)), rel=1e-3)


def test_a_calm_is_no_north_wind_and_a_variable_wind_is_left_out():
    table = wind_table(COLUMNS, 4.0, 10.0)
    table.loc[::2, "from_deg"] = np.nan
    assert used({"mast": table}).wind_speed_m_s == pytest.approx(4)
    table.loc[::2, "speed_m_s"] = 0.0
    row = used({"mast": table})
    assert (row.wind_speed_m_s, row.wind_from_deg) == pytest.approx((2, 10), rel=0.02)


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        ({"wind_law": "power", "exponent": 0.2}, 20**0.2 / 1.2),
        ({"wind_law": "log", "roughness_m": 0.03}, (np.log(200 / 0.03) - 1) / np.log(10 / 0.03)),
        ({"wind_law": "none"}, 1),
    ],
)
def test_a_mast_is_scaled_to_the_laws_mean_over_the_plume(law, factor):
    row = used({"mast": wind_table(COLUMNS, height_m=10)}, plume=DEEP | law)
    assert row.wind_speed_m_s == pytest.approx(4 * factor, rel=0.002)


def test_a_profile_is_averaged_over_the_plume_even_with_levels_missing():
    table = profile(COLUMNS, {height: 2 + height / 50 for height in range(20, 420, 20)})
    table.loc[(table.height_m == 200) & (table.index % 3 > 0), "speed_m_s"] = np.nan
    row = used({"lidar": table}, sources=[source(height_m=200)], plume=DEEP)
    assert row.wind_speed_m_s == pytest.approx(6, rel=0.002)
    assert row.wind_method == "profile averaged over 100-300 m"


def test_a_mast_can_be_tied_to_a_profile_taken_earlier():
    earlier = drive(start=later(-3))
    winds = {
        "mast": joined(
            wind_table(earlier, 2.0, 340.0, height_m=10), wind_table(COLUMNS, 3.0, 350.0, height_m=10)
        ),
        "lidar": profile(earlier, {50: 3.0, 400: 3.0}, 350.0),
    }
    settings = {"sources": [source(height_m=200)], "plume": DEEP | {"wind_law": "profile"}}
    row = used(winds, **settings)
    assert (row.wind_speed_m_s, (row.wind_from_deg + 180) % 360) == pytest.approx((4.5, 180))
    assert "No wind profile overlaps" in " ".join(run(COLUMNS, {"mast": winds["mast"]}, **settings).warnings)


def test_each_transect_takes_the_first_source_that_covers_it():
    second, third = drive(start=later(1)), drive(start=later(2))
    winds = {"lidar": wind_table(second, 5.0), "mast": wind_table(joined(COLUMNS, second), 4.0)}
    survey = run(joined(COLUMNS, second, third), winds)
    assert survey.transects.wind_source.tolist() == ["mast", "lidar", ""]
    assert survey.fluxes.flux_kg_h.tolist() == pytest.approx([100, 125, np.nan], rel=0.005, nan_ok=True)
    assert only(survey.rejected).reason == "no wind was measured at this time"


def test_hourly_wind_is_interpolated():
    table = pd.DataFrame({"time": [later(-0.5), later(0.5)], "speed_m_s": [3, 5], "from_deg": 0})
    assert used({"airport": table}).wind_speed_m_s == pytest.approx(4 + 2 * 80 / 3600, rel=1e-3)


def test_a_change_of_wind_between_passes_does_not_leak_into_the_next():
    columns = joined(drive()[:-1], drive(passes(1)[::-1], wind=(8, 0), start=later(160 / 3600)))
    assert run(columns).fluxes.flux_kg_h.tolist() == pytest.approx([100, 100], rel=0.01)


def test_wind_that_does_not_overlap_names_both_periods():
    with pytest.raises(
        SofError, match=r"mast\.csv.*overlap.*10:00:00.*16:00:00.*6\.0 hours later.*time zone"
    ):
        run(COLUMNS, {"mast.csv": wind_table(drive(start=later(6)))})


def test_wind_can_be_set_by_hand():
    row = flux(COLUMNS, {}, transects=[between(COLUMNS, wind_speed_m_s=2, wind_from_deg=0)])
    assert row.valid
    assert row.flux_kg_h == pytest.approx(50, rel=0.005)


def test_the_plumes_depth_is_estimated_set_or_taken_from_a_ground_concentration():
    def depth_m(**settings):
        return used(None, **settings).plume_depth_m

    assert depth_m(sources=[source()]) == pytest.approx(0.5 * 1000 / 4, rel=0.01)
    assert depth_m(sources=[source(height_m=300)]) == pytest.approx(2 * 0.5 * 1000 / 4, rel=0.01)
    assert depth_m(sources=[source()], plume={"max_depth_m": 80}) == 80
    assert depth_m(sources=[source()], plume=DEEP, transects=[between(COLUMNS, plume_depth_m=70)]) == 70
    measured = [between(COLUMNS, ground_mg_m3={"so2": 0.5})]
    assert depth_m(transects=measured) == pytest.approx(COLUMNS.SO2_mg_m2.max() / 0.5, rel=0.01)
    assert "assumed plume depth" in " ".join(
        run(COLUMNS, {"mast": wind_table(COLUMNS, height_m=10)}).warnings
    )
