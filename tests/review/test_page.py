"""The review page in Chromium."""

import json
import re
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pandas as pd
import pytest
from playwright.sync_api import expect

from sof.api.campaigns import simulate
from sof.campaign.review_file import read_review
from sof.review.server import ReviewServer
from sof.review.session import ReviewSession
from tests.review.analyst import Analyst
from tests.review.conftest import OUTLIER, PASS_S, PASSES, ROWS, SCAN_S

DAY_S = (len(PASSES) - 1) * PASS_S + (ROWS - 1) * SCAN_S
MARKUP = '<img src=x onerror="document.title=1">'


@pytest.fixture
def context(browser):
    with closing(browser.new_context(viewport={"width": 1366, "height": 768})) as opened:
        yield opened


@pytest.fixture
def review(context):
    """Open a campaign's page. Afterwards, check that it raised no error and asked nothing of the network."""
    opened = []
    with ExitStack() as servers:

        def open_page(folder):
            server = servers.enter_context(closing(ReviewServer(ReviewSession(folder), port=0)))
            opened.append((Analyst(context, server.url), server.url))
            return opened[-1][0]

        yield open_page
    for analyst, url in opened:
        assert analyst.errors == []
        assert all(request.startswith(url) for request in analyst.requests)


def assert_process_agrees(sof, analyst, folder):
    shown = analyst.page.evaluate("import('./state.js').then(({state}) => state.survey)")
    assert sof("process", folder).code == 0
    fluxes = pd.read_csv(folder / "results" / "fluxes.csv").set_index(["transect", "species"])
    on_page = {(one["name"], gas): flux for one in shown["passes"] for gas, flux in one["gases"].items()}
    assert set(on_page) == set(fluxes.index)
    for key, row in fluxes.dropna(subset="flux_kg_h").iterrows():
        flux = on_page[key]
        assert (flux["kg_h"], flux["uncertainty"]) == pytest.approx(
            (row.flux_kg_h, row.uncertainty_kg_h), rel=1e-5
        )
        assert (flux["status"] == "valid") == row.valid
    summary = pd.read_csv(folder / "results" / "summary.csv").set_index(["period", "source", "species"])
    for mean in (one for one in shown["results"] if one["kg_h"] is not None):
        row = summary.loc["survey", mean["source"], mean["species"]]
        assert (mean["kg_h"], mean["uncertainty"]) == pytest.approx(
            (row.mean_kg_h, row.uncertainty_kg_h), rel=1e-5
        )


def test_the_views_are_linked_and_the_keys_work(review, road):
    analyst = review(road.folder)
    page = analyst.page
    assert analyst.listed()[:2] == ["T5", "T7"]
    expect(page.locator("#pass-facts")).to_contain_text("Far above the other 5 passes")
    expect(page.locator("#wind")).to_have_text("4.0 m/s from 0°")

    page.mouse.move(*analyst.spectrum(OUTLIER * ROWS + 50))
    expect(page.locator("#pointed")).to_contain_text(f"{road.time(OUTLIER, 50):%H:%M:%S}")
    cursor_x = analyst.centre(page.locator("#strip .cursor"))[0]
    assert cursor_x == pytest.approx(analyst.in_the_day((OUTLIER * PASS_S + 100) / DAY_S)[0], abs=2)
    on_map = analyst.centre(page.locator("#map .pointer"))
    page.mouse.move(*on_map)
    assert analyst.centre(page.locator("#chart .cursor"))[0] == pytest.approx(
        analyst.spectrum(OUTLIER * ROWS + 50)[0], abs=12
    )
    page.mouse.move(*analyst.in_the_day((PASS_S + 100) / DAY_S))
    expect(analyst.row("T2")).to_have_class("pointed")
    page.get_by_role("button", name="Distance").click()
    expect(page.locator("#chart")).to_contain_text("1500 m")
    page.get_by_role("button", name="Uncertainty").click()
    expect(page.locator("#tab-budget")).to_contain_text("wind speed")

    page.keyboard.press("r")
    expect(page.locator("#decide-effect")).to_contain_text(re.compile(r"Plant, mean: 11[67] ± \d+ → 100 ±"))
    page.keyboard.press("Escape")
    expect(page.locator("#pass-status")).to_have_text("check")
    page.keyboard.press("r")
    analyst.save()
    expect(page.locator("#pass-title")).to_contain_text("T7")
    assert page.get_attribute("#chart .cross", "d").count("M") == 7
    for key in "jjg":
        page.keyboard.press(key)
    expect(page.locator("#pass-title")).to_contain_text("T2")
    assert analyst.flux_kg_h() == pytest.approx(40, abs=1.5)
    analyst.press("a", decisions=2)

    page.select_option("#filter-status", "look")
    assert analyst.listed() == ["T7"]
    page.select_option("#filter-status", "valid")
    page.get_by_role("button", name="kg/h").click()
    assert analyst.listed() == ["T3", "T6", "T2", "T8", "T4"]
    assert [entry.action for entry in read_review(road.folder).entries] == ["exclude", "confirm"]


