"""The three-day survey of a made-up refinery, with every setting of a client's report, in Chromium and on paper."""

import re
import shutil
import subprocess
import sys
import zipfile
from itertools import combinations

import geopandas as gpd
import pandas as pd
import pytest
from PIL import Image

import sof
from tests.conftest import missing
from tests.report.browsing import layer_switch, opened

AREAS = ["Crude tanks", "Process", "Product tanks", "Waste water", "Loading"]
LIMITS = 'name = "Site"\npermit_kg_h = { NMVOC = 250, ethene = 30 }\nreported_kg_h = { NMVOC = 95 }\n'
CLIENT = """
[[ratios]]
species = "benzene"
to = "alkanes"
source = "Crude tanks"
samples = [0.011, 0.014, 0.009]

[[earlier_surveys]]
name = "June 2025"
results = "2025.csv"

[report]
logo = "logo.png"
time_zone = "Europe/Brussels"
prepared_for = "The port"
objective = "To measure the diffuse emission from the refinery and from each of its areas."
site_description = "A ring road follows the fence, and internal roads part the five areas."
conclusions = "The site is above its limit.\\n\\n- Inspect the crude tanks.\\n- Repeat the survey."
sign_off = [{ role = "Analysed by" }, { role = "Approved by" }]
operations_log = "operations.csv"
"""


@pytest.fixture(scope="module")
def out(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refinery") / "survey"
    subprocess.run(
        [sys.executable, shared / "trials/refinery.py", "survey", folder, "--outlines"], check=True
    )
    toml = folder / "campaign.toml"
    toml.write_text(toml.read_text().replace('name = "Site"\n', LIMITS) + CLIENT)
    (folder / "2025.csv").write_text("source,species,mean_kg_h,uncertainty_kg_h\nSite,alkanes,410,100\n")
    (folder / "operations.csv").write_text(
        "start,end,source,text\n2026-06-15 12:00,2026-06-15 13:30,Loading,Barge\n"
    )
    Image.new("RGB", (300, 100), "navy").save(folder / "logo.png")
    return sof.process(folder).out


@pytest.fixture(scope="module")
def page(browser, out):
    with opened(browser, out / "report.html") as page:
        yield page


def boxes_of(page, selector):
    script = "parts => parts.map(part => part.getBoundingClientRect().toJSON()).filter(box => box.width)"
    return page.locator(selector).evaluate_all(script)


def overlap(one, other):
    return min(one["right"], other["right"]) > max(one["left"], other["left"]) and min(
        one["bottom"], other["bottom"]
    ) > max(one["top"], other["top"])


def assert_labels_are_clear(page, fewest):
    [frame], labels = boxes_of(page, ".folium-map"), boxes_of(page, ".map-label")
    assert len(labels) >= fewest
    assert not any(overlap(*pair) for pair in combinations(labels + boxes_of(page, ".leaflet-control"), 2))
    for label in labels:
        assert frame["left"] < label["left"] < label["right"] < frame["right"]
        assert frame["top"] < label["top"] < label["bottom"] < frame["bottom"]


def test_the_first_page_gives_the_total_and_each_result_its_own_status(page):
    assert re.match(
        r"Site released about 3\d\d kg of non-methane VOC per hour during the survey\.",
        page.inner_text(".lead"),
    )
    assert re.search(r"firm.*Above the limit of 250 kg/h", page.locator(".tile").first.inner_text(), re.S)
    assert page.locator("#result table").count() == 1
    assert page.locator(".areas tbody th").all_inner_texts() == ["Site", *AREAS]
    assert page.locator(".areas .status").all_inner_texts() == ["firm"] + ["indicative"] * 5
    assert re.search(
        r"NMVOC from Site is [34]\.\d times what the plant reports", page.inner_text(".headlines")
    )
    assert page.evaluate("document.documentElement.scrollHeight") < 6500
    assert not page.locator(".transect").first.is_visible()


def test_the_map_is_framed_on_the_site_and_no_labels_overlap(page):
    assert page.evaluate("map_survey.getBounds().contains([[51.2942, 4.2872], [51.3058, 4.3128]])")
    assert not page.evaluate("map_survey.getBounds().contains([51.2766, 4.2398])")  # the hotel
    assert page.locator(".leaflet-outlines-pane path").count() == 6
    assert_labels_are_clear(page, 6)
    for layer in ("Transect fluxes", "Likely sources"):
        layer_switch(page, layer).check()
    assert_labels_are_clear(page, 7)
    page.evaluate("() => { map_survey.zoomOut(2, {animate: false}); }")
    assert_labels_are_clear(page, 3)
    page.reload()


def test_at_most_six_pages_come_before_the_appendices(page, tmp_path):
    if not shutil.which("pdftotext"):
        missing("pdftotext")
    for paper in ("A4", "Letter"):
        page.pdf(path=tmp_path / "report.pdf", format=paper)
        text = subprocess.run(
            ["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, check=True
        ).stdout
        cover, first, *others = (" ".join(sheet.split()) for sheet in text.decode().split("\f")[:-1])
        assert "Approved by" in cover and "Page 1" not in cover
        assert all(
            words in first for words in (f"Page 2 of {len(others) + 2}", "Above the limit", "Not resolved")
        )
        assert 2 + next(number for number, sheet in enumerate(others) if "Appendix A" in sheet) <= 6
        assert "T60" in " ".join(others)
    assert page.locator(".appendix[open]").count() == 0


@pytest.mark.parametrize("width", [320, 390])
def test_nothing_is_clipped_on_a_phone(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.reload()
    assert_labels_are_clear(page, 6)
    page.evaluate(
        "document.querySelectorAll('.appendix, .transect:first-of-type').forEach(part => part.open = true)"
    )
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cells = boxes_of(page, "main :is(td, th, .transect-row > *)")
    assert len(cells) > 800 and all(box["left"] >= 0 and box["right"] <= width for box in cells)
    too_wide = (
        "parts => parts.filter(part => part.scrollWidth > part.clientWidth + 1).map(part => part.innerText)"
    )
    assert page.locator("main :is(table, td, th)").evaluate_all(too_wide) == []


def test_the_exports_hold_the_outlines_and_the_emission_map(out):
    summary = pd.read_csv(out / "summary.csv").query("period == 'survey' and species == 'alkanes'")
    outlines = gpd.read_file(out / "survey.gpkg", layer="outlines").set_index("name")
    assert outlines["alkanes_mean_kg_h"].tolist() == pytest.approx(summary["mean_kg_h"].tolist())
    cells = gpd.read_file(out / "emission_map.geojson").query("species == 'alkanes'")
    assert cells["rate_kg_h"].sum() == pytest.approx(summary["mean_kg_h"].iloc[0], rel=0.1)
    assert 0 < cells["resolved"].mean() < 1
    assert cells.to_crs(32631).union_all().area == pytest.approx(cells.to_crs(32631).area.sum(), rel=1e-4)
    assert outlines.geometry["Site"].contains(cells.geometry[cells["rate_kg_h"].idxmax()].centroid)
    assert b"Not resolved by this drive" in zipfile.ZipFile(out / "survey.kmz").read("doc.kml")
    manifest = (out / "manifest.json").read_text(encoding="utf-8")
    assert all(name in manifest for name in ("logo.png", "2025.csv", "operations.csv", "survey.xlsx"))
