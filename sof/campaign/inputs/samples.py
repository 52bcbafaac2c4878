"""A laboratory's table of canister samples, as mass ratios.

The table has a row for each sample, a row for each compound, or a row for each single result.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings.derived import Ratio
from sof.errors import SofError, did_you_mean
from sof.formats.reading import Notes, listed, quoted
from sof.formats.table.cells import key, plain
from sof.formats.table.reader import read_table
from sof.formats.table.table import Table
from sof.library.compounds import compounds_in, is_known_species
from sof.library.gases import find_gas

_LITRES_A_MOLE = 24.055  # at 20 C and 1013.25 hPa; it cancels unless a table mixes ppb and ug/m3
_UNIT = re.compile(
    r"(?<![a-z])(?:pp[mbt] ?c|pp[mbt]v?|[μunp]mol[/_ ]mol|[mμun]g[/_ ·]?n?m(?:\^?[-−]?3))(?![a-z])",
    re.IGNORECASE,
)
_PPB = {"ppm": 1e3, "ppb": 1.0, "ppt": 1e-3, "umo": 1e3, "nmo": 1.0, "pmo": 1e-3}
_UG_M3 = {"mg": 1e3, "ug": 1.0, "ng": 1e-3}
_NOT_DETECTED = re.compile(r"n\.? ?d\.?|b\.?[dq]\.?l\.?|< ?[a-z]{2,3}|not detected|未检出", re.IGNORECASE)
_BACKGROUND = re.compile(r"background|up-?wind|^bk?gd?[\W\d_]", re.IGNORECASE)
_BLANK = re.compile(r"(?<![a-z])blanks?(?![a-z])", re.IGNORECASE)
_KIND = re.compile(r"background|up-?wind|(?:\w+ )?blank", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(?:(?:mean|average|avg|median|min(?:imum)?|max(?:imum)?|r?sd|std?\.? ?dev|std|standard|deviation|error"
    r"|uncertainty|lo[dq]|m?dl|m?rl|method|detection|reporting|limit)\b\W*)+",
    re.IGNORECASE,
)
_BELOW_LIMIT_FLAGS = {"u", "uj", "nd", "n.d.", "<"}
_LIMIT_HEADING = re.compile(r"\b(?:cas|lod|loq|mdl|rl|limit|mw|molar|formula)\b", re.IGNORECASE)
_COMPOUND = ("compound", "analyte", "species", "gas", "component", "parameter", "substance")
_SAMPLE = ("sample", "sample id", "sample name", "canister", "canister id", "id")
_SOURCE = ("source", "area", "location")


@dataclass(frozen=True)
class _Reading:
    """One cell. `compound` and `unit` are as typed; a value below the laboratory's limit is half of it.

    `kind` is a word such as "upwind" or "blank" that stands in another cell of the row.
    """

    sample: str
    source: str
    compound: str
    unit: str
    value: float
    kind: str

    @property
    def is_background(self) -> bool:
        return bool(_BACKGROUND.search(f"{self.sample} {self.source} {self.kind}"))

    @property
    def is_of_air(self) -> bool:
        is_blank = _BLANK.search(f"{self.sample} {self.source} {self.kind}")
        return not is_blank and not _STATISTIC.fullmatch(self.sample)


def read_ratio_samples(
    path: Path, ratio: Ratio, known_sources: Sequence[str] = ()
) -> tuple[tuple[float, ...], Notes]:
    """Return the mass ratio in each of the source's samples, above the mean of any background samples."""
    table = read_table(path, expect=(ratio.species, ratio.to, *_COMPOUND[:2], *_SAMPLE[:1]))
    known = {key(name) for name in (ratio.source, *known_sources) if name}
    readings = list(_readings(table, known))
    if others := list(dict.fromkeys(one.sample for one in readings if not one.is_of_air)):
        table.notes.read_as["left out"] = f"{listed(others)}: blanks, limits or statistics"
    readings = [one for one in readings if one.is_of_air]
    gas, to = (_amounts_ug_m3(table, readings, name, ratio) for name in (ratio.species, ratio.to))
    if ratio.unit and all(
        one.unit and key(ratio.unit) != key(one.unit).replace("μ", "u").removesuffix("v") for one in readings
    ):
        raise SofError(
            f"{table.name} states other units than unit = {quoted(ratio.unit)} in [[ratios]]. Remove unit."
        )
    wanted = _plume_samples(table, readings, ratio.source, known)
    clean = _background_samples(readings, ratio.source, known)
    for name, amounts in ((ratio.species, gas), (ratio.to, to)):
        if clean and not any(np.isfinite(amounts.get(sample, np.nan)) for sample in clean):
            table.notes.warn(f"{table.name}: no background sample has all of {name}, so none was subtracted.")
    gas_excess, to_excess = (_above(amounts, wanted, clean) for amounts in (gas, to))
    usable = np.isfinite(gas_excess) & (to_excess > 0)
    for sample in np.array(wanted)[~usable]:
        table.notes.warn(
            f"{table.name}: sample {quoted(sample)} gives no ratio of {ratio.species} to {ratio.to}, because a "
            f"value is missing or {ratio.to} is not above the background. It was left out."
        )
    ratios = gas_excess[usable] / to_excess[usable]
    if not ratios.sum() > 0:
        raise SofError(
            f"{table.name}: no sample has both {ratio.species} and {ratio.to} above the background. Check the "
            'table, and write a result below the laboratory\'s limit with that limit, as in "<0.5".'
        )
    table.notes.read_as["samples"] = listed(np.array(wanted)[usable].tolist())
    table.notes.read_as["background"] = (
        f"the mean of the samples {listed(clean)}, subtracted" if clean else "none subtracted"
    )
    return tuple(ratios.tolist()), table.notes


