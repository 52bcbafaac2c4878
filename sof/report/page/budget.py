"""The uncertainty budget as a table: a row for each cause and a column for each gas."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sof.report.wording import NO_VALUE, ShownRow, fixed, grouped, in_even_parts, is_known, to_uncertainty

_MOST_GASES_ACROSS = 9


@dataclass(frozen=True)
class BudgetCell:
    """`share` is the size against the gas's combined uncertainty, from 0 to 1."""

    text: str
    share: float = 0.0


@dataclass(frozen=True)
class BudgetTable:
    """A gas that was not detected has no rate to take a percentage of, so its unit is kg/h."""

    species: list[str]
    units: list[str]
    rows: list[tuple[str, str, list[BudgetCell]]]
    combined: list[str]

    def pieces(self) -> Iterator["BudgetTable"]:
        """Yield tables that are narrow enough for a page."""
        for part in in_even_parts(range(len(self.species)), _MOST_GASES_ACROSS):
            own = slice(part[0], part[-1] + 1)
            rows = [(component, kind, cells[own]) for component, kind, cells in self.rows]
            yield BudgetTable(self.species[own], self.units[own], rows, self.combined[own])


def budget_table(entries: Sequence[ShownRow]) -> BudgetTable | None:
    """Arrange the budget rows of one transect or one period."""
    by_species = grouped([entry for entry in entries if is_known(entry["standard_kg_h"])], "species")
    if not by_species:
        return None
    present = ((entry["component"], entry["kind"]) for entry in entries if entry["standard_kg_h"] > 0)
    causes = sorted(dict.fromkeys(present), key=lambda cause: cause[1] != "systematic")
    units, columns, combined = [], [], []
    for own in by_species.values():
        is_relative = all(is_known(entry["percent"]) for entry in own)
        sizes = {
            (entry["component"], entry["kind"]): entry["percent" if is_relative else "standard_kg_h"]
            for entry in own
        }
        total = math.hypot(*sizes.values())
        units.append("%" if is_relative else "kg/h")
        combined.append(_text(total, total, is_relative))
        columns.append(
            [
                BudgetCell(_text(sizes[cause], total, is_relative), abs(sizes[cause]) / (total or 1))
                if cause in sizes
                else BudgetCell(NO_VALUE)
                for cause in causes
            ]
        )
    rows = [(*cause, list(cells)) for cause, cells in zip(causes, zip(*columns, strict=True), strict=True)]
    return BudgetTable(list(by_species), units, rows, combined)


def _text(size: float, total: float, is_relative: bool) -> str:
    return fixed(size, 1) if is_relative else to_uncertainty(size, total)
