import json

import pandas as pd
import pytest

from sof.flux.result.tables import FLUX_COLUMNS
from tests.flux.scenes import drive, passes

WIND = ("--wind-speed", 4, "--wind-from", 0)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def masaya(shared):
    return shared / "traverses/masaya_2018"


@pytest.fixture
def table(tmp_path):
    columns = drive(passes(2), {"SO2": {0j: 100}, "NH3": {}}, noise=0.1).drop(
        columns=["true_speed", "true_from"]
    )
    columns.to_csv(tmp_path / "columns.csv", index=False)
    return tmp_path / "columns.csv"


@pytest.mark.parametrize("case", [0, 1])
def test_masayas_crossings_match_two_other_programs_within_1_percent(sof, masaya, case):
    expected = pd.read_csv(masaya / "expected.csv").iloc[case]
    outcome = sof(
        *("flux", masaya / "traverse.csv", "--wind-speed", 10, "--wind-from", expected.wind_from_deg),
        *("--start", expected.t_first_utc, "--end", expected.t_last_utc, "--baseline", "none", "--json"),
    )
    (row,) = strict(outcome.out)
    assert tuple(row) == FLUX_COLUMNS and row["valid"] is True
    assert row["start"] == expected.t_first_utc.replace(" ", "T") + "Z"
    for program in ("ifit_kg_s", "mobiledoas_kg_s"):
        assert row["flux_kg_h"] / 3600 == pytest.approx(abs(expected[program]), rel=0.01)
    assert row["flux_kg_h"] / 3600 == pytest.approx(abs(expected.wgs84_trapezoid_kg_s), rel=1e-4)


@pytest.mark.parametrize("from_deg", [40, 50, 60])
def test_masayas_two_crossings_are_found(sof, masaya, from_deg):
    first, second = strict(
        sof("flux", masaya / "traverse.csv", "--wind-speed", 10, "--wind-from", from_deg, "--json").out
    )
    assert first["valid"] and second["valid"]
    assert "2018-01-14T15:58:30Z" < first["end"] <= second["start"] < "2018-01-14T16:00:10Z"


def test_masayas_raw_files_give_the_same_fluxes(sof, masaya):
    wind = ("--wind-speed", 10, "--wind-from", 50, "--json")
    raw = (
        masaya / "so2_columns_ifit.csv",
        "--gps",
        masaya / "MasayaTraverseGPS.txt",
        "--unit",
        "molecules/cm2",
    )
    fluxes = [
        [row["flux_kg_h"] for row in strict(sof("flux", *given, *wind).out)]
        for given in ((masaya / "traverse.csv",), (*raw, "--time-zone", "UTC-6"))
    ]
    assert fluxes[1] == pytest.approx(fluxes[0], rel=1e-3)
    assert "does not overlap" in sof("flux", *raw, *wind, "--time-zone", "UTC").err


def test_the_text_gives_each_crossing_and_says_what_was_not_detected(sof, table):
    lines = sof("flux", table, *WIND).out.splitlines()
    assert lines[0] == "T1  2026-06-01T10:00:00Z to 2026-06-01T10:02:40Z" and len(lines) == 6
    assert lines[1].startswith("  SO2  100 +/- ")
    assert lines[2].startswith("  NH3  below the detection limit")


@pytest.mark.parametrize("end", ["10:02:40", "2026-06-01T12:02:40+02:00", "2026-06-01 10:02:40"])
def test_one_limit_is_enough_in_any_usual_spelling(sof, table, end):
    rows = strict(sof("flux", table, *WIND, "--end", end, "--json").out)
    assert [row["end"] for row in rows] == ["2026-06-01T10:02:40Z"] * 2


def test_a_table_with_no_crossing_is_answered_with_the_reason(sof, table):
    assert (
        "NOT VALID: road is 0 degrees from the wind"
        in sof("flux", table, "--wind-speed", 4, "--wind-from", 90).out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--wind-speed", "nan", "--wind-from", 0), "--wind-speed"),
        (("--wind-speed", -4, "--wind-from", 0), "--wind-speed"),
        (("--wind-speed", 4, "--wind-from", 400), "--wind-from"),
        ((*WIND, "--start", "noon"), "is not a time"),
        ((*WIND, "--start", "10:02", "--end", "10:01"), "later than --start"),
        ((*WIND, "--start", "2026-06-02T10:00Z"), "It runs from 2026-06-01 10:00:00"),
        ((*WIND, "--start", "12:00", "--time-zone", "UTC+2"), "End it with Z"),
    ],
)
def test_bad_arguments_are_explained(sof, table, arguments, message):
    outcome = sof("flux", table, *arguments, "--json")
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


def test_a_table_without_positions_asks_for_a_gps_log(sof, table):
    pd.read_csv(table).drop(columns=["latitude", "longitude"]).to_csv(table, index=False)
    assert "--gps" in sof("flux", table, *WIND).err


def test_rows_that_are_left_out_are_counted_with_their_cause(sof, table):
    columns = pd.read_csv(table)
    columns.loc[3:4, "quality"] = "cloud"
    columns.to_csv(table, index=False)
    outcome = sof("flux", table, *WIND)
    assert outcome.code == 0 and "2 of the 161 rows" in outcome.err and '"cloud"' in outcome.err


@pytest.mark.parametrize(
    ("spelling", "flags", "cure"),
    [
        ("%Y-%m-%d %H:%M:%S", ("--time-zone", "UTC+1"), 'time_zone = "UTC+3"'),
        ("%Y-%m-%dT%H:%M:%SZ", (), "clock_offset_s = -10800"),
    ],
)
def test_the_cure_for_a_wrong_clock_suits_how_its_times_are_written(sof, table, spelling, flags, cure):
    columns, late = pd.read_csv(table, parse_dates=["time"]), table.with_name("late.csv")
    times = (columns["time"] + pd.Timedelta(hours=3)).dt.strftime(spelling)
    columns.assign(time=times).to_csv(late, index=False)
    assert cure in sof("flux", late, "--gps", table, *WIND, *flags).err


def test_a_sparse_gps_log_is_not_blamed_on_the_clock(sof, table):
    columns, log = pd.read_csv(table), table.with_name("log.csv")
    columns[::10].to_csv(log, index=False)
    columns[columns.index % 10 > 0].to_csv(table, index=False)
    assert "more than 10 s apart" in sof("flux", table, "--gps", log, *WIND).err


def test_a_table_of_zeros_prints_no_rounding_dust(sof, table):
    pd.read_csv(table).filter(regex="time|itude").assign(SO2_mg_m2=0).to_csv(table, index=False)
    assert "measured 0.000 +/- 0.000 kg/h" in sof("flux", table, *WIND).out
