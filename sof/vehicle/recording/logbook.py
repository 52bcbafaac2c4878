"""The crew's buttons and the recorder's own events: acted on, stored, and remembered across a restart."""

import math
import threading
from pathlib import Path

from sof.errors import SofError
from sof.store.reader import Event, StoreReader, standing
from sof.store.rows import MARKS, EventKind, EventRow
from sof.store.schema import snapshot
from sof.vehicle.live.view import LiveView
from sof.vehicle.recording.archive import Archive
from sof.vehicle.rig import Rig

_WITH_TEXT = (EventKind.NOTE, EventKind.WIND, EventKind.NEW_REFERENCE, EventKind.UNDO)


class Logbook:
    def __init__(self, store: Path, rig: Rig, archive: Archive, view: LiveView) -> None:
        self._rig, self._archive, self._view = rig, archive, view
        self._lock = threading.Lock()
        self._marks: list[Event] = []  # those that stand, and each stop
        self._carry_on(store)

    @property
    def in_transect(self) -> bool:
        ends = (EventKind.TRANSECT_START, EventKind.TRANSECT_END, EventKind.STOP)
        last = next((mark.kind for mark in reversed(self._marks) if mark.kind in ends), None)
        return last == EventKind.TRANSECT_START

    @property
    def undoable(self) -> str | None:
        """The kind of mark that Undo would take back. It reaches no further than the last stop."""
        return next((mark.kind for mark in self._marks[-1:] if mark.kind in MARKS), None)

    def press(self, button: EventKind, text: str) -> None:
        """Do what the button says, or raise SofError with the reason why it makes no sense now."""
        with self._lock:
            self._press(button, text)

    def _press(self, button: EventKind, text: str) -> None:
        if button == EventKind.UNDO and not self.undoable:
            raise SofError("There is no mark to undo.")
        if button == EventKind.NOTE and not text.strip():
            raise SofError("The note is empty.")
        if button == EventKind.TRANSECT_END and not self.in_transect:
            raise SofError("No transect has been started.")
        if button in (EventKind.PARK, EventKind.TRACK):
            if self._rig.tracker is None:
                raise SofError("This campaign has no [devices.tracker].")
            (self._rig.tracker.park if button == EventKind.PARK else self._rig.tracker.resume)()
        if button == EventKind.UNDO:
            text = self.undoable or ""
        text = text.strip() if button in _WITH_TEXT else ""
        self.write(button, text)
        if button in (*MARKS, EventKind.UNDO):
            self._marks = standing([*self._marks, Event(math.nan, math.nan, button, text)])

    def write(self, kind: EventKind, text: str) -> None:
        text = text.encode(errors="replace").decode()  # half an emoji is not valid Unicode
        now_s = self._rig.timebase.now_s()
        utc_s = self._rig.clock.utc_s(now_s)
        self._archive.add(EventRow(now_s, utc_s, kind, text))
        self._view.add_to_log(utc_s, kind, text)

    def _carry_on(self, store: Path) -> None:
        """After a crash a marked transect is still open, and a tracker that the crew parked stays so."""
        with snapshot(store) as connection:
            events = StoreReader(connection).events(*EventKind) if connection else []
        self._marks = [event for event in events if event.kind in (*MARKS, EventKind.STOP)]
        parked = False
        for event in events:
            self._view.add_to_log(event.time_s, event.kind, event.text)
            if event.kind in (EventKind.PARK, EventKind.TRACK, EventKind.STOP):
                parked = event.kind == EventKind.PARK
        if parked and self._rig.tracker:
            self._rig.tracker.park()
