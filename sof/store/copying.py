"""A new, sound store in one file, from all that another one holds."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sof.errors import SofError
from sof.files import replacing
from sof.store.files import intact_file
from sof.store.health import damage_text
from sof.store.opening import OpenStore, open_store
from sof.store.pages import log_path
from sof.store.rows import EventKind
from sof.store.schema import TABLES, create_tables, explaining


def copy_store(store: OpenStore, target: Path) -> str:
    """Write the copy whole or not at all, and return what damage it has had to leave out, or "".

    The copy of a sound store has the same rows under the same numbers, so its seal holds.
    """
    with replacing(target) as temporary:
        with explaining(target), closing(sqlite3.connect(temporary, isolation_level=None)) as copy:
            copy.execute("PRAGMA journal_mode = OFF")
            create_tables(copy)
            copy.execute("BEGIN")
            damage = _copy_rows(store, copy)
            copy.execute("COMMIT")
            _refuse_to_lose_rows(target, copy)
        # The old log goes first: with it, SQLite would read the new file as the old one.
        log_path(target).unlink(missing_ok=True)
        target.with_name(f"{target.name}-shm").unlink(missing_ok=True)
    log_path(target).touch()
    return damage


def _copy_rows(store: OpenStore, copy: sqlite3.Connection) -> str:
    spoilt = []
    for table in (table for table in TABLES if table != "spectrum_files"):
        rows = store.connection.execute(f"SELECT * FROM {table} ORDER BY id")
        insert = f"INSERT INTO {table} VALUES (NULL{', ?' * (len(rows.description) - 1)})"
        if table != "spectra":
            copy.executemany(insert, (row[1:] for row in rows))
            continue
        for number, *timing, name, problem, sha256 in rows:
            if (raw := intact_file(store.files, number, sha256)) is None:
                spoilt.append(name)
                continue
            copy.execute(insert, (*timing, name, problem, sha256))
            copy.execute("INSERT INTO spectrum_files VALUES (NULL, ?)", (raw,))
    if damage := damage_text(store, spoilt):
        copy.execute(
            "INSERT INTO events SELECT NULL, id, steady_s, NULL, ?, ? FROM sessions ORDER BY id DESC LIMIT 1",
            (EventKind.LOSS, f"This run store was salvaged from another, of which sof said: {damage}"),
        )
    return damage


def _refuse_to_lose_rows(target: Path, copy: sqlite3.Connection) -> None:
    """An earlier backup may be the only place that still has what damage has since taken."""
    with open_store(target) as earlier:
        if earlier is None:
            return
        for query in (
            "SELECT sha256 FROM spectra",
            "SELECT time_s FROM fixes",
            "SELECT time_s FROM winds",
            f"SELECT steady_s, kind FROM events WHERE kind != '{EventKind.LOSS}'",
        ):
            if set(earlier.connection.execute(query)) - set(copy.execute(query)):
                raise SofError(
                    f"{target} holds rows that the new copy would lack, so it has been left as it is. "
                    "Give another folder. To use both, name it in stores under [recording]."
                )
