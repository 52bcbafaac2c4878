import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from sof.campaign.inputs.recorded import read_store
from tests.vehicle.polling import until
from tests.vehicle.recording.analyses import recite
from tests.vehicle.recording.running import plain_campaign, query, recording

AWKWARD = "<img src=x onerror=alert(1)> `${x}` =1+1 火炬"
COUNT_BEEPS = """
    window.beeps = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (...when) { window.beeps++; start.apply(this, when); };
"""
HAS_BLUE = """canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    return pixels.some((red, at) => at % 4 === 0 && red < 30 && pixels[at + 2] > 150);
}"""
expect.set_options(timeout=30_000)


@pytest.fixture
def page(browser):
    with closing(browser.new_page(viewport={"width": 1366, "height": 680})) as page:
        page.errors, page.hosts = [], set()
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.hosts.add(urlsplit(request.url).hostname))
        page.add_init_script(COUNT_BEEPS)
        yield page
        assert (page.errors, page.hosts) == ([], {"127.0.0.1"})


@contextmanager
def other_site(html):
    class Site(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n" + html.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def test_values_update_the_buttons_work_and_the_page_outlasts_a_restart(page, tmp_path):
    campaign = plain_campaign(tmp_path, f'name = "{AWKWARD}"')
    with recording(campaign, recite, speed=4) as running:
        page.goto(running.url)
        expect(page.locator("#name")).to_have_text(AWKWARD)
        expect(page.locator("#wind")).to_contain_text("m/s from")
        expect(page.locator("#crossings tbody tr")).to_have_text(
            ["09:01:20<i>too little wind</i>", "09:00:20123 ± 31"]
        )
        for changing in map(page.locator, ("#count", "#clock", "#species b", "#position", "#spectrum-name")):
            expect(changing).not_to_have_text(changing.inner_text())
        for canvas in ("#columns", "#spectrum", "#map"):
            assert page.locator(canvas).evaluate(HAS_BLUE)
        assert all(button.bounding_box()["height"] >= 64 for button in page.locator("footer button").all())

        page.click("#start")
        page.click("#reference")
        page.click("#note")
        page.fill("#note-text", AWKWARD)
        page.click("#note-save")
        expect(page.locator("#log")).to_contain_text(f"note: {AWKWARD}")
        page.click("#end")
        page.click("#park")
        expect(page.locator("#parked")).to_be_visible()
        until(lambda: running.devices.tracker_state == "PARK")
        page.click("#park")
        until(lambda: running.devices.tracker_state == "TRACK")
    stored = read_store(campaign)
    assert (len(stored.transects), len(stored.reference_marks_s), stored.notes[0][1]) == (1, 1, AWKWARD)

    expect(page.locator("#alarms")).to_contain_text("No recorder")
    page.click("#note")
    page.fill("#note-text", "typed meanwhile")
    page.click("#note-save")
    expect(page.locator("#note-refusal")).to_contain_text("Not done")
    with recording(plain_campaign(tmp_path, port=urlsplit(running.url).port), recite, speed=4) as restarted:
        assert restarted.url == running.url
        expect(page.locator("#alarms")).not_to_contain_text("No recorder")
        page.click("#note-save")
        expect(page.locator("#log")).to_contain_text("typed meanwhile")
        expect(page.locator("#log")).to_contain_text(AWKWARD)
        expect(page.locator("#count")).not_to_have_text(str(len(stored.entries)))


def test_alarms_are_seen_and_heard_and_another_site_can_press_nothing(page, tmp_path):
    campaign = plain_campaign(tmp_path, "[recording]\nlow_disk_gb = 1e9")
    with recording(campaign, speed=4) as running:
        page.goto(running.url)
        expect(page.locator("#alarms")).to_contain_text("Low disk")
        page.click("#name")
        until(lambda: page.evaluate("beeps"))
        expect(page.locator("#health-sun")).to_have_attribute("data-state", "ok")
        page.click("#sound")
        expect(page.locator("#sound")).to_have_text("Test sound")
        beeps = page.evaluate("beeps")

        running.devices.shade(3600)
        running.devices.fault("gps", "unplugged")
        expect(page.locator("#health-gps")).to_contain_text("GPS: unplugged")
        expect(page.locator("#alarms")).to_contain_text("GPS lost")
        expect(page.locator("#alarms")).to_contain_text("Sun lost")
        until(lambda: page.evaluate("beeps") > beeps)
        running.devices.fault("gps", None)
        expect(page.locator("#alarms")).not_to_contain_text("GPS lost")

        with other_site(f'<iframe src="{running.url}"></iframe>') as address:
            page.goto(address)
            assert page.frames[1].locator("#park").count() == 0
            page.evaluate(
                """async url => {
                    const headers = {"Content-Type": "application/json", "X-Sof-Page": "1"};
                    for (const mode of ["cors", "no-cors"])
                        await fetch(url, {method: "POST", mode, headers, body: '{"button": "park"}'}).catch(() => {});
                }""",
                running.url + "api/press",
            )
    assert query(tmp_path, "SELECT * FROM events WHERE kind = 'park'") == []
