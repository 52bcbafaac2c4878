"""Dividing the measured flux between sources at known places."""

from dataclasses import dataclass

import numpy as np

from sof.arrays import ComplexArray, FloatArray, IntArray
from sof.flux.site.profiles import Profiles, plume_density

# Each crossing finds the plumes swung and widened together, by one of these.
SWINGS_DEG = np.linspace(-15, 15, 21)
SPREADS = np.geomspace(0.03, 0.3, 8)
# The share of a profile's power that a Gaussian is never expected to explain.
MODEL_MISFIT = 0.02
MEANDER_DEG = 3.0


@dataclass(frozen=True)
class Attribution:
    """Arrays have a value for each source. Errors are 1 sigma, and leave out what scales every rate.

    `overlap` is the largest correlation of a source's plume with another's. `coverage` is how many
    times its plume was crossed. `misfit` is the share of the profiles' power left unexplained.
    """

    rates_kg_h: FloatArray
    shares: FloatArray
    share_errors: FloatArray
    overlap: FloatArray
    coverage: FloatArray
    misfit: float


class Attributor:
    """Fits rates that hold for all crossings, to plumes that swing and widen from one to the next."""

    def __init__(
        self, profiles: Profiles, sources_m: ComplexArray, sizes_m: FloatArray, direction_deg: float
    ):
        self.profiles = profiles
        self.swing_sigma_deg = float(np.hypot(direction_deg, MEANDER_DEG))
        self.swings_deg = np.repeat(SWINGS_DEG, len(SPREADS))
        along_m, aside_m = (one[:, None].astype(np.float32) for one in profiles.offsets_m(sources_m))
        swing = np.radians(self.swings_deg).astype(np.float32)[:, None, None]
        spread = np.tile(SPREADS, len(SWINGS_DEG)).astype(np.float32)[:, None, None]
        # Transects by shapes by bins by sources.
        self.plumes = plume_density(along_m, aside_m - swing * along_m, spread, sizes_m.astype(np.float32))
        self.weighted = (self.plumes * profiles.weight[:, None, :, None].astype(np.float32)).swapaxes(2, 3)
        self.gram = (self.weighted @ self.plumes).astype(float)

    def fit(self, gas: int) -> Attribution:
        used = np.flatnonzero(self.profiles.valid[gas])
        density = self.profiles.density[gas]
        projection = (self.weighted @ density[:, None, :, None].astype(np.float32))[used, ..., 0].astype(
            float
        )
        gram, power = self.gram[used], (self.profiles.weight * density**2).sum(axis=1)[used] + 1e-300

        # A misaligned vane could move one source's plume onto another's, so start from several swings.
        fits = [
            self._alternate(gram, projection, power, start * self.swing_sigma_deg) for start in (0, -2, 2)
        ]
        cost, misfit, rates, shapes = min(fits, key=lambda fit: fit[0])
        rivals = np.array([_shares(fit[2]) for fit in fits if fit[0] < cost + 4])

        each = np.arange(len(used))
        gram, projection = gram[each, shapes], projection[each, shapes]
        left_out = np.array(
            [_shares(_rates(gram.sum(0) - gram[one], projection.sum(0) - projection[one])) for one in each]
        )
        norms = np.sqrt(np.diagonal(gram.sum(axis=0))) + 1e-12
        overlap = (gram.sum(axis=0) / np.outer(norms, norms) - np.eye(len(norms))).max(axis=1)
        errors = np.sqrt(
            left_out.var(axis=0) * (len(used) - 1)
            + (np.ptp(rivals, axis=0) / 2) ** 2
            + (MODEL_MISFIT + misfit) / (40 * len(used) * np.maximum(1 - overlap**2, 1e-3))
        )
        bin_m = self.profiles.bin_m[used]
        coverage = (self.plumes[used, shapes] * bin_m[..., None]).sum(axis=(0, 1))
        # The shapes only divide the flux. Its total is the one measured, whatever the plumes look like.
        rates = rates * (density[used] * bin_m).sum() / max(rates @ coverage, 1e-300)
        return Attribution(rates, _shares(rates), errors, overlap, coverage, misfit)

    def _alternate(
        self, gram: FloatArray, projection: FloatArray, power: FloatArray, swing_deg: float
    ) -> tuple[float, float, FloatArray, IntArray]:
        each = np.arange(len(gram))
        start = np.abs(SWINGS_DEG - swing_deg).argmin() * len(SPREADS) + len(SPREADS) // 2
        shapes = np.full(len(gram), start)
        for _ in range(8):
            rates = _rates(gram[each, shapes].sum(axis=0), projection[each, shapes].sum(axis=0))
            explained = np.maximum(projection @ rates, 0) ** 2 / (gram @ rates @ rates + 1e-300)
            misfits = np.clip(1 - explained / power[:, None], 0, 1)
            scale = MODEL_MISFIT + misfits.min(axis=1, keepdims=True)
            previous = shapes
            shapes = np.argmin(10 * misfits / scale + (self.swings_deg / self.swing_sigma_deg) ** 2, axis=1)
            if (shapes == previous).all():
                break
        misfit = float(np.average(misfits[each, shapes], weights=power))
        swing_cost = (self.swings_deg[shapes].mean() / self.swing_sigma_deg) ** 2
        return 10 * np.log(MODEL_MISFIT + misfit) + swing_cost, misfit, rates, shapes


def _rates(gram: FloatArray, projection: FloatArray) -> FloatArray:
    """Solve the normal equations for rates that are not negative."""
    from scipy.optimize import nnls  # slow to import, and few surveys need it

    lower = np.linalg.cholesky(gram + (1e-5 * np.trace(gram) + 1e-12) * np.eye(len(gram)))
    return nnls(lower.T, np.linalg.solve(lower, projection))[0]


def _shares(rates: FloatArray) -> FloatArray:
    return rates / max(rates.sum(), 1e-300)
