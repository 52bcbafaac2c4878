"""Radiosondes in fixed-width text: the University of Wyoming's lists and NOAA's IGRA 2."""

import re

import numpy as np

from sof.errors import SofError
from sof.formats.reading import Notes
from sof.formats.table.numbers import to_number
from sof.formats.table.units import SPEED_M_S, split_speed_unit
from sof.formats.time.clock_readings import texts_to_utc_s
from sof.formats.time.counts import DAY_S
from sof.formats.wind.heights import ascents
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples, choose_station

Lines = list[tuple[int, str]]
_WYOMING_NAMES = re.compile(r"PRES +HGHT +TEMP .* DRCT +(?:SKNT|SPED)")
_WYOMING_TIME = re.compile(r"(\d{5})?.*? at (\d\d) ?(?:Z|UTC) (\d\d? \w{3} \d{4})")
_WYOMING_WIDTH = 7
_IGRA_HEADER = re.compile(r"#(\w{11}) (\d{4}) (\d\d) (\d\d) (\d\d) ([ \d]\d)(\d\d) ")


def is_wyoming_list(text: str) -> bool:
    return _WYOMING_NAMES.search(text) is not None


def read_wyoming_list(lines: Lines, name: str, options: WindOptions, notes: Notes) -> WindSamples:
    """Levels below the ground have a height and nothing else."""
    rows: list[tuple[str, str, float, float, float]] = []
    station = launch = ""
    names: list[str] = []
    to_m_s, damaged = np.nan, []
    for number, line in lines:
        cells = dict(zip(names, _fixed_cells(line), strict=False))
        if "Observations" in line and (
            title := _WYOMING_TIME.search(re.sub(r"<[^>]*>|Observations for Station", "", line).strip())
        ):
            station, launch, names = title[1] or "", f"{title[3]} {title[2]}:00Z", []
        elif _WYOMING_NAMES.search(line):
            if not launch:
                raise SofError(
                    f'{name}, line {number}: the sounding has no time. Keep its title, such as "Observations at 12Z '
                    '05 May 2019".'
                )
            names = ["SPED" if cell == "SKNT" else cell for cell in _fixed_cells(line)]
        elif cells.get("HGHT") == "m":
            to_m_s = SPEED_M_S.get(split_speed_unit(cells.get("SPED", ""))[0] or "", np.nan)
        elif re.search("[A-Za-z]{3}", line):
            names = []
        elif cells.get("TEMP") and not line.startswith("--"):
            values = [
                to_number(cells[one], ".") if cells.get(one) else np.nan for one in ("HGHT", "SPED", "DRCT")
            ]
            if values[0] is None or values[1] is None or values[2] is None:
                damaged.append(number)
            else:
                rows.append((station, launch, values[0], values[1] * to_m_s, values[2]))
    notes.read_as["format"] = "University of Wyoming sounding, as a text list"
    samples = _samples(rows, damaged, name, options, notes)
    notes.read_as["time"] = "the sounding's nominal hour; a balloon is usually let go up to an hour before it"
    return samples


def _fixed_cells(line: str) -> list[str]:
    return [line[start : start + _WYOMING_WIDTH].strip() for start in range(0, len(line), _WYOMING_WIDTH)]


def is_igra(text: str) -> bool:
    return _IGRA_HEADER.match(text.lstrip()) is not None


def read_igra(lines: Lines, name: str, options: WindOptions, notes: Notes) -> WindSamples:
    """Speeds are in tenths of m/s, and a negative value is missing. A sounding needs its surface level's height."""
    rows: list[tuple[str, str, float, float, float]] = []
    station = launch = ""
    grounded, damaged = False, []
    for number, line in lines:
        if line.startswith("#"):
            header = _IGRA_HEADER.match(line)
            station, launch, grounded = header[1] if header else "", _release(header) if header else "", False
            continue
        try:
            height_m, from_deg, tenths = (
                int(line[start:end]) for start, end in ((16, 21), (40, 45), (46, 51))
            )
        except ValueError:
            damaged.append(number)
            continue
        grounded |= height_m > -8888 and (line[1] == "1" or options.elevation_m is not None)
        if grounded and launch and height_m > -8888 and len(line) >= 51:
            rows.append((station, launch, height_m, tenths / 10, from_deg if from_deg >= 0 else np.nan))
    notes.read_as |= {"format": "NOAA IGRA 2 soundings", "time": "the release, or else the nominal hour"}
    return _samples(rows, damaged, name, options, notes)


def _release(header: re.Match[str]) -> str:
    """A balloon for 00 UTC is let go on the day before its date. 99 stands for an unknown hour or minute."""
    nominal, hour, minute = (int(part) for part in header.groups()[4:])
    if min(nominal, hour) > 23:
        return ""
    time_s = 3600 * nominal if hour > 23 else 3600 * hour + 60 * (minute if minute < 60 else 0)
    if nominal <= 23:
        time_s -= int(DAY_S * round((time_s - 3600 * nominal) / DAY_S))
    try:
        return f"{np.datetime64('-'.join(header.groups()[1:4]), 's') + time_s}Z"
    except ValueError:
        return ""


def _samples(
    rows: list[tuple[str, str, float, float, float]],
    damaged: list[int],
    name: str,
    options: WindOptions,
    notes: Notes,
) -> WindSamples:
    """`rows` hold the station, the launch, the height above sea level, the speed in m/s and the direction."""
    if damaged:
        notes.warn(f"{name}: {len(damaged)} damaged rows were left out, the first on line {damaged[0]}.")
    chosen = choose_station([row[0] for row in rows], name, options, notes)
    if not (rows := [row for row, wanted in zip(rows, chosen, strict=True) if wanted]):
        raise SofError(
            f"{name} holds no sounding with a time and a surface level. Check that it is complete."
        )
    as_written = options.model_copy(update={"time_format": None})
    time_s = texts_to_utc_s([row[1] for row in rows], lambda row: name, as_written, notes)
    altitude_m, speed_m_s, from_deg = np.array([row[2:] for row in rows]).T
    height_m, time_s = ascents(altitude_m, time_s, notes, options.elevation_m)
    notes.read_as.setdefault("elevation", f"{options.elevation_m} m, as set")
    return WindSamples(time_s, speed_m_s, np.where(from_deg <= 360, from_deg, np.nan), height_m, north="true")
