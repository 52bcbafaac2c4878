"""A table of columns read with what the library knows of gases, and checked against the GPS log's times."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from sof.errors import SofError, did_you_mean
from sof.flux.road.tagging import MAX_GAP_S, tag
from sof.flux.times import posix_s, span_text
from sof.formats.columns import ColumnOptions, read_columns
from sof.formats.gas_headings import UNNAMED
from sof.formats.reading import listed, quoted
from sof.formats.time.clock_readings import suggesting_zone, zone_suggestion
from sof.library.gases import find_gas


def read_column_table(
    path: Path,
    options: ColumnOptions | None = None,
    *,
    species: Sequence[str] = (),
    labels: Sequence[str] = (),
    track: Callable[[], pd.DataFrame | None] = lambda: None,
) -> pd.DataFrame:
    """Return `read_columns`' frame. Each of `species` must be in it; `labels` are names that it may hold.

    `track` gives the GPS log, and is called only to suggest a missing time zone.
    """
    with suggesting_zone(track):
        frame = read_columns(path, options, molar_mass_g_mol=molar_mass_g_mol, labels=[*species, *labels])
    return spelled_as(frame, species, path.name)


def spelled_as(frame: pd.DataFrame, species: Sequence[str], file: str) -> pd.DataFrame:
    """Return a table in which each of `species` has that spelling."""
    held = species_in(frame)
    spellings: dict[str, str] = {}
    for wanted in species:
        matches = [name for name in held if identity(name) == identity(wanted)]
        if not matches and held == [UNNAMED] and len(species) == 1:
            matches = held
        if not matches:
            raise SofError(
                f"{file} has no column of {quoted(wanted)}.{did_you_mean(wanted, held)} It has {listed(held)}. "
                "Correct species in campaign.toml."
            )
        spellings |= {name: wanted + name[len(matches[0]) :] for name in fields_of(frame, matches[0])}
    return frame.rename(columns=spellings)


def with_positions(
    columns: pd.DataFrame,
    track: pd.DataFrame,
    name: str,
    options: ColumnOptions,
    max_gap_s: float = MAX_GAP_S,
) -> pd.DataFrame:
    """Return the columns with their positions from a GPS log: NaN, and a warning, where it has a gap."""
    time_s = posix_s(columns["time"])
    # Only the positions are wanted, so the air doesn't matter: the instrument need not look at the sun.
    tagged = tag(
        pd.DatetimeIndex(columns["time"]), track, temperature_c=15, pressure_hpa=1013, max_gap_s=max_gap_s
    )
    lost = int(tagged["latitude"].isna().sum())
    if lost == len(columns):
        fix_s = posix_s(track["time"])
        if ((time_s >= fix_s[0]) & (time_s <= fix_s[-1])).any():
            raise SofError(
                f"The GPS log's fixes are more than {max_gap_s:g} s apart all through {name}."
                " To bridge that, set max_gps_gap_s under [quality] in a campaign."
            )
        suggestion = zone_suggestion(time_s, track, options)
        raise SofError(
            f"The GPS log does not overlap {name} in time. It runs from "
            f"{span_text(*fix_s[[0, -1]])}, and the table from {span_text(*time_s[[0, -1]])}. "
            + (suggestion or "Check that both are of the same drive, and the time zone.")
        )
    located = columns.assign(
        **{axis: tagged[axis].to_numpy() for axis in ("latitude", "longitude", "altitude_m")}
    )
    gaps = [f"{lost} rows of {name} fall in gaps of the GPS log and were left out."] if lost else []
    located.attrs["warnings"] = [*columns.attrs["warnings"], *track.attrs.get("warnings", []), *gaps]
    return located


def species_in(frame: pd.DataFrame) -> list[str]:
    return [
        name.removesuffix("_mg_m2")
        for name in frame.columns
        if name.endswith("_mg_m2") and "_err_" not in name
    ]


def fields_of(frame: pd.DataFrame, species: str) -> list[str]:
    """Return the names of a species' column, its errors and its quality."""
    own = re.compile(rf"{re.escape(species)}_(?:(?:err_(?:.+_)?)?mg_m2|quality|ground_mg_m3)")
    return [name for name in frame.columns if own.fullmatch(name)]


def identity(species: str) -> str:
    return gas.key if (gas := find_gas(species)) else species.casefold()


def molar_mass_g_mol(species: str) -> float | None:
    return gas.molar_mass_g_mol if (gas := find_gas(species)) else None
