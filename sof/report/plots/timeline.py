"""Strips that share one axis of time, with the nights left out.

Marks are placed in per cent of the width, so a strip fills a phone or a page and its text keeps its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from html import escape

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from sof.arrays import FloatArray
from sof.report.options import Operation
from sof.report.plots.chart import Axis
from sof.report.wording import day_text

_NEW_SPELL_AFTER_S = 4 * 3600
_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MOST_TICKS, _MOST_TICKS_ON_A_PHONE, _MOST_DATES = 14, 6, 6
_MARKER_WIDTH_PERCENT = 5.0


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Each spell of driving has a row of `spells_s` (its ends in time) and of `percent` (its ends on the page)."""

    spells_s: FloatArray
    percent: FloatArray
    zone: tzinfo

    @classmethod
    def of(cls, drive_s: FloatArray, zone: tzinfo) -> "TimeAxis":
        parts = np.split(drive_s, np.flatnonzero(np.diff(drive_s) > _NEW_SPELL_AFTER_S) + 1)
        spells_s = np.array([(part[0], part[-1]) for part in parts])
        lengths_s = np.diff(spells_s).ravel()
        # A short spell is widened, so that its date has room.
        margins_s = np.maximum(np.maximum(0.02 * lengths_s, 30), (0.5 * lengths_s.max() - lengths_s) / 2)
        spells_s += np.outer(np.minimum(margins_s, _NEW_SPELL_AFTER_S / 2.1), [-1, 1])
        gap = min(1.5, 20 / len(parts))
        lengths_s = np.diff(spells_s).ravel()
        widths = lengths_s / lengths_s.sum() * (100 - gap * (len(parts) - 1))
        rights = np.cumsum(widths + gap) - gap
        return cls(spells_s, np.column_stack([rights - widths, rights]), zone)

    def at(self, time_s: ArrayLike) -> FloatArray:
        """Return per cent of the width, and NaN outside the spells."""
        times_s = np.asarray(time_s, dtype=float)
        is_shown = np.searchsorted(self.spells_s.ravel(), times_s) % 2 == 1
        return np.where(is_shown, np.interp(times_s, self.spells_s.ravel(), self.percent.ravel()), np.nan)

    def spans(self, first_s: float, last_s: float) -> list[tuple[float, float]]:
        """Return the left and right of each part of an interval that is shown."""
        ends = np.interp([first_s, last_s], self.spells_s.ravel(), self.percent.ravel())
        shown = (self.spells_s[:, 0] <= last_s) & (self.spells_s[:, 1] >= first_s)
        return [(max(ends[0], left), min(ends[1], right)) for left, right in self.percent[shown].tolist()]

    def svg(self) -> Markup:
        ticks = self._ticks()
        marks = [f'<line class="frame" x1="{at:.2f}%" x2="{at:.2f}%" y2="4"/>' for at, _ in ticks]
        last_on_a_phone = -math.inf
        for at, text in ticks:
            has_room = at - last_on_a_phone >= 80 / _MOST_TICKS_ON_A_PHONE
            last_on_a_phone = at if has_room else last_on_a_phone
            marks.append(
                f'<text x="{at:.2f}%" y="15" class="{"" if has_room else "wide-only"}">{text}</text>'
            )
        step = math.ceil(len(self.spells_s) / _MOST_DATES)
        for spell_s, middle in zip(self.spells_s[::step], self.percent.mean(axis=1)[::step], strict=True):
            day = day_text(datetime.fromtimestamp(spell_s.mean(), self.zone))
            marks.append(f'<text class="date" x="{middle:.2f}%" y="{28 if ticks else 15}">{day}</text>')
        return _svg(31 if ticks else 18, "Time", f'<g text-anchor="middle">{"".join(marks)}</g>')

    def _ticks(self) -> list[tuple[float, str]]:
        rough_min = np.diff(self.spells_s).sum() / 60 / _MOST_TICKS
        step_s = 60 * next((step for step in _TICK_STEPS_MIN if step >= rough_min), _TICK_STEPS_MIN[-1])
        if step_s > np.diff(self.spells_s).max():
            return []
        ticks: list[tuple[float, str]] = []
        for first_s, last_s in self.spells_s.tolist():
            offset = datetime.fromtimestamp(first_s, self.zone).utcoffset()
            offset_s = offset.total_seconds() if offset else 0.0
            for tick_s in np.arange(
                math.ceil((first_s + offset_s) / step_s) * step_s - offset_s, last_s, step_s
            ):
                at = float(self.at(tick_s))
                if at < 97.5 and at - (ticks[-1][0] if ticks else -math.inf) > 70 / _MOST_TICKS:
                    ticks.append((at, f"{datetime.fromtimestamp(tick_s, self.zone):%H:%M}"))
        return ticks

    def spans_of(self, operation: Operation) -> list[tuple[float, float]]:
        return self.spans(operation.start.timestamp(), (operation.end or operation.start).timestamp())

    def operations_svg(self, operations: Sequence[Operation]) -> Markup:
        """Return the numbers of the operations, each over its start, in as many lines as keep them apart."""
        rights: list[float] = []
        marks = []
        for number, operation in enumerate(operations, start=1):
            if not (spans := self.spans_of(operation)):
                continue
            left = spans[0][0]
            line = next((line for line, right in enumerate(rights) if right <= left), len(rights))
            rights[line : line + 1] = [
                max(left + _MARKER_WIDTH_PERCENT, spans[-1][1] + _MARKER_WIDTH_PERCENT / 2)
            ]
            y = 8 + 16 * line
            marks += [f'<line x1="{a:.2f}%" x2="{b:.2f}%" y1="{y}" y2="{y}"/>' for a, b in spans]
            marks.append(
                f'<g><title>{escape(operation.text)}</title><circle cx="{left:.2f}%" cy="{y}" r="7"/>'
                f'<text x="{left:.2f}%" y="{y + 3.3}">{number}</text></g>'
            )
        numbers = f'<g class="operation-numbers">{"".join(marks)}</g>'
        return _svg(16 * len(rights), "The plant's operations", numbers) if marks else Markup()


