"""A recorded campaign as the instrument's files and plain tables, with every correction already made."""

import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, cast

import pandas as pd
import tomli_w

from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.inputs.recorded import StoredInputs, stored_inputs
from sof.campaign.inputs.recorded.marks import dated
from sof.campaign.inputs.recorded.periods import Period, values_in
from sof.campaign.inputs.recorded.sessions import Session, open_recordings
from sof.campaign.settings import Campaign
from sof.campaign.settings.periods import SettingValues
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry
from sof.formats.table.csv_out import write_csv
from sof.processing.export.backup import check_target, copy_other_files, with_full_paths
from sof.store.files import StoredSpectrum

FOLDER = "recorded"
_ONLY_FOR_RECORDING = {"devices", "recording", "page", "simulated_vehicle"}
_REQUIRED = ("temperature_c", "pressure_hpa", "resolution_cm1", "apodization")


def export(campaign: Campaign, target: Path) -> list[str]:
    """Write a campaign that needs no run store. Return what the user should know."""
    check_target(campaign, target)
    if target.exists() and any(target.iterdir()):
        raise SofError(f"{target} is not empty. Give a new folder, so that nothing is overwritten.")
    with open_recordings(campaign) as recordings:
        if not recordings.sessions:
            raise SofError(
                f"{campaign.folder} has no run store, or an empty one: there is nothing to export."
            )
        stored = stored_inputs(campaign, recordings)
        if any(period.vehicle for period in stored.periods):
            raise SofError(
                f"{campaign.folder} joins vehicles that were out at the same time, and a campaign of files has "
                "only one track. Export each vehicle's own campaign."
            )
        copy_other_files(campaign, target, with_results=False)
        _write_logs(recordings.sessions, target / FOLDER / "logs")
        notes = _write_spectra(stored.entries, target / FOLDER)
    write_csv(_exactly_timed(stored.gps), target / FOLDER / "gps.csv")
    winds = []
    for place, (name, wind) in enumerate(stored.winds):
        winds.append({"file": f"{FOLDER}/wind{f'-{place + 1}' if place else ''}.csv", "name": name})
        write_csv(_exactly_timed(wind), target / winds[-1]["file"])
    text = with_full_paths(campaign, tomli_w.dumps(_settings(campaign, stored, winds)))
    heading = "# Exported from a run store. The corrections of time and wind are already in the tables.\n\n"
    (target / "campaign.toml").write_text(heading + text, encoding="utf-8")
    notes = [*stored.warnings, *notes]
    (target / FOLDER / "warnings.txt").write_text("".join(f"{note}\n" for note in notes), encoding="utf-8")
    return notes


def _file_name(name: str) -> str:
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).strip(". ") or "_"


def _write_logs(sessions: Sequence[Session], folder: Path) -> None:
    events = [event for session in sessions for event in session.events]
    listed = [(dated(event)[0].isoformat(), event.kind, dated(event)[1]) for event in events]
    write_csv(pd.DataFrame(listed, columns=["time", "kind", "text"]), folder / "events.csv")
    with ExitStack() as stack:
        logs: dict[str, BinaryIO] = {}
        for number, session in enumerate(sessions, start=1):
            (folder / f"settings-{number}.txt").write_text(session.row.settings, encoding="utf-8")
            earlier: set[tuple[float, str]] = set()
            for _, reader in session.readers:
                seen = set()
                for steady_s, device, raw in reader.lines():
                    if device not in logs:
                        logs[device] = stack.enter_context((folder / f"{_file_name(device)}.log").open("ab"))
                    if (steady_s, device) not in earlier:
                        logs[device].write(raw)
                    if len(session.readers) > 1:
                        seen.add((steady_s, device))
                earlier |= seen


