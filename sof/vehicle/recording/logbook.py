"""The crew's buttons and the recorder's own events: acted on, stored, and remembered across a restart."""

from pathlib import Path

from sof.errors import SofError
from sof.store.reader import StoreReader
from sof.store.rows import EventKind, EventRow
from sof.store.schema import snapshot
from sof.vehicle.live.view import LiveView
from sof.vehicle.recording.archive import Archive
from sof.vehicle.rig import Rig


class Logbook:
    def __init__(self, store: Path, rig: Rig, archive: Archive, view: LiveView) -> None:
        self._rig, self._archive, self._view = rig, archive, view
        self.in_transect = False
        self._carry_on(store)

    def press(self, button: EventKind, text: str) -> None:
        """Do what the button says, or raise SofError with the reason why it makes no sense now."""
        if button == EventKind.NOTE and not text.strip():
            raise SofError("The note is empty.")
        if button == EventKind.TRANSECT_END and not self.in_transect:
            raise SofError("No transect has been started.")
        if button in (EventKind.PARK, EventKind.TRACK):
            if self._rig.tracker is None:
                raise SofError("This campaign has no [devices.tracker].")
            (self._rig.tracker.park if button == EventKind.PARK else self._rig.tracker.resume)()
        if button in (EventKind.TRANSECT_START, EventKind.TRANSECT_END):
            self.in_transect = button == EventKind.TRANSECT_START
        self.write(button, text.strip() if button == EventKind.NOTE else "")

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
        parked = False
        for event in events:
            self._view.add_to_log(event.time_s, event.kind, event.text)
            if event.kind in (EventKind.TRANSECT_START, EventKind.TRANSECT_END, EventKind.STOP):
                self.in_transect = event.kind == EventKind.TRANSECT_START
            if event.kind in (EventKind.PARK, EventKind.TRACK, EventKind.STOP):
                parked = event.kind == EventKind.PARK
        if parked and self._rig.tracker:
            self._rig.tracker.park()
