"""How a stretch of road lies relative to the sources and the wind, and how deep the plume is there."""

from dataclasses import dataclass

import numpy as np

from sof.arrays import BoolArray, ComplexArray
from sof.flux.geometry import LocalPlane, across, downwind, encloses, unit
from sof.flux.options import Role, Source, Transect


@dataclass(frozen=True)
class Site:
    source: Source
    place_m: complex

    def in_sector(self, place_m: ComplexArray, wind: complex, half_angle_deg: float) -> BoolArray:
        """Say which places lie near the wind's line through the source, downwind or upwind."""
        rays_m = place_m - self.place_m
        reach_m = self.source.radius_m + np.tan(np.radians(half_angle_deg)) * np.abs(downwind(rays_m, wind))
        return np.abs(across(rays_m, unit(wind))) <= reach_m


@dataclass(frozen=True)
class Siting:
    """The gas of the sources `behind` crosses the road, and air that crosses it goes on to those `ahead`.

    `on_wind_line` is False where a source was chosen although the wind says its plume is elsewhere.
    """

    role: Role
    behind: tuple[Site, ...] = ()
    ahead: tuple[Site, ...] = ()
    on_wind_line: bool = True

    @property
    def sites(self) -> tuple[Site, ...]:
        return self.ahead if self.role == "upwind" else self.behind


def sites_of(sources: tuple[Source, ...], plane: LocalPlane) -> tuple[Site, ...]:
    return tuple(Site(one, complex(plane.place_m(one.latitude, one.longitude))) for one in sources)


def label(sites: tuple[Site, ...]) -> str:
    return " + ".join(site.source.name for site in sites)


def crossed_sites(
    place_m: ComplexArray, wind: complex, sites: tuple[Site, ...]
) -> tuple[tuple[Site, ...], tuple[Site, ...]]:
    """Return the sources whose wind line the road crosses: those upwind of it, and those downwind."""
    behind: list[Site] = []
    ahead: list[Site] = []
    for site in sites:
        rays_m = place_m - site.place_m
        crossings = np.flatnonzero(np.diff(across(rays_m, wind) > 0))
        if len(crossings):
            (behind if downwind(rays_m[crossings], wind).max() > 0 else ahead).append(site)
    return tuple(behind), tuple(ahead)


def site_transect(
    place_m: ComplexArray,
    centre_m: complex,
    wind: complex,
    sites: tuple[Site, ...],
    closed: bool,
    listed: Transect | None,
) -> Siting:
    """Tie a stretch to its sources. `centre_m` is where its plume is; what the analyst set wins."""
    role = listed.role if listed else None
    named = tuple(site for site in sites if listed and site.source.name == listed.source)
    if role == "loop" or (closed and role is None):
        return Siting("loop", named or tuple(site for site in sites if encloses(place_m, site.place_m)))
    behind, ahead = crossed_sites(place_m, wind, named or sites)
    if role == "upwind":
        return Siting("upwind", ahead=named or ahead or sites)
    if behind or not sites:
        return Siting("downwind", behind, ahead)
    if ahead and role is None:
        return Siting("upwind", ahead=ahead)
    if wind == 0:
        return Siting("downwind", (min(named or sites, key=lambda site: abs(site.place_m - centre_m)),))
    likeliest = min(named or sites, key=lambda site: abs(np.angle((site.place_m - centre_m) / wind)))
    return Siting("downwind", (likeliest,), on_wind_line=False)
