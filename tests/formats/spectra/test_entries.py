import struct

import numpy as np
import pytest

from sof.formats.spectra.entries import SpectrumFile, Wanted


def two_spectra(path, z_type, second_z):
    head = struct.pack("<BBBbiddiBBB", 4, 0x4B, 0, -128, 50, 900, 949, 2, 1, 0, z_type).ljust(512, b"\0")
    parts = [
        struct.pack("<Bbhf", 0, -128, n, z).ljust(32, b"\0") + np.full(50, n + 1, "<f4").tobytes()
        for n, z in enumerate((0, second_z))
    ]
    path.write_bytes(head + b"".join(parts))
    return path


@pytest.mark.parametrize(("z_type", "second_z", "detectors"), [(0, 0, 2), (0, 1, 2), (4, 0, 2), (4, 2.5, 1)])
def test_two_spectra_of_one_time_are_two_detectors(tmp_path, z_type, second_z, detectors):
    source = SpectrumFile(two_spectra(tmp_path / "a.spc", z_type, second_z))
    assert source.decode(source.raw()).detectors == detectors
    assert source.decode(source.raw(), Wanted(detector=1)).value[0] == 2


def test_a_chosen_channel_is_the_only_one(tmp_path):
    source = SpectrumFile(two_spectra(tmp_path / "a.spc", 0, 0), index=1)
    spectrum = source.decode(source.raw())
    assert (spectrum.detectors, spectrum.value[0]) == (1, 2)


def test_each_detector_of_a_solar_interferogram_gives_its_own_range(shared):
    path = shared / "spectra/opus/so20170608.ifg.000"
    raw = path.read_bytes()
    for detector, range_cm1 in enumerate([(5900, 6150), (4200, 4330)]):
        stored = SpectrumFile(path).decode(raw, Wanted(detector))
        part = SpectrumFile(path, from_interferogram=True).decode(raw, Wanted(detector, range_cm1))
        theirs = np.interp(part.wavenumber_cm1, stored.wavenumber_cm1, stored.value)
        scale = (theirs @ part.value) / (part.value @ part.value)
        assert np.std(scale * part.value - theirs) < 1.2e-3 * theirs.max()
        assert part.detectors == stored.detectors == 2
        assert part.wavenumber_cm1[[0, -1]] == pytest.approx(range_cm1, abs=0.25)
        assert 0 < part.brightness_swing < 0.1
