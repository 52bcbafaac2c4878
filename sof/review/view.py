"""What the page is told, as plain values. Times are POSIX seconds, and a row is a spectrum, in time order."""

import getpass
from collections import defaultdict
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sof.arrays import FloatArray, IntArray
from sof.errors import SofError
from sof.flux.decisions import BASELINES
from sof.flux.geometry import geodesic_steps_m
from sof.flux.result.summary import WHOLE_SURVEY
from sof.flux.result.tables import Survey
from sof.flux.times import posix_s
from sof.processing.columns.fits import fit_between
from sof.processing.reviewed import Reviewed
from sof.report.colours import COLUMN_RAMP, SERIES
from sof.report.content import ReportContent
from sof.report.ground.route import longitude_near
from sof.report.map.site_plan import read_site_plan
from sof.report.page.review import DecisionRecord
from sof.report.templating import printable
from sof.report.wording import ShownRow, counted, grouped, rows_of
from sof.review.attention import LOOK_ABOVE, doubts
from sof.review.session import Snapshot

View = dict[str, Any]
_VERDICTS = ("confirm", "accept", "exclude")
_NOT_MEASURED = "not measured"


class DriveView:
    """The columns, which few decisions change, and the views that refer to their rows."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.revision = snapshot.columns_revision
        self._first = snapshot.reviewed
        self._columns = columns = snapshot.reviewed.columns
        times_s = posix_s(columns.table["time"])
        order = np.argsort(times_s, kind="stable")
        self._row_of: IntArray = np.argsort(order)
        self._table = columns.table.iloc[order[: np.isfinite(times_s).sum()]]
        self._time_s = posix_s(self._table["time"])
        known = self._numbers("longitude")[np.isfinite(self._numbers("longitude"))]
        self._longitude = float(known[len(known) // 2]) if len(known) else 0.0

    def drive(self) -> View:
        columns, measured = self._columns, self._first.measured
        latitude, longitude = (
            self._numbers("latitude"),
            longitude_near(self._numbers("longitude"), self._longitude),
        )
        placed = np.flatnonzero(np.isfinite(latitude + longitude))
        steps_m = np.zeros(len(latitude))
        steps_m[placed[1:]] = np.abs(geodesic_steps_m(latitude[placed], longitude[placed]))
        content = ReportContent(
            name="", columns=columns.table, species=columns.species, survey=self._first.survey,
            practice=columns.practice, simulated=columns.simulated,
        )  # fmt: skip
        return {
            "revision": self.revision,
            "name": measured.campaign.settings.name,
            "provenance": content.provenance,
            "user": _user(),
            "species": list(columns.species),
            "has_spectra": bool(columns.fits),
            "winds": [name for name, _ in measured.winds],
            "days": self._days(),
            "time_s": self._time_s.tolist(),
            "latitude": latitude.round(6).tolist(),
            "longitude": longitude.round(6).tolist(),
            "along_m": steps_m.cumsum().round(1).tolist(),
            "mg_m2": {gas: _short(self._numbers(f"{gas}_mg_m2")) for gas in columns.species},
            "err_mg_m2": {gas: _short(self._numbers(f"{gas}_err_mg_m2")) for gas in columns.species},
            "quality": {
                gas: {"words": words, "codes": codes.tolist()} for gas, (codes, words) in self._faults.items()
            },
            "plans": self._plans[0],
            "colours": SERIES,
            "ramp": COLUMN_RAMP,
        }

    def survey(self, snapshot: Snapshot) -> View:
        reviewed = snapshot.reviewed
        survey = reviewed.survey
        notes = [*reviewed.measured.warnings, *reviewed.columns.notes, *survey.warnings, *self._plans[1]]
        notes += list(survey.sums["statement"])
        notes += [
            f"The crew, {time:%Y-%m-%d %H:%M:%S} UTC: {text}" for time, text in reviewed.measured.crew_notes
        ]
        return {
            "revision": snapshot.revision,
            "columns": snapshot.columns_revision,
            "complete": snapshot.is_complete,
            "passes": self._passes(reviewed),
            "look_above": LOOK_ABOVE,
            "spans": _timed_rows(survey.spans),
            "sources": [
                {
                    "name": source.name,
                    "part_of": source.part_of,
                    "radius_m": source.radius_m,
                    "centre": self._near([(source.latitude, source.longitude)])[0],
                    "rings": [self._near(ring) for ring in source.rings],
                }
                for source in reviewed.measured.campaign.settings.sources
            ],
            "results": _results(survey),
            "unreviewed": _results(snapshot.unreviewed.survey) if snapshot.unreviewed else [],
            "decisions": [_decision(record) for record in reviewed.decisions],
            "excluded": [
                _decision(one)
                for one in reviewed.decisions
                if one.action == "exclude_spectra" and one.is_applied
            ],
            "baselines": [[name, words[0].upper() + words[1:]] for name, words in BASELINES.items()],
            "notes": [printable(note) for note in dict.fromkeys(notes)],
        }

    def evidence(self, survey: Survey, start_s: float, end_s: float) -> View | None:
        """Return the baseline, plume, wind and error budget of the pass that most nearly has these times."""
        starts_s, ends_s = posix_s(survey.transects["start"]), posix_s(survey.transects["end"])
        shared_s = np.minimum(ends_s, end_s) - np.maximum(starts_s, start_s)
        likeness = shared_s / (np.maximum(ends_s, end_s) - np.minimum(starts_s, start_s) + 1e-9)
        if not (likeness > 0).any():
            return None
        name = survey.transects["transect"].iloc[int(likeness.argmax())]
        points, budget = survey.points[survey.points["transect"] == name], survey.budget
        budget = budget[(budget["scope"] == "transect") & (budget["name"] == name)]
        return {
            "pass": name,
            "rows": self._row_of[points["row"]].tolist(),
            "in_plume": points["in_plume"].tolist(),
            "wind_m_s": points["wind_speed_m_s"].tolist(),
            "wind_from_deg": points["wind_from_deg"].tolist(),
            "baseline": {gas: points[f"{gas}_baseline_mg_m2"].tolist() for gas in self._columns.species},
            "budget": rows_of(budget[["species", "component", "kind", "standard_kg_h"]]),
        }

    def fit(self, start_s: float, end_s: float) -> View:
        found = fit_between(self._columns.fits, start_s, end_s)
        title = found.files[0] if found.spectra_in_range == 1 else f"Mean of {len(found.files)}"
        if found.spectra_in_range > 1:
            whole = len(found.files) == found.spectra_in_range
            title += (
                " spectra" if whole else f" of these {counted(found.spectra_in_range, 'spectrum', 'spectra')}"
            )
        named = {one.gas for one in self._columns.findings.found_gases}
        return {
            "title": printable(title),
            "windows": [
                {
                    "name": window.fit.window,
                    "wavenumber_cm1": window.fit.wavenumber_cm1.round(4).tolist(),
                    "measured": _short(window.fit.measured),
                    "fitted": _short(window.fit.fitted),
                    "spectrum": _short(window.spectrum),
                    "reference": _short(window.reference),
                    "parts": [
                        {"gas": gas, "found": gas in named, "depth": _short(depth)}
                        for gas, depth in window.fit.by_gas.items()
                    ],
                }
                for window in found.windows
            ],
        }

    def _passes(self, reviewed: Reviewed) -> list[View]:
        survey = reviewed.survey
        touching: dict[str, list[DecisionRecord]] = defaultdict(list)
        for record in reviewed.decisions:
            for name in record.transects.split(", ") if record.is_applied else ():
                touching[name].append(record)
        passes = {
            row["transect"]: _pass(row, touching[row["transect"]]) for row in _timed_rows(survey.transects)
        }
        for gas, fluxes in grouped(_timed_rows(survey.fluxes), "species").items():
            for row in fluxes:
                verdicts = [
                    record.action
                    for record in touching[row["transect"]]
                    if record.action in _VERDICTS and (record.species or gas).casefold() == gas.casefold()
                ]
                row |= {
                    "status": _status(row, verdicts),
                    "decided": bool(verdicts),
                    "lost": self._lost_share(gas, passes[row["transect"]]["plume"]),
                }
            for row, (score, doubt) in zip(fluxes, doubts(fluxes), strict=True):
                passes[row["transect"]]["gases"][gas] = {
                    "kg_h": row["flux_kg_h"],
                    "uncertainty": row["uncertainty_kg_h"],
                    "attention": 0 if row["decided"] else score,
                    "doubt": doubt,
                    **{key: row[key] for key in ("status", "decided", "reason", "detected", "inflow_kg_h")},
                }
        return list(passes.values())

    def _lost_share(self, gas: str, plume_s: list[float] | None) -> float:
        if plume_s is None:
            return 0.0
        codes, words = self._faults[gas]
        first, stop = np.searchsorted(self._time_s, [plume_s[0], plume_s[1] + 1e-3])
        counts = np.bincount(codes[first:stop], minlength=2)  # the first two words are fixed
        return float(counts[2:].sum() / max(counts.sum() - counts[1], 1))

    @cached_property
    def _faults(self) -> dict[str, tuple[IntArray, list[str]]]:
        """For each gas, why each spectrum does not count, as an index into a list of words."""
        faults = {}
        for gas in self._columns.species:
            quality = self._table.get(f"{gas}_quality", self._table["quality"]).astype(object).fillna("ok")
            is_blank = (quality == "ok") & ~np.isfinite(self._numbers(f"{gas}_mg_m2"))
            codes, words = pd.factorize(
                np.array(["ok", _NOT_MEASURED, *quality.mask(is_blank, "no value")], object)
            )
            faults[gas] = codes[2:], ["", *(printable(str(word)) for word in words[1:])]
        return faults

    @cached_property
    def _plans(self) -> tuple[list[View], list[str]]:
        """The site plans, and why any can't be shown."""
        campaign, plans, notes = self._first.measured.campaign, [], []
        for path in campaign.settings.report.site_plan_paths(campaign.folder):
            try:
                plan = read_site_plan(path, self._longitude)
                plans.append({"bounds": plan.bounds, "image": plan.image, "features": plan.features})
            except SofError as error:
                notes.append(str(error))
        return plans, notes

    def _days(self) -> list[View]:
        """Days are solar, as in the summary, so that UTC midnight splits none."""
        dates = (self._time_s + 240 * self._longitude).astype("datetime64[s]").astype("datetime64[D]")
        names, firsts, counts = np.unique(dates, return_index=True, return_counts=True)
        return [
            {
                "name": str(name),
                "start": float(self._time_s[first]),
                "end": float(self._time_s[first + count - 1]),
            }
            for name, first, count in zip(names, firsts, counts, strict=True)
        ]

    def _numbers(self, name: str) -> FloatArray:
        return self._table.reindex(columns=[name])[name].to_numpy(dtype=float, na_value=np.nan)

    def _near(self, corners: Any) -> list[list[float]]:
        latitude, longitude = np.array(corners, dtype=float).T
        return np.column_stack([latitude, longitude_near(longitude, self._longitude)]).tolist()


