"""The wind that carries a plume, from masts, profilers or models. Winds are averaged as vectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import unit, vector
from sof.flux.options import Plume
from sof.flux.times import posix_s

CALM_M_S = 0.5
# A record speaks for at least this long either side of its time, and a lone one for half an hour.
MIN_REACH_S = 120.0
LONE_SPACING_S = 3600.0
MAX_SPACING_S = 3 * 3600.0
MIN_COVERED_SHARE = 0.9
TIE_PERIOD_S = 2 * 3600.0
_LAYER_LEVELS = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True)
class Layer:
    """The heights above the ground that a plume fills."""

    bottom_m: float
    top_m: float

    @property
    def depth_m(self) -> float:
        return self.top_m - self.bottom_m

    @property
    def middle_m(self) -> float:
        return (self.top_m + self.bottom_m) / 2

    def scaled(self, factor: float) -> "Layer":
        return Layer(self.bottom_m * factor, self.top_m * factor)


@dataclass(frozen=True)
class WindRecord:
    """One wind source. `vectors` is times by heights; with no heights it is the plume's own wind."""

    name: str
    time_s: FloatArray
    heights_m: FloatArray
    vectors: ComplexArray
    spacing_s: float
    max_gap_s: float

    def covers(self, time_s: FloatArray) -> BoolArray:
        padded_s = np.concatenate([[-np.inf], self.time_s, [np.inf]])
        following = np.searchsorted(self.time_s, time_s) + 1
        since_s, until_s = time_s - padded_s[following - 1], padded_s[following] - time_s
        near = np.minimum(since_s, until_s) <= max(self.spacing_s / 2, MIN_REACH_S)
        return near | (since_s + until_s <= max(self.max_gap_s, 1.5 * self.spacing_s))

    def running_mean(self, time_s: FloatArray, period_s: float) -> ComplexArray:
        """Return times by heights: the mean over a period around each of some ascending times.

        The wind is linear between records, and nothing is taken in from outside these times.
        """
        starts_s = np.maximum(time_s - period_s / 2, time_s[0] - 1e-3)
        ends_s = np.minimum(time_s + period_s / 2, time_s[-1] + 1e-3)
        first, stop = np.searchsorted(self.time_s, [starts_s[0], ends_s[-1]])
        knots_s = np.unique(np.concatenate([starts_s, ends_s, self.time_s[first:stop]]))
        near = np.arange(max(first - 1, 0), min(stop + 1, len(self.time_s)))
        position = np.interp(knots_s, self.time_s[near], near)
        before = position.astype(int)
        after, part = np.minimum(before + 1, len(self.time_s) - 1), (position - before)[:, None]
        values = self.vectors[before] * (1 - part) + self.vectors[after] * part
        totals = np.zeros_like(values)
        totals[1:] = np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(knots_s)[:, None], axis=0)
        sums = totals[np.searchsorted(knots_s, ends_s)] - totals[np.searchsorted(knots_s, starts_s)]
        return sums / (ends_s - starts_s)[:, None]


@dataclass(frozen=True)
class PlumeWind:
    """The wind at each spectrum. `extrapolation` is the logarithm of the factor that no instrument saw."""

    vectors: ComplexArray
    source: str
    method: str
    extrapolation: float = 0.0


def wind_record(name: str, frame: pd.DataFrame, plume: Plume, max_gap_s: float) -> WindRecord | None:
    """Return None for a table with no usable row. A variable wind, which has no direction, is left out."""
    if frame.empty:
        return None
    speed, from_deg, height_m, interval_s = (
        frame.reindex(columns=["speed_m_s", "from_deg", "height_m", "interval_s"]).to_numpy(dtype=float).T
    )
    time_s = posix_s(frame["time"])
    vectors = np.where(np.isnan(from_deg) & (speed < CALM_M_S), 0, vector(speed, from_deg))
    usable = np.isfinite(vectors) & np.isfinite(time_s)
    has_heights = bool((height_m[usable] > 0).any())
    if has_heights:
        usable &= height_m > 0
    if not usable.any():
        return None
    times_s, time_index = np.unique(time_s[usable], return_inverse=True)
    heights_m, height_index = np.unique(
        _levels_m(height_m[usable]) if has_heights else np.ones(usable.sum()), return_inverse=True
    )
    sums, counts = np.zeros((2, len(times_s), len(heights_m)), dtype=complex)
    np.add.at(sums, (time_index, height_index), vectors[usable])
    np.add.at(counts, (time_index, height_index), 1)
    table = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts != 0)
    stated_s = interval_s[interval_s > 0]
    spacings_s = stated_s if len(stated_s) else np.diff(np.unique(time_s[np.isfinite(time_s)]))
    spacing_s = min(float(np.median(spacings_s)), MAX_SPACING_S) if len(spacings_s) else LONE_SPACING_S
    table = _with_missing_levels(table, heights_m, plume)
    return WindRecord(name, times_s, heights_m if has_heights else np.empty(0), table, spacing_s, max_gap_s)


