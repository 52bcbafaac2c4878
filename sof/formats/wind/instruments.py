"""What particular loggers and lidars need beyond their entry in sof/formats/layouts: sums and cross-checks."""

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
    layout = table.layout.name
    if table.layout.station_reports or is_report_table(table):
        return report_samples(table, options)
    if layout == "WindCube .sta, first layout":
        _name_numbered_heights(table)
    samples = table_samples(table, options)
    if layout == "Campbell TOA5":
        _stamp_campbell(table, samples)
    elif layout.startswith("WindCube"):
        _check_windcube(table, samples)
    elif layout == "ZephIR":
        _check_against_vane(table, samples, options)
    elif layout == "Triton sodar" and samples.stamp is None:
        table.notes.warn(
            f"{table.name} doesn't say whether its times begin or end their intervals, so they were taken "
            f"as they stand. {options.cure('stamp', _EITHER_END)}"
        )
    _check_true_against_magnetic(table, options)
    return samples


def _stamp_campbell(table: Table, samples: WindSamples) -> None:
    """A record is stamped when it is stored: at the end of its interval, unless it holds only samples."""
    speeds = [column for column in range(len(table.names)) if read_heading(table, column).unit]
    if any(key(table.below_name(column, 1)) not in ("smp", "") for column in speeds):
        samples.stamp = "end"


def _check_windcube(table: Table, samples: WindSamples) -> None:
    if len(table) == 1:
        samples.interval_s = _TEN_MINUTES_S
    title = "\n".join(table.titles)
    if offset := re.search(r"^DirectionOffset[^=\n]*=\s*(-?[\d.]*[1-9][\d.]*)", title, re.MULTILINE):
        table.notes.warn(
            f"{table.name} has DirectionOffset = {offset[1]}. Its directions were taken as already turned by "
            "that; compare them with another instrument's."
        )


def _name_numbered_heights(table: Table) -> None:
    """The first layout numbers its heights, and has um and vm on axes of its own."""
    line = re.search(r"^Altitudes[^=\n]*=(.*)", "\n".join(table.titles), re.MULTILINE)
    heights = re.findall(r"\d+(?:[.,]\d+)?", line[1]) if line else []
    meanings = {"vhm": "wind speed (m/s)", "azim": "wind direction", "avail": "availability (%)"}
    for column, name in enumerate(table.names):
        if numbered := re.fullmatch(r"(vhm|azim|avail)(\d{1,3})", key(name)):
            if not 0 < int(numbered[2]) <= len(heights):
                raise SofError(
                    f"{table.name}: the Altitudes line gives no height for {name}. Export it again."
                )
            table.meanings[column] = f"{heights[int(numbered[2]) - 1]}m {meanings[numbered[1]]}"


def _check_against_vane(table: Table, samples: WindSamples, options: WindOptions) -> None:
    """A ZephIR can't tell a wind from its opposite, and now and then picks the wrong one."""
    if (vane := table.find("MET Direction (deg)", "MET Wind Direction (deg)")) is None:
        return
    vane_deg = directions_deg(table, read_heading(table, vane), options)
    turned = np.cos(np.radians(samples.from_deg.reshape(-1, len(table)) - vane_deg)) < 0
    known = np.isfinite(samples.from_deg.reshape(-1, len(table)))
    if len(rows := np.flatnonzero(turned.sum(axis=0) > 0.5 * known.sum(axis=0))):
        table.notes.warn(
            f"{table.name}: in {len(rows)} rows, first at {clock_text(np.nan_to_num(samples.time_s[rows[0]]))} "
            "UTC, most heights point against the instrument's own vane and may be 180 degrees wrong."
        )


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
