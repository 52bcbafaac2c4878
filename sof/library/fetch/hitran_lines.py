"""Line lists from HITRANonline, asked for as its own client HAPI does."""

import math
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.references.line_tables import hitran_tables
from sof.library.fetch.download import BadReply, Reply, Service
from sof.library.fetch.keeping import file_stem, keep
from sof.library.gases import Gas, hitran_gas
from sof.library.spans import Span
from sof.spectroscopy.partition import quiet_hapi

_RECORD_LENGTH = 160
_OVERLAP_LINES = 20


@dataclass(frozen=True)
class _Outline:
    """What is remembered of a list that is too long to hold. `last_cm1` are its last lines' positions."""

    lowest_cm1: float
    last_cm1: FloatArray
    is_in_order: bool


def lines_name(gas: Gas, range_cm1: Span) -> str:
    return f"hitran/{file_stem(gas)}_{range_cm1[0]:g}-{range_cm1[1]:g}.par"


def fetch_lines(service: Service, gas: Gas, range_cm1: Span) -> str:
    """Store the records of every isotopologue, and say under which name."""
    name = lines_name(gas, range_cm1)

    def accept(reply: Reply) -> str:
        outline = _outline(reply, service, gas)
        is_whole = reply.is_framed or _end_is_confirmed(outline, service, gas, range_cm1)
        keep(reply.path, name, service, range_cm1=range_cm1 if is_whole else None)
        return (
            name if is_whole else f"{name}. Its end could not be confirmed, so the next run fetches it again"
        )

    return service.get(_request(gas, *range_cm1), accept)


def _request(gas: Gas, low_cm1: float, high_cm1: float) -> str:
    numbers = [entry[0] for (molecule, _), entry in quiet_hapi().ISO.items() if molecule == gas.hitran_id]
    return f"/lbl/api?iso_ids_list={','.join(map(str, numbers))}&numin={low_cm1:.10g}&numax={high_cm1:.10g}"


def _end_is_confirmed(outline: _Outline, service: Service, gas: Gas, range_cm1: Span) -> bool:
    """A reply with no stated length looks whole if it was cut between records, so ask for its end again.

    The second reply must end with the same lines. That proves nothing if it is the same request over again.
    """
    from_cm1 = math.floor(outline.last_cm1[0] * 1e3) / 1e3 if outline.is_in_order else range_cm1[0]
    with service.reply(_request(gas, from_cm1, range_cm1[1])) as reply:
        again = _outline(reply, service, gas)
    if not np.array_equal(again.last_cm1, outline.last_cm1):
        raise BadReply(f"The reply of {service.name} was cut off after {outline.last_cm1[-1]:.0f} cm-1.")
    return reply.is_framed or (outline.is_in_order and again.lowest_cm1 >= from_cm1)


def _outline(reply: Reply, service: Service, gas: Gas) -> _Outline:
    name = f"The reply of {service.name}"
    molecules: set[int] = set()
    lowest_cm1, is_in_order = math.inf, True
    last_cm1: FloatArray = np.empty(0)
    with reply.path.open("rb") as stream:
        stream.seek(max(reply.path.stat().st_size - 4 * _RECORD_LENGTH, 0))
        ending = stream.read().rstrip(b"\r\n")
        if not ending.strip():
            raise BadReply(f"{service.name} sent no lines.")
        if len(ending.rpartition(b"\n")[2]) < _RECORD_LENGTH:
            raise BadReply(f"{name} is cut off, or is no line list.")
        stream.seek(0)
        try:
            for table in hitran_tables(stream, name):
                molecules.update(table[:, 0].astype(int).tolist())
                position_cm1 = np.concatenate([last_cm1, table[:, 2]])
                is_in_order &= bool((np.diff(position_cm1) >= 0).all())
                lowest_cm1, last_cm1 = min(lowest_cm1, position_cm1.min()), position_cm1[-_OVERLAP_LINES:]
        except SofError:
            raise BadReply(f"{name} is damaged, or is no line list.") from None
    if molecules != {gas.hitran_id}:
        sent = (other.key if (other := hitran_gas(number)) else str(number) for number in sorted(molecules))
        raise SofError(f"{name} holds {', '.join(sent)}. Check its address.")
    return _Outline(lowest_cm1, last_cm1, is_in_order)
