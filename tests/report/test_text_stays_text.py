"""One awkward text, put wherever a user can type, must come out of every output as it went in."""

import csv
import html
import zipfile
from types import SimpleNamespace
from xml.etree import ElementTree

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from sof.formats.reading import InputRead
from sof.report.options import ReportOptions
from sof.report.outputs import write_outputs
from tests.report.browsing import layer_switch, opened, popup_after, popup_at
from tests.report.surveys import PLANT, START, content_of, drive, example_fit

TEXT = '=1+1 </script><!--<u id="typed">炼油厂</u> `${7*7}` {{7*7}} {% x %} ]]> &amp; \'\\'


@pytest.fixture(scope="module")
def content():
    columns, wind = drive({TEXT: 50}, PLANT, (325, 0, 35, 0))
    columns["file"] = TEXT
    columns.loc[5, "quality"] = TEXT
    first = {"start": START, "end": START + pd.Timedelta(seconds=160)}
    settings = {
        "sources": [PLANT | {"name": TEXT}],
        "transects": [first | {"name": TEXT, "action": "override", "reason": TEXT}],
    }
    reference = SimpleNamespace(
        name=TEXT, sha256="0", kind=TEXT, origin=TEXT, resolution_cm1=1, temperature_k=1
    )
    return content_of(
        columns, wind, [TEXT], settings, wind_name=TEXT, name=TEXT, notes=[TEXT], citations=[TEXT],
        crew_notes=[(START, TEXT)], references=[reference], examples=[example_fit(TEXT, TEXT)],
        inputs=[InputRead(TEXT, TEXT, {TEXT: TEXT})],
        options=ReportOptions(
            prepared_by=TEXT, prepared_for=TEXT, note=TEXT, objective=TEXT, site_description=TEXT,
            conclusions=f"- {TEXT}", sign_off=[{"role": TEXT, "name": TEXT, "date": TEXT}],
            operations=[{"start": START + pd.Timedelta(minutes=1), "source": TEXT, "text": TEXT}],
        ),
    )  # fmt: skip


@pytest.fixture(scope="module")
def out(content, tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    write_outputs(content, folder)
    return folder


@pytest.mark.parametrize("name", ["map.html", "report.html"])
def test_in_the_pages(browser, content, out, name):
    row = content.columns.iloc[20]
    with opened(browser, out / name) as page:
        assert page.inner_text("h1") == page.text_content(".source span") == TEXT
        assert page.title().startswith(TEXT) and TEXT in page.inner_text(".legend")
        assert layer_switch(page, TEXT).is_checked()
        assert popup_at(page, row.latitude, row.longitude).count(TEXT) >= 3
        for marker in (".source span", ".flux-label", ".located-symbol"):
            assert TEXT in popup_after(
                page, lambda marker=marker: page.locator(marker).first.dispatch_event("click")
            )
        assert page.locator("#typed").count() == 0
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        shown = page.inner_text("body")
        assert shown.count("炼油厂") == shown.count(TEXT) > 3


def test_in_the_tables(out):
    for path in out.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as stream:
            cells = [cell for row in csv.reader(stream) for cell in row]
        assert "'" + TEXT in cells or path.stem == "driving", path.name
        assert not any(cell.startswith("=") for cell in cells), path.name


def test_in_the_workbook(out):
    for sheet in openpyxl.load_workbook(out / "survey.xlsx"):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert TEXT in [cell.value for cell in cells] or sheet.title == "driving", sheet.title
        assert not any(cell.data_type == "f" for cell in cells), sheet.title


def test_in_the_gis_files(out):
    for layer, field in (("columns", "file"), ("transects", "transect"), ("sources", "name")):
        for file in ("survey.gpkg", f"{layer}.geojson"):
            assert gpd.read_file(out / file, layer=layer)[field][0] == TEXT
    assert f"{TEXT}_mg_m2" in gpd.read_file(out / "survey.gpkg", layer="columns")


def test_in_google_earth(out):
    document = ElementTree.fromstring(zipfile.ZipFile(out / "survey.kmz").read("doc.kml"))
    assert [name.text for name in document.iterfind(".//{*}name")].count(TEXT) == 4
    for balloon in document.iterfind(".//{*}description"):  # Google Earth reads these as HTML
        assert "<u" not in balloon.text and TEXT in html.unescape(balloon.text)


def test_in_netcdf(out):
    with xr.open_dataset(out / "survey.nc") as dataset:
        assert dataset.attrs["title"] == TEXT
        assert {dataset[name].values[0] for name in ("file", "species_name", "transect_name")} == {TEXT}


def test_control_characters_and_names_that_are_not_unicode_break_no_file(tmp_path):
    columns, wind = drive({"ethene": 50}, PLANT, [0])
    columns["file"] = pd.Series(["caf\udce9.spc"] * len(columns), dtype=object)
    write_outputs(content_of(columns, wind, ["ethene"], {"sources": [PLANT]}, name="bell\x07"), tmp_path)
    document = ElementTree.fromstring(zipfile.ZipFile(tmp_path / "survey.kmz").read("doc.kml"))
    assert document.findtext(".//{*}name") == "bell\ufffd"
    assert gpd.read_file(tmp_path / "columns.geojson")["file"][0] == "caf\ufffd.spc"
