import pandas as pd
import pytest

from sof.campaign.inputs.column_tables import read_column_table, species_in
from sof.errors import SofError
from sof.formats.columns import ColumnOptions
from tests.formats.saving import WAYS, saved

NOON = pd.Timestamp("2026-04-23T12:00:00Z")


@pytest.fixture
def read(tmp_path):
    def read(names, *rows, species=(), **options):
        lines = [f"2026-04-23T12:00:{10 * n:02}Z,{row}" for n, row in enumerate(rows)]
        (tmp_path / "c.csv").write_text("\n".join([f"time,{names}", *lines]), encoding="utf-8")
        return read_column_table(tmp_path / "c.csv", ColumnOptions(**options), species=species)

    return read


@pytest.mark.parametrize(
    ("names", "row", "options"),
    [
        ("so2_mg_m2,so2_err_mg_m2", "10.638,1.0638", {}),
        ("SO2 column (mg/m²),SO2 error", "10.638,1.0638", {}),
        ("SO2 [molecules/cm^2],error [molec cm-2]", "1e16,1e15", {}),
        ("No.,SO2,SO2_err", "1,1e16,1e15", {"unit": "molec/cm2"}),
        ("sulfur dioxide (µg/m2),sulfur dioxide sigma (µg/m2)", "10638,1063.8", {}),
        # 1 ppm m at 296 K and 1 atm is 2.4794e15 molecules/cm2.
        ("SO2 (ppm·m),SO2_err", "4.0333,0.40333", {"temperature_c": 22.85, "pressure_hpa": 1013.25}),
        ("SO2_ppmm,SO2_mg_m2,SO2_err_mg_m2", "4,10.638,1.0638", {}),
    ],
)
def test_one_column_in_many_units(read, names, row, options):
    frame = read(names, row, species=["SO2"], **options)
    assert list(frame.columns) == ["time", "SO2_mg_m2", "SO2_err_mg_m2"]
    assert frame.iloc[0, 1:].tolist() == pytest.approx([10.638, 1.0638], rel=2e-4)


@pytest.mark.parametrize(
    ("names", "row", "options", "message"),
    [
        ("SO2", "5", {}, r"states no unit. Set unit .* under \[columns\]"),
        ("SO2", "1e17", {"unit": "mg/m2"}, "can't be mg/m2"),
        ("SO2_mg_m2", "5", {"unit": "ppm m"}, "is in mg/m2"),
        ("smoke (molecules/cm2)", "1e17", {}, "no gas with a known molar mass"),
        ("intensity", "5", {}, "no column of a gas"),
        ("NO2_mg_m2", "5", {"species": ["SO2"]}, 'no column of "SO2"'),
    ],
)
def test_doubts_are_refused(read, names, row, options, message):
    with pytest.raises(SofError, match=message):
        read(names, row, **options)


def test_quality_in_words_or_by_setting(read):
    assert read("SO2_mg_m2,quality", "1,OK", ",shade")["quality"].tolist() == ["ok", "shade"]
    assert "Set good_quality" in read("SO2_mg_m2,quality", "1,1", "2,0").attrs["warnings"][0]
    assert read("SO2_mg_m2,flag", "1,1", "2,0", quality_column="flag", good_quality=[1])[
        "quality"
    ].tolist() == ["ok", "0"]


def test_a_start_stamp_moves_to_the_middle(read):
    assert read("SO2_mg_m2", "1", "2", stamp="start")["time"][0] == NOON + pd.Timedelta(seconds=5)
    assert read("SO2_mg_m2,duration_s", "1,4", stamp="end")["time"][0] == NOON - pd.Timedelta(seconds=2)


def test_a_slant_column_is_flagged(read):
    assert "vertical" in read("SO2_SCD (molec/cm2)", "1e17").attrs["warnings"][0]


