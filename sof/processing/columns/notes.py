"""Tells the user what the spectra showed: other gases, unknown absorbers, and an instrument not as stated."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings.retrieval import Instrument
from sof.retrieval.findings import Findings, InstrumentHealth

_NOTABLE_K = 12.0
_WIDER = 1.3  # line width over the stated one, beyond what a beam off the axis usually gives


def made_vertical(findings: Findings, sun_elevation_deg: FloatArray) -> Findings:
    """Turn the found gases' slant columns into vertical ones. There is an elevation for each row."""
    upright = np.sin(np.radians(np.clip(np.nan_to_num(sun_elevation_deg, nan=45.0), 2, 90)))
    gases = [
        replace(
            gas, peak_mg_m2=gas.peak_mg_m2 * upright[gas.row], error_mg_m2=gas.error_mg_m2 * upright[gas.row]
        )
        for gas in findings.found_gases
    ]
    return replace(findings, found_gases=tuple(gases))


def finding_notes(findings: Findings, instrument: Instrument) -> list[str]:
    gases = [
        f"{gas.gas} was found in the plume, and was not asked for: up to {_rounded(gas.peak_mg_m2)} mg/m2, in "
        f"{gas.file}. It is fitted, so that it does not pass for another gas. Add it to species to get its flux."
        for gas in findings.found_gases
    ]
    absorbers = [
        f"There is an unknown absorber near {one.near_cm1:.0f} cm-1, strongest around {one.file}, that no gas of "
        f"the library explains. What it could do to {', '.join(one.species)} is in the uncertainty and the detection "
        "limit. Add references of the site's other gases to the library, or, if the plume is hot, set "
        "temperature_c under [plume]."
        for one in findings.unknown_absorbers
    ]
    return [
        *gases,
        *absorbers,
        *_temperature_notes(findings.excess_k),
        *_line_shape_notes(findings.health, instrument),
        *_held_notes(findings.health),
    ]


def _temperature_notes(excess_k: dict[str, float]) -> list[str]:
    seen = [
        f"{gas} about {abs(round(kelvin, -1)):.0f} K {'warmer' if kelvin > 0 else 'colder'}"
        for gas, kelvin in excess_k.items()
        if abs(kelvin) > _NOTABLE_K
    ]
    return [
        f"The shapes of their bands show {', '.join(seen)} than the plume was taken to be. The fit allows for "
        "that roughly, and only where it shows. Set temperature_c under [plume]."
    ] * bool(seen)


def _rounded(value: float) -> str:
    return np.format_float_positional(float(f"{value:.2g}"), trim="-")


def _line_shape_notes(health: tuple[InstrumentHealth, ...], instrument: Instrument) -> list[str]:
    other = [one.seen for one in health if one.seen != one.stated]
    if other:
        apodization = Counter(seen.apodization for seen in other).most_common(1)[0][0]
        resolutions_cm1 = sorted(seen.resolution_cm1 for seen in other if seen.apodization == apodization)
        seen = {
            "resolution_cm1": f"{resolutions_cm1[len(resolutions_cm1) // 2]:g}",
            "apodization": f'"{apodization}"',
        }
        stated = {
            "resolution_cm1": f"{instrument.resolution_cm1:g}",
            "apodization": f'"{instrument.apodization}"',
        }
        wrong = [f"{name} = {seen[name]}, not {stated[name]}" for name in seen if seen[name] != stated[name]]
        part = "" if len(other) == len(health) else f" in {len(other)} of {len(health)} blocks of spectra"
        return [
            f"The sky's lines show {' and '.join(wrong) or 'the nominal line shape, not the saved line_shape'} as "
            f"[instrument] states{part}. The fit uses the line shape that was seen. Check the spectrometer's "
            "settings, and correct campaign.toml."
        ]
    widths_cm1 = [min(window.line_width_cm1 for window in one.windows) for one in health]
    if widths_cm1 and (ratio := float(np.median(widths_cm1)) / health[0].stated.fwhm_cm1) > _WIDER:
        return [
            f"The sky's lines are as wide as with resolution_cm1 = {_rounded(ratio * instrument.resolution_cm1)}, not "
            f"{instrument.resolution_cm1:g} as [instrument] states. The fit uses the width that was seen. Check the "
            "spectrometer's settings, aperture and alignment."
        ]
    return []


def _held_notes(health: tuple[InstrumentHealth, ...]) -> list[str]:
    held: dict[str, list[float]] = {}
    for window in (window for one in health for window in one.windows):
        for gas, slant_mg_m2 in window.held_mg_m2.items():
            held.setdefault(gas, []).append(slant_mg_m2)
    return [
        f"The cleanest air seen itself holds {gas}: up to about {_rounded(max(amounts))} mg/m2 along the beam, in "
        f"{len(amounts)} of {len(health)} blocks of spectra. Its columns are only what lies above that, "
        "and are less sure than their errors say: the gas's own lines can't be told from the sky's there, and "
        "another band may disagree. Measure clean air too, upwind of the source."
        for gas, amounts in held.items()
    ]
