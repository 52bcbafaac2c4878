"""What one transect says about its sources: its flux less the inflow, and whether that counts."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.flux.geometry import across, unit
from sof.flux.options import SurveyOptions
from sof.flux.road.amendments import same_pass
from sof.flux.road.route import SAME_ROAD_M
from sof.flux.road.transects import Stretch
from sof.flux.site.areas import Area, label
from sof.flux.site.siting import SHIELDED_SHARE, Siting, share_words, taken_in
from sof.flux.transect.acceptance import Judgement
from sof.flux.transect.crossing import Crossing

# An upwind transect says nothing about the inflow under a wind that differs by more.
SAME_WIND_DEG = 30.0
# A neighbour's plume may drift sideways by this share of the distance between the two roads.
SIDEWAYS_SHARE = 0.2
# Inflow that is seen to exceed this share of a flux must be measured, or the flux does not count.
MATERIAL_INFLOW = 0.1


@dataclass(frozen=True, eq=False)
class Emission:
    """Arrays have a value for each species, in kg/h.

    `faults` are all the reasons not to count it, and `sound` says whether its flux can be trusted, whoever's gas
    it is. `inflow_errors` holds, for each upwind transect used, its 1-sigma random error times its weight.
    They are kept apart because downwind transects that share one do not average its error away.
    """

    stretch: Stretch
    crossing: Crossing
    judgement: Judgement
    areas: tuple[Area, ...]
    faults: list[list[str]]
    sound: BoolArray
    note: str
    flux_kg_h: FloatArray
    inflow_kg_h: FloatArray
    shifts: dict[str, FloatArray]
    inflow_errors: dict[str, FloatArray]

    @property
    def role(self) -> str:
        return self.crossing.siting.role

    @cached_property
    def source(self) -> str:
        return label(self.areas)

    @cached_property
    def accepted(self) -> BoolArray:
        return np.array([not faults for faults in self.faults])

    @cached_property
    def valid(self) -> BoolArray:
        return self.accepted & (self.role != "upwind")

    @cached_property
    def upwind_checked(self) -> bool:
        return bool(self.inflow_errors) or self.role == "loop"


def emissions_of(
    passes: Sequence[tuple[Stretch, Crossing, Judgement]], options: SurveyOptions
) -> list[Emission]:
    """The passes are in time order."""
    gross = [_gross(*one) for one in passes]
    guarding = [one for one in gross if one.role != "downwind" or one.crossing.siting.ahead.any()]
    starts_s, age_s = [one.stretch.start_s for one in guarding], options.survey.max_upwind_age_s
    net = []
    for one in gross:
        if one.role == "downwind":
            start_s = one.stretch.start_s
            recent = guarding[
                bisect_left(starts_s, start_s - age_s) : bisect_right(starts_s, start_s + age_s)
            ]
            alike = [other for other in recent if other is not one and _same_wind(one, other)]
            one = _net(one, alike, gross, options)
        elif one.role == "loop":
            one = _counted_for(one, one.crossing.siting.behind)
        net.append(with_verdicts(one))
    return net


def _gross(stretch: Stretch, crossing: Crossing, judgement: Judgement) -> Emission:
    measured = np.where(crossing.drive.measured, 1, np.nan)
    verdicts = map(stretch.verdict_on, crossing.drive.species)
    flux_kg_h = crossing.flux_kg_h * measured
    sound = [
        verdict.accepted if verdict else not own
        for verdict, own in zip(verdicts, judgement.faults, strict=True)
    ]
    return Emission(
        stretch=stretch,
        crossing=crossing,
        judgement=judgement,
        areas=crossing.siting.about,
        faults=judgement.faults,
        sound=np.array(sound) & np.isfinite(flux_kg_h),
        note=judgement.note,
        flux_kg_h=flux_kg_h,
        inflow_kg_h=crossing.through_kg_h * measured,
        shifts=crossing.shifts,
        inflow_errors={},
    )


def with_verdicts(one: Emission) -> Emission:
    """The analyst has the last word, as long as there is a flux to accept."""
    if not one.stretch.verdicts:
        return one
    faults, overruled = [], list[str]()
    for species, own, flux_kg_h in zip(one.crossing.drive.species, one.faults, one.flux_kg_h, strict=True):
        verdict = one.stretch.verdict_on(species)
        if verdict and not verdict.accepted:
            own = list(dict.fromkeys([f"excluded by the analyst: {verdict.reason}", *own]))
        elif verdict and np.isfinite(flux_kg_h):
            overruled, own = [*overruled, *own], []
        faults.append(own)
    note = f"accepted by the analyst, although {'; '.join(dict.fromkeys(overruled))}." if overruled else ""
    return replace(one, faults=faults, note=" ".join(filter(None, [note, one.note])))


def _same_wind(one: Emission, other: Emission) -> bool:
    wind, others = one.crossing.mean_wind, other.crossing.mean_wind
    return bool(wind and others and abs(np.angle(others / wind, deg=True)) <= SAME_WIND_DEG)


def _counted_for(one: Emission, shares: FloatArray) -> Emission:
    """Name the sources whose gas the flux is, or reject it if it holds only a part of one."""
    siting = one.crossing.siting
    whole, partly = taken_in(siting.areas, shares)
    if not siting.areas or one.crossing.wind is None or (whole and not partly):
        return replace(one, areas=whole or one.areas)
    fault = f"sees {share_words(siting, partly or siting.about)}"
    return replace(one, areas=whole or one.areas, faults=[[*own, fault] for own in one.faults])


def _between(downwind: Siting, upwind: Siting) -> tuple[Area, ...] | None:
    """Return the sources whose gas is all that the two fluxes differ by, or None if there are no such."""
    if not downwind.areas:
        return () if upwind.role == "upwind" else None
    whole, partly = taken_in(downwind.areas, downwind.behind - upwind.behind)
    shielded = all(upwind.ahead[downwind.areas.index(area)] >= SHIELDED_SHARE for area in whole)
    return whole if whole and shielded and not partly else None


def _net(
    one: Emission, alike: list[Emission], everything: list[Emission], options: SurveyOptions
) -> Emission:
    siting, chosen_s = one.crossing.siting, one.stretch.upwind_s
    if chosen_s == ():
        return _counted_for(one, siting.behind)
    if (
        chosen_s
        and (stretch := same_pass([other.stretch for other in everything], *chosen_s)) is not one.stretch
    ):
        for chosen in (other for other in everything if other.stretch is stretch):
            shares = siting.behind - chosen.crossing.siting.behind * (one.stretch.overrides.source is None)
            return _less_inflow(_counted_for(one, shares), [[chosen]] * len(one.faults), options)

    by_ground: dict[tuple[Area, ...], list[Emission]] = {}
    for other in alike:
        if (
            other.role != "loop"
            and other.sound.any()
            and (areas := _between(siting, other.crossing.siting)) is not None
        ):
            by_ground.setdefault(areas, []).append(other)
    upwind: list[list[Emission]] = [[] for _ in one.faults]
    counted = _counted_for(one, siting.behind)
    if by_ground:
        # One source under its own name says more than a sum of several, and a whole site more than its parts.
        areas = max(by_ground, key=lambda some: (len(some) == 1, sum(area.shape.area + 1 for area in some)))
        nearest = _nearest_to(areas, by_ground[areas])
        for gas, used in enumerate(upwind):
            sound = [other for other in nearest if other.sound[gas]]
            used += [other for other in sound if other.stretch.start_s < one.stretch.start_s][-1:]
            used += [other for other in sound if other.stretch.start_s >= one.stretch.start_s][:1]
        needed = areas != taken_in(siting.areas, siting.behind)[0] or counted.faults is not one.faults
        counted = _less_inflow(replace(one, areas=areas), upwind, options)
    else:
        needed = False
    unchecked = np.array([not used for used in upwind])
    if not unchecked.any():
        return counted
    if needed or options.acceptance.require_upwind:
        reason = (
            "the upwind transect was rejected for this species"
            if by_ground
            else "no upwind transect under this wind"
        )
        reasons = [reason] * len(upwind)
    else:
        reasons = _unmeasured_inflow(counted, alike)
    faults = [
        own + [why] * bool(lacks and why)
        for own, lacks, why in zip(counted.faults, unchecked, reasons, strict=True)
    ]
    return replace(counted, faults=faults)


def _nearest_to(areas: tuple[Area, ...], upwind: list[Emission]) -> list[Emission]:
    """Leave out roads much further upwind than the nearest: a neighbour may lie between."""
    if not areas:
        return upwind
    hull_m = np.concatenate([area.hull_m for area in areas])
    away_m = [np.abs(one.crossing.drive.place_m[::4, None] - hull_m).min() for one in upwind]
    return [one for one, away in zip(upwind, away_m, strict=True) if away <= 1.5 * min(away_m) + SAME_ROAD_M]


def _unmeasured_inflow(one: Emission, alike: list[Emission]) -> list[str]:
    """Say for which species other passes saw gas on its way here, though none of them can give the inflow."""
    index = [one.crossing.siting.areas.index(area) for area in one.areas]
    seen_kg_h = []
    for other in alike:
        crossing = other.crossing
        guards = crossing.siting.behind if other.role == "loop" else crossing.siting.ahead
        if index and guards[index].min() >= SHIELDED_SHARE and other.stretch.origin != "excluded":
            entering = (
                -crossing.contributions_kg_h * crossing.inwards
                if other.role == "loop"
                else crossing.contributions_kg_h
            )
            reaching = (entering * _reaches(crossing, one.crossing)).sum(axis=1)
            seen_kg_h.append(np.where(reaching > 3 * crossing.noise_kg_h, reaching, 0))
    inflows_kg_h = np.median(seen_kg_h, axis=0) if seen_kg_h else 0 * one.flux_kg_h
    return [
        f"about {float(f'{inflow:.2g}'):g} kg/h blows in from upwind, and no valid upwind transect measured it"
        if inflow > MATERIAL_INFLOW * abs(flux)
        else ""
        for inflow, flux in zip(inflows_kg_h, one.flux_kg_h, strict=True)
    ]


def _less_inflow(emission: Emission, upwind: list[list[Emission]], options: SurveyOptions) -> Emission:
    """`upwind` lists, for each species, the transects whose mean is the inflow."""
    inflow = np.zeros(len(upwind))
    shifts, errors = dict(emission.shifts), {}
    for one in sorted({one for used in upwind for one in used}, key=lambda one: one.stretch.start_s):
        weight = np.array([(one in used) / max(len(used), 1) for used in upwind])
        other = one.crossing
        reaching = (other.contributions_kg_h * _reaches(other, emission.crossing)).sum(axis=1)
        inflow += weight * reaching
        part = np.clip(
            np.divide(reaching, other.flux_kg_h, out=np.zeros_like(inflow), where=reaching != 0), 0, 1
        )
        shifts = {
            cause: shift - weight * part * other.shifts.get(cause, 0) for cause, shift in shifts.items()
        }
        scatter = reaching * options.uncertainty.scatter_percent / 100
        errors[one.stretch.name] = weight * np.linalg.norm([*other.noises.values(), scatter], axis=0)
    flux_kg_h = emission.flux_kg_h - inflow
    unknown = ["the upwind transect has no flux"]
    faults = [
        own if np.isfinite(known) else own + unknown
        for own, known in zip(emission.faults, inflow, strict=True)
    ]
    return replace(
        emission, faults=faults, flux_kg_h=flux_kg_h, inflow_kg_h=inflow, shifts=shifts, inflow_errors=errors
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
