"""The wind along one transect, and the layer of air that it is averaged over."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sof.arrays import BoolArray, ComplexArray, FloatArray
from sof.flux.geometry import unit, vector
from sof.flux.options import Plume, for_species
from sof.flux.road.drive import Drive
from sof.flux.road.transects import Overrides
from sof.flux.site.areas import Area
from sof.flux.wind.history import MEMORY_S, STEP_S, WindHistory
from sof.flux.wind.records import CALM_M_S, Layer, PlumeWind, Winds

ASSUMED_LAYER = Layer(0.0, 200.0)
MIN_DEPTH_M = 10.0
CLEAR_SIGMAS = 5.0


class TransectWind:
    """The preferred source that covers the plume, with what the analyst set by hand laid over it."""

    def __init__(self, winds: Winds, drive: Drive, focus: FloatArray, listed: Overrides) -> None:
        self.winds, self.drive, self.listed = winds, drive, listed
        self.record = winds.choose(drive.time_s[focus > 0], listed.wind_source)
        self.levels = self.record.running_mean(drive.time_s, winds.averaging_s) if self.record else None

    def in_layer(self, layer: Layer) -> PlumeWind | None:
        listed = self.listed
        speed, from_deg = listed.wind_speed_m_s, listed.wind_from_deg
        if speed is not None and from_deg is not None:
            return PlumeWind(np.full(len(self.drive), vector(speed, from_deg)), "set by hand", "as given")
        if self.record is None or self.levels is None:
            return None
        weights, method, extrapolation = self.winds.layer_weights(self.record, self.drive.time_s[0], layer)
        wind = PlumeWind(self.levels @ weights, self.record.name, method, extrapolation)
        if speed is not None:
            return PlumeWind(speed * unit(wind.vectors), wind.source, "speed set by hand")
        if from_deg is not None:
            turned = vector(np.abs(wind.vectors), from_deg)
            return replace(wind, vectors=turned, method=f"{method}; direction set by hand")
        return wind

    def history(self, layer: Layer, steady: complex) -> WindHistory:
        """Before the record begins, or where the wind was set by hand, it is taken to be steady."""
        time_s, levels = self._past
        wind = np.full(len(time_s), steady)
        if self.record and levels is not None:
            first = len(time_s) - len(levels)
            wind[first:] = levels @ self.winds.layer_weights(self.record, self.drive.time_s[0], layer)[0]
            wind[:first] = wind[first : first + round(self.winds.averaging_s / STEP_S) + 1].mean()
        return WindHistory.of(time_s, wind)

    @cached_property
    def _past(self) -> tuple[FloatArray, ComplexArray | None]:
        """The times of the history, and the wind at each height for the last of them, which were measured."""
        time_s = np.arange(self.drive.time_s[0] - MEMORY_S, self.drive.time_s[-1] + STEP_S, STEP_S)
        if not self.record or self.listed.wind_speed_m_s is not None or self.listed.wind_from_deg is not None:
            return time_s, None
        before = time_s < self.drive.time_s[0]
        first = np.flatnonzero(np.append(True, before & ~self.record.covers(time_s)))[-1]
        return time_s, self.record.running_mean(time_s[first:], STEP_S)

    def plume_layer(
        self, areas: tuple[Area, ...], focus: FloatArray, excess_mg_m2: FloatArray, window: BoolArray
    ) -> tuple[Layer, str]:
        """Return the layer that the plume fills, and how it was got."""
        listed, plume = self.listed, self.winds.plume
        typed = [for_species(dict(listed.ground_mg_m3), one) for one in self.drive.species]
        if listed.plume_depth_m:
            plume = plume.model_copy(update={"depth_m": listed.plume_depth_m})
        elif ((depths_m := excess_mg_m2.max(axis=1) / typed) > 0).any():
            return Layer(0.0, float(depths_m[depths_m > 0].mean())), "peak column over ground concentration"
        elif not plume.depth_m and (depth_m := _measured_depth_m(self.drive, excess_mg_m2, window, plume)):
            return Layer(0.0, depth_m), "column over the analyser's concentration"
        height_m = float(np.mean([area.source.height_m for area in areas])) if areas else 0.0
        if plume.depth_m:
            return layer_after(0.0, height_m, plume), "set"
        if not areas:
            return ASSUMED_LAYER, "assumed: no source is listed"
        distance_m = np.mean([focus @ np.abs(self.drive.place_m - area.place_m) for area in areas])
        layer = ASSUMED_LAYER
        varies = self.record is not None and len(self.record.heights_m) > 0
        for _ in range(3 if varies else 1):  # the wind depends on the depth, and the depth on the wind
            if (wind := self.in_layer(layer)) is None:
                return layer, "assumed: there is no wind"
            layer = layer_after(distance_m / max(abs(focus @ wind.vectors), CALM_M_S), height_m, plume)
        return layer, "estimated from the travel time"


def _measured_depth_m(
    drive: Drive, excess_mg_m2: FloatArray, window: BoolArray, plume: Plume
) -> float | None:
    """Return the column over the concentration at the road, each summed across the plume above its clean air.

    A gas counts only if both sums stand clear of their noise. A plume aloft gives an impossible depth, and none.
    """
    shares_m, depths_m = np.gradient(drive.road_m), []
    for ground, excess, inside in zip(drive.ground_mg_m3, excess_mg_m2, window, strict=True):
        clean, met = np.isfinite(ground) & ~inside, np.isfinite(ground) & inside
        if clean.sum() < 4 or met.sum() < 0.7 * inside.sum():
            continue
        sums = [shares_m[met] @ (one[met] - np.median(one[clean])) for one in (excess, ground)]
        errors = [np.linalg.norm(shares_m[met]) * one[clean].std() for one in (excess, ground)]
        if (np.array(sums) > CLEAR_SIGMAS * np.array(errors)).all() and sums[0] / sums[
            1
        ] <= plume.max_depth_m:
            depths_m.append(max(sums[0] / sums[1], MIN_DEPTH_M))
    return float(np.median(depths_m)) if depths_m else None


def layer_after(travel_s: float, release_height_m: float, plume: Plume) -> Layer:
    """Return the plume's layer. Unless its depth is set, it grows up and down from the release."""
    growth_m = plume.depth_m / 2 if plume.depth_m else max(plume.rise_m_s * travel_s, MIN_DEPTH_M)
    growth_m = min(growth_m, max(plume.max_depth_m / 2, plume.max_depth_m - release_height_m))
    bottom_m = max(release_height_m - growth_m, 0.0)
    return Layer(bottom_m, bottom_m + plume.depth_m if plume.depth_m else release_height_m + growth_m)
