"""Fitting a rate that is not negative to every patch of ground, with plumes that swing and widen from pass to pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.flux.inversion.ground import Ground
from sof.flux.inversion.views import View

SWINGS_DEG = np.linspace(-12, 12, 13)
SPREADS = np.array([0.05, 0.075, 0.11, 0.17])
USUAL_SPREAD = 0.1
MEANDER_DEG = 3.0
# An unlisted patch emits only if it explains this share of the signal's size that the listed ones can't.
UNLISTED_EVIDENCE = 0.02
RIDGE = 2e-3
# The passes are left out in this many groups, one at a time, to see how far the rates move.
GROUPS = 6
_MOST_TEMPLATE_PATCHES = 24


@dataclass(frozen=True)
class Solution:
    """Rates of the patches in kg/h, and the same with each group of passes left out.

    `gram` holds the products of the patches' plumes. `misfit` is the share of the signal's power that is unexplained.
    """

    rates_kg_h: FloatArray
    left_out_kg_h: FloatArray
    gram: FloatArray
    misfit: float


class Inversion:
    """The plumes' swings and widths are found once, from the clearest gas, and serve all gases."""

    def __init__(self, views: Sequence[View], ground: Ground, lead: int, direction_deg: float) -> None:
        self.views, self.ground = views, ground
        self._swing_sigma_deg = float(np.hypot(direction_deg, MEANDER_DEG))
        self._build([(0.0, USUAL_SPREAD)] * len(views))
        # Wide plumes first: they find each pass's swing even where the first fit has split one source into several.
        for spreads, only_listed in ((SPREADS[-1:], ground.listed > 0), (SPREADS, False)):
            gram, projection, power = (one.sum(axis=0) for one in self._sums(lead))
            shapes = self._shapes(lead, self._solve(gram, projection, power, only_listed), spreads)
            self._build(
                [(swing_deg, USUAL_SPREAD if len(spreads) == 1 else spread) for swing_deg, spread in shapes]
            )

    def fit(self, gas: int, barred: BoolArray | None = None) -> Solution:
        """The `barred` patches emit nothing."""
        grams, projections, powers = self._sums(gas)
        projections = projections if barred is None else np.where(barred, -np.inf, projections)
        gram, projection, power = grams.sum(axis=0), projections.sum(axis=0), powers.sum()
        rates = self._solve(gram, projection, power)
        usable = (rates > 0) | (np.arange(len(rates)) < self.ground.listed)
        used = np.flatnonzero(powers)
        left_out = [
            _nonnegative(gram - grams[one], np.delete(projections, one, axis=0).sum(axis=0), usable)
            for one in used
        ]
        misfit = 1 - (2 * projection - gram @ rates)[usable] @ rates[usable] / max(power, 1e-300)
        return Solution(rates, np.array(left_out if len(used) > 1 else [rates]), gram, float(misfit))

    def _build(self, shapes: Sequence[tuple[float, float]]) -> None:
        ground = self.ground
        self._plumes = []
        for view, (swing_deg, spread) in zip(self.views, shapes, strict=True):
            columns = view.columns(ground.places_m, ground.sizes_m, np.array(swing_deg), np.array(spread))
            self._plumes.append(columns * np.sqrt(view.weight, dtype=np.float32)[:, None])
        self._grams: dict[tuple[int, ...], FloatArray] = {}

    def _sums(self, gas: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the normal equations of each group of passes, and its signal's power."""
        sound = [index for index, view in enumerate(self.views) if view.sound[gas]]
        sums = []
        for members in filter(None, (tuple(sound[group::GROUPS]) for group in range(GROUPS))):
            plumes = np.vstack([self._plumes[index] for index in members])
            data = np.concatenate([self._data(self.views[index], gas) for index in members])
            if members not in self._grams:
                self._grams[members] = (plumes.T @ plumes).astype(float)
            sums.append((self._grams[members], data @ plumes, data @ data))
        return tuple(map(np.array, zip(*sums, strict=True)))  # type: ignore[return-value]

    @staticmethod
    def _data(view: View, gas: int) -> FloatArray:
        return view.excess_mg_m2[gas] * np.sqrt(view.weight)

    def _solve(
        self, gram: FloatArray, projection: FloatArray, power: float, only_listed: bool = False
    ) -> FloatArray:
        """Choose the patches with a price on unlisted ones, and then fit those chosen without it."""
        is_listed = np.arange(len(projection)) < self.ground.listed
        if only_listed:
            return _nonnegative(gram, projection, is_listed)
        price = (
            UNLISTED_EVIDENCE
            * np.sqrt(np.diagonal(gram) * power)
            * ~is_listed
            * (1 if self.ground.listed else 0.3)
        )
        chosen = _nonnegative(gram, projection - price, projection > price) > 0
        return _nonnegative(gram, projection, chosen | is_listed)

    def _shapes(self, gas: int, rates: FloatArray, spreads: FloatArray) -> list[tuple[float, float]]:
        strongest = np.argsort(-rates)[: min(_MOST_TEMPLATE_PATCHES, max(np.count_nonzero(rates), 1))]
        places_m, sizes_m = self.ground.places_m[strongest], self.ground.sizes_m[strongest]
        shapes = []
        for view in self.views:
            data = self._data(view, gas)
            models = (
                view.columns(places_m, sizes_m, SWINGS_DEG[:, None], spreads)
                @ rates[strongest]
                * np.sqrt(view.weight)
            )
            explained = np.maximum(models @ data, 0) ** 2 / (
                (models**2).sum(axis=-1) * (data @ data) + 1e-300
            )
            costs = (
                10 * (1 - explained) / (1.02 - explained.max())
                + (SWINGS_DEG[:, None] / self._swing_sigma_deg) ** 2
            )
            swing, spread = np.unravel_index(costs.argmin(), costs.shape)
            tells = view.sound[gas] and view.emission.crossing.plume.seen
            shapes.append(
                (float(SWINGS_DEG[swing]), float(spreads[spread])) if tells else (0.0, USUAL_SPREAD)
            )
        return shapes


def _nonnegative(gram: FloatArray, projection: FloatArray, usable: BoolArray) -> FloatArray:
    """Solve the normal equations for the usable patches, among those whose gas the drive met at all."""
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls  # slow to import, and few surveys need it

    norms = np.sqrt(np.maximum(np.diagonal(gram), 0))
    rates, used = np.zeros(len(norms)), np.flatnonzero(usable & (norms > 0.05 * np.percentile(norms, 90)))
    if len(used):
        lower = np.linalg.cholesky(
            gram[np.ix_(used, used)] / np.outer(norms[used], norms[used]) + RIDGE * np.eye(len(used))
        )
        target = solve_triangular(lower, projection[used] / norms[used], lower=True)
        rates[used] = nnls(lower.T, target, maxiter=50 * len(used))[0] / norms[used]
    return rates
