"""Line lists: HITRAN records, HAPI tables, tables with HITRAN's column names, and GEISA records."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import BinaryIO

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError
from sof.formats.references.records import GasLabel, Record
from sof.formats.spectra.checks import damaged
from sof.spectroscopy.lines import LineList

# HITRAN's own names, in the order of LineList's fields.
_COLUMNS = ("molec_id", "local_iso_id", "nu", "sw", "gamma_air", "gamma_self", "elower", "n_air", "delta_air")
_OPTIONAL = ("gamma_self", "delta_air")
_PAR_FIELDS = ((0, 2), (2, 3), (3, 15), (15, 25), (35, 40), (40, 45), (45, 55), (55, 59), (59, 67))
_GEISA_FIELDS = (
    (132, 134), (134, 135), (0, 12), (12, 23), (23, 29), (145, 152), (29, 39), (119, 123), (152, 161),
)  # fmt: skip
_PAR_RECORD = re.compile(r"[ \d]\d[\dA-Z][ \d]{5}\.\d{6}[ \d]\d\.\d{3}[-EeDd]")
_GEISA_RECORD = re.compile(r"[ \d]{5}\.\d{6}[ \d]\d\.\d{4}[-EeDd]")
_GEISA_MISSING_BELOW = -0.9
_ISOTOPOLOGUE_CODES = {chr(ord("A") + offset): str(11 + offset) for offset in range(26)}
_USUAL_EXPONENT = 0.75
_LONGEST_RECORD = 4096
_ROWS_AT_A_TIME = 4000

Rows = Sequence[tuple[int, str]]
Column = Sequence[str] | FloatArray
Cells = Mapping[str, Column]


def is_line_table(rows: Rows) -> bool:
    first = rows[0][1]
    return bool(_PAR_RECORD.match(first) or _GEISA_RECORD.match(first)) or _header_row(rows) is not None


def read_line_table(rows: Rows, name: str, hapi_header: str | None) -> list[Record]:
    """Return a record for each molecule in these numbered lines of text."""
    first = rows[0][1]
    if _PAR_RECORD.match(first):
        return _records("HITRAN lines", _fixed_cells(rows, _PAR_FIELDS, name), rows, name)
    if _GEISA_RECORD.match(first):
        return _records("GEISA lines", _fixed_cells(rows, _GEISA_FIELDS, name), rows, name)
    if (at := _header_row(rows)) is not None:
        body = [row for row in rows[at + 1 :] if row[1].strip(",; \t") and not row[1].startswith("#")]
        return _records("HITRAN table", _named_cells(body, rows[at][1], name), body, name)
    return _records("HAPI table", _hapi_cells(rows, hapi_header or "", name), rows, name)


def is_hitran_records(raw: bytes) -> bool:
    """True for a .par file as HITRAN serves it, which `hitran_tables` can read in pieces."""
    return raw.isascii() and b"\n" in raw[:_LONGEST_RECORD] and bool(_PAR_RECORD.match(raw[:80].decode()))


def read_hitran_records(raw: bytes, name: str) -> list[Record]:
    return _split("HITRAN lines", np.concatenate(list(hitran_tables(io.BytesIO(raw), name))))


def hitran_tables(stream: BinaryIO, name: str) -> Iterator[FloatArray]:
    """Yield the numbers of .par records, in the order of LineList's fields, a few thousand rows at a time.

    As text, a whole list takes ten times its file's size.
    """
    lines = (
        line.decode("latin-1").rstrip("\r\n\0\x1a")
        for line in iter(partial(stream.readline, _LONGEST_RECORD), b"")
    )
    rows = (row for row in enumerate(lines, start=1) if row[1].strip())
    while some := list(islice(rows, _ROWS_AT_A_TIME)):
        yield _table(_fixed_cells(some, _PAR_FIELDS, name), some, name)


def _header_row(rows: Rows) -> int | None:
    return next((at for at, (_, line) in enumerate(rows[:20]) if {"nu", "sw"} <= set(_names(line))), None)


def _names(header: str) -> list[str]:
    separator = _separator(header)
    return [
        name.strip()
        for name in header.casefold().replace('"', "").lstrip("#").rstrip(",;\t ").split(separator)
    ]


def _separator(header: str) -> str | None:
    return next((mark for mark in ";\t," if mark in header), None)


def _fixed_cells(rows: Rows, fields: Sequence[tuple[int, int]], name: str) -> Cells:
    needed = max(end for _, end in fields)
    for number, line in rows:
        if len(line) < needed:
            raise damaged(f"{name}, line {number}", f"a record needs {needed} characters and has {len(line)}")
    return {
        column: [line[start:end] for _, line in rows]
        for column, (start, end) in zip(_COLUMNS, fields, strict=True)
    }


def _named_cells(rows: Rows, header: str, name: str) -> Cells:
    if not rows:
        raise SofError(f"{name} names its columns but holds no lines. Export it again.")
    names, separator = _names(header), _separator(header)
    lines = [line if separator == "," else line.replace(",", ".") for _, line in rows]
    with suppress(ValueError):  # ten times as fast, where every cell is a number
        return dict(zip(names, np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2).T, strict=True))
    try:
        split = (
            list(csv.reader(lines, delimiter=separator)) if separator else [line.split() for line in lines]
        )
    except csv.Error as error:
        raise damaged(name, str(error)) from None
    return _by_column(split, names, rows, name)


def _by_column(split: list[list[str]], names: list[str], rows: Rows, name: str) -> Cells:
    if len(split) != len(rows):
        raise damaged(name, "a quotation mark is not closed")
    for (number, _), cells in zip(rows, split, strict=True):
        if len(cells) < len(names) or any(cell.strip() for cell in cells[len(names) :]):
            raise damaged(f"{name}, line {number}", f"it has {len(cells)} values for {len(names)} columns")
    return {column: [cells[at] for cells in split] for at, column in enumerate(names) if column in _COLUMNS}


def _hapi_cells(rows: Rows, header_text: str, name: str) -> Cells:
    """A HAPI row has fixed-width columns (`order`), and then separated ones (`extra`)."""
    cells: dict[str, Sequence[str]] = {}
    try:
        header = json.loads(header_text)
        end = 0
        for column in header.get("order", []):
            start = int(header.get("position", {}).get(column, end))
            end = start + int(re.findall(r"\d+", header["format"][column])[0])
            cells[column.casefold()] = [line[start:end] for _, line in rows]
        extra = [column.casefold() for column in header.get("extra", [])]
        separator = header.get("extra_separator", ",")
        split = [line[end + bool(end) :].split(separator) for _, line in rows]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise SofError(
            f"{name}: the .header file beside it is not a HAPI header. Fetch the table again with HAPI."
        ) from None
    if len(rows[-1][1]) < end:
        raise damaged(f"{name}, line {rows[-1][0]}", "the record is too short")
    return {**cells, **(_by_column(split, extra, rows, name) if extra else {})}


def _records(layout: str, cells: Cells, rows: Rows, name: str) -> list[Record]:
    return _split(layout, _table(cells, rows, name))


def _table(cells: Cells, rows: Rows, name: str) -> FloatArray:
    absent = [column for column in _COLUMNS if column not in cells and column not in _OPTIONAL]
    if absent:
        raise SofError(f"{name} has no column {', '.join(absent)}. Export the lines again with it.")
    table = np.column_stack([_numbers(cells.get(column), column, rows, name) for column in _COLUMNS])
    _fill_missing(table)
    _check_ranges(table, rows, name)
    return table


def _split(layout: str, table: FloatArray) -> list[Record]:
    table = table[~_repeated(table)]
    lines = LineList(table[:, 0].astype(np.int16), table[:, 1].astype(np.int16), *table[:, 2:].T)
    lines = lines.select(np.argsort(lines.wavenumber_cm1, kind="stable"))
    return [
        Record(layout, GasLabel(hitran_id=int(molecule)), lines.select(lines.molecule_id == molecule))
        for molecule in np.unique(lines.molecule_id)
    ]


def _numbers(cells: Column | None, column: str, rows: Rows, name: str) -> FloatArray:
    if cells is None:
        return np.full(len(rows), np.nan)
    if isinstance(cells, np.ndarray):
        return cells
    if column == "local_iso_id":
        cells = [_ISOTOPOLOGUE_CODES.get(cell, cell) for cell in cells]
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return np.array(
            [_fortran_number(cell, column, row[0], name) for cell, row in zip(cells, rows, strict=True)]
        )


def _fortran_number(cell: str, column: str, line_number: int, name: str) -> float:
    """Fortran writes D for E, and no letter at all before an exponent of three digits."""
    text = cell.strip().upper().replace("D", "E")
    if not text.strip("#"):
        return np.nan
    try:
        return float(re.sub(r"(?<=\d)-(?=\d{3}$)", "E-", text))
    except ValueError:
        raise damaged(f"{name}, line {line_number}", f'{column} is "{cell[:20]}", not a number') from None


def _fill_missing(table: FloatArray) -> None:
    """HITRAN leaves unknown parameters blank or zero, and GEISA writes -0.999."""
    _, isotopologue, _, _, gamma_air, gamma_self, lower_energy, n_air, delta_air = table.T
    isotopologue[isotopologue == 0] = 10  # the field has one digit
    np.copyto(gamma_self, gamma_air, where=~(gamma_self > 0))
    lower_energy[~(lower_energy > 0)] = 0.0
    n_air[~(n_air > _GEISA_MISSING_BELOW)] = _USUAL_EXPONENT
    delta_air[~(delta_air > _GEISA_MISSING_BELOW)] = 0.0


def _check_ranges(table: FloatArray, rows: Rows, name: str) -> None:
    lowest = np.array([1, 1, 0, 0, 0, 0, 0, -1, -1])
    highest = np.array([99, 36, 1e5, 1e-14, 2, 10, 1e6, 5, 1])
    wrong = np.argwhere(~((table >= lowest) & (table <= highest)))
    if len(wrong):
        row, column = wrong[0]
        raise SofError(
            f"{name}, line {rows[row][0]}: {_COLUMNS[column]} is {table[row, column]:g}, outside "
            f"{lowest[column]:g} to {highest[column]:g}. Export it in HITRAN's numbering and units."
        )


def _repeated(table: FloatArray) -> BoolArray:
    """Mark the lines that come twice because overlapping downloads were joined.

    Real lists have identical twins too (unresolved doublets), but those stand together.
    """
    wavenumber = table[:, 2]
    order = np.lexsort(table.T)
    same = (table[order[1:]] == table[order[:-1]]).all(axis=1)
    stretch = np.concatenate([[0], np.cumsum(wavenumber[1:] != wavenumber[:-1])])
    group_start = np.maximum.accumulate(np.where(np.concatenate([[False], same]), 0, np.arange(len(order))))
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order] = stretch[order] != stretch[order[group_start]]
    return repeated
