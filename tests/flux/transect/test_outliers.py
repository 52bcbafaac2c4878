import numpy as np
import pytest

from tests.flux.scenes import EAST, WEST, drive, flux, run


@pytest.mark.parametrize("row", [0, 1, 2, -2, -1])
@pytest.mark.parametrize("jump", [6, -20])
def test_one_bad_spectrum_at_an_end_spoils_nothing(row, jump):
    columns = drive(noise=0.3)
    without = flux(columns)
    columns.loc[columns.index[row], "SO2_mg_m2"] += jump
    assert flux(columns).valid
    assert flux(columns).flux_kg_h == pytest.approx(without.flux_kg_h, rel=0.005)


@pytest.mark.parametrize(("row", "jump"), [(10, 5000), (38, 5000), (38, -800)])
def test_a_flux_that_rests_on_one_spectrum_is_rejected(row, jump):
    columns = drive(noise=0.3)
    columns.loc[row, "SO2_mg_m2"] += jump
    assert "single spectra" in flux(columns).reason and not flux(columns).valid


def test_a_position_that_jumps_away_and_back_is_left_out():
    columns = drive(noise=0.1)
    columns.loc[38, "longitude"] += 0.05
    assert flux(columns).valid and flux(columns).flux_kg_h == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize("count", [10, 15, 21, 30])
def test_a_short_tables_plume_is_not_taken_for_noise(count):
    result = flux(drive(-1000 + 1j * np.linspace(-420, 420, count)))
    assert result.valid and result.flux_kg_h == pytest.approx(100, rel=0.015)


def test_a_vanishing_tail_without_noise_is_no_second_plume():
    assert flux(drive([-1000 - 700j, -1000 - 1000j, -1000 + 1000j])).valid


def test_a_loop_beside_an_unlisted_source_says_what_blew_through():
    result = run(drive([WEST, EAST, EAST - 200, WEST - 200, WEST], noise=0.1))
    assert "100 kg/h of SO2 blows in from outside" in result.fluxes["note"][0]
    assert any("blows in" in warning for warning in result.warnings)
