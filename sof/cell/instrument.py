"""The shared forward model, with the room that a hundredth of a permil needs.

A line shape's tails fall only as 1 / distance. A transform over a few hundred resolutions wraps them around,
which leaves 1e-5 of ringing beside a black band and moves delta-13C by 0.03 permil. So the spectrum is thinned
to what the instrument can see, which makes a long transform cheap, and is then extended at both ends.
"""

import math

import numpy as np
from scipy import fft

from sof.arrays import FloatArray
from sof.spectroscopy.forward import convolve
from sof.spectroscopy.line_shape import LineShape
from sof.spectroscopy.spectrum import Grid

_EXTENSION_RESOLUTIONS = 700


def as_measured(
    true: FloatArray, grid: Grid, line_shape: LineShape, wavenumber_cm1: FloatArray
) -> FloatArray:
    """Return what the instrument makes of a true spectrum on `grid`, at these wavenumbers."""
    size = fft.next_fast_len(grid.size, real=True)
    # The thinned grid must not follow a fitted width, or the model would move in steps.
    reach_cm = 2 ** math.ceil(math.log2(1.1 * line_shape.max_opd_cm))
    kept = min(fft.next_fast_len(math.ceil(2 * reach_cm * size * grid.step_cm1), real=True), size)
    step_cm1 = grid.step_cm1 * size / kept
    if kept < size:
        true = fft.idct(fft.dct(np.pad(true, (0, size - grid.size), mode="edge"))[:kept]) * (kept / size)
    added = math.ceil(_EXTENSION_RESOLUTIONS * line_shape.resolution_cm1 / step_cm1)
    start_cm1 = grid.start_cm1 + (step_cm1 - grid.step_cm1) / 2 - added * step_cm1
    extended = np.pad(true, added, mode="edge")
    return convolve(extended, Grid(start_cm1, step_cm1, len(extended)), line_shape, wavenumber_cm1)
