"""The instrument's files in a run store: fetched one by one, in whichever process needs them."""

import hashlib
import sqlite3
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from sof.errors import SofError
from sof.formats.spectra.entries import WHOLE, Wanted, decode_wanted
from sof.spectroscopy.spectrum import Spectrum
from sof.store.pages import PAGE_BYTES, Cell, values_of
from sof.store.schema import connect_to_read, connect_without_log, explaining

NOT_AS_RECORDED = "is not as it was recorded"


class StoredFiles:
    """Fetches spectra's bytes over one connection, which each process opens for itself when needed."""

    def __init__(self, path: Path, with_log: bool = True) -> None:
        self.path, self._with_log = path, with_log
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredFiles, (self.path, self._with_log)

    def only(self, number: int) -> "StoredFiles":
        return self

    def fetch(self, number: int) -> bytes | None:
        with self._lock, explaining(self.path):
            if self._connection is None:
                self._connection = (connect_to_read if self._with_log else connect_without_log)(self.path)
                weakref.finalize(self, self._connection.close)
            try:
                query = "SELECT raw FROM spectrum_files WHERE id = ?"
                rows = self._connection.execute(query, (number,)).fetchall()
            except sqlite3.DatabaseError:
                return None
        return rows[0][0] if rows else None

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None


class Place(NamedTuple):
    page: int
    cell: Cell


@dataclass(frozen=True)
class RecoveredFiles:
    """Where each file was found in a store that SQLite can't read. Those from its log are held whole."""

    path: Path
    found: dict[int, Place | bytes]

    def only(self, number: int) -> "RecoveredFiles":
        """Return what another process needs to fetch this one file."""
        return RecoveredFiles(self.path, {number: self.found[number]} if number in self.found else {})

    def fetch(self, number: int) -> bytes | None:
        if not isinstance(place := self.found.get(number), Place):
            return place
        with self.path.open("rb", buffering=0) as file:
            try:
                values = values_of(read_page(file, place.page), place.cell, lambda at: read_page(file, at))
            except (IndexError, ValueError):  # the store has changed since it was searched
                return None
        return values[-1] if values and isinstance(values[-1], bytes) else None

    def close(self) -> None:
        pass


Files = StoredFiles | RecoveredFiles


def read_page(file: BinaryIO, number: int) -> bytes:
    """Return a page, or nothing for one that the disk can't read."""
    try:
        file.seek((number - 1) * PAGE_BYTES)
        return file.read(PAGE_BYTES)
    except OSError:
        return b""


def intact_file(files: Files, number: int, sha256: str) -> bytes | None:
    raw = files.fetch(number)
    return raw if isinstance(raw, bytes) and hashlib.sha256(raw).hexdigest() == sha256 else None


@dataclass(frozen=True, slots=True)
class StoredSpectrum:
    """`spare` is the same spectrum in another store."""

    files: Files
    id: int
    name: str
    sha256: str
    index: int | None = None
    from_interferogram: bool = False
    spare: "StoredSpectrum | None" = None

    def raw(self) -> bytes:
        if (raw := intact_file(self.files, self.id, self.sha256)) is None:
            if self.spare:
                return self.spare.raw()
            raise SofError(
                f"{self.files.path.name}: {self.name} {NOT_AS_RECORDED}. Use another copy of the store."
            )
        return raw

    def decode(self, raw: bytes, wanted: Wanted = WHOLE) -> Spectrum:
        return decode_wanted(raw, self.name, self.index, self.from_interferogram, wanted)

    def recipe(self) -> str:
        return f"run store {self.index} {self.from_interferogram}"
