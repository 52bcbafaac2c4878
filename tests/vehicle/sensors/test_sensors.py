import cmath
import math
from datetime import datetime

import numpy as np
import pytest

from sof.campaign.settings.devices import AnemometerOptions, CompassOptions
from sof.formats.gps import read_gps
from sof.formats.nmea import FixAssembler, SentenceStream, frame_sentence, wind_of
from sof.simulation.nmea_writer import fix_sentences
from sof.vehicle.clock import GpsClock, Timebase
from sof.vehicle.navigation import Navigation
from sof.vehicle.readings import Batch
from sof.vehicle.sensors.anemometer import Anemometer
from sof.vehicle.sensors.compass import Compass
from sof.vehicle.sensors.gps import ROLLOVER_S, Gps

NOON_S = 1_750_507_200.0


class Van(Timebase):
    """Every sensor on one line, with time in the test's hands."""

    def __init__(self, compass=None, **anemometer):
        super().__init__()
        self.time_s, self.batch, self.stream = 0.0, Batch(0.0), SentenceStream()
        self.clock, self.navigation = GpsClock(self), Navigation(self)
        self.gps = Gps(self.navigation, self.clock, self)
        self.compass = Compass(CompassOptions(port="none", **(compass or {})), self.navigation, self)
        self.anemometer = Anemometer(
            AnemometerOptions(port="none", **anemometer), self.navigation, self.clock, self
        )

    def now_s(self):
        return self.time_s

    def hear(self, data, time_s):
        self.time_s, sentences = time_s, self.stream.feed(data)
        for sensor in (self.gps, self.compass, self.anemometer):
            sensor.take(data, sentences, time_s, self.batch)

    def drive(self, seconds, *bodies, course_deg=90.0, speed_m_s=10.0, start_s=NOON_S):
        for second in range(math.ceil(self.time_s), math.ceil(self.time_s) + seconds):
            self.hear(fix_sentences(start_s + second, -33.9, -70.7, course_deg, speed_m_s), second)
            self.hear(b"".join(map(frame_sentence, bodies)), second + 0.5)

    @property
    def wind(self):
        return self.batch.winds[-1].speed_m_s, self.batch.winds[-1].from_deg


def test_fixes_cross_midnight_one_an_epoch():
    van, midnight_s = Van(), NOON_S + 43200
    van.drive(12, start_s=midnight_s - 6)
    assert [position.utc_s - midnight_s for position in van.batch.positions] == list(range(-4, 5))
    assert (van.navigation.position().latitude, van.navigation.position().longitude) == (-33.9, -70.7)


@pytest.mark.parametrize("laptop_s", [NOON_S + 5 * 86400, 1000.0], ids=["days out", "never set"])
def test_a_rolled_over_date_is_corrected_and_said(monkeypatch, laptop_s):
    van = Van()
    for now_s in (laptop_s, NOON_S + 1e8):
        monkeypatch.setattr("time.time", lambda now_s=now_s: now_s)
        van.drive(6, start_s=NOON_S - ROLLOVER_S)
        assert van.clock.utc_s(0.0) == NOON_S
    assert van.gps.health().ok and "1024 weeks" in van.gps.health().detail


def test_an_old_date_that_no_rollover_explains_is_kept_and_raises_an_alarm(monkeypatch):
    monkeypatch.setattr("time.time", lambda: NOON_S + 200 * 86400)
    van = Van()
    van.drive(5, start_s=NOON_S - ROLLOVER_S)
    assert van.clock.utc_s(0.0) == NOON_S - ROLLOVER_S
    assert van.gps.health().state == "fault" and "laptop's date" in van.gps.health().detail


def test_a_lost_fix_goes_stale_and_a_repeated_one_stays_so():
    van = Van()
    van.drive(5)
    for second in range(5, 12):
        van.hear(fix_sentences(NOON_S + 4, -33.9, -70.7, 90, 10), second)
    assert van.navigation.position() is None
    van.hear(frame_sentence("GPRMC,120012.00,V,,,,,,,210625,,,N"), 12)
    assert "No fix" in van.gps.health().detail
    assert van.clock.utc_s(12.0) == NOON_S + 12


def test_a_receiver_without_dates_is_told_what_to_send():
    van = Van()
    van.hear(frame_sentence("GPGGA,120000,5200.000,N,00500.000,E,1,8,1,5,M,,M,,"), 0)
    assert "RMC or ZDA" in van.gps.health().detail


