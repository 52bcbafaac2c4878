"""The crew's marks, notes and typed winds."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sof.flux.options import CREW_REASON, Transect
from sof.flux.times import utc_times
from sof.store.reader import Event
from sof.store.rows import EventKind

TYPED_WIND_NAME = "typed in by the crew"
_TYPED_WIND = re.compile(r"([\d.e+-]+) m/s from ([\d.e+-]+) degrees(?: at ([\d.e+-]+) m)?")
_WIND_HOLDS_S, _WIND_REACHES_BACK_S, _WIND_EVERY_S = 3600.0, 600.0, 30.0


def reference_times_s(events: Iterable[Event]) -> list[float]:
    marks = (event for event in events if event.kind == EventKind.NEW_REFERENCE)
    return sorted(mark.time_s for mark in marks if not math.isnan(mark.time_s))


def transects_of(
    events: Iterable[Event], listed: Sequence[Transect]
) -> tuple[tuple[Transect, ...], list[str]]:
    """Pair each end mark with the last start before it, and say which marks had no partner.

    The analyst has the last word: a marked transect gives way to any that campaign.toml lists over it,
    and all of them give way to a complete list.
    """
    marked, lone = [], []
    start: Event | None = None
    for mark in events:
        if mark.kind in (EventKind.TRANSECT_START, EventKind.STOP):
            lone += [start] if start else []
            start = mark if mark.kind == EventKind.TRANSECT_START else None
        elif mark.kind == EventKind.TRANSECT_END:
            if start and mark.time_s > start.time_s + 1e-3:
                begun, ended = dated(start)[0], dated(mark)[0]
                marked.append(Transect(start=begun, end=ended, action="add", reason=CREW_REASON))
            else:
                lone.append(mark)
            start = None
    lone += [start] if start else []
    warnings = [
        f'The crew\'s mark "{mark.kind}" at {dated(mark)[0]:%Y-%m-%d %H:%M:%S} UTC has no partner '
        "with a GPS time, and was not used."
        for mark in lone
    ]
    kept = [
        mark
        for mark in marked
        if not any(not own.action or (own.start < mark.end and mark.start < own.end) for own in listed)
    ]
    return tuple(kept), warnings


def typed_winds(events: Iterable[Event]) -> list[tuple[str, pd.DataFrame]]:
    """Each entry holds until the next or for an hour, and reaches ten minutes back where no other holds."""
    entries = sorted(
        (event.time_s, *(float(number or "nan") for number in typed.groups()))
        for event in events
        if event.kind == EventKind.WIND and event.time_s > 0 and (typed := _TYPED_WIND.fullmatch(event.text))
    )
    rows, free_from_s = [], -math.inf
    for place, (time_s, *wind) in enumerate(entries):
        until_s = min([time_s + _WIND_HOLDS_S, *(later[0] for later in entries[place + 1 : place + 2])])
        from_s = max(time_s - _WIND_REACHES_BACK_S, free_from_s)
        rows += [(moment_s, *wind) for moment_s in np.arange(from_s, until_s, _WIND_EVERY_S)]
        free_from_s = until_s
    frame = pd.DataFrame(rows, columns=["time", "speed_m_s", "from_deg", "height_m"], dtype=float)
    return by_height(TYPED_WIND_NAME, [frame.assign(time=utc_times(frame["time"]), interval_s=math.nan)])


def by_height(name: str, winds: Iterable[pd.DataFrame]) -> list[tuple[str, pd.DataFrame]]:
    """Name a source for each height, because two heights in one would be taken for a profile."""
    parts = [part for wind in winds for _, part in wind.groupby("height_m", dropna=False, sort=False)]
    return [
        (f"{name} ({place + 1})" if place else name, part.reset_index(drop=True))
        for place, part in enumerate(parts)
    ]


def dated(event: Event) -> tuple[datetime, str]:
    if math.isnan(event.time_s):
        return datetime.fromtimestamp(event.laptop_s, UTC), f"{event.text} (timed by the laptop's clock)"
    return datetime.fromtimestamp(event.time_s, UTC), event.text
