"""What a survey's analysis returns. Every frame has its columns even when it has no rows.

Times are in UTC. `uncertainty_kg_h` is always the half-width of a 95 % interval from all
causes. `source` is a source's name, several joined by " + " where their plumes were crossed
together, or "" where none is listed. `reason` and `note` are "" when there is nothing to say.
"""

from dataclasses import dataclass

import pandas as pd

from sof.arrays import BoolArray, FloatArray

FLUX_COLUMNS = (
    "transect", "start", "end", "species", "flux_kg_h", "uncertainty_kg_h", "valid", "reason",
    "source", "role", "inflow_kg_h", "detection_limit_kg_h", "detected", "note",
)  # fmt: skip
TRANSECT_COLUMNS = (
    "transect", "start", "end", "source", "role", "origin", "analyst_reason", "valid", "reason",
    "spectra", "length_m", "latitude", "longitude", "distance_m", "plume_start", "plume_end",
    "plume_depth_m", "plume_depth_origin", "wind_speed_m_s", "wind_from_deg", "wind_source", "wind_method",
    "plume_from_deg", "road_angle_deg", "sun_elevation_deg", "upwind_transects", "sees", "baseline",
)  # fmt: skip
POINT_COLUMNS = (
    "transect", "row", "time", "distance_m", "in_plume", "wind_speed_m_s", "wind_from_deg",
    "gas_latitude", "gas_longitude",
)  # fmt: skip
SUMMARY_COLUMNS = (
    "period", "source", "species", "start", "end", "count", "days", "mean_kg_h", "median_kg_h",
    "uncertainty_kg_h", "low_kg_h", "high_kg_h", "coverage_factor", "detection_limit_kg_h", "detected",
    "valid", "reason", "permit_kg_h", "permit", "statement", "part_of", "method",
)  # fmt: skip
BUDGET_COLUMNS = ("scope", "name", "source", "species", "component", "kind", "standard_kg_h", "percent")
WIND_COLUMNS = ("wind_source", "time", "speed_m_s", "from_deg", "height_m")
REJECTED_COLUMNS = ("transect", "start", "end", "species", "reason")
TRACER_COLUMNS = (
    "source", "species", "count", "ratio_flux_kg_h", "uncertainty_kg_h", "detected", "tracer",
    "released_kg_h", "recovery_percent", "recovery_uncertainty_percent",
)  # fmt: skip
LOCATED_COLUMNS = (
    "species", "latitude", "longitude", "radius_m", "rate_kg_h", "uncertainty_kg_h", "nearest_source",
    "nearest_source_m",
)  # fmt: skip
SHARE_COLUMNS = (
    "species", "source", "separable", "share_percent", "share_uncertainty_percent", "rate_kg_h",
    "uncertainty_kg_h", "permit_kg_h", "permit", "statement", "part_of",
)  # fmt: skip
SUM_COLUMNS = (
    "source", "species", "site_kg_h", "areas_kg_h", "difference_kg_h", "uncertainty_kg_h", "agrees", "statement",
)  # fmt: skip
SPAN_COLUMNS = ("kind", "start", "end")
DECISION_COLUMNS = ("origin", "action", "start", "end", "words", "reason", "transects", "problem")


@dataclass(frozen=True)
class EmissionMap:
    """What each cell of a square grid emits. Where it is not `resolved`, the drive can't place the gas.

    The four arrays have one shape: rows run from south to north and columns from west to east.
    """

    species: str
    latitude: FloatArray
    longitude: FloatArray
    kg_h: FloatArray
    resolved: BoolArray
    cell_m: float


@dataclass(frozen=True)
class Survey:
    """The frames' columns are listed above.

    fluxes: a row for each transect and species. `flux_kg_h` is net of `inflow_kg_h`, and NaN
        where it can't be computed. `valid` means that it counts towards the emission, so it
        is False on an upwind transect.
    transects: a row each. `role` is downwind, upwind or loop; `origin` is found, listed, added,
        overridden or excluded, with `analyst_reason`. The position is that of the vehicle at the
        plume's centre, `distance_m` from the source; `plume_from_deg` is the wind direction
        that the line from source to plume implies. The plume's limits are NaT if none was seen.
        `sees` gives the share of each source that it took in, in words.
    points: a row for each usable spectrum of each transect. `row` is its position in the columns
        table and `distance_m` runs along the road. The gas position is where the beam passes
        the middle of the plume's depth. There is a `<species>_baseline_mg_m2` for each species.
    summary: a row for each period ("survey", or a local solar date), source and species, from the
        valid fluxes. Unless `detected`, show `statement` and not the mean. `valid` is False with too
        few transects. `permit` is "", "above", "below" or "undecided". `method` is "transects", "sum of areas"
        or "inversion". A site comes before its areas.
    budget: standard (1 sigma) uncertainties. `scope` is "transect" or "summary", and `name` the
        transect or the period. `kind` is systematic or random; `percent` is NaN if not detected.
    wind: what each wind source measured around the drive, at its level nearest to the plume.
    rejected: a row for each rejected transect; `species` is "" if all of them are.
    tracer: the tracer-ratio flux of each other species, with the tracer's recovery repeated on each
        row. The tracer's own row has no ratio flux. Empty with no tracer.
    located: the peaks of `emission_maps`, from passes under different winds; `radius_m` is for
        95 %. `location_statement` says what was found, or why nothing could be.
    shares: a row for each area of a site, or of sources that were crossed together, and each detected
        species. The numbers are NaN unless `separable`; those that aren't share one further row, so
        that the rates add up to the total. `statement` says which in plain words.
    sums: a site's own result against the sum of its areas, where both were measured.
    spans: the drive as travel, stop and measuring.
    decisions: every [[transects]] entry and crew's mark, and then the review's decisions in order.
        `transects` names those that it touched, and `problem` says why it was not applied.
    """

    fluxes: pd.DataFrame
    transects: pd.DataFrame
    points: pd.DataFrame
    summary: pd.DataFrame
    budget: pd.DataFrame
    wind: pd.DataFrame
    rejected: pd.DataFrame
    tracer: pd.DataFrame
    located: pd.DataFrame
    emission_maps: tuple[EmissionMap, ...]
    location_statement: str
    shares: pd.DataFrame
    sums: pd.DataFrame
    spans: pd.DataFrame
    decisions: pd.DataFrame
    warnings: tuple[str, ...]
