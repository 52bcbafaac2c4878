"""A table that has been read: its columns found by name, and its cells as text or numbers."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError, did_you_mean
from sof.formats.layouts import Layout
from sof.formats.reading import Notes, TableOptions, listed, quoted
from sof.formats.table.cells import NUMBER_AND_UNIT, is_missing, key, plain, words
from sof.formats.table.header import SAMPLE_ROWS
from sof.formats.table.numbers import could_be_thousands, decimal_marks, to_number

RAGGED = "the row is cut off, or has another number of cells than the header"
_LONGEST_HEADING, _LONGEST_TITLE = 300, 4000
_ACCOUNTANTS_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")


@lru_cache(maxsize=256)
def _ends_in_unit(heading: str, typed: str) -> bool:
    """A single letter, such as the W of "95.1W" under "E/W", is a unit only if it stands alone in the heading."""
    if not key(typed):
        return typed in plain(heading)
    if len(key(typed)) == 1 and re.search(r"/\s*\w\W*$", heading):
        return False
    own = words(heading)
    return any("".join(own[start:]) == key(typed) for start in range(len(own)))


@dataclass(eq=False)
class Table:
    """Cells as text under their column names. Columns are addressed by position, as names may repeat.

    `title_rows` stand above the names and `unit_rows` below them. `ragged` rows have another number of
    cells than there are names, so their cells may have slipped. `meanings` holds the plain heading that a
    known `layout` gives a column, or '' for one that is taken only if the user names it.
    """

    name: str
    names: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    title_rows: list[list[str]] = field(default_factory=list)
    unit_rows: list[list[str]] = field(default_factory=list)
    ragged: frozenset[int] = frozenset()
    separator: str = ""
    options: TableOptions = field(default_factory=TableOptions)
    notes: Notes = field(default_factory=Notes)
    layout: Layout = field(default_factory=Layout)
    meanings: dict[int, str] = field(default_factory=dict)
    scales_used: set[str] = field(default_factory=set)

    @cached_property
    def titles(self) -> list[str]:
        """The title rows as lines."""
        joiner = {",": ", ", " ": " "}.get(self.separator, "\t")
        lines = (joiner.join(filter(None, cells))[:_LONGEST_TITLE] for cells in self.title_rows)
        return [re.sub(r"(?<=[+-]\d), (?=\d)", ",", line) for line in lines]  # UTC+5,5

    @property
    def offered(self) -> list[int]:
        """The columns that a reader may choose among."""
        return [column for column in range(len(self.names)) if self.meanings.get(column) != ""]

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'} {self.line_numbers[row]}"

    def cure(self, setting: str, example: str, otherwise: str) -> str:
        """Return how to resolve a doubt: by a setting where the table has any, else by `otherwise`."""
        return self.options.cure(setting, example) if self.options.section else otherwise

    def find(self, *aliases: str) -> int | None:
        """Return the column of the first alias that is a name, or a name with its unit, however spelled."""
        names = [key(name) for name in self.names]
        with_units = [key(self.heading(column)) for column in range(len(names))]
        for alias in map(key, aliases):
            found = [column for column in range(len(names)) if alias in (names[column], with_units[column])]
            if any(self.text(column) != self.text(found[0]) for column in found[1:]):
                raise SofError(
                    f"{self.name} has {len(found)} columns named {quoted(self.names[found[0]])}. "
                    "Rename or remove those that are not meant."
                )
            if found:
                return found[0]
        return None

    def require(self, *aliases: str) -> int:
        if (column := self.find(*aliases)) is None:
            raise SofError(
                f"{self.name} has no column {quoted(aliases[0])}.{did_you_mean(aliases[0], self.names)} "
                f"Its columns are {listed(filter(None, self.names))}."
            )
        return column

    def named(self, typed: str) -> int:
        """Return the column that a setting names. The exact spelling tells "u" from "U"."""
        return self.names.index(typed) if self.names.count(typed) == 1 else self.require(typed)

    def below_name(self, column: int, row: int = 0) -> str:
        """Return what stands under a column's name in a row of units."""
        cells = self.unit_rows[row] if row < len(self.unit_rows) else []
        return cells[column] if column < len(cells) else ""

    def heading(self, column: int) -> str:
        """Return the name with its unit, or what the layout says that it means."""
        name, below = self.names[column], self.below_name(column)
        repeats = name.casefold().endswith(f"_{below.casefold()}")
        whole = self.meanings.get(column) or (name if repeats else f"{name} {below}".strip())
        return whole if len(whole) <= _LONGEST_HEADING else f"{whole[:_LONGEST_HEADING]} (abridged)"

    def factor(self, column: int, stated: float | None = None, *, main: bool = False) -> float:
        """Return what a column's numbers are multiplied by: the setting `scale`, or what the file has `stated`.

        A scale that names no column is for those that hold the table's `main` quantity.
        """
        scales: dict[str, float] = getattr(self.options, "scale", {})
        named = [name for name in scales if name and self.named(name) == column] or [""] * (
            main and "" in scales
        )
        self.scales_used.update(named)
        if named and stated and not np.isclose(scales[named[0]], stated, atol=0):
            raise SofError(
                f"{self.name} gives {quoted(self.names[column])} the factor {stated:g}, but scale is "
                f"{scales[named[0]]:g}. Remove scale."
            )
        factor = scales[named[0]] if named else stated or 1.0
        if factor != 1:
            origin = "as set" if named else "by the file or its format"
            self.notes.read_as[f"scale of {self.names[column]}"] = f"multiplied by {factor:g}, {origin}"
        return factor

    def refuse_unused_scales(self) -> None:
        if unused := set(getattr(self.options, "scale", {})) - self.scales_used:
            raise SofError(
                f"{self.name}: scale names {listed(unused)}, which is not read. Remove it from scale."
            )

    def text(self, column: int) -> list[str]:
        return [cells[column] for cells in self.rows]

    def cell_unit(self, column: int) -> str:
        """Return the unit that is typed beside a column's first numbers, if there is one."""
        cells = (plain(cells[column]) for cells in self.rows[:SAMPLE_ROWS])
        return next((match[2] or "" for cell in cells if (match := NUMBER_AND_UNIT.fullmatch(cell))), "")

    def keep(self, wanted: Iterable[bool]) -> None:
        """Drop every row that is not wanted."""
        kept = [row for row, keep in enumerate(wanted) if keep]
        self.ragged = frozenset(new for new, old in enumerate(kept) if old in self.ragged)
        self.rows = [self.rows[row] for row in kept]
        self.line_numbers = [self.line_numbers[row] for row in kept]

    def numbers(
        self, column: int, *, unit: str = "", blank: Collection[str] = (), forgiving: bool = False
    ) -> FloatArray:
        """Return a column's values, NaN where a cell is marked missing or is one of the words in `blank`.

        `unit` may stand beside each number, as may the unit that ends the column's name. Anything else is
        refused, unless `forgiving` and rare: then it becomes NaN with a warning.
        """
        values, problems = self.try_numbers(column, unit=unit, blank=blank)
        self.report(problems, forgiving=forgiving)
        return values

    def try_numbers(
        self, column: int, *, unit: str = "", blank: Collection[str] = ()
    ) -> tuple[FloatArray, dict[int, str]]:
        """Return a column's values, and what is wrong with each row that has none."""
        cells = self.text(column)
        problems = dict.fromkeys(self.ragged, RAGGED)
        if not problems and "," not in self._table_marks and "_" not in "".join(cells):
            try:
                values = np.array([float(cell or "nan") for cell in cells])
                return np.where(np.isfinite(values), values, np.nan), problems
            except ValueError:
                pass
        bare = [self._without_unit(plain(cell), column, unit) for cell in cells]
        mark = self._decimal_mark(bare, column)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(bare):
            if row in problems or is_missing(cell) or cell.casefold() in blank:
                continue
            value = to_number(cell, mark)
            if value is None and not could_be_thousands(cell) and (own := decimal_marks([cell])):
                value = to_number(cell, own.pop())
            if value is None:
                problems[row] = f"{quoted(cells[row])} under {quoted(self.names[column])} is not a number"
            else:
                values[row] = value
        return values, problems

    def report(self, problems: dict[int, str], *, forgiving: bool) -> None:
        """Refuse the table for its bad cells, or only warn if they are few and may be left out."""
        if not problems:
            return
        first = min(problems)
        message = f"{self.place(first)}: {problems[first]}"
        if not forgiving or len(problems) > max(1, len(self) // 10) or len(problems) == len(self):
            others = f" {len(problems) - 1} more rows have such a fault." if len(problems) > 1 else ""
            raise SofError(f"{message}.{others} Correct the file there.")
        others = f", as were {len(problems) - 1} more such rows" if len(problems) > 1 else ""
        self.notes.warn(f"{message}. It was left out{others}.")

    def _without_unit(self, cell: str, column: int, unit: str) -> str:
        if negative := _ACCOUNTANTS_NEGATIVE.fullmatch(cell):
            return f"-{negative[1] or negative[2]}"
        if not (match := NUMBER_AND_UNIT.fullmatch(cell)) or not (typed := match[2]):
            return cell
        expected = (key(typed) or typed) == (key(unit) or unit)
        return match[1] if expected or _ends_in_unit(self.heading(column), typed) else cell

    @cached_property
    def _table_marks(self) -> set[str]:
        if self.options.decimal and self.separator:
            return {self.options.decimal}
        return decimal_marks(cell for cells in self.rows[:SAMPLE_ROWS] for cell in map(plain, cells[:60]))

    def _decimal_mark(self, cells: list[str], column: int) -> str:
        if self.options.decimal and self.separator:
            return self.options.decimal
        own = decimal_marks(cells)
        if len(own) == 1:
            return own.pop()
        doubtful = [row for row, cell in enumerate(cells) if could_be_thousands(cell)]
        if not doubtful:
            return "."
        seen = {mark for mark in ".," for row in doubtful if mark in cells[row]}
        if not own and len(seen) == 1:
            usual = {","} if self.separator == ";" and seen == {","} else {"."}
            if seen == (self._table_marks or usual):
                return seen.pop()
            if self._table_marks == {"."} and self.separator == ",":
                return "."
        raise SofError(
            f"{self.place(doubtful[0])}: {quoted(cells[doubtful[0]])} under {quoted(self.names[column])} "
            "could have a decimal mark or a thousands separator. "
            + self.cure("decimal", '"." or ","', "Save the numbers with a decimal point and no separator.")
        )
