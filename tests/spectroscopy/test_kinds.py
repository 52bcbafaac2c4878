from dataclasses import replace

import numpy as np
import pytest

from sof.formats.spectra import read_spectrum
from sof.spectroscopy.kinds import apparent_kind


def kind_of(spectrum, values):
    return apparent_kind(replace(spectrum, kind="unknown", value=values))


@pytest.mark.parametrize(
    "name",
    [
        "spectra/solar/S16428AC_025_trian_zf2.dpt",
        "spectra/solar/bremen_2010-04-18.dpt",
        "spectra/cell/240.prn",
        "spectra/opus/so20170608.ifg.000",
        "campaigns/reno/spectra/0003.spc",
    ],
)
def test_a_single_beam_is_never_mistaken_at_any_scale_and_its_logarithm_is_seen(shared, name):
    spectrum = read_spectrum(shared / name)
    scaled = spectrum.value / spectrum.value.max()
    assert {kind_of(spectrum, scale * scaled) for scale in (1e-6, 1, 1.2, 2, 100, 1e6)} == {"unknown"}
    assert kind_of(spectrum, -np.log10(np.maximum(scaled, 1e-4))) == "absorbance"


@pytest.mark.parametrize("full", [1, 100])
def test_a_ratio_to_a_background_is_seen(shared, full):
    background, spectrum = (read_spectrum(shared / f"campaigns/reno/spectra/000{n}.spc") for n in (0, 5))
    assert kind_of(spectrum, full * spectrum.value / background.value) == "transmittance"
