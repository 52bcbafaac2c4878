"""The wind on the vehicle: files that a logger is still writing, and which source speaks for the present."""

import math
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sof.campaign.inputs.files import load_winds
from sof.campaign.inputs.recorded.marks import TYPED_WIND_NAME
from sof.campaign.paths import named_files
from sof.campaign.settings import Campaign
from sof.campaign.settings.inputs import WindFile
from sof.flux.geometry import bearing_deg, vector
from sof.flux.times import posix_s
from sof.flux.wind.records import CALM_M_S, MAX_SPACING_S
from sof.vehicle.failures import describe_failure

NamedWind = tuple[str, pd.DataFrame]

MEAN_OVER_S = 25.0
# A logger writes a mean after its interval, and may hold rows back for a while.
FRESH_INTERVALS, FRESH_S = 2.0, 60.0
SHOWN_HEIGHT_M = 50.0
READING_SHARE = 0.05


@dataclass(frozen=True)
class PresentWind:
    """`from_deg` is None in a calm."""

    source: str
    utc_s: float
    speed_m_s: float
    from_deg: float | None
    height_m: float | None
    typed: bool


class FollowedFile:
    """One wind of [inputs], read again whenever it changes. While it can't be read, its last rows stand."""

    def __init__(self, campaign: Campaign, entry: WindFile) -> None:
        inputs = campaign.settings.inputs.model_copy(update={"wind": (entry,)})
        self._campaign = replace(campaign, settings=campaign.settings.model_copy(update={"inputs": inputs}))
        self._typed = entry.file
        self.wind: NamedWind | None = None
        self._problem = ""
        self._version: object = None
        self._due_s = 0.0

    def read(self) -> NamedWind:
        """Return all that it holds now. Raises SofError."""
        return load_winds(self._campaign)[0]

    def trouble(self, now_s: float) -> str:
        """Return why it gives no wind for the present, or ""."""
        if self.wind and present_wind([self.wind], now_s):
            return ""
        if self._problem or not self.wind or self.wind[1].empty:
            return self._problem
        minutes = (now_s - self.wind[1]["time"].max().timestamp()) / 60
        return (
            f"{self.wind[0]} ends {abs(minutes):,.0f} min {'ago' if minutes > 0 else 'from now'}, and has no wind "
            "for the present. Check its logger and its time zone."
        )

    def refresh(self) -> None:
        began_s = time.monotonic()
        if began_s < self._due_s:
            return
        try:
            ends = [
                (path, *_size_and_tail(path)) for path in named_files(self._campaign, self._typed, "wind")
            ]
            if ends == self._version:
                return
            self._version = ends
            name, frame = self.read()
            # Cut after "32", a row would say 32 degrees for 320.
            if _ends_within_a_line(ends[-1][2]) or _size_and_tail(ends[-1][0]) != ends[-1][1:]:
                frame = frame[frame["time"] < frame["time"].max()]
            self.wind, self._problem = (name, frame), ""
        except Exception as error:  # the other winds, and the columns, go on without it
            self._problem, self._version = describe_failure(error), None
        self._due_s = began_s + (time.monotonic() - began_s) / READING_SHARE


def _size_and_tail(path: Path) -> tuple[int, bytes]:
    """From the file itself: Windows updates a folder's entry only when the writer closes the file."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 256, 0))
        return size, file.read()


def _ends_within_a_line(tail: bytes) -> bool:
    letters = tail.replace(b"\0", b"")  # UTF-16 has one beside each
    is_text = not re.search(rb"[\x01-\x08\x0e-\x1f]", letters)
    return is_text and not letters.endswith((b"\n", b"\r"))


def present_wind(winds: Sequence[NamedWind], now_s: float) -> PresentWind | None:
    """Return the first source that is up to date. Of the winds typed in, the latest counts."""
    fresh = [wind for name, frame in winds if (wind := _latest(name, frame, now_s))]
    return min(fresh, key=lambda wind: (wind.typed, -wind.utc_s * wind.typed), default=None)


def _latest(name: str, frame: pd.DataFrame, now_s: float) -> PresentWind | None:
    if frame.empty:
        return None
    time_s, is_typed = posix_s(frame["time"]), name.startswith(TYPED_WIND_NAME)
    speed_m_s, from_deg, height_m = (
        frame.reindex(columns=["speed_m_s", "from_deg", "height_m"]).to_numpy(float).T
    )
    vectors = np.where(np.isnan(from_deg) & (speed_m_s < CALM_M_S), 0, vector(speed_m_s, from_deg))
    spacings_s = np.diff(np.unique(time_s[-2000:]))
    spacing_s = min(float(np.median(spacings_s)), MAX_SPACING_S) if len(spacings_s) else 600.0
    age_s = now_s - time_s
    rows = np.isfinite(vectors) & (age_s > -3) & (age_s < FRESH_INTERVALS * spacing_s + FRESH_S)
    if not rows.any():
        return None
    rows &= age_s <= age_s[rows].min() + (0 if is_typed else MEAN_OVER_S)
    shown_m = None
    if np.isfinite(height_m[rows]).any():
        shown_m = float(height_m[rows][np.nanargmin(np.abs(height_m[rows] - SHOWN_HEIGHT_M))])
        rows &= np.isclose(height_m, shown_m, rtol=0.05)
    mean = vectors[rows].mean()
    direction = float(bearing_deg(mean)) if not math.isclose(abs(mean), 0, abs_tol=0.05) else None
    return PresentWind(name, float(time_s[rows].max()), float(abs(mean)), direction, shown_m, is_typed)
