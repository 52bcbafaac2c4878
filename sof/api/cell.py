"""Gas cells: fitting their spectra, and simulating them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sof.api.arguments import AnyPath
from sof.api.files import ShownSpectrum
from sof.api.references import AnyLibrary, as_library
from sof.cell.conditions import Conditions
from sof.cell.windows import DEFAULT_WINDOWS, Window, default_windows
from sof.errors import SofError
from sof.formats.calibration_files import InstrumentId
from sof.lab.corrections import Corrections
from sof.lab.logs import ConditionsSource
from sof.lab.output import CellOutput
from sof.lab.references import require_coverage
from sof.lab.rows import with_same_keys
from sof.lab.run import CellResult, CellRun, require_any_result
from sof.lab.tables import LogOptions
from sof.notebook import card_html, plain_label
from sof.report.cell.text import headline
from sof.simulation.laboratory.bench import CellBench
from sof.spectroscopy.off_axis import WATER_PEAK_CM1
from sof.spectroscopy.spectrum import SIMULATED_MARK, Spectrum, SpectrumKind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnySpectrum = AnyPath | Spectrum | tuple[ArrayLike, ArrayLike]

_SHOWN = (
    "file",
    "gas",
    "ppm_m",
    "err_ppm_m",
    "ppm",
    "err_ppm",
    "delta13c_permil",
    "delta13c_err_permil",
    "quality",
)
_MARGIN_CM1 = 20.0


class CellResults:
    """The amounts found in one spectrum or in a series."""

    def __init__(self, results: Sequence[CellResult]) -> None:
        self._results = results
        self._rows = [row for result in results for row in result.rows]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each spectrum and gas, with the columns of `sof cell`'s cell.csv."""
        return pd.DataFrame(with_same_keys(self._rows))

    def save(self, folder: AnyPath) -> Path:
        """Write cell.csv and a plot of each fit, as `sof cell --out` does, and return the table's path."""
        output = CellOutput(Path(folder))
        for result in self._results:
            output.add(result)
        return output.finish()

    def plot(self, index: int = 0) -> "Figure":
        """Draw one spectrum's fit above its residual, and return the figure. Spectra are counted from 0."""
        from matplotlib import pyplot

        from sof.report.cell.plots import draw_fit

        result = self._results[index]
        if result.fitted is None:
            raise SofError(f"There is no fit to draw. {result.rows[0]['quality']}")
        figure = pyplot.figure(figsize=(8, 1 + 3.5 * len(result.fitted.fit.windows)), layout="constrained")
        draw_fit(result.fitted.fit, figure)
        figure.suptitle(plain_label("\n".join(headline(row)[:110] for row in result.rows)), fontsize=10)
        return figure

    def __repr__(self) -> str:
        return "\n".join(f"{Path(row['file']).name}: {headline(row)}" for row in self._rows)

    def _repr_html_(self) -> str:
        notes = dict.fromkeys(row.get("notes", "") for row in self._rows)
        return card_html("Gas cell (errors are 1 sigma)", notes, self.to_frame().filter(_SHOWN))


def _is_one_spectrum(given: Any) -> bool:
    if isinstance(given, str | PathLike | Spectrum | np.ndarray | pd.DataFrame):
        return True
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    first = given[0] if is_pair else None
    return isinstance(first, np.ndarray | pd.Series | tuple | list) and isinstance(
        next(iter(first), None), Real
    )


def _source(given: Any) -> Path | Spectrum:
    if isinstance(given, str | PathLike):
        return Path(given)
    if isinstance(given, Spectrum):
        return given
    try:
        table = np.array(given, dtype=float)
        axis, values = table.T if table.ndim == 2 and len(table) != 2 else table
    except (TypeError, ValueError):
        axis = values = np.empty(0)
    if axis.ndim != 1 or len(axis) < 3 or not np.isfinite(axis).all():
        raise SofError(
            "A spectrum is a path, what read_spectrum returns, or a pair (wavenumbers in cm-1, values) of "
            "equally long arrays, with no wavenumber missing."
        )
    order = np.argsort(axis, kind="stable")
    return Spectrum(axis[order], values[order])


def _window(window: Sequence[float]) -> Window:
    if np.shape(window) != (2,) or not 50 < window[0] < window[1] < math.inf:
        raise SofError(f"window is {window!r}. Give two wavenumbers in cm-1, the lower first.")
    return float(window[0]), float(window[1])


