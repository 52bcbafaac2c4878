"""Opening a page as a reader would, and noting whatever goes wrong or leaves the file."""

import html
import re
from contextlib import contextmanager

from sof.report.ground.layout import layout_of
from sof.report.outputs import write_pages


def pages_of(content, folder):
    write_pages(content, layout_of(content), folder)
    return folder


def section_texts(content, folder):
    page = (pages_of(content, folder) / "report.html").read_text(encoding="utf-8")
    return {
        name: " ".join(html.unescape(re.sub(r"<svg.*?</svg>|<[^>]+>", " ", body)).split())
        for name, body in re.findall(r'<section id="(\w+)">(.*?)</section>', page, flags=re.S)
    }


@contextmanager
def opened(browser, path, *, offline=True, errors_expected=False):
    context = browser.new_context(offline=offline, viewport={"width": 1200, "height": 900})
    page = context.new_page()
    page.problems, page.requests = [], []
    page.on(
        "console", lambda message: message.type in ("error", "warning") and page.problems.append(message.text)
    )
    page.on("pageerror", lambda error: page.problems.append(str(error)))
    page.on("dialog", lambda dialog: (page.problems.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith("http") and page.requests.append(request.url))
    try:
        page.goto(path.as_uri())
        page.evaluate("map_survey._fadeAnimated = false")  # a popup that fades out lingers beside the next
        yield page
        assert errors_expected or page.problems == [], page.problems
        assert not offline or page.requests == [], page.requests
    finally:
        context.close()


def pixel_of(page, latitude, longitude):
    page.locator(".folium-map").scroll_into_view_if_needed()
    box = page.locator(".folium-map").bounding_box()
    point = page.evaluate("place => map_survey.latLngToContainerPoint(place)", [latitude, longitude])
    return box["x"] + point["x"], box["y"] + point["y"]


def popup_after(page, click):
    page.evaluate("() => { map_survey.closePopup(); }")
    click()
    text = page.locator(".leaflet-popup-content").inner_text()
    page.wait_for_function("!map_survey._panAnim?._inProgress")
    page.evaluate("() => { map_survey.closePopup(); }")
    return text


def popup_at(page, latitude, longitude):
    return popup_after(page, lambda: page.mouse.click(*pixel_of(page, latitude, longitude)))


def drawn_colour(page, latitude, longitude):
    """Return red, green, blue and opacity of the column layer at a place."""
    return page.evaluate(
        """place => {
            const canvas = document.querySelector('.leaflet-columns-pane canvas');
            const {x, y} = map_survey.latLngToContainerPoint(place).multiplyBy(canvas.width / canvas.clientWidth);
            const pen = new OffscreenCanvas(1, 1).getContext('2d');
            pen.drawImage(canvas, -x, -y);
            return [...pen.getImageData(0, 0, 1, 1).data];
        }""",
        [latitude, longitude],
    )


def layer_switch(page, name):
    return page.locator(".leaflet-control-layers").get_by_label(name, exact=True)
