"""Times `sof process` on a simulated day, against the floor, scipy's least squares and two workers.

    python benchmarks/retrieval.py [--folder DIR] [--library DIR] [--repeats N]

The folder keeps the simulated campaigns (0.7 GB) for the next run. Each figure is the best of the repeats.
"""

import argparse
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy import fft
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from sof.campaign.load import load_campaign
from sof.formats.spectra import read_spectrum
from sof.processing.columns.library import choose_library
from sof.processing.columns.setup import required_settings, set_up_retrieval
from sof.retrieval.alignment.segments import Segments, resampled
from sof.retrieval.block import retrieve_block
from sof.retrieval.fit import WindowFitter
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import WATER_PEAK_CM1

FEW, DAY = 1440, 14400
SOF = [sys.executable, "-m", "sof"]


@dataclass(frozen=True)
class Run:
    wall_s: float
    peak_mb: float
    digest: bytes


def process(campaign: Path, cache: Path, workers: int = 1, *, one_core: bool = False) -> Run:
    out = cache / "results"
    started = time.perf_counter()
    child = psutil.Popen(
        [*SOF, "process", campaign, "--out", out, "--workers", str(workers)],
        env=os.environ | {"SOF_CACHE_DIR": str(cache)}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
    )  # fmt: skip
    if one_core and hasattr(child, "cpu_affinity"):
        child.cpu_affinity(child.cpu_affinity()[:1])
    peak_bytes = 0
    while one_core and child.poll() is None:  # watching takes time from a run that needs every core
        with suppress(psutil.Error):
            peak_bytes = max(peak_bytes, child.memory_info().rss)
        time.sleep(0.01)
    failed = child.wait()
    wall_s = time.perf_counter() - started
    if failed:
        sys.exit(f"sof process {campaign} failed")
    tables = (out / "columns.csv").read_bytes() + (out / "fluxes.csv").read_bytes()
    return Run(wall_s, peak_bytes / 1e6, hashlib.sha256(tables).digest())


def floor_s(campaign: Path) -> float:
    """Read one spectrum's file, and do one forward and one inverse real FFT of 16,384 points."""
    paths = iter(sorted((campaign / "spectra").glob("*.spc")))
    signal = np.random.default_rng(0).normal(size=16384)

    def once() -> None:
        next(paths).read_bytes()
        fft.irfft(fft.rfft(signal))

    return min(timeit.repeat(once, number=1000, repeat=5)) / 1000


def least_squares_s(campaign: Path, count: int = 20) -> tuple[float, float]:
    """Fit drift-corrected spectra one by one with the same model and nuisance terms, started from zero.

    Return the time for a spectrum, and how far its columns lie from ours, as rms in our errors.
    """
    loaded = load_campaign(campaign)
    instrument, _ = required_settings(loaded)
    spectra = [read_spectrum(path) for path in sorted((campaign / "spectra").glob("*.spc"))[:120]]
    line_shape = LineShape(instrument.resolution_cm1, instrument.apodization)
    model = set_up_retrieval(loaded, choose_library(loaded, None, spectra[0]), line_shape).model
    ours, prepared = retrieve_block(model, spectra, np.full(len(spectra), 1.5))
    assert prepared is not None
    bands = [window.band for window in model.windows]
    rows = slice(15, 15 + count)  # across a plume
    segments, stretch = Segments(spectra[rows], bands), ours.drift_cm1[rows] / WATER_PEAK_CM1
    corrected = [resampled(segments.curves(band), band.grid, stretch, 0 * stretch) for band in bands]

    started = time.perf_counter()
    theirs = [np.array(list(fit_each(*pair))) for pair in zip(prepared.fitters, corrected, strict=True)]
    elapsed_s = time.perf_counter() - started
    columns = np.transpose([theirs[species.window] @ species.weights for species in model.species])
    pulls = (columns - ours.slant_mg_m2[rows]) / ours.slant_err_mg_m2[rows]
    return elapsed_s / count, float(np.sqrt(np.mean(pulls**2)))


def fit_each(fitter: WindowFitter, spectra: np.ndarray) -> Iterator[np.ndarray]:
    gases = len(fitter.optics.per_column)
    for spectrum in spectra:
        fit = least_squares(
            lambda terms, measured: fitter.modelled(terms)[0] - measured,
            np.zeros(fitter.term_count),
            jac=lambda terms, _: fitter.modelled(terms)[1].T,
            args=(spectrum * fitter.used,),
            x_scale="jac",
        )
        yield fit.x[:gases]


def measure(folder: Path, library: Path | None, repeats: int) -> None:
    campaigns = {count: folder / str(count) for count in (FEW, DAY)}
    for count, campaign in campaigns.items():
        if not campaign.exists():
            real = ["--library", str(library)] if library else []
            subprocess.run(
                [*SOF, "simulate", campaign, "--spectra", str(count), *real], check=True, stdout=sys.stderr
            )
    runs: dict[str, list[Run]] = {name: [] for name in ("few", "day", "rerun", "one", "two")}
    floors_s = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            runs["few"].append(process(campaigns[FEW], Path(scratch, "few"), one_core=True))
            runs["day"].append(process(campaigns[DAY], Path(scratch, "day"), one_core=True))
            runs["rerun"].append(process(campaigns[DAY], Path(scratch, "day")))
            runs["one"].append(process(campaigns[DAY], Path(scratch, "one")))
            runs["two"].append(process(campaigns[DAY], Path(scratch, "two"), workers=2))
        floors_s.append(floor_s(campaigns[DAY]))
    few, day, rerun, one, two = (min(series, key=lambda run: run.wall_s) for series in runs.values())
    gains = [alone.wall_s / pair.wall_s for alone, pair in zip(runs["one"], runs["two"], strict=True)]
    added_s, floor = (day.wall_s - few.wall_s) / (DAY - FEW), min(floors_s)
    with threadpool_limits(1):
        scipy_s, apart_sigmas = least_squares_s(campaigns[FEW])

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    figures = {
        "floor": f"{floor * 1e3:.3f} ms",
        "each added spectrum": f"{added_s * 1e3:.3f} ms, {added_s / floor:.1f} floors (at most 8)",
        "scipy least_squares": f"{scipy_s * 1e3:.0f} ms, {scipy_s / added_s:.0f} times ours",
        "its columns from ours": f"{apart_sigmas:.2f} sigma rms",
        f"{FEW} and {DAY} spectra": compared(few.wall_s, day.wall_s, "s", "at most 10"),
        "their peak memory": compared(few.peak_mb, day.peak_mb, "MB", "at most 1.5"),
        "two workers and one": compared(two.wall_s, one.wall_s, "s", "at least 1.6"),
        "the same, pair by pair": f"median {np.median(gains):.2f}, from {min(gains):.2f} to {max(gains):.2f}",
        "rerun, columns known": f"{rerun.wall_s:.1f} s",
        "the same numbers": str(
            all(run.digest == day.digest for name in runs if name != "few" for run in runs[name])
        ),
    }
    for name, figure in figures.items():
        print(f"{name:<26}{figure}")


def compared(less: float, more: float, unit: str, target: str) -> str:
    return f"{less:.1f} and {more:.1f} {unit}, {more / less:.2f} times ({target})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--library", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        measure(arguments.folder or Path(temporary), arguments.library, arguments.repeats)