def test_each_edit_changes_the_flux_as_it_should_and_is_undone(review, road, sof):
    analyst = review(road.folder)
    page, flux = analyst.page, analyst.flux_kg_h
    inputs = {path: path.read_bytes() for path in road.folder.iterdir()}

    def undo_to(kg_h):
        analyst.press("u", decisions=0)
        assert flux() == pytest.approx(kg_h, abs=1)

    analyst.choose("T2")
    analyst.drag_handle("limit", 1, ROWS + 54)  # one sigma past the middle
    analyst.save()
    assert 75 < flux() < 90  # 87 % of the plume lies before it
    undo_to(100)

    analyst.drag_handle("end", 1, ROWS + 50)
    analyst.save()
    expect(page.locator("#pass-facts")).to_contain_text(f"to {road.time(1, 50):%H:%M:%S}")
    expect(page.locator("#pass-status")).to_have_text("rejected")
    undo_to(100)

    page.click("#set-wind")
    analyst.save(wind_speed_m_s="8")
    assert flux() == pytest.approx(2 * 120 - 20, abs=2)
    undo_to(100)
    page.click("#set-wind")
    analyst.save(wind_source="sodar.csv")
    assert flux() == pytest.approx(1.5 * 120 - 20, abs=2)
    undo_to(100)

    page.click("#set-upwind")
    analyst.save(upwind="None: no inflow")
    assert flux() == pytest.approx(120, abs=1)
    page.click("#set-upwind")
    analyst.save(upwind=f"T3, {road.time(2, 0):%H:%M:%S}, downwind")
    assert flux() == pytest.approx(120 - 122, abs=1)
    analyst.press("u", decisions=1)
    undo_to(100)

    page.click("#set-baseline")
    analyst.save(baseline="None")
    assert flux() > 110  # the 2 mg/m2 of background now count
    undo_to(100)

    page.click("#set-source")
    analyst.save(source="Flare")
    expect(page.locator("#pass-title")).to_have_text("T2 · Flare")
    assert analyst.mean_kg_h("Flare") == pytest.approx(flux(), abs=1)
    undo_to(100)

    page.mouse.click(*analyst.spectrum(ROWS + 50))
    page.click("#exclude-spectra")
    analyst.save(species="ethene only")
    assert ROWS + 50 not in analyst.counted_rows()
    page.keyboard.press("g")
    assert ROWS + 50 in analyst.counted_rows()
    page.keyboard.press("g")
    undo_to(100)

    page.mouse.click(*analyst.spectrum(ROWS + 80))
    page.click("#split")
    analyst.save()
    assert len(analyst.listed()) == len(PASSES) + 1
    analyst.drag(analyst.in_the_day((PASS_S - 100) / DAY_S), analyst.in_the_day((PASS_S + 300) / DAY_S))
    page.click("#join")
    analyst.save()
    assert (len(analyst.listed()), flux()) == (len(PASSES), pytest.approx(100, abs=1))
    analyst.drag(analyst.spectrum(ROWS + 10), analyst.spectrum(ROWS + 90))
    page.click("#add")
    analyst.save()
    expect(page.locator("#pass-facts")).to_contain_text(
        f"{road.time(1, 10):%H:%M:%S} to {road.time(1, 90):%H:%M:%S}"
    )

    analyst.choose("T7")
    page.click("#accept")
    analyst.save()
    expect(page.locator("#pass-status")).to_have_text("✓ valid")
    analyst.choose("T5")
    page.click("#reject")
    analyst.save(species="ethene only")
    assert analyst.mean_kg_h() == pytest.approx(100, abs=2)
    analyst.press("u", decisions=4)
    assert analyst.mean_kg_h() == pytest.approx(800 / 7, abs=2)
    analyst.press("Control+y", decisions=5)
    page.keyboard.press("g")
    assert analyst.mean_kg_h() == pytest.approx(0.4 * 800 / 7, abs=1)

    assert_process_agrees(sof, analyst, road.folder)
    assert all(path.read_bytes() == held for path, held in inputs.items())


