"""Finds which disturbances a block of spectra has, in what a fit without them leaves."""

from collections.abc import Mapping

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from sof.arrays import FloatArray
from sof.retrieval.fit import WindowFitter
from sof.retrieval.instrument.disturbances import LAST_PATH, Disturbances, fringe_terms
from sof.retrieval.windows import BlockFit

_LONGEST_PERIOD_CM1 = 60.0  # a longer one is part of the continuum
_SHARP_END = 0.3  # modulation at the end of the scan
_MOST_FRINGES = 3
_TRIALS_PER_CYCLE = 4
_PEAK_CONTRAST = 3.0  # power over that at neighbouring periods
_FRINGE_CONTRAST = 8.0  # the same, once the fringe itself is taken out
_WORTH_FITTING = 0.5  # a term's own variance over that which noise gives it
_FELT = 0.15  # variance added, over that of noise
_CHANCE_SIGMAS = 5.0
_HAZE, _HAZE_SIGMAS = 0.15, 4.0  # rms change of brightness, and how clearly an offset must follow it
_FEWEST_FOR_HAZE = 20
_ROOM, _ROOM_FOR_FLICKER = 8, 24  # points of a window beyond its terms


def find_disturbances(
    fitted: BlockFit, residuals: Mapping[int, FloatArray], clean: Mapping[int, FloatArray]
) -> dict[int, Disturbances]:
    """Residuals are in units of their noise. Fringes are looked for only in those of `clean` air.

    An offset or flicker may come with the plume itself, as under steam.
    """
    fitters, sums = fitted.fitters, {window: fitted.sums(window) for window in fitted.fitters}
    offsets = {window: fitter.used[None].astype(float) for window, fitter in fitters.items()}
    flickers = {
        window: fitter.flicker.terms(fitter.plan.reference) * fitter.used
        for window, fitter in fitters.items()
    }
    spare = {window: int(fitter.used.sum()) - len(fitter.design.rows) for window, fitter in fitters.items()}
    others = {
        window: np.vstack([offsets[window], flickers[window]])[
            : None if spare[window] > _ROOM_FOR_FLICKER else 0
        ]
        for window in fitters
    }
    fringes = _fringes(fitters, clean, others)
    found = {}
    for window, fitter in fitters.items():
        left, offset, flicker = residuals[window], offsets[window], flickers[window]
        known = fringe_terms(fitter.optics.window.band, fringes[window]) * fitter.weight
        room = spare[window] - len(known)
        has_flicker = room > _ROOM_FOR_FLICKER and _matters(
            fitter, sums[window], flicker, np.vstack([known, offset]), left
        )
        known = np.vstack([known, flicker]) if has_flicker else known
        has_offset = room > _ROOM and (
            _matters(fitter, sums[window], offset, known, left)
            or _follows_haze(fitted, window, offset, known)
        )
        found[window] = Disturbances(has_offset, has_flicker, fringes[window])
    return found


def _new_directions(fitter: WindowFitter, rows: FloatArray, known: FloatArray) -> FloatArray:
    """Return orthonormal rows that span what neither the fit nor the known rows explain of `rows`."""
    rest = fitter.design.unexplained(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30))
    if len(known):
        basis = _new_directions(fitter, known, known[:0])
        rest -= (rest @ basis.T) @ basis
    strengths, mixes = np.linalg.eigh(rest @ rest.T)
    kept = strengths > 1e-7
    return (mixes[:, kept] / np.sqrt(strengths[kept])).T @ rest


def _matters(
    fitter: WindowFitter, sums: FloatArray, rows: FloatArray, known: FloatArray, residuals: FloatArray
) -> bool:
    """Say whether these terms clearly vary, and by enough to disturb a species or to add to the residual."""
    directions = _new_directions(fitter, rows, known)
    if not len(directions):
        return False
    noise, amounts = fitter.design.noise, residuals @ directions.T
    by_noise = noise.correlate(directions) @ directions.T
    excess = amounts.T @ amounts / len(amounts) - by_noise
    chance = _CHANCE_SIGMAS * np.sqrt(2 / amounts.size)
    if np.trace(excess) < max(_WORTH_FITTING, chance) * np.trace(by_noise):
        return False
    false_sigmas = (
        np.linalg.pinv(rows @ directions.T) @ rows @ fitter.estimators(sums).T / fitter.unit_errors(sums)
    )
    harm = np.diag(false_sigmas.T @ excess @ false_sigmas).max()
    return bool(harm > _FELT or np.trace(excess) > _FELT * fitter.design.freedom)


