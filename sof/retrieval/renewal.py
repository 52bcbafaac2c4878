"""When the reference is renewed, and whose reference a block without clean air takes."""

from collections.abc import Sequence

import numpy as np

from sof.arrays import FloatArray
from sof.retrieval.model import RetrievalModel
from sof.retrieval.reference import Reference

BLOCK_S = 900.0
LONGEST_PLUME_S = 3600.0

_BLOCK_AIR_MASS_CHANGE = 0.08
_FEWEST_SPECTRA = 20
_MOST_SPECTRA = 600
_BREAK_S = 1800.0
_BORROWED_AIR_MASS_CHANGE = 0.25
_POLLUTED_SIGMAS = 3.0  # errors of one spectrum


def plan_blocks(time_s: FloatArray, air_masses: FloatArray, marks_s: Sequence[float] = ()) -> list[slice]:
    """Divide spectra in time order into blocks over which the sun moves little.

    A long pause starts a new block, and so does a mark where it leaves enough spectra on both sides.
    """
    edges = [0, *(np.flatnonzero(np.diff(time_s) > _BREAK_S) + 1).tolist(), len(time_s)]
    for mark in np.searchsorted(time_s, marks_s).tolist():
        if all(abs(mark - edge) >= _FEWEST_SPECTRA for edge in edges):
            edges.append(mark)
    edges.sort()
    blocks = []
    for first, last in zip(edges, edges[1:], strict=False):
        ageing = np.maximum(
            np.diff(time_s[first:last]) / BLOCK_S,
            np.abs(np.diff(np.log(air_masses[first:last]))) / _BLOCK_AIR_MASS_CHANGE,
        )
        age = np.concatenate([[0], np.cumsum(np.clip(ageing, 1 / _MOST_SPECTRA, 1 / _FEWEST_SPECTRA))])
        count = max(int(np.ceil(age[-1] - 0.1)), 1)
        cuts = [*(first + np.searchsorted(age, age[-1] * np.arange(count) / count)).tolist(), last]
        blocks += [slice(start, stop) for start, stop in zip(cuts, cuts[1:], strict=False) if stop > start]
    return blocks


def step_sigmas(model: RetrievalModel, earlier: Reference, later: Reference) -> FloatArray:
    """Return how much more of each species is in the later reference, in errors of one spectrum."""
    background = earlier.background_mg_m2(np.array([later.air_mass]))[0]
    by_air_mass = np.maximum(earlier.air_mass_errors, later.air_mass_errors) * (
        later.air_mass - earlier.air_mass
    )
    errors = np.hypot(np.maximum(earlier.errors, later.errors), by_air_mass)
    return (earlier.columns_in(later, model) - background) / errors


def is_polluted(excess_sigmas: FloatArray) -> bool:
    return bool(excess_sigmas.max() > _POLLUTED_SIGMAS)


def can_stand_in(reference: Reference, air_mass: float, apart_s: float) -> bool:
    return (
        abs(apart_s) <= LONGEST_PLUME_S
        and abs(np.log(air_mass / reference.air_mass)) < _BORROWED_AIR_MASS_CHANGE
    )


def choose_lenders(
    model: RetrievalModel, references: Sequence[Reference | None], time_s: FloatArray, air_masses: FloatArray
) -> dict[int, int | None]:
    """Map each block with no reference, or a polluted one, to the nearest clean block, or to None."""
    held = np.array([block for block, reference in enumerate(references) if reference], int)
    clean: list[int] = []
    for run in np.split(held, np.flatnonzero(np.diff(time_s[held]) > _BREAK_S) + 1):
        series = [reference for block in run if (reference := references[block])]
        steps = [step_sigmas(model, *pair) for pair in zip(series, series[1:], strict=False)]
        excess = _above_floor(time_s[run], np.reshape(steps, (-1, len(model.species))))
        unpolluted = [
            int(block) for block, sigmas in zip(run, excess, strict=False) if not is_polluted(sigmas)
        ]
        # Where each has the most of some species, the least polluted still serves the others best.
        clean += unpolluted or run[np.argsort(excess.max(axis=1))[: min(len(run), 1)]].tolist()
    lenders: dict[int, int | None] = {}
    for block in sorted(set(range(len(references))) - set(clean)):
        apart_s = np.abs(time_s - time_s[block])
        able = [
            other
            for other in clean
            if (reference := references[other]) and can_stand_in(reference, air_masses[block], apart_s[other])
        ]
        lenders[block] = min(able, key=apart_s.__getitem__, default=None)
    return lenders


def _above_floor(time_s: FloatArray, steps: FloatArray) -> FloatArray:
    """Return how far each of a series of references stands above those around it.

    A slow trend belongs to the sky. What rises and falls again within an hour is a plume,
    and so is a high start or end.
    """
    level = np.vstack([np.zeros((1, steps.shape[1])), np.cumsum(steps, axis=0)])
    floor = np.full_like(level, -np.inf)
    for start, end in enumerate(np.searchsorted(time_s, time_s + LONGEST_PLUME_S) + 1):
        floor[start:end] = np.maximum(floor[start:end], level[start:end].min(axis=0))
        if end >= len(level):
            break
    return level - floor
