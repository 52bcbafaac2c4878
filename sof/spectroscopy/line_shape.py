"""The instrument line shape (ILS) of a Fourier transform spectrometer, described in path difference."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sof.arrays import ComplexArray, FloatArray
from sof.errors import SofError, did_you_mean

_SOFT_FORM_REACH = 2.0  # in nominal path differences; a Gaussian is down to 1e-5 there
_SKEWED_EDGE = 1 / 400  # of the path difference: a skewed form ends over this much, so as to vary smoothly


def _norton_beer(*coefficients: float) -> Callable[[FloatArray], FloatArray]:
    return lambda u: np.polynomial.polynomial.polyval(1 - u**2, coefficients)


def _cosine_sum(*coefficients: float) -> Callable[[FloatArray], FloatArray]:
    return lambda u: np.polynomial.chebyshev.chebval(np.cos(np.pi * u), coefficients)


# Each takes path difference as a fraction of its maximum.
APODIZATIONS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "boxcar": np.ones_like,
    "triangular": lambda u: 1 - u,
    "norton-beer-weak": _norton_beer(0.384093, -0.087577, 0.703484),
    "norton-beer-medium": _norton_beer(0.152442, -0.136176, 0.983734),
    "norton-beer-strong": _norton_beer(0.045335, 0.0, 0.554883, 0.0, 0.399782),
    "happ-genzel": _cosine_sum(0.54, 0.46),
    "blackman-harris": _cosine_sum(0.42323, 0.49755, 0.07922),
    "blackman-harris-4": _cosine_sum(0.35875, 0.48829, 0.14128, 0.01168),
}


def apodization_name(typed: str) -> str:
    """Return the standard spelling of an apodization, or refuse with the valid ones."""
    name = "-".join(typed.casefold().replace("_", " ").split())
    if name not in APODIZATIONS:
        raise SofError(
            f'"{typed}" is not a known apodization.{did_you_mean(name, APODIZATIONS)} '
            f"Use one of: {', '.join(APODIZATIONS)}."
        )
    return name


def apodization_weights(name: str, opd_fraction: FloatArray) -> FloatArray:
    """Return the window at each path difference over its maximum: zero beyond 1."""
    distance = np.abs(opd_fraction)
    return np.where(distance <= 1, APODIZATIONS[name](np.minimum(distance, 1.0)), 0.0)


@dataclass(frozen=True)
class LineShape:
    """An ILS of unit area. Resolution is 0.9 / maximum path difference.

    The defaults give the ideal instrument. `form` is the apodization's own shape (a sinc for boxcar, a
    squared sinc for triangular), a Gaussian whose full width is the resolution, or `table`: pairs of
    offset in cm-1 and response. `width` stretches the form. At the longest path difference, `blur` is the
    natural log of the modulation lost and `asymmetry_rad` the phase error; both grow with its square.
    `skew` is the asymmetry of Konopelko et al. (2018): the form's high-wavenumber side is stretched by
    1 + skew, and its low side by 1 - skew.
    """

    resolution_cm1: float
    apodization: str
    width: float = 1.0
    asymmetry_rad: float = 0.0
    blur: float = 0.0
    form: Literal["apodization", "gaussian", "table"] = "apodization"
    table: tuple[tuple[float, float], ...] = ()
    skew: float = field(default=0.0, kw_only=True)

    @property
    def _ends_sharply(self) -> bool:
        return self.form == "apodization" and not self.skew

    @property
    def max_opd_cm(self) -> float:
        """The path difference beyond which the modulation is zero."""
        return self._scan_cm * (1 if self._ends_sharply else _SOFT_FORM_REACH)

    @property
    def _scan_cm(self) -> float:
        return 0.9 / (self.resolution_cm1 * self.width)

    def modulation(self, opd_cm: FloatArray) -> FloatArray | ComplexArray:
        """Return the factor by which the ILS multiplies `rfft(spectrum)` at each path difference."""
        fraction = opd_cm / self._scan_cm
        factor = self._skewed_form(fraction) if self.skew else self._form(fraction)
        fraction = np.clip(fraction, -_SOFT_FORM_REACH, _SOFT_FORM_REACH)
        if self.blur:
            factor = factor * np.exp(-self.blur * fraction**2)
        if self.asymmetry_rad:
            factor = factor * np.exp(1j * self.asymmetry_rad * fraction * np.abs(fraction))
        return factor if self._ends_sharply else np.where(np.abs(opd_cm) <= self.max_opd_cm, factor, 0)

    def _form(self, fraction: FloatArray) -> FloatArray | ComplexArray:
        if self.form == "apodization":
            return apodization_weights(self.apodization, fraction)
        if self.form == "gaussian":
            return np.exp(-((0.9 * np.pi * fraction) ** 2) / np.log(16))
        return _table_modulation(self.table, self.resolution_cm1)(fraction)

    def _skewed_form(self, fraction: FloatArray) -> ComplexArray:
        plain = LineShape(self.resolution_cm1, self.apodization, form=self.form, table=self.table)
        known, high, low = _sides(plain)
        at = np.append(fraction, 0.0)
        wider, narrower = 1 + self.skew, 1 - self.skew
        both = wider * np.interp(wider * at, known, high) + narrower * np.interp(narrower * at, known, low)
        return np.reshape(both[:-1] / both[-1], np.shape(fraction))

    def response_per_cm1(self, offset_cm1: FloatArray) -> FloatArray:
        """Return the ILS at offsets, within some tens of widths, from an infinitely narrow line."""
        step_cm = self.max_opd_cm / 512
        opd_cm = (np.arange(512) + 0.5) * step_cm
        return (
            2 * step_cm * (np.exp(2j * np.pi * np.outer(offset_cm1, opd_cm)) @ self.modulation(opd_cm)).real
        )

    @functools.cached_property
    def fwhm_cm1(self) -> float:
        offset = np.linspace(-4, 4, 321) * self.resolution_cm1 * self.width
        response = self.response_per_cm1(offset)
        above = np.flatnonzero(response >= response.max() / 2)
        rise, fall = [max(above[0] - 1, 0), above[0]], [min(above[-1] + 1, len(offset) - 1), above[-1]]
        low, high = (np.interp(response.max() / 2, response[edge], offset[edge]) for edge in (rise, fall))
        return float(high - low)


@functools.lru_cache(maxsize=8)
def _sides(plain: LineShape) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    """Return path differences over the maximum, and there the transforms of the form's high and low sides."""
    step, size = _SKEWED_EDGE / 5, 2**18
    fraction = np.arange(size // 2 + 1) * step
    end = 1.0 if plain.form == "apodization" else _SOFT_FORM_REACH
    ending = np.clip(0.5 + (end - fraction) / _SKEWED_EDGE, 0, 1)
    response = np.fft.irfft(plain._form(np.minimum(fraction, end)) * ending, size)
    on_high_side = np.concatenate([[0.5], np.ones(size // 2 - 1), [0.5], np.zeros(size // 2 - 1)])
    near = np.arange(-round(2 * _SOFT_FORM_REACH / step), round(2 * _SOFT_FORM_REACH / step) + 1)
    high, low = (np.fft.fft(response * share)[near] for share in (on_high_side, 1 - on_high_side))
    return near * step, high, low


@functools.lru_cache(maxsize=8)
def _table_modulation(
    table: tuple[tuple[float, float], ...], resolution_cm1: float
) -> Callable[[FloatArray], ComplexArray]:
    """Return a tabulated ILS's transform, as a function of path difference over its nominal maximum."""
    from scipy.interpolate import CubicSpline  # slow to import, and few instruments have a table

    offset, response = np.array(table).T
    fine = np.linspace(offset[0], offset[-1], 2001)
    weights = CubicSpline(offset, response)(fine)
    fraction = np.linspace(-_SOFT_FORM_REACH, _SOFT_FORM_REACH, 1001)
    transform = np.exp(-2j * np.pi * np.outer(fraction * 0.9 / resolution_cm1, fine)) @ (
        weights / weights.sum()
    )
    return CubicSpline(fraction, transform)
