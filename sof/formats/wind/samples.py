"""Wind from any format as one clean frame: mid-interval times, true north, calm, and one row a time and height."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, FloatArray
from sof.errors import SofError, did_you_mean
from sof.flux.times import span_text, utc_times
from sof.formats.plausibility import check_dates, check_wind
from sof.formats.reading import Notes, Stamp, listed, quoted
from sof.formats.table.cells import key
from sof.formats.time.zones import clock_text
from sof.formats.wind.options import WindOptions

STANDARD_HEIGHT_M = 10.0
MAX_SPEED_M_S = 75.0
_SHARE_OF_INTERVAL = {"start": 0.5, "middle": 0.0, "end": -0.5}


@dataclass(eq=False)
class WindSamples:
    """What a reader found, a value for each row and height. `stamp` and `north` are as the file states."""

    time_s: FloatArray
    speed_m_s: FloatArray
    from_deg: FloatArray
    height_m: FloatArray | float = np.nan
    interval_s: FloatArray | float = np.nan
    stamp: Stamp | None = None
    north: str | None = None  # "true" or "magnetic"
    at_standard_height: bool = False


def speed_and_direction(eastward: FloatArray, northward: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the speed, and where the wind comes from, for the components with which the air moves."""
    return np.hypot(eastward, northward), np.degrees(np.arctan2(-eastward, -northward)) % 360


