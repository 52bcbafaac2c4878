import pickle
import shutil

import numpy as np
import pytest

from sof.errors import SofError
from sof.formats.spectra import read_spectrum
from sof.library import parsed
from sof.library.library import open_library
from sof.spectroscopy.spectrum import Grid
from tests.library import made_up
from tests.library.made_up import write

BAND = Grid.spanning(930, 970, 0.01)


@pytest.fixture(scope="module")
def reference(shared):
    return open_library(shared / "reference")


def peak(library, name, temperature_k=296, pressure_hpa=1013):
    return library.cross_section_cm2(library.gas(name), BAND, temperature_k, pressure_hpa).max()


def source_names(library, name, *window):
    return [file.name for file in library.sources(library.gas(name), *window)]


def test_every_real_file_is_identified(reference):
    assert reference.skipped == ()
    assert {one.file.path.name: one.gas.key for one in reference.holdings} == {
        "13-butadiene.jdx": "1,3-butadiene", "C2H6_25T.TXT": "ethane", "C3H6_296K_85Torr.xs": "propene",
        "C3H8_298K.xsc": "propane", "C6H6_298K.xsc": "benzene", "Ethene_25T.TXT": "ethene",
        "PENTANE_25T.TXT": "pentane", "SF6_278K.xs": "SF6", "SF6_298K.xs": "SF6", "SF6_323K.xs": "SF6",
        "ethylene_oxide.jdx": "ethylene oxide", "methanol.jdx": "methanol", "n-butane.jdx": "butane",
        "C2H2.par": "ethyne", "CO.par": "CO",
        **{f"{name}.csv": name for name in ("CH4", "CO2", "H2O", "N2O", "NH3", "NO", "SO2")},
    }  # fmt: skip


def test_real_holes_are_told_from_the_space_between_bands(reference):
    def coverage(name, low, high):
        return reference.coverage(reference.gas(name), low, high)

    for name, low, high in (("SO2", 895, 985), ("SO2", 2460, 2535), ("CO", 2690, 3005), ("C2H2", 895, 985)):
        assert coverage(name, low, high) == 1, name
    for name, low, high in (
        ("CH4", 895, 985),
        ("CO2", 2690, 3005),
        ("O3", 990, 1070),
        ("propene", 2690, 3005),
    ):
        assert coverage(name, low, high) == 0, name
    assert coverage("CH4", 2690, 3005) == pytest.approx((3005 - 2833) / 315, abs=0.01)
    own = next(one for one in reference.holdings if one.gas.key == "CO2")
    assert np.round(own.spans[-2:]).tolist() == [[2000, 2304], [2380, 2400]]


def test_computed_lines_fill_only_what_the_users_lines_lack(reference):
    gas = reference.gas("CO2")
    own = next(one for one in reference.holdings if one.gas == gas).lines().between(2250, 2300)
    merged = reference.lines(gas, 2250, 2300)
    assert np.array_equal(merged.wavenumber_cm1[merged.isotopologue_id == 1], own.wavenumber_cm1)
    heavy = merged.select(merged.isotopologue_id == 2).between(2297.18, 2297.19)
    assert heavy.intensity_cm_molecule.max() == pytest.approx(3.499e-20, rel=0.05, abs=0)
    assert reference.lines(gas, 2361, 2362).intensity_cm_molecule.max() == pytest.approx(
        3.524e-18, rel=0.05, abs=0
    )
    assert [file.computed for file in reference.sources(gas, 2250, 2380)] == [False, True]
    assert source_names(reference, "CO", 2040, 2140) == ["lines/CO.par"]
    assert source_names(reference, "N2O", 2180, 2250) == ["lines/N2O.csv"]


@pytest.mark.parametrize(
    ("name", "gas", "window", "ratio"),
    [("NIST_SF6.jdx", "SF6", (920, 970), 0.95), ("CH4_25T.TXT", "CH4", (2840, 3200), 1.02)],
)
def test_band_areas_agree_with_other_laboratories(shared, reference, name, gas, window, ratio):
    measured = read_spectrum(shared / "spectra" / "cell" / name)
    inside = (measured.wavenumber_cm1 > window[0]) & (measured.wavenumber_cm1 < window[1])
    area = 9.28697e-16 * np.trapezoid(measured.value[inside], measured.wavenumber_cm1[inside])
    ours = reference.cross_section_cm2(reference.gas(gas), Grid.spanning(*window, 0.02), 298, 1013.25)
    assert ours.sum() * 0.02 / area == pytest.approx(ratio, abs=0.015)


