from dataclasses import replace

import numpy as np
import pytest

from sof.retrieval.block import retrieve_block
from sof.retrieval.options import QualityLimits
from sof.spectroscopy.atmosphere import air_mass
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Spectrum
from tests.retrieval.bench import bump, measure, model_for, retrieve

SPECIES = ("ethene", "NH3", "SO2", "SF6", "alkanes")
PEAKS_MG_M2 = {"ethene": 30, "NH3": 20, "SO2": 600, "SF6": 2, "butane": 200}


def plume(shape):
    return {gas: peak * shape for gas, peak in PEAKS_MG_M2.items()}


def pulls(result, truth):
    return (result.slant_mg_m2 - np.transpose(list(truth.values()))) / result.slant_err_mg_m2


@pytest.fixture(scope="module")
def crossing():
    return measure(plume(bump()), wetness=3)[0]


@pytest.mark.parametrize(
    "line_shape",
    [LineShape(0.5, "boxcar"), LineShape(1.0, "triangular"), LineShape(2.0, "blackman-harris"),
     LineShape(4.0, "happ-genzel")],
    ids=str,
)  # fmt: skip
def test_errors_match_the_scatter_for_any_line_shape(line_shape):
    truth = plume(bump(80, 40))
    spectra, _ = measure(truth, line_shape=line_shape)
    result = retrieve(model_for(SPECIES, line_shape=line_shape), spectra)
    assert result.reasons == [""] * 80
    assert np.sqrt(np.mean(pulls(result, truth) ** 2, axis=0)) == pytest.approx(1.08, abs=0.42)


def test_errors_match_the_scatter_when_noise_comes_after_apodization():
    truth = plume(bump(80, 40))
    random = np.random.default_rng(3)
    spectra = [
        replace(spectrum, value=spectrum.value + random.normal(0, 2e-3, len(spectrum.value)))
        for spectrum in measure(truth, noise=1e-5)[0]
    ]
    result = retrieve(model_for(SPECIES), spectra)
    assert np.sqrt(np.mean(pulls(result, truth) ** 2, axis=0)) == pytest.approx(1.08, abs=0.42)


@pytest.mark.parametrize("strength", [3, 10])
def test_thick_plumes_stay_right(shared, strength):
    truth = plume(strength * bump(50, 25, 3))
    truth["butane"] /= 2
    result = retrieve(
        model_for(SPECIES, shared / "reference"), measure(truth, shared / "reference", noise=5e-5)[0]
    )
    assert result.reasons == [""] * 50
    assert result.slant_mg_m2.sum(axis=0) == pytest.approx(
        [column.sum() for column in truth.values()], rel=0.01
    )


def test_a_plume_that_blacks_out_its_band_is_measured_on_its_wings_unless_a_limit_is_set():
    truth, model = 600 * bump(40, 20, 1.5), model_for(("SF6",))
    spectra, _ = measure({"SF6": truth})
    result = retrieve(model, spectra)
    assert result.reasons == [""] * 40
    assert result.slant_mg_m2[18:23, 0] == pytest.approx(truth[18:23], rel=0.02)
    limited = retrieve(replace(model, limits=QualityLimits(max_optical_depth=3)), spectra)
    assert limited.reasons[20] == "saturation"
    assert limited.reasons[:14] == [""] * 14


@pytest.mark.parametrize(("centre", "width"), [(0, 12), (59, 12), (22, 9)])
def test_clean_air_is_found_wherever_it_is(centre, width):
    truth = plume(bump(60, centre, width))
    result = retrieve(model_for(SPECIES), measure(truth)[0])
    assert np.abs(pulls(result, truth).mean(axis=0)).max() < 1.2


def test_plumes_of_different_species_in_different_places():
    truth = {"ethene": 30 * bump(70, 12), "SO2": 600 * bump(70, 50)}
    result = retrieve(model_for(("ethene", "SO2")), measure(truth)[0])
    assert np.abs(pulls(result, truth).mean(axis=0)).max() < 0.8


