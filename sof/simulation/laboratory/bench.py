"""A spectrometer with a gas cell in its beam."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.cell.conditions import Conditions
from sof.cell.instrument import as_measured
from sof.cell.isotopes import true_amounts_ppm
from sof.cell.segments import model_grid
from sof.cell.windows import Window
from sof.errors import SofError
from sof.lab.references import CO2_636, absorbers_for
from sof.library.gases import Gas
from sof.library.library import Library
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Grid, Spectrum

_POINTS_A_RESOLUTION = 4


@dataclass(frozen=True, eq=False)
class CellBench:
    library: Library
    line_shape: LineShape
    range_cm1: Window

    def grid(self, conditions: Conditions) -> Grid:
        return model_grid(self.range_cm1, self.line_shape.resolution_cm1, conditions.pressure_hpa)

    def depth(
        self, ppm: Mapping[Gas, float], conditions: Conditions, delta13c_permil: float = 0.0
    ) -> FloatArray:
        """Return the optical depth on `grid`. The delta is that of any CO2, on the line list's scale."""
        grid = self.grid(conditions)
        amounts = {gas.key: amount for gas, amount in ppm.items()}
        x626, x636 = true_amounts_ppm(np.array(amounts.get("CO2", 0.0)), np.array(delta13c_permil))
        total = np.zeros(grid.size)
        absorbers = absorbers_for(self.library, tuple(ppm), (self.range_cm1,))
        if delta13c_permil and not (x626 and any(absorber.name == CO2_636 for absorber in absorbers)):
            raise SofError("A delta-13C needs CO2 with lines of 626 and 636, in a range on 2230-2320 cm-1.")
        for absorber in absorbers:
            if amount := amounts.get(absorber.gas):
                own = amount if absorber.name == absorber.gas else x636 if absorber.name == CO2_636 else x626
                total += own * absorber.cross_section_cm2(
                    grid, conditions.temperature_k, conditions.pressure_hpa, 1e-6 * amount
                )
        return total * conditions.molecules_cm2_per_ppm_m * (conditions.path_cm or 0) / 100

    def measure(
        self,
        light: FloatArray,
        conditions: Conditions,
        noise: float,
        random: np.random.Generator,
        stretch: float = 0.0,
    ) -> Spectrum:
        """Return what is measured of `light` on `grid`. Noise is rms, and apodised as the lines are."""
        axis = Grid.spanning(*self.range_cm1, self.line_shape.resolution_cm1 / _POINTS_A_RESOLUTION)
        seen = as_measured(light, self.grid(conditions), self.line_shape, axis.wavenumber_cm1 / (1 - stretch))
        gain = np.abs(self.line_shape.modulation(fft.rfftfreq(axis.size, axis.step_cm1)))
        white = fft.rfft(random.standard_normal(axis.size))
        return Spectrum(
            axis.wavenumber_cm1,
            seen + noise * fft.irfft(white * gain / np.sqrt(np.mean(gain**2)), axis.size),
            resolution_cm1=self.line_shape.resolution_cm1,
            apodization=self.line_shape.apodization,
        )
