"""sof demo --cell: simulate a laboratory's day, run it through, and put the truth beside each result."""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sof.cell.conditions import Conditions
from sof.cell.series import compare
from sof.formats.calibration_files import InstrumentId
from sof.formats.table.csv_out import write_csv
from sof.lab.calibration.factors import certificate_for, find_factors
from sof.lab.calibration.isotopes import calibrate_isotopes
from sof.lab.calibration.line_shape import check_line_shape, fit_line_shape
from sof.lab.corrections import Corrections
from sof.lab.logs import ConditionsSource, paired_with_analyser
from sof.lab.output import CellOutput
from sof.lab.rows import GasRow
from sof.lab.run import CellRun
from sof.lab.tables import LogOptions
from sof.library.library import Library
from sof.report.cell.certificate import write_certificate
from sof.report.cell.plots import plot_against_truth, plot_comparison, plot_fit
from sof.simulation.laboratory import day

_INSTRUMENT = InstrumentId.typed("demo", day.NOMINAL_SHAPE.resolution_cm1, day.NOMINAL_SHAPE.apodization)


@dataclass(frozen=True)
class _Outcome:
    """`err` is 1 sigma."""

    step: str
    result: str
    unit: str
    true: float
    found: float
    err: float = math.nan


class _Laboratory:
    """The steps of docs/calibration.md. Each yields its results beside the truth."""

    def __init__(self, out: Path, spectra: Path, library: Library) -> None:
        self._out, self._spectra, self._library = out, spectra, library
        self._shape = out / "shape.json"

    def _fit(
        self, name: str, pattern: str, gas: str, cell: Conditions, corrections: Corrections,
        *, log: Path | None = None, background: Path | None = None,
    ) -> list[GasRow]:  # fmt: skip
        """Do what `sof cell ... --out NAME` does."""
        conditions = ConditionsSource(cell.temperature_k, cell.pressure_hpa, cell.path_cm, log)
        run = CellRun.of(
            [gas], conditions, self._library, corrections, resolution_cm1=_INSTRUMENT.resolution_cm1,
            apodization=_INSTRUMENT.apodization, instrument=_INSTRUMENT.name, background=background,
        )  # fmt: skip
        output, rows = CellOutput(self._out / name), []
        for result in run.analyse(sorted(self._spectra.glob(pattern))):
            output.add(result)
            rows += result.rows
        output.finish()
        return rows

    def _with_shape(self, factors: Path | None = None, isotopes: Path | None = None) -> Corrections:
        return Corrections.load(self._shape, factors, isotopes)

    def line_shape(self) -> Iterator[_Outcome]:
        saved, fitted, _ = fit_line_shape(
            self._spectra / "co/cell.csv",
            self._library,
            _INSTRUMENT,
            day.NOMINAL_SHAPE,
            day.SHORT_CELL,
            None,
            None,
        )
        saved.save(self._shape)
        plot_fit(fitted.fit, "The CO cell, with the fitted line shape", self._out / "shape.png")
        true, nominal_cm1 = day.TRUE_SHAPE, day.NOMINAL_SHAPE.fwhm_cm1
        widths = (100 * each.fwhm_cm1 / nominal_cm1 for each in (true, saved.line_shape))
        yield _Outcome("Line shape", "width, of the nominal", "%", next(widths), next(widths))
        yield _Outcome("Line shape", "skew", "%", 100 * true.skew, 100 * saved.skew)
        check = check_line_shape(self._spectra / "co/cell-later.csv", self._library, saved, None, None, None)
        yield _Outcome(
            "Line shape",
            f"change in CO later: {check.verdict}",
            "%",
            0,
            check.change_percent,
            check.err_percent,
        )

    def temperature_and_pressure(self) -> Iterator[_Outcome]:
        air = self._spectra / "air"
        for name, words, log in (
            ("air-uncorrected", "at 296 K and 1013 hPa", None),
            ("air", "as logged", air / "log.csv"),
        ):
            rows = self._fit(name, "air/air?.csv", "CO2", day.LONG_CELL, self._with_shape(), log=log)
            pairs = paired_with_analyser(rows, "CO2", air / "analyser.csv", LogOptions())
            comparison = compare(pairs["ppm"].to_numpy(float), pairs["analyser_ppm"].to_numpy(float))
            plot_comparison(pairs, comparison, "CO2", self._out / name / "comparison.png")
            for pair in pairs.to_dict("records"):
                result = f"{Path(pair['file']).stem} {words}"
                yield _Outcome(
                    "Temperature and pressure", result, "ppm of CO2", pair["analyser_ppm"], pair["ppm"]
                )

    def factor_and_certificate(self) -> Iterator[_Outcome]:
        path = self._out / "factors.json"
        self._fit("co-standards", "co/standard?.csv", "CO", day.SHORT_CELL, self._with_shape())
        find_factors(self._out / "co-standards", self._spectra / "co/standards.csv", None).save(path)
        rows = self._fit("mixture", "co/mixture?.csv", "CO", day.SHORT_CELL, self._with_shape(factors=path))
        certificate = certificate_for(
            self._out / "mixture", path, "CO", "Simulated mixture (demonstration only)"
        )
        write_certificate(certificate, self._out / "certificate.html")
        factor, value = certificate.factor, certificate.value
        err = factor.value * factor.uncertainty_percent / 100
        yield _Outcome("Correction factor", "K of CO", "ratio", day.CO_LINE_GAIN, factor.value, err)
        yield _Outcome("Certificate", "uncorrected", "ppm of CO", day.MIXTURE_PPM, rows[0]["uncorrected_ppm"])
        err = value.ppm * value.combined_uncertainty_percent / 100
        yield _Outcome("Certificate", "certified", "ppm of CO", day.MIXTURE_PPM, value.ppm, err)

    def carbon_13(self) -> Iterator[_Outcome]:
        path, standards, dilution = (
            self._out / name for name in ("isotopes.json", "co2-standards", "dilution")
        )
        self._fit(standards.name, "co2/standard?.csv", "CO2", day.LONG_CELL, self._with_shape())
        self._fit(dilution.name, "co2/diluted?.csv", "CO2", day.LONG_CELL, self._with_shape())
        calibrate_isotopes(self._spectra / "co2/standards.csv", standards, dilution, None, None)[0].save(path)
        [row] = self._fit("sample", "co2/sample.csv", "CO2", day.LONG_CELL, self._with_shape(isotopes=path))
        for words, key in (
            ("uncalibrated", "delta13c"),
            ("absolute calibration", "delta13c_absolute"),
            ("empirical calibration", "delta13c_empirical"),
        ):
            found, err = row[f"{key}_permil"], row[f"{key}_err_permil"]
            yield _Outcome("delta-13C", words, "permil", day.SAMPLE_PERMIL, found, err)

    def cell_in_sunlight(self) -> Iterator[_Outcome]:
        sun = self._spectra / "sun/sun.csv"
        [row] = self._fit("sun", "sun/sun-and-cell.csv", "HCl", day.SHORT_CELL, Corrections(), background=sun)
        yield _Outcome(
            "Cell in sunlight",
            "against the sun alone",
            "ppm of HCl",
            day.SUN_CELL_PPM,
            row["ppm"],
            row["err_ppm"],
        )


