from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from sof.errors import SofError
from sof.formats.reading import Label, MeasuredOptions, Stamp
from sof.formats.table.units import speed_unit_name

Position = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]]


class WindOptions(MeasuredOptions):
    """What a wind file may leave unsaid. `position` is latitude and longitude, `elevation_m` the ground's."""

    section: ClassVar[str] = "wind"
    command: ClassVar[str] = "sof convert wind"

    unit: str | None = None
    station: Label | None = None
    height_m: float | None = Field(default=None, gt=0, le=5000)
    height_unit: Literal["m", "ft", "km"] | None = None
    elevation_m: float | None = Field(default=None, ge=-500, le=9000)
    position: Position | None = None
    stamp: Stamp | None = None
    interval_s: float | None = Field(default=None, gt=0, le=86400)
    declination_deg: float | None = Field(default=None, ge=-180, le=180)
    zero_bearing_deg: float | None = Field(default=None, ge=-360, le=360)
    motion_log: str | None = None
    min_availability_percent: float = Field(default=50.0, ge=0, le=100)
    missing: tuple[float, ...] = ()
    speed_column: str | None = None
    direction_column: str | None = None
    height_column: str | None = None
    station_column: str | None = None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, typed: str | None) -> str | None:
        try:
            return typed and speed_unit_name(typed)
        except SofError as error:
            raise ValueError(str(error)) from None
