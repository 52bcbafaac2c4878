import io

import numpy as np
import pytest
from PIL import Image

from tests.report.browsing import (
    drawn_colour,
    layer_switch,
    opened,
    pages_of,
    pixel_of,
    popup_after,
    popup_at,
)
from tests.report.surveys import PLANT, RATES_KG_H, content_of, drive, surveyed


@pytest.fixture(scope="module")
def content():
    return surveyed((325, 0, 35, 0))


@pytest.fixture(scope="module")
def pages(content, tmp_path_factory):
    return pages_of(content, tmp_path_factory.mktemp("pages"))


def peak_of(content):
    return content.columns.loc[content.columns["ethene_mg_m2"].idxmax()]


@pytest.mark.parametrize("name", ["map.html", "report.html"])
def test_layers_and_popups_work_with_no_network(browser, content, pages, name):
    peak, clean = peak_of(content), content.columns.iloc[2]
    with opened(browser, pages / name) as page:
        assert "ethene column, mg/m²" in page.inner_text(".legend")
        assert "No base map" in page.inner_text(".map-notice")
        dark, pale = (drawn_colour(page, row.latitude, row.longitude) for row in (peak, clean))
        assert dark[3] == pale[3] == 255
        assert sum(dark[:3]) < 250 and sum(pale[:3]) > 600

        spectrum = popup_at(page, peak.latitude, peak.longitude)
        assert peak.file in spectrum and f"{peak.ethene_mg_m2:.2f} ± 0.10 mg/m²" in spectrum
        assert "kg/h" in popup_after(page, page.locator(".source span").click)
        assert "kg/h" in popup_after(page, page.locator(".flux-label").first.click)
        assert "m/s from the north" in popup_after(page, page.locator(".wind-arrow i").first.click)

        layer_switch(page, "NH3").check()
        assert "NH3 column, mg/m²" in page.inner_text(".legend")
        assert "not detected" in page.locator(".flux-label").first.inner_text()
        assert sum(drawn_colour(page, peak.latitude, peak.longitude)[:3]) > 500  # noise is no plume

        layer_switch(page, "ethene").check()
        for layer, drawn in {
            "Transect fluxes": ".flux-label",
            "Wind": ".wind-arrow",
            "Sources": ".source",
            "Likely sources": ".located-marker",
            "Rejected spectra": ".leaflet-rejected-pane canvas",
        }.items():
            layer_switch(page, layer).uncheck()
            assert page.locator(drawn).count() == 0
            layer_switch(page, layer).check()
            assert page.locator(drawn).count() > 0


def test_every_transect_is_listed_with_its_flux_and_can_be_seen_alone(browser, content, pages):
    fluxes = content.survey.fluxes.query("species == 'ethene'")
    peak = peak_of(content)  # on the second or fourth pass, under the north wind
    with opened(browser, pages / "map.html") as page:
        rows = page.locator("#transect-list button")
        assert rows.count() == len(fluxes) == 4
        for text, flux in zip(rows.all_inner_texts(), fluxes.itertuples(), strict=True):
            assert (
                flux.transect in text and f"{flux.flux_kg_h:.0f} ± {flux.uncertainty_kg_h:.0f} kg/h" in text
            )
        rows.first.click()
        assert sum(drawn_colour(page, peak.latitude, peak.longitude)[:3]) > 600
        rows.first.click()
        assert sum(drawn_colour(page, peak.latitude, peak.longitude)[:3]) < 250


def test_arrows_point_where_the_wind_goes(browser, pages):
    with opened(browser, pages / "map.html") as page:
        page.locator("#transect-list button").first.click()
        east, south = page.locator(".wind-arrow i").first.evaluate(
            "arrow => { const turn = new DOMMatrix(getComputedStyle(arrow).transform); return [turn.a, turn.b]; }"
        )
    assert np.degrees(np.arctan2(east, -south)) == pytest.approx(325 - 180, abs=3)


def test_a_rejected_spectrum_gives_its_reason_and_no_column(browser, content, pages):
    shaded = content.columns[content.columns["quality"] == "shade"].iloc[0]
    with opened(browser, pages / "map.html") as page:
        text = popup_at(page, shaded.latitude, shaded.longitude)
    assert "shade" in text and "mg/m²" not in text


def test_a_drive_across_the_180th_meridian_stays_in_one_piece(browser, tmp_path):
    content = surveyed((0, 0), source=PLANT | {"longitude": 179.999})
    assert np.ptp(content.columns["longitude"]) > 359
    with opened(browser, pages_of(content, tmp_path) / "map.html") as page:
        assert page.evaluate("map_survey.getZoom()") > 14
        assert "-179.99" in popup_at(
            page, content.columns["latitude"][70], content.columns["longitude"][70] + 360
        )


def test_a_map_of_100_000_points_keeps_every_one_without_an_element_each(browser, tmp_path):
    columns, wind = drive({"ethene": RATES_KG_H["ethene"]}, PLANT, [0] * 20, spectra_a_pass=5000)
    columns.loc[76_543, ["ethene_mg_m2", "latitude"]] = [999.0, 51.298]
    content = content_of(columns, wind.iloc[:0], ["ethene"], {})
    with opened(browser, pages_of(content, tmp_path) / "map.html") as page:
        assert page.locator(".folium-map *").count() < 500
        assert "76543.spc" in popup_at(page, 51.298, columns["longitude"][76_543])
        picture = Image.open(io.BytesIO(page.screenshot()))
        assert sum(picture.getpixel(pixel_of(page, 51.298, columns["longitude"][76_543]))[:3]) < 250
    assert (tmp_path / "map.html").stat().st_size < 8e6
