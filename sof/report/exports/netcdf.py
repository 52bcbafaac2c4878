"""The drive as a CF trajectory, with the fluxes of its transects.

The file is in the classic format: its bytes repeat, and SciPy can write it to any Windows path.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import netcdf_file

from sof import __version__
from sof.flux.times import posix_s
from sof.report.content import ReportContent
from sof.report.ground.layout import GroundLayout
from sof.report.ground.route import Route, longitude_near
from sof.report.templating import printable

_OBS, _TRANSECT, _BOTH = ("obs",), ("transect",), ("transect", "species")
_COORDINATES = {
    _OBS: ("time", "latitude", "longitude"),
    _TRANSECT: ("transect_name", "transect_start", "transect_end"),
    _BOTH: ("transect_name", "transect_start", "transect_end", "species_name"),
    ("species",): ("species_name",),
}
_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
_SPECTRUM_FIELDS = {
    "sun_elevation_deg": {"standard_name": "solar_elevation_angle", "units": "degree"},
    "sun_azimuth_deg": {"standard_name": "solar_azimuth_angle", "units": "degree"},
    "drift_cm1": {"long_name": "wavenumber drift at 2720.848 cm-1", "units": "cm-1"},
    "altitude_m": {"long_name": "height of the vehicle above sea level", "units": "m"},
    "duration_s": {"long_name": "length of the scan", "units": "s"},
    "snr": {"long_name": "signal-to-noise ratio", "units": "1"},
}
_SPECTRUM_TEXTS = {"file": "name of the spectrum", "quality": "ok, or the reasons for rejection"}
_WIND_FIELDS = {
    "wind_speed_m_s": {"standard_name": "wind_speed", "units": "m s-1"},
    "wind_from_deg": {"standard_name": "wind_from_direction", "units": "degree"},
}
_FLUX_FIELDS = {
    "flux_kg_h": "emission rate, net of inflow",
    "uncertainty_kg_h": "half-width of the 95 % interval of the emission rate",
    "detection_limit_kg_h": "detection limit",
}
_FLUX_FLAGS = {"valid": "not_counted counted", "detected": "below_detection_limit detected"}
_LONGEST_TEXT = 250  # every row is padded to the longest


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


def write_netcdf(content: ReportContent, layout: GroundLayout, path: Path) -> None:
    variables = list(_spectra(content, layout.route)) if len(layout.route.rows) else []
    if layout.transects and content.species:
        variables += _transects(content, layout)
    identity = {"cf_role": "trajectory_id", "long_name": "campaign"}
    variables.append(Variable("trajectory", (), _texts([content.name]).reshape(()), identity))
    attributes = {
        "Conventions": "CF-1.8",
        "featureType": "trajectory",
        "title": content.name,
        "source": f"Solar occultation flux, sof {__version__}",
        "history": "sof process",
        "comment": content.provenance,
    }
    with path.open("wb") as stream, netcdf_file(stream, "w", version=2) as dataset:
        _describe(dataset, attributes)
        for variable in variables:
            _store(dataset, *variable)


def _store(
    dataset: netcdf_file,
    name: str,
    dimensions: tuple[str, ...],
    values: np.ndarray,
    attributes: dict[str, Any],
) -> None:
    coordinates = _COORDINATES.get(dimensions, ())
    if name not in coordinates:
        attributes = attributes | {"coordinates": " ".join(coordinates)}
        if values.dtype.kind == "f":
            attributes["_FillValue"] = np.float64(np.nan)
    if values.dtype.kind == "S":
        dimensions = (*dimensions, f"{name}_length")
        values = np.frombuffer(values.tobytes(), "S1").reshape(*values.shape, -1)
        attributes = attributes | {"_Encoding": "utf-8"}
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    stored = dataset.createVariable(name, values.dtype, dimensions)
    stored[:] = values
    _describe(stored, attributes)


def _describe(target: object, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        if not isinstance(value, str):
            setattr(target, name, value)
        elif value:
            setattr(target, name, printable(value).encode("utf-8"))


def _texts(values: Iterable[object]) -> np.ndarray:
    encoded = cache(lambda text: printable(text[:_LONGEST_TEXT]).encode("utf-8"))  # most are repeated
    return np.array(list(map(encoded, map(str, values))))


def _spectra(content: ReportContent, route: Route) -> Iterator[Variable]:
    east = longitude_near(route.longitude, 0.0)
    yield Variable("time", _OBS, route.time_s, {"standard_name": "time", "long_name": "mid-scan", **_TIME})
    yield Variable("latitude", _OBS, route.latitude, {"standard_name": "latitude", "units": "degrees_north"})
    yield Variable("longitude", _OBS, east, {"standard_name": "longitude", "units": "degrees_east"})
    for name, attributes in _SPECTRUM_FIELDS.items():
        if name in content.columns:
            yield Variable(name, _OBS, content.numbers(name)[route.rows], attributes)
    for name, meaning in _SPECTRUM_TEXTS.items():
        if name in content.columns:
            texts = _texts(content.columns[name].fillna("").iloc[route.rows].tolist())
            yield Variable(name, _OBS, texts, {"long_name": meaning})
    for species, stem in _variable_stems(content.species).items():
        column = {"long_name": f"vertical column of {species}", "ancillary_variables": f"{stem}_err_mg_m2"}
        error = {"long_name": f"standard uncertainty of the column of {species}"}
        for ending, attributes in (("_mg_m2", column), ("_err_mg_m2", error)):
            values = content.numbers(species + ending)[route.rows]
            yield Variable(stem + ending, _OBS, values, attributes | {"units": "mg m-2", "species": species})
        if (name := f"{species}_quality") in content.columns:
            texts = _texts(content.columns[name].fillna("").iloc[route.rows].tolist())
            yield Variable(
                f"{stem}_quality", _OBS, texts, {"long_name": f"ok, or why {species} was rejected"}
            )
        if (name := f"{species}_carbon_number") in content.columns:
            carbon = {"long_name": f"mean carbon number of {species}", "units": "1"}
            yield Variable(f"{stem}_carbon_number", _OBS, content.numbers(name)[route.rows], carbon)


def _variable_stems(species: Iterable[str]) -> dict[str, str]:
    """CF names start with a letter, and hold only ASCII letters, digits and underscores."""
    stems: dict[str, str] = {}
    for name in species:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:100]
        stem = stem if stem[:1].isalpha() else f"gas_{stem or len(stems) + 1}"
        while stem in stems.values():
            stem += "_2"
        stems[name] = stem
    return stems


def _transects(content: ReportContent, layout: GroundLayout) -> Iterator[Variable]:
    table = content.survey.transects

    def grid(field: str, dtype: str) -> np.ndarray:
        rows = [[view.fluxes[species][field] for species in content.species] for view in layout.transects]
        return np.array(rows, dtype=dtype)

    yield Variable("transect_name", _TRANSECT, _texts(table["transect"]), {"long_name": "transect"})
    yield Variable("species_name", ("species",), _texts(content.species), {"long_name": "gas"})
    for limit in ("start", "end"):
        attributes = {"long_name": f"{limit} of the transect", **_TIME}
        yield Variable(f"transect_{limit}", _TRANSECT, posix_s(table[limit]), attributes)
    for name, attributes in _WIND_FIELDS.items():
        yield Variable(name, _TRANSECT, table[name].to_numpy(dtype=float), attributes)
    for name, meaning in _FLUX_FIELDS.items():
        yield Variable(name, _BOTH, grid(name, "f8"), {"long_name": meaning, "units": "kg h-1"})
    for name, meanings in _FLUX_FLAGS.items():
        flags = {"flag_values": np.array([0, 1], dtype="i1"), "flag_meanings": meanings}
        yield Variable(name, _BOTH, grid(name, "i1"), {"long_name": f"whether the flux is {name}", **flags})
