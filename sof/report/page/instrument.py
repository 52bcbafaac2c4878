"""The report's account of what else was in the plume, and of the instrument's health."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from sof.report.plots.instrument import absorber_plot, health_strips
from sof.report.plots.timeline import TimeAxis
from sof.report.wording import listed, significant
from sof.retrieval.findings import Findings, FoundGas, InstrumentHealth, UnknownAbsorber, WindowHealth

# Smaller ones are fitted too, but the sky and the beam's angle alone give as much.
_NOTABLE_OFFSET = 0.003
_NOTABLE_FLICKER = 0.015
_NOTABLE_FRINGE = 1e-4


@dataclass(frozen=True)
class InstrumentSection:
    """`windows` has a row of texts for each: its name, signal over noise, line width, offset, flicker, fringes."""

    found_gases: Sequence[FoundGas]
    absorbers: list[tuple[UnknownAbsorber, Markup]]
    line_shape: str
    windows: list[list[str]]
    strips: list[tuple[str, str, Markup]]


def instrument_section(
    findings: Findings, columns: pd.DataFrame, time: TimeAxis | None
) -> InstrumentSection | None:
    """Return None if no spectrum was fitted, as when the columns came from another instrument."""
    if not findings.health:
        return None
    by_window: dict[str, list[WindowHealth]] = {}
    for window in (window for one in findings.health for window in one.windows):
        by_window.setdefault(window.window, []).append(window)
    return InstrumentSection(
        findings.found_gases,
        [(one, absorber_plot(one)) for one in findings.unknown_absorbers],
        _line_shape_text(findings.health),
        [_window_row(name, blocks) for name, blocks in by_window.items()],
        health_strips(columns, findings.health, time) if time else [],
    )


def headlines(findings: Findings) -> list[tuple[str, str]]:
    lines = []
    if gases := [gas.gas for gas in findings.found_gases]:
        lines.append(
            ("Unlisted gas", f"Found in the plume and fitted, though not asked for: {listed(gases)}.")
        )
    if absorbers := findings.unknown_absorbers:
        near = listed([f"{one.near_cm1:.0f}" for one in absorbers[:4]])
        species = listed(list(dict.fromkeys(name for one in absorbers for name in one.species)))
        lines.append(
            (
                "Unknown absorber",
                f"Something absorbs near {near} cm⁻¹, which widens the intervals of {species}.",
            )
        )
    return lines


def _line_shape_text(health: Sequence[InstrumentHealth]) -> str:
    other = [one for one in health if one.seen != one.stated]
    if not other:
        return "The sky's own lines agree with the resolution and apodization that were stated."
    stated, seen = (
        other[0].stated,
        sorted((one.seen for one in other), key=lambda shape: shape.resolution_cm1)[len(other) // 2],
    )
    part = "" if len(other) == len(health) else f" in {len(other)} of {len(health)} blocks of spectra"
    return (
        f"The sky's own lines show a resolution of {seen.resolution_cm1:g} cm⁻¹ with {seen.apodization} apodization"
        f"{part}, where {stated.resolution_cm1:g} cm⁻¹ with {stated.apodization} was stated. "
        "The fit used what was seen."
    )


def _window_row(name: str, blocks: Sequence[WindowHealth]) -> list[str]:
    """Give the usual signal and width, and the largest of each disturbance."""
    offset, change = max(one.offset for one in blocks), max(one.offset_change for one in blocks)
    offsets = [f"{significant(100 * offset)} %"] * (offset > _NOTABLE_OFFSET)
    offsets += [f"changing by {significant(100 * change)} %"] * (change > _NOTABLE_OFFSET)
    flicker = max(one.flicker for one in blocks)
    fringes: dict[str, float] = {}
    for fringe in sorted(
        (fringe for one in blocks for fringe in one.fringes), key=lambda one: -one.amplitude
    ):
        if fringe.amplitude > _NOTABLE_FRINGE:
            fringes.setdefault(significant(fringe.period_cm1), fringe.amplitude)
    ripples = [
        f"{significant(100 * amplitude)} % every {period} cm⁻¹" for period, amplitude in fringes.items()
    ]
    return [
        name.replace("cm-1", "cm⁻¹"),
        significant(float(np.median([one.snr for one in blocks]))),
        significant(float(np.median([one.line_width_cm1 for one in blocks]))),
        ", ".join(offsets) or "none seen",
        f"{significant(100 * flicker)} %" if flicker > _NOTABLE_FLICKER else "none seen",
        "; ".join(ripples[:3]) or "none seen",
    ]
