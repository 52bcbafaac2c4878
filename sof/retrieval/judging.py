"""Turns one window's fits into columns with their errors, and says where no useful error can be given."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sof.arrays import BoolArray, FloatArray
from sof.retrieval import quality
from sof.retrieval.alignment.resample import derivative
from sof.retrieval.findings import FoundGas, UnknownAbsorber
from sof.retrieval.misfit import Harm, PlumeMeans
from sof.retrieval.reference import Reference
from sof.retrieval.windows import BlockFit

UNKNOWN_ABSORBER, MISFIT = "unknown_absorber", "misfit"

_MODEL_ERROR = 0.03  # of a plume's absorption: what references and line shape may leave unexplained
# Gases resemble each other more than chance patterns do, so an unknown one does more harm than its residual
# suggests. The factors are the rms found when real gases were left out of the fit.
_LIKENESS, _LIKENESS_TO_MIXTURE, _LIKENESS_TO_OTHERS = 2.0, 4.0, 2.5
_OFFSET_ERROR = 0.3  # of an offset that was taken out
_UNKNOWN_SIGMAS = 8.0
_NOISIEST = 1.3  # times the noise of clean air: a residual beyond it is misfit
_MOSTLY = 0.7  # of a mean, for it to count as clean air
_SHAKEN = 2.5  # times what spectra that misfit independently leave in their mean
_ON_LINES = 2.2  # times the share of a residual that lies on the sky's lines by chance
_SKY_ERROR = 0.03  # rms residual for each relative change of air mass
_IN_CLEAN_AIR = 0.4  # of a pattern, the share that clean air may have
_POOLED_FREEDOM = 20  # how much the noise of clean air counts beside a spectrum's own residual
_USELESS_DEPTH = 0.2  # an error that could hide this optical depth, and half of the column, is of no use
_BLACK_DEPTH = 3.0
_UNRESOLVED = 25.0  # times the error that the species would have with no other gas or term
_FEWEST_FOR_MEANS = 3


@dataclass(frozen=True, eq=False)
class WindowColumns:
    """Arrays have a row a spectrum, and a column for each of the window's species. Columns are slant."""

    columns: FloatArray
    errors: FloatArray
    systematic: dict[str, FloatArray]
    faults: dict[str, BoolArray]
    found_gases: list[FoundGas]
    unknown_absorbers: list[UnknownAbsorber]
    excess_k: dict[str, float]


