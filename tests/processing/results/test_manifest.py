import hashlib
import json
import shutil

import pytest

from sof.formats.table.csv_out import write_csv
from sof.processing.results.manifest import write_manifest
from sof.processing.results.verification import verify_results
from sof.store.rows import ScanRow
from sof.store.seal import seal_of
from sof.store.writer import StoreWriter
from tests.report.surveys import PLANT, drive

INPUTS = ("site/campaign.toml", "site/spectra/光谱 1.spc", "site/spectra/2.spc", "mast/wind.csv")
REFERENCE = "library/lines/NH3.par"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def finish_run(root, inputs):
    write(root / "staging/fluxes.csv", "flux")
    references = {root / REFERENCE: None}
    write_manifest(
        root / "staging", root / "site/results", inputs, references, library_folders=[root / "library"]
    )
    (root / "staging").rename(root / "site/results")


@pytest.fixture
def root(tmp_path):
    for name in (*INPUTS, REFERENCE):
        write(tmp_path / "work" / name, name)
    return tmp_path / "work"


@pytest.fixture
def out(root):
    finish_run(root, {root / name: None for name in (*INPUTS, "site/spectra/lost.spc")})
    return root / "site/results"


def changes(sof, *arguments):
    outcome = sof("verify", *arguments, "--json")
    found = json.loads(outcome.out)
    assert outcome.code == (0 if found["intact"] else 1)
    return [
        (one["change"], one["role"], one["path"].replace("\\", "/").rpartition("/")[2])
        for one in found["changes"]
    ]


def test_untouched_results_verify(sof, out):
    outcome = sof("verify", out)
    assert outcome.code == 0 and "Verified. Checked outputs: 1, inputs: 5, references: 1." in outcome.out
    assert hashlib.sha256((out / "manifest.json").read_bytes()).hexdigest() in outcome.out
    assert json.loads((out / "manifest.json").read_bytes())["outputs"] == {
        "fluxes.csv": hashlib.sha256(b"flux").hexdigest()
    }
    assert changes(sof, out.parent) == changes(sof, out / "manifest.json") == []


def test_every_change_is_named(sof, root, out):
    write(out / "fluxes.csv", "Flux")
    write(out / "better.csv", "")
    write(out / "Thumbs.db", "")
    write(root / "mast/wind.csv", "calm")
    write(root / "site/spectra/lost.spc", "found")
    write(root / REFERENCE, "other lines")
    (root / INPUTS[1]).unlink()
    assert sorted(changes(sof, out)) == [
        ("added", "input", "lost.spc"),
        ("added", "output", "better.csv"),
        ("changed", "input", "wind.csv"),
        ("changed", "output", "fluxes.csv"),
        ("changed", "reference", "NH3.par"),
        ("missing", "input", "光谱 1.spc"),
    ]
    outcome = sof("verify", out)
    assert outcome.code == 1 and f"changed output: {out / 'fluxes.csv'}" in outcome.out


@pytest.mark.parametrize(
    ("moved", "results"), [("", "site/results"), ("site", "results"), ("site/results", "")]
)
def test_moved_folders_still_verify(sof, root, out, tmp_path, moved, results):
    shutil.move(root / moved, tmp_path / "archive")
    assert changes(sof, tmp_path / "archive" / results) == []


def test_results_may_share_their_folder_with_the_users_own_files(sof, root):
    write(root / "site/notes.txt", "mine")
    write(root / "staging/fluxes.csv", "flux")
    write_manifest(root / "staging", root / "site", {root / INPUTS[0]: None}, {})
    shutil.copytree(root / "staging", root / "site", dirs_exist_ok=True)
    write(root / "site/notes.txt", "edited")
    assert changes(sof, root / "site") == []


def test_an_intact_original_does_not_cover_for_a_damaged_copy(sof, root, out, tmp_path):
    shutil.copytree(root / "site", tmp_path / "copy")
    (tmp_path / "copy/spectra/2.spc").unlink()
    assert changes(sof, tmp_path / "copy/results") == [("missing", "input", "2.spc")]


