"""What stands above a text spectrum's rows is honoured, and is never a row that was lost."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.errors import SofError
from sof.formats.spectra import parse_spectrum

ROWS = [(2500.25 - 0.5 * row, 0.5 + 0.01 * np.sin(row)) for row in range(30)]


def lines(separator=","):
    return [f"{x:.2f}{separator}{y:.5f}" for x, y in ROWS]


def read(*text):
    return parse_spectrum("\n".join(text).encode(), "a.txt")


@pytest.mark.parametrize(
    ("titles", "highest_cm1", "kind"),
    [
        ("XUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nFIRSTY\t0.50000", 1e7 / ROWS[-1][0], "absorbance"),
        ("##TITLE=No Description\n##XUNITS=1/CM\n##YUNITS=%T", 2500.25, "transmittance"),
        ('"X axis: Wavelength (nm)"\n"Y axis: Abs"', 1e7 / ROWS[-1][0], "absorbance"),
        ("Laser wavelength: 632.8 nm\nSample: transmission oil\n30", 2500.25, "unknown"),
        ("x axis\ty axis", 2500.25, "unknown"),
        ("cm-1\tSample 1 [%T]", 2500.25, "transmittance"),
        ("# 2500.75\t0.50000", 2500.25, "unknown"),
    ],
)
def test_titles_give_the_units(titles, highest_cm1, kind):
    spectrum = read(titles, *lines("\t"))
    assert (spectrum.wavenumber_cm1[-1], spectrum.kind) == (pytest.approx(highest_cm1), kind)


@pytest.mark.parametrize("titles", ["XUNITS,EV", "XAxis mode: Wavelengths", "XUNITS,NANOMETERS\ncm-1,A"])
def test_an_axis_in_doubt_is_asked_about(titles):
    with pytest.raises(SofError, match="title"):
        read(titles, *lines())


@pytest.mark.parametrize(
    "first", ["2500.25,", ",0.50000", "#VALUE!,0.50000", "2500.25,n/a", "about 2500.25,0.5", "25O0.25,0.5"]
)
def test_a_damaged_first_row_is_named(first):
    with pytest.raises(SofError, match="line 2:"):
        read("wavenumber,value", first, *lines()[1:])


@given(st.sampled_from(",;\t "), st.integers(0, 1), st.integers(0, 14), st.sampled_from("x?�"))
def test_a_stray_character_never_costs_a_row_in_silence(separator, row, at, stray):
    text = lines(separator)
    text[row] = text[row][:at] + stray + text[row][at:]
    with pytest.raises(SofError, match=r"line [12]:"):
        read(*text)


@pytest.mark.parametrize(
    "table", ["##XYPOINTS=(XY..XY)\n10,5, 0,25\n11,5, 0,5\n12,5, 1", "##XYDATA=(X++(Y..Y))\n10,5 0,25 0,5 1"]
)
def test_jcamp_with_decimal_commas(table):
    spectrum = read("##TITLE=a\n##XUNITS=1/CM\n##FIRSTX=10,5\n##LASTX=12,5\n##NPOINTS=3", table, "##END=")
    assert (list(spectrum.wavenumber_cm1), list(spectrum.value)) == ([10.5, 11.5, 12.5], [0.25, 0.5, 1])
