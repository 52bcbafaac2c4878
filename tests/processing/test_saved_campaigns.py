"""Whole campaigns give the same fluxes however their files were saved."""

import shutil

import pandas as pd
import pytest

import sof
from sof.campaign.inputs.files import load_winds, spectrum_entries
from sof.campaign.load import load_campaign
from sof.errors import SofError
from tests.formats.saving import WAYS, saved

MASAYA = """species = ["SO2"]
[inputs]
wind = "wind.csv"
{inputs}
[survey]
baseline = "none"
[[transects]]
start = 2018-01-14T15:53:26Z
end = 2018-01-14T15:58:56Z
[[transects]]
start = 2018-01-14T15:59:01Z
end = 2018-01-14T16:06:03Z
"""
MASAYA_RAW = (
    'columns = "so2_columns_ifit.csv"\ngps = "MasayaTraverseGPS.txt"\n[columns]\nunit = "molecules/cm2"\n'
)
TOML_WAYS = {
    "windows-1252": lambda text: f"# Größe, 25 °C\n{text}".replace("\n", "\r\n").encode("cp1252"),
    "gbk": lambda text: f"# 化工园区\n{text}".encode("gbk"),
    "utf-16 with tabs": lambda text: text.replace(" = ", "\t=\t").encode("utf-16"),
    "german": lambda text: text.replace("0.5 ", "0,5 ").replace("39.40", "39,40").encode(),
    "upper case": lambda text: text.replace("[air]", "[AIR]").replace("species", "Species").encode(),
}


@pytest.fixture(scope="module")
def reno(shared, tmp_path_factory):
    """Return a function that saves a copy's wind table, index and campaign.toml in one of the ways."""
    original = shared / "campaigns" / "reno"
    copy = shutil.copytree(original, tmp_path_factory.mktemp("saved") / "reno", copy_function=shutil.copyfile)

    def resaved(way):
        for name in ("wind.csv", "spectra/index.csv"):
            (copy / name).write_bytes(saved((original / name).read_text(encoding="utf-8"), way))
        toml = (original / "campaign.toml").read_text(encoding="utf-8")
        (copy / "campaign.toml").write_bytes(TOML_WAYS.get(way, lambda text: text.encode("utf-8-sig"))(toml))
        return copy

    return resaved


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return sof.process(
        shared / "campaigns" / "reno", library=shared / "reference", out=tmp_path_factory.mktemp("out")
    )


def loaded(folder):
    campaign, warnings = load_campaign(folder), []
    spectra = [
        (each.source.path.name, each.start_s, each.duration_s)
        for each in spectrum_entries(campaign, warnings)
    ]
    ((_, wind),) = load_winds(campaign)
    return campaign.settings, spectra, wind.to_csv(), warnings + wind.attrs["warnings"]


@pytest.mark.parametrize("way", WAYS)
def test_reno_loads_the_same_when_saved_in_each_way(shared, reno, way):
    assert loaded(reno(way)) == loaded(shared / "campaigns" / "reno")


@pytest.mark.parametrize("way", ["german", "gbk", "xlsx"])
def test_reno_gives_the_same_fluxes(shared, reno, clean, tmp_path, way):
    results = sof.process(reno(way), library=shared / "reference", out=tmp_path)
    assert len(results.fluxes) == 6
    pd.testing.assert_frame_equal(results.fluxes, clean.fluxes)


def test_our_own_columns_table_gives_the_same_fluxes(shared, clean, tmp_path):
    original = shared / "campaigns" / "reno"
    toml = (original / "campaign.toml").read_text(encoding="utf-8")
    toml = toml.replace(
        'spectra = "spectra/index.csv"\ngps = "gps.nmea"', f"columns = '{clean.out / 'columns.csv'}'"
    )
    (tmp_path / "campaign.toml").write_text(toml, encoding="utf-8")
    shutil.copyfile(original / "wind.csv", tmp_path / "wind.csv")
    assert sof.process(tmp_path).fluxes["flux_kg_h"].tolist() == pytest.approx(
        clean.fluxes["flux_kg_h"].tolist()
    )


@pytest.fixture
def masaya(shared, tmp_path):
    folder = shutil.copytree(
        shared / "traverses/masaya_2018", tmp_path / "masaya", copy_function=shutil.copyfile
    )
    winds = "".join(f"2018-01-14T{time}Z,10,50\n" for time in ("15:50", "16:00", "16:10"))
    (folder / "wind.csv").write_text(f"time,speed_m_s,from_deg\n{winds}", encoding="utf-8")

    def fluxes_kg_h(inputs):
        (folder / "campaign.toml").write_text(MASAYA.format(inputs=inputs), encoding="utf-8")
        return sof.process(folder, out=tmp_path / "out").fluxes["flux_kg_h"].tolist()

    return fluxes_kg_h


def test_masaya_from_its_raw_files_gives_the_fluxes_of_the_joined_table(masaya):
    joined = masaya('columns = "traverse.csv"')
    assert len(joined) == 2 and min(joined) > 40_000
    assert masaya(MASAYA_RAW + 'time_zone = "America/Managua"') == pytest.approx(joined, rel=1e-4)


@pytest.mark.parametrize("zone", ["", 'time_zone = "UTC+6"'])
def test_masaya_without_the_right_zone_suggests_the_6_hours(masaya, zone):
    with pytest.raises(SofError, match=r'6 hours behind UTC. Set time_zone = "UTC-6" under \[columns\]'):
        masaya(MASAYA_RAW + zone)


def test_columns_without_positions_ask_for_a_gps_log(masaya):
    with pytest.raises(SofError, match="no latitude and longitude. Add gps"):
        masaya(MASAYA_RAW.replace("gps =", "# gps =") + "time_zone = -6")
