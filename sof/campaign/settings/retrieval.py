"""What to retrieve, with which instrument, in what air."""

from pydantic import Field, field_validator

from sof.errors import SofError
from sof.options import Options
from sof.retrieval.options import QualityLimits, Window
from sof.spectroscopy.line_shape import apodization_name


class Instrument(Options):
    resolution_cm1: float = Field(gt=0, le=16)
    apodization: str
    name: str = ""
    line_shape: str | None = None
    correction_factors: str | None = None

    @field_validator("apodization")
    @classmethod
    def _known_apodization(cls, typed: str) -> str:
        try:
            return apodization_name(typed)
        except SofError as error:
            raise ValueError(str(error)) from None


class Air(Options):
    """The air at the road. Pressure is the station's, not reduced to sea level."""

    temperature_c: float = Field(ge=-60, le=60)
    pressure_hpa: float = Field(ge=400, le=1100)

    @property
    def temperature_k(self) -> float:
        return self.temperature_c + 273.15


class RetrievalSettings(Options):
    species: tuple[str, ...] = ()
    library: str | tuple[str, ...] | None = None
    instrument: Instrument | None = None
    air: Air | None = None
    windows: tuple[Window, ...] = ()
    quality: QualityLimits = QualityLimits()

    @field_validator("species")
    @classmethod
    def _each_once(cls, species: tuple[str, ...]) -> tuple[str, ...]:
        folded = [name.strip().casefold() for name in species]
        for name, key in zip(species, folded, strict=True):
            if folded.count(key) > 1:
                raise ValueError(f'"{name}" is listed twice. List each species once')
        return species
