"""The constants of CO2 and N2O near 4.4 um. docs/line-by-line.md gives their origin and checks."""

from typing import NamedTuple

from sof.spectroscopy.bands import Broadening, Isotopologue, Level, VibrationalBand


class _Row(NamedTuple):
    """A level, and that level with one more quantum of asymmetric stretch.

    Each is (G, B, 1e7 D) in cm-1, followed by the B of the f half where bending splits it from the e half.
    """

    bending: int
    lower: tuple[float, ...]
    upper: tuple[float, ...]


_CO2_626 = (
    _Row(0, (0.0, 0.39021894, 1.33373), (2349.1433, 0.3871414, 1.33034)),
    _Row(1, (667.380, 0.390639, 1.356, 0.391255), (3004.0123, 0.3875925, 1.352, 0.388190)),
    _Row(0, (1285.4087, 0.3904823, 1.57161), (3612.842, 0.38750493, 1.5815)),
    _Row(2, (1335.132, 0.391667, 1.377), (3659.273, 0.388636, 1.369)),
    _Row(0, (1388.1847, 0.39018893, 1.14952), (3714.783, 0.38706227, 1.1357)),
    _Row(1, (1932.470, 0.390745, 1.52, 0.391690), (4247.705, 0.387780, 1.52, 0.388708)),
    _Row(3, (2003.246, 0.392379, 1.40), (4314.914, 0.389378, 1.39)),
    _Row(1, (2076.856, 0.390410, 1.24, 0.391334), (4390.629, 0.387365, 1.23, 0.388233)),
)
_CO2_636 = (
    _Row(0, (0.0, 0.3902375, 1.3335), (2283.4875, 0.3872735, 1.329)),
    _Row(1, (648.478, 0.390611, 1.358, 0.391245), (2920.239, 0.387679, 1.354, 0.388293)),
    _Row(0, (1265.828, 0.390917, 1.585), (3527.738, 0.388030, 1.569)),
    _Row(2, (1297.264, 0.391603, 1.37), (3557.313, 0.388684, 1.36)),
    _Row(0, (1370.063, 0.389718, 1.203), (3632.910, 0.386723, 1.199)),
)
_CO2_628 = (
    _Row(0, (0.0, 0.3681845, 1.1865), (2332.1125, 0.3652864, 1.1838)),
    _Row(1, (662.373, 0.368596, 1.21, 0.369152), (2982.111, 0.365728, 1.206, 0.366267)),
)
_CO2_627 = (_Row(0, (0.0, 0.3786146, 1.264), (2340.014, 0.3756305, 1.261)),)
_CO2_638 = (_Row(0, (0.0, 0.3681812, 1.185), (2265.971, 0.3653878, 1.182)),)

_N2O_446 = (
    _Row(0, (0.0, 0.419011, 1.761), (2223.75676, 0.4155595, 1.755)),
    _Row(1, (588.76787, 0.419178, 1.785, 0.419970), (2798.2926, 0.415772, 1.78, 0.416547)),
    _Row(0, (1168.1323, 0.419920, 2.49), (3363.978, 0.416540, 2.45)),
    _Row(2, (1177.74467, 0.420125, 1.5), (3373.141, 0.416740, 1.5)),
    _Row(0, (1284.90334, 0.417255, 1.72), (3480.819, 0.413780, 1.71)),
)
_N2O_456 = (_Row(0, (0.0, 0.418982, 1.76), (2177.657, 0.415640, 1.75)),)
_N2O_546 = (_Row(0, (0.0, 0.404858, 1.64), (2201.605, 0.401490, 1.64)),)
_N2O_448 = (_Row(0, (0.0, 0.395578, 1.58), (2216.711, 0.392300, 1.58)),)


def _halves(constants: tuple[float, ...]) -> tuple[Level, Level]:
    energy, rotation_e, distortion, *rotation_f = constants
    e = Level(energy, rotation_e, distortion * 1e-7)
    return e, Level(energy, rotation_f[0], e.distortion) if rotation_f else e


def _bands(
    rows: tuple[_Row, ...], moment_debye2_per_cm1: float, linear: float, *, symmetric: bool
) -> tuple[VibrationalBand, ...]:
    """The squared moment of a harmonic stretch is proportional to its frequency."""
    bands = []
    for row in rows:
        lower, upper = _halves(row.lower), _halves(row.upper)
        moment = moment_debye2_per_cm1 * (upper[0].energy - lower[0].energy)
        for half in range(2 if row.bending else 1):
            parity = (row.bending + half) % 2 if symmetric else None
            bands.append(
                VibrationalBand(
                    lower[half], upper[half], moment, (linear, 0.0), row.bending, parity, upper[1 - half]
                )
            )
    return tuple(bands)


def _co2(rows: tuple[_Row, ...], *, symmetric: bool) -> tuple[VibrationalBand, ...]:
    return _bands(rows, 0.1032 / 2349.1433, -2.86e-4, symmetric=symmetric)


def _n2o(rows: tuple[_Row, ...]) -> tuple[VibrationalBand, ...]:
    """The moment is that which gives the line at 2236.2235 cm-1 its published 1.004e-18 cm/molecule."""
    return _bands(rows, 0.2479**2 / 2223.75676, 0.0, symmetric=False)


CO2 = (
    Isotopologue(2, 1, 1, _co2(_CO2_626, symmetric=True)),
    Isotopologue(2, 2, 2, _co2(_CO2_636, symmetric=True)),
    Isotopologue(2, 3, 1, _co2(_CO2_628, symmetric=False)),
    Isotopologue(2, 4, 6, _co2(_CO2_627, symmetric=False)),
    Isotopologue(2, 5, 2, _co2(_CO2_638, symmetric=False)),
)
CO2_BROADENING = Broadening(
    m=(1, 3, 7, 11, 17, 23, 31, 45, 60, 80),
    air=(0.095, 0.088, 0.082, 0.078, 0.074, 0.071, 0.069, 0.067, 0.064, 0.058),
    own=(0.128, 0.119, 0.113, 0.108, 0.101, 0.096, 0.088, 0.075, 0.066, 0.060),
    n_air=0.73,
    shift_cm1_atm=-0.003,
)

N2O = (
    Isotopologue(4, 1, 9, _n2o(_N2O_446)),
    Isotopologue(4, 2, 6, _n2o(_N2O_456)),
    Isotopologue(4, 3, 6, _n2o(_N2O_546)),
    Isotopologue(4, 4, 9, _n2o(_N2O_448)),
)
N2O_BROADENING = Broadening(
    m=(1, 5, 10, 20, 30, 50, 70),
    air=(0.095, 0.088, 0.081, 0.075, 0.072, 0.069, 0.066),
    own=(0.125, 0.113, 0.105, 0.096, 0.090, 0.078, 0.070),
    n_air=0.75,
    shift_cm1_atm=-0.002,
)
