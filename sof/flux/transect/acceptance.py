"""The rules that a transect must meet, and the check of the wind against where the plume was."""

import numpy as np

from sof.flux.geometry import across, bearing_deg, downwind, unit
from sof.flux.options import Acceptance
from sof.flux.road.route import MIN_SPECTRA, is_loop
from sof.flux.transect.crossing import Crossing

# With no plume in sight, the road must reach this far to both sides of the wind's line from the source.
SEARCHED_HALF_ANGLE_DEG = 10.0
FOREIGN_HALF_ANGLE_DEG = 45.0
REVERSED_DEG = 135.0
# Single spectra may add this share to the flux of all the others.
OUTLIER_SHARE = 0.5


def transect_faults(crossing: Crossing, rules: Acceptance) -> list[str]:
    """Return the reasons for rejecting every species of a transect."""
    if crossing.wind is None:
        return ["no wind was measured at this time"]
    faults = [too_few_spectra(len(crossing.drive))] if len(crossing.drive) < MIN_SPECTRA else []
    speed = abs(crossing.mean_wind)
    if not rules.min_wind_m_s - 1e-9 <= speed <= rules.max_wind_m_s + 1e-9:
        faults.append(f"wind of {speed:.1f} m/s is outside {rules.min_wind_m_s:g}-{rules.max_wind_m_s:g} m/s")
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
        elif plume_wind(crossing)[1] > REVERSED_DEG:
            faults.append("the plume lies upwind of the source, so the flux has the wrong sign")
    elif abs(crossing.net_passes - 1) > 0.4:
        faults.append(
            f"the route turns round, so that its passes through the plume add up to {crossing.net_passes:.1f}"
            " and not 1: make each pass a transect"
        )
    elif crossing.plume.on_flank:
        faults.append("plume not fully crossed: the column changes all along the transect, with no clean air")
    elif not crossing.plume.seen and not _limits_are_set(crossing):
        faults += _unseen_plume_faults(crossing)
    return faults


def species_faults(crossing: Crossing, rules: Acceptance) -> list[list[str]]:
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


def plume_wind(crossing: Crossing) -> tuple[complex, float]:
    """Return the line from the plume to its sources, and by how many degrees the wind misses them.

    Both are NaN if there is no plume or no source, or if a loop's plume mostly blows through it.
    """
    sites, lead = crossing.siting.sites, crossing.plume.lead
    blown_through = abs(crossing.through_kg_h[lead]) > 0.5 * abs(crossing.flux_kg_h[lead])
    if not (sites and crossing.plume.seen and crossing.mean_wind) or (
        blown_through and crossing.flux_kg_h[lead] > -0.5 * abs(crossing.through_kg_h[lead])
    ):
        return complex(np.nan), np.nan
    lines_m = np.array([site.place_m for site in sites]) - crossing.focus @ crossing.gas_m
    middle = unit(unit(lines_m).sum())
    spread_deg = np.degrees(np.arctan2([site.source.radius_m for site in sites], np.abs(lines_m)))
    offsets_deg = np.angle(lines_m / middle, deg=True)
    wind_deg = np.angle(crossing.mean_wind / middle, deg=True)
    outside_deg = max(
        (offsets_deg - spread_deg).min() - wind_deg, wind_deg - (offsets_deg + spread_deg).max()
    )
    return complex(middle), max(float(outside_deg), 0.0)


def direction_note(crossing: Crossing, line: complex, miss_deg: float, rules: Acceptance) -> str:
    """Say so if the plume is not where the measured wind would carry the sources' gas."""
    if miss_deg > rules.max_direction_mismatch_deg:
        measured_deg, seen_deg = bearing_deg([crossing.mean_wind, line]).round() % 360
        cure = "Check the vane, and the position of the source."
        if miss_deg > REVERSED_DEG:
            cure = (
                "Unless this is a neighbour's plume, the vane is mounted backwards or gives 'to' for 'from'."
            )
        return (
            f"the measured wind direction ({measured_deg:.0f} degrees) disagrees with the line from source to"
            f" plume ({seen_deg:.0f} degrees). {cure}"
        )
    if crossing.siting.role == "downwind" and np.isfinite(miss_deg):
        near = [
            site.in_sector(crossing.gas_m, crossing.mean_wind, FOREIGN_HALF_ANGLE_DEG)
            for site in crossing.siting.sites
        ]
        foreign = crossing.focus[~np.any(near, axis=0)].sum()
        if foreign > 0.1:
            return (
                f"{100 * foreign:.0f} % of the plume lies far to the side of the listed sources, and is"
                " counted. List its source, give an area source its radius_m, or set the plume's limits."
            )
    return ""


def through_note(crossing: Crossing) -> str:
    """With no source listed, a circuit beside a plant looks like a loop around one that emits nothing."""
    lead = crossing.plume.lead
    through_kg_h = crossing.through_kg_h[lead]
    if crossing.siting.sites or not crossing.plume.seen or not through_kg_h > abs(crossing.flux_kg_h[lead]):
        return ""
    rounded_kg_h = float(f"{through_kg_h:.2g}")
    return (
        f"{rounded_kg_h:g} kg/h of {crossing.drive.species[lead]} blows in from outside this loop, and is"
        " not counted. To measure that source, list it, or make one side of the loop a transect."
    )


def _limits_are_set(crossing: Crossing) -> bool:
    return bool(crossing.stretch.listed and crossing.stretch.listed.plume_start)


def _unseen_plume_faults(crossing: Crossing) -> list[str]:
    """A zero counts only if the road went where the plume would have been."""
    for site in crossing.siting.sites:
        rays_m = crossing.drive.place_m - site.place_m
        aside_m = across(rays_m, unit(crossing.mean_wind))
        distance_m = abs(downwind(rays_m[np.abs(aside_m).argmin()], crossing.mean_wind))
        needed_m = site.source.radius_m + distance_m * np.tan(np.radians(SEARCHED_HALF_ANGLE_DEG))
        if min(aside_m.max(), -aside_m.min()) < needed_m or not crossing.siting.on_wind_line:
            return [
                f"plume not fully crossed: the road does not span the wind's line from {site.source.name}"
            ]
    return []
