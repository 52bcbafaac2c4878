from pathlib import Path

import numpy as np
import pytest

from sof.flux.geometry import geodesic_steps_m
from sof.library.built_in.practice import practice_library
from sof.simulation.scene import Scene
from tests.processing.folders import simulated


def test_the_example_campaign_is_what_the_simulator_writes(tmp_path):
    example = Path(__file__).parents[2] / "campaigns" / "demo" / "campaign.toml"
    assert (simulated(tmp_path / "new", 1) / "campaign.toml").read_text() == example.read_text()


def test_a_seed_gives_the_same_spectra_and_another_seed_others():
    first, again, other = (Scene(practice_library(), seed).spectrum(30.0).value for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_heading_and_speed_agree_with_the_positions():
    latitude, longitude, heading_deg, speed_m_s = Scene(practice_library()).drive(np.arange(0, 500, 0.25))
    velocity = speed_m_s * np.exp(1j * np.radians(heading_deg))
    assert geodesic_steps_m(latitude, longitude) == pytest.approx(
        0.125 * (velocity[1:] + velocity[:-1]), abs=0.02
    )