@dataclass
class Strip:
    time: TimeAxis
    y: Axis
    description: str
    height: int = 56
    _marks: list[str] = field(default_factory=list)

    def operations(self, operations: Sequence[Operation]) -> None:
        for left, right in (span for operation in operations for span in self.time.spans_of(operation)):
            place = f'x="{left:.2f}%" width="{max(right - left, 0.3):.2f}%"'
            self._marks.append(f'<rect class="operation" {place} height="{self.height}"/>')

    def level(self, value: float, kind: str) -> None:
        if self.y.low <= value <= self.y.high:
            y = self._down(value)
            self._marks.append(f'<line class="{kind}" x2="100%" y1="{y:.1f}" y2="{y:.1f}"/>')

    def band(self, low: float, high: float) -> None:
        top, bottom = self._down(high), self._down(low)
        self._marks.append(f'<rect class="interval" width="100%" y="{top:.1f}" height="{bottom - top:.1f}"/>')

    def bars(self, time_s: FloatArray, low: FloatArray, high: FloatArray) -> None:
        strokes = np.column_stack([self.time.at(time_s), self._down(low), self._down(high)])
        lines = (
            f'<line x1="{x:.2f}%" x2="{x:.2f}%" y1="{bottom:.1f}" y2="{top:.1f}"/>'
            for x, bottom, top in strokes[np.isfinite(strokes).all(axis=1)].tolist()
        )
        self._marks.append(f'<g class="frame">{"".join(lines)}</g>')

    def dots(
        self, time_s: FloatArray, values: FloatArray, colour: str, *, size: float = 4.5, hollow: bool = False
    ) -> None:
        """Draw them as one path on a canvas that stretches, under a pen that does not."""
        spots = np.rint(10 * self.time.at(time_s)) + 1j * np.rint(self._down(values))
        path = "".join(
            f"M{at.real:.0f} {at.imag:.0f}h.01" for at in np.unique(spots[np.isfinite(spots)]).tolist()
        )
        pens = [(colour, size), ("#fff", size - 2.5)][: 1 + hollow]
        self._marks.append(
            f'<svg class="dots" viewBox="0 0 1000 {self.height}" preserveAspectRatio="none">'
            + "".join(f'<path d="{path}" stroke="{pen}" stroke-width="{width}"/>' for pen, width in pens)
            + "</svg>"
        )

    def svg(self) -> Markup:
        ground = [
            f'<rect class="spell" x="{left:.2f}%" width="{right - left:.2f}%" height="{self.height}"/>'
            for left, right in self.time.percent.tolist()
        ]
        for value, text in self.y.ticks:
            y = self._down(value)
            ground.append(
                f'<line class="grid" x2="100%" y1="{y:.1f}" y2="{y:.1f}"/>'
                f'<text x="-5" y="{y + 3:.1f}" text-anchor="end">{escape(text)}</text>'
            )
        return _svg(self.height, self.description, "".join(ground + self._marks))

    def _down(self, values: ArrayLike) -> FloatArray:
        return self.y.pixels(np.clip(values, self.y.low, self.y.high), self.height - 3, 3)


def _svg(height: int, description: str, marks: str) -> Markup:
    return Markup(
        f'<svg class="strip" height="{height}" role="img" aria-label="{escape(description)}">{marks}</svg>'
    )
