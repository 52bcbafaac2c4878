import json
import shutil
import subprocess
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from sof.report.options import ReportOptions
from sof.report.outputs import write_outputs
from tests.conftest import missing
from tests.report.surveys import PLANT, RATES_KG_H, content_of, drive, surveyed

KML = {"": "http://www.opengis.net/kml/2.2"}
ALWAYS_WRITTEN = {
    "columns.csv", "fluxes.csv", "summary.csv", "transects.csv", "budget.csv", "map.html", "report.html",
    "columns.geojson", "survey.gpkg", "survey.kmz", "survey.nc", "survey.xlsx",
}  # fmt: skip


@pytest.fixture(scope="module")
def content():
    columns, wind = drive({"ethene": 50, "1,3-butadiene": 5}, PLANT, (335, 0, 25))
    columns.loc[3, ["latitude", "longitude", "quality"]] = [np.nan, np.nan, "GPS gap"]
    return content_of(columns, wind, ["ethene", "1,3-butadiene"], {"sources": [PLANT]}, practice=True)


@pytest.fixture(scope="module")
def out(content, tmp_path_factory):
    folder = tmp_path_factory.mktemp("结果")
    write_outputs(content, folder)
    return folder


def placed(content):
    return content.columns.dropna(subset="latitude")


def ogrinfo(*arguments):
    if not shutil.which("ogrinfo"):
        missing("GDAL's ogrinfo")
    done = subprocess.run(["ogrinfo", "-ro", *arguments], capture_output=True, encoding="utf-8", check=True)
    assert done.stderr == ""
    return done.stdout


def test_the_tables_keep_every_row(content, out):
    columns, fluxes = pd.read_csv(out / "columns.csv"), pd.read_csv(out / "fluxes.csv")
    assert len(columns) == len(content.columns) and columns["quality"][3] == "GPS gap"
    assert fluxes["flux_kg_h"].tolist() == pytest.approx(content.survey.fluxes["flux_kg_h"].tolist())


@pytest.mark.parametrize("file", ["survey.gpkg", "columns.geojson"])
def test_gis_points_hold_the_columns_in_place(content, out, file):
    points, expected = gpd.read_file(out / file, layer="columns"), placed(content)
    assert points.crs.to_epsg() == 4326
    assert (points["time"].to_numpy() == expected["time"].to_numpy()).all()
    np.testing.assert_allclose(
        points.get_coordinates(), expected[["longitude", "latitude"]], atol=1e-7, rtol=0
    )
    np.testing.assert_allclose(points["1,3-butadiene_mg_m2"], expected["1,3-butadiene_mg_m2"], atol=1e-9)


@pytest.mark.parametrize("file", ["survey.gpkg", "transects.geojson"])
def test_gis_lines_hold_the_fluxes(content, out, file):
    lines = gpd.read_file(out / file, layer="transects")
    assert lines["ethene_flux_kg_h"].tolist() == pytest.approx([50] * 3, rel=0.05)
    assert lines["ethene_valid"].all()
    assert lines.to_crs(32631).length.tolist() == pytest.approx([1607] * 3, rel=0.02)


def test_the_likely_source_area_holds_the_source(out):
    areas = gpd.read_file(out / "source_areas.geojson")
    source = gpd.read_file(out / "sources.geojson").geometry[0]
    assert set(areas["confidence_percent"]) == {50, 95} and areas.contains(source).all()


def test_the_systems_own_gdal_opens_every_geographic_export(content, out):
    for file in ("survey.gpkg", "columns.geojson"):
        assert f"Feature Count: {len(placed(content))}" in ogrinfo("-so", out / file, "columns")
    assert "Feature Count: 6" in ogrinfo("-so", out / "survey.gpkg", "fluxes")
    assert "Feature Count: 3" in ogrinfo("-so", out / "transects.geojson", "transects")
    assert "LINESTRING Z" in ogrinfo(out / "survey.kmz", "ethene")


def test_a_curtain_is_as_high_as_its_column(content, out):
    document = ElementTree.fromstring(zipfile.ZipFile(out / "survey.kmz").read("doc.kml"))
    ethene = document.find(".//Folder[name='ethene']", KML)
    mg_m2_per_m = (
        float(ethene.findtext("description", namespaces=KML).partition("height is ")[2].split()[0]) / 100
    )
    lines = ethene.findall("Placemark[name='T2']//LineString", KML)
    assert len(lines) == 2  # a shaded spectrum leaves a gap
    assert all(line.findtext("extrude", namespaces=KML) == "1" for line in lines)
    text = " ".join(line.findtext("coordinates", namespaces=KML) for line in lines)
    corners = np.array([corner.split(",") for corner in text.split()], dtype=float)
    peak = content.columns.loc[content.columns["ethene_mg_m2"].idxmax()]
    longitude, latitude, height_m = corners[corners[:, 2].argmax()]
    assert (longitude, latitude) == pytest.approx((peak.longitude, peak.latitude), abs=1e-6)
    assert height_m * mg_m2_per_m == pytest.approx(peak.ethene_mg_m2, rel=0.01)