def _follows_haze(fitted: BlockFit, window: int, offset: FloatArray, known: FloatArray) -> bool:
    """Say whether an offset's share of the signal grows as the sun dims.

    The other terms can hide nearly all of an offset, which then shows only in many spectra together.
    """
    fitter, fit, aligned = fitted.fitters[window], fitted.fits[window], fitted.block[window]
    rows, directions = aligned.usable & ~fit.thick, _new_directions(fitter, offset, known)
    if rows.sum() < _FEWEST_FOR_HAZE or not len(directions):
        return False
    dimming = np.median(aligned.levels[rows]) / aligned.levels[rows]
    if dimming.std() < _HAZE:
        return False
    pattern = directions[0] * np.sign(directions[0] @ offset[0])
    amounts = (fit.residual @ pattern.astype(np.float32))[rows]
    return bool(np.corrcoef(dimming, amounts)[0, 1] * np.sqrt(len(amounts)) > _HAZE_SIGMAS)


def _fringes(
    fitters: Mapping[int, WindowFitter], residuals: Mapping[int, FloatArray], others: Mapping[int, FloatArray]
) -> dict[int, tuple[float, ...]]:
    """One pair of faces ripples every window alike, so a wide window finds what a narrow one can't.

    `others` are the terms of other disturbances, which must not pass for fringes.
    """
    bands = {window: fitter.optics.window.band for window, fitter in fitters.items()}
    size = fft.next_fast_len(_TRIALS_PER_CYCLE * max(band.grid.size for band in bands.values()), real=True)
    line_shape = next(iter(fitters.values())).plan.line_shape
    opd_cm = fft.rfftfreq(size, line_shape.step_cm1)
    # Where a scan is cut off sharply, drift leaves a ripple that is worth fitting like a fringe.
    is_sharp = abs(line_shape.modulation(np.array([0.99 * line_shape.max_opd_cm]))[0]) > _SHARP_END
    longest_cm = (1.05 if is_sharp else LAST_PATH) * line_shape.max_opd_cm
    possible = (opd_cm >= 1 / _LONGEST_PERIOD_CM1) & (opd_cm <= longest_cm)
    count = min(len(rows) for rows in residuals.values())
    chance = max(1 + (_CHANCE_SIGMAS + 1) / np.sqrt(count) + 8 / count, 2)
    scans = {
        window: _FringeScan(fitter, residuals[window], others[window], size)
        for window, fitter in fitters.items()
    }
    periods: dict[int, tuple[float, ...]] = dict.fromkeys(fitters, ())
    for _ in range(_MOST_FRINGES):
        powers = {window: scan.peaks(chance) * possible for window, scan in scans.items()}
        best = int(np.sum(list(powers.values()), axis=0).argmax())
        clearest = max(powers, key=lambda window: powers[window][best] * bands[window].grid.size ** 2)
        if not powers[clearest][best]:
            break
        common_cm = scans[clearest].refined(opd_cm[best], opd_cm[2])
        if common_cm < 1 / _LONGEST_PERIOD_CM1 or not scans[clearest].is_fringe(common_cm):
            break
        for window, scan in scans.items():
            if (
                fitters[window].used.sum()
                > len(fitters[window].design.rows) + 2 * len(periods[window]) + _ROOM
            ):
                is_clear = powers[window][best] > 10 and window != clearest  # the faces' material disperses
                own_cm = scan.refined(common_cm, 0.02 * common_cm) if is_clear else common_cm
                periods[window] += (float(1 / own_cm),)
                scan.add(own_cm)
    return periods