def test_an_outline_is_drawn_and_changed(review, road, sof):
    analyst = review(road.folder)
    page = analyst.page

    def draw(source, corners):
        page.click("#outline-start")
        page.select_option("#outline-source", label=source)
        for corner in corners:
            page.mouse.click(*pixel_of(corner))

    def pixel_of(corner):
        at = page.evaluate("at => import('./map.js').then(({map}) => map.latLngToContainerPoint(at))", corner)
        box = page.locator("#map").bounding_box()
        return box["x"] + at["x"], box["y"] + at["y"]

    draw("Plant", [[51.998, 4.996], [52.002, 4.996], [52.002, 5.004], [51.998, 5.004]])
    page.click("#outline-save")
    analyst.save()
    assert analyst.flux_kg_h() == pytest.approx(200, abs=2)
    draw("Plant", [])
    analyst.drag(pixel_of([52.002, 5.004]), pixel_of([52.002, 5.04]))  # beyond the end of the road
    page.click("#outline-save")
    analyst.save()
    expect(page.locator("#pass-facts")).to_contain_text(re.compile(r"\d+ % of Plant"))
    analyst.press("u", decisions=1)
    draw("A new source", [[51.9985, 4.997], [52.0015, 4.997], [52.0, 5.003]])
    page.click("#outline-save")
    analyst.save(source="Tank", part_of="Plant")
    expect(page.locator("#map")).to_contain_text("Tank")
    corners = sorted(read_review(road.folder).entries[0].outline[0])
    assert corners[0] == pytest.approx((51.998, 4.996), abs=3e-4) or corners[1] == pytest.approx(
        (51.998, 4.996), abs=3e-4
    )
    assert_process_agrees(sof, analyst, road.folder)


def test_fits_show_and_clean_air_changes_the_reference(review, tmp_path, sof):
    folder = tmp_path / "spectra"
    simulate(folder, spectra=160)
    settings = folder / "campaign.toml"
    settings.write_text(settings.read_text(encoding="utf-8").replace('"propene", ', ""), encoding="utf-8")
    analyst = review(folder)
    page = analyst.page
    rows = analyst.counted_rows()
    middle = len(rows) // 2
    page.mouse.click(*analyst.spectrum(rows[middle]))
    expect(page.locator("#fit-title")).to_contain_text(".spc")
    for curve in ("measured", "fitted", "ethene", "propene (found unasked)"):
        expect(page.locator("#fit-key")).to_contain_text(curve)
    expect(page.locator("#fit")).to_contain_text(re.compile("residual.*reference"))
    analyst.drag(analyst.spectrum(rows[middle - 4]), analyst.spectrum(rows[middle + 4]))
    expect(page.locator("#fit-title")).to_contain_text("Mean of 9")

    def middle_mg_m2():
        page.mouse.move(*analyst.spectrum(rows[middle]))
        return float(re.search(r"(-?[\d.]+) ±", page.inner_text("#pointed"))[1])

    before = middle_mg_m2()
    page.click("#clean-air")
    analyst.save("the plume itself, so that every column must fall")
    assert middle_mg_m2() < 0.7 * before
    assert_process_agrees(sof, analyst, folder)
    analyst.press("u", decisions=0)
    analyst.wait_for_plot()
    assert middle_mg_m2() == before


