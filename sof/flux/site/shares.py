"""Each listed source's share of the emission, or why the data can't give it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sof.arrays import FloatArray
from sof.flux.options import SurveyOptions
from sof.flux.result.budget import Estimate, Sample
from sof.flux.result.summary import permit_kg_h, permit_verdict, rounded
from sof.flux.site.attribution import Attribution, Attributor
from sof.flux.site.profiles import profiles_of, usable_for_profiles
from sof.flux.site.siting import Site
from sof.flux.transect.emission import Emission

MOST_TRANSECTS = 40
# Gaussians that correlate more are under 1.4 sigma apart, and look like one wider plume.
MAX_OVERLAP = 0.6
MAX_MISFIT = 0.5
MAX_SHARE_UNCERTAINTY = 0.25


def share_rows(
    emissions: Sequence[Emission], sites: tuple[Site, ...], options: SurveyOptions
) -> list[dict[str, Any]]:
    usable = usable_for_profiles(emissions, MOST_TRANSECTS)
    if len(sites) < 2 or not usable:
        return []
    total = Sample.of(usable, options.uncertainty).mean()
    attributor = Attributor(
        profiles_of(usable),
        np.array([site.place_m for site in sites]),
        np.array([site.source.radius_m for site in sites]),
        options.uncertainty.wind_direction_deg,
    )
    rows = []
    for gas in np.flatnonzero(total.detected):
        species, found = usable[0].crossing.drive.species[gas], attributor.fit(int(gas))
        uncertainties = rate_uncertainties_kg_h(found, total, int(gas))
        enough = attributor.profiles.valid[gas].sum() >= options.acceptance.min_transects
        for index, site in enumerate(sites):
            limit = permit_kg_h([site.source], species, options)
            row: dict[str, Any] = {"species": species, "source": site.source.name, "permit_kg_h": limit}
            if obstacle := _obstacle(found, index):
                statement = (
                    f"The data can't separate the {species} of {site.source.name} from the rest: {obstacle}."
                )
                verdict = permit_verdict(np.nan, np.nan, limit, enough=False)
                rows.append(row | {"separable": False, "permit": verdict, "statement": statement})
                continue
            rate, uncertainty = found.rates_kg_h[index], uncertainties[index]
            share, share_uncertainty = 100 * found.shares[index], 200 * found.share_errors[index]
            amount = (
                f"{rounded(rate, uncertainty)} ± {rounded(uncertainty, uncertainty)} kg/h"
                if rate > uncertainty
                else f"under {rounded(rate + uncertainty, uncertainty)} kg/h"
            )
            row |= {
                "separable": True,
                "share_percent": share,
                "share_uncertainty_percent": share_uncertainty,
                "rate_kg_h": rate,
                "uncertainty_kg_h": uncertainty,
                "permit": permit_verdict(rate - uncertainty, rate + uncertainty, limit, enough=enough),
                "statement": f"{site.source.name} gives {share:.0f} ± {share_uncertainty:.0f} %"
                f" of the {species}: {amount}.",
            }
            rows.append(row)
    return rows


def rate_uncertainties_kg_h(found: Attribution, total: Estimate, gas: int) -> FloatArray:
    """Return 95 % half-widths, from the uncertainty of the total and that of its division."""
    relative = total.uncertainty_kg_h[gas] / total.rate_kg_h[gas]
    return np.hypot(relative * found.rates_kg_h, 2 * found.share_errors * found.rates_kg_h.sum())


def _obstacle(found: Attribution, index: int) -> str:
    if found.misfit > MAX_MISFIT:
        return "plumes from the listed sources don't fit what was measured"
    if found.coverage[index] < 0.7:
        return "no valid transect crossed the whole of its plume"
    if found.overlap[index] > MAX_OVERLAP:
        return "its plume overlaps another source's. Drive closer, or under another wind"
    if 2 * found.share_errors[index] > MAX_SHARE_UNCERTAINTY:
        return "the crossings disagree, or could be read in more than one way"
    return ""