def test_course_and_speed_come_from_positions_if_they_are_not_stated():
    van = Van()
    for second in range(6):
        van.hear(frame_sentence(f"GPZDA,12000{second},21,06,2025,,"), second)
        van.hear(
            frame_sentence(f"GPGGA,12000{second},5200.0{9 - second}0,N,00500.000,E,1,8,1,5,M,,M,,"), second
        )
    assert van.navigation.heading().heading_deg == pytest.approx(180)
    assert van.navigation.position().speed_m_s == pytest.approx(18.5, abs=0.1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("HEHDT,93.0,T", (93, 0, 0)),
        ("GNTHS,93.0,A", (93, 0, 0)),
        ("PASHR,120000,93.0,T,2.0,-1.0,0,,,,,", (93, -1, 2)),
        ("VNYMR,+093.0,-001.0,+002.0,0,0,0,0,0,0,0,0,0", (93, -1, 2)),
        ("VNINS,1,2000,0006,+093.0,-001.0,+002.0,0,0,0,0,0,0,0,0,0", (93, -1, 2)),
        ("GNTHS,93.0,V", (90, 0, 0)),
        ("VNINS,1,2000,0000,+093.0,-001.0,+002.0,0,0,0,0,0,0,0,0,0", (90, 0, 0)),
    ],
)
def test_heading_is_the_compass_s_if_valid_and_else_the_course(body, expected):
    van = Van()
    van.drive(5, body)
    attitude = van.navigation.heading()
    assert (attitude.heading_deg, attitude.pitch_deg, attitude.roll_deg) == pytest.approx(expected)
    van.drive(4)
    assert van.navigation.heading().source == "GPS course"


def test_one_sentence_is_used_with_its_offset_and_signs():
    bodies = ("HEHDT,25.5,T", "PASHR,120000,10.5,T,2.0,1.0,0,,,,,")
    van = Van({"offset_deg": -20, "roll_positive": "left-down", "pitch_positive": "nose-down"})
    van.drive(5, *bodies, speed_m_s=0)
    attitude = van.navigation.heading()
    assert (attitude.heading_deg, attitude.pitch_deg, attitude.roll_deg) == (350.5, -1, -2)
    van = Van({"sentence": "HDT"})
    van.drive(5, *bodies, speed_m_s=0)
    assert van.navigation.heading().heading_deg == 25.5


def test_a_compass_that_disagrees_with_the_road_is_set_aside():
    van = Van()
    van.drive(12, "HEHDT,5.0,T", course_deg=350)
    assert van.navigation.heading().heading_deg == 350
    assert "offset_deg = -15" in van.compass.health().detail


@pytest.mark.parametrize(
    ("options", "bodies", "expected"),
    [
        ({}, ["WIMWV,315,R,14.142,M,A"], (10, 0)),
        ({}, ["WIMWV,0,R,6,M,A"], (4, 270)),
        ({}, ["WIMWV,,R,0,M,A"], (10, 270)),
        ({}, ["WIMWV,0,R,36,K,A"], (0, math.nan)),
        ({}, ["WIMWV,30,T,5,M,A"], (5, 120)),
        ({}, ["WIMWD,30,T,28,M,,N,5,M"], (5, 30)),
        ({}, ["WIMWV,0,R,6,M,A", "WIMWV,0,T,6,M,A"], (4, 270)),
        ({"offset_deg": 180}, ["WIMWV,180,R,6,M,A"], (4, 270)),
        ({"mounted": "mast", "offset_deg": 10}, ["WIMWV,355,R,6,M,A"], (6, 5)),
    ],
)
def test_wind_while_driving_east_at_ten_metres_a_second(options, bodies, expected):
    van = Van(**options)
    van.drive(8, *bodies)
    speed_m_s, from_deg = van.wind
    assert (speed_m_s, (from_deg + 1) % 360 - 1) == pytest.approx(expected, abs=0.05, nan_ok=True)
    assert van.batch.winds[-1].utc_s % 1 == 0.5


def test_braking_is_not_taken_for_wind():
    van = Van()
    for speed_m_s in range(24, 2, -3):
        van.drive(1, f"WIMWV,0,R,{speed_m_s - 1.5 + 2},M,A", speed_m_s=speed_m_s)
    assert van.wind == pytest.approx((2, 90), abs=0.05)


