"""Headings, titles and settings that a careless reader would get wrong without a word."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.errors import SofError
from sof.formats.wind import WindOptions, wind_from_bytes

NOON = pd.Timestamp("2026-04-23T12:00:00Z")


def read(names, *rows, title="", step_s=600, **options):
    rows = rows or ("5;120",) * 2
    lines = [f"{(NOON + pd.Timedelta(seconds=step_s * n)).isoformat()};{row}" for n, row in enumerate(rows)]
    return wind_from_bytes("\n".join([title, f"time;{names}", *lines]).encode(), "w", WindOptions(**options))


def first(wind):
    return wind.loc[0, ["speed_m_s", "from_deg"]].tolist()


def first_time(heading, *cells, title="", **options):
    text = f"{title}\n{heading};speed_m_s;dir\n" + "".join(f"{cell};5;120\n" for cell in cells)
    return wind_from_bytes(text.encode(), "w", WindOptions(**options))["time"][0]


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("WSPD m/s;WDIR degT", "5;120"),
        ("Wind speed m s^-1;Wind direction (° from N)", "5;120"),
        ("Windgeschw. (m/s);Windrichtg. (°)", "5;120"),
        ("10分钟平均风速(m/s);10分钟平均风向(度)", "5;120"),
        ("Current wind speed (m/s);Wind direction (1 to 360)", "5;120"),
        ("Gill_WS_m_s;Wind direction to true north", "5;120"),
        ("Wind speed 10-min mean (0.01 m/s);Wind direction (0.1 deg)", "500;1200"),
        ("Wind speed (m/s x10);Wind direction (blowing towards)", "50;300"),
        ("wind speed (m/s);Solar azimuth;wind direction", "5;77;120"),
    ],
)
def test_headings_that_are_understood(names, row):
    assert first(read(names, row)) == pytest.approx([5, 120])


@pytest.mark.parametrize(
    "direction",
    ["azimuth", "Wave direction", "Current direction", "Dir (W/m2)", "Wind direction (0-36)", "Wind direction (10 deg)",
     "Wind direction (deg x10)", "Wind direction (mV)", "Wind direction (counter-clockwise)",
     "Wind direction (from east)", "Wind direction (%)"],
)  # fmt: skip
def test_directions_that_are_asked_about(direction):
    with pytest.raises(SofError, match="(?s)no column of wind direction.*120.*Set direction_column"):
        read(f"Wind speed (m/s);{direction}")


@pytest.mark.parametrize(
    "speed",
    ["Fan speed (m/s)", "Wind speed (100 m/s)", "Wind speed (m/s)^2", "Wind speed 850 hPa (m/s)", "u' (m/s)"],
)
def test_speeds_that_are_asked_about(speed):
    with pytest.raises(SofError, match="no column of wind speed"):
        read(f"{speed};v (m/s)")


@given(
    st.text("bjqxz", min_size=3, max_size=8), st.sampled_from(["{} wind speed (m/s)", "wind_speed_{}_m_s"])
)
def test_any_unknown_word_is_asked_about_and_the_line_to_paste_works(word, pattern):
    names = f"{pattern.format(word)};dir"
    with pytest.raises(SofError, match=f'not understood: "{word}"') as refused:
        read(names)
    line = re.search(r"Set (.*) under \[wind\]", str(refused.value))[1]
    assert first(read(names, **tomllib.loads(line))) == [5, 120]


def test_a_plain_column_does_not_win_over_a_likelier_one():
    with pytest.raises(SofError, match='Set speed_column = "Acme wind speed'):
        read("speed (km/h);Acme wind speed (m/s);wind direction", "60;5;120")
    track = read("lat;lon;speed (km/h);direction", *(f"48.{n};11;60;120" for n in range(4)))
    assert "may be a vehicle's" in track.attrs["warnings"][0]


def test_a_scale_is_obeyed_or_refused():
    assert first(read("speed_m_s;dir", "50;12", scale=["0.1", "dir=10"])) == [5, 120]
    assert first(read("speed (0.1 m/s);dir", "50;120", scale=0.1)) == [5, 120]
    for names, options, message in [
        ("speed (0.1 m/s);dir;t", {"scale": 0.01}, "the factor 0.1, but scale is 0.01"),
        ("speed_m_s;dir;temp", {"scale": {"temp": 2}}, "which is not read"),
        ("ws (m/s*100);dir;t", {"speed_column": "ws (m/s*100)"}, "may be a factor"),
    ]:
        with pytest.raises(SofError, match=message):
            read(names, "5;120;1", **options)


@pytest.mark.parametrize(
    ("title", "row", "minutes"),
    [
        ("Wind speeds are 10-minute means in km/h", "18;120", 0),
        ("All speeds are in 0.1 m/s\nCalm below 2 knots", "50;120", 0),
        ("Units: m/s\nDirections are where the wind blows towards", "5;300", 0),
        ("Units: m/s\nDirection is in tens of degrees", "5;12", 0),
        ("Units: m/s\nTimestamps mark the end of the averaging period", "5;120", -5),
        ("Units: m/s\nValues are averages over the preceding 10 minutes", "5;120", -5),
        ("Units: m/s\nTime stamp: start of interval", "5;120", 5),
        (
            "Units: m/s\nData from the start of the measurement campaign\nPeriod ending 30 June 2026",
            "5;120",
            0,
        ),
    ],
)
def test_titles_are_honoured(title, row, minutes):
    wind = read("speed;dir", row, row, title=title)
    assert first(wind) == pytest.approx([5, 120])
    assert wind["time"][0] == NOON + pd.Timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("title", "options", "message"),
    [
        ("Wind speed in knots", {"unit": "m/s"}, "is in knots"),
        ("Wind speed in knots, gusts in mph", {}, "several units"),
        ("Timestamps refer to the usual convention", {"unit": "m/s"}, "Set stamp"),
    ],
)
def test_titles_are_asked_about(title, options, message):
    with pytest.raises(SofError, match=message):
        read("speed;dir", title=title, **options)


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("Time (UTC +1h)", "2026-04-23 13:00", {}),
        ("Date/Time (CET/CEST)", "2026-04-23 14:00", {}),
        ("Time (Europe/Berlin)", "2026-04-23 14:00", {}),
        ("Date/Time (LST)", "2026-04-23 08:00", {"time_zone": "America/Halifax"}),
        ("time", "2026-04-23 12:00:18 GPST", {}),
        ("time", "2026042312", {"time_zone": "UTC"}),
        ("time", "04.23.2026 12:00", {"time_zone": "UTC", "day_first": False}),
        ("UTC (decimal hours)", "12.0", {"date": "2026-04-23"}),
        ("date;time", "2026-04-23;12,000", {"time_zone": "UTC", "time_format": "decimal hours"}),
        ("time", "43200", {"time_zone": "UTC", "date": "2026-04-23", "time_format": "seconds of day"}),
        ("Year;m;d;Time;Time zone", "2026;4;23;12:00;UTC", {}),
        ("date;clock_a;clock_b", "2026-04-23;11:00;12:00", {"time_zone": "UTC", "time_column": "clock_b"}),
    ],
)
def test_times_and_zones(heading, cell, options):
    assert first_time(heading, cell, **options) == NOON


@pytest.mark.parametrize(
    ("heading", "cells", "title", "message"),
    [
        ("time_utc_plus_1", ["2026-04-23 13:00"], "", "no time zone"),
        ("Time (UTC+2 in summer)", ["2026-04-23 13:00"], "", "no time zone"),
        ("time", ["2026-04-23 13:00"], "Time zone: UTC, offset +1", "no time zone"),
        ("Time of max gust (UTC)", ["2026-04-23 13:00"], "", "no column of times"),
        ("time", ["about 2026-04-23 12:00Z"], "", "not a whole date"),
        ("time", ["2604231200"], "", "or POSIX seconds"),
        ("time", ["9.25", "9.5"], "", 'time_format = "decimal hours"'),
        ("time", [f"2026-04-23 0{n}:00-0{n + 1}:00" for n in range(4)], "", "a span of time"),
    ],
)
def test_times_that_are_asked_about(heading, cells, title, message):
    with pytest.raises(SofError, match=message):
        first_time(heading, *cells, title=title)


def test_a_setting_that_is_not_used_says_so():
    assert "time_zone" in read("speed_m_s;dir", time_zone="UTC+2").attrs["warnings"][0]
    assert "date was not used" in read("speed_m_s;dir", date="2020-01-01").attrs["warnings"][0]
    assert "elevation_m was not used" in read("speed_m_s;dir", elevation_m=3).attrs["warnings"][0]


@pytest.mark.parametrize(
    ("names", "rows", "title"),
    [
        ("height (m MSL);speed_m_s;dir", ["1510;4;90", "1600;6;90"], ""),
        ("altitude (m);speed_m_s;dir", ["1510;4;90", "1600;6;90"], ""),
        ("height (m);speed_m_s;dir", ["1510;4;90", "1600;6;90"], "Heights are above sea level"),
        ("WS 1510m ASL (m/s);WS 1600m ASL (m/s);WD", ["4;6;90"], ""),
    ],
)
def test_heights_from_sea_level_need_the_grounds(names, rows, title):
    with pytest.raises(SofError, match="sea level.*Set elevation_m"):
        read(names, *rows, title=title, step_s=0)
    assert read(names, *rows, title=title, step_s=0, elevation_m=1500)["height_m"].tolist() == [10, 100]


def test_any_ascent_is_one_profile_at_its_launch():
    wind = read("altitude (m);speed_m_s;dir", *(f"{420 + 50 * n};{3 + n};90" for n in range(6)), step_s=10)
    assert wind["height_m"].tolist() == [10, 50, 100, 150, 200, 250] and (wind["time"] == NOON).all()


def test_minutes_or_metres():
    names, row = "ws_avg_2m (m/s);ws_avg_10m (m/s);wd", "4;5;90"
    with pytest.raises(SofError, match="minutes or a height"):
        read(names, row)
    assert read(names, row, height_unit="m")["height_m"].tolist() == [2, 10]
    assert np.isnan(read(names, row, speed_column="ws_avg_10m (m/s)")["height_m"][0])


@pytest.mark.parametrize(
    ("names", "rows", "doubt"),
    [
        ("speed_m_s;dir", [f"5;{n}" for n in (21, 22, 24, 23, 27)], "tens of degrees"),
        ("speed_m_s;dir", [f"5;{n / 7}" for n in (21, 22, 24, 23, 27)], "radians"),
        ("speed_m_s;dir", [f"{3 + n / 10};180" for n in range(30)], "vane was turning"),
        ("speed_m_s;dir", ["30;100", "40;120"], "a storm"),
        ("speed_m_s;dir", [f"5;{n}" for n in (100, 412, 530, 611)], "no possible directions"),
        ("height_m;speed_m_s;dir", ["1510;4;90"], "lowest height is 1,510 m"),
    ],
)
def test_what_physics_doubts_is_a_warning(names, rows, doubt):
    (warning,) = read(names, *rows).attrs["warnings"]
    assert doubt in warning


def test_a_profile_whose_heights_are_not_understood_is_asked_about():
    names, rows = "beam height (m);speed_m_s;dir", ["40;4;90", "80;6;90"]
    with pytest.raises(SofError, match='Set height_column = "beam height'):
        read(names, *rows, step_s=0)
    assert read(names, *rows, step_s=0, height_column="beam height (m)")["height_m"].tolist() == [40, 80]
