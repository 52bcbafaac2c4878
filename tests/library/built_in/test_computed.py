import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from sof.formats.spectra import read_spectrum
from sof.library.built_in.computed import computed_lines
from sof.library.gases import find_gas


def hitran(shared, gas):
    """Positions and intensities, read here so that the library's own fallback cannot supply them."""
    if gas == "CO":
        records = (shared / "reference/lines/CO.par").read_text(encoding="ascii").splitlines()
        return np.array([(float(record[3:15]), float(record[15:25])) for record in records]).T
    if gas == "N2O":
        return np.loadtxt(shared / "reference/lines/N2O.csv", delimiter=",", skiprows=1, usecols=(2, 3)).T
    return np.loadtxt(shared / "spectra/checks/CO2_positions_intensities.txt").T


@pytest.mark.parametrize(
    ("gas", "isotopologue", "low", "high"),
    [
        ("CO", 1, 2000, 2300), ("CO", 2, 2000, 2300), ("CO", 3, 2000, 2300), ("CO", 1, 4100, 4400),
        ("N2O", 1, 2100, 2300), ("CO2", 1, 2200, 2400), ("CO2", 2, 2200, 2400), ("CO2", 3, 2200, 2400),
    ],
)  # fmt: skip
def test_lines_above_a_hundredth_of_the_strongest_match_hitran(shared, gas, isotopologue, low, high):
    lines = computed_lines(find_gas(gas)).between(low, high)
    lines = lines.select(lines.isotopologue_id == isotopologue)
    strong = lines.select(lines.intensity_cm_molecule > 0.01 * lines.intensity_cm_molecule.max())
    positions, intensities = hitran(shared, gas)
    assert len(strong) > 45
    for position, intensity in zip(strong.wavenumber_cm1, strong.intensity_cm_molecule, strict=True):
        near = np.abs(positions - position) < 0.005
        assert np.any(np.abs(intensity / intensities[near] - 1) < 0.03), position


@pytest.mark.parametrize("gas", ["CO", "N2O", "CO2"])
def test_no_strong_hitran_line_is_missing(shared, gas):
    positions, intensities = hitran(shared, gas)
    in_band = (positions > 2030) & (positions < 2400)
    strong = positions[in_band & (intensities > 0.005 * intensities.max())]
    computed = computed_lines(find_gas(gas)).between(2030, 2400)
    assert np.abs(strong[:, None] - computed.wavenumber_cm1).min(axis=1).max() < 0.005
    assert computed.intensity_cm_molecule.sum() == pytest.approx(intensities[in_band].sum(), rel=0.02, abs=0)


def test_hcl_and_dcl_positions_match_a_measured_spectrum_after_one_stretch(shared):
    spectrum = read_spectrum(shared / "spectra/cell/HCl_DCl.csv")
    axis, value = spectrum.wavenumber_cm1, spectrum.value
    value = gaussian_filter1d(value, 1.0)  # its values are rounded, so some tops are flat
    peaks, _ = find_peaks(value, prominence=0.02)
    left, top, right = value[peaks - 1], value[peaks], value[peaks + 1]
    measured = axis[peaks] + np.mean(np.diff(axis)) * (left - right) / (2 * (left - 2 * top + right))

    lines = computed_lines(find_gas("HCl")).between(1900, 3200)
    strongest = {
        each: lines.intensity_cm_molecule[lines.isotopologue_id == each].max() for each in (1, 2, 3, 4)
    }
    strong = lines.intensity_cm_molecule > 0.1 * np.array([strongest[each] for each in lines.isotopologue_id])
    computed = lines.wavenumber_cm1[strong]
    nearest = measured[np.abs(computed[:, None] - measured).argmin(axis=1)]
    stretch = np.median(nearest / computed)
    assert len(computed) > 60
    assert np.abs(nearest - computed * stretch).max() < 0.1


def test_other_gases_have_none():
    assert computed_lines(find_gas("SO2")) is None
