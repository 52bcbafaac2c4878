import io
import json
import threading
from base64 import b64decode
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image
from pydantic import ValidationError
from rasterio.transform import Affine

from sof.errors import SofError
from sof.report.ground.layout import layout_of
from sof.report.map.data import map_data
from sof.report.map.site_plan import read_site_plan
from sof.report.options import ReportOptions
from tests.report.browsing import layer_switch, opened, pages_of, pixel_of, popup_at
from tests.report.surveys import surveyed

UTM = "EPSG:32631"
TO_UTM = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
TANK = (51.2985, 4.296)
TANK_XY = TO_UTM.transform(TANK[1], TANK[0])


@pytest.fixture(scope="module")
def content():
    return surveyed((0, 0))


def map_with(content, folder, **options):
    return pages_of(replace(content, options=ReportOptions(**options), folder=folder), folder) / "map.html"


def seen_colour(page, latitude, longitude):
    return Image.open(io.BytesIO(page.screenshot())).getpixel(pixel_of(page, latitude, longitude))[:3]


@pytest.fixture
def tile_server():
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), (0, 200, 0)).save(tile, "PNG")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path.startswith("/good/") else 403)
            self.end_headers()
            self.wfile.write(tile.getvalue() if self.path.startswith("/good/") else b"")

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_tiles_are_drawn_and_credited_when_asked_for(browser, content, tmp_path, tile_server):
    path = map_with(
        content, tmp_path, tiles=tile_server + "/good/{z}/{x}/{y}.png", tiles_credit="<b>Our</b> GIS"
    )
    with opened(browser, path, offline=False) as page:
        page.wait_for_function(
            "[...document.querySelectorAll('.leaflet-tile')].every(tile => tile.complete && tile.style.opacity != 0)"
        )
        page.locator(".map-notice").wait_for(state="hidden")
        assert page.requests and all(url.startswith(tile_server) for url in page.requests)
        assert "<b>Our</b> GIS" in page.inner_text(".leaflet-control-attribution")
        layer_switch(page, "Tiles from 127.0.0.1").uncheck()
        assert page.locator(".map-notice").is_visible()


def test_refused_tiles_are_explained(browser, content, tmp_path, tile_server):
    path = map_with(content, tmp_path, tiles=tile_server + "/refused/{z}/{x}/{y}.png")
    with opened(browser, path, offline=False, errors_expected=True) as page:
        page.get_by_text("No base map: the online tiles could not be loaded.").wait_for()


def test_an_offline_reader_is_told_why_there_are_no_tiles(browser, content, tmp_path, tile_server):
    by_name = tile_server.replace("127.0.0.1", "tiles.localhost")  # to the page, this is another machine
    with opened(browser, map_with(content, tmp_path, tiles=by_name + "/good/{z}/{x}/{y}.png")) as page:
        assert page.inner_text(".map-notice") == "No base map: this computer is offline."


def test_named_tiles_become_addresses_and_none_is_a_default(content):
    assert map_data(content, layout_of(content))["tiles"] == []
    asked = replace(content, options=ReportOptions(tiles=["Street", "satellite"]))
    street, satellite = map_data(asked, layout_of(asked))["tiles"]
    assert "Street" in street["address"] and "Imagery" in satellite["address"]
    assert all("{z}" in tiles["address"] and tiles["credit"] for tiles in (street, satellite))


@pytest.mark.parametrize(
    "typed",
    ["satelite", "http://127.0.0.1/tiles.png", "file:///{z}/{x}/{y}", "http://127.0.0.1/{z}/{x}/{y}?{key}"],
)
def test_an_unusable_tile_source_is_refused(typed):
    with pytest.raises(ValidationError, match="not a source of map tiles"):
        ReportOptions(tiles=typed)


def write_geotiff(path, bands, *, turn_deg=0.0, colours=None, **profile):
    """A 1 km square of 5 m pixels, with the tank at pixel (50, 50)."""
    transform = (
        Affine.translation(*TANK_XY)
        @ Affine.rotation(turn_deg)
        @ Affine.scale(5, -5)
        @ Affine.translation(-50, -50)
    )
    profile = {"crs": UTM, "transform": transform, "count": len(bands), "dtype": bands.dtype} | profile
    with rasterio.open(path, "w", driver="GTiff", width=200, height=200, **profile) as plan:
        plan.write(bands)
        if colours:
            plan.write_colormap(1, colours)


def tank_mask():
    mask = np.zeros((1, 200, 200), dtype=np.uint8)
    mask[:, 46:54, 46:54] = 1
    return mask


def test_a_turned_geotiff_in_utm_lies_where_it_should(browser, content, tmp_path):
    write_geotiff(
        tmp_path / "plan.tif",
        np.concatenate([255 - 255 * tank_mask()] * 2 + [0 * tank_mask() + 255]),
        turn_deg=20,
    )
    with opened(browser, map_with(content, tmp_path, site_plan="plan.tif")) as page:
        page.locator(".leaflet-image-layer").evaluate("image => image.decode()")
        assert page.locator(".map-notice").is_hidden()
        assert seen_colour(page, *TANK) == pytest.approx((0, 0, 255), abs=25)
        for north, east in ((4e-4, 0), (-4e-4, 0), (0, 6e-4), (0, -6e-4)):  # 40 m off; the tank reaches 20
            assert min(seen_colour(page, TANK[0] + north, TANK[1] + east)) > 200


