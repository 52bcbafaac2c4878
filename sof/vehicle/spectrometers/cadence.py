"""Whether the scans that come are any use, and come often enough to resolve a plume."""

import itertools
import statistics
from collections import deque

from sof.campaign.settings.devices import SpectrometerOptions
from sof.vehicle.health import Health
from sof.vehicle.readings import Scan

JUDGED_SCANS = 10
UNUSABLE_SCANS = 3
PERIODS = 5
SPARE_SHARE, SPARE_S = 0.5, 1.5


class Cadence:
    """One late or spoilt scan is no trouble. One thread adds; any may ask."""

    def __init__(self, options: SpectrometerOptions, speed: float) -> None:
        self._scan_s = options.scan_s
        spare_s = max(SPARE_SHARE * options.scan_s, SPARE_S * speed)
        self._max_period_s = options.max_period_s or options.scan_s + spare_s
        self._problems: deque[str] = deque(maxlen=JUDGED_SCANS)
        self._starts_s: deque[float] = deque(maxlen=PERIODS + 1)
        self.trouble: Health | None = None

    def add(self, scan: Scan) -> None:
        self._problems.append(scan.problem)
        if not scan.problem:
            self._starts_s.append(scan.start_s)
        self.trouble = self._unusable() or self._slow()

    def interrupt(self) -> None:
        """The time lost to a failure, which has its own alarm, says nothing about the pace."""
        self._starts_s.clear()

    def _unusable(self) -> Health | None:
        problems = [problem for problem in self._problems if problem]
        if len(problems) < UNUSABLE_SCANS or not any(list(self._problems)[-UNUSABLE_SCANS:]):
            return None
        return Health(
            "fault",
            f"{len(problems)} of the last {len(self._problems)} scans are saved but can't be used "
            f"({problems[-1]}). Stop, and check the spectrometer's program and its connection.",
        )

    def _slow(self) -> Health | None:
        periods_s = [later - earlier for earlier, later in itertools.pairwise(sorted(self._starts_s))]
        if len(periods_s) < 3 or (period_s := statistics.median_low(periods_s)) <= self._max_period_s:
            return None
        return Health(
            "fault",
            f"A scan of {self._scan_s:g} s comes only every {period_s:.1f} s, so a narrow plume can be missed. "
            "Drive slower. Under [devices.spectrometer], check `scan_s`, or set `max_period_s` to accept this.",
        )