def _write_spectra(entries: Iterable[SpectrumEntry], folder: Path) -> list[str]:
    (folder / "spectra").mkdir(parents=True, exist_ok=True)
    rows, notes = [], []
    for entry in entries:
        name = f"spectra/{_file_name(entry.name)}"
        try:
            (folder / name).write_bytes(entry.source.raw())
        except SofError as error:
            notes.append(str(error))
        start = "" if entry.problem else _moment(entry.start_s).isoformat(timespec="microseconds")
        rows.append((name, start, entry.duration_s, entry.problem))
    write_csv(pd.DataFrame(rows, columns=["file", "start", "duration_s", "problem"]), folder / "index.csv")
    return notes


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def _exactly_timed(frame: pd.DataFrame) -> pd.DataFrame:
    times = frame["time"].dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return frame.assign(time=times).dropna(axis="columns", how="all") if len(frame) else frame


def _settings(campaign: Campaign, stored: StoredInputs, winds: list[dict[str, str]]) -> dict[str, Any]:
    typed = _as_typed(campaign.settings, leave_out=_ONLY_FOR_RECORDING)
    inputs = typed.setdefault("inputs", {})
    # [wind] and [gps] describe the user's own files, and must not be applied to these.
    for_own_files = typed.pop("wind", {})
    inputs["wind"] = [*(for_own_files | entry for entry in inputs.get("wind", [])), *winds]
    if not inputs.get("gps"):
        typed.pop("gps", None)
        inputs["gps"] = [f"{FOLDER}/gps.csv"] if len(stored.gps) else []
    are_replaced = inputs.get("spectra") or (
        inputs.get("columns") and not gather_measurements(campaign).periods
    )
    if stored.entries and not are_replaced:
        inputs["spectra"] = f"{FOLDER}/index.csv"
        for name in ("air", "instrument", "spectra", "periods"):
            typed.pop(name, None)
        typed |= _period_tables(stored.periods)
    typed["transects"] = [*typed.get("transects", []), *map(_as_typed, stored.transects)]
    typed["new_references"] = [*typed.get("new_references", []), *map(_moment, stored.reference_marks_s)]
    return {key: value for key, value in typed.items() if value != []}


def _as_typed(value: Any, leave_out: Iterable[str] = ()) -> Any:
    """Return settings as TOML holds them, with only what the user gave."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_unset=True, exclude=set(leave_out), by_alias=True)
    if isinstance(value, dict):
        return {key: _as_typed(part) for key, part in value.items() if part is not None}
    return list(map(_as_typed, value)) if isinstance(value, list | tuple) else value


def _period_tables(periods: Sequence[Period]) -> dict[str, Any]:
    """Return the values that all periods need, and a [[periods]] table wherever others hold."""
    values = [_values_of(period) for period in periods]
    common = {
        key: value
        for own in reversed(values)
        for key, value in own.items()
        if key[1] in _REQUIRED or all(other.get(key) == value for other in values)
    }
    timeline = sorted(
        (entry.start_s, place)
        for place, period in enumerate(periods)
        for entry in period.entries
        if not entry.problem
    )
    tables = []
    for place, run in groupby(timeline, key=lambda moment: moment[1]):
        times_s = [time_s for time_s, _ in run]
        if own := {key: value for key, value in values[place].items() if common.get(key) != value}:
            tables.append(
                {"start": _moment(times_s[0] - 1e-3), "end": _moment(times_s[-1] + 1e-3), **_nested(own)}
            )
    return {**_nested(common), "periods": tables}


def _values_of(period: Period) -> SettingValues:
    values = {
        key: value
        for key, value in values_in(period.campaign.settings).items()
        if key[0] in ("air", "instrument")
    }
    source = cast(StoredSpectrum, period.entries[0].source)
    if source.index is not None:
        values["spectra", "channel"] = source.index + 1
    if source.from_interferogram:
        values["spectra", "from_interferogram"] = True
    return values


def _nested(values: SettingValues) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {}
    for (table, key), value in values.items():
        tables.setdefault(table, {})[key] = value
    return tables