class _FringeScan:
    """One window's residuals, in units of their noise, in the light of ever more `known` terms."""

    def __init__(self, fitter: WindowFitter, residuals: FloatArray, known: FloatArray, size: int) -> None:
        self._fitter, self._residuals, self._size = fitter, residuals, size
        self._band = fitter.optics.window.band
        self._known = _new_directions(fitter, known, known[:0]) if len(known) else known
        # A few rows hold the strongest patterns, and with them a share of the plain noise.
        mixes = np.linalg.eigh(residuals @ residuals.T)[1]
        kept = min(2 * _MOST_FRINGES + 2 + len(known), len(residuals))
        self._strongest = self._unknown((mixes[:, -kept:].T @ residuals).astype(float))
        self._noise_share = kept / len(residuals)
        whole = float(fitter.weight @ fitter.weight)
        room = np.maximum(whole - self._summed(np.vstack([fitter.design.basis, self._known])), 0.05 * whole)
        noise = fitter.design.noise.power(np.linspace(0, 1, size // 2 + 1))
        self._by_noise = len(residuals) * room * (noise + 0.05 * noise[0])

    def peaks(self, least: float) -> FloatArray:
        """Return a fringe's variance over that of noise at each path difference: 0 unless it stands out."""
        power = self._summed(self._strongest) / self._by_noise + 1 - self._noise_share
        cycle = self._size // self._band.grid.size
        around = np.repeat(median_filter(power[::cycle], 17, mode="mirror"), cycle)[: len(power)]
        return np.where(power > np.maximum(_PEAK_CONTRAST * around, least), power, 0)

    def refined(self, opd_cm: float, reach_cm: float) -> float:
        """Return the path difference nearby at which a fringe explains most."""
        for reach in reach_cm / 4.0 ** np.arange(4):
            trials_cm = np.maximum(opd_cm + reach * np.linspace(-1, 1, 9), 1e-4)
            opd_cm = float(trials_cm[self._explained(trials_cm, self._strongest).sum(axis=1).argmax()])
        return opd_cm

    def is_fringe(self, opd_cm: float) -> bool:
        """A fringe is in most spectra, and leaves little at the periods beside its own. Shaking does neither."""
        power = self._explained(np.array([opd_cm]), self._residuals)[0]
        by_noise = 2 * self._fitter.design.noise.power(np.array(2 * opd_cm * self._band.grid.step_cm1))
        if np.median(power) < max(by_noise, 0.2 * power.mean()):
            return False
        own = self._directions(opd_cm)
        left = self._residuals - (self._residuals @ own.T) @ own
        beside_cm = opd_cm + np.array([-4, -3, -2, 2, 3, 4]) / (self._band.high_cm1 - self._band.low_cm1)
        beside = self._explained(beside_cm[beside_cm > 1 / (2 * _LONGEST_PERIOD_CM1)], left).mean()
        return bool(power.mean() - by_noise > _FRINGE_CONTRAST * (beside - by_noise))

    def add(self, opd_cm: float) -> None:
        self._known = np.vstack([self._known, self._directions(opd_cm)])
        self._strongest = self._unknown(self._strongest)

    def _directions(self, opd_cm: float) -> FloatArray:
        return _new_directions(
            self._fitter, fringe_terms(self._band, (1 / opd_cm,)) * self._fitter.weight, self._known
        )

    def _unknown(self, rows: FloatArray) -> FloatArray:
        return rows - (rows @ self._known.T) @ self._known

    def _explained(self, opd_cm: FloatArray, rows: FloatArray) -> FloatArray:
        """Return the sum of squares that a fringe at each path difference explains of each row."""
        ripples = fringe_terms(self._band, 1 / opd_cm) * self._fitter.weight
        pairs = self._unknown(self._fitter.design.unexplained(ripples)).reshape(len(opd_cm), 2, -1)
        along = pairs @ rows.T
        normal = pairs @ pairs.transpose(0, 2, 1) + 1e-9 * np.eye(2)
        return np.sum(along * np.linalg.solve(normal, along), axis=1)

    def _summed(self, rows: FloatArray) -> FloatArray:
        transform = fft.rfft((rows * self._fitter.weight).astype(np.float32), self._size)
        return np.sum(transform.real**2 + transform.imag**2, axis=0)
