"""The survey's tables, made from what was measured on each transect."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.flux.geometry import LocalPlane, bearing_deg
from sof.flux.result import tables
from sof.flux.result.budget import RANDOM, SYSTEMATIC, Estimate
from sof.flux.road.drive import Drive
from sof.flux.road.transects import Stretch
from sof.flux.site.siting import HARDLY_ANY, share_words, taken_in
from sof.flux.times import utc_times
from sof.flux.transect.acceptance import too_few_spectra
from sof.flux.transect.emission import Emission
from sof.flux.wind.records import WindRecord

FrameRow = dict[str, Any]
WIND_MARGIN_S = 600.0
_TIMES = {"time", "start", "end", "plume_start", "plume_end"}
_FLAGS = {"valid", "detected", "separable", "in_plume", "agrees"}
_COUNTS = {"row", "count", "days", "spectra"}
_NUMBER_ENDINGS = ("_kg_h", "_m", "_deg", "_m_s", "_mg_m2", "percent", "itude", "_factor")


def frame(data: Sequence[FrameRow] | dict[str, Any], columns: Sequence[str]) -> pd.DataFrame:
    """Return a frame whose types don't depend on its content. Times are given in POSIX seconds."""
    given = data if isinstance(data, dict) else {name: [row.get(name) for row in data] for name in columns}

    def typed(name: str) -> Any:
        values: Any = given.get(name, [])
        if name in _TIMES:
            return utc_times(values)
        if name in _FLAGS or name in _COUNTS:
            return np.asarray(values, dtype=bool if name in _FLAGS else int)
        if name.endswith(_NUMBER_ENDINGS):
            return np.asarray(values, dtype=float)
        texts = np.asarray(values, dtype=object)
        return pd.Index(np.where(pd.isna(texts), "", texts), dtype=str).values

    return pd.DataFrame({name: typed(name) for name in columns}, copy=False)


def flux_rows(
    stretch: Stretch, species: Sequence[str], found: tuple[Emission, Estimate] | None
) -> Iterator[FrameRow]:
    for gas, name in enumerate(species):
        row = _identity(stretch) | {"species": name}
        if found is None:
            yield row | {"valid": False, "reason": too_few_spectra(stretch.stop - stretch.first)}
            continue
        emission, estimate = found
        yield row | {
            "flux_kg_h": estimate.rate_kg_h[gas],
            "uncertainty_kg_h": estimate.uncertainty_kg_h[gas],
            "valid": not (reason := _reason(emission, emission.faults[gas])),
            "reason": reason,
            "source": emission.source,
            "role": emission.role,
            "inflow_kg_h": emission.inflow_kg_h[gas],
            "detection_limit_kg_h": estimate.detection_limit_kg_h[gas],
            "detected": estimate.detected[gas],
            "note": emission.note,
        }


def transect_row(stretch: Stretch, emission: Emission | None) -> FrameRow:
    row = _identity(stretch) | {
        "origin": stretch.origin,
        "analyst_reason": stretch.analyst_reason,
        "spectra": stretch.stop - stretch.first,
    }
    if emission is None:
        return row | {"valid": False, "reason": too_few_spectra(stretch.stop - stretch.first)}
    crossing, drive = emission.crossing, emission.crossing.drive
    faults = [] if emission.accepted.any() else emission.faults[crossing.plume.lead]
    row |= {
        "source": emission.source,
        "role": crossing.siting.role,
        "valid": emission.valid.any(),
        "reason": _reason(emission, faults),
        "length_m": drive.road_m[-1] - drive.road_m[0],
        "centre_m": crossing.centre_m,
        "plume_depth_m": crossing.layer.depth_m,
        "plume_depth_origin": crossing.layer_origin,
        "plume_from_deg": bearing_deg(emission.judgement.plume_line),
        "sun_elevation_deg": crossing.sun_elevation_deg,
        "upwind_transects": ", ".join(emission.inflow_errors),
        "sees": _sees(emission),
        "baseline": crossing.baseline_kind,
    }
    if emission.areas:
        row["distance_m"] = np.mean([abs(area.place_m - crossing.centre_m) for area in emission.areas])
    if crossing.plume.seen:
        row["plume_start"], row["plume_end"] = drive.time_s[crossing.plume.any_window][[0, -1]]
    if crossing.wind:
        row |= {
            "wind_speed_m_s": abs(crossing.mean_wind),
            "wind_from_deg": bearing_deg(crossing.mean_wind) if crossing.mean_wind else np.nan,
            "wind_source": crossing.wind.source,
            "wind_method": crossing.wind.method,
            "road_angle_deg": crossing.road_angle_deg,
        }
    return row


def transects_frame(rows: list[FrameRow], plane: LocalPlane) -> pd.DataFrame:
    latitude, longitude = plane.coordinates([row.get("centre_m", np.nan) for row in rows])
    return frame(rows, tables.TRANSECT_COLUMNS).assign(latitude=latitude, longitude=longitude)


