"""A campaign's input files, read with the settings of its campaign.toml."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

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
from sof.formats.reading import InputRead, Notes
from sof.formats.spectra import parse_spectrum
from sof.formats.spectra.entries import SpectrumEntry
from sof.formats.table.reader import parse_table, read_table
from sof.formats.time.clock_readings import suggesting_zone
from sof.formats.time.stamps import DAY_S
from sof.formats.wind import WindOptions, read_wind
from sof.formats.wind.era5 import is_netcdf

_MOST_LISTED_FILES = 4
# The spectra, each table and the checks all ask for the same GPS logs, which are slow to parse.
_last_track: dict[object, pd.DataFrame] = {}


def spectrum_entries(
    campaign: Campaign, warnings: list[str] | None = None, inputs: list[InputRead] | None = None
) -> list[SpectrumEntry]:
    """Return the spectra in time order, then those without a time.

    `warnings` receives what the user should know, and `inputs` how the spectra were listed.
    """
    if campaign.settings.inputs.spectra is None:
        return []
    options, notes = campaign.settings.spectra, Notes()
    index, files = _index_or_files(campaign)
    with suggesting_zone(track_if_any(campaign)):
        if index:
            table = read_table(index, options, expect=FILE_NAMES)
            entries, notes = index_entries(table, index.parent, campaign.folder, options), table.notes
            notes.not_used(index.name, options, ["times"])
        else:
            entries = file_entries(files, campaign.settings.inputs.spectra, options, notes)
    if warnings is not None:
        warnings += notes.warnings
    if inputs is not None:
        unusable = sum(bool(entry.problem) for entry in entries)
        listed = {"spectra": f"{len(entries):,}" + f", of which {unusable:,} can't be used" * bool(unusable)}
        inputs.append(InputRead(campaign.settings.inputs.spectra, "spectra", notes.read_as | listed))
    return sorted(entries, key=lambda entry: math.inf if math.isnan(entry.start_s) else entry.start_s)


def load_gps(campaign: Campaign, near_s: float | None = None) -> pd.DataFrame:
    """Return the fixes of every GPS log. `near_s`, a time of the measurements, shows up a week rollover."""
    if not campaign.settings.inputs.gps:
        raise SofError(f'{campaign.toml_path} names no GPS log. Add gps = "its file" under [inputs].')
    track = _logged_track(campaign)
    if near_s is not None and math.isfinite(near_s):
        shift_s = rollover_shift_s(posix_s(track["time"]), near_s, 366 * DAY_S)
        if (shift_s > 0).any():
            track["time"] += pd.to_timedelta(np.maximum(shift_s, 0), unit="s")
            moved = "The GPS dates were moved on by the week rollover of 1024 weeks."
            track.attrs["warnings"] = [*track.attrs["warnings"], moved]
            track = track.drop_duplicates("time").sort_values("time", kind="stable").reset_index(drop=True)
    return track


def load_winds(campaign: Campaign) -> list[tuple[str, pd.DataFrame]]:
    """Return each wind source by name, the preferred first. `attrs["position"]` is where it stands, or None."""
    winds: dict[str, pd.DataFrame] = {}
    for entry in campaign.settings.inputs.wind:
        options = _wind_options(campaign, entry)
        with suggesting_zone(track_if_any(campaign)):
            paths = named_files(campaign, entry.file, "wind")
            frames = [_read_wind(campaign, path, options) for path in paths]
        frame = joined(frames, ["time", "height_m"], paths, "wind")
        frame.attrs["position"] = options.position
        name = entry.name or " ".join(filter(None, [entry.file, options.station]))
        winds[f"{name} ({len(winds) + 1})" if name in winds else name] = frame
    return list(winds.items())


def input_files(campaign: Campaign) -> list[Path]:
    """Return every input but the spectra themselves, beginning with campaign.toml."""
    inputs = campaign.settings.inputs
    paths = [campaign.toml_path, *_gps_files(campaign)]
    if inputs.spectra and (index := _index_or_files(campaign)[0]):
        paths.append(index)
    paths += [path for table in inputs.column_files for path in named_files(campaign, table.file, "columns")]
    paths += [path for log in inputs.in_situ for path in named_files(campaign, log.file, "in_situ")]
    for entry in inputs.wind:
        paths += named_files(campaign, entry.file, "wind")
        if motion_log := _wind_options(campaign, entry).motion_log:
            paths.append(Path(motion_log))
    return list(dict.fromkeys(paths))


def _logged_track(campaign: Campaign) -> pd.DataFrame:
    paths, options = _gps_files(campaign), campaign.settings.gps
    known_as = (
        options.model_dump_json(),
        *((path, hashlib.sha256(read_limited(path)).digest()) for path in paths),
    )
    if (track := _last_track.get(known_as)) is None:
        track = joined([read_gps(path, options) for path in paths], ["time"], paths, "GPS")
        _last_track.clear()
        _last_track[known_as] = track
    return track.copy()


def _gps_files(campaign: Campaign) -> list[Path]:
    return [path for typed in campaign.settings.inputs.gps for path in named_files(campaign, typed, "gps")]


def track_if_any(campaign: Campaign) -> Callable[[], pd.DataFrame | None]:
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


def joined(
    frames: Sequence[pd.DataFrame], keys: list[str] | None, paths: Sequence[Path], role: str
) -> pd.DataFrame:
    """Return the files' rows in order, one for each of `keys`. `attrs["inputs"]` says how the files were read."""
    whole = pd.concat(frames)
    whole = (whole.drop_duplicates(keys).sort_values(keys, kind="stable") if keys else whole).reset_index(
        drop=True
    )
    warnings = dict.fromkeys(warning for frame in frames for warning in frame.attrs["warnings"])
    whole.attrs = frames[0].attrs | {"warnings": list(warnings), "inputs": _accounts(frames, paths, role)}
    return whole


def _accounts(frames: Sequence[pd.DataFrame], paths: Sequence[Path], role: str) -> list[InputRead]:
    """Many files that were read alike share one account, without the counts that differ between them."""
    alike: dict[object, list[tuple[Path, pd.DataFrame]]] = {}
    for path, frame in zip(paths, frames, strict=True):
        manner = frozenset(fact for fact in frame.attrs["read_as"].items() if not fact[1][:1].isdigit())
        alike.setdefault(manner if len(paths) > _MOST_LISTED_FILES else path, []).append((path, frame))
    accounts = []
    for (first, frame), *others in alike.values():
        name, facts = first.name, frame.attrs["read_as"]
        if others:
            name = f"{first.name} to {others[-1][0].name} ({len(others) + 1} files)"
            facts = {
                label: text
                for label, text in facts.items()
                if all(one.attrs["read_as"].get(label) == text for _, one in others)
            }
            facts["rows"] = f"{len(frame) + sum(len(one) for _, one in others):,} in all"
        accounts.append(InputRead(name, role, facts))
    return accounts
