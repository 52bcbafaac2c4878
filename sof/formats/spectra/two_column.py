"""Spectra as text: a wavenumber and one or more values on each line."""

import re
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.limits import MAX_SPECTRUM_POINTS
from sof.formats.spectra import checks
from sof.formats.spectra.header_text import kind_in, text_if_any
from sof.spectroscopy.spectrum import Spectrum

FORMAT = "text"

_MAX_HEADER_LINES = 1000
_MAX_HEADER_BYTES = 2**18
_COMMENT_STARTS = ("#", ";", "%", "!", "//")
# In the order of trial: a comma is a separator only where it cannot be a decimal mark.
_LAYOUTS = ((";", True), ("\t", True), ("|", True), (None, False), (",", False), (None, True))
_NUMBERS_ONLY = re.compile(r"[\d\s.,;|'\"eE+-]+")
_WAVENUMBER = re.compile(r"wave ?_?number|cm\^?\(?[-⁻−][1¹]|1 ?/ ?cm|wellenzahl|波数")
_WAVELENGTHS: dict[checks.AxisUnit, str] = {
    "nm": r"(?<![a-z])nm(?![a-z])|nanomet",
    "um": r"(?<![a-z])[uμ]m(?![a-z])|micron|micromet",
}
# Title rows such as "XUNITS<tab>NANOMETERS", "##YUNITS=%T" and "X axis: wavelength (nm)".
_X_TITLE, _Y_TITLE = (
    re.compile(
        rf'\W*(?P<key>(?:{words})[ _-]?(?:axis[ _-]?)?(?:units?|mode|label)|{alone})"?[:=,;\s](?P<value>.*)'
    )
    for words, alone in (
        ("x|wavelength|horizontal|spectral", "x[ _-]?axis|abscissa"),
        ("y|vertical|photometric", "y[ _-]?axis|ordinate"),
    )
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Layout:
    separator: str | None
    decimal_comma: bool

    def cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in line.strip(self.separator).split(self.separator)]

    def numbers(self, line: str) -> list[float] | None:
        try:
            return [float(cell) for cell in self.cells(self.plain(line))]
        except ValueError:
            return None

    def plain(self, text: str) -> str:
        return text.replace(",", ".") if self.decimal_comma else text


@dataclass(frozen=True)
class _Table:
    titles: list[str]
    names: list[str]
    rows: FloatArray

    @property
    def axis_column(self) -> int:
        named = (column for column, name in enumerate(self.names) if _WAVENUMBER.search(name))
        return next(named, 0)

    @property
    def value_columns(self) -> list[int]:
        """Columns before the axis are row numbers, unless the axis comes last."""
        return list(range(self.axis_column + 1, self.rows.shape[1])) or [self.axis_column - 1]


def recognises(raw: bytes) -> bool:
    return _first_data_line(text_if_any(raw[:_MAX_HEADER_BYTES]).split("\n")) is not None


def count(raw: bytes, name: str) -> int:
    return len(_read_table(raw, name).value_columns)


def describe(raw: bytes, name: str) -> dict[str, str]:
    table = _read_table(raw, name)
    return {"header lines": str(len(table.titles)), "axis unit": _axis_unit(table, name)}


def parse(raw: bytes, name: str, index: int, from_interferogram: bool) -> Spectrum:
    if from_interferogram:
        raise SofError(
            f"{name} is text, which does not state how an interferogram was sampled. "
            "Give the instrument's own file, or leave out --from-interferogram."
        )
    table = _read_table(raw, name)
    checks.check_index(name, index, len(table.value_columns))
    column = table.value_columns[index]
    axis, values = checks.on_listed_axis(
        name, table.rows[:, table.axis_column], table.rows[:, column], _axis_unit(table, name)
    )
    steps = np.diff(axis)
    if len(steps) > 10 and max(steps[0], steps[-1]) > 100 * steps[1:-1].max():
        stray = axis[0] if steps[0] > steps[-1] else axis[-1]
        raise SofError(f"{name}: the row at {stray:g} lies far from all others. Remove it if it is no data.")
    labels = [*table.names[column : column + 1], *(value for _, value in _stated(table, _Y_TITLE))]
    kinds = (kind for kind in map(kind_in, labels) if kind != "unknown")
    return Spectrum(axis, values, next(kinds, "unknown"), comment=" ".join(table.titles)[:1000])