def test_absent_gases_are_zero_within_their_errors():
    result = retrieve(model_for(SPECIES), measure({"propene": 80 * bump(), "1,3-butadiene": 40 * bump()})[0])
    in_plume = slice(24, 37)
    mean_pull = (result.slant_mg_m2 / result.slant_err_mg_m2)[in_plume, :4].mean(axis=0)
    assert np.abs(mean_pull).max() < 1.0


@pytest.mark.parametrize("species", [("propene", "SF6", "alkanes"), ("propene", "SF6")])
def test_a_large_alkane_plume_does_not_pass_for_other_gases(shared, species):
    library = shared / "reference"
    spectra, _ = measure({"butane": 500 * bump(), "pentane": 300 * bump()}, library, noise=2e-4)
    result = retrieve(model_for(species, library), spectra)
    assert np.abs((result.slant_mg_m2 / result.slant_err_mg_m2)[26:35, :2].mean(axis=0)).max() < 1.5


def test_alkanes_get_a_carbon_number(crossing):
    assert retrieve(model_for(SPECIES), crossing).carbon_number[30, 4] == pytest.approx(4, abs=0.3)


def spoiled(spectrum, fault):
    x, y = spectrum.wavenumber_cm1, spectrum.value
    return {
        "dark": Spectrum(x, 0.03 * y),
        "zeros": Spectrum(x, 0 * y),
        "clipped": Spectrum(x, np.minimum(y, 0.45)),
        "nonlinear": Spectrum(x, y + 0.05),
        "unknown gas": Spectrum(x, y * (1 - 0.2 * np.exp(-(((x - 925) / 2) ** 2)))),
        "not numbers": Spectrum(x, np.where(np.abs(x - 950) < 1, np.nan, y)),
        "huge": Spectrum(x, np.where(np.abs(x - 950) < 1, 1e300, y)),
        "short": Spectrum(x[:4000], y[:4000]),
        "missing": "missing: no such file",
    }[fault]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fault", "reason"),
    [("dark", "shade"), ("zeros", "shade"), ("clipped", "saturation"),
     ("not numbers", "not numbers"), ("huge", "not numbers"),
     ("short", "does not cover 2690-3005"), ("missing", "missing")],
)  # fmt: skip
def test_a_bad_spectrum_costs_only_its_own_row(crossing, fault, reason):
    spectra = [*crossing[:5], spoiled(crossing[5], fault), *crossing[6:]]
    result = retrieve(model_for(SPECIES), spectra)
    assert reason in result.reasons[5]
    assert result.reasons[:5] + result.reasons[6:] == [""] * 59
    assert np.abs(np.delete(pulls(result, plume(bump())), 5, axis=0).mean(axis=0)).max() < 0.8


def test_a_misfit_widens_the_error_by_what_it_does(crossing):
    spectra = [*crossing[:5], spoiled(crossing[5], "unknown gas"), *crossing[6:]]
    result = retrieve(model_for(SPECIES), spectra)
    assert result.reasons == [""] * 60
    assert np.abs(pulls(result, plume(bump()))[5]).max() < 3
    assert np.abs(np.delete(pulls(result, plume(bump())), 5, axis=0).mean(axis=0)).max() < 0.8


def test_a_fault_in_one_window_leaves_the_species_of_the_others(crossing):
    spectra = [
        *crossing[:5],
        spoiled(crossing[5], "unknown gas"),
        spoiled(crossing[6], "short"),
        *crossing[7:],
    ]
    model = replace(model_for(SPECIES), limits=QualityLimits(max_residual_ratio=2.5))
    result = retrieve(model, spectra)
    assert [reasons[5] for reasons in result.species_reasons] == ["poor fit", "poor fit", "", "poor fit", ""]
    assert result.residual[5, 0] > 5 * result.residual[5, 2]
    assert result.species_reasons[4][6] == "the spectrum does not cover 2690-3005 cm-1"


