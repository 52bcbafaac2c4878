"""Times the retrieval's own solvers and drift search against the general ones that could replace them.

    python benchmarks/solvers.py

It uses a simulated crossing with the practice library, and counts processor time.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from sof.arrays import FloatArray
from sof.campaign.settings import Campaign, Settings
from sof.cell.drift_search import search_drift
from sof.cell.segments import Segment
from sof.library.built_in.practice import practice_library
from sof.processing.columns.setup import set_up_retrieval
from sof.retrieval.alignment.segments import Segments
from sof.retrieval.block import Prepared, aligned_windows, retrieve_block
from sof.retrieval.fit import WindowFitter
from sof.retrieval.sky import OVERSAMPLING, Sky, fit_sky
from sof.simulation.scene import Scene
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import blurred
from sof.spectroscopy.spectrum import Spectrum

COUNT, AIR_MASS, PLUME = 112, 1.5, range(22, 34)
Answer = TypeVar("Answer")


def timed_ms(job: Callable[[], Answer]) -> tuple[float, Answer]:
    started_s = time.process_time()
    answer = job()
    return 1e3 * (time.process_time() - started_s), answer


def show(job: str, ours_ms: float, theirs_ms: float, agreement: str) -> None:
    print(
        f"{job:<18}{ours_ms:8.3f} ms against {theirs_ms:8.2f} ms: {theirs_ms / ours_ms:5.0f} times; {agreement}"
    )


def compare_columns(fitter: WindowFitter, spectra: FloatArray) -> None:
    def by_scipy(row: int) -> FloatArray:
        return least_squares(
            lambda terms: fitter.modelled(terms)[0] - spectra[row] * fitter.used,
            first_guess[row],
            jac=lambda terms: fitter.modelled(terms)[1].T,
            x_scale="jac",
        ).x[: len(fitter.gases)]

    thin_ms, fit = timed_ms(lambda: fitter.fit(spectra))
    first_guess = fit.terms.copy()
    scipy_ms, theirs = timed_ms(lambda: np.array([by_scipy(row) for row in PLUME]))
    errors = np.outer(fit.noise[PLUME], fitter.unit_errors(np.eye(len(fitter.gases))))

    def agreement() -> str:
        return f"{np.sqrt(np.mean(((theirs - fit.columns[PLUME]) / errors) ** 2)):.2f} errors apart"

    show("a thin plume", thin_ms / COUNT, scipy_ms / len(PLUME), agreement())
    exact_ms, _ = timed_ms(lambda: [fitter.fit_exactly(fit, row, np.zeros(1)) for row in PLUME])
    show("the exact model", exact_ms / len(PLUME), scipy_ms / len(PLUME), agreement())


def compare_sky(fitter: WindowFitter) -> None:
    band, measured, line_shape = fitter.optics.window.band, fitter.plan.reference, fitter.plan.line_shape
    start, step_cm1 = Sky.guess(band, AIR_MASS), band.grid.step_cm1

    def misfit(values: FloatArray) -> FloatArray:
        fine = (
            Sky(dict(zip(band.sky, np.exp(values[2:]), strict=True))).transmittance(band).astype(np.float32)
        )
        shape, at_cm1 = (
            blurred(line_shape, values[0] * step_cm1**2),
            band.grid.wavenumber_cm1 + values[1] * step_cm1,
        )
        rows = band.polynomials(10) * convolve(fine, band.fine, shape, at_cm1, oversampling=OVERSAMPLING)
        return (measured - np.linalg.solve(rows @ rows.T, rows @ measured) @ rows) * band.inside

    ours_ms, ours = timed_ms(lambda: fit_sky(band, line_shape, measured, start))
    first = np.array([0.1, 0.1, *np.log(list(start.paths.values()))])
    scipy_ms, theirs = timed_ms(
        lambda: (
            least_squares(misfit, first, loss="cauchy", f_scale=0.01, diff_step=1e-2, ftol=1e-2, xtol=1e-2).x
        )
    )
    show("the sky", ours_ms, scipy_ms, f"water {ours.paths['H2O']:.3f} and {np.exp(theirs[2]):.3f}")


def compare_drift(
    prepared: Prepared, segments: Segments, spectra: list[Spectrum], line_shape: LineShape
) -> None:
    aligner = prepared.aligners[0]
    assert aligner is not None
    band = aligner.band
    ours_ms, ours = timed_ms(lambda: aligner.measure(list(segments.curves(band)), COUNT))

    def by_cell(spectrum: Spectrum) -> float:
        inside = (spectrum.wavenumber_cm1 > band.low_cm1) & (spectrum.wavenumber_cm1 < band.high_cm1)
        x, y = spectrum.wavenumber_cm1[inside], spectrum.value[inside].astype(float)
        segment = Segment((band.low_cm1, band.high_cm1), band.fine, x, y, np.ones(len(x)), 2)
        found = search_drift([segment], [np.array(list(band.sky.values()))], line_shape, 0.5, band.centre_cm1)
        return found.value_cm1 if found else np.nan

    cell_ms, theirs = timed_ms(lambda: np.array([by_cell(spectra[row]) for row in PLUME]))
    apart_cm1 = np.nanstd(theirs - ours.at_water_peak_cm1(band)[PLUME])
    show(
        "the drift",
        ours_ms / COUNT,
        cell_ms / len(PLUME),
        f"they scatter {apart_cm1:.4f} cm-1 about each other",
    )


def main() -> None:
    library, line_shape = practice_library(), LineShape(0.5, "norton-beer-medium")
    settings = Settings(
        species=("alkanes",),
        instrument={"resolution_cm1": 0.5, "apodization": "norton-beer-medium"},  # type: ignore[arg-type]
        air={"temperature_c": 22, "pressure_hpa": 990},  # type: ignore[arg-type]
    )
    model = set_up_retrieval(Campaign(Path(), settings), library, line_shape).model
    scene = Scene(library, emissions_kg_h={"alkanes": 700.0})
    spectra = [scene.spectrum(2.0 * number) for number in range(COUNT)]
    result, prepared = retrieve_block(model, spectra, np.full(COUNT, AIR_MASS))
    assert prepared is not None
    segments = Segments(spectra, model.bands)
    aligned = aligned_windows(model, segments, result.drifts, {0: np.ones(COUNT, bool)})[0]
    compare_columns(prepared.fitters[0], aligned.spectra)
    compare_sky(prepared.fitters[0])
    compare_drift(prepared, segments, spectra, line_shape)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
