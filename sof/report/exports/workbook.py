"""survey.xlsx: the result tables for a spreadsheet, with numbers as numbers and times as dates."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from sof import __version__
from sof.report.content import ReportContent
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
    """XlsxWriter takes under half the time that openpyxl does, and writes the same bytes each time."""
    about = {"campaign": content.name, "data": content.provenance, "times": content.zone_name} | _ABOUT
    about_table = pd.DataFrame([item for item in about.items() if item[1]], columns=["subject", "meaning"])
    with path.open("wb") as stream, Workbook(stream, {"in_memory": True}) as book:
        book.set_properties(
            {"author": f"sof {__version__}", "title": printable(content.name)[:255], "created": _NO_DATE}
        )
        style = cache(lambda **properties: book.add_format(properties))
        for name, table in {**tables, "about": about_table}.items():
            _write_sheet(book.add_worksheet(name), style, content.marked(table), content)


def _write_sheet(sheet: Any, style: Callable[..., Any], table: pd.DataFrame, content: ReportContent) -> None:
    of_headings = style(bold=True, font_color="#FFFFFF", bg_color="#0B5C8C", text_wrap=True, valign="top")
    for number, (name, column) in enumerate(table.items()):
        heading = _heading(str(name), column, content)
        sheet.set_column(number, number, _width(heading, column))
        sheet.write_string(0, number, printable(heading), of_headings)
        _write_column(sheet, style, number, column, content)
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, 32)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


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
    longest = 8 if column.dtype.kind in "fiub" else max(map(len, map(str, column.unique())), default=0)
    return min(max(longest, *map(len, heading.split()), len(heading) // 2 + 2) + 4, _WIDEST_COLUMN)


def _write_column(
    sheet: Any, style: Callable[..., Any], number: int, column: pd.Series, content: ReportContent
) -> None:
    if column.dtype.kind == "M":
        column = column.dt.round("ms").dt.tz_convert(content.options.zone).dt.tz_localize(None)
    is_place = str(column.name).endswith("itude")
    shown_as = cache(lambda number_format: style(num_format=number_format))
    for row, (value, is_known) in enumerate(
        zip(column.tolist(), column.notna().tolist(), strict=True), start=1
    ):
        if not is_known or value == "":
            continue
        if isinstance(value, float):
            if math.isfinite(value):
                sheet.write_number(
                    row, number, value, shown_as("0.000000" if is_place else _number_format(value))
                )
        elif isinstance(value, str):
            # With the prefix, what looks like a formula stays text when the cell is edited, too.
            guard = style(quote_prefix=True) if value.startswith(("=", "+", "-", "@")) else None
            sheet.write_string(row, number, printable(value)[:_LONGEST_TEXT], guard)
        elif isinstance(value, pd.Timestamp):
            sheet.write_datetime(row, number, value.to_pydatetime(), shown_as("yyyy-mm-dd hh:mm:ss"))
        else:
            sheet.write(row, number, value)


def _number_format(value: float) -> str:
    """The cell keeps every digit, and shows at least three."""
    size = abs(value)
    return "0.00" if size >= 1 or size < 1e-9 else "0.0000" if size >= 0.01 else "0.00E+00"
