"""PNNL's files under their own names, and libraries of several folders."""

import struct

import pytest

from sof.errors import SofError
from sof.library.add import add_files, stated_gas
from sof.library.library import open_library
from tests.library import made_up


def pnnl_spc(gas, celsius=25):
    values = made_up.band(1e-3).astype("<f4")
    head = struct.pack("<BBBbiddiBB", 0, 0x4B, 0, -128, len(values), 900, 1000, 1, 1, 2).ljust(88, b"\0")
    comment = f"{gas} at {celsius} C, Composite spectrum (1 ppm-meter at 296 K)"
    return (head + comment.encode()).ljust(544, b"\0") + values.tobytes()


def held(library):
    return {holding.file.name: holding.gas.key for holding in library.holdings}


@pytest.mark.parametrize(
    ("title", "key"),
    [
        ("n-Heptane", "heptane"),
        ("2,2-Dimethyl butane", "2,2-dimethylbutane"),
        ("Methyl ethyl ketone (MEK)", "2-butanone"),
        ("Cyclopropane", "cyclopropane"),
    ],
)
def test_the_comment_names_the_gas_whatever_the_file_is_called(tmp_path, title, key):
    (holding,) = open_library(made_up.write(tmp_path, {"C3H6.SPC": pnnl_spc(title, 50)})).holdings
    assert (holding.gas.key, holding.file.temperature_k) == (key, 323.15)


@pytest.mark.parametrize("title", ["Acetic acid dimer", "Acetic acid (dimer)", "Benzene (d6)", "Cadaverine"])
def test_an_unknown_gas_is_named_and_can_be_added(tmp_path, monkeypatch, title):
    monkeypatch.setenv("SOF_DATA_DIR", str(tmp_path / "data"))
    folder = made_up.write(tmp_path / "in", {"X_25T.SPC": pnnl_spc(title)})
    assert f'holds "{title}"' in open_library(folder).skipped[0].reason
    (added,) = add_files([folder / "X_25T.SPC"], stated_gas("mine", "C4H8O4"))
    assert added.status == "added" and list(held(open_library()).values()) == ["mine"]


def test_the_real_files_are_all_known(shared):
    library = open_library(shared / "reference_wide")
    assert not library.skipped
    assert {"BIVINYL_25T.SPC": "1,3-butadiene", "FACID_50T.SPC": "formic acid"}.items() <= held(
        library
    ).items()
    alkanes = ["butane", "isobutane", "isopentane", "cyclohexane", "hexane", "octane"]
    assert [gas.key for gas in library.alkanes()] == alkanes


def test_several_folders_are_one_library(tmp_path):
    made_up.write(tmp_path / "a", {"C3H8.xsc": made_up.xsc()})
    made_up.write(tmp_path / "b", {"again.xsc": made_up.xsc(), "ISOPENT_25T.TXT": made_up.two_columns(1e-3)})
    library = open_library([tmp_path / "a", str(tmp_path / "b"), tmp_path / "b/../a"])
    assert held(library) == {"a/C3H8.xsc": "propane", "b/ISOPENT_25T.TXT": "isopentane"}
    assert [file.name for file in library.skipped] == ["b/again.xsc"]
    assert library.fingerprint == open_library([tmp_path / "b", tmp_path / "a"]).fingerprint
    with pytest.raises(SofError, match="c does not exist"):
        open_library([tmp_path / "a", tmp_path / "c"])