def test_a_compass_that_goes_astray_gives_no_false_wind_before_it_is_set_aside():
    van = Van()
    van.drive(30, "HEHDT,90.0,T", "WIMWV,0,R,13,M,A")
    van.drive(30, "HEHDT,200.0,T", "WIMWV,0,R,13,M,A")
    assert van.compass.health().state == "fault" and van.batch.winds[-1].utc_s > NOON_S + 57
    winds = [(wind.speed_m_s, wind.from_deg) for wind in van.batch.winds]
    assert np.allclose(winds, (3, 90), atol=0.05)


def test_no_wind_is_given_without_a_heading_or_without_the_gps():
    van = Van()
    van.drive(8, "WIMWV,0,R,6,M,A", speed_m_s=0)
    assert not van.batch.winds
    assert "heading" in van.anemometer.health().detail
    van.drive(5, "WIMWV,0,R,6,M,A")
    count = len(van.batch.winds)
    for second in range(14, 24):
        van.hear(frame_sentence("WIMWV,0,R,6,M,A"), second)
    assert len(van.batch.winds) == count > 0
    assert "GPS" in van.anemometer.health().detail


def mean_wind(speeds_and_angles):
    mean = np.mean([cmath.rect(speed, math.radians(angle)) for speed, angle in speeds_and_angles])
    return abs(mean), math.degrees(cmath.phase(mean)) % 360


def test_a_yacht_s_own_true_wind_is_found_from_its_apparent_wind(shared):
    raw = (shared / "field/nmea_gpsd/bundg_zeus_9.log").read_bytes()
    van, own, time_s = Van(), [], 0.0
    for line in raw.splitlines(keepends=True):
        if line.startswith(b"$GPGGA"):
            time_s = int(line[9:11]) * 60.0 + int(line[11:13])
        time_s += 0.01
        if line.startswith(b"$WIMWD"):
            own += map(wind_of, SentenceStream().feed(line))
        else:
            van.hear(line, time_s)
    speed_m_s, from_deg = mean_wind((wind.speed_m_s, wind.from_deg) for wind in van.batch.winds)
    own_m_s, own_deg = mean_wind((wind.speed_m_s, wind.angle_deg) for wind in own)
    assert len(van.batch.winds) > 0.9 * len(own)
    assert speed_m_s == pytest.approx(own_m_s, abs=0.3)
    assert from_deg == pytest.approx(own_deg, abs=5)


def test_a_ship_s_gill_frames_with_its_gps_and_gyro(shared):
    logs = sorted((shared / "field/ship_gill_attitude").glob("NBP*"))
    lines = sorted(line for log in logs for line in log.read_bytes().splitlines(keepends=True))[:1500]
    van, apparent, headwinds, heading_deg = Van({"sentence": "HDT"}), [], [], 218.8
    for line in lines:
        stamp, _, data = line.partition(b" ")
        if not data.startswith(b"PUS"):
            van.hear(data, datetime.fromisoformat(stamp.decode()).timestamp() % 86400)
        kind, *fields = data.split(b",")
        if kind == b"$GPHDT":
            heading_deg = float(fields[0])
        elif kind == b"$GPVTG":
            headwinds.append((float(fields[4]) * 1852 / 3600, float(fields[0]) + 180))
        elif kind == b"SUS":
            apparent.append((float(fields[2]), float(fields[1]) + heading_deg))
    expected = mean_wind([(2 * speed, angle) for speed, angle in map(mean_wind, (apparent, headwinds))])
    found = mean_wind((wind.speed_m_s, wind.from_deg) for wind in van.batch.winds)
    assert len(van.batch.winds) > 0.95 * len(apparent)
    assert found[0] == pytest.approx(expected[0], abs=0.05)
    assert found[1] == pytest.approx(expected[1], abs=1)


def test_a_car_s_log_gives_the_same_track_live_as_from_the_file(shared):
    path = shared / "field/nmea_drive/garmin_drive_midnight.nmea"
    van, stream, epochs = Van(), SentenceStream(), FixAssembler()
    for line in path.read_bytes().splitlines(keepends=True):
        for sentence in stream.feed(line):
            epochs.add(sentence)
        epoch = epochs.current()
        van.hear(line, (epoch.time_of_day_s + 43200) % 86400 if epoch else 0.0)
    saved = read_gps(path)["latitude"].tolist()
    live = [position.latitude for position in van.batch.positions]
    assert len(saved) - 5 <= len(live) <= len(saved)
    assert live[-200:] == saved[-201:-1]