@pytest.mark.parametrize("way", WAYS)
def test_a_table_saved_in_each_way(tmp_path, way):
    clean = "time,lat,lon,SO2_mg_m2\n" + "".join(
        f"2026-04-23T12:00:0{n}Z,12.5,-86.25,{n}.5\n" for n in range(6)
    )
    (tmp_path / "a").write_text(clean, encoding="utf-8")
    (tmp_path / "b").write_bytes(saved(clean, way))
    pd.testing.assert_frame_equal(*(read_column_table(tmp_path / name, species=["SO2"]) for name in "ab"))


def test_ppm_m_without_its_air_takes_the_usual_air_and_says_so(read):
    frame = read("SO2_ppm_m,SO2_err", "1,0.1")
    assert frame["SO2_mg_m2"][0] == pytest.approx(2.663, rel=1e-3)
    (warning,) = frame.attrs["warnings"]
    assert "20 C and 1013.25 hPa" in warning and "temperature_c" in warning


@pytest.mark.parametrize("code", ["9999", "-9999", "9.96921e36"])
def test_codes_and_fill_values_are_missing(read, code):
    assert read("SO2_mg_m2", code)["SO2_mg_m2"].isna().all()


@pytest.mark.parametrize(
    ("names", "row", "options"),
    [
        ("SO2 (×10¹⁵ molec cm⁻²),SO2 error", "10,1", {}),
        ("SO2,SO2_err", "10,1", {"unit": "molecules/cm2", "scale": {"SO2": 1e15}}),
        ("SO2 (DU),SO2 sigma (DU)", "0.372204,0.0372204", {}),
        (
            "a,b,SO2_mg_m2",
            "1e16,1e15,7",
            {"gas_columns": {"SO2": "a"}, "error_columns": ["SO2=b"], "unit": "molec/cm2"},
        ),
    ],
)
def test_scaled_and_named_columns(read, names, row, options):
    assert read(names, row, **options).iloc[0, 1:].tolist() == pytest.approx([10.638, 1.0638], rel=2e-4)


@pytest.mark.parametrize(
    "name", ["SO2 background (mg/m2)", "SO2 (mg/m2 x 1000)", "SO2 (mg/m2/s)", "SO2/NO2 (g/m2)"]
)
def test_a_gas_among_other_words_is_asked_about(read, name):
    with pytest.raises(SofError, match="(?s)not understood.*Set gas_columns"):
        read(name, "5")


@pytest.mark.parametrize("name", ["SO2 error (%)", "SO2 2 sigma", "SO2 detection limit (mg/m2)"])
def test_what_is_no_1_sigma_error_is_left_out_with_a_warning(read, name):
    frame = read(f"SO2_mg_m2,{name}", "5,1")
    assert list(frame.columns) == ["time", "SO2_mg_m2"] and name in frame.attrs["warnings"][0]


def test_our_own_table_keeps_each_species_quality_and_errors(read):
    names = "quality,so2_mg_m2,so2_err_misfit_mg_m2,so2_quality,NH3_mg_m2,NH3_quality,so2_ground_mg_m3"
    frame = read(names, "misfit,1,-2,misfit,3,ok,4", "struck out,1,2,ok,3,ok,4", species=["SO2"])
    assert frame[["SO2_quality", "NH3_quality"]].to_numpy().tolist() == [["misfit", "ok"], ["struck out"] * 2]
    assert frame.loc[0, ["SO2_err_misfit_mg_m2", "SO2_ground_mg_m3"]].tolist() == [-2, 4]
    assert species_in(frame) == ["SO2", "NH3"]


def test_a_real_lap_in_decimal_hours(shared):
    settings = {
        "unit": "molecules/cm2",
        "date": "2018-09-19",
        "time_zone": "UTC",
        "time_format": "decimal hours",
    }
    options = ColumnOptions(gas_columns={"NO2": "VCBira"}, **settings)
    frame = read_column_table(shared / "traverses/brussels_2018/Aeromob20180919_262.dat", options)
    assert len(frame) == 155 and frame["time"][0].round("s") == pd.Timestamp("2018-09-19T09:10:55Z")
    assert frame["NO2_mg_m2"][0] == pytest.approx(5.62788e19 / 6.02214e23 * 46005.5, rel=1e-4)
