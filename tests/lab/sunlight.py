"""A measured high-resolution sun, as a simulated mobile spectrometer sees it through a cell."""

import numpy as np
from scipy.signal import fftconvolve

from sof.formats.spectra import read_spectrum
from sof.spectroscopy.spectrum import Spectrum
from tests.cell.bench import STEP_CM1, Bench, kernel

CELL_MG_M3, CELL_CM = 121.88, 1.5


class Sunlight:
    def __init__(self, shared):
        self.bench = Bench(shared / "reference", 880, 1000, resolution=0.5, path_cm=CELL_CM)
        self._fine = self.bench.grid.wavenumber_cm1
        sun = read_spectrum(shared / "spectra/solar/bremen_2010-04-18.dpt")
        self._sun = np.maximum(np.interp(self._fine, sun.wavenumber_cm1, sun.value) / sun.value.max(), 1e-6)
        self._cell = self.bench.depth("SF6", CELL_MG_M3 * 24.289 / 146.06)  # litres and grams a mole

    def measure(self, drift_cm1, *, cell, air_mass=1.0, noise=1e-4, seed=0):
        """The drift is that at 2720.848 cm-1. It comes with the smear of an off-axis beam."""
        stretch, shape = drift_cm1 / 2720.848, kernel(0.5, 60)
        smear = np.ones(2 * round(936 * stretch / STEP_CM1 / 2) + 1)
        light = self._sun**air_mass * np.exp(-self._cell * cell)
        seen = fftconvolve(light, fftconvolve(shape, smear / smear.sum(), "same"), "same")
        white = np.random.default_rng(seed).standard_normal(len(seen))
        seen += noise * np.median(seen) * fftconvolve(white, shape / np.linalg.norm(shape), "same")
        axis = np.arange(880, 1000, 0.2410604)
        return Spectrum(axis, np.interp(axis / (1 - stretch), self._fine, seen), kind="single-beam")