def test_real_sf6_is_interpolated_between_its_temperatures(reference):
    cold, middle, warm = (
        reference.cross_section_cm2(reference.gas("SF6"), BAND, kelvin, 1013)
        for kelvin in (278.1, 288.1, 298.1)
    )
    assert (cold.max(), warm.max()) == pytest.approx((5.211e-17, 4.380e-17), rel=0.01, abs=0)
    np.testing.assert_allclose(middle, (cold + warm) / 2, atol=1e-28)
    assert source_names(reference, "SF6", 930, 970, 300) == [
        f"cross_sections/SF6_{t}K.xs" for t in (298, 323)
    ]


def test_unsuitable_references_are_pointed_out(reference):
    def cautions(name, temperature_k=296):
        conditions = {"resolution_cm1": 0.5, "temperature_k": temperature_k, "pressure_hpa": 1000}
        return " ".join(reference.cautions(reference.gas(name), 895, 985, **conditions))

    assert cautions("ethene") == cautions("1,3-butadiene") == cautions("SF6", 310) == cautions("NH3") == ""
    assert "1.9 cm-1, coarser" in cautions("methanol")
    assert "114 hPa" in cautions("propene")
    assert "278 K, and is used at 250 K" in cautions("SF6", 250)


def test_a_missing_gas_is_an_error_never_a_zero(reference):
    with pytest.raises(SofError, match="no data for O3 at 930-970 cm-1.*sof library fetch"):
        peak(reference, "ozone")
    with pytest.raises(SofError, match="no data for CH4 at 930-970 cm-1 .it covers 2833-"):
        peak(reference, "methane")
    with pytest.raises(SofError, match="isotopologue 5 of NH3"):
        reference.cross_section_cm2(reference.gas("NH3"), BAND, 296, 1013, isotopologue=5)
    with pytest.raises(SofError, match='Did you mean "ethene"'):
        reference.gas("ethenne")


def test_a_messy_folder_works_and_every_unused_file_is_named(tmp_path):
    files = {
        "a/good.xsc": made_up.xsc(), "b/copy.xsc": made_up.xsc(), "README.md": "Our references\n", "empty.par": "",
        "cut.xsc": made_up.xsc("C6H6", "Benzene")[:3000], "photo.png": bytes(range(256)), ".DS_Store": "x",
        "MYSTERY_25T.TXT": made_up.two_columns(1e-3), "ethane.txt": made_up.two_columns(2e-3),
        "ethyl_benzene_oxide_25T.TXT": made_up.two_columns(3e-3),
    }  # fmt: skip
    library = open_library(write(tmp_path, files))
    assert peak(library, "propane") / 1e-19 == pytest.approx(1, rel=1e-3)
    assert {file.name for file in library.skipped} == set(files) - {"a/good.xsc", ".DS_Store"}
    assert all(file.reason.startswith(file.name) for file in library.skipped)
    with pytest.raises(SofError, match="no data for benzene.*cut.xsc"):
        peak(library, "benzene")


@pytest.mark.parametrize(
    ("name", "content", "key"),
    [
        ("ammonia.jdx", made_up.nist(), "butane"),
        ("a.xsc", made_up.xsc("C4H10", "Isobutane"), "isobutane"),
        ("isobutane.xsc", made_up.xsc("C4H10", ""), "isobutane"),
        ("a.xsc", made_up.xsc("SF6", "sulfur hexafluoride"), "SF6"),
        ("a.xsc", made_up.xsc("C5H8", "Spiropentane"), "Spiropentane"),
        ("a.jdx", made_up.nist("Spiropentane", "157-40-4", "C5 H8"), "Spiropentane"),
        ("Carbon_monoxide_50T (1).TXT", made_up.two_columns(1e-3), "CO"),
        ("Ethylene_oxide/ETOX_5T.TXT", made_up.two_columns(1e-3), "ethylene oxide"),
        ("propene_296K.csv", made_up.two_columns(1e-19), "propene"),
    ],
    ids=range(9),
)
def test_the_header_names_the_gas_before_the_file_name_does(tmp_path, name, content, key):
    library = open_library(write(tmp_path, {name: content}))
    assert [one.gas for one in library.holdings] == [library.gas(key)]
    assert library.gas(key).key == key