def test_xarray_reads_a_cf_trajectory(content, out, tmp_path):
    expected = placed(content)
    with xr.open_dataset(shutil.copy(out / "survey.nc", tmp_path), engine="netcdf4") as dataset:
        assert dataset.attrs["Conventions"] == "CF-1.8" and dataset.attrs["featureType"] == "trajectory"
        column = dataset["gas_1_3_butadiene_mg_m2"]
        assert column.attrs["units"] == "mg m-2" and column.attrs["species"] == "1,3-butadiene"
        np.testing.assert_array_equal(column, expected["1,3-butadiene_mg_m2"])
        np.testing.assert_array_equal(column["time"], expected["time"].dt.tz_convert(None))
        np.testing.assert_array_equal(column["latitude"], expected["latitude"])
        assert dataset["quality"].values.tolist() == expected["quality"].tolist()
        assert dataset["species_name"].values.tolist() == ["ethene", "1,3-butadiene"]
        np.testing.assert_array_equal(dataset["flux_kg_h"].values.ravel(), content.survey.fluxes["flux_kg_h"])


def test_every_output_says_that_it_is_practice(out):
    assert {path.name for path in out.iterdir()} >= ALWAYS_WRITTEN
    for path in out.iterdir():
        if path.suffix == ".xlsx":
            assert all(
                "practice" in sheet.to_csv() for sheet in pd.read_excel(path, sheet_name=None).values()
            )
            continue
        raw = zipfile.ZipFile(path).read("doc.kml") if path.suffix == ".kmz" else path.read_bytes()
        assert b"practice" in raw, path.name


def test_the_workbook_has_numbers_dates_and_units(content, tmp_path):
    write_outputs(replace(content, options=ReportOptions(time_zone="Asia/Kolkata")), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "survey.xlsx")
    assert book.sheetnames[:4] == ["summary", "fluxes", "transects", "budget"]
    headings, *rows = book["fluxes"].values
    sheet, fluxes = pd.DataFrame(rows, columns=headings), content.survey.fluxes
    assert sheet["flux (kg/h)"].tolist() == pytest.approx(fluxes["flux_kg_h"].tolist(), rel=1e-14)
    assert sheet["start (Asia/Kolkata)"][0] == fluxes["start"][0].tz_localize(None) + pd.Timedelta("5h30min")
    assert sheet["valid"].tolist() == [True] * 6
    assert {"wind speed (m/s)", "wind from (°)", "latitude (°N)"} < {
        cell.value for cell in book["transects"][1]
    }
    assert book.properties.modified.year == 1980
    assert {part.date_time[0] for part in zipfile.ZipFile(tmp_path / "survey.xlsx").infolist()} == {1980}


def test_the_same_content_gives_the_same_bytes(content, out, tmp_path):
    write_outputs(content, tmp_path)
    for path in out.iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes(), path.name


def test_lines_are_cut_at_the_180th_meridian(tmp_path):
    write_outputs(surveyed((0,), source=PLANT | {"longitude": 179.999}), tmp_path)
    (line,) = json.loads((tmp_path / "transects.geojson").read_bytes())["features"]
    west, east = (np.array(part)[:, 0] for part in line["geometry"]["coordinates"])
    assert west.min() > 179.9 and west.max() == 180 and east.min() == -180 and east.max() < -179.9
    assert b"practice" not in (tmp_path / "report.html").read_bytes()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda columns: columns.iloc[:0],
        lambda columns: columns.iloc[:1],
        lambda columns: columns.assign(quality="shade", ethene_mg_m2=np.nan),
        lambda columns: columns.assign(latitude=np.nan, longitude=np.nan, quality="GPS gap"),
        lambda columns: columns.assign(time=columns["time"].mask(columns.index % 7 == 0)),
        lambda columns: columns[["time", "latitude", "longitude", "quality", "ethene_mg_m2"]],
    ],
    ids=["no spectra", "one spectrum", "all shaded", "no position", "some timeless", "another instrument"],
)
def test_a_poor_drive_still_gets_every_output(tmp_path, spoil):
    columns, _ = drive(RATES_KG_H, PLANT, [0])
    write_outputs(replace(content_of(spoil(columns), None, ["ethene"], {}), examples=()), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} >= ALWAYS_WRITTEN
    assert "gives no emission rate" in (tmp_path / "report.html").read_text(encoding="utf-8")
    positioned = len(spoil(columns).dropna(subset=["time", "latitude"]))
    assert len(gpd.read_file(tmp_path / "survey.gpkg", layer="columns")) == positioned
    assert len(json.loads((tmp_path / "columns.geojson").read_bytes())["features"]) == positioned
    with xr.open_dataset(tmp_path / "survey.nc") as dataset:
        assert dataset.sizes.get("obs", 0) == positioned
