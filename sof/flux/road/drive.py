"""The usable rows of a table of columns, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sof.flux.geometry import LocalPlane, beam_offset_m, geodesic_steps_m
from sof.flux.road.tagging import MAX_SPEED_M_S
from sof.flux.times import posix_s

# Columns without noise are taken as good to this share of the drive's highest.
RESOLVED_SHARE = 1e-5
_PER_SPECTRUM = (
    "row", "time_s", "cadence_s", "place_m", "path_m", "road_m", "altitude_m", "sun_elevation_deg",
    "slant", "reference", "columns_mg_m2", "errors_mg_m2", "known",
)  # fmt: skip


@dataclass(frozen=True)
class Drive:
    """Spectra in time order. Arrays of columns are species by spectra.

    `place_m` lies on the plane, for relating the road to sources. `path_m` sums geodesic
    steps, so that its differences keep their true headings. `cadence_s` is the usual time
    between spectra there, and `slant` the beam's offset for each metre of height.
    A column that is not `known` is interpolated along the road.
    """

    species: tuple[str, ...]
    plane: LocalPlane
    least_noise_mg_m2: FloatArray
    row: IntArray
    time_s: FloatArray
    cadence_s: FloatArray
    place_m: ComplexArray
    path_m: ComplexArray
    road_m: FloatArray
    altitude_m: FloatArray
    sun_elevation_deg: FloatArray
    slant: ComplexArray
    reference: FloatArray
    columns_mg_m2: FloatArray
    errors_mg_m2: FloatArray
    known: BoolArray

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def measured(self) -> BoolArray:
        """Say which species have any column."""
        return self.known.sum(axis=1) > 0

    def part(self, first: int, stop: int) -> "Drive":
        return replace(self, **{name: getattr(self, name)[..., first:stop] for name in _PER_SPECTRUM})

    def rows_between(self, start_s: float, end_s: float) -> tuple[int, int]:
        """Return the limits for `part` that include both times."""
        first, stop = np.searchsorted(self.time_s, [start_s - 1e-3, end_s + 1e-3])
        return int(first), int(stop)


def drive_of(columns: pd.DataFrame, species: Sequence[str]) -> Drive:
    """Keep the rows that are `ok` and have a time, a possible position and at least one column."""

    def numbers(*names: str) -> FloatArray:
        return columns.reindex(columns=list(names)).to_numpy(dtype=float, na_value=np.nan).T

    time_s = posix_s(columns["time"])
    latitude, longitude = numbers("latitude", "longitude")
    values = numbers(*(f"{name}_mg_m2" for name in species))
    usable = np.isfinite(time_s + latitude + longitude) & np.isfinite(values).any(axis=0)
    if "quality" in columns:
        usable &= columns["quality"].eq("ok").to_numpy(dtype=bool, na_value=False)
    row = np.flatnonzero(usable)
    row = row[np.argsort(time_s[row], kind="stable")]
    row = row[~_jumps(time_s[row], latitude[row], longitude[row])]

    latitude, longitude, values = latitude[row], longitude[row], values[:, row]
    plane = LocalPlane(latitude[0], longitude[0]) if len(row) else LocalPlane(0.0, 0.0)
    steps_m = np.append(0, geodesic_steps_m(latitude, longitude))[: len(row)]
    road_m = np.cumsum(np.abs(steps_m))
    known = np.isfinite(values)
    for one, present in zip(values, known, strict=True):
        one[~present] = np.interp(road_m[~present], road_m[present], one[present]) if present.any() else 0.0
    errors = numbers(*(f"{name}_err_mg_m2" for name in species))[:, row]
    altitude_m, elevation_deg, azimuth_deg, reference = numbers(
        "altitude_m", "sun_elevation_deg", "sun_azimuth_deg", "reference"
    )[:, row]
    return Drive(
        species=tuple(species),
        plane=plane,
        least_noise_mg_m2=RESOLVED_SHARE * _highest(values) + 1e-12,
        row=row,
        time_s=time_s[row],
        cadence_s=_cadence_s(time_s, time_s[row]),
        place_m=plane.place_m(latitude, longitude),
        path_m=np.cumsum(steps_m),
        road_m=road_m,
        altitude_m=altitude_m,
        sun_elevation_deg=elevation_deg,
        slant=beam_offset_m(1.0, elevation_deg, azimuth_deg),
        reference=np.nan_to_num(reference),
        columns_mg_m2=values,
        errors_mg_m2=np.where(np.isfinite(errors) & (errors > 0), errors, np.nan),
        known=known,
    )


def _highest(values: FloatArray) -> FloatArray:
    """Return each species' highest level that two spectra in a row reach, which no wild value can set."""
    return np.minimum(np.abs(values[:, 1:]), np.abs(values[:, :-1])).max(axis=1, initial=0)


def _jumps(time_s: FloatArray, latitude: FloatArray, longitude: FloatArray) -> BoolArray:
    """Say which positions no vehicle could reach and leave, between two that agree with each other."""
    steps_m, steps_s = geodesic_steps_m(latitude, longitude), np.maximum(np.diff(time_s), 1)
    too_fast = np.abs(steps_m) > MAX_SPEED_M_S * steps_s
    agree = np.abs(steps_m[1:] + steps_m[:-1]) <= MAX_SPEED_M_S * (steps_s[1:] + steps_s[:-1])
    jumps = np.zeros(len(time_s), dtype=bool)
    jumps[1:-1] = too_fast[1:] & too_fast[:-1] & agree
    return jumps


def _cadence_s(all_times_s: FloatArray, at_s: FloatArray) -> FloatArray:
    """Rejected rows count too: half the spectra shaded is a gap, not a slower instrument."""
    times_s = np.unique(all_times_s[np.isfinite(all_times_s)])
    if len(times_s) < 2:
        return np.ones_like(at_s)
    usual_s = pd.Series(np.diff(times_s)).rolling(31, center=True, min_periods=1).median().to_numpy()
    return np.interp(at_s, times_s[1:], usual_s)
