"""The blocks of a Bruker OPUS file: its directory, its parameters and its arrays."""

import struct
from dataclasses import dataclass

import numpy as np
from brukeropus.file import parse_directory, parse_header

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.spectra import checks
from sof.formats.spectra.header_text import field_text

MAGIC = b"\n\n\xfe\xfe"
SAMPLE, REFERENCE, RESULT = 1, 2, 3
SINGLE_BEAM, INTERFEROGRAM = 1, 2

_MAX_BLOCKS = 1000
_MAX_PARAMETERS = 1000
_STATUS = 1
_SERIES, _COMPACT = 2, 4
_CHANNEL_STRIDE = 32


@dataclass(frozen=True)
class Parameters:
    """Values under their three-letter names, such as RES."""

    values: dict[str, float | str]

    def text(self, key: str) -> str:
        value = self.values.get(key, "")
        return value if isinstance(value, str) else f"{value:g}"

    def number(self, key: str, default: float = 0.0) -> float:
        try:
            number = float(self.values[key])
        except (KeyError, ValueError):
            return default
        return number if abs(number) < 1e30 else default


@dataclass(frozen=True)
class Array:
    """A data block and the parameters that give its axis. `content` is Bruker's code for what it holds."""

    role: int
    content: int
    channel: int
    status: Parameters
    data: memoryview
    is_compact: bool

    def values(self, name: str) -> FloatArray:
        points = checks.check_point_count(name, self.status.number("NPT"))
        spare = len(self.data) - 4 * points
        if spare < 0:
            raise checks.damaged(name, f"a block claims {points:,} points and holds {len(self.data) // 4:,}")
        kind = "<i4" if self.status.number("DPF") == 2 else "<f4"
        stored = np.frombuffer(self.data, kind, points, spare if self.is_compact else 0)
        with np.errstate(invalid="ignore"):
            return np.multiply(stored, self.status.number("CSF", 1.0), dtype=np.float64)


@dataclass(frozen=True)
class OpusFile:
    arrays: list[Array]
    sample: Parameters
    reference: Parameters


def read_blocks(raw: bytes, name: str) -> OpusFile:
    """Return the arrays in the order of the directory. Where a kind repeats, the last one stands."""
    checks.check_extent(name, raw, 0, 24, "the OPUS header")
    _, directory_start, capacity, _ = parse_header(raw)
    if not 0 < capacity <= _MAX_BLOCKS:
        raise checks.damaged(name, f"it claims {capacity:,} blocks, and the limit is {_MAX_BLOCKS:,}")
    checks.check_extent(name, raw, directory_start, 12 * capacity, "the directory")
    data: dict[tuple[int, ...], memoryview] = {}
    status: dict[tuple[int, ...], Parameters] = {}
    settings: dict[bool, dict[str, float | str]] = {False: {}, True: {}}
    for code, size, start in parse_directory(raw[directory_start : directory_start + 12 * capacity]):
        checks.check_extent(name, raw, start, size, "a block")
        part, role, parameters, content, derivative, layout = code
        block, key = memoryview(raw)[start : start + size], (part, role, content, derivative, layout)
        if parameters == _STATUS:
            status[key] = Parameters(_parameters(block, name))
        elif parameters:
            settings[role == REFERENCE] |= _parameters(block, name)
        elif role and layout == _SERIES:
            raise SofError(
                f"{name} is an OPUS series (a 3D file). Extract its spectra to single files in OPUS."
            )
        elif role and not derivative and layout in (0, _COMPACT):
            data[key] = block
    arrays = [
        Array(
            key[1],
            key[2] % _CHANNEL_STRIDE,
            key[2] // _CHANNEL_STRIDE,
            status[key],
            block,
            key[4] == _COMPACT,
        )
        for key, block in data.items()
        if key in status
    ]
    return OpusFile(arrays, Parameters(settings[False]), Parameters(settings[False] | settings[True]))


def _parameters(block: memoryview, name: str) -> dict[str, float | str]:
    """brukeropus has this too, but it never returns from a block with a negative length in it."""
    values: dict[str, float | str] = {}
    at = 0
    for _ in range(_MAX_PARAMETERS):
        if at + 8 > len(block) or block[at : at + 3] == b"END":
            return values
        key, kind, words = struct.unpack_from("<3sxHH", block, at)
        field = bytes(block[at + 8 : at + 8 + 2 * words])
        if len(field) < max(2 * words, {0: 4, 1: 8}.get(kind, 0)):
            break
        is_text = kind > 1
        values[key.decode("latin-1")] = (
            field_text(field) if is_text else struct.unpack_from(("<i", "<d")[kind], field)[0]
        )
        at += 8 + 2 * words
    raise checks.damaged(name, "a block of parameters cannot be read")
