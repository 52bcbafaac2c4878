"""Holdings that come from no file: computed lines, and data that is handed over in memory."""

import hashlib
from dataclasses import replace
from functools import cache

import numpy as np

from sof.library.built_in.computed import computed_lines, computed_ranges_cm1
from sof.library.gases import Gas
from sof.library.holdings import Holding, InMemory, ReferenceFile
from sof.spectroscopy.cross_sections import MeasuredCrossSection
from sof.spectroscopy.lines import LineList

_EVERYWHERE = ((0.0, 1e5),)


@cache
def computed_holding(gas: Gas) -> Holding | None:
    lines = computed_lines(gas)
    if not lines:
        return None
    holding = in_memory_holding(gas, lines, "computed by sof from molecular constants")
    file = replace(holding.file, name=f"computed {gas.key} lines", computed=True)
    return replace(holding, file=file, spans=computed_ranges_cm1(gas), complete=False)


def in_memory_holding(gas: Gas, data: LineList | MeasuredCrossSection, origin: str) -> Holding:
    digest = hashlib.sha256()
    for value in vars(data).values():
        digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    if isinstance(data, LineList):
        file = ReferenceFile(None, f"{gas.key} lines", digest.hexdigest(), "lines", origin)
        return Holding(gas, file, _EVERYWHERE, len(data), InMemory(data), complete=True)
    file = ReferenceFile(
        None, f"{gas.key} cross-section", digest.hexdigest(), "cross-section", origin,
        data.resolution_cm1, data.temperature_k, pressure_hpa=data.pressure_hpa,
    )  # fmt: skip
    return Holding(gas, file, ((data.grid.start_cm1, data.grid.end_cm1),), data.grid.size, InMemory(data))