def _stated(table: _Table, title: re.Pattern[str]) -> list[tuple[str, str]]:
    found = (title.match(line[:200].casefold()) for line in table.titles)
    return [(one["key"], value) for one in found if one and (value := one["value"].strip(' \t"=:,;'))]


def _unit_in(label: str) -> checks.AxisUnit | None:
    if _WAVENUMBER.search(label):
        return "cm-1"
    return next((unit for unit, words in _WAVELENGTHS.items() if re.search(words, label)), None)


def _axis_unit(table: _Table, name: str) -> checks.AxisUnit:
    label = table.names[table.axis_column] if table.names else ""
    titles = _stated(table, _X_TITLE)
    units = {unit for text in (label, *(value for _, value in titles)) if (unit := _unit_in(text))}
    if len(units) > 1:
        raise SofError(
            f"{name}: its titles give the axis in both {' and '.join(sorted(units))}. Remove the wrong one."
        )
    if units:
        return units.pop()
    for key, value in titles:
        if "unit" in key or re.search("wavelength|pixel", value):
            raise SofError(
                f'{name}: the title "{key}" gives the axis as "{value[:40]}". '
                'Export it in wavenumbers, or write "cm-1", "nm" or "um" there if that is its unit.'
            )
    if "wavelength" in label:
        raise SofError(f'{name}: the column "{label}" has no unit. Add "nm" or "um" to its name.')
    if re.search(r"\b(time|date|lat|latitude|lon|longitude)\b", label.replace("_", " ")):
        raise SofError(
            f'{name}: its first column is "{label}", so it is no spectrum. Check the file\'s name.'
        )
    return "cm-1"


def _read_table(raw: bytes, name: str) -> _Table:
    if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_SPECTRUM_POINTS + _MAX_HEADER_LINES:
        checks.check_point_count(name, max(raw.count(b"\n"), raw.count(b"\r")))
    text = text_if_any(raw)
    lines = text.split("\n")
    found = _first_data_line(lines)
    if found is None:
        raise SofError(
            f"{name} is not a spectrum in a known format. "
            "Use OPUS, SPC, SPA, JCAMP-DX, or text with a wavenumber and a value on each line."
        )
    first, layout = found
    titles = [line.strip() for line in lines[:first] if line.strip(" \t,;")]
    body = lines[first:]
    _check_nothing_is_lost(lines[:first], body if "," in text else [], layout, name)
    if layout.decimal_comma and "," in text or '"' in text or "−" in text:
        body = [_unquoted(line, layout) for line in body]
    rows: FloatArray
    try:
        rows = np.loadtxt(body, delimiter=layout.separator, comments=None, ndmin=2)
    except ValueError:
        rows = _rows_one_by_one(body, first, layout, name)
    if layout.separator == "," and rows.shape[1] > 2 and "." not in body[0] and (rows % 1 == 0).all():
        raise SofError(
            f"{name}, line {first + 1}: commas seem to be both the separator and the decimal mark. "
            "Export it with decimal points, or with tabs or semicolons between the columns."
        )
    table = _Table(titles, _column_names(titles, layout, rows.shape[1]), rows)
    above = [row for row in enumerate(lines[:first], start=1) if row[1].strip(" \t,;")]
    for rows_above, (number, line) in enumerate(reversed(above[-3:]), start=1):
        if _continues(table, _unquoted(line, layout), layout, rows_above):
            raise _damaged_row(name, number, line)
    return table


def _continues(table: _Table, line: str, layout: _Layout, rows_above: int) -> bool:
    """Tell a damaged first row from a title: what is left of it fits the rows that follow."""
    axis, values = table.rows[:20, table.axis_column], table.rows[:20, table.value_columns[0]]
    if len(axis) < 3 or re.match(r"\s*(#(?![A-Z/0]+[!?]|N/A)|[;%!](?!\s*-?\d)|//)", line):
        return False
    cells = [cell.strip() for cell in line.split(layout.separator)]
    step = axis[1] - axis[0]
    position = _NUMBER.search(cells[min(table.axis_column, len(cells) - 1)])
    if position and abs(float(position[0]) - (axis[0] - rows_above * step)) < 0.4 * abs(step):
        return True
    *others, last = [cell for cell in cells if cell] or [""]
    has_words = any(re.search(r"[^\W\d_]{2}", cell) and not cell.startswith("#") for cell in others)
    if (
        rows_above > 1
        or has_words
        or len(others) > 1
        or "." not in last
        or not (value := layout.numbers(last))
    ):
        return False
    return bool(abs(value[0] - values[0]) <= 5 * np.abs(np.diff(values)).max())