def _plume_samples(table: Table, readings: list[_Reading], source: str | None, known: set[str]) -> list[str]:
    sources = {one.sample: one.source for one in readings if not one.is_background}
    if not source or not any(sources.values()):
        return list(sources)
    if strays := [sample for sample in sources if key(sources[sample]) not in known]:
        table.notes.warn(
            f"{table.name}: left out, as their source is not under [[sources]]: {listed(strays)}."
        )
    if wanted := [sample for sample in sources if key(sources[sample]) == key(source)]:
        return wanted
    raise SofError(
        f"{table.name} has no sample of {quoted(source)}.{did_you_mean(source, sources.values())} "
        f"Its sources are {listed(dict.fromkeys(sources.values()))}. Use the names of [[sources]]."
    )


def _background_samples(readings: list[_Reading], source: str | None, known: set[str]) -> list[str]:
    """Return the source's own background samples, or failing those, the ones that name no source."""
    places = {one.sample: key(_BACKGROUND.sub("", one.source)) for one in readings if one.is_background}
    if not source:
        return list(places)
    own = [sample for sample, place in places.items() if place == key(source)]
    return own or [sample for sample, place in places.items() if place not in known]


def _above(amounts: dict[str, float], wanted: list[str], clean: list[str]) -> FloatArray:
    background = [amounts[sample] for sample in clean if np.isfinite(amounts.get(sample, np.nan))]
    return np.array([amounts.get(sample, np.nan) for sample in wanted]) - np.mean(background or [0.0])


def _amounts_ug_m3(table: Table, readings: list[_Reading], name: str, ratio: Ratio) -> dict[str, float]:
    """Return each sample's amount of a gas. A sum that has no entry of its own is added up from its members."""
    typed = list(dict.fromkeys(one.compound for one in readings))
    members = compounds_in(name)
    chosen = [one for one in typed if compounds_in(one) == members] or [
        one for one in typed if compounds_in(one) < members
    ]
    if not chosen:
        raise SofError(
            f"{table.name} has no results for {quoted(name)}.{did_you_mean(name, typed)} It has {listed(typed)}."
        )
    if compounds_in(chosen[0]) != members and (
        unknown := [one for one in typed if not is_known_species(one)]
    ):
        table.notes.warn(
            f"{table.name}: {listed(unknown)} could not be identified, and is not counted among the {name}. "
            f"If it should be, give the sum a column or row of its own, named {quoted(name)}."
        )
    amounts: dict[str, float] = defaultdict(float)
    counted: dict[str, set[str]] = defaultdict(set)
    units = set()
    for one in (one for one in readings if one.compound in chosen):
        if counted[one.sample] & compounds_in(one.compound):
            raise SofError(
                f"{table.name} gives {quoted(one.compound)} twice for sample {quoted(one.sample)}. Keep one of "
                "them, or give each sample its own name."
            )
        counted[one.sample] |= compounds_in(one.compound)
        if not (unit := one.unit or ratio.unit):
            raise SofError(
                f"{table.name} does not say the unit of {quoted(one.compound)}, and a ratio by volume is not one "
                'by mass. Set unit = "ppb" or "ug/m3" in its [[ratios]] entry in campaign.toml.'
            )
        units.add(unit)
        amounts[one.sample] += one.value * _ug_m3_per(unit, one.compound, table)
    everything = set().union(*counted.values())
    if short := [sample for sample in counted if counted[sample] != everything]:
        table.notes.warn(
            f"{table.name}: some of the {name} have no row for {listed(short)}, and count as zero there."
        )
    table.notes.read_as[name] = f"{' + '.join(chosen)}, in {' and '.join(sorted(units))}"
    return amounts