def components(speed: FloatArray, from_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
    return -speed * np.sin(np.radians(from_deg)), -speed * np.cos(np.radians(from_deg))


def choose_station(stations: Sequence[str], name: str, options: WindOptions, notes: Notes) -> BoolArray:
    """Return which rows belong to the station that is meant."""
    known = sorted({key(station): station for station in reversed(stations) if key(station)}.values())
    if options.station is None:
        if len(known) > 1:
            raise SofError(
                f"{name} holds {len(known)} stations: {listed(known)}. {options.cure('station', quoted(known[0]))}"
            )
        chosen = known
    elif not (chosen := [station for station in known if key(station) == key(options.station)]):
        raise SofError(
            f"{name} has no station {quoted(options.station)}.{did_you_mean(options.station, known)} "
            f"It holds {listed(known) or 'no named station'}."
        )
    if chosen:
        notes.read_as["station"] = chosen[0]
    return np.array([len(known) <= 1 or key(station) == key(chosen[0]) for station in stations], dtype=bool)


def wind_frame(samples: WindSamples, name: str, options: WindOptions, notes: Notes) -> pd.DataFrame:
    speed_m_s = np.asarray(samples.speed_m_s, dtype=float)
    frame = pd.DataFrame(
        {
            "time": samples.time_s,
            "speed_m_s": speed_m_s,
            "from_deg": np.where(speed_m_s == 0, np.nan, _true_north(samples, name, options, notes)),
            "height_m": _heights(samples, name, options, notes),
            "interval_s": samples.interval_s,
        }
    )
    frame["time"] += _to_middle_s(frame, samples.stamp, name, options, notes)
    usable = frame["time"].between(0, 5e9) & frame["speed_m_s"].between(0, MAX_SPEED_M_S)
    if not usable.any():
        raise SofError(f"{name} holds no usable wind: every speed is missing or marked bad. Check the file.")
    if (frame["speed_m_s"][usable] > 0).any() and frame["from_deg"][usable].isna().all():
        raise SofError(f"{name} holds wind speeds but not one direction. Check the file.")
    if not usable.all():
        notes.read_as["left out"] = f"{(~usable).sum():,} values that are missing, marked bad or of no use"
    frame = _one_row_a_time(frame[usable], name, options, notes)
    span = span_text(frame["time"].iloc[0], frame["time"].iloc[-1])
    notes.read_as["rows"] = (
        f"{len(frame):,}, from {span}; {frame['from_deg'].isna().sum():,} calm or variable"
    )
    if len(heights := np.unique(frame["height_m"].dropna())):
        notes.read_as.setdefault("heights", ", ".join(f"{height:g}" for height in heights[:80]) + " m")
    check_dates(frame["time"].to_numpy(), name, notes)
    check_wind(frame, name, notes)
    frame["time"] = utc_times(frame["time"].to_numpy())
    return notes.attach(frame)


def _true_north(samples: WindSamples, name: str, options: WindOptions, notes: Notes) -> FloatArray:
    if options.declination_deg is None:
        if samples.north == "magnetic":
            raise SofError(
                f"{name} gives directions from magnetic north. Give the site's declination, east positive. "
                + options.cure("declination_deg")
            )
        notes.read_as["north"] = "true" if samples.north else "taken as true; the file doesn't say"
        return samples.from_deg % 360
    if samples.north == "true":
        raise SofError(f"{name} gives directions from true north already. Remove declination_deg for it.")
    notes.read_as["north"] = f"magnetic, turned by {options.declination_deg:+g} degrees"
    return (samples.from_deg + options.declination_deg) % 360


def _heights(samples: WindSamples, name: str, options: WindOptions, notes: Notes) -> FloatArray:
    heights_m = np.broadcast_to(samples.height_m, samples.time_s.shape).astype(float)
    stated = np.unique(heights_m[np.isfinite(heights_m)])
    if options.height_m is None:
        if samples.at_standard_height:
            notes.read_as["heights"] = "taken as the standard 10 m; height_m gives another"
            return np.full(len(heights_m), STANDARD_HEIGHT_M)
        return heights_m
    if len(stated) and not np.allclose(stated, options.height_m, atol=0.5):
        raise SofError(
            f"{name} states its own heights ({', '.join(f'{height:g}' for height in stated[:30])} m). "
            "Remove height_m, which is for files that state none."
        )
    return np.full(len(heights_m), options.height_m)


def _to_middle_s(
    frame: pd.DataFrame, stated: Stamp | None, name: str, options: WindOptions, notes: Notes
) -> pd.Series | float:
    """Fill in the intervals, and return what moves each time stamp to the middle of its own."""
    stamp = options.stamp or stated
    if options.interval_s:
        frame["interval_s"] = options.interval_s
    steps_s = np.diff(np.unique(frame["time"].dropna()))
    usual_step_s = float(np.sort(steps_s)[(len(steps_s) - 1) // 2]) if len(steps_s) else np.nan
    if stamp in (None, "middle"):
        notes.read_as["time stamps"] = "taken as they stand"
        return 0.0
    frame["interval_s"] = frame["interval_s"].fillna(usual_step_s)
    if frame["interval_s"].isna().any():
        raise SofError(
            f"{name} stamps the {stamp} of an interval, but has too few rows to show its length. "
            + options.cure("interval_s")
        )
    length = f"{frame['interval_s'].median():g} s"
    notes.read_as["time stamps"] = f"the {stamp} of {length}, moved to the middle"
    return _SHARE_OF_INTERVAL[stamp] * frame["interval_s"]


def _one_row_a_time(frame: pd.DataFrame, name: str, options: WindOptions, notes: Notes) -> pd.DataFrame:
    keys = ["time", "height_m"]
    frame = frame.drop_duplicates().sort_values(keys, kind="stable")
    repeats = frame.duplicated(keys)
    if not repeats.any():
        return frame.reset_index(drop=True)
    steps_s = np.diff(frame["time"].unique())
    if repeats.mean() > 0.2 and not (len(steps_s) and np.median(steps_s) <= 1):
        raise SofError(
            f"{name} has different winds for the same time, first at {clock_text(frame['time'][repeats].iloc[0])} "
            "UTC. If a spreadsheet dropped the seconds, export it again with them. If it holds several "
            f"stations, name the column that tells them apart. {options.cure('station_column')}"
        )
    eastward, northward = components(frame["speed_m_s"].to_numpy(), frame["from_deg"].to_numpy())
    means = (
        frame.assign(eastward=eastward, northward=northward)
        .groupby(keys, dropna=False, as_index=False)
        .mean()
    )
    speed_m_s, means["from_deg"] = speed_and_direction(
        means["eastward"].to_numpy(), means["northward"].to_numpy()
    )
    all_directed = (
        frame["from_deg"].notna().groupby([frame[column] for column in keys], dropna=False).all().to_numpy()
    )
    means["speed_m_s"] = np.where(all_directed, speed_m_s, means["speed_m_s"])
    notes.read_as["repeated times"] = f"{repeats.sum():,} rows were averaged as vectors with their like"
    return means[list(frame.columns)]
