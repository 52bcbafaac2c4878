"""A laboratory's day as files: spectra, logs and tables of standards, made from the built-in lines."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.cell.conditions import Conditions
from sof.cell.windows import Window
from sof.formats.table.csv_out import write_csv
from sof.library.built_in.practice import scattered
from sof.library.library import Library
from sof.simulation.laboratory.bench import CellBench
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import WATER_PEAK_CM1, blurred
from sof.spectroscopy.spectrum import SIMULATED_MARK

NOMINAL_SHAPE = LineShape(1.0, "norton-beer-medium")
TRUE_SHAPE = replace(NOMINAL_SHAPE, blur=0.15, skew=0.06)
SHORT_CELL, LONG_CELL = Conditions(296.0, 1013.25, 10.0), Conditions(296.0, 1013.25, 1000.0)

CO_LINE_GAIN = 1.05  # the true lines are this much stronger than the library's
CO_CELL_PPM, MIXTURE_PPM, CO_STANDARDS_PPM = 4400.0, 2500.0, (1000.0, 2000.0, 4000.0)
SAMPLE_PPM, SAMPLE_PERMIL = 480.0, -18.0
SUN_CELL_PPM = 20_000.0

_ISOTOPE_STANDARDS = ((350.0, -26.0), (400.0, -8.0), (450.0, -30.0), (550.0, -14.0))
_DILUTIONS_PPM, _DILUTED_PERMIL = (300.0, 420.0, 560.0), -27.0
_CARBON_13_LOSS_PERMIL = 4.0  # the true 13CO2 lines are this much weaker than the library's
_HOUSING_PPM, _HOUSING_PERMIL = 3.0, 200.0  # what CO2 outside the cell adds, as if it were in it
_CO_RANGE, _CO2_RANGE, _HCL_RANGE = (2020.0, 2220.0), (2210.0, 2400.0), (2670.0, 2910.0)
_NOISE = 3e-5


class _Day:
    def __init__(self, folder: Path, library: Library, seed: int) -> None:
        self._folder, self._library, self._random = folder, library, np.random.default_rng(seed)

    def _bench(self, range_cm1: Window, shape: LineShape = TRUE_SHAPE) -> CellBench:
        return CellBench(self._library, shape, range_cm1)

    def _save(
        self, name: str, bench: CellBench, depth: FloatArray, cell: Conditions, stretch: float = 0.0
    ) -> None:
        lamp = 1 + 0.15 * np.sin(bench.grid(cell).wavenumber_cm1 / 120)
        seen = bench.measure(lamp * np.exp(-depth), cell, _NOISE, self._random, stretch)
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(
            self._folder / name, np.column_stack([seen.wavenumber_cm1, seen.value]), "%.8g", ",",
            header=f"{SIMULATED_MARK}\nwavenumber_cm1,signal", encoding="utf-8",
        )  # fmt: skip

    def _table(self, name: str, **columns: object) -> None:
        write_csv(pd.DataFrame(columns), self._folder / name)

    def _co(self, name: str, ppm: float) -> str:
        bench = self._bench(_CO_RANGE)
        depth = CO_LINE_GAIN * bench.depth({self._library.gas("CO"): ppm}, SHORT_CELL)
        self._save(f"co/{name}", bench, depth, SHORT_CELL)
        return name

    def _co2_depth(self, ppm: float, permil: float, cell: Conditions) -> FloatArray:
        return self._bench(_CO2_RANGE).depth({self._library.gas("CO2"): ppm}, cell, permil)

    def _isotopes(self, name: str, ppm: float, permil: float) -> str:
        depth = self._co2_depth(ppm, permil - _CARBON_13_LOSS_PERMIL, LONG_CELL)
        depth += self._co2_depth(_HOUSING_PPM, _HOUSING_PERMIL, LONG_CELL)
        self._save(f"co2/{name}", self._bench(_CO2_RANGE), depth, LONG_CELL)
        return name

    def air(self) -> None:
        """Outside air in the long cell, as the room warms and the weather changes."""
        names = [f"air{number}.csv" for number in (1, 2, 3, 4)]
        ppm, kelvin, hpa = (
            (432.0, 426.0, 418.0, 421.0),
            (293.2, 295.1, 297.4, 298.6),
            (1016, 1013, 1008, 1003),
        )
        for name, amount, *state in zip(names, ppm, kelvin, hpa, strict=True):
            cell = Conditions(state[0], state[1], LONG_CELL.path_cm)
            self._save(f"air/{name}", self._bench(_CO2_RANGE), self._co2_depth(amount, -8.5, cell), cell)
        self._table("air/log.csv", file=names, temperature_k=kelvin, pressure_hpa=hpa)
        self._table("air/analyser.csv", file=names, CO2_ppm=ppm)

    def carbon_monoxide(self) -> None:
        for name in ("cell.csv", "cell-later.csv"):
            self._co(name, CO_CELL_PPM)
        for number in (1, 2, 3):
            self._co(f"mixture{number}.csv", MIXTURE_PPM)
        names = [
            self._co(f"standard{number}.csv", ppm) for number, ppm in enumerate(CO_STANDARDS_PPM, start=1)
        ]
        self._table("co/standards.csv", file=names, gas="CO", ppm=CO_STANDARDS_PPM, uncertainty_percent=0.3)

    def carbon_13(self) -> None:
        names = [
            self._isotopes(f"standard{number}.csv", *each)
            for number, each in enumerate(_ISOTOPE_STANDARDS, start=1)
        ]
        ppm, permil = zip(*_ISOTOPE_STANDARDS, strict=True)
        self._table(
            "co2/standards.csv", file=names, co2_ppm=ppm, delta13c_permil=permil, uncertainty_permil=0.1
        )
        for number, diluted_ppm in enumerate(_DILUTIONS_PPM, start=1):
            self._isotopes(f"diluted{number}.csv", diluted_ppm, _DILUTED_PERMIL)
        self._isotopes("sample.csv", SAMPLE_PPM, SAMPLE_PERMIL)

    def sunlight(self) -> None:
        """A made-up sun without and with a cell of HCl, at two drifts and air masses."""
        axis = self._bench(_HCL_RANGE).grid(SHORT_CELL).wavenumber_cm1
        centres, peaks = axis[0] + np.ptp(axis) * scattered(200, 13), 0.8 * 0.02 ** scattered(200, 19)
        sky = peaks @ (1 / (1 + (np.subtract.outer(centres, axis) / 0.08) ** 2))
        cell = self._bench(_HCL_RANGE).depth({self._library.gas("HCl"): SUN_CELL_PPM}, SHORT_CELL)
        for name, depth, drift_cm1 in (("sun.csv", sky, 0.4), ("sun-and-cell.csv", 1.01 * sky + cell, 1.0)):
            bench = self._bench(_HCL_RANGE, blurred(NOMINAL_SHAPE, (drift_cm1 / 10) ** 2))
            self._save(f"sun/{name}", bench, depth, SHORT_CELL, drift_cm1 / WATER_PEAK_CM1)


def simulate_day(folder: Path, library: Library, seed: int = 0) -> None:
    """Write the folders air, co, co2 and sun."""
    day = _Day(folder, library, seed)
    day.air()
    day.carbon_monoxide()
    day.carbon_13()
    day.sunlight()
