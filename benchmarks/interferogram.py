"""What an interferogram costs, against its floor: reading the file, and a real FFT of each scan.

python benchmarks/interferogram.py ../shared/campaigns/em27_vienna/spectra
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sof.formats.spectra import parse_stored
from sof.formats.spectra.entries import SpectrumFile, Wanted
from sof.spectroscopy.interferogram import Interferogram

_TARGET_FLOORS = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="A folder of interferograms.")
    parser.add_argument("--range", type=float, nargs=2, default=(5850, 6200), metavar=("LOW", "HIGH"))
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    sources = [SpectrumFile(path, from_interferogram=True) for path in sorted(arguments.folder.iterdir())]
    first = parse_stored(sources[0].raw(), sources[0].path.name, 0, True)
    assert isinstance(first, Interferogram)
    size = 2 ** math.ceil(math.log2(len(first.scans[0])))
    wanted = Wanted(range_cm1=tuple(arguments.range))

    def floor(source: SpectrumFile) -> None:
        source.path.read_bytes()
        for scan in first.scans:
            np.fft.rfft(scan, size)

    jobs: dict[str, Callable[[SpectrumFile], object]] = {
        "floor": floor,
        "the fit's range": lambda source: source.decode(source.raw(), wanted),
        "whole, with the header's zero filling": lambda source: source.decode(source.raw()),
    }
    best_s = dict.fromkeys(jobs, math.inf)
    for _ in range(arguments.repeats):  # in turn, so that a busy machine slows all alike
        for name, job in jobs.items():
            started_s = time.process_time()
            for source in sources:
                job(source)
            best_s[name] = min(best_s[name], (time.process_time() - started_s) / len(sources))
    print(f"{len(sources)} files; one detector's {len(first.scans)} scans of {len(first.scans[0]):,} points")
    for name, seconds in best_s.items():
        print(f"{name}: {seconds * 1e3:.1f} ms of CPU, {seconds / best_s['floor']:.1f} floors")
    if best_s["the fit's range"] > _TARGET_FLOORS * best_s["floor"]:
        raise SystemExit(f"Over the target of {_TARGET_FLOORS} floors.")


if __name__ == "__main__":
    main()
