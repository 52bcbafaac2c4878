"""What campaign.toml adds to the report: the client's words, logo, time zone and the plant's operations."""

import base64
import io
import re
import zipfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from PIL import Image
from pydantic import ValidationError

from sof.errors import SofError
from sof.report.ground.layout import layout_of
from sof.report.logo import logo_address
from sof.report.operations import operations_of
from sof.report.options import ReportOptions
from sof.report.outputs import write_outputs
from sof.report.plots.timeline import TimeAxis
from sof.report.plots.transects import transect_panels
from sof.report.plots.wind import rose_percent
from sof.report.wording import dates_text, period, rezoned, text_blocks
from tests.report.browsing import opened, popup_at, section_texts
from tests.report.surveys import PLANT, START, content_of, drive

BRUSSELS = ZoneInfo("Europe/Brussels")


@pytest.fixture(scope="module")
def content():
    columns, wind = drive({"ethene": 50, "SO2": 80}, PLANT, [0] * 3)
    columns["ethene_quality"] = columns["quality"]
    columns["SO2_quality"] = columns["quality"].mask(columns.index == 40, "misfit")
    columns["quality"] = columns["SO2_quality"]
    return content_of(
        columns, wind, ["ethene", "SO2"], {"sources": [PLANT]}, crew_notes=[(START, "Flare lit")]
    )


def test_every_time_is_shown_in_the_reports_zone(browser, content, tmp_path):
    operation = {"start": "2026-06-03T19:32:00", "end": "2026-06-03T10:04:00Z", "text": "Tank 4 is filled"}
    options = ReportOptions(time_zone="Australia/Adelaide", operations=[operation])
    sections = section_texts(replace(content, options=options), tmp_path)
    assert "2026-06-03 19:30 to 19:37 UTC+9:30" in sections["survey"]
    assert "1 Tank 4 is filled 2026-06-03 19:32 to 19:34 UTC+9:30" in sections["rates"]
    assert "2026-06-03 19:30:00 Flare lit" in sections["rejected"]
    del sections["record"]  # the settings are shown as they were typed
    assert not re.search(r"\b10:0\d", " ".join(sections.values()))
    with opened(browser, tmp_path / "report.html") as page:
        plot = page.locator("#rates .timeline").first
        ticks = {text: plot.get_by_text(text, exact=True).bounding_box() for text in ("19:32", "19:34")}
        band = plot.locator(".operation").first.bounding_box()
        middles = [box["x"] + box["width"] / 2 for box in ticks.values()]
        assert [band["x"], band["x"] + band["width"]] == pytest.approx(middles, abs=1.5)
        row = content.columns.iloc[40]
        assert re.search(r"19:3\d:\d\d UTC\+9:30", popup_at(page, row.latitude, row.longitude))


def test_a_gas_is_rejected_by_its_own_quality(content, tmp_path):
    assert np.isfinite(content.usable_mg_m2("ethene")[40]) and np.isnan(content.usable_mg_m2("SO2")[40])
    rejected = section_texts(content, tmp_path)["rejected"]
    assert "Of 240 spectra, 237 could be used" in rejected and "SO2 misfit 1" in rejected


def test_another_instruments_rows_are_no_gaps_and_no_rejections(tmp_path):
    columns, wind = drive({"ethene": 50, "SO2": 80}, PLANT, [0], spectra_a_pass=160)
    columns["instrument"] = np.where(columns.index % 2, "UV", "infrared")
    for gas, instrument in (("ethene", "infrared"), ("SO2", "UV")):
        is_own = columns["instrument"] == instrument
        columns[f"{gas}_quality"] = columns["quality"].where(is_own, "not measured")
        columns[f"{gas}_mg_m2"] = columns[f"{gas}_mg_m2"].where(is_own)
    content = content_of(columns, wind, ["ethene", "SO2"], {"sources": [PLANT]})
    write_outputs(content, tmp_path)
    sections = section_texts(content, tmp_path)
    assert (
        "infrared (ethene) and UV (SO2)" in sections["survey"] and "not measured" not in sections["rejected"]
    )
    [panels] = transect_panels(content, layout_of(content).transects)
    lines = [re.search(r'<path d="([^"]*)" stroke="#0072b2"', panel.svg)[1] for panel in panels]
    assert [line.count("M") for line in lines] == [2, 2]  # each has one shaded spectrum
    assert zipfile.ZipFile(tmp_path / "survey.kmz").read("doc.kml").count(b"<extrude>") == 4


