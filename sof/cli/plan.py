"""sof plan: the usable sun hours, and which side of a site to drive."""

import json
import math
from dataclasses import asdict
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from sof.flux.planning import Plan


def register(app: typer.Typer) -> None:
    @app.command()
    def plan(
        campaign: Path | None = typer.Argument(None, help="A campaign whose sources and rules to use."),
        latitude: float | None = typer.Option(None, min=-90, max=90, help="The site, in degrees north."),
        longitude: float | None = typer.Option(None, min=-180, max=180, help="The site, in degrees east."),
        date: datetime = typer.Option(
            ..., formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The local date."
        ),
        wind_from: float = typer.Option(..., min=0, max=360, metavar="DEG", help="From true north."),
        wind_speed: float | None = typer.Option(
            None, min=0, max=100, metavar="M_S", help="At the plume's height."
        ),
        distance_m: float = typer.Option(
            1000, min=10, max=100_000, help="From the site's middle to the road."
        ),
        time_zone: str = typer.Option("UTC", help='For the printed times: "Europe/Berlin" or "UTC-6".'),
        as_json: bool = typer.Option(False, "--json", help="Print the plan as JSON, with times in UTC."),
    ) -> None:
        """For a site, a date and a wind: the usable sun hours and which side to drive."""
        from sof.campaign.load import load_campaign
        from sof.errors import SofError
        from sof.flux.options import Source, SurveyOptions
        from sof.flux.planning import plan_day, whole_site
        from sof.formats.time.zones import parse_zone

        if any(
            math.isnan(number or 0) for number in (latitude, longitude, wind_from, wind_speed, distance_m)
        ):
            raise SofError("The position, the wind and the distance must be numbers.")
        if not 1900 <= date.year <= 2200:
            raise SofError(f"--date is in the year {date.year}. Give a year from 1900 to 2200.")
        options = load_campaign(campaign).settings if campaign else SurveyOptions()
        if latitude is not None and longitude is not None:
            site = Source(name="the site", latitude=latitude, longitude=longitude)
        elif options.sources and latitude is None and longitude is None:
            site = whole_site(options.sources)
        else:
            raise SofError(
                "Where is the site? Give --latitude and --longitude, or a campaign with [[sources]]."
            )
        zone = parse_zone(time_zone)
        planned = plan_day(site, date.date(), wind_speed, wind_from, distance_m, options)
        if as_json:
            print(json.dumps(asdict(planned), indent=1, default=lambda time: f"{time:%Y-%m-%dT%H:%M:%SZ}"))
        else:
            _print_plan(planned, site.name, distance_m, options.acceptance.min_sun_elevation_deg, zone)


def _print_plan(plan: "Plan", site: str, distance_m: float, min_sun_deg: float, zone: tzinfo) -> None:
    def ends(road: list[tuple[float, float]]) -> str:
        return " to ".join(f"{latitude:.5f}, {longitude:.5f}" for latitude, longitude in road)

    for start, end in plan.sun_periods:
        print(f"Sun above {min_sun_deg:g} degrees: {start.astimezone(zone):%Y-%m-%d %H:%M}", end=" ")
        print(f"to {end.astimezone(zone):%Y-%m-%d %H:%M %Z}")
    print(f"Usable sun: {plan.usable_hours:.1f} hours, at most {plan.highest_sun_deg:.0f} degrees high.\n")
    print(f"Drive on the {plan.drive_side} side of {site} (bearing {plan.drive_bearing_deg:.0f}),")
    print(f"{distance_m:g} m out, from {plan.road_direction} for about {plan.road_length_m / 1000:.1f} km:")
    print(f"  {ends(plan.downwind_road)}")
    print(f"Check the inflow on the {plan.upwind_side} side:\n  {ends(plan.upwind_road)}")
    if plan.hours:
        print(f"\nThe plume will be about {plan.plume_top_m:.0f} m high. Looking downwind from the site:")
        print("time   sun height  azimuth  plume is seen  beam meets it")
    for hour in plan.hours:
        aside = f"{abs(hour.plume_seen_aside_m):.0f} m {'right' if hour.plume_seen_aside_m > 0 else 'left'}"
        print(
            f"{hour.time.astimezone(zone):%H:%M}{hour.sun_elevation_deg:12.0f}{hour.sun_azimuth_deg:9.0f}"
            f"{aside:>15}{hour.gas_downwind_m:9.0f} m out"
        )
    for warning in plan.warnings:
        print(f"\nWarning: {warning}")
