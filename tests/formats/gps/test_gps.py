import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from sof.errors import SofError
from sof.formats.gps import GpsOptions, gps_from_bytes, read_gps
from sof.formats.nmea import frame_sentence
from tests.formats.saving import WAYS, saved

LOGS_WITH_FIXES = (
    "ac12", "april6_2019", "bt451", "bundg_zeus_9", "com-1289", "garmin-10x", "gp-320fw-2019-04-06-overflow",
    "gp-320fw-2019-04-07-coldboot", "haicom-305N", "hemi", "magellan-ec10", "mtk-3301", "neo-m8n", "nmea-rtk",
    "quectel-eg25-g", "rst39", "skytraq-PX1172RH_DS", "tr737A+", "ublox-8", "ublox-zed-f9p-nmea",
)  # fmt: skip


def length_m(track):
    return Geod(ellps="WGS84").line_length(track["longitude"], track["latitude"])


def stamps(track):
    return [f"{time:%Y-%m-%d %H:%M:%S}" for time in track["time"]]


def rmc(clock, day, status="A"):
    return frame_sentence(f"GNRMC,{clock},{status},4807.038,N,01131.000,W,10.0,84.4,{day},,,A,V")


def gga(clock, quality=1, satellites=8):
    return frame_sentence(
        f"GPGGA,{clock},4807.038,N,01131.000,W,{quality},{satellites:02},0.9,545.4,M,46.9,M,,"
    )


def gpx(points):
    return (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{points}</trkseg></trk></gpx>'.encode()
    )


POINT = '<trkpt lat="1" lon="2"><time>2026-04-23T12:00:00Z</time></trkpt>'


@pytest.mark.parametrize("name", LOGS_WITH_FIXES)
def test_fixes_agree_with_gpsd(shared, name):
    log = shared / "field/nmea_gpsd" / f"{name}.log"
    lines = log.with_suffix(".log.chk").read_text(encoding="latin-1").splitlines()
    reports = [json.loads(line[line.index('{"class":"TPV"') :]) for line in lines if '{"class":"TPV"' in line]
    timed = [report for report in reports if "time" in report]
    theirs = {report["time"][11:23]: (report["lat"], report["lon"]) for report in timed if "lat" in report}
    void = {report["time"][11:23] for report in timed} - set(theirs)
    track = read_gps(log)
    ours = {f"{fix.time:%H:%M:%S.%f}"[:12]: (fix.latitude, fix.longitude) for fix in track.itertuples()}
    assert theirs and len(ours) == len(track) and track["time"].is_monotonic_increasing
    # The boat's receiver gives positions up to 3 m apart under one time, and gpsd doesn't always keep the last.
    tolerance_deg = 4e-5 if name == "bundg_zeus_9" else 1e-8
    for time_of_day, position in theirs.items():
        assert ours[time_of_day] == pytest.approx(position, abs=tolerance_deg), time_of_day
    assert not void & set(ours)
    # gpsd reports no time until it has a date and has learnt the receiver's cycle.
    assert len(ours) - len(theirs) <= 3


@pytest.mark.parametrize("name", ["pypilot", "tnt-revolution"])
def test_a_compass_log_has_no_fix(shared, name):
    with pytest.raises(SofError, match="no valid GPS fix"):
        read_gps(shared / "field/nmea_gpsd" / f"{name}.log")


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("neo-m8n", "2015-03-18"),
        ("rst39", "2014-02-19"),
        ("mtk-3301", "2008-08-23"),
        ("april6_2019", "2019-04-07"),
    ],
)
def test_dates_of_real_logs(shared, name, day):
    assert {stamp[:10] for stamp in stamps(read_gps(shared / "field/nmea_gpsd" / f"{name}.log"))} == {day}


def test_a_drive_across_midnight(shared):
    track = read_gps(shared / "field/nmea_drive/garmin_drive_midnight.nmea")
    assert (len(track), stamps(track)[0], stamps(track)[-1]) == (
        520,
        "2005-09-25 23:52:34",
        "2005-09-26 00:09:52",
    )
    assert track.loc[0, ["latitude", "longitude"]].tolist() == pytest.approx(
        [39.432837, -119.765590], abs=1e-6
    )
    assert track["speed_m_s"].max() * 3600 / 1852 == pytest.approx(48.9)
    assert length_m(track) == pytest.approx(19634, abs=1)


