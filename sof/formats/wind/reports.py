"""Weather stations' reports: METAR tables, and NOAA's Integrated Surface Data in both its forms."""

import re
from dataclasses import replace

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.times import utc_times
from sof.formats.reading import Notes
from sof.formats.table.reader import Table
from sof.formats.table.times import table_times
from sof.formats.table.units import KNOT_M_S
from sof.formats.time.clock_readings import ZoneNeeded, texts_to_utc_s
from sof.formats.time.zones import zone_label
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, choose_station
from sof.formats.wind.tables import table_samples

_METAR_NAMES = ("metar", "raw_text", "raw_metar", "raw", "report")
_METAR_TIME = re.compile(r"\b(\d\d)(\d\d)(\d\d)Z\b")
_METAR_WIND = re.compile(r"\d{6}Z(?: [A-Z]{3,4})* (\d{3}|VRB|///)P?(\d{2,3})(?:GP?\d{2,3})?(KT|MPS|KMH)\b")
_METAR_UNIT_M_S = {"KT": KNOT_M_S, "MPS": 1.0, "KMH": 1 / 3.6}
_ISD_RECORD = re.compile(r"\d{4}(\w{6})(\d{5})(\d{12}).[+-]\d{5}[+-]\d{6}.{19}(\d{3})(\w)(\w)(\d{4})(\w)")
_ISD_FIELD = re.compile(r"(\d{3}),(\w),(\w),(\d{4}),(\w)")
_ISD_DOUBTED = "2367"  # the quality codes for "suspect" and "erroneous"


def is_report_table(table: Table) -> bool:
    return _metar_column(table) is not None or _isd_column(table) is not None


def report_samples(table: Table, options: WindOptions) -> WindSamples:
    if (column := _isd_column(table)) is not None:
        table.notes.read_as["format"] = "NOAA ISD, as CSV"
        fields = [_ISD_FIELD.fullmatch(cell) for cell in table.text(column)]
        return _isd_samples(table_times(table, zone="UTC"), [field and field.groups() for field in fields])
    if not table.layout.name:
        table.notes.read_as["format"] = "METAR table"
    column = _metar_column(table)
    reports = [] if column is None else table.text(column)
    zone = _zone_of_reports(table, reports) if reports else None
    if not reports or table.find("sknt") is not None or options.speed_column:
        samples = table_samples(table, options, zone)
    else:
        speed_m_s, from_deg = np.array([_metar_wind(report) for report in reports]).T
        samples = WindSamples(table_times(table, zone=zone), speed_m_s, from_deg)
        table.notes.read_as["wind"] = "decoded from the reports"
    if table.layout.first_of_each_time:
        _keep_first_of_each_time(samples.time_s, samples.speed_m_s)
    samples.north, samples.at_standard_height = "true", bool(np.isnan(samples.height_m).all())
    return samples


def is_isd(text: str) -> bool:
    return _ISD_RECORD.match(text.lstrip()) is not None


def read_isd(lines: list[tuple[int, str]], name: str, options: WindOptions, notes: Notes) -> WindSamples:
    matches = [(number, _ISD_RECORD.match(line.lstrip())) for number, line in lines]
    if damaged := [number for number, match in matches if not match]:
        if len(damaged) > len(lines) / 2:
            raise SofError(f"{name}, line {damaged[0]}: this is no ISD record. Download the file again.")
        notes.warn(f"{name}: {len(damaged)} damaged records were left out, the first on line {damaged[0]}.")
    records = [match.groups() for _, match in matches if match]
    chosen = choose_station([f"{record[0]}-{record[1]}" for record in records], name, options, notes)
    records = [record for record, wanted in zip(records, chosen, strict=True) if wanted]
    as_written = options.model_copy(update={"time_format": None})
    time_s = texts_to_utc_s([f"{record[2]}Z" for record in records], lambda row: name, as_written, notes)
    notes.read_as |= {"format": "NOAA ISD", "time zone": "UTC, by the format"}
    return _isd_samples(time_s, [record[3:] for record in records])


def _isd_samples(time_s: FloatArray, fields: list[tuple[str, ...] | None]) -> WindSamples:
    speed_m_s, from_deg = np.array([_isd_wind(*field) if field else (np.nan, np.nan) for field in fields]).T
    _keep_first_of_each_time(time_s, speed_m_s)
    return WindSamples(time_s, speed_m_s, from_deg, north="true", at_standard_height=True)


def _keep_first_of_each_time(time_s: FloatArray, speed_m_s: FloatArray) -> None:
    """Reports of several kinds may share a time: the first with a wind stands."""
    known = np.flatnonzero(np.isfinite(speed_m_s))
    speed_m_s[np.setdiff1d(known, known[np.unique(time_s[known], return_index=True)[1]])] = np.nan


def _isd_wind(
    direction: str, direction_code: str, kind: str, tenths: str, speed_code: str
) -> tuple[float, float]:
    if kind == "C":
        return 0.0, np.nan
    speed_m_s = np.nan if tenths == "9999" or speed_code in _ISD_DOUBTED else int(tenths) / 10
    return speed_m_s, np.nan if int(direction) > 360 or direction_code in _ISD_DOUBTED else int(direction)


def _isd_column(table: Table) -> int | None:
    column = table.find("WND")
    return column if column is not None and any(map(_ISD_FIELD.fullmatch, table.text(column)[:20])) else None


def _metar_column(table: Table) -> int | None:
    column = table.find(*_METAR_NAMES)
    return column if column is not None and any(map(_METAR_TIME.search, table.text(column)[:50])) else None


def _metar_wind(report: str) -> tuple[float, float]:
    if not (match := _METAR_WIND.search(report)):
        return np.nan, np.nan
    direction, speed, unit = match.groups()
    known = direction.isdigit() and int(direction) <= 360
    return int(speed) * _METAR_UNIT_M_S[unit], float(direction) if known else np.nan


def _zone_of_reports(table: Table, reports: list[str]) -> str | None:
    """Each report holds its own UTC day and time, which shows the zone of the table's times."""
    as_written = replace(
        table, options=table.options.model_copy(update={"time_zone": None, "clock_offset_s": 0.0})
    )
    try:
        table_times(as_written)
        return None
    except ZoneNeeded:
        local_s = table_times(as_written, zone="UTC")
    stated = [(row, match) for row, report in enumerate(reports) if (match := _METAR_TIME.search(report))]
    rows = [row for row, _ in stated]
    groups = np.array([[int(part) for part in match.groups()] for _, match in stated]).reshape(-1, 3)
    for offset_s in 900.0 * np.array(sorted(range(-48, 57), key=abs)):
        utc = utc_times(local_s[rows] - offset_s)
        if rows and (np.column_stack([utc.day, utc.hour, utc.minute]) == groups).all(axis=1).mean() > 0.98:
            return zone_label(offset_s)
    return None
