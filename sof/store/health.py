"""What a store lacks, in words."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sof.store.files import intact_file
from sof.store.lock import is_being_recorded
from sof.store.opening import OpenStore
from sof.store.pages import log_path
from sof.store.reader import StoreReader
from sof.store.recovery import TIME_LOST
from sof.store.rows import EventKind

_ROWS_OF = {
    "spectra": "spectra",
    "fixes": "GPS fixes",
    "winds": "wind readings",
    "events": "marks, notes or alarms",
    "sessions": "records of a drive's settings",
    "clock": "readings of the clock",
    "lines": "pieces of the devices' raw logs",
}


@dataclass(frozen=True)
class StoreHealth:
    """`damage` is empty for a sound store."""

    contents: str
    damage: str
    cautions: list[str]


def examine_store(store: OpenStore, *, every_spectrum: bool) -> StoreHealth:
    connection = store.connection
    counts = {
        table: connection.execute(f"SELECT count(*) FROM {table} NOT INDEXED").fetchone()[0]
        for table in ("spectra", "fixes", "winds", "events")
    }
    (untimed,) = connection.execute("SELECT count(*) FROM spectra WHERE problem = ?", (TIME_LOST,)).fetchone()
    contents = _counted(counts | {"spectra": counts["spectra"] - untimed})
    if untimed:
        contents += f"; files of spectra that lost their time, which can only be exported: {untimed:,}"
    listed = connection.execute("SELECT id, name, sha256 FROM spectra") if every_spectrum else ()
    spoilt = [name for number, name, sha256 in listed if intact_file(store.files, number, sha256) is None]
    losses = [event.text for event in StoreReader(connection).events(EventKind.LOSS)]
    cautions = [stray_log_text(store), "" if _has_an_end(store) else no_end_text(store), *losses]
    return StoreHealth(contents, damage_text(store, spoilt), list(filter(None, cautions)))


def _has_an_end(store: OpenStore) -> bool:
    query = "SELECT 1 FROM events WHERE kind = ? AND session = (SELECT max(id) FROM sessions)"
    return store.connection.execute(query, (EventKind.STOP,)).fetchone() is not None


def _counted(counts: dict[str, int]) -> str:
    return "; ".join(f"{words}: {counts[table]:,}" for table, words in _ROWS_OF.items() if table in counts)


def damage_text(store: OpenStore, spoilt: list[str] | None = None) -> str:
    if not store.is_damaged and not spoilt:
        return ""
    parts = [f"{store.path.name} is damaged, or was copied in the middle of a write."]
    if store.lost:
        parts.append(f"Lost are {_counted(dict(store.lost))}.")
    if spoilt:
        more = f" and {len(spoilt) - 5:,} more" if len(spoilt) > 5 else ""
        parts.append(f"Spectra that are not as they were recorded: {', '.join(spoilt[:5])}{more}.")
    if store.is_damaged:
        known = "Nothing else" if store.lost or spoilt else "Nothing"
        parts.append(f"{known} is known to be lost, but the very newest rows would leave no trace.")
        if empty := [_ROWS_OF[table] for table in ("fixes", "winds", "events") if _is_empty(store, table)]:
            parts.append(f"It now has no {' and no '.join(empty)}. If there were any, they are lost too.")
    return " ".join(parts)


def _is_empty(store: OpenStore, table: str) -> bool:
    return store.connection.execute(f"SELECT 1 FROM {table} NOT INDEXED LIMIT 1").fetchone() is None


def stray_log_text(store: OpenStore) -> str:
    if not store.has_stray_log:
        return ""
    return (
        f"{log_path(store.path)} is left over from another copy, and was not used. Delete it: another "
        f"program that opens {store.path.name} with it in place would destroy the newer rows."
    )


def no_end_text(store: OpenStore) -> str:
    """A recorder that stops in good order says so in its last row."""
    latest_s = StoreReader(store.connection).latest_time_s()
    until = f"{datetime.fromtimestamp(latest_s, UTC):%Y-%m-%d %H:%M:%S} UTC" if latest_s else "its start"
    if is_being_recorded(store.path.parent):
        return f"Recording to {store.path} is still going on. It has been read up to {until}."
    log = log_path(store.path)
    if log.exists() and log.stat().st_size and not store.has_stray_log:
        cause = "The recorder was cut off, or this copy was made while it ran."
    else:
        cause = f"It was probably copied while recording or after a crash, without its {log.name}."
    return (
        f"{store.path} may lack its newest rows: it breaks off at {until} with no record of a stop. {cause} "
        "If the drive went on after that, copy the whole folder again."
    )
