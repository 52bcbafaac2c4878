"""The log of what the plant did during the survey, from campaign.toml and from a table."""

from copy import copy
from pathlib import Path

from sof.errors import SofError
from sof.flux.times import utc_times
from sof.formats.reading import Notes
from sof.formats.table.reader import read_table
from sof.formats.table.table import Table
from sof.formats.table.time_columns import kind_of
from sof.formats.table.times import table_times, time_columns
from sof.formats.time.clock_readings import ZoneNeeded
from sof.report.options import Operation, OperationsLog, ReportOptions, named_path

_TEXT = ("text", "operation", "event", "description", "activity", "note", "comment", "remark")


def operations_of(options: ReportOptions, folder: Path) -> list[Operation]:
    """Return every operation in time order, with its times in a zone."""
    operations = [
        one.model_copy(update={"start": options.zoned(one.start), "end": one.end and options.zoned(one.end)})
        for one in options.operations
    ]
    if log := options.operations_log:
        operations += read_operations_log(named_path(folder, log.file), log, options.time_zone)[0]
    return sorted(operations, key=lambda one: one.start)


def read_operations_log(
    path: Path, log: OperationsLog, report_zone: str | None
) -> tuple[list[Operation], Notes]:
    if not path.is_file():
        raise SofError(
            f"{path}: there is no such file. Correct operations_log under [report] in campaign.toml."
        )
    try:
        return _read(path, log)
    except ZoneNeeded:
        if not report_zone:
            raise
        return _read(path, log.model_copy(update={"time_zone": report_zone}))


def _times_named(table: Table, *names: str) -> list[int]:
    column = table.find(*names)
    return [column] if column is not None and kind_of(table, column) else []


def _read(path: Path, log: OperationsLog) -> tuple[list[Operation], Notes]:
    table = read_table(path, log, expect=("start", *_TEXT[:3]))
    texts = table.text(table.require(*_TEXT))
    source = table.find("source", "area", "unit")
    sources = [""] * len(table) if source is None else table.text(source)
    start_columns = time_columns(table, "start") or _times_named(table, "from") or time_columns(table)
    starts = utc_times(table_times(table, start_columns, forgiving=False))
    columns = time_columns(table, "end") or _times_named(table, "finish", "finished", "until", "to")
    if not columns and (end_column := table.find("end")) is not None:
        columns = [end_column]  # its cells will be asked about
    ends = {}
    if columns and any(table.text(columns[-1])):
        rows = [row for row, cell in enumerate(table.text(columns[-1])) if cell]
        ended = copy(table)
        ended.keep(map(bool, table.text(columns[-1])))
        ends = dict(zip(rows, utc_times(table_times(ended, columns, forgiving=False)), strict=True))
    for row, end in ends.items():
        if end < starts[row]:
            raise SofError(f"{table.place(row)}: this operation ends before it starts. Correct its times.")
    return [
        Operation(start=start, end=ends.get(row), source=sources[row], text=texts[row] or "No description")
        for row, start in enumerate(starts)
    ], table.notes
