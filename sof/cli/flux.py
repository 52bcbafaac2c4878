"""sof flux: emission rates from any instrument's table of columns."""

import json
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sof.cli.flags import reading as flags


class BaselineChoice(StrEnum):
    linear = "linear"
    none = "none"


def register(app: typer.Typer) -> None:
    app.command()(flux)


def flux(
    table: Annotated[Path, typer.Argument(help="Times, positions and vertical columns, such as SO2_mg_m2.")],
    wind_speed: Annotated[float, typer.Option(metavar="M_S", help="Of the wind that carries the plume.")],
    wind_from: Annotated[float, typer.Option(metavar="DEG", help="Where it blows from, from true north.")],
    start: Annotated[str | None, typer.Option(metavar="T", help="The transect's first time, in UTC.")] = None,
    end: Annotated[str | None, typer.Option(metavar="T", help="The transect's last time, in UTC.")] = None,
    baseline: Annotated[
        BaselineChoice, typer.Option(case_sensitive=False, help="A line fitted outside the plume, or none.")
    ] = BaselineChoice.linear,
    as_json: Annotated[bool, typer.Option("--json", help="Print rows like those of fluxes.csv.")] = False,
    gps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GPS log to take positions from.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="mg/m2, molecules/cm2 or ppm m, if none is stated.")
    ] = None,
    temperature_c: Annotated[float | None, typer.Option(help="Of the air, for columns in ppm m.")] = None,
    pressure_hpa: Annotated[float | None, typer.Option(help="Of the air, for columns in ppm m.")] = None,
    quality_column: Annotated[str | None, typer.Option(help="The column that marks good rows.")] = None,
    good_quality: Annotated[list[str] | None, typer.Option(help="A value there that means good.")] = None,
    gas_columns: flags.GasColumns = None,
    error_columns: flags.ErrorColumns = None,
    scale: flags.Scale = None,
    latitude_column: flags.LatitudeColumn = None,
    longitude_column: flags.LongitudeColumn = None,
    stamp: flags.Stamp = None,
    time_zone: flags.TimeZone = None,
    clock_offset_s: flags.ClockOffset = None,
    day_first: flags.DayFirst = None,
    date: flags.Date = None,
    time_format: flags.TimeFormat = None,
    time_column: flags.TimeColumn = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
) -> None:
    """Fluxes from a table of columns and one wind. Without --start or --end, it finds the crossings."""
    given = dict(locals())
    from sof.formats.columns import ColumnOptions
    from sof.formats.table.csv_out import iso_times
    from sof.processing.survey_table import table_fluxes

    fluxes, warnings = table_fluxes(
        table,
        wind_speed,
        wind_from,
        start=start,
        end=end,
        baseline=baseline.value,
        gps=gps,
        reading=flags.options_from(ColumnOptions, given),
    )
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    rows = fluxes.assign(start=iso_times(fluxes["start"]), end=iso_times(fluxes["end"])).to_dict("records")
    if as_json:
        print(json.dumps([{key: _finite(value) for key, value in row.items()} for row in rows], indent=1))
    else:
        _print_rows(rows)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_rows(rows: list[dict[Any, Any]]) -> None:
    from sof.flux.result.summary import rounded

    width, shown = max(len(row["species"]) for row in rows), None
    for row in rows:
        if row["transect"] != shown:
            shown = row["transect"]
            print(
                f"{shown}  {row['start']} to {row['end']}"
                + "  (loop: outflow less inflow)" * (row["role"] == "loop")
            )
        flux_kg_h, uncertainty, limit = row["flux_kg_h"], row["uncertainty_kg_h"], row["detection_limit_kg_h"]
        text = "no flux"
        if math.isfinite(flux_kg_h):
            text = f"{rounded(flux_kg_h, uncertainty)} +/- {rounded(uncertainty, uncertainty)} kg/h (95 %)"
            if row["valid"] and not row["detected"]:
                text = f"below the detection limit of {rounded(limit, limit)} kg/h; measured {text}"
        print(
            f"  {row['species']:<{width}}  {text}"
            + (f"  NOT VALID: {row['reason']}" if row["reason"] else "")
        )
    if rows[0].get("library"):
        print(f"Library: {rows[0]['library']}")
