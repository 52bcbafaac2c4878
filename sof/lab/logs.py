"""Logs that go with a series of cell spectra: temperature and pressure, and a reference analyser's values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.cell.conditions import Conditions
from sof.cell.series import logged_at
from sof.errors import SofError
from sof.formats.reading import quoted
from sof.formats.table.cells import key
from sof.formats.table.csv_out import iso_times
from sof.formats.table.reader import Table, read_table
from sof.formats.table.times import table_times
from sof.formats.time.zones import local_to_utc_s, parse_zone
from sof.lab.rows import GasRow
from sof.lab.tables import FILE_COLUMN, LogOptions, same_file
from sof.spectroscopy.spectrum import Spectrum

# For each quantity: the names of its column, and each unit's scale and offset.
_TEMPERATURE = ("temperature", "temp", "t"), {"K": (1, 0), "C": (1, 273.15), "degC": (1, 273.15)}
_PRESSURE = (
    ("pressure", "press", "p"),
    {"hPa": (1, 0), "mbar": (1, 0), "kPa": (10, 0), "Pa": (0.01, 0), "Torr": (1.333224, 0)},
)
_AMOUNT_UNITS = {"ppm": (1, 0), "ppb": (1e-3, 0)}


def _quantity(
    table: Table, names: Sequence[str], units: Mapping[str, tuple[float, float]]
) -> FloatArray | None:
    """Return the column in the first of `units`, or None if there is none. Its heading must give its unit."""
    for unit, (scale, offset) in units.items():
        if (column := table.find(*(f"{name}_{unit}" for name in names))) is not None:
            return table.numbers(column, unit=unit) * scale + offset
    for heading in table.names:
        if key(heading) in map(key, names) or key(names[0])[:4] in key(heading):
            raise SofError(
                f"{table.name}: the column {quoted(heading)} has no known name and unit. "
                f"Name it {' or '.join(f'{names[0]}_{unit}' for unit in units)}."
            )
    return None


class _Log:
    """A table whose rows belong to spectra by file name or, failing that, by time."""

    def __init__(self, path: Path, options: LogOptions, expect: Sequence[str]) -> None:
        self.table = read_table(path, options, expect=("file", "time", *expect))
        column = self.table.find(*FILE_COLUMN)
        self.files = None if column is None else self.table.text(column)
        has_times = self.files is None or self.table.find("time") is not None
        self.times_s = table_times(self.table, forgiving=False) if has_times else None

    def value_for(self, values: FloatArray, file: str, time_s: float) -> float:
        if self.files is None:
            assert self.times_s is not None
            return float(logged_at(self.times_s, values, np.array([time_s]))[0])
        found = np.unique(values[[same_file(named, file) for named in self.files]])
        if len(found) > 1:
            raise SofError(
                f"{self.table.name} has several different rows for {quoted(Path(file).name)}. Keep one."
            )
        return float(found[0]) if len(found) else np.nan


@dataclass(frozen=True, eq=False)
class ConditionsSource:
    """Each spectrum's conditions: from the log where that has the column, else the stated value."""

    temperature_k: float | None
    pressure_hpa: float | None
    path_cm: float | None = None
    log_path: Path | None = None
    options: LogOptions = field(default_factory=LogOptions)

    def __post_init__(self) -> None:
        stated = {"--temperature-k": self.temperature_k, "--pressure-hpa": self.pressure_hpa}
        for (flag, value), logged in zip(stated.items(), self._logged, strict=True):
            if value is None and logged is None:
                raise SofError(f"Give {flag}, or a --log with a column {flag[2:].replace('-', '_')}.")
        if self._log and all(logged is None for logged in self._logged):
            raise SofError(f"{self.log_path} has no column temperature_k, temperature_c or pressure_hpa.")
        Conditions(
            296.0 if self.temperature_k is None else self.temperature_k,
            1000.0 if self.pressure_hpa is None else self.pressure_hpa,
            self.path_cm,
        )

    @cached_property
    def _log(self) -> _Log | None:
        return _Log(self.log_path, self.options, ("temperature", "pressure")) if self.log_path else None

    @cached_property
    def _logged(self) -> list[FloatArray | None]:
        return [
            _quantity(self._log.table, *each) if self._log else None for each in (_TEMPERATURE, _PRESSURE)
        ]

    def of(self, path: Path, spectrum: Spectrum) -> tuple[str | None, Conditions]:
        """Return the spectrum's mid-scan time in UTC, if that is known, and its conditions."""
        log, time_s = self._log, self._header_time_s(spectrum)
        if log and log.files is not None and log.times_s is not None:
            time_s = log.value_for(log.times_s, str(path), time_s)
        if log and log.files is None and np.isnan(time_s):
            cure = "Give --time-zone." if spectrum.start else f'Give {log.table.name} a column "file".'
            raise SofError(
                f"it states no time {'zone ' * bool(spectrum.start)}by which to find it in the log. {cure}"
            )
        time = None if np.isnan(time_s) else iso_times(pd.to_datetime([time_s], unit="s", utc=True))[0]
        values = []
        for name, stated, logged in zip(
            ("temperature", "pressure"), (self.temperature_k, self.pressure_hpa), self._logged, strict=True
        ):
            value = stated if log is None or logged is None else log.value_for(logged, str(path), time_s)
            if value is None or np.isnan(value):
                raise SofError(
                    f"{self.log_path} has no {name} for it{f' at {time}' if time else ''}. "
                    "Add a row, or check the time zone."
                )
            values.append(value)
        return time, Conditions(values[0], values[1], self.path_cm)

    def _header_time_s(self, spectrum: Spectrum) -> float:
        if spectrum.start is None or not (spectrum.start.tzinfo or self.options.time_zone):
            return np.nan
        start_s = pd.Timestamp(spectrum.start).timestamp()
        if not spectrum.start.tzinfo and self.options.time_zone:
            start_s = local_to_utc_s(np.array([start_s]), parse_zone(self.options.time_zone))[0]
        return start_s + (spectrum.duration_s or 0) / 2


def paired_with_analyser(
    results: Sequence[GasRow], gas_key: str, analyser: Path, options: LogOptions
) -> pd.DataFrame:
    """Return `file`, `time`, `ppm` and `analyser_ppm` for each good result of the gas."""
    good = [row for row in results if row["gas"] == gas_key and row["quality"] == "ok"]
    log = _Log(analyser, options, (gas_key,))
    theirs = _quantity(log.table, (gas_key,), _AMOUNT_UNITS)
    if theirs is None:
        raise SofError(f"{analyser} has no column {gas_key}_ppm or {gas_key}_ppb.")
    frame = pd.DataFrame(good, columns=["file", "time", "ppm"])
    frame["time"] = pd.to_datetime(frame["time"], utc=True, format="ISO8601", errors="coerce")
    if log.files is None and good and frame["time"].isna().all():
        raise SofError(
            "The results have no times. Run `sof cell` with --time-zone or a --log, "
            f'or give {analyser} a column "file".'
        )
    frame["analyser_ppm"] = [
        log.value_for(theirs, file, np.nan if pd.isna(time) else time.timestamp())
        for file, time in zip(frame["file"], frame["time"], strict=True)
    ]
    return frame
