"""A campaign's spectra from an index: a table of files and times. A bad row costs only itself."""

import math
from pathlib import Path, PureWindowsPath

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.inputs.spectra.times import scan_durations_s, starts_s
from sof.campaign.paths import FolderNames, resolve
from sof.campaign.settings.inputs import SpectraOptions
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.spectra.entries import SpectrumEntry, SpectrumFile
from sof.formats.table.cells import words
from sof.formats.table.table import RAGGED, Table
from sof.formats.table.time_columns import stamp_of, time_columns
from sof.formats.table.times import refuse_lost_seconds, table_stamp, try_table_times, unreadable_times

FILE_NAMES = (
    "file",
    "filename",
    "path",
    "filepath",
    "spectrum",
    "spectrum_file",
    "name",
    "datei",
    "文件",
    "文件名",
)
_DURATION_WORDS = frozenset({"duration", "exposure", "integration", "dauer", "时长"})
_UNIT_S = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "秒": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "min": 60.0,
}


def index_entries(
    table: Table, folder: Path, campaign_folder: Path, options: SpectraOptions
) -> list[SpectrumEntry]:
    """Files are looked for beside the index, and then in the campaign's folder."""
    names = table.text(table.require(*FILE_NAMES))
    columns = time_columns(table, "start") if not options.time_column else []
    columns = columns or time_columns(table)
    time_s, problems = try_table_times(table, columns)
    stated = _stated_problems(table, time_s)
    if stated and len(stated) == len(table):
        raise SofError(
            f"{table.name} gives no spectrum a time. Its first reason is {quoted(stated[0])}. If the times are "
            f"known from elsewhere, enter them under {quoted(table.names[columns[-1]])}."
        )
    if len(problems) == len(table):
        raise unreadable_times(table, columns, problems[0])
    refuse_lost_seconds(table, time_s)
    stated_s, duration_problems = _stated_durations_s(
        table, time_s, stamp_of(table, columns[-1]) != "end", options
    )
    duration_s = scan_durations_s(stated_s, time_s, table.name, options, table.notes)
    start_s = starts_s(time_s, duration_s, table_stamp(table, columns[-1], options.stamp), table.notes)
    indices, index_problems = _subfiles(table, options)
    problems = index_problems | duration_problems | problems | stated
    seen: dict[tuple[str, int | None, float], int] = {}
    known, entries = FolderNames(), []
    for row, (name, index) in enumerate(zip(names, indices, strict=True)):
        path = _locate(name, folder, campaign_folder, known)
        if not name:
            problems[row] = "the row names no file"
        elif row not in problems and (first := seen.setdefault((str(path), index, time_s[row]), row)) != row:
            problems[row] = f"the spectrum is already listed on line {table.line_numbers[first]}"
        problem = f"{table.place(row)}: {problems[row]}" if row in problems else ""
        source = SpectrumFile(path, index, options.from_interferogram)
        when_s = math.nan if problem else float(start_s[row])
        entries.append(
            SpectrumEntry(name or table.place(row), when_s, float(duration_s[row]), source, problem)
        )
    if repeats := len(seen) - len({spectrum[:2] for spectrum in seen}):
        table.notes.warn(
            f"{table.name}: {repeats} rows list a spectrum again at another time. Check that it is meant."
        )
    return entries


def _stated_problems(table: Table, time_s: FloatArray) -> dict[int, str]:
    """The index that `sof store export` writes says why a spectrum has no time."""
    if (column := table.find("problem")) is None:
        return {}
    return {row: text for row, text in enumerate(table.text(column)) if text and math.isnan(time_s[row])}


def _locate(name: str, folder: Path, campaign_folder: Path, known: FolderNames) -> Path:
    if name in known.names(folder):
        return folder / name
    candidates = [resolve(base, name, known) for base in (folder, campaign_folder)]
    if PureWindowsPath(name).root:  # a full path on the computer that wrote the index
        candidates.append(resolve(folder, PureWindowsPath(name).name, known))
    return next((path for path in candidates if path.name in known.names(path.parent)), candidates[0])


def _stated_durations_s(
    table: Table, time_s: FloatArray, may_have_end: bool, options: SpectraOptions
) -> tuple[FloatArray, dict[int, str]]:
    named = [column for column, name in enumerate(table.names) if _DURATION_WORDS & set(words(name))]
    if options.duration_s:
        return np.full(len(table), np.nan), {}
    if named:
        column, typed = named[0], table.cell_unit(named[0])
        unit = next((word for word in words(f"{table.heading(column)} {typed}") if word in _UNIT_S), None)
        values, problems = table.try_numbers(column, unit=typed if typed == unit else "")
        duration_s = values * _UNIT_S[unit or "s"]
        steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
        # Without a unit, only seconds that fit between one scan and the next are beyond doubt.
        if unit is None and len(steps_s) and (duration_s > 1.5 * np.median(steps_s)).mean() > 0.5:
            raise SofError(
                f"{table.name}: {quoted(table.names[column])} states no unit. Name it duration_s or duration_ms. "
                f"Or: {options.cure('duration_s')}"
            )
    elif may_have_end and (ends := time_columns(table, "end")):
        end_s, problems = try_table_times(table, ends)
        duration_s = end_s - time_s
    else:
        return np.full(len(table), np.nan), {}
    for row in np.flatnonzero((duration_s < 0) | (duration_s > 3600)):
        problems[int(row)] = f"a scan can't last {duration_s[row]:g} s"
        duration_s[row] = np.nan
    return duration_s, problems


def _subfiles(table: Table, options: SpectraOptions) -> tuple[list[int | None], dict[int, str]]:
    """Return which spectrum of its file each row means. The table counts from 1."""
    if (column := table.find("subfile")) is None:
        return [options.chosen_index] * len(table), dict.fromkeys(table.ragged, RAGGED)
    values, problems = table.try_numbers(column)
    values = np.nan_to_num(values, nan=options.channel)
    bad = (values < 1) | (values % 1 != 0) | (values > 1e9)
    problems |= {int(row): "subfile must be a whole number from 1 up" for row in np.flatnonzero(bad)}
    return (np.where(bad, 1, values).astype(int) - 1).tolist(), problems
