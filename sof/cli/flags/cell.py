"""The options and the JSON printing that `sof cell` and `sof calibrate` share."""

import json
import math
from typing import Any

import typer

APODIZATION = typer.Option(
    ..., help="boxcar, triangular, norton-beer-weak|medium|strong, happ-genzel or blackman-harris."
)
BACKGROUND = typer.Option(
    None, help="A spectrum of the empty cell, the clean path, or the sun without the cell."
)
BASELINE_DEGREE = typer.Option(
    None, help="The degree of the baseline's polynomial. Default: a calibration's, or by the window's width."
)
DAY_FIRST = typer.Option(
    None, "--day-first/--month-first", help="How to read a log's dates such as 03/04/2026."
)
JSON = typer.Option(False, "--json", help="Print the results as JSON.")
LIBRARY = typer.Option(
    None, help="A folder of reference files. Repeat it for several. Default: your own library."
)
RESOLUTION = typer.Option(..., help="In cm-1: 0.9 / maximum path difference.")
RESULTS = typer.Argument(..., help="The folder that `sof cell --out` wrote, or its cell.csv.")
TIME_ZONE = typer.Option(None, help="The zone of times that state none, such as UTC+1 or Europe/Berlin.")
WINDOW = typer.Option(None, metavar="LO HI", help="The wavenumbers to fit, in cm-1. Default: each gas's own.")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(_strict(value), indent=1, allow_nan=False))
