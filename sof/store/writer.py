"""Adding to the run store, one recorder at a time. What a call has returned from is on the disk."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sof import __version__
from sof.errors import SofError
from sof.store.rows import TABLE_OF_ROW, ScanRow, SmallRow
from sof.store.schema import create_tables, explaining, is_laid_out


class Receipt(NamedTuple):
    """`name` is unique in the campaign, and is the spectrum's `file` in columns.csv."""

    id: int
    name: str
    is_new: bool


class StoreWriter:
    """One session of recording. The caller holds `recording_lock`, and writes from one thread at a time."""

    def __init__(self, path: Path, settings_text: str, steady_s: float, *, simulated: bool = False) -> None:
        self.path = path
        with explaining(path):
            self.connection = sqlite3.connect(path, timeout=2, isolation_level=None, check_same_thread=False)
            try:
                self.session = self._begin_session(settings_text, steady_s, simulated)
            except BaseException:
                self.connection.close()
                raise

    def _begin_session(self, settings_text: str, steady_s: float, simulated: bool) -> int:
        laid_out = is_laid_out(self.connection, self.path)
        self.connection.execute("PRAGMA journal_mode = WAL")  # readers never hold up the writer
        self.connection.execute("PRAGMA synchronous = FULL")  # NORMAL could lose commits in a power cut
        self.connection.execute("PRAGMA fullfsync = ON")  # macOS flushes the drive's cache only on request
        self.connection.execute("PRAGMA journal_size_limit = 16777216")
        if not laid_out:
            create_tables(self.connection)
        if self.connection.execute("SELECT 1 FROM sessions WHERE simulated != ?", (simulated,)).fetchone():
            raise SofError(
                f"{self.path} holds a {'real' if simulated else 'simulated'} drive, and real and simulated "
                "data must not mix. Start a campaign in another folder with sof init."
            )
        software = f"sof {__version__}"
        return self._insert("sessions", None, steady_s, time.time(), software, settings_text, simulated)

    def write(self, scans: Sequence[ScanRow], rows: Sequence[SmallRow] = ()) -> list[Receipt]:
        """Store all of it or, raising SofError, none. A scan whose bytes are already there is not added."""
        with explaining(self.path), self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            for row in rows:
                self._insert(TABLE_OF_ROW[type(row)], None, self.session, *row)
            return [self._add_scan(scan) for scan in scans]

    def _add_scan(self, scan: ScanRow) -> Receipt:
        sha256 = hashlib.sha256(scan.raw).hexdigest()
        known = self.connection.execute("SELECT id, name FROM spectra WHERE sha256 = ?", (sha256,)).fetchone()
        if known:
            return Receipt(known[0], known[1], is_new=False)
        number = self._insert("spectrum_files", None, scan.raw)
        # Instruments reuse their names, and a folder can hold one that is not valid Unicode.
        name = f"{number:06d}_{scan.name}".encode(errors="replace").decode()
        timing = (self.session, scan.steady_s, scan.time_s, scan.duration_s)
        self._insert("spectra", number, *timing, name, scan.problem, sha256)
        return Receipt(number, name, is_new=True)

    def _insert(self, table: str, *values: object) -> int:
        cursor = self.connection.execute(
            f"INSERT INTO {table} VALUES ({','.join('?' * len(values))})", values
        )
        return cursor.lastrowid or 0

    def spectrum_count(self) -> int:
        with explaining(self.path):
            return self.connection.execute("SELECT count(*) FROM spectra").fetchone()[0]

    def close(self) -> None:
        """Leave everything in the one file, which SQLite does by itself only if nobody is reading."""
        with suppress(sqlite3.Error):  # on a full disk the rows stay in the log, where they are just as safe
            self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.connection.close()


@contextmanager
def recording_lock(folder: Path) -> Iterator[None]:
    """Hold the campaign for one recorder, or refuse.

    The lock is the operating system's, taken through SQLite so that it is the same on every
    platform. It goes with its process: the empty file that stays behind means nothing.
    """
    path = folder / ".recording.lock"
    with explaining(path), closing(sqlite3.connect(path, timeout=1, isolation_level=None)) as connection:
        try:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise SofError(
                f"{folder}: another sof record is already running on this campaign. "
                "Use its live page, or stop it first."
            ) from None
        yield
