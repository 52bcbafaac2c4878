"""What every spectrum reader checks before it returns anything."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.limits import MAX_SPECTRUM_POINTS

AxisUnit = Literal["cm-1", "um", "nm"]
_HIGHEST_WAVENUMBER_CM1 = 1e6


def damaged(name: str, cause: str) -> SofError:
    return SofError(f"{name}: {cause}. The file is cut off or damaged: copy or export it again.")


def no_interferogram(name: str) -> SofError:
    return SofError(f"{name} holds a spectrum but no interferogram. Leave out --from-interferogram.")


def check_point_count(name: str, count: float) -> int:
    if not 2 <= count <= MAX_SPECTRUM_POINTS:
        raise SofError(
            f"{name} claims {count:,.0f} points, and a spectrum must have 2 to {MAX_SPECTRUM_POINTS:,}. "
            "Check that the file is whole, or export a narrower range."
        )
    return int(count)


def check_extent(name: str, raw: bytes, start: int, size: int, what: str) -> None:
    """Refuse a header that points past the end of its file."""
    if start < 0 or size < 0 or start + size > len(raw):
        raise damaged(name, f"{what} should end at byte {start + size:,}, but the file has {len(raw):,}")


def check_index(name: str, index: int, count: int) -> None:
    """Users call the index a channel, and count from 1."""
    if not 0 <= index < count:
        choices = f"one from 1 to {count}" if count > 1 else "1, its only one"
        raise SofError(f"{name} has no channel {index + 1}. Choose {choices}.")


def on_even_axis(
    name: str, first: float, last: float, values: FloatArray, unit: AxisUnit = "cm-1"
) -> tuple[FloatArray, FloatArray]:
    """Return ascending wavenumbers and their values, for points evenly spaced from `first` to `last`."""
    if not (abs(first) < _HIGHEST_WAVENUMBER_CM1 and abs(last) < _HIGHEST_WAVENUMBER_CM1) or math.isclose(
        first, last, abs_tol=1e-9 * len(values)
    ):
        raise damaged(name, f"the axis runs from {first:g} to {last:g}")
    if unit != "cm-1":
        return on_listed_axis(name, np.linspace(first, last, len(values)), values, unit)
    if first > last:
        first, last, values = last, first, values[::-1]
    return _finite(name, _even_axis(first, last, len(values)), values)


def on_listed_axis(
    name: str, axis: FloatArray, values: FloatArray, unit: AxisUnit = "cm-1"
) -> tuple[FloatArray, FloatArray]:
    """Return ascending wavenumbers and their values, for points with a position each."""
    check_point_count(name, len(axis))
    with np.errstate(all="ignore"):
        axis = axis.astype(np.float64)
        if unit != "cm-1":
            axis = {"um": 1e4, "nm": 1e7}[unit] / axis
    if not (np.abs(axis) < _HIGHEST_WAVENUMBER_CM1).all():
        raise damaged(name, "the axis holds a value that is no wavenumber")
    if axis[0] > axis[-1]:
        axis, values = axis[::-1].copy(), values[::-1]
    backward = np.flatnonzero(np.diff(axis) <= 0)
    if backward.size:
        raise SofError(
            f"{name}: the wavenumbers repeat or turn back near {axis[backward[0]]:g}. "
            "Export one spectrum, in order and with enough decimals."
        )
    return _finite(name, axis, values)


@lru_cache(maxsize=8)
def _even_axis(low_cm1: float, high_cm1: float, count: int) -> FloatArray:
    axis = np.linspace(low_cm1, high_cm1, count)
    axis.flags.writeable = False  # every spectrum of a campaign shares it
    return axis


def _finite(name: str, axis: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Drop blank points at the ends, where programs pad a spectrum; refuse them anywhere else."""
    good = np.isfinite(values)
    if not good.all():
        kept = np.flatnonzero(good)
        if kept.size < 2:
            raise damaged(name, "its values are not numbers")
        jumps = np.flatnonzero(np.diff(kept) > 1)
        if jumps.size:
            raise damaged(name, f"the value at {axis[kept[jumps[0]] + 1]:g} cm-1 is not a number")
        axis, values = axis[kept[0] : kept[-1] + 1], values[kept[0] : kept[-1] + 1]
    return axis, np.ascontiguousarray(values, dtype=np.float64)
