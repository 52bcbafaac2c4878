"""Instruments' own files, against the values that their sources give."""

import re

import numpy as np
import pandas as pd
import pytest

from sof.errors import SofError
from sof.formats.wind import WindOptions, read_wind, wind_from_bytes

KNOT_M_S = 1852 / 3600


@pytest.fixture
def read(shared):
    def read(pattern, **options):
        (path,) = (shared / "field").glob(pattern)
        return read_wind(path, WindOptions(**options))

    return read


def first(wind, height_m=None):
    row = (wind if height_m is None else wind[wind["height_m"] == height_m]).iloc[0]
    return f"{row['time']:%Y-%m-%d %H:%M:%S}", round(row["speed_m_s"], 4), round(row["from_deg"], 2)


@pytest.mark.parametrize("pattern", ["*/SkiSF*", "*/kestrelData.txt", "*/Triton*", "*/WLS7*", "*/*.mnd"])
def test_files_that_state_no_zone_ask_for_it(read, pattern):
    with pytest.raises(SofError, match="no time zone. Set time_zone"):
        read(pattern)


def test_toa5_is_in_mph_and_stamped_at_the_end(read):
    wind = read("*/SkiSF*", time_zone="UTC-7")
    assert len(wind) == 1500
    assert wind["speed_m_s"].mean() / 0.44704 == pytest.approx(10.6296, abs=1e-4)
    assert first(wind) == ("2024-04-06 20:22:30", 3.5204, 302.5)


def test_toa5_below_a_line_that_names_the_separator(shared):
    raw = b"sep=,\n" + (shared / "field/wind_toa5/SkiSF_MetData.dat").read_bytes()[:2000]
    assert first(wind_from_bytes(raw, "t", WindOptions(time_zone="UTC")))[0] == "2024-04-06 13:22:30"


def test_windcube_with_named_heights(read):
    seventh, eighth = (read(f"*/abc_2020_10_0{day}*").query("height_m == 40") for day in (7, 8))
    assert (len(seventh), len(eighth)) == (144, 54)
    assert [seventh["speed_m_s"].mean(), eighth["speed_m_s"].mean()] == pytest.approx(
        [6.351, 6.341], abs=5e-4
    )
    assert first(eighth) == ("2020-10-08 00:05:00", 6.28, 218.65)
    assert "DirectionOffset = -37" in eighth.attrs["warnings"][0]


def test_windcube_with_numbered_heights(read):
    everything = read("*/WLS7*", time_zone="UTC", min_availability_percent=0)
    assert len(everything) == 144 * 10 - 569
    assert everything.query("height_m == 40")["speed_m_s"].mean() == pytest.approx(3.901, abs=5e-4)
    wind = read("*/WLS7*", time_zone="UTC")
    assert first(wind, 40) == ("2016-12-06 00:05:00", 4.8, 178.5)
    # In the first row, 120 m was measured for 10.65 % of the time.
    assert wind[wind["time"] == wind["time"][0]]["height_m"].tolist() == [40, 60, 80, 100]


def test_zephir_is_an_hour_ahead_and_stamped_at_the_start(read):
    wind = read("*/Wind10*")
    at_117_m = wind.query("height_m == 117")
    assert first(at_117_m)[0] == "2016-12-12 23:05:00"
    assert at_117_m["from_deg"][:2].tolist() == pytest.approx([29.2, 213.4], abs=0.05)
    assert wind["speed_m_s"].max() < 30 and wind["time"].nunique() <= 220
    assert re.search("first at 2016-12-12 23:00:00.*180 degrees", wind.attrs["warnings"][0])


def test_triton(read):
    wind = read("*/Triton*", time_zone="UTC", stamp="start")
    assert first(wind, 40) == ("2016-08-31 00:05:00", 0.5, 339.5)
    assert first(wind, 200) == ("2016-08-31 00:05:00", 3.85, 130.4)
    assert first(read("*/Triton*", time_zone="UTC", min_availability_percent=90), 60)[1:] == (1.42, 31.4)
    assert "Set stamp" in read("*/Triton*", time_zone="UTC").attrs["warnings"][0]


def test_scintec(read):
    wind = read("*/*.mnd", time_zone="UTC")
    assert first(wind, 30) == ("2023-04-04 00:07:30", 3.67, 129.9)
    assert wind["time"].nunique() == 21 and wind["speed_m_s"].max() < 50


def test_noaa_profiler(read):
    wind = read("*/ctd*")
    assert first(wind, 151) == ("2021-05-05 15:12:01", 2.5, 307)


def test_kestrel(read):
    wind = read("*/kestrelData.txt", time_zone="UTC")
    assert (len(wind), *first(wind)) == (66, "2017-01-01 09:54:00", 1.9, 284)
    assert "declination was probably never set" in wind.attrs["warnings"][0]
    assert first(read("*/kestrelData.txt", time_zone="UTC", declination_deg=-7))[2] == 277


