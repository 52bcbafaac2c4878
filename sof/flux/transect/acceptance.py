"""The rules that a transect must meet, and how its plume lay relative to its sources."""

from dataclasses import dataclass, replace

import numpy as np

from sof.flux.geometry import across, downwind, unit
from sof.flux.options import Acceptance
from sof.flux.road.loops import is_loop
from sof.flux.road.route import MIN_SPECTRA
from sof.flux.transect.crossing import Crossing

# With no plume in sight, the road must reach this far to both sides of the wind's line from the source.
SEARCHED_HALF_ANGLE_DEG = 10.0
FOREIGN_HALF_ANGLE_DEG = 45.0
REVERSED_DEG = 135.0
# Single spectra may add this share to the flux of all the others.
OUTLIER_SHARE = 0.5
# With no source listed, gas is taken to have come this far.
ASSUMED_REACH_M = 500.0


@dataclass(frozen=True)
class Judgement:
    """`faults` has the reasons against each species' flux. `plume_line` points from the plume to its sources.

    The wind misses their outlines by `miss_deg`, clockwise. Both are NaN where the pass can't tell.
    """

    faults: list[list[str]]
    note: str
    plume_line: complex
    miss_deg: float


def judge(crossing: Crossing, rules: Acceptance) -> Judgement:
    line, miss_deg = _plume_wind(crossing)
    common = _transect_faults(crossing, rules)
    faults = [common + own for own in _species_faults(crossing, rules)]
    return with_note(Judgement(faults, "", line, miss_deg), crossing, rules)


def with_note(judgement: Judgement, crossing: Crossing, rules: Acceptance) -> Judgement:
    """The note is all that depends on other sources than those that the pass is about."""
    note = _foreign_note(crossing) if abs(judgement.miss_deg) <= rules.max_direction_mismatch_deg else ""
    return replace(judgement, note=note or _through_note(crossing))


def _transect_faults(crossing: Crossing, rules: Acceptance) -> list[str]:
    """Return the reasons for rejecting every species of a transect."""
    if crossing.wind is None or crossing.history is None:
        return ["no wind was measured at this time"]
    faults = [too_few_spectra(len(crossing.drive))] if len(crossing.drive) < MIN_SPECTRA else []
    speed = abs(crossing.mean_wind)
    if not rules.min_wind_m_s - 1e-9 <= speed <= rules.max_wind_m_s + 1e-9:
        faults.append(f"wind of {speed:.1f} m/s is outside {rules.min_wind_m_s:g}-{rules.max_wind_m_s:g} m/s")
    elif stored := crossing.history.storage_fault(
        crossing.drive.time_s[0], crossing.drive.time_s[-1], _reach_m(crossing)
    ):
        faults.append(stored)
    closed = crossing.siting.role == "loop"
    if crossing.road_angle_deg < rules.min_road_angle_deg and not closed:
        faults.append(
            f"road is {crossing.road_angle_deg:.0f} degrees from the wind, under {rules.min_road_angle_deg:g}"
        )
    elevation_deg = crossing.sun_elevation_deg
    if elevation_deg < rules.min_sun_elevation_deg:
        faults.append(f"sun is {elevation_deg:.1f} degrees high, under {rules.min_sun_elevation_deg:g}")
    if closed:
        if not is_loop(crossing.drive.place_m):
            faults.append("the route does not close around any ground, so it is no loop")
    elif abs(crossing.net_passes - 1) > 0.4:
        faults.append(
            f"the route turns round, so that its passes through the plume add up to {crossing.net_passes:.1f}"
            " and not 1: make each pass a transect"
        )
    elif crossing.plume.on_flank:
        faults.append("plume not fully crossed: the column changes all along the transect, with no clean air")
    elif not (crossing.plume.seen or crossing.overrides.plume_s or crossing.siting.role == "upwind"):
        faults += _unseen_plume_faults(crossing)
    return faults


def _species_faults(crossing: Crossing, rules: Acceptance) -> list[list[str]]:
    """Return the reasons for rejecting each species."""
    plume, gaps, faults = crossing.plume, crossing.gaps, []
    for gas, measured in enumerate(crossing.drive.measured):
        found = []
        ends = [end for end, cut in (("starts", plume.cut_start), ("ends", plume.cut_end)) if cut[gas]]
        if ends and crossing.siting.role != "loop":
            found.append(f"plume not fully crossed: the transect {' and '.join(ends)} in it or too near it")
        longest, total = 100 * gaps.longest[gas], 100 * gaps.total[gas]
        if longest > rules.max_gap_percent:
            found.append(
                f"a gap hides {longest:.0f} % of the plume's width, over {rules.max_gap_percent:g} %"
            )
        elif total > rules.max_missing_percent:
            found.append(
                f"gaps hide {total:.0f} % of the plume's width, over {rules.max_missing_percent:g} %"
            )
        if _rests_on_outliers(crossing, gas):
            found.append("the flux rests on single spectra: bad values, or a plume too narrow for this speed")
        faults.append(found if measured else ["no columns of this species"])
    return faults


