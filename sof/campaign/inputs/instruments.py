"""The other instruments of a campaign: tables of columns and in-situ logs, each read with its own settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from sof.campaign.inputs.agreement import apart_on_the_road
from sof.campaign.inputs.column_tables import (
    fields_of,
    identity,
    molar_mass_g_mol,
    read_column_table,
    species_in,
    spelled_as,
    with_positions,
)
from sof.campaign.inputs.files import joined, load_gps, track_if_any
from sof.campaign.paths import named_files
from sof.campaign.settings import Campaign
from sof.campaign.settings.inputs import ColumnFile, InSituFile
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.columns import ColumnOptions
from sof.formats.concentrations import read_concentrations
from sof.formats.gas_headings import UNNAMED, GasOptions
from sof.formats.reading import listed, quoted
from sof.formats.time.clock_readings import suggesting_zone

AnyGasOptions = TypeVar("AnyGasOptions", bound=GasOptions)


@dataclass(frozen=True, eq=False)
class ColumnTable:
    """One instrument's columns with their positions. `species` are those that the campaign takes from it."""

    name: str
    file: str
    frame: pd.DataFrame
    species: tuple[str, ...]


def load_column_tables(
    campaign: Campaign, recorded_gps: pd.DataFrame | None, has_spectra: bool
) -> list[ColumnTable]:
    """Return each table, with its gases spelled as in campaign.toml.

    A table gives those of its gases that `species` lists. Beside other instruments, one that holds none of
    them gives all that it has.
    """
    entries = campaign.settings.inputs.column_files
    tables: list[ColumnTable] = []
    for entry in entries:
        wanted = entry.species or campaign.settings.species
        options = _options(campaign, campaign.settings.columns, entry)
        paths = named_files(campaign, entry.file, "columns")
        frames = [
            read_column_table(path, options, labels=wanted, track=track_if_any(campaign)) for path in paths
        ]
        alone = len(entries) == 1 and not has_spectra
        nameless = (
            len(entries) == 1 and not campaign.settings.inputs.spectra and species_in(frames[0]) == [UNNAMED]
        )
        if not (entry.species or alone or nameless):
            held = {identity(name) for frame in frames for name in species_in(frame)}
            wanted = tuple(name for name in wanted if identity(name) in held)
        frames = [spelled_as(frame, wanted, path.name) for path, frame in zip(paths, frames, strict=True)]
        frame = joined(frames, ["time"] if len(frames) > 1 else None, paths, "columns")
        species = tuple(wanted or species_in(frame))
        if not alone:
            frame = frame.drop(
                columns=[
                    field
                    for name in species_in(frame)
                    if name not in species
                    for field in fields_of(frame, name)
                ]
            )
        located = _located(campaign, frame, entry.file, options, recorded_gps)
        name = entry.name or entry.file
        name += f" ({len(tables) + 1})" * any(table.name == name for table in tables)
        tables.append(_beside(tables, ColumnTable(name, entry.file, located, species)))
    return tables


def load_in_situ(campaign: Campaign, track: pd.DataFrame | None) -> list[tuple[str, pd.DataFrame]]:
    """Return each analyser's `<gas>_mg_m3` at the times when the air entered its inlet."""
    logs = []
    for entry in campaign.settings.inputs.in_situ:
        options = _options(campaign, campaign.settings.in_situ, entry)
        paths = named_files(campaign, entry.file, "in_situ")
        with suggesting_zone(lambda: track):
            frames = [
                read_concentrations(path, options, molar_mass_g_mol, campaign.settings.species)
                for path in paths
            ]
        frame = joined(frames, ["time"], paths, "in-situ concentrations")
        if track is not None:
            frame.attrs["warnings"] += apart_on_the_road(entry.file, frame, track, options.lag_s or 0.0)
        logs.append((entry.name or entry.file, frame))
    return logs


def _options(campaign: Campaign, section: AnyGasOptions, entry: ColumnFile | InSituFile) -> AnyGasOptions:
    """An entry's own settings come first, then its section's, then [air]."""
    air = (
        campaign.settings.air.model_dump(include={"temperature_c", "pressure_hpa"})
        if campaign.settings.air
        else {}
    )
    own = entry.model_dump(exclude_unset=True, exclude={"file", "name", "species"})
    return section.model_copy(update=air | section.model_dump(include=set(air), exclude_none=True) | own)


def _located(
    campaign: Campaign,
    frame: pd.DataFrame,
    name: str,
    options: ColumnOptions,
    recorded_gps: pd.DataFrame | None,
) -> pd.DataFrame:
    """Positions come from the GPS log under [inputs], or else the table, or else the recorded GPS."""
    recorded = recorded_gps if recorded_gps is not None and len(recorded_gps) else None
    if campaign.settings.inputs.gps:
        track = load_gps(campaign, near_s=float(np.median(posix_s(frame["time"]))))
    elif "latitude" in frame:
        frame.attrs["warnings"] += [] if recorded is None else apart_on_the_road(name, frame, recorded)
        return frame
    elif recorded is not None:
        track = recorded
    else:
        candidates = frame.attrs["no_position"].partition("\n")[2]
        raise SofError(
            f'{name} has no latitude and longitude. Add gps = "its log" under [inputs], or name them among:\n'
            + candidates
        )
    frame.attrs["warnings"] += apart_on_the_road(name, frame, track)
    return with_positions(frame, track, name, options, campaign.settings.quality.max_gps_gap_s)


def _beside(earlier: Sequence[ColumnTable], table: ColumnTable) -> ColumnTable:
    """Two instruments may give one gas only at different times, and then under one spelling."""
    spellings = {identity(name): name for other in earlier for name in other.species}
    for other in earlier:
        shared = [name for name in table.species if identity(name) in map(identity, other.species)]
        times = table.frame["time"], other.frame["time"]
        if shared and max(one.iloc[0] for one in times) < min(one.iloc[-1] for one in times):
            raise SofError(
                f"{other.file} and {table.file} both hold {listed(shared)} at the same time. Say which gases "
                f"each gives: {{ file = {quoted(table.file)}, species = [{quoted(table.species[0])}] }}."
            )
    species = tuple(spellings.get(identity(name), name) for name in table.species)
    return ColumnTable(table.name, table.file, spelled_as(table.frame, species, table.file), species)
