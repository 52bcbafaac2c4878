"""The files that [inputs] names, read as `sof process` will read them after the drive."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import pandas as pd

from sof.campaign.inputs.files import load_gps, spectrum_entries
from sof.campaign.inputs.instruments import load_column_tables, load_in_situ
from sof.campaign.paths import named_files
from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.flux.times import posix_s, span_text
from sof.vehicle.live.wind import FollowedFile, present_wind

Finding = tuple[Literal["ok", "warning", "FAILED"], str, str]


def check_inputs(campaign: Campaign, now_utc_s: float | None) -> Iterator[Finding]:
    """Yield a grade, a subject and a text. A file that is not there yet may come after the drive."""
    inputs = campaign.settings.inputs
    for entry in inputs.wind:
        file = FollowedFile(campaign, entry)
        yield from _checked(campaign, "wind", [entry.file], partial(_wind, file, now_utc_s))
    if inputs.gps:
        yield from _checked(campaign, "gps", list(inputs.gps), lambda: _gps(campaign))
    if inputs.spectra:
        yield from _checked(campaign, "spectra", [inputs.spectra], lambda: _spectra(campaign))
    if tables := [entry.file for entry in inputs.column_files]:
        yield from _checked(campaign, "columns", tables, lambda: _columns(campaign))
    if logs := [entry.file for entry in inputs.in_situ]:
        yield from _checked(campaign, "in_situ", logs, lambda: _in_situ(campaign))


def _checked(
    campaign: Campaign, setting: str, names: list[str], read: Callable[[], Iterator[Finding]]
) -> Iterator[Finding]:
    try:
        for name in names:
            named_files(campaign, name, setting)
    except SofError as error:
        yield "warning", "inputs", f"{error} Recording works without it, but `sof process` will need it."
        return
    try:
        yield from read()
    except SofError as error:
        yield "FAILED", "inputs", str(error)


def _wind(file: FollowedFile, now_utc_s: float | None) -> Iterator[Finding]:
    name, frame = file.read()
    yield from _cautions(frame)
    text = f"{name} has wind from {_span(frame)}."
    if now_utc_s is None:
        yield "ok", "inputs", text
    elif wind := present_wind([(name, frame)], now_utc_s):
        direction = "calm" if wind.from_deg is None else f"from {wind.from_deg:.0f} degrees"
        yield "ok", "inputs", f"{text} Now: {wind.speed_m_s:.1f} m/s, {direction}. Compare that with a flag."
    else:
        cure = "If its logger is running, check its clock and the time zone under [wind]."
        yield "warning", "inputs", f"{text} It has none for now, so it gives no live fluxes. {cure}"


def _gps(campaign: Campaign) -> Iterator[Finding]:
    track = load_gps(campaign)
    yield from _cautions(track)
    yield "ok", "inputs", f"The GPS log has {len(track):,} fixes from {_span(track)}."


def _spectra(campaign: Campaign) -> Iterator[Finding]:
    warnings: list[str] = []
    entries = spectrum_entries(campaign, warnings)
    yield from (("warning", "inputs", warning) for warning in warnings)
    text = f"`sof process` will use the {len(entries):,} spectra that [inputs] names, and no recorded ones."
    yield "warning", "inputs", f"{text} To use the recording, remove `spectra`."


def _columns(campaign: Campaign) -> Iterator[Finding]:
    try:
        tables = load_column_tables(campaign, None, has_spectra=True)
    except SofError as error:
        if "has no latitude and longitude" not in str(error):
            raise
        yield "ok", "inputs", "A table of columns has no positions, and will be placed by the recorded fixes."
        return
    for table in tables:
        yield from _cautions(table.frame)
        yield "ok", "inputs", f"{table.name} gives {', '.join(table.species)} from {_span(table.frame)}."
    if {name for table in tables for name in table.species} >= set(campaign.settings.species):
        yield "warning", "inputs", "Tables give every species, so `sof process` will use no recorded spectra."


def _in_situ(campaign: Campaign) -> Iterator[Finding]:
    for name, log in load_in_situ(campaign, None):
        yield from _cautions(log)
        yield "ok", "inputs", f"{name} has concentrations from {_span(log)}."


def _cautions(frame: pd.DataFrame) -> Iterator[Finding]:
    return (("warning", "inputs", warning) for warning in frame.attrs.get("warnings", []))


def _span(frame: pd.DataFrame) -> str:
    return span_text(*posix_s(frame["time"])[[0, -1]])
