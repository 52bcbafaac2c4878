"""The transform, against a scan whose spectrum is known in closed form."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from brukeropus import read_opus

from sof.errors import SofError
from sof.formats.spectra import read_spectrum
from sof.simulation.opus_writer import opus_bytes
from sof.spectroscopy.interferogram import Interferogram, to_spectrum
from sof.spectroscopy.spectrum import Spectrum

STEP_CM = 1 / 8000
SIDE = 3600  # 2 cm-1
BANDS = ((1.0, 2000.0, 300.0), (-0.5, 2100.0, 3.0))  # height, centre, standard deviation


def true_spectrum(wavenumber_cm1, shift_cm1=0.0):
    return sum(h * np.exp(-0.5 * ((wavenumber_cm1 - shift_cm1 - at) / width) ** 2) for h, at, width in BANDS)


def scan(before=SIDE, after=SIDE + 8, phase_rad=0.4, shift_cm1=0.0):
    opd_cm = (np.arange(-before, after + 1) + 0.3) * STEP_CM
    return sum(
        h * width * np.sqrt(2 * np.pi) * np.exp(-2 * (np.pi * width * opd_cm) ** 2)
        * np.cos(2 * np.pi * (at + shift_cm1) * opd_cm + phase_rad)
        for h, at, width in BANDS
    )  # fmt: skip


def error(*scans, shift_cm1=0.0, **settings):
    wanted = (1200 + shift_cm1, 2800 + shift_cm1)
    spectrum = to_spectrum(Interferogram(scans, STEP_CM, 2.0, "boxcar", range_cm1=wanted, **settings))
    return np.abs(spectrum.value - true_spectrum(spectrum.wavenumber_cm1, shift_cm1)).max()


@pytest.mark.parametrize("phase_correction", ["mertz", "power"])
def test_double_sided_forward_and_backward(phase_correction):
    assert error(scan(), scan()[::-1], phase_correction=phase_correction) < 1e-6


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("phase_correction", ["mertz", "power"])
def test_single_sided(direction, phase_correction):
    assert error(scan(before=400)[::direction], phase_correction=phase_correction) < 2e-4


@pytest.mark.parametrize("folding_low_cm1", [4000.0, 8000.0])
def test_an_undersampled_band_is_unfolded(folding_low_cm1):
    undersampled = scan(shift_cm1=folding_low_cm1)
    assert error(undersampled, shift_cm1=folding_low_cm1, folding_low_cm1=folding_low_cm1) < 1e-6


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_passing_cloud_leaves_the_line_depth_alone(polarity):
    clear = scan()
    cloud = 1 - 0.5 * np.exp(-(((np.arange(len(clear)) - SIDE) / 400.0) ** 2))
    cloud /= cloud.mean()
    assert error(polarity * (clear + 1500) * cloud) < 1e-3
    assert error(polarity * clear * cloud) > 0.1  # without the DC level there is nothing to correct with


def test_the_swing_of_the_brightness_is_measured_only_where_the_scan_shows_it():
    clear = scan()
    fading = np.linspace(1.1, 0.9, len(clear))
    swings = [
        to_spectrum(Interferogram((one,), STEP_CM)).brightness_swing
        for one in ((clear + 1500) * fading, clear)
    ]
    assert swings == [pytest.approx(0.2, abs=0.002), None]


@pytest.mark.parametrize(("before", "folding_low_cm1"), [(SIDE, 0.0), (400, 0.0), (SIDE, 4000.0)])
def test_a_wanted_range_has_the_whole_spectrums_values(before, folding_low_cm1):
    scans = (scan(before, shift_cm1=folding_low_cm1),)
    stored = Interferogram(scans, STEP_CM, 2.0, zero_filling=8, folding_low_cm1=folding_low_cm1)
    low, high = folding_low_cm1 + 2050, folding_low_cm1 + 2150
    whole, part = to_spectrum(stored), to_spectrum(stored, (low, high))
    assert low - 1 < part.wavenumber_cm1[0] <= low and high <= part.wavenumber_cm1[-1] < high + 1
    assert part.value == pytest.approx(
        np.interp(part.wavenumber_cm1, whole.wavenumber_cm1, whole.value), abs=1e-6
    )
    assert len(to_spectrum(stored, (20000, 21000)).value) > 4000


def test_apodization_widens_a_narrow_line_by_the_published_amount():
    opd_cm = np.arange(-SIDE, SIDE + 1) * STEP_CM
    line = scan(after=SIDE, phase_rad=0) + np.cos(2 * np.pi * 3800 * opd_cm)
    widths = {}
    for name in ("boxcar", "norton-beer-medium"):
        spectrum = to_spectrum(Interferogram((line,), STEP_CM, 2.0, name, "power", 32, 16, (3790, 3810)))
        above = np.interp(np.arange(3790, 3810, 0.001), spectrum.wavenumber_cm1, spectrum.value)
        widths[name] = 0.001 * np.count_nonzero(above > above.max() / 2)
    assert widths["boxcar"] == pytest.approx(0.6034 / 0.45, rel=0.01)
    assert widths["norton-beer-medium"] / widths["boxcar"] == pytest.approx(1.4, rel=0.01)


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (np.random.default_rng(0).normal(size=2 * SIDE), "no centre burst"),
        (np.zeros(2 * SIDE), "no centre burst"),
        (np.full(2 * SIDE, 3.0), "no centre burst"),
        (np.clip(scan(), -200, 200), "clipped"),
        (scan(before=500, after=2000), "cut off"),
        (scan(before=4), "at the end"),
        ((scan() + 1500) * np.clip(np.abs(np.arange(2 * SIDE + 9) - 1000) / 300 - 1, 0, 1), "light fell"),
        (np.where(np.arange(2 * SIDE + 9) == 9, np.nan, scan()), "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_corrupt_scan_is_refused(broken, cause):
    with pytest.raises(SofError, match=cause):
        error(broken)


@pytest.mark.parametrize("as_interferogram", [False, True])
def test_a_simulated_opus_file_comes_back(tmp_path, as_interferogram):
    axis = np.arange(500.0, 3500.0, 0.5)
    start = datetime(2026, 12, 1, 23, 59, 59, 125000, UTC)
    written = Spectrum(
        axis, true_spectrum(axis), "single-beam", start, 2.0, 1.0, "happ-genzel", "sof simulated"
    )
    (tmp_path / "a.0").write_bytes(opus_bytes(written, as_interferogram=as_interferogram))
    read = read_spectrum(tmp_path / "a.0")
    assert np.abs(read.value - true_spectrum(read.wavenumber_cm1)).max() < 1e-4
    assert read.interferogram_strength == pytest.approx(300 * np.sqrt(2 * np.pi), rel=0.01)
    read = replace(read, burst_height=None)
    assert vars(replace(read, wavenumber_cm1=0, value=0)) == vars(replace(written, wavenumber_cm1=0, value=0))
    assert read_opus(tmp_path / "a.0").all_data_keys == ["igsm" if as_interferogram else "sm"]
