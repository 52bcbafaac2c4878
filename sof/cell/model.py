"""The cell's spectrum as a function of the fitted parameters, and its derivatives.

In each window, intensity = background * baseline * ILS[exp(-optical depth)] + zero level. The baseline and
the background's changes are linear, so they are solved for at every step and are not among the parameters.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.cell.absorbers import Absorber, Depths
from sof.cell.conditions import TEMPERATURE_RANGE_K, Conditions
from sof.cell.drift_search import CellDrift
from sof.cell.instrument import as_measured
from sof.cell.segments import Segment
from sof.spectroscopy.line_shape import LineShape

# The parameters, in order. One amount for each absorber follows them, and then each window's zero level.
DRIFT, DRIFT_SLOPE, LOG_WIDTH, BLUR, ASYMMETRY, SKEW, TEMPERATURE, AMOUNTS = range(8)


# In optical depth. Beyond it a negative amount gains linearly: it must not overflow, and a ceiling would let
# a band beside the window run to any negative amount, and pass for a baseline.
_MOST_GAIN = 3.0
_DILUTE = 1e-5  # a mole fraction below which self-broadening changes no width by 0.01 %


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One window at one set of parameters. `continuum` is what would be measured with no gas."""

    true_transmittance: FloatArray
    transmittance: FloatArray
    continuum: FloatArray
    residual: FloatArray
    baseline_basis: FloatArray


