import re
import shutil

import numpy as np
import pandas as pd
import pytest

import sof
from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.errors import SofError
from sof.processing.instruments import columns_of_instruments, interval_means

NOON = pd.Timestamp("2026-04-23T12:00:00Z")
DEGREE_M = 111_319.49  # along the equator
AIR = "[air]\ntemperature_c = 25\npressure_hpa = 1013.25\n"
MOLAR_VOLUME_L = 24.4654  # of that air


def write(path, names, seconds, row, clock=lambda time: time.isoformat()):
    lines = (f"{clock(NOON + pd.Timedelta(seconds=second))},{row(second)}" for second in seconds)
    path.write_text("\n".join([names, *lines]), encoding="utf-8")


def plume(second):
    """A triangle of height 1 and area 20 s, which is 200 m of road."""
    return max(0.0, 1 - abs(second - 100) / 20)


def place(second):
    return f"0.0001,{10 + 10 * second / DEGREE_M:.8f}"


@pytest.fixture
def folder(tmp_path):
    """A drive east at 10 m/s under a north wind of 4 m/s, with three instruments on clocks of their own."""
    write(tmp_path / "gps.csv", "time,lat,lon", range(-30, 231), place)
    write(tmp_path / "wind.csv", "time,speed_m_s,dir", range(-600, 900, 60), lambda _: "4,0")
    write(tmp_path / "uv.csv", "time,SO2_mg_m2", range(0, 201, 2), lambda second: 50 * plume(second))
    write(
        tmp_path / "vis.csv",
        "time,no2_mg_m2",
        range(0, 201, 5),
        lambda second: 10 * plume(second),
        lambda time: f"{time + pd.Timedelta(hours=2, seconds=7):%Y-%m-%d %H:%M:%S}",
    )
    write(
        tmp_path / "sniffer.csv",
        "time,SO2 (ug/m3),benzene (ppb),CH4 (ppm)",
        range(-20, 231),
        lambda second: f"{1000 * plume(second - 8)},{1 + 5 * plume(second - 8)},2",
    )
    return tmp_path


TWO = """
[inputs]
gps = "gps.csv"
wind = "wind.csv"
columns = ["uv.csv", { file = "vis.csv", name = "Visible", time_zone = "UTC+2", clock_offset_s = -7 }]
"""
SNIFFER = 'in_situ = "sniffer.csv"\n[in_situ]\nlag_s = 8\n' + AIR


def gathered(folder, text):
    (folder / "campaign.toml").write_text(text, encoding="utf-8")
    return gather_measurements(load_campaign(folder))


def table_of(folder, text):
    table = columns_of_instruments(gathered(folder, text), None).table
    return table.set_index((table["time"] - NOON).dt.total_seconds())


def test_tables_are_joined_in_time_order_each_on_its_own_clock(folder):
    table = table_of(folder, 'species = ["NO2", "SO2"]\n' + TWO)
    assert table.index.is_monotonic_increasing and len(table) == 101 + 41
    shown = table.loc[100, ["instrument", "SO2_quality", "NO2_quality", "quality"]]
    assert shown.to_numpy().tolist() == [
        ["uv.csv", "ok", "not measured", "ok"],
        ["Visible", "not measured", "ok", "ok"],
    ]
    np.testing.assert_array_equal(table.loc[100, ["SO2_mg_m2", "NO2_mg_m2"]], [[50, np.nan], [np.nan, 10]])
    assert table.loc[100, "longitude"].tolist() == pytest.approx([10 + 1000 / DEGREE_M] * 2, abs=1e-7)


def test_a_table_that_holds_none_of_the_species_gives_its_own(folder):
    assert columns_of_instruments(gathered(folder, 'species = ["SO2"]\n' + TWO), None).species == [
        "SO2",
        "no2",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('species = ["SO2", "ethene"]\n' + TWO, 'no table of columns holds "ethene"'),
        ('[inputs]\ngps = "gps.csv"\ncolumns = ["uv.csv", "uv.csv"]', 'both hold "SO2" at the same time'),
        ('[inputs]\ncolumns = [{ file = "uv.csv", time_zon = "UTC" }]', 'Did you mean "time_zone"'),
        ('[inputs]\ncolumns = ["uv.csv"]', "(?s)Add gps.*Set latitude_column"),
        (TWO + 'in_situ = "sniffer.csv"', r"Set lag_s under \[in_situ\]"),
        (TWO + 'in_situ = { file = "sniffer.csv", lag_s = 0, unit = { CH4 = "ppb" } }', "is in ppm"),
    ],
)
def test_doubts_are_refused(folder, text, message):
    with pytest.raises(SofError, match=message):
        gathered(folder, text)


