"""Adding to the run store, one recorder at a time. What a call has returned from is on the disk."""

import hashlib
import sqlite3
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sof import __version__
from sof.errors import SofError
from sof.store.opening import UnsoundError, open_if_sound
from sof.store.pages import log_path, logged_pages
from sof.store.recovery import LOST_SESSION, looks_like_a_store
from sof.store.rows import TABLE_OF_ROW, ScanRow, SessionRow, SmallRow
from sof.store.schema import create_tables, explaining, free_store_path, is_laid_out, means_damage


class Receipt(NamedTuple):
    """`name` is unique in the campaign, and is the spectrum's `file` in columns.csv.

    `id` is its row in the store, or None once it is known to have gone to the mirror alone.
    """

    id: int | None
    name: str
    is_new: bool


class StoreWriter:
    """One session of recording. The caller holds `recording_lock`, and writes from one thread at a time.

    `notices` gathers what the crew should be told. `last_number` is the one in the newest spectrum's name.
    """

    def __init__(
        self,
        path: Path,
        settings_text: str,
        steady_s: float,
        *,
        simulated: bool = False,
        laptop_s: float | None = None,
    ) -> None:
        self.began = SessionRow(
            steady_s, laptop_s or time.time(), f"sof {__version__}", settings_text, simulated
        )
        self.notices: list[str] = []
        self.last_number = 0
        with explaining(path):
            self._make_fit_to_write(path)
            self._open(path)

    def _make_fit_to_write(self, path: Path) -> None:
        """SQLite would fold a stray log into the store, and spread any damage. Nothing is ever deleted."""
        log = logged_pages(path)
        try:
            store = open_if_sound(path, log, quick=True)
        except UnsoundError as error:
            if error.is_damage and looks_like_a_store(path, log):
                aside = free_store_path(path.parent)
                path.touch()
                path.rename(aside)
                if log_path(path).exists():
                    log_path(path).replace(log_path(aside))
                self.notices.append(
                    f"{path} is damaged. It is kept as {aside.name}, and what is left in it is still used."
                )
            return
        if store:
            store.connection.close()
            if store.has_stray_log:
                log_path(path).replace(path.with_name(f"{path.name}-stray-{self.began.laptop_s:.0f}"))

    def _open(self, path: Path) -> None:
        connection = sqlite3.connect(path, timeout=2, isolation_level=None, check_same_thread=False)
        try:
            self.session = _begin_session(connection, path, self.began)
            newest = connection.execute("SELECT name FROM spectra ORDER BY id DESC LIMIT 1").fetchone()
        except BaseException:
            connection.close()
            raise
        self.path, self.connection = path, connection
        self.last_number = max(self.last_number, _number_in(newest[0]) if newest else 0)

    def write(
        self, scans: Sequence[ScanRow], rows: Sequence[SmallRow] = (), names: Sequence[str] = ()
    ) -> list[Receipt]:
        """Store all of it or, raising SofError, none. A scan whose bytes are already there is not added.

        `names` are those that another store has given to the same scans.
        """
        with explaining(self.path):
            try:
                return self._write(scans, rows, names)
            except sqlite3.Error as error:
                if not means_damage(error):
                    raise
            damaged, connection = self.path, self.connection
            self._open(free_store_path(damaged.parent))
            connection.close()
            self.notices.append(
                f"{damaged} is damaged. Recording goes on in {self.path.name}; both are used."
            )
            return self._write(scans, rows, names)

    def _write(
        self, scans: Sequence[ScanRow], rows: Sequence[SmallRow], names: Sequence[str]
    ) -> list[Receipt]:
        receipts, number = [], self.last_number
        with self.connection:
            self.connection.execute("BEGIN IMMEDIATE")
            for row in rows:
                _insert(self.connection, TABLE_OF_ROW[type(row)], None, self.session, *row)
            for place, scan in enumerate(scans):
                # Instruments reuse their names, and a folder can hold one that is not valid Unicode.
                own_name = f"{number + 1:06d}_{scan.name}".encode(errors="replace").decode()
                receipts.append(self._add_scan(scan, names[place] if names else own_name))
                number = max(number, _number_in(receipts[-1].name))
        self.last_number = number
        return receipts

    def _add_scan(self, scan: ScanRow, name: str) -> Receipt:
        sha256 = hashlib.sha256(scan.raw).hexdigest()
        known = self.connection.execute("SELECT id, name FROM spectra WHERE sha256 = ?", (sha256,)).fetchone()
        if known:
            return Receipt(known[0], known[1], is_new=False)
        number = _insert(self.connection, "spectrum_files", None, scan.raw)
        timing = (self.session, scan.steady_s, scan.time_s, scan.duration_s)
        _insert(self.connection, "spectra", number, *timing, name, scan.problem, sha256)
        return Receipt(number, name, is_new=True)

    def spectrum_count(self) -> int:
        with explaining(self.path):
            return self.connection.execute("SELECT count(*) FROM spectra").fetchone()[0]

    def close(self) -> None:
        """Leave everything in the one file, which SQLite does by itself only if nobody is reading."""
        with suppress(sqlite3.Error):  # on a full disk the rows stay in the log, where they are just as safe
            self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.connection.close()
        with suppress(OSError):  # an empty log, which takes the place of an old one when the folder is copied
            log_path(self.path).touch(exist_ok=False)


def _begin_session(connection: sqlite3.Connection, path: Path, began: SessionRow) -> int:
    laid_out = is_laid_out(connection, path)
    connection.execute("PRAGMA journal_mode = WAL")  # readers never hold up the writer
    connection.execute("PRAGMA synchronous = FULL")  # NORMAL could lose commits in a power cut
    connection.execute("PRAGMA fullfsync = ON")  # macOS flushes the drive's cache only on request
    connection.execute("PRAGMA journal_size_limit = 16777216")
    if not laid_out:
        create_tables(connection)
    others = "SELECT 1 FROM sessions WHERE simulated != ? AND software != ?"
    if connection.execute(others, (began.simulated, LOST_SESSION)).fetchone():
        raise SofError(
            f"{path} holds a {'real' if began.simulated else 'simulated'} drive, and real and simulated "
            "data must not mix. Start a campaign in another folder with sof init."
        )
    same = "SELECT id FROM sessions WHERE steady_s = ? AND laptop_s = ?"
    if known := connection.execute(same, began[:2]).fetchone():  # a mirror that was plugged in again
        return known[0]
    session = _insert(connection, "sessions", None, *began)
    with suppress(sqlite3.OperationalError):  # so that a copy without the log shows a session with no end
        connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
    return session


def _insert(connection: sqlite3.Connection, table: str, *values: object) -> int:
    return (
        connection.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(values))})", values).lastrowid
        or 0
    )


def _number_in(name: str) -> int:
    prefix = name.partition("_")[0]
    return int(prefix) if prefix.isdecimal() else 0
