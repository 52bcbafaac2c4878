"""What absorbs in the path, and its optical depth near given conditions."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.cell.conditions import Conditions
from sof.spectroscopy.spectrum import Grid

_FRACTION_STEP = 0.005


@dataclass(frozen=True, eq=False)
class Absorber:
    """A gas, or some of its isotopologues scaled as if they had their natural abundance.

    `cross_section_cm2` takes a grid, a temperature, a pressure and the gas's mole fraction. The first
    absorber of each `gas` sets that fraction. `plausible_ppm_m` only keeps an amount that the window
    hardly sees from running away.
    """

    name: str
    gas: str
    cross_section_cm2: Callable[[Grid, float, float, float], FloatArray]
    plausible_ppm_m: float = math.inf

    @property
    def is_wanted(self) -> bool:
        return math.isinf(self.plausible_ppm_m)


@functools.lru_cache(maxsize=64)
def _depth_per_ppm_m(absorber: Absorber, grid: Grid, conditions: Conditions, fraction: float) -> FloatArray:
    cross_section = absorber.cross_section_cm2(
        grid, conditions.temperature_k, conditions.pressure_hpa, fraction
    )
    return cross_section * conditions.molecules_cm2_per_ppm_m


class Depths:
    """Optical depths per ppm m, a row an absorber, and their slopes about these conditions and fractions."""

    def __init__(
        self, absorbers: Sequence[Absorber], grid: Grid, conditions: Conditions, fractions: FloatArray
    ) -> None:
        self._absorbers, self._grid = absorbers, grid
        self.conditions, self.fractions = conditions, fractions
        self.per_ppm_m = self._at(conditions, fractions)

    def _at(self, conditions: Conditions, fractions: FloatArray) -> FloatArray:
        return np.array([
            _depth_per_ppm_m(absorber, self._grid, conditions, float(fraction))
            for absorber, fraction in zip(self._absorbers, fractions, strict=True)
        ])  # fmt: skip

    @functools.cached_property
    def per_k(self) -> FloatArray:
        moved = self.conditions.a_kelvin_off()
        step = moved.temperature_k - self.conditions.temperature_k
        return (self._at(moved, self.fractions) - self.per_ppm_m) / step

    @functools.cached_property
    def per_fraction(self) -> FloatArray:
        step = np.where(self.fractions < 0.5, _FRACTION_STEP, -_FRACTION_STEP)
        return (self._at(self.conditions, self.fractions + step) - self.per_ppm_m) / step[:, None]
