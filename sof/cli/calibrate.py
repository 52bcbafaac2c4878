"""sof calibrate: the line shape, correction factors, certificates, delta-13C and checks on a series."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import typer

from sof.cli.flags import cell as shared
from sof.errors import SofError

_GAS = typer.Option(None, help="The gas, if the results hold several.")
_PLOT = typer.Option(None, help="Also draw a plot to this .png, .svg or .pdf file.")
_ADVICE = {
    "pass": "The line shape still holds.",
    "refit": "Fit the line shape again.",
    "fault": "Check the instrument for a fault before using it.",
}


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Calibrate an instrument on gas cells, and certify mixtures."
    )
    for command in (line_shape, check, factors, certify, isotopes, apply, compare, temperature):
        group.command()(command)
    app.add_typer(group, name="calibrate")


def line_shape(
    spectrum: Path = typer.Argument(..., help="A spectrum of the CO cell."),
    instrument: str = typer.Option(..., help="The instrument's name."),
    temperature_k: float = typer.Option(..., help="The cell's temperature."),
    pressure_hpa: float = typer.Option(..., help="The cell's pressure."),
    path_cm: float = typer.Option(..., help="The cell's length."),
    resolution: float = shared.RESOLUTION,
    apodization: str = shared.APODIZATION,
    out: Path = typer.Option(..., help="The JSON file to save it in."),
    shape: str | None = typer.Option(
        None, help="gaussian, sinc, sinc2 or a table. Default: the apodization's."
    ),
    window: tuple[float, float] | None = shared.WINDOW,
    background: Path | None = shared.BACKGROUND,
    baseline_degree: int | None = shared.BASELINE_DEGREE,
    library: list[Path] | None = shared.LIBRARY,
    plot: Path | None = _PLOT,
    as_json: bool = shared.JSON,
) -> None:
    """Fit the instrument line shape's width and asymmetry on a CO cell, and save it."""
    from sof.cell.conditions import Conditions
    from sof.formats.calibration_files import InstrumentId, SavedLineShape
    from sof.lab.calibration.line_shape import fit_line_shape, starting_line_shape
    from sof.library.library import open_library
    from sof.report.cell.plots import plot_fit

    SavedLineShape.replaced_at(out)
    used = InstrumentId.typed(instrument, resolution, apodization)
    conditions = Conditions(temperature_k, pressure_hpa, path_cm)
    start = starting_line_shape(used, shape)
    saved, fitted, quality = fit_line_shape(
        spectrum, open_library(library), used, start, conditions, window, background, baseline_degree
    )
    found: dict[str, Any] = {
        "fwhm_cm1": saved.line_shape.fwhm_cm1, "nominal_fwhm_cm1": used.line_shape.fwhm_cm1, "width": saved.width,
        "asymmetry_rad": saved.asymmetry_rad, "skew": saved.skew, "blur": saved.blur,
        "ppm": 100 * saved.ppm_m / path_cm, "quality": quality,
        "residual_rms": fitted.fit.windows[0].residual_rms, "references": saved.references,
    }  # fmt: skip
    text = (
        "Full width {fwhm_cm1:.4f} cm-1 (nominal {nominal_fwhm_cm1:.4f}), skew {skew:+.3f}, "
        "phase error {asymmetry_rad:+.3f} rad. "
        "CO {ppm:.6g} ppm with {references}; rms residual {residual_rms:.2g}."
    ).format(**found)
    if quality != "ok":
        text += f"\nDO NOT USE: {quality}. Try another --shape."
    if plot:
        plot_fit(fitted.fit, f"{spectrum.name}\n{text}", plot)
    saved.save(out)
    _tell(found, f"{text}\nSaved in {out}.", as_json)


def check(
    spectrum: Path = typer.Argument(..., help="A new spectrum of the same CO cell."),
    line_shape: Path = typer.Option(..., help="The file from `sof calibrate line-shape`."),
    temperature_k: float | None = typer.Option(None, help="Default: as when the shape was fitted."),
    pressure_hpa: float | None = typer.Option(
        None, help="Default: that of a sealed cell at this temperature."
    ),
    background: Path | None = shared.BACKGROUND,
    library: list[Path] | None = shared.LIBRARY,
    as_json: bool = shared.JSON,
) -> None:
    """Check a saved line shape. Exits with 1 if the CO found has changed by more than 0.3 %."""
    from sof.formats.calibration_files import SavedLineShape
    from sof.lab.calibration.line_shape import check_line_shape
    from sof.library.library import open_library

    saved = SavedLineShape.load(line_shape)
    found = check_line_shape(spectrum, open_library(library), saved, temperature_k, pressure_hpa, background)
    text = f"CO has changed by {found.change_percent:+.2f} % (error {found.err_percent:.2f} %, fit: {found.quality})."
    _tell(
        asdict(found),
        f"{found.verdict.upper()}: {text} {_ADVICE[found.verdict]} {found.notes}".strip(),
        as_json,
    )
    raise typer.Exit(0 if found.verdict == "pass" else 1)


