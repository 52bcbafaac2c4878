"""The parts of the driver's guidance, on made-up columns and files."""

import json
import math
from datetime import UTC, datetime
from itertools import groupby

import numpy as np
import pytest

from sof.campaign.load import load_campaign
from sof.flux.geometry import WGS84
from sof.flux.options import Source
from sof.vehicle.doctor.inputs import check_inputs
from sof.vehicle.live.passes import FILE_NAME, Pass, PassTally
from sof.vehicle.live.plain import plain
from sof.vehicle.live.plume_watch import PlumeWatch
from sof.vehicle.live.site import ExpectedPlumes, site_drawing
from sof.vehicle.live.wind import FollowedFile, present_wind

GASES = list("abcdef")
NOON_S = datetime(2026, 6, 15, 12, tzinfo=UTC).timestamp()
HEADER = "time,speed_m_s,from_deg\n"


def watched(sigmas, *, seed=0, noise=1.0, expected=lambda row: False, usable=lambda row: True):
    """Return the watch's word on each row. The first gas holds `sigmas`, and all state an error of 1."""
    watch, random, words = PlumeWatch(GASES, 0.1), np.random.default_rng(seed), []
    for number, size in enumerate(sigmas):
        row = {
            "quality": "ok" if usable(number) else "shade",
            "latitude": 52 + number * 2e-4,
            "longitude": 5.0,
        }
        for gas in GASES:
            row |= {f"{gas}_mg_m2": size * (gas == "a") + random.normal(0, noise), f"{gas}_err_mg_m2": 1.0}
        words.append(watch.add(row, plume_expected=expected(number)))
    return words


def course(words):
    return [air for air, _ in groupby(word["air"] for word in words)]


def plume(peak, width=8, middle=100, count=200):
    return peak * np.exp(-0.5 * ((np.arange(count) - middle) / width) ** 2)


@pytest.mark.parametrize(
    ("sigmas", "noise"),
    [
        (np.zeros(1500), 1),
        (np.zeros(500), 1.5),
        (np.linspace(0, 8, 500), 1),
        (50.0 * (np.arange(99) == 50), 1),
    ],
    ids=["noise", "noisier-than-stated", "drift", "spike"],
)
def test_clean_air_is_no_plume(sigmas, noise):
    words = watched(sigmas, noise=noise)
    assert course(words) == ["clean"]
    assert not any(word["above_clean_air_mg_m2"] for word in words)


@pytest.mark.parametrize(("peak", "width"), [(6, 8), (30, 2), (30, 25), (3000, 8)])
@pytest.mark.parametrize("seed", range(3))
def test_the_driver_may_turn_once_and_only_when_the_plume_is_behind(peak, width, seed):
    sigmas = plume(peak, width)
    words = watched(sigmas, seed=seed)
    assert (course(words)[:2], course(words)[-1], course(words).count("passed")) == (
        ["clean", "plume"],
        "passed",
        1,
    )
    turn = [word["air"] for word in words].index("passed")
    assert sigmas[turn:].sum() < 0.03 * sigmas.sum()
    assert turn < 100 + 4.5 * width + 8
    assert words[100]["above_clean_air_mg_m2"]["a"] == pytest.approx(peak, abs=4)


def test_a_drive_that_begins_in_a_plume_still_sees_the_next():
    words = watched(plume(100, middle=0) - 100 + plume(30, middle=60))
    assert course(words) == ["clean", "plume", "leaving", "passed"]
    assert words[60]["above_clean_air_mg_m2"]["a"] == pytest.approx(30, abs=5)


def test_a_weak_plume_is_seen_after_a_strong_one():
    words = watched(plume(3000, count=400) + plume(12, middle=300, count=400))
    assert course(words).count("passed") == 2


def test_neither_shade_nor_the_gap_between_two_parts_of_a_site_lets_the_driver_turn():
    shaded = watched(plume(30), usable=lambda row: row < 103)
    assert course(shaded) == ["clean", "plume", "unknown"]
    two = plume(30, 4, 60) + plume(30, 4, 120)
    assert course(watched(two)).count("passed") == 2
    assert course(watched(two, expected=lambda row: 45 < row < 135)).count("passed") == 1


@pytest.mark.parametrize("longitude", [5.0, 179.999])
def test_the_plume_is_expected_down_the_wind_and_as_wide_as_the_source(longitude):
    plumes = ExpectedPlumes([Source(name="Tanks", latitude=52, longitude=longitude, radius_m=300)])

    def covers(bearing_deg, distance_m):
        return plumes.cover(*WGS84.fwd(longitude, 52, bearing_deg, distance_m)[1::-1])

    assert not covers(60, 1000)
    plumes.blow(240)
    assert [covers(bearing, 1000) for bearing in (60, 85, 35, 100, 240)] == [True, True, True, False, False]
    assert len(plumes.outlines()) == 1


