import numpy as np
import pandas as pd
import pytest

from sof.flux.road.tagging import tag

START = pd.Timestamp("2003-10-17T19:30:00Z")


def at(*seconds):
    return pd.DatetimeIndex(START + pd.to_timedelta(seconds, unit="s"))


def tagged(seconds, fix_seconds, latitude, longitude, **more):
    gps = pd.DataFrame({"time": at(*fix_seconds), "latitude": latitude, "longitude": longitude, **more})
    return tag(at(*seconds), gps, temperature_c=11, pressure_hpa=820)


def test_the_sun_matches_the_worked_example_of_nrel():
    row = tagged([30], [29, 31], 39.742476, -105.1786).iloc[0]
    assert row.sun_elevation_deg == pytest.approx(90 - 50.111622, abs=1e-5)
    assert row.sun_azimuth_deg == pytest.approx(194.340241, abs=1e-5)


def test_a_position_lies_between_its_fixes():
    row = tagged([0.5], [0, 2], [40, 40.0004], [-105, -105.0008], altitude_m=[100, 104]).iloc[0]
    assert (row.latitude, row.longitude, row.altitude_m) == pytest.approx((40.0001, -105.0002, 101), abs=1e-7)


def test_a_position_between_fixes_across_the_180th_meridian_stays_there():
    assert tagged([1.5], [0, 2], -17, [179.9998, -179.9998]).longitude[0] == pytest.approx(
        -179.9999, abs=1e-7
    )


def test_a_gap_or_a_time_outside_the_log_has_a_sun_and_no_position():
    rows = tagged([-5, 0, 0.5, 1, 30, 60.5, 70], [0, 1, 60, 61], 40, -105)
    assert rows.latitude.notna().tolist() == [False, True, True, True, False, True, False]
    assert rows.sun_elevation_deg.between(39, 41).all()


def test_a_fix_that_jumps_gives_no_position():
    rows = tagged([0.5, 1.5, 2.5, 3.5], range(5), [40, 40, 41, 40, 40], -105)
    assert rows.latitude.notna().tolist() == [True, False, False, True]


def test_an_unknown_time_and_an_empty_log_keep_their_rows():
    assert tagged([np.nan, 1], [0, 2], 40, -105).sun_elevation_deg.notna().tolist() == [False, True]
    assert tagged([1, 2], [], [], []).latitude.isna().tolist() == [True, True]