def test_a_block_all_in_shade_gives_no_usable_row():
    result = retrieve(model_for(SPECIES), measure(plume(bump(20)), brightness=0.01)[0])
    assert all(result.reasons)


def test_units_axis_and_absorbance_do_not_matter(crossing):
    plain = retrieve(model_for(SPECIES), crossing).slant_mg_m2
    others = [
        Spectrum(spectrum.wavenumber_cm1[row % 3 :], 1e7 * spectrum.value[row % 3 :]) if row % 2
        else Spectrum(spectrum.wavenumber_cm1, -np.log10(1e7 * np.maximum(spectrum.value, 1e-9)), "absorbance")
        for row, spectrum in enumerate(crossing)
    ]  # fmt: skip
    result = retrieve(model_for(SPECIES), others)
    assert np.abs((result.slant_mg_m2 - plain) / result.slant_err_mg_m2).max() < 0.5


def test_too_few_spectra_have_a_drift_but_no_reference(crossing):
    result = retrieve(model_for(SPECIES), crossing[:2])
    assert result.reasons == ["no reference"] * 2
    assert np.isfinite(result.drift_cm1).all()
    assert np.isnan(result.slant_mg_m2).all()


@pytest.mark.filterwarnings("error")
def test_identical_spectra_give_zero(crossing):
    result = retrieve(model_for(SPECIES), [crossing[0]] * 12)
    assert result.reasons == [""] * 12
    assert np.abs(result.slant_mg_m2).max() < 0.05


def test_an_offset_that_the_reference_lacks_is_saturation_unless_the_limit_is_raised(crossing):
    model, air_masses = model_for(SPECIES), air_mass(np.full(60, 40))
    _, prepared = retrieve_block(model, crossing, air_masses)
    nonlinear = [spoiled(crossing[5], "nonlinear")]
    assert "saturation" in retrieve_block(model, nonlinear, air_masses[:1], prepared)[0].reasons[0]
    lenient = replace(model, limits=QualityLimits(max_zero_level=0.5))
    assert retrieve_block(lenient, nonlinear, air_masses[:1], prepared)[0].reasons == [""]


def test_stray_light_is_measured_where_the_sky_is_black_and_does_not_dilute_the_plume(crossing):
    result = retrieve(model_for(SPECIES), [spoiled(spectrum, "nonlinear") for spectrum in crossing])
    assert result.findings.health[0].windows[2].offset > 0.05
    assert result.slant_mg_m2[25:36, 4].sum() == pytest.approx(200 * bump()[25:36].sum(), rel=0.02)


def test_errors_include_the_noise_of_what_another_window_subtracts(shared):
    """The alkanes are subtracted under propene. Their window is made noisy, and propene's is not."""
    library = shared / "reference"
    model = model_for(("SO2", "alkanes", "propene"), library)
    spectra, _ = measure({"butane": np.zeros(40)}, library, noise=2e-5)
    random = np.random.default_rng(0)
    noisy = [
        replace(one, value=one.value + (one.wavenumber_cm1 > 2800) * random.normal(0, 0.025, len(one.value)))
        for one in spectra
    ]
    quiet, result = retrieve(model, spectra), retrieve(model, noisy)
    scatter = np.std(result.slant_mg_m2[:, 2])
    assert scatter > 1.5 * np.median(quiet.slant_err_mg_m2[:, 2])
    assert 0.8 < np.median(result.slant_err_mg_m2[:, 2]) / scatter < 2


def test_a_window_too_coarse_for_its_gases_says_so_and_the_others_go_on():
    coarse, truth = LineShape(16.0, "happ-genzel"), plume(bump())
    result = retrieve(model_for(SPECIES, line_shape=coarse), measure(truth, line_shape=coarse, noise=1e-4)[0])
    assert set(result.species_reasons[0]) == {"not resolved at this resolution"}
    assert set(result.species_reasons[4]) == {""}
    assert result.slant_mg_m2[:, 4].sum() == pytest.approx(truth["butane"].sum(), rel=0.05)
