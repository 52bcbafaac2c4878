"""The tables of the cell work: results of `sof cell`, and users' tables that refer to spectra by name."""

import math
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import ClassVar

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.cell.windows import HIGHEST_BASELINE_DEGREE
from sof.errors import SofError
from sof.formats.reading import TableOptions, quoted
from sof.formats.table.csv_out import inert_text, write_csv
from sof.formats.table.reader import Table, read_table
from sof.formats.time.zones import parse_zone
from sof.lab.rows import GasRow, with_same_keys
from sof.library.gases import find_gas

RESULTS_NAME = "cell.csv"
FILE_COLUMN = ("file", "spectrum", "file name")

_TEXT = (
    "file",
    "gas",
    "quality",
    "time",
    "instrument",
    "apodization",
    "references",
    "line_list",
    "sha256",
    "notes",
    "calibration",
)
_NUMBERS = (
    "resolution_cm1",
    "window_low_cm1",
    "window_high_cm1",
    "temperature_k",
    "pressure_hpa",
    "path_cm",
    "ppm",
)
_OPTIONAL_NUMBERS = (
    "uncorrected_ppm", "x626_ppm", "x636_ppm", "baseline_degree", "fit_err_ppm_m", "delta13c_fit_err_permil",
)  # fmt: skip
_RECIPE_TEXT = ("line_shape", "background", "temperature_from", "other_gases")  # not in the first release


class LogOptions(TableOptions):
    """A table named on the command line, where only the zone and the order of dates can be set."""

    section: ClassVar[str] = "cell"

    @classmethod
    def typed(cls, time_zone: str | None, day_first: bool | None) -> "LogOptions":
        if time_zone:
            parse_zone(time_zone)
        return cls(time_zone=time_zone or None, day_first=day_first)

    def cure(self, key: str, example: str = "") -> str:
        cures = {
            "time_zone": f"Give --time-zone, such as {example}.",
            "day_first": "Give --day-first or --month-first.",
        }
        return cures.get(
            key,
            'Save it as one CSV table with decimal points, and a column "time" like 2026-04-03T10:00:00Z.',
        )


def write_results(rows: list[GasRow], folder: Path) -> Path:
    write_csv(pd.DataFrame(with_same_keys(rows)), folder / RESULTS_NAME)
    return folder / RESULTS_NAME


def read_results(path: Path) -> list[GasRow]:
    """Return the rows of a cell.csv, given the file or its folder. `uncorrected_ppm` is always filled in."""
    path = path / RESULTS_NAME if path.is_dir() else path
    table = read_table(path, expect=("file", "gas", "quality"))
    if table.find("line_list") is None or table.find("ppm") is None:
        raise SofError(
            f"{path} holds no results in ppm. Make it with `sof cell ... --path-cm L --out FOLDER`."
        )
    columns: dict[str, Sequence[object]] = {
        name: list(map(_as_written, table.text(table.require(name)))) for name in _TEXT
    }
    columns |= {name: table.numbers(table.require(name)).tolist() for name in _NUMBERS}
    for name in _OPTIONAL_NUMBERS:
        column = table.find(name)
        columns[name] = [math.nan] * len(table) if column is None else table.numbers(column).tolist()
    has_recipe = table.find("line_shape") is not None
    for name in _RECIPE_TEXT:
        columns[name] = table.text(table.require(name)) if has_recipe else [""] * len(table)
    rows: list[GasRow] = [
        dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)
    ]
    for number, row in enumerate(rows):
        row["gas"] = known.key if (known := find_gas(row["gas"])) else row["gas"]
        if math.isnan(row["uncorrected_ppm"]):
            row["uncorrected_ppm"] = row["ppm"]
        if row["quality"] == "ok" and (empty := [name for name in _NUMBERS if not abs(row[name]) > 0]):
            raise SofError(f"{table.place(number)}: {empty[0]} is missing. Run `sof cell` again.")
        if row["line_shape"] and row["baseline_degree"] not in range(HIGHEST_BASELINE_DEGREE + 1):
            raise SofError(f"{table.place(number)}: baseline_degree is missing. Run `sof cell` again.")
    return rows


def _as_written(text: str) -> str:
    return text[1:] if inert_text(text[1:]) == text != text[1:] else text


def required_numbers(table: Table, *aliases: str, unit: str = "") -> FloatArray:
    """Return a column in which every row must have a value."""
    column = table.require(*aliases)
    values = table.numbers(column, unit=unit)
    if (empty := np.flatnonzero(np.isnan(values))).size:
        raise SofError(f"{table.place(int(empty[0]))}: {quoted(table.names[column])} is empty. Fill it in.")
    return values


def same_file(named: str, path: str) -> bool:
    """Say whether one is the end of the other's path, with either slash and in any case."""
    ours, theirs = (PureWindowsPath(text.strip().casefold()).parts[::-1] for text in (named, path))
    return bool(ours and theirs) and all(one == other for one, other in zip(ours, theirs, strict=False))


def result_for(table: Table, row: int, results: Sequence[GasRow], gas_key: str) -> GasRow:
    """Return the one good result of the spectrum that a table's row names."""
    named = table.text(table.require(*FILE_COLUMN))[row]
    found = [result for result in results if result["gas"] == gas_key and same_file(named, result["file"])]
    if len(found) != 1:
        cure = "Add its folder to the name." if found else "Check the name, and run `sof cell` on it."
        raise SofError(f"{table.place(row)}: {quoted(named)} has {len(found)} results for {gas_key}. {cure}")
    return require_good(found[0])


def require_good(result: GasRow) -> GasRow:
    if result["quality"] != "ok":
        raise SofError(
            f"{result['file']} gave no sound result for {result['gas']} ({result['quality']}). "
            "Measure it again, or leave it out."
        )
    return result


def require_distinct(results: Sequence[GasRow]) -> None:
    seen: dict[str, str] = {}
    for result in results:
        if result["sha256"] in seen:
            raise SofError(
                f"{result['file']} is the same spectrum as {seen[result['sha256']]}. Each may count only once."
            )
        seen[result["sha256"]] = result["file"]
