"""Outlines in each format and coordinate system, as a campaign loads them."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from sof.campaign.load import load_campaign
from sof.campaign.outlines import outline_files
from sof.errors import SofError
from sof.formats.outlines import read_features

TANKS, OTHER = shapely.box(4.30, 51.30, 4.31, 51.305), shapely.box(4.32, 51.30, 4.33, 51.31)
NAME = "Réservoirs 北"
FRAME = gpd.GeoDataFrame({"id": [7, 8], "Name": ["Other", NAME]}, geometry=[OTHER, TANKS], crs=4326)
CORNERS = " ".join(f"{x}, {y},0" for x, y in TANKS.exterior.coords)
KML = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>Gate</name><Point><coordinates>4.2,51.2</coordinates></Point></Placemark>
<Placemark><name> {NAME}</name><MultiGeometry><Point><coordinates>4.3,51.3</coordinates></Point><Polygon>
<outerBoundaryIs><LinearRing><coordinates>{CORNERS}</coordinates></LinearRing></outerBoundaryIs></Polygon>
</MultiGeometry></Placemark></Folder></Document></kml>"""


def loaded(folder, file, name=NAME, more=""):
    text = f'[[sources]]\nname = "{name}"\noutline = "{file}"\n{more}'
    (folder / "campaign.toml").write_text(text, encoding="utf-8")
    return load_campaign(folder)


def assert_tanks(campaign):
    (source,) = campaign.settings.sources
    (ring,) = source.rings
    assert shapely.Polygon(np.fliplr(ring)).symmetric_difference(TANKS).area < 1e-4 * TANKS.area
    assert (source.latitude, source.longitude) == pytest.approx((51.3025, 4.305))


@pytest.mark.parametrize("system", [4326, 32631, 31370])
@pytest.mark.parametrize("file", ["site.geojson", "site.shp", "site.gpkg", "site.shp.zip"])
def test_a_gis_file_in_any_coordinate_system(tmp_path, file, system):
    FRAME.to_crs(system).to_file(tmp_path / file)
    campaign = loaded(tmp_path, file)
    assert_tanks(campaign)
    assert len(outline_files(campaign)) == (5 if file == "site.shp" else 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_kml_and_kmz(tmp_path, encoding):
    (tmp_path / "site.kml").write_text(KML, encoding=encoding)
    with zipfile.ZipFile(tmp_path / "site.kmz", "w") as archive:
        archive.write(tmp_path / "site.kml", "doc.kml")
    assert_tanks(loaded(tmp_path, "site.kml"))
    assert_tanks(loaded(tmp_path, "site.kmz", NAME.upper()))
    assert loaded(tmp_path, "site.kmz", "Gate").settings.sources[0].latitude == 51.2


@pytest.mark.parametrize("geometry", [TANKS, TANKS.exterior, shapely.MultiPolygon([TANKS])])
def test_a_files_only_feature_serves_whatever_its_name(tmp_path, geometry):
    (tmp_path / "one.json").write_text(shapely.to_geojson(shapely.from_wkb(geometry.wkb)))
    assert_tanks(loaded(tmp_path, "one.json"))


def test_mistakes_name_the_file_and_the_cure(tmp_path):
    FRAME.to_file(tmp_path / "site.geojson")
    FRAME.to_crs(32631).to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    (tmp_path / "metres.geojson").write_text(shapely.to_geojson(FRAME.to_crs(32631).geometry[0]))
    (tmp_path / "road.geojson").write_text(
        json.dumps({"type": "LineString", "coordinates": [[4, 51], [4.1, 51]]})
    )
    for file, name, more, words in [
        ("site.geojson", "Others", "", 'Did you mean "Other"'),
        ("absent.kml", NAME, "", "no such file"),
        ("bare.shp", NAME, "", r"\.prj"),
        ("metres.geojson", NAME, "", "not longitudes and latitudes"),
        ("road.geojson", NAME, "", "encloses no ground"),
        ("site.geojson", "Other", 'part_of = "Site"', "not under"),
        ("site.geojson", "Other", 'part_of = "Other"', "part_of itself"),
    ]:
        with pytest.raises(SofError, match=words):
            loaded(tmp_path, file, name, more)


@given(
    st.sampled_from([KML, FRAME.to_json()]), st.integers(0, 600), st.integers(1, 40), st.binary(max_size=4)
)
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path_factory, text, at, lost, inserted):
    path, raw = tmp_path_factory.mktemp("damaged") / "site", text.encode()
    path.write_bytes(raw[:at] + inserted + raw[at + lost :])
    try:
        assert read_features(path)
    except SofError as error:
        assert "site" in str(error)
