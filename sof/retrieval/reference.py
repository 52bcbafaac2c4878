"""The reference spectrum: the mean of the spectra taken in clean air, ready to fit others against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.clean_air import MIN_MEMBERS, background_slopes, clean_spectra
from sof.retrieval.fit import Design, FitPlan, UnfittableError, WindowFitter
from sof.retrieval.instrument.disturbances import Disturbances
from sof.retrieval.instrument.line_shape import measure_line_shape
from sof.retrieval.instrument.offset import measure_offsets
from sof.retrieval.instrument.survey import find_disturbances
from sof.retrieval.misfit import Harm
from sof.retrieval.model import RetrievalModel
from sof.retrieval.noise import Noise
from sof.retrieval.optics import Optics
from sof.retrieval.resample import derivative
from sof.retrieval.sky import Sky, fit_sky
from sof.retrieval.windows import Aligned, BlockFit, CleanNoise

_MAX_ROUNDS = 5
_SURVEYED_SPECTRA = 64
_OWN_FAULT = 2.5  # residual over the usual one
_SETTLED_SIGMAS = 0.7  # errors of one spectrum, by which newly chosen clean air may differ from the reference
_COSTLY = 2.0
_ABSURD_OFFSET = 0.08
_CROOKED = 0.15
_CLEAR_TREND = 3.0  # in power, over that which noise gives
_MOST_BLUR_CM1 = (
    0.2  # beside the line shape seen: a beam off the axis gives less, and more is the sky model's error
)
_HELD_SIGMAS = 8.0
_HELD_DEPTH = 0.03
_THICK_HELD = 0.3


@dataclass(frozen=True, eq=False)
class WindowReference:
    """All that it takes to fit one window again. `error_scales` has a variance factor for each species."""

    plan: FitPlan
    sky: Sky
    held_mg_m2: dict[str, float]
    clean: CleanNoise
    error_scales: FloatArray


@dataclass(frozen=True, eq=False)
class Reference:
    """Small enough to keep for every block of a season. It lacks the windows that can't be fitted.

    The rest is by species, and measures another reference against this one: `errors` are those of one
    spectrum, and `air_mass_errors` what a unit of air mass may add to them.
    """

    windows: dict[int, WindowReference]
    air_mass: float
    background_slopes: FloatArray
    members: int
    probes: dict[int, FloatArray]
    errors: FloatArray
    air_mass_errors: FloatArray

    def background_mg_m2(self, air_masses: FloatArray) -> FloatArray:
        """Return the slant columns that clean air gives at each air mass: a row for each."""
        return np.outer(air_masses - self.air_mass, self.background_slopes)

    def columns_in(self, other: "Reference", model: RetrievalModel) -> FloatArray:
        """Return each species' slant column in `other`, in mg/m2 and to first order: 0 if either lacks it."""
        columns = np.zeros(len(model.species))
        for index, probe in self.probes.items():
            if (window := model.species[index].window) in other.windows:
                ours, theirs = (np.maximum(one.windows[window].plan.reference, 1e-3) for one in (self, other))
                columns[index] = probe @ np.log(theirs / ours)
        return columns

    def fitters(self, model: RetrievalModel) -> dict[int, WindowFitter]:
        return {
            index: WindowFitter(
                Optics(model.windows[index], one.plan.line_shape, one.sky, self.air_mass, one.held_mg_m2),
                one.plan,
            )
            for index, one in self.windows.items()
        }

    def with_plans_of(self, fitters: Mapping[int, WindowFitter]) -> "Reference":
        windows = {index: replace(self.windows[index], plan=fitter.plan) for index, fitter in fitters.items()}
        return replace(self, windows=self.windows | windows)