def _pass(row: ShownRow, decisions: list[DecisionRecord]) -> View:
    same = ("start", "end", "source", "role", "sees", "baseline", "wind_source", "wind_from_deg", "length_m")
    return {key: row[key] for key in same} | {
        "name": row["transect"],
        "plume": [row["plume_start"], row["plume_end"]] if np.isfinite(row["plume_start"]) else None,
        "wind_m_s": row["wind_speed_m_s"],
        "upwind": row["upwind_transects"].split(", ") if row["upwind_transects"] else [],
        "edited": any(record.action not in _VERDICTS for record in decisions),
        "gases": {},
    }


def _status(flux: ShownRow, verdicts: list[str]) -> str:
    if flux["valid"]:
        return "valid"
    if [verdict for verdict in verdicts if verdict != "confirm"][-1:] == ["exclude"]:
        return "excluded"
    return "upwind" if flux["role"] == "upwind" and flux["reason"].startswith("upwind of") else "rejected"


def _results(survey: Survey) -> list[View]:
    same = (
        "period",
        "source",
        "species",
        "count",
        "detected",
        "valid",
        "statement",
        "method",
        "permit",
        "permit_kg_h",
    )
    summary = survey.summary
    return [
        {key: row[key] for key in same} | {"kg_h": row["mean_kg_h"], "uncertainty": row["uncertainty_kg_h"]}
        for row in rows_of(
            summary.loc[summary["period"] == WHOLE_SURVEY, [*same, "mean_kg_h", "uncertainty_kg_h"]]
        )
    ]


def _decision(record: DecisionRecord) -> View:
    return {
        key: value.timestamp() if isinstance(value, datetime) else value
        for key, value in vars(record).items()
    }


def _timed_rows(frame: pd.DataFrame) -> list[ShownRow]:
    columns = {
        name: (posix_s(values) if values.dtype.kind == "M" else values).tolist()
        for name, values in frame.items()
    }
    return [dict(zip(map(str, columns), row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _short(values: FloatArray) -> list[float]:
    """Keep five digits of a usual value, which halves what is sent."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    places = 4 - int(np.floor(np.log10(np.median(sizes)))) if len(sizes) else 0
    return np.asarray(values, dtype=float).round(min(places, 20)).tolist()


def _user() -> str:
    try:
        return printable(getpass.getuser())
    except (OSError, KeyError, ImportError):
        return ""
