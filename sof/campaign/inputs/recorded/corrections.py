"""Which settings hold for a recorded session: those that it was recorded with, or a later correction.

The air and the instrument change from day to day, so an edit of them never reaches back. An edit of how
spectra are read, or of the anemometer's mounting, corrects the sessions that had the value which it replaces.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import ValidationError

from sof.campaign.inputs.recorded.periods import WIND_HEIGHT, WIND_OFFSET, values_in
from sof.campaign.inputs.recorded.sessions import Session, StoreOrigin
from sof.campaign.paths import FolderNames, resolve
from sof.campaign.settings import Campaign, Settings
from sof.campaign.settings.periods import PeriodOptions, SettingValues
from sof.campaign.settings.spellings import respelled
from sof.campaign.settings.toml_text import parse_toml
from sof.errors import SofError
from sof.flux.times import posix_s, span_text
from sof.formats.gill import GillStream
from sof.formats.nmea import SentenceStream, wind_of

_KEPT_TABLES = ("air", "instrument")
_FILE_KEYS = (("instrument", "line_shape"), ("instrument", "correction_factors"))
# As the driver prefers them, by where the anemometer is mounted.
_WIND_REFERENCES = {
    "vehicle": ("bow-apparent", "north", "bow-true"),
    "mast": ("north", "bow-true", "bow-apparent"),
}
_READINGS_TO_TELL = 30
_CALM_M_S = 0.05


@dataclass(frozen=True, eq=False)
class SessionSettings:
    """`then` is None if damage has taken it. `values` hold wherever none of `periods` overrules them."""

    then: Settings | None
    recorded: SettingValues
    values: SettingValues
    periods: list[PeriodOptions]


def settings_of(campaign: Campaign, sessions: Sequence[Session]) -> dict[Session, SessionSettings]:
    parsed = {text: parsed_settings(text) for text in {session.row.settings for session in sessions}}
    last = {session.origin: then for session in sessions if (then := parsed[session.row.settings])}
    found = {}
    for session in sessions:
        origin, then = session.origin, parsed[session.row.settings]
        now = _values_now(campaign, origin, last.get(origin))
        recorded = _as_recorded(then) if then else {WIND_OFFSET: 0.0} | now
        values = _holding(recorded, _as_recorded(last[origin]) if then else recorded, now)
        if origin.name:
            for key in values.keys() & _FILE_KEYS:
                values[key] = str(resolve(origin.folder, values[key], FolderNames()).absolute())
        theirs = origin.campaign.settings.periods if origin.name and origin.campaign else ()
        periods = [
            *(period for period in theirs if period.store is None),
            *(period for period in campaign.settings.periods if period.store in (None, origin.name or ".")),
        ]
        found[session] = SessionSettings(then, recorded, values, periods)
    return found


def parsed_settings(text: str) -> Settings | None:
    try:
        typed, _ = parse_toml(text.encode(errors="replace"), "campaign.toml")
        return Settings.model_validate(respelled(typed, Settings)) if typed else None
    except (SofError, ValidationError):
        return None


def _as_recorded(then: Settings) -> SettingValues:
    return {WIND_OFFSET: 0.0} | values_in(then)


def _values_now(campaign: Campaign, origin: StoreOrigin, last: Settings | None) -> SettingValues:
    """A joined store's own campaign speaks for it, and ours only about how to read its spectra."""
    ours = values_in(campaign.settings)
    if campaign.settings.wind.height_m and not campaign.settings.inputs.wind:
        ours[WIND_HEIGHT] = campaign.settings.wind.height_m
    if not origin.name:
        return ours
    settings = origin.campaign.settings if origin.campaign else last
    theirs = values_in(settings) if settings else {}
    tables = {table for table, _ in theirs} | {"anemometer"}
    return {key: value for key, value in ours.items() if key[0] == "spectra" or key[0] not in tables} | theirs


def _holding(recorded: SettingValues, last: SettingValues, now: SettingValues) -> SettingValues:
    values = {}
    for key in recorded | now:
        if key[0] in _KEPT_TABLES:
            lacked_table = all(table != key[0] for table, _ in recorded)
            is_corrected = key not in recorded and (lacked_table or key not in last)
        else:
            is_unplugged = key[0] == "anemometer" and key not in now
            is_corrected = recorded.get(key) == last.get(key) and not is_unplugged
        if (value := (now if is_corrected else recorded).get(key)) is not None:
            values[key] = value
    return values


def settings_notes(campaign: Campaign, settings: dict[Session, SessionSettings]) -> list[str]:
    """Say wherever a drive is not processed both as it was recorded and as campaign.toml now stands."""
    now = values_in(campaign.settings)
    spans_s: dict[str, list[float]] = defaultdict(list)
    for session, own in settings.items():
        if np.isnan(session.span_s[0]):
            continue
        whole = [period for period in own.periods if all(map(period.holds, session.span_s))]
        keys = [key for key in own.values | own.recorded | now if not any(key in one.values for one in whole)]
        used = own.values.get
        corrected = [key for key in keys if used(key) != own.recorded.get(key) and key not in _FILE_KEYS]
        kept = [key for key in keys if key in now and used(key) != now[key] and key not in corrected]
        texts = _edited_too_late(campaign.settings, own.then) if not session.origin.name else []
        if own.then is None:
            texts.append("lost the record of its settings to damage, so those of campaign.toml are used.")
        if corrected:
            texts.append(
                f"was recorded with {_listed(corrected, own.recorded)}, and is corrected to "
                f"{_listed(corrected, own.values)}. To keep that after the next drive, give it in [[periods]]."
            )
        if kept:
            texts.append(
                f"keeps {_listed(kept, own.values)}, as it was recorded. campaign.toml now says "
                f"{_listed(kept, now)}. If that is meant for this drive, give it in [[periods]]."
            )
        for text in texts:
            spans_s[text] += session.span_s
    return [f"The drive of {span_text(min(span), max(span))} {text}" for text, span in spans_s.items()]