def test_the_clients_words_and_logo_are_in_the_report(browser, content, tmp_path):
    Image.new("CMYK", (3000, 600)).save(tmp_path / "logo.jpg")
    options = ReportOptions(
        logo="logo.jpg", objective="Find leaks.", site_description="A plant.", conclusions="Mend:\n- a seal\n- a valve",
        sign_off=["The analyst", {"role": "Checked by", "date": "2026-07-01"}],
    )  # fmt: skip
    sections = section_texts(replace(content, options=options, folder=tmp_path), tmp_path)
    assert "Objective Find leaks. The site A plant. Conclusions Mend: a seal a valve" in sections["survey"]
    assert (
        "Approved by The analyst Date: Checked by Name and signature Date: 2026-07-01" in sections["signoff"]
    )
    assert options.input_paths(tmp_path) == [tmp_path / "logo.jpg"]
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("header .logo").evaluate("logo => logo.naturalWidth") == 900


def test_a_logo_may_be_a_drawing_but_must_be_a_picture(tmp_path):
    (tmp_path / "logo.svg").write_text('<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"/>')
    assert logo_address(tmp_path / "logo.svg").startswith("data:image/svg+xml;base64,")
    Image.new("LA", (4, 4), (0, 0)).save(tmp_path / "clear.png")
    stored = base64.b64decode(logo_address(tmp_path / "clear.png").partition(",")[2])
    assert Image.open(io.BytesIO(stored)).getpixel((0, 0))[3] == 0
    (tmp_path / "logo.png").write_bytes(stored[:40])
    for name, cause in (("logo.png", "can't be read as a picture"), ("gone.png", "no such file")):
        with pytest.raises(SofError, match=f"{name}.*{cause}"):
            logo_address(tmp_path / name)


def test_a_log_of_operations_is_read_in_the_reports_zone(tmp_path):
    log = "Start;End;Area;Event\n15.06.2026 14:00;;;Flare lit\n15.06.2026 10:00;15.06.2026 11:30;Tanks;Filling\n"
    (tmp_path / "log.csv").write_text(log, encoding="utf-8")
    filling, flare = operations_of(
        ReportOptions(time_zone="Europe/Brussels", operations_log="log.csv"), tmp_path
    )
    assert (filling.start, filling.source, filling.text) == (
        datetime(2026, 6, 15, 8, tzinfo=UTC),
        "Tanks",
        "Filling",
    )
    assert filling.end - filling.start == timedelta(minutes=90) and flare.end is None
    with pytest.raises(SofError, match=r"log.csv, line 2.*no time zone.*\[report.operations_log\]"):
        operations_of(ReportOptions(operations_log="log.csv"), tmp_path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"time_zone": "Europe/Brusels"}, "Did you mean"),
        ({"operations": [{"start": "2026-06-15T10:00:00", "text": "x"}]}, "no zone"),
        ({"operations": [{"start": START, "end": START - timedelta(hours=1), "text": "x"}]}, "ends before"),
    ],
)
def test_a_doubtful_time_is_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        ReportOptions(**settings)


def test_the_time_axis_leaves_out_the_night():
    axis = TimeAxis.of(np.array([0.0, 10_000, 86_400, 96_400]), UTC)
    first_noon, night, second_noon = axis.at([5000, 50_000, 91_400])
    assert np.isnan(night) and (first_noon, second_noon) == pytest.approx((24.625, 75.375))
    assert np.ravel(axis.spans(5000, 91_400)) == pytest.approx([24.625, 49.25, 50.75, 75.375])
    assert axis.spans(40_000, 50_000) == []


def test_the_wind_rose_counts_by_sector_and_speed():
    percent = rose_percent(np.array([1.0, 5, 5, 9]), np.array([359.0, 11, 12, 270]))
    assert {(sector, speeds): percent[sector, speeds] for sector, speeds in np.argwhere(percent)} == {
        (0, 0): 25, (0, 2): 25, (1, 2): 25, (12, 4): 25,
    }  # fmt: skip


def test_dates_and_typed_text():
    day = datetime(2026, 10, 24, 10, tzinfo=UTC)
    assert [dates_text(day, day + timedelta(days)) for days in (0, 2, 31, 365)] == [
        "24 October 2026", "24 to 26 October 2026", "24 October to 24 November 2026",
        "24 October 2026 to 24 October 2027",
    ]  # fmt: skip
    over_the_change = period(day, day + timedelta(1), BRUSSELS, clock="%H:%M")
    assert over_the_change == "2026-10-24 12:00 UTC+2 to 2026-10-25 11:00 UTC+1"
    message = "A gap from 2026-06-15 22:50:00 to 2026-06-15 23:10:00 UTC, and 2026-06-15 10:00 UTC+1."
    assert (
        rezoned(message, BRUSSELS)
        == "A gap from 2026-06-16 00:50:00 to 01:10:00 UTC+2, and 2026-06-15 10:00 UTC+1."
    )
    assert rezoned("23:50:00-00:10:00 UTC on 2026-06-15", BRUSSELS) == "2026-06-16 01:50:00 to 02:10:00 UTC+2"
    assert text_blocks("a\nb\n\nc\n- d\n  e\n- f") == [
        (False, ["a", "b"]),
        (False, ["c"]),
        (True, ["d e", "f"]),
    ]
