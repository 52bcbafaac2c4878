"""Where the air has been in the hour before a pass, and whether that left gas stored over the site."""

from dataclasses import dataclass

import numpy as np

from sof.arrays import ComplexArray, FloatArray

STEP_S = 10.0
MEMORY_S = 3600.0
# The change in the gas over the site, as a share of what was emitted meanwhile.
MOST_STORED = 0.35
# Gas that lingers this many times longer than the wind needs to carry it off has come back, or never left.
MOST_LINGERING = 2.0
MOST_TURN_DEG = 60.0
_TURN_MEAN_S = 240.0


@dataclass(frozen=True)
class WindHistory:
    """How far the air has moved by each of some even times, which begin MEMORY_S before the pass."""

    time_s: FloatArray
    moved_m: ComplexArray

    @classmethod
    def of(cls, time_s: FloatArray, wind: ComplexArray) -> "WindHistory":
        return cls(time_s, np.asarray(-STEP_S * (np.cumsum(wind) - wind / 2), dtype=complex))

    def carried_m(self, time_s: FloatArray, ages_s: FloatArray) -> ComplexArray:
        """Return times by ages: how far gas of that age has been carried."""
        now_m = np.interp(time_s, self.time_s, self.moved_m)
        return now_m[:, None] - np.interp(time_s[:, None] - ages_s, self.time_s, self.moved_m)

    def storage_fault(self, start_s: float, end_s: float, reach_m: float) -> str:
        """Say why the gas that crossed the road was not what was being emitted, `reach_m` away. Empty if it was."""
        ends_s = np.array([start_s, end_s])
        wind = np.diff(np.interp(np.linspace(start_s, end_s, 9), self.time_s, self.moved_m))
        speed_m_s = max(8 * np.abs(wind).mean() / max(end_s - start_s, 1e-9), 0.1)
        travel_s = reach_m / speed_m_s

        times_s = np.arange(start_s - min(travel_s, MEMORY_S / 2), end_s + STEP_S, STEP_S).clip(max=end_s)
        turn_deg = np.degrees(
            np.ptp(np.unwrap(np.angle(self.carried_m(times_s, np.array([_TURN_MEAN_S]))[:, 0])))
        )
        if turn_deg > MOST_TURN_DEG:
            return f"the wind turned by {turn_deg:.0f} degrees, so gas was stored over the site or blown back"

        away_m = np.abs(self.carried_m(ends_s, np.arange(STEP_S / 2, MEMORY_S, STEP_S)))
        held_s = STEP_S * np.clip((reach_m - away_m) / (speed_m_s * STEP_S) + 0.5, 0, 1).sum(axis=1)
        if held_s.max() > MOST_LINGERING * travel_s + 3 * STEP_S:
            return "the wind had died or turned back, so older gas was stored over the site"
        stored = float(np.diff(held_s)[0] / max(end_s - start_s, held_s.mean()))
        if abs(stored) > MOST_STORED:
            change = "fell, so gas was stored" if stored > 0 else "rose, and brought stored gas"
            return f"the wind {change}: about {100 * abs(stored):.0f} % of the emission"
        return ""