def level_weights(heights_m: FloatArray, wanted_m: FloatArray, plume: Plume) -> FloatArray:
    """Return, for each wanted height, the weights of the measured ones.

    Between them the wind is linear in the logarithm of height. Outside it follows the wind law.
    """
    nearest_m = np.clip(wanted_m, heights_m[0], heights_m[-1])
    position = np.interp(np.log(nearest_m), np.log(heights_m), np.arange(len(heights_m)))
    between = np.maximum(1 - np.abs(position[:, None] - np.arange(len(heights_m))), 0)
    return between * (_relative_speed(wanted_m, plume) / _relative_speed(nearest_m, plume))[:, None]


@dataclass(frozen=True)
class Winds:
    """Wind sources in order of preference."""

    records: Sequence[WindRecord]
    plume: Plume
    averaging_s: float

    def choose(self, time_s: FloatArray, name: str | None = None) -> WindRecord | None:
        wanted = (one for one in self.records if name in (None, one.name))
        return next((one for one in wanted if one.covers(time_s).mean() >= MIN_COVERED_SHARE), None)

    def directions(self, time_s: FloatArray, layer: Layer) -> ComplexArray:
        """Return unit vectors from the best source at each time, and zero where there is none."""
        directions = np.zeros(len(time_s), dtype=complex)
        for record in reversed(self.records):
            covered = record.covers(time_s)
            if covered.any():
                weights, *_ = self.layer_weights(record, time_s[covered][0], layer)
                directions[covered] = unit(record.running_mean(time_s[covered], self.averaging_s) @ weights)
        return directions

    def layer_weights(
        self, record: WindRecord, time_s: float, layer: Layer
    ) -> tuple[ComplexArray | FloatArray, str, float]:
        """Return the weights of the record's heights, the method in words, and the extrapolation."""
        if len(record.heights_m) == 0:
            return np.ones(1), "as given", 0.0
        levels_m = layer.bottom_m + layer.depth_m * _LAYER_LEVELS
        weights = level_weights(record.heights_m, levels_m, self.plume).mean(axis=0)
        extrapolation = float(np.log(weights.sum()))
        heights = f"{layer.bottom_m:.0f}-{layer.top_m:.0f} m"
        if len(record.heights_m) > 1:
            return weights, f"profile averaged over {heights}", extrapolation
        mast = f"mast at {record.heights_m[0]:g} m"
        law = self.plume.wind_law
        if law == "none":
            return np.ones(1), f"{mast}, not scaled", extrapolation
        if law == "profile":
            for profile in (other for other in self.records if len(other.heights_m) > 1):
                profile_weights, _, unseen = self.layer_weights(profile, time_s, layer)
                ratio = _tie(record, profile, profile_weights, time_s)
                if ratio is not None:
                    return np.array([ratio]), f"{mast} tied to {profile.name} over {heights}", unseen
            return weights, f"{mast}, log law over {heights}: no profile overlaps it", extrapolation
        return weights, f"{mast}, {law} law over {heights}", extrapolation


def _tie(
    mast: WindRecord, profile: WindRecord, weights: ComplexArray | FloatArray, time_s: float
) -> complex | None:
    """Return the speed-up and veer from mast to layer, from the nearest hours when both ran."""
    shared_s = profile.time_s[mast.covers(profile.time_s)]
    if len(shared_s) == 0:
        return None
    age_s = np.abs(shared_s - time_s)
    shared_s = shared_s[age_s <= age_s.min() + TIE_PERIOD_S]
    aloft = profile.vectors[np.isin(profile.time_s, shared_s)] @ weights
    # A profiler reports means, so the mast is averaged over the same intervals.
    below = mast.running_mean(shared_s, profile.spacing_s)[:, 0]
    if np.abs(below).mean() < CALM_M_S:
        return None
    return complex(np.abs(aloft).mean() / np.abs(below).mean() * unit(np.vdot(below, aloft)))


def _relative_speed(height_m: FloatArray, plume: Plume) -> FloatArray:
    if plume.wind_law == "power":
        return height_m**plume.exponent
    return np.log1p(height_m / plume.roughness_m)


def _levels_m(height_m: FloatArray) -> FloatArray:
    """Heights that differ in every profile, as a sonde's do, are gathered into levels 5 % apart."""
    if len(np.unique(height_m)) <= 100:
        return height_m
    return 1.05 ** np.round(np.log(height_m) / np.log(1.05))


def _with_missing_levels(table: ComplexArray, heights_m: FloatArray, plume: Plume) -> ComplexArray:
    present = np.isfinite(table)
    if present.all():
        return table
    patterns, pattern_index = np.unique(present, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        rows = pattern_index.ravel() == index
        table[rows] = table[rows][:, pattern] @ level_weights(heights_m[pattern], heights_m, plume).T
    return table
