"""The folder of a `sof cell` run: cell.csv, and a plot of each fit."""

from pathlib import Path

from sof.lab.rows import GasRow
from sof.lab.run import CellResult
from sof.lab.tables import write_results
from sof.report.cell.text import headline


class CellOutput:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._rows: list[GasRow] = []
        self._plots: set[str] = set()

    def add(self, result: CellResult) -> None:
        from sof.report.cell.plots import plot_fit  # matplotlib is slow to import

        name = ""
        if result.fitted:
            name = f"{result.path.name}.png"
            if name.casefold() in self._plots:
                name = f"{result.path.name}.{len(self._plots) + 1}.png"
            self._plots.add(name.casefold())
            title = [headline(row)[:140] + " [computed lines]" * row["computed_lines"] for row in result.rows]
            plot_fit(result.fitted.fit, "\n".join([result.path.name, *title]), self._folder / name)
        self._rows += [row | {"plot": name} for row in result.rows]

    def finish(self) -> Path:
        return write_results(self._rows, self._folder)
