"""delta-13C of CO2 and its two calibrations, after Li et al. (2015).

x626 and x636 are each isotopologue's mole fraction in ppm divided by its natural abundance, so both equal
the CO2 mole fraction for a gas of natural composition.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sof.arrays import FloatArray
from sof.errors import SofError

ABUNDANCE_626 = 0.98420
ABUNDANCE_636 = 0.01106
ABUNDANCE_OTHERS = 0.00474

# The CO2 mole fraction is this times (x626, x636).
TOTAL_WEIGHTS = np.array([ABUNDANCE_626, ABUNDANCE_636]) / (1 - ABUNDANCE_OTHERS)

_LEAST_SPAN = 0.05  # of the mean amount, for a slope to mean anything


def delta_permil(x626: float | FloatArray, x636: float | FloatArray) -> float | FloatArray:
    return 1000 * (x636 / x626 - 1)


def true_amounts_ppm(co2_ppm: FloatArray, delta13c_permil: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return x626 and x636 of standards with the given CO2 and delta."""
    ratio = 1 + delta13c_permil / 1000
    x626 = co2_ppm / (TOTAL_WEIGHTS[0] + ratio * TOTAL_WEIGHTS[1])
    return x626, ratio * x626


def _straight_line(x: FloatArray, y: FloatArray, what: str) -> tuple[float, float]:
    if len(x) < 2 or np.ptp(x) < _LEAST_SPAN * np.mean(x):
        raise SofError(f"{what} must hold two or more amounts of CO2 that differ by at least 5 %.")
    slope, intercept = np.polyfit(x, y, 1)
    return float(slope), float(intercept)


@dataclass(frozen=True)
class AbsoluteCalibration:
    """measured = slope * true + intercept, for each isotopologue."""

    slope_626: float
    intercept_626_ppm: float
    slope_636: float
    intercept_636_ppm: float

    def amounts_ppm(self, x626_ppm: float, x636_ppm: float) -> tuple[float, float]:
        return (x626_ppm - self.intercept_626_ppm) / self.slope_626, (
            x636_ppm - self.intercept_636_ppm
        ) / self.slope_636

    def delta_permil(self, x626_ppm: float, x636_ppm: float) -> float:
        return float(delta_permil(*self.amounts_ppm(x626_ppm, x636_ppm)))


@dataclass(frozen=True)
class EmpiricalCalibration:
    """measured delta = phi * true delta + (phi - 1) + beta / measured x626."""

    phi: float
    beta_permil_ppm: float

    def delta_permil(self, x626_ppm: float, x636_ppm: float) -> float:
        measured = float(delta_permil(x626_ppm, x636_ppm))
        return (measured - self.beta_permil_ppm / x626_ppm - 1000 * (self.phi - 1)) / self.phi


@dataclass(frozen=True, eq=False)
class IsotopeStandards:
    """Each standard's known CO2 and delta, and its measured x626 and x636."""

    co2_ppm: FloatArray
    delta13c_permil: FloatArray
    x626_ppm: FloatArray
    x636_ppm: FloatArray


def absolute_calibration(standards: IsotopeStandards) -> AbsoluteCalibration:
    true_626, true_636 = true_amounts_ppm(standards.co2_ppm, standards.delta13c_permil)
    return AbsoluteCalibration(
        *_straight_line(true_626, standards.x626_ppm, "The standards"),
        *_straight_line(true_636, standards.x636_ppm, "The standards"),
    )


def dilution_beta_permil_ppm(x626_ppm: FloatArray, x636_ppm: FloatArray) -> float:
    """Return the slope of measured delta against 1 / x626, for one gas diluted with CO2-free air."""
    return _straight_line(1 / x626_ppm, np.asarray(delta_permil(x626_ppm, x636_ppm)), "The dilution series")[
        0
    ]


def dilution_beta_err_permil_ppm(x626_ppm: FloatArray, x636_ppm: FloatArray) -> float:
    """Return the slope's standard error, or zero if two points leave no scatter to judge it by."""
    across, delta = 1 / x626_ppm - np.mean(1 / x626_ppm), np.asarray(delta_permil(x626_ppm, x636_ppm))
    left = delta - delta.mean() - dilution_beta_permil_ppm(x626_ppm, x636_ppm) * across
    return _scatter(left, fitted=2) / float(np.linalg.norm(across)) if len(left) > 2 else 0.0


def empirical_calibration(standards: IsotopeStandards, beta_permil_ppm: float) -> EmpiricalCalibration:
    """Fit phi as the ratio of measured to true 13C/12C.

    That uses the equation's offset as well as its slope. The slope alone, over the few per cent that
    standards span, would leave phi - 1 uncertain by tens of permil.
    """
    true = 1 + standards.delta13c_permil / 1000
    measured = (standards.x636_ppm - beta_permil_ppm / 1000) / standards.x626_ppm
    return EmpiricalCalibration(float(measured @ true / (true @ true)), beta_permil_ppm)


def _scatter(errors: FloatArray, *, fitted: int) -> float:
    """Return one result's standard deviation, widened by Student's t for few points. NaN if none is spare."""
    spare = len(errors) - fitted
    return float(stdtrit(spare, 0.8413) * np.sqrt(errors @ errors / spare)) if spare > 0 else math.nan


@dataclass(frozen=True)
class Scatter:
    """How well a calibration is known, from how far it leaves its own standards.

    Its error at a measured x626 is `at_centre`, and `slope` times the distance from `centre`, in quadrature.
    That distance is in 1 / x626 for a delta, and in x626 for an amount. `single` is the scatter of one result.
    """

    single: float
    at_centre: float
    slope: float
    centre: float

    def err(self, position: float, own_err: float) -> float:
        """Return a calibrated result's 1-sigma error. Its own fit's error counts where that exceeds `single`."""
        return math.hypot(
            np.fmax(own_err, self.single), self.at_centre, self.slope * (position - self.centre)
        )


def line_scatter(
    errors: FloatArray, positions: FloatArray, weights: FloatArray, least: float, known_to: float
) -> Scatter | None:
    """Return the scatter of a straight line that was fitted with these weights, or None if nothing shows it.

    `least` is the standards' own fit error. `known_to`, their certificates' error, is taken as common to all.
    """
    single = float(np.fmax(_scatter(errors, fitted=2), least))
    if math.isnan(single):
        return None
    shares = weights / weights.sum()
    centre = float(shares @ positions)
    tilts = shares * (positions - centre) / (shares @ (positions - centre) ** 2)
    at_centre = math.hypot(single * np.linalg.norm(shares), known_to)
    return Scatter(single, at_centre, single * float(np.linalg.norm(tilts)), centre)


def level_scatter(
    errors: FloatArray,
    positions: FloatArray,
    slope_err: float,
    least: float,
    known_to: float,
    *,
    fitted: bool,
) -> Scatter:
    """Return the scatter of a line whose slope was found elsewhere, and whose level was `fitted` or given."""
    single = float(np.fmax(_scatter(errors, fitted=int(fitted)), least))
    at_centre = math.hypot(single / math.sqrt(len(errors)), known_to)
    return Scatter(single, at_centre, slope_err, float(positions.mean()))
