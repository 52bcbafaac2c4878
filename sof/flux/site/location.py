"""Where the gas comes from, judged from crossings under different winds and not from the listed sources."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.flux.geometry import LocalPlane, downwind, unit
from sof.flux.options import SurveyOptions
from sof.flux.result.budget import Sample
from sof.flux.result.tables import SourceMap
from sof.flux.site.attribution import Attribution, Attributor
from sof.flux.site.point_sources import (
    GridSearch,
    PointSources,
    meeting_point_m,
    place_covariances_m2,
    refine,
)
from sof.flux.site.profiles import Profiles, profiles_of, usable_for_profiles
from sof.flux.site.shares import MAX_MISFIT, MAX_OVERLAP, rate_uncertainties_kg_h
from sof.flux.site.siting import Site
from sof.flux.transect.emission import Emission
from sof.flux.wind.along_road import layer_after

MOST_TRANSECTS = 18
MOST_SOURCES = 4
MIN_WIND_SPREAD_DEG = 25.0
# Another source must take away this share of the misfit, and hold this share of the emission.
MIN_GAIN = 0.4
MIN_SHARE = 0.05
GOOD_MISFIT = 0.03
MAP_CELLS = 81
SIGMAS_FOR_95_PERCENT_AREA = 2.448


@dataclass(frozen=True)
class Location:
    statement: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    maps: tuple[SourceMap, ...] = ()


def locate(emissions: Sequence[Emission], sites: tuple[Site, ...], options: SurveyOptions) -> Location:
    usable = usable_for_profiles(emissions, MOST_TRANSECTS)
    if not usable:
        return Location(
            "No source can be located, because no valid transect shows a plume that is clear of inflow."
        )
    spread_deg = _wind_spread_deg(np.array([one.crossing.mean_wind for one in usable]))
    if spread_deg < MIN_WIND_SPREAD_DEG:
        return Location(
            f"No source can be located: that needs crossings under winds at least {MIN_WIND_SPREAD_DEG:.0f}"
            f" degrees apart, and these span {spread_deg:.0f}."
        )
    drive, profiles = usable[0].crossing.drive, profiles_of(usable)
    lead = usable[0].crossing.plume.lead
    middle_m = meeting_point_m(profiles, lead)
    distance_m = float(np.median(downwind(profiles.centres_m(lead) - middle_m, profiles.direction[:, 0])))
    if distance_m <= 0:
        return Location("No source can be located: the lines drawn upwind from the plumes don't meet.")

    search, total = GridSearch(profiles, middle_m, distance_m), Sample.of(usable, options.uncertainty).mean()
    rows, maps = [], []
    for gas in np.flatnonzero(total.detected).tolist():
        if _wind_spread_deg(profiles.direction[profiles.valid[gas], 0]) < MIN_WIND_SPREAD_DEG:
            continue
        fitted, sources, found = _fewest_sources(search, gas, sites, options)
        covariances = place_covariances_m2(fitted, gas, sources, options.uncertainty)
        radii_m = SIGMAS_FOR_95_PERCENT_AREA * np.sqrt(np.linalg.eigvalsh(covariances)[:, -1])
        if found.misfit > MAX_MISFIT or not (radii_m < 3 * distance_m).all():
            continue
        maps.append(_map(drive.species[gas], drive.plane, sources.places_m, covariances, radii_m))
        uncertainties = rate_uncertainties_kg_h(found, total, gas)
        for index in np.argsort(-found.rates_kg_h):
            place_m = sources.places_m[index]
            latitude, longitude = drive.plane.coordinates(place_m)
            nearest = min(sites, key=lambda site: abs(site.place_m - place_m), default=None)
            rows.append(
                {
                    "species": drive.species[gas],
                    "latitude": float(latitude),
                    "longitude": float(longitude),
                    "radius_m": radii_m[index],
                    "rate_kg_h": found.rates_kg_h[index],
                    "uncertainty_kg_h": uncertainties[index],
                    "nearest_source": nearest.source.name if nearest else "",
                    "nearest_source_m": abs(nearest.place_m - place_m) if nearest else np.nan,
                }
            )
    if not rows:
        return Location(
            "No source can be located: steady point sources don't fit the plumes that were measured."
        )
    counts = ", ".join(
        f"{sum(row['species'] == one.species for row in rows)} of {one.species}" for one in maps
    )
    statement = (
        f"Sources located from {len(usable)} crossings under winds that span {spread_deg:.0f} degrees:"
        f" {counts}. Sources closer together than their plumes are wide appear as one."
    )
    return Location(statement, rows, tuple(maps))


def _wind_spread_deg(winds: ComplexArray) -> float:
    """Opposite winds draw the same line, so they don't count as different."""
    doubled = np.sort(np.angle(unit(winds) ** 2, deg=True))
    return float(360 - np.diff(doubled, append=doubled[0] + 360).max()) / 2


def _fewest_sources(
    search: GridSearch, gas: int, sites: tuple[Site, ...], options: SurveyOptions
) -> tuple[Profiles, PointSources, Attribution]:
    """Judge each number of sources with the plumes free to swing, or meandering would pass for sources."""

    def fit(count: int) -> tuple[Profiles, PointSources, Attribution]:
        profiles = search.profiles
        sources = refine(profiles, gas, search.best(gas, count))
        if not sites:  # the plume's height, and with it the beam's slant, depends on how far the source is
            profiles = _with_heights_from(profiles, gas, sources, options)
            sources = refine(profiles, gas, sources)
        attributor = Attributor(
            profiles, sources.places_m, np.zeros(count), options.uncertainty.wind_direction_deg
        )
        return profiles, sources, attributor.fit(gas)

    best = fit(1)
    for count in range(2, MOST_SOURCES + 1):
        if best[2].misfit < GOOD_MISFIT:
            break
        *_, found = more = fit(count)
        if found.misfit > (1 - MIN_GAIN) * best[2].misfit:
            break
        if found.shares.min() < MIN_SHARE or found.overlap.max() > MAX_OVERLAP:
            break
        best = more
    return best


def _with_heights_from(
    profiles: Profiles, gas: int, sources: PointSources, options: SurveyOptions
) -> Profiles:
    source_m = np.average(sources.places_m, weights=np.abs(sources.rates_kg_h) + 1e-12)
    travel_s = np.abs(profiles.centres_m(gas) - source_m) / profiles.speed_m_s[:, 0]
    heights_m = [[layer_after(float(one), 0.0, options.plume).middle_m] for one in travel_s]
    return replace(profiles, height_m=np.array(heights_m))


def _map(
    species: str, plane: LocalPlane, places_m: ComplexArray, covariances: FloatArray, radii_m: FloatArray
) -> SourceMap:
    half_size_m = (np.abs(places_m - places_m.mean()) + 1.3 * radii_m).max()
    axis_m = np.linspace(-half_size_m, half_size_m, MAP_CELLS)
    cell_m = float(axis_m[1] - axis_m[0])
    cells_m = places_m.mean() + axis_m[:, None] + 1j * axis_m
    offsets = cells_m[..., None] - places_m
    vectors = np.stack([offsets.real, offsets.imag], axis=-1)
    precision = np.linalg.inv(covariances + cell_m**2 / 12 * np.eye(2))
    squared = np.einsum("nesi,sij,nesj->nes", vectors, precision, vectors)
    return SourceMap(species, *plane.coordinates(cells_m), np.exp(-0.5 * squared.min(axis=2)), cell_m)
