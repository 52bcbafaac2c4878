"""An imaginary refinery of three areas with a neighbour, driven with laps and boxes under a new wind each day.

Places are complex metres from the site's centre: north + 1j * east.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sof.arrays import FloatArray
from sof.flux.geometry import LocalPlane
from sof.simulation.plume import GaussianPlume
from sof.simulation.route import Tour
from sof.simulation.scene import SCAN_S, Scene

SITE = "Refinery"
_DAY_S = 86400
_WINDS = ((4.2, 335.0), (5.0, 205.0), (3.8, 20.0), (4.6, 160.0))  # m/s and from where, a day each
_GAS_HEIGHT_M = 25.0
_LAPS, _BOXES = 6, 6  # a day


@dataclass(frozen=True)
class _Area:
    """Its gas leaves in equal parts from the `vents_m`, which are placed from its centre."""

    name: str
    centre_m: complex
    half_size_m: complex
    vents_m: Sequence[complex]
    rates_kg_h: Mapping[str, float]

    def corners_m(self, margin_m: float = 0.0) -> list[complex]:
        """Return them anticlockwise, from the south-west and back."""
        north, east = self.half_size_m.real + margin_m, self.half_size_m.imag + margin_m
        signs = ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))
        return [self.centre_m + complex(up * north, right * east) for up, right in signs]


_AREAS = (
    _Area("Tank farm", -300j, 130 + 105j, (-55 - 35j, -55 + 35j, 55 - 35j, 55 + 35j), {"alkanes": 180.0}),
    _Area(
        "Process units", 0j, 130 + 105j, (-45 - 20j, 15 + 30j, 60 - 10j),
        {"alkanes": 90.0, "ethene": 25.0, "propene": 60.0, "SO2": 1200.0},
    ),
    _Area("Water treatment", 300j, 130 + 105j, (-40 + 0j, 40 + 10j), {"alkanes": 45.0, "NH3": 15.0}),
)  # fmt: skip
_FENCE = _Area(SITE, 0j, 145 + 420j, (), {})
_NEIGHBOUR = _Area("Neighbour", 620 - 180j, 80 + 120j, (-40j, 40j), {"alkanes": 70.0, "ethene": 12.0})
_BOX_MARGIN_M, _RING_MARGIN_M = 45.0, 130.0
_DEPOT_M = -520 - 900j


@dataclass(eq=False)
class RefineryScene(Scene):
    """Each day the vehicle comes from its depot, drives laps of the site and boxes round each area, and leaves."""

    _TEMPLATE: ClassVar[str] = "refinery.toml"

    def __post_init__(self) -> None:
        super().__post_init__()
        species = ("alkanes", "ethene", "propene", "SO2", "NH3")
        self.emissions_kg_h = {gas: sum(area.rates_kg_h.get(gas, 0.0) for area in _AREAS) for gas in species}
        self._plane = LocalPlane(*self.source)
        self._tour = Tour(_itinerary_m())
        emitters = [(area, vent_m) for area in (*_AREAS, _NEIGHBOUR) for vent_m in area.vents_m]
        self._vents_m = np.array([area.centre_m + vent_m for area, vent_m in emitters])
        self._vent_rates_kg_h = np.array(
            [[area.rates_kg_h.get(gas, 0.0) / len(area.vents_m) for area, _ in emitters] for gas in species]
        )
        self._plume = GaussianPlume(*self.source, height_m=_GAS_HEIGHT_M, initial_width_m=20.0)

    @property
    def spectra_a_day(self) -> int:
        return int(self._tour.duration_s / SCAN_S)

    @property
    def usual_spectra(self) -> int:
        return 2 * self.spectra_a_day

    def truth_kg_h(self) -> pd.DataFrame:
        rates = {SITE: self.emissions_kg_h} | {area.name: area.rates_kg_h for area in _AREAS}
        rows = [(name, gas, own.get(gas, 0.0)) for name, own in rates.items() for gas in self.emissions_kg_h]
        return pd.DataFrame(rows, columns=["source", "species", "flux_kg_h"])

    def site_files(self) -> dict[str, str]:
        outlines = [self._feature(area.name, area.corners_m()) for area in (_FENCE, *_AREAS, _NEIGHBOUR)]
        circle_m = 24 * np.exp(2j * np.pi * np.r_[0:24, 0] / 24)
        plan = [
            self._feature(f"{area.name} {number}", area.centre_m + vent_m + circle_m)
            for area in (*_AREAS, _NEIGHBOUR)
            for number, vent_m in enumerate(area.vents_m, 1)
        ]
        plan += [self._feature("Ring road", _FENCE.corners_m(_RING_MARGIN_M), "LineString")]
        plan += [self._feature("Site road", area.corners_m(_BOX_MARGIN_M), "LineString") for area in _AREAS]
        return {
            name: json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
            for name, features in (("outlines.geojson", outlines), ("site-plan.geojson", plan))
        }

    def wind(self, t_s: ArrayLike) -> tuple[FloatArray, FloatArray]:
        day, into_day_s = _day_and_time(t_s)
        speed_m_s, from_deg = np.array(_WINDS)[day % len(_WINDS)].T
        return (
            speed_m_s * (1 + 0.06 * np.sin(into_day_s / 700 + self._phases[2])),
            (from_deg + 8 * np.sin(into_day_s / 900 + self._phases[3])) % 360,
        )

    def drive(self, t_s: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        place_m, heading_deg, speed_m_s = self._tour.state(_day_and_time(t_s)[1])
        return *self._plane.coordinates(place_m), heading_deg, speed_m_s

    def columns_mg_m2(self, t_s: float) -> dict[str, float]:
        place_m = self._tour.state(_day_and_time(t_s)[1])[0]
        # Seen from here, a vent's plume is the centre's plume seen from as far the other way.
        seen_from = self._plane.coordinates(place_m - self._vents_m)
        per_kg_h = self._plume.column_mg_m2(1.0, *seen_from, *self.wind(t_s), *self.sun(t_s))
        return dict(zip(self.emissions_kg_h, (self._vent_rates_kg_h @ per_kg_h).tolist(), strict=True))

    def _heading_deg(self, t_s: float) -> FloatArray:
        return self._tour.state(_day_and_time(t_s)[1])[1]

    def _feature(self, name: str, places_m: ArrayLike, kind: str = "Polygon") -> dict[str, Any]:
        latitude, longitude = self._plane.coordinates(np.asarray(places_m))
        line = np.c_[longitude, latitude].round(7).tolist()
        geometry = {"type": kind, "coordinates": [line] if kind == "Polygon" else line}
        return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


def _day_and_time(t_s: ArrayLike) -> tuple[np.ndarray, FloatArray]:
    """The logs begin a little before each day's first spectrum, which must not count as the day before."""
    day = np.round(np.asarray(t_s) / _DAY_S).astype(int)
    return day, np.asarray(t_s) - _DAY_S * day


def _itinerary_m() -> list[complex]:
    ring_m = _FENCE.corners_m(_RING_MARGIN_M)
    corners_m = [_DEPOT_M, complex(_DEPOT_M.real, ring_m[0].imag), *ring_m[:-1] * _LAPS, ring_m[0]]
    boxes_m = [area.corners_m(_BOX_MARGIN_M) for area in _AREAS]
    corners_m.append(complex(ring_m[0].real, boxes_m[0][0].imag))
    for box_m in boxes_m:
        corners_m += box_m[:-1] * _BOXES
        corners_m.append(box_m[0])
    gate_m = boxes_m[-1][1]
    return [*corners_m, gate_m, complex(_DEPOT_M.real, gate_m.imag), _DEPOT_M]
