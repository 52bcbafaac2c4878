"""Times `sof process` on a simulated day, against the floor and with two workers.

    python benchmarks/retrieval.py [--folder DIR] [--library DIR] [--repeats N]
    python benchmarks/retrieval.py --interferograms ../shared/campaigns/em27_vienna

The folder keeps the simulated campaigns (0.7 GB) for the next run. Each figure is the best of the repeats.
The cost of a spectrum is in processor time, which a busy machine disturbs less than the clock's.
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
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
from scipy import fft
from threadpoolctl import threadpool_limits

from sof.campaign.inputs.measurements import gather_measurements
from sof.campaign.load import load_campaign
from sof.formats.spectra import parse_stored
from sof.parallel.workers import LocalWorkers
from sof.processing.columns.block_task import BlockTask, run_block
from sof.processing.columns.fits import fit_between
from sof.processing.columns.table import columns_from_spectra
from sof.spectroscopy.interferogram import Interferogram

FEW, DAY = 1440, 14400
SOF = [sys.executable, "-m", "sof"]


@dataclass(frozen=True)
class Run:
    wall_s: float
    cpu_s: float
    peak_mb: float
    digest: bytes


def process(campaign: Path, cache: Path, workers: int = 1, *, one_core: bool = False) -> Run:
    out = cache / "results"
    started, used = time.perf_counter(), psutil.Process().cpu_times()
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
    now = psutil.Process().cpu_times()  # on Windows these stay zero, and the clock's time stands in
    cpu_s = now.children_user + now.children_system - used.children_user - used.children_system or wall_s
    if failed:
        sys.exit(f"sof process {campaign} failed")
    tables = (out / "columns.csv").read_bytes() + (out / "fluxes.csv").read_bytes()
    return Run(wall_s, cpu_s, peak_bytes / 1e6, hashlib.sha256(tables).digest())


def floor_times_s(campaign: Path) -> list[float]:
    """Read one spectrum's file, and do one forward and one inverse real FFT of 16,384 points."""
    paths = cycle(sorted((campaign / "spectra").glob("*.spc")))
    signal = np.random.default_rng(0).normal(size=16384)

    def once() -> None:
        next(paths).read_bytes()
        fft.irfft(fft.rfft(signal))

    return [one / 1000 for one in timeit.repeat(once, number=1000, repeat=5, timer=time.process_time)]


def review_s(campaign: Path) -> list[float]:
    """Return the time to get the fit of one spectrum, of a crossing's mean, and of the whole day's."""
    measured = gather_measurements(load_campaign(campaign))
    fits = columns_from_spectra(measured, None, "water", LocalWorkers(1), lambda done, total: None).fits
    time_s = fits[0].time_s
    ranges_s = [(time_s[7000], None), (time_s[7000], time_s[7060]), (time_s[0], time_s[-1])]
    return [
        timeit.timeit(partial(fit_between, fits, *one), number=1, timer=time.process_time) for one in ranges_s
    ]


def measure_interferograms(campaign: Path, repeats: int) -> None:
    """Time a block of the campaign's files, each ten times over, from reading to columns."""
    measured = gather_measurements(load_campaign(campaign))
    model = (
        columns_from_spectra(measured, None, "water", LocalWorkers(1), lambda done, total: None).fits[0].model
    )
    sources = [entry.source for entry in measured.entries] * 10
    stored = parse_stored(sources[0].raw(), measured.entries[0].name, 0, True)
    assert isinstance(stored, Interferogram)
    size = 2 ** int(np.ceil(np.log2(len(stored.scans[0]))))

    def floor() -> None:
        for source in sources:
            source.raw()
            for scan in stored.scans:
                fft.rfft(scan, size)

    jobs = (floor, partial(run_block, model, BlockTask(sources, np.full(len(sources), 2.9), practice=False)))
    times_s = [
        [timeit.timeit(job, number=1, timer=time.process_time) for job in jobs] for _ in range(repeats)
    ]
    least_ms, ours_ms = 1e3 * np.min(times_s, axis=0) / len(sources)
    print(f"floor {least_ms:.1f} ms; each file {ours_ms:.1f} ms, {ours_ms / least_ms:.1f} floors (at most 8)")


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
        floors_s += floor_times_s(campaigns[DAY])
    few, day, rerun = (min(runs[name], key=lambda run: run.cpu_s) for name in ("few", "day", "rerun"))
    one, two = (min(runs[name], key=lambda run: run.wall_s) for name in ("one", "two"))
    added_s, floor = (day.cpu_s - few.cpu_s) / (DAY - FEW), min(floors_s)
    with threadpool_limits(1):
        fits_s = review_s(campaigns[DAY])

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    figures = {
        "floor": f"{floor * 1e3:.3f} ms at best, and {np.median(floors_s) * 1e3:.3f} as a median",
        "each added spectrum": f"{added_s * 1e3:.3f} ms, {added_s / floor:.1f} floors (at most 4)",
        f"{FEW} and {DAY} spectra": compared(few.cpu_s, day.cpu_s, "s", "at most 10"),
        "their peak memory": compared(few.peak_mb, day.peak_mb, "MB", "at most 1.5"),
        "two workers and one": compared(two.wall_s, one.wall_s, "s", "more than 1"),
        "rerun, columns known": f"{rerun.cpu_s:.1f} s",
        "a fit to review": "{:.2f} s for a spectrum, {:.2f} for a crossing, {:.2f} for the day".format(
            *fits_s
        ),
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
    parser.add_argument("--interferograms", type=Path, metavar="CAMPAIGN")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.interferograms:
        with threadpool_limits(1):
            measure_interferograms(arguments.interferograms, arguments.repeats)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            measure(arguments.folder or Path(temporary), arguments.library, arguments.repeats)
