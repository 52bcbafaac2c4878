import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from sof.campaign.inputs.recorded import read_store
from sof.campaign.settings.vehicle import PageOptions
from sof.vehicle.live.server import PageServer
from sof.vehicle.live.view import LiveView
from tests.vehicle.polling import until
from tests.vehicle.recording.analyses import recite
from tests.vehicle.recording.running import plain_campaign, query, recording

AWKWARD = "<img src=x onerror=alert(1)> `${x}` =1+1 火炬"
COUNT_BEEPS = """
    window.beeps = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (...when) { window.beeps++; start.apply(this, when); };
"""
NOTE_SPEECH = """
    window.spoken = [];
    window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
    speechSynthesis.getVoices = () => [{localService: true, lang: "en-GB"}];
    speechSynthesis.speak = ({text}) => spoken.push(text);
"""
HAS_PLUME_COLOUR = """canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    return pixels.some((red, at) => at % 4 === 0 && red > 140 && pixels[at + 2] < 90 && pixels[at + 3] > 250);
}"""
GASES = (
    "ethene",
    "propene",
    "1,3-butadiene",
    "NH3",
    "SO2",
    "SF6",
    "alkanes",
    "methanol",
    "ethylene oxide",
    "CO",
)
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
        page.add_init_script(COUNT_BEEPS + NOTE_SPEECH)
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
        expect(page.locator("#marking")).to_be_hidden()
        expect(page.locator("#undo")).to_have_text("Undo End")
        page.click("#undo")
        expect(page.locator("#marking")).to_be_visible()
        page.click("#type-wind")
        for field, typed in (("speed", "4,5"), ("from", "west"), ("height", "10")):
            page.fill(f"#wind-{field}", typed)
        page.click("#wind-save")
        expect(page.locator("#wind-refusal")).to_contain_text("direction")
        page.fill("#wind-from", "270")
        page.click("#wind-save")
        expect(page.locator("#log")).to_contain_text("wind: 4.5 m/s from 270 degrees at 10 m")
        page.click("#end")
        page.click("#park")
        expect(page.locator("#parked")).to_be_visible()
        until(lambda: running.devices.tracker_state == "PARK")
        page.click("#park")
        until(lambda: running.devices.tracker_state == "TRACK")
    stored = read_store(campaign)
    assert (len(stored.transects), len(stored.reference_marks_s), stored.notes[0][1]) == (1, 1, AWKWARD)
    assert set(stored.winds[-1][1]["from_deg"]) == {270}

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


class Desk:
    """The page's own view, fed by hand."""

    def __init__(self):
        self.view, self.pressed, self.rows = LiveView(GASES), [], 0
        self.results = self.view.results

    def status(self):
        quiet = {"health": {}, "alarms": [], "log": [], "position": None, "wind": None, "parked": None}
        return quiet | {
            "name": "Desk",
            "species": GASES,
            "revision": f"1.{self.view.revision}",
            "time": self.time,
        }

    @property
    def time(self):
        return f"2025-06-21T10:00:{self.rows:02d}Z"

    def press(self, button, text=""):
        self.pressed.append((button, text))

    def measure(self, air, value=0.0):
        self.rows += 1
        row = {
            "id": self.rows,
            "time": self.time,
            "quality": "ok",
            "latitude": 52,
            "longitude": 5 + self.rows / 1e3,
        }
        row |= {f"{gas}_mg_m2": value for gas in GASES} | {f"{gas}_err_mg_m2": 1.0 for gas in GASES}
        above = dict.fromkeys(GASES, value) if air == "plume" else {}
        self.view.take({"event": "columns", **row, "air": air, "above_clean_air_mg_m2": above})


@pytest.fixture
def desk(page):
    desk = Desk()
    with closing(PageServer(desk, PageOptions(port=0))) as server:
        page.goto(server.url)
        yield desk


def test_the_driver_hears_the_plume_begin_and_end_and_noise_is_not_painted(page, desk):
    page.click("#name")
    for value in (0.5, 2.1, -1.3, 1.7):
        desk.measure("clean", value)
    expect(page.locator("#air")).to_have_text("Clean air")
    assert not page.locator("#map").evaluate(HAS_PLUME_COLOUR)
    for air in ("plume", "unknown", "plume", "leaving", "passed"):
        desk.measure(air, 40.0 * (air == "plume"))
        expect(page.locator("#air")).to_have_attribute("data-air", air)
    until(lambda: len(page.evaluate("spoken")) == 2)
    assert (page.evaluate("spoken"), page.evaluate("beeps")) == (["In plume", "Clean air, you can turn"], 5)
    assert page.locator("#map").evaluate(HAS_PLUME_COLOUR)


def test_a_new_reference_in_the_plume_is_asked_about(page, desk):
    desk.measure("plume", 40.0)
    expect(page.locator("#air")).to_contain_text("In plume")
    for answer in ("Cancel", "Take it in clean air", "This air is clean"):
        page.click("#reference")
        page.locator("#reference-dialog").get_by_text(answer).click()
    until(lambda: len(desk.pressed) == 2)
    assert desk.pressed == [("new reference", ""), ("new reference", "confirmed")]


@pytest.mark.parametrize("size", [(768, 1024), (600, 960)])
def test_every_gas_fits_a_portrait_tablet(page, desk, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    rate = {"flux_kg_h": 1234.5, "uncertainty_kg_h": 310.0, "detected": True, "valid": True}
    crossing = {"start": desk.time, "middle": desk.time, "end": desk.time, "source": AWKWARD, "valid": True}
    desk.view.set_crossings([crossing | {"species": dict.fromkeys(GASES, rate)}], "", "")
    passes = [{"source": AWKWARD, "today": 1, "in_all": 1, "more_today": 3, "more_in_all": 11}]
    desk.view.take({"event": "view", "passes": passes, "found_gases": ["benzene"]})
    desk.measure("clean", -123.456)
    expect(page.locator("#species b").first).to_have_text("-123")
    expect(page.locator("#passes span")).to_have_text([AWKWARD, "3", "11"])
    expect(page.locator("#found")).to_have_text("Also found: benzene")
    shown = page.locator("#species button, #crossings td, footer button").all()
    assert len(shown) == 2 * len(GASES) + 1 + 7
    for one in shown:
        expect(one).to_be_in_viewport(ratio=0.99, timeout=2000)
