"""Whatever is done to a file's bytes, its reader returns sound data or refuses in our own words."""

import contextlib
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.campaign.inputs.files import spectrum_entries
from sof.campaign.inputs.instruments import load_column_tables
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.formats.gill import GillStream
from sof.formats.gps import gps_from_bytes
from sof.formats.nmea import FixAssembler, SentenceStream, attitude_of, checksum, frame_sentence, wind_of
from sof.formats.wind import WindOptions, wind_from_bytes
from tests.formats.saving import saved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PIECES = [
    b"",
    b"\n",
    b"\r",
    b",",
    b";",
    b'"',
    b" ",
    b"\0",
    b"-",
    b".",
    b":",
    b"#",
    b"\xff",
    b"9" * 30,
    b"1e999",
    b"0",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 3, 40, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)
# Each file is cut to its first bytes: enough for its header and a few rows.
WIND_FILES = {
    "campaigns/reno/wind.csv": 400, "field/*/SkiSF*": 1200, "field/*/abc_2020_10_08*": 8000, "field/*/WLS7*": 6000,
    "field/*/Wind10*": 7000, "field/*/Triton*": 3000, "field/*/*.mnd": 3500, "field/*/ctd*": 1200,
    "field/*/kestrelData.txt": 800, "field/*/asos.txt": 450, "field/*/720538*": 1200, "field/*/*mwx1*": 200,
    "field/*/bundg_zeus_9.log": 6000,
}  # fmt: skip
GPS_FILES = {
    "campaigns/reno/gps.nmea": 2000, "field/*/*seap*": 1000, "field/*/track-with-empty*": 3000,
    "traverses/*/Masaya*": 600,
}  # fmt: skip
WIND_OPTIONS = WindOptions(time_zone="UTC", zero_bearing_deg=0)


def damaged(raw, edits):
    for share, length, piece in edits:
        at = int(share * len(raw))
        raw = raw[:at] + piece + raw[at + length :]
    return raw


def beginning(shared, pattern, size):
    (path,) = shared.glob(pattern)
    return path.read_bytes()[:size]


def check_wind(raw, options=WIND_OPTIONS):
    with contextlib.suppress(SofError):
        wind = wind_from_bytes(raw, "w", options)
        assert wind["time"].is_monotonic_increasing and wind["speed_m_s"].between(0, 75).all()
        assert wind["from_deg"].dropna().between(0, 360).all()


@pytest.mark.parametrize("pattern", WIND_FILES)
@given(EDITS)
def test_wind_files(shared, pattern, edits):
    options = WindOptions() if "Wind10" in pattern else WIND_OPTIONS
    check_wind(damaged(beginning(shared, pattern, WIND_FILES[pattern]), edits), options)


WORKBOOK = saved("time,speed_m_s,from_deg\n2026-04-23T12:00:00Z,4.5,90\n", "xlsx")


@given(EDITS)
def test_workbooks(edits):
    check_wind(damaged(WORKBOOK, edits))


@pytest.mark.parametrize("pattern", GPS_FILES)
@given(EDITS)
def test_gps_files(shared, pattern, edits):
    with contextlib.suppress(SofError):
        track = gps_from_bytes(damaged(beginning(shared, pattern, GPS_FILES[pattern]), edits), "g")
        assert track["time"].is_monotonic_increasing and track["time"].is_unique
        assert track["latitude"].between(-90, 90).all() and track["longitude"].between(-180, 180).all()


BODIES = [
    b"GPRMC,235959.5,A,4807.038,S,01131.000,E,10.0,84.4,230426,,,A", b"GPZDA,000000.70,01,08,2014,,",
    b"GPGGA,000000.5,4807.038,S,01131.000,E,1,08,0.9,545.4,M,46.9,M,,", b"GPVTG,213.66,T,,M,9.4,N,,K,A",
    b"GNGNS,191434.96,4807.038,S,01131.000,E,AAN,8,1,5,,,", b"GPGLL,4808.9977,N,01135.0800,E,235723.02,A,A",
    b"SDHDG,229.8,,,1.3,E", b"VNINS,1.0,2000,0006,-010.0,+002.0,-003.0", b"IIXDR,A,1.5,D,PITCH",
    b"WIMWV,96.6,T,36.0,K,A", b"WIMWD,328.2,T,326.8,M,11.2,N,5.8,M", b"Q,229,002.74,M,00,",
]  # fmt: skip


@given(EDITS)
def test_damaged_sentences_whose_checksum_is_right(edits):
    bodies = [damaged(body, edits) for body in BODIES]
    log = b"".join(frame_sentence(body.decode("ascii", "ignore")) for body in bodies)
    assembler = FixAssembler()
    for sentence in SentenceStream().feed(log):
        fix, attitude, wind = assembler.add(sentence), attitude_of(sentence), wind_of(sentence)
        assert not (fix and fix.valid) or (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180)
        assert not attitude or not attitude.heading_deg > 360
        assert not wind or wind.speed_m_s >= 0
    frame = b"\x02%b\x03%02X" % (bodies[-1], checksum(bodies[-1]))
    assert all(0 <= reading.speed_m_s < 99 for reading in GillStream().feed(frame))
    check_wind(log)


@pytest.mark.parametrize("victim", ["campaign.toml", "index.csv", "columns.csv"])
@given(EDITS)
def test_campaign_files(shared, victim, edits):
    toml = beginning(shared, "campaigns/reno/campaign.toml", 2000)
    files = {
        "campaign.toml": toml
        if victim == "campaign.toml"
        else b'[inputs]\nspectra="index.csv"\ncolumns="columns.csv"',
        "index.csv": beginning(shared, "campaigns/reno/spectra/index.csv", 300),
        "columns.csv": beginning(shared, "traverses/*/traverse.csv", 400),
    }
    files[victim] = damaged(files[victim], edits)
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(SofError):
        for name, raw in files.items():
            (Path(folder) / name).write_bytes(raw)
        campaign = load_campaign(Path(folder))
        assert all(entry.problem or entry.start_s > 0 for entry in spectrum_entries(campaign))
        assert all(
            one.frame["time"].is_monotonic_increasing for one in load_column_tables(campaign, None, False)
        )


@pytest.mark.parametrize(
    "piece", [b"9", b"9,", b'"', b'",\n', b" ", b"a ", b"$GPGGA,", b"1:1", b"<a ", b"\xb0"]
)
def test_long_runs_of_one_piece_end(piece):
    """A pattern that backtracked would never finish on these."""
    run = piece * (60_000 // len(piece))
    for raw in (run, b"time,speed_m_s,dir\n2026-04-23T12:00Z,1,1\n" + run, run + b",speed_m_s,dir\n1,1,1\n"):
        with contextlib.suppress(SofError):
            assert len(wind_from_bytes(raw, "w")) == 1
        with pytest.raises(SofError):
            gps_from_bytes(raw, "g")