def test_overlapping_line_lists_are_not_counted_twice(tmp_path):
    whole = made_up.par_band(11, 950)
    alone = open_library(write(tmp_path / "alone", {"a.par": whole}))
    other_edition = whole.replace(".07000", ".07100")[161 * 40 : 161 * 120]
    heavy = made_up.par_band(11, 950.2, isotopologue="2")
    mixed = open_library(write(tmp_path / "mixed", {"a.par": whole, "b.par": other_edition, "c.par": heavy}))
    gas = mixed.gas("NH3")
    assert sorted(source_names(mixed, "NH3", 900, 1000)) == ["a.par", "c.par"]
    np.testing.assert_array_equal(
        mixed.cross_section_cm2(gas, BAND, 296, 1013, isotopologue=1),
        alone.cross_section_cm2(gas, BAND, 296, 1013),
    )


def test_a_cut_or_holed_line_list_does_not_cover_what_it_lost(tmp_path):
    records = made_up.par_band(31, 950).splitlines(keepends=True)
    for name, kept, gap in (
        ("cut", records[:86], (949.5, 1000)),
        ("hole", records[:72] + records[100:], (939.7, 960)),
    ):
        library = open_library(write(tmp_path / name, {"a.par": "".join(kept)}))
        assert library.gaps(library.gas("H2S"), 900, 1000) == (gap,)


def test_lines_or_measurements_are_chosen_by_the_gas(tmp_path):
    files = {
        "nh3.par": made_up.par_band(11, 950), "nh3.xsc": made_up.xsc("NH3", "Ammonia"),
        "ethene.par": made_up.par_band(38, 950),
        "ethene.xsc": made_up.xsc("C2H4", "Ethene", axis=np.arange(900, 951.0)),
    }  # fmt: skip
    library = open_library(write(tmp_path, files))
    assert source_names(library, "NH3", 930, 970) == ["nh3.par"]
    assert source_names(library, "ethene", 930, 945) == ["ethene.xsc"]
    assert source_names(library, "ethene", 930, 970) == ["ethene.par", "ethene.xsc"]
    conditions = {"resolution_cm1": 0.5, "temperature_k": 296, "pressure_hpa": 1000}
    assert "modelled from lines" in library.cautions(library.gas("ethene"), 930, 970, **conditions)[0]


def test_the_sharp_reference_at_the_nearest_pressure_is_chosen(tmp_path):
    files = {
        "blurred.xsc": made_up.xsc(peak=1e-19, kelvin=280, resolution=2), "thin.xsc": made_up.xsc(peak=2e-19, torr=50),
        "cold.xsc": made_up.xsc(peak=3e-19, kelvin=270), "warm.xsc": made_up.xsc(peak=5e-19, kelvin=290, torr=700),
    }  # fmt: skip
    library = open_library(write(tmp_path, files))
    assert peak(library, "propane", 280) / 4e-19 == pytest.approx(1, rel=1e-3)
    assert peak(library, "propane", 280, 100) / 2e-19 == pytest.approx(1, rel=1e-3)


def test_the_cache_is_keyed_by_content_and_lies_outside_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SOF_CACHE_DIR", str(tmp_path / "cache"))
    folder = write(tmp_path / "library", {"a.xsc": made_up.xsc(peak=7e-19)})
    first = open_library(folder)
    assert [path.name for path in folder.rglob("*")] == ["a.xsc"]
    moved = shutil.copytree(folder, tmp_path / "moved")
    (moved / "a.xsc").rename(moved / "b.xsc")
    with monkeypatch.context() as patch:
        patch.delattr(parsed, "parse_reference")
        again = pickle.loads(pickle.dumps(open_library(moved)))
        assert (again.fingerprint, round(peak(again, "propane") / 1e-19)) == (first.fingerprint, 7)
    write(folder, {"a.xsc": made_up.xsc(peak=8e-19)})
    edited = open_library(folder)
    assert edited.fingerprint != first.fingerprint
    assert round(peak(edited, "propane") / 1e-19) == 8


@pytest.mark.parametrize("fault", ["damaged", "unwritable"])
def test_a_bad_cache_costs_only_time(tmp_path, monkeypatch, fault):
    monkeypatch.setenv("SOF_CACHE_DIR", str(tmp_path / "cache"))
    folder = write(tmp_path / "library", {"a.xsc": made_up.xsc(peak=6e-19)})
    if fault == "damaged":
        open_library(folder)
        stored = list((tmp_path / "cache").glob("*/*"))
        assert stored
        for cached in stored:
            cached.write_bytes(cached.read_bytes()[:100])
    else:
        (tmp_path / "cache").write_bytes(b"a file is in the way")
    assert round(peak(open_library(folder), "propane") / 1e-19) == 6


def test_a_wrong_folder_is_refused(tmp_path):
    with pytest.raises(SofError, match="does not exist"):
        open_library(tmp_path / "nowhere")
