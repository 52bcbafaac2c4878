"""Fits one window of many spectra against a reference spectrum.

Weights come from the reference, so one matrix serves every spectrum with a thin plume.
A thick plume is fitted again by itself, with the exact model.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sof.arrays import BoolArray, FloatArray
from sof.retrieval.alignment.resample import derivative
from sof.retrieval.instrument.disturbances import Disturbances, Flicker, fringe_terms
from sof.retrieval.model import WorkingLineShape
from sof.retrieval.noise import Noise
from sof.retrieval.optics import DARKEST_SKY, Optics
from sof.retrieval.tiles import Tiles

_OPAQUE = 0.06  # of the window's brightest signal: darker points are left out
_BROAD_POINTS = 30
_THIN_DEPTH = 0.8
_THIN_CURVATURE = 0.06  # second order over first: what the expansion then misses is below 0.3 %
_MAX_STEPS = 25
_UNDOINGS = 3
_SMALL_FLICKER = 0.08
_LEAST_FREEDOM = 4
_SPARE_POINTS = 16  # a window with fewer beyond its terms does without the finer ones


class UnfittableError(ValueError):
    """The window has too few points with light in them for its terms."""


@dataclass(frozen=True, eq=False)
class FitPlan:
    """What one window is fitted against, and with which terms. Spectra have a mean of 1.

    `offset` is the part of the reference that is not sunlight. `trend` is the signal that the other terms
    leave for each unit of air mass, where clean air showed any.
    """

    reference: FloatArray
    line_shape: WorkingLineShape
    gases: tuple[str, ...]
    fit_shift: bool
    disturbances: Disturbances = Disturbances()
    offset: float = 0.0
    unapodized_share: float = 0.0
    trend: FloatArray | None = None


@dataclass(eq=False)
class WindowFit:
    """A row a spectrum. `terms` begin with the slant columns, in mg/m2, of the plan's gases.

    `spectra` are as fitted, after the terms in `undone` were taken out of them. `residual`
    and its rms, `noise`, are relative to the window's mean signal. `depth` is the plume's greatest optical
    depth. `exact` has the design of each spectrum that got the exact model.
    """

    spectra: FloatArray
    undone: FloatArray
    terms: FloatArray
    columns: FloatArray
    residual: FloatArray
    noise: FloatArray
    depth: FloatArray
    thick: BoolArray
    converged: BoolArray
    exact: dict[int, "Design"] = field(default_factory=dict)


class Design:
    """Least squares for terms whose `rows` are in units of signal, under correlated noise of variance 1."""

    def __init__(self, rows: FloatArray, gases: int, noise: Noise, used: BoolArray) -> None:
        scale = 1 / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
        self._scaled = scaled = rows * scale
        self.rows, self.noise, self.used = rows, noise, used
        whitened = noise.whiten(scaled) * used
        estimator = np.linalg.solve(whitened @ scaled.T + 1e-10 * np.eye(len(rows)), whitened)
        correlated = noise.correlate(estimator)
        covariance = correlated @ estimator.T
        freedom = used.sum() - 2 * np.sum(correlated * scaled) + np.sum(covariance * (scaled @ scaled.T))
        self.freedom = max(float(freedom), 1.0)
        self.estimator = estimator * scale
        self.gas_covariance = (covariance * scale * scale.T)[:gases, :gases]

    @cached_property
    def basis(self) -> FloatArray:
        """Orthonormal rows that span the terms."""
        strengths, mixes = np.linalg.eigh(self._scaled @ self._scaled.T)
        kept = strengths > 1e-11
        return (mixes[:, kept] / np.sqrt(strengths[kept])).T @ self._scaled

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.used)

    @cached_property
    def taken_by_tile(self) -> FloatArray:
        """The energy that the terms take out of white noise with a variance of 1."""
        return self.tiles.energy(self.basis.astype(np.float32)).sum(axis=0)

    def unexplained(self, rows: FloatArray) -> FloatArray:
        return rows - (rows @ self.basis.T) @ self.basis


class WindowFitter:
    """Raises UnfittableError."""

    def __init__(self, optics: Optics, plan: FitPlan) -> None:
        band = optics.window.band
        self.optics, self.plan = optics, plan
        self.gases, self._rows = plan.gases, optics.window.rows(plan.gases)
        self._reference = reference = plan.reference - plan.offset
        brightest = np.quantile(reference, 0.98)
        self.used = band.inside & (reference > _OPAQUE * brightest) & (brightest > 0)
        self._black = np.flatnonzero(band.inside & (optics.seen_sky <= DARKEST_SKY))
        self._divisor = np.where(self.used, reference, 1.0)
        self.weight = reference * self.used
        self.flicker = Flicker(band, plan.line_shape)

        nuisances = self._nuisance_terms()
        ends = len(self.gases) + np.cumsum([len(rows) for rows in nuisances.values()])
        self.places = {
            name: slice(int(end) - len(rows), int(end))
            for (name, rows), end in zip(nuisances.items(), ends, strict=True)
        }
        self._nuisance = np.vstack(list(nuisances.values()))
        terms = np.vstack([optics.per_column[self._rows], self._nuisance])
        if self.used.sum() < len(terms) + _LEAST_FREEDOM:
            raise UnfittableError(band.name)
        noise = Noise(plan.line_shape, band.grid.size, plan.unapodized_share)
        self.design = Design(terms * self.weight, len(self.gases), noise, self.used)

        pairs, per_pair = optics.second_order(self._rows)
        self._pairs = np.array(pairs, int).reshape(-1, 2).T
        self.projector = np.ascontiguousarray((self.design.estimator * self.weight).T, dtype=np.float32)
        self._pair_bias = per_pair @ self.projector
        self._basis = (np.vstack([terms, per_pair]) * self.used).astype(np.float32)
        self._gas_gram, self._pair_gram = (
            (rows * self.weight**2) @ rows.T for rows in (terms[: len(self.gases)], per_pair)
        )

    def with_plan(self, **changes: Any) -> "WindowFitter":
        """Return a fitter with these fields of the plan changed: this one, if there is no room for the terms."""
        if all(np.array_equal(getattr(self.plan, name), value) for name, value in changes.items()):
            return self
        try:
            return WindowFitter(self.optics, replace(self.plan, **changes))
        except UnfittableError:
            return self

    def fit(self, spectra: FloatArray) -> WindowFit:
        """Fit drift-corrected spectra as thin plumes, and mark those that are not."""
        spectra, log_ratio, undone = self._undisturbed(spectra)
        terms, products = self._terms(log_ratio)
        log_ratio -= np.hstack([terms, products]).astype(np.float32) @ self._basis
        log_ratio *= self.weight.astype(np.float32)
        noise, depth = self._rms(log_ratio), self._depth(terms)
        columns = terms[:, : len(self.gases)].copy()
        thick = ((depth > _THIN_DEPTH) | (self._curvature(columns) > _THIN_CURVATURE)) & (depth > 3 * noise)
        converged = np.ones(len(noise), bool)
        return WindowFit(spectra, undone, terms, columns, log_ratio, noise, depth, thick, converged)

    def subtract(self, fit: WindowFit, gases: list[str], columns_mg_m2: FloatArray) -> WindowFit:
        """Return the thin fits without these gases, which are not fitted here."""
        absorption = self.optics.per_column[self.optics.window.rows(gases)]
        crosstalk = absorption @ self.projector
        terms = fit.terms - columns_mg_m2 @ crosstalk
        left = absorption * self.weight - crosstalk @ self.design.rows
        residual = np.dot(columns_mg_m2.astype(np.float32), -left.astype(np.float32))  # @ is slow for one gas
        residual += fit.residual
        columns = terms[:, : len(self.gases)].copy()
        return replace(fit, terms=terms, columns=columns, residual=residual, noise=self._rms(residual))

    def fit_exactly(self, fit: WindowFit, row: int, beside: FloatArray) -> None:
        """Fit one spectrum again by Gauss-Newton steps in intensity, halving any that makes it worse.

        `beside` is ln(I / I_ref) of the gases that are known from other windows.
        """
        spectrum = fit.spectra[row] * self.used * np.exp(-np.clip(beside, -3, 3))
        terms, step = fit.terms[row].copy(), np.zeros(fit.terms.shape[1])
        best_cost, fit.converged[row] = math.inf, False
        for _ in range(_MAX_STEPS):
            signal, slopes, plume = self.modelled(terms + step)
            residual = spectrum - signal
            cost = float(residual @ self.design.noise.whiten(residual))
            if not cost <= best_cost * 1.001:
                step /= 2
                continue
            terms, best_cost = terms + step, cost
            design = fit.exact[row] = Design(slopes, len(self.gases), self.design.noise, self.used)
            step = design.estimator @ residual
            fit.terms[row], fit.residual[row] = terms + step, residual - step @ slopes
            fit.noise[row] = max(np.linalg.norm(fit.residual[row]) / np.sqrt(design.freedom), 1e-7)
            fit.depth[row] = -np.log(max(plume[self.used].min(), 1e-9))
            if np.linalg.norm(step @ slopes) < max(3 * fit.noise[row], 1e-4):
                fit.converged[row] = True
                break
        fit.columns[row] = fit.terms[row, : len(self.gases)]

    def modelled(self, terms: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the exact model's signal, its derivative by each term, and the plume's transmittance."""
        plume, slopes = self.optics.with_slopes(self._rows, terms[: len(self.gases)])
        offset = self.places["offset"]
        factors = terms.copy()
        factors[offset] = 0
        clear = self.weight * np.exp(np.clip(factors[len(self.gases) :] @ self._nuisance, -10, 10))
        rows = clear * np.vstack([slopes, plume * self._nuisance])
        rows[offset] = self.used  # the plume does not dim it
        return clear * plume + terms[offset].sum() * self.used, rows, plume

    def optical_depths(self, fit: WindowFit, row: int) -> tuple[FloatArray, FloatArray]:
        """Return the plume's measured and fitted optical depth: NaN at points left out."""
        plume = np.maximum(self.optics.transmittance(self._rows, fit.columns[row]), 1e-3)
        misfit = fit.residual[row] / self._divisor
        measured = np.maximum(plume + misfit, 1e-3) if row in fit.exact else plume * np.exp(misfit)
        return np.where(self.used, -np.log(measured), np.nan), np.where(self.used, -np.log(plume), np.nan)

    def absorption(self, gases: list[str] | tuple[str, ...]) -> FloatArray:
        """Return the signal that 1 mg/m2 of each gas adds."""
        return self.optics.per_column[self.optics.window.rows(gases)] * self.weight

    def zero_levels(self, spectra: FloatArray) -> FloatArray:
        """Return each spectrum's signal where the sky is black: 0 if it hardly is anywhere."""
        if len(self._black) < 8:
            return np.zeros(len(spectra))
        return np.sort(spectra[:, self._black], axis=1)[:, len(self._black) // 4]

    def unit_errors(self, sums: FloatArray) -> FloatArray:
        """Return the error of each weighted sum of the columns, at a noise of 1."""
        return np.sqrt(np.diag(sums @ self.design.gas_covariance @ sums.T))

    def estimators(self, sums: FloatArray) -> FloatArray:
        """Return rows whose dot product with a change of signal is that of each sum."""
        return sums @ self.design.estimator[: len(self.gases)]

    def false_sigmas(self, gas: str, sums: FloatArray) -> float:
        """Return the most that 1 mg/m2 of a gas that is not fitted adds to a sum, in its errors at unit noise."""
        return float(
            np.max(np.abs(self.estimators(sums) @ self.absorption([gas])[0]) / self.unit_errors(sums))
        )

    def _nuisance_terms(self) -> dict[str, FloatArray]:
        """Return the ways in which a spectrum differs from the reference without any plume."""
        window, reference, seen = self.optics.window, self._reference, self.plan.disturbances
        band, none = window.band, np.zeros((0, len(reference)))
        scale = band.grid.wavenumber_cm1 / band.centre_cm1  # drift and blur grow with it
        usual = len(self.gases) + len(self.optics.sky_changes) + window.polynomial_degree + 5
        roomy = self.used.sum() >= usual + _SPARE_POINTS
        width = np.array(
            [scale**order * derivative(reference, order) for order in ((2, 4) if roomy else (2,))]
        )
        return {
            "shift": (scale * derivative(reference, 1) / self._divisor)[None]
            if self.plan.fit_shift
            else none,
            "width": none if seen.flicker else width / self._divisor,
            "flicker": self.flicker.terms(reference) / self._divisor if seen.flicker else none,
            "offset": 1 / self._divisor[None] if seen.offset else none,
            "fringes": fringe_terms(band, seen.fringes_cm1),
            "air mass": self._air_mass_term()[None],
            "trend": none if self.plan.trend is None else self.plan.trend[None] / self._divisor,
            "sky": self.optics.sky_changes if roomy else self.optics.sky_changes[: len(band.sky)],
            "continuum": band.polynomials(window.polynomial_degree),
        }

    def _air_mass_term(self) -> FloatArray:
        """A longer path deepens the lines that the model lacks too, but not the instrument's broad response.

        Nor does it deepen those of a plume gas that the reference holds, however poorly that is modelled.
        """
        window, held = self.optics.window, self.optics.held_mg_m2
        likenesses = [*held, *(name for name, (gas, _) in window.variants.items() if gas in held)]
        unmodelled = np.log(self._divisor / self.optics.seen_sky)
        rows = np.vstack([unmodelled, self.optics.per_column[window.rows(likenesses)]])
        smooth = gaussian_filter1d(
            np.vstack([np.ones(len(unmodelled)), rows]) * self.weight**2, _BROAD_POINTS
        )
        lines, *gases = rows - smooth[1:] / (smooth[0] + 1e-9)
        if gases:
            lines = (
                lines - np.linalg.lstsq((gases * self.weight).T, lines * self.weight, rcond=None)[0] @ gases
            )
        return lines

    def _undisturbed(self, spectra: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the spectra without offset and flicker, their ln(I / I_ref), and the terms that were undone.

        Both add to the signal, which the logarithm follows only while they are small. And both act on the
        plume's lines too.
        """
        seen, offset, flicker = self.plan.disturbances, self.places["offset"], self.places["flicker"]
        if self.plan.offset or seen.offset or seen.flicker:
            spectra = spectra - np.float32(self.plan.offset)
        log_ratio = self._log_ratio(spectra)
        undone = np.zeros((len(spectra), self.projector.shape[1]))
        rows = np.arange(len(spectra) if seen.offset or seen.flicker else 0)
        for _ in range(_UNDOINGS):
            if not len(rows):
                break
            terms = self._terms(log_ratio[rows])[0]
            terms[self._depth(terms) > 2 * _THIN_DEPTH] = 0
            terms[:, offset] = np.clip(terms[:, offset], -0.3, 0.3)
            spectra[rows] -= terms[:, offset].sum(axis=1, keepdims=True).astype(np.float32)
            if seen.flicker:
                spectra[rows] = self.flicker.undone(spectra[rows], terms[:, flicker])
            for place in (offset, flicker):
                undone[rows, place] += terms[:, place]
            log_ratio[rows] = self._log_ratio(spectra[rows])
            rows = (
                rows[np.abs(self.flicker.halfway_change(terms[:, flicker])) > _SMALL_FLICKER]
                if seen.flicker
                else rows[:0]
            )
        return spectra, log_ratio, undone

    def _log_ratio(self, spectra: FloatArray) -> FloatArray:
        ratio: FloatArray = np.divide(spectra, self._divisor.astype(np.float32))
        return np.log(np.maximum(ratio, 1e-3, out=ratio), out=ratio)

    def _terms(self, log_ratio: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the terms to second order, and the products of columns that this took."""
        linear = (log_ratio @ self.projector).astype(float)
        gases = slice(len(self.gases))
        # The expansion diverges for thick plumes, so there the linear answer stands as a first guess.
        columns = linear[:, gases]
        expandable = (self._curvature(columns) < 4 * _THIN_CURVATURE)[:, None]
        for _ in range(4):
            products = self._products(columns) * expandable
            columns = linear[:, gases] - products @ self._pair_bias[:, gases]
        return linear - products @ self._pair_bias, products

    def _depth(self, terms: FloatArray) -> FloatArray:
        gases = slice(len(self.gases))
        return -(terms[:, gases].astype(np.float32) @ self._basis[gases]).min(axis=1).astype(float)

    def _rms(self, residual: FloatArray) -> FloatArray:
        square_sum = np.vecdot(residual, residual).astype(float)
        return np.sqrt(np.maximum(square_sum / self.design.freedom, 1e-14))

    def _products(self, columns: FloatArray) -> FloatArray:
        return columns[:, self._pairs[0]] * columns[:, self._pairs[1]]

    def _curvature(self, columns: FloatArray) -> FloatArray:
        """Return the size of the second-order term over that of the first."""
        products = self._products(columns)
        second = np.sum(products @ self._pair_gram * products, axis=1)
        first = np.sum(columns @ self._gas_gram * columns, axis=1)
        return np.sqrt(np.abs(second) / np.maximum(first, 1e-30))
