"""A checksum of the rows that a result was made from, which stays true while the store grows."""

import hashlib
import re
import sqlite3
from pathlib import Path

from sof.errors import SofError
from sof.store.files import intact_file
from sof.store.opening import OpenStore, open_store
from sof.store.schema import TABLES

_SEAL = re.compile(rf"run-store-1:((?:\d{{1,18}},){{{len(TABLES) - 1}}}\d{{1,18}}):[0-9a-f]{{64}}")
_ROWS_A_STEP = 4096


def seal_of(connection: sqlite3.Connection) -> str:
    """Return the last row of each table, and the SHA-256 of everything up to there."""
    last_ids = [connection.execute(f"SELECT max(id) FROM {table}").fetchone()[0] or 0 for table in TABLES]
    return _seal(connection, last_ids)


def is_seal(text: str) -> bool:
    return _SEAL.fullmatch(text) is not None


def check_seal(path: Path, seal: str) -> str | None:
    """Return what has changed among the sealed rows, or None. Rows added since don't count."""
    parts = _SEAL.fullmatch(seal)
    if not parts:
        return "its checksum is not one that this sof knows"
    last_ids = [int(number) for number in parts[1].split(",")]
    try:
        with open_store(path) as store:
            if store is None:
                return "it is missing or empty"
            if _seal(store.connection, last_ids) != seal:
                return "rows that the results were made from have been changed or removed"
            return _changed_spectrum(store, dict(zip(TABLES, last_ids, strict=True))["spectra"])
    except SofError as error:
        return str(error)


def _seal(connection: sqlite3.Connection, last_ids: list[int]) -> str:
    digest = hashlib.sha256()
    for table, last_id in zip(TABLES, last_ids, strict=True):
        if table == "spectrum_files":  # their checksums are in `spectra`
            continue
        digest.update(table.encode())
        cursor = connection.execute(f"SELECT * FROM {table} WHERE id <= ? ORDER BY id", (last_id,))
        while rows := cursor.fetchmany(_ROWS_A_STEP):
            digest.update(ascii(rows).encode())
    return f"run-store-1:{','.join(map(str, last_ids))}:{digest.hexdigest()}"


def _changed_spectrum(store: OpenStore, last_id: int) -> str | None:
    query = "SELECT id, name, sha256 FROM spectra WHERE id <= ?"
    for number, name, sha256 in store.connection.execute(query, (last_id,)):
        if intact_file(store.files, number, sha256) is None:
            return f"the spectrum {name} has been changed, damaged or removed"
    return None
