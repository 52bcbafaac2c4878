"""Each pass as the fit sees it: a few dozen bins of road, and the column that gas from any place would give them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import across, downwind, unit
from sof.flux.transect.emission import Emission
from sof.flux.transect.integration import KG_H_PER_MG_S

BINS = 64
MOST_PASSES = 120
# Clean air needs far fewer bins than the plume does.
CLEAN_BIN_DENSITY = 0.3
INITIAL_WIDTH_M = 15.0
_AGES = 24


@dataclass(frozen=True, eq=False)
class View:
    """Arrays run over the bins, after the species where they have two axes.

    `gas_m` is where the beam met the gas. For gas that has come each `reach_step_m` further down the wind,
    `drift_m` is how far the wind's own swings have carried it aside, and `speed_m_s` its mean speed.
    """

    emission: Emission
    gas_m: ComplexArray
    bin_m: FloatArray
    direction: complex
    reach_step_m: float
    drift_m: FloatArray
    speed_m_s: FloatArray
    excess_mg_m2: FloatArray
    weight: FloatArray

    @property
    def sound(self) -> BoolArray:
        return self.emission.sound

    def columns(
        self, places_m: ComplexArray, sizes_m: FloatArray, swing_deg: FloatArray, spread: FloatArray
    ) -> FloatArray:
        """Return bins by places, after the axes of `swing_deg` and `spread`: mg/m2 for each kg/h emitted there."""
        rays_m = (self.gas_m[:, None] - places_m).astype(np.complex64)
        along_m, aside_m = (
            downwind(rays_m, np.complex64(self.direction)),
            across(rays_m, np.complex64(self.direction)),
        )
        age = (along_m / self.reach_step_m + 0.5).astype(int).clip(0, _AGES - 1)
        bins = np.arange(len(age))[:, None]
        swing, spread = (
            np.asarray(one, np.float32)[..., None, None] for one in (np.radians(swing_deg), spread)
        )
        aside_m = aside_m - self.drift_m[bins, age] - swing * along_m
        own_m2 = (INITIAL_WIDTH_M**2 + sizes_m**2 + self.bin_m[:, None] ** 2 / 24).astype(np.float32)
        variance_m2 = own_m2 + (spread * along_m) ** 2
        # A source of some size begins to reach the road a little before its middle does.
        started = (along_m / (4 * np.sqrt(own_m2)) + 0.5).clip(0, 1) / self.speed_m_s[bins, age]
        density = np.exp(np.maximum(-0.5 * aside_m**2 / variance_m2, -30)) / np.sqrt(2 * np.pi * variance_m2)
        return density * started / np.float32(KG_H_PER_MG_S)


def views_of(emissions: Sequence[Emission], reach_m: float) -> list[View]:
    """Take up to MOST_PASSES, spread through the survey. `reach_m` is the furthest that gas is followed."""
    picked = np.unique(
        np.linspace(0, len(emissions) - 1, min(len(emissions), MOST_PASSES)).round().astype(int)
    )
    return [_view(emissions[index], reach_m) for index in picked]


def _view(emission: Emission, reach_m: float) -> View:
    crossing = emission.crossing
    drive, direction, speed_m_s = crossing.drive, complex(unit(crossing.mean_wind)), abs(crossing.mean_wind)
    steps_m = np.diff(drive.road_m) + 1e-6
    road_m = np.append(0, np.cumsum(steps_m))
    progress = np.append(
        0, np.cumsum(steps_m * np.where(crossing.plume.any_window[1:], 1, CLEAN_BIN_DENSITY))
    )
    edges_m = np.interp(np.linspace(0, progress[-1], min(BINS, len(steps_m)) + 1), progress, road_m)
    middles_m, bin_m = (edges_m[1:] + edges_m[:-1]) / 2, np.diff(edges_m)

    def bin_means(values: FloatArray) -> FloatArray:
        totals = np.append(0, np.cumsum(steps_m * (values[1:] + values[:-1]) / 2))
        return np.diff(np.interp(edges_m, road_m, totals)) / bin_m

    assert crossing.history
    ages_s = np.maximum(np.arange(_AGES), 0.5) * reach_m / (_AGES - 1) / speed_m_s
    carried_m = crossing.history.carried_m(np.interp(middles_m, road_m, drive.time_s), ages_s)
    return View(
        emission=emission,
        gas_m=np.interp(middles_m, road_m, crossing.gas_m),
        bin_m=bin_m,
        direction=direction,
        reach_step_m=reach_m / (_AGES - 1),
        drift_m=across(carried_m, direction).astype(np.float32),
        speed_m_s=np.maximum(downwind(carried_m, direction) / ages_s, speed_m_s / 2).astype(np.float32),
        excess_mg_m2=np.array([bin_means(one) for one in drive.columns_mg_m2 - crossing.baseline_mg_m2]),
        weight=bin_m * speed_m_s**2,
    )
