"""Where along a stretch of road the plume lies, found from the columns alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.flux.road.day import runs
from sof.flux.road.drive import Drive
from sof.flux.road.loops import is_loop
from sof.flux.site.areas import Area
from sof.flux.transect.outliers import Outliers, find_outliers

DETECTION_SIGMAS = 4.5
# A gas that disagrees with a clearer one about where the plume is needs stronger evidence.
DISSENT_SIGMAS = 7.0
# Shares of the peak: the plume's body, and the faintest tail that is kept out of the baseline.
BODY_LEVEL = 0.05
TAIL_LEVEL = 0.005
# Tails lost in noise are taken to reach as far as a Gaussian's: 0.2 % of its mass lies beyond.
REACH_SIGMAS = 3.1
MIN_CLEAN_SPECTRA = 2
STEEP_SIGMAS = 10.0
# Of the spectra, those above half the peak.
COMPACT_SHARE = 0.25
# Air above the clean air around a pass is clean too only if it is level for this share of the pass, out of the
# lee of every source. The lee reaches this far to each side of the wind's line.
LEVEL_SHARE = 0.12
LEE_HALF_ANGLE_DEG = 12.0


@dataclass(frozen=True)
class PlumeLimits:
    """Masks are species by spectra, and the other arrays have a value for each species.

    `window` is the plume with its tails; it is empty if no gas shows a plume. `cut_start` and
    `cut_end` mean too little clean air on that side. `shape` is the clearest gas's plume, with a
    peak of 1, and `lead` that gas. `on_flank` means that the columns climb all along the road.
    """

    window: BoolArray
    cut_start: BoolArray
    cut_end: BoolArray
    shape: FloatArray
    lead: int
    noise_mg_m2: FloatArray
    on_flank: bool
    outliers: Outliers

    @cached_property
    def seen(self) -> bool:
        return bool(self.shape.any())

    @property
    def is_cut(self) -> bool:
        return bool(self.cut_start[self.lead] or self.cut_end[self.lead] or self.on_flank)

    @cached_property
    def any_window(self) -> BoolArray:
        return self.window.sum(axis=0) > 0


class PlumeSearch:
    """Gases from one plant share a plume, so the clearest sets the limits and the others only add to them.

    Each side needs clean road as long as `margin_share` of the plume's body.
    """

    def __init__(self, drive: Drive, margin_share: float) -> None:
        self.drive, self._margin_share = drive, margin_share
        self._noise = noise = noise_mg_m2(drive)
        values = without_reference_steps(drive, noise)
        self._around = drive.clean_air_mg_m2 - (drive.columns_mg_m2 - values)
        self._outliers = find_outliers(values, noise)
        values -= self._outliers.jump_mg_m2 * self._outliers.stray
        smooth, self._plain_noise = _smoothed(values, noise * np.sqrt(drive.sparseness))
        floor, smooth_noise = _clean_air_line(drive.time_s, values, smooth, noise, self._plain_noise)
        self._smooth, self._floor, self._smooth_noise = smooth, floor, smooth_noise
        allowed = np.maximum(3 * drive.clean_air_err_mg_m2, noise[:, None])
        allowed += 2 * TAIL_LEVEL * (smooth - floor).max(axis=1, keepdims=True)
        self._raised = (floor - self._around > allowed) & (smooth - floor < 2.5 * smooth_noise)
        # Round a loop, raised air is gas that blows in or out wherever it lies.
        self._sources_matter = bool(self._raised.any()) and not is_loop(drive.place_m)
        self._found: dict[bytes, PlumeLimits] = {}
        self._latest: tuple[Sequence[Area], PlumeLimits] | None = None

    def limits(self, areas: Sequence[Area]) -> PlumeLimits:
        """Return the very same limits wherever other sources make no difference."""
        if self._latest is None or self._latest[0] != areas:
            lowered = self._runs_through_a_flank(areas)[:, None]
            if (key := lowered.tobytes()) not in self._found:
                around_noise = np.hypot(self._plain_noise, self.drive.clean_air_err_mg_m2)
                floor = np.where(lowered, self._around, self._floor)
                self._found[key] = self._above(floor, np.where(lowered, around_noise, self._smooth_noise))
            self._latest = areas, self._found[key]
        return self._latest[1]

    def _runs_through_a_flank(self, areas: Sequence[Area]) -> BoolArray:
        """Say for which gases the pass's own clean-air line lies on a plume, as the passes around it show."""
        is_raised = self._raised.sum(axis=1) > 0
        if not self._sources_matter:
            return is_raised
        in_lee = np.zeros(len(self.drive), dtype=bool)
        for area in areas:
            in_lee |= area.in_lee(self.drive.place_m, self.drive.wind, LEE_HALF_ANGLE_DEG)
        return is_raised & ((self._raised & ~in_lee).mean(axis=1) < LEVEL_SHARE)

    def _above(self, floor: FloatArray, smooth_noise: FloatArray) -> PlumeLimits:
        drive, noise, excess = self.drive, self._noise, self._smooth - floor
        sigmas = excess / smooth_noise

        window = np.zeros(floor.shape, dtype=bool)
        cut = np.zeros((2, len(floor)), dtype=bool)
        shared = np.zeros(len(drive), dtype=bool)
        shape = np.zeros(len(drive))
        order = np.argsort(-sigmas.max(axis=1), kind="stable")
        lead = int(order[0])
        followers = []
        for gas in order:
            apart = ~(shared | window[lead])
            needed = DISSENT_SIGMAS if shape.any() else DETECTION_SIGMAS
            if not (
                (sigmas[gas] > needed) & (excess[gas] > 2 * TAIL_LEVEL * excess[gas].max()) & apart
            ).any():
                followers.append(gas)
                continue
            window[gas], cut[:, gas] = _own_limits(
                drive.road_m, excess[gas], smooth_noise[gas], self._margin_share
            )
            if not cut[:, gas].any():
                if not shared.any():
                    lead = int(gas)
                shared |= window[gas]
            if gas == lead:
                shape = np.where(window[gas], np.maximum(excess[gas], 0), 0) / excess[gas].max()
        clearest = int(order[0])
        for gas in followers:
            # A gas whose plume lies in the clearest one's, and that one alone, shares its fate.
            if not shared.any() or (sigmas[gas][~shared] > DISSENT_SIGMAS).any():
                window[gas], cut[:, gas] = window[clearest], cut[:, clearest]
        tilt_sigmas = np.abs(floor[:, -1] - floor[:, 0]) / noise
        # If the ends differ by more than any plume stands out, the "clean air" may be the flank of a wider one.
        # The bulge of a flank fills the road, though, so a clear and compact plume is one on a drifting baseline.
        peak_sigmas = excess[lead].max() / noise[lead]
        compact = peak_sigmas > STEEP_SIGMAS and (shape > 0.5).mean() < COMPACT_SHARE
        on_flank = bool(tilt_sigmas[lead] > max(STEEP_SIGMAS, peak_sigmas) and not compact)
        if not shape.any():
            on_flank = bool((tilt_sigmas > STEEP_SIGMAS).any())
        return PlumeLimits(window | shared, cut[0], cut[1], shape, lead, noise, on_flank, self._outliers)


