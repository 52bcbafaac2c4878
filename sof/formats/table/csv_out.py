"""The one CSV writer: UTF-8, UTC times, and text that no spreadsheet takes for a formula."""

import re
from functools import cache
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from sof.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile('[,"\n]')
_ROWS_AT_ONCE = 2000


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table whole or not at all. Missing values are empty; numbers keep 12 significant digits."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as out,
    ):
        _write_rows(out, [[_field(str(name))] for name in frame.columns])
        times = {name: iso_times(column) for name, column in frame.items() if column.dtype.kind == "M"}
        for first in range(0, len(frame), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            cells = [
                times[name][rows] if name in times else _cells(column.iloc[rows])
                for name, column in frame.items()
            ]
            _write_rows(out, cells)


def iso_times(times: pd.Series | pd.DatetimeIndex) -> list[str]:
    """Return ISO 8601 UTC texts, all with milliseconds or all without; '' for NaT."""
    index = pd.DatetimeIndex(times)
    values = (index.tz_convert(None) if index.tz else index).round("ms").to_numpy("datetime64[ms]")
    missing = np.isnat(values)
    whole = not (values[~missing].astype(np.int64) % 1000).any()
    texts = np.datetime_as_string(values, unit="s" if whole else "ms", timezone="UTC")
    return np.where(missing, "", texts).tolist()


def inert_text(text: str) -> str:
    """Return text with an apostrophe before anything that a spreadsheet would run."""
    text = text.replace("\r", " ")
    return f"'{text}" if text.lstrip(" \n").startswith(_FORMULA_STARTS) else text


def _write_rows(out: TextIO, columns: list[list[str]]) -> None:
    """The csv module takes as long to look for quotes in numbers as it takes to spell them."""
    out.writelines((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _field(text: str) -> str:
    text = inert_text(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        spelling = "%.7g," if column.dtype.itemsize == 4 else "%.12g,"
        cells = (spelling * len(column) % tuple(column.tolist())).split(",")[:-1]
        for row in np.flatnonzero(~np.isfinite(column.to_numpy())).tolist():
            cells[row] = ""
        return cells
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub":
        return list(map(str, column.tolist()))
    spelt = cache(_field)  # most texts are repeated
    return [spelt(value) if type(value) is str else _cell(value) for value in column.tolist()]


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    if isinstance(value, pd.Timestamp):
        return iso_times(pd.DatetimeIndex([value]))[0]
    return str(value) if isinstance(value, int | float | np.number | np.bool_) else _field(str(value))