def _path(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


def fit_cell(
    spectra: AnySpectrum | Sequence[AnySpectrum],
    gas: str | Sequence[str],
    *,
    temperature_k: float | None = None,
    pressure_hpa: float | None = None,
    resolution: float,
    apodization: str,
    path_cm: float | None = None,
    window: Sequence[float] | None = None,
    background: AnySpectrum | None = None,
    baseline_degree: int | None = None,
    kind: str | None = None,
    library: AnyLibrary = None,
    log: AnyPath | None = None,
    time_zone: str | None = None,
    day_first: bool | None = None,
    fit_temperature: bool = False,
    instrument: str | None = None,
    line_shape: AnyPath | None = None,
    factors: AnyPath | None = None,
    isotopes: AnyPath | None = None,
) -> CellResults:
    """Find the amounts of gases in spectra of a cell or an open path, as `sof cell` does.

    Parameters
    ----------
    spectra : path, spectrum, pair of arrays, or a list of them
        A file, what `read_spectrum` or `simulate_cell` returns, or (wavenumbers in cm-1, values).
    gas : str or several
        The gases to report, each a formula, name or CAS number. They are fitted together.
    temperature_k, pressure_hpa : float
        The state of the gas. Each is needed unless `log` has it.
    resolution : float
        In cm-1: 0.9 / maximum path difference.
    apodization : str
        Such as "boxcar", "triangular" or "norton-beer-medium".
    path_cm : float, optional
        The optical path. It gives ppm as well as ppm m, and self-broadening.
    window : (float, float), optional
        The wavenumbers to fit, in cm-1. The default is each gas's own.
    background : path, spectrum or pair of arrays, optional
        The empty cell, the clean path, or the sun without the cell.
    baseline_degree : int, optional
        The degree of the baseline's polynomial. The default is a calibration's, or follows the window's width.
    kind : {"single-beam", "transmittance", "absorbance"}, optional
        What the values are. The default is what the file says, or else what fits.
    library : OpenedLibrary, str, path or several, optional
        The reference data. The default is your own library. CO2, CO, N2O and HCl are built in.
    log : path, optional
        A table of temperature and pressure, by file or by time.
    time_zone : str, optional
        The zone of times that state none.
    day_first : bool, optional
        How to read a log's dates such as 03/04/2026.
    fit_temperature : bool
        Fit the temperature from the bands' shape, starting at the stated one.
    instrument : str, optional
        The instrument's name, which calibrations belong to.
    line_shape, factors, isotopes : path, optional
        Files from `sof calibrate`.

    Returns
    -------
    CellResults
        With `to_frame()`, `plot()` and `save(folder)`. Errors are 1 sigma. A result whose `quality` is not
        "ok" also raises a warning. If no spectrum gives a result, that is an error.

    Examples
    --------
    >>> import sof
    >>> cell = dict(temperature_k=296, pressure_hpa=1013.25, path_cm=10, resolution=1, apodization="triangular")
    >>> results = sof.fit_cell(sof.simulate_cell({"CO": 500}, **cell), "CO", **cell)
    >>> row = results.to_frame().iloc[0]
    >>> print(f"{row['ppm']:.0f} ppm, {row['quality']}")
    500 ppm, ok
    >>> figure = results.plot()
    """
    sources = [_source(each) for each in ([spectra] if _is_one_spectrum(spectra) else cast(Any, spectra))]
    gases = [gas] if isinstance(gas, str) else list(gas)
    if not (sources and gases):
        raise SofError("Give at least one spectrum and one gas.")
    if kind not in (None, *get_args(SpectrumKind)):
        raise SofError(f'kind is {kind!r}. Use "single-beam", "transmittance" or "absorbance".')
    run = CellRun.of(
        gases,
        ConditionsSource(
            temperature_k, pressure_hpa, path_cm, _path(log), LogOptions.typed(time_zone, day_first)
        ),
        as_library(library),
        Corrections.load(_path(line_shape), _path(factors), _path(isotopes)),
        resolution_cm1=resolution,
        apodization=apodization,
        instrument=instrument,
        window=None if window is None else _window(window),
        background=None if background is None else _source(background),
        kind=cast(SpectrumKind, kind or "unknown"),
        baseline_degree=baseline_degree,
        fit_temperature=fit_temperature,
    )
    results = CellResults(list(run.analyse(sources)))
    require_any_result(results._rows)
    for row in results._rows:
        if row["quality"] != "ok":
            warnings.warn(f"{row['file']}: {headline(row)}", stacklevel=2)
    return results


def simulate_cell(
    ppm: Mapping[str, float],
    *,
    temperature_k: float,
    pressure_hpa: float,
    path_cm: float,
    resolution: float,
    apodization: str,
    window: Sequence[float] | None = None,
    delta13c_permil: float = 0.0,
    drift_cm1: float = 0.0,
    noise: float = 0.0,
    seed: int = 0,
    library: AnyLibrary = None,
) -> ShownSpectrum:
    """Compute the transmittance that a spectrometer would measure through a cell.

    Parameters
    ----------
    ppm : dict
        Each gas's mole fraction in air, in ppm, such as `{"CO": 500}`.
    temperature_k, pressure_hpa, path_cm : float
        The state of the gas, and the optical path.
    resolution : float
        In cm-1: 0.9 / maximum path difference. There are four points to a resolution.
    apodization : str
        Such as "boxcar", "triangular" or "norton-beer-medium".
    window : (float, float), optional
        The range, in cm-1. The default holds the first default window of each gas.
    delta13c_permil : float
        That of any CO2, on the line list's scale. The range must reach into 2230-2320 cm-1.
    drift_cm1 : float
        How far too low a line at 2720.848 cm-1 would appear. Others move in proportion.
    noise : float
        The rms noise in transmittance, correlated between points as apodised noise is.
    seed : int
        The same seed gives the same noise.
    library : OpenedLibrary, str, path or several, optional
        The reference data. The default is your own library. CO2, CO, N2O and HCl are built in.

    Returns
    -------
    ShownSpectrum
        `wavenumber_cm1` and `value`, with `plot()` and `to_frame()`.

    Examples
    --------
    >>> import sof
    >>> spectrum = sof.simulate_cell(
    ...     {"CO": 500}, temperature_k=296, pressure_hpa=1013.25, path_cm=10, resolution=1, apodization="triangular"
    ... )
    >>> print(f"{spectrum.kind}, down to {spectrum.value.min():.3f}")
    transmittance, down to 0.965
    >>> axes = spectrum.plot()
    """
    if not (
        isinstance(ppm, Mapping)
        and ppm
        and all(each >= 0 for each in ppm.values())
        and sum(ppm.values()) <= 1e6
    ):
        raise SofError(
            'Give the gases as {"CO": 500}, in ppm: none below zero, and at most a million in all.'
        )
    if not (
        0 <= noise < math.inf and abs(drift_cm1) <= 20 and -1000 <= delta13c_permil < math.inf and path_cm
    ):
        raise SofError(
            "noise must not be negative, drift_cm1 must be within 20, delta13c_permil must be at least -1000, "
            "and path_cm must be above zero."
        )
    conditions, held = Conditions(temperature_k, pressure_hpa, path_cm), as_library(library)
    line_shape = InstrumentId.typed("", resolution, apodization).line_shape
    amounts = {held.gas(name): amount for name, amount in ppm.items()}
    if len(amounts) < len(ppm):
        raise SofError(f"{', '.join(ppm)} name one gas twice. Give each once.")
    if window is None and (unknown := [gas.key for gas in amounts if gas.key not in DEFAULT_WINDOWS]):
        raise SofError(f"{unknown[0]} has no default window. Give window=(low, high), in cm-1.")
    needed = {
        gas: default_windows(gas.key, resolution)[0] if window is None else _window(window) for gas in amounts
    }
    for gas, own in needed.items():
        require_coverage(held, gas, own)
    margin_cm1, ends = _MARGIN_CM1 if window is None else 0.0, np.array(list(needed.values()))
    bench = CellBench(held, line_shape, (float(ends.min()) - margin_cm1, float(ends.max()) + margin_cm1))
    light = np.exp(-bench.depth(amounts, conditions, delta13c_permil))
    seen = bench.measure(light, conditions, noise, np.random.default_rng(seed), drift_cm1 / WATER_PEAK_CM1)
    return ShownSpectrum._of(replace(seen, kind="transmittance", comment=SIMULATED_MARK))
