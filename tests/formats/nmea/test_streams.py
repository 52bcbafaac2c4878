"""The parsers that take a device's bytes as they come: NMEA and Gill."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.formats.gill import GillStream
from sof.formats.nmea import FixAssembler, SentenceStream, attitude_of, checksum, frame_sentence, wind_of

RMC = frame_sentence("GPRMC,235959.5,A,4807.038,S,01131.000,E,10.0,84.4,230426,,,A")


def sentence(body):
    (parsed,) = SentenceStream().feed(frame_sentence(body))
    return parsed


def gill(body):
    return GillStream().feed(b"\x02%b\x03%02X\r" % (body, checksum(body)))


@given(st.binary(max_size=30), st.integers(1, 40))
def test_any_chunking_and_any_noise_between_sentences(noise, size):
    data, stream = RMC + noise + RMC, SentenceStream()
    found = [each for start in range(0, len(data), size) for each in stream.feed(data[start : start + size])]
    assert [each.kind for each in found] == ["RMC", "RMC"]


def test_an_epoch_is_known_at_once_and_finished_by_the_next():
    assembler = FixAssembler()
    assert assembler.add(SentenceStream().feed(RMC)[0]) is None
    first = assembler.current()
    assert first.valid and first.latitude == pytest.approx(-48.1173)
    finished = assembler.add(sentence("GPGGA,000000.5,4807.038,S,01131.000,E,1,08,0.9,545.4,M,46.9,M,,"))
    assert finished.time_s == first.time_s == assembler.current().time_s - 1


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("HEHDT,218.83,T", (218.83, False)),
        ("GNTHS,10.5,A", (10.5, False)),
        ("SDHDG,359.8,0.5,W,1.3,E", (0.6, False)),
        ("SDHDG,229.8,,,,", (229.8, True)),
        ("PASHR,204132.000,010.51,T,+00.39,-00.79,-00.84,0.151,0.075,0.555,1,0", (10.51, False, -0.79, 0.39)),
        ("PSXN,23,0.58,-1.09,218.83,0.78", (218.83, False, -1.09, 0.58)),
        ("VNYMR,-010.0,+002.0,-003.0,0,0,0,0,0,0,0,0,0", (350, True, 2, -3)),
        ("VNINS,1.0,2000,0006,-010.0,+002.0,-003.0,1,2,3,0,0,0,1,1,1", (350, False, 2, -3)),
    ],
)
def test_attitude(body, expected):
    read = attitude_of(sentence(body))
    assert (read.heading_deg, read.magnetic, read.pitch_deg, read.roll_deg)[: len(expected)] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "body",
    ["GPHDT,,T", "GNTHS,10.5,V", "PASHR", "PASHR,POS,0,06", "PSXN,20,1,0,0,0", "VNINS,1.0,2000,0004,5,0,0"],
)
def test_sentences_without_a_usable_attitude(body):
    assert attitude_of(sentence(body)) is None


def test_wind_sentences():
    from_bow = wind_of(sentence("WIMWV,96.6,T,36.0,K,A"))
    assert (from_bow.speed_m_s, from_bow.reference) == (pytest.approx(10), "bow-true")
    assert wind_of(sentence("WIMWD,,T,326.8,M,,N,5.8,M")).reference == "magnetic"
    assert wind_of(sentence("WIMDA,30.1,I,1.02,B,20,C,,C,50,,,C,270.0,T,268,M,,N,4.0,M")).angle_deg == 270
    assert wind_of(sentence("WIMWV,96.6,R,3.0,M,V")) is None


def test_the_gill_manuals_frames():
    stream = GillStream()
    assert stream.feed(b"WindSonic banner\r\n\x02Q,229,002.") == []
    windy, calm = stream.feed(
        b"74,M,00,\x0316\r\n\x02Q,,000.03,M,00,\x032D\r\n\x02Q,229,002.75,M,00,\x0316\r"
    )
    assert (windy.angle_deg, windy.speed_m_s, stream.damaged) == (229, 2.74, 1)
    assert math.isnan(calm.angle_deg)


def test_gill_units_axes_and_status():
    assert gill(b"Q,090,010.00,P,00,")[0].speed_m_s == pytest.approx(4.4704)
    assert gill(b"Q,+001.00,+000.00,M,00,")[0].angle_deg == pytest.approx(180)
    assert gill(b"Q,+000.00,+001.00,M,00,")[0].angle_deg == pytest.approx(90)
    assert gill(b"Q,090,010.00,M,04,") == gill(b"Q,999,999.99,M,00,") == []