class CellModel:
    def __init__(
        self,
        segments: Sequence[Segment],
        absorbers: Sequence[Absorber],
        conditions: Conditions,
        line_shape: LineShape,
    ) -> None:
        self.segments, self.absorbers = segments, absorbers
        self._stated, self._line_shape = conditions, line_shape
        self.centre_cm1 = float(np.mean([segment.window for segment in segments]))
        self.baseline_degrees = [segment.baseline_degree for segment in segments]
        self.amounts = AMOUNTS + np.arange(len(absorbers))
        self.zero_levels = AMOUNTS + len(absorbers) + np.arange(len(segments))
        self.size = AMOUNTS + len(absorbers) + len(segments)
        gases = [absorber.gas for absorber in absorbers]
        self._main = np.array([gases.index(gas) for gas in gases])
        # Against a background with lines, the other gases are changes outside the cell.
        against_lines = any(segment.background_changes for segment in segments)
        self._in_cell = np.array([absorbers[main].is_wanted or not against_lines for main in self._main])
        self.depths = [
            Depths(absorbers, segment.grid, conditions, np.zeros(len(absorbers))) for segment in segments
        ]

    def stated_at(self, conditions: Conditions) -> "CellModel":
        """Return the same model, had these conditions been stated."""
        other, now = copy.copy(self), self.depths[0]
        other._stated = conditions
        near = replace(
            conditions,
            temperature_k=float(np.clip(
                now.conditions.temperature_k + conditions.temperature_k - self._stated.temperature_k,
                *TEMPERATURE_RANGE_K,
            )),
        )  # fmt: skip
        other.depths = [Depths(self.absorbers, each.grid, near, now.fractions) for each in self.segments]
        return other

    def drift(self, parameters: FloatArray) -> CellDrift:
        return CellDrift(self.centre_cm1, parameters[DRIFT], parameters[DRIFT_SLOPE])

    def line_shape(self, parameters: FloatArray) -> LineShape:
        start = self._line_shape
        return replace(
            start,
            width=start.width * math.exp(np.clip(parameters[LOG_WIDTH], -2, 2)),
            blur=start.blur + float(np.clip(parameters[BLUR], -1.5, 50)),
            asymmetry_rad=start.asymmetry_rad + float(parameters[ASYMMETRY]),
            skew=start.skew + float(np.clip(parameters[SKEW], -0.5, 0.5)),
        )

    def conditions(self, parameters: FloatArray) -> Conditions:
        temperature_k = np.clip(self._stated.temperature_k + parameters[TEMPERATURE], *TEMPERATURE_RANGE_K)
        return replace(self._stated, temperature_k=float(temperature_k))

    def _fractions(self, parameters: FloatArray) -> FloatArray:
        fractions = np.minimum(
            parameters[self.amounts][self._main] * self._stated.mole_fraction_per_ppm_m, 1.0
        )
        return np.where((fractions > _DILUTE) & self._in_cell, fractions, 0.0)

    def recompute_references(self, parameters: FloatArray) -> bool:
        """Compute the references again if the fit has moved too far for their slopes. Say whether it had."""
        conditions, fractions, now = self.conditions(parameters), self._fractions(parameters), self.depths[0]
        # The self-broadening of a gas that hardly shows cannot matter, and its amount wanders with the noise.
        peaks = [
            depths.per_ppm_m[:, segment.grid_in_window].max(axis=1)
            for depths, segment in zip(self.depths, self.segments, strict=True)
        ]
        showing = np.minimum(np.abs(parameters[self.amounts]) * np.max(peaks, axis=0), 1)
        if abs(conditions.temperature_k - now.conditions.temperature_k) < 0.1 and np.all(
            np.abs(fractions - now.fractions) * showing < 0.002
        ):
            return False
        self.depths = [
            Depths(self.absorbers, segment.grid, conditions, fractions) for segment in self.segments
        ]
        return True

    def depth_per_ppm_m(self, index: int, parameters: FloatArray) -> FloatArray:
        depths = self.depths[index]
        rows = depths.per_ppm_m
        if warmer_k := self.conditions(parameters).temperature_k - depths.conditions.temperature_k:
            rows = rows + warmer_k * depths.per_k
        richer = self._fractions(parameters) - depths.fractions
        return rows + richer[:, None] * depths.per_fraction if richer.any() else rows

    def observe(self, index: int, parameters: FloatArray, true: FloatArray) -> FloatArray:
        """Return what the instrument makes of `true`, as a ratio to what it made of the background."""
        segment, line_shape = self.segments[index], self.line_shape(parameters)
        wavenumber = segment.wavenumber_cm1 + self.drift(parameters)(segment.wavenumber_cm1)
        if segment.background_depth is None:
            return as_measured(true, segment.grid, line_shape, wavenumber)
        light = np.exp(-segment.background_depth)
        seen = np.maximum(as_measured(light, segment.grid, line_shape, wavenumber), 1e-3)
        return as_measured(true * light, segment.grid, line_shape, wavenumber) / seen

    def evaluate(self, index: int, parameters: FloatArray) -> Evaluation:
        depth = parameters[self.amounts] @ self.depth_per_ppm_m(index, parameters)
        true = np.exp(np.minimum(-depth, _MOST_GAIN)) * (1 + np.maximum(-depth - _MOST_GAIN, 0))
        transmittance = self.observe(index, parameters, true)
        return self.with_baseline(index, parameters, true, transmittance, self.baseline_degrees[index])

    def with_baseline(
        self, index: int, parameters: FloatArray, true: FloatArray, transmittance: FloatArray, degree: int
    ) -> Evaluation:
        segment = self.segments[index]
        across = np.interp(segment.wavenumber_cm1, segment.window, (-1, 1))
        shapes = np.polynomial.chebyshev.chebvander(across, degree) * segment.background[:, None]
        shapes = np.column_stack([shapes, *segment.background_changes])
        design = shapes * transmittance[:, None]
        intensity = segment.intensity - parameters[self.zero_levels[index]]
        basis, triangle = np.linalg.qr(design)
        projection = intensity @ basis
        coefficients = np.linalg.lstsq(triangle, projection, rcond=1e-12)[0]
        return Evaluation(
            true,
            transmittance,
            shapes @ coefficients,
            intensity - basis @ projection,
            basis,
        )

    def jacobian(self, index: int, parameters: FloatArray, at: Evaluation, which: IntArray) -> FloatArray:
        """Return the model's derivative by each parameter in `which`, a row each, less what the baseline takes up."""
        depths, amounts = self.depths[index], parameters[self.amounts]
        by_amount = self.depth_per_ppm_m(index, parameters).copy()
        fractions = self._fractions(parameters)
        for absorber in np.flatnonzero((fractions > 0) & (fractions < 1)):
            by_amount[self._main[absorber]] += (
                amounts[absorber] * self._stated.mole_fraction_per_ppm_m * depths.per_fraction[absorber]
            )

        def nudged(parameter: int, step: float) -> FloatArray:
            moved = parameters.copy()
            moved[parameter] += step
            return (self.observe(index, moved, at.true_transmittance) - at.transmittance) / step

        def deepened(depth: FloatArray) -> FloatArray:
            if not depth.any():
                return np.zeros(len(at.residual))
            return self.observe(
                index, parameters, -depth * np.minimum(at.true_transmittance, math.exp(_MOST_GAIN))
            )

        rows = []
        by_drift = nudged(DRIFT, 1e-3 * self.segments[index].grid.step_cm1) if DRIFT in which else at.residual
        for parameter in which:
            if parameter == DRIFT:
                rows.append(by_drift)
            elif parameter == DRIFT_SLOPE:
                rows.append(by_drift * (self.segments[index].wavenumber_cm1 - self.centre_cm1))
            elif parameter in (LOG_WIDTH, BLUR, ASYMMETRY, SKEW):
                rows.append(nudged(parameter, 1e-4))
            elif parameter == TEMPERATURE:
                rows.append(deepened(amounts @ depths.per_k))
            elif parameter in self.zero_levels:
                rows.append(np.zeros(len(at.residual)))
            else:
                rows.append(deepened(by_amount[parameter - AMOUNTS]))
        derivatives = np.array(rows) * at.continuum
        derivatives[which == self.zero_levels[index]] = 1.0
        return derivatives - (derivatives @ at.baseline_basis) @ at.baseline_basis.T
