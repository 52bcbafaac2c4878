"""The flux of each crossing of the last while, from the survey analysis that `sof process` uses."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from sof.campaign.inputs.recorded import marked_transects, recorded_winds
from sof.campaign.settings import Campaign
from sof.flux.options import Transect
from sof.flux.road.tagging import tag
from sof.flux.survey import analyse
from sof.flux.times import posix_s, utc_times
from sof.processing.columns.setup import required_settings
from sof.retrieval.quality import OK
from sof.store.reader import StoreReader
from sof.vehicle.live.wind import NamedWind

WINDOW_S = 1800.0
# A crossing this near the old end of the window may be cut by it, so its last result stands.
SETTLED_S = 600.0
FEWEST_SPECTRA = 8
LEAD_IN_S = 120.0
UNDER_WAY_S = 10.0
PATIENCE_S = 60.0
WIND_LEAD_IN_S = 3 * 3600.0
SPOILT = "a new reference was taken in the plume"
_RATE_FIELDS = ["flux_kg_h", "uncertainty_kg_h", "detection_limit_kg_h", "detected", "valid", "reason"]


class Recorded(NamedTuple):
    gps: pd.DataFrame
    winds: list[NamedWind]
    marked: tuple[Transect, ...]


def tagged(campaign: Campaign, times_s: Sequence[float], gps: pd.DataFrame) -> pd.DataFrame:
    _, air = required_settings(campaign)
    max_gap_s = campaign.settings.quality.max_gps_gap_s
    return tag(
        utc_times(times_s),
        gps,
        temperature_c=air.temperature_c,
        pressure_hpa=air.pressure_hpa,
        max_gap_s=max_gap_s,
    )


class LiveCrossings:
    """Looks at a sliding window, so that its time and memory stay the same all day."""

    def __init__(self, campaign: Campaign, *, is_resumed: bool) -> None:
        self._campaign, self._is_resumed = campaign, is_resumed
        self._times_s: deque[float] = deque()
        self._rows: deque[dict[str, Any]] = deque()

    @property
    def settled_until_s(self) -> float:
        return self._times_s[-1] - WINDOW_S + SETTLED_S if self._times_s else 0.0

    @property
    def has_rows(self) -> bool:
        return bool(self._rows)

    @property
    def whole_since_s(self) -> float:
        """Crossings that end later than this are judged here. After a restart the first may be cut short."""
        return max(self.settled_until_s, self._times_s[0] + (SETTLED_S if self._is_resumed else 0.0))

    def add(self, time_s: float, row: dict[str, Any]) -> None:
        while self._times_s and self._times_s[-1] >= time_s:  # the clock was set back
            self._times_s.pop()
            self._rows.pop()
        self._times_s.append(time_s)
        self._rows.append(row)
        while self._times_s[0] < time_s - WINDOW_S:
            self._times_s.popleft()
            self._rows.popleft()

    def inputs(self, reader: StoreReader, from_files: list[NamedWind]) -> Recorded:
        since_s = self._times_s[0] - LEAD_IN_S if self._times_s else math.inf
        marked, _ = marked_transects(reader, self._campaign.settings.transects)
        recent = [(name, wind[posix_s(wind["time"]) > since_s - WIND_LEAD_IN_S]) for name, wind in from_files]
        winds = [(name, wind) for name, wind in recent if len(wind)] + recorded_winds(reader, since_s)
        return Recorded(reader.gps(since_s), winds, marked)

    def ended(self, recorded: Recorded, spoilt_s: Sequence[float]) -> list[dict[str, Any]]:
        """Return the crossings that are over, with their rates or the reason why they have none."""
        if len(self._rows) < FEWEST_SPECTRA:
            return []
        settings, first_s, last_s = self._campaign.settings, self._times_s[0], self._times_s[-1]
        transects = tuple(
            transect
            for transect in (*settings.transects, *recorded.marked)
            if transect.end.timestamp() > max(first_s, self.settled_until_s)
            and transect.start.timestamp() < last_s
        )
        campaign = replace(self._campaign, settings=settings.model_copy(update={"transects": transects}))
        columns = tagged(campaign, self._times_s, recorded.gps).join(pd.DataFrame(self._rows))
        survey = analyse(columns, settings.species, recorded.winds, campaign.settings, quick=True)
        # Shade, or a fix that is late, does not end a crossing at once.
        usable = (columns.filter(regex="quality$") == OK).any(axis=1) & columns["latitude"].notna()
        heard_s = max([last_s - PATIENCE_S, *compress(self._times_s, usable)])
        crossings = []
        for transect in survey.transects.itertuples():
            end_s = transect.end.timestamp()
            rates = survey.fluxes[survey.fluxes["transect"] == transect.transect].set_index("species")
            may_go_on = transect.origin == "found" and end_s > heard_s - UNDER_WAY_S
            if any(transect.start.timestamp() <= time_s <= end_s for time_s in spoilt_s):
                rates = rates.assign(valid=False, reason=SPOILT)
            if end_s > self.settled_until_s and (rates["valid"].all() or not may_go_on):
                crossings.append(_described(transect, rates))
        return crossings


def _described(transect: Any, rates: pd.DataFrame) -> dict[str, Any]:
    start, end = (transect.start, transect.end)
    if not pd.isna(transect.plume_start):
        start, end = transect.plume_start, transect.plume_end
    reason = "" if rates["valid"].any() else rates["reason"].iloc[0]
    return {
        "start": transect.start,
        "end": transect.end,
        "middle": start + (end - start) / 2,
        "source": transect.source,
        "valid": bool(rates["valid"].any()),
        "reason": reason if reason == SPOILT else transect.reason or reason,
        "species": rates[_RATE_FIELDS].to_dict("index"),
    }