def choose_reference(
    model: RetrievalModel,
    block: Mapping[int, Aligned],
    usable: BoolArray,
    air_masses: FloatArray,
    *,
    all_clean: bool = False,
) -> tuple[Reference, BlockFit, BoolArray]:
    """Fit the usable spectra against their mean, keep those with the least gas, and repeat.

    Return the reference, the thin fits against it, and its members.
    """
    members, earlier = usable, None
    for round_ in range(_MAX_ROUNDS):
        air_mass = float(air_masses[members].mean())
        fitted = _fit_against(model, block, members, air_masses, earlier, is_clean=all_clean or round_ > 0)
        trends = _trends(fitted, air_masses, usable)
        fitted = fitted.with_plans({index: {"trend": trend} for index, trend in trends.items()})
        fitted = fitted.with_gases_found(
            {index: CleanNoise.of(block[index], fit, members) for index, fit in fitted.fits.items()}
        )
        columns, errors, per_air_mass = _gauges(fitted, air_masses - air_mass, trends)
        if all_clean or not fitted.fitters or round_ == _MAX_ROUNDS - 1:
            break
        candidates = usable & _well_fitted(fitted, usable)
        chosen = candidates.copy()
        chosen[candidates] = clean_spectra(
            columns[candidates], errors[candidates], 3 * per_air_mass * np.ptp(air_masses)
        )
        apart = np.abs(columns[chosen].mean(axis=0) - columns[members].mean(axis=0))
        settled = (apart < _SETTLED_SIGMAS * np.median(errors[chosen], axis=0)).all()
        if round_ > 0 and settled and chosen.sum() < 2 * members.sum():
            break
        members, earlier = chosen, fitted

    slopes, air_mass_errors = np.zeros((2, len(model.species)))
    species_errors = np.full(len(model.species), np.inf)
    windows, probes = {}, {}
    for index, fitter in fitted.fitters.items():
        fit, sums, species = fitted.fits[index], fitted.sums(index), model.species_in(index)
        clean = CleanNoise.of(block[index], fit, members)
        probe = sums @ fitter.projector[:, : len(fitter.gases)].T
        modelled = probe @ fitter.optics.per_air_mass
        left = fit.columns @ sums.T - np.outer(air_masses - air_mass, modelled)
        slopes[species] = modelled + background_slopes(air_masses[usable], left[usable], members[usable])
        scales = _error_scales(fitted, index, members)
        species_errors[species] = clean.noise * np.sqrt(
            np.diag(sums @ fitter.design.gas_covariance @ sums.T) * scales
        )
        air_mass_errors[species] = _harm_of(trends.get(index), fitter, sums)
        probes.update(zip(species, probe, strict=True))
        windows[index] = WindowReference(
            fitter.plan, fitter.optics.sky, fitter.optics.held_mg_m2, clean, scales
        )
    return (
        Reference(windows, air_mass, slopes, int(members.sum()), probes, species_errors, air_mass_errors),
        fitted,
        members,
    )


def _fit_against(
    model: RetrievalModel,
    block: Mapping[int, Aligned],
    members: BoolArray,
    air_masses: FloatArray,
    earlier: BlockFit | None,
    *,
    is_clean: bool,
) -> BlockFit:
    """Fit against the members' mean, with every disturbance that shows.

    The instrument itself is measured only once the members are known to be clean.
    """
    air_mass = float(air_masses[members].mean())
    means = {index: aligned.mean(members) for index, aligned in block.items()}
    bands = [model.windows[index].band for index in block]
    before = earlier.fitters if earlier else {}
    skies = [
        before[index].optics.sky if index in before else Sky.guess(band, air_mass)
        for index, band in zip(block, bands, strict=True)
    ]
    line_shape = model.line_shape
    if is_clean:
        line_shape, skies = measure_line_shape(line_shape, bands, list(means.values()), skies)
        skies = [replace(sky, blur_cm2=min(sky.blur_cm2, _MOST_BLUR_CM1**2)) for sky in skies]
    else:
        skies = [
            fit_sky(*each)
            for each in zip(bands, [line_shape] * len(bands), means.values(), skies, strict=True)
        ]

    fitters = {}
    for index, sky in zip(block, skies, strict=True):
        optics = Optics(model.windows[index], line_shape, sky, air_mass)
        plan = FitPlan(means[index], line_shape, model.windows[index].always, model.drift_mode != "none")
        if earlier and index in before:
            noise = Noise(line_shape, len(plan.reference))
            plan = replace(
                plan, unapodized_share=noise.unapodized_share(earlier.fits[index].residual[_some(members)])
            )
        if is_clean:
            optics = _with_held_gases(model, index, optics, plan, air_mass)
        try:
            fitters[index] = WindowFitter(optics, plan)
        except UnfittableError:
            continue
    fitted = BlockFit(model, fitters, block)
    if not fitters:
        return fitted

    def in_noise(index: int, rows: BoolArray) -> FloatArray:
        fit, some = fitted.fits[index], _some(rows)
        return fit.residual[some] / _plain_noise(fitted, index, some)[:, None].astype(np.float32)

    thin = {index: members | (block[index].usable & ~fit.thick) for index, fit in fitted.fits.items()}
    found = find_disturbances(
        fitters,
        {index: in_noise(index, thin[index]) for index in fitters},
        {index: _without_trend(in_noise(index, members), air_masses[_some(members)]) for index in fitters},
    )
    fitted = _with_disturbances(fitted, found)
    if is_clean:
        fitted = fitted.with_plans(
            {index: {"offset": one} for index, one in measure_offsets(fitted, members).items()}
        )
    return fitted


