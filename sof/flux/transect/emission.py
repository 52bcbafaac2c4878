"""What one transect says about its sources: its flux less the inflow, and whether that counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.flux.geometry import across, unit
from sof.flux.options import SurveyOptions
from sof.flux.site.siting import Site, label
from sof.flux.transect.acceptance import (
    direction_note,
    plume_wind,
    species_faults,
    through_note,
    transect_faults,
)
from sof.flux.transect.crossing import Crossing

# An upwind transect says nothing about the inflow under a wind that differs by more.
SAME_WIND_DEG = 30.0
# A neighbour's plume may drift sideways by this share of the distance between the two roads.
SIDEWAYS_SHARE = 0.2


@dataclass(frozen=True)
class Emission:
    """Arrays have a value for each species, in kg/h.

    `inflow_errors` holds, for each upwind transect used, its 1-sigma random error times its weight.
    They are kept apart because downwind transects that share one do not average its error away.
    """

    crossing: Crossing
    sites: tuple[Site, ...]
    faults: list[list[str]]
    note: str
    plume_line: complex
    flux_kg_h: FloatArray
    inflow_kg_h: FloatArray
    shifts: dict[str, FloatArray]
    inflow_errors: dict[str, FloatArray]

    @cached_property
    def source(self) -> str:
        return label(self.sites)

    @cached_property
    def accepted(self) -> BoolArray:
        return np.array([not faults for faults in self.faults])

    @cached_property
    def valid(self) -> BoolArray:
        return self.accepted & (self.crossing.siting.role != "upwind")

    @cached_property
    def upwind_checked(self) -> bool:
        return bool(self.inflow_errors) or self.crossing.siting.role == "loop"


def emissions_of(crossings: list[Crossing], options: SurveyOptions) -> list[Emission]:
    judged = [_judged(crossing, options) for crossing in crossings]
    upwind = [
        one
        for one in judged
        if one.accepted.any() and (one.crossing.siting.ahead or one.crossing.siting.role == "upwind")
    ]
    net = [_less_inflow(one, _upwind_of(one, upwind, options), options) for one in judged]
    # A neighbour's plume on the upwind road is no sign of a wrong wind if the plume downwind is in its place.
    if any(one.crossing.siting.role != "upwind" and one.crossing.plume.seen and not one.note for one in net):
        net = [replace(one, note="") if one.crossing.siting.role == "upwind" else one for one in net]
    if options.acceptance.require_upwind:
        unchecked = "no upwind transect under this wind"
        net = [
            one
            if one.upwind_checked or one.crossing.siting.role == "upwind"
            else replace(one, faults=[[*faults, unchecked] for faults in one.faults])
            for one in net
        ]
    return net


def _judged(crossing: Crossing, options: SurveyOptions) -> Emission:
    common = transect_faults(crossing, options.acceptance)
    if crossing.stretch.origin == "excluded":
        common.insert(0, f"excluded by the analyst: {crossing.stretch.analyst_reason}")
    plume_line, miss_deg = plume_wind(crossing)
    measured = np.where(crossing.drive.measured, 1, np.nan)
    return Emission(
        crossing=crossing,
        sites=crossing.siting.sites,
        faults=[common + own for own in species_faults(crossing, options.acceptance)],
        note=direction_note(crossing, plume_line, miss_deg, options.acceptance) or through_note(crossing),
        plume_line=plume_line,
        flux_kg_h=crossing.flux_kg_h * measured,
        inflow_kg_h=crossing.through_kg_h * measured,
        shifts=crossing.shifts,
        inflow_errors={},
    )


def _upwind_of(emission: Emission, candidates: list[Emission], options: SurveyOptions) -> list[Emission]:
    """Return the last upwind transect before this one and the first after it, under the same wind."""
    crossing = emission.crossing
    if crossing.siting.role != "downwind" or not crossing.mean_wind:
        return []
    before: list[Emission] = []
    after: list[Emission] = []
    for candidate in candidates:
        other = candidate.crossing
        age_s = other.stretch.start_s - crossing.stretch.start_s
        if (
            other is not crossing
            and abs(age_s) <= options.survey.max_upwind_age_s
            and (
                not crossing.siting.behind
                or any(site in other.siting.ahead for site in crossing.siting.behind)
            )
            and abs(np.angle(other.mean_wind / crossing.mean_wind, deg=True)) <= SAME_WIND_DEG
        ):
            (before if age_s < 0 else after).append(candidate)
    return before[-1:] + after[:1]


def _less_inflow(emission: Emission, upwind: list[Emission], options: SurveyOptions) -> Emission:
    crossing = emission.crossing
    beyond = [site for one in upwind for site in one.crossing.siting.behind]
    sites = tuple(site for site in emission.sites if site not in beyond)
    if not upwind or (emission.sites and not sites):
        return emission
    accepted = np.array([one.accepted for one in upwind])
    weights = accepted / np.maximum(accepted.sum(axis=0), 1)
    inflow = np.zeros(len(emission.flux_kg_h))
    shifts, errors = dict(emission.shifts), {}
    for one, weight in zip(upwind, weights, strict=True):
        other = one.crossing
        reaching = (other.contributions_kg_h * _reaches(other, crossing)).sum(axis=1)
        inflow += weight * reaching
        part = np.clip(
            np.divide(reaching, other.flux_kg_h, out=np.zeros_like(inflow), where=reaching != 0), 0, 1
        )
        shifts = {cause: shift - weight * part * other.shifts[cause] for cause, shift in shifts.items()}
        scatter = reaching * options.uncertainty.scatter_percent / 100
        errors[other.stretch.name] = weight * np.linalg.norm([*other.noises.values(), scatter], axis=0)
    unknown = ["the upwind transect was rejected for this species"]
    faults = [
        own if known or not (beyond or options.acceptance.require_upwind) else own + unknown
        for own, known in zip(emission.faults, accepted.sum(axis=0), strict=True)
    ]
    return replace(
        emission,
        sites=sites,
        faults=faults,
        flux_kg_h=emission.flux_kg_h - inflow,
        inflow_kg_h=inflow,
        shifts=shifts,
        inflow_errors=errors,
    )


def _reaches(upwind: Crossing, downwind: Crossing) -> BoolArray:
    """Say, by species and spectrum, which upwind air goes on through the part summed downwind."""
    direction = unit(downwind.mean_wind)
    aside_m = across(downwind.gas_m, direction)
    summed = downwind.contributions_kg_h != 0
    slack_m = SIDEWAYS_SHARE * abs(((downwind.centre_m - upwind.centre_m) * np.conj(direction)).real)
    low_m = np.where(summed, aside_m, np.inf).min(axis=1, keepdims=True) - slack_m
    high_m = np.where(summed, aside_m, -np.inf).max(axis=1, keepdims=True) + slack_m
    upwind_m = across(upwind.gas_m, direction)
    return (upwind_m >= low_m) & (upwind_m <= high_m)
