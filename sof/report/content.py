"""Everything that the outputs of one run are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sof.arrays import BoolArray, FloatArray
from sof.flux.options import Source
from sof.flux.result.tables import Survey
from sof.report.options import ReportOptions
from sof.retrieval.example import ExampleFit


class ListedReference(Protocol):
    """What the report says of one file of the reference library."""

    @property
    def name(self) -> str: ...
    @property
    def sha256(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def origin(self) -> str: ...
    @property
    def resolution_cm1(self) -> float | None: ...
    @property
    def temperature_k(self) -> float | None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportContent:
    """`columns` holds the rows of columns.csv. Site plans are named relative to `folder`."""

    name: str
    columns: pd.DataFrame
    practice: bool = False
    simulated: bool = False
    species: Sequence[str]
    survey: Survey
    sources: Sequence[Source] = ()
    examples: Sequence[ExampleFit] = ()
    notes: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    references: Sequence[ListedReference] = ()
    citations: Sequence[str] = ()
    crew_notes: Sequence[tuple[datetime, str]] = ()
    options: ReportOptions = ReportOptions()
    folder: Path = Path()

    @property
    def provenance(self) -> str:
        """The warning that every output carries unless the data were measured."""
        if self.practice:
            return (
                "Practice data: simulated spectra, analysed with the built-in practice library. "
                "Nothing here was measured."
            )
        return "Simulated data: nothing here was measured." if self.simulated else ""

    @cached_property
    def is_usable(self) -> BoolArray:
        return (self.columns["quality"] == "ok").to_numpy(dtype=bool)

    def marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Say on every row that it is not a measurement, so that a copied row still says so."""
        if self.practice:
            return frame.assign(library="practice")
        return frame.assign(data="simulated") if self.simulated else frame

    def usable_mg_m2(self, species: str) -> FloatArray:
        """Return each spectrum's column, with NaN where the spectrum was rejected."""
        return np.where(self.is_usable, self.numbers(f"{species}_mg_m2"), np.nan)

    def numbers(self, name: str) -> FloatArray:
        """Return one column of the table, all NaN if the instrument did not give it."""
        if name not in self.columns:
            return np.full(len(self.columns), np.nan)
        return self.columns[name].to_numpy(dtype=float, na_value=np.nan)
