"""SQLite's files, read without SQLite, which gives up on a whole table at its first bad page.

The layout is that of "Database File Format" at sqlite.org, sections 1.6, 2.1 and 4.1.
"""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

PAGE_BYTES = 4096  # SQLite's default, with which every run store is made
Value = int | float | str | bytes | None
PageSource = Callable[[int], bytes]

_TABLE_LEAF = 13
_LEAF_HEADER_BYTES = 8
_MOST_LOCAL_BYTES = PAGE_BYTES - 35
_LEAST_LOCAL_BYTES = (PAGE_BYTES - 12) * 32 // 255 - 23
_MOST_PAYLOAD_BYTES = 2**31
_FIXED_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # by serial type
_LOG_HEADER_BYTES = 32
_FRAME_HEADER_BYTES = 24


class Cell(NamedTuple):
    """A row on a leaf page. Its payload of `size` bytes lies from `start` to `end`, and goes on in `overflow`."""

    rowid: int
    size: int
    start: int
    end: int
    overflow: int


def leaf_cells(page: bytes) -> list[Cell]:
    """Return the cells of a table's leaf page, and none for any other page."""
    if len(page) < PAGE_BYTES or page[0] != _TABLE_LEAF:
        return []
    count = min(int.from_bytes(page[3:5], "big"), (PAGE_BYTES - _LEAF_HEADER_BYTES) // 2)
    offsets = struct.unpack_from(f">{count}H", page, _LEAF_HEADER_BYTES)
    cells, next_is_bad = [], False
    for offset in sorted(offsets, reverse=True):
        cell = _cell_at(page, offset)
        # Damage that spoils the start of a cell has probably spoilt the end of the one that lies before it.
        if cell and not next_is_bad:
            cells.append(cell)
        next_is_bad = cell is None and offset < PAGE_BYTES
    return cells


def _cell_at(page: bytes, offset: int) -> Cell | None:
    try:
        size, at = _varint(page, offset)
        rowid, start = _varint(page, at)
        if not 0 < rowid < 2**40 or size >= _MOST_PAYLOAD_BYTES or _layout(page, start)[1] != size:
            return None
    except (IndexError, ValueError):
        return None
    if size <= _MOST_LOCAL_BYTES:
        return Cell(rowid, size, start, start + size, 0) if start + size <= PAGE_BYTES else None
    local = _LEAST_LOCAL_BYTES + (size - _LEAST_LOCAL_BYTES) % (PAGE_BYTES - 4)
    end = start + (local if local <= _MOST_LOCAL_BYTES else _LEAST_LOCAL_BYTES)
    overflow = int.from_bytes(page[end : end + 4], "big")
    return Cell(rowid, size, start, end, overflow) if end + 4 <= PAGE_BYTES else None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):  # nothing in a run store needs the ninth byte
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise ValueError("not a length or a row's number")


def _layout(data: bytes, start: int) -> tuple[list[tuple[int, int, int]], int]:
    """Return each column's serial type, start and end within a record, and the record's size."""
    size, at = _varint(data, start)
    header_end, columns = start + size, []
    while at < header_end:
        kind, at = _varint(data, at)
        length = _FIXED_BYTES[kind] if kind < 12 else (kind - 12) // 2
        columns.append((kind, size, size + length))
        size += length
    if not columns or at != header_end:
        raise ValueError("not a record")
    return columns, size


def serial_types(page: bytes, cell: Cell) -> list[int]:
    return [kind for kind, _, _ in _layout(page, cell.start)[0]]


def values_of(page: bytes, cell: Cell, page_at: PageSource) -> list[Value] | None:
    """Return a row's values, or None if the chain of pages that holds the rest of it is broken."""
    parts, missing, number = [page[cell.start : cell.end]], cell.size - (cell.end - cell.start), cell.overflow
    while missing > 0:
        if not number or len(more := page_at(number)) < PAGE_BYTES:
            return None
        parts.append(more[4 : 4 + missing])
        missing, number = missing - (PAGE_BYTES - 4), int.from_bytes(more[:4], "big")
    payload = b"".join(parts)
    return [_value(kind, payload[start:end]) for kind, start, end in _layout(page, cell.start)[0]]


def _value(kind: int, data: bytes) -> Value:
    if kind >= 12:
        return data.decode(errors="replace") if kind % 2 else data
    if kind == 7:
        return struct.unpack(">d", data)[0]
    if kind in (8, 9):
        return kind - 8
    return int.from_bytes(data, "big", signed=True) if kind else None


def log_path(store: Path) -> Path:
    return store.with_name(f"{store.name}-wal")


def logged_pages(store: Path) -> dict[int, bytes]:
    """Return the newest committed image of each page in a store's write-ahead log.

    SQLite stops at the first bad frame. But each frame's checksum carries on from the one stored before it,
    so each can be judged by itself. That also gives the frames of earlier rounds, which a copy needs if the
    log was folded back between the copying of the two files.
    """
    try:
        log = log_path(store).read_bytes()
    except FileNotFoundError:
        return {}
    frame_bytes = _FRAME_HEADER_BYTES + PAGE_BYTES
    if (count := (len(log) - _LOG_HEADER_BYTES) // frame_bytes) < 1:
        return {}
    words = np.frombuffer(log, ">u4", count * frame_bytes // 4, _LOG_HEADER_BYTES).reshape(count, -1)
    before = np.vstack([np.frombuffer(log, ">u4", 4, 16), words[:-1, 2:6]]).astype(np.uint32)
    as_summed = words if log[:4] == b"\x37\x7f\x06\x83" else words.view("<u4")
    first, second = before[:, 2].copy(), before[:, 3].copy()
    for column in (0, *range(6, words.shape[1], 2)):
        first += as_summed[:, column] + second
        second += as_summed[:, column + 1] + first
    verified = (first == words[:, 4]) & (second == words[:, 5])
    cannot_be_judged = (before[:, :2] != words[:, 2:4]).any(axis=1)
    salts = [row.tobytes() for row in words[:, 2:4]]
    last_commits = {salts[frame]: frame for frame in np.flatnonzero(verified & (words[:, 1] > 0))}
    pages = {}
    for salt, last in reversed(last_commits.items()):  # a new round overwrites the log from its start
        for frame in np.flatnonzero((verified | cannot_be_judged)[: last + 1]):
            if salts[frame] == salt:
                pages[int(words[frame, 0])] = words[frame, 6:].tobytes()
    return pages