def _with_disturbances(plain: BlockFit, found: Mapping[int, Disturbances]) -> BlockFit:
    """Fit them, except where they look so like a species that its error would grow manifold.

    That happens where the reference has few lines but those of the species itself.
    """

    def errors(fitted: BlockFit, index: int) -> FloatArray:
        noise = np.median(fitted.fits[index].noise[fitted.block[index].usable])
        return noise * fitted.fitters[index].unit_errors(fitted.sums(index))

    def is_absurd(fitted: BlockFit, index: int) -> bool:
        offsets = fitted.fits[index].undone[fitted.block[index].usable, fitted.fitters[index].places["offset"]]
        return bool(offsets.size and np.median(np.abs(offsets)) > _ABSURD_OFFSET)

    # An offset or flicker is a distorted copy of the reference, and so of any gas that it holds.
    found = {
        index: Disturbances(fringes_cm1=one.fringes_cm1) if plain.fitters[index].optics.held_depth > _THICK_HELD else one
        for index, one in found.items()
    }
    fitted = plain.with_plans({index: {"disturbances": one} for index, one in found.items()})
    for simpler in (lambda one: Disturbances(fringes_cm1=one.fringes_cm1), lambda one: Disturbances()):
        costly = [
            index
            for index in found
            if is_absurd(fitted, index) or (errors(fitted, index) > _COSTLY * errors(plain, index)).any()
        ]
        fitted = fitted.with_plans({index: {"disturbances": simpler(found[index])} for index in costly})
    return fitted


def _trends(fitted: BlockFit, air_masses: FloatArray, rows: BoolArray) -> dict[int, FloatArray]:
    """Return the residual's growth with air mass, in the windows that clearly have one.

    No model has the sky's lines so right that it follows a sinking sun to a quiet instrument's noise.
    """
    trends = {}
    for index, fit in fitted.fits.items():
        thin = np.flatnonzero(rows & ~fit.thick)
        if len(thin) < 4 * MIN_MEMBERS or np.ptp(air_masses[thin]) < 0.005 * air_masses.mean():
            continue
        path, residuals = air_masses[thin] - air_masses[thin].mean(), fit.residual[thin]
        trend = (path / (path @ path)).astype(np.float32) @ residuals
        noise = np.median(fit.noise[thin])
        if trend @ trend > _CLEAR_TREND * fitted.fitters[index].design.freedom * noise**2 / (path @ path):
            # An unknown gas at one end of the block makes a trend too, but no straight one.
            crooked = np.var(residuals @ trend / (trend @ trend) - path) - 3 * noise**2 / (trend @ trend)
            if crooked < _CROOKED * np.var(path):
                trends[index] = trend.astype(float)
    return trends


