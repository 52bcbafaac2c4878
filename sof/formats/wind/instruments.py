"""What the tables of particular loggers, lidars and sodars mean, beyond what their columns say."""

import re

import numpy as np

from sof.errors import SofError
from sof.formats.table.cells import key
from sof.formats.table.reader import Table
from sof.formats.time.zones import clock_text
from sof.formats.wind.headings import read_heading
from sof.formats.wind.options import WindOptions
from sof.formats.wind.reports import is_report_table, report_samples
from sof.formats.wind.samples import WindSamples
from sof.formats.wind.tables import keep_one_station, table_samples
from sof.formats.wind.values import directions_deg

_TEN_MINUTES_S = 600.0
_EITHER_END = '"start" or "end"'


def instrument_samples(table: Table, options: WindOptions) -> WindSamples:
    keep_one_station(table, options)
    title = "\n".join(" ".join(cells) for cells in table.title_rows)
    if re.search(r"(?im)^TOA5\b", title):
        return _campbell(table, options)
    if re.search(r"(?im)^Header(?:Size|Length) ?=", title):
        return _windcube(table, title, options)
    if re.search(r"ZephIR|ZX ?300|Averager:", title, re.IGNORECASE):
        return _zephir(table, title, options)
    if is_report_table(table):
        return report_samples(table, options)
    samples = table_samples(table, options)
    if "triton" in title.casefold():
        table.notes.read_as["format"] = "Triton sodar"
        if options.stamp is None:
            table.notes.warn(
                f"{table.name} doesn't say whether its times begin or end their intervals, so they were taken "
                f"as they stand. {options.cure('stamp', _EITHER_END)}"
            )
    if table.find("FORMATTED DATE_TIME") is not None:
        table.notes.read_as["format"] = "Kestrel"
    _check_true_against_magnetic(table, options)
    return samples


def _campbell(table: Table, options: WindOptions) -> WindSamples:
    """A record is stamped when it is stored: at the end of its interval, unless it holds only samples."""
    table.notes.read_as["format"] = "Campbell TOA5"
    samples = table_samples(table, options)
    speeds = [column for column in range(len(table.names)) if read_heading(table, column).unit]
    if any(key(table.below_name(column, 1)) not in ("smp", "") for column in speeds):
        samples.stamp = "end"
    return samples


def _windcube(table: Table, title: str, options: WindOptions) -> WindSamples:
    table.notes.read_as["format"] = "WindCube .sta"
    if table.find("Vhm1") is not None:
        _name_numbered_heights(table, title)
    samples = table_samples(table, options)
    samples.stamp = samples.stamp or "end"
    if len(table) == 1:
        samples.interval_s = _TEN_MINUTES_S
    offset = re.search(r"^DirectionOffset[^=\n]*= *(-?[\d.]*[1-9][\d.]*)", title, re.MULTILINE)
    if offset:
        table.notes.warn(
            f"{table.name} has DirectionOffset = {offset[1]}. Its directions were taken as already turned by "
            "that; compare them with another instrument's."
        )
    return samples


def _name_numbered_heights(table: Table, title: str) -> None:
    """The first layout numbers its heights, writes the day first, and has um and vm on axes of its own."""
    line = re.search(r"^Altitudes[^=\n]*=(.*)", title, re.MULTILINE)
    heights = re.findall(r"\d+(?:[.,]\d+)?", line[1]) if line else []
    meanings = {"vhm": "wind speed (m/s)", "azim": "wind direction", "avail": "availability (%)"}
    for column, name in enumerate(table.names):
        if numbered := re.fullmatch(r"(vhm|azim|avail)(\d{1,3})", key(name)):
            if not 0 < int(numbered[2]) <= len(heights):
                raise SofError(
                    f"{table.name}: the Altitudes line gives no height for {name}. Export it again."
                )
            table.names[column] = f"{heights[int(numbered[2]) - 1]}m {meanings[numbered[1]]}"
    if table.options.day_first is None:
        table.options = table.options.model_copy(update={"day_first": True})


def _zephir(table: Table, title: str, options: WindOptions) -> WindSamples:
    table.notes.read_as["format"] = "ZephIR"
    samples = table_samples(table, options)
    if stated := re.search(r"indicate the (beginning|end)", title, re.IGNORECASE):
        samples.stamp = "end" if stated[1].casefold() == "end" else "start"
    if (vane := table.find("MET Direction (deg)", "MET Wind Direction (deg)")) is not None:
        # This kind of lidar can't tell a wind from its opposite, and now and then picks the wrong one.
        vane_deg = directions_deg(table, read_heading(table, vane), options)
        turned = np.cos(np.radians(samples.from_deg.reshape(-1, len(table)) - vane_deg)) < 0
        known = np.isfinite(samples.from_deg.reshape(-1, len(table)))
        if len(rows := np.flatnonzero(turned.sum(axis=0) > 0.5 * known.sum(axis=0))):
            table.notes.warn(
                f"{table.name}: in {len(rows)} rows, first at {clock_text(np.nan_to_num(samples.time_s[rows[0]]))} "
                "UTC, most heights point against the instrument's own vane and may be 180 degrees wrong."
            )
    return samples


def _check_true_against_magnetic(table: Table, options: WindOptions) -> None:
    headings = [read_heading(table, column) for column in range(len(table.names))]
    magnetic = [heading for heading in headings if heading.role == "direction" and heading.is_magnetic]
    true = [heading for heading in headings if heading.role == "direction" and "true" in heading.words]
    if magnetic and true and options.declination_deg is None:
        turn_deg = directions_deg(table, true[0], options) - directions_deg(table, magnetic[0], options)
        if (np.cos(np.radians(turn_deg)) > np.cos(np.radians(0.5))).mean() > 0.5:
            table.notes.warn(
                f"{table.name}: the true and magnetic directions are equal, so the declination was probably "
                f"never set in the instrument. {options.cure('declination_deg')}"
            )
