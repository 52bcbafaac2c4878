"""The wind along one transect, and the layer of air that it is averaged over."""

from dataclasses import replace

import numpy as np

from sof.arrays import FloatArray
from sof.flux.geometry import unit, vector
from sof.flux.options import Plume, Transect, for_species
from sof.flux.road.drive import Drive
from sof.flux.site.siting import Site
from sof.flux.wind.records import CALM_M_S, Layer, PlumeWind, Winds

ASSUMED_LAYER = Layer(0.0, 200.0)
MIN_DEPTH_M = 10.0


class TransectWind:
    """The preferred source that covers the plume, with what the analyst set by hand laid over it."""

    def __init__(self, winds: Winds, drive: Drive, focus: FloatArray, listed: Transect | None) -> None:
        self.winds, self.drive, self.listed = winds, drive, listed
        self.record = winds.choose(drive.time_s[focus > 0])
        self.levels = self.record.running_mean(drive.time_s, winds.averaging_s) if self.record else None

    def in_layer(self, layer: Layer) -> PlumeWind | None:
        listed = self.listed
        speed, from_deg = (listed.wind_speed_m_s, listed.wind_from_deg) if listed else (None, None)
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

    def plume_layer(
        self, sites: tuple[Site, ...], focus: FloatArray, peaks_mg_m2: FloatArray
    ) -> tuple[Layer, str]:
        """Return the layer that the plume fills, and how it was got."""
        listed, plume = self.listed, self.winds.plume
        if listed and listed.plume_depth_m:
            plume = plume.model_copy(update={"depth_m": listed.plume_depth_m})
        elif listed:
            depths_m = peaks_mg_m2 / [for_species(listed.ground_mg_m3, one) for one in self.drive.species]
            if (depths_m > 0).any():
                return Layer(
                    0.0, float(depths_m[depths_m > 0].mean())
                ), "peak column over ground concentration"
        height_m = float(np.mean([site.source.height_m for site in sites])) if sites else 0.0
        if plume.depth_m:
            return layer_after(0.0, height_m, plume), "set"
        if not sites:
            return ASSUMED_LAYER, "assumed: no source is listed"
        distance_m = np.mean([focus @ np.abs(self.drive.place_m - site.place_m) for site in sites])
        layer = ASSUMED_LAYER
        varies = self.record is not None and len(self.record.heights_m) > 0
        for _ in range(3 if varies else 1):  # the wind depends on the depth, and the depth on the wind
            if (wind := self.in_layer(layer)) is None:
                return layer, "assumed: there is no wind"
            layer = layer_after(distance_m / max(abs(focus @ wind.vectors), CALM_M_S), height_m, plume)
        return layer, "estimated from the travel time"


def layer_after(travel_s: float, release_height_m: float, plume: Plume) -> Layer:
    """Return the plume's layer. Unless its depth is set, it grows up and down from the release."""
    growth_m = plume.depth_m / 2 if plume.depth_m else max(plume.rise_m_s * travel_s, MIN_DEPTH_M)
    growth_m = min(growth_m, max(plume.max_depth_m / 2, plume.max_depth_m - release_height_m))
    bottom_m = max(release_height_m - growth_m, 0.0)
    return Layer(bottom_m, bottom_m + plume.depth_m if plume.depth_m else release_height_m + growth_m)
