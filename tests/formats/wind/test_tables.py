import numpy as np
import pandas as pd
import pytest

from sof.errors import SofError
from sof.formats.nmea import frame_sentence
from sof.formats.wind import WindOptions, wind_from_bytes

NOON = pd.Timestamp("2026-04-23T12:00:00Z")


def read(names, *rows, step_min=10, **options):
    lines = [f"{(NOON + pd.Timedelta(minutes=step_min * n)).isoformat()},{row}" for n, row in enumerate(rows)]
    heading = names if names.startswith(("time", "end", "start")) else f"time,{names}"
    return wind_from_bytes("\n".join([heading, *lines]).encode(), "w.csv", WindOptions(**options))


def values(wind, *names):
    return wind[list(names or ("speed_m_s", "from_deg"))].to_numpy()


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("Wind Speed (m/s),Wind Direction (°)", "5,225"),
        ("WS_ms_Avg,WS_ms_Max,WindDir_D1_WVT,WindDir_SD1_WVT", "5,9,225,12"),
        ("wind_kt,wind_deg", "9.719222,225"),
        ("windspeedmph,windgustmph,winddir", "11.18468,30,225"),
        ("Windgeschwindigkeit [km/h],Windrichtung", "18,225"),
        ("风速(m/s),风向", "5,西南"),
        ("speed [m s-1],direction", "5,SW"),
        ("speed,direction", "18 km/h,South-West"),
        ("speed (0.1 m/s),dir", "50,225°"),
        ("speed_m_s,to_direction_deg", "5,45"),
        ("speed_m_s,direction (rad)", "5,3.926991"),
        ("speed_m_s,direction", "5,-135"),
        ("u (m/s),v (m/s)", "3.535534,3.535534"),
        ("eastward_wind_knots,northward_wind_knots", "6.872528,6.872528"),
        ("speed_knots,speed_m_s,Direction Mag,Direction True", "9.7,5,220,225"),
        ("speed,unit,direction relative to north", "18,km/h,225"),
        ("GPS speed (km/h),wind speed (m/s),wind direction", "60,5,225"),
    ],
)
def test_one_wind_under_many_names_and_units(names, row):
    np.testing.assert_allclose(values(read(names, row)), [[5, 225]], rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "row", "message", "setting"),
    [
        ("speed,direction", "18,225", "states no unit. Set unit", {"unit": "kph"}),
        ("u,v", "3.535534,3.535534", "states no unit", {"unit": "m/s"}),
        ("WS_10m_S_WVT,dir", "5,225", "states no unit", {"unit": "m/s"}),
        (
            "speed_m_s,direction (magnetic)",
            "5,228",
            "magnetic north.*Set declination_deg",
            {"declination_deg": -3},
        ),
        (
            "ws1_m_s,ws2_m_s,wd",
            "4,5,225",
            "(?s)several columns.*Set speed_column",
            {"speed_column": "ws2_m_s"},
        ),
        ("speed_m_s,direction (°M)", "5,220", "magnetic north", {"declination_deg": 5}),
        ("speed_m_s,angle", "5,225", "Set direction_column", {"direction_column": "angle"}),
        ("speed_m_s,dir,height", "5,225,30", "Set height_unit", {"height_unit": "ft"}),
    ],
)
def test_each_doubt_names_the_setting_that_resolves_it(names, row, message, setting):
    with pytest.raises(SofError, match=message):
        read(names, row)
    np.testing.assert_allclose(values(read(names, row, **setting)), [[5, 225]], rtol=1e-6)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"unit": "knots"}, "is in m/s"),
        ({"declination_deg": 3}, "true north already"),
        ({"height_m": 2}, "own heights"),
    ],
)
def test_a_setting_that_contradicts_the_file_is_refused(setting, message):
    with pytest.raises(SofError, match=message):
        read("speed 10m (m/s),true direction", "5,225", **setting)


def test_missing_codes_calm_and_variable():
    rows = ["-9999,10", "99.9,10", "NAN,10", "55,10", "0,360", "Calm,", "2,VRB", "2,999", "2,-99", "3,360"]
    expected = [[0, np.nan], [0, np.nan], [2, np.nan], [2, np.nan], [2, np.nan], [3, 0]]
    np.testing.assert_array_equal(values(read("speed_m_s,dir", *rows, missing=[55])), expected)


def test_one_bad_cell_is_a_warning_and_many_are_an_error():
    wind = read("speed_m_s,dir", "5,10", "five,10", "5,10")
    assert len(wind) == 2 and 'line 3: "five"' in wind.attrs["warnings"][0]
    with pytest.raises(SofError, match='line 2: "O" under "dir"'):
        read("speed_m_s,dir", "5,O", "5,NO", "5,N")


@pytest.mark.parametrize(
    ("names", "options", "minutes"),
    [("time", {}, 0), ("time", {"stamp": "end"}, -5), ("start_time", {}, 5), ("end of interval time", {}, -5),
     ("time", {"stamp": "start", "interval_s": 120}, 1)],
)  # fmt: skip
def test_stamps_move_to_the_middle_of_their_interval(names, options, minutes):
    wind = read(f"{names},speed_m_s,dir", "5,10", "5,10", **options)
    assert wind["time"][0] == NOON + pd.Timedelta(minutes=minutes)


