"""Finding a table in a file: its separator, its header among the title rows, and its rows of data."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sof.errors import SofError
from sof.formats.limits import MAX_TABLE_ROWS
from sof.formats.table.cells import is_datum, is_file_name, is_missing, key, words

MAX_COLUMNS = 4096
MAX_LINE_LETTERS = 2**17
SAMPLE_ROWS = 250
MAX_TITLE_LINES = 5000
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_USUAL_WORDS = (
    "time", "date", "timestamp", "start", "file", "lat", "lon", "latitude", "longitude", "speed", "wind",
    "dir", "direction", "from", "duration", "station", "record",
)  # fmt: skip
_UNIT = re.compile(
    r"[(\[<].*[)\]>]|.*[/°%^].*|(?:yy|dd|mm|hh).*|.{0,2}"
    r"|deg\w*|mps|mph|kph|kmh|kts?|knots?|utc|hpa|mbar|ppm.?m?|ppb|sec\w*|volts?|met(?:er|re)s?"
    r"|avg|smp|max|min|std|tot|wvc",
    re.IGNORECASE,
)

Line = TypeVar("Line")
NumberedRow = tuple[int, list[str]]  # the line's number, and its cells


@dataclass(frozen=True)
class Header:
    """`above` holds the title rows, `below` the rows of units; `end` is where the data begin."""

    names: list[str]
    above: list[list[str]]
    below: list[list[str]]
    end: int


def numbered_lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers."""
    if text.count("\n") > MAX_TABLE_ROWS:
        raise SofError(f"{name} has more than {MAX_TABLE_ROWS:,} lines, which is the limit. Split it.")
    number, end = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        number, end = number + match.start() - end, match.end()
        if end - match.start() >= MAX_LINE_LETTERS:
            raise SofError(
                f"{name}, line {number}: the line has {MAX_LINE_LETTERS:,} letters or more, which is the limit. "
                "Check that it is the right file."
            )
        if not (line := match.group()).isspace():
            yield number, line


def split_lines(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[NumberedRow]:
    """Yield the cells of each line that has any. A quote left open joins the next lines only if it closes."""
    waiting = list(lines)
    position = 0
    while position < len(waiting):
        number, line = waiting[position]
        position += 1
        if '"' in line and line.count('"') % 2 and re.search(rf'(?:^|{re.escape(separator)})"[^"]*$', line):
            for extra in range(1, min(5, len(waiting) - position + 1)):
                if waiting[position + extra - 1][1].count('"') % 2:
                    joined = " ".join([line, *(text for _, text in waiting[position : position + extra])])
                    if joined.count(separator) < 1.5 * max(line.count(separator), _width(waiting, separator)):
                        line, position = joined, position + extra
                    break
        cells = _split(line, separator)
        if any(cells):
            yield number, cells


def _width(lines: list[tuple[int, str]], separator: str) -> int:
    return lines[len(lines) // 2][1].count(separator)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A date and the time after it are one cell.
        found = re.findall(
            r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M\b)?|\S+(?: [(\[][^\s)\]]+[)\]])?)', line
        )
        return [in_quotes or bare for in_quotes, bare in found][: MAX_COLUMNS + 1]
    if '"' in line and line.count(separator) <= MAX_COLUMNS and len(line) < MAX_LINE_LETTERS:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator, MAX_COLUMNS)
    return list(map(str.strip, cells))


def likely_separators(lines: Sequence[tuple[int, str]]) -> list[str]:
    """Return the separators that occur, first the one that frees the most numbers and times."""
    tail = lines[-12:]
    scores: dict[str, float] = {}
    for separator in SEPARATOR_NAMES:
        rows = [cells for _, cells in split_lines(tail, separator) if len(cells) > 1]
        if rows:
            scores[separator] = sum(is_datum(cell) for cells in rows for cell in cells[:40])
    if " " in scores:
        scores[" "] = min(scores[" "], 0.5)  # spaces also part words and dates, so they come last
    return sorted(scores, key=lambda separator: -scores[separator])


def header_sample(lines: Sequence[Line], shape: Callable[[Line], object]) -> Sequence[Line]:
    """Return the lines in which to look for the header: the first few, unless the table only begins later."""
    early, late = lines[:SAMPLE_ROWS], lines[:MAX_TITLE_LINES]
    usual = [Counter(map(shape, part[-7:])).most_common(1)[0][0] for part in (early, late) if part]
    return early if len(set(usual)) <= 1 else late


