"""The flux integral, and how it answers to errors in the wind's direction and to gaps and slopes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import across, enclosed_area_m2, unit
from sof.flux.road.drive import Drive

KG_H_PER_MG_S = 0.0036
# A step this many times the usual time between spectra has lost at least one.
GAP_CADENCES = 1.75


@dataclass(frozen=True)
class Gaps:
    """Shares of the plume's width that had to be bridged, and what that may cost, for each species."""

    longest: FloatArray
    total: FloatArray
    relative_error: FloatArray


def trapezoid_shares(positions: FloatArray | ComplexArray, closed: bool) -> Any:
    """Return the piece of the path that each spectrum stands for: half of the step on either side."""
    before, after = (positions[-1], positions[0]) if closed else (positions[0], positions[-1])
    padded = np.concatenate([[before], positions, [after]])
    return (padded[2:] - padded[:-2]) / 2


def flux_weights(shares_m: ComplexArray, wind: ComplexArray) -> FloatArray:
    """Return the kg/h that each mg/m2 of vertical column adds.

    Weights are signed, so a road that doubles back through the plume counts it once.
    """
    return across(shares_m, wind) * KG_H_PER_MG_S


def slope_weights(drive: Drive, wind: ComplexArray, rise_m: FloatArray) -> FloatArray:
    """Return what a rising road adds to the weights if the wind stays horizontal. Zero with no sun."""
    return -rise_m * across(drive.slant, wind) * KG_H_PER_MG_S


def open_orientation(crosswind_m: FloatArray, window: BoolArray) -> tuple[float, float]:
    """Return the sign that makes an emission positive, and the net number of passes through the plume.

    The sign comes from the way the vehicle went, never from the result, so noise can be negative.
    """
    steps_m = np.diff(crosswind_m)
    net_m = steps_m[window[1:] & window[:-1]].sum()
    # Stretches of the crosswind axis that the plume covers, each counted once however often it is driven.
    lows = np.minimum(crosswind_m[1:], crosswind_m[:-1])[window[1:] & window[:-1]]
    highs = lows + np.abs(steps_m)[window[1:] & window[:-1]]
    order = np.argsort(lows)
    reached = np.maximum.accumulate(np.append(-np.inf, highs[order]))[:-1]
    width_m = np.maximum(highs[order] - np.maximum(lows[order], reached), 0).sum()
    if width_m == 0:
        return (-1.0 if steps_m.sum() < 0 else 1.0), 1.0
    return (-1.0 if net_m < 0 else 1.0), float(abs(net_m) / width_m)


def loop_orientation(place_m: ComplexArray) -> float:
    """Return the factor that gives outflow minus inflow for one lap."""
    middle_m = np.average(place_m, weights=np.abs(trapezoid_shares(place_m, closed=True)) + 1e-9)
    rays_m = place_m - middle_m
    laps = max(round(abs(np.angle(np.roll(rays_m, -1) * np.conj(rays_m)).sum()) / (2 * np.pi)), 1)
    return (-1.0 if enclosed_area_m2(place_m) > 0 else 1.0) / laps


def road_angle_deg(shares_m: ComplexArray, wind: ComplexArray, weights: FloatArray) -> float:
    """Return the mean angle between road and wind: 90 for a square crossing."""
    length_m = (weights * np.abs(shares_m)).sum()
    crosswind_m = (weights * np.abs(across(shares_m, unit(wind)))).sum()
    return float(np.degrees(np.arcsin(min(crosswind_m / length_m, 1)))) if length_m else 0.0


def sampling_error(contributions: FloatArray, noise: FloatArray) -> FloatArray:
    """Return how far odd and even spectra disagree beyond noise: a plume too narrow or ragged to resolve."""
    difference = contributions[:, ::2].sum(axis=1) - contributions[:, 1::2].sum(axis=1)
    return np.sqrt(np.maximum(difference**2 - (2 * noise) ** 2, 0))


def measure_gaps(drive: Drive, window: BoolArray, crosswind_m: FloatArray) -> Gaps:
    """Measure the gaps across the wind, so that shade while the vehicle stands costs nothing."""
    travelled_m = np.append(0, np.cumsum(np.abs(np.diff(crosswind_m))))
    found = np.zeros((3, len(window)))
    whole = drive.known.sum(axis=1) == len(drive)
    if whole.all() and (np.diff(drive.time_s) < GAP_CADENCES * drive.cadence_s[:, 1:]).all():
        return Gaps(*found)
    first_alike: dict[bytes, int] = {}
    for gas, inside in enumerate(window):
        alike = first_alike.setdefault(
            inside.tobytes() + drive.known[gas].tobytes() + drive.cadence_s[gas, :1].tobytes(), gas
        )
        if alike != gas:
            found[:, gas] = found[:, alike]
            continue
        rows = np.flatnonzero(drive.known[gas])
        rows = np.unique(np.concatenate([[0], rows, [len(drive) - 1]])) if not whole[gas] else rows
        counted = np.append(0, np.cumsum(inside))
        touches = counted[rows[1:] + 1] > counted[rows[:-1]]
        steps_m = np.diff(travelled_m[rows]) * touches
        cadences = np.diff(drive.time_s[rows]) / drive.cadence_s[gas, rows[1:]]
        shares = steps_m / max(steps_m.sum(), 1e-9)
        missing = np.where(cadences >= GAP_CADENCES, shares * (1 - 1 / np.maximum(cadences, 1)), 0)
        # A straight bridge over the peak of a Gaussian that fills the window loses 8 x share cubed.
        found[:, gas] = missing.max(), missing.sum(), np.linalg.norm(8 * shares[missing > 0] ** 3)
    return Gaps(*found)
