"""The log of an in-situ analyser: concentrations in the air that the vehicle drove through."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from scipy.constants import Avogadro

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.times import span_text, utc_times
from sof.formats.gas_headings import (
    Amount,
    GasOptions,
    MolarMass,
    Units,
    air_molecules_m3,
    amount_values,
    gas_amounts,
    known_molar_mass,
    per_length,
)
from sof.formats.plausibility import check_dates
from sof.formats.reading import ByName, Stamp, listed, quoted
from sof.formats.table.cells import key
from sof.formats.table.coordinates import position_columns, read_positions
from sof.formats.table.reader import Table, read_table
from sof.formats.table.time_columns import time_columns
from sof.formats.table.times import refuse_lost_seconds, table_stamp, table_times

_NOT_A_COLUMN = r"(?![ _.*·x-]{0,3}m\b)"
_UNITS = Units(
    "concentration",
    '"ppm", "ppb" or { CH4 = "ppm", C2H6 = "ppb" }',
    {
        "ppm": rf"ppmv?{_NOT_A_COLUMN}|[uμ]mol[ /_]mol(?:-1)?",
        "ppb": rf"ppbv?{_NOT_A_COLUMN}|nmol[ /_]mol(?:-1)?",
        "ppt": "pptv?",
        "mg/m3": per_length("mg", "m", 3),
        "ug/m3": per_length("[uμ]g", "m", 3),
    },
)
_MASS_MG_M3 = {"mg/m3": 1.0, "ug/m3": 1e-3}
_MOLE_FRACTION = {"ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
# Clean air holds about this much, which shows up a wrong unit.
_BACKGROUND_MG_M3 = {"ch4": 1.3, "methane": 1.3, "co2": 770.0, "n2o": 0.6}
_SHARE_OF_STEP = {"start": 0.5, "end": -0.5}


class InSituOptions(GasOptions):
    """`lag_s` is how long air takes from the inlet to a reading. `unit` may be given for each gas."""

    section: ClassVar[str] = "in_situ"

    lag_s: float | None = Field(default=None, ge=0, le=600)
    unit: Annotated[dict[str, str], ByName] = {}
    stamp: Stamp | None = None

    @field_validator("unit")
    @classmethod
    def _known_units(cls, typed: dict[str, str]) -> dict[str, str]:
        return {gas: _UNITS.named(unit) for gas, unit in typed.items()}


def read_concentrations(
    path: Path, options: InSituOptions, molar_mass_g_mol: MolarMass, labels: Collection[str] = ()
) -> pd.DataFrame:
    """Return `<gas>_mg_m3` and `time`, which is when that air entered the inlet, in time order.

    Any `latitude` and `longitude` are where the vehicle was `lag_s` later, when the row was logged.
    """
    table = read_table(path, options, expect=("ppm", "ppb", "ch4", "co2"))
    amounts, _ = gas_amounts(
        table, _UNITS, options, molar_mass_g_mol, has_unit=bool(options.unit), labels=labels
    )
    if not options.gas_columns:
        amounts = _of_use(table, amounts, options, molar_mass_g_mol)
    if strays := [gas for gas in options.unit if gas and key(gas) not in amounts]:
        raise SofError(
            f"{table.name}: unit names {listed(strays)}, which is not among its gases. Correct unit."
        )
    values: dict[str, FloatArray] = {"time": _inlet_times_s(table, options)}
    for amount in amounts.values():
        given = _given_unit(amount, amounts.values(), options)
        if np.isnan(mg_m3 := _mg_m3(table, amount, given, options, molar_mass_g_mol)).all():
            table.notes.read_as[amount.species] = "not measured"
        else:
            values[f"{amount.species}_mg_m3"] = mg_m3
    if len(values) == 1:
        raise SofError(f"{table.name} holds no concentration: every value is missing. Check the file.")
    if (positions := position_columns(table)) is not None:
        values["latitude"], values["longitude"] = read_positions(table, positions)
    table.refuse_unused_scales()
    frame = pd.DataFrame(values).groupby("time", as_index=False).mean()
    time_s = frame["time"].to_numpy()
    table.notes.read_as["rows"] = f"{len(frame):,}, from {span_text(time_s[0], time_s[-1])}"
    check_dates(time_s, table.name, table.notes)
    return table.notes.attach(frame.assign(time=utc_times(time_s)))


def _of_use(
    table: Table, amounts: dict[str, Amount], options: InSituOptions, molar_mass_g_mol: MolarMass
) -> dict[str, Amount]:
    """Leave out water, which every analyser logs, and what can't be turned into mass."""
    kept = {}
    for name, amount in amounts.items():
        if name in ("h2o", "water"):
            continue
        unit = amount.unit or _given_unit(amount, [amount], options)
        if unit is None and options.unit:
            table.notes.read_as[amount.species] = "not read, as unit gives none for it"
        elif unit in _MOLE_FRACTION and molar_mass_g_mol(amount.species) is None:
            table.notes.warn(
                f"{table.name}: {quoted(table.names[amount.column])} was left out, as it names no gas with a known "
                "molar mass. gas_columns chooses the columns to read."
            )
        else:
            kept[name] = amount
    return kept


def _given_unit(amount: Amount, amounts: Collection[Amount], options: InSituOptions) -> str | None:
    """A unit for all gases is for those that state none, if there are such."""
    own = [unit for gas, unit in options.unit.items() if gas and key(gas) == key(amount.species)]
    for_others = amount.unit and any(other.unit is None for other in amounts)
    return own[0] if own else None if for_others else options.unit.get("")


def _inlet_times_s(table: Table, options: InSituOptions) -> FloatArray:
    columns = time_columns(table)
    time_s = table_times(table, columns)
    refuse_lost_seconds(table, time_s)
    if options.lag_s is None:
        raise SofError(
            f"{table.name}: how many seconds does air take from the inlet to a reading? Time a puff of gas at the "
            f"inlet, or give 0 if the log is corrected already. {options.cure('lag_s')}"
        )
    table.notes.read_as["lag"] = f"{options.lag_s:g} s taken off each time, as set"
    steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
    stamp = table_stamp(table, columns[-1], options.stamp)
    share = _SHARE_OF_STEP.get(stamp or "", 0.0)
    table.notes.read_as["time stamps"] = (
        f"the {stamp} of each step, moved to its middle" if share else "taken as they stand"
    )
    return time_s + share * (float(np.median(steps_s)) if len(steps_s) else 0.0) - options.lag_s


def _mg_m3(
    table: Table, amount: Amount, given: str | None, options: InSituOptions, molar_mass_g_mol: MolarMass
) -> FloatArray:
    values, unit = amount_values(table, amount, _UNITS, given)
    if unit in _MASS_MG_M3:
        mg_m3 = values * _MASS_MG_M3[unit]
    else:
        molar_mass = known_molar_mass(table, amount, unit, molar_mass_g_mol)
        mg_m3 = (
            values
            * _MOLE_FRACTION[unit]
            * air_molecules_m3(table, options, unit)
            * molar_mass
            * 1000
            / Avogadro
        )
    if (usual_mg_m3 := _BACKGROUND_MG_M3.get(key(amount.species))) and np.isfinite(values).any():
        times_usual = np.nanpercentile(mg_m3, 10) / usual_mg_m3
        doubt = f"{table.name}: in {unit}, {quoted(table.names[amount.column])} is {times_usual:.2g} times clean air's"
        if times_usual > 100:
            raise SofError(f"{doubt} nearly all the time. Check its unit.")
        if times_usual < 0.3:
            table.notes.warn(
                f"{doubt}. That is right only if the background has been taken off. Check its unit."
            )
    return mg_m3
