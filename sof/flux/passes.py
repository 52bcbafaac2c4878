"""A survey's passes, found and measured. What has been worked out once is kept, so that an edit costs only itself."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.decisions import Decision
from sof.flux.options import SurveyOptions, Transect
from sof.flux.road.amendments import Amended, Exclusion, Known, amend
from sof.flux.road.day import day_spans, moving_spells
from sof.flux.road.drive import drives_of
from sof.flux.road.loops import LoopFinder
from sof.flux.road.transects import Stretch, find_transects
from sof.flux.site.areas import areas_of
from sof.flux.times import span_text
from sof.flux.transect.acceptance import Judgement, judge, with_note
from sof.flux.transect.clean_air import with_clean_air
from sof.flux.transect.crossing import Crossing, Traverse
from sof.flux.transect.plume_limits import PlumeLimits, PlumeSearch
from sof.flux.wind.along_road import ASSUMED_LAYER
from sof.flux.wind.records import Winds, wind_record

WindTables = Sequence[tuple[str, pd.DataFrame]]


class _Measured(NamedTuple):
    plume: PlumeLimits
    traverse: Traverse
    crossing: Crossing
    judgement: Judgement


class Passes:
    """There is a drive for each vehicle. `warnings` are about the wind."""

    def __init__(
        self, columns: pd.DataFrame, species: Sequence[str], winds: WindTables, options: SurveyOptions
    ) -> None:
        self._inputs, self._options = (columns, tuple(species), list(winds)), options
        drives = drives_of(columns, species)
        self.time_s: FloatArray = np.sort(np.concatenate([drive.time_s for drive in drives]))
        self.winds, self.warnings = _winds(winds, self.time_s, options)
        self._spells = [moving_spells(drive) for drive in drives]
        self.drives = [
            with_clean_air(replace(drive, wind=self.winds.directions(drive.time_s, ASSUMED_LAYER)), spells)
            for drive, spells in zip(drives, self._spells, strict=True)
        ]
        self.areas = areas_of(options.sources, self.drives[0].plane)
        self._searches: dict[tuple[Any, ...], PlumeSearch] = {}
        self._measured: dict[tuple[Any, ...], _Measured] = {}

    @classmethod
    def of(
        cls,
        columns: pd.DataFrame,
        species: Sequence[str],
        winds: WindTables,
        options: SurveyOptions,
        earlier: "Passes | None",
    ) -> "Passes":
        """Go on from `earlier` as far as it was made from the same frames and settings."""
        if earlier is None or not earlier._serves(columns, species, winds, options):
            return cls(columns, species, winds, options)
        if options.sources != earlier._options.sources:
            earlier._options = options
            earlier.areas = areas_of(options.sources, earlier.drives[0].plane, earlier.areas)
            earlier.__dict__.pop("_found", None)
        return earlier

    def amended(self, listed: Sequence[Transect], decisions: Sequence[Decision]) -> Amended:
        """The drive is searched unless some transect is listed without an action."""
        known = Known(
            self.drives,
            [area.name for area in self.areas],
            [record.name for record in self.winds.records],
            lambda one: self._plume(one.vehicle, one.first, one.stop),
        )
        return amend(self._found if all(one.action for one in listed) else [], listed, decisions, known)

    def measured(self, amended: Amended) -> list[tuple[Stretch, Crossing, Judgement]]:
        measurable = [one for one in amended.stretches if one.stop - one.first >= 2]
        return [(one, *self._crossing(one, amended.exclusions)) for one in measurable]

    def spans(self, stretches: Sequence[Stretch]) -> list[dict[str, Any]]:
        spans = [
            span
            for vehicle, (drive, spells) in enumerate(zip(self.drives, self._spells, strict=True))
            for span in day_spans(
                drive, spells, [(one.first, one.stop) for one in stretches if one.vehicle == vehicle]
            )
        ]
        return [
            {"kind": kind, "start": start, "end": end}
            for kind, start, end in sorted(spans, key=lambda one: one[1])
        ]

    def _serves(
        self, columns: pd.DataFrame, species: Sequence[str], winds: WindTables, options: SurveyOptions
    ) -> bool:
        own_columns, own_species, own_winds = self._inputs
        same_winds = [(name, id(table)) for name, table in winds] == [
            (name, id(table)) for name, table in own_winds
        ]
        same_rules = all(
            getattr(options, name) == getattr(self._options, name)
            for name in ("survey", "plume", "acceptance", "uncertainty")
        )
        return columns is own_columns and tuple(species) == own_species and same_winds and same_rules

    @cached_property
    def _loop_finders(self) -> list[dict[tuple[int, int], LoopFinder]]:
        return [
            {spell: LoopFinder(drive.place_m[slice(*spell)]) for spell in spells}
            for drive, spells in zip(self.drives, self._spells, strict=True)
        ]

    @cached_property
    def _found(self) -> list[Stretch]:
        return [
            replace(stretch, vehicle=vehicle)
            for vehicle, (drive, spells) in enumerate(zip(self.drives, self._loop_finders, strict=True))
            for stretch in find_transects(drive, spells, self.areas, partial(self._plume, vehicle))
        ]

    def _plume(self, vehicle: int, first: int, stop: int) -> PlumeLimits:
        return self._search(vehicle, first, stop, ()).limits(self.areas)

    def _search(self, vehicle: int, first: int, stop: int, left_out: tuple[Exclusion, ...]) -> PlumeSearch:
        if (key := (vehicle, first, stop, left_out)) not in self._searches:
            part = self.drives[vehicle].part(first, stop)
            margin_share = self._options.acceptance.min_clean_margin_percent / 100
            self._searches[key] = PlumeSearch(part.without(left_out) if left_out else part, margin_share)
        return self._searches[key]

    def _crossing(self, one: Stretch, exclusions: Sequence[Exclusion]) -> tuple[Crossing, Judgement]:
        left_out = tuple(
            span for span in exclusions if span.start_s <= one.end_s and span.end_s >= one.start_s
        )
        key = one.vehicle, one.first, one.stop, one.closed, one.overrides, left_out
        known = self._measured.get(key)
        if known is None or known.crossing.siting.areas != self.areas:
            search = self._search(one.vehicle, one.first, one.stop, left_out)
            known = self._measured[key] = self._measure(one, search, known)
        return known.crossing, known.judgement

    def _measure(self, one: Stretch, search: PlumeSearch, earlier: _Measured | None) -> _Measured:
        """`earlier` is the same pass among other sources."""
        plume, rules = search.limits(self.areas), self._options.acceptance
        if earlier and earlier.plume is plume:
            traverse, before = earlier.traverse, earlier.crossing.siting
        else:
            traverse = Traverse(search.drive, one.closed, one.overrides, plume, self.winds, self._options)
            before = None
        siting = traverse.siting(self.areas)
        if earlier and before and (siting.role, siting.about) == (before.role, before.about):
            crossing = replace(earlier.crossing, siting=siting)
            return _Measured(plume, traverse, crossing, with_note(earlier.judgement, crossing, rules))
        crossing = traverse.measure(siting)
        return _Measured(plume, traverse, crossing, judge(crossing, rules))


def _winds(tables: WindTables, time_s: FloatArray, options: SurveyOptions) -> tuple[Winds, list[str]]:
    records, warnings, misses = [], [], []
    for name, table in tables:
        record = wind_record(name, table, options.plume, options.survey.max_wind_gap_s)
        if record is None:
            warnings.append(f"{name} holds no wind with both a speed and a direction.")
            continue
        records.append(record)
        if len(time_s) and not record.covers(time_s).any():
            hours = (record.time_s[[0, -1]].mean() - time_s[[0, -1]].mean()) / 3600
            offset = (
                f" ({abs(hours):.1f} hours {'later' if hours > 0 else 'earlier'})" if abs(hours) < 15 else ""
            )
            misses.append(
                f"{name}: the wind does not overlap the measurements in time. They run from"
                f" {span_text(*time_s[[0, -1]])}, and the wind from"
                f" {span_text(*record.time_s[[0, -1]])}{offset}. Check its dates and its time zone."
            )
    set_by_hand = any(one.wind_speed_m_s and one.wind_from_deg is not None for one in options.transects)
    if misses and len(misses) == len(records) and not set_by_hand:
        raise SofError("\n".join(misses))
    if not tables and not set_by_hand:
        warnings.append("There is no wind, so no flux can be computed. Name a wind file under [inputs].")
    return Winds(records, options.plume, options.survey.wind_averaging_s), warnings + misses