def test_concentrations_lose_their_lag_and_are_averaged_over_each_row(folder):
    table = table_of(folder, TWO + SNIFFER)
    # Over 2 s and 5 s around its peak, the triangle's mean is 1 - 0.5 / 20 and 1 - 1.25 / 20.
    assert table.loc[100, "SO2_ground_mg_m3"].tolist() == pytest.approx([0.975, 0.9375])
    assert table.loc[92, "SO2_ground_mg_m3"] == pytest.approx(0.6)
    assert table.loc[92, "benzene_ground_mg_m3"] == pytest.approx(4e-3 * 78.11 / MOLAR_VOLUME_L, rel=2e-4)
    assert table.loc[92, "CH4_ground_mg_m3"] == pytest.approx(2 * 16.043 / MOLAR_VOLUME_L, rel=2e-4)


def test_a_gap_in_the_log_is_not_bridged():
    log_s = np.array([0.0, 1, 2, 3, 4, 60, 61, 62])
    means = interval_means(log_s, 2 * log_s, np.array([-9, 2.25, 4, 30, 61, 99, np.nan]), np.full(7, 2.0))
    np.testing.assert_allclose(means, [np.nan, 4.5, np.nan, np.nan, 122, np.nan, np.nan])


def test_inputs_are_held_against_each_other(folder):
    write(
        folder / "uv.csv",
        "time,SO2_mg_m2,lat,lon",
        range(0, 201, 2),
        lambda second: f"1,{place(second + 12)}",
    )
    write(folder / "old.csv", "time,speed_m_s,dir", [-4e7, -4e7 + 600], lambda _: "4,0")
    wind = '["wind.csv", { file = "old.csv", position = [0, -10] }]'
    warnings = " ".join(gathered(folder, TWO.replace('"wind.csv"', wind)).warnings)
    assert "lie 120 m from those of the GPS log" in warnings and "if +12 s is added" in warnings
    assert "old.csv has nothing at the times of the measurements" in warnings
    assert "2,226 km from the road" in warnings and "wind.csv" not in warnings


def test_each_input_says_how_it_was_read(folder):
    measured = gathered(folder, TWO + SNIFFER)
    read = {one.name: one for one in measured.inputs}
    assert [one.role for one in read.values()] == [
        "GPS",
        "columns",
        "columns",
        "in-situ concentrations",
        "wind",
    ]
    assert read["vis.csv"].read_as["time zone"] == "UTC+2, as set"
    assert read["sniffer.csv"].read_as["benzene"] == 'column "benzene (ppb)", in ppb'
    assert measured.warnings == [] and {path.name for path in measured.files} > set(read)


def test_a_real_analysers_log(folder, shared):
    shutil.copyfile(shared / "field/in_situ/toronto_2019-08-22.csv", folder / "bike.csv")
    entry = 'in_situ = { file = "bike.csv", lag_s = 30, unit = "ppm", time_zone = "UTC" }\n'
    measured = gathered(folder, TWO + entry + AIR)
    ((_, log),) = measured.in_situ
    assert [name for name in log if name.endswith("_mg_m3")] == ["ch4_mg_m3", "co_mg_m3", "co2_mg_m3"]
    assert abs(log["time"][0] - pd.Timestamp("2019-08-22T14:02:11.8Z")) < pd.Timedelta(milliseconds=2)
    assert log["ch4_mg_m3"][0] == pytest.approx(2.05582 * 16.043 / MOLAR_VOLUME_L, rel=2e-4)
    assert "bike.csv has nothing at the times of the measurements" in measured.warnings[0]