def test_a_loggers_prefix_and_the_date_only_in_zda(shared):
    track = read_gps(shared / "field/ship_gill_attitude/NBP1406_seap-2014-08-01")
    assert (len(track), track["time"][0]) == (600, pd.Timestamp("2014-08-01T00:00:00.7Z"))
    assert track.loc[0, ["latitude", "course_deg"]].tolist() == pytest.approx([-22.00186785, 213.66])


def test_gpx_files(shared):
    tracks = {path.stem: read_gps(path) for path in (shared / "field/gpx").glob("*.gpx")}
    car = tracks["around-visnjan-with-car"]
    assert (len(car), stamps(car)[0], stamps(car)[-1]) == (104, "2020-12-18 06:15:50", "2020-12-18 06:24:24")
    assert length_m(car) == pytest.approx(2736, abs=1)
    assert (len(tracks["cerknicko-jezero"]), len(tracks["track-with-empty-segment"])) == (296, 9)
    second = tracks["track-with-less-sec-time"].iloc[1]
    assert (second["time"], second["latitude"]) == (pd.Timestamp("2015-12-11T14:43:13.994Z"), 57.01147)


def test_a_gps_visualizer_table_is_in_utc(shared):
    track = read_gps(shared / "traverses/masaya_2018/MasayaTraverseGPS.txt")
    assert stamps(track)[0] == "2018-01-14 15:38:43"
    assert track.iloc[0, 1:].tolist() == pytest.approx([12.04123, -86.203005, 244, 23.9 / 3.6, 199.5])


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (gga("235959") + rmc("000000", "240426") + gga("000001"), ["23 23:59:59", "24 00:00:00", "24 00:00:01"]),
        (rmc("235959", "230426") + gga("000000"), ["23 23:59:59", "24 00:00:00"]),
        (rmc("170000", "230426") + gga("080000") + rmc("080001", "250426"),
         ["23 17:00:00", "25 08:00:00", "25 08:00:01"]),
        (rmc("115959", "050180", "V") + gga("120000") + rmc("120001", "230426"), ["23 12:00:00", "23 12:00:01"]),
        (rmc("120000", "230426") + gga("120001", quality=6) + gga("120002", satellites=0), ["23 12:00:00"]),
        (rmc("120000", "230426") + rmc("120001", "070906"), ["23 12:00:00", "23 12:00:01"]),
        (b"\xb5b\x01$\x00" + rmc("120000", "230426") + rmc("120001", "230426").replace(b"48", b"49"), ["23 12:00:00"]),
        (b"2026-04-24T00:00:01Z " + gga("235959"), ["23 23:59:59"]),
        (b"2026-04-23T12:00:01Z " + rmc("120000", "070906"), ["23 12:00:00"]),
        (rmc("120000", "230426").decode().encode("utf-16"), ["23 12:00:00"]),
        (rmc("120000", "230426")[:-5] + b"\n", ["23 12:00:00"]),
    ],
    ids=[
        "date comes late", "midnight", "a night's pause", "void date", "stale fixes", "rollover in the log",
        "binary and a bad checksum", "date from the logger", "rollover by the logger", "utf-16", "no checksums",
    ],
)  # fmt: skip
def test_dating_fixes(log, expected):
    assert stamps(gps_from_bytes(log, "log")) == [f"2026-04-{text}" for text in expected]


def test_the_date_setting_dates_a_log_and_undoes_a_rollover():
    with pytest.raises(SofError, match=r"no date.*Set date = .* under \[gps\]"):
        gps_from_bytes(gga("120000"), "log")
    for log in (gga("120000"), rmc("120000", "070906")):
        assert stamps(gps_from_bytes(log, "log", GpsOptions(date="2026-04-23"))) == ["2026-04-23 12:00:00"]


def test_gpx_entities_and_deep_nesting_are_refused():
    with pytest.raises(SofError, match="entities"):
        gps_from_bytes(b'<!DOCTYPE gpx [<!ENTITY one "1">]>' + gpx(POINT.replace('"1"', '"&one;"')), "t.gpx")
    with pytest.raises(SofError, match="nested more than 32"):
        gps_from_bytes(gpx("<a>" * 100_000), "t.gpx")


def test_a_cut_off_gpx_gives_its_whole_points_with_a_warning():
    track = gps_from_bytes(gpx(POINT + POINT.replace(":00Z", ":01Z"))[:-40], "t.gpx")
    assert len(track) == 1 and "cut off" in track.attrs["warnings"][0]


