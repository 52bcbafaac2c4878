"""Gases that SOF can't see, from their mass ratio to one that it can."""

import math
import statistics
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, FloatArray
from sof.flux.derived.rates import Cause, Result
from sof.flux.result.tables import Survey

FEWEST_SAMPLES = 3
LONE_SAMPLE_SCATTER = 0.5  # assumed, as one sample shows none
_CLEAR_SIGMAS = 5.0
_FEWEST_POINTS = 3


@dataclass(frozen=True)
class SampledRatio:
    """The mass of `species` for each mass of `to`, in each sample. With no `source` it holds for all."""

    species: str
    to: str
    source: str | None
    samples: tuple[float, ...]
    analysis_percent: float
    origin: str

    @property
    def mean(self) -> float:
        return statistics.fmean(self.samples)

    @property
    def scatter(self) -> float:
        return statistics.stdev(self.samples) if len(self.samples) > 1 else LONE_SAMPLE_SCATTER * self.mean

    @property
    def errors(self) -> dict[Cause, float]:
        """Standard errors of the mean. The gases of one source are taken to share their samples."""
        count, sampled = len(self.samples), self.source or ""
        freedom = count - 1 if count > 1 else math.inf
        return {
            Cause("ratio samples", "systematic", sampled, freedom=freedom): self.scatter / math.sqrt(count),
            Cause("ratio analysis", "systematic", freedom=math.inf): self.analysis_percent / 100 * self.mean,
        }


def by_ratio(measured: Result, ratio: SampledRatio) -> Result:
    """Return the derived gas's result, for the period and the source of the measured gas's."""
    row, count = measured.row, len(ratio.samples)
    too_few = f"too few samples of the ratio: {count}, and {FEWEST_SAMPLES} are needed"
    # A limit has to hold if the true ratio is at the top of its range.
    highest = ratio.mean + 2 * math.hypot(*ratio.errors.values())
    derived = row | {
        "species": ratio.species,
        "median_kg_h": ratio.mean * row["median_kg_h"],
        "detection_limit_kg_h": (ratio.mean if row["detected"] else highest) * row["detection_limit_kg_h"],
        "reason": "; ".join(filter(None, [row["reason"], too_few if count < FEWEST_SAMPLES else ""])),
        "derived_from": f"{ratio.mean:.3g} × {row['species']}",
    }
    return Result(derived, measured.rate.times(ratio.mean, ratio.errors) if measured.rate else None)


def in_situ_samples(
    ground_mg_m3: FloatArray, to_ground_mg_m3: FloatArray, survey: Survey, transects: pd.Series
) -> tuple[float, ...]:
    """Return a ratio for each of these transects on which the plume clearly reached the road.

    The concentrations have a value for each row of the columns table. Each is taken above its median
    outside the plume, and summed along the road.
    """
    samples = []
    for _, points in survey.points[survey.points["transect"].isin(transects)].groupby("transect", sort=False):
        rows, in_plume = points["row"].to_numpy(dtype=int), points["in_plume"].to_numpy(dtype=bool)
        logged = np.isfinite(ground_mg_m3[rows] + to_ground_mg_m3[rows])
        inside, outside = logged & in_plume, logged & ~in_plume
        if min(inside.sum(), outside.sum()) < _FEWEST_POINTS:
            continue
        step_m = np.gradient(points["distance_m"].to_numpy(dtype=float))
        excess, _ = _excess(ground_mg_m3[rows], step_m, inside, outside)
        to_excess, to_noise = _excess(to_ground_mg_m3[rows], step_m, inside, outside)
        if to_excess > _CLEAR_SIGMAS * to_noise:
            samples.append(excess / to_excess)
    return tuple(samples)


def _excess(
    values: FloatArray, step_m: FloatArray, inside: BoolArray, outside: BoolArray
) -> tuple[float, float]:
    """Return the sum along the plume above the background, and the noise of that sum."""
    background = np.median(values[outside])
    noise = 1.4826 * np.median(np.abs(values[outside] - background))
    width_m = math.hypot(np.linalg.norm(step_m[inside]), step_m[inside].sum() / math.sqrt(outside.sum()))
    return float((values[inside] - background) @ step_m[inside]), float(noise * width_m)
