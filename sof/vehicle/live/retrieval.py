"""Each spectrum's columns and the air that it shows, with the crew's wishes for a new reference."""

import copy
from typing import Any, NamedTuple

from sof.campaign.settings import Campaign
from sof.formats.spectra.entries import SpectrumEntry
from sof.processing.columns.library import choose_library
from sof.processing.columns.live import LiveColumns
from sof.vehicle.failures import describe_failure
from sof.vehicle.live.plume_watch import PlumeWatch

CONFIRMED = "confirmed"
PUT_OFF = "New reference was pressed in the plume. It will be taken when the air is clean. Undo cancels it."
TAKEN_IN_PLUME = (
    "The new reference was taken in the plume, so this crossing shows no flux here. "
    "Take another in clean air."
)


class ReferenceMark(NamedTuple):
    time_s: float
    text: str


class LiveRetrieval:
    """A reference taken in a plume hides that much gas. So one that is asked for there waits for clean air."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        settings = campaign.settings
        self.watch = PlumeWatch(settings.species, settings.acceptance.min_clean_margin_percent / 100)
        self.columns: LiveColumns | None = None
        self.is_practice = False
        self.spoilt_s: tuple[float, ...] = ()
        self.awaits_clean_air = self._collecting = False
        self._reference = 0

    def copy(self) -> "LiveRetrieval":
        twin = copy.copy(self)
        twin.watch, twin.columns = copy.deepcopy(self.watch), self.columns and self.columns.copy()
        return twin

    def ask_for_reference(self, mark: ReferenceMark) -> str:
        """Return a warning, or ""."""
        self.awaits_clean_air = self._collecting = False
        if mark.text == CONFIRMED and self.watch.in_plume and self.columns:
            self.columns.new_reference()
            self.spoilt_s = (*self.spoilt_s[-20:], mark.time_s)
            return TAKEN_IN_PLUME
        self.awaits_clean_air = True
        self._collect_if_clean()
        return PUT_OFF if self.watch.in_plume else ""

    def fields(self, entry: SpectrumEntry, time_s: float, sun_elevation_deg: float) -> dict[str, Any]:
        if entry.problem:
            return {"quality": entry.problem}
        try:
            first = None if self.columns else entry.source.decode(entry.source.raw())
        except Exception as error:
            return {"quality": f"unreadable: {describe_failure(error)}"}
        if self.columns is None:
            library = choose_library(self._campaign, None, first)
            self.columns, self.is_practice = LiveColumns(self._campaign, library), library.is_practice
        stage = "unreadable"
        try:
            spectra, stage = self.columns.read(entry.source), "not fitted"
            fields = self.columns.add(spectra, time_s, sun_elevation_deg, entry.name)
        except Exception as error:  # a restart would only meet the same spectrum again
            return {"quality": f"{stage}: {describe_failure(error)}"}
        if fields["reference"] != self._reference:
            self._reference, self._collecting = fields["reference"], False
        return fields

    def tend(self) -> None:
        """Do what can wait until the spectrum's row has been sent."""
        if self.columns:
            self._collect_if_clean()
            self.columns.tend()

    def _collect_if_clean(self) -> None:
        """The reference is made of the next few spectra, so a plume that begins among them starts it afresh."""
        is_clean = not (self.watch.in_plume or self.watch.is_doubtful)
        if self.columns and ((self.awaits_clean_air and is_clean) or (self._collecting and not is_clean)):
            self.columns.new_reference()
            self.awaits_clean_air, self._collecting = False, True
