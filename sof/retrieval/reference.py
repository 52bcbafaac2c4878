"""The reference spectrum: the mean of the spectra taken in clean air, ready to fit others against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.clean_air import MIN_MEMBERS, background_slopes, clean_spectra
from sof.retrieval.fit import FitPlan, WindowFitter
from sof.retrieval.mean_fit import fit_against_mean, some_of
from sof.retrieval.misfit import Harm
from sof.retrieval.model import RetrievalModel
from sof.retrieval.optics import Optics
from sof.retrieval.sky import Sky
from sof.retrieval.windows import Aligned, BlockFit, CleanNoise

_MAX_ROUNDS = 5
_PICKED_SIGMAS = 2.0  # how low the lowest of some tens of values is
_OWN_FAULT = 2.5  # residual over the usual one
_SETTLED_SIGMAS = 0.7  # errors of one spectrum, by which newly chosen clean air may differ from the reference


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
    chosen_from: int

    @property
    def error_factor(self) -> float:
        """A few spectra that were picked as the lowest of many lie below the true zero, by their own errors."""
        return float(np.sqrt(1 + _PICKED_SIGMAS**2 * (1 - self.members / self.chosen_from) / self.members))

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
        fitted = fit_against_mean(
            model, block, members, air_masses, earlier, is_clean=all_clean or round_ > 0
        )
        columns, errors, per_air_mass = _gauges(fitted, air_masses - air_mass)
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
    windows, probes = {}, dict[int, FloatArray]()
    for index, fitter in fitted.fitters.items():
        fit, sums, species = fitted.fits[index], fitted.sums(index), model.species_in(index)
        clean = CleanNoise.of(block[index], fit, members)
        probe = sums @ fitter.projector[:, : len(fitter.gases)].T
        modelled = probe @ fitter.optics.per_air_mass
        left = fit.columns @ sums.T - np.outer(air_masses - air_mass, modelled)
        slopes[species] = modelled + background_slopes(air_masses[usable], left[usable], members[usable])
        scales = _error_scales(fitted, index, members)
        species_errors[species] = clean.noise * fitter.unit_errors(sums) * np.sqrt(scales)
        air_mass_errors[species] = _air_mass_errors(fitter, sums)
        probes.update(zip(species, probe, strict=True))
        windows[index] = WindowReference(
            fitter.plan, fitter.optics.sky, fitter.optics.held_mg_m2, clean, scales
        )
    reference = Reference(
        windows,
        air_mass,
        slopes,
        int(members.sum()),
        probes,
        species_errors,
        air_mass_errors,
        int(usable.sum()),
    )
    return reference, fitted, members


def _gauges(fitted: BlockFit, extra_air_mass: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the columns by which clean air is told, of each species and each gas found.

    With them go their errors, and what a unit of air mass may add to each.
    """
    nothing: FloatArray = np.zeros((len(extra_air_mass), 0))
    columns, errors, per_air_mass = [nothing], [nothing], [nothing[0]]
    for index, fitter in fitted.fitters.items():
        fit, window = fitted.fits[index], fitted.model.windows[index]
        found = [gas not in window.always and gas not in window.variants for gas in fitter.gases]
        sums = np.vstack([fitted.sums(index), np.eye(len(fitter.gases))[found]])
        slopes = sums @ (fitter.optics.per_air_mass @ fitter.projector[:, : len(fitter.gases)])
        columns.append(fit.columns @ sums.T - np.outer(extra_air_mass, slopes))
        errors.append(np.outer(fit.noise, fitter.unit_errors(sums)))
        per_air_mass.append(_air_mass_errors(fitter, sums))
    return np.hstack(columns), np.hstack(errors), np.hstack(per_air_mass)


def _air_mass_errors(fitter: WindowFitter, sums: FloatArray) -> FloatArray:
    if fitter.plan.trend is None:
        return np.zeros(len(sums))
    return np.sqrt(Harm(fitter.design, fitter.estimators(sums)).variance(fitter.plan.trend[None])[0])


def _well_fitted(fitted: BlockFit, usable: BoolArray) -> BoolArray:
    """Leave out spectra with a fault of their own, unless too few would remain."""
    good = np.all(
        [fit.noise <= _OWN_FAULT * np.median(fit.noise[usable]) for fit in fitted.fits.values()], axis=0
    )
    return good if (good & usable).sum() >= MIN_MEMBERS else usable


def _error_scales(fitted: BlockFit, window: int, members: BoolArray) -> FloatArray:
    """Return how much more each species varies in clean air than plain noise of that size would make it."""
    fitter, fit, some = fitted.fitters[window], fitted.fits[window], some_of(members)
    harm = Harm(fitter.design, fitter.estimators(fitted.sums(window)))
    ratios = harm.variance(fit.residual[some]) / np.outer(fit.noise[some] ** 2, harm.of_unit_noise)
    ratio = np.maximum(np.minimum(ratios, 4 * np.median(ratios, axis=0)).mean(axis=0), 0.25)
    chance = np.hypot(0.15, 2 * harm.scatter / np.sqrt(len(some)))
    return ratio ** np.clip(np.abs(np.log(ratio)) / chance - 1, 0, 1)