def test_metar_table_against_its_own_reports(read, shared):
    with pytest.raises(SofError, match='28 stations: "EHAK", .* Set station'):
        read("*/asos.txt")
    with pytest.raises(SofError, match='no station "EHAMM". Did you mean "EHAM"'):
        read("*/asos.txt", station="EHAMM")
    with pytest.raises(SofError, match="says that its times are UTC"):
        read("*/asos.txt", station="EHAM", time_zone="UTC+2")
    table = pd.read_csv(shared / "field/wind_asos/asos.txt")
    calm = variable = 0
    for station, rows in table.groupby("station"):
        said = rows["metar"].str.extract(r"(\d{6})Z.*? (\d{3}|VRB)(\d\d)(?:G\d\d)?KT").dropna()
        if said.empty:
            continue
        wind = wind_from_bytes(rows.to_csv(index=False).encode(), station)
        wind = wind.set_index(wind["time"].dt.strftime("%d%H%M")).loc[said[0]]
        knots = said[2].astype(float).to_numpy()
        directions = np.where(knots > 0, pd.to_numeric(said[1], errors="coerce") % 360, np.nan)
        np.testing.assert_allclose(wind[["speed_m_s", "from_deg"]], np.c_[knots * KNOT_M_S, directions])
        calm, variable = calm + (knots == 0).sum(), variable + (said[1] == "VRB").sum()
    assert variable == 3 and calm <= 48


def test_a_table_of_bare_metar_reports_in_local_time(read, shared):
    table = pd.read_csv(shared / "field/wind_asos/asos.txt").query("station == 'EHAM'")
    table["valid"] = pd.to_datetime(table["valid"]) + pd.Timedelta(hours=2)
    bare = wind_from_bytes(table[["valid", "metar"]].to_csv(index=False).encode(), "t")
    pd.testing.assert_frame_equal(bare, read("*/asos.txt", station="eham"))


def test_isd(read):
    colorado, norway = read("*/720538*"), read("*/010230*")
    assert (len(colorado), (colorado["speed_m_s"] == 0).sum(), colorado["from_deg"].isna().sum()) == (
        499,
        189,
        189,
    )
    assert first(norway) == ("2021-01-01 00:20:00", 5.1, 110)
    assert norway.query("speed_m_s > 0")["from_deg"].isna().sum() <= 239 <= norway["from_deg"].isna().sum()


def test_era5_in_both_layouts(read):
    assert first(read("*/era5_old*")) == ("2020-01-01 00:00:00", 5.6155, 278.85)
    assert first(read("*/era5_new*", position=(55.1, 5.85))) == ("2025-11-04 00:00:00", 13.8858, 222.88)
    with pytest.raises(SofError, match="grid of cells.*Set position"):
        read("*/era5_new*")
    with pytest.raises(SofError, match="but the site is at 39.4"):
        read("*/era5_old*", position=(39.4, -119.8))


@pytest.mark.parametrize("name", ["era5_old_cds_2020_point.nc", "era5_new_cds_20251104_germany.nc"])
def test_a_cut_off_netcdf_file_is_refused(shared, name):
    raw = (shared / "field/wind_era5" / name).read_bytes()
    with pytest.raises(SofError, match="cut off"):
        wind_from_bytes(
            raw[: len(raw) // 2], name, WindOptions(position=(55.6, 12.5) if "old" in name else (50, 9))
        )


def test_a_boats_wind_from_the_bow_agrees_with_its_own_true_wind(shared):
    lines = (shared / "field/nmea_gpsd/bundg_zeus_9.log").read_bytes().splitlines(keepends=True)

    def without(*marks):
        kept = (line for line in lines if not any(re.search(mark, line) for mark in marks))
        return wind_from_bytes(b"".join(kept), "boat").set_index("time")

    own = without()
    assert own.iloc[0][["speed_m_s", "from_deg"]].tolist() == pytest.approx([11.2 * KNOT_M_S, 328.2])
    for ours, limit_deg, limit_m_s in (
        (without(b"MWD"), 1.5, 0.05),
        (without(b"MWD", rb"MWV,[\d.]+,T"), 8, 0.8),
    ):
        difference = (ours - own).dropna(subset="speed_m_s")
        assert len(difference) > 140
        assert difference["from_deg"].abs().median() < limit_deg
        assert difference["speed_m_s"].abs().median() < limit_m_s


def test_gill_log_of_a_moving_ship(read, shared):
    with pytest.raises(SofError, match='2 stations: "PUS", "SUS"'):
        read("*/*mwx1*")
    with pytest.raises(SofError, match="Set zero_bearing_deg.*Set motion_log"):
        read("*/*mwx1*", station="SUS")
    relative = [read("*/*mwx1*", station=station, zero_bearing_deg=0) for station in ("SUS", "PUS")]
    assert sum(map(len, relative)) == 1200
    assert first(relative[0]) == ("2014-08-01 00:00:00", 9.31, 325)
    motion_log = str(shared / "field/ship_gill_attitude/NBP1406_seap-2014-08-01")
    # 9.31 m/s from 325 + 218.83 degrees, less 9.4 knots towards 213.66: the wind triangle gives these.
    assert first(read("*/*mwx1*", station="SUS", motion_log=motion_log))[1:] == pytest.approx(
        (5.66, 158.7), rel=0.005
    )