def test_a_picarro_log_needs_only_its_lag(folder, shared):
    shutil.copyfile(shared / "reader_cases/position-wrong-column/survey.dat", folder / "picarro.dat")
    ((_, log),) = gathered(folder, TWO + 'in_situ = { file = "picarro.dat", lag_s = 0 }\n' + AIR).in_situ
    assert [name for name in log if name.endswith("_mg_m3")] == ["CH4_mg_m3"]
    assert log["CH4_mg_m3"][0] == pytest.approx(1.99793 * 16.043 / MOLAR_VOLUME_L, rel=2e-4)


def test_a_background_that_no_air_has_shows_a_wrong_unit(folder):
    write(folder / "sniffer.csv", "time,CH4 (ppm)", range(9), lambda _: 1950)
    with pytest.raises(SofError, match="times clean air's"):
        gathered(folder, TWO + SNIFFER)


def test_rates_depth_and_ratio_by_hand(folder):
    source = f'[[sources]]\nname = "Stack"\nlatitude = 0.004\nlongitude = {10 + 1000 / DEGREE_M}\n'
    ratio = '[[ratios]]\nspecies = "benzene"\nto = "SO2"\nsource = "Stack"\n'
    transect = "[[transects]]\nstart = 2026-04-23T12:00:00Z\nend = 2026-04-23T12:03:20Z\n"
    gathered(folder, 'species = ["SO2", "NO2"]\n' + TWO + SNIFFER + source + ratio + transect)
    results = sof.process(folder, out=folder / "out")
    # 50 mg/m2 over 200 m under 4 m/s is 40 g/s. 5 ppb of benzene come with 1 mg/m3 of SO2.
    rates = results.summary[results.summary["period"] == "survey"].set_index("species")["mean_kg_h"]
    expected = {"SO2": 144, "NO2": 28.8, "benzene": 144 * 5e-3 * 78.11 / MOLAR_VOLUME_L}
    assert rates[list(expected)].to_dict() == pytest.approx(expected, rel=0.005)
    # 50 mg/m2 over 1 mg/m3.
    assert results.survey.transects["plume_depth_m"].tolist() == pytest.approx([50], rel=0.01)
    report = (results.out / "report.html").read_text(encoding="utf-8")
    assert "8 s taken off each time" in report


def test_spectra_and_a_table_share_a_pass(shared, tmp_path):
    reno, library = shared / "campaigns" / "reno", shared / "reference"
    folder = shutil.copytree(reno, tmp_path / "reno", copy_function=shutil.copyfile)
    toml = (reno / "campaign.toml").read_text(encoding="utf-8")
    toml = re.sub(r"species = .*", 'species = ["ethene", "NH3"]', toml)
    (folder / "campaign.toml").write_text(toml, encoding="utf-8")
    alone = sof.process(folder, library=library, out=tmp_path / "alone")
    # An instrument on local time, whose gas is three times the ethene.
    rows = alone.columns[alone.columns["ethene_quality"] == "ok"]
    local = rows["time"].dt.tz_convert("America/Los_Angeles").dt.tz_localize(None)
    table = rows[["sun_elevation_deg", "sun_azimuth_deg"]].assign(
        time=local, NO2_mg_m2=3 * rows["ethene_mg_m2"]
    )
    table.to_csv(folder / "uv.csv", index=False)
    entry = '[inputs]\ncolumns = [{ file = "uv.csv", time_zone = "UTC-7" }]'
    (folder / "campaign.toml").write_text(toml.replace("[inputs]", entry), encoding="utf-8")
    both = sof.process(folder, library=library, out=tmp_path / "both")
    before, after = (one.fluxes.set_index("species")["flux_kg_h"] for one in (alone, both))
    fitted = ["time", "ethene_mg_m2", "NH3_mg_m2", "NH3_quality"]
    own = both.columns[both.columns["instrument"] == "spectra"].reset_index(drop=True)
    pd.testing.assert_frame_equal(own[fitted], alone.columns[fitted], check_dtype=False)
    # The gases share the plume's limits, so one more of them moves the others' baselines a little.
    assert after[["ethene", "NH3"]].tolist() == pytest.approx(before.tolist(), rel=0.02)
    assert after["NO2"] == pytest.approx(3 * before["ethene"], rel=0.02)
    assert set(both.columns["instrument"]) == {"spectra", "uv.csv"}
