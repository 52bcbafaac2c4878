"""Fluxes from a table of columns alone, under one steady wind: the work of `sof flux`."""

import math
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from sof.campaign.inputs.column_tables import read_column_table, species_in, with_positions
from sof.errors import SofError
from sof.flux.options import Method, SurveyOptions, Transect
from sof.flux.road.drive import drive_of
from sof.flux.survey import analyse
from sof.flux.times import span_text, utc_times
from sof.formats.columns import ColumnOptions
from sof.formats.gps import read_gps
from sof.formats.reading import Notes, TableOptions, listed, quoted
from sof.formats.time.clock_readings import texts_to_utc_s
from sof.formats.time.stamps import parse_stamps


def table_fluxes(
    path: Path,
    wind_speed_m_s: float,
    wind_from_deg: float,
    *,
    start: str | None = None,
    end: str | None = None,
    baseline: Literal["linear", "none"] = "linear",
    gps: Path | None = None,
    reading: ColumnOptions | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return rows like those of fluxes.csv, and warnings.

    With `start` or `end` there is one transect. Otherwise they are found, and if none is,
    the whole table is one.
    """
    if not 0 < wind_speed_m_s < 150:
        raise SofError(f"--wind-speed is {wind_speed_m_s:g}. Give the speed in m/s, above zero.")
    if not 0 <= wind_from_deg <= 360:
        raise SofError(f"--wind-from is {wind_from_deg:g}. Give degrees from true north, from 0 to 360.")
    reading = reading or ColumnOptions()
    columns = _located_columns(path, gps, reading)
    species, warnings = species_in(columns), list(columns.attrs["warnings"])
    time_s = drive_of(columns, species).time_s
    left_out = [_left_out(path, columns, len(time_s))] if len(time_s) < len(columns) else []
    if len(np.unique(time_s)) < 2:
        raise SofError(
            " ".join([f"{path.name} has fewer than two usable rows at different times.", *left_out])
        )
    first_s = _limit_s("--start", start, time_s[0], reading) if start else time_s[0]
    last_s = _limit_s("--end", end, first_s, reading) if end else time_s[-1]
    if start and end and last_s <= first_s:
        raise SofError(f"--end must be later than --start, but they run from {span_text(first_s, last_s)}.")
    if ((time_s > first_s - 1e-3) & (time_s < last_s + 1e-3)).sum() < 2 or last_s <= first_s:
        raise SofError(
            f"{path.name} has fewer than two usable rows from {span_text(first_s, last_s)}."
            f" It runs from {span_text(time_s[0], time_s[-1])}. Correct --start and --end."
        )

    wind = pd.DataFrame({"time": utc_times(time_s), "speed_m_s": wind_speed_m_s, "from_deg": wind_from_deg})

    def fluxes_of(*transects: Transect) -> pd.DataFrame:
        options = SurveyOptions(survey=Method(baseline=baseline), transects=transects)
        return analyse(columns, species, [("command line", wind)], options).fluxes

    first, last = utc_times([first_s, last_s]).to_pydatetime()
    if start or end or (fluxes := fluxes_of()).empty:
        fluxes = fluxes_of(Transect(start=first, end=last))
    noted = fluxes[fluxes["note"] != ""].drop_duplicates("transect")
    warnings += [f"{name}: {note}" for name, note in zip(noted["transect"], noted["note"], strict=True)]
    if "library" in columns:
        fluxes["library"] = columns["library"].iloc[0]
    return fluxes, warnings + left_out


def _located_columns(path: Path, gps: Path | None, reading: ColumnOptions) -> pd.DataFrame:
    track = read_gps(gps) if gps else None
    columns = read_column_table(path, reading, track=lambda: track)
    if track is not None:
        return with_positions(columns, track, path.name, reading)
    if "latitude" not in columns:
        raise SofError(columns.attrs["no_position"] + " Or give the GPS log with --gps FILE.")
    return columns


def _left_out(path: Path, columns: pd.DataFrame, used: int) -> str:
    text = f"{len(columns) - used} of the {len(columns)} rows of {path.name} were left out"
    marks = [mark for mark in columns.get("quality", pd.Series()).unique() if mark != "ok"]
    quality = f", or their quality is {listed(marks, limit=5)} (see --good-quality)" if marks else ""
    return f"{text}: they lack a possible position or a column{quality}."


def _limit_s(flag: str, text: str, near_s: float, reading: ColumnOptions) -> float:
    """A time with no zone is UTC. One with no date is the nearest such time to `near_s`."""
    day: datetime = utc_times([near_s])[0]
    options = TableOptions(date=day.date(), day_first=reading.day_first)
    stamps = parse_stamps([text])
    if math.isnan(stamps.month_first_s[0]) and math.isnan(stamps.day_first_s[0]):
        raise SofError(f"{flag}: {quoted(text)} is not a time. Write it like 2018-01-14T15:53:26Z.")
    if reading.time_zone and math.isnan(stamps.offset_s[0]):
        raise SofError(
            f"{flag}: is {quoted(text)} in UTC or in {reading.time_zone}? End it with Z or its offset."
        )
    time_s = float(texts_to_utc_s([text], lambda _: flag, options, Notes(), zone="UTC")[0])
    return time_s if stamps.dated else time_s - 86400 * round((time_s - near_s) / 86400)