def line_shape(line: tuple[int, str]) -> tuple[int, ...]:
    counts = tuple(line[1].count(separator) for separator in "\t;|")
    return counts if any(counts) else (line[1].count(",") or -len(line[1].split()),)


def is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return first.startswith(("#", "%", "//", "```")) and not is_missing(first)


def find_header(rows: Sequence[NumberedRow], expect: Iterable[str], name: str) -> Header | None:
    """Return the header that stands above the first run of data, or None if there is no such pair."""
    sample = [cells for _, cells in rows]
    if any(len(cells) > MAX_COLUMNS for cells in sample):
        raise SofError(f"{name} has more than {MAX_COLUMNS} columns, which is the limit. Check the file.")
    numeric = _numeric_columns(sample)
    if not numeric:
        return None
    wanted = {*_USUAL_WORDS, *(word for text in expect for word in (*words(text), key(text)))}
    is_data = [_is_data(cells, numeric) for cells in sample]
    found: list[tuple[int, int, Header]] = []
    for end in range(1, len(sample)):
        if is_data[end] and not is_data[end - 1] and (header := _header_above(sample, is_data, end, wanted)):
            run = next((count for count, data in enumerate(is_data[end : end + 3]) if not data), 3)
            found.append((_score(header.names, wanted), run, header))
    return max(found, key=lambda entry: entry[:2])[2] if found else None


def _numeric_columns(sample: list[list[str]]) -> list[int]:
    """Return the columns that hold numbers or times in most of the later rows."""
    rows = [cells for cells in sample if len(cells) > 1 and not is_comment(cells)][-20:]
    width = sorted(map(len, rows[-3:]))[len(rows[-3:]) // 2] if rows else 0
    rows = [cells for cells in rows if len(cells) >= width / 2]  # below a long title there may be few
    found = [[column for column, cell in enumerate(cells[:60]) if is_datum(cell)] for cells in rows]
    found = [columns for columns in found if columns]
    counts = Counter(column for columns in found for column in columns)
    return [column for column, count in counts.items() if count > len(found) / 2]


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    present = [cells[column] for column in numeric if column < len(cells)]
    data = sum(map(is_datum, present))
    text = sum(not is_missing(cell) for cell in present) - data
    return not is_comment(cells) and data > text and len(present) > len(numeric) / 2


def _score(cells: list[str], wanted: set[str]) -> int:
    return sum(key(cell) in wanted or not wanted.isdisjoint(words(cell)) for cell in cells if len(cell) < 80)


def _header_above(sample: list[list[str]], is_data: list[bool], end: int, wanted: set[str]) -> Header | None:
    width = sum(map(bool, sample[end]))
    best: tuple[tuple[bool, int, bool], int] | None = None
    for position in range(end - 1, max(end - 9, -1), -1):
        if is_data[position]:
            break
        filled = [cell for cell in sample[position] if cell.strip("#")]
        if len(filled) < max(2, width / 2) or sum(map(is_datum, filled)) >= len(filled) / 2:
            continue
        rank = (
            not re.search(r"=| : ", filled[0]),  # a legend explains the names, and may hold separators too
            _score(filled, wanted),
            sum(bool(_UNIT.fullmatch(cell)) for cell in filled) <= len(filled) / 2,
        )
        if best is None or rank > best[0]:
            best = (rank, position)
    if best is None:
        return None
    position = best[1]
    names = list(sample[position])
    counts_rows = sample[end][0] in ("0", "1")  # then "#" is a name, not the mark of a comment
    if names[0] == "%" or (names[0] == "#" and len(names) > len(sample[end]) and not counts_rows):
        del names[0]
    names[0] = names[0].lstrip("#% ") or names[0]
    below = []
    for cells in sample[position + 1 : end]:
        if any(is_datum(cell) or (is_file_name(cell) and not _UNIT.fullmatch(cell)) for cell in cells):
            break  # a damaged row of data, not a row of units
        below.append(cells)
    units = [cells for cells in below if "".join(cells).strip("#%-= ")]
    return Header(names, sample[:position], units, position + 1 + len(below))
