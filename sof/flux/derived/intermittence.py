"""Sources whose rate changed from pass to pass by far more than the method scatters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sof.flux.result.summary import rounded
from sof.flux.result.tables import Survey

INTERMITTENT_COLUMNS = ("source", "species", "count", "high_count", "high_kg_h", "low_kg_h", "statement")
FEWEST_PASSES = 4
TIMES_APART = 3.0
_SIGMAS_APART = 4.0
_INFLOW_SCATTER = 0.2  # of the largest inflow: an unsteady neighbour's gas is never taken off exactly
_NOISE = ("retrieval noise", "baseline", "sampling")


def intermittent_rows(survey: Survey) -> Iterator[dict[str, Any]]:
    """Yield a row for each source and gas whose passes fall into a high and a low group."""
    budget = survey.budget[(survey.budget["scope"] == "transect") & survey.budget["component"].isin(_NOISE)]
    variance = (budget["standard_kg_h"] ** 2).groupby([budget["name"], budget["species"]]).sum()
    fluxes = survey.fluxes[survey.fluxes["valid"]]
    noise = np.sqrt(variance.reindex(pd.MultiIndex.from_frame(fluxes[["transect", "species"]])).to_numpy())
    fluxes = fluxes.assign(noise_kg_h=np.nan_to_num(noise))
    for (source, species), passes in fluxes.groupby(["source", "species"], sort=False):
        if len(passes) >= FEWEST_PASSES and (found := _groups(passes.sort_values("flux_kg_h"))):
            row = {"source": source, "species": species, "count": len(passes)} | found
            yield row | {"statement": _statement(row)}


def _groups(passes: pd.DataFrame) -> dict[str, Any] | None:
    """Split the sorted passes where that leaves the least scatter, and judge whether the parts are apart."""
    flux, noise = passes["flux_kg_h"].to_numpy(), passes["noise_kg_h"].to_numpy()
    below = np.arange(1, len(flux))
    explained = np.cumsum(flux - flux.mean())[:-1] ** 2 / (below * (len(flux) - below))
    split = int(below[np.argmax(explained)])
    low, high = flux[:split], flux[split:]
    # The low group's own scatter counts too: the two tails of one wide spread are not two states.
    from_upwind = _INFLOW_SCATTER * passes["inflow_kg_h"].fillna(0).abs().max()
    spread = max(np.sqrt(np.mean(noise**2)), from_upwind, low.std(ddof=1)) if split > 1 else np.inf
    gap = high.mean() - max(low.mean(), 0)
    carries_most = gap * len(high) > flux.sum() / 2
    if not (gap > _SIGMAS_APART * spread and high.mean() > TIMES_APART * low.mean() and carries_most):
        return None
    return {"high_count": len(high), "high_kg_h": high.mean(), "low_kg_h": low.mean()}


def _statement(row: dict[str, Any]) -> str:
    subject = row["species"] + (f" from {row['source']}" if row["source"] else "")
    high, low = (rounded(max(row[key], 0), row["high_kg_h"]) for key in ("high_kg_h", "low_kg_h"))
    return (
        f"{subject} was intermittent: about {high} kg/h on {row['high_count']} of {row['count']} transects, and "
        f"{low} kg/h on the others. Its mean depends on when the vehicle passed."
    )