@contextmanager
def running(folder):
    command = [sys.executable, "-m", "sof", "review", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as program:
        try:
            started = json.loads(program.stdout.readline())
            assert started["event"] == "started"
            yield started["url"]
        finally:
            program.kill()


def test_two_tabs_and_a_kill_lose_nothing(context, road, sof):
    with running(road.folder) as url:
        first, second = Analyst(context, url), Analyst(context, url)
        second.choose("T7")
        second.page.click("#accept")
        first.page.click("#reject")
        first.save()
        second.save()
        first.wait_for_decisions(2)
        mean_kg_h = first.mean_kg_h()
    expect(first.page.locator("#alert")).to_contain_text("not answering")
    with running(road.folder) as url:
        again = Analyst(context, url)
        again.wait_for_decisions(2)
        assert again.mean_kg_h() == mean_kg_h == pytest.approx(100, abs=2)
        again.page.click("#write")
        expect(again.page.locator("#saved")).to_contain_text("report.html")
        written = (road.folder / "results" / "fluxes.csv").read_bytes()
        assert_process_agrees(sof, again, road.folder)
        assert (road.folder / "results" / "fluxes.csv").read_bytes() == written
        again.press("u", decisions=1)


def test_changed_files_are_noticed(review, road):
    analyst = review(road.folder)
    page = analyst.page
    analyst.press("a", decisions=1)
    road.write_days(1, 2)
    page.get_by_role("button", name="Read again").click()
    expect(page.locator("#alert")).to_contain_text("1 decision no longer fits")
    page.select_option("#filter-day", "2026-06-03")
    assert len(analyst.listed()) == len(PASSES)
    with (road.folder / "review.toml").open("a", encoding="utf-8") as stream:
        stream.write("oops\n")
    expect(page.locator("#alert")).to_contain_text(re.compile(r"review.toml, line \d+"))


def test_users_text_stays_text(review, road):
    for name, word in (("campaign.toml", '"Plant"'), ("campaign.toml", '"Road"'), ("columns.csv", "cloud")):
        path = road.folder / name
        typed = f"'{MARKUP}'" if name == "campaign.toml" else MARKUP.replace('"', "")
        path.write_text(path.read_text(encoding="utf-8").replace(word, typed), encoding="utf-8")
    analyst = review(road.folder)
    page = analyst.page
    page.fill("#reviewer", MARKUP)
    page.click("#reject")
    expect(page.locator("#decide-effect")).to_contain_text(MARKUP)
    analyst.save(MARKUP)
    for place in (
        "#name",
        "#passes",
        "#map",
        "#pass-facts",
        "#tab-results",
        "#tab-decisions",
        "#filter-source",
    ):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    assert page.title() == f"{MARKUP}: sof review"


def test_another_website_can_neither_read_nor_press(review, context, road):
    class OtherSite(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(f'<iframe src="{url}"></iframe>'.encode())

    url = review(road.folder).page.url
    body = {"decision": {"action": "exclude", **road.span(OUTLIER)}, "by": "nobody", "reason": "none"}
    with ThreadingHTTPServer(("127.0.0.1", 0), OtherSite) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page = context.new_page()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        outcomes = page.evaluate(
            """([url, body]) => Promise.all([
                fetch(`${url}api/survey`),
                fetch(`${url}api/decide`, {method: "POST", body, headers: {"x-sof-page": "1"}}),
                fetch(`${url}api/decide`, {method: "POST", body, mode: "no-cors"}),
                fetch(`${url}api/write`, {method: "POST", mode: "no-cors"}),
            ].map(asked => asked.then(reply => reply.text(), () => "")))""",
            [url, json.dumps(body)],
        )
        assert page.frames[1].locator("#passes").count() == 0
        other.shutdown()
    assert outcomes == [""] * 4
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        assert client.get("api/survey", headers={"host": "other.example"}).status_code == 403
        assert not {"review.toml", "results"} & {path.name for path in road.folder.iterdir()}
        assert client.post("api/decide", json=body, headers={"x-sof-page": "1"}).status_code == 200
