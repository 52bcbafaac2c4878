"""Reference spectra that are stored like ordinary spectra: NIST's, PNNL's, and plain cross-section tables."""

import math
import re

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.references.records import GasLabel, Record
from sof.formats.references.xsc import LARGEST_CROSS_SECTION_CM2
from sof.formats.spectra import checks, jcamp
from sof.formats.spectra.header_text import first_number
from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.spectrum import Grid, Spectrum

PNNL = "PNNL"
UNSTATED_UNIT = "table without a unit"

# Both databases scale base-10 absorbance to 1 ppm m at 296 K and 1 atm, whatever the sample's temperature.
_CM2_PER_ABSORBANCE = 9.28697e-16
_LARGEST_ABSORBANCE_PER_PPM_M = 0.2
_ATMOSPHERE_HPA = 1013.25
_PNNL_STEP_CM1, _PNNL_END_CM1, _PNNL_RESOLUTION_CM1 = 0.060265, 6500.0, 0.112
# The comment of PNNL's SPC files: "n-Hexane at 25 C, Composite spectrum (1 ppm-meter at 296 K)".
_PNNL_COMMENT = re.compile(
    r"(?P<gas>.+?),? +at +(?P<celsius>\d\d?) ?°? ?C\b.*\b1[- ]?ppm[- ]?m", re.IGNORECASE
)


def read_nist(raw: bytes, name: str) -> list[Record]:
    """Return the blocks of a JCAMP-DX file from NIST's quantitative infrared database."""
    return [record for block in jcamp.read_blocks(raw, name) for record in _nist_records(block, name)]


def table_records(spectrum: Spectrum, name: str) -> list[Record]:
    """Return a two-column or SPC reference, whose unit shows only in the size of its values."""
    axis, values = spectrum.wavenumber_cm1, spectrum.value
    peak = float(np.abs(values).max())
    if 0 < peak < LARGEST_CROSS_SECTION_CM2:
        if re.search(r"(?<![a-z])m\^?[2²]", spectrum.comment.casefold()):
            raise SofError(f"{name} gives its cross-sections in m2. Convert them to cm2/molecule.")
        pieces = _even_pieces(axis, values, name)
        return [Record("cross-section table", GasLabel(), MeasuredCrossSection(*piece)) for piece in pieces]
    if not 1e-9 < peak < _LARGEST_ABSORBANCE_PER_PPM_M or spectrum.kind == "transmittance":
        raise SofError(
            f"{name}: its values reach {peak:.3g}, which is neither cm2/molecule nor absorbance per ppm m. "
            "Keep measured spectra outside the library; if it is a reference, copy it again."
        )
    pieces = _even_pieces(axis, values * _CM2_PER_ABSORBANCE, name)
    has_pnnl_step = math.isclose(pieces[0][0].step_cm1, _PNNL_STEP_CM1, rel_tol=1e-3)
    stated = _PNNL_COMMENT.match(spectrum.comment)
    is_pnnl = stated or (has_pnnl_step and abs(axis[-1] - _PNNL_END_CM1) < 1)
    label = GasLabel(title=stated["gas"].strip("# ") if stated else "")
    temperature_k = float(stated["celsius"]) + 273.15 if stated else None
    conditions = (temperature_k, _ATMOSPHERE_HPA, _PNNL_RESOLUTION_CM1 if has_pnnl_step else None)
    layout = PNNL if is_pnnl else UNSTATED_UNIT
    return [Record(layout, label, MeasuredCrossSection(*piece, *conditions)) for piece in pieces]


def _nist_records(block: jcamp.Block, name: str) -> list[Record]:
    labels = block.labels
    unit = labels.get("YUNITS", "")
    if not re.match(r"\((micromol/mol|ppm)\)-1m-1\(base10\)", unit.casefold().replace(" ", "")):
        raise SofError(
            f'{name}: its values are "{unit[:40]}", not absorbance per ppm m, so it gives no amounts. '
            "Use a spectrum from NIST's quantitative infrared database."
        )
    spectrum = jcamp.block_spectrum(block, name)
    if not 0 < np.abs(spectrum.value).max() < _LARGEST_ABSORBANCE_PER_PPM_M:
        raise checks.damaged(name, "its values are not those of absorbance per ppm m")
    label = GasLabel(
        cas=labels.get("CASREGISTRYNO", ""), name=labels.get("TITLE", ""), formula=labels.get("MOLFORM", "")
    )
    # Every sample was at 1 atm, though some headers say 101.3 Pa.
    conditions = (_kelvin(labels.get("TEMPERATURE", "")), _ATMOSPHERE_HPA, spectrum.resolution_cm1)
    pieces = _even_pieces(spectrum.wavenumber_cm1, spectrum.value * _CM2_PER_ABSORBANCE, name)
    return [Record("NIST quantitative", label, MeasuredCrossSection(*piece, *conditions)) for piece in pieces]


def _kelvin(stated: str) -> float | None:
    """JCAMP-DX gives Celsius unless it says otherwise."""
    number = first_number(stated)
    if number is None:
        return None
    kelvin = number if stated.upper().endswith("K") else number + 273.15
    return kelvin if kelvin > 0 else None


def _even_pieces(axis: FloatArray, values: FloatArray, name: str) -> list[tuple[Grid, FloatArray]]:
    """Split a table where a stretch is missing, and put each piece on an even grid."""
    steps = np.diff(axis)
    if np.count_nonzero(np.abs(np.diff(np.log(steps))) > 0.5) > len(steps) / 4:
        raise SofError(f"{name} lists single lines, not a spectrum. Export them with their widths, as .par.")
    breaks = np.flatnonzero(steps > 20 * np.median(steps)) + 1
    if len(breaks) > 100:
        raise checks.damaged(name, f"its wavenumbers have {len(breaks):,} gaps")
    pieces = []
    for x, y in zip(np.split(axis, breaks), np.split(values, breaks), strict=True):
        if len(x) < 2:
            continue
        grid = Grid(float(x[0]), float(x[-1] - x[0]) / (len(x) - 1), len(x))
        is_even = np.abs(grid.wavenumber_cm1 - x).max() < 0.2 * grid.step_cm1  # allowing for rounded digits
        pieces.append((grid, y if is_even else np.interp(grid.wavenumber_cm1, x, y)))
    return pieces
