"""Crosswind profiles of flux, on equal numbers of bins, to which point sources can be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import across, downwind, unit
from sof.flux.transect.emission import Emission
from sof.flux.transect.integration import KG_H_PER_MG_S

BINS = 56
# Clean air needs far fewer bins than the plume does.
CLEAN_BIN_DENSITY = 0.15
INITIAL_WIDTH_M = 10.0
MAX_UNLISTED_INFLOW_SHARE = 0.2


@dataclass(frozen=True)
class Profiles:
    """Arrays are transects by bins, after species where they have three axes.

    `density` is in kg/h for each metre across the wind. `weight` gives every transect the
    same say in a sum of squares. `slant` is the beam's offset for each metre of height.
    """

    road_m: ComplexArray
    slant: ComplexArray
    height_m: FloatArray
    direction: ComplexArray
    speed_m_s: FloatArray
    bin_m: FloatArray
    weight: FloatArray
    density: FloatArray
    valid: BoolArray

    @property
    def gas_m(self) -> ComplexArray:
        return self.road_m + self.slant * self.height_m

    def turned(self, degrees: float) -> "Profiles":
        return replace(self, direction=self.direction * np.exp(1j * np.radians(degrees)))

    def offsets_m(self, sources_m: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Return the distances down and across the wind, as transects by bins by sources."""
        rays_m, direction = self.gas_m[..., None] - sources_m, self.direction[..., None]
        return downwind(rays_m, direction), across(rays_m, direction)

    def centres_m(self, gas: int) -> ComplexArray:
        mass = np.maximum(self.density[gas], 0) * self.bin_m + 1e-12
        return (mass * self.gas_m).sum(axis=1) / mass.sum(axis=1)


def plume_density(
    along_m: FloatArray, aside_m: FloatArray, spread: FloatArray | float, size_m: FloatArray | float = 0.0
) -> FloatArray:
    """Return the share of a Gaussian plume in each metre across the wind."""
    width_m = np.sqrt(INITIAL_WIDTH_M**2 + (size_m / 2) ** 2 + (spread * along_m) ** 2)
    exponent = np.maximum(-0.5 * (aside_m / width_m) ** 2, -40)  # underflow is slow
    return (along_m > 0) * np.exp(exponent) / (2.5066283 * width_m)


def usable_for_profiles(emissions: Sequence[Emission], most: int) -> list[Emission]:
    """Return up to `most` valid transects with a plume, spread over the wind directions.

    Gas that blew in from an unlisted neighbour can't be told from the sources' within a profile.
    """

    def is_usable(one: Emission) -> bool:
        lead = one.crossing.plume.lead
        listed_neighbour = one.sites != one.crossing.siting.sites
        little_inflow = abs(one.inflow_kg_h[lead]) <= MAX_UNLISTED_INFLOW_SHARE * one.flux_kg_h[lead]
        return bool(one.valid[lead] and one.crossing.plume.seen and (listed_neighbour or little_inflow))

    usable = sorted(filter(is_usable, emissions), key=lambda one: np.angle(one.crossing.mean_wind))
    if len(usable) <= most:
        return usable
    turned = np.angle([one.crossing.mean_wind for one in usable])
    # Half by rank and half by angle, so that a rare wind, which says most, is never dropped.
    rank = np.arange(len(usable)) / len(usable) + (turned - turned[0]) / max(np.ptp(turned), 1e-9)
    picked = np.abs(rank[:, None] - np.linspace(rank[0], rank[-1], most)).argmin(axis=0)
    return [usable[index] for index in np.unique(picked)]


def profiles_of(emissions: Sequence[Emission]) -> Profiles:
    road_m, slant, bin_m, weight, density = zip(*map(_binned, emissions), strict=True)
    winds = np.array([[one.crossing.mean_wind] for one in emissions])
    return Profiles(
        road_m=np.array(road_m),
        slant=np.array(slant),
        height_m=np.array([[one.crossing.layer.middle_m] for one in emissions]),
        direction=unit(winds),
        speed_m_s=np.abs(winds),
        bin_m=np.array(bin_m),
        weight=np.array(weight),
        density=np.stack(density, axis=1),
        valid=np.array([one.valid for one in emissions]).T,
    )


def _binned(emission: Emission) -> tuple[ComplexArray, ComplexArray, FloatArray, FloatArray, FloatArray]:
    crossing = emission.crossing
    drive, direction = crossing.drive, unit(crossing.mean_wind)
    steps_m = np.abs(across(np.diff(drive.place_m), direction)) + 1e-6
    travelled_m = np.append(0, np.cumsum(steps_m))
    in_plume = crossing.plume.any_window[1:]
    progress = np.append(0, np.cumsum(steps_m * np.where(in_plume, 1, CLEAN_BIN_DENSITY)))
    edges_m = np.interp(np.linspace(0, progress[-1], BINS + 1), progress, travelled_m)
    middles_m, bin_m = (edges_m[1:] + edges_m[:-1]) / 2, np.diff(edges_m)

    def bin_means(values: FloatArray) -> FloatArray:
        if len(values) < 2 * BINS:
            return np.interp(middles_m, travelled_m, values)
        totals = np.append(0, np.cumsum(steps_m * (values[1:] + values[:-1]) / 2))
        return np.diff(np.interp(edges_m, travelled_m, totals)) / bin_m

    excess = drive.columns_mg_m2 - crossing.baseline_mg_m2
    density = np.array([bin_means(one) for one in excess]) * abs(crossing.mean_wind) * KG_H_PER_MG_S
    shape = bin_means(crossing.plume.shape) + 1e-9
    width_m = (shape @ bin_m) ** 2 / (shape**2 @ bin_m)
    return (
        np.interp(middles_m, travelled_m, drive.place_m),
        np.interp(middles_m, travelled_m, drive.slant),
        bin_m,
        bin_m * width_m,
        density,
    )