@pytest.mark.parametrize(
    ("bands", "profile", "expected"),
    [
        (tank_mask(), {"colours": {0: (255, 255, 255, 255), 1: (255, 0, 0, 255)}}, (255, 0, 0)),
        (np.arange(200, dtype="uint16") * 100 * (1 - tank_mask()), {"compress": "lzw"}, (0, 0, 0)),
        (np.where(tank_mask(), 1e4, np.arange(200.0)).astype("float32"), {}, (255, 255, 255)),
        (np.concatenate([0 * tank_mask()] * 2 + [255 * tank_mask()]), {"nodata": 0}, (0, 0, 255)),
    ],
    ids=["palette", "16 bits", "float", "no data"],
)
def test_other_kinds_of_geotiff_keep_their_look(tmp_path, bands, profile, expected):
    write_geotiff(tmp_path / "plan.tif", bands, **profile)
    plan = read_site_plan(tmp_path / "plan.tif", 4.3)
    picture = Image.open(io.BytesIO(b64decode(plan.image.partition(",")[2]))).convert("RGBA")
    (south, west), (north, east) = plan.bounds
    at = (
        (TANK[1] - west) / (east - west) * picture.width,
        (north - TANK[0]) / (north - south) * picture.height,
    )
    assert picture.getpixel(at) == pytest.approx((*expected, 255), abs=25)


def tank_geojson(crs=None):
    x, y, reach = (*TANK_XY, 40) if crs else (TANK[1], TANK[0], 4e-4)
    ring = [
        [x + reach * east, y + reach * north, 3]
        for east, north in ((1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1))
    ]
    tank = {
        "type": "Feature",
        "properties": {"名称": "<i>Tank</i> 7"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    unplaced = {"type": "Feature", "properties": None, "geometry": None}
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": [tank, unplaced], **named}


def test_a_geojson_plan_in_utm_is_drawn_and_names_its_parts(browser, content, tmp_path):
    text = json.dumps(tank_geojson("urn:ogc:def:crs:EPSG::32631"), ensure_ascii=False)
    (tmp_path / "plan.geojson").write_text(text, encoding="utf-8-sig")
    with opened(browser, map_with(content, tmp_path, site_plan="plan.geojson")) as page:
        assert page.locator(".map-notice").is_hidden()
        assert "名称\t<i>Tank</i> 7" in popup_at(page, *TANK)


def test_any_file_of_outlines_serves_as_a_plan(tmp_path):
    tank = gpd.GeoDataFrame({"name": ["Tank 7"]}, geometry=[shapely.Point(TANK_XY).buffer(40)], crs=UTM)
    for name in ("plan.gpkg", "plan.shp", "plan.kml"):
        tank.to_file(tmp_path / name, engine="pyogrio", driver="KML" if name.endswith("kml") else None)
        plan = read_site_plan(tmp_path / name, 4.3)
        assert np.mean(plan.bounds, axis=0) == pytest.approx(TANK, abs=1e-5)
        assert "Tank 7" in plan.features[0]["properties"].values()
    assert tmp_path / "plan.prj" in ReportOptions(site_plan="plan.shp").input_paths(tmp_path)


def test_a_plan_with_latitude_and_longitude_swapped_is_said_to_be_elsewhere(browser, content, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps({"type": "Point", "coordinates": TANK}), encoding="utf-8")
    with opened(browser, map_with(content, tmp_path, site_plan="plan.json")) as page:
        assert "the site plan lies outside this view" in page.inner_text(".map-notice")


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (None, "no such file"),
        (json.dumps(tank_geojson())[:-30].encode(), "not JSON"),
        (b"[1, 2]", "not GeoJSON"),
        (b'{"type": "Polygon", "coordinates": [[[1, 2]]]}', "not GeoJSON"),
        (b'{"type": "FeatureCollection", "features": []}', "holds no shape"),
        (json.dumps(tank_geojson(UTM) | {"crs": None}).encode(), "not longitudes and latitudes"),
        (json.dumps(tank_geojson("plant grid")).encode(), "coordinate system can't be placed"),
        (b"II*\0 cut off", "can't be read"),
    ],
)
def test_a_bad_plan_is_refused_by_name(tmp_path, raw, cause):
    if raw:
        (tmp_path / "plan").write_bytes(raw)
    with pytest.raises(SofError, match=f"plan.*{cause}"):
        read_site_plan(tmp_path / "plan", 4.3)


def test_a_tiff_that_is_only_a_picture_is_refused(tmp_path):
    Image.new("RGB", (8, 8)).save(tmp_path / "scan.tif")
    with pytest.raises(SofError, match="scan.tif: this TIFF does not say where"):
        read_site_plan(tmp_path / "scan.tif", 4.3)
