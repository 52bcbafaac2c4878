"""A campaign's spectra from a folder or a glob, with their times in their headers or their names."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.inputs.spectra.times import scan_durations_s, starts_s
from sof.campaign.settings.inputs import SpectraOptions
from sof.errors import SofError
from sof.formats.reading import Notes, quoted
from sof.formats.spectra import count_spectra, parse_stored
from sof.formats.spectra.entries import SpectrumEntry, SpectrumFile
from sof.formats.time.clock_readings import lacks_seconds, texts_to_utc_s
from sof.formats.time.file_names import time_in_name
from sof.spectroscopy.interferogram import Interferogram
from sof.spectroscopy.spectrum import Spectrum

_CLUTTER = re.compile(
    r"^[.~]|^(?:thumbs\.db|desktop\.ini|readme.*|notes\.txt)$"
    r"|\.(?:toml|md|log|pdf|jpe?g|png|docx?|xlsx?|zip|html?|json|nmea|gpx|sqlite|bak|tmp|xpm)$",
    re.IGNORECASE,
)
_PROBED_FILES = 20


def spectrum_files_in(folder: Path) -> list[Path]:
    with os.scandir(folder) as found:
        names = [entry.name for entry in found if entry.is_file() and not _CLUTTER.search(entry.name)]
    return [folder / name for name in sorted(names)]


def file_entries(paths: list[Path], label: str, options: SpectraOptions, notes: Notes) -> list[SpectrumEntry]:
    """`label` names the folder or the glob in messages."""
    sources = [SpectrumFile(path, options.chosen_index, options.from_interferogram) for path in paths]
    probe = next(filter(None, (_header(source)[0] for source in sources[:_PROBED_FILES])), None)
    named = [time_in_name(path.name, options.time_format) for path in paths]
    # A header that knows its zone needs no settings. Without one, a name is the finer and the faster.
    zoned = probe is not None and probe.start is not None and probe.start.tzinfo is not None
    by_name = options.times == "name" or (
        options.times is None and any(named) and (not zoned or options.time_format is not None)
    )
    if by_name:
        texts, problems = named, ["" if text else "its name holds no date and time" for text in named]
        stated_s = np.full(len(paths), (probe and probe.duration_s) or math.nan)
    else:
        sources = [each for source in sources for each in _timed_parts(source, options)]
        texts, stated_s, problems = _from_headers(sources)
    if not any(texts):
        raise SofError(
            f"{label}: no spectrum has a time ({sources[0].path.name}: {problems[0].rstrip('.')}). List the files "
            "with their times in an index, or describe the names. "
            + options.cure("time_format", quoted("scan_%d%m%y_%H%M%S"))
        )
    notes.read_as |= {
        "format": "spectrum files",
        "time": f"from the files' {'names' if by_name else 'headers'}",
    }
    as_iso = options.model_copy(update={"time_format": None})
    time_s = texts_to_utc_s(texts, lambda row: sources[row].path.name, as_iso, notes)
    _refuse_shared_times(time_s - options.clock_offset_s, label, "names" if by_name else "headers")
    firsts = [text for text, source in zip(texts, sources, strict=True) if text and not source.index]
    if not by_name and firsts and all(re.search(r"T\d\d:\d\d:00$", text) for text in firsts):
        notes.warn(f"{label}: the headers give whole minutes, so each time may be up to a minute early.")
    duration_s = scan_durations_s(stated_s, time_s, label, options, notes)
    start_s = starts_s(time_s, duration_s, options.stamp, notes)
    root = Path(os.path.commonpath({path.parent for path in paths}))
    return [
        SpectrumEntry(
            _name(source, root, options),
            float(start_s[row]),
            float(duration_s[row]),
            source,
            ""
            if np.isfinite(start_s[row])
            else problems[row] or f"{quoted(texts[row])} is not a date and time",
        )
        for row, source in enumerate(sources)
    ]


def _name(source: SpectrumFile, root: Path, options: SpectraOptions) -> str:
    name = source.path.name if source.path.parent == root else source.path.relative_to(root).as_posix()
    return name if source.index in (None, options.channel - 1) else f"{name}#{(source.index or 0) + 1}"


def _header(source: SpectrumFile) -> tuple[Spectrum | Interferogram | None, str]:
    try:
        return parse_stored(source.raw(), source.path.name, source.index or 0, source.from_interferogram), ""
    except SofError as error:
        return None, str(error)


def _timed_parts(source: SpectrumFile, options: SpectraOptions) -> Iterator[SpectrumFile]:
    """Yield each spectrum of a series in one file. Detector channels share a time, and only one is meant."""
    try:
        count = count_spectra(source.raw(), source.path.name)
    except SofError:
        count = 1
    parts = [SpectrumFile(source.path, index, options.from_interferogram) for index in range(count)]
    starts = {spectrum.start for part in parts[:2] if count > 1 and (spectrum := _header(part)[0])}
    yield from parts if len(starts) > 1 else [source]


def _from_headers(sources: list[SpectrumFile]) -> tuple[list[str], FloatArray, list[str]]:
    texts, durations_s, problems = [], [], []
    for spectrum, problem in map(_header, sources):
        texts.append(spectrum.start.isoformat() if spectrum and spectrum.start else "")
        durations_s.append((spectrum and spectrum.duration_s) or math.nan)
        problems.append("" if texts[-1] else problem or "its header holds no date and time")
    return texts, np.array(durations_s), problems


def _refuse_shared_times(time_s: FloatArray, label: str, where: str) -> None:
    if lacks_seconds(time_s):
        raise SofError(
            f"{label}: the times in the files' {where} are whole minutes, which is too coarse to place a scan. "
            "List the files with their times in an index, or put the time in their names."
        )
    known_s = time_s[np.isfinite(time_s)]
    if len(known_s) > 1 and len(np.unique(known_s)) <= len(known_s) / 2:
        raise SofError(
            f"{label}: {len(known_s)} files have only {len(np.unique(known_s))} different times in their {where}. "
            'If each scan is saved in several forms, choose one with a glob such as "spectra/*.spc".'
        )
