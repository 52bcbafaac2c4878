"""A measured spectrum, and the even grids on which spectra are modelled."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from sof.arrays import FloatArray

SpectrumKind = Literal["single-beam", "transmittance", "absorbance", "unknown"]

# The simulator writes these into a file's own header, where a copied campaign.toml cannot fake them.
SIMULATED_MARK = "sof simulated"
PRACTICE_MARK = "sof simulated practice"


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Values on an ascending wavenumber axis, with whatever the file's header states.

    Absorbance is base 10. `start` has no zone where the file names none. `detectors` counts those that
    can be read from the same measurement. Only a transformed interferogram has a `burst_height`, and only a
    DC-coupled one a `brightness_swing`: the range of its level over its mean, which has been divided out.
    """

    wavenumber_cm1: FloatArray
    value: FloatArray
    kind: SpectrumKind = "unknown"
    start: datetime | None = None
    duration_s: float | None = None
    resolution_cm1: float | None = None
    apodization: str | None = None
    comment: str = ""
    detectors: int = 1
    burst_height: float | None = None
    brightness_swing: float | None = None

    @property
    def interferogram_strength(self) -> float:
        """The height of the centre burst, which is also the area under a whole single-beam spectrum."""
        if self.burst_height is not None:
            return self.burst_height
        axis = self.wavenumber_cm1
        return float(np.einsum("i->", self.value)) * (axis.item(-1) - axis.item(0)) / (len(axis) - 1)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced, ascending wavenumbers."""

    start_cm1: float
    step_cm1: float
    size: int

    @classmethod
    def spanning(cls, low_cm1: float, high_cm1: float, step_cm1: float) -> "Grid":
        """Return the grid that starts at `low_cm1` and reaches at least `high_cm1`."""
        return cls(low_cm1, step_cm1, math.ceil((high_cm1 - low_cm1) / step_cm1 - 1e-9) + 1)

    @property
    def end_cm1(self) -> float:
        return self.start_cm1 + self.step_cm1 * (self.size - 1)

    @property
    def wavenumber_cm1(self) -> FloatArray:
        return self.start_cm1 + self.step_cm1 * np.arange(self.size)
