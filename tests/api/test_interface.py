import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import sof

FUNCTIONS = [name for name in sof.__all__ if name[0].islower()]
PLAIN = np.arange(200)
COLUMNS = pd.DataFrame(
    {
        "time": pd.Timestamp("2026-06-15 10:00Z") + pd.to_timedelta(PLAIN, unit="s"),
        "latitude": 45 + 0.0001 * PLAIN,
        "longitude": 5.0,
        "SO2_mg_m2": 40 * np.exp(-0.5 * ((PLAIN - 100) / 10) ** 2),
    }
)
BY_HAND_KG_H = 40 * np.sqrt(2 * np.pi) * 10 * 11.113 * 5 * 0.0036


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    pyplot.switch_backend("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_documented_with_an_example_that_runs(name):
    function = getattr(sof, name)
    assert all(f"{heading}\n" in function.__doc__ for heading in ("Parameters", "Returns", "Examples"))
    (example,) = doctest.DocTestFinder().find(function, globs={})
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_importing_is_quick_and_other_names_do_not_exist():
    code = "import sof, sys; print('numpy' in sys.modules, hasattr(sof, 'proces'), 'process' in dir(sof))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "False",
        "False",
        "True",
    ]


@pytest.mark.parametrize("table", [COLUMNS, COLUMNS.set_index("time"), COLUMNS.set_index(PLAIN + 7)])
def test_a_frame_gives_the_flux_of_a_hand_calculation(table):
    rows = sof.fluxes(table, 5, 270, start=COLUMNS["time"].iloc[10], end="2026-06-15T10:03:10Z")
    assert rows["flux_kg_h"].tolist() == pytest.approx([BY_HAND_KG_H], rel=2e-3)


def test_a_frames_times_need_a_zone_like_a_files():
    local = COLUMNS.assign(time=COLUMNS["time"].dt.tz_localize(None))
    with pytest.raises(sof.SofError, match="zone"):
        sof.fluxes(local, 5, 270)
    assert sof.fluxes(local, 5, 270, time_zone="UTC+2")["start"].iloc[0].hour == 8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sof.read_wind("mast.csv", timezone="UTC"), "time_zone"),
        (lambda: sof.read_gps("track.csv", decimal="x"), "decimal"),
        (lambda: sof.read_spectrum("absent.spc"), "absent.spc"),
        (lambda: sof.read_spectrum("absent.spc", channel=0), "from 1"),
        (lambda: sof.cross_section("CO", 2200, 2100), "above zero"),
        (lambda: sof.cross_section("CO", 2100, 2200, temperature_k=23), "kelvin"),
        (lambda: sof.cross_section("propene", 900, 950), "no data for propene"),
        (lambda: sof.simulate("new", scene="volcano"), "refinery"),
        (lambda: sof.fluxes(COLUMNS, 5, 270, baseline="cubic"), "linear"),
        (lambda: sof.open_library("absent"), "does not exist"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(sof.SofError, match=words):
        call()


def test_a_gap_in_a_cross_section_is_warned_of(shared):
    with pytest.warns(UserWarning, match="no data for CH4"):
        methane = sof.cross_section("methane", 2800, 2900, library=shared / "reference", step_cm1=0.02)
    assert methane.files == ("lines/CH4.csv",)
    assert methane.to_frame().query("wavenumber_cm1 > 2840")["cross_section_cm2"].max() > 1e-21


def test_results_show_themselves_and_keep_text_as_text():
    campaign = sof.simulate("campaign", spectra=56)
    settings = campaign.folder / "campaign.toml"
    settings.write_text(settings.read_text().replace('"Plant"', '"<b>$x^$"'))
    results = sof.process(campaign)
    spectrum = sof.read_spectrum(campaign.folder / "spectra" / "000000.spc")
    for shown in (results, campaign, spectrum, sof.open_library(), sof.cross_section("CO", 2100, 2110)):
        assert "<b>" not in shown._repr_html_()
        assert len(repr(shown)) < 2000
    assert "&lt;b&gt;" in results._repr_html_()
    assert "Practice data" in repr(results)
    axes = results.plot()
    axes.figure.savefig("rates.png")
    assert [bar.get_width() for bar in axes.patches] == results.summary.query("period == 'survey'")[
        "mean_kg_h"
    ].tolist()
