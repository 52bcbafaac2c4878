"""A tracer released at a known rate: how much of it was found, and the fluxes that its ratio gives."""

from typing import Any

import numpy as np

from sof.arrays import BoolArray
from sof.flux.options import SurveyOptions, Tracer
from sof.flux.result.budget import STATED_SCATTER_FREEDOM, coverage_factor
from sof.flux.result.summary import Group


def tracer_rows(groups: list[Group], options: SurveyOptions) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the rows of the tracer table, and warnings."""
    tracer = options.tracer
    folded = [name.casefold() for name in groups[0].species] if groups else []
    if tracer is None or tracer.species.casefold() not in folded:
        return [], []
    gas = folded.index(tracer.species.casefold())
    rows, warnings = [], []
    for group in groups:
        during = _during_release(group, tracer) & group.sample.valid[:, gas]
        found = group.sample.mean(during)
        if not found.detected[gas]:
            continue
        recovery = 100 * found.rate_kg_h[gas] / tracer.rate_kg_h
        uncertainty = np.hypot(
            100 * found.uncertainty_kg_h[gas] / tracer.rate_kg_h, 1.96 * recovery * tracer.rate_percent / 100
        )
        if abs(recovery - 100) > uncertainty:
            warnings.append(
                f"{recovery:.0f} % of the {tracer.species} tracer was recovered, which its uncertainty of"
                f" {uncertainty:.0f} % does not explain. Check the wind, and the release rate."
            )
        for other, species in enumerate(group.species):
            both = during & group.sample.valid[:, other]
            row = {
                "source": group.source,
                "species": species,
                "count": int(both.sum()),
                "detected": other == gas,
                "tracer": group.species[gas],
                "released_kg_h": tracer.rate_kg_h,
                "recovery_percent": recovery,
                "recovery_uncertainty_percent": uncertainty,
            }
            if other != gas and both.any():
                row |= _ratio_flux(group, both, gas, other, tracer, options)
            rows.append(row)
    if not rows:
        warnings.append(
            f"The {tracer.species} tracer was not detected on any valid transect during its release."
        )
    return rows, warnings


def _during_release(group: Group, tracer: Tracer) -> BoolArray:
    """Say which transects met the plume while the tracer was flowing."""
    met_s = np.array([one.crossing.focus @ one.crossing.drive.time_s for one in group.emissions])
    start_s = tracer.start.timestamp() if tracer.start else -np.inf
    return (met_s >= start_s) & (met_s <= (tracer.end.timestamp() if tracer.end else np.inf))


def _ratio_flux(
    group: Group, used: BoolArray, gas: int, other: int, tracer: Tracer, options: SurveyOptions
) -> dict[str, Any]:
    """The wind, and the plume's meandering, cancel in the ratio. The spectroscopy of both gases does not."""
    stated, count = options.uncertainty, int(used.sum())
    of_tracer, of_other = group.sample.flux_kg_h[used][:, [gas, other]].T
    ratio, scale = of_other.sum() / of_tracer.sum(), tracer.rate_kg_h / of_tracer.mean()
    flux = ratio * tracer.rate_kg_h
    variances = (group.sample.noises[:, used] ** 2).sum(axis=0).mean(axis=0)
    noise_variance = variances[other] + ratio**2 * variances[gas]
    # The two plumes never coincide exactly: until measured, half the stated scatter is taken to remain.
    stated_variance = noise_variance + (stated.scatter_percent / 200 * of_other.mean()) ** 2
    squares = ((of_other - ratio * of_tracer) ** 2).sum()
    pooled = (STATED_SCATTER_FREEDOM * stated_variance + squares) / (STATED_SCATTER_FREEDOM + count - 1)
    random = abs(scale) * np.sqrt(pooled / count)
    percents = [tracer.rate_percent, stated.retrieval_percent, stated.retrieval_percent]
    percents += [stated.cross_section_percent_for(group.species[index]) for index in (gas, other)]
    combined = np.hypot(random, flux * np.linalg.norm(percents) / 100)
    uncertainty = combined * coverage_factor(np.array([combined]), np.array([random]), np.array([count]))[0]
    detected = flux > max(uncertainty, 3 * abs(scale) * np.sqrt(variances[other] / count))
    return {"ratio_flux_kg_h": flux, "uncertainty_kg_h": uncertainty, "detected": bool(detected)}
