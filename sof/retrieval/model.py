"""All that a retrieval needs besides the spectra, as plain arrays that can go to another process."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.retrieval.options import DriftMode, QualityLimits
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Grid

MAX_DRIFT_CM1 = 3.0  # at the water peak, either way
EDGE_POINTS = 10  # beyond each end of a band, so that derivatives hold up to its ends

_GUARD = 1.15  # the working grid's Nyquist limit over the maximum path difference
_USEFUL_OPD_CM = 7.2  # lines at ground pressure have died away by this path difference
_FINE_MARGIN_CM1 = 8.0


def band_limit(opd_cm: FloatArray, step_cm1: float) -> FloatArray:
    """Return a filter that passes the instrument's band whole, and nothing that the working grid aliases."""
    excess = np.clip((opd_cm * 2 * step_cm1 * _GUARD - 1) / (_GUARD - 1), 0, 1)
    return np.cos(np.pi / 2 * excess) ** 2


@dataclass(frozen=True, kw_only=True)
class WorkingLineShape(LineShape):
    """The instrument's line shape after resampling, which also tames needlessly high resolution."""

    instrument: LineShape

    @classmethod
    def of(cls, instrument: LineShape) -> "WorkingLineShape":
        resolution_cm1 = max(instrument.resolution_cm1, 0.9 / _USEFUL_OPD_CM)
        return cls(resolution_cm1, instrument.apodization, instrument=instrument)

    @property
    def step_cm1(self) -> float:
        return self.resolution_cm1 / (2 * _GUARD * 0.9)

    @property
    def max_opd_cm(self) -> float:
        return min(self.instrument.max_opd_cm, 1 / (2 * self.step_cm1))

    def modulation(self, opd_cm: FloatArray) -> FloatArray | ComplexArray:
        return self.instrument.modulation(opd_cm) * band_limit(opd_cm, self.step_cm1)

    def with_instrument(self, instrument: LineShape) -> "WorkingLineShape":
        """Return another instrument's line shape on the same working grid."""
        return replace(self, instrument=instrument)

    def grids(self, low_cm1: float, high_cm1: float) -> tuple[Grid, Grid]:
        """Return a band's working grid, and the fine grid on which its absorption is modelled."""
        edge_cm1 = EDGE_POINTS * self.step_cm1
        margin_cm1 = edge_cm1 + _FINE_MARGIN_CM1 + 4 * self.resolution_cm1
        return (
            Grid.spanning(low_cm1 - edge_cm1, high_cm1 + edge_cm1, self.step_cm1),
            Grid.spanning(low_cm1 - margin_cm1, high_cm1 + margin_cm1, min(0.02, self.step_cm1 / 6)),
        )


@dataclass(frozen=True, eq=False)
class Band:
    """A stretch of spectrum. `sky` is the vertical optical depth of each background gas, on `fine`."""

    low_cm1: float
    high_cm1: float
    grid: Grid
    fine: Grid
    sky: dict[str, FloatArray]

    @property
    def name(self) -> str:
        return f"{self.low_cm1:g}-{self.high_cm1:g} cm-1"

    @property
    def centre_cm1(self) -> float:
        return (self.low_cm1 + self.high_cm1) / 2

    @property
    def inside(self) -> BoolArray:
        index = np.arange(self.grid.size)
        return (index >= EDGE_POINTS) & (index < self.grid.size - EDGE_POINTS)

    def polynomials(self, degree: int) -> FloatArray:
        return _polynomials(self.grid.size, degree)


@lru_cache(maxsize=64)
def _polynomials(size: int, degree: int) -> FloatArray:
    rows = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), degree).T
    rows.flags.writeable = False
    return rows


@dataclass(frozen=True, eq=False)
class FitWindow:
    """`gases` are all of the library that absorb here, and `depth_per_mg_m2` has a row for each.

    Those in `always` are fitted in every spectrum, and the others where the plume shows them. The window
    measures those `at_home` well enough to subtract them in others. `near_ground` is background gas that
    a plume may add. `variants` are among `gases` too: each is the change in a gas's absorption when it is
    so many kelvin warmer, and has no mass.
    """

    band: Band
    gases: tuple[str, ...]
    depth_per_mg_m2: FloatArray
    always: tuple[str, ...]
    at_home: tuple[str, ...]
    near_ground: tuple[FloatArray, ...]
    polynomial_degree: int
    variants: dict[str, tuple[str, float]] = field(default_factory=dict)

    def rows(self, gases: Iterable[str]) -> list[int]:
        return [self.gases.index(gas) for gas in gases]


@dataclass(frozen=True, eq=False)
class Species:
    """A reported column: the summed mass of its `parts`, which map each gas to its mol/g and carbon atoms.

    `relative_errors` are systematic and 1 sigma, by cause.
    """

    name: str
    window: int
    parts: dict[str, tuple[float, int]]
    relative_errors: dict[str, float] = field(default_factory=dict)

    @property
    def is_mixture(self) -> bool:
        return len(self.parts) > 1

    def weights(self, gases: Iterable[str]) -> FloatArray:
        return np.array([float(gas in self.parts) for gas in gases])


@dataclass(frozen=True, eq=False)
class RetrievalModel:
    """`detectors` names the bands that are read from another detector than a file's first."""

    line_shape: WorkingLineShape
    windows: tuple[FitWindow, ...]
    species: tuple[Species, ...]
    drift_bands: tuple[Band, ...]
    drift_mode: DriftMode
    limits: QualityLimits
    detectors: dict[str, int] = field(default_factory=dict)

    @property
    def bands(self) -> tuple[Band, ...]:
        """Every band that is cut from a spectrum, each once."""
        return tuple(dict.fromkeys([*(window.band for window in self.windows), *self.drift_bands]))

    def species_in(self, window: int) -> list[int]:
        return [index for index, species in enumerate(self.species) if species.window == window]
