import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from sof.report.colours import COLUMN_RAMP
from sof.simulation.plume import GaussianPlume
from tests.conftest import missing
from tests.report.browsing import opened, section_texts
from tests.report.surveys import PLANT, RATES_KG_H, START, content_of, drive, surveyed

ENOUGH = {"min_transects": 3, "min_transects_per_day": 3, "min_days": 1}
REFERENCE = SimpleNamespace(
    name="lines/NH3.par",
    sha256="ab" * 32,
    kind="lines",
    origin="HITRAN",
    resolution_cm1=None,
    temperature_k=None,
)


@pytest.fixture(scope="module")
def content():
    second = {"start": START + pd.Timedelta(seconds=161), "end": START + pd.Timedelta(seconds=319)}
    settings = {
        "acceptance": ENOUGH,
        "survey": {"permit_kg_h": {"ethene": 20, "SF6": 2}},
        "tracer": {"species": "SF6", "rate_kg_h": 2},
        "transects": [second | {"action": "exclude", "reason": "A tanker parked upwind"}],
    }
    return surveyed(
        (335, 0, 25, 0, 335),
        settings=settings,
        references=[REFERENCE],
        citations=["Line shape fitted on the CO cell"],
        crew_notes=[(START, "Flare lit")],
        notes=["The library has no ozone."],
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def sections(content, folder):
    return section_texts(content, folder)


def test_the_result_comes_first_in_plain_words(content, sections):
    assert list(sections)[:3] == ["result", "survey", "notes"]
    ethene = content.survey.summary.query("period == 'survey' and species == 'ethene'").iloc[0]
    result = sections["result"]
    assert result.startswith("1 Result Plant released about 50 kg of ethene per hour during the survey.")
    assert "SF6 released as a tracer 2.0" in result
    interval = f"95 % interval {ethene.low_kg_h:.0f} to {ethene.high_kg_h:.0f}"
    assert f"ethene 50 kg/h firm {interval} Above the limit of 20 kg/h" in result
    assert "Exceeded: ethene (limit 20 kg/h). Undecided: SF6 (limit 2 kg/h)." in result
    assert "The library has no ozone." in sections["notes"] and "Indicative" not in result


def test_a_gas_below_the_detection_limit_gets_no_rate(sections):
    assert re.search(r"NH3 Not detected firm below the detection limit of 0\.\d+", sections["result"])
    assert re.search(r"Whole survey 50 ± \d+ .* < 0\.\d+ n = 4, firm", sections["days"])
    assert not re.search(r"NH3 −?[\d.]+ ±", " ".join(sections.values()))


def test_the_later_sections_hold_the_evidence(content, sections):
    assert re.search(r"The survey found (99|100|101) ± \d+ % of it", sections["derived"])
    assert content.survey.location_statement in sections["areas"]
    assert re.search("T2 .{,90} rejected Not counted: .*A tanker parked upwind", sections["transects"])
    assert "measured: mast.csv" in sections["wind"] and "most often from the north" in sections["wind"]
    first = content.survey.transects.iloc[0]
    assert f"{first.wind_speed_m_s:.1f} m/s, {first.wind_from_deg:.0f}°" in sections["transects"]
    assert "The plume's place implies 335°" in sections["transects"]
    assert re.search(r"00040.spc residual 0.00(099|10) rms", sections["fits"])
    assert "wind speed systematic 10.0" in sections["budget"]
    for expected in ("A tanker parked upwind", "Of 400 spectra, 395 could be used", "shade 5", "Flare lit"):
        assert expected in sections["rejected"]
    for expected in ("sof 0.", "numpy 2.", "ab" * 32, "Line shape fitted", "min_wind_m_s 1.5"):
        assert expected in sections["record"]
    assert not re.search(r"\b(nan|None|NaT|inf)\b", " ".join(sections.values()))


def test_the_budget_adds_up_to_the_stated_interval(content, sections):
    ethene = content.survey.summary.query("period == 'survey' and species == 'ethene'").iloc[0]
    combined_percent = float(re.search(r"Combined standard uncertainty ([\d.]+)", sections["budget"])[1])
    stated_kg_h = combined_percent / 100 * ethene.mean_kg_h * ethene.coverage_factor
    assert stated_kg_h == pytest.approx(ethene.uncertainty_kg_h, rel=0.01)


def test_too_few_transects_are_said_to_be_indicative(tmp_path):
    result = section_texts(surveyed((0,)), tmp_path)["result"]
    assert "too little data for a firm result" in result and "Indicative only (too few transects" in result


def test_with_every_transect_rejected_no_rate_is_given(tmp_path):
    sections = section_texts(surveyed((0, 0), settings={"acceptance": {"min_wind_m_s": 8}}), tmp_path)
    assert "gives no emission rate" in sections["result"] and "kg/h" not in sections["result"]
    assert sections["rejected"].count("is outside 8-12 m/s") == 2


def test_the_carbon_number_is_weighted_to_the_heart_of_the_plume(tmp_path):
    columns, wind = drive({"alkanes": 50}, PLANT, [0])
    columns["alkanes_carbon_number"] = np.where(columns["alkanes_mg_m2"] > 0.3, 4.0, 6.0)
    sections = section_texts(content_of(columns, wind, ["alkanes"], {"sources": [PLANT]}), tmp_path)
    assert "mean carbon number in the plume was about 4.0" in sections["derived"]


def test_sources_that_were_crossed_together_are_told_apart(tmp_path):
    flare = PLANT | {"name": "Flare", "longitude": 4.302, "permit_kg_h": {"ethene": 5}}
    columns, wind = drive({"ethene": 50}, PLANT, (340, 0, 20, 0))
    plume = GaussianPlume(flare["latitude"], flare["longitude"])
    from_deg = np.repeat((340, 0, 20, 0), len(columns) // 4)
    columns["ethene_mg_m2"] += plume.column_mg_m2(30, columns["latitude"], columns["longitude"], 4, from_deg)
    settings = {"sources": [PLANT, flare], "acceptance": ENOUGH}
    sections = section_texts(content_of(columns, wind, ["ethene"], settings), tmp_path)
    assert re.search(
        "(Plant and Flare|Flare and Plant) together released about (79|80|81) kg", sections["result"]
    )
    assert "ethene from Flare (limit 5 kg/h)" in sections["result"]
    assert re.search(r"Plant 6\d ± \d+ Flare 3\d ± \d+", sections["areas"])
    assert re.search(r"Flare \S+ ± \S+ a above limit 5 modelled indicative", sections["result"])


def test_each_day_has_its_own_rows_and_its_own_part_of_the_time_plots(tmp_path):
    columns, wind = drive(RATES_KG_H, PLANT, [0] * 4)
    columns.loc[160:, "time"] += pd.Timedelta(days=1)
    wind.loc[160:, "time"] += pd.Timedelta(days=1)
    sections = section_texts(content_of(columns, wind, ["ethene"], {"sources": [PLANT]}), tmp_path)
    assert re.search(
        "2026-06-03 .* n = 2, .* 2026-06-04 .* n = 2, .* Whole survey .* n = 4, ", sections["days"]
    )
    assert re.search(r">3 Jun<.*>4 Jun<", (tmp_path / "report.html").read_text(encoding="utf-8"))


def test_it_prints_with_its_map_and_nothing_cut_off(browser, content, folder, sections):
    if not shutil.which("pdftoppm"):
        missing("pdftoppm")
    with opened(browser, folder / "report.html") as page:
        assert page.locator(".transect .chart").count() == 5 * len(content.species)
        page.set_viewport_size({"width": 690, "height": 900})  # A4 within its margins
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") == 690
        page.pdf(path=folder / "report.pdf", format="A4", page_ranges="2")
    subprocess.run(
        ["pdftoppm", "-r", "60", "-png", "-singlefile", folder / "report.pdf", folder / "page"], check=True
    )
    paper = np.asarray(Image.open(folder / "page.png").convert("RGB"), dtype=int)
    clean_air = list(bytes.fromhex(COLUMN_RAMP[0][1:]))
    assert (np.abs(paper - clean_air).max(axis=2) < 12).sum() > 150  # the legend alone has under 50
