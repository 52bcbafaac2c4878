"""The constants of CO and HCl. docs/line-by-line.md gives their origin and checks."""

import math

import numpy as np

from sof.arrays import FloatArray
from sof.spectroscopy.bands import Broadening, Isotopologue, Level, VibrationalBand

# Dunham coefficients in cm-1: Y[k][l] multiplies (v + 1/2)^k [J (J + 1)]^l.
_Dunham = tuple[tuple[float, float, float, float], ...]
# For each upper v of a band from v = 0: the squared transition moment in D2, and the Herman-Wallis terms.
_Moments = dict[int, tuple[float, float, float]]

_CO: _Dunham = (
    (0.0, 1.9312808724, -6.121468e-6, 5.8272e-12),
    (2169.8135802, -1.75044121e-2, 1.1526e-9, -1.7375e-13),
    (-13.2883076, 5.487e-7, -1.805e-10, 0.0),
    (1.051127e-2, 2.541e-8, 0.0, 0.0),
    (5.744e-5, 0.0, 0.0, 0.0),
)
_CO_13: _Dunham = (
    (0.0, 1.846151538, -5.592963902e-6, 4.8526e-12),
    (2121.439427, -1.635943496e-2, 8.4425e-10, -1.2917e-13),
    (-12.70207525, 4.954561e-7, -1.2672e-10, 0.0),
    (9.73387618e-3, 1.172e-8, 0.0, 0.0),
    (6.3248e-5, 0.0, 0.0, 0.0),
)
_CO_18: _Dunham = (
    (0.0, 1.839113794, -5.530393178e-6, 4.7973e-12),
    (2117.397638, -1.626604488e-2, 8.3623e-10, -1.2745e-13),
    (-12.65370812, 4.916849e-7, -1.2528e-10, 0.0),
    (9.67794428e-3, 1.161e-8, 0.0, 0.0),
    (6.2766e-5, 0.0, 0.0, 0.0),
)
_CO_MOMENTS: _Moments = {1: (0.1055**2, 2.0e-4, 0.0), 2: (6.6e-3**2, 5.0e-3, 3.4e-5)}

_HCL: _Dunham = (
    (0.0, 10.593416, -5.3194e-4, 1.74e-8),
    (2990.9463, -0.307181, 7.51e-6, 0.0),
    (-52.8186, 1.7724e-3, -4.0e-7, 0.0),
    (0.22437, -1.2e-4, 0.0, 0.0),
    (-0.01218, 0.0, 0.0, 0.0),
)
_DCL: _Dunham = (
    (0.0, 5.448794, -1.40e-4, 2.3e-9),
    (2145.163, -0.113291, 1.4e-6, 0.0),
    (-27.1825, 4.589e-4, 0.0, 0.0),
    (0.08649, 0.0, 0.0, 0.0),
    (-0.00355, 0.0, 0.0, 0.0),
)
_HCL_MOMENTS: _Moments = {1: (0.073**2, -2.56e-2, 3.2e-4), 2: (8.1e-3**2, -8.6e-3, 3.0e-4)}

_H, _D, _CL_35, _CL_37 = 1.00782503, 2.01410178, 34.96885268, 36.96590259


def _with_chlorine_37(dunham: _Dunham, hydrogen_mass: float) -> FloatArray:
    """Y[k][l] goes as the reduced mass to the power -(k/2 + l)."""
    ratio = (1 / hydrogen_mass + 1 / _CL_37) / (1 / hydrogen_mass + 1 / _CL_35)
    k, rotation = np.indices(np.shape(dunham))
    return np.array(dunham) * ratio ** (k / 2 + rotation)


def _level(dunham: FloatArray, v: int) -> Level:
    terms = (v + 0.5) ** np.arange(len(dunham)) @ dunham
    zero_point = 0.5 ** np.arange(len(dunham)) @ dunham[:, 0]
    return Level(terms[0] - zero_point, terms[1], -terms[2], terms[3])


def _bands(dunham: _Dunham | FloatArray, main: _Dunham, moments: _Moments) -> tuple[VibrationalBand, ...]:
    """Return the bands from v = 0 and their first hot bands, which scale as a harmonic oscillator's."""
    table = np.array(dunham)
    frequency_ratio = table[1, 0] / main[1][0]
    return tuple(
        VibrationalBand(
            _level(table, lower),
            _level(table, lower + jump),
            moment * frequency_ratio**jump * math.comb(lower + jump, jump),
            (linear * frequency_ratio, quadratic * frequency_ratio**2),
        )
        for jump, (moment, linear, quadratic) in moments.items()
        for lower in (0, 1)
    )


CO = (
    Isotopologue(5, 1, 1, _bands(_CO, _CO, _CO_MOMENTS)),
    Isotopologue(5, 2, 2, _bands(_CO_13, _CO, _CO_MOMENTS)),
    Isotopologue(5, 3, 1, _bands(_CO_18, _CO, _CO_MOMENTS)),
)
CO_BROADENING = Broadening(
    m=(1, 3, 5, 8, 10, 15, 20, 30, 40),
    air=(0.080, 0.071, 0.065, 0.060, 0.058, 0.055, 0.051, 0.045, 0.040),
    own=(0.087, 0.079, 0.073, 0.067, 0.065, 0.060, 0.055, 0.046, 0.040),
    n_air=0.75,
    shift_cm1_atm=-0.003,
)

HCL = (
    Isotopologue(15, 1, 8, _bands(_HCL, _HCL, _HCL_MOMENTS)),
    Isotopologue(15, 2, 8, _bands(_with_chlorine_37(_HCL, _H), _HCL, _HCL_MOMENTS)),
    Isotopologue(15, 3, 12, _bands(_DCL, _HCL, _HCL_MOMENTS)),
    Isotopologue(15, 4, 12, _bands(_with_chlorine_37(_DCL, _D), _HCL, _HCL_MOMENTS)),
)
HCL_BROADENING = Broadening(
    m=(1, 3, 5, 7, 9, 12, 15),
    air=(0.089, 0.075, 0.055, 0.036, 0.023, 0.013, 0.010),
    own=(0.22, 0.25, 0.23, 0.17, 0.11, 0.075, 0.06),
    n_air=0.5,
    shift_cm1_atm=-0.004,
)
