"""Fits a block against the mean of some of its spectra, with every term and gas that turns out to be needed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sof.arrays import BoolArray, FloatArray, IntArray
from sof.retrieval.alignment.resample import derivative
from sof.retrieval.clean_air import MIN_MEMBERS
from sof.retrieval.fit import Design, FitPlan, UnfittableError, WindowFitter
from sof.retrieval.instrument.disturbances import Disturbances
from sof.retrieval.instrument.line_shape import measure_line_shape
from sof.retrieval.instrument.offset import measure_offsets
from sof.retrieval.instrument.survey import find_disturbances
from sof.retrieval.misfit import Harm
from sof.retrieval.model import RetrievalModel
from sof.retrieval.noise import Noise
from sof.retrieval.optics import Optics
from sof.retrieval.sky import Sky, fit_sky
from sof.retrieval.windows import Aligned, BlockFit, CleanNoise

_SURVEYED_SPECTRA = 64
_MOST_BLUR_CM1 = 0.2  # beside the line shape seen: more than that is the sky model's error
_SAME_SKY = 0.01  # of transmittance, and of a squared working point's blur
_ENOUGH_FOR_FRINGES = 12  # clean spectra
_STANDS_OUT = 1.25
_COSTLY = 5.0  # times a species' error without the terms
_ABSURD_OFFSET = 0.08
_CLEAR_TREND = 3.0  # in power, over that which noise gives
_CROOKED = 0.15  # of a trend's variance
_HELD_SIGMAS = 8.0
_HELD_DEPTH, _THICK_HELD = 0.03, 0.3


def fit_against_mean(
    model: RetrievalModel,
    block: Mapping[int, Aligned],
    members: BoolArray,
    air_masses: FloatArray,
    earlier: BlockFit | None,
    *,
    is_clean: bool,
) -> BlockFit:
    """`earlier` is a fit against other members, from which this one starts.

    The line shape and the offset are measured only once the members are known to be clean.
    """
    fitters = _fitters(model, block, members, float(air_masses[members].mean()), earlier, is_clean)
    fitted = BlockFit(model, fitters, block)
    if not fitters:
        return fitted
    was_undisturbed = earlier is not None and all(
        index in earlier.fitters
        and (before := earlier.fitters[index].plan).disturbances == Disturbances()
        and before.line_shape == fitter.plan.line_shape
        for index, fitter in fitters.items()
    )
    if not was_undisturbed:
        fitted = _with_disturbances(fitted, _survey(fitted, members, air_masses))
    if is_clean:
        offsets = measure_offsets(fitted, members)
        fitted = fitted.with_plans({index: {"offset": offset} for index, offset in offsets.items()})
    fitted = fitted.with_plans(
        {index: {"trend": trend} for index, trend in _trends(fitted, air_masses).items()}
    )
    if not is_clean and not any(_stands_out(fitted, index) for index in fitters):
        return fitted  # a gas that faint does not sway the choice of clean air
    return fitted.with_gases_found(
        {index: CleanNoise.of(block[index], fit, members) for index, fit in fitted.fits.items()}
    )


def some_of(rows: BoolArray) -> IntArray:
    """Return enough of these rows, evenly spread, to measure the instrument on."""
    chosen = np.flatnonzero(rows)
    return chosen[:: -(-len(chosen) // _SURVEYED_SPECTRA)]


def _stands_out(fitted: BlockFit, window: int) -> bool:
    """Say whether some successive spectra leave more than the others do."""
    aligned = fitted.block[window]
    left = uniform_filter1d((fitted.fits[window].noise * aligned.levels)[aligned.usable], 5)
    return bool(left.max() > _STANDS_OUT * np.median(left))


def _fitters(
    model: RetrievalModel,
    block: Mapping[int, Aligned],
    members: BoolArray,
    air_mass: float,
    earlier: BlockFit | None,
    is_clean: bool,
) -> dict[int, WindowFitter]:
    means = [aligned.mean(members) for aligned in block.values()]
    bands = [model.windows[index].band for index in block]
    before = earlier.fitters if earlier else {}
    line_shape = model.line_shape
    skies = [
        before[index].optics.sky if index in before else Sky.guess(band, air_mass)
        for index, band in zip(block, bands, strict=True)
    ]
    if is_clean:
        line_shape, skies = measure_line_shape(line_shape, bands, means, skies)
        skies = [replace(sky, blur_cm2=min(sky.blur_cm2, _MOST_BLUR_CM1**2)) for sky in skies]
    else:
        skies = [
            fit_sky(band, line_shape, mean, sky) for band, mean, sky in zip(bands, means, skies, strict=True)
        ]

    fitters = {}
    for index, mean, sky in zip(block, means, skies, strict=True):
        window, old = model.windows[index], before.get(index)
        plan = FitPlan(mean, line_shape, window.always, model.drift_mode != "none")
        if earlier and old:
            share = Noise(line_shape, len(mean)).unapodized_share(
                earlier.fits[index].residual[some_of(members)]
            )
            plan = replace(plan, unapodized_share=share)
        if old and old.plan.line_shape == line_shape and _is_same_sky(old.optics, sky):
            optics, plan = old.optics, replace(plan, trend=old.plan.trend)
        else:
            optics = Optics(window, line_shape, sky, air_mass)
        if is_clean:
            optics = _with_held_gases(model, index, optics, plan, air_mass)
        with suppress(UnfittableError):
            fitters[index] = WindowFitter(optics, plan)
    return fitters


def _is_same_sky(optics: Optics, sky: Sky) -> bool:
    band = optics.window.band
    return (
        not optics.held_mg_m2
        and abs(sky.blur_cm2 - optics.sky.blur_cm2) < _SAME_SKY * band.grid.step_cm1**2
        and bool(np.abs(sky.transmittance(band) - optics.sky.transmittance(band)).max() < _SAME_SKY)
    )


def _survey(fitted: BlockFit, members: BoolArray, air_masses: FloatArray) -> dict[int, Disturbances]:
    everywhere, in_clean_air = {}, {}
    for index, fit in fitted.fits.items():
        thin = some_of(members | (fitted.block[index].usable & ~fit.thick))
        quiet = some_of(members) if members.sum() >= _ENOUGH_FOR_FRINGES else thin
        everywhere[index] = _in_noise(fitted, index, thin)
        residuals = everywhere[index] if np.array_equal(thin, quiet) else _in_noise(fitted, index, quiet)
        in_clean_air[index] = _without_trend(residuals, air_masses[quiet])
    return find_disturbances(fitted, everywhere, in_clean_air)


def _with_disturbances(plain: BlockFit, found: Mapping[int, Disturbances]) -> BlockFit:
    """Fit them, except where they look so like a species that its error would grow manifold.

    That happens where the reference has few lines but those of the species itself.
    """

    def errors(fitted: BlockFit, index: int) -> FloatArray:
        noise = np.median(fitted.fits[index].noise[fitted.block[index].usable])
        return noise * fitted.fitters[index].unit_errors(fitted.sums(index))

    def is_absurd(fitted: BlockFit, index: int) -> bool:
        offsets = fitted.fits[index].undone[
            fitted.block[index].usable, fitted.fitters[index].places["offset"]
        ]
        return bool(offsets.size and np.median(np.abs(offsets)) > _ABSURD_OFFSET)

    # An offset or flicker is a distorted copy of the reference, and so of any gas that it holds.
    found = {
        index: Disturbances(fringes_cm1=one.fringes_cm1)
        if plain.fitters[index].optics.held_depth > _THICK_HELD
        else one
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


def _without_trend(residuals: FloatArray, air_masses: FloatArray) -> FloatArray:
    path = air_masses - air_masses.mean()
    if len(path) < 2 * MIN_MEMBERS or np.ptp(path) < 0.005 * air_masses.mean():
        return residuals
    return residuals - np.outer(path, path @ residuals / (path @ path)).astype(np.float32)


def _in_noise(fitted: BlockFit, window: int, rows: IntArray) -> FloatArray:
    """Return residuals over their noise, in which the few strongest patterns, as of disturbances, do not count."""
    fit = fitted.fits[window]
    scaled = fit.residual[rows] * fitted.block[window].levels[rows, None].astype(np.float32)
    scaled /= max(np.abs(scaled).max(), 1e-30)
    strengths = np.maximum(np.linalg.eigvalsh(scaled @ scaled.T), 0)
    freedom = fitted.fitters[window].design.freedom
    rank = int(min(len(rows), freedom / 2))
    typical = strengths[::-1][:rank][rank // 3] if rank >= 6 else np.inf
    plain = np.minimum(strengths, 3 * typical).sum() / max(strengths.sum(), 1e-300)
    noise = np.maximum(fit.noise[rows], np.median(fit.noise[rows])) * np.sqrt(max(plain, 1e-6))
    return fit.residual[rows] / noise[:, None].astype(np.float32)


def _trends(fitted: BlockFit, air_masses: FloatArray) -> dict[int, FloatArray]:
    """Return the residual's growth with air mass, in the windows that clearly have one.

    No model has the sky's lines so right that it follows a sinking sun to a quiet instrument's noise.
    """
    trends = {}
    for index, fit in fitted.fits.items():
        thin = np.flatnonzero(fitted.block[index].usable & ~fit.thick)
        if fitted.fitters[index].plan.trend is not None:
            continue
        if len(thin) < 4 * MIN_MEMBERS or np.ptp(air_masses[thin]) < 0.005 * air_masses.mean():
            continue
        path, weights = air_masses[thin] - air_masses[thin].mean(), np.zeros(len(air_masses), np.float32)
        weights[thin] = path / (path @ path)
        trend = weights @ fit.residual
        noise = np.median(fit.noise[thin])
        if trend @ trend > _CLEAR_TREND * fitted.fitters[index].design.freedom * noise**2 / (path @ path):
            # An unknown gas at one end of the block makes a trend too, but no straight one.
            shown = (fit.residual @ trend)[thin] / (trend @ trend)
            crooked = np.var(shown - path) - 3 * noise**2 / (trend @ trend)
            if crooked < _CROOKED * np.var(path):
                trends[index] = trend.astype(float)
    return trends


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
            if (
                abs(depth) > _HELD_DEPTH / 3
                if gas in held
                else depth > _HELD_DEPTH and amount > needed * error
            ):
                clear[gas] = held.get(gas, 0.0) + float(amount)
        if not clear:
            break
        held = held | clear
        optics = Optics(window, plan.line_shape, optics.sky, air_mass, held)
    return optics