def factors(
    results: Path = shared.RESULTS,
    standards: Path = typer.Argument(..., help="A table of file, gas, ppm and uncertainty_percent."),
    out: Path = typer.Option(..., help="The JSON file. Factors of other gases in it are kept."),
    as_json: bool = shared.JSON,
) -> None:
    """Find correction factors from primary standards."""
    from sof.formats.calibration_files import SavedFactors
    from sof.lab.calibration.factors import find_factors

    saved = find_factors(results, standards, SavedFactors.replaced_at(out))
    saved.save(out)
    rows = [{"gas": each.gas, "references": each.references, **asdict(each.factor)} for each in saved.gases]
    line = (
        "{gas}: K = {value:.4f}, standard uncertainty {uncertainty_percent:.2f} %, "
        "for {lowest_ppm:g}-{highest_ppm:g} ppm, with {references}"
    )
    _tell(rows, "\n".join([*(line.format(**row) for row in rows), f"Saved in {out}."]), as_json)


def certify(
    results: Path = shared.RESULTS,
    factors: Path = typer.Option(..., help="The file from `sof calibrate factors`."),
    mixture: str = typer.Option(..., help="The mixture's name or cylinder number."),
    out: Path = typer.Option(..., help="The certificate to write: an .html file."),
    gas: str | None = _GAS,
    as_json: bool = shared.JSON,
) -> None:
    """Certify a mixture from three or more repeats."""
    from sof.lab.calibration.factors import certificate_for
    from sof.report.cell.certificate import write_certificate
    from sof.report.wording import plus_minus

    if out.suffix.casefold() not in (".html", ".htm"):
        raise SofError(f"--out {out}: the certificate is a page to print, so its name must end in .html.")
    certificate = certificate_for(results, factors, gas, mixture)
    write_certificate(certificate, out)
    value = certificate.value
    found = {
        "gas": certificate.gas, "repeats": len(certificate.repeats), "factor": certificate.factor.value,
        **asdict(value),
        "expanded_uncertainty_percent": value.expanded_uncertainty_percent,
        "expanded_uncertainty_ppm": value.expanded_uncertainty_ppm,
    }  # fmt: skip
    text = f"{certificate.gas}: {plus_minus(value.ppm, value.expanded_uncertainty_ppm)} ppm (k = 2)"
    lines = filter(None, [text, certificate.caution, f"Wrote {out}."])
    _tell(found | {"notes": certificate.caution}, "\n".join(lines), as_json)


def isotopes(
    standards: Path = typer.Argument(..., help="A table of file, co2_ppm and delta13c_permil."),
    out: Path = typer.Option(..., help="The JSON file to save it in."),
    results: Path | None = typer.Option(
        None, help="The standards' results, unless the table has x626_ppm and x636_ppm."
    ),
    dilution: Path | None = typer.Option(
        None, help="The results of a dilution series, for the empirical method."
    ),
    beta: float | None = typer.Option(None, help="A known beta in permil ppm, in place of --dilution."),
    phi: float | None = typer.Option(None, help="A known phi. Default: fitted to the standards."),
    as_json: bool = shared.JSON,
) -> None:
    """Calibrate delta-13C on standards, by the absolute and the empirical method."""
    import pandas as pd

    from sof.formats.calibration_files import SavedIsotopes
    from sof.lab.calibration.isotopes import calibrate_isotopes

    SavedIsotopes.replaced_at(out)
    saved, errors = calibrate_isotopes(standards, results, dilution, beta, phi)
    saved.save(out)
    found = asdict(saved.absolute) | (asdict(saved.empirical) if saved.empirical else {})
    lines = [f"{name} = {value:.6g}" for name, value in found.items()]
    table = pd.DataFrame(errors).dropna(axis="columns").round(3).to_string(index=False)
    _tell(found | {"standards": errors}, "\n".join([*lines, table, f"Saved in {out}."]), as_json)