def _some(rows: BoolArray) -> FloatArray:
    chosen = np.flatnonzero(rows)
    return chosen[:: -(-len(chosen) // _SURVEYED_SPECTRA)]


def _without_trend(residuals: FloatArray, air_masses: FloatArray) -> FloatArray:
    path = air_masses - air_masses.mean()
    if len(path) < 2 * MIN_MEMBERS or np.ptp(path) < 0.005 * air_masses.mean():
        return residuals
    return residuals - np.outer(path, path @ residuals / (path @ path))


def _plain_noise(fitted: BlockFit, window: int, rows: FloatArray) -> FloatArray:
    """Return the noise of these spectra without the few strongest patterns, which may be disturbances."""
    fit = fitted.fits[window]
    scaled = fit.residual[rows] * fitted.block[window].levels[rows, None].astype(np.float32)
    scaled /= max(np.abs(scaled).max(), 1e-30)
    strengths = np.maximum(np.linalg.eigvalsh(scaled @ scaled.T), 0)
    freedom = fitted.fitters[window].design.freedom
    rank = int(min(len(rows), freedom / 2))
    typical = strengths[::-1][:rank][rank // 3] if rank >= 6 else np.inf
    plain = np.minimum(strengths, 3 * typical).sum() / max(strengths.sum(), 1e-300)
    return np.maximum(fit.noise[rows], np.median(fit.noise[rows])) * np.sqrt(max(plain, 1e-6))


def _with_held_gases(
    model: RetrievalModel, index: int, optics: Optics, plan: FitPlan, air_mass: float
) -> Optics:
    """Add to the modelled sky what the reference itself holds of the window's species.

    Otherwise the gas's lines would be among those that deepen with air mass, and that term would take it.
    Mixtures are left out, since broad bands can't be told from the instrument's own response.
    """
    window, band = optics.window, optics.window.band
    species = [model.species[number] for number in model.species_in(index)]
    gases = [gas for one in species if not one.is_mixture for gas in one.parts if gas not in band.sky]
    used = band.inside & (plan.reference > 0.1 * np.quantile(plan.reference, 0.98))
    weight, held = plan.reference * used, dict[str, float]()
    for _ in range(5 if gases else 0):
        absorption = optics.per_column[window.rows(gases)]
        shape = [derivative(optics.seen_sky, order) / optics.seen_sky for order in (1, 2)]
        rows = np.vstack([absorption, shape, optics.sky_changes, band.polynomials(6)]) * weight
        if used.sum() < 4 * len(rows):
            break
        design = Design(rows, len(gases), Noise(plan.line_shape, len(used)), used)
        unmodelled = np.log(np.maximum(plan.reference, 1e-3) / optics.seen_sky) * weight
        terms = design.estimator @ unmodelled
        errors = np.sqrt(
            Harm(design, design.estimator[: len(gases)]).variance((unmodelled - terms @ rows)[None])[0]
        )
        depths = terms[: len(gases)] * np.abs(absorption).max(axis=1)
        clear = {}
        for gas, amount, error, depth in zip(gases, terms, errors, depths, strict=False):
            needed = _HELD_SIGMAS / 2 if depth > _THICK_HELD else _HELD_SIGMAS
            if abs(depth) > _HELD_DEPTH / 3 if gas in held else depth > _HELD_DEPTH and amount > needed * error:
                clear[gas] = held.get(gas, 0.0) + float(amount)
        if not clear:
            break
        held = held | clear
        optics = Optics(window, plan.line_shape, optics.sky, air_mass, held)
    return optics


def _gauges(
    fitted: BlockFit, extra_air_mass: FloatArray, trends: Mapping[int, FloatArray]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the columns by which clean air is told, of each species and each gas found.

    With them go their errors, and what a unit of air mass may add to each.
    """
    nothing = np.zeros((len(extra_air_mass), 0))
    columns, errors, per_air_mass = [nothing], [nothing], [np.zeros(0)]
    for index, fitter in fitted.fitters.items():
        fit, window = fitted.fits[index], fitted.model.windows[index]
        found = [gas not in window.always and gas not in window.variants for gas in fitter.gases]
        sums = np.vstack([fitted.sums(index), np.eye(len(fitter.gases))[found]])
        slopes = sums @ (fitter.optics.per_air_mass @ fitter.projector[:, : len(fitter.gases)])
        columns.append(fit.columns @ sums.T - np.outer(extra_air_mass, slopes))
        errors.append(np.outer(fit.noise, np.sqrt(np.diag(sums @ fitter.design.gas_covariance @ sums.T))))
        per_air_mass.append(_harm_of(trends.get(index), fitter, sums))
    return np.hstack(columns), np.hstack(errors), np.hstack(per_air_mass)


def _harm_of(residual: FloatArray | None, fitter: WindowFitter, sums: FloatArray) -> FloatArray:
    if residual is None:
        return np.zeros(len(sums))
    harm = Harm(fitter.design, sums @ fitter.design.estimator[: len(fitter.gases)])
    return np.sqrt(harm.variance(residual[None])[0])


def _well_fitted(fitted: BlockFit, usable: BoolArray) -> BoolArray:
    """Leave out spectra with a fault of their own, unless too few would remain."""
    good = np.all(
        [fit.noise <= _OWN_FAULT * np.median(fit.noise[usable]) for fit in fitted.fits.values()], axis=0
    )
    return good if (good & usable).sum() >= MIN_MEMBERS else usable


def _error_scales(fitted: BlockFit, window: int, members: BoolArray) -> FloatArray:
    """Return how much more each species varies in clean air than plain noise of that size would make it."""
    fitter, fit, some = fitted.fitters[window], fitted.fits[window], _some(members)
    harm = Harm(fitter.design, fitted.sums(window) @ fitter.design.estimator[: len(fitter.gases)])
    ratios = harm.variance(fit.residual[some]) / np.outer(fit.noise[some] ** 2, harm.of_unit_noise)
    ratio = np.maximum(np.minimum(ratios, 4 * np.median(ratios, axis=0)).mean(axis=0), 0.25)
    chance = np.hypot(0.15, 2 * harm.scatter / np.sqrt(len(some)))
    return ratio ** np.clip(np.abs(np.log(ratio)) / chance - 1, 0, 1)
