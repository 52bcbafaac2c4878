"""What the library gives a cell fit: windows that it covers, absorbers, and what to say about them."""

import functools
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from sof.arrays import FloatArray
from sof.cell.absorbers import Absorber
from sof.cell.windows import DEFAULT_WINDOWS, Window, default_windows, measured_part, window_text
from sof.errors import SofError
from sof.library.built_in.computed import computed_lines
from sof.library.gases import Gas
from sof.library.library import Library, ReferenceFile
from sof.spectroscopy.absorption import line_cross_section_cm2
from sof.spectroscopy.lines import LineList
from sof.spectroscopy.spectrum import Grid, Spectrum

CO2_626, CO2_636, CO2_628 = "CO2 626", "CO2 636", "CO2 628"

# The gases of room air are always fitted. The values, in ppm m, are far more than a path usually holds.
_INTERFERERS = {"H2O": 1e7, "CO2": 1e6, "CH4": 1e5, "N2O": 1e4, "CO": 1e5}
# Where each has bands that matter in room air, so that a library without it there is worth a note.
_INTERFERER_BANDS = {
    "H2O": ((0, 2300), (2600, 20000)),
    "CO2": ((580, 800), (2200, 2400), (3450, 3780), (4750, 5150)),
    "CH4": ((1200, 1380), (2800, 3200)),
    "N2O": ((1230, 1330), (2150, 2270)),
    "CO": ((2030, 2240),),
}
_COVERED = 0.98
_BAND_OF_636 = (2230.0, 2320.0)
_CO2_ISOTOPOLOGUES = {CO2_626: (1, 4, 7, 8, 9), CO2_636: (2, 5, 6, 10, 11, 12), CO2_628: (3,)}


def usable_windows(
    library: Library, gas: Gas, spectra: Sequence[Spectrum], resolution_cm1: float
) -> list[Window]:
    """Return the gas's default windows that the spectra and the library cover, whole ones first."""
    defaults = default_windows(gas.key, resolution_cm1)
    parts = (measured_part(window, spectra, least_share=0.25) for window in defaults)
    measured = sorted(filter(None, parts), key=lambda part: part not in defaults)
    if not measured:
        raise SofError(
            f"{_ranges(spectra)}, which holds none of the default windows of {gas.key} "
            f"({', '.join(map(window_text, defaults))} cm-1). Give one with --window."
        )
    require_coverage(library, gas, max(measured, key=lambda window: covers(library, gas, window)))
    return [window for window in measured if covers(library, gas, window)]


def measured_window(window: Window, spectra: Sequence[Spectrum]) -> Window:
    """Return a typed window, cut to the spectra's range."""
    if part := measured_part(window, spectra, least_share=0.5):
        return part
    raise SofError(f"{_ranges(spectra)}, under half of {window_text(window)}. Give a --window inside that.")


def _ranges(spectra: Sequence[Spectrum]) -> str:
    low, high = (
        max(each.wavenumber_cm1[0] for each in spectra),
        min(each.wavenumber_cm1[-1] for each in spectra),
    )
    return f"{'it covers' if len(spectra) == 1 else 'it and its background share'} {low:.0f}-{high:.0f} cm-1"


def covers(library: Library, gas: Gas, window: Window) -> bool:
    return library.coverage(gas, *window) >= _COVERED


def require_coverage(library: Library, gas: Gas, window: Window) -> None:
    if not covers(library, gas, window):
        raise SofError(library.lack(gas, *window))
    if not library.sources(gas, *window):
        raise SofError(
            f"{gas.key} has no lines at {window_text(window)} cm-1. Give a --window on one of its bands."
        )


@functools.lru_cache(maxsize=16)
def absorbers_for(
    library: Library, gases: tuple[Gas, ...], windows: tuple[Window, ...]
) -> tuple[Absorber, ...]:
    """Return the wanted gases and the interferers that have data. CO2 is split where 636 absorbs."""
    plausible = dict.fromkeys(gases, np.inf)
    for key, ppm_m in _INTERFERERS.items():
        plausible.setdefault(library.gas(key), ppm_m)
    absorbers = []
    for gas, ppm_m in plausible.items():
        if not any(library.sources(gas, *window) for window in windows):
            continue
        if gas.key == "CO2" and _separates_isotopologues(library, gas, windows):
            for name, numbers in _CO2_ISOTOPOLOGUES.items():
                cross_section = functools.partial(_isotopologues_cm2, library, gas, numbers)
                absorbers.append(Absorber(name, gas.key, cross_section, 1e6 if name == CO2_628 else ppm_m))
        else:
            absorbers.append(Absorber(gas.key, gas.key, functools.partial(_gas_cm2, library, gas), ppm_m))
    return tuple(absorbers)


