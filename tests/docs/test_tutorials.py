"""Runs each tutorial as it is printed: its commands, its Python, and the files that it tells the reader to write."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pytest
from matplotlib import pyplot

from tests.library.stand_in import StandIn

TUTORIALS = Path(__file__).parents[2] / "docs" / "tutorials"
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def review_opens(words):
    with subprocess.Popen([sys.executable, "-m", "sof", *words, "--json"], stdout=subprocess.PIPE) as server:
        try:
            url = json.loads(server.stdout.readline())["url"]
            with build_opener(ProxyHandler({})).open(url, timeout=60) as page:
                return page.status == 200
        finally:
            server.kill()


@pytest.fixture
def follow(sof, tmp_path, monkeypatch):
    """Return what each command printed. The services are stand-ins, whose made-up data is kept apart."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOF_DATA_DIR", str(tmp_path / "own"))
    monkeypatch.setenv("no_proxy", "*")
    pyplot.switch_backend("Agg")

    def command(line):
        assert re.fullmatch(r"sof( [\w./=-]+)+", line), f"PowerShell may read this differently: {line}"
        words = line.split()[1:]
        if words[0] == "review":
            assert review_opens(words)
            return None
        if words[:2] != ["library", "fetch"]:
            outcome = sof(*words)
        else:
            with StandIn() as server, monkeypatch.context() as patch:
                patch.setenv("SOF_DATA_DIR", str(tmp_path / "made-up"))
                patch.delenv("HITRAN_API_KEY", raising=False)
                outcome = sof(*words, "--hitran-url", server.url, "--nist-url", server.url)
        assert outcome.code == 0, f"{line}\n{outcome.err}"
        return outcome

    def run(name):
        outcomes, variables = [], {}
        for language, title, text in BLOCK.findall((TUTORIALS / name).read_text(encoding="utf-8")):
            if title:
                Path(title).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, variables)
            elif language == "sh":
                outcomes += map(command, text.splitlines())
        return outcomes

    yield run
    pyplot.close("all")


def test_a_first_survey(follow, sof):
    demo, _, again, verified = follow("first-survey.md")
    rows = re.findall(r"^(\S+) +([\d.]+) +([\d.]+) +[+-]", demo.out, re.MULTILINE)
    assert len(rows) == 12
    assert [float(found) for *_, found in rows] == pytest.approx(
        [float(true) for _, true, _ in rows], rel=0.06
    )
    assert "practice" in demo.out and "Simulating spectra" in demo.err
    for name in ("columns.csv", "fluxes.csv", "map.html", "report.html"):
        assert "practice" in Path("demo", name).read_text(encoding="utf-8")
    assert "reused" in again.out and "Verified" in verified.out
    assert sof("verify", "demo").code == 0


def test_your_own_files(follow, shared):
    reno = shared / "campaigns" / "reno"
    for source, target in ((reno, "survey"), (shared / "reference", "downloads")):
        for file in (one for one in source.rglob("*") if one.is_file() and one.name != "campaign.toml"):
            copy = Path(target, file.relative_to(source))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    follow("own-files.md")
    found = pd.read_csv("survey/results/fluxes.csv").query("valid").set_index("species")["flux_kg_h"]
    truth = pd.read_csv(shared / "campaigns/reno_truth/fluxes.csv", index_col=0)["flux_kg_h"]
    assert len(found) == 4 and found.to_dict() == pytest.approx(truth[found.index].to_dict(), rel=0.06)


def test_a_gas_cell(follow):
    follow("gas-cell.md")
    assert pyplot.get_fignums()
