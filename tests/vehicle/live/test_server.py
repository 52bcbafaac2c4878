import socket
from contextlib import closing
from urllib.parse import urlsplit

import httpx
import pytest

from sof import local_page
from sof.campaign.settings.vehicle import PageOptions
from sof.errors import SofError
from sof.local_page import is_loopback, page_token
from sof.vehicle.live.server import PageServer

OURS = {"X-Sof-Page": "1"}


class Buttons:
    def __init__(self):
        self.pressed = []

    def status(self):
        return {"name": "confidential"}

    results = status

    def press(self, button, text=""):
        if button == "transect end":
            raise SofError("No transect has been started.")
        self.pressed.append(button)


@pytest.fixture
def client():
    with httpx.Client(trust_env=False, timeout=30) as client:
        yield client


@pytest.fixture(scope="module")
def served():
    buttons = Buttons()
    with closing(PageServer(buttons, PageOptions(port=0))) as page:
        yield page.url, buttons


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, {"button": "park"}, 403),
        (OURS | {"Origin": "http://127.0.0.1:1"}, {"button": "park"}, 403),
        (OURS | {"Origin": "null"}, {"button": "park"}, 403),
        (OURS | {"Host": "other.invalid", "Origin": "http://other.invalid"}, {"button": "park"}, 403),
        (OURS, {"button": "stop"}, 422),
        (OURS, {"button": "note", "text": "x" * 2001}, 422),
        (OURS, {"button": "transect end"}, 409),
        (OURS, {"button": "park"}, 200),
    ],
)
def test_only_the_page_s_own_good_presses_count(served, client, headers, body, status):
    url, buttons = served
    buttons.pressed.clear()
    assert client.post(url + "api/press", headers=headers, json=body).status_code == status
    assert buttons.pressed == (["park"] if status == 200 else [])


def test_another_name_for_loopback_reads_nothing_and_only_the_page_s_files_are_served(served, client):
    url, _ = served
    assert client.get(url + "api/status", headers={"Host": "other.invalid"}).status_code == 403
    assert client.get(url + "..%2Fserver.py").status_code == 404
    assert "<title>" in client.get(url).text


def test_beyond_loopback_everything_needs_the_token(client, monkeypatch):
    assert [is_loopback(host) for host in ("127.0.0.1", "::1", "LocalHost", "0.0.0.0", "van")] == [
        1,
        1,
        1,
        0,
        0,
    ]
    monkeypatch.setattr(local_page, "is_loopback", lambda host: False)  # tests listen on loopback alone
    with closing(PageServer(Buttons(), PageOptions(port=0))) as page:
        bare, _, token = page.url.partition("?token=")
        assert token == page_token()
        for path in ("", "api/status", "api/results", "?token=wrong", "?token=火"):
            assert client.get(bare + path).status_code == 401
        assert client.post(bare + "api/press", headers=OURS, json={"button": "park"}).status_code == 401
        assert client.get(page.url).status_code == 200
        assert client.get(bare + "api/status").json() == {"name": "confidential"}
        assert client.post(bare + "api/press", json={"button": "park"}).status_code == 403


def test_a_taken_port_is_passed_over(client):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with closing(PageServer(Buttons(), PageOptions(port=port))) as page:
            assert urlsplit(page.url).port != port
            assert client.get(page.url).status_code == 200
