"""Whole days at a refinery, from a generator that shares no code with sof. benchmarks/site_trials.py has them all."""

import pytest

from benchmarks.site_trials import run_trial


@pytest.mark.parametrize(
    ("case", "outlines"),
    [("tour", True), ("survey-site", False), ("streets", True), ("wide", True), ("laps-winds", True)],
)
def test_no_fault(shared, tmp_path, case, outlines):
    assert run_trial(shared / "trials", tmp_path / "site", case, seed=1, outlines=outlines).faults == []
