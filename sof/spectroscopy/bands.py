"""The lines of a linear molecule's parallel band, from its rotational constants and transition moment."""

import math
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.spectroscopy.absorption import REFERENCE_TEMPERATURE_K, SECOND_RADIATION_CONSTANT_CM_K
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.partition import natural_abundance, partition_sum

_INTENSITY_CM2_PER_DEBYE2 = 4.162377e-19  # 8 pi^3 / (3 h c)
_HIGHEST_ROTATION_CM1 = 4500.0


@dataclass(frozen=True)
class Level:
    """A vibrational level, or one of the two halves of a level that bending splits. All in cm-1."""

    energy: float
    rotation: float
    distortion: float
    sextic_distortion: float = 0.0

    def term_cm1(self, j: FloatArray) -> FloatArray:
        x = j * (j + 1)
        return self.energy + x * (self.rotation - x * (self.distortion - x * self.sextic_distortion))


@dataclass(frozen=True)
class VibrationalBand:
    """`herman_wallis` holds the coefficients of m and m^2, where m is -J in the P branch and J + 1 in the R.

    `lower_j_parity` is 0 or 1 where nuclear symmetry allows only even or odd J. `bending` is the
    vibrational angular momentum, the same in both levels.
    """

    lower: Level
    upper: Level
    moment_debye2: float
    herman_wallis: tuple[float, float] = (0.0, 0.0)
    bending: int = 0
    lower_j_parity: int | None = None
    q_branch_upper: Level | None = None


@dataclass(frozen=True)
class Broadening:
    """Half widths in cm-1/atm at some values of |m|, with one temperature exponent and one shift."""

    m: tuple[int, ...]
    air: tuple[float, ...]
    own: tuple[float, ...]
    n_air: float
    shift_cm1_atm: float


@dataclass(frozen=True)
class Isotopologue:
    """`spin_weight` is the nuclear spin degeneracy that HITRAN's partition sum includes."""

    molecule_id: int
    isotopologue_id: int
    spin_weight: int
    bands: tuple[VibrationalBand, ...]


def band_lines(isotopologue: Isotopologue, band: VibrationalBand, broadening: Broadening) -> LineList:
    """Return the band's P, Q and R lines in HITRAN's conventions."""
    j = np.arange(band.bending, math.sqrt(_HIGHEST_ROTATION_CM1 / band.lower.rotation), dtype=float)
    if band.lower_j_parity is not None:
        j = j[j % 2 == band.lower_j_parity]
    p_j, q_j = j[j > band.bending], j if band.bending else j[:0]
    lower_j = np.concatenate([p_j, j, q_j])
    m = np.concatenate([-p_j, j + 1])
    linear, quadratic = band.herman_wallis
    rotational_strength = np.concatenate([
        (m**2 - band.bending**2) / np.abs(m) * (1 + linear * m + quadratic * m**2),
        band.bending**2 * (2 * q_j + 1) / (q_j * (q_j + 1)),
    ])  # fmt: skip
    upper_cm1 = np.concatenate([
        band.upper.term_cm1(np.concatenate([p_j - 1, j + 1])),
        (band.q_branch_upper or band.upper).term_cm1(q_j),
    ])  # fmt: skip
    lower_cm1 = band.lower.term_cm1(lower_j)
    wavenumber = upper_cm1 - lower_cm1

    key = isotopologue.molecule_id, isotopologue.isotopologue_id
    per_cm1 = SECOND_RADIATION_CONSTANT_CM_K / REFERENCE_TEMPERATURE_K
    population = np.exp(-per_cm1 * lower_cm1) - np.exp(-per_cm1 * upper_cm1)
    population *= (
        natural_abundance(*key) * isotopologue.spin_weight / partition_sum(*key, REFERENCE_TEMPERATURE_K)
    )
    size_of_m = np.concatenate([np.abs(m), q_j])
    return LineList(
        molecule_id=np.full(len(lower_j), key[0]),
        isotopologue_id=np.full(len(lower_j), key[1]),
        wavenumber_cm1=wavenumber,
        intensity_cm_molecule=_INTENSITY_CM2_PER_DEBYE2
        * wavenumber
        * population
        * band.moment_debye2
        * rotational_strength,
        gamma_air_cm1_atm=np.interp(size_of_m, broadening.m, broadening.air),
        gamma_self_cm1_atm=np.interp(size_of_m, broadening.m, broadening.own),
        lower_energy_cm1=lower_cm1,
        n_air=np.full(len(lower_j), broadening.n_air),
        delta_air_cm1_atm=np.full(len(lower_j), broadening.shift_cm1_atm),
    )
