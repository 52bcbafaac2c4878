"""survey.xlsx: the result tables for a spreadsheet, with numbers as numbers and times as dates."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from sof import __version__
from sof.report.content import ReportContent
from sof.report.exports.archive import archive_member
from sof.report.templating import printable

_UNITS = {
    "_kg_h": "kg/h", "_mg_m2": "mg/m²", "_m_s": "m/s", "_deg": "°", "_m": "m", "_s": "s", "percent": "%",
    "latitude": "°N", "longitude": "°E",
}  # fmt: skip
_LONGEST_TEXT = 32_767  # Excel's limit
_WIDEST_COLUMN = 70
_NO_DATE = datetime(1980, 1, 1)  # so that the bytes repeat
_ABOUT = {
    "uncertainty": "Half the width of the 95 % interval, from all causes. In the budget, standard uncertainties.",
    "valid": "FALSE for a rejected transect, and for a result that is only indicative. The reason says why.",
    "detected": "FALSE below the detection limit. The number is then kept for sums, and is not an emission.",
    "derived": "TRUE for a gas that comes from a sampled ratio, and for a total of several gases.",
    "more tables": "Each spectrum is in columns.csv, and the budget of each transect in budget.csv.",
}


def write_workbook(content: ReportContent, tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.title = f"sof {__version__}", printable(content.name)[:255]
    book.properties.created = book.properties.modified = _NO_DATE
    about = {"campaign": content.name, "data": content.provenance, "times": content.zone_name} | _ABOUT
    about_table = pd.DataFrame([item for item in about.items() if item[1]], columns=["subject", "meaning"])
    for name, table in {**tables, "about": about_table}.items():
        _write_sheet(book.create_sheet(name), content.marked(table), content)
    saved = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(saved, "w")).save()
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(path, "w") as archive:
        for name in parts.namelist():
            archive.writestr(archive_member(name), parts.read(name))


def _write_sheet(sheet: Any, table: pd.DataFrame, content: ReportContent) -> None:
    headings = []
    for number, (name, column) in enumerate(table.items(), start=1):
        cell = _text_cell(sheet, heading := _heading(str(name), column, content))
        cell.font, cell.fill = Font(name="Calibri", bold=True, color="FFFFFF"), PatternFill("solid", "0B5C8C")
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.column_dimensions[get_column_letter(number)].width = _width(heading, column)
        headings.append(cell)
    sheet.freeze_panes = "A2"
    sheet.row_dimensions[1].height = 32
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(table) + 1}"
    sheet.append(headings)
    for row in zip(*(_cells(sheet, column, content) for _, column in table.items()), strict=True):
        sheet.append(row)


def _heading(name: str, column: pd.Series, content: ReportContent) -> str:
    """Turn mean_kg_h into "mean (kg/h)"."""
    ending = (
        next((ending for ending in _UNITS if name.endswith(ending)), "") if column.dtype.kind == "f" else ""
    )
    unit = content.zone_name if column.dtype.kind == "M" else _UNITS.get(ending)
    words = name if ending.endswith("itude") else name.removesuffix(ending) or name
    return words.replace("_", " ").strip() + (f" ({unit})" if unit else "")


def _width(heading: str, column: pd.Series) -> int:
    if column.dtype.kind == "M":
        return 20
    longest = 8 if column.dtype.kind in "fiub" else max(map(len, map(str, column)), default=0)
    return min(max(longest, *map(len, heading.split()), len(heading) // 2 + 2) + 4, _WIDEST_COLUMN)


def _cells(sheet: Any, column: pd.Series, content: ReportContent) -> Iterator[Any]:
    if column.dtype.kind == "M":
        local = column.dt.round("ms").dt.tz_convert(content.options.zone).dt.tz_localize(None)
        return (
            None if pd.isna(time) else _styled(sheet, time.to_pydatetime(), "yyyy-mm-dd hh:mm:ss")
            for time in local
        )
    if column.dtype.kind == "f":
        is_place = str(column.name).endswith("itude")
        return (
            _styled(sheet, value, "0.000000" if is_place else _number_format(value))
            if np.isfinite(value)
            else None
            for value in column.tolist()
        )
    values = column.astype(object).where(column.notna() & (column != ""), None).tolist()
    return (_text_cell(sheet, value) if isinstance(value, str) else value for value in values)


def _number_format(value: float) -> str:
    """The cell keeps every digit, and shows at least three."""
    size = abs(value)
    return "0.00" if size >= 1 or size < 1e-9 else "0.0000" if size >= 0.01 else "0.00E+00"


def _styled(sheet: Any, value: object, number_format: str) -> Any:
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell


def _text_cell(sheet: Any, text: str) -> Any:
    """openpyxl would take "=1+1" for a formula and "#N/A" for an error."""
    cell = WriteOnlyCell(sheet, printable(text)[:_LONGEST_TEXT])
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # it stays text when the cell is edited, too
    return cell