def _damaged_row(name: str, number: int, line: str) -> SofError:
    return SofError(
        f'{name}, line {number}: "{line.strip()[:60]}" is not a wavenumber and its value. '
        "The file is cut off or was edited: correct that line, or export it again."
    )


def _check_nothing_is_lost(titles: list[str], body: list[str], layout: _Layout, name: str) -> None:
    """Thousands separators would make numbers pass for titles, or for a thousandth of themselves."""
    numeric = [
        at for at, line in enumerate(titles) if _NUMBERS_ONLY.fullmatch(line) and re.search(r"\d", line)
    ]
    mixed = (
        at for at, line in enumerate(body) if "," in line and "." in line and _NUMBERS_ONLY.fullmatch(line)
    )
    at = numeric[0] if len(numeric) > 3 else None
    if at is None and layout.decimal_comma and (in_body := next(mixed, None)) is not None:
        at = len(titles) + in_body
    if at is not None:
        shown = [*titles, *body][at].strip()[:60]
        raise SofError(
            f'{name}, line {at + 1}: "{shown}" is not a wavenumber and its value. '
            "Export it with one kind of decimal mark, and no thousands separators."
        )


def _unquoted(line: str, layout: _Layout) -> str:
    if '"' in line:
        line = re.sub(r'"([^"]*)"', lambda cell: cell[1].replace(",", "."), line)
    return layout.plain(line).replace("−", "-")


def _first_data_line(lines: list[str]) -> tuple[int, _Layout] | None:
    """Return the first line of two or more numbers that the next line of data agrees with."""
    filled = [
        (number, line)
        for number, line in enumerate(lines[:_MAX_HEADER_LINES])
        if line.strip(" \t,;") and len(line) < _MAX_HEADER_BYTES
    ]
    for (number, line), (_, following) in zip(filled, filled[1:], strict=False):
        for layout in (_Layout(*layout) for layout in _LAYOUTS):
            row, next_row = (layout.numbers(_unquoted(text, layout)) for text in (line, following))
            if row and len(row) >= 2 and (next_row or following.lstrip().startswith(_COMMENT_STARTS)):
                return number, layout
    return None


def _rows_one_by_one(body: list[str], first: int, layout: _Layout, name: str) -> FloatArray:
    """Pass over comments, empty rows and a footer, and name the line of anything else."""
    rows: list[list[float]] = []
    unread = None
    for number, line in enumerate(body, start=first + 1):
        if not line.strip(" \t,;.\x1a") or line.lstrip().startswith(_COMMENT_STARTS):
            continue
        row = layout.numbers(line)
        if row is None and not re.match(r"\s*[-+]?\.?\d", line):
            unread = unread or (number, line)
        elif unread or row is None or (rows and len(row) != len(rows[0])):
            raise _damaged_row(name, *(unread or (number, line)))
        else:
            rows.append(row)
    checks.check_point_count(name, len(rows))
    return np.array(rows)


def _column_names(titles: list[str], layout: _Layout, columns: int) -> list[str]:
    """Return each column's name, with its unit if a second row gives that."""
    rows = [_names_in(title, layout, columns) for title in titles[-2:]]
    if not (rows and rows[-1]):
        return []
    return [" / ".join(cells) for cells in zip(*filter(None, rows), strict=True)]


def _names_in(title: str, layout: _Layout, columns: int) -> list[str]:
    line = title.casefold().replace('"', "").lstrip("#!/ ")
    for separator in (layout.separator, "\t", ",", ";"):
        names = _Layout(separator, False).cells(line)
        if len(names) == columns:
            return names
        if len(names) == columns - 1 and title.startswith((",", ";")):  # unnamed row numbers
            return ["", *names]
    names = re.split(r"\s+(?![\[(])", line)  # "wavelength (nm)  absorbance"
    return names if len(names) == columns else []
