"""Dividing a measured total between its areas, or saying why the data can't."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from sof.arrays import BoolArray, FloatArray
from sof.flux.inversion.fit import Solution
from sof.flux.inversion.ground import UNLISTED, Ground
from sof.flux.inversion.maps import jackknife_error
from sof.flux.options import SurveyOptions
from sof.flux.result.summary import Mean, permit_kg_h, permit_verdict, rounded
from sof.flux.site.areas import Area, label

# Areas whose plumes correlate more, over all passes, look like one.
MAX_OVERLAP = 0.7
MAX_MISFIT = 0.5
MAX_SHARE_UNCERTAINTY = 0.25
# More of the gas than this, found outside every area, is no error of the fit, and gets a row of its own.
MAX_ELSEWHERE = 0.2
# 1 sigma, for plumes that are not Gaussian: of an area's own share, and of the total.
MODEL_ERROR, MODEL_ERROR_OF_TOTAL = 0.06, 0.01


def share_rows(
    total: Mean,
    parts: Sequence[Area],
    areas: Sequence[Area],
    ground: Ground,
    found: Solution,
    refit: Callable[[BoolArray], Solution],
    options: SurveyOptions,
) -> Iterator[dict[str, Any]]:
    """The fit only divides the total. The rates that are given add up to it. `refit` bars some patches."""
    whole = total.areas[0] if len(total.areas) == 1 else None
    held = np.array([_patches_of(part, areas, ground) for part in parts], dtype=float)
    rest = _patches_of(whole, areas, ground) if whole else ground.owner == UNLISTED
    rest = rest & ~held.any(axis=0) & (np.arange(len(rest)) < ground.grid.stop)
    listed_kg_h = held @ found.rates_kg_h
    elsewhere = found.rates_kg_h @ rest / max(found.rates_kg_h @ rest + listed_kg_h.sum(), 1e-300)

    even = held * (np.arange(held.shape[1]) < ground.listed)
    products = even @ found.gram @ even.T
    norms = np.sqrt(np.diagonal(products)) + 1e-150
    _, cluster = connected_components(products / np.outer(norms, norms) > MAX_OVERLAP)
    common = ""
    if found.misfit > MAX_MISFIT or not listed_kg_h.any() or (elsewhere > 0.5 and not whole):
        common = "plumes from the listed sources don't fit what was measured"
    has_rest = bool(whole and elsewhere > MAX_ELSEWHERE and not common)
    found = refit(rest) if elsewhere and not (has_rest or common) else found

    def divide(groups: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the shares of some groups of patches, and their errors."""
        divided = held.sum(axis=0) + rest * has_rest
        shares, *left_out = (
            groups @ rates / max(divided @ rates, 1e-300)
            for rates in (found.rates_kg_h, *found.left_out_kg_h)
        )
        doubt = MODEL_ERROR_OF_TOTAL + found.misfit / 20 + elsewhere / 4 * (not has_rest)
        model = np.sqrt((MODEL_ERROR * shares) ** 2 + doubt**2) * (shares < 1 - 1e-9)
        return shares, np.hypot(jackknife_error(np.array(left_out)), model)

    def row(name: str, share: float, error: float) -> dict[str, Any]:
        return _given(total, name, share, error, options) | {"part_of": whole.name if whole else ""}

    joined = []
    for index, (part, share, error) in enumerate(zip(parts, *divide(held), strict=True)):
        obstacle = common
        if (
            not obstacle
            and norms[index] / max(even[index].sum(), 1) < 0.1 * (norms / even.sum(axis=1).clip(1)).max()
        ):
            obstacle = "no pass met enough of its gas"
        elif not obstacle and (cluster == cluster[index]).sum() > 1:
            obstacle = "its plume overlaps another source's. Drive closer, or under another wind"
        elif not obstacle and 2 * error > MAX_SHARE_UNCERTAINTY:
            obstacle = "the passes disagree, or could be read in more than one way"
        joined += [index] if obstacle else []
        yield _withheld(total, part, obstacle, options) if obstacle else row(part.name, share, error)
    if has_rest and whole:
        yield row(f"{whole.name}, outside its areas", *np.ravel(divide(rest[None])))
    if len(joined) == len(parts) and not has_rest:
        yield row(label(parts), 1.0, 0.0)
    elif joined:
        name = label(parts[index] for index in joined) if joined[1:] else "The rest"
        yield row(name, *np.ravel(divide(held[joined].sum(axis=0)[None])))


def _patches_of(whole: Area, areas: Sequence[Area], ground: Ground) -> BoolArray:
    return np.isin(
        ground.owner, [index for index, area in enumerate(areas) if whole.name in (area.name, *area.wholes)]
    )


def _given(total: Mean, name: str, share: float, error: float, options: SurveyOptions) -> dict[str, Any]:
    species, total_kg_h = total.row["species"], total.row["mean_kg_h"]
    rate, uncertainty = (
        share * total_kg_h,
        np.hypot(share * total.row["uncertainty_kg_h"], 2 * error * total_kg_h),
    )
    amount = f"{rounded(rate, uncertainty)} ± {rounded(uncertainty, uncertainty)} kg/h"
    amount = amount if rate > uncertainty else f"under {rounded(rate + uncertainty, uncertainty)} kg/h"
    limit = permit_kg_h(name, species, options)
    # An area of a site has its verdict in the summary, from the transects that measured it alone.
    enough = total.row["valid"] and len(total.areas) > 1
    return {
        "species": species,
        "source": name,
        "separable": True,
        "share_percent": 100 * share,
        "share_uncertainty_percent": 200 * error,
        "rate_kg_h": rate,
        "uncertainty_kg_h": uncertainty,
        "permit_kg_h": limit,
        "permit": permit_verdict(rate - uncertainty, rate + uncertainty, limit, enough=enough),
        "statement": f"{name} gives {100 * share:.0f} ± {200 * error:.0f} % of the {species}: {amount}.",
    }


def _withheld(total: Mean, part: Area, obstacle: str, options: SurveyOptions) -> dict[str, Any]:
    species = total.row["species"]
    limit = permit_kg_h(part.name, species, options)
    return {
        "species": species,
        "source": part.name,
        "part_of": part.source.part_of,
        "separable": False,
        "permit_kg_h": limit,
        "permit": permit_verdict(np.nan, np.nan, limit, enough=False),
        "statement": f"The data can't separate the {species} of {part.name} from the rest: {obstacle}.",
    }
