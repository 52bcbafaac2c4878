"""Built-in lines of CO2, CO, N2O and HCl, computed from molecular constants."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from sof.library.built_in import diatomics, triatomics
from sof.spectroscopy.bands import band_lines
from sof.spectroscopy.lines import LineList

if TYPE_CHECKING:
    from sof.library.gases import Gas

# By HITRAN molecule number: the constants, and the stretches in cm-1 whose main bands are all there.
_MOLECULES = {
    2: (triatomics.CO2, triatomics.CO2_BROADENING, ((2150.0, 2400.0),)),
    4: (triatomics.N2O, triatomics.N2O_BROADENING, ((2030.0, 2400.0),)),
    5: (diatomics.CO, diatomics.CO_BROADENING, ((1800.0, 4500.0),)),
    15: (diatomics.HCL, diatomics.HCL_BROADENING, ((1800.0, 6000.0),)),
}


def computed_lines(gas: "Gas") -> LineList | None:
    """Return the gas's computed lines in ascending order, or None if it has none."""
    return _lines(gas.hitran_id) if gas.hitran_id in _MOLECULES else None


def computed_ranges_cm1(gas: "Gas") -> tuple[tuple[float, float], ...]:
    """Return where the computed lines stand for the gas. Elsewhere it has bands that they lack."""
    return _MOLECULES[gas.hitran_id][2] if gas.hitran_id in _MOLECULES else ()


@functools.cache
def _lines(molecule_id: int) -> LineList:
    isotopologues, broadening, _ = _MOLECULES[molecule_id]
    lines = LineList.joined(
        [band_lines(each, band, broadening) for each in isotopologues for band in each.bands]
    )
    return lines.select(np.argsort(lines.wavenumber_cm1))
