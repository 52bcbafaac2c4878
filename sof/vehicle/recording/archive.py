"""The queue in front of the run store: no device ever waits for the disk."""

import threading
from collections import deque
from collections.abc import Callable
from itertools import islice

from sof.errors import SofError
from sof.store.rows import EventKind, EventRow, LineRow, ScanRow, SmallRow
from sof.store.writer import Receipt, StoreWriter
from sof.vehicle.health import Health
from sof.vehicle.recording.mirror import Mirror

FLUSH_EVERY_S = 0.5
BACKLOG_BYTES = 512 * 2**20
_ROW_OVERHEAD_BYTES = 200
_SCANS_A_WRITE = 8
_ROWS_A_WRITE = 5000


class Archive:
    """Any thread adds; one thread calls `step`.

    What the store can't take spills to the mirror, or else waits in memory for the next try.
    """

    def __init__(
        self,
        writer: StoreWriter,
        on_stored: Callable[[Receipt, ScanRow], None],
        backlog_bytes: int = BACKLOG_BYTES,
        mirror: Mirror | None = None,
    ) -> None:
        self._writer, self._on_stored, self._mirror = writer, on_stored, mirror
        self._spill: EventRow | None = None  # for the store, once it has room again
        self._spilled_scans = 0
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
        if not self.problem and self._spill and self._mirror:
            return Health(
                "fault",
                f"Saving to the mirror {self._mirror.folder} alone: nothing is lost, but the live results "
                f"pause. Make room on the campaign's disk.{lost}",
            )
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
                receipts = self._write(scans, rows) if scans or rows else []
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

    def _write(self, scans: list[ScanRow], rows: list[SmallRow]) -> list[Receipt]:
        try:
            receipts = self._writer.write(scans, [*rows, self._spill] if self._spill else rows)
        except SofError as error:
            if self._mirror is None:
                raise
            return self._spill_over(self._mirror, scans, rows, error)
        self._spill = None
        if self._mirror:
            self._mirror.follow(scans, rows, [receipt.name for receipt in receipts])
        return receipts

    def _spill_over(
        self, mirror: Mirror, scans: list[ScanRow], rows: list[SmallRow], cause: SofError
    ) -> list[Receipt]:
        try:
            receipts, self._writer.last_number = mirror.take(scans, rows, self._writer.last_number)
        except SofError:
            raise cause from None
        self._spilled_scans += len(scans)
        text = f"While the campaign's disk was full, {self._spilled_scans} spectra went to {mirror.folder} alone."
        self._spill = EventRow([*rows, *scans][-1].steady_s, None, EventKind.SPILL, text)
        return [receipt._replace(id=None) for receipt in receipts]


def _size_bytes(row: ScanRow | SmallRow) -> int:
    return len(row.raw) + _ROW_OVERHEAD_BYTES if isinstance(row, ScanRow | LineRow) else 0
