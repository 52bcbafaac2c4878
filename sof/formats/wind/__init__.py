"""Wind files, recognised by their content: tables, lidars, sodars, station reports, ERA5 and sensor logs."""

from pathlib import Path

import pandas as pd

from sof.formats.limits import read_limited
from sof.formats.logger_prefix import log_bytes
from sof.formats.reading import Notes
from sof.formats.table.layout import numbered_lines
from sof.formats.table.reader import parse_table
from sof.formats.table.workbook import is_workbook
from sof.formats.text import decode_text
from sof.formats.wind import profilers, reports
from sof.formats.wind.era5 import is_netcdf, read_era5
from sof.formats.wind.instruments import instrument_samples
from sof.formats.wind.logs import is_wind_log, read_wind_log
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import wind_frame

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
    if is_netcdf(raw):
        return wind_frame(read_era5(raw, name, options, notes), name, options, notes)
    if not is_workbook(raw):
        if is_wind_log(log := log_bytes(raw, name)):
            samples = read_wind_log(log, name, options, notes, motion and log_bytes(motion, name))
            return wind_frame(samples, name, options, notes)
        beginning = decode_text(raw[:2000], name)
        for recognises, read in _FIXED_LAYOUTS:
            if recognises(beginning):
                lines = list(numbered_lines(decode_text(raw, name), name))
                return wind_frame(read(lines, name, options, notes), name, options, notes)
    table = parse_table(raw, name, options, expect=_EXPECTED)
    return wind_frame(instrument_samples(table, options), name, options, table.notes)
