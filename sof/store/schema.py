"""The layout of the run store: one SQLite file a campaign, to which rows are only ever added."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sof.errors import SofError

STORE_NAME = "run.sqlite"
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"SOFr", "big")

# steady_s is the session's own clock, which never jumps. time_s is POSIX time from GPS: NULL
# until the session's first fix, and then found again through `clock`.
_TIMED = "session INTEGER NOT NULL, steady_s REAL NOT NULL, time_s REAL"
TABLES = {
    "sessions": "steady_s REAL NOT NULL, laptop_s REAL NOT NULL, software TEXT NOT NULL, "
    "settings TEXT NOT NULL, simulated INTEGER NOT NULL",
    "clock": f"{_TIMED}, laptop_s REAL NOT NULL",
    "spectra": f"{_TIMED}, duration_s REAL NOT NULL, name TEXT NOT NULL, problem TEXT NOT NULL, "
    "sha256 TEXT NOT NULL UNIQUE",
    # Apart from `spectra`, so that listing a day's spectra reads a few pages and not gigabytes.
    "spectrum_files": "raw BLOB NOT NULL",
    "lines": f"{_TIMED}, device TEXT NOT NULL, raw BLOB NOT NULL",
    "fixes": f"{_TIMED}, latitude REAL NOT NULL, longitude REAL NOT NULL, altitude_m REAL, "
    "speed_m_s REAL, course_deg REAL",
    "winds": f"{_TIMED}, speed_m_s REAL NOT NULL, from_deg REAL, height_m REAL",
    "events": f"{_TIMED}, kind TEXT NOT NULL, text TEXT NOT NULL",
}


def store_path(folder: Path) -> Path:
    return folder / STORE_NAME


def create_tables(connection: sqlite3.Connection) -> None:
    """Lay out an empty store in one transaction, so that a kill leaves all of it or none."""
    tables = "".join(
        f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, {columns});" for name, columns in TABLES.items()
    )
    indexes = "".join(f"CREATE INDEX {name}_by_time ON {name} (time_s);" for name in ("fixes", "winds"))
    connection.executescript(
        f"BEGIN IMMEDIATE; {tables} {indexes} PRAGMA application_id = {APPLICATION_ID};"
        f"PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
    )


def is_laid_out(connection: sqlite3.Connection, path: Path) -> bool:
    """Return whether the store has its tables yet. Refuse another program's file, or a newer format."""
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return False
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise SofError(f"{path}: this database is not a run store of sof. Move it out of the campaign.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise SofError(
            f"{path}: the run store has format {version}, and this sof knows up to {FORMAT_VERSION}. "
            "Install a newer sof."
        )
    return True


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn SQLite's failures into messages for the user."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            cure = f"Copy it again from the vehicle, together with {path.name}-wal if there is one."
        else:
            cure = "Check the free space and the permissions, and that it is on a local disk."
        raise SofError(f"{path}: the run store can't be used ({error}). {cure}") from None


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open a store without changing it, while it is being recorded or on a read-only disk."""
    try:
        return _opened(path, "mode=ro")
    except sqlite3.OperationalError:
        # Readers share an index file with the writer, which a read-only folder can't hold.
        # Doing without it is safe only if no rows are waiting in the write-ahead log.
        log = path.with_name(f"{path.name}-wal")
        if log.exists() and log.stat().st_size:
            raise
        return _opened(path, "mode=ro&immutable=1")


def _opened(path: Path, query: str) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a Windows share goes into the path.
    location = path.resolve().as_uri().removeprefix("file://")
    uri = f"file://{location if location.startswith('/') else '//' + location}?{query}"
    connection = sqlite3.connect(uri, uri=True, timeout=30, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Yield a connection that sees the store as it is now, or None if nothing was ever recorded."""
    if not path.exists():
        yield None
        return
    with explaining(path), closing(connect_to_read(path)) as connection:
        connection.execute("BEGIN")
        yield connection if is_laid_out(connection, path) else None
