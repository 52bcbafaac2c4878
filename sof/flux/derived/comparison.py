"""The survey's rates against the plant's inventory and against earlier surveys."""

import math
from dataclasses import dataclass
from typing import Any

from sof.flux.derived.rates import SummaryRow
from sof.flux.result.summary import rounded

INVENTORY = "inventory"
COMPARISON_COLUMNS = (
    "source", "species", "compared_with", "mean_kg_h", "uncertainty_kg_h", "detected", "other_kg_h",
    "other_uncertainty_kg_h", "other_detected", "difference_kg_h", "allowed_kg_h", "times_other", "verdict",
    "valid", "statement",
)  # fmt: skip


@dataclass(frozen=True)
class OtherRate:
    """A rate to compare with. An inventory's has no uncertainty. Unless `detected`, `kg_h` is a detection limit."""

    origin: str
    source: str
    species: str
    kg_h: float
    uncertainty_kg_h: float = 0.0
    detected: bool = True
    valid: bool = True


def compare(row: SummaryRow, other: OtherRate) -> dict[str, Any]:
    """Two rates differ if they are further apart than their 95 % uncertainties in quadrature.

    A gas that was not detected may lie anywhere from zero to its detection limit.
    """
    limit_kg_h = max(row["detection_limit_kg_h"], row["high_kg_h"])
    ours = _range(row["mean_kg_h"] if row["detected"] else limit_kg_h, row["detected"])
    theirs = _range(other.kg_h, other.detected)
    difference_kg_h = max(ours[0] - theirs[1], 0) + min(ours[1] - theirs[0], 0)
    allowed_kg_h = math.hypot(
        row["uncertainty_kg_h"] if row["detected"] else 0, other.uncertainty_kg_h if other.detected else 0
    )
    is_real = abs(difference_kg_h) > allowed_kg_h
    has_both = row["detected"] and other.detected
    comparison = {
        **{name: row[name] for name in ("source", "species", "mean_kg_h", "uncertainty_kg_h", "detected")},
        "compared_with": other.origin,
        "other_kg_h": other.kg_h,
        "other_uncertainty_kg_h": other.uncertainty_kg_h or math.nan,
        "other_detected": other.detected,
        "difference_kg_h": difference_kg_h,
        "allowed_kg_h": allowed_kg_h,
        "times_other": row["mean_kg_h"] / other.kg_h if has_both and other.kg_h > 0 else math.nan,
        "verdict": ("higher" if difference_kg_h > 0 else "lower") if is_real else "consistent",
        "valid": row["valid"] and other.valid,
    }
    return comparison | {"statement": _statement(comparison)}


def _range(kg_h: float, detected: bool) -> tuple[float, float]:
    return kg_h if detected else 0.0, kg_h


def _statement(row: dict[str, Any]) -> str:
    subject = row["species"] + (f" from {row['source']}" if row["source"] else "")
    is_inventory = row["compared_with"] == INVENTORY
    figure = f"{row['other_kg_h']:g}" if is_inventory else rounded(row["other_kg_h"], row["other_kg_h"] / 10)
    amount = f"{figure} kg/h" if row["other_detected"] else f"less than {figure} kg/h"
    other = (
        f"the {amount} that the plant reports" if is_inventory else f"the {amount} of {row['compared_with']}"
    )
    if row["verdict"] == "consistent":
        text = f"{subject} does not differ from {other} by more than the uncertainty allows."
    else:
        text = f"{subject} is {row['verdict']} than {other}, by more than the uncertainty allows."
    return text if row["valid"] else f"{text} This rests on an indicative result."
