"""The column of clean air through a spell of driving, from the lowest stretches of all its passes together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import correlate1d, minimum_filter1d

from sof.arrays import FloatArray
from sof.flux.road.drive import Drive
from sof.flux.transect.plume_limits import noise_mg_m2, without_reference_steps

BIN_S = 20.0
# The level is smoothed over about this time to each side, which is longer than a pass stays in a plume.
SMOOTHING_S = 500.0
# As a share of the noise: the least that the level is taken to wander about that smooth curve.
LEAST_WANDER = 0.3
_ROUNDS = 10


def with_clean_air(drive: Drive, spells: Sequence[tuple[int, int]]) -> Drive:
    """Fill in the level and its error. A spell too short to add anything to its own passes keeps NaN."""
    level, error = np.full((2, *drive.columns_mg_m2.shape), np.nan)
    for first, stop in spells:
        if drive.time_s[stop - 1] - drive.time_s[first] > SMOOTHING_S and stop - first > 20:
            level[:, first:stop], error[:, first:stop] = _level(drive.part(first, stop))
    return replace(drive, clean_air_mg_m2=level, clean_air_err_mg_m2=error)


def _level(drive: Drive) -> tuple[FloatArray, FloatArray]:
    noise = noise_mg_m2(drive)[:, None]
    values = without_reference_steps(drive, noise[:, 0])
    steps = drive.columns_mg_m2 - values
    # One low spectrum must not become the clean air.
    values[:, 1:-1] = np.maximum(values[:, 1:-1], np.minimum(values[:, :-2], values[:, 2:]) - 3 * noise)
    position = (drive.time_s - drive.time_s[0]) / BIN_S
    bins = position.astype(int)
    counts = np.array([np.bincount(bins, known) for known in drive.known])
    means = np.array([np.bincount(bins, one) for one in values * drive.known]) / np.maximum(counts, 1)
    filled, variance = counts > 0, noise**2 / np.maximum(counts, 1)

    reach = round(SMOOTHING_S / BIN_S)
    offsets = np.arange(-4 * reach, 4 * reach + 1) / reach
    kernels = [np.exp(-0.5 * offsets**2) * offsets**power for power in range(3)]
    lowest = minimum_filter1d(np.where(filled, means, np.inf), 2 * reach, axis=1, mode="nearest")
    clean = filled & (means <= lowest + 4 * np.sqrt(variance + (LEAST_WANDER * noise) ** 2))
    for _ in range(_ROUNDS):
        # A straight line through the clean bins near each bin, whose slope is held back a little.
        count, centre, spread = (correlate1d(clean * 1.0, kernel, mode="constant") for kernel in kernels)
        total, moment = (correlate1d(clean * means, kernel, mode="constant") for kernel in kernels[:2])
        count = count + 1e-12
        spread = spread + 0.02 * count
        curve = (spread * total - centre * moment) / (count * spread - centre**2)
        # A plume only adds gas, so the bins below the curve show how much clean air wanders.
        below = filled & (means < curve)
        excess = (below * ((means - curve) ** 2 - variance)).sum(axis=1) / np.maximum(below.sum(axis=1), 1)
        wander = np.sqrt(np.maximum(excess[:, None], (LEAST_WANDER * noise) ** 2))
        before, clean = clean, filled & (means - curve < 1.5 * np.sqrt(variance + wander**2))
        if (clean == before).all():
            break

    def at_each_spectrum(binned: FloatArray) -> FloatArray:
        return np.array([np.interp(position, np.arange(len(one)) + 0.5, one) for one in binned])

    return at_each_spectrum(curve) + steps, at_each_spectrum(wander * np.sqrt(1 + 3 / count))
