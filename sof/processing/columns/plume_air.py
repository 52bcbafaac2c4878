"""The temperature and pressure of the plume's gas, and what a wrong temperature does to a column."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import FloatArray
from sof.flux.options import Plume
from sof.flux.wind.along_road import ASSUMED_LAYER
from sof.library.gases import Gas
from sof.library.selection import ROOM_TEMPERATURE_K
from sof.library.sky import SiteAbsorption
from sof.retrieval.model import Band
from sof.spectroscopy.atmosphere import air_at
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape

PLUME_TEMPERATURE = "plume_temperature"

_STEPS_K = (-20.0, 25.0)
_AIR_ERROR_K = 5.0
_EXCESS_ERROR = 0.2  # of a stated temperature's excess over the air's, since a plume cools as it goes
_ASSUMED_PER_K = 0.002  # for a cross-section not measured at that temperature: about what NH3 and SO2 show


@dataclass(frozen=True)
class PlumeAir:
    """`error_k` is that of the temperature, 1 sigma."""

    site: SiteAbsorption
    error_k: float


def plume_air(plume: Plume, ground: SiteAbsorption) -> PlumeAir:
    """Take the air halfway up the plume, unless its temperature is stated."""
    height_m = plume.depth_m / 2 if plume.depth_m else ASSUMED_LAYER.middle_m
    air_k, pressure_hpa = air_at(height_m, ground.temperature_k, ground.pressure_hpa)
    temperature_k = air_k if plume.temperature_c is None else plume.temperature_c + 273.15
    return PlumeAir(
        SiteAbsorption(ground.library, temperature_k, pressure_hpa),
        math.hypot(_AIR_ERROR_K, _EXCESS_ERROR * (temperature_k - air_k)),
    )


def warmer_and_colder(air: PlumeAir, gas: Gas, band: Band) -> dict[float, FloatArray]:
    """Return how the gas's optical depth per mg/m2 changes with each step in kelvin, where it does."""
    site = air.site
    depth = site.plume_depth_per_mg_m2(gas, band.fine)
    changes = {
        step_k: replace(site, temperature_k=site.temperature_k + step_k).plume_depth_per_mg_m2(gas, band.fine)
        - depth
        for step_k in _STEPS_K
    }
    return {step_k: change for step_k, change in changes.items() if np.abs(change).max() > 0.01 * depth.max()}


def temperature_error(air: PlumeAir, gas: Gas, band: Band, line_shape: LineShape) -> float:
    """Return the relative error of the gas's column, 1 sigma, that comes from its temperature."""
    site = air.site
    sites = [replace(site, temperature_k=site.temperature_k + side * air.error_k) for side in (-1, 1)]
    depths = np.array([one.plume_depth_per_mg_m2(gas, band.fine) for one in sites])
    seen = convolve(depths, band.fine, line_shape, band.grid.wavenumber_cm1)
    continuum = np.linalg.qr(band.polynomials(3).T)[0]
    colder, warmer = seen - seen @ continuum @ continuum.T
    modelled = abs((warmer - colder) @ (warmer + colder)) / max((warmer + colder) @ (warmer + colder), 1e-300)

    files = site.library.sources(gas, band.low_cm1, band.high_cm1, None, site.pressure_hpa)
    measured_k = [file.temperature_k or ROOM_TEMPERATURE_K for file in files if file.kind == "cross-section"]
    if not measured_k:
        return float(modelled)
    beyond_k = max(min(measured_k) - site.temperature_k, site.temperature_k - max(measured_k))
    return float(modelled) if beyond_k < 0 else _ASSUMED_PER_K * math.hypot(beyond_k, air.error_k)
