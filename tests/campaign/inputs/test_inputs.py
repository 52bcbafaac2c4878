import math
import shutil

import pandas as pd
import pytest

from sof.campaign.inputs.files import input_files, load_gps, load_winds, spectrum_entries
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.formats.nmea import frame_sentence
from sof.formats.time.file_names import time_in_name

NOON_S = pd.Timestamp("2026-04-23T12:00:00Z").timestamp()
SPECTRUM = "".join(f"{1000 + n} 0.{n}\n" for n in range(10))
WIND = "time,speed,dir\n2026-04-23 12:00,10,90\n"


@pytest.fixture
def campaign(tmp_path):
    def campaign(toml, files=()):
        for name, text in {"campaign.toml": f"[inputs]\n{toml}", **dict(files)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return load_campaign(tmp_path)

    return campaign


def timing(entries):
    return [(entry.name, entry.start_s - NOON_S, entry.duration_s) for entry in entries]


def rmc(clock, day="230426"):
    return frame_sentence(f"GPRMC,{clock},A,5503.0,N,00554.0,E,1.0,0.0,{day},,,A").decode()


def test_a_bad_index_row_or_a_missing_file_costs_only_itself(campaign):
    rows = [
        "first.dpt,soon,2",
        "b.dpt,{}2Z,2",
        "a.dpt,{}0Z,2",
        "gone.dpt,{}4Z,2",
        "a.dpt,{}0Z,2",
        ",{}6Z,2",
        "c.dpt,{}7Z,x",
        "d.dpt",
    ]
    index = "file,start,duration_s\n" + "\n".join(row.format("2026-04-23T12:00:0") for row in rows)
    entries = spectrum_entries(
        campaign('spectra = "index.csv"', {"index.csv": index, "a.dpt": SPECTRUM, "b.dpt": SPECTRUM})
    )
    assert timing(entries[:3]) == [("a.dpt", 0, 2), ("b.dpt", 2, 2), ("gone.dpt", 4, 2)]
    assert entries[0].source.decode(entries[0].source.raw()).value[3] == 0.3
    with pytest.raises(SofError, match="gone.dpt does not exist"):
        entries[2].source.raw()
    assert all(math.isnan(entry.start_s) for entry in entries[3:])
    assert [entry.problem.removeprefix("index.csv, ") for entry in entries[3:]] == [
        'line 2: "soon" is not a whole date and time',
        "line 6: the spectrum is already listed on line 4",
        "line 7: the row names no file",
        'line 8: "x" under "duration_s" is not a number',
        "line 9: the time is missing",
    ]


@pytest.mark.parametrize(
    ("index", "settings"),
    [
        ("File name,Start,End\na.dpt,2026-04-23T12:00:00Z,2026-04-23T12:00:02Z", ""),
        ("file,end time,duration (ms)\na.dpt,2026-04-23T12:00:02Z,2000", ""),
        (
            "file,date,start,duration_s\na.dpt,23.04.2026,13:59:55,2",
            'time_zone = "Europe/Berlin"\nclock_offset_s = 5',
        ),
        ("file,time\na.dpt,2026-04-23T12:00:01Z", 'stamp = "middle"\nduration_s = 2'),
    ],
)
def test_forms_of_an_index(campaign, index, settings):
    made = campaign(f'spectra = "index.csv"\n[spectra]\n{settings}', {"index.csv": index})
    assert timing(spectrum_entries(made)) == [("a.dpt", 0, 2)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "start,duration\na,2026-04-23T12:00:00Z,2000\nb,2026-04-23T12:00:02Z,2000",
            '"duration" states no unit',
        ),
        ("start (UTC),duration_s\na,23/04/2026 12:00,2\nb,23/04/2026 12:00,2", "lost their seconds"),
        (
            "start,duration_s\na,2026-04-23 06:00:00,2",
            '6 hours behind UTC. Set time_zone = "UTC-6" under .spectra.',
        ),
    ],
)
def test_a_doubtful_index_is_refused(campaign, rows, message):
    made = campaign('spectra = "index.csv"\ngps = "g"', {"index.csv": f"file,{rows}", "g": rmc("120000")})
    with pytest.raises(SofError, match=message):
        spectrum_entries(made)


