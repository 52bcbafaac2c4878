"""Changing the transects that were found: by [[transects]], the crew's marks and the review's decisions alike."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

from sof.errors import did_you_mean
from sof.flux.decisions import Decision
from sof.flux.options import CREW_REASON, Transect
from sof.flux.road.drive import Drive
from sof.flux.road.loops import is_loop
from sof.flux.road.route import MIN_SPECTRA
from sof.flux.road.transects import Overrides, Stretch, Verdict
from sof.flux.times import span_text
from sof.flux.transect.plume_limits import PlumeLimits

_ORIGINS = {None: "listed", "add": "added", "override": "overridden"}
_VERBS = {None: "Listed", "add": "Added", "override": "Overrode", "exclude": "Excluded"}


class Exclusion(NamedTuple):
    """Spectra that are left out, for one species or for all."""

    start_s: float
    end_s: float
    species: str | None


@dataclass(frozen=True)
class Known:
    """What decisions may name. `plume_of` takes a stretch."""

    drives: Sequence[Drive]
    sources: Sequence[str]
    winds: Sequence[str]
    plume_of: Callable[[Stretch], PlumeLimits]


@dataclass(frozen=True)
class Amended:
    """`stretches` are named and in time order. `rows` are those of the survey's table of decisions."""

    stretches: list[Stretch]
    exclusions: list[Exclusion]
    rows: list[dict[str, Any]]
    warnings: list[str]


class _DoesNotFit(Exception):
    """A decision can't be applied to these data. The message says why."""


def amend(
    found: Sequence[Stretch], listed: Sequence[Transect], decisions: Sequence[Decision], known: Known
) -> Amended:
    editor, rows, warnings = _Editor(list(found), known), [], []
    entries: list[Transect | Decision] = [
        *sorted(listed, key=lambda one: (one.action is not None, one.action == "exclude")),
        *decisions,
    ]
    for number, entry in enumerate(entries):
        rows.append(_row(entry))
        try:
            editor.apply(number, entry)
        except _DoesNotFit as error:
            rows[-1]["problem"] = str(error)
    stretches = _named(sorted(editor.stretches, key=lambda stretch: stretch.start_s))
    for number, row in enumerate(rows):
        row["transects"] = ", ".join(one.name for one in stretches if number in one.decisions)
    for one in stretches:
        if one.upwind_s and same_pass(stretches, *one.upwind_s) in (None, one):
            for row in (rows[number] for number in one.decisions if rows[number]["action"] == "upwind"):
                row["problem"] = "Its upwind pass no longer exists, so the inflow is found automatically."
    warnings += [f"{row['problem']} Not applied: {row['words']}" for row in rows if row["problem"]]
    for one, following in zip(stretches, stretches[1:], strict=False):
        both_count = "excluded" not in (one.origin, following.origin) and one.vehicle == following.vehicle
        if both_count and _overlap_share(one, following) > 0.5:
            warnings.append(f"{one.name} and {following.name} overlap, so one crossing may count twice.")
    return Amended(stretches, editor.exclusions, rows, warnings)


def same_pass(stretches: Sequence[Stretch], start_s: float, end_s: float) -> Stretch | None:
    """Return the stretch that shares the most of this span, if that is over half of each."""

    def likeness(one: Stretch) -> float:
        shared_s = min(one.end_s, end_s) - max(one.start_s, start_s)
        return shared_s / max(one.end_s - one.start_s, end_s - start_s, 1e-9)

    best = max(stretches, key=likeness, default=None)
    return best if best and likeness(best) > 0.5 else None


