"""Ratios for gases that SOF can't see, and earlier surveys to compare with."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sof.formats.reading import Label
from sof.formats.table.cells import key
from sof.options import Options

ConcentrationUnit = Literal["ppm", "ppb", "ppt", "ppbC", "mg/m3", "ug/m3", "ng/m3"]
Name = Annotated[Label, Field(min_length=1)]


class Ratio(Options):
    """The ratio comes from `samples` (mass ratios), from a `table` of concentrations, or else from the in-situ log.

    `analysis_percent` is the standard uncertainty that the analysis gives to all the samples alike.
    """

    species: Name
    to: Name
    source: Name | None = None
    samples: tuple[Annotated[float, Field(ge=0)], ...] | None = Field(default=None, min_length=1)
    table: Name | None = None
    unit: ConcentrationUnit | None = None
    analysis_percent: float = Field(default=5.0, ge=0, le=100)

    @field_validator("samples", mode="before")
    @classmethod
    def _one_or_several(cls, typed: Any) -> Any:
        if isinstance(typed, str):
            raise ValueError(
                'it takes mass ratios, as in [0.011, 0.014]. For a file, write table = "its name"'
            )
        return (typed,) if isinstance(typed, int | float) else typed

    @field_validator("unit", mode="before")
    @classmethod
    def _plain_unit(cls, typed: Any) -> Any:
        spelled = str(typed).translate(str.maketrans("µμ³", "uu3"))
        return spelled.removesuffix("v")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if key(self.species) == key(self.to):
            raise ValueError("species and to name the same gas. to is the gas that the survey measured")
        if self.samples and self.table:
            raise ValueError("give samples or table, and not both")
        if self.unit and not self.table:
            raise ValueError("unit is for the concentrations in a table. samples are plain mass ratios")
        if self.samples and not any(self.samples):
            raise ValueError("every sample is 0. For a gas below the laboratory's limit, use half that limit")
        return self


class EarlierSurvey(Options):
    """`results` is a results folder, its summary.csv, or a table typed from an old report."""

    name: Name
    results: Name


class DerivedSettings(Options):
    ratios: tuple[Ratio, ...] = ()
    earlier_surveys: tuple[EarlierSurvey, ...] = ()

    @field_validator("ratios")
    @classmethod
    def _each_ratio_once(cls, ratios: tuple[Ratio, ...]) -> tuple[Ratio, ...]:
        seen = set()
        for ratio in ratios:
            if (pair := (key(ratio.species), ratio.source and ratio.source.casefold())) in seen:
                where = f' from "{ratio.source}"' if ratio.source else ""
                raise ValueError(f"two [[ratios]] give {ratio.species}{where}. Put all its samples in one")
            seen.add(pair)
        return ratios