def cell_demo(out: Path, seed: int = 0) -> None:
    """Simulate the day in a new folder inside `out`, write the results to `out`, and print them."""
    names = itertools.chain(["day"], (f"day-{number}" for number in itertools.count(2)))
    spectra = next(out / name for name in names if not (out / name).exists())
    spectra.mkdir(parents=True)
    library = Library((), (spectra,))  # the built-in lines alone, whatever the user's library holds
    print("Simulating a laboratory's day", file=sys.stderr)
    day.simulate_day(spectra, library, seed)
    lab, outcomes = _Laboratory(out, spectra, library), []
    for step in (
        lab.line_shape, lab.temperature_and_pressure, lab.factor_and_certificate, lab.carbon_13, lab.cell_in_sunlight,
    ):  # fmt: skip
        print(f"Fitting: {step.__name__.replace('_', ' ')}", file=sys.stderr)
        outcomes += list(step())
    table = pd.DataFrame(outcomes)
    write_csv(table, out / "truth.csv")
    plot_against_truth(table, "A simulated day in the laboratory. Bars are 1 sigma.", out / "truth.png")
    for (name, unit), group in itertools.groupby(outcomes, lambda each: (each.step, each.unit)):
        print(f"\n{f'{name}, {unit}':<40}{'true':>10}{'found':>11}")
        for each in group:
            err = "" if math.isnan(each.err) else f" ± {each.err:.3f}"
            print(f"  {each.result:<38}{each.true:>10.3f}{each.found:>11.3f}{err}")
    print("\nErrors are 1 sigma. All is simulated, with the lines that the fit uses.")
    print(f"The spectra are in {spectra}. Open {out / 'certificate.html'} and {out / 'truth.png'}.")
