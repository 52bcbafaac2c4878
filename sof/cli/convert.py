"""sof convert: read one file as a campaign would, say how it was read, and write it as a plain table."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from sof.cli.flags import reading as flags

Source = Annotated[Path, typer.Argument(metavar="IN", help="The file to read; its content tells its format.")]
Target = Annotated[Path, typer.Argument(metavar="OUT.csv", help="The table to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print how the file was read as JSON.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Show how a file is read, and write it as a plain table.")
    for command in (spectrum, gps, wind):
        group.command()(command)
    app.add_typer(group, name="convert")


def spectrum(
    source: Source,
    target: Target,
    from_interferogram: Annotated[
        bool, typer.Option("--from-interferogram", help="Transform the interferogram instead.")
    ] = False,
    channel: Annotated[int, typer.Option(min=1, help="Which spectrum or detector channel, from 1.")] = 1,
    as_json: AsJson = False,
) -> None:
    """A spectrum as wavenumber_cm1 and value."""
    import pandas as pd

    from sof.formats.limits import read_limited
    from sof.formats.spectra import describe_spectrum, parse_spectrum

    raw = read_limited(source)
    read = parse_spectrum(raw, source.name, index=channel - 1, from_interferogram=from_interferogram)
    facts = describe_spectrum(raw, source.name, index=channel - 1, from_interferogram=from_interferogram)
    frame = pd.DataFrame({"wavenumber_cm1": read.wavenumber_cm1, "value": read.value})
    _finish(frame, source, target, facts, [], as_json)


def gps(
    source: Source,
    target: Target,
    time_zone: flags.TimeZone = None,
    clock_offset_s: flags.ClockOffset = None,
    day_first: flags.DayFirst = None,
    date: flags.Date = None,
    time_format: flags.TimeFormat = None,
    time_column: flags.TimeColumn = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    latitude_column: flags.LatitudeColumn = None,
    longitude_column: flags.LongitudeColumn = None,
    scale: flags.Scale = None,
    as_json: AsJson = False,
) -> None:
    """A GPS log (NMEA, GPX or a table) as its valid fixes."""
    given = dict(locals())
    from sof.formats.gps import GpsOptions, read_gps

    track = read_gps(source, flags.options_from(GpsOptions, given))
    _finish(track, source, target, track.attrs["read_as"], track.attrs["warnings"], as_json)


def wind(
    source: Source,
    target: Target,
    unit: Annotated[
        str | None, typer.Option(help="m/s, knots, mph or km/h, if the file states none.")
    ] = None,
    station: Annotated[str | None, typer.Option(help="Which of several stations or sensors.")] = None,
    position: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LAT LON", help="Where to read an ERA5 grid.")
    ] = None,
    height_m: Annotated[
        float | None, typer.Option(help="The sensor's height, if the file states none.")
    ] = None,
    height_unit: Annotated[str | None, typer.Option(help="m, ft or km, for a column of heights.")] = None,
    elevation_m: Annotated[
        float | None, typer.Option(help="The ground's, for heights that count from sea level.")
    ] = None,
    stamp: flags.Stamp = None,
    interval_s: Annotated[float | None, typer.Option(help="The length of each averaging interval.")] = None,
    declination_deg: Annotated[
        float | None, typer.Option(help="For directions from magnetic north; east is positive.")
    ] = None,
    zero_bearing_deg: Annotated[
        float | None, typer.Option(help="Where a logged sensor's zero mark points, from north or the bow.")
    ] = None,
    motion_log: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="NMEA heading and speed of the vehicle that carried it."),
    ] = None,
    min_availability_percent: Annotated[
        float | None, typer.Option(help="Leave out a profiler's values below this.  [default: 50]")
    ] = None,
    missing: Annotated[list[float] | None, typer.Option(help="A further code for a missing value.")] = None,
    speed_column: Annotated[str | None, typer.Option(help="The column of speeds.")] = None,
    direction_column: Annotated[str | None, typer.Option(help="The column of directions.")] = None,
    height_column: Annotated[str | None, typer.Option(help="The column of heights.")] = None,
    scale: flags.Scale = None,
    station_column: Annotated[str | None, typer.Option(help="The column of stations.")] = None,
    time_zone: flags.TimeZone = None,
    clock_offset_s: flags.ClockOffset = None,
    day_first: flags.DayFirst = None,
    date: flags.Date = None,
    time_format: flags.TimeFormat = None,
    time_column: flags.TimeColumn = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    as_json: AsJson = False,
) -> None:
    """A wind file as mid-interval time, speed_m_s, from_deg (true north) and any height_m."""
    given = dict(locals())
    from sof.formats.wind import WindOptions, read_wind

    frame = read_wind(source, flags.options_from(WindOptions, given))
    unknown = [name for name in ("height_m", "interval_s") if frame[name].isna().all()]
    _finish(
        frame.drop(columns=unknown), source, target, frame.attrs["read_as"], frame.attrs["warnings"], as_json
    )


def _finish(
    frame: Any, source: Path, target: Path, facts: Mapping[str, str], warnings: Sequence[str], as_json: bool
) -> None:
    from sof.errors import SofError
    from sof.formats.table.csv_out import write_csv

    if target.is_dir() or (target.exists() and target.samefile(source)):
        raise SofError(
            f"{target} is {'a folder' if target.is_dir() else 'the file being read'}. Name a new file."
        )
    write_csv(frame, target)
    if as_json:
        print(json.dumps({"file": str(source), "rows": len(frame), "read_as": facts, "warnings": warnings}))
        return
    width = max(map(len, facts))
    print(source)
    for label in sorted(facts, key=lambda label: label != "format"):
        print(
            f"  {label:<{width}}  {''.join(letter if letter.isprintable() else ' ' for letter in facts[label])}"
        )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Wrote {len(frame):,} rows to {target}")