def _own_limits(
    road_m: FloatArray, excess: FloatArray, noise: FloatArray, margin_share: float
) -> tuple[BoolArray, tuple[bool, bool]]:
    peak, count = excess.max(), len(excess)
    significant = excess > np.maximum(DETECTION_SIGMAS * noise, 2 * TAIL_LEVEL * peak)
    window = np.zeros(count, dtype=bool)
    for first, last in runs(excess > np.maximum(noise, TAIL_LEVEL * peak)):
        window[first : last + 1] = significant[first : last + 1].any()

    level = np.maximum(2 * noise, BODY_LEVEL * peak)
    strong = significant & (excess > 2 * BODY_LEVEL * peak)
    bodies = [(first, last) for first, last in runs(excess > level) if strong[first : last + 1].any()]
    if not bodies:
        return window, (False, False)
    for first, last in bodies:
        edge_sigmas = np.sqrt(2 * np.log(max(excess[first : last + 1].max() / level[first], 2)))
        tail_m = (road_m[last] - road_m[first]) / 2 * max(REACH_SIGMAS / edge_sigmas - 1, 0)
        window |= (road_m >= road_m[first] - tail_m) & (road_m <= road_m[last] + tail_m)
        window[max(first - 1, 0) : last + 2] = True

    cuts = []
    for side, (inner, outer), end in ((1, bodies[0][::-1], 0), (-1, bodies[-1], count - 1)):
        clean = abs(outer - end)
        is_cut = clean < MIN_CLEAN_SPECTRA or abs(road_m[outer] - road_m[end]) < margin_share * abs(
            road_m[outer] - road_m[inner]
        )
        from_end = window[::side]
        if not is_cut and from_end[:MIN_CLEAN_SPECTRA].any():
            from_end[: max(MIN_CLEAN_SPECTRA, clean // 3)] = False
        cuts.append(bool(is_cut))
    return window, (cuts[0], cuts[1])


def _quantile(values: FloatArray, share: float) -> FloatArray:
    """Along the last axis, skipping NaN. Many times faster than numpy's on short rows."""
    place = (np.maximum(np.isfinite(values).sum(axis=1) - 1, 0) * share).round().astype(int)
    return np.sort(values, axis=1)[np.arange(len(values)), place]


def noise_mg_m2(drive: Drive) -> FloatArray:
    """Take the scatter between neighbours, held near the stated errors since a ragged plume adds to it."""
    stated = _quantile(drive.errors_mg_m2, 0.5)
    # In a short table second differences are mostly the plume's own shape. Fourth ones hold less of it.
    scatter = np.fmin(_scatter_mg_m2(drive, 2), 2 * _scatter_mg_m2(drive, 4))
    noise = np.fmax(np.fmin(scatter, 3 * stated), stated)
    return np.fmax(noise, drive.least_noise_mg_m2)


def _scatter_mg_m2(drive: Drive, order: int) -> FloatArray:
    """Return the noise that would give the median difference of this order, or NaN with too few spectra."""
    if len(drive) <= order:
        return np.full(len(drive.species), np.nan)
    # Each species' own spectra are moved to the front, since another instrument's may lie between them.
    own_first = np.argsort(~drive.known, axis=1, kind="stable")
    values = np.take_along_axis(np.where(drive.known, drive.columns_mg_m2, np.nan), own_first, axis=1)
    differences = np.diff(values, order)
    return _quantile(np.abs(differences), 0.5) / (0.6745 * math.sqrt(math.comb(2 * order, order)))


def without_reference_steps(drive: Drive, noise: FloatArray) -> FloatArray:
    """Take out the step at each change of reference spectrum, where the air around it is steady."""
    values = drive.columns_mg_m2.copy()
    for change in np.flatnonzero(np.diff(drive.reference)) + 1:
        sides = values[:, max(change - 10, 0) : change], values[:, change : change + 10]
        step = sides[1].mean(axis=1) - sides[0].mean(axis=1)
        steady = np.maximum(sides[0].std(axis=1), sides[1].std(axis=1)) < 1.5 * noise
        clear = np.abs(step) > 2 * noise * np.sqrt(1 / sides[0].shape[1] + 1 / sides[1].shape[1])
        values[:, change:] -= np.where(steady & clear, step, 0)[:, None]
    return values


def _running_mean(values: FloatArray, half_widths: FloatArray) -> tuple[FloatArray, FloatArray]:
    index, half = np.arange(values.shape[1]), half_widths.astype(int)[:, None]
    first, stop = np.maximum(index - half, 0), np.minimum(index + half + 1, len(index))
    totals = np.zeros((len(values), len(index) + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    gas = np.arange(len(values))[:, None]
    return (totals[gas, stop] - totals[gas, first]) / (stop - first), stop - first


def _smoothed(values: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Smooth each gas just enough to see the edge of its plume's body. Return it with its noise."""
    widest = float(np.clip(values.shape[1] // 30, 1, 12))
    rough, _ = _running_mean(values, np.ones(len(values)))
    peak = np.maximum(rough.max(axis=1) - _quantile(rough, 0.25) - 2 * noise, noise)
    smooth, counts = _running_mean(values, np.minimum((2 * noise / (BODY_LEVEL * peak)) ** 2 / 2, widest))
    return smooth, noise[:, None] / np.sqrt(counts)


def _clean_air_line(
    time_s: FloatArray, values: FloatArray, smooth: FloatArray, noise: FloatArray, smooth_noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fit a line to the lowest columns, then to all that agree with it. Zero has no special place.

    A plume only adds gas, so the dips below the line show how much the baseline wanders. The noise
    of `smooth` is returned raised to that, or each rise of a wandering baseline would pass for a plume.
    """
    if len(time_s) > 2:  # one low outlier must not become the clean air
        left, middle, right = values[:, :-2], values[:, 1:-1], values[:, 2:]
        values = values.copy()
        values[:, 1:-1] = np.maximum(middle, np.minimum(left, right) - 3 * noise[:, None])
    elapsed_s = time_s - time_s[0]
    clean = smooth <= _quantile(smooth, 0.25)[:, None] + 2 * smooth_noise
    raised: FloatArray = np.ones((len(values), 1))
    for _ in range(6):
        count = clean.sum(axis=1, keepdims=True)
        centred_s = elapsed_s - (clean * elapsed_s).sum(axis=1, keepdims=True) / count
        spread = (clean * centred_s**2).sum(axis=1, keepdims=True) + 1e-12
        slope = (clean * centred_s * values).sum(axis=1, keepdims=True) / spread
        slope *= np.abs(slope) * np.sqrt(spread) > 3 * noise[:, None] * raised
        line = (clean * values).sum(axis=1, keepdims=True) / count + slope * centred_s
        excess = smooth - line
        raised = _wander(excess, smooth_noise)
        limit = np.maximum(2.5 * smooth_noise * raised, TAIL_LEVEL * excess.max(axis=1, keepdims=True))
        before, clean = clean, (excess <= limit) | (excess == excess.min(axis=1, keepdims=True))
        if (clean == before).all():
            break
    return line, smooth_noise * raised


def _wander(excess: FloatArray, noise: FloatArray) -> FloatArray:
    """Return the depth of the dips below the line over the noise, and at least 1.

    Only dips with higher columns on both sides count: the ends of a road inside a plume are low too.
    """
    rim = np.minimum(
        np.maximum.accumulate(excess, axis=1), np.maximum.accumulate(excess[:, ::-1], axis=1)[:, ::-1]
    )
    dips = np.maximum(np.minimum(rim, 0) - excess, 0) / noise
    counted = np.maximum((dips > 0).sum(axis=1, keepdims=True), 1)
    return np.sqrt(np.maximum((dips**2).sum(axis=1, keepdims=True) / counted, 1))
