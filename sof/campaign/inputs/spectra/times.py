"""When each scan began and how long it took, from whatever an index, a header or a name gives."""

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings.inputs import SpectraOptions
from sof.formats.reading import Notes, Stamp

_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


def scan_durations_s(
    stated_s: FloatArray, time_s: FloatArray, name: str, options: SpectraOptions, notes: Notes
) -> FloatArray:
    """Return the setting, or else what is stated, or else the usual step from one scan to the next."""
    if options.duration_s:
        return np.full(len(time_s), options.duration_s)
    known = np.isfinite(stated_s)
    if known.any():
        return np.where(known, stated_s, np.median(stated_s[known]))
    steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
    usual_s = round(float(np.median(steps_s)), 3) if len(steps_s) else 0.0
    notes.warn(
        f"{name} doesn't say how long a scan takes, so the usual {usual_s:g} s from one to the next was used. "
        + options.cure("duration_s")
    )
    return np.full(len(time_s), usual_s)


def starts_s(time_s: FloatArray, duration_s: FloatArray, stamp: Stamp | None, notes: Notes) -> FloatArray:
    notes.read_as["time stamps"] = (
        f"the {stamp or 'start'} of each scan, which usually takes {np.median(duration_s):g} s"
    )
    return time_s - _SHARE_BEFORE_STAMP[stamp or "start"] * duration_s
