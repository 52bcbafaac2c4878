"""The wavenumber windows of a cell fit, in cm-1."""

import math
from collections.abc import Iterable

from sof.spectroscopy.spectrum import Spectrum

Window = tuple[float, float]

HIGHEST_BASELINE_DEGREE = 30

# A later one serves where the spectrum or the library lacks an earlier one, or where that is dark or black.
DEFAULT_WINDOWS: dict[str, tuple[Window, ...]] = {
    "CO2": ((2250, 2380), (3500, 3760), (4800, 5020)),
    "CH4": ((2900, 3200), (1240, 1340), (4150, 4400)),
    "N2O": ((2180, 2250), (2520, 2600), (1240, 1320)),
    "CO": ((2040, 2140), (4150, 4340)),
    "HCl": ((2700, 2880), (5550, 5780)),
    "NO": ((1820, 1940), (3660, 3780)),
    "SO2": ((1100, 1190), (2460, 2535), (1320, 1390)),
    "SF6": ((912, 960),),
    "NH3": ((895, 985), (3200, 3450)),
}
# Where lines merge, part of a band looks like a baseline. Only the whole band, with both ends, tells them apart.
_LINES_MERGE_CM1 = 1.5
_WHOLE_BANDS: dict[Window, Window] = {
    (2250, 2380): (2230, 2400),
    (2180, 2250): (2135, 2275),
    (2520, 2600): (2500, 2610),
    (2040, 2140): (2005, 2230),
    (1820, 1940): (1770, 1960),
    (1100, 1190): (1070, 1240),
    (2460, 2535): (2440, 2550),
    (1320, 1390): (1295, 1410),
    (912, 960): (900, 980),
}


def default_windows(gas_key: str, resolution_cm1: float) -> list[Window]:
    wider = _WHOLE_BANDS if resolution_cm1 > _LINES_MERGE_CM1 else {}
    return [wider.get(window, window) for window in DEFAULT_WINDOWS[gas_key]]


def default_baseline_degree(window: Window, resolution_cm1: float, *, has_background: bool) -> int:
    """Return the polynomial's degree. It never depends on the spectrum, so a series has one model.

    Without a background it has to follow the lamp. Where lines merge, it must not follow the band.
    """
    width_cm1 = window[1] - window[0]
    least = 2 + int(width_cm1 // 100)
    if has_background:
        return least
    return max(least, int(min(3 + width_cm1 / 30, width_cm1 / resolution_cm1 / 9, HIGHEST_BASELINE_DEGREE)))


def window_text(window: Window) -> str:
    return f"{window[0]:g}-{window[1]:g}"


def holds(outer: Window, inner: Window) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def merged(windows: Iterable[Window]) -> list[Window]:
    """Return the windows in order, with those that overlap joined, so that no point counts twice."""
    joined: list[Window] = []
    for low, high in sorted(windows):
        if joined and low < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return joined


def measured_part(window: Window, spectra: Iterable[Spectrum], *, least_share: float) -> Window | None:
    """Return the part of the window that all the spectra reach, to within a point. None if it is too small."""
    low, high = window
    for spectrum in spectra:
        first, last = spectrum.wavenumber_cm1[[0, -1]].tolist()
        step = (last - first) / max(len(spectrum.wavenumber_cm1) - 1, 1)
        low = low if first - step <= low else math.ceil(10 * first) / 10
        high = high if high <= last + step else math.floor(10 * last) / 10
    return (low, high) if high - low >= least_share * (window[1] - window[0]) else None
