"""Where the vehicle and the sun were for each spectrum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.campaign.inputs.files import load_gps
from sof.campaign.settings import Campaign
from sof.campaign.settings.retrieval import Air
from sof.errors import SofError
from sof.flux.road.tagging import tag
from sof.flux.times import posix_s, span_text, utc_times
from sof.formats.time.clock_readings import zone_suggestion
from sof.spectroscopy.atmosphere import air_mass


@dataclass(frozen=True, eq=False)
class Positions:
    """`table` has a row a spectrum, with its time, position and sun."""

    table: pd.DataFrame
    air_masses: FloatArray
    warnings: list[str]


def positions_of(
    campaign: Campaign, air: Air, time_s: FloatArray, recorded_gps: pd.DataFrame | None
) -> Positions:
    """Use the GPS log under [inputs], or else the recorded one. Refuse a log that places no spectrum at all."""
    known_s = time_s[~np.isnan(time_s)]
    if recorded_gps is None or campaign.settings.inputs.gps:
        gps = load_gps(campaign, near_s=float(np.median(known_s)))
    elif (gps := recorded_gps).empty:
        raise SofError(
            f'{campaign.folder}: no GPS fix was recorded. Name another log with gps = "..." under [inputs].'
        )
    table = tag(
        utc_times(time_s),
        gps,
        temperature_c=air.temperature_c,
        pressure_hpa=air.pressure_hpa,
        max_gap_s=campaign.settings.quality.max_gps_gap_s,
    ).reset_index(drop=True)
    if table["latitude"].isna().all():
        raise SofError(_no_overlap(campaign, gps, known_s))
    warnings = list(gps.attrs.get("warnings", []))
    if table["sun_elevation_deg"].max() < 0:
        warnings.append(
            "The sun was below the horizon for every spectrum. Check the dates and the time zone."
        )
    return Positions(table, air_mass(table["sun_elevation_deg"].to_numpy()), warnings)


def _no_overlap(campaign: Campaign, gps: pd.DataFrame, time_s: FloatArray) -> str:
    settings, fix_s = campaign.settings, posix_s(gps["time"])
    log = f"The GPS log ({', '.join(settings.inputs.gps) or 'as recorded'})"
    if ((time_s >= fix_s[0]) & (time_s <= fix_s[-1])).any():
        return (
            f"{log} places none of the spectra: its fixes around them are more than "
            f"{settings.quality.max_gps_gap_s:g} s apart. Set max_gps_gap_s under [quality] to bridge that."
        )
    cure = zone_suggestion(time_s, gps, settings.spectra) or (
        "Check that the log is of this drive, and the spectra's time_zone and clock_offset_s under [spectra]."
    )
    return (
        f"{log} does not overlap the spectra in time: it covers {span_text(fix_s[0], fix_s[-1])}, "
        f"and they cover {span_text(time_s.min(), time_s.max())}. {cure}"
    )
