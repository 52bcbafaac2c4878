"""The usable rows of a table of columns, as arrays."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sof.flux.geometry import LocalPlane, beam_offset_m, geodesic_steps_m
from sof.flux.road.tagging import MAX_SPEED_M_S
from sof.flux.times import posix_s

NOT_MEASURED = "not measured"
# Columns without noise are taken as good to this share of the drive's highest.
RESOLVED_SHARE = 1e-5
_PER_SPECTRUM = (
    "row", "time_s", "cadence_s", "place_m", "path_m", "road_m", "altitude_m", "sun_elevation_deg", "slant",
    "reference", "wind", "columns_mg_m2", "errors_mg_m2", "known", "doubts_mg_m2", "ground_mg_m3",
    "clean_air_mg_m2", "clean_air_err_mg_m2",
)  # fmt: skip


@dataclass(frozen=True)
class Drive:
    """Spectra in time order. Arrays of columns are species by spectra.

    `place_m` lies on the plane, for relating the road to sources. `path_m` sums geodesic
    steps, so that its differences keep their true headings. `cadence_s` is the usual time
    between each species' spectra there, `slant` the beam's offset for each metre of height, and `wind`
    a unit vector, or zero. A column that is not `known` is interpolated along the road.
    `doubts_mg_m2` holds the systematic errors of each of the `causes`. `ground_mg_m3` is the
    concentration at the road, and `clean_air_mg_m2` the column outside any plume; both may be NaN.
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
    wind: ComplexArray
    causes: tuple[str, ...]
    doubts_mg_m2: FloatArray
    ground_mg_m3: FloatArray
    clean_air_mg_m2: FloatArray
    clean_air_err_mg_m2: FloatArray

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def measured(self) -> BoolArray:
        """Say which species have any column."""
        return self.known.sum(axis=1) > 0

    @property
    def sparseness(self) -> FloatArray:
        """Return how many rows there are for each of a species' own spectra. Those between add no knowledge."""
        return len(self) / np.maximum(self.known.sum(axis=1), 1)

    def part(self, first: int, stop: int) -> "Drive":
        return replace(self, **{name: getattr(self, name)[..., first:stop] for name in _PER_SPECTRUM})

    def rows_between(self, start_s: float, end_s: float) -> tuple[int, int]:
        """Return the limits for `part` that include both times."""
        first, stop = np.searchsorted(self.time_s, [start_s - 1e-3, end_s + 1e-3])
        return int(first), int(stop)

    def has_rows(self, start_s: float, end_s: float) -> bool:
        first, stop = self.rows_between(start_s, end_s)
        return stop > first

    def without(self, spans: Iterable[tuple[float, float, str | None]]) -> "Drive":
        """Return the drive with the spectra of these spans of time left out, for one species or for all."""
        known = self.known.copy()
        for start_s, end_s, species in spans:
            which = slice(None) if species is None else self.species.index(species)
            known[which, slice(*self.rows_between(start_s, end_s))] = False
        return replace(self, known=known, columns_mg_m2=_bridged(self.columns_mg_m2, known, self.road_m))


def drives_of(columns: pd.DataFrame, species: Sequence[str]) -> list[Drive]:
    """Return a drive for each `vehicle` of the table, all on one plane."""
    if "vehicle" not in columns or columns["vehicle"].nunique() < 2:
        return [drive_of(columns, species)]
    drives: list[Drive] = []
    for rows in columns.groupby("vehicle", sort=False, dropna=False).indices.values():
        drive = drive_of(columns.iloc[rows], species, drives[0].plane if drives else None)
        drives += [replace(drive, row=rows[drive.row])] if len(drive) else []
    return drives or [drive_of(columns, species)]


