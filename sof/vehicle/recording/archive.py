"""The queue in front of the run store: no device ever waits for the disk."""

import threading
from collections import deque
from collections.abc import Callable
from itertools import islice

from sof.errors import SofError
from sof.store.rows import EventRow, LineRow, ScanRow, SmallRow
from sof.store.writer import Receipt, StoreWriter
from sof.vehicle.health import Health

FLUSH_EVERY_S = 0.5
BACKLOG_BYTES = 512 * 2**20
_ROW_OVERHEAD_BYTES = 200
_SCANS_A_WRITE = 8
_ROWS_A_WRITE = 5000


class Archive:
    """Any thread adds; one thread calls `step`. What can't be written waits in memory for the next try."""

    def __init__(
        self,
        writer: StoreWriter,
        on_stored: Callable[[Receipt, ScanRow], None],
        backlog_bytes: int = BACKLOG_BYTES,
    ) -> None:
        self._writer, self._on_stored = writer, on_stored
        self._scans: deque[ScanRow] = deque()
        self._rows: deque[SmallRow] = deque()
        self._room_bytes = backlog_bytes
        self._lock = threading.Lock()
        self._urgent = threading.Event()
        self.problem = ""
        self.lost_scans = 0

    @property
    def waiting_scans(self) -> int:
        return len(self._scans)

    def health(self) -> Health:
        lost = f" {self.lost_scans} spectra were lost because memory was full too." if self.lost_scans else ""
        if not self.problem:
            return Health("ok", lost.strip())
        return Health(
            "fault",
            f"Make room on the disk, and leave the recorder running: {self.waiting_scans} spectra are waiting "
            f"in memory.{lost} {self.problem}",
        )

    def add(self, row: ScanRow | SmallRow) -> None:
        with self._lock:
            # Fixes, winds and marks are small, and the spectra that are waiting are useless without them.
            if _size_bytes(row) > self._room_bytes:
                self.lost_scans += isinstance(row, ScanRow)
                return
            self._room_bytes -= _size_bytes(row)
            if isinstance(row, ScanRow):
                self._scans.append(row)
            else:
                self._rows.append(row)
        if isinstance(row, ScanRow | EventRow):
            self._urgent.set()

    def step(self) -> None:
        self._urgent.wait(FLUSH_EVERY_S)
        self._urgent.clear()
        self.flush()

    def flush(self) -> None:
        """Write what is waiting, or leave the reason in `problem`."""
        more = True
        while more:
            with self._lock:
                scans = list(islice(self._scans, _SCANS_A_WRITE))
                rows = list(islice(self._rows, _ROWS_A_WRITE))
            try:
                receipts = self._writer.write(scans, rows) if scans or rows else []
            except SofError as error:
                self.problem = str(error)
                return
            with self._lock:
                for queue, count in ((self._scans, len(scans)), (self._rows, len(rows))):
                    self._room_bytes += sum(_size_bytes(queue.popleft()) for _ in range(count))
            for receipt, scan in zip(receipts, scans, strict=True):
                self._on_stored(receipt, scan)
            more = len(scans) == _SCANS_A_WRITE or len(rows) == _ROWS_A_WRITE
        self.problem = ""


def _size_bytes(row: ScanRow | SmallRow) -> int:
    return len(row.raw) + _ROW_OVERHEAD_BYTES if isinstance(row, ScanRow | LineRow) else 0
