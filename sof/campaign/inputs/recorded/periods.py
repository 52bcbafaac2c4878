"""Divides a campaign's spectra into periods, each of one air, one instrument and one vehicle."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd
from pydantic import ValidationError

from sof.campaign.settings import Campaign, Settings
from sof.campaign.settings.periods import PeriodOptions, PeriodSpectra, SettingValues
from sof.campaign.settings.retrieval import Air, Instrument
from sof.errors import SofError
from sof.flux.times import span_text
from sof.formats.spectra.entries import SpectrumEntry

CLOCK_OFFSET = ("spectra", "clock_offset_s")
CHANNEL = ("spectra", "channel")
FROM_INTERFEROGRAM = ("spectra", "from_interferogram")
WIND_OFFSET = ("anemometer", "offset_deg")
WIND_HEIGHT = ("anemometer", "height_m")
_FITTED_WITH: dict[str, type[Air | Instrument]] = {"air": Air, "instrument": Instrument}


@dataclass(frozen=True, eq=False)
class Period:
    """Spectra that are fitted together. `vehicle` is named only where several were out at once."""

    campaign: Campaign
    entries: list[SpectrumEntry]
    gps: pd.DataFrame | None = None
    reference_marks_s: list[float] = field(default_factory=list)
    vehicle: str = ""

    @property
    def span(self) -> str:
        times_s = [entry.start_s for entry in self.entries if not math.isnan(entry.start_s)]
        return span_text(min(times_s), max(times_s)) if times_s else "an unknown time"


def values_in(settings: Settings) -> SettingValues:
    """Return those of the settings that a period can overrule, where they are given."""
    anemometer = settings.devices.anemometer
    tables = {
        "air": settings.air and settings.air.model_dump(),
        "instrument": settings.instrument and settings.instrument.model_dump(exclude_defaults=True),
        "spectra": settings.spectra.model_dump(include=set(PeriodSpectra.model_fields), exclude_unset=True),
        "anemometer": anemometer
        and anemometer.model_dump(include={"offset_deg", "height_m"}, exclude_none=True),
    }
    return {(table, key): value for table, keys in tables.items() for key, value in (keys or {}).items()}


def overruled(
    entries: Iterable[SpectrumEntry],
    values: SettingValues,
    periods: Sequence[PeriodOptions],
    applied: SettingValues,
) -> list[tuple[SettingValues, SpectrumEntry]]:
    """Return each spectrum with the values that hold for it, timed and read as they say.

    `applied` are the values with which the spectra have been listed. A later period overrules an earlier one.
    """
    by_periods: dict[tuple[int, ...], SettingValues] = {}
    found = []
    for entry in entries:
        recorded_s = entry.start_s - applied.get(CLOCK_OFFSET, 0.0)
        numbers = tuple(number for number, period in enumerate(periods) if period.holds(recorded_s))
        if numbers not in by_periods:
            by_periods[numbers] = values | {
                key: value for number in numbers for key, value in periods[number].values.items()
            }
        own = by_periods[numbers]
        found.append((own, _corrected(entry, own, applied)))
    return found


def as_settings_say(entry: SpectrumEntry, settings: Settings) -> SpectrumEntry:
    """Return a spectrum of the drive under way, timed and read as processing will."""
    return overruled([entry], values_in(settings), settings.periods, {})[0][1]


def _corrected(entry: SpectrumEntry, values: SettingValues, applied: SettingValues) -> SpectrumEntry:
    source: Any = entry.source
    # An index other than the applied channel's is a place in a series.
    if values.get(CHANNEL) != applied.get(CHANNEL) and source.index == _index(applied):
        source = replace(source, index=_index(values))
    if values.get(FROM_INTERFEROGRAM) != applied.get(FROM_INTERFEROGRAM):
        source = replace(source, from_interferogram=bool(values.get(FROM_INTERFEROGRAM)))
    shift_s = values.get(CLOCK_OFFSET, 0.0) - applied.get(CLOCK_OFFSET, 0.0)
    if not shift_s and source is entry.source:
        return entry
    return replace(entry, start_s=entry.start_s + shift_s, source=source)


def _index(values: SettingValues) -> int | None:
    return values[CHANNEL] - 1 if CHANNEL in values else None


def grouped(campaign: Campaign, spectra: Iterable[tuple[SettingValues, SpectrumEntry]]) -> list[Period]:
    """Return a period for each set of values that needs a fit of its own."""
    groups: dict[frozenset, list[SpectrumEntry]] = defaultdict(list)
    for values, run in groupby(spectra, key=itemgetter(0)):
        fitted = {key: value for key, value in values.items() if key[0] in _FITTED_WITH}
        read = (values.get(CHANNEL), bool(values.get(FROM_INTERFEROGRAM)))
        groups[frozenset([*fitted.items(), (("spectra", ""), read)])] += [entry for _, entry in run]
    return [Period(_with(campaign, dict(key)), in_time_order(entries)) for key, entries in groups.items()]


def in_time_order(entries: Iterable[SpectrumEntry]) -> list[SpectrumEntry]:
    return sorted(entries, key=lambda entry: math.inf if math.isnan(entry.start_s) else entry.start_s)


def _with(campaign: Campaign, values: SettingValues) -> Campaign:
    tables = {}
    for name, model in _FITTED_WITH.items():
        given = {key: value for (table, key), value in values.items() if table == name}
        try:
            tables[name] = model.model_validate(given) if given else None
        except ValidationError as error:
            raise SofError(
                f"{campaign.toml_path}: a [[periods]] table gives {name} without "
                f"{error.errors()[0]['loc'][0]}, and there is no [{name}] to take it from. Add it."
            ) from None
    return replace(campaign, settings=campaign.settings.model_copy(update=tables))


def periods_of_files(campaign: Campaign, entries: Sequence[SpectrumEntry]) -> tuple[list[Period], list[str]]:
    """Divide the spectra that [inputs] names, and warn of each [[periods]] table that holds none of them."""
    values = values_in(campaign.settings)
    listed = [period for period in campaign.settings.periods if period.store is None]
    times_s = [entry.start_s - values.get(CLOCK_OFFSET, 0.0) for entry in entries]
    idle = [
        idle_period_text(period)
        for period in campaign.settings.periods
        if any(table != "anemometer" for table, _ in period.values)
        and not (period in listed and any(map(period.holds, times_s)))
    ]
    return grouped(campaign, overruled(entries, values, listed, values)), idle


def idle_period_text(period: PeriodOptions, lacking: str = "spectra") -> str:
    span = span_text(period.start.timestamp(), period.end.timestamp())
    where = f' of the store "{period.store}"' if period.store else ""
    return f"The [[periods]] table for {span} holds no {lacking}{where}. Check its start and end."
