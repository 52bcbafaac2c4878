"""Fits all windows of a block together: what one window measures is subtracted in the others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.example import ExampleFit
from sof.retrieval.fit import WindowFit, WindowFitter
from sof.retrieval.misfit import PlumeMeans
from sof.retrieval.model import RetrievalModel
from sof.retrieval.search import gases_in

_FELT_SIGMAS = 0.2  # errors of one spectrum
_SUBTRACTION_ERROR = 0.1  # references of one gas in two bands, and their instrument's faults, differ by this


@dataclass(frozen=True, eq=False)
class Aligned:
    """One window of a block, with the drift undone. `levels` are the mean signals, which were divided out."""

    spectra: FloatArray
    levels: FloatArray
    usable: BoolArray

    def mean(self, members: BoolArray) -> FloatArray:
        """Average the members, trusting the brighter more."""
        weight = np.where(members, np.minimum(self.levels / np.median(self.levels[members]), 1.0), 0.0) ** 2
        return ((weight / weight.sum()).astype(np.float32) @ self.spectra).astype(float)


@dataclass(frozen=True)
class CleanNoise:
    """The mean signal and relative noise of a spectrum in clean air, and how many the reference averages."""

    level: float
    noise: float
    members: int

    @classmethod
    def of(cls, aligned: Aligned, fit: WindowFit, members: BoolArray) -> "CleanNoise":
        count = int(members.sum())
        level = float(np.median(aligned.levels[members]))
        own_share = np.sqrt(
            count / max(count - 1, 1)
        )  # a member is part of the mean that it is fitted against
        noise = np.median((fit.noise * aligned.levels)[members]) / level * own_share
        return cls(level, max(float(noise), 1e-6), count)

    def at(self, levels: FloatArray) -> FloatArray:
        """Return the noise of spectra this bright, with that of the reference."""
        dimming = self.level / np.where(levels > 0, levels, self.level)
        return self.noise * np.sqrt(dimming**2 + 1 / self.members)


class BlockFit:
    """Mappings are by window, and lack those that could not be fitted."""

    def __init__(
        self,
        model: RetrievalModel,
        fitters: Mapping[int, WindowFitter],
        block: Mapping[int, Aligned],
        known: Mapping[WindowFitter, WindowFit] | None = None,
    ) -> None:
        """`known` are thin fits that were made already, with nothing subtracted."""
        self.model, self.fitters, self.block = model, dict(fitters), block
        self._alone = {
            fitter: (known or {}).get(fitter) or fitter.fit(block[window].spectra)
            for window, fitter in fitters.items()
        }
        self.fits = {window: self._alone[fitter] for window, fitter in fitters.items()}
        homes = {gas: index for index in reversed(self.fitters) for gas in model.windows[index].at_home}
        self._bystanders = {
            window: {
                gas: home
                for gas, home in homes.items()
                if gas in model.windows[window].gases and gas not in fitter.gases
            }
            for window, fitter in fitters.items()
        }
        self._subtracted = {window: self._bystander_columns(window) for window in fitters}
        for window, fitter in fitters.items():
            if self._bystanders[window]:
                self.fits[window] = fitter.subtract(
                    self.fits[window], list(self._bystanders[window]), self._subtracted[window]
                )

    def with_plans(self, changes: Mapping[int, Mapping[str, object]]) -> "BlockFit":
        """Fit again with these fields of each window's plan changed."""
        fitters = {
            index: fitter.with_plan(**changes.get(index, {})) for index, fitter in self.fitters.items()
        }
        return self if fitters == self.fitters else BlockFit(self.model, fitters, self.block, self._alone)

    def with_gases_found(self, noises: Mapping[int, CleanNoise]) -> "BlockFit":
        """Fit the gases that show in a window, there and wherever else that much of them would matter."""
        searches, amounts = {}, dict[str, float]()
        for window, fitter in self.fitters.items():
            fit, aligned, clean = self.fits[window], self.block[window], noises[window]
            noise = clean.at(aligned.levels)
            means = PlumeMeans.of(fitter.design, fit, aligned.usable & ~fit.thick, noise)
            # Flicker and the like leave more than noise in a spectrum, and average down as noise does.
            own = np.where(aligned.usable, np.clip(fit.noise, noise / 2, 2 * noise), 0)
            scatter = np.sqrt(means.by_chance(own**2, clean.noise**2 / clean.members))
            total = np.maximum(means.weights.sum(axis=1), 1e-300)
            searches[window] = gases_in(
                fitter, means.residuals / total[:, None], means.columns / total[:, None], scatter / total
            )
            amounts |= {gas: max(amount, amounts.get(gas, 0)) for gas, amount in searches[window].items()}
        changes: dict[int, dict[str, object]] = {}
        for window, fitter in self.fitters.items():
            others = [
                gas
                for gas, amount in amounts.items()
                if gas in fitter.optics.window.gases
                and gas
                not in (
                    *fitter.gases,
                    *searches[window],
                    *self._bystanders[window],
                    *fitter.optics.window.band.sky,
                )
                and amount * fitter.false_sigmas(gas, self.sums(window)) > _FELT_SIGMAS * noises[window].noise
            ]
            changes[window] = {"gases": (*fitter.gases, *searches[window], *others)}
        return self.with_plans(changes)

    def refine_thick(self) -> None:
        """Fit thick plumes with the exact model: twice, if what is subtracted from them was thick too."""
        thick = {window: fit.thick & self.block[window].usable for window, fit in self.fits.items()}
        shared = np.sum(list(thick.values()), axis=0) > 1
        for again in (False, True):
            for window, fitter in self.fitters.items():
                fit, gases = self.fits[window], list(self._bystanders[window])
                if again and gases:
                    columns = self._bystander_columns(window)
                    if (change := columns - self._subtracted[window]).any():
                        noise = fit.noise
                        fit = self.fits[window] = fitter.subtract(
                            fit, gases, change * ~thick[window][:, None]
                        )
                        fit.noise = np.where(thick[window], noise, fit.noise)
                    self._subtracted[window] = columns
                elif again:
                    continue
                absorption = fitter.optics.per_column[fitter.optics.window.rows(gases)]
                for row in np.flatnonzero(thick[window] & (shared | (not again))).tolist():
                    fitter.fit_exactly(fit, row, self._subtracted[window][row] @ absorption)

    def sums(self, window: int) -> FloatArray:
        """Return a row of weights over the fitted gases for each of the window's species."""
        gases = self.fitters[window].gases
        return np.array([self.model.species[index].weights(gases) for index in self.model.species_in(window)])

    def subtraction_errors(self, window: int, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the random variance and the systematic error that subtracting adds to each sum of columns."""
        fitter, bystanders = self.fitters[window], self._bystanders[window]
        estimators = fitter.estimators(sums)
        crosstalk = fitter.absorption(list(bystanders)) @ estimators.T
        variance = np.zeros((len(self.fits[window].noise), len(sums)))
        for home in dict.fromkeys(bystanders.values()):
            other = self.fitters[home]
            spread = np.zeros((len(other.gases), len(sums)))
            for (gas, place), row in zip(bystanders.items(), crosstalk, strict=True):
                if place == home:
                    spread[other.gases.index(gas)] = row
            unit = np.sum(spread * (other.design.gas_covariance @ spread), axis=0)
            variance += np.outer(np.where(self._trusted(home), self.fits[home].noise, 0) ** 2, unit)
        return variance, _SUBTRACTION_ERROR * self._subtracted[window] @ crosstalk

    def example(self, window: int, row: int) -> ExampleFit:
        """The gases of a mixture, such as the alkanes, are shown as their sum."""
        fitter, fit, model = self.fitters[window], self.fits[window], self.model
        measured, modelled = fitter.optical_depths(fit, row)
        per_column = fitter.optics.per_column[fitter.optics.window.rows(fitter.gases)]
        mixtures = {gas: one.name for one in model.species if one.is_mixture for gas in one.parts}
        variants = fitter.optics.window.variants
        by_gas: dict[str, FloatArray] = {}
        for gas, depth in zip(fitter.gases, -fit.columns[row][:, None] * per_column, strict=True):
            name = variants[gas][0] if gas in variants else mixtures.get(gas, gas)
            by_gas[name] = by_gas.get(name, 0.0) + np.where(fitter.used, depth, np.nan)
        band = fitter.optics.window.band
        return ExampleFit("", band.name, band.grid.wavenumber_cm1, measured, modelled, by_gas)

    def _trusted(self, window: int) -> BoolArray:
        fit = self.fits[window]
        return self.block[window].usable & fit.converged & (fit.noise < 0.2)

    def _bystander_columns(self, window: int) -> FloatArray:
        columns = np.zeros((len(self.fits[window].noise), len(self._bystanders[window])))
        for place, (gas, home) in enumerate(self._bystanders[window].items()):
            known = self.fits[home].columns[:, self.fitters[home].gases.index(gas)]
            columns[:, place] = np.where(self._trusted(home), known, 0)
        return columns
