"""Another maker's program, which saves each scan to a folder, and not all at once."""

import contextlib
from pathlib import Path

from sof.simulation.devices.opus import FILES_KEPT
from sof.simulation.devices.server import Detector
from sof.simulation.devices.stand_in import StandIn
from sof.vehicle.clock import Timebase

WRITING_S = 0.1


class FolderStandIn(StandIn):
    """Like a network share: unplugged, its folder is gone, and new files show only every `listing_cache_s`."""

    def __init__(self, detector: Detector, timebase: Timebase, scan_s: float, parent: Path) -> None:
        super().__init__(timebase)
        self.folder = parent / "scans"
        self.folder.mkdir()
        self.measurements = 0
        self.listing_cache_s = 0.0
        self._unlisted = parent / "unlisted"
        self._unlisted.mkdir()
        self._listed_s = timebase.now_s()
        self._detector, self._scan_s = detector, scan_s

    def _run(self) -> None:
        hidden = self.folder.with_name("unplugged")
        while self._scan():
            with contextlib.suppress(OSError):  # a full disk costs it the file, and no more
                source, target = (self.folder, hidden) if self.fault == "unplugged" else (hidden, self.folder)
                if source.exists():
                    source.rename(target)
                if content := self._over_the_wire(self._detector(self._scan_s)):
                    self._save(content)

    def _scan(self) -> bool:
        """Let a scan's time pass, refresh the listing when that is due, and return whether to go on."""
        end_s = self._timebase.now_s() + self._scan_s
        while self.listing_cache_s and (due_s := self._listed_s + self.listing_cache_s) < end_s:
            if not self._pause(due_s - self._timebase.now_s()):
                return False
            self._listed_s = self._timebase.now_s()
            with contextlib.suppress(OSError):
                for path in sorted(self._unlisted.iterdir()):
                    path.replace(self.folder / path.name)
        return self._pause(end_s - self._timebase.now_s())

    def _save(self, content: bytes) -> None:
        self.measurements += 1
        (self.folder / f"sun_{self.measurements - FILES_KEPT:05d}.spc").unlink(missing_ok=True)
        folder = self._unlisted if self.listing_cache_s else self.folder
        with (folder / f"sun_{self.measurements:05d}.spc").open("wb", buffering=0) as file:
            file.write(content[: len(content) // 2])
            self._pause(WRITING_S)
            file.write(content[len(content) // 2 :])
