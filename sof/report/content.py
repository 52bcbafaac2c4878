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
from sof.flux.derived.results import Derived
from sof.flux.options import Source
from sof.flux.result.tables import Survey
from sof.flux.road.drive import NOT_MEASURED
from sof.formats.reading import InputRead
from sof.report.options import ReportOptions
from sof.report.page.review import ReviewRecord
from sof.retrieval.example import ExampleFit
from sof.retrieval.findings import Findings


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
    """`columns` holds the rows of columns.csv. The files of `options` are named relative to `folder`."""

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
    derived: Derived = field(default_factory=Derived)
    findings: Findings = field(default_factory=Findings)
    review: ReviewRecord = field(default_factory=ReviewRecord)
    inputs: Sequence[InputRead] = ()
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

    @property
    def zone_name(self) -> str:
        """The time zone of every time that is shown."""
        return str(self.options.zone)

    def quality(self, species: str) -> pd.Series:
        """Return "ok" or the reasons, for one gas in each spectrum."""
        return self.columns.get(f"{species}_quality", self.columns["quality"])

    def is_measured(self, species: str) -> BoolArray:
        """False for the rows of an instrument that does not measure this gas."""
        return ~self.quality(species).isin([NOT_MEASURED]).to_numpy()

    @cached_property
    def is_usable(self) -> BoolArray:
        """True for a spectrum in which at least one gas can be used."""
        qualities = [self.quality(species) for species in self.species] or [self.columns["quality"]]
        return np.any([quality.isin(["ok"]) for quality in qualities], axis=0)

    def marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Say on every row that it is not a measurement, so that a copied row still says so."""
        if self.practice:
            return frame.assign(library="practice")
        return frame.assign(data="simulated") if self.simulated else frame

    def usable_mg_m2(self, species: str) -> FloatArray:
        """Return each spectrum's column, with NaN where that gas was rejected."""
        return np.where(self.quality(species).isin(["ok"]), self.numbers(f"{species}_mg_m2"), np.nan)

    def numbers(self, name: str) -> FloatArray:
        """Return one column of the table, all NaN if the instrument did not give it."""
        if name not in self.columns:
            return np.full(len(self.columns), np.nan)
        return self.columns[name].to_numpy(dtype=float, na_value=np.nan)
