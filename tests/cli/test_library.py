import json
import socket

import pytest

from sof.errors import SofError
from sof.library.fetch.download import Service
from sof.library.library import open_library, user_library_folder
from sof.spectroscopy.partition import quiet_hapi
from tests.library import made_up
from tests.library.made_up import write
from tests.library.stand_in import StandIn

WATER, AMMONIA = "iso_ids_list=1,", "iso_ids_list=45,"


@pytest.fixture(autouse=True)
def own_library(tmp_path, monkeypatch):
    monkeypatch.setenv("SOF_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def server():
    with StandIn() as stand_in:
        yield stand_in
        stand_in.shutdown()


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
    assert "propane: not offered" in first.out and "hitran.org/citepolicy" in first.out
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
        (b"<p>" + b"Sign in first. " * 20, "not reference data"),
        (made_up.par_band(9, 950).encode(), "holds SO2"),
        ("cut", "broke off"),
        ("hang up", "broke off"),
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


def test_a_reply_whose_end_is_unmarked_covers_only_where_its_lines_are(fetch, server):
    server.faults = {AMMONIA: "unframed"}
    assert fetch("--gas", "NH3").code == 0
    assert held()["NH3"].spans[-1][1] < 1100


def test_a_refusal_stops_further_requests(fetch, server):
    server.faults = {WATER: 403}
    outcome = fetch("--gas", "H2O", "--gas", "NH3")
    assert (outcome.code, len(server.requests)) == (2, 1)
    assert "daily limit" in outcome.out


def test_a_silent_or_absent_server(monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SofError, match="cannot be reached"):
            Service("HITRANonline", url, timeout_s=5).get("/")
        silent.listen()
        with pytest.raises(SofError, match="cannot be reached: timed out"):
            Service("HITRANonline", url, timeout_s=0.05).get("/")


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


def test_add_takes_every_format_and_needs_the_originals_no_more(tmp_path, sof):
    names = ["molec_id", "local_iso_id", "nu", "sw", "gamma_air", "elower", "n_air"]
    files = {
        "a.par": made_up.par_band(11, 950), "b.xsc": made_up.xsc(), "c.jdx": made_up.nist(),
        "Ethylene_oxide/ETOX_5T.TXT": made_up.two_columns(1e-3), "README": "notes",
        "o3.data": "3,1,1000,1e-20,0.07,100,0.7\n", "o3.header": json.dumps({"extra": names}),
    }  # fmt: skip
    folder = write(tmp_path / "downloads", files)
    outcome = sof("library", "add", folder)
    assert outcome.code == 0 and "README" in outcome.err
    assert sof("library", "add", folder).out.count("present:") == 5
    folder.rename(tmp_path / "gone")
    assert set(held()) == {"NH3", "propane", "butane", "ethylene oxide", "O3"}
    assert held()["ethylene oxide"].file.temperature_k == 278.15


def test_add_geisa(shared, sof):
    assert sof("library", "add", shared / "spectra/checks/geisa_CO_fragment.par").code == 0
    assert held()["CO"].file.origin.startswith("GEISA lines, added on ")


def test_add_asks_for_the_gas_that_a_file_does_not_name(tmp_path, sof):
    write(tmp_path, {"X17_25T.TXT": made_up.two_columns(1e-3), "a.xsc": made_up.xsc()})
    unnamed = tmp_path / "X17_25T.TXT"
    refused = sof("library", "add", unnamed, tmp_path / "nowhere.par")
    assert refused.code == 2 and "--gas" in refused.err and "does not exist" in refused.err
    assert "give --formula too" in sof("library", "add", unnamed, "--gas", "furan").err
    assert "says that it holds propane" in sof("library", "add", tmp_path / "a.xsc", "--gas", "butane").err
    assert held() == {}
    assert sof("library", "add", unnamed, "--gas", "ethane").code == 0
    assert sof("library", "add", unnamed, "--gas", "furan", "--formula", "C4H4O").code == 0
    assert [(key, round(one.gas.molar_mass_g_mol, 1)) for key, one in held().items()] == [("furan", 68.1)]


def test_a_note_from_a_newer_sof_is_refused_clearly(fetch):
    fetch("--gas", "NH3")
    (note,) = user_library_folder().rglob("*.origin.json")
    note.write_text(json.dumps(json.loads(note.read_bytes()) | {"version": 2}), encoding="utf-8")
    assert "newer sof" in open_library(None).skipped[0].reason


def test_list_shows_coverage_gaps_and_origin(shared, sof):
    assert "no reference files yet" in sof("library", "list").out
    text = sof("library", "list", "--library", shared / "reference").out
    assert (
        "gaps at 765-809" in text and "O3: 895-985" in text and "resolution 1.93 (NIST quantitative)" in text
    )
    listed = json.loads(sof("library", "list", "--library", shared / "reference", "--json").out)
    files = [file for gas in listed["gases"] for file in gas["files"] if not file["computed"]]
    assert len(files) == 22 and listed["skipped"] == []
