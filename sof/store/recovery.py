"""Gathers every row that is left in a damaged store, by looking at each page by itself.

Rows are only ever added, so a row is good on whichever version of a page it is found. Each table's rows
have a shape of their own, so neither the schema on the first page nor the inner pages of a tree are needed.
"""

import hashlib
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from sof.store.files import Place, RecoveredFiles, read_page
from sof.store.pages import PAGE_BYTES, Cell, Value, leaf_cells, serial_types, values_of
from sof.store.schema import PLAUSIBLE, TABLES, create_tables

TIME_LOST = "its time was lost to damage"
LOST_SESSION = ""  # in place of the software's name

_FILES = "spectrum_files"
# By the number of columns, and what the last one holds.
_TABLE_OF_SHAPE = {
    (6, "number"): "sessions",
    (5, "number"): "clock",
    (8, "text"): "spectra",
    (2, "blob"): _FILES,
    (6, "blob"): "lines",
    (9, "number"): "fixes",
    (7, "number"): "winds",
    (6, "text"): "events",
}
_CLOCK_SLACK_S = 60.0
_PAGES_TO_RECOGNISE = 256


@dataclass(frozen=True)
class Recovered:
    """`connection` is to a temporary store without the files. `lost` counts the gaps in each table's numbering."""

    connection: sqlite3.Connection
    files: RecoveredFiles
    lost: dict[str, int]
    log_is_foreign: bool


def rows_on(page: bytes) -> Iterator[tuple[str, Cell]]:
    for cell in leaf_cells(page):
        kinds = serial_types(page, cell)
        last = "number" if kinds[-1] < 12 else "text" if kinds[-1] % 2 else "blob"
        if kinds[0] == 0 and (table := _TABLE_OF_SHAPE.get((len(kinds), last))):
            yield table, cell


def looks_like_a_store(path: Path, log: Mapping[int, bytes]) -> bool:
    with _opened(path) as file:
        pages = [read_page(file, number) for number in range(2, _PAGES_TO_RECOGNISE)]
    return any(any(rows_on(page)) for page in (*log.values(), *pages))


def recover(path: Path, log: Mapping[int, bytes]) -> Recovered:
    with ExitStack() as on_failure, _opened(path) as file:
        connection = sqlite3.connect("", isolation_level=None)  # a temporary file, once it outgrows memory
        on_failure.callback(connection.close)
        create_tables(connection)
        connection.execute("BEGIN")
        found: dict[int, Place | bytes] = {}
        for number in range(2, file.seek(0, 2) // PAGE_BYTES + 1):
            page = read_page(file, number)
            for table, cell in rows_on(page):
                if table == _FILES:
                    found[cell.rowid] = Place(number, cell)
                elif values := values_of(page, cell, lambda at: read_page(file, at)):
                    _put(connection, table, [cell.rowid, *values[1:]])
        _drop_implausible(connection)
        logged = _logged_rows(log, file)
        if not (log_is_foreign := _is_foreign(connection, logged)):
            found |= {row[0]: row[1] for row in logged.pop(_FILES, [])}
            for table, rows in logged.items():
                for row in rows:
                    _put(connection, table, row)
            _drop_implausible(connection)
        files = RecoveredFiles(path, found)
        lost = _losses(connection, files)
        _list_unlisted_files(connection, files)
        _stand_in_for_lost_sessions(connection)
        on_failure.pop_all()
    return Recovered(connection, files, lost, log_is_foreign)


def _opened(path: Path) -> BinaryIO:
    return path.open("rb", buffering=0) if path.exists() else BytesIO()


def _put(connection: sqlite3.Connection, table: str, row: list[Value]) -> None:
    try:
        connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({','.join('?' * len(row))})", row)
    except sqlite3.IntegrityError:  # a value is missing
        return


def _drop_implausible(connection: sqlite3.Connection) -> None:
    for table, condition in PLAUSIBLE.items():
        connection.execute(f"DELETE FROM {table} WHERE ({condition}) IS NOT 1")


def _logged_rows(log: Mapping[int, bytes], file: BinaryIO) -> dict[str, list[list]]:
    rows = defaultdict(list)
    for page in log.values():
        for table, cell in rows_on(page):
            if values := values_of(page, cell, lambda at: log.get(at) or read_page(file, at)):
                rows[table].append([cell.rowid, *values[1:]])
    return rows


def _is_foreign(connection: sqlite3.Connection, logged: Mapping[str, list[list]]) -> bool:
    """Another store's log contradicts this one in several tables, or adds fixes from before its last."""

    def contradicts(table: str, row: list[Value]) -> bool:
        own = connection.execute(f"SELECT * FROM {table} WHERE id = ?", row[:1]).fetchone()
        return own is not None and list(own) != row

    if sum(any(contradicts(table, row) for row in rows) for table, rows in logged.items()) > 1:
        return True
    last = connection.execute("SELECT id, time_s FROM fixes ORDER BY id DESC LIMIT 1").fetchone()
    added_s = [row[3] for row in logged.get("fixes", []) if last and row[0] > last[0] and row[3]]
    return bool(added_s) and max(added_s) < last[1] - _CLOCK_SLACK_S


def _losses(connection: sqlite3.Connection, files: RecoveredFiles) -> dict[str, int]:
    gaps = "SELECT ifnull(max(id), 0) - count(*) FROM {}"
    lost = {table: connection.execute(gaps.format(table)).fetchone()[0] for table in TABLES}
    listed = {number for (number,) in connection.execute("SELECT id FROM spectra")}
    lost["spectra"] = max([0, *listed, *files.found]) - len(listed & files.found.keys())
    return {table: count for table, count in lost.items() if count}


def _list_unlisted_files(connection: sqlite3.Connection, files: RecoveredFiles) -> None:
    """A file may carry its own time, so it is kept for export even though it can't be used as it is."""
    listed = {number for (number,) in connection.execute("SELECT id FROM spectra")}
    for number in sorted(files.found.keys() - listed):
        if raw := files.fetch(number):
            (session,) = connection.execute(
                "SELECT ifnull(max(session), 1) FROM spectra WHERE id < ?", (number,)
            ).fetchone()
            connection.execute(
                "INSERT OR IGNORE INTO spectra VALUES (?, ?, 0, NULL, 0, ?, ?, ?)",
                (number, session, f"{number:06d}_unnamed", TIME_LOST, hashlib.sha256(raw).hexdigest()),
            )


def _stand_in_for_lost_sessions(connection: sqlite3.Connection) -> None:
    timed = [table for table, columns in TABLES.items() if columns.startswith("session ")]
    named = " UNION ".join(f"SELECT session AS id FROM {table}" for table in timed)
    (last,) = connection.execute(f"SELECT max(id) FROM ({named} UNION SELECT id FROM sessions)").fetchone()
    for session in range(1, (last or 0) + 1):
        tick = connection.execute("SELECT steady_s, laptop_s FROM clock WHERE session = ?", (session,))
        connection.execute(
            "INSERT OR IGNORE INTO sessions VALUES (?, ?, ?, ?, '', 0)",
            (session, *(tick.fetchone() or (0, 0)), LOST_SESSION),
        )
