"""The library's absorption in the units that a solar spectrum needs: of the whole sky, and of a plume."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.constants import Avogadro

from sof.arrays import FloatArray
from sof.library.gases import Gas
from sof.library.library import Library
from sof.spectroscopy.absorption import line_cross_section_cm2
from sof.spectroscopy.atmosphere import BACKGROUND_GASES, AirLayer, layers, vertical_optical_depth
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.spectrum import Grid

_HDO = 4
_WING_CM1 = 25.0
_NOTICEABLE_DEPTH = 1e-3


def molecules_cm2_per_mg_m2(gas: Gas) -> float:
    return 1e-3 / gas.molar_mass_g_mol * Avogadro / 1e4


@dataclass(frozen=True)
class SiteAbsorption:
    """Absorption above a site, whose air has this temperature and pressure at the ground."""

    library: Library
    temperature_k: float
    pressure_hpa: float

    def plume_depth_per_mg_m2(self, gas: Gas, grid: Grid) -> FloatArray:
        """Return the optical depth of 1 mg/m2 near the ground: zero where the library has no data."""
        if self.library.coverage(gas, grid.start_cm1, grid.end_cm1) == 0:
            return np.zeros(grid.size)
        cross_section_cm2 = self.library.cross_section_cm2(gas, grid, self.temperature_k, self.pressure_hpa)
        return cross_section_cm2 * molecules_cm2_per_mg_m2(gas)

    def sky_depths(self, grid: Grid) -> dict[str, FloatArray]:
        """Return the vertical optical depth of each background gas that shows. HDO varies by itself."""
        atmosphere = layers(self.temperature_k, self.pressure_hpa)
        depths = {}
        for name in BACKGROUND_GASES:
            lines = self.library.lines(
                self.library.gas(name), grid.start_cm1 - _WING_CM1, grid.end_cm1 + _WING_CM1
            )
            if lines is None:
                continue
            heavy = (lines.isotopologue_id == _HDO) & (name == "H2O")
            for label, part in ((name, lines.select(~heavy)), ("HDO", lines.select(heavy))):
                if len(part):
                    depths[label] = vertical_optical_depth(name, atmosphere, partial(_in_layer, part, grid))
        return {label: depth for label, depth in depths.items() if depth.max() > _NOTICEABLE_DEPTH}


def _in_layer(lines: LineList, grid: Grid, layer: AirLayer) -> FloatArray:
    return line_cross_section_cm2(lines, grid, layer.temperature_k, layer.pressure_hpa)
