"""Each known layout, written here with made-up values."""

import numpy as np
import pandas as pd
import pytest

from sof.campaign.inputs.column_tables import read_column_table
from sof.errors import SofError
from sof.formats.gps import gps_from_bytes
from sof.formats.layouts import known_layouts
from sof.formats.wind import WindOptions, wind_from_bytes

NOON = pd.Timestamp("2026-06-18T12:00:00Z")
CANADA = '"Station Name","Date/Time (LST)","Year","Month","Day","Time (LST)","Wind Dir (10s deg)","Wind Spd (km/h)"'
WINDS = {
    "NOAA GHCNh": (
        "Station_ID|Year|Month|Day|Hour|Minute|wind_direction|wind_direction_Measurement_Code|"
        "wind_direction_Quality_Code|wind_speed|wind_speed_Quality_Code|wind_speed_Source_Code|wind_gust\n"
        "X1|2026|06|18|11|00|100|N-Normal|5|40.0|S|343|\n"
        "X1|2026|06|18|11|30|100|N-Normal|5|30.0|3|343|\n"
        "X1|2026|06|18|12|00|120|N-Normal|5|5.0|5|343|9\n"
        "X1|2026|06|18|12|00|130|N-Normal||6.0||223|\n",
        {},
    ),
    "DWD 10-minute wind": (
        "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor\n  7;202606181155;  3;-999;-999;eor\n"
        "  7;202606181205;  3;  5.0; 120;eor\n",
        {},
    ),
    "DWD hourly wind": (
        "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n 7;2026061813; 1; 5.0; 120;eor\n",
        {"time_zone": "MEZ"},
    ),
    "KNMI hourly": (
        "# DD : direction (360=north, 90=east, 180=south, 270=west, 0=calm 990=variable)\n"
        "# STN,YYYYMMDD,H,   DD,   FH,   FF,    T,    U\n  260,20260618,   12,  120,   40,   50,  180,   70\n",
        {"clock_offset_s": 300},
    ),
    "KNMI hourly, with the hour's mean speed": (
        "STN,YYYYMMDD,HH,DD,FH\n260,20260617,24,120,50\n",
        {"clock_offset_s": 12.5 * 3600},
    ),
    "Environment Canada hourly": (
        f'{CANADA}\n"A","2026-06-18 08:00","2026","06","18","08:00","12","18"\n',
        {"time_zone": "America/Halifax"},
    ),
    "Environment Canada hourly, in French": (
        '"Date/Heure (HNL)","Année","Mois","Jour","Heure (HNL)","Temp (°C)","Dir. du vent (10s deg)",'
        '"Vit. du vent (km/h)"\n"2026-06-18 07:00","2026","06","18","07:00","18,5","12","18"\n',
        {"time_zone": "America/Toronto"},
    ),
    "Environment Canada hourly, from its API": (
        "CLIMATE_IDENTIFIER,LOCAL_DATE,UTC_DATE,WIND_DIRECTION,WIND_SPEED\n"
        "1,2026-06-18 07:00:00,2026-06-18T12:00:00,12,18\n",
        {},
    ),
    "HOBOware export": (
        '"Plot Title: Gate"\n"#","Date Time, GMT-07:00","Wind Speed, km/h (LGR S/N: 1, SEN S/N: 2, LBL: Top)",'
        '"Gust Speed, km/h (LGR S/N: 1, SEN S/N: 2)","Wind Direction, ø (LGR S/N: 1, SEN S/N: 3)",'
        '"Stopped (LGR S/N: 1)"\n1,06/18/26 05:00:00 AM,18,30,120\n2,06/18/26 05:01:00 AM,,,,Logged\n',
        {},
    ),
    "HOBOlink export": (
        '"Line#","Date","Wind Speed (S-WSB 1:2-1), m/s, Roof 2","Gust Speed (S-WSB 1:2-2), m/s, Roof 2",'
        '"Wind Direction (S-WDA 1:3-1), *, Roof 2"\n1,06/18/26 08:00:00 -0400,5,9,120\n',
        {},
    ),
    "NRG SymphoniePRO": (
        "Time Zone:\tUTC-7:00\nTimestamp\tCh1_Anem_10.00m_N_Avg_m/s\tCh1_Anem_10.00m_N_Max_m/s\t"
        "Ch13_Vane_9.00m_SW_Avg_Deg\tCh13_Vane_9.00m_SW_GustDir_Deg\n2026-06-18 05:00:00\t5\t9\t120\t100\n",
        {},
    ),
}


