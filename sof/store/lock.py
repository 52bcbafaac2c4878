"""Locks that go with their process: the empty file that stays behind means nothing.

They are the operating system's, taken through SQLite so that they are the same on every platform.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sof.errors import SofError
from sof.store.schema import connect, explaining

_RECORDING = ".recording.lock"


class BusyError(Exception):
    """Another holds the lock."""


@contextmanager
def holding(path: Path, wait_s: float) -> Iterator[None]:
    """Hold a lock, or raise BusyError. Raises sqlite3.Error where the disk can't hold one."""
    with closing(
        sqlite3.connect(path, timeout=wait_s, isolation_level=None, check_same_thread=False)
    ) as lock:
        try:
            lock.execute("PRAGMA journal_mode = MEMORY")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BusyError from None
            raise
        yield


def is_held(path: Path) -> bool:
    try:
        connect(path, "mode=ro", timeout_s=0).close()
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


@contextmanager
def recording_lock(folder: Path) -> Iterator[None]:
    """Hold the campaign for one recorder, or refuse."""
    try:
        with explaining(folder / _RECORDING), holding(folder / _RECORDING, wait_s=1):
            yield
    except BusyError:
        raise SofError(
            f"{folder}: another sof record is already running on this campaign. "
            "Use its live page, or stop it first."
        ) from None


def is_being_recorded(folder: Path) -> bool:
    return is_held(folder / _RECORDING)
