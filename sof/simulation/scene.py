"""An imaginary plant, its plume and a road across it, with everything about them known."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from importlib import resources
from string import Template
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.geometry import LocalPlane, vector
from sof.flux.road.tagging import sun_position
from sof.library.library import Library
from sof.library.sky import SiteAbsorption
from sof.retrieval.options import ALKANES
from sof.simulation.plume import GaussianPlume
from sof.simulation.route import CROSSING_S, Shuttle
from sof.simulation.spectrometer import AXIS, SolarSpectrometer
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import off_axis_angle_deg
from sof.spectroscopy.spectrum import PRACTICE_MARK, SIMULATED_MARK, Spectrum

SCAN_S = 2.0

_EMISSIONS_KG_H = {
    "ethene": 60.0, "propene": 160.0, "1,3-butadiene": 50.0, "NH3": 30.0, "SO2": 1200.0, "SF6": 3.0,
    ALKANES: 400.0,
}  # fmt: skip
_ALKANE_SHARES = {"ethane": 0.1, "propane": 0.3, "butane": 0.35, "pentane": 0.25}
_LINE_SHAPE = LineShape(0.5, "norton-beer-medium")
_TEMPERATURE_C, _PRESSURE_HPA = 22.0, 990.0
_ROAD_DISTANCE_M = 750.0
_ROAD_TO_WIND_DEG = 80.0


@dataclass(eq=False)
class Scene:
    """Times are seconds from `start`. The vehicle crosses the plume to and fro for ever."""

    library: Library
    seed: int = 0
    emissions_kg_h: Mapping[str, float] = field(default_factory=lambda: dict(_EMISSIONS_KG_H))
    source: tuple[float, float] = (39.2, -2.6)
    start: datetime = datetime(2026, 6, 15, 8, 10, tzinfo=UTC)
    wind_speed_m_s: float = 4.5
    wind_from_deg: float = 320.0
    wetness: float = 1.0

    _TEMPLATE: ClassVar[str] = "campaign.toml"

    def __post_init__(self) -> None:
        self._road = Shuttle(self.wind_from_deg + _ROAD_TO_WIND_DEG)
        self._phases = np.random.default_rng(self.seed).uniform(0, 2 * np.pi, 4)
        self._sun_by_hour: dict[int, tuple[FloatArray, FloatArray, FloatArray]] = {}
        self._axis_cm1 = AXIS.wavenumber_cm1

    @property
    def spectra_a_day(self) -> int:
        return round(8 * 3600 / SCAN_S)

    @property
    def usual_spectra(self) -> int:
        return round(6 * CROSSING_S / SCAN_S)

    def truth_kg_h(self) -> pd.DataFrame:
        """Return the true `flux_kg_h` of each `source` and `species`."""
        rows = [("Plant", species, rate) for species, rate in self.emissions_kg_h.items()]
        return pd.DataFrame(rows, columns=["source", "species", "flux_kg_h"])

    def site_files(self) -> dict[str, str]:
        """Return the name and the text of each file that campaign.toml names to describe the site."""
        return {}

    def wind(self, t_s: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Return the speed in m/s, and the direction that it blows from."""
        return np.full(np.shape(t_s), self.wind_speed_m_s), np.full(np.shape(t_s), self.wind_from_deg)

    def vehicle(self, t_s: float) -> tuple[float, float, float, float]:
        """Return latitude, longitude, heading in degrees and speed in m/s."""
        latitude, longitude, heading_deg, speed_m_s = self.drive(t_s)
        return float(latitude), float(longitude), float(heading_deg), float(speed_m_s)

    def drive(self, t_s: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return what `vehicle` does, for many times at once."""
        place_m, heading_deg, speed_m_s = self._road.state(t_s)
        downwind_m = place_m - vector(_ROAD_DISTANCE_M, self.wind_from_deg)
        return *LocalPlane(*self.source).coordinates(downwind_m), heading_deg, speed_m_s

    def sun(self, t_s: float) -> tuple[float, float]:
        """Return the sun's elevation and azimuth at the plant."""
        hour = int(t_s // 3600)
        if hour not in self._sun_by_hour:
            times_s: FloatArray = 3600.0 * hour + np.linspace(0, 3600, 121)
            elevation_deg, azimuth_deg = sun_position(self.start.timestamp() + times_s, *self.source)
            self._sun_by_hour[hour] = times_s, elevation_deg, np.unwrap(azimuth_deg, period=360)
        times_s, elevation_deg, azimuth_deg = self._sun_by_hour[hour]
        return float(np.interp(t_s, times_s, elevation_deg)), float(
            np.interp(t_s, times_s, azimuth_deg)
        ) % 360

    def columns_mg_m2(self, t_s: float) -> dict[str, float]:
        """Return the true vertical column of each species."""
        latitude, longitude, _, _ = self.vehicle(t_s)
        per_kg_h = GaussianPlume(*self.source).column_mg_m2(
            1.0, latitude, longitude, self.wind_speed_m_s, self.wind_from_deg, *self.sun(t_s)
        )
        return {species: rate * float(per_kg_h) for species, rate in self.emissions_kg_h.items()}

    def drift_cm1(self, t_s: float) -> float:
        """Return the drift at the water peak, which swings between 0.35 and 1.2 cm-1 as the vehicle turns."""
        heading_rad = np.radians(self._heading_deg(t_s))
        swing = 0.7 * np.sin(heading_rad + self._phases[0]) + 0.3 * np.sin(t_s / 2.3 + self._phases[1])
        return float(0.775 + 0.425 * swing)

    def spectrum(
        self,
        t_s: float,
        duration_s: float = 2.0,
        *,
        off_axis_deg: float | None = None,
        brightness: float = 1.0,
    ) -> Spectrum:
        """Return the scan that starts at `t_s`. `off_axis_deg` is the beam's whole angle in the interferometer."""
        middle_s = t_s + duration_s / 2
        elevation_deg, _ = self.sun(middle_s)
        columns = self.columns_mg_m2(middle_s)
        vertical_mg_m2 = np.array([columns[species] * share for species, _, share in self._gases])
        haze = 1 + 0.06 * np.sin(middle_s / 17 + self._phases[2])
        value = self._spectrometer.measure(
            vertical_mg_m2 / np.sin(np.radians(max(elevation_deg, 2))),
            elevation_deg,
            off_axis_angle_deg(self.drift_cm1(middle_s)) if off_axis_deg is None else off_axis_deg,
            np.random.default_rng([self.seed, abs(round(t_s * 1000))]),
            wetness=self.wetness * (1 + 0.02 * np.sin(middle_s / 41 + self._phases[3])),
            brightness=brightness * haze * (elevation_deg > 0),
        )
        return Spectrum(
            self._axis_cm1,
            value,
            kind="single-beam",
            start=self.start + timedelta(seconds=t_s),
            duration_s=duration_s,
            resolution_cm1=_LINE_SHAPE.resolution_cm1,
            apodization=_LINE_SHAPE.apodization,
            comment=PRACTICE_MARK if self.library.is_practice else SIMULATED_MARK,
        )

    def campaign_toml(self) -> str:
        """Return the scene's settings, all but where its data come from."""
        template = resources.files("sof.simulation").joinpath(self._TEMPLATE).read_text(encoding="utf-8")
        folders = [str(folder) for folder in self.library.folders]
        return Template(template).substitute(
            species=json.dumps(list(self.emissions_kg_h)),
            library=f"library = {json.dumps(folders if folders[1:] else folders[0], ensure_ascii=False)}"
            if folders
            else '# library = "my-library"',
            resolution_cm1=_LINE_SHAPE.resolution_cm1,
            apodization=_LINE_SHAPE.apodization,
            temperature_c=_TEMPERATURE_C,
            pressure_hpa=_PRESSURE_HPA,
            latitude=self.source[0],
            longitude=self.source[1],
        )

    def _heading_deg(self, t_s: float) -> FloatArray:
        return self._road.state(t_s)[1]

    @cached_property
    def _gases(self) -> list[tuple[str, str, float]]:
        """Each gas in the plume: its species, its name, and its share of that species' mass."""
        gases = [
            (species, gas, share)
            for species in self.emissions_kg_h
            for gas, share in (_ALKANE_SHARES if species == ALKANES else {species: 1.0}).items()
        ]
        for _, name, _ in gases:
            if not self.library.covered(gas := self.library.gas(name)):
                raise SofError(
                    f"The simulated plant emits {name}. {self.library.lack(gas, AXIS.start_cm1, AXIS.end_cm1)}"
                )
        return gases

    @cached_property
    def _spectrometer(self) -> SolarSpectrometer:
        site = SiteAbsorption(self.library, _TEMPERATURE_C + 273.15, _PRESSURE_HPA)
        return SolarSpectrometer(site, [gas for _, gas, _ in self._gases], _LINE_SHAPE)
