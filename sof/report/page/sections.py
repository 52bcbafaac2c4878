"""What each part of the report shows."""

import platform
import re
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from sof import __version__
from sof.flux.times import utc_times
from sof.report.content import ReportContent
from sof.report.ground.layout import Layout
from sof.report.page.budget import budget_table
from sof.report.page.findings import Finding, findings_of, opening, permit_verdict
from sof.report.plots.fits import fit_figures
from sof.report.plots.transects import flux_panels, panels_across, transect_panels
from sof.report.plots.wind import wind_figures, wind_keys
from sof.report.wording import ShownRow, grouped, period, rows_of

_PACKAGES_BEHIND_THE_NUMBERS = ("numpy", "scipy", "pandas", "pyproj", "pvlib", "pynmea2", "hitran-api")
_MOST_REASONS = 25
_MOST_TRANSECT_BUDGETS = 50  # a longer survey has them only in budget.csv


def report_sections(content: ReportContent, layout: Layout) -> dict[str, Any]:
    survey, views = content.survey, layout.transects
    findings = findings_of(content)
    drive_s = layout.route.time_s
    days = rows_of(survey.summary[survey.summary["period"] != "survey"])
    return {
        "survey": survey,
        "survey_period": period(*utc_times(drive_s[[0, -1]]), clock="%H:%M") if len(drive_s) else "",
        "opening": opening(content, findings, views),
        "findings": findings,
        "notes": list(dict.fromkeys([*survey.warnings, *content.notes])),
        "days": [row | {"verdict": permit_verdict(row)} for row in days],
        "flux_figures": [(finding.source, flux_panels(finding.rows, views)) for finding in findings],
        "tracer": rows_of(survey.tracer),
        "located": rows_of(survey.located),
        "shares": [row | {"verdict": permit_verdict(row)} for row in rows_of(survey.shares)],
        "transects": views,
        "transect_figures": _transect_figures(content, layout),
        "panels_across": panels_across,
        "wind_keys": wind_keys(survey),
        "wind_figures": wind_figures(survey, drive_s),
        "fits": fit_figures(content.examples),
        "spreads": {name: _spread(content, name) for name in ("drift_cm1", "snr")},
        "carbon_numbers": _carbon_numbers(content),
        "budgets": _survey_budgets(content, findings),
        "rejected_transects": rows_of(survey.rejected),
        "amended": [view for view in views if view.row["analyst_reason"]],
        "usable_spectra": int(content.is_usable.sum()),
        "rejected_spectra": _rejected_spectra(content.columns),
        "software": _software(),
        "settings": list(_flattened(content.settings)),
    }


def _transect_figures(content: ReportContent, layout: Layout) -> Iterator[tuple[Any, ...]]:
    """One at a time, as the page is written."""
    budget = content.survey.budget
    is_short = len(layout.transects) <= _MOST_TRANSECT_BUDGETS
    entries = grouped(rows_of(budget[(budget["scope"] == "transect") & is_short]), "name")
    for view, panels in zip(layout.transects, transect_panels(content, layout.transects), strict=True):
        yield view, panels, budget_table(entries[view.name])


def _survey_budgets(content: ReportContent, findings: list[Finding]) -> list[tuple[Any, ...]]:
    budget = content.survey.budget
    entries = grouped(
        rows_of(budget[(budget["scope"] == "summary") & (budget["name"] == "survey")]), "source"
    )
    return [
        (finding.source, table, {row["species"]: row for row in finding.rows})
        for finding in findings
        if (table := budget_table(entries[finding.source]))
    ]


def _spread(content: ReportContent, name: str) -> list[float]:
    """Return the least, median and greatest value among the usable spectra, or [] if there is none."""
    values = content.numbers(name)[content.is_usable]
    return np.nanpercentile(values, [0, 50, 100]).tolist() if np.isfinite(values).any() else []


def _carbon_numbers(content: ReportContent) -> dict[str, float]:
    """Return the mean carbon number of each sum of gases, in the plume of its accepted transects."""
    points, fluxes = content.survey.points, content.survey.fluxes
    numbers = {}
    for species in content.species:
        counted = fluxes["transect"][(fluxes["species"] == species) & fluxes["valid"] & fluxes["detected"]]
        rows = points["row"][points["in_plume"] & points["transect"].isin(counted)].to_numpy()
        carbons, mass = content.numbers(f"{species}_carbon_number")[rows], content.usable_mg_m2(species)[rows]
        if (known := np.isfinite(carbons) & (mass > 0)).any():
            numbers[species] = float(np.average(carbons[known], weights=mass[known]))
    return numbers


def _rejected_spectra(columns: pd.DataFrame) -> list[ShownRow]:
    """Count the rejected spectra by the kind of reason, the commonest first, each with one example."""
    rejected = columns[columns["quality"] != "ok"].reindex(columns=["time", "file", "quality"])
    reasons = rejected["quality"].fillna("no reason given").astype(str)
    kinds = reasons.map(lambda reason: re.split(r": | \(", reason, maxsplit=1)[0])
    commonest = (
        kinds.value_counts(sort=False).sort_values(ascending=False, kind="stable").index[:_MOST_REASONS]
    )
    rows = [
        {
            "reason": kind,
            "count": len(group),
            "period": period(group["time"].min(), group["time"].max()),
            "files": group["file"].dropna().head(4).tolist(),
            "example": reasons.loc[group.index[:1]].iloc[0] if kind != "other reasons" else "",
        }
        for kind, group in rejected.groupby(kinds.where(kinds.isin(commonest), "other reasons"), sort=False)
    ]
    return sorted(rows, key=lambda row: -row["count"])


def _software() -> list[str]:
    packages = [f"{name} {metadata.version(name)}" for name in _PACKAGES_BEHIND_THE_NUMBERS]
    return [f"sof {__version__}", f"Python {platform.python_version()}", *packages]


def _flattened(settings: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Yield each table of the settings with its keys and values, leaving out what is unset."""
    plain: list[tuple[str, str]] = []
    nested: list[tuple[str, Mapping[str, Any]]] = []
    for key, value in settings.items():
        name = f"{table}.{key}" if table else key
        if isinstance(value, Mapping):
            nested.append((name, value))
        elif isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
            tables = (item if isinstance(item, Mapping) else {"value": item} for item in value)
            nested += [(f"{name} {number}", item) for number, item in enumerate(tables, start=1)]
        elif text := _setting_text(value):
            plain.append((key, text))
    if plain:
        yield table or "campaign", plain
    for name, inner in nested:
        yield from _flattened(inner, name)


def _setting_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value)