def apply(
    amounts: Path = typer.Argument(..., help="A table of x626_ppm and x636_ppm, or results of `sof cell`."),
    isotopes: Path = typer.Option(..., help="The file from `sof calibrate isotopes`."),
    out: Path | None = typer.Option(None, help="Also write the results to this .csv file."),
    as_json: bool = shared.JSON,
) -> None:
    """Apply a delta-13C calibration to a table of amounts."""
    import pandas as pd

    from sof.formats.calibration_files import SavedIsotopes
    from sof.formats.table.csv_out import write_csv
    from sof.lab.calibration.isotopes import calibrated_table
    from sof.report.cell.text import calibrated_lines

    if out and (
        out.suffix.casefold() != ".csv"
        or out.resolve() in (amounts.resolve(), amounts.resolve() / "cell.csv")
    ):
        raise SofError(f"--out {out} must end in .csv, and must not be the table of amounts.")
    rows = calibrated_table(amounts, SavedIsotopes.load(isotopes))
    if out:
        write_csv(pd.DataFrame(rows), out)
    _tell(rows, "\n".join(line for row in rows for line in calibrated_lines(row)), as_json)


def compare(
    results: Path = shared.RESULTS,
    analyser: Path = typer.Argument(..., help="A table of time or file, and a column such as CO2_ppm."),
    gas: str | None = _GAS,
    time_zone: str | None = shared.TIME_ZONE,
    day_first: bool | None = shared.DAY_FIRST,
    plot: Path | None = _PLOT,
    as_json: bool = shared.JSON,
) -> None:
    """Compare a series of results with a reference analyser's."""
    from sof.cell import series
    from sof.lab.calibration.factors import gas_key
    from sof.lab.logs import paired_with_analyser
    from sof.lab.tables import LogOptions, read_results
    from sof.report.cell.plots import plot_comparison

    rows = read_results(results)
    key = gas_key(rows, gas)
    pairs = paired_with_analyser(rows, key, analyser, LogOptions.typed(time_zone, day_first))
    comparison = series.compare(pairs["ppm"].to_numpy(float), pairs["analyser_ppm"].to_numpy(float))
    if plot:
        plot_comparison(pairs, comparison, key, plot)
    found = {
        "gas": key,
        **asdict(comparison),
        "left_out": sum(row["gas"] == key for row in rows) - comparison.pairs,
    }
    text = (
        "{gas}, {pairs} pairs ({left_out} results left out): correlation {correlation:.4f}, rms difference "
        "{rms_difference_ppm:.4g} ppm, mean difference {mean_difference_ppm:+.4g} ppm, slope {slope:.4f}."
    )
    _tell(found, text.format(**found), as_json)


def temperature(
    gas: str = typer.Option(..., help="The gas."),
    window: tuple[float, float] | None = typer.Option(
        None, metavar="LO HI", help="Its strongest line here is used."
    ),
    range_k: tuple[float, float] = typer.Option((276.0, 306.0), metavar="LO HI", help="The temperatures."),
    pressure_hpa: float = typer.Option(1013.25, help="The pressure of the air around it."),
    library: list[Path] | None = shared.LIBRARY,
    plot: Path | None = _PLOT,
    as_json: bool = shared.JSON,
) -> None:
    """Tabulate a line's intensity, width and peak against temperature."""
    from sof.cell.temperature import line_against_temperature
    from sof.lab.references import strongest_line
    from sof.library.library import open_library
    from sof.report.cell.plots import plot_line_against_temperature

    references = open_library(library)
    line, origin = strongest_line(references, references.gas(gas), window)
    table = line_against_temperature(line, range_k, pressure_hpa)
    title = f"{gas} at {line.wavenumber_cm1[0]:.4f} cm-1 and {pressure_hpa:g} hPa, from {origin}"
    if plot:
        plot_line_against_temperature(table, title, plot)
    text = table.drop(columns="line_cm1").to_string(index=False, float_format="{:.5g}".format)
    _tell(table.assign(references=origin).to_dict("records"), f"{title}\n{text}", as_json)


def _tell(found: object, text: str, as_json: bool) -> None:
    if as_json:
        shared.print_json(found)
    else:
        print(text)
