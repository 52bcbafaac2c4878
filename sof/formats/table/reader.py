"""The one reader of tables: text with any usual separator and encoding, or an xlsx workbook."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from sof.errors import SofError
from sof.formats.layouts import layout_of
from sof.formats.limits import read_limited
from sof.formats.reading import TableOptions, listed, quoted
from sof.formats.table.cells import is_datum, is_file_name, key
from sof.formats.table.header import (
    MAX_TITLE_LINES,
    SEPARATOR_NAMES,
    Header,
    NumberedRow,
    find_header,
    header_sample,
    is_comment,
    likely_separators,
    line_shape,
    numbered_lines,
    split_lines,
)
from sof.formats.table.table import Table
from sof.formats.table.workbook import is_workbook, read_sheets
from sof.formats.text import decode_with_encoding

MAX_TABLE_CELLS = 30_000_000
_SUMMARY_ROW = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|average|mean|max|min|count|mittelwert|合计|总计|平均|итого):?", re.I
)


def read_table(path: Path, options: TableOptions | None = None, *, expect: Sequence[str] = ()) -> Table:
    """Read a table with a header. `expect` names some of its columns, to tell the header from title rows."""
    return parse_table(read_limited(path), path.name, options, expect=expect)


def parse_table(
    raw: bytes, name: str, options: TableOptions | None = None, *, expect: Sequence[str] = ()
) -> Table:
    options = options or TableOptions()
    if is_workbook(raw):
        return _in_its_layout(_from_workbook(raw, name, options, expect))
    text, encoding = decode_with_encoding(raw, name)
    table = _from_text(text, name, options, expect)
    table.notes.read_as |= {"format": f"table with {SEPARATOR_NAMES[table.separator]}", "encoding": encoding}
    table.notes.not_used(name, options, ["sheet"])
    return _in_its_layout(table)


def _in_its_layout(table: Table) -> Table:
    """Give the columns of a known layout their meanings, and void what its quality marks condemn."""
    names = [name[:300] for name in table.names]
    layout = table.layout = layout_of(names, "\n".join(" ".join(cells) for cells in table.title_rows))
    if not layout.name:
        return table
    table.notes.read_as["format"] = f"{layout.name} ({table.notes.read_as['format']})"
    if layout.note:
        table.notes.read_as["note"] = layout.note
    meanings = enumerate(map(layout.meaning, names))
    table.meanings = {column: meaning for column, meaning in meanings if meaning is not None}
    usual = layout.model_dump(include={"time_format", "day_first"}, exclude_none=True)
    table.options = table.options.model_copy(
        update=usual | table.options.model_dump(include=set(usual), exclude_none=True)
    )
    for screen in layout.screens:
        marks, costs = table.find(screen.column), table.find(screen.costs or screen.column)
        if marks is None or costs is None:
            continue
        passed = [screen.passes(cell) for cell in table.text(marks)]
        if not all(passed):
            lost = f"values of {quoted(screen.costs)}" if screen.costs else "rows"
            table.notes.read_as[f"marked under {screen.column}"] = f"{passed.count(False):,} {lost} left out"
        if screen.costs:
            for cells in itertools.compress(table.rows, (not good for good in passed)):
                cells[costs] = ""
        else:
            table.keep(passed)
    return table


def _from_text(text: str, name: str, options: TableOptions, expect: Sequence[str]) -> Table:
    sample = header_sample(list(itertools.islice(numbered_lines(text, name), MAX_TITLE_LINES)), line_shape)
    if not sample:
        raise SofError(f"{name} is empty. Export it again.")
    declared = re.fullmatch(r'"?sep=([\t;|,])"?[;,]*', sample[0][1].strip(" "), re.IGNORECASE)
    for separator in [declared[1]] if declared else likely_separators(sample):
        if header := find_header(list(split_lines(sample, separator)), expect, name):
            _check_size(
                len(header.names) * text.count("\n") if separator == " " else text.count(separator), name
            )
            rows = list(split_lines(numbered_lines(text, name), separator))
            table = _assemble(rows, header, name, separator, options)
            if _is_cut_off(text, rows) and table.line_numbers[-1] == rows[-1][0]:
                table.ragged |= {len(table) - 1}
            return table
    raise _no_table(name, sample[0][1])


def _is_cut_off(text: str, rows: list[NumberedRow]) -> bool:
    """A file that ends within a row has no last line end, and fewer cells there than in the rows before."""
    return not text.endswith("\n") and all(len(rows[-1][1]) < len(cells) for _, cells in rows[-6:-1])


def _from_workbook(raw: bytes, name: str, options: TableOptions, expect: Sequence[str]) -> Table:
    tables = {}
    for title, rows in read_sheets(raw, name, options.sheet).items():
        if header := find_header(header_sample(rows, lambda row: len(row[1])), expect, name):
            tables[title] = _assemble(rows, header, name, "", options)
        elif len(rows) > 1 and not any(any(cells[1:]) for _, cells in rows):  # a CSV opened into one column
            try:
                tables[title] = _from_text("\n".join(cells[0] for _, cells in rows), name, options, expect)
            except SofError:
                continue
    if len(tables) > 1:
        fitting = {title: table for title, table in tables.items() if _mentions(table, expect)}
        tables = fitting or tables
    if not tables:
        raise _no_table(name, "")
    if len(tables) > 1:
        cure = next(iter(tables.values())).cure(
            "sheet", quoted(next(iter(tables))), "Save the one meant alone."
        )
        raise SofError(f"{name} has a table on each of the sheets {listed(tables)}. {cure}")
    title, table = tables.popitem()
    table.notes.read_as["format"] = f"xlsx, sheet {quoted(title)}"
    return table


def _mentions(table: Table, expect: Sequence[str]) -> bool:
    return any(key(word) in key(name) for word in expect for name in table.names)


def _no_table(name: str, first_line: str) -> SofError:
    begins = f" It begins {quoted(first_line)}." if first_line else ""
    return SofError(
        f"{name} holds no row of column names with rows of data below it, in its first "
        f"{MAX_TITLE_LINES:,} lines.{begins} "
        "Check that it is the right file and is complete, and name the columns in its first row."
    )


def _check_size(cells: int, name: str) -> None:
    if cells > MAX_TABLE_CELLS:
        raise SofError(f"{name} has more than {MAX_TABLE_CELLS:,} cells, which is the limit. Split it.")


def _assemble(
    rows: list[NumberedRow], header: Header, name: str, separator: str, options: TableOptions
) -> Table:
    names = _with_group_names(header)
    body = rows[header.end :]
    if separator == " " and len(names) == len(body[0][1]) + 1 and key(names[1]).startswith("time"):
        names = [" ".join(names[:2]), *names[2:]]
    if key(names[0]) == "gpst" and len(names) == len(body[0][1]) - 1:  # the week and its seconds share a name
        body = [(number, [" ".join(cells[:2]), *cells[2:]]) for number, cells in body]
    width = len(names)
    _check_size(width * len(body), name)
    while len(body) > 1 and sum(map(bool, body[-1][1])) == 1 and _is_footnote(body[-1][1]):
        body.pop()
    repeated = [header.names, *header.below, *header.above[-3:]]
    body = [
        (number, cells)
        for number, cells in body
        if not (is_comment(cells) or cells in repeated or _SUMMARY_ROW.fullmatch(next(filter(None, cells))))
    ]
    if not body:
        raise _no_table(name, "")
    slipped = (
        row
        for row, (_, cells) in enumerate(body)
        if separator and (any(map(is_datum, cells[width:])) or (separator == " " and len(cells) < width))
    )
    return Table(
        name,
        names,
        [cells if len(cells) >= width else cells + [""] * (width - len(cells)) for _, cells in body],
        [number for number, _ in body],
        header.above,
        header.below,
        frozenset(slipped),
        separator,
        options,
    )


def _is_footnote(cells: list[str]) -> bool:
    text = next(filter(None, cells))
    return not is_datum(text) and not is_file_name(text)


def _with_group_names(header: Header) -> list[str]:
    """Tell repeated names apart by the row of group names above them: "40 m" over "speed"."""
    names = [" ".join(name.split()) for name in header.names]
    filled = list(filter(None, names))
    if len(set(filled)) == len(filled) or not header.above or sum(map(bool, header.above[-1][1:])) < 2:
        return names
    padded = itertools.chain(header.above[-1], itertools.repeat(""))
    groups: Iterable[str] = itertools.accumulate(padded, lambda previous, cell: cell or previous)
    return [
        f"{group} {name}".strip() if filled.count(name) > 1 else name
        for name, group in zip(names, groups, strict=False)
    ]
