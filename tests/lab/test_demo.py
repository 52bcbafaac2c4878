"""The laboratory's day of `sof demo --cell`."""

import pandas as pd


def test_each_calibration_brings_its_result_to_the_truth(sof, tmp_path):
    outcome = sof("demo", "--cell", "--out", tmp_path)
    assert outcome.code == 0 and "certificate.html" in outcome.out
    table = pd.read_csv(tmp_path / "truth.csv").set_index("result")
    off = (table["found"] - table["true"]).abs()
    assert off.filter(like="as logged").max() < 0.3 < 3 < off.filter(like="at 296 K").max()
    assert off["skew"] < 0.1 and off["change in CO later: pass"] < 0.1
    assert off["certified"] < 5 < 100 < off["uncorrected"]
    assert off.filter(like=" calibration").max() < 0.4 < 2 < off["uncalibrated"]
    assert off["against the sun alone"] < 200
    assert not (off > 3 * table["err"]).any()
    assert "demonstration only" in (tmp_path / "certificate.html").read_text(encoding="utf-8")
    assert all((tmp_path / name).exists() for name in ("truth.png", "shape.png", "air/comparison.png"))
