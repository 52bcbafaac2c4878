"""Whether the vehicle is in a plume, judged spectrum by spectrum from the past alone."""

import math
import statistics
from collections import deque
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

from sof.flux.geometry import WGS84
from sof.retrieval.quality import OK

# One spectrum alone is never a plume: either two in a row stand out, or the mean of several does.
PAIR_SIGMAS = 3.5
MEAN_SIGMAS, MEAN_SPECTRA = 5.0, 6
RAISED_SIGMAS = 2.5
TAIL_SHARE = 0.02
CLEAN_SPECTRA = 5
BASELINE_SPECTRA = 60
BLIND_SPECTRA = 3


class PlumeState(StrEnum):
    UNKNOWN = "unknown"
    CLEAN = "clean"
    PLUME = "plume"
    LEAVING = "leaving"
    PASSED = "passed"  # clean, and far enough from the last plume to turn


class _Gas:
    """Clean air is the median of its recent columns, so that an offset in the reference is no plume."""

    def __init__(self) -> None:
        self.sigmas: deque[float] = deque(maxlen=MEAN_SPECTRA)
        self.excess = self.peak = self._value = 0.0
        self._steps: deque[float] = deque(maxlen=BASELINE_SPECTRA)
        self.start_from(0.0)

    def start_from(self, level: float) -> None:
        self._clean = deque([level], maxlen=BASELINE_SPECTRA)

    def add(self, value: float, error: float) -> None:
        # The median step between neighbours is 0.954 sigma. A real instrument can be noisier than its fit.
        scatter = statistics.median(self._steps) / 0.954 if len(self._steps) >= CLEAN_SPECTRA else 0.0
        self._value, self.excess = value, value - statistics.median(self._clean)
        self.peak = max(self.peak, self.excess)
        self.sigmas.append(self.excess / (max(error, scatter) * math.sqrt(1 + self._level_variance)))

    def take_as_clean(self) -> None:
        if self.is_falling:
            self.start_from(self._value)
        else:
            self._steps.append(abs(self._value - self._clean[-1]))
            self._clean.append(self._value)

    @property
    def _level_variance(self) -> float:
        """That of the median, over that of one spectrum."""
        return 1.6 / len(self._clean)

    @property
    def is_falling(self) -> bool:
        """What was taken for clean air was not: the drive began in a plume, or the reference was taken in one."""
        return len(self.sigmas) > 1 and max(self.sigmas[-1], self.sigmas[-2]) < -RAISED_SIGMAS

    @property
    def shows_plume(self) -> bool:
        sigmas = list(self.sigmas)
        mean = sum(min(one, PAIR_SIGMAS) for one in sigmas) / MEAN_SPECTRA
        mean_sigmas = mean / math.sqrt(1 / MEAN_SPECTRA + self._level_variance)
        return len(sigmas) > 1 and (min(sigmas[-2:]) > PAIR_SIGMAS or mean_sigmas > MEAN_SIGMAS)

    @property
    def is_raised(self) -> bool:
        return self.sigmas[-1] > RAISED_SIGMAS


class PlumeWatch:
    """`margin_share` is the clean road that a crossing needs after a plume, as a share of the plume's width."""

    def __init__(self, species: Sequence[str], margin_share: float) -> None:
        self._gases = {name: _Gas() for name in species}
        self._margin_share = margin_share
        self._air = PlumeState.CLEAN
        self._reference = self._blind = self._clean_spectra = 0
        self._road_m = self._plume_from_m = self._plume_to_m = 0.0
        self._place: tuple[float, float] | None = None
        self.is_doubtful = False

    @property
    def in_plume(self) -> bool:
        return self._air is PlumeState.PLUME

    def add(self, row: Mapping[str, Any], *, plume_expected: bool = False) -> dict[str, Any]:
        """Return `air`, and in `above_clean_air_mg_m2` each gas that is part of a plume and not noise."""
        self._drive_to(row.get("latitude", math.nan), row.get("longitude", math.nan))
        seen = self._measure(row)
        self._blind = 0 if seen else self._blind + 1
        raised = {}
        if seen:
            self._judge(list(seen.values()), plume_expected)
            raised = {name: gas.excess for name, gas in seen.items() if gas.is_raised and self.in_plume}
            for gas in seen.values() if not self.in_plume else ():
                gas.take_as_clean()
        is_known = self._blind < BLIND_SPECTRA and any(gas.sigmas for gas in self._gases.values())
        return {"air": (self._air if is_known else PlumeState.UNKNOWN).value, "above_clean_air_mg_m2": raised}

    def _drive_to(self, latitude: float, longitude: float) -> None:
        if not math.isnan(latitude):
            if self._place:
                self._road_m += WGS84.inv(*self._place, longitude, latitude)[2]
            self._place = longitude, latitude

    def _measure(self, row: Mapping[str, Any]) -> dict[str, _Gas]:
        if row.get("reference", self._reference) != self._reference:
            self._reference = row["reference"]
            for gas in self._gases.values():
                gas.start_from(0.0)
        seen = {}
        for name, gas in self._gases.items():
            value, error = row.get(f"{name}_mg_m2", math.nan), row.get(f"{name}_err_mg_m2", math.nan)
            # What another gas or a poor fit could add is no sign of this one.
            doubts = (row.get(f"{name}_err_{cause}_mg_m2", 0.0) for cause in ("unknown_absorber", "misfit"))
            error = math.hypot(error, *(doubt for doubt in doubts if math.isfinite(doubt)))
            if row.get(f"{name}_quality", row["quality"]) == OK and math.isfinite(value) and error > 0:
                gas.add(value, error)
                seen[name] = gas
        return seen

    def _judge(self, gases: list[_Gas], plume_expected: bool) -> None:
        self.is_doubtful = any(gas.sigmas[-1] > PAIR_SIGMAS for gas in gases)
        if any(gas.shows_plume and gas.excess > TAIL_SHARE * gas.peak for gas in gases):
            if self._air in (PlumeState.CLEAN, PlumeState.PASSED):
                self._plume_from_m = self._road_m
            self._air, self._plume_to_m, self._clean_spectra = PlumeState.PLUME, self._road_m, 0
            return
        self._clean_spectra += 1
        if any(gas.is_falling for gas in gases):
            self._clean_spectra = min(self._clean_spectra, 2)
        if self._air is PlumeState.PLUME and self._clean_spectra > 1:
            self._air = PlumeState.LEAVING
        # Twice what acceptance asks, because the tail is followed further afterwards than it can be now.
        margin_m = 2 * self._margin_share * (self._plume_to_m - self._plume_from_m)
        is_past = self._clean_spectra >= CLEAN_SPECTRA and self._road_m - self._plume_to_m >= margin_m
        if self._air is PlumeState.LEAVING and is_past and not plume_expected:
            self._air = PlumeState.PASSED
        if self._air in (PlumeState.CLEAN, PlumeState.PASSED):
            for gas in self._gases.values():
                gas.peak *= 0.9  # so that a weak plume after a strong one is seen
