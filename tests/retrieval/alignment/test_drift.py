import numpy as np
import pytest

from sof.formats.spectra import read_spectrum
from sof.retrieval.alignment.drift import best_aligner
from sof.retrieval.alignment.segments import Segments
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.off_axis import WATER_PEAK_CM1
from sof.spectroscopy.spectrum import Spectrum
from tests.retrieval.bench import bump, measure, model_for, retrieve


def measured_drift(model, spectra, air_mass=1.5):
    segments = Segments(spectra, model.drift_bands)
    everything = np.ones(len(spectra), bool)
    aligner, notes = best_aligner(model.drift_bands, model.line_shape, segments, everything, air_mass)
    drift = aligner.measure(list(segments.curves(aligner.band)), len(spectra))
    assert drift.found.all()
    return drift.at_water_peak_cm1(aligner.band), notes


def test_the_drift_papers_experiment(shared):
    """Cheng et al. 2021: a 15 mm cell of 121.88 mg/m3 of SF6 in a turning vehicle's beam, known to about 1 %."""
    cell_mg_m2, library = 121.88 * 0.015, shared / "reference"
    in_beam = np.arange(160) >= 70
    spectra, true_cm1 = measure({"SF6": cell_mg_m2 * in_beam}, library, noise=1.4e-4)
    left_cm1, bias = {}, {}
    for mode in ("water", "offset", "none"):
        result = retrieve(model_for(("SF6",), library, drift=mode), spectra)
        left_cm1[mode] = np.abs(result.drift_cm1 - true_cm1).mean() * 947.9 / WATER_PEAK_CM1
        errors = result.slant_mg_m2[in_beam, 0] / cell_mg_m2 - 1
        bias[mode] = errors.mean()
        print(f"{mode}: {left_cm1[mode]:.4f} cm-1 left, SF6 {errors.mean():+.2%} +- {errors.std():.2%}")
    assert left_cm1["water"] <= 0.01
    assert abs(bias["water"]) <= 0.005
    assert left_cm1["offset"] < 0.2355
    assert left_cm1["none"] > 0.2
    assert abs(bias["none"]) > 0.01


def test_measured_volcano_spectra_drift_as_their_water_lines_do(shared):
    spectra = [read_spectrum(path) for path in sorted(shared.glob("spectra/openpath_volcano/vent*.spc"))]
    model = model_for(("SO2",), shared / "reference", LineShape(0.5, "triangular"))
    drift_cm1, notes = measured_drift(model, spectra)
    print(drift_cm1.min(), drift_cm1.max())
    assert len(drift_cm1) == 35
    assert ((drift_cm1 >= 0.30) & (drift_cm1 <= 0.45)).all()
    assert notes == []


@pytest.mark.parametrize(
    ("name", "line_shape", "pressure_hpa", "why"),
    [
        ("bremen_2010-04-18.dpt", LineShape(0.005, "boxcar"), 1000, "missing"),
        ("S16428AC_025_trian_zf2.dpt", LineShape(0.25, "triangular"), 650, "too dry"),
    ],
)
def test_measured_solar_spectra_fall_back_on_other_lines(shared, name, line_shape, pressure_hpa, why):
    model = model_for(("SF6",), shared / "reference", line_shape, pressure_hpa=pressure_hpa)
    drift_cm1, notes = measured_drift(model, [read_spectrum(shared / "spectra" / "solar" / name)])
    print(drift_cm1, notes)
    assert abs(drift_cm1[0]) < 0.03
    assert why in notes[0]


@pytest.mark.parametrize("true_cm1", [-2.0, 0.9, 2.5])
def test_a_stretch_given_to_the_dry_measured_spectrum_is_found(shared, true_cm1):
    dry = read_spectrum(shared / "spectra" / "solar" / "S16428AC_025_trian_zf2.dpt")
    stretched = Spectrum(dry.wavenumber_cm1 * (1 - true_cm1 / WATER_PEAK_CM1), dry.value)
    model = model_for(("SF6",), shared / "reference", LineShape(0.25, "triangular"), pressure_hpa=650)
    assert measured_drift(model, [stretched])[0][0] == pytest.approx(true_cm1, abs=0.03)


@pytest.mark.parametrize("wetness", [0.002, 0.05, 6, 60])
def test_drift_is_found_under_dry_and_wet_skies(wetness):
    spectra, true_cm1 = measure({"ethene": 20 * bump(24, 12, 2)}, wetness=wetness)
    error_cm1 = retrieve(model_for(("ethene",)), spectra).drift_cm1 - true_cm1
    assert abs(error_cm1.mean()) < 0.03
    assert error_cm1.std() < 0.01


def test_spectra_with_no_lines_are_not_given_a_drift():
    spectra, _ = measure({"ethene": np.zeros(8)})
    random = np.random.default_rng(1)
    blank = [
        Spectrum(spectrum.wavenumber_cm1, random.normal(1, 0.01, len(spectrum.value))) for spectrum in spectra
    ]
    result = retrieve(model_for(("ethene",)), blank)
    assert result.reasons == ["drift not found"] * 8
    assert np.isnan(result.drift_cm1).all()
    assert retrieve(model_for(("ethene",)), [*spectra, blank[0]]).reasons == [""] * 8 + ["drift not found"]
