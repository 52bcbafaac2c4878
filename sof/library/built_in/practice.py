"""A practice library, made up from simple band models so that the demo needs no download.

Bands lie about where the real ones do and are about as strong, but no line is real. It can only
analyse spectra that were simulated with it. Those are stored, so the numbers here must not change.
"""

from functools import cache

import numpy as np

from sof.arrays import FloatArray
from sof.library.gases import Gas, find_gas
from sof.library.library import Library, library_of
from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.off_axis import WATER_PEAK_CM1
from sof.spectroscopy.spectrum import Grid

_RANGE_CM1 = (600.0, 3400.0)

# Centre (cm-1), half width (cm-1) and peak (cm2/molecule) of each hump of a band.
_HUMPS: dict[str, tuple[tuple[float, float, float], ...]] = {
    "ethene": ((949.4, 0.6, 1.3e-18), (922, 16, 1.2e-19), (975, 17, 1.3e-19), (2988.7, 1.2, 1e-19),
               (2968, 12, 3e-20), (3012, 12, 4e-20), (3105, 35, 5e-20)),
    "propene": ((912.5, 0.9, 3.6e-19), (898, 11, 8e-20), (928, 11, 9e-20), (990.8, 1.0, 1.2e-19),
                (2954, 2, 8e-20), (2945, 45, 7e-20)),
    "1,3-butadiene": ((908.0, 0.7, 1.5e-18), (897, 8, 3e-19), (919, 8, 3e-19), (1013.8, 1.0, 6e-19),
                      (3010, 25, 4e-20), (3095, 15, 9e-20)),
    "SF6": ((947.9, 0.7, 2.2e-17), (946.2, 2.4, 2e-17), (942.5, 3.5, 6e-18)),
    "ethane": ((2895, 18, 1.3e-19), (2975, 35, 2.6e-19),
               *((2973.4 + 3.33 * branch, 0.18, 5e-19) for branch in range(9))),
    "propane": ((2967.7, 1.2, 5e-19), (2968, 19, 6.4e-19), (2890, 24, 2e-19)),
    "butane": ((2966, 13, 1e-18), (2938, 14, 4.4e-19), (2879, 17, 3.6e-19)),
    "pentane": ((2966, 11, 1.2e-18), (2933, 14, 7.2e-19), (2877, 17, 4.6e-19)),
}  # fmt: skip


def scattered(count: int, prime: int) -> FloatArray:
    """Return irregular numbers in 0..1 that, unlike random ones, never change with numpy's version."""
    return (np.arange(1, count + 1) ** 2 * np.sqrt(prime)) % 1


def _lines(
    molecule: int, centres_cm1: FloatArray, intensities: FloatArray, gamma_cm1: float, isotopologue: int = 1
) -> LineList:
    ones = np.ones(len(centres_cm1))
    return LineList(
        molecule_id=np.full(len(ones), molecule),
        isotopologue_id=np.full(len(ones), isotopologue),
        wavenumber_cm1=centres_cm1,
        intensity_cm_molecule=intensities,
        gamma_air_cm1_atm=gamma_cm1 * (0.85 + 0.3 * scattered(len(ones), 7)),
        gamma_self_cm1_atm=4 * gamma_cm1 * ones,
        lower_energy_cm1=700 * scattered(len(ones), 11),
        n_air=0.7 * ones,
        delta_air_cm1_atm=0 * ones,
    )


def _irregular_band(
    low_cm1: float, high_cm1: float, count: int, strongest: float
) -> tuple[FloatArray, FloatArray]:
    """Return the centres and intensities of a random band model: many weak lines and a few strong."""
    return low_cm1 + (high_cm1 - low_cm1) * scattered(count, 2), strongest * 1e-3 ** scattered(count, 3)


def _rotor_band(
    origin_cm1: float, spacing_cm1: float, peak_j: float, peak: float
) -> tuple[FloatArray, FloatArray]:
    """Return the centres and intensities of a rigid rotor's P and R branches."""
    m = np.arange(-round(3.5 * peak_j), round(3.5 * peak_j) + 1.0)
    m = m[m != 0]
    population = np.abs(m) / peak_j * np.exp(0.5 - 0.5 * (m / peak_j) ** 2)
    return origin_cm1 + spacing_cm1 * m * (1 - 0.002 * m), peak * population


def _q_branch(head_cm1: float, width_cm1: float, count: int, peak: float) -> tuple[FloatArray, FloatArray]:
    depth = scattered(count, 5)
    return head_cm1 - width_cm1 * depth**2, peak * (1 - 0.8 * depth)


def _line_lists() -> dict[str, LineList]:
    heavy_water_peak = (WATER_PEAK_CM1 + np.array([-0.13, 0.0, 0.13]), np.full(3, 4e-24))
    bands = {
        "H2O": [
            _lines(1, *_irregular_band(600, 1080, 150, 8e-24), 0.07),
            _lines(1, *_irregular_band(1080, 1400, 130, 6e-23), 0.08),
            _lines(1, *_irregular_band(2900, 3400, 260, 8e-23), 0.08),
            _lines(1, *_irregular_band(2560, 2900, 330, 4e-24), 0.09, isotopologue=4),
            _lines(1, *_q_branch(2724.5, 11, 22, 2e-24), 0.09, isotopologue=4),
            _lines(1, *heavy_water_peak, 0.09, isotopologue=4),
        ],
        "CO2": [_lines(2, *_rotor_band(origin, 1.56, 9, 2e-23), 0.07) for origin in (961.0, 1063.7)],
        "N2O": [
            _lines(4, *_rotor_band(1168.1, 0.84, 15, 5e-21), 0.075),
            _lines(4, *_rotor_band(2563.3, 0.84, 15, 2e-20), 0.075),
        ],
        "CH4": [
            _lines(6, *_rotor_band(3018.5, 10.1, 4.5, 8e-20), 0.06),
            _lines(6, *_irregular_band(2750, 3200, 400, 3e-21), 0.06),
        ],
        "SO2": [
            _lines(9, *_rotor_band(1151.7 + offset, 0.63, 26, 4e-21), 0.08) for offset in (-1.7, -0.4, 0, 3.1, 5.5)
        ],
        "NH3": [
            _lines(11, *band, 0.09)
            for head in (931.9, 967.6)
            for band in (_q_branch(head, 6, 26, 2.4e-19), _rotor_band(head, 19.8, 3.5, 3e-19))
        ],
    }  # fmt: skip
    return {name: LineList.joined(parts) for name, parts in bands.items()}


def _cross_section(humps: tuple[tuple[float, float, float], ...]) -> MeasuredCrossSection:
    grid = Grid.spanning(*_RANGE_CM1, 0.05)
    wavenumber_cm1 = grid.wavenumber_cm1
    shapes = [
        peak / (1 + 0.414 * ((wavenumber_cm1 - centre) / width) ** 2) ** 2 for centre, width, peak in humps
    ]
    return MeasuredCrossSection(
        grid=grid,
        cross_section_cm2=np.sum(shapes, axis=0),
        temperature_k=296.0,
        pressure_hpa=1013.25,
    )


def _gas(name: str) -> Gas:
    gas = find_gas(name)
    assert gas is not None
    return gas


@cache
def practice_library() -> Library:
    return library_of(
        {_gas(name): lines for name, lines in _line_lists().items()},
        {_gas(name): [_cross_section(humps)] for name, humps in _HUMPS.items()},
        origin="practice library, made up from band models",
        is_practice=True,
    )
