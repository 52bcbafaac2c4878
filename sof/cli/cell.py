"""sof cell: amounts of gas from spectra of a cell or an open path."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Any

import typer

from sof.cli.flags import cell as shared


class Kind(StrEnum):
    SINGLE_BEAM = "single-beam"
    TRANSMITTANCE = "transmittance"
    ABSORBANCE = "absorbance"


def register(app: typer.Typer) -> None:
    app.command()(cell)


def cell(
    spectra: list[Path] = typer.Argument(
        ..., metavar="SPECTRUM...", help="Spectrum files, in the order measured."
    ),
    gas: list[str] = typer.Option(..., help="A gas to report. Repeat it to fit several together."),
    temperature_k: float | None = typer.Option(None, help="The gas's temperature, unless --log has it."),
    pressure_hpa: float | None = typer.Option(None, help="The gas's pressure, unless --log has it."),
    resolution: float = shared.RESOLUTION,
    apodization: str = shared.APODIZATION,
    path_cm: float | None = typer.Option(None, help="The optical path. Gives ppm, and self-broadening."),
    window: tuple[float, float] | None = shared.WINDOW,
    background: Path | None = shared.BACKGROUND,
    baseline_degree: int | None = shared.BASELINE_DEGREE,
    kind: Kind | None = typer.Option(None, help="What the values are. Default: from the header or the fit."),
    library: list[Path] | None = shared.LIBRARY,
    log: Path | None = typer.Option(None, help="A table of temperature and pressure, by file or by time."),
    time_zone: str | None = shared.TIME_ZONE,
    day_first: bool | None = shared.DAY_FIRST,
    fit_temperature: bool = typer.Option(False, "--fit-temperature", help="Fit it from the band's shape."),
    instrument: str | None = typer.Option(None, help="The instrument's name, which calibrations belong to."),
    line_shape: Path | None = typer.Option(None, help="A file from `sof calibrate line-shape`."),
    factors: Path | None = typer.Option(None, help="A file from `sof calibrate factors`."),
    isotopes: Path | None = typer.Option(None, help="A file from `sof calibrate isotopes`."),
    out: Path | None = typer.Option(None, help="A folder for cell.csv and a plot of each fit."),
    as_json: bool = shared.JSON,
) -> None:
    """Fit gases in spectra of a gas cell or an open path."""
    from sof.lab.corrections import Corrections
    from sof.lab.logs import ConditionsSource
    from sof.lab.output import CellOutput
    from sof.lab.rows import with_same_keys
    from sof.lab.run import CellRun, require_any_result
    from sof.lab.tables import LogOptions
    from sof.library.library import open_library
    from sof.report.cell.text import details, headline
    from sof.report.wording import is_known

    conditions = ConditionsSource(
        temperature_k, pressure_hpa, path_cm, log, LogOptions.typed(time_zone, day_first)
    )
    kind_name: Any = kind.value if kind else "unknown"
    run = CellRun.of(
        gas, conditions, open_library(library), Corrections.load(line_shape, factors, isotopes),
        resolution_cm1=resolution, apodization=apodization, instrument=instrument, window=window,
        background=background, kind=kind_name, baseline_degree=baseline_degree, fit_temperature=fit_temperature,
    )  # fmt: skip
    output = CellOutput(out) if out else None
    rows = []
    for number, result in enumerate(run.analyse(spectra), start=1):
        rows += result.rows
        if output:
            output.add(result)
        if as_json and len(spectra) > 1:
            print(f"{number} of {len(spectra)}: {result.path}", file=sys.stderr)
        elif not as_json and (len(spectra) > 1 or any(is_known(row["ppm_m"]) for row in rows)):
            print(result.path)
            for row in result.rows:
                print("\n    ".join([f"  {headline(row)}", *details(row)]), flush=True)
    require_any_result(rows)
    if output:
        print(f"Wrote {output.finish()} and the plots beside it.", file=sys.stderr)
    if as_json:
        shared.print_json(with_same_keys(rows))
