"""A rate with the causes of its uncertainty, which can be scaled and added without losing what is shared."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy.special import stdtridf, stdtrit

SummaryRow = dict[str, Any]
_OF_ONE_GAS = {"retrieval noise", "baseline", "cross-section"}
_NORMAL_FREEDOM = 1e9


class Cause(NamedTuple):
    """Errors of equal causes move together. `source` and `species` are "" where all share the error.

    `freedom` is set for a cause that was estimated from a few samples, and not in the survey.
    """

    component: str
    kind: str
    source: str = ""
    species: str = ""
    freedom: float | None = None


@dataclass(frozen=True)
class Rate:
    """`freedom` is the effective number of degrees of freedom of the causes from the survey itself."""

    kg_h: float
    standard_kg_h: Mapping[Cause, float]
    freedom: float

    @classmethod
    def of(cls, row: SummaryRow, budget: Sequence[Mapping[str, Any]]) -> "Rate":
        """Return the rate of a row of the summary, whose lines of the budget are given."""
        factor = row["coverage_factor"] if row["coverage_factor"] > 1.96 else 1.96
        combined = row["uncertainty_kg_h"] / factor
        causes = {
            Cause(
                line["component"],
                line["kind"],
                row["source"] if line["kind"] == "random" else "",
                row["species"] if line["component"] in _OF_ONE_GAS else "",
            ): line["standard_kg_h"]
            for line in budget
            if line["standard_kg_h"] > 0
        } or {Cause("measurement", "systematic"): 1.0}
        to_stated = combined / math.hypot(*causes.values())
        freedom = float(stdtridf(0.975, factor)) if factor > 1.9601 else _NORMAL_FREEDOM
        return cls(row["mean_kg_h"], {cause: size * to_stated for cause, size in causes.items()}, freedom)

    def times(self, factor: float, factor_errors: Mapping[Cause, float]) -> "Rate":
        scaled = {cause: size * factor for cause, size in self.standard_kg_h.items()}
        own = {cause: error * abs(self.kg_h) for cause, error in factor_errors.items()}
        return Rate(self.kg_h * factor, scaled | own, self.freedom)

    @property
    def combined_kg_h(self) -> float:
        return math.hypot(*self.standard_kg_h.values())

    @property
    def surveyed_kg_h(self) -> float:
        """The standard uncertainty without that of any samples."""
        return math.hypot(*(size for cause, size in self.standard_kg_h.items() if cause.freedom is None))

    @property
    def coverage_factor(self) -> float:
        """Student's t for 95 %, by the Welch-Satterthwaite formula."""
        weights = self.surveyed_kg_h**4 / self.freedom + sum(
            size**4 / cause.freedom for cause, size in self.standard_kg_h.items() if cause.freedom
        )
        freedom = self.combined_kg_h**4 / weights if weights > 0 else _NORMAL_FREEDOM
        return float(stdtrit(min(freedom, _NORMAL_FREEDOM), 0.975))

    @property
    def uncertainty_kg_h(self) -> float:
        return self.coverage_factor * self.combined_kg_h

    def budget_kg_h(self) -> dict[tuple[str, str], float]:
        """Return the standard uncertainty of each component and kind."""
        lines: dict[tuple[str, str], float] = defaultdict(float)
        for cause, size in self.standard_kg_h.items():
            lines[cause.component, cause.kind] = math.hypot(lines[cause.component, cause.kind], size)
        return lines


def total_of(rates: Sequence[Rate]) -> Rate:
    """Shared errors add up, and the others in quadrature."""
    causes: dict[Cause, float] = defaultdict(float)
    for rate in rates:
        for cause, size in rate.standard_kg_h.items():
            causes[cause] += size
    return Rate(sum(rate.kg_h for rate in rates), causes, min(rate.freedom for rate in rates))


@dataclass(frozen=True)
class Result:
    """A row of the summary. `rate` is None where no transect was valid."""

    row: SummaryRow
    rate: Rate | None


def summed(results: Sequence[Result], **fields: Any) -> Result:
    """Return the sum of results that all have a rate. It is as firm as the least firm of them."""
    rows = [result.row for result in results]
    rate = total_of([result.rate for result in results if result.rate])
    limit_kg_h = math.hypot(*(row["detection_limit_kg_h"] for row in rows))
    # One small detected gas does not make a sum that is lost in the noise of the others.
    is_detected = any(row["detected"] for row in rows) and rate.kg_h > 1.96 * rate.surveyed_kg_h
    row = {
        "period": rows[0]["period"],
        "source": rows[0]["source"],
        "part_of": rows[0]["part_of"],
        "method": rows[0]["method"],
        "start": min(row["start"] for row in rows),
        "end": max(row["end"] for row in rows),
        "count": min(row["count"] for row in rows),
        "days": min(row["days"] for row in rows),
        "detection_limit_kg_h": limit_kg_h
        if is_detected
        else max(limit_kg_h, rate.uncertainty_kg_h, rate.kg_h),
        "detected": is_detected,
        "reason": next((row["reason"] for row in rows if row["reason"]), ""),
    }
    return Result(row | fields, rate)