def _ug_m3_per(unit: str, compound: str, table: Table) -> float:
    spelled = key(unit).replace("μ", "u")
    if spelled[:2] in _UG_M3:
        return _UG_M3[spelled[:2]]
    if (gas := find_gas(compound)) is None:
        raise SofError(
            f"{table.name}: {quoted(compound)} is in {unit}, but has no one molar mass. Give it in ug/m3, or give "
            "each of its compounds in its place."
        )
    carbons = max(gas.carbon_atoms, 1) if spelled.endswith("c") else 1
    return _PPB[spelled[:3]] / carbons * gas.molar_mass_g_mol / _LITRES_A_MOLE


def _readings(table: Table, known_sources: set[str]) -> Iterator[_Reading]:
    """Yield the results whichever way the table is laid out."""
    compound, sample, source = (table.find(*names) for names in (_COMPOUND, _SAMPLE, _SOURCE))
    if source is None:  # a column of the sources' names explains itself, whatever it is called
        others = (column for column in range(len(table.names)) if column != sample)
        source = next((one for one in others if known_sources & set(map(key, table.text(one)))), None)
    unit = table.find("unit", "units")
    flag = None if None in (compound, sample) else table.find("qualifier", "qual", "flag", "q")
    kinds = [" ".join(filter(_KIND.fullmatch, map(plain, cells))) for cells in table.rows]

    def texts(column: int | None) -> list[str]:
        return [""] * len(table) if column is None else table.text(column)

    titles = {_split_unit(" ".join(cells))[1] for cells in table.title_rows} - {""}
    titled = titles.pop() if len(titles) == 1 else ""
    headings = [_split_unit(table.heading(column)) for column in range(len(table.names))]
    columns = [column for column in range(len(headings)) if column not in (compound, sample, source, unit)]
    results = [
        one for one in columns if key(headings[one][0]) in ("result", "value", "concentration", "conc")
    ]
    if compound is None:
        columns = [column for column in columns if _has_numbers(table, column)]
    else:
        columns = results[:1] if results and sample is not None else columns
        columns = [
            one for one in columns if _has_numbers(table, one) and not _LIMIT_HEADING.search(table.names[one])
        ]
    names = [name or table.place(row) for row, name in enumerate(texts(sample))]
    for column in columns:
        heading, own_unit = headings[column]
        own_unit = own_unit or _split_unit(table.cell_unit(column))[1]
        values = _values(table, column, heading, texts(flag))
        rows = zip(names, texts(source), texts(compound), texts(unit), values, kinds, strict=True)
        for name, where, row_compound, row_unit, value, kind in rows:
            in_row, unit_in_row = _split_unit(row_compound)
            yield _Reading(
                sample=heading if compound is not None and sample is None else name,
                source=where,
                compound=heading if compound is None else in_row,
                unit=own_unit or unit_in_row or _split_unit(row_unit)[1] or titled,
                value=value,
                kind=kind,
            )


def _split_unit(text: str) -> tuple[str, str]:
    """Return a heading without its unit of concentration, and that unit."""
    spelled = plain(text)
    if not (match := _UNIT.search(spelled)):
        return spelled, ""
    rest = re.sub(r"[(\[]\s*[)\]]", "", spelled[: match.start()] + spelled[match.end() :])
    return rest.strip(" ,_/"), match.group()


def _has_numbers(table: Table, column: int) -> bool:
    """Tell results from dates and remarks. A gas's column counts whatever it holds, so that a typo is reported."""
    cells = [plain(cell) for cell in table.text(column) if cell]
    numbers = [
        cell for cell in cells if re.fullmatch(r"[<≤]? ?[-+]?[\d.,' ]+(?:[eE][-+]?\d+)? ?\D{0,5}3?", cell)
    ]
    is_dated = any(re.fullmatch(r"\d{1,2}\.\d{1,2}\.\d{2,4}", cell) for cell in cells)
    is_gas = is_known_species(_split_unit(table.names[column])[0]) and len(table.names[column]) > 2
    return is_gas or (2 * len(numbers) > len(cells) and not is_dated)


def _values(table: Table, column: int, heading: str, flags: list[str]) -> list[float]:
    """A result below a stated limit counts as half of it, and one below an unstated limit as zero."""
    shares = np.ones(len(table))
    for row, cells in enumerate(table.rows):
        cell = plain(cells[column])
        if _NOT_DETECTED.fullmatch(cell):
            cells[column] = "0"
            table.notes.read_as["not detected"] = "counted as zero"
        elif cell.startswith(("<", "≤")) or plain(flags[row]).casefold() in _BELOW_LIMIT_FLAGS:
            cells[column], shares[row] = cell.lstrip("<≤ "), 0.5
            table.notes.read_as["below a limit"] = "counted as half the limit"
    values = table.numbers(column, unit=table.cell_unit(column))
    if (values < 0).any():
        raise SofError(
            f"{table.place(int(np.argmax(values < 0)))}: a concentration under {quoted(heading)} is negative. "
            "Leave a missing result empty."
        )
    return (values * shares).tolist()
