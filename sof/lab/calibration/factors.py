"""From the results of primary standards to correction factors, and from repeats to a certificate."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from sof.cell.certification import Standard, certify
from sof.errors import SofError
from sof.formats.calibration_files import GasFactor, SavedFactors, file_label
from sof.formats.reading import quoted
from sof.formats.table.reader import read_table
from sof.lab.corrections import conditions_of, instrument_of, recipe_of, require_factor_holds
from sof.lab.rows import GasRow, window_of
from sof.lab.tables import (
    read_results,
    require_distinct,
    require_good,
    required_numbers,
    result_for,
)
from sof.library.gases import find_gas
from sof.report.cell.certificate import Certificate


def gas_key(results: Sequence[GasRow], typed: str | None) -> str:
    """Return the results' own spelling of a gas. It may be left out where they hold only one."""
    held = list(dict.fromkeys(row["gas"] for row in results))
    if not typed and len(held) == 1:
        return str(held[0])
    known = find_gas(typed or "")
    wanted = known.key if known else typed
    if wanted not in held:
        cause = f"no results for {quoted(typed)}" if typed else "results for several gases"
        raise SofError(f"There are {cause}. Name one of {', '.join(held)}.")
    return str(wanted)


def find_factors(results_path: Path, standards_path: Path, existing: SavedFactors | None) -> SavedFactors:
    """Return a factor for each gas of the standards, together with the existing ones of other gases."""
    results = read_results(results_path)
    table = read_table(standards_path, expect=("file", "ppm", "uncertainty"))
    certified = required_numbers(table, "ppm", "certified_ppm", unit="ppm")
    uncertainty = required_numbers(table, "uncertainty_percent", "uncertainty %", unit="%")
    gas_column = table.find("gas")
    repeats: dict[str, dict[tuple[float, float], list[GasRow]]] = defaultdict(lambda: defaultdict(list))
    for row in range(len(table)):
        if not (0 < certified[row] <= 1e6 and 0 < uncertainty[row] <= 10):
            raise SofError(
                f"{table.place(row)}: ppm must be above 0, and uncertainty_percent above 0 and at most 10."
            )
        try:
            gas = gas_key(results, None if gas_column is None else table.text(gas_column)[row])
        except SofError as error:
            raise SofError(f"{table.place(row)}: {error}") from None
        repeats[gas][certified[row], uncertainty[row]].append(result_for(table, row, results, gas))

    used = [result for standards in repeats.values() for group in standards.values() for result in group]
    instrument = existing.instrument if existing else instrument_of(used[0])
    if not used[0]["instrument"]:
        raise SofError(
            "A correction factor belongs to one instrument. Run `sof cell` with --instrument NAME."
        )
    for result in used:
        instrument.require_same(instrument_of(result), "The file of correction factors")
    found = [_gas_factor(gas, standards, standards_path) for gas, standards in repeats.items()]
    kept = [each for each in (existing.gases if existing else ()) if each.gas not in repeats]
    return SavedFactors(instrument=instrument, gases=(*kept, *found))


def _gas_factor(
    gas: str, repeats: dict[tuple[float, float], list[GasRow]], standards_path: Path
) -> GasFactor:
    results = [result for group in repeats.values() for result in group]
    require_distinct(results)
    standards = tuple(
        Standard(
            float(ppm), float(uncertainty), float(np.mean([result["uncorrected_ppm"] for result in group]))
        )
        for (ppm, uncertainty), group in sorted(repeats.items())
    )
    first = max(results, key=lambda result: bool(result["line_shape"]))
    try:
        factor = GasFactor(
            gas=gas, standards=standards, conditions=conditions_of(first), window_cm1=window_of(first),
            line_list=first["line_list"], references=first["references"], recipe=recipe_of(first),
        )  # fmt: skip
        for result in results:
            require_factor_holds(factor, result)
    except SofError as error:
        raise SofError(f"{standards_path}, {gas}: {error}") from None
    return factor


def certificate_for(
    results_path: Path, factors_path: Path, typed_gas: str | None, mixture: str
) -> Certificate:
    """Certify the mixture whose repeats are all the results of the gas."""
    results, saved = read_results(results_path), SavedFactors.load(factors_path)
    gas = gas_key(results, typed_gas)
    repeats = [require_good(row) for row in results if row["gas"] == gas]
    require_distinct(repeats)
    if (factor := saved.of(gas)) is None:
        raise SofError(
            f"{factors_path} has no correction factor for {gas}. Find one with `sof calibrate factors`."
        )
    try:
        for result in repeats:
            saved.instrument.require_same(instrument_of(result), "The file of correction factors")
            require_factor_holds(factor, result)
        value = certify([result["uncorrected_ppm"] for result in repeats], factor.factor)
    except SofError as error:
        raise SofError(f"{results_path}: {error}") from None
    return Certificate(
        mixture=mixture, gas=gas, value=value, factor=factor.factor, standards=factor.standards, repeats=repeats,
        instrument=str(saved.instrument), factor_source=f"{file_label(factors_path)}, found on {factor.made:%Y-%m-%d}",
        issued=datetime.now(UTC), caution=factor.caution(recipe_of(repeats[0])),
    )  # fmt: skip
