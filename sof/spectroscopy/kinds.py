"""Telling absorbance and transmittance from a single beam, in a file that does not say which it holds."""

import numpy as np

from sof.spectroscopy.spectrum import Spectrum, SpectrumKind

_BLOCKS = 64
_FEWEST_POINTS_A_BLOCK = 8
_FLAT_WITHIN = 0.02
_NARROWEST_FLAT_CM1 = 300.0  # a single beam can be flat over less
_LARGEST_ABSORBANCE = 12.0
_ONE_SIDED = 2.0


def apparent_kind(spectrum: Spectrum) -> SpectrumKind:
    """Return the kind that the file states, or else the one that its values leave no doubt about.

    A single beam has the arch of its source and detector, and its lines point down. A ratio to a background
    lies flat near 1 or 100, and an absorbance has its lines pointing up. Where there was no light, either is
    wild noise, so the spectrum is judged in blocks.
    """
    size = len(spectrum.value) // _BLOCKS
    if spectrum.kind != "unknown" or size < _FEWEST_POINTS_A_BLOCK:
        return spectrum.kind
    blocks = spectrum.value[: size * _BLOCKS].reshape(_BLOCKS, size)
    least, low, middle, high, most = np.percentile(blocks, (2, 25, 50, 75, 98), axis=1)
    is_lit = high - low < 0.5 * middle
    level = np.median(middle[is_lit]) if is_lit.any() else 0.0
    if 0.8 < level < 1.25 or 80 < level < 125:
        # The spread counts too, since a solar spectrum that is scaled to 1 touches it between its lines.
        is_flat = (np.abs(middle - level) < _FLAT_WITHIN * level) & (high - low < 3 * _FLAT_WITHIN * level)
        flat_cm1 = is_flat.mean() * (spectrum.wavenumber_cm1[-1] - spectrum.wavenumber_cm1[0])
        if is_flat.sum() >= 0.7 * is_lit.sum() and flat_cm1 > _NARROWEST_FLAT_CM1:
            return "transmittance"
    if np.abs(middle).max() > _LARGEST_ABSORBANCE:
        return "unknown"
    up, down = most - middle, middle - least
    is_capped = high == most  # programs cap the absorbance of a dark stretch
    matters = ~is_capped & (up + down > 0.02 * np.percentile(up + down, 90))
    rising, falling = (matters & (up > _ONE_SIDED * down)).sum(), (matters & (down > _ONE_SIDED * up)).sum()
    return "absorbance" if rising >= max(3, 3 * falling) else "unknown"
