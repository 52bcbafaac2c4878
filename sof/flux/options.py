"""What an analyst can say about sources, transects, the plume, acceptance and uncertainty."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AwareDatetime, Field, PrivateAttr, model_validator

from sof.errors import did_you_mean
from sof.options import Options

NonNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Percent = Annotated[float, Field(ge=0, le=100)]
Ring = tuple[tuple[float, float], ...]
CREW_REASON = "marked by the crew"
Role = Literal["downwind", "upwind", "loop"]


def for_species(values: Mapping[str, float], species: str, default: float = math.nan) -> float:
    """Return a species' entry in a table of settings, whatever its letter case."""
    return next((value for name, value in values.items() if name.casefold() == species.casefold()), default)


class Source(Options):
    """An area that emits: an outline, or a point with a radius. Rates are given for each species."""

    name: str = Field(min_length=1)
    latitude: float = Field(default=math.nan, ge=-90, le=90)
    longitude: float = Field(default=math.nan, ge=-180, le=180)
    outline: str | None = Field(default=None, min_length=1)
    part_of: str | None = None
    height_m: NonNegative = 0.0
    radius_m: NonNegative = 0.0
    permit_kg_h: dict[str, Positive] = {}
    reported_kg_h: dict[str, NonNegative] = {}

    _rings: tuple[Ring, ...] = PrivateAttr(default=())

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if math.isnan(self.latitude) != math.isnan(self.longitude) or (
            math.isnan(self.latitude) and not self.outline
        ):
            raise ValueError('give both latitude and longitude, or outline = "a file"')
        return self

    @property
    def rings(self) -> tuple[Ring, ...]:
        """The outline's pieces, as corners of latitude and longitude. A point or a circle has none."""
        return self._rings

    def with_rings(self, rings: Iterable[ArrayLike]) -> Self:
        """Return the source with this outline, and its position at the middle of the largest piece."""
        pieces = [np.array(ring, dtype=float) for ring in rings]
        for piece in pieces:  # continuous across the 180th meridian
            piece[:, 1] -= 360 * np.round((piece[:, 1] - pieces[0][0, 1]) / 360)
        largest = max(pieces, key=lambda piece: np.ptp(piece, axis=0).prod())
        latitude, longitude = ((largest.min(axis=0) + largest.max(axis=0)) / 2).tolist()
        outlined = self.model_copy(update={"latitude": latitude, "longitude": (longitude + 180) % 360 - 180})
        outlined._rings = tuple(tuple((north, east) for north, east in piece.tolist()) for piece in pieces)
        return outlined


class Transect(Options):
    """A transect set by hand. With an `action` it amends those found automatically."""

    start: AwareDatetime
    end: AwareDatetime
    name: str | None = None
    action: Literal["add", "override", "exclude"] | None = None
    reason: str = ""
    source: str | None = None
    role: Role | None = None
    plume_start: AwareDatetime | None = None
    plume_end: AwareDatetime | None = None
    plume_depth_m: Positive | None = None
    ground_mg_m3: dict[str, Positive] = {}
    wind_speed_m_s: Positive | None = None
    wind_from_deg: float | None = Field(default=None, ge=0, le=360)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be later than start")
        if self.action and not self.reason.strip():
            raise ValueError(f'action = "{self.action}" needs a reason, which the report shows')
        if (self.plume_start is None) != (self.plume_end is None):
            raise ValueError("give both plume_start and plume_end, or neither")
        if self.plume_start and self.plume_end:
            inside = self.start <= self.plume_start < self.plume_end <= self.end
            if not inside:
                raise ValueError("plume_start and plume_end must lie between start and end, in that order")
        return self


class Method(Options):
    """The [survey] table. `permit_kg_h` is for all the sources together."""

    baseline: Literal["linear", "none"] = "linear"
    slope_correction: bool = False
    wind_averaging_s: Positive = 120.0
    max_wind_gap_s: Positive = 600.0
    max_upwind_age_s: Positive = 7200.0
    permit_kg_h: dict[str, Positive] = {}


class Plume(Options):
    """How deep and how warm the plume is, and how the wind grows with height."""

    temperature_c: float | None = Field(default=None, ge=-60, le=300)
    depth_m: Positive | None = None
    rise_m_s: Positive = 0.5
    max_depth_m: Positive = 1000.0
    wind_law: Literal["log", "power", "profile", "none"] = "log"
    roughness_m: float = Field(default=0.1, gt=0, le=3)
    exponent: float = Field(default=0.15, ge=0, le=1)


class Acceptance(Options):
    min_wind_m_s: NonNegative = 1.5
    max_wind_m_s: Positive = 12.0
    min_road_angle_deg: float = Field(default=30.0, ge=0, le=90)
    min_sun_elevation_deg: float = Field(default=15.0, ge=0, le=90)
    max_gap_percent: Percent = 15.0
    max_missing_percent: Percent = 30.0
    min_clean_margin_percent: Percent = 10.0
    max_direction_mismatch_deg: float = Field(default=20.0, gt=0, le=180)
    require_upwind: bool = False
    min_transects_per_day: int = Field(default=4, ge=1)
    min_transects: int = Field(default=12, ge=1)
    min_days: int = Field(default=2, ge=1)

    @model_validator(mode="after")
    def _wind_range(self) -> Self:
        if self.max_wind_m_s <= self.min_wind_m_s:
            raise ValueError("max_wind_m_s must be above min_wind_m_s")
        return self


class Uncertainty(Options):
    """Standard uncertainties (1 sigma). All but `scatter_percent` are common to every transect."""

    wind_speed_percent: Percent = 10.0
    wind_direction_deg: float = Field(default=5.0, ge=0, le=45)
    wind_shear_percent: Percent = 25.0
    plume_depth_percent: Percent = 40.0
    road_grade_percent: Percent = 1.0
    cross_section_percent: Percent = 3.5
    cross_section_percent_of: dict[str, Percent] = {}
    retrieval_percent: Percent = 3.0
    scatter_percent: Percent = 10.0

    def cross_section_percent_for(self, species: str) -> float:
        return for_species(self.cross_section_percent_of, species, self.cross_section_percent)


class Tracer(Options):
    """A gas released at a known rate, throughout the survey or from `start` to `end`."""

    species: str
    rate_kg_h: Positive
    rate_percent: Percent = 2.0
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None


class SurveyOptions(Options):
    sources: tuple[Source, ...] = ()
    transects: tuple[Transect, ...] = ()
    survey: Method = Method()
    plume: Plume = Plume()
    acceptance: Acceptance = Acceptance()
    uncertainty: Uncertainty = Uncertainty()
    tracer: Tracer | None = None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        sources = [source.name for source in self.sources]
        transects = [transect.name for transect in self.transects if transect.name]
        for table, names in (("sources", sources), ("transects", transects)):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f'{count} [[{table}]] are named "{name}". Give each its own name')
        wholes = {source.name: source.part_of for source in self.sources}
        for name, whole in wholes.items():
            if whole is not None and whole not in wholes:
                raise ValueError(
                    f'"{name}" is part_of "{whole}", which is not under [[sources]].'
                    + did_you_mean(whole, sources)
                )
            for _ in wholes:
                whole = wholes.get(whole or "")
                if name in (whole, wholes[name]):
                    raise ValueError(f'"{name}" is part_of itself. Remove part_of from the whole site')
        for transect in self.transects:
            if transect.source is not None and transect.source not in sources:
                raise ValueError(
                    f'a transect names the source "{transect.source}", which is not under [[sources]].'
                    + did_you_mean(transect.source, sources)
                )
        return self
