import json

import pytest

from sof.library.library import open_library, user_library_folder
from tests.library import made_up
from tests.library.made_up import write


@pytest.fixture(autouse=True)
def own_library(tmp_path, monkeypatch):
    monkeypatch.setenv("SOF_DATA_DIR", str(tmp_path / "data"))


def held():
    library = open_library(None)
    assert library.skipped == ()
    return {holding.gas.key: holding for holding in library.holdings}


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
    assert "give --formula too" in sof("library", "add", unnamed, "--gas", "oxetane").err
    assert "says that it holds propane" in sof("library", "add", tmp_path / "a.xsc", "--gas", "butane").err
    assert held() == {}
    assert sof("library", "add", unnamed, "--gas", "ethane").code == 0
    assert sof("library", "add", unnamed, "--gas", "oxetane", "--formula", "C3H6O").code == 0
    assert [(key, round(one.gas.molar_mass_g_mol, 1)) for key, one in held().items()] == [("oxetane", 58.1)]


def test_a_note_from_a_newer_sof_is_refused_clearly(tmp_path, sof):
    sof("library", "add", write(tmp_path, {"a.xsc": made_up.xsc()}) / "a.xsc")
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
