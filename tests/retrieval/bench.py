"""A simulated spectrometer with the retrieval set up for it."""

from functools import cache
from pathlib import Path

import numpy as np

from sof.campaign.settings import Campaign, Settings
from sof.library.built_in.practice import practice_library
from sof.library.library import open_library
from sof.library.sky import SiteAbsorption
from sof.processing.columns.setup import set_up_retrieval
from sof.retrieval.block import retrieve_block
from sof.simulation.spectrometer import AXIS, SolarSpectrometer
from sof.spectroscopy.atmosphere import air_mass
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import off_axis_angle_deg
from sof.spectroscopy.spectrum import Spectrum

USUAL = LineShape(0.5, "norton-beer-medium")


@cache
def library_in(folder):
    return open_library(folder) if folder else practice_library()


@cache
def model_for(species, folder=None, line_shape=USUAL, drift="water", pressure_hpa=1000):
    settings = Settings(
        species=species,
        instrument={"resolution_cm1": line_shape.resolution_cm1, "apodization": line_shape.apodization},
        air={"temperature_c": 23, "pressure_hpa": pressure_hpa},
    )
    return set_up_retrieval(Campaign(Path(), settings), library_in(folder), line_shape, drift).model


@cache
def _spectrometer(gases, folder, line_shape, noise):
    return SolarSpectrometer(SiteAbsorption(library_in(folder), 296.15, 1000), gases, line_shape, noise)


def measure(slant_mg_m2, folder=None, line_shape=USUAL, noise=9e-4, seed=0, **sky):
    """Return spectra through these columns of each gas, and the drift of each."""
    random = np.random.default_rng(seed)
    spectrometer = _spectrometer(tuple(slant_mg_m2), folder, line_shape, noise)
    rows = np.transpose(list(slant_mg_m2.values()))
    drift_cm1 = random.uniform(0.35, 1.2, len(rows))
    values = [
        spectrometer.measure(row, 40, off_axis_angle_deg(drift), random, **sky)
        for row, drift in zip(rows, drift_cm1, strict=True)
    ]
    return [Spectrum(AXIS.wavenumber_cm1, value) for value in values], drift_cm1


def retrieve(model, spectra, sun_elevation_deg=40):
    return retrieve_block(model, spectra, air_mass(np.full(len(spectra), sun_elevation_deg)))[0]


def bump(count=60, centre=30, width=4):
    return np.exp(-0.5 * ((np.arange(count) - centre) / width) ** 2)
