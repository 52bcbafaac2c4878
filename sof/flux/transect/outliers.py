"""Single spectra that disagree with those on both sides of them."""

from dataclasses import dataclass

import numpy as np

from sof.arrays import BoolArray, FloatArray

OUTLIER_SIGMAS = 6.0
STEADY_SIGMAS = 3.5
# The neighbours of a plume that can be resolved differ by more than this share of its height above them.
STEADY_SHARE = 0.1
NEIGHBOURHOOD = 5
END_SPECTRA = 4


@dataclass(frozen=True)
class Outliers:
    """Arrays are species by spectra. `jump_mg_m2` is an outlier's height above its neighbours, or else 0.

    A `stray` one can't be a narrow plume worth counting: it is low, or small and at an end of the road.
    """

    jump_mg_m2: FloatArray
    stray: BoolArray


def find_outliers(values: FloatArray, noise: FloatArray) -> Outliers:
    count = values.shape[1]
    if count < 2 * NEIGHBOURHOOD:
        return Outliers(np.zeros_like(values), np.zeros(values.shape, dtype=bool))
    index = np.arange(count)
    near = np.clip(index - NEIGHBOURHOOD // 2, 0, count - NEIGHBOURHOOD)[:, None] + np.arange(NEIGHBOURHOOD)
    others = values[:, near[near != index[:, None]].reshape(count, -1).T]
    level = others.mean(axis=1)
    jump, spread = values - level, np.abs(others - level[:, None]).max(axis=1)
    steady = spread < np.maximum(STEADY_SIGMAS * noise[:, None], STEADY_SHARE * np.abs(jump))
    jump = np.where(steady & (np.abs(jump) > OUTLIER_SIGMAS * noise[:, None]), jump, 0)
    at_an_end = np.minimum(index, index[::-1]) < END_SPECTRA
    small = jump < (values.max(axis=1, keepdims=True) - level) / 2
    return Outliers(jump, (jump < 0) | ((jump > 0) & at_an_end & small))
