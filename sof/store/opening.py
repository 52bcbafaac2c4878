"""Opening a store of unknown history: in use, copied at any moment over any other, read-only or damaged.

SQLite applies whichever log lies beside a file. An old one hides the newer rows, and a connection that may
write then destroys them. So SQLite is believed only if it shows all that the file and the log each hold.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from sof.errors import SofError
from sof.store.files import Files, StoredFiles
from sof.store.lock import is_being_recorded
from sof.store.pages import PAGE_BYTES, log_path, logged_pages
from sof.store.recovery import looks_like_a_store, recover, rows_on
from sof.store.schema import (
    INDEXES,
    PLAUSIBLE,
    TABLES,
    connect_to_read,
    connect_without_log,
    explaining,
    is_laid_out,
)

_LARGE_TABLES = ("lines", "spectrum_files")


@dataclass(frozen=True)
class OpenStore:
    """`connection` sees one moment of the store. `lost` counts rows by table, where their number is known."""

    path: Path
    connection: sqlite3.Connection
    files: Files
    has_stray_log: bool = False
    is_damaged: bool = False
    lost: Mapping[str, int] = field(default_factory=dict)


@contextmanager
def open_store(path: Path) -> Iterator[OpenStore | None]:
    """Yield all that a store holds, without changing it, or None if nothing was ever recorded."""
    log = {} if is_being_recorded(path.parent) else logged_pages(path)
    with explaining(path):
        try:
            store = open_if_sound(path, log)
        except UnsoundError as error:
            store = _recovered(path, log or logged_pages(path), error)
        if store is None:
            yield None
            return
        with closing(store.connection), closing(store.files):
            yield store


class UnsoundError(Exception):
    """SQLite can't be trusted with this store. That need not mean damage: its folder may be read-only."""

    def __init__(self, reason: str, *, is_damage: bool = True) -> None:
        super().__init__(reason)
        self.is_damage = is_damage


def open_if_sound(path: Path, log: Mapping[int, bytes], *, quick: bool = False) -> OpenStore | None:
    """Return the store as SQLite reads it, or raise UnsoundError. `quick` checks only what recording touches."""
    size = path.stat().st_size if path.exists() else 0
    if not size:  # SQLite would delete the log
        if log:
            raise UnsoundError("it is empty")
        return None
    logged_ids = _last_logged_ids(log)
    own_rows = _last_rows_without_log(path) if log else {}
    try:
        return _checked(path, logged_ids, own_rows, size, with_log=True, quick=quick)
    except UnsoundError as error:
        if log and own_rows:
            with suppress(UnsoundError):
                return _checked(path, logged_ids, {}, size, with_log=False, quick=quick)
        raise error from None


def _checked(
    path: Path,
    logged_ids: Mapping[str, int],
    own_rows: Mapping[str, tuple],
    size: int,
    *,
    with_log: bool,
    quick: bool,
) -> OpenStore | None:
    connection = store = None
    try:
        connection = (connect_to_read if with_log else connect_without_log)(path)
        connection.execute("BEGIN")
        if not is_laid_out(connection, path):
            if size > PAGE_BYTES or logged_ids:
                raise UnsoundError("it has no tables")
            return None
        if connection.execute("PRAGMA page_count").fetchone()[0] * _page_bytes(connection) < size:
            raise UnsoundError("it is larger than it says")
        _check_nothing_is_hidden(connection, logged_ids, own_rows)
        _check_tables(connection, quick)
        store = OpenStore(path, connection, StoredFiles(path, with_log), has_stray_log=not with_log)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        is_access = code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY)
        lacks_index_file = getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR_SHM")
        raise UnsoundError(str(error), is_damage=not (is_access or lacks_index_file)) from None
    except (UnicodeDecodeError, MemoryError):  # a garbled schema in SQLite's message, or a garbled length
        raise UnsoundError("it is garbled") from None
    finally:
        if connection and not store:
            connection.close()
    return store


def _page_bytes(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA page_size").fetchone()[0]


def _last_logged_ids(log: Mapping[int, bytes]) -> dict[str, int]:
    last: dict[str, int] = {}
    for page in log.values():
        for table, cell in rows_on(page):
            last[table] = max(last.get(table, 0), cell.rowid)
    return last


def _last_rows_without_log(path: Path) -> dict[str, tuple]:
    """The file alone may be unreadable and yet sound, if the recorder died while folding the log back."""
    rows = {}
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(connect_without_log(path)) as connection:
        for table in TABLES.keys() - {"spectrum_files"}:
            with suppress(sqlite3.Error):
                if row := connection.execute(f"SELECT * FROM {table} ORDER BY id DESC LIMIT 1").fetchone():
                    rows[table] = row
    return rows


def _check_nothing_is_hidden(
    connection: sqlite3.Connection, logged_ids: Mapping[str, int], own_rows: Mapping[str, tuple]
) -> None:
    for table, number in logged_ids.items():
        if not connection.execute(f"SELECT 1 FROM {table} WHERE id = ?", (number,)).fetchone():
            raise UnsoundError("its log holds more than SQLite finds")
    for table, row in own_rows.items():
        if connection.execute(f"SELECT * FROM {table} WHERE id = ?", row[:1]).fetchone() != row:
            raise UnsoundError("its log hides rows")


def _check_tables(connection: sqlite3.Connection, quick: bool) -> None:
    """Each table's rows are numbered from 1 without a gap, and make sense. The files' contents are not read."""
    counts = {}
    for table, condition in PLAUSIBLE.items():
        (last,) = connection.execute(f"SELECT ifnull(max(id), 0) FROM {table}").fetchone()
        counts[table] = last
        skipped = max(last - 1, 0) if quick and table in _LARGE_TABLES else 0
        found = connection.execute(
            f"SELECT count(*), total({condition}), total(id) FROM {table} NOT INDEXED WHERE id > ?",
            (skipped,),
        ).fetchone()
        if found != (last - skipped, last - skipped, (last - skipped) * (last + skipped + 1) / 2):
            raise UnsoundError(f"rows of {table} are missing or garbled")
    (last_session,) = connection.execute("SELECT ifnull(max(session), 0) FROM spectra").fetchone()
    if counts["spectra"] != counts["spectrum_files"] or last_session > counts["sessions"]:
        raise UnsoundError("its tables disagree")
    for table, index in INDEXES.items():
        column = "sha256" if table == "spectra" else "time_s"
        query = f"SELECT count(*) FROM (SELECT id FROM {table} INDEXED BY {index} ORDER BY {column} LIMIT -1)"
        if connection.execute(query).fetchone()[0] != counts[table]:
            raise UnsoundError(f"the index of {table} is garbled")


def _recovered(path: Path, log: Mapping[int, bytes], error: UnsoundError) -> OpenStore:
    if not looks_like_a_store(path, log):
        raise SofError(
            f"{path}: the run store can't be used ({error}), and no rows are left in it. "
            f"Copy it again from the vehicle, together with {log_path(path).name} if there is one."
        )
    found = recover(path, log)
    is_damaged = bool(found.lost) or (error.is_damage and not found.log_is_foreign)
    return OpenStore(path, found.connection, found.files, found.log_is_foreign, is_damaged, found.lost)
