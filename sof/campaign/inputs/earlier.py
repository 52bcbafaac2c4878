"""The results of an earlier survey: a summary.csv of any version, or a table typed from an old report."""

import math
from pathlib import Path

from sof.errors import SofError
from sof.flux.derived.comparison import OtherRate
from sof.formats.reading import Notes, quoted
from sof.formats.table.cells import key
from sof.formats.table.reader import read_table
from sof.formats.table.table import Table

_NO = {"false", "no", "0", "falsch", "faux", "nein"}
_YES = {"true", "yes", "1", "wahr", "vrai", "ja", ""}


def summary_file(path: Path) -> Path:
    """Return the table itself, given it, a results folder, or the campaign that holds one."""
    candidates = (path, path / "summary.csv", path / "results" / "summary.csv")
    if found := next((candidate for candidate in candidates if candidate.is_file()), None):
        return found
    cause = "holds no summary.csv" if path.is_dir() else "does not exist"
    raise SofError(f"{path} {cause}. Correct results under [[earlier_surveys]] in campaign.toml.")


def read_earlier_survey(path: Path, name: str) -> tuple[list[OtherRate], Notes]:
    table = read_table(path, expect=("species", "mean_kg_h", "uncertainty_kg_h"))
    if (period := table.find("period")) is not None and "survey" in map(key, table.text(period)):
        table.keep(key(text) == "survey" for text in table.text(period))
    if (mark := table.find("library", "data")) is not None and {"practice", "simulated"} & {
        *table.text(mark)
    }:
        table.notes.warn(f'The results of "{name}" were simulated, and not measured.')
    species = table.text(table.require("species", "gas"))
    means = table.numbers(table.require("mean_kg_h", "rate_kg_h", "flux_kg_h", "emission_kg_h"), unit="kg/h")
    uncertainties = table.numbers(table.require("uncertainty_kg_h"), unit="kg/h")
    limit, source = table.find("detection_limit_kg_h"), table.find("source", "area")
    limits = [math.nan] * len(table) if limit is None else table.numbers(limit, unit="kg/h")
    sources = [""] * len(table) if source is None else table.text(source)
    detected, valid = _flags(table, "detected"), _flags(table, "valid")
    rates: dict[tuple[str, str], OtherRate] = {}
    for row, (mean, uncertainty) in enumerate(zip(means.tolist(), uncertainties.tolist(), strict=True)):
        if math.isnan(mean):
            table.notes.warn(f'"{name}" has no rate of {quoted(species[row])} from {quoted(sources[row])}.')
            continue
        if not uncertainty >= 0:
            raise SofError(f"{table.place(row)}: give the rate's 95 % uncertainty under uncertainty_kg_h.")
        if (pair := (key(sources[row]), key(species[row]))) in rates:
            raise SofError(
                f"{table.place(row)}: {quoted(species[row])} from {quoted(sources[row])} has a rate already. "
                "Keep one row for each source and gas, and one table for each survey."
            )
        kg_h = mean if detected[row] else max(mean + uncertainty, limits[row])
        rates[pair] = OtherRate(
            name, sources[row], species[row], kg_h, uncertainty, detected[row], valid[row]
        )
    return list(rates.values()), table.notes


def _flags(table: Table, name: str) -> list[bool]:
    if (column := table.find(name)) is None:
        return [True] * len(table)
    words = [key(text) for text in table.text(column)]
    for row, word in enumerate(words):
        if word not in _YES | _NO:
            raise SofError(f"{table.place(row)}: {quoted(word)} under {quoted(name)} must be true or false.")
    return [word in _YES for word in words]
