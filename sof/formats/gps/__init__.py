"""GPS logs, recognised by their content: NMEA, GPX and tables."""

from pathlib import Path

import pandas as pd

from sof.formats.gps.gpx import is_xml, read_gpx
from sof.formats.gps.nmea_log import holds_fixes, read_nmea_log
from sof.formats.gps.options import GpsOptions
from sof.formats.gps.tables import read_gps_table
from sof.formats.gps.track import track_frame
from sof.formats.limits import read_limited
from sof.formats.logger_prefix import log_bytes
from sof.formats.reading import Notes
from sof.formats.table.reader import parse_table

__all__ = ["GpsOptions", "gps_from_bytes", "read_gps"]


def read_gps(path: Path, options: GpsOptions | None = None) -> pd.DataFrame:
    """Return time, latitude, longitude, altitude_m, speed_m_s and course_deg: valid fixes, in time order."""
    return gps_from_bytes(read_limited(path), path.name, options)


def gps_from_bytes(raw: bytes, name: str, options: GpsOptions | None = None) -> pd.DataFrame:
    options, notes = options or GpsOptions(), Notes()
    log = log_bytes(raw, name)
    if is_xml(log):
        fixes = read_gpx(raw, name, options, notes)
    elif holds_fixes(log):
        fixes = read_nmea_log(log, name, options, notes)
    else:
        table = parse_table(raw, name, options, expect=("latitude", "longitude", "lat", "lon"))
        return track_frame(read_gps_table(table), name, table.notes)
    notes.not_used(name, options, ("time_column", "latitude_column", "longitude_column", "scale", "sheet"))
    return track_frame(fixes, name, notes)
