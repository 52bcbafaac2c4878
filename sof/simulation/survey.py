"""Whole surveys with a known emission, simulated as columns, with the errors that a budget states."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import LocalPlane, beam_offset_m, vector
from sof.flux.options import Plume, Source, SurveyOptions, Uncertainty
from sof.flux.road.tagging import sun_position
from sof.flux.times import utc_times
from sof.simulation.plume import GaussianPlume

SPECIES = "ethene"
_SITE = LocalPlane(29.7, -95.1)
_FIRST_MORNING_S = pd.Timestamp("2026-04-14T15:00Z").timestamp()
_CADENCE_S = 2.0
_MAST_M = 10.0
_LIDAR_M = np.array([40.0, 60, 80, 100, 140, 200])
_MEANDER_DEG = 4.0
_MEANDER_S = 90.0


@dataclass(frozen=True)
class SimulatedSurvey:
    columns: pd.DataFrame
    wind: pd.DataFrame
    options: SurveyOptions
    rate_kg_h: float


@dataclass(frozen=True)
class _Errors:
    """What is wrong with every transect of one survey. The analysis is told only how large it may be."""

    speed_factor: float
    direction_deg: float
    shear_factor: float
    depth_factor: float
    column_factor: float
    horizontal_wind_share: float


def follow(waypoints_m: list[complex], step_m: float) -> ComplexArray:
    """Return evenly spaced places along straight lines through the waypoints."""
    road_m = np.append(0, np.cumsum(np.abs(np.diff(waypoints_m))))
    return np.interp(np.linspace(0, road_m[-1], round(road_m[-1] / step_m) + 1), road_m, waypoints_m)


def simulate_survey(seed: int, *, days: int = 2, crossings_a_day: int = 6) -> SimulatedSurvey:
    """Return to-and-fro crossings of a meandering, puffy plume, with the wind from a mast or a lidar."""
    random, stated = np.random.default_rng(seed), Uncertainty()
    normal = random.standard_normal
    errors = _Errors(
        speed_factor=1 + stated.wind_speed_percent / 100 * normal(),
        direction_deg=stated.wind_direction_deg * normal(),
        shear_factor=1 + stated.wind_shear_percent / 100 * normal(),
        depth_factor=(1 + stated.plume_depth_percent / 100) ** normal(),
        column_factor=1 + np.hypot(stated.cross_section_percent, stated.retrieval_percent) / 100 * normal(),
        horizontal_wind_share=random.uniform(),
    )
    source = Source(name="Plant", latitude=_SITE.latitude, longitude=_SITE.longitude)
    options = SurveyOptions(sources=(source,), plume=Plume(wind_law=random.choice(["log", "power"])))
    heights_m = _LIDAR_M if random.uniform() < 1 / 3 else np.array([_MAST_M])
    rate_kg_h = float(10 ** random.uniform(1, 3))
    columns, wind = zip(
        *(
            _day(random, day, crossings_a_day, rate_kg_h, heights_m, options.plume, errors)
            for day in range(days)
        ),
        strict=True,
    )
    return SimulatedSurvey(
        pd.concat(columns, ignore_index=True), pd.concat(wind, ignore_index=True), options, rate_kg_h
    )


def _day(
    random: np.random.Generator,
    day: int,
    crossings: int,
    rate_kg_h: float,
    heights_m: FloatArray,
    plume: Plume,
    errors: _Errors,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    from_deg, mast_m_s, distance_m = random.uniform([0, 2.5, 500], [360, 5.5, 1500])
    middle_m, heading = -vector(distance_m, from_deg), vector(1, from_deg + 90 + random.uniform(-25, 25))
    ends_m = [middle_m + (-1) ** leg * distance_m * heading for leg in range(crossings + 1)]
    place_m = follow(ends_m, random.uniform(8, 14) * _CADENCE_S)
    count = len(place_m)
    time_s = _FIRST_MORNING_S + 86400 * day + random.uniform(0, 5 * 3600) + _CADENCE_S * np.arange(count)
    elevation_deg, azimuth_deg = sun_position(time_s, _SITE.latitude, _SITE.longitude)
    altitude_m = random.normal(0, 0.02) * ((place_m - middle_m) / heading).real

    def wandering(scale_s: float) -> FloatArray:
        cells = scale_s / _CADENCE_S
        smooth = gaussian_filter1d(random.standard_normal(count), cells, mode="wrap")
        return smooth * np.sqrt(2 * np.sqrt(np.pi) * cells)

    def speed_up(height_m: FloatArray) -> FloatArray:
        if plume.wind_law == "power":
            return (height_m / _MAST_M) ** (plume.exponent * errors.shear_factor)
        return (
            np.log1p(height_m / plume.roughness_m) / np.log1p(_MAST_M / plume.roughness_m)
        ) ** errors.shear_factor

    depth_m = plume.rise_m_s * distance_m / (1.3 * mast_m_s) * errors.depth_factor
    gusts, swing_deg = 1 + 0.08 * wandering(120), from_deg + _MEANDER_DEG * wandering(_MEANDER_S)
    carrying_m_s = mast_m_s * gusts * speed_up(depth_m * np.linspace(0.005, 0.995, 100)).mean()
    # Under a horizontal wind, the plume is nearer to a higher road.
    seen_from_m = place_m - beam_offset_m(
        errors.horizontal_wind_share * altitude_m, elevation_deg, azimuth_deg
    )
    gaussian = GaussianPlume(_SITE.latitude, _SITE.longitude, depth_m / 2, spread=random.uniform(0.06, 0.13))
    column = gaussian.column_mg_m2(
        rate_kg_h, *_SITE.coordinates(seen_from_m), carrying_m_s, swing_deg, elevation_deg, azimuth_deg
    ) * (1 + 0.15 * wandering(4))
    noise = column.max() / random.uniform(10, 80)
    baseline = noise * (random.normal(0, 2) + wandering(600))
    latitude, longitude = _SITE.coordinates(place_m)
    columns = {
        "time": utc_times(time_s),
        "latitude": latitude,
        "longitude": longitude,
        "altitude_m": altitude_m,
        "sun_elevation_deg": elevation_deg,
        "sun_azimuth_deg": azimuth_deg,
        "quality": np.where(wandering(3) > 2, "shade", "ok"),
        f"{SPECIES}_mg_m2": column * errors.column_factor + baseline + random.normal(0, noise, count),
        f"{SPECIES}_err_mg_m2": noise,
    }
    # The instrument stands elsewhere, so it meets other eddies than the plume does.
    speed_m_s = mast_m_s * gusts * (1 + 0.1 * wandering(20)) * errors.speed_factor
    vane_deg = (swing_deg + 4 * wandering(20) + errors.direction_deg) % 360
    logged = slice(None, None, 5)
    wind = {
        "time": utc_times(np.repeat(time_s[logged], len(heights_m))),
        "speed_m_s": np.outer(speed_m_s[logged], speed_up(heights_m)).ravel(),
        "from_deg": np.repeat(vane_deg[logged], len(heights_m)),
        "height_m": np.tile(heights_m, len(time_s[logged])),
    }
    return pd.DataFrame(columns), pd.DataFrame(wind)