def _separates_isotopologues(library: Library, co2: Gas, windows: Sequence[Window]) -> bool:
    low, high = _BAND_OF_636
    lines = library.lines(co2, low, high)
    by_lines = all(source.kind == "lines" for source in library.sources(co2, low, high))
    on_the_band = any(min(high, window[1]) - max(low, window[0]) >= 15 for window in windows)
    return bool(on_the_band and by_lines and lines and {1, 2} <= set(lines.isotopologue_id))


def _gas_cm2(
    library: Library, gas: Gas, grid: Grid, temperature_k: float, pressure_hpa: float, fraction: float
) -> FloatArray:
    if not library.coverage(gas, grid.start_cm1, grid.end_cm1):
        return np.zeros(grid.size)
    return library.cross_section_cm2(gas, grid, temperature_k, pressure_hpa, self_fraction=fraction)


def _isotopologues_cm2(
    library: Library,
    gas: Gas,
    numbers: tuple[int, ...],
    grid: Grid,
    temperature_k: float,
    pressure_hpa: float,
    fraction: float,
) -> FloatArray:
    lines = library.lines(gas, grid.start_cm1 - 25, grid.end_cm1 + 25)
    if not lines:
        return np.zeros(grid.size)
    own = lines.select(np.isin(lines.isotopologue_id, numbers))
    return line_cross_section_cm2(own, grid, temperature_k, pressure_hpa, self_fraction=fraction)


def missing_interferers(library: Library, gas: Gas, window: Window) -> list[str]:
    """Return the gases of room air that absorb in the window and that the library lacks there."""
    return [
        key
        for key, bands in _INTERFERER_BANDS.items()
        for low, high in bands
        if key != gas.key
        and max(low, window[0]) < min(high, window[1])
        and library.coverage(library.gas(key), max(low, window[0]), min(high, window[1])) < 0.5
    ]


def names(sources: Sequence[ReferenceFile]) -> str:
    return ", ".join(source.name for source in sources)


def other_gases(library: Library, gas: Gas, fitted: Iterable[Gas], window: Window) -> str:
    """Return the other gases of the fit that absorb in the window, each with the identifier of its data."""
    others = {each.key: each for each in (*fitted, *map(library.gas, _INTERFERERS)) if each != gas}
    return ", ".join(
        f"{key} {line_list_id(library, other, window)[:8]}"
        for key, other in sorted(others.items())
        if library.sources(other, *window)
    )


def computed_share(library: Library, gas: Gas, window: Window, isotopologue: int | None = None) -> float:
    """Return the built-in lines' share of the absorption. A black line absorbs as the root of its intensity."""
    lines, computed = library.lines(gas, *window), computed_lines(gas)
    if not (lines and computed):
        return 0.0
    weights = np.sqrt(lines.intensity_cm_molecule)
    if isotopologue:
        weights = weights * (lines.isotopologue_id == isotopologue)
    return float(weights @ np.isin(lines.wavenumber_cm1, computed.wavenumber_cm1) / (weights.sum() or 1))


def strongest_line(library: Library, gas: Gas, window: Window | None) -> tuple[LineList, str]:
    """Return the gas's strongest line in the window, or in its default one, and the name of its source."""
    if window is None and gas.key not in DEFAULT_WINDOWS:
        raise SofError(f"{gas.key} has no default window. Give --window LO HI.")
    low, high = window or DEFAULT_WINDOWS[gas.key][0]
    if not (lines := library.lines(gas, low, high)):
        raise SofError(
            f"The library has no lines of {gas.key} at {low:g}-{high:g} cm-1; a cross-section has none. "
            "Choose another --window, or get lines with `sof library fetch`."
        )
    line = lines.select(np.argsort(lines.intensity_cm_molecule)[-1:])
    return line, names(library.sources(gas, line.wavenumber_cm1[0] - 1e-4, line.wavenumber_cm1[0] + 1e-4))


def line_list_id(library: Library, gas: Gas, window: Window) -> str:
    """Return a short hash of the reference data that serves the window.

    Computed lines count by their summed intensity, as their last bits differ from machine to machine.
    """
    sources = library.sources(gas, *window)
    parts = sorted(source.sha256 for source in sources if not source.computed)
    if any(source.computed for source in sources) and (lines := library.lines(gas, *window)):
        parts.append(f"{lines.intensity_cm_molecule.sum():.4e}")
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]
