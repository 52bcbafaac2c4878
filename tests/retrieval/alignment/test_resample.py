import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sof.retrieval.alignment.resample import BandLimited, derivative
from sof.spectroscopy.spectrum import Grid


@given(
    opd_cm=st.floats(0.05, 1.8),
    stretch=st.floats(-1e-3, 1e-3),
    shift_cm1=st.floats(-1, 1),
    step_cm1=st.sampled_from([0.06, 0.12, 0.241]),
)
def test_a_wave_inside_the_band_limit_is_resampled_faithfully(opd_cm, stretch, shift_cm1, step_cm1):
    axis, grid = Grid.spanning(880, 1000, step_cm1), Grid.spanning(895, 985, 0.2415)
    curve = BandLimited(
        np.cos(2 * np.pi * opd_cm * axis.wavenumber_cm1)[None].astype("f4"), axis, grid.step_cm1
    )
    expected = np.cos(2 * np.pi * opd_cm * (grid.wavenumber_cm1 * (1 - stretch) - shift_cm1))
    sampled = curve.sample(grid, np.array([stretch]), np.array([shift_cm1]))[0]
    assert np.abs(sampled - expected).max() < 1e-3 + 6e-3 * (opd_cm / 1.8) ** 4


@pytest.mark.parametrize("order", [1, 2, 4])
def test_derivatives_hold_up_to_the_band_limit(order):
    phase = 2.4 * np.arange(100)
    expected = 2.4**order * np.sin(phase + order * np.pi / 2)
    assert derivative(np.sin(phase), order)[10:-10] == pytest.approx(expected[10:-10], abs=0.02 * 2.4**order)
