"""Planning a day: when the sun is high enough, and where to drive under a given wind."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from sof.flux.geometry import LocalPlane, across, beam_offset_m, bearing_deg, downwind, vector
from sof.flux.options import Source, SurveyOptions
from sof.flux.road.day import runs
from sof.flux.road.tagging import sun_position
from sof.flux.site.areas import areas_of
from sof.flux.wind.along_road import layer_after
from sof.flux.wind.records import CALM_M_S

# Half of a wide plume with its meandering and clean air beyond, for each metre from the source.
HALF_LENGTH_PER_DISTANCE = 0.8
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class PlannedHour:
    """`plume_seen_aside_m` is to the right, looking downwind. `gas_downwind_m` is from the source."""

    time: datetime
    sun_elevation_deg: float
    sun_azimuth_deg: float
    plume_seen_aside_m: float
    gas_downwind_m: float


@dataclass(frozen=True)
class Plan:
    """Roads are given by the latitude and longitude of their two ends."""

    sun_periods: list[tuple[datetime, datetime]]
    usable_hours: float
    highest_sun_deg: float
    drive_side: str
    drive_bearing_deg: float
    upwind_side: str
    road_direction: str
    road_length_m: float
    downwind_road: list[tuple[float, float]]
    upwind_road: list[tuple[float, float]]
    plume_top_m: float
    hours: list[PlannedHour]
    warnings: list[str]


def plan_day(
    site: Source,
    day: date,
    wind_speed_m_s: float | None,
    wind_from_deg: float,
    distance_m: float,
    options: SurveyOptions,
) -> Plan:
    """`day` runs between local solar midnights. With no speed given, 4 m/s sets the plume's depth."""
    rules, wind = options.acceptance, vector(1, wind_from_deg)
    midnight_s = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() - 60 * round(
        4 * site.longitude
    )
    time_s = midnight_s + 60.0 * np.arange(1441)
    elevation_deg, azimuth_deg = sun_position(time_s, site.latitude, site.longitude)
    usable = elevation_deg >= rules.min_sun_elevation_deg
    periods = [(time_s[first], time_s[last]) for first, last in runs(usable)]

    speed_m_s = 4.0 if wind_speed_m_s is None else wind_speed_m_s
    layer = layer_after(distance_m / max(speed_m_s, CALM_M_S), site.height_m, options.plume)
    offset_m = beam_offset_m(layer.middle_m, elevation_deg, azimuth_deg)
    hours = [
        PlannedHour(
            datetime.fromtimestamp(time_s[minute], UTC),
            float(elevation_deg[minute]),
            float(azimuth_deg[minute]),
            float(across(offset_m[minute], wind)),
            float(distance_m + downwind(offset_m[minute], wind)),
        )
        for minute in np.flatnonzero(usable & (time_s % 3600 == 0))
    ]

    warnings = []
    if not periods:
        warnings.append(
            f"The sun reaches only {elevation_deg.max():.1f} degrees,"
            f" under the {rules.min_sun_elevation_deg:g} needed."
        )
    if not rules.min_wind_m_s <= speed_m_s <= rules.max_wind_m_s and wind_speed_m_s is not None:
        warnings.append(
            f"A wind of {speed_m_s:g} m/s is outside {rules.min_wind_m_s:g}-{rules.max_wind_m_s:g} m/s:"
            " every transect would be rejected."
        )
    top_downwind_m = distance_m + downwind(beam_offset_m(layer.top_m, elevation_deg, azimuth_deg), wind)
    if (usable & (top_downwind_m < site.radius_m)).any():
        warnings.append(
            "While the sun is low and upwind, the beam reaches back over the site and can pass above some of"
            " the plume's sources. Drive further out then."
        )
    if distance_m <= site.radius_m:
        warnings.append(f"{distance_m:g} m is inside the site, whose radius is {site.radius_m:.0f} m.")

    plane = LocalPlane(site.latitude, site.longitude)
    half_m = (
        site.radius_m
        + HALF_LENGTH_PER_DISTANCE * distance_m
        + np.abs(across(offset_m[usable], wind)).max(initial=0)
    )

    def road(middle_m: complex) -> list[tuple[float, float]]:
        latitude, longitude = plane.coordinates(middle_m + 1j * wind * np.array([-half_m, half_m]))
        return list(zip(latitude.tolist(), longitude.tolist(), strict=True))

    return Plan(
        sun_periods=[
            (datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)) for start, end in periods
        ],
        usable_hours=float(sum(end - start for start, end in periods) / 3600),
        highest_sun_deg=float(elevation_deg.max()),
        drive_side=_compass_point(wind_from_deg + 180),
        drive_bearing_deg=float(bearing_deg(-wind)),
        upwind_side=_compass_point(wind_from_deg),
        road_direction=f"{_compass_point(wind_from_deg - 90)} to {_compass_point(wind_from_deg + 90)}",
        road_length_m=float(2 * half_m),
        downwind_road=road(-distance_m * wind),
        upwind_road=road(distance_m * wind),
        plume_top_m=layer.top_m,
        hours=hours,
        warnings=warnings,
    )


def whole_site(sources: tuple[Source, ...]) -> Source:
    """Return one area source that holds them all."""
    plane = LocalPlane(sources[0].latitude, sources[0].longitude)
    places_m = plane.place_m([one.latitude for one in sources], [one.longitude for one in sources])
    latitude, longitude = plane.coordinates(places_m.mean())
    return Source(
        name=" + ".join(one.name for one in sources if not one.part_of),
        latitude=float(latitude),
        longitude=float(longitude),
        height_m=float(np.mean([one.height_m for one in sources])),
        radius_m=float(
            (np.abs(places_m - places_m.mean()) + [area.radius_m for area in areas_of(sources, plane)]).max()
        ),
    )


def _compass_point(bearing: float) -> str:
    return _POINTS[round(bearing % 360 / 45) % 8]
