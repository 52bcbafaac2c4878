"""The layout of the run store: an SQLite file to which rows are only ever added."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from sof.errors import SofError
from sof.store.pages import log_path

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

INDEXES = {"fixes": "fixes_by_time", "winds": "winds_by_time", "spectra": "sqlite_autoindex_spectra_1"}

# SQLite keeps no checksums, so values that no recorder writes are the only sign of some damage.
_WELL_TIMED = (
    "session BETWEEN 1 AND 100000 AND steady_s BETWEEN -1e10 AND 1e10 "
    "AND ifnull(time_s, 1e9) BETWEEN 1e8 AND 1e10"
)
PLAUSIBLE = {
    "sessions": "id <= 100000 AND steady_s BETWEEN -1e10 AND 1e10 AND laptop_s BETWEEN 0 AND 1e10 "
    "AND typeof(settings) = 'text'",
    "clock": f"{_WELL_TIMED} AND time_s > 0 AND laptop_s BETWEEN 0 AND 1e10",
    "spectra": f"{_WELL_TIMED} AND duration_s BETWEEN -1e10 AND 1e10 AND typeof(name) = 'text' "
    "AND typeof(problem) = 'text' AND length(sha256) = 64",
    "spectrum_files": "typeof(raw) = 'blob'",
    "lines": f"{_WELL_TIMED} AND typeof(raw) = 'blob'",
    "fixes": f"{_WELL_TIMED} AND latitude BETWEEN -90 AND 90 AND longitude BETWEEN -180 AND 360 "
    "AND ifnull(altitude_m, 0) < '' AND ifnull(speed_m_s, 0) < '' AND ifnull(course_deg, 0) < ''",
    "winds": f"{_WELL_TIMED} AND speed_m_s BETWEEN 0 AND 1000 AND ifnull(from_deg, 0) BETWEEN 0 AND 360 "
    "AND ifnull(height_m, 0) BETWEEN 0 AND 1e4",
    "events": f"{_WELL_TIMED} AND typeof(kind) = 'text' AND typeof(text) = 'text'",
}  # every number sorts before the empty text


def store_path(folder: Path) -> Path:
    return folder / STORE_NAME


def stores_in(folder: Path) -> list[Path]:
    """Return a folder's stores: any run-1.sqlite and so on that damage has split off, and then run.sqlite."""
    parts = [path for path in folder.glob("run-*.sqlite") if path.stem.removeprefix("run-").isdecimal()]
    own = store_path(folder)
    return [*sorted(parts), *([own] if own.exists() or log_path(own).exists() else [])]


def free_store_path(folder: Path) -> Path:
    return next(path for number in count(1) if not (path := folder / f"run-{number}.sqlite").exists())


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
    is_marked = connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    has_spectra = connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'spectrum_files'").fetchone()
    if not is_marked and not has_spectra:
        raise SofError(f"{path}: this database is not a run store of sof. Move it out of the campaign.")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if not is_marked or not 0 < version < 100:
        raise sqlite3.DatabaseError("its header is garbled")
    if version > FORMAT_VERSION:
        raise SofError(
            f"{path}: the run store has format {version}, and this sof knows up to {FORMAT_VERSION}. "
            "Install a newer sof."
        )
    return True


def means_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn SQLite's failures into messages for the user."""
    try:
        yield
    except sqlite3.Error as error:
        if means_damage(error):
            cure = f"Copy it again from the vehicle, together with {path.name}-wal if there is one."
        else:
            cure = "Check the free space and the permissions, and that it is on a local disk."
        raise SofError(f"{path}: the run store can't be used ({error}). {cure}") from None


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open a store without changing it, while it is being recorded or on a read-only disk."""
    try:
        return connect(path, "mode=ro")
    except sqlite3.OperationalError:
        # Readers share an index file with the writer, which a read-only folder can't hold.
        # Doing without it is safe only if no rows are waiting in the write-ahead log.
        log = log_path(path)
        if log.exists() and log.stat().st_size:
            raise
        return connect_without_log(path)


def connect_without_log(path: Path) -> sqlite3.Connection:
    return connect(path, "mode=ro&immutable=1")


def connect(path: Path, query: str, timeout_s: float = 30) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a Windows share goes into the path.
    location = path.resolve().as_uri().removeprefix("file://")
    uri = f"file://{location if location.startswith('/') else '//' + location}?{query}"
    connection = sqlite3.connect(
        uri, uri=True, timeout=timeout_s, isolation_level=None, check_same_thread=False
    )
    connection.text_factory = lambda raw: raw.decode(errors="replace")
    try:
        connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Yield a view of a store that this recorder has opened, or None. Any other needs `open_store`."""
    if not path.exists():
        yield None
        return
    with explaining(path), closing(connect_to_read(path)) as connection:
        connection.execute("BEGIN")
        yield connection if is_laid_out(connection, path) else None