class _Editor:
    def __init__(self, stretches: list[Stretch], known: Known) -> None:
        self.stretches, self.known = stretches, known
        self.exclusions: list[Exclusion] = []

    def apply(self, number: int, entry: Transect | Decision) -> None:
        old, new = self._listing(entry) if isinstance(entry, Transect) else self._deciding(entry)
        reasons = dict.fromkeys([*(one.analyst_reason for one in old), entry.reason])
        earlier = tuple(dict.fromkeys(decision for one in old for decision in one.decisions))
        noted = {"decisions": (*earlier, number)} | (
            {} if entry.action == "confirm" else {"analyst_reason": "; ".join(filter(None, reasons))}
        )
        gone = {id(one) for one in old}
        kept = [one for one in self.stretches if id(one) not in gone]
        self.stretches = kept + [replace(one, **noted) for one in new]  # type: ignore[arg-type]

    def _listing(self, entry: Transect) -> tuple[list[Stretch], list[Stretch]]:
        span = self._stretch(entry.start.timestamp(), entry.end.timestamp())
        hit = self._hit_by(span) if entry.action else []
        if entry.action == "exclude":
            if not hit:
                raise _DoesNotFit(
                    f"There is no transect to exclude from {span_text(span.start_s, span.end_s)}. Check its times."
                )
            return hit, [_judged(one, Verdict(False, None, entry.reason)) for one in hit]
        if entry.reason == CREW_REASON and any(self._cuts(span, one) for one in hit):
            raise _DoesNotFit("The marks cut a crossing that was driven in full, which is used instead.")
        overrides = Overrides(
            entry.source, entry.role, _span_s(entry.plume_start, entry.plume_end) or None, entry.plume_depth_m,
            tuple(entry.ground_mg_m3.items()), entry.wind_speed_m_s, entry.wind_from_deg,
        )  # fmt: skip
        origin = _ORIGINS[entry.action if hit or entry.action is None else "add"]
        return hit, [replace(span, origin=origin, overrides=overrides, name=entry.name or "")]

    def _deciding(self, decision: Decision) -> tuple[list[Stretch], list[Stretch]]:
        action = decision.action
        if action in ("outline", "clean_air"):
            return [], []
        self._check_names(decision)
        start_s, end_s = _span_s(decision.start, decision.end)
        if action == "exclude_spectra":
            if not any(drive.has_rows(start_s, end_s) for drive in self.known.drives):
                raise _DoesNotFit("There is no usable spectrum at that time.")
            self.exclusions.append(Exclusion(start_s, end_s, decision.species))
            return [], []
        if action in ("add", "join"):
            span = self._usable(self._stretch(start_s, end_s))
            hit = self._hit_by(span)
            if action == "join" and len(hit) < 2:
                raise _DoesNotFit("There are no longer two passes to join there.")
            return hit, [replace(span, origin="added" if action == "add" else "overridden")]
        if (one := same_pass(self.stretches, start_s, end_s)) is None:
            raise _DoesNotFit("There is no such pass now.")
        return [one], list(self._changed(one, decision))

    def _changed(self, one: Stretch, decision: Decision) -> Iterator[Stretch]:
        def setting(**values: Any) -> Stretch:
            origin = "overridden" if one.origin == "found" else one.origin
            return replace(one, origin=origin, overrides=replace(one.overrides, **values))

        match decision.action:
            case "confirm":
                yield one
            case "exclude" | "accept":
                yield _judged(one, Verdict(decision.action == "accept", decision.species, decision.reason))
            case "ends":
                yield self._moved(setting(), *_span_s(decision.new_start, decision.new_end))
            case "split":
                at_s, _ = _span_s(decision.at, decision.at)
                yield self._moved(setting(), one.start_s, at_s)
                yield self._moved(replace(setting(), name=""), at_s, one.end_s)
            case "plume":
                start_s, end_s = _span_s(decision.plume_start, decision.plume_end)
                if not self.known.drives[one.vehicle].has_rows(
                    max(start_s, one.start_s), min(end_s, one.end_s)
                ):
                    raise _DoesNotFit("Those limits hold none of the pass's spectra.")
                yield setting(plume_s=(start_s, end_s))
            case "baseline":
                yield setting(baseline=decision.baseline)
            case "source":
                yield setting(source=decision.source, role="loop" if one.closed else "downwind")
            case "upwind":
                if one.closed:
                    raise _DoesNotFit("A loop measures its own inflow.")
                yield replace(setting(), upwind_s=_span_s(decision.upwind_start, decision.upwind_end))
            case "wind":
                yield setting(
                    **decision.model_dump(include={"wind_source", "wind_speed_m_s", "wind_from_deg"})
                )

    def _check_names(self, decision: Decision) -> None:
        for kind, name, names in (
            ("species", decision.species, self.known.drives[0].species),
            ("source", decision.source, self.known.sources),
            ("wind", decision.wind_source, self.known.winds),
        ):
            if name is not None and name not in names:
                raise _DoesNotFit(f'The campaign has no {kind} named "{name}".{did_you_mean(name, names)}')

    def _stretch(self, start_s: float, end_s: float, vehicle: int | None = None) -> Stretch:
        """Of several vehicles, take the one with the most spectra then."""
        limits = [drive.rows_between(start_s, end_s) for drive in self.known.drives]
        if vehicle is None:
            vehicle = max(range(len(limits)), key=lambda one: limits[one][1] - limits[one][0])
        first, stop = limits[vehicle]
        closed = stop - first >= MIN_SPECTRA and is_loop(self.known.drives[vehicle].place_m[first:stop])
        return Stretch(first, stop, start_s, end_s, closed, vehicle)

    @staticmethod
    def _usable(stretch: Stretch) -> Stretch:
        if stretch.stop - stretch.first < MIN_SPECTRA:
            raise _DoesNotFit(f"That leaves a pass with fewer than {MIN_SPECTRA} usable spectra.")
        return stretch

    def _moved(self, one: Stretch, start_s: float, end_s: float) -> Stretch:
        """Plume limits that no longer lie within the pass are found again."""
        span, plume_s = self._usable(self._stretch(start_s, end_s, one.vehicle)), one.overrides.plume_s
        inside = plume_s and start_s <= plume_s[0] and plume_s[1] <= end_s
        role = one.overrides.role if span.closed == one.closed else None
        overrides = replace(one.overrides, plume_s=plume_s if inside else None, role=role)
        return replace(
            one,
            first=span.first,
            stop=span.stop,
            start_s=start_s,
            end_s=end_s,
            closed=span.closed,
            overrides=overrides,
        )

    def _hit_by(self, span: Stretch) -> list[Stretch]:
        """A span applies to a transect that it mostly overlaps, or whose plume's peak it holds."""

        def is_hit(one: Stretch) -> bool:
            overlap = _overlap_share(one, span) if one.vehicle == span.vehicle else 0
            if not 0 < overlap <= 0.5 or one.stop - one.first < MIN_SPECTRA:
                return overlap > 0.5
            plume = self.known.plume_of(one)
            return plume.seen and span.first <= one.first + int(plume.shape.argmax()) < span.stop

        return list(filter(is_hit, self.stretches))

    def _cuts(self, span: Stretch, one: Stretch) -> bool:
        """Say whether a marked span spoils a loop, or a whole plume, that was found."""
        if one.origin != "found" or one.closed:
            return one.origin == "found" and not span.closed
        whole = self.known.plume_of(one)
        if not whole.seen or whole.is_cut:
            return False
        inside = one.first + whole.shape.nonzero()[0]
        lost = whole.shape[inside[(inside < span.first) | (inside >= span.stop)] - one.first].sum()
        return (
            span.stop - span.first < MIN_SPECTRA
            or lost > 0.01 * whole.shape.sum()
            or self.known.plume_of(span).is_cut
        )