class WindowJudge:
    """Its sums are the window's species, and then each other gas that was fitted."""

    def __init__(
        self, fitted: BlockFit, window: int, reference: Reference, members: BoolArray, air_masses: FloatArray
    ) -> None:
        self._fitted, self._window, self._reference = fitted, window, reference.windows[window]
        self._extra_air_mass, self._air_mass = air_masses - reference.air_mass, reference.air_mass
        self._fitter, self._fit = fitter, fit = fitted.fitters[window], fitted.fits[window]
        self._usable = fitted.block[window].usable
        own = fitted.sums(window)
        self._count = len(own)
        others = np.flatnonzero(~own.any(axis=0))
        self._others = [fitter.gases[place] for place in others]
        self._sums = np.vstack([own, np.eye(len(fitter.gases))[others]])
        species = [fitted.model.species[index] for index in fitted.model.species_in(window)]
        self._likeness = np.array(
            [_LIKENESS_TO_MIXTURE if one.is_mixture else _LIKENESS for one in species]
            + [_LIKENESS_TO_OTHERS] * len(others)
        )
        self._scales = np.append(self._reference.error_scales, np.ones(len(others)))
        self._harm = Harm(fitter.design, fitter.estimators(self._sums))
        self._expected = self._reference.clean.at(fitted.block[window].levels)
        self._absorption = fitter.absorption(fitter.gases)
        self._thin = self._usable & ~fit.thick
        self._means = PlumeMeans.of(fitter.design, fit, self._thin, self._expected)
        self._totals = np.maximum(self._means.weights.sum(axis=1), 1e-300)
        self._in_clean_air = self._means.weights @ members / self._totals > _MOSTLY

    def judge(self) -> WindowColumns:
        means = self._means
        seen = self._harm.variance(self._fit.residual)
        as_noise, of_noise, of_misfit = self._own_variances(seen)
        # A lone spectrum's misfit can't be shown to be shared with others, nor can a thick one's be averaged.
        alone = ~self._thin | (self._thin.sum() < _FEWEST_FOR_MEANS)
        unknown_means, unknown_alone = self._unknown_in_means(), self._unknown_alone() & alone & self._usable
        nearby = np.interp(np.arange(len(alone)), means.centres, unknown_means[:-1]) > 0
        unknown = np.where(alone, unknown_alone, nearby)[:, None]

        mean_seen = self._harm.variance(means.residuals)
        shared = self._harm.beyond(mean_seen, means.by_chance(seen * self._thin[:, None], self._of_reference))
        systematic = np.where(alone[:, None], np.sqrt(of_misfit), means.for_each_spectrum(np.sqrt(shared)))
        systematic *= self._likeness
        of_subtraction, subtracted = self._fitted.subtraction_errors(self._window, self._sums)
        # What is subtracted may be of either sign, and must not make up for a misfit.
        subtracted *= np.where(subtracted[self._usable].sum(axis=0) < 0, -1, 1)
        of_misfit *= np.where(unknown, self._likeness, _LIKENESS) ** 2
        columns = self._fit.columns @ self._sums.T
        diluted = _OFFSET_ERROR * abs(self._fitter.plan.offset) * columns
        errors = np.sqrt(np.maximum(as_noise, of_noise + of_misfit) + of_subtraction)

        mean_variance = np.maximum(
            mean_seen, means.by_chance(as_noise * self._thin[:, None], self._of_reference)
        )
        mean_errors = np.sqrt(mean_variance) * np.where(unknown_means[:, None], self._likeness, 1)
        own = np.s_[:, : self._count]
        return WindowColumns(
            columns[own],
            errors[own],
            {
                UNKNOWN_ABSORBER: (systematic * unknown)[own],
                MISFIT: (systematic * ~unknown + subtracted + diluted)[own],
            },
            self._faults(columns[own], errors[own]),
            self._found_gases(columns, np.hypot(errors, systematic), mean_errors),
            self._unknown_absorbers(unknown_means, unknown_alone),
            self._excess_k(),
        )

    @property
    def _of_reference(self) -> FloatArray:
        """The variance that the reference's own noise gives each sum."""
        clean = self._reference.clean
        return self._harm.of_unit_noise * self._scales * clean.noise**2 / clean.members

    def _own_variances(self, seen: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each sum's variance if the whole residual were noise, and those of its noise and its misfit."""
        fit, design = self._fit, self._fitter.design
        share = design.freedom / (design.freedom + _POOLED_FREEDOM)
        whole = (share * fit.noise**2 + (1 - share) * self._expected**2)[:, None] * self._scales
        noise = np.minimum(whole, (_NOISIEST * self._expected[:, None]) ** 2 * self._scales)
        unit = np.tile(self._fitter.unit_errors(self._sums) ** 2, (len(noise), 1))
        misfit = self._harm.beyond(seen, noise * self._harm.of_unit_noise)
        for row, exact in fit.exact.items():
            harm = Harm(exact, self._sums @ exact.estimator[: len(self._fitter.gases)])
            unit[row] = np.diag(self._sums @ exact.gas_covariance @ self._sums.T)
            misfit[row] = harm.beyond(
                harm.variance(fit.residual[row : row + 1]), noise[row] * harm.of_unit_noise
            )
        return whole * unit, noise * unit, misfit

    def _absorbed(self, columns: FloatArray) -> FloatArray:
        """Return the sum of squares of the signal that each row of columns takes."""
        return np.sum(columns @ (self._absorption @ self._absorption.T) * columns, axis=1)

    def _stands_out(self, energy: FloatArray, noise_variance: FloatArray, absorbed: FloatArray) -> BoolArray:
        """Say where a residual is more than noise, and more than imperfect references of the gases leave."""
        freedom = self._fitter.design.freedom
        excess = energy - freedom * noise_variance
        return (excess > _UNKNOWN_SIGMAS * 2 * np.sqrt(freedom) * noise_variance) & (
            excess > _MODEL_ERROR**2 * absorbed
        )

    def _unknown_in_means(self) -> BoolArray:
        means, clean, fit = self._means, self._reference.clean, self._fit
        energy = np.einsum("ij,ij->i", means.residuals, means.residuals, dtype=float)
        noise = np.where(self._thin, np.minimum(fit.noise, self._expected) ** 2, 0)
        # Shaking leaves much in single spectra, which averages down, but less surely than noise.
        shaken = means.weights**2 @ (np.where(self._thin, fit.noise**2, 0) - noise)
        by_chance = means.by_chance(noise, clean.noise**2 / clean.members)
        unknown = self._stands_out(
            energy - _SHAKEN * self._fitter.design.freedom * shaken, by_chance, self._absorbed(means.columns)
        )
        if not unknown.any():
            return unknown

        # A plume's gas is absent in clean air. What clean air has too, more or less of, is the sky's.
        in_clean_air, patterns = self._in_clean_air, means.residuals / self._totals[:, None]
        size = np.maximum(np.sum(patterns**2, axis=1), 1e-300)
        shares = patterns @ patterns[:-1].T / size[:, None]
        is_transient = (shares.min(axis=1) > -_IN_CLEAN_AIR) & (
            shares[:, in_clean_air[:-1]].max(axis=1, initial=0) < _IN_CLEAN_AIR
        )
        extra_air_mass = means.weights @ self._extra_air_mass / self._totals
        return unknown & is_transient & ~in_clean_air & ~self._may_be_sky(patterns, extra_air_mass)

    def _may_be_sky(self, residuals: FloatArray, extra_air_mass: FloatArray) -> BoolArray:
        """Say which residuals sit on the sky's own lines, or are no more than the sun's movement leaves."""
        reference, used = self._fitter.plan.reference, self._fitter.used
        lines = uniform_filter1d(derivative(reference, 1) ** 2 + derivative(reference, 2) ** 2, 3)
        lines /= uniform_filter1d(lines, 101) + 1e-12
        squares = residuals.astype(float) ** 2
        energy = squares.sum(axis=1)
        on_lines = squares @ lines > _ON_LINES * lines[used].mean() * energy
        return on_lines | (energy < used.sum() * (_SKY_ERROR * extra_air_mass / self._air_mass) ** 2)

    def _unknown_alone(self) -> BoolArray:
        fit, fitter = self._fit, self._fitter
        absorbed = self._absorbed(fit.columns)
        for row in fit.exact:
            linear = fit.columns[row] @ self._absorption / np.where(fitter.used, fitter.weight, 1)
            absorbed[row] = np.sum((fitter.weight * np.expm1(np.minimum(linear, 1))) ** 2)
        unknown = self._stands_out(fitter.design.freedom * fit.noise**2, 1.5 * self._expected**2, absorbed)
        if unknown.any():
            unknown[unknown] = ~self._may_be_sky(fit.residual[unknown], self._extra_air_mass[unknown])
        return unknown

    def _faults(self, columns: FloatArray, errors: FloatArray) -> dict[str, BoolArray]:
        fit, fitter, limits = self._fit, self._fitter, self._fitted.model.limits
        sums = self._sums[: self._count]
        typical = sums @ self._absorption / sums.sum(axis=1, keepdims=True)
        depth_per_mg_m2 = np.abs(typical / np.where(fitter.used, fitter.weight, 1)).max(axis=1)
        useless = ~((errors * depth_per_mg_m2 <= _USELESS_DEPTH) | (errors <= 0.5 * np.abs(columns)))
        useless |= ~fit.converged[:, None]
        weak = np.minimum(fit.noise, self._expected) * limits.min_snr > 1
        useless &= ~weak[:, None]
        black = (fit.depth > _BLACK_DEPTH)[:, None]

        saturated = np.abs(fitter.zero_levels(fit.spectra)) > np.maximum(
            limits.max_zero_level, 2 * self._expected
        )
        if limits.max_optical_depth:
            saturated |= fit.depth > limits.max_optical_depth
        poor = np.zeros(len(weak), bool)
        if limits.max_residual_ratio:
            allowed = limits.max_residual_ratio * np.maximum(self._expected, 1e-4)
            poor = fit.noise > np.hypot(allowed, _MODEL_ERROR * np.clip(fit.depth, 0, 1))

        design = fitter.design
        continuum = np.linalg.qr(design.rows[fitter.places["continuum"]].T)[0]
        alone = np.linalg.norm(typical - typical @ continuum @ continuum.T, axis=1)
        blurred = fitter.unit_errors(sums) * alone > _UNRESOLVED
        name = fitter.optics.window.band.name
        return {
            quality.SATURATION: saturated[:, None] | (useless & black),
            quality.POOR_FIT: poor[:, None] | (useless & ~black),
            f"{quality.LOW_SIGNAL} in {name}": np.broadcast_to(weak[:, None], columns.shape),
            quality.UNRESOLVED: np.broadcast_to(blurred, columns.shape),
        }

    def _excess_k(self) -> dict[str, float]:
        """Return how much warmer each gas is whose change with temperature was fitted, over the whole block."""
        columns = dict(zip(self._fitter.gases, self._means.columns[-1].tolist(), strict=True))
        excess_k: dict[str, float] = {}
        for name, (gas, step_k) in self._fitter.optics.window.variants.items():
            if name in columns and columns[gas] > 0:
                excess_k[gas] = excess_k.get(gas, 0.0) + step_k * columns[name] / columns[gas]
        return excess_k

    def _found_gases(
        self, columns: FloatArray, errors: FloatArray, mean_errors: FloatArray
    ) -> list[FoundGas]:
        """Return every gas that was fitted beside the species, however faint."""
        if not self._usable.any():
            return []
        band = self._fitter.optics.window.band
        elsewhere = {gas for species in self._fitted.model.species for gas in species.parts} | set(
            self._fitter.optics.window.variants
        )
        # A plume stands out not only from its errors, but from how much the column wanders without one.
        levels = self._means.columns @ self._sums.T / self._totals[:, None]
        wander = np.maximum(levels[self._in_clean_air].max(axis=0, initial=0), -levels.min(axis=0))
        if (trend := self._fitter.plan.trend) is not None:
            by_air_mass = np.sqrt(self._harm.variance(trend[None])[0]) * np.abs(self._extra_air_mass).max()
            wander = np.maximum(wander, self._likeness * by_air_mass)
        mean_sigmas = levels / np.maximum(mean_errors / self._totals[:, None], wander / 2)
        found = []
        for place, gas in enumerate(self._others, start=self._count):
            series = np.where(self._usable & self._fit.converged, columns[:, place], 0)
            row = int(uniform_filter1d(series, 3).argmax())
            sigmas = max(
                float(mean_sigmas[:, place].max()), series[row] / max(errors[row, place], wander[place])
            )
            if gas not in elsewhere and gas not in band.sky:
                error = float(max(errors[row, place], np.median(errors[self._usable, place])))
                found.append(FoundGas(gas, band.name, float(series[row]), error, sigmas, row))
        return found

    def _unknown_absorbers(self, in_means: BoolArray, alone: BoolArray) -> list[UnknownAbsorber]:
        """Return the strongest, as the optical depth that is left in the mean around it."""
        means, fitter = self._means, self._fitter
        nearby = np.flatnonzero(in_means[:-1])
        alone = alone & (np.convolve(alone, np.ones(3))[1:-1] > 1)  # a single spectrum may have had a jolt
        residuals = np.vstack(
            [means.residuals[nearby] / self._totals[nearby, None], self._fit.residual[alone]]
        )
        if not len(residuals):
            return []
        rows = np.append(means.weights[nearby].argmax(axis=1), np.flatnonzero(alone))
        best = int(np.sum(residuals**2, axis=1).argmax())
        band = fitter.optics.window.band
        depth = np.where(fitter.used, -residuals[best] / np.where(fitter.used, fitter.weight, 1), np.nan)
        peak = int(uniform_filter1d(-residuals[best], 3).argmax())
        model = self._fitted.model
        species = tuple(model.species[index].name for index in model.species_in(self._window))
        wavenumber_cm1 = band.grid.wavenumber_cm1
        return [
            UnknownAbsorber(
                band.name, float(wavenumber_cm1[peak]), float(np.nanmax(depth[max(peak - 1, 0) : peak + 2])),
                wavenumber_cm1, depth, species, int(rows[best]),
            )
        ]  # fmt: skip
