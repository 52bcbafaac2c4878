"""Which passes most need a look, and why. It orders the list, and changes no result."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from sof.report.wording import ShownRow, counted, grouped, is_known, sentence

LOOK_ABOVE = 1.0
_OUTLYING_SIGMAS = 3.0
_LEAST_SCATTER = 0.08  # of the median: a few passes can agree far better than the method does
_LEAST_OTHERS = 3
_LOST_SHARE = 0.15

Doubt = tuple[float, str]


def doubts(fluxes: Sequence[ShownRow]) -> list[Doubt]:
    """Return a score and a reason for each of one gas's rows of fluxes.csv.

    Each row also has `lost`, the share of its plume's spectra that were rejected. A flux that counts and looks
    wrong comes first, then a pass that was thrown away, then lesser doubts.
    """
    counting = grouped([row for row in fluxes if row["valid"]], "source")
    scored = []
    for row in fluxes:
        if row["valid"]:
            found = sorted(
                _of_valid(row, [one for one in counting[row["source"]] if one is not row]), reverse=True
            )
        else:
            found = [(0.0 if row["status"] == "upwind" else 2.0, "")]
        scored.append((found[0][0] if found else 0.0, " ".join(words for _, words in found)))
    return scored


def _of_valid(row: ShownRow, others: Sequence[ShownRow]) -> Iterator[Doubt]:
    if row["note"]:
        yield 1.5, sentence(row["note"][0].upper() + row["note"][1:])
    if row["lost"] > _LOST_SHARE:
        yield 1 + row["lost"] / 2, f"{100 * row['lost']:.0f} % of the spectra in its plume were rejected."
    if len(others) < _LEAST_OTHERS:
        return
    fluxes_kg_h = [one["flux_kg_h"] for one in others]
    median_kg_h = median(fluxes_kg_h)
    noise_kg_h = row["detection_limit_kg_h"] / 3 if is_known(row["detection_limit_kg_h"]) else 0.0
    scatter_kg_h = max(
        1.4826 * median(abs(one - median_kg_h) for one in fluxes_kg_h), _LEAST_SCATTER * abs(median_kg_h)
    )
    sigmas = abs(row["flux_kg_h"] - median_kg_h) / (math.hypot(scatter_kg_h, noise_kg_h) or math.inf)
    side = "above" if row["flux_kg_h"] > median_kg_h else "below"
    rest = f"the other {counted(len(others), 'pass', 'passes')}"
    words = f"Far {side} {rest}, whose median is {float(f'{median_kg_h:.3g}'):g} kg/h."
    usual_kg_h = median([one["uncertainty_kg_h"] for one in others])
    if sigmas >= _OUTLYING_SIGMAS:
        yield sigmas, words
    elif row["uncertainty_kg_h"] > 2.5 * usual_kg_h > 0:
        yield 1.1, f"Its interval is {row['uncertainty_kg_h'] / usual_kg_h:.0f} times as wide as usual."