def _judged(one: Stretch, verdict: Verdict) -> Stretch:
    is_out = not verdict.accepted and verdict.species is None
    origin = "excluded" if is_out else "overridden" if one.origin in ("found", "excluded") else one.origin
    return replace(one, origin=origin, verdicts=(*one.verdicts, verdict))


def _span_s(start: datetime | None, end: datetime | None) -> Any:
    return (start.timestamp(), end.timestamp()) if start and end else ()


def _overlap_share(one: Stretch, other: Stretch) -> float:
    shared_s = min(one.end_s, other.end_s) - max(one.start_s, other.start_s)
    return shared_s / max(min(one.end_s - one.start_s, other.end_s - other.start_s), 1e-9)


def _row(entry: Transect | Decision) -> dict[str, Any]:
    start_s, end_s = _span_s(entry.start, entry.end) or (math.nan, math.nan)
    row = {
        "action": entry.action or "list",
        "start": start_s,
        "end": end_s,
        "reason": entry.reason,
        "problem": "",
    }
    if isinstance(entry, Decision):
        return row | {"origin": "review", "words": entry.words()}
    given = entry.model_dump(
        mode="json", exclude_defaults=True, exclude={"start", "end", "action", "reason", "name"}
    )
    details = "".join(f", {key} = {value}" for key, value in given.items())
    return row | {
        "origin": "crew" if entry.reason == CREW_REASON else "campaign.toml",
        "words": f"{_VERBS[entry.action]} the transect from {span_text(start_s, end_s)}{details}.",
    }


def _named(stretches: list[Stretch]) -> list[Stretch]:
    taken = {stretch.name for stretch in stretches}
    named = []
    for number, stretch in enumerate(stretches, start=1):
        automatic = f"T{number}"
        while automatic in taken:
            automatic += "a"
        named.append(replace(stretch, name=stretch.name or automatic))
    return named
