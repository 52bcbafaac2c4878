"""The sheets of an xlsx workbook as rows of text, so that the one table reader serves them too."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from sof.errors import SofError, did_you_mean
from sof.formats.limits import MAX_FILE_BYTES
from sof.formats.reading import listed, quoted
from sof.formats.table.header import MAX_COLUMNS, NumberedRow

MAX_SHEET_ROWS = 2**20  # Excel's own
MAX_SHEET_CELLS = 20_000_000
_ROW_NUMBER = re.compile(rb'row r="(\d{1,12})"')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(raw: bytes, name: str, sheet: str | None) -> dict[str, list[NumberedRow]]:
    """Return the rows of the named sheet, or of every visible sheet."""
    import openpyxl  # slow to import, and seldom needed; with defusedxml installed it expands no entities

    if not raw.startswith(b"PK"):
        raise SofError(f"{name} is an old or password-protected Excel file. Save it as .xlsx or as CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise SofError(
                    f"{name} unpacks to more than {MAX_FILE_BYTES // 2**20} MiB, which is the limit. "
                    "Save the sheet that you need on its own."
                )
            for member in archive.namelist():
                if member.endswith(".xml"):
                    _check_size(*_count_rows_and_cells(archive, member), name)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            return {page.title: list(_rows(page, name)) for page in _chosen(book.worksheets, sheet, name)}
    except SofError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise SofError(
            f"{name} is not a readable xlsx workbook ({quoted(error)}). Save it again, or as CSV."
        ) from None


def _count_rows_and_cells(archive: zipfile.ZipFile, member: str) -> tuple[int, int]:
    """Count tags in the bytes, which is far faster than parsing them. A shared string counts as a cell."""
    rows = cells = last_row = 0
    with archive.open(member) as stream:
        rest = stream.read(4096)
        if not (root := re.search(rb"<(\w+:)?(?:worksheet|sst)\b", rest)):
            return 0, 0
        opening = b"<" + (root[1] or b"")
        while rest and max(rows, last_row) <= MAX_SHEET_ROWS and cells <= MAX_SHEET_CELLS:
            more = stream.read(2**22)
            chunk = rest + more
            cut = chunk.rfind(b">") + 1 if more and b">" in more[-4096:] else len(chunk)  # between two tags
            chunk, rest = chunk[:cut], chunk[cut:] or stream.read(1)
            rows += chunk.count(opening + b"row") - chunk.count(opening + b"rowBreaks")
            cells += sum(chunk.count(opening + tag) for tag in (b"c ", b"c>", b"c/", b"si>"))
            if numbered := _ROW_NUMBER.match(chunk, chunk.rfind(opening + b"row ") + len(opening)):
                last_row = int(numbered[1])
    return max(rows, last_row), cells


def _check_size(rows: int, cells: int, name: str) -> None:
    if rows > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
        raise SofError(
            f"{name} has a sheet of more than {MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells, "
            "which is the limit. Save it as CSV."
        )


def _chosen(pages: list[Any], sheet: str | None, name: str) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    if named := [page for page in pages if page.title.casefold() == sheet.casefold()]:
        return named
    titles = [page.title for page in pages]
    raise SofError(
        f"{name} has no sheet {quoted(sheet)}.{did_you_mean(sheet, titles)} It has {listed(titles)}."
    )


def _rows(page: Any, name: str) -> Iterator[NumberedRow]:
    page.reset_dimensions()  # the stated size is often wrong, and would be filled with empty cells
    cells = 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        cells += len(values)
        _check_size(number, cells, name)
        texts = [_text(value) for value in values[: MAX_COLUMNS + 1]]
        if len(texts) > MAX_COLUMNS and texts[-1]:
            raise SofError(f"{name} has more than {MAX_COLUMNS} columns, which is the limit. Check the file.")
        if any(texts):
            yield number, texts


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = (datetime.min + value % timedelta(days=1)).time()
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split("\n")).strip()
