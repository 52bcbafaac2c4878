"""The wind as it was measured and as it was used, for each spell of driving."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from sof.arrays import FloatArray
from sof.flux.result.tables import Survey
from sof.flux.times import posix_s, utc_times
from sof.report.colours import INK, series_colour
from sof.report.ground.route import longitude_near
from sof.report.plots.chart import Axis, Chart, linear_axis
from sof.report.wording import fixed, period

_NEW_SPELL_AFTER_S = 4 * 3600
_MARGIN_S = 600
_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_SIZE = (380, 170)


@dataclass(frozen=True)
class WindFigure:
    period: str
    speed: Markup
    direction: Markup


def wind_keys(survey: Survey) -> list[tuple[str, str]]:
    """Return each wind source's label and colour."""
    keys = []
    for number, (name, records) in enumerate(survey.wind.groupby("wind_source", sort=False)):
        heights_m = records["height_m"].dropna()
        height = f" at {fixed(heights_m.median())} m" if len(heights_m) else ""
        keys.append((f"{name}{height}", series_colour(number)))
    return keys


def wind_figures(survey: Survey, drive_s: FloatArray) -> list[WindFigure]:
    if survey.wind.empty or not len(drive_s):
        return []
    spells = np.split(drive_s, np.flatnonzero(np.diff(drive_s) > _NEW_SPELL_AFTER_S) + 1)
    return [_figure(survey, spell[0], spell[-1]) for spell in spells]


def _figure(survey: Survey, first_s: float, last_s: float) -> WindFigure:
    margin_s = min(_MARGIN_S, max(60, (last_s - first_s) / 10))
    clock = _clock_axis(first_s - margin_s, last_s + margin_s)
    measured = [
        _within(records.assign(time_s=posix_s(records["time"])), clock)
        for _, records in survey.wind.groupby("wind_source", sort=False)
    ]
    transects = survey.transects
    used = _within(
        transects.assign(time_s=(posix_s(transects["start"]) + posix_s(transects["end"])) / 2), clock
    )
    speeds = np.concatenate(
        [*(part["speed_m_s"] for part in measured), used["wind_speed_m_s"], [0]], dtype=float
    )
    directions = np.concatenate(
        [*(part["from_deg"] for part in measured), used["wind_from_deg"], used["plume_from_deg"]], dtype=float
    )
    # Centred on the mean, so that a north wind is one line and not two at the edges.
    centre = float(np.angle(np.nansum(np.exp(1j * np.radians(directions))), deg=True))
    speed = Chart(clock, linear_axis(speeds, "Speed, m/s", margin=0.1), "Wind speed over time", *_SIZE)
    direction = Chart(clock, _compass_axis(directions, centre), "Wind direction over time", *_SIZE)

    def around(degrees: pd.Series) -> FloatArray:
        return longitude_near(degrees.to_numpy(dtype=float), centre)

    for number, part in enumerate(measured):
        time_s, size = part["time_s"].to_numpy(), 2 if len(part) > 30 else 4
        speed.dots(time_s, part["speed_m_s"].to_numpy(dtype=float), series_colour(number), size=size)
        direction.dots(time_s, around(part["from_deg"]), series_colour(number), size=size)
    time_s, size = used["time_s"].to_numpy(), 6 if len(used) <= 30 else 4
    speed.dots(time_s, used["wind_speed_m_s"].to_numpy(dtype=float), INK, size=size)
    direction.dots(time_s, around(used["plume_from_deg"]), INK, size=size + 5, hollow=True)
    direction.dots(time_s, around(used["wind_from_deg"]), INK, size=size)
    start, end = utc_times([first_s, last_s])
    return WindFigure(period(start, end, clock="%H:%M"), speed.svg(), direction.svg())


def _within(records: pd.DataFrame, clock: Axis) -> pd.DataFrame:
    return records[records["time_s"].between(clock.low, clock.high)]


def _clock_axis(first_s: float, last_s: float) -> Axis:
    rough_min = (last_s - first_s) / 60 / 7
    step_s = 60 * next(
        (step for step in _TICK_STEPS_MIN if step >= rough_min), 1440 * math.ceil(rough_min / 1440)
    )
    ticks_s = np.arange(math.ceil(first_s / step_s) * step_s, last_s, step_s)
    labels = utc_times(ticks_s).strftime("%m-%d" if step_s >= 86400 else "%H:%M")
    return Axis(first_s, last_s, tuple(zip(ticks_s.tolist(), labels, strict=True)), "Time, UTC")


def _compass_axis(directions: FloatArray, centre: float) -> Axis:
    plain = linear_axis(
        np.append(longitude_near(directions, centre), [centre - 20, centre + 20]), margin=0.08
    )
    step = next(step for step in (10, 15, 30, 45, 90, 180) if (plain.high - plain.low) / step <= 5)
    ticks = range(math.ceil(plain.low / step) * step, math.floor(plain.high) + 1, step)
    return Axis(
        plain.low, plain.high, tuple((at, f"{at % 360}°") for at in ticks), "Direction that it blows from"
    )
