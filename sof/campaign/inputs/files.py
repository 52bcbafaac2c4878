"""A campaign's input files, read with the settings of its campaign.toml."""

import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sof.campaign.inputs.column_tables import read_column_table, with_positions
from sof.campaign.inputs.spectra.folder import file_entries, spectrum_files_in
from sof.campaign.inputs.spectra.index import FILE_NAMES, index_entries
from sof.campaign.paths import campaign_path, named_files
from sof.campaign.settings import Campaign
from sof.campaign.settings.inputs import WindFile
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.gps import read_gps
from sof.formats.gps.track import rollover_shift_s
from sof.formats.limits import read_limited
from sof.formats.reading import Notes
from sof.formats.spectra import parse_spectrum
from sof.formats.spectra.entries import SpectrumEntry
from sof.formats.table.reader import parse_table, read_table
from sof.formats.time.clock_readings import suggesting_zone
from sof.formats.time.stamps import DAY_S
from sof.formats.wind import WindOptions, read_wind
from sof.formats.wind.era5 import is_netcdf


def spectrum_entries(campaign: Campaign, warnings: list[str] | None = None) -> list[SpectrumEntry]:
    """Return the spectra in time order, then those without a time. `warnings` receives what the user should know."""
    if campaign.settings.inputs.spectra is None:
        return []
    options, notes = campaign.settings.spectra, Notes()
    index, files = _index_or_files(campaign)
    with suggesting_zone(_track_if_any(campaign)):
        if index:
            table = read_table(index, options, expect=FILE_NAMES)
            entries, notes = index_entries(table, index.parent, campaign.folder, options), table.notes
        else:
            entries = file_entries(files, campaign.settings.inputs.spectra, options, notes)
    if warnings is not None:
        warnings += notes.warnings
    return sorted(entries, key=lambda entry: math.inf if math.isnan(entry.start_s) else entry.start_s)


def load_gps(campaign: Campaign, near_s: float | None = None) -> pd.DataFrame:
    """Return the fixes of every GPS log. `near_s`, a time of the measurements, shows up a week rollover."""
    if not campaign.settings.inputs.gps:
        raise SofError(f'{campaign.toml_path} names no GPS log. Add gps = "its file" under [inputs].')
    track = _joined([read_gps(path, campaign.settings.gps) for path in _gps_files(campaign)], ["time"])
    if near_s is not None and math.isfinite(near_s):
        shift_s = rollover_shift_s(posix_s(track["time"]), near_s, 366 * DAY_S)
        if (shift_s > 0).any():
            track["time"] += pd.to_timedelta(np.maximum(shift_s, 0), unit="s")
            track.attrs["warnings"].append("The GPS dates were moved on by the week rollover of 1024 weeks.")
            track = _joined([track], ["time"])
    return track


def load_winds(campaign: Campaign) -> list[tuple[str, pd.DataFrame]]:
    """Return each wind source by name, the preferred first. `attrs["position"]` is where it stands, or None."""
    winds: dict[str, pd.DataFrame] = {}
    for entry in campaign.settings.inputs.wind:
        options = _wind_options(campaign, entry)
        with suggesting_zone(_track_if_any(campaign)):
            frames = [
                _read_wind(campaign, path, options) for path in named_files(campaign, entry.file, "wind")
            ]
        frame = _joined(frames, ["time", "height_m"])
        frame.attrs["position"] = options.position
        name = entry.name or " ".join(filter(None, [entry.file, options.station]))
        winds[f"{name} ({len(winds) + 1})" if name in winds else name] = frame
    return list(winds.items())