@pytest.mark.parametrize("way", WAYS)
def test_a_table_saved_in_each_way(way):
    clean = "time,latitude,longitude\n" + "".join(
        f"2026-04-23T12:00:0{n}Z,48.1234{n},-11.5\n" for n in range(6)
    )
    pd.testing.assert_frame_equal(gps_from_bytes(saved(clean, way), "t"), gps_from_bytes(clean.encode(), "t"))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("lat;lon", "48°07'30\"S;11°30'00\"W"),
        ("GPS Lat;GPS Long", "S 48° 7,5';W 11° 30'"),
        ("Latitude;N/S;Longitude;E/W", "48.125;S;11.5;W"),
        ("lat;lon", "4807.500S;01130.000W"),
        ("lat_deg;lon_deg", "-48.125;348.5"),
        ("纬度;经度", "-48.125;-11.5"),
    ],
)
def test_spellings_of_one_position(names, cells):
    track = gps_from_bytes(f"time;{names}\n2026-04-23T12:00:00Z;{cells}\n".encode(), "t")
    np.testing.assert_allclose(track[["latitude", "longitude"]], [[-48.125, -11.5]])


def test_void_rows_of_a_table_are_left_out():
    rows = ["1,2,1", "1,2,0", "0,0,1", ",,1"]
    text = "time,lat,lon,fix\n" + "".join(f"2026-04-23T12:00:0{n}Z,{row}\n" for n, row in enumerate(rows))
    assert stamps(gps_from_bytes(text.encode(), "t")) == ["2026-04-23 12:00:00"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,lat,lon\n2026-04-23 12:00:00,1,2\n", "no time zone"),
        ("time,lat,lon\n2026-04-23T12:00:00Z,4807.5,1130.0\n", "not in degrees"),
        ("time,x,y\n2026-04-23T12:00:00Z,1,2\n", "no latitude and longitude"),
        ("time,lat,lon\n" + "2026-04-23T12:00Z,1,2\n2026-04-23T12:00Z,1,3\n", "lost their seconds"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(SofError, match=message):
        gps_from_bytes(text.encode(), "t")


def table_track(names, *rows, **options):
    text = f"time;{names}\n" + "".join(f"2026-04-23T12:00:0{n}Z;{row}\n" for n, row in enumerate(rows))
    return gps_from_bytes(text.encode(), "t", GpsOptions(**options))


@pytest.mark.parametrize(
    ("names", "cells", "options"),
    [
        ("lat;lon;GPSLatitudeRef;GPSLongitudeRef", "48.125;11.5;S;W", {}),
        ("lat;lon;hemisphere", "48.125;11.5;SW", {}),
        ("lon;lat;wind_dir", "-11.5;-48.125;N", {}),
        ("Lat (ddmm.mmmm);NS;Lon (dddmm.mmmm);EW", "4807.5;S;01130.0;W", {}),
        ("lat;lon;target_lat;long_accel", "-48.125;-11.5;1;2", {}),
        ("y;x", "-481250000;-115000000", {"latitude_column": "y", "longitude_column": "x", "scale": 1e-7}),
    ],
)
def test_hemispheres_and_named_columns(names, cells, options):
    np.testing.assert_allclose(
        table_track(names, cells, **options)[["latitude", "longitude"]], [[-48.125, -11.5]]
    )


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("lat;long (W/m2)", "48.1;300", 'Set longitude_column = "long'),
        ("lat;lon", "11.5E;48.1N", "is not a latitude"),
        ("lat;lon;gps_lat", "48.1;11.5;47", "several columns of latitude"),
        ("lat_deg;lat_min;lon_deg;lon_min", "48;7.5;11;30", "minutes apart"),
    ],
)
def test_positions_that_are_asked_about(names, cells, message):
    with pytest.raises(SofError, match=message):
        table_track(names, cells)


def test_an_altitude_is_read_or_warned_of():
    track = table_track("lat;lon;altitude (m)", "48,1;11,5;1 378,6", "48,1;11,5;high")
    assert track["altitude_m"][0] == 1378.6 and '"high"' in track.attrs["warnings"][0]


def test_a_step_that_no_vehicle_makes_is_a_warning():
    (warning,) = table_track("lat;lon", "0.001;11", "0.011;11").attrs["warnings"]
    assert "by 1,106 m in 1 s" in warning


def test_a_gpx_over_the_limit_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr("sof.formats.gps.gpx.MAX_TABLE_ROWS", 50)
    with pytest.raises(SofError, match="more than 50 elements"):
        gps_from_bytes(gpx("</not-well-formed>" + POINT * 50), "t.gpx")
