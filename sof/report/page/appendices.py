"""What the report's appendices show."""

import platform
import re
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from sof import __version__
from sof.flux.result.summary import WHOLE_SURVEY
from sof.report.content import ReportContent
from sof.report.ground.layout import GroundLayout
from sof.report.page.budget import budget_table
from sof.report.plots.fits import fit_figures
from sof.report.plots.transects import panels_across, transect_panels
from sof.report.results import ResultView
from sof.report.wording import ShownRow, grouped, period, rows_of

_PACKAGES_BEHIND_THE_NUMBERS = ("numpy", "scipy", "pandas", "pyproj", "pvlib", "pynmea2", "hitran-api")
_SHOWN_IN_FULL = {"objective", "site_description", "conclusions", "note", "sign_off", "operations"}
_MOST_REASONS = 25
_MOST_TRANSECT_BUDGETS = 50  # a longer survey has them only in budget.csv


def appendix_values(content: ReportContent, layout: GroundLayout) -> dict[str, Any]:
    survey, views = content.survey, layout.transects
    days = grouped(rows_of(survey.summary[survey.summary["period"] != WHOLE_SURVEY]), "source")
    return {
        "days": {source: _by_day(rows) for source, rows in days.items()},
        "transects": views,
        "transect_figures": _transect_figures(content, layout),
        "panels_across": panels_across,
        "fits": fit_figures(content.examples),
        "spreads": {name: _spread(content, name) for name in ("drift_cm1", "snr")},
        "rejected_transects": rows_of(survey.rejected),
        "usable_spectra": int(content.is_usable.sum()),
        "rejected_spectra": _rejected_spectra(content.columns[~content.is_usable], content.options.zone),
        "rejected_gases": _rejected_gases(content),
        "software": _software(),
        "settings": list(_flattened(_without_prose(content.settings))),
    }


def _by_day(rows: list[ShownRow]) -> dict[str, dict[str, ResultView]]:
    return {
        day: {row["species"]: ResultView(row) for row in own} for day, own in grouped(rows, "period").items()
    }


def _transect_figures(content: ReportContent, layout: GroundLayout) -> Iterator[tuple[Any, ...]]:
    """One at a time, as the page is written."""
    budget = content.survey.budget
    is_short = len(layout.transects) <= _MOST_TRANSECT_BUDGETS
    entries = grouped(rows_of(budget[(budget["scope"] == "transect") & is_short]), "name")
    for view, panels in zip(layout.transects, transect_panels(content, layout.transects), strict=True):
        yield view, panels, budget_table(entries[view.name])


def _spread(content: ReportContent, name: str) -> list[float]:
    """Return the least, median and greatest value among the usable spectra, or [] if there is none."""
    values = content.numbers(name)[content.is_usable]
    return np.nanpercentile(values, [0, 50, 100]).tolist() if np.isfinite(values).any() else []


def _rejected_gases(content: ReportContent) -> list[ShownRow]:
    """Count the spectra that were rejected for one gas alone. Another instrument's rows are no rejection."""
    rows = []
    for species in content.species:
        quality = content.quality(species)
        is_lost = content.is_usable & content.is_measured(species) & ~quality.isin(["ok"])
        lost = content.columns.assign(quality=quality)[is_lost]
        rows += [row | {"species": species} for row in _rejected_spectra(lost, content.options.zone)]
    return rows


def _rejected_spectra(columns: pd.DataFrame, zone: tzinfo) -> list[ShownRow]:
    """Count the rejected spectra by the kind of reason, the commonest first, each with one example."""
    rejected = columns.reindex(columns=["time", "file", "quality"])
    reasons = rejected["quality"].fillna("no reason given").astype(str)
    kinds = reasons.map(lambda reason: re.split(r": | \(", reason, maxsplit=1)[0])
    commonest = (
        kinds.value_counts(sort=False).sort_values(ascending=False, kind="stable").index[:_MOST_REASONS]
    )
    rows = [
        {
            "reason": kind,
            "count": len(group),
            "period": period(group["time"].min(), group["time"].max(), zone, clock="%H:%M"),
            "files": group["file"].dropna().unique()[:5].tolist(),
            "example": reasons.loc[group.index[:1]].iloc[0] if kind != "other reasons" else "",
        }
        for kind, group in rejected.groupby(kinds.where(kinds.isin(commonest), "other reasons"), sort=False)
    ]
    return sorted(rows, key=lambda row: -row["count"])


def _software() -> list[str]:
    packages = [f"{name} {metadata.version(name)}" for name in _PACKAGES_BEHIND_THE_NUMBERS]
    return [f"sof {__version__}", f"Python {platform.python_version()}", *packages]


def _without_prose(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What the report shows in full elsewhere is not listed again."""
    report = {key: value for key, value in settings.get("report", {}).items() if key not in _SHOWN_IN_FULL}
    return {**settings, "report": report}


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
