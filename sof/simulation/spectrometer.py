"""Solar spectra as a vehicle's spectrometer records them, through the sky and a plume."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.library.built_in.practice import scattered
from sof.library.sky import SiteAbsorption
from sof.retrieval.sky import WATER
from sof.spectroscopy.atmosphere import air_mass
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import blurred, off_axis_stretch
from sof.spectroscopy.spectrum import Grid

AXIS = Grid(720.0, 0.2410604, 10240)

_PASSBANDS_CM1 = ((790.0, 1230.0), (2400.0, 3120.0))
_FINE_STEP_CM1 = 0.016
_BEAM_SPREAD_RAD = 1.2e-3  # rms: off axis, this spread of angles widens the lines


class _Passband:
    def __init__(self, site: SiteAbsorption, gases: Sequence[str], low_cm1: float, high_cm1: float) -> None:
        self.fine = fine = Grid.spanning(low_cm1 - 5, high_cm1 + 5, _FINE_STEP_CM1)
        self.points = slice(*np.searchsorted(AXIS.wavenumber_cm1, [low_cm1 - 3, high_cm1 + 3]))
        sky = site.sky_depths(fine)
        wet = sum((depth for gas, depth in sky.items() if gas in WATER), np.zeros(fine.size))
        dry = sum((depth for gas, depth in sky.items() if gas not in WATER), np.zeros(fine.size))
        plume = [site.plume_depth_per_mg_m2(site.library.gas(gas), fine) for gas in gases]
        self.depths = np.array([dry + self._unlisted_lines(17), wet, *plume], np.float32)

        across = np.clip((fine.wavenumber_cm1 - low_cm1) / (high_cm1 - low_cm1), 0, 1)
        response = np.minimum(np.sin(np.pi * across) * 6, 1) ** 2 * (1 - 0.35 * across)
        strength = 0.55 if high_cm1 < 2000 else 0.9
        self.sun = (strength * response * np.exp(-self._unlisted_lines(13))).astype(np.float32)

    def _unlisted_lines(self, prime: int) -> FloatArray:
        """Lines that are in no library, as the sun's own and many of the sky's are not."""
        count = round((self.fine.end_cm1 - self.fine.start_cm1) / 2)
        spikes = np.zeros(self.fine.size)
        spikes[(scattered(count, prime) * self.fine.size).astype(int)] = 0.3 * 0.01 ** scattered(count, 19)
        return np.convolve(spikes, np.exp(-0.5 * (np.arange(-12, 13) / 3) ** 2), mode="same")


class SolarSpectrometer:
    """`noise` is rms, where full sun gives a signal of 0.4 to 0.8."""

    def __init__(
        self, site: SiteAbsorption, gases: Sequence[str], line_shape: LineShape, noise: float = 9e-4
    ) -> None:
        self._line_shape = line_shape
        self._passbands = [_Passband(site, gases, *limits) for limits in _PASSBANDS_CM1]
        self._axis_cm1 = AXIS.wavenumber_cm1
        apodized = np.abs(line_shape.modulation(fft.rfftfreq(AXIS.size, AXIS.step_cm1)))
        self._noise_gain = noise * apodized / np.sqrt(np.mean(apodized**2))

    def measure(
        self,
        slant_mg_m2: FloatArray,
        sun_elevation_deg: float,
        off_axis_deg: float,
        random: np.random.Generator,
        *,
        wetness: float = 1.0,
        brightness: float = 1.0,
    ) -> FloatArray:
        """Return the signal on AXIS, with a slant column of each gas in the beam."""
        path = float(air_mass(sun_elevation_deg))
        amounts = np.array([path, path * wetness, *slant_mg_m2], np.float32)
        signal = fft.irfft(fft.rfft(random.standard_normal(AXIS.size)) * self._noise_gain, AXIS.size)
        for band in self._passbands:
            centre_cm1 = (band.fine.start_cm1 + band.fine.end_cm1) / 2
            blur_cm1 = centre_cm1 * np.radians(off_axis_deg) * _BEAM_SPREAD_RAD
            signal[band.points] += brightness * convolve(
                band.sun * np.exp(-np.minimum(amounts @ band.depths, 40)),
                band.fine,
                blurred(self._line_shape, blur_cm1**2),
                self._axis_cm1[band.points],
                stretch=off_axis_stretch(off_axis_deg),
            )
        return signal
