"""Public files and bug reports that a reader once got wrong. Each case.json holds the command and its right result."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).resolve().parents[3] / "shared" / "reader_cases"


def mismatches(right, code, said):
    if right.get("exit", 0) != 0 or "message_matches" in right:
        refused = code == 2 and re.search(right["message_matches"], said)
        return [] if refused else [f"exit {code}: {said}"]
    if code:
        return [f"exit {code}: {said}"]
    table = pd.read_csv("out.csv")
    checks = {
        "exit": lambda _: True,
        "rows": lambda count: len(table) == count,
        "no_heights": lambda _: "height_m" not in table,
        "max_height_m_at_most": lambda limit: table["height_m"].max() <= limit,
        "warning_matches": lambda pattern: re.search(f"Warning: .*{pattern}", said),
        "first_row": lambda row: all(
            pd.Timestamp(table[name][0]) == pd.Timestamp(value)
            if name == "time"
            else table[name][0] == pytest.approx(value, abs=1e-4)
            for name, value in row.items()
        ),
    }
    return [f"{name}: {table.head(2)}" for name, value in right.items() if not checks[name](value)]


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.glob("*/")) or ["absent"])
def test_each_case_gives_its_right_result(name, shared, tmp_path, monkeypatch, sof):
    for path in (shared / "reader_cases" / name).iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    case = json.loads(Path("case.json").read_text(encoding="utf-8"))
    outcome = sof(*case["command"])
    right = dict(case["right"])
    right.pop("also_right", None)  # a refusal would be acceptable there, but each of these can be read
    assert not mismatches(right, outcome.code, outcome.err)
