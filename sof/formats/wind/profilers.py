"""Profilers that write a block of heights for each interval: Scintec sodars and NOAA's wind profilers."""

import re

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.reading import Notes
from sof.formats.table.numbers import to_number
from sof.formats.table.units import SPEED_M_S, split_speed_unit
from sof.formats.time.clock_readings import texts_to_utc_s
from sof.formats.wind.options import WindOptions
from sof.formats.wind.samples import WindSamples

Lines = list[tuple[int, str]]
_SCINTEC_BLOCK = re.compile(r"\s*(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) (\d\d):(\d\d):(\d\d)\s*")
_NOAA_TIME = re.compile(r"\s*(\d\d) +(\d\d) +(\d\d) +(\d\d) +(\d\d) +(\d\d) +(-?\d{1,4})\s*")


def is_scintec(text: str) -> bool:
    return text.lstrip().startswith("FORMAT-1")


def read_scintec(lines: Lines, name: str, options: WindOptions, notes: Notes) -> WindSamples:
    """Each block is headed by the end of its interval and its length; the header gives each gap code."""
    definitions = [
        [part.strip() for part in line.split("#")] for _, line in lines[:200] if line.count("#") == 5
    ]
    units = {parts[1]: parts[2] for parts in definitions}
    gaps = [
        to_number(parts[5], ".")
        for symbol in ("z", "speed", "dir")
        for parts in definitions
        if parts[1] == symbol
    ]
    unit = split_speed_unit(units.get("speed", ""))[0]
    if len(gaps) != 3 or unit is None or units["z"] != "m":
        raise SofError(f"{name} doesn't define z in m, speed and dir. Export the sodar's main data (.mnd).")
    blocks: list[tuple[int, str, float]] = []
    rows: list[list[float]] = []
    symbols, damaged = [], []
    for number, line in lines:
        if block := _SCINTEC_BLOCK.fullmatch(line):
            blocks.append((number, block[1], 3600 * int(block[2]) + 60 * int(block[3]) + int(block[4])))
        elif blocks and line.startswith("#"):
            symbols = line[1:].split()
        elif blocks:
            values = _row(line, symbols, ("z", "speed", "dir"))
            if values is None or (rows and rows[-1][0] == len(blocks) - 1 and values[0] <= rows[-1][1]):
                damaged.append(number)
                symbols = symbols if values is None else []  # heights that begin again have lost their time
            else:
                rows.append([len(blocks) - 1, *values])
    table = _checked(rows, damaged, name, notes)
    block_of_row = table[:, 0].astype(int)
    height_m, speed, from_deg = np.where(table[:, 1:] == np.array(gaps, dtype=float), np.nan, table[:, 1:]).T
    time_s = texts_to_utc_s(
        [text for _, text, _ in blocks], lambda row: f"{name}, line {blocks[row][0]}", options, notes
    )
    interval_s = np.array([length_s for _, _, length_s in blocks], dtype=float)
    notes.read_as |= {"format": "Scintec FORMAT-1", "unit": f"{unit}, stated in the file"}
    speed_m_s = np.where(np.isnan(height_m), np.nan, speed * SPEED_M_S[unit])
    return WindSamples(
        time_s[block_of_row], speed_m_s, _angles(from_deg), height_m, interval_s[block_of_row], "end"
    )


def is_noaa_profiler(text: str) -> bool:
    return re.match(r"\s*\w+\s+WINDS +rev", text[:200]) is not None


def read_noaa_profiler(lines: Lines, name: str, options: WindOptions, notes: Notes) -> WindSamples:
    """Each block gives the start of its interval, the minutes to add for UTC, and then its length in minutes."""
    symbols: list[str] = []
    starts, rows, damaged = [], [], []
    minutes = 0.0
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=True):
        if not symbols and (start := _NOAA_TIME.fullmatch(line)):
            if int(start[7]):
                raise SofError(f"{name}, line {number}: the block is not in UTC. Download the file in UTC.")
            starts.append("20{}-{}-{}T{}:{}:{}Z".format(*start.groups()))
            minutes = to_number(next(iter(following.split()), ""), ".") or np.nan
        elif line.split()[:3] == ["HT", "SPD", "DIR"]:
            symbols = line.split()
        elif line.strip() == "$":
            symbols, minutes = [], 0.0
        elif symbols:
            if minutes and (values := _row(line, symbols, ("HT", "SPD", "DIR"))):
                rows.append([len(starts) - 1, *values, 60 * minutes])
            else:
                damaged.append(number)
    block_of_row, height_km, speed_m_s, from_deg, interval_s = _checked(rows, damaged, name, notes).T
    time_s = texts_to_utc_s(starts, lambda row: name, options, notes)[block_of_row.astype(int)]
    notes.read_as |= {"format": "NOAA wind profiler", "time zone": "UTC, stated in the file"}
    return WindSamples(
        time_s, speed_m_s, _angles(from_deg), np.round(1000 * height_km), interval_s, "start", "true"
    )


def _row(line: str, symbols: list[str], wanted: tuple[str, ...]) -> list[float] | None:
    cells = line.split()
    if len(cells) != len(symbols) or not set(wanted) <= set(symbols):
        return None
    values = [to_number(cells[symbols.index(symbol)].replace(",", "."), ".") for symbol in wanted]
    return None if None in values else [value or 0.0 for value in values]


def _checked(rows: list[list[float]], damaged: list[int], name: str, notes: Notes) -> FloatArray:
    if not rows:
        raise SofError(f"{name} holds no block of wind data. Check that it is complete.")
    if damaged:
        notes.warn(f"{name}: {len(damaged)} damaged rows were left out, the first on line {damaged[0]}.")
    return np.array(rows, dtype=float)


def _angles(from_deg: FloatArray) -> FloatArray:
    return np.where((from_deg >= 0) & (from_deg <= 360), from_deg, np.nan)
