"""A layered atmosphere above a site, for the absorption that every solar spectrum holds.

The amounts are only a starting point: the retrieval scales each gas to the measured spectrum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Avogadro, g

from sof.arrays import FloatArray

_AIR_KG_MOL = 0.028964
_LAYER_EDGES = (1.0, 0.88, 0.72, 0.52, 0.3, 0.1, 0.0)  # fractions of the pressure at the ground
_LAPSE_K_M = 0.0065
_LAPSE_EXPONENT = 0.1903  # T follows p to this power at that lapse rate
_TROPOPAUSE_K = 216.65
_RELATIVE_HUMIDITY = 0.4
_WELL_MIXED = {"CO2": 420e-6, "CH4": 1.85e-6, "N2O": 0.32e-6, "CO": 0.1e-6}

BACKGROUND_GASES = ("H2O", *_WELL_MIXED, "O3", "NH3")


@dataclass(frozen=True)
class AirLayer:
    temperature_k: float
    pressure_hpa: float
    air_molecules_cm2: float
    mole_fractions: dict[str, float]


def layers(temperature_k: float, pressure_hpa: float) -> list[AirLayer]:
    """Return the layers above a site, from the ground up."""
    celsius = temperature_k - 273.15
    saturation_hpa = 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))
    ground_water = _RELATIVE_HUMIDITY * saturation_hpa / pressure_hpa
    result = []
    for bottom, top in zip(_LAYER_EDGES, _LAYER_EDGES[1:], strict=False):
        middle = (bottom + top) / 2
        water = ground_water * (bottom**4 - top**4) / (4 * (bottom - top))  # mole fraction goes as p^3
        ozone = 3e-6 if top == 0 else 8e-8
        ammonia = 1e-9 if bottom == 1 else 0.0
        result.append(
            AirLayer(
                temperature_k=max(temperature_k * middle**_LAPSE_EXPONENT, _TROPOPAUSE_K),
                pressure_hpa=pressure_hpa * middle,
                air_molecules_cm2=(bottom - top) * pressure_hpa * 100 / g / _AIR_KG_MOL * Avogadro / 1e4,
                mole_fractions={"H2O": float(water), "O3": ozone, "NH3": ammonia, **_WELL_MIXED},
            )
        )
    return result


def air_at(height_m: float, temperature_k: float, pressure_hpa: float) -> tuple[float, float]:
    """Return the temperature and pressure at a height above the ground, from those at the ground."""
    aloft_k = temperature_k - _LAPSE_K_M * height_m
    return aloft_k, pressure_hpa * (aloft_k / temperature_k) ** (1 / _LAPSE_EXPONENT)


def vertical_optical_depth(
    gas: str, atmosphere: Sequence[AirLayer], cross_section_cm2: Callable[[AirLayer], FloatArray]
) -> FloatArray:
    """Sum one background gas's absorption over the layers."""
    return np.sum(
        [
            cross_section_cm2(layer) * layer.air_molecules_cm2 * layer.mole_fractions[gas]
            for layer in atmosphere
            if layer.mole_fractions[gas]
        ],
        axis=0,
    )


def air_mass(sun_elevation_deg: ArrayLike) -> FloatArray:
    """Return slant over vertical path through the whole atmosphere. A sun below 2 degrees counts as 2."""
    from pvlib.atmosphere import get_relative_airmass  # slow to import, and workers never need it

    return np.asarray(get_relative_airmass(90 - np.clip(sun_elevation_deg, 2.0, 90.0)))