def campaign_with(folder, text):
    (folder / "campaign.toml").write_text(f'species = ["SO2"]\n{text}', encoding="utf-8")
    return load_campaign(folder)


def test_the_map_gets_outlines_and_the_site_plan_and_does_without_a_missing_one(tmp_path):
    ring = [[5, 52], [5.01, 52], [5.01, 52.01], [5, 52]]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    toml = '[[sources]]\nname = "A"\noutline = "a.geojson"\n[report]\nsite_plan = ["gone.tif", "a.geojson"]'
    drawing, (warning,) = site_drawing(campaign_with(tmp_path, toml))
    corners = {(latitude, longitude) for longitude, latitude in ring}
    drawing = plain(drawing)
    assert set(map(tuple, drawing["areas"][0]["rings"][0])) == set(map(tuple, drawing["lines"][0])) == corners
    assert "gone.tif" in warning


def test_passes_are_counted_by_area_and_day_and_a_damaged_count_costs_nothing_else(tmp_path):
    sources = "".join(f'[[sources]]\nname = "{name}"\nlatitude = 1\nlongitude = 2\n' for name in "AB")
    campaign = campaign_with(tmp_path, sources)
    times_s = [NOON_S - 86400, NOON_S - 600, NOON_S - 300]
    PassTally(campaign, is_new_store=True).update([Pass(end_s - 60, end_s, "A") for end_s in times_s], 0)
    tally = PassTally(campaign, is_new_store=False)
    tally.update([Pass(NOON_S - 650, NOON_S - 590, "A"), Pass(NOON_S - 60, NOON_S, "A + B")], NOON_S - 400)
    needs = [(row["source"], row["more_today"], row["more_in_all"]) for row in tally.needs(NOON_S, 2)]
    assert needs == [("A", 3, 10), ("B", 4, 12), ("A + B", 3, 11)]
    assert PassTally(campaign, is_new_store=True).needs(NOON_S, 2)[0]["in_all"] == 0
    (tmp_path / FILE_NAME).write_text('{"version": 1, "passes": [[1')
    assert PassTally(campaign, is_new_store=False).needs(NOON_S, 2)[0]["in_all"] == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_wind_file_is_followed_letter_by_letter_and_never_read_short(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr("sof.vehicle.live.wind.READING_SHARE", math.inf)
    campaign = campaign_with(tmp_path, '[inputs]\nwind = "mast.csv"')
    file, seen = FollowedFile(campaign, campaign.settings.inputs.wind[0]), []
    start = HEADER + "".join(f"2026-06-15T11:5{minute}:00Z,3.0,355\n" for minute in (7, 8, 9))
    row = "2026-06-15T12:00:00Z,14.5,320\n"
    for length in range(len(row) + 1):
        (tmp_path / "mast.csv").write_text(start + row[:length], encoding=encoding)
        file.refresh()
        wind = present_wind([file.wind], NOON_S)
        seen.append((round(wind.speed_m_s, 1), round(wind.from_deg)))
    assert seen == [(3.0, 355)] * len(row) + [(14.5, 320)]
    assert file.trouble(NOON_S + 60) == ""
    assert "ends 60 min ago" in file.trouble(NOON_S + 3600)


@pytest.mark.parametrize(
    ("setting", "content", "grade", "words"),
    [
        (
            "wind",
            HEADER + "2026-06-15T11:59:00Z,4,270\n2026-06-15T12:00:00Z,4,270\n",
            "ok",
            "4.0 m/s, from 270",
        ),
        ("wind", HEADER + "2026-06-15T13:59:00Z,4,270\n2026-06-15T14:00:00Z,4,270\n", "warning", "time zone"),
        ("wind", "nothing,of\nany,use\n", "FAILED", "a.csv"),
        ("wind", None, "warning", "does not exist"),
        (
            "gps",
            "time,latitude,longitude\n2026-06-15T12:00:00Z,52,5\n2026-06-15T12:00:01Z,52,5\n",
            "ok",
            "2 fixes",
        ),
        ("gps", "nothing,of\nany,use\n", "FAILED", "a.csv"),
        ("spectra", None, "warning", "does not exist"),
        ("columns", "time,SO2_mg_m2\n2026-06-15T12:00:00Z,1\n", "ok", "recorded fixes"),
        ("columns", "nothing,of\nany,use\n", "FAILED", "a.csv"),
        ("in_situ", "nothing,of\nany,use\n", "FAILED", "a.csv"),
    ],
)
def test_the_doctor_reads_what_inputs_names(tmp_path, setting, content, grade, words):
    if content:
        (tmp_path / "a.csv").write_text(content, encoding="utf-8")
    *_, finding = check_inputs(campaign_with(tmp_path, f'[inputs]\n{setting} = "a.csv"'), NOON_S)
    assert finding[0] == grade
    assert words in finding[2]