@pytest.mark.parametrize("listed", ["A.DPT", r"Data\new\a.dpt", r"D:\survey\a.dpt"])
def test_paths_as_windows_writes_them(campaign, listed):
    files = {
        "data/new/index.csv": f"file,start,duration_s\n{listed},2026-04-23T12:00:00Z,2",
        "data/new/a.dpt": SPECTRUM,
    }
    for typed in (r'"Data\new\Index.csv"', r'"data\new"', r"'data\new\index.csv'"):
        (entry,) = spectrum_entries(campaign(f"spectra = {typed}", files))
        assert entry.source.raw().startswith(b"1000")


def test_a_folder_or_a_glob_with_times_in_the_names(campaign):
    files = {f"s/scan_20260423_12000{n}Z.dpt": SPECTRUM for n in (0, 3, 6)} | {
        "s/dark.dpt": SPECTRUM,
        "s/Thumbs.db": "",
    }
    for typed in ("s", "s/*.DPT", "**/*.dpt"):
        warnings = []
        entries = spectrum_entries(campaign(f'spectra = "{typed}"', files), warnings)
        assert timing(entries[:3]) == [(f"scan_20260423_12000{n}Z.dpt", n, 3) for n in (0, 3, 6)]
        assert [entry.problem for entry in entries[3:]] == ["its name holds no date and time"]
        assert "Set duration_s" in warnings[0]


@pytest.mark.parametrize(
    ("name", "time_format", "expected"),
    [
        ("vent2021_08_11_0152_55_678_sbm.spc", None, "2021-08-11T01:52:55.678"),
        ("2026-04-23T12-00-05.5Z.spc", None, "2026-04-23T12:00:05.5Z"),
        ("20260423120005.001", None, "2026-04-23T12:00:05"),
        ("run_20260423_120005_0007.spc", None, "2026-04-23T12:00:05"),
        ("so20170608.ifg.000", None, ""),
        ("a7_230426-120005.spc", "%d%m%y-%H%M%S", "2026-04-23T12:00:05"),
        ("t120005.spc", "t%H%M%S", "12:00:05"),
    ],
)
def test_times_in_names(name, time_format, expected):
    assert time_in_name(name, time_format) == expected


def test_a_spectrum_listed_at_two_times_is_used_with_a_warning(campaign):
    index, warnings = "file,start,duration_s\na,2026-04-23T12:00:00Z,2\na,2026-04-23T12:00:02Z,2\n", []
    entries = spectrum_entries(campaign('spectra = "index.csv"', {"index.csv": index}), warnings)
    assert timing(entries) == [("a", 0, 2), ("a", 2, 2)] and "again at another time" in warnings[0]


def test_an_index_picks_among_the_spectra_of_one_file(campaign):
    rows = "".join(f"a.dpt,{number},2026-04-23T12:00:0{number}Z,1\n" for number in (1, 2, 0))
    files = {"index.csv": f"file,subfile,start,duration_s\n{rows}", "a.dpt": SPECTRUM.replace("\n", " 7\n")}
    first, second, bad = spectrum_entries(campaign('spectra = "index.csv"', files))
    assert [entry.source.decode(entry.source.raw()).value[3] for entry in (first, second)] == [0.3, 7]
    assert first.source.recipe() != second.source.recipe() and "from 1 up" in bad.problem


def test_files_without_any_time_say_what_to_do(campaign):
    with pytest.raises(SofError, match="no spectrum has a time.*index.*Set time_format"):
        spectrum_entries(campaign('spectra = "s"', {"s/1.dpt": SPECTRUM}))


