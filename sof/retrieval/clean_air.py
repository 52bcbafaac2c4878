"""Picks the spectra taken in clean air, and follows their level as the sun moves."""

import numpy as np
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d

from sof.arrays import BoolArray, FloatArray

MIN_MEMBERS = 3

_SMOOTHING = 7  # spectra
_CLEAN_SIGMAS = 3.0
_STEEPEST_FLOOR = 8.0  # rise over a block, in errors of one spectrum


def clean_spectra(columns: FloatArray, errors: FloatArray, rises: FloatArray | float = 0.0) -> BoolArray:
    """Return which successive spectra lie at the floor of every species: a row a spectrum.

    Taking simply the lowest would pick out negative noise, and raise every column by it.
    So the series is smoothed, and all that the floor's own scatter explains is kept.
    `rises` are how much more than usual each floor may rise or fall along the series.
    """
    count = len(columns)
    fewest = min(count, max(MIN_MEMBERS, count // 40))
    if count <= fewest:
        return np.ones(count, bool)
    width = min(_SMOOTHING, 1 + 2 * (count // 8))
    point_to_point = np.quantile(np.abs(np.diff(columns, axis=0)), 0.25, axis=0) / 0.451
    typical = np.median(errors, axis=0)
    sigma = np.clip(point_to_point, typical, 4 * typical)
    steady = median_filter(columns / sigma, size=(min(3, width), 1), mode="mirror")
    smooth = uniform_filter1d(steady, width, axis=0, mode="mirror") * np.sqrt(width)

    unusual = np.broadcast_to(rises / sigma, sigma.shape) * np.sqrt(width)
    floors = [
        _floor(series, fewest, _STEEPEST_FLOOR * np.sqrt(width), rise)
        for series, rise in zip(smooth.T, unusual, strict=True)
    ]
    worst = np.max(smooth.T - floors, axis=0)
    # The tails of a plume hide in the noise, so its neighbours go too.
    in_plume = binary_dilation(worst > 2 * _CLEAN_SIGMAS, iterations=max(width // 2, 1))
    clean = (worst < _CLEAN_SIGMAS) & ~in_plume
    if clean.sum() < fewest:
        clean = np.zeros(count, bool)
        clean[np.argsort(worst, kind="stable")[:fewest]] = True
    return clean


def _floor(series: FloatArray, fewest: int, max_rise: float, unusual_rise: float) -> FloatArray:
    """Return the line through the lowest cluster of a series whose noise is 1."""
    position = np.linspace(0, 1, len(series))
    tilts = np.outer(unusual_rise * np.linspace(-1, 1, 17 if unusual_rise else 1), position)
    tilts += np.sort(series - tilts, axis=1)[:, fewest // 2, None]
    floor = tilts[np.count_nonzero(series < tilts + 2 * _CLEAN_SIGMAS, axis=1).argmax()]
    tilt = (floor[-1] - floor[0]) * position
    series, floor = series - tilt, floor - tilt
    near = np.zeros(len(series), bool)
    for _ in range(8):
        before, near = near, series < floor + _CLEAN_SIGMAS
        if (near == before).all():
            break
        offset = position - position[near].mean()
        rise = offset[near] @ series[near] / (offset[near] @ offset[near] + 0.3)
        floor = np.clip(rise, -max_rise, max_rise) * offset
        floor += np.median((series - floor)[near])
    return floor + tilt


def scatter_below_zero(sigmas: FloatArray) -> FloatArray:
    """Return the factor by which each species' errors are too small, from its columns in units of them.

    A plume only adds gas, so what lies below zero is all error, even such as leaves no residual.
    """
    below = sigmas < 0
    count = below.sum(axis=0)
    mean_square = np.sum(np.where(below, np.maximum(sigmas, -4.0), 0) ** 2, axis=0) / np.maximum(count, 1)
    beyond_chance = mean_square - 1.5 * np.sqrt(2 / np.maximum(count, 1))
    return np.sqrt(np.where(count >= 2 * MIN_MEMBERS, np.maximum(beyond_chance, 1), 1))


def background_slopes(air_mass: FloatArray, columns: FloatArray, members: BoolArray) -> FloatArray:
    """Return how each species' slant column in clean air grows with air mass: zero unless it clearly does.

    The reference cancels a regional background, of NH3 for one, only at the reference's own air mass.
    """
    path = air_mass[members] - air_mass[members].mean()
    spread_out = np.ptp(path) > max(0.5 * np.ptp(air_mass), 0.015 * air_mass.mean())
    if members.sum() < 20 or not spread_out:
        return np.zeros(columns.shape[1])
    clean = columns[members] - columns[members].mean(axis=0)
    slopes = path @ clean / (path @ path)
    variances = np.var(clean - np.outer(path, slopes), axis=0) / (path @ path)
    return slopes**5 / (slopes**4 + (3**2 * variances) ** 2 + 1e-300)