@pytest.mark.parametrize("layout", WINDS)
def test_one_wind_in_each_layout(layout):
    text, options = WINDS[layout]
    wind = wind_from_bytes(text.encode(), "w", WindOptions(**options))
    assert wind.attrs["read_as"]["format"].startswith(f"{layout} (") and wind.attrs["warnings"] == []
    assert wind["time"].tolist() == [NOON]
    assert wind.loc[0, ["speed_m_s", "from_deg"]].tolist() == pytest.approx([5, 120])


def test_no_layout_fits_every_table():
    assert all(layout.name and (layout.needs or layout.title) for layout in known_layouts())


def test_codes_for_calm_and_variable_are_no_directions():
    text = "STN,YYYYMMDD,HH,DD,FF\n260,20260618,1,0,10\n260,20260618,2,990,10\n260,20260618,3,360,10\n"
    np.testing.assert_array_equal(wind_from_bytes(text.encode(), "w")["from_deg"], [np.nan, np.nan, 0])


def test_the_zone_of_dwds_hourly_files_is_asked_for():
    with pytest.raises(SofError, match="UTC or MEZ.*Set time_zone"):
        wind_from_bytes(WINDS["DWD hourly wind"][0].encode(), "w")


def fixed(*cells):
    return "".join(f"{cell:>7}" for cell in cells)


SOUNDINGS = {
    "wyoming": [
        "<H2>12345 ABC Somewhere Observations at 12Z 18 Jun 2026</H2>", "<PRE>", "-" * 56,
        fixed("PRES", "HGHT", "TEMP", "DWPT", "RELH", "MIXR", "DRCT", "SKNT"),
        fixed("hPa", "m", "C", "C", "%", "g/kg", "deg", "knot"), "-" * 56,
        fixed(1000.0, 90), fixed(900.0, 1000, 20.0, 5.0, 40, 6.0, 120, 9.7192),
        fixed(890.0, 1100, 19.0, "", "", "", 130, 19.438), fixed(100.0, 16000, -60.0, "", "", "", 270, 80),
        "</PRE><H3>Station information and sounding indices</H3><PRE>", "     Station elevation: 1000.0",
    ],
    "igra": [
        "#XXM00012345 2026 06 18 13 1200    4 ncdc-gts           395681 -1197967",
        "10 -9999 100000    90 -9999 -9999 -9999 -9999 -9999 ",
        "21     0  90000B 1000   200B-9999   150   120    50 ",
        "20    20  89000  1100B  190B-9999   150   130   100 ",
        "20    40  88000  1200B  180B-9999   150 -9999 -9999 ",
    ],
}  # fmt: skip


@pytest.mark.parametrize("kind", SOUNDINGS)
def test_a_sounding_counts_from_its_surface_level(kind):
    wind = wind_from_bytes("\n".join(SOUNDINGS[kind]).encode(), "s")
    assert (wind["time"] == NOON).all() and wind.attrs["warnings"] == []
    np.testing.assert_allclose(
        wind[["height_m", "speed_m_s", "from_deg"]], [[10, 5, 120], [100, 10, 130]], 1e-4
    )


def test_a_balloon_for_midnight_is_let_go_the_day_before():
    text = "\n".join(SOUNDINGS["igra"]).replace("18 13 1200", "18 00 2310")
    assert wind_from_bytes(text.encode(), "s")["time"][0] == pd.Timestamp("2026-06-17T23:10Z")


@pytest.mark.parametrize(
    ("scale", "time"),
    [("GPST", "2026/06/18 12:00:18.000"), ("UTC", "2026/06/18 12:00:00.000"), ("GPST", "2423 388818.000")],
)
def test_rtklib(scale, time):
    text = (
        "% program   : RTKPOST\n% obs start : 2026/06/18 12:00:18.0 GPST (week2423 388818.0s)\n%\n"
        "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)\n"
        f"%  {scale}          latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)\n"
        f"{time}   29.720000000  -95.120000000    12.3400   1   9   0.0030\n"
    )
    assert gps_from_bytes(text.encode(), "a.pos").iloc[0, :4].tolist() == [NOON, 29.72, -95.12, 12.34]


def test_proffast(shared):
    frame = read_column_table(shared / "campaigns/em27_vienna_truth/proffast.csv", species=["methane"])
    assert frame.iloc[0, :4].tolist() == [pd.Timestamp("2022-06-02T05:13:55Z"), 48.148, 16.438, 180]
    assert frame["methane_mg_m2"][0] == pytest.approx(4.02073e23 / 6.02214e23 * 16043, rel=1e-4)
    assert "CO_mg_m2" not in frame and frame.attrs["warnings"] == []
