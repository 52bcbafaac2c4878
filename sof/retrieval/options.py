"""The settings of the retrieval: spectral windows and quality limits."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sof.options import Options

DriftMode = Literal["water", "offset", "none"]

ALKANES = "alkanes"


class Window(Options):
    """A stretch of spectrum. `gases` are reported from it; `interferers` are fitted where there is data."""

    low_cm1: float = Field(ge=400, le=10000)
    high_cm1: float = Field(ge=400, le=10000)
    gases: tuple[str, ...] = Field(min_length=1)
    interferers: tuple[str, ...] = ()
    polynomial_degree: int = Field(default=3, ge=0, le=10)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 5 <= self.high_cm1 - self.low_cm1 <= 1000:
            raise ValueError("high_cm1 must be 5 to 1000 cm-1 above low_cm1")
        return self

    @property
    def name(self) -> str:
        return f"{self.low_cm1:g}-{self.high_cm1:g} cm-1"


DEFAULT_WINDOWS = (
    Window(low_cm1=895, high_cm1=985, gases=("ethene", "propene", "1,3-butadiene", "NH3", "SF6")),
    Window(low_cm1=1100, high_cm1=1190, gases=("SO2",), interferers=("NH3",)),
    Window(low_cm1=2690, high_cm1=3005, gases=(ALKANES,), interferers=("ethene", "propene", "methanol")),
)

# Tried in this order. The first holds the water peak on which drift is defined.
DRIFT_BANDS_CM1 = ((2710.0, 2730.0), (2900.0, 3000.0), (1100.0, 1190.0), (2000.0, 2090.0), (895.0, 985.0))
# At a coarser resolution this much of the water band is tried next, as the alkanes disturb the one after.
COARSE_CM1, COARSE_DRIFT_BAND_CM1 = 1.5, (2600.0, 2800.0)
NEAR_INFRARED_CM1 = 4000.0
# Methane, carbon dioxide, water, and methane with water.
NEAR_INFRARED_DRIFT_BANDS_CM1 = ((5995.0, 6095.0), (6190.0, 6260.0), (4950.0, 5000.0), (4500.0, 4600.0))


class QualityLimits(Options):
    """A misfit or a thick plume widens the error, and rejects a spectrum only where a limit is set for it."""

    min_sun_elevation_deg: float = Field(default=15.0, ge=0, lt=90)
    min_brightness: float = Field(default=0.3, ge=0, lt=1)
    min_snr: float = Field(default=25.0, ge=0)
    max_residual_ratio: float | None = Field(default=None, gt=1)
    max_optical_depth: float | None = Field(default=None, gt=0)
    max_zero_level: float = Field(default=0.04, gt=0)
    max_gps_gap_s: float = Field(default=10.0, gt=0)
