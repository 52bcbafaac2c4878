"""A saved line shape and correction factor reach the columns and the report of `sof process`."""

import numpy as np
import pandas as pd

from tests.processing.calibrated import calibrate


def test_process_uses_and_cites_them(sof, tmp_path):
    folder = tmp_path / "drive"
    assert sof("simulate", folder, "--spectra", 60).code == 0
    assert sof("process", folder, "--out", tmp_path / "plain").code == 0

    calibrate(folder, skew=0.01)
    outcome = sof("process", folder, "--out", tmp_path / "calibrated")
    assert outcome.code == 0, outcome.err

    plain, calibrated = (pd.read_csv(tmp_path / name / "columns.csv") for name in ("plain", "calibrated"))
    peak = plain["NH3_mg_m2"].nlargest(3).index
    np.testing.assert_allclose(plain["NH3_mg_m2"][peak] / calibrated["NH3_mg_m2"][peak], 1.1, atol=0.02)
    assert not np.allclose(plain["ethene_mg_m2"][peak], calibrated["ethene_mg_m2"][peak], rtol=1e-4)
    report = (tmp_path / "calibrated/report.html").read_text(encoding="utf-8")
    assert "shape.json (SHA-256" in report and "K = 1.1000" in report