@pytest.mark.parametrize(
    "last", ["2026-04-23T12:1", "2026-04-23T12:10:00Z,1", "2026-04-23T12:10:00Z,5,90,ERROR"]
)
def test_a_last_row_that_is_cut_off_or_marked_bad_is_left_out(last):
    wind = wind_from_bytes(f"time,speed_m_s,dir,status\n2026-04-23T12:00:00Z,12,90,OK\n{last}".encode(), "w")
    assert values(wind).tolist() == [[12, 90]]


def test_a_title_may_say_that_north_is_magnetic():
    with pytest.raises(SofError, match="magnetic north"):
        wind_from_bytes(b"Directions are magnetic\ntime,speed_m_s,dir\n2026-04-23T12:00:00Z,5,90\n", "w")


@pytest.mark.parametrize(
    "title", ["Directions relative to plant north", "Directions are relative to the boom"]
)
def test_a_title_that_names_another_north_asks_for_its_bearing(title):
    raw = f"{title}\ntime,speed_m_s,dir\n2026-04-23T12:00:00Z,4,212\n".encode()
    with pytest.raises(SofError, match="may not count from true north.*declination_deg"):
        wind_from_bytes(raw, "w")
    turned = wind_from_bytes(raw, "w", WindOptions(declination_deg=30))
    np.testing.assert_allclose(values(turned), [[4, 242]])


def test_start_and_end_columns():
    wind = read("start,end,speed_m_s,dir", "2026-04-23T12:30:00Z,5,10")
    assert (wind["time"][0], wind["interval_s"][0]) == (NOON + pd.Timedelta(minutes=15), 1800)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("height_m,speed_m_s,dir", ["10,4,90", "100,6,90"]),
        ("WS 10m (m/s),WS 100m (m/s),WD 95m", ["4,6,90"]),
        ("u10 (m/s),v10 (m/s),u100 (m/s),v100 (m/s)", ["-4,0,-6,0"]),
        ("altitude (km),speed_m_s,dir,availability (%)", ["0.01,4,90,100", "0.1,6,90,80", "0.2,9,90,20"]),
    ],
)
def test_profiles_in_rows_or_columns(names, rows):
    wind = read(names, *rows, step_min=0)
    np.testing.assert_allclose(values(wind, "height_m", "speed_m_s", "from_deg"), [[10, 4, 90], [100, 6, 90]])


def test_heights_in_a_row_of_group_names():
    text = ",10 m,,100 m,\ntime,speed,dir,speed,dir\n,m/s,deg,m/s,deg\n2026-04-23T12:00Z,4,90,6,95\n"
    assert values(wind_from_bytes(text.encode(), "w"), "height_m", "from_deg").tolist() == [
        [10, 90],
        [100, 95],
    ]


def test_unnamed_stations_are_not_mixed():
    with pytest.raises(SofError, match="different winds for the same time.*Set station_column"):
        read("where,speed_m_s,dir", "roof,5,10", "gate,2,200", step_min=0)
    wind = read(
        "where,speed_m_s,dir", "roof,5,10", "gate,2,200", step_min=0, station_column="where", station="gate"
    )
    assert values(wind).tolist() == [[2, 200]]


def test_readings_within_one_second_are_averaged_as_vectors():
    rows = [f"2026-04-23T12:00:0{second}Z,5,{degrees}" for second in (0, 1) for degrees in (359, 3)]
    wind = wind_from_bytes("\n".join(["time,speed_m_s,dir", *rows]).encode(), "w")
    np.testing.assert_allclose(values(wind), [[5, 1], [5, 1]], rtol=1e-3)


def test_one_station_in_two_spellings():
    assert len(read("station,speed_m_s,dir", "Gate 1,5,10", "gate-1,2,200")) == 2


def test_isd_as_csv():
    text = (
        'STATION,DATE,WND\n1,2026-04-23T12:00:00,"110,1,N,0051,1"\n1,2026-04-23T13:00:00,"110,1,N,0400,3"\n'
    )
    wind = wind_from_bytes(text.encode(), "w")
    assert (wind["time"].tolist(), values(wind).tolist()) == ([NOON], [[5.1, 110]])


def test_a_log_needs_times_and_on_a_moving_vehicle_a_heading():
    reading = frame_sentence("WIMWV,90,R,5,M,A")
    with pytest.raises(SofError, match="has no times"):
        wind_from_bytes(reading * 3, "w")
    fixed = wind_from_bytes(
        b"[2026-04-23 14:00:00] " + reading, "w", WindOptions(time_zone=2, zero_bearing_deg=10)
    )
    assert (fixed["time"][0], fixed["from_deg"][0]) == (NOON, 100)
    driving = frame_sentence("GPRMC,120000,A,4807.038,N,01131.000,E,9.719222,0.0,230426,,,A") + reading
    with pytest.raises(SofError, match="no heading"):
        wind_from_bytes(driving, "w", WindOptions(zero_bearing_deg=0))
    driving += frame_sentence("HCHDM,357,M")
    with pytest.raises(SofError, match="magnetic north"):
        wind_from_bytes(driving, "w")
    # Driving north at 5 m/s and feeling 5 m/s from the right: the wind is from the south-east.
    np.testing.assert_allclose(
        values(wind_from_bytes(driving, "w", WindOptions(declination_deg=3))), [[50**0.5, 135]]
    )
