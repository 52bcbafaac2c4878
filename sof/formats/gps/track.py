"""Fixes from any format as one clean track, and the GPS week rollover."""

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.flux.times import span_text, utc_times
from sof.formats.plausibility import check_dates, check_track
from sof.formats.reading import Notes
from sof.formats.time.stamps import DAY_S

# A receiver counts weeks in ten bits, so an old one may give a date this much too early.
WEEK_ROLLOVER_S = 1024 * 7 * DAY_S
FIELDS = ("latitude", "longitude", "altitude_m", "speed_m_s", "course_deg")


def track_frame(fixes: FloatArray, name: str, notes: Notes) -> pd.DataFrame:
    """Return the track for rows of POSIX time and `FIELDS`: sorted, and one row a time."""
    fixes = fixes.reshape(-1, 1 + len(FIELDS))
    fixes = fixes[np.isfinite(fixes[:, :3]).all(axis=1)]
    if not len(fixes):
        raise SofError(f"{name} holds no valid GPS fix. Check that the receiver could see the sky.")
    fixes = fixes[np.unique(np.round(fixes[:, 0], 3), return_index=True)[1]]
    frame = pd.DataFrame({"time": utc_times(fixes[:, 0]), **dict(zip(FIELDS, fixes[:, 1:].T, strict=True))})
    span = span_text(fixes[0, 0], fixes[-1, 0])
    notes.read_as["fixes"] = f"{len(frame):,}, from {span}"
    check_dates(fixes[:, 0], name, notes)
    check_track(fixes[:, 0], fixes[:, 1:3], name, notes)
    return notes.attach(frame)


def rollover_shift_s(time_s: FloatArray, near_s: float | FloatArray, within_s: float) -> FloatArray:
    """Return the whole rollovers that bring each time to within `within_s` of `near_s`, else zero."""
    shift_s = np.round((near_s - time_s) / WEEK_ROLLOVER_S) * WEEK_ROLLOVER_S
    return np.where(np.abs(time_s + shift_s - near_s) <= within_s, shift_s, 0.0)
