"""The wind as it was measured and as it was used: through time, and as a rose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from sof.arrays import FloatArray
from sof.flux.result.tables import Survey
from sof.flux.times import posix_s
from sof.report.colours import INK, SPEED_RAMP, WIND_RECORDS
from sof.report.ground.route import longitude_near
from sof.report.options import Operation
from sof.report.plots.chart import Axis, linear_axis, round_step
from sof.report.plots.timeline import Strip, TimeAxis
from sof.report.wording import compass, fixed

SECTORS = 16
SPEED_LIMITS_M_S = (2, 4, 6, 8)
_ROSE_RADIUS = 84
_HEIGHT = 78


@dataclass(frozen=True)
class WindFigure:
    """`keys` give each wind source's label and colour."""

    speed: Markup
    direction: Markup
    keys: list[tuple[str, str]]
    has_check: bool


@dataclass(frozen=True)
class WindRose:
    """`speeds_m_s` are the 5th and the 95th percentile."""

    svg: Markup
    keys: list[tuple[str, str]]
    commonest: str
    speeds_m_s: list[float]


def wind_figure(survey: Survey, time: TimeAxis, operations: Sequence[Operation]) -> WindFigure | None:
    if survey.wind.empty:
        return None
    # Only a road that passes downwind of its source can check the vane.
    is_check = survey.transects["valid"] & (survey.transects["role"] == "downwind")
    used = survey.transects.assign(plume_from_deg=survey.transects["plume_from_deg"].where(is_check))
    used_s = (posix_s(used["start"]) + posix_s(used["end"])) / 2
    measured = survey.wind[np.isfinite(time.at(posix_s(survey.wind["time"])))]
    speeds = np.concatenate([measured["speed_m_s"], used["wind_speed_m_s"], [0]], dtype=float)
    directions = np.concatenate(
        [measured["from_deg"], used["wind_from_deg"], used["plume_from_deg"]], dtype=float
    )
    # Centred on the mean, so that a north wind is one line and not two at the edges.
    centre = float(np.angle(np.nansum(np.exp(1j * np.radians(directions))), deg=True))
    speed = Strip(time, linear_axis(speeds, count=3, margin=0.05), "Wind speed over time", _HEIGHT)
    direction = Strip(time, _compass_axis(directions, centre), "Wind direction over time", _HEIGHT)
    for strip in (speed, direction):
        strip.operations([operation for operation in operations if not operation.source])

    def around(degrees: pd.Series) -> FloatArray:
        return longitude_near(degrees.to_numpy(dtype=float), centre)

    keys = []
    for number, (name, part) in enumerate(measured.groupby("wind_source", sort=False)):
        time_s, size = posix_s(part["time"]), 1.6 if len(part) > 60 else 4
        colour, heights_m = WIND_RECORDS[number % len(WIND_RECORDS)], part["height_m"].dropna()
        speed.dots(time_s, part["speed_m_s"].to_numpy(dtype=float), colour, size=size)
        direction.dots(time_s, around(part["from_deg"]), colour, size=size)
        keys.append((f"{name} at {fixed(heights_m.median())} m" if len(heights_m) else str(name), colour))
    size = 5.5 if len(used) <= 30 else 3.5
    speed.dots(used_s, used["wind_speed_m_s"].to_numpy(dtype=float), INK, size=size)
    direction.dots(used_s, around(used["plume_from_deg"]), INK, size=size + 3.5, hollow=True)
    direction.dots(used_s, around(used["wind_from_deg"]), INK, size=size)
    return WindFigure(speed.svg(), direction.svg(), keys, bool(used["plume_from_deg"].notna().any()))


def _compass_axis(directions: FloatArray, centre: float) -> Axis:
    plain = linear_axis(
        np.append(longitude_near(directions, centre), [centre - 20, centre + 20]), margin=0.05
    )
    step = next(step for step in (10, 15, 30, 45, 90, 180) if (plain.high - plain.low) / step <= 4.5)
    ticks = range(math.ceil(plain.low / step) * step, math.floor(plain.high) + 1, step)
    return Axis(plain.low, plain.high, tuple((at, f"{at % 360}°") for at in ticks))


