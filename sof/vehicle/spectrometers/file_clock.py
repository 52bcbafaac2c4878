"""When the files of a watched folder were written, though its listing may be old and its clock wrong."""

import itertools
import math
from collections import deque
from typing import NamedTuple

from sof.vehicle.spectrometers.interface import LATENESS_S

# Windows keeps a share's listing for 10 s. Files that are far later than that were copied in.
LONGEST_LAG_S = 60.0
# Some file systems date to the nearest 2 s.
DATE_STEP_S = 2.5
SIGHTINGS_KEPT = 30


class _Sighting(NamedTuple):
    """One look that showed changes. `least_s` and `most_s` bound steady time minus the files' clock."""

    least_s: float
    most_s: float
    spread_s: float


class FileClock:
    """A file is timed by its arrival where that is prompt, and otherwise by its own date.

    Dates are tied to steady time from both sides: a file was written before the look that showed it,
    and after the last listing that was seen to be fresh. That leaves at most half a scan period of doubt.
    """

    def __init__(self, speed: float, scan_s: float) -> None:
        self._speed, self._scan_s = speed, scan_s
        self._sightings: deque[_Sighting] = deque(maxlen=SIGHTINGS_KEPT)
        self._cached: deque[bool] = deque(maxlen=SIGHTINGS_KEPT)
        self._fresh_s = -math.inf
        self._prompt_offset_s: float | None = None

    @property
    def lag_s(self) -> float:
        """How much later than usual a file may show, because the listing is cached."""
        return max(one.spread_s for one in self._sightings) + self._scan_s if self._is_cached else 0.0

    @property
    def _is_cached(self) -> bool:
        return sum(self._cached) >= 2

    def times(self, dates_ns: list[int], looked_s: float, now_s: float) -> list[tuple[float, str]]:
        """Return when each file changed, and any doubt. None showed at `looked_s`, and all do at `now_s`."""
        dates_s = [date_ns * 1e-9 * self._speed for date_ns in dates_ns]
        middle_s, blind_s = (looked_s + now_s) / 2, now_s - looked_s
        if doubt := self._sight(sorted(dates_s), looked_s, now_s):
            return [(middle_s, doubt)] * len(dates_s)
        if self._is_cached:
            offset_s = self._offset_s(sorted(dates_s))
            return [(date_s + offset_s, "") for date_s in dates_s]
        if len(dates_s) == 1 and blind_s <= 1:
            self._prompt_offset_s = middle_s - dates_s[0]
            return [(middle_s, "")]
        return [self._after_break(date_s, middle_s, blind_s) for date_s in dates_s]

    def _sight(self, dates_s: list[float], looked_s: float, now_s: float) -> str:
        sighting = _Sighting(self._fresh_s - dates_s[0], now_s - dates_s[-1], dates_s[-1] - dates_s[0])
        last = self._sightings[-1] if self._sightings else None
        blind_s, longest_s = now_s - looked_s, LONGEST_LAG_S * self._speed
        jump_s = abs(sighting.most_s - last.most_s) if last else 0.0
        self._fresh_s = looked_s
        self._sightings.append(sighting._replace(spread_s=min(max(sighting.spread_s, jump_s), longest_s)))
        if max(jump_s, sighting.spread_s) > blind_s + longest_s:
            self._prompt_offset_s = None
            if len(dates_s) > 1:
                return "time uncertain: it came with others, and their dates don't fit the earlier files'"
        elif sighting.spread_s > blind_s + self._scan_s / 2:
            self._cached.extend([True, True])
        else:  # one jump is a clock that was set
            self._cached.append(jump_s > blind_s + DATE_STEP_S * self._speed)
        return ""

    def _offset_s(self, dates_s: list[float]) -> float:
        least_s, most_s = -math.inf, math.inf
        for older in reversed(self._sightings):
            if older.least_s > most_s or older.most_s < least_s:
                break  # the files' clock has been set since, or has drifted
            least_s, most_s = max(least_s, older.least_s), min(most_s, older.most_s)
        period_s = min((b - a for a, b in itertools.pairwise(dates_s)), default=self._scan_s)
        return (min(max(least_s, most_s - period_s), most_s) + most_s) / 2

    def _after_break(self, date_s: float, middle_s: float, blind_s: float) -> tuple[float, str]:
        for offset_s in (self._prompt_offset_s, self._offset_s([date_s]) if blind_s > self._scan_s else None):
            if offset_s is not None and abs(date_s + offset_s - middle_s) < blind_s / 2 + 1:
                return date_s + offset_s, ""
        if blind_s <= LATENESS_S * self._speed:
            return middle_s, ""
        return middle_s, f"time uncertain: it came during {blind_s:.0f} s in which the folder was not seen"
