"""Wind files, recognised by their content: tables, lidars, sodars, station reports, ERA5 and sensor logs."""

from pathlib import Path

import pandas as pd

from sof.formats.limits import read_limited
from sof.formats.logger_prefix import log_bytes
from sof.formats.reading import Notes
from sof.formats.table.header import numbered_lines
from sof.formats.table.reader import parse_table
from sof.formats.table.workbook import is_workbook
from sof.formats.text import decode_text
from sof.formats.wind import profilers, reports, soundings
from sof.formats.wind.era5 import is_netcdf, read_era5
from sof.formats.wind.instruments import instrument_samples
from sof.formats.wind.logs import is_wind_log, read_wind_log
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, wind_frame

__all__ = ["WindOptions", "read_wind", "wind_from_bytes"]

_EXPECTED = (
    "speed",
    "direction",
    "ws",
    "wd",
    "u",
    "v",
    "sknt",
    "drct",
    "vhm1",
    "wnd",
    "metar",
    "风速",
    "风向",
)
_FIXED_LAYOUTS = (
    (reports.is_isd, reports.read_isd),
    (profilers.is_scintec, profilers.read_scintec),
    (profilers.is_noaa_profiler, profilers.read_noaa_profiler),
    (soundings.is_wyoming_list, soundings.read_wyoming_list),
    (soundings.is_igra, soundings.read_igra),
)
_FOR_TABLES = (
    "speed_column",
    "direction_column",
    "height_column",
    "time_column",
    "scale",
    "unit",
    "missing",
    "sheet",
)


def read_wind(path: Path, options: WindOptions | None = None) -> pd.DataFrame:
    """Return time (mid-interval), speed_m_s, from_deg (true north), height_m and interval_s.

    There is a row for each time and height that has a speed. NaN is calm, variable or unknown.
    """
    motion = read_limited(Path(options.motion_log)) if options and options.motion_log else None
    return wind_from_bytes(read_limited(path), path.name, options, motion=motion)


def wind_from_bytes(
    raw: bytes, name: str, options: WindOptions | None = None, *, motion: bytes | None = None
) -> pd.DataFrame:
    options, notes = options or WindOptions(), Notes()
    if (samples := _not_a_table(raw, name, options, notes, motion)) is not None:
        notes.not_used(name, options, _FOR_TABLES)
    else:
        table = parse_table(raw, name, options, expect=_EXPECTED)
        samples, notes = instrument_samples(table, options), table.notes
        notes.not_used(name, options, ("zero_bearing_deg", "motion_log"))
    if "elevation" not in notes.read_as:
        notes.not_used(name, options, ["elevation_m"])
    return wind_frame(samples, name, options, notes)


def _not_a_table(
    raw: bytes, name: str, options: WindOptions, notes: Notes, motion: bytes | None
) -> WindSamples | None:
    if is_netcdf(raw):
        return read_era5(raw, name, options, notes)
    if is_workbook(raw):
        return None
    if is_wind_log(log := log_bytes(raw, name)):
        return read_wind_log(log, name, options, notes, motion and log_bytes(motion, name))
    beginning = decode_text(raw[:4000], name)
    for recognises, read in _FIXED_LAYOUTS:
        if recognises(beginning):
            return read(list(numbered_lines(decode_text(raw, name), name)), name, options, notes)
    return None