def rose_percent(speed_m_s: FloatArray, from_deg: FloatArray) -> FloatArray:
    """Return the share of the winds in each sector, clockwise from north, and each class of speed."""
    counts = np.zeros((SECTORS, len(SPEED_LIMITS_M_S) + 1))
    sectors = np.rint(from_deg * SECTORS / 360).astype(int) % SECTORS
    np.add.at(counts, (sectors, np.digitize(speed_m_s, SPEED_LIMITS_M_S)), 1)
    return 100 * counts / len(speed_m_s)


def wind_rose(survey: Survey) -> WindRose | None:
    """The wind that was used for each spectrum of the accepted transects, or of all if none was."""
    points = survey.points.dropna(subset=["wind_speed_m_s", "wind_from_deg"])
    accepted = points[points["transect"].isin(survey.transects["transect"][survey.transects["valid"]])]
    points = accepted if len(accepted) else points
    if points.empty:
        return None
    speed_m_s, from_deg = (points[name].to_numpy(dtype=float) for name in ("wind_speed_m_s", "wind_from_deg"))
    percent = rose_percent(speed_m_s, from_deg)
    reach = percent.cumsum(axis=1)
    step = round_step(reach.max() / 2.5)
    rings = step * np.arange(1, math.ceil(reach.max() / step - 1e-9) + 1)
    scale = _ROSE_RADIUS / rings[-1]
    marks = [f'<circle class="grid" r="{ring * scale:.1f}"/>' for ring in rings]
    marks.append(
        f'<path class="grid" d="M-{_ROSE_RADIUS} 0H{_ROSE_RADIUS}M0 -{_ROSE_RADIUS}V{_ROSE_RADIUS}"/>'
    )
    for sector, speeds in np.argwhere(percent > 0)[::-1].tolist():  # the outer parts first
        marks.append(_petal(360 / SECTORS * sector, reach[sector, speeds] * scale, SPEED_RAMP[speeds]))
    away = np.radians(45 + 90 * np.argmin(np.roll(reach[:, -1], -1).reshape(4, -1)[:, :3].sum(axis=1)))
    labels = [(away, ring * scale, f"{ring:g} %") for ring in rings]
    labels += [(np.pi / 2 * turn, _ROSE_RADIUS + 9, letter) for turn, letter in enumerate("NESW")]
    marks += [
        f'<text x="{radius * np.sin(angle):.0f}" y="{3.5 - radius * np.cos(angle):.0f}">{text}</text>'
        for angle, radius, text in labels
    ]
    names = [f"{low}–{high}" for low, high in zip((0, *SPEED_LIMITS_M_S), SPEED_LIMITS_M_S, strict=False)]
    keys = zip([*names, f"over {SPEED_LIMITS_M_S[-1]}"], SPEED_RAMP, percent.sum(axis=0), strict=True)
    return WindRose(
        Markup(
            '<svg class="chart rose" viewBox="-100 -100 200 200" text-anchor="middle" role="img" '
            f'aria-label="Wind rose">{"".join(marks)}</svg>'
        ),
        [(f"{name} m/s", colour) for name, colour, share in keys if share],
        compass(45 * int(np.bincount(np.rint(from_deg / 45).astype(int) % 8).argmax())),
        np.percentile(speed_m_s, [5, 95]).tolist(),
    )


def _petal(from_deg: float, radius: float, colour: str) -> str:
    half = math.radians(0.45 * 360 / SECTORS)
    x, y = radius * math.sin(half), -radius * math.cos(half)
    outline = f"M0 0L{-x:.1f} {y:.1f}A{radius:.1f} {radius:.1f} 0 0 1 {x:.1f} {y:.1f}z"
    return f'<path d="{outline}" fill="{colour}" transform="rotate({from_deg:g})"/>'
