"""A second copy of the recording on another disk. However slow or absent that is, the first never waits for it."""

import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sof.errors import SofError
from sof.store.lock import recording_lock
from sof.store.reader import session_keys
from sof.store.rows import ScanRow, SessionRow, SmallRow
from sof.store.schema import store_path, stores_in
from sof.store.writer import Receipt, StoreWriter
from sof.vehicle.health import Health

BACKLOG_BYTES = 256 * 2**20
RETRY_AFTER_S = 2.0
_ROW_BYTES = 300


def check_mirror(folder: Path, campaign_folder: Path) -> None:
    """Refuse a folder that holds another campaign's drives."""
    theirs = session_keys(stores_in(folder))
    if theirs and not theirs & session_keys(stores_in(campaign_folder)):
        raise SofError(f"{folder} holds another campaign. Give mirror under [recording] a folder of its own.")


class _Batch(NamedTuple):
    scans: Sequence[ScanRow]
    rows: Sequence[SmallRow]
    names: Sequence[str]

    @property
    def size_bytes(self) -> int:
        return sum(len(scan.raw) for scan in self.scans) + _ROW_BYTES * len(self.rows)


class Mirror:
    """Its folder becomes a campaign of its own. One thread calls `step` and then `close`."""

    def __init__(self, folder: Path, toml_path: Path, session: SessionRow) -> None:
        self.folder, self._toml_path, self._session = folder, toml_path, session
        self._batches: deque[_Batch] = deque()
        self._waiting_bytes = self._dropped_scans = 0
        self._queue_lock, self._disk_lock = threading.Lock(), threading.Lock()
        self._arrived = threading.Event()
        self._open = ExitStack()
        self._writer: StoreWriter | None = None
        self._problem, self._retry_at_s = "", 0.0

    def health(self) -> Health:
        lacks = f" It lacks {self._dropped_scans} spectra: use sof store backup after the drive."
        lacks = lacks if self._dropped_scans else ""
        if self._problem:
            return Health("fault", f"No second copy is being made. {self._problem}{lacks}")
        return Health("ok", lacks.strip())

    def follow(self, scans: Sequence[ScanRow], rows: Sequence[SmallRow], names: Sequence[str]) -> None:
        """Copy, in the background, what the first store has taken."""
        batch = _Batch(scans, rows, names)
        with self._queue_lock:
            if self._waiting_bytes + batch.size_bytes > BACKLOG_BYTES:
                self._dropped_scans += len(scans)
                return
            self._waiting_bytes += batch.size_bytes
            self._batches.append(batch)
        self._arrived.set()

    def take(
        self, scans: Sequence[ScanRow], rows: Sequence[SmallRow], last_number: int
    ) -> tuple[list[Receipt], int]:
        """Store at once what the first store could not, numbering on from its last spectrum."""
        with self._writing() as writer:
            self._catch_up(writer)
            writer.last_number = max(writer.last_number, last_number)
            return writer.write(scans, rows), writer.last_number

    def step(self) -> None:
        self._arrived.wait(0.5)
        self._arrived.clear()
        with suppress(SofError), self._writing() as writer:
            self._catch_up(writer)

    def close(self) -> None:
        self._retry_at_s = 0.0
        self._arrived.set()
        self.step()
        with self._disk_lock:
            self._disconnect()

    @property
    def missing_scans(self) -> int:
        with self._queue_lock:
            return self._dropped_scans + sum(len(batch.scans) for batch in self._batches)

    def _catch_up(self, writer: StoreWriter) -> None:
        while self._batches:
            writer.write(*self._batches[0])
            with self._queue_lock:
                self._waiting_bytes -= self._batches.popleft().size_bytes

    @contextmanager
    def _writing(self) -> Iterator[StoreWriter]:
        with self._disk_lock:
            if time.monotonic() < self._retry_at_s:
                raise SofError(self._problem)
            try:
                if self._writer and not self._writer.path.exists():  # an open file outlives its disk
                    self._disconnect()
                self._writer = self._writer or self._connect()
                yield self._writer
                self._problem = ""
            except (SofError, OSError) as error:
                cause = (
                    f"{self.folder}: {error.strerror}. Connect its disk."
                    if isinstance(error, OSError)
                    else ""
                )
                self._problem, self._retry_at_s = cause or str(error), time.monotonic() + RETRY_AFTER_S
                self._disconnect()
                raise SofError(self._problem) from None

    def _connect(self) -> StoreWriter:
        self.folder.mkdir(exist_ok=True)  # not its parents, which would land on the first disk
        check_mirror(self.folder, self._toml_path.parent)
        self._open.enter_context(recording_lock(self.folder))
        began = self._session
        writer = StoreWriter(
            store_path(self.folder),
            began.settings,
            began.steady_s,
            simulated=began.simulated,
            laptop_s=began.laptop_s,
        )
        self._open.enter_context(closing(writer))
        shutil.copyfile(self._toml_path, self.folder / "campaign.toml")
        return writer

    def _disconnect(self) -> None:
        self._writer = None
        with suppress(SofError):
            self._open.close()
