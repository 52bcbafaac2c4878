"""The table of Li et al. (2015): calibrate on standards 1-4, and test on the fifth."""

import numpy as np
import pytest

from sof.cell import isotopes
from sof.errors import SofError

CO2 = np.array([446, 392.7, 551, 346.3, 499])
DELTA = np.array([-26.611, -6.543, -27.001, -24.288, -24.683])
MEASURED_626 = np.array([447.570, 393.346, 552.253, 345.162, 498.497])
MEASURED_636 = np.array([433.195, 389.379, 535.559, 336.537, 484.583])
FIRST_FOUR = isotopes.IsotopeStandards(CO2[:4], DELTA[:4], MEASURED_626[:4], MEASURED_636[:4])


def error_on_the_fifth(calibration):
    return calibration.delta_permil(MEASURED_626[4], MEASURED_636[4]) - DELTA[4]


def test_true_amounts():
    x626, x636 = isotopes.true_amounts_ppm(CO2, DELTA)
    np.testing.assert_allclose(x626, [446.132, 392.729, 551.165, 346.393, 499.137], rtol=0, atol=0.001)
    np.testing.assert_allclose(x636, [434.260, 390.159, 536.283, 337.980, 486.817], rtol=0, atol=0.001)
    assert error_on_the_fifth(isotopes) == pytest.approx(-3.229, abs=0.001)


def test_absolute_method():
    found = isotopes.absolute_calibration(FIRST_FOUR)
    assert (found.slope_626, found.slope_636) == pytest.approx((1.00977, 1.00287), abs=1e-5)
    assert (found.intercept_626_ppm, found.intercept_636_ppm) == pytest.approx((-3.761, -2.221), abs=0.003)
    assert error_on_the_fifth(found) == pytest.approx(0.580, abs=0.01)


def test_empirical_method_with_the_papers_phi_and_with_a_fitted_one():
    assert error_on_the_fifth(isotopes.EmpiricalCalibration(0.99961, -1189.7)) == pytest.approx(
        -0.462, abs=0.01
    )
    fitted = isotopes.empirical_calibration(FIRST_FOUR, -1189.7)
    assert fitted.phi == pytest.approx(0.99961, abs=1e-4)
    assert abs(error_on_the_fifth(fitted)) < 0.462


def test_beta_follows_from_the_offsets_of_the_two_responses():
    true_626, ratio = np.linspace(253, 551, 7), 1 - 0.027
    beta = isotopes.dilution_beta_permil_ppm(1.01 * true_626 - 3.8, 1.003 * ratio * true_626 - 2.2)
    assert beta == pytest.approx(1000 * (-2.2 + 1.003 / 1.01 * ratio * 3.8))


def test_standards_of_one_amount_are_refused():
    same = np.full(3, 400.0)
    with pytest.raises(SofError, match="differ by at least"):
        isotopes.absolute_calibration(isotopes.IsotopeStandards(same, DELTA[:3], same, same))


def test_a_calibrated_deltas_error_covers_the_truth_two_times_in_three():
    random, inside = np.random.default_rng(0), []
    co2, delta = np.append(CO2[:4], 650), np.append(DELTA[:4], -20)  # the last is a sample, far outside
    true_626, true_636 = isotopes.true_amounts_ppm(co2, delta)
    for _ in range(1000):
        x626 = (1.01 * true_626 - 4) * random.normal(1, 2e-3, 5)  # an error of amount cancels in the ratio
        x636 = x626 / (1.01 * true_626 - 4) * (true_636 - 2) * random.normal(1, 5e-4, 5)
        found = isotopes.absolute_calibration(
            isotopes.IsotopeStandards(co2[:4], delta[:4], x626[:4], x636[:4])
        )
        errors = np.array([found.delta_permil(*pair) for pair in zip(x626, x636, strict=True)]) - delta
        scatter = isotopes.line_scatter(errors[:4], 1 / x626[:4], x626[:4] ** 2, np.nan, 0)
        inside.append(abs(errors[4]) < scatter.err(1 / x626[4], 0))
    assert np.mean(inside) == pytest.approx(0.683, abs=0.04)
