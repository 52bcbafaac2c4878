"""UTC times as POSIX seconds and back, and as text for messages."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sof.arrays import FloatArray


def posix_s(times: Any) -> FloatArray:
    """Return NaN for NaT. Times must carry a zone."""
    if len(times) == 0:
        return np.empty(0)
    utc = pd.DatetimeIndex(times).tz_convert(None).to_numpy()
    return (utc - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def utc_times(times_s: ArrayLike) -> pd.DatetimeIndex:
    microseconds = np.round(np.asarray(times_s, dtype=float) * 1e6)
    return pd.DatetimeIndex(microseconds.astype("datetime64[us]"), tz=UTC)


def span_text(first_s: float, last_s: float) -> str:
    first, last = utc_times([first_s, last_s])
    return f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
