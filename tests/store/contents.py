"""What a store holds, as plain SQLite and as sof read it."""

import sqlite3
from contextlib import closing

from sof.store.files import intact_file
from sof.store.opening import open_store
from sof.store.schema import TABLES

PAGE = 4096


def rows_by_sqlite(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        return {(table, row) for table in TABLES for row in connection.execute(f"SELECT * FROM {table}")}


def rows_by_sof(path):
    """Return the rows, with only those files that match their checksums, and the store as it was opened."""
    with open_store(path) as store:
        query = store.connection.execute
        rows = {
            (table, row)
            for table in TABLES.keys() - {"spectrum_files"}
            for row in query(f"SELECT * FROM {table}")
        }
        for number, sha256 in query("SELECT id, sha256 FROM spectra").fetchall():
            if raw := intact_file(store.files, number, sha256):
                rows.add(("spectrum_files", (number, raw)))
    return rows, store


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def page_holding(path, data):
    return path.read_bytes().index(data) // PAGE * PAGE