def _listed(keys: Sequence[tuple[str, str]], values: SettingValues) -> str:
    return ", ".join(
        f"{'.'.join(key)} = {_spelled(values[key])}" if key in values else f"no {'.'.join(key)}"
        for key in keys
    )


def _spelled(value: object) -> str:
    return (
        f'"{value}"'
        if isinstance(value, str)
        else f"{value:g}"
        if type(value) is float
        else str(value).lower()
    )


def _edited_too_late(now: Settings, then: Settings | None) -> list[str]:
    """These went into the recorded wind, and can't be taken out of it."""
    edited = [
        f"{key} under [devices.{device}]"
        for device, key in (("anemometer", "mounted"), ("compass", "offset_deg"), ("compass", "sentence"))
        if then
        and (options := getattr(now.devices, device))
        and getattr(options, key)
        != getattr(getattr(then.devices, device), key, type(options).model_fields[key].default)
    ]
    if not edited:
        return []
    return [
        f"was recorded with another {' and '.join(edited)}, which can't be changed afterwards. "
        "If its wind is turned, correct that with the anemometer's offset_deg."
    ]


def corrected_wind(session: Session, settings: SessionSettings) -> tuple[pd.DataFrame, list[str]]:
    """Return the session's wind as the driver would have given it with the corrected mounting."""
    wind = session.wind
    if wind.empty:
        return wind, []
    time_s = posix_s(wind["time"])
    offset_deg = np.full(len(wind), settings.values[WIND_OFFSET])
    height_m = wind["height_m"].to_numpy(copy=True)
    if WIND_HEIGHT in settings.values and settings.then:
        height_m[:] = settings.values[WIND_HEIGHT]
    for period in settings.periods:
        for values, key in ((offset_deg, WIND_OFFSET), (height_m, WIND_HEIGHT)):
            if key in period.values:
                values[period.holds(time_s)] = period.values[key]
    wind = wind.assign(height_m=height_m)
    turn_rad = np.radians(offset_deg - settings.recorded[WIND_OFFSET])
    if not turn_rad.any():
        return wind, []
    anemometer = settings.then and settings.then.devices.anemometer
    mounted = anemometer.mounted if anemometer else "vehicle"
    reference = _wind_reference(session, mounted)
    if reference == "north":
        return wind, ["The anemometer gave its directions from north, so its offset_deg changes nothing."]
    # Vectors are north + 1j * east. It is the wind felt on the roof that turns, headwind included.
    headwind = (
        _velocity_m_s(session.gps, time_s) if (mounted, reference) == ("vehicle", "bow-apparent") else 0
    )
    felt = wind["speed_m_s"].to_numpy() * np.exp(1j * np.radians(wind["from_deg"].fillna(0).to_numpy()))
    true = (felt + headwind) * np.exp(1j * turn_rad) - headwind
    from_deg = np.where(abs(true) < _CALM_M_S, np.nan, np.degrees(np.angle(true)) % 360)
    return wind.assign(speed_m_s=abs(true), from_deg=from_deg).dropna(subset="speed_m_s"), []


def _wind_reference(session: Session, mounted: str) -> str:
    """The store has only the finished wind, so the raw log must tell what kind of reading it came from."""
    streams: dict[str, tuple[SentenceStream, GillStream]] = defaultdict(
        lambda: (SentenceStream(), GillStream())
    )
    seen: list[str] = []
    for _, device, raw in (line for _, reader in session.readers for line in reader.lines()):
        sentences, gill = streams[device]
        readings = [*gill.feed(raw), *filter(None, map(wind_of, sentences.feed(raw)))]
        seen += [reading.reference for reading in readings]
        if len(seen) > _READINGS_TO_TELL:
            break
    return next((kind for kind in _WIND_REFERENCES[mounted] if kind in seen), "bow-apparent")


def _velocity_m_s(gps: pd.DataFrame, time_s: np.ndarray) -> np.ndarray:
    """Return the vehicle's velocity, or NaN where no fix is near."""
    known = gps.dropna(subset="speed_m_s")
    if known.empty:
        return np.full(len(time_s), np.nan)
    fix_s = posix_s(known["time"])
    course_deg = np.unwrap(known["course_deg"].ffill().bfill().fillna(0), period=360)
    speed_m_s = np.interp(time_s, fix_s, known["speed_m_s"])
    after = np.searchsorted(fix_s, time_s).clip(0, len(fix_s) - 1)
    is_near = np.minimum(abs(fix_s[after] - time_s), abs(fix_s[np.maximum(after - 1, 0)] - time_s)) < 3
    return np.where(
        is_near, speed_m_s * np.exp(1j * np.radians(np.interp(time_s, fix_s, course_deg))), np.nan
    )