def drive_of(columns: pd.DataFrame, species: Sequence[str], plane: LocalPlane | None = None) -> Drive:
    """Keep the rows that have a time, a possible position and at least one column that is `ok`."""

    def numbers(*names: str) -> FloatArray:
        return columns.reindex(columns=list(names)).to_numpy(dtype=float, na_value=np.nan).T

    def quality_is(word: str) -> BoolArray:
        unstated = pd.Series("ok", columns.index)
        qualities = (columns.get(f"{name}_quality", columns.get("quality", unstated)) for name in species)
        marks = [quality.eq(word).to_numpy(dtype=bool, na_value=False) for quality in qualities]
        return np.array(marks, dtype=bool).reshape(len(species), len(columns))

    time_s = posix_s(columns["time"])
    latitude, longitude = numbers("latitude", "longitude")
    values = np.where(quality_is("ok"), numbers(*(f"{name}_mg_m2" for name in species)), np.nan)
    row = np.flatnonzero(np.isfinite(time_s + latitude + longitude) & np.isfinite(values).any(axis=0))
    row = row[np.argsort(time_s[row], kind="stable")]
    row = row[~_jumps(time_s[row], latitude[row], longitude[row])]

    latitude, longitude, values = latitude[row], longitude[row], values[:, row]
    plane = plane or (LocalPlane(latitude[0], longitude[0]) if len(row) else LocalPlane(0.0, 0.0))
    steps_m = np.append(0, geodesic_steps_m(latitude, longitude))[: len(row)]
    road_m = np.cumsum(np.abs(steps_m))
    known = np.isfinite(values)
    values = _bridged(values, known, road_m)
    causes = _causes(columns, species)
    doubts = numbers(*(f"{name}_err_{cause}_mg_m2" for cause in causes for name in species))[:, row]
    doubts = doubts.reshape(len(causes), *values.shape)
    attempted = ~quality_is(NOT_MEASURED)
    cadence_of = {one.tobytes(): one for one in attempted}
    cadences_s = {key: _cadence_s(time_s[one], time_s[row]) for key, one in cadence_of.items()}
    errors = numbers(*(f"{name}_err_mg_m2" for name in species))[:, row]
    altitude_m, elevation_deg, azimuth_deg, reference = numbers(
        "altitude_m", "sun_elevation_deg", "sun_azimuth_deg", "reference"
    )[:, row]
    # Rows of a second instrument have no sun and no reference spectrum, and go with those around them.
    slant, sunlit = beam_offset_m(1.0, elevation_deg, azimuth_deg), np.isfinite(elevation_deg)
    slant = np.interp(road_m, road_m[sunlit], slant[sunlit]) if 0 < sunlit.sum() < len(row) else slant
    return Drive(
        species=tuple(species),
        plane=plane,
        least_noise_mg_m2=RESOLVED_SHARE * _highest(values) + 1e-12,
        row=row,
        time_s=time_s[row],
        cadence_s=np.array([cadences_s[one.tobytes()] for one in attempted]).reshape(values.shape),
        place_m=plane.place_m(latitude, longitude),
        path_m=np.cumsum(steps_m),
        road_m=road_m,
        altitude_m=altitude_m,
        sun_elevation_deg=elevation_deg,
        slant=slant,
        reference=pd.Series(reference).ffill().bfill().fillna(0).to_numpy(),
        columns_mg_m2=values,
        errors_mg_m2=np.where(known & np.isfinite(errors) & (errors > 0), errors, np.nan),
        known=known,
        wind=np.zeros(len(row), dtype=complex),
        causes=tuple(cause.replace("_", " ") for cause in causes),
        doubts_mg_m2=np.array([_bridged(np.nan_to_num(one), known, road_m) for one in doubts]).reshape(
            doubts.shape
        ),
        ground_mg_m3=numbers(*(f"{name}_ground_mg_m3" for name in species))[:, row],
        clean_air_mg_m2=np.full(values.shape, np.nan),
        clean_air_err_mg_m2=np.full(values.shape, np.nan),
    )


def _bridged(values: FloatArray, known: BoolArray, road_m: FloatArray) -> FloatArray:
    values = values.copy()
    for one, present in zip(values, known, strict=True):
        one[~present] = np.interp(road_m[~present], road_m[present], one[present]) if present.any() else 0.0
    return values


def _causes(columns: pd.DataFrame, species: Sequence[str]) -> list[str]:
    """Return the causes in such headings as SO2_err_unknown_absorber_mg_m2."""
    pattern = re.compile(f"(?:{'|'.join(map(re.escape, species))})_err_(.+)_mg_m2")
    return list(dict.fromkeys(found[1] for name in columns if (found := pattern.fullmatch(str(name)))))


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