def rejected_rows(stretch: Stretch, emission: Emission | None) -> Iterator[FrameRow]:
    if emission is None:
        yield _identity(stretch) | {"reason": too_few_spectra(stretch.stop - stretch.first)}
        return
    reasons = ["; ".join(faults) for faults in emission.faults]
    species = [""] if len(set(reasons)) == 1 else emission.crossing.drive.species
    for name, reason in zip(species, reasons, strict=False):
        if reason:
            yield _identity(stretch) | {"species": name, "reason": reason}


def points_frame(drive: Drive, emissions: Sequence[Emission], *, place_gas: bool) -> pd.DataFrame:
    baselines = [f"{name}_baseline_mg_m2" for name in drive.species]
    crossings = [one.crossing for one in emissions]
    if not crossings:
        return frame([], [*tables.POINT_COLUMNS, *baselines])
    wind = np.concatenate(
        [one.wind.vectors if one.wind else np.full(len(one.drive), np.nan) for one in crossings]
    )
    names = np.array([one.stretch.name for one in emissions], dtype=object)
    data = {
        "transect": np.repeat(names, [len(one.drive) for one in crossings]),
        "row": np.concatenate([one.drive.row for one in crossings]),
        "time": np.concatenate([one.drive.time_s for one in crossings]),
        "distance_m": np.concatenate([one.drive.road_m - one.drive.road_m[0] for one in crossings]),
        "in_plume": np.concatenate([one.plume.any_window for one in crossings]),
        "wind_speed_m_s": np.abs(wind),
        "wind_from_deg": bearing_deg(wind),
    }
    if place_gas:
        gas_m = np.concatenate([one.gas_m for one in crossings])
        data["gas_latitude"], data["gas_longitude"] = drive.plane.coordinates(gas_m)
    data |= dict(zip(baselines, np.hstack([one.baseline_mg_m2 for one in crossings]), strict=True))
    return frame(data, list(data))


def budget_frame(estimates: Sequence[tuple[str, str, str, Sequence[str], Estimate]]) -> pd.DataFrame:
    """Each estimate comes after its scope, name, source and species.

    Species with no rate are left out, and so are the retrieval's causes where they don't apply.
    """
    if not estimates:
        return frame([], tables.BUDGET_COLUMNS)
    labels = np.array([(*names, one) for *names, species, _ in estimates for one in species], dtype=object)
    standard = np.concatenate([estimate.standard_kg_h.T for *_, estimate in estimates])
    rates = np.concatenate([np.where(one.detected, one.rate_kg_h, np.nan) for *_, one in estimates])
    components = np.array([*estimates[0][-1].causes, *RANDOM], dtype=object)
    always = np.isin(components, [*SYSTEMATIC, *RANDOM])
    which, component = np.nonzero(np.isfinite(standard) & (always | (standard > 0)))
    data = {
        **dict(zip(("scope", "name", "source", "species"), labels[which].T, strict=True)),
        "component": components[component],
        "kind": np.where(component < len(components) - len(RANDOM), "systematic", "random"),
        "standard_kg_h": standard[which, component],
        "percent": 100 * standard[which, component] / rates[which],
    }
    return frame(data, tables.BUDGET_COLUMNS)


def wind_frame(records: Sequence[WindRecord], time_s: FloatArray, height_m: float) -> pd.DataFrame:
    parts = []
    for record in records if len(time_s) else ():
        margin_s = max(WIND_MARGIN_S, record.spacing_s)
        following = np.searchsorted(time_s, record.time_s - margin_s).clip(max=len(time_s) - 1)
        near = np.abs(time_s[following] - record.time_s) <= margin_s
        level = int(np.abs(record.heights_m - height_m).argmin()) if len(record.heights_m) else None
        vectors = record.vectors[near, level or 0]
        parts.append(
            {
                "wind_source": np.full(len(vectors), record.name, dtype=object),
                "time": record.time_s[near],
                "speed_m_s": np.abs(vectors),
                "from_deg": np.where(vectors == 0, np.nan, bearing_deg(vectors)),
                "height_m": np.full(len(vectors), np.nan if level is None else record.heights_m[level]),
            }
        )
    data = {name: np.concatenate([part[name] for part in parts]) for name in tables.WIND_COLUMNS if parts}
    return frame(data, tables.WIND_COLUMNS)


def _identity(stretch: Stretch) -> FrameRow:
    return {"transect": stretch.name, "start": stretch.start_s, "end": stretch.end_s}


def _sees(emission: Emission) -> str:
    siting = emission.crossing.siting
    whole, partly = taken_in(siting.areas, np.where(siting.seen > HARDLY_ANY, siting.behind, 0))
    return ", ".join(filter(None, [*(f"all of {area.name}" for area in whole), share_words(siting, partly)]))


def _reason(emission: Emission, faults: list[str]) -> str:
    if emission.role == "upwind":
        faults = [*faults, f"upwind of {emission.source or 'the site'}: this is inflow, not an emission"]
    return "; ".join(faults)