def load_columns(campaign: Campaign, recorded_gps: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """Return another instrument's columns, with the species spelled as in campaign.toml.

    Positions come from the GPS log under [inputs], or else the table, or else `recorded_gps`.
    """
    settings = campaign.settings
    if settings.inputs.columns is None:
        return None
    air = settings.air.model_dump(include={"temperature_c", "pressure_hpa"}) if settings.air else {}
    options = settings.columns.model_copy(
        update=air | settings.columns.model_dump(include=set(air), exclude_none=True)
    )
    frames = [
        read_column_table(path, options, species=settings.species, track=_track_if_any(campaign))
        for path in named_files(campaign, settings.inputs.columns, "columns")
    ]
    columns = frames[0] if len(frames) == 1 else _joined(frames, ["time"])
    if settings.inputs.gps:
        track = load_gps(campaign, near_s=float(np.median(posix_s(columns["time"]))))
    elif "latitude" in columns:
        return columns
    elif recorded_gps is not None and len(recorded_gps):
        track = recorded_gps
    else:
        raise SofError(
            f'{settings.inputs.columns} has no latitude and longitude. Add gps = "its log" under [inputs].'
        )
    return with_positions(columns, track, settings.inputs.columns, options, settings.quality.max_gps_gap_s)


def input_files(campaign: Campaign) -> list[Path]:
    """Return every input but the spectra themselves, beginning with campaign.toml."""
    inputs = campaign.settings.inputs
    paths = [campaign.toml_path, *_gps_files(campaign)]
    if inputs.spectra and (index := _index_or_files(campaign)[0]):
        paths.append(index)
    if inputs.columns:
        paths += named_files(campaign, inputs.columns, "columns")
    for entry in inputs.wind:
        paths += named_files(campaign, entry.file, "wind")
        if motion_log := _wind_options(campaign, entry).motion_log:
            paths.append(Path(motion_log))
    return list(dict.fromkeys(paths))


def _gps_files(campaign: Campaign) -> list[Path]:
    return [path for typed in campaign.settings.inputs.gps for path in named_files(campaign, typed, "gps")]


def _track_if_any(campaign: Campaign) -> Callable[[], pd.DataFrame | None]:
    return lambda: load_gps(campaign) if campaign.settings.inputs.gps else None


def _index_or_files(campaign: Campaign) -> tuple[Path | None, list[Path]]:
    typed = campaign.settings.inputs.spectra or ""
    paths = named_files(campaign, typed, "spectra")
    if paths[0].is_dir():
        folder = paths[0]
        indices = [path for path in folder.glob("[Ii][Nn][Dd][Ee][Xx].*") if path.is_file()]
        if len(indices) == 1 and campaign.settings.spectra.times is None:
            return indices[0], []
        paths = [path for path in spectrum_files_in(folder) if path not in indices]
        if not paths:
            raise SofError(f'{folder} holds no spectra. For its subfolders, use spectra = "{typed}/**/*".')
    elif paths == [campaign_path(campaign, typed)] and not _is_spectrum(paths[0]):
        return paths[0], []
    return None, paths


def _is_spectrum(path: Path) -> bool:
    """A text spectrum is a table too, so an index is told by its column of files."""
    raw = read_limited(path)
    with contextlib.suppress(SofError):
        if parse_table(raw[:4096], path.name, expect=FILE_NAMES).find(*FILE_NAMES) is not None:
            return False
    try:
        parse_spectrum(raw, path.name)
    except SofError:
        return False
    return True


def _wind_options(campaign: Campaign, entry: WindFile) -> WindOptions:
    own = entry.model_dump(exclude_unset=True, exclude={"file", "name"})
    options = campaign.settings.wind.model_copy(update=own)
    if options.motion_log:
        return options.model_copy(update={"motion_log": str(campaign_path(campaign, options.motion_log))})
    return options


def _read_wind(campaign: Campaign, path: Path, options: WindOptions) -> pd.DataFrame:
    """A weather model's grid is read where the vehicle drove, unless a position is set."""
    if options.position is None and campaign.settings.inputs.gps and is_netcdf(read_limited(path)):
        track = load_gps(campaign)
        middle = track.iloc[len(track) // 2]
        options = options.model_copy(update={"position": (middle["latitude"], middle["longitude"])})
    return read_wind(path, options)


def _joined(frames: Sequence[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    joined = pd.concat(frames).drop_duplicates(keys).sort_values(keys, kind="stable").reset_index(drop=True)
    warnings = dict.fromkeys(warning for frame in frames for warning in frame.attrs["warnings"])
    return Notes(frames[0].attrs["read_as"], list(warnings)).attach(joined)