def test_folders_that_moved_apart_can_be_pointed_to(sof, root, out, tmp_path):
    for name, place in (("site/results", "out"), ("site", "data"), ("library", "lines")):
        shutil.move(root / name, tmp_path / place)
    assert "--campaign or --library" in sof("verify", tmp_path / "out").out
    assert (
        changes(sof, tmp_path / "out", "--campaign", tmp_path / "data", "--library", tmp_path / "lines") == []
    )


def test_a_processed_campaign_repeats_and_its_site_plan_is_an_input(sof, tmp_path):
    for name, table in zip(("uv.csv", "wind.csv"), drive({"SO2": 50}, PLANT, [0]), strict=True):
        write_csv(table, tmp_path / name)
    write(tmp_path / "plans/gate.geojson", '{"type": "Point", "coordinates": [4.3, 51.299]}')
    write(
        tmp_path / "campaign.toml",
        'species = ["SO2"]\n[inputs]\ncolumns = "uv.csv"\nwind = "wind.csv"\n'
        "[report]\nprepared_for = 'The port'\nsite_plan = 'plans\\gate.geojson'\n",
    )
    manifests = []
    for _ in range(2):
        assert sof("process", tmp_path).code == 0
        manifests.append((tmp_path / "results/manifest.json").read_bytes())
    assert manifests[0] == manifests[1]
    assert "Prepared for The port" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert changes(sof, tmp_path / "results") == []
    write(tmp_path / "plans/gate.geojson", "{}")
    assert changes(sof, tmp_path / "results") == [("changed", "input", "gate.geojson")]


def test_a_run_store_may_grow_but_not_change(sof, root):
    path = root / "site/run.sqlite"
    store = StoreWriter(path, "", 0.0)
    store.write([ScanRow(name="a.spc", raw=b"first", steady_s=1.0, time_s=1e9, duration_s=2.0)])
    finish_run(root, {root / INPUTS[0]: None, path: seal_of(store.connection)})
    store.write([ScanRow(name="b.spc", raw=b"second", steady_s=3.0, time_s=1e9 + 2, duration_s=2.0)])
    store.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert changes(sof, root / "site/results") == []
    for (trigger,) in store.connection.execute(
        "SELECT name FROM sqlite_master WHERE type = 'trigger'"
    ).fetchall():
        store.connection.execute(f"DROP TRIGGER {trigger}")
    store.connection.execute("UPDATE spectra SET duration_s = 3 WHERE id = 1")
    store.connection.close()
    assert changes(sof, root / "site/results") == [("changed", "input", "run.sqlite")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "there is no manifest.json"),
        ('{"format": 1, "outp', "damaged"),
        ("[]", "damaged"),
        ('{"format": 1, "software": "sof", "outputs": 3, "folders": []}', "at outputs"),
        ('{"format": 1, "software": "sof", "outputs": {}, "folders": []}', "at outputs"),
        ('{"format": 2}', "Upgrade sof"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused(sof, tmp_path, text, cause):
    if text:
        write(tmp_path / "manifest.json", text)
    outcome = sof("verify", tmp_path)
    assert outcome.code == 2 and cause in outcome.err and outcome.out == ""


def test_several_library_folders_are_found_again_in_any_order(tmp_path):
    folders = [tmp_path / name for name in ("first", "second", "unused")]
    for folder in folders:
        folder.mkdir()
        (folder / "gas.xsc").write_text(folder.name)
    out = tmp_path / "results"
    out.mkdir()
    (out / "fluxes.csv").write_text("1")
    write_manifest(
        out, out, {}, {folder / "gas.xsc": None for folder in folders[:2]}, library_folders=folders
    )
    second = folders[1].rename(tmp_path / "a")
    assert [change.change for change in verify_results(out).changes] == ["missing"]
    assert not verify_results(out, library=[second]).changes
    first = folders[0].rename(tmp_path / "z")
    assert not verify_results(out, library=[folders[2], second, first]).changes
    (second / "gas.xsc").write_text("edited")
    assert [change.path for change in verify_results(out, library=[second, first]).changes] == [
        second / "gas.xsc"
    ]
