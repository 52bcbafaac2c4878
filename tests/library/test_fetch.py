"""`sof library fetch`, against the stand-in on loopback."""

import json
import logging
import socket
import ssl
import tracemalloc

import certifi
import numpy as np
import pytest
import trustme

from sof.library.fetch import download
from sof.library.fetch.hitran_cross_sections import Offer, Use, chosen_sets
from sof.library.library import open_library, user_library_folder
from sof.spectroscopy.partition import quiet_hapi
from tests.library import made_up
from tests.library.made_up import write
from tests.library.stand_in import KEY, StandIn, band_of

WATER, AMMONIA = "iso_ids_list=1,", "iso_ids_list=45,"


@pytest.fixture(autouse=True)
def own_library(tmp_path, monkeypatch):
    monkeypatch.setenv("SOF_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("HITRAN_API_KEY", raising=False)
    monkeypatch.setattr(download, "PAUSES_S", (0, 0))


@pytest.fixture
def with_key(monkeypatch):
    monkeypatch.setenv("HITRAN_API_KEY", KEY)


@pytest.fixture
def fresh(tmp_path, sof):
    assert sof("init", tmp_path / "fresh").code == 0
    return tmp_path / "fresh"


@pytest.fixture
def server():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def fetch(sof, server):
    return lambda *words: sof(
        "library", "fetch", *words, "--hitran-url", server.url, "--nist-url", server.url
    )


def held():
    library = open_library(None)
    assert library.skipped == ()
    return {holding.gas.key: holding for holding in library.holdings}


def campaign(tmp_path, species, more=""):
    return write(tmp_path / "campaign", {"campaign.toml": f"species = {json.dumps(species)}\n{more}"})


def test_a_campaigns_gases_are_fetched_once(tmp_path, fetch, server):
    folder = campaign(tmp_path, ["SO2", "alkanes"])
    first = fetch(folder)
    assert first.code == 0, first.err
    assert set(held()) >= {"SO2", "butane", "ethene", "NH3", "H2O", "CH4", "N2O", "CO2", "O3"}
    assert "propane: needs a key" in first.out and "hitran.org/citepolicy" in first.out
    assert "lack much of its absorption" in next(
        line for line in first.out.splitlines() if "ethane:" in line[:7]
    )
    assert held()["butane"].file.resolution_cm1 == 0.125
    assert held()["O3"].spans == ((600, 4500),)
    assert f"fetched from {server.url}" in held()["SO2"].file.origin
    server.requests.clear()
    assert fetch(folder).code == 0
    assert server.requests == ["/chemistry/quant-ir/"]  # to see if the missing gases have appeared


def test_the_request_is_the_one_that_hapi_makes(tmp_path, fetch, server, monkeypatch):
    hapi = quiet_hapi()
    monkeypatch.setitem(hapi.VARIABLES, "GLOBAL_HOST", server.url)
    monkeypatch.setitem(hapi.VARIABLES, "BACKEND_DATABASE_NAME", str(tmp_path))
    hapi.fetch_by_ids("CO", [26, 27, 28, 29, 30, 31], 600, 4500)
    assert fetch("--gas", "carbon monoxide").code == 0
    theirs, ours = server.requests
    assert ours == theirs


def test_a_window_outside_the_usual_range_widens_the_request(tmp_path, fetch):
    window = '[[windows]]\nlow_cm1 = 6000\nhigh_cm1 = 6100\ngases = ["CH4"]\n'
    assert fetch(campaign(tmp_path, ["CH4"], window)).code == 0
    assert held()["H2O"].spans == ((600, 6150),)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (500, "HTTP error 500"),
        (404, "HTTP error 404"),
        (b"", "sent no lines"),
        (b"<html>Down for maintenance</html>", "no line list"),
        (b"<p>" + b"Sign in first. " * 20, "no line list"),
        (made_up.par_band(9, 950).encode(), "holds SO2"),
        ("cut", "broke off"),
        ("hang up", "broke off"),
        ("chunked and cut", "broke off"),
        ("unframed and cut between records", "cut off after"),
        ("unframed and cut", "cut off"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_reply_leaves_no_file_and_costs_no_other_gas(fetch, server, fault, cause):
    server.faults = {WATER: fault}
    outcome = fetch("--gas", "H2O", "--gas", "NH3")
    assert outcome.code == 2
    assert cause in outcome.out and "Could not fetch H2O" in outcome.err
    assert set(held()) == {"NH3"}
    server.faults, server.requests = {}, []
    assert fetch("--gas", "H2O", "--gas", "NH3").code == 0
    assert len(server.requests) == 1 and set(held()) == {"H2O", "NH3"}


@pytest.mark.parametrize(
    ("piece", "fault", "cause"),
    [
        ("quant-ir/", b"<html>A new look</html>", "lists no spectra"),
        ("quant-ir/", 503, "HTTP error 503"),
        ("quant-ir/", "unframed and cut", "cut off"),
        ("QUANT-IR", b"<html></html>", "no link"),
        ("JCAMP", b"##TITLE=Spectrum not found.\n##END=\n", "without an XYDATA"),
        ("JCAMP", b"", "is empty"),
        ("JCAMP", "cut", "broke off"),
        ("JCAMP", "unframed and cut", "not closed"),
    ],
)
def test_trouble_at_nist_never_falls_back_on_the_poorer_lines(fetch, server, piece, fault, cause):
    server.faults = {piece: fault}
    outcome = fetch("--gas", "ethene")
    assert (outcome.code, held()) == (2, {})
    assert cause in outcome.out


@pytest.mark.parametrize(
    "faults", [[503, "cut"], ["hang up", b""], [429], ["unframed and cut between records"]]
)
def test_a_passing_fault_is_cured_by_another_try(fetch, server, faults):
    server.faults = {AMMONIA: list(faults)}
    assert fetch("--gas", "NH3").code == 0
    assert held()["NH3"].size == len(band_of(11))


@pytest.mark.parametrize(("fault", "requests"), [("chunked", 1), ("unframed", 2)])
def test_a_whole_reply_of_unstated_length_is_kept_as_whole(fetch, server, fault, requests):
    server.faults = {AMMONIA: fault}
    assert fetch("--gas", "NH3").code == 0
    assert (held()["NH3"].spans, len(server.requests)) == (((600, 4500),), requests)


def test_a_list_whose_end_cannot_be_confirmed_is_fetched_again(fetch, server):
    server.faults = {AMMONIA: "unframed and cut between records, whatever the range"}
    assert "could not be confirmed" in fetch("--gas", "NH3").out
    assert held()["NH3"].spans[-1][1] < 960
    server.faults = {}
    assert "NH3: fetched" in fetch("--gas", "NH3").out
    assert held()["NH3"].size == len(band_of(11))


@pytest.mark.parametrize("fault", ["silence", "stall", "trickle"])
def test_a_stall_costs_one_gas(fetch, server, monkeypatch, fault):
    monkeypatch.setattr(download, "TIMEOUT_S", 1.0)
    monkeypatch.setattr(download, "PAUSES_S", (0,))
    server.faults = {WATER: fault}
    outcome = fetch("--gas", "H2O", "--gas", "NH3")
    assert (outcome.code, set(held())) == (2, {"NH3"})
    assert "stalled" in outcome.out


def test_memory_does_not_grow_with_the_list(fetch, server):
    fetch("--gas", "CO")  # what is loaded once must not count
    peaks = []
    for thousands in (8, 48):
        server.faults = {AMMONIA: made_up.par(11, np.linspace(700, 4000, 1000)).encode() * thousands}
        tracemalloc.start()
        assert fetch("--gas", "NH3").code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        (user_library_folder() / "hitran/NH3_600-4500.par").unlink()
    assert peaks[1] - peaks[0] < 0.2 * 40_000 * 161


@pytest.mark.parametrize("trusted_by", ["certifi", "nobody"])
def test_stale_system_certificates(sof, tmp_path, monkeypatch, trusted_by):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    if trusted_by == "certifi":
        authority.cert_pem.write_to_path(tmp_path / "roots.pem")
        monkeypatch.setattr(certifi, "where", lambda: str(tmp_path / "roots.pem"))
    with StandIn(tls) as server:
        outcome = sof(
            "library", "fetch", "--gas", "NH3", "--hitran-url", server.url, "--nist-url", server.url
        )
    assert set(held()) == ({"NH3"} if trusted_by == "certifi" else set())
    assert ("upgrade certifi" in outcome.out) == (trusted_by == "nobody")


def test_with_a_key_a_fresh_campaign_gets_everything(fresh, fetch, server, with_key):
    outcome = fetch(fresh)
    assert outcome.code == 0 and "Every species of the campaign has reference data" in outcome.out
    assert set(held()) >= {"propene", "propane", "pentane", "octane", "isooctane", "toluene", "ethanol"}
    assert held()["ethane"].file.kind == "cross-section"
    propene = [one.file for one in open_library().holdings if one.gas.key == "propene"]
    assert [(file.temperature_k, round(file.pressure_hpa)) for file in propene] == [
        (278.1, 1013),
        (298.1, 1013),
        (323.1, 1013),
    ]
    assert f"/api/v2/{KEY}/cross-sections?molecule_id__in=416" in server.requests
    server.requests.clear()
    assert fetch(fresh).code == 0
    assert not any("/data/" in path for path in server.requests)


def test_with_no_key_a_fresh_campaign_gets_the_steps_and_can_start(fresh, fetch, server, monkeypatch):
    outcome = fetch(fresh)
    assert outcome.code == 0 and not any(path.startswith("/api/") for path in server.requests)
    assert "hitran.org/profile" in outcome.out and "HITRAN_API_KEY" in outcome.out
    assert "propene: at https://hitran.org/xsc/ choose propene (C3H6)" in outcome.out
    assert 'species = ["ethene", "NH3", "SO2", "alkanes"]' in outcome.out
    assert held()["ethane"].file.kind == "lines"
    monkeypatch.setenv("HITRAN_API_KEY", f'"{KEY}" ')
    outcome = fetch(fresh)
    assert "propene: fetched" in outcome.out and "ethane: fetched. hitran/ethane_278K" in outcome.out


@pytest.mark.parametrize(
    "faults",
    [
        {}, {"/api/": 403}, {"/api/": 404}, {"/api/": 500}, {"/api/": f"No page /api/v2/{KEY}/".encode()},
        {"cross-sections": "unframed and cut"}, {"cross-sections": b'{"content": {"data": [{"file": 1}]}}'},
        {"_416_7": 404}, {"_416_8": "unframed and cut between records"},
        {"/data/": made_up.xsc("C3H6", "Cyclopropane").encode()}, {"/data/": made_up.xsc("C", KEY).encode()},
    ],
    ids=range(11),
)  # fmt: skip
def test_the_key_is_never_shown_and_a_failed_route_gives_the_steps(
    tmp_path, fetch, server, with_key, caplog, faults
):
    caplog.set_level(logging.DEBUG)
    server.faults = faults
    outcome = fetch("--gas", "propene", "--gas", "NH3")
    stored = b"".join(
        path.name.encode() + path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    )
    assert KEY not in outcome.out + outcome.err + caplog.text + stored.decode()
    assert (outcome.code, set(held())) == ((2, {"NH3"}) if faults else (0, {"NH3", "propene"}))
    assert ("propene: at https://hitran.org/xsc/" in outcome.out) == bool(faults)


@pytest.mark.parametrize("key", ["wrong-key", "wrong key/with?junk"])
def test_a_wrong_key_is_no_worse_than_none(fresh, fetch, server, monkeypatch, key):
    monkeypatch.setenv("HITRAN_API_KEY", key)
    outcome = fetch(fresh)
    assert outcome.code == 2 and "HITRAN_API_KEY" in outcome.out and key not in outcome.out + outcome.err
    assert "Meanwhile ethene, NH3, SO2, alkanes can be processed" in outcome.out and "ethane" in held()
    assert sum(path.startswith("/api/") for path in server.requests) <= 1


def test_real_files_pass_the_checks(shared, fetch, server, with_key):
    served = {
        "/lbl/api": "lines/CO.par", "/data/xsec/": "cross_sections/C3H8_298K.xsc",
        "JCAMP": "cross_sections/n-butane.jdx",
    }  # fmt: skip
    server.faults = {piece: (shared / "reference" / name).read_bytes() for piece, name in served.items()}
    outcome = fetch("--gas", "CO", "--gas", "propane", "--gas", "butane")
    assert outcome.code == 0, outcome.out
    assert {one.gas.key for one in open_library().holdings} == {"CO", "propane", "butane"}


def test_propene_arrives_without_the_list_of_molecules(fetch, server, with_key):
    server.faults = {"/molecules": 500}
    assert fetch("--gas", "propene").code == 0


def test_each_band_gets_sets_near_the_air_and_near_a_hot_plume():
    def offer(number, low, high, kelvin, torr):
        return Offer(
            id=number, filename="f", numin=low, numax=high, temperature=kelvin, pressure=torr, broadener="air"
        )

    offers = [
        offer(1, 700, 1500, 296, 760), offer(2, 2500, 3300, 296, 760), offer(3, 2500, 3300, 295, 560),
        offer(4, 2500, 3300, 270, 200), offer(5, 2500, 3300, 420, 700), offer(6, 30000, 40000, 296, 760),
    ]  # fmt: skip
    assert [one.id for one in chosen_sets(offers, Use((600, 4500)))] == [1, 2]
    assert [one.id for one in chosen_sets(offers, Use((600, 4500), (280, 400), 750))] == [3, 1, 5]


def test_a_refusal_stops_further_requests(fetch, server):
    server.faults = {WATER: 403}
    outcome = fetch("--gas", "H2O", "--gas", "NH3")
    assert (outcome.code, len(server.requests)) == (2, 1)
    assert "daily limit" in outcome.out


def test_an_absent_server(sof):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        outcome = sof(
            "library", "fetch", "--gas", "H2O", "--gas", "NH3", "--hitran-url", url, "--nist-url", url
        )
    assert (
        outcome.code == 2 and outcome.out.count("cannot be reached") == 2 and outcome.out.count("tried") == 1
    )
    assert "NH3: at https://hitran.org/lbl/ choose NH3 (molecule 11)" in outcome.out


def test_a_species_that_no_service_has_is_an_error_until_it_is_added(tmp_path, sof, fetch):
    outcome = fetch("--gas", "propane")
    assert outcome.code == 2 and "still no data for propane" in outcome.err
    assert sof("library", "add", write(tmp_path, {"a.xsc": made_up.xsc()}) / "a.xsc").code == 0
    assert fetch("--gas", "propane").code == 0


def test_bad_requests_reach_no_server(tmp_path, fetch, server):
    assert "Say what to fetch" in fetch().err
    assert 'Did you mean "ammonia"' in fetch("--gas", "amonia").err
    assert "campaign.toml" in fetch(campaign(tmp_path, ["unobtainium"])).err
    assert server.requests == []