def test_measured_spc_files_have_their_time_in_the_name(campaign, shared):
    toml = f"spectra = '{shared / 'spectra/openpath_volcano'}'\n[spectra]\n"
    with pytest.raises(SofError, match="no time zone"):
        spectrum_entries(campaign(toml))
    entries = spectrum_entries(campaign(toml + 'time_zone = "UTC"'))
    assert len(entries) == 36 and [entry.name for entry in entries if entry.problem] == ["self_sbm.spc"]
    assert entries[0].start_s == pytest.approx(pd.Timestamp("2021-08-11T01:52:55.678Z").timestamp(), abs=1e-4)
    with pytest.raises(SofError, match="whole minutes"):
        spectrum_entries(campaign(toml + 'time_zone = "UTC"\ntimes = "header"'))


def test_a_header_time_of_whole_minutes_is_flagged(campaign, shared):
    one, warnings = next((shared / "spectra/openpath_volcano").glob("vent*")), []
    toml = f"spectra = '{one}'\n[spectra]\ntime_zone = 0\ntimes = 'header'\nduration_s = 40"
    (entry,) = spectrum_entries(campaign(toml), warnings)
    assert entry.start_s % 60 == 0 and "up to a minute early" in warnings[0]


def test_measured_opus_files_have_their_time_in_the_header(campaign, shared, tmp_path):
    (tmp_path / "s").mkdir()
    for name in ("alpha.1", "tango.001"):
        shutil.copy(shared / "spectra/opus" / name, tmp_path / "s")
    entries = spectrum_entries(campaign('spectra = "s"\n[spectra]\nclock_offset_s = 2', {"s/cut.0": "x"}))
    assert entries[2].name == "cut.0" and entries[2].problem
    for entry in entries[:2]:
        header = entry.source.decode(entry.source.raw())
        assert (entry.start_s, entry.duration_s) == pytest.approx(
            (header.start.timestamp() + 2, header.duration_s), abs=1e-3
        )


def test_wind_files_have_their_own_options_and_keep_their_order(campaign):
    toml = """wind = [{ file = "b*.csv", unit = "km/h", height_m = 40, position = [1, 2], name = "Tower" }, "a.csv"]
[wind]\nunit = "m/s"\ntime_zone = 0"""
    made = campaign(toml, {"a.csv": WIND, "b1.csv": WIND, "b2.csv": WIND.replace("12:00", "11:00")})
    (first_name, tower), (second_name, mast) = load_winds(made)
    assert (first_name, second_name, tower.attrs["position"]) == ("Tower", "a.csv", (1, 2))
    assert tower[["speed_m_s", "height_m"]].to_numpy().tolist() == [[pytest.approx(10 / 3.6), 40]] * 2
    assert mast["speed_m_s"].tolist() == [10]
    assert [path.name for path in input_files(made)] == ["campaign.toml", "b1.csv", "b2.csv", "a.csv"]


def test_an_era5_grid_is_read_where_the_vehicle_drove(campaign, shared):
    (grid,) = (shared / "field/wind_era5").glob("*new*")
    ((_, wind),) = load_winds(campaign(f"gps = 'g'\nwind = '{grid}'", {"g": rmc("120000")}))
    assert wind["speed_m_s"][0] == pytest.approx(13.8858, abs=1e-4)


def test_gps_logs_are_joined_and_follow_the_spectra_across_a_rollover(campaign):
    made = campaign('gps = ["g2", "g1"]', {"g1": rmc("120000", "070906"), "g2": rmc("120001", "070906")})
    assert load_gps(made)["time"][0].year == 2006
    track = load_gps(made, near_s=NOON_S)
    assert [time.timestamp() - NOON_S for time in track["time"]] == [0, 1]
    assert "rollover" in track.attrs["warnings"][0]


def test_a_mistyped_file_name(campaign):
    with pytest.raises(SofError, match=r'wind = "wnd.csv" under \[inputs\].* Did you mean "wind.csv"'):
        load_winds(campaign('wind = "wnd.csv"', {"wind.csv": WIND}))
    with pytest.raises(SofError, match="matches no file"):
        spectrum_entries(campaign('spectra = "*.spc"'))