def _rests_on_outliers(crossing: Crossing, gas: int) -> bool:
    added_kg_h = crossing.outliers_kg_h[gas]
    rest_kg_h = abs(crossing.flux_kg_h[gas] - added_kg_h) + abs(crossing.through_kg_h[gas])
    return bool(abs(added_kg_h) > max(OUTLIER_SHARE * rest_kg_h, 3 * crossing.noises["retrieval noise"][gas]))


def too_few_spectra(count: int) -> str:
    return f"too few usable spectra between its start and end ({count})"


def _reach_m(crossing: Crossing) -> float:
    """Return how far the gas travels to the road."""
    place_m, areas = crossing.drive.place_m, crossing.siting.about
    if crossing.siting.role == "loop":
        return float(np.abs(place_m - place_m.mean()).mean())
    distances_m = [abs(area.place_m - crossing.centre_m) for area in areas]
    return max(float(np.mean(distances_m)), 100.0) if areas else ASSUMED_REACH_M


def _plume_wind(crossing: Crossing) -> tuple[complex, float]:
    """A pass can't tell if it met no plume, has no source, or is a loop that its plume mostly blows through."""
    areas, lead = crossing.siting.about, crossing.plume.lead
    blown_through = abs(crossing.through_kg_h[lead]) > 0.5 * abs(crossing.flux_kg_h[lead])
    if not (areas and crossing.plume.seen and crossing.mean_wind) or (
        blown_through and crossing.flux_kg_h[lead] > -0.5 * abs(crossing.through_kg_h[lead])
    ):
        return complex(np.nan), np.nan
    gas_m = crossing.focus @ crossing.gas_m
    middle = unit(unit(np.array([area.place_m for area in areas]) - gas_m).sum())
    edges_deg = np.angle(
        (np.concatenate([area.hull_m for area in areas]) - gas_m) * np.conj(middle), deg=True
    )
    wind_deg = float(np.angle(crossing.mean_wind * np.conj(middle), deg=True))
    if abs(wind_deg) > REVERSED_DEG and (crossing.siting.role != "loop" or crossing.flux_kg_h[lead] < 0):
        return complex(middle), wind_deg
    return complex(middle), float(wind_deg - np.clip(wind_deg, edges_deg.min(), edges_deg.max()))


def _foreign_note(crossing: Crossing) -> str:
    if crossing.siting.role != "downwind":
        return ""
    near = [
        area.in_sector(crossing.gas_m, crossing.mean_wind, FOREIGN_HALF_ANGLE_DEG)
        for area in crossing.siting.areas
    ]
    foreign = crossing.focus[~np.any(near, axis=0)].sum()
    if foreign <= 0.1:
        return ""
    return (
        f"{100 * foreign:.0f} % of the plume lies far to the side of the listed sources, and is"
        " counted. List its source, give an area source its outline, or set the plume's limits."
    )


def _through_note(crossing: Crossing) -> str:
    """With no source listed, a circuit beside a plant looks like a loop around one that emits nothing."""
    lead = crossing.plume.lead
    through_kg_h = crossing.through_kg_h[lead]
    if crossing.siting.areas or not crossing.plume.seen or not through_kg_h > abs(crossing.flux_kg_h[lead]):
        return ""
    rounded_kg_h = float(f"{through_kg_h:.2g}")
    return (
        f"{rounded_kg_h:g} kg/h of {crossing.drive.species[lead]} blows in from outside this loop, and is"
        " not counted. To measure that source, list it, or make one side of the loop a transect."
    )


def _unseen_plume_faults(crossing: Crossing) -> list[str]:
    """A zero counts only if the road went where the plume would have been."""
    direction = unit(crossing.mean_wind)
    for area in crossing.siting.about:
        rays_m = crossing.drive.place_m - area.place_m
        aside_m, edges_m = across(rays_m, direction), across(area.core_m - area.place_m, direction)
        distance_m = abs(downwind(rays_m[np.abs(aside_m).argmin()], direction))
        needed_m = distance_m * np.tan(np.radians(SEARCHED_HALF_ANGLE_DEG))
        if min(aside_m.max() - edges_m.max(), edges_m.min() - aside_m.min()) < needed_m:
            return [f"plume not fully crossed: the road does not span the wind's line from {area.name}"]
    return []
