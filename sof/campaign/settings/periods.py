"""Settings that hold for a part of a campaign only."""

from typing import Any, Self

from pydantic import AwareDatetime, Field, field_validator, model_validator

from sof.campaign.settings.retrieval import Instrument
from sof.options import Options

# A setting by its table and its key, such as ("air", "temperature_c").
SettingValues = dict[tuple[str, str], Any]


class PeriodAir(Options):
    temperature_c: float | None = Field(default=None, ge=-60, le=60)
    pressure_hpa: float | None = Field(default=None, ge=400, le=1100)


class PeriodInstrument(Options):
    resolution_cm1: float | None = Field(default=None, gt=0, le=16)
    apodization: str | None = None
    name: str | None = None
    line_shape: str | None = None
    correction_factors: str | None = None

    @field_validator("apodization")
    @classmethod
    def _known_apodization(cls, typed: str) -> str:
        return Instrument._known_apodization(typed)


class PeriodSpectra(Options):
    clock_offset_s: float | None = Field(default=None, ge=-1e9, le=1e9)
    channel: int | None = Field(default=None, ge=1)
    from_interferogram: bool | None = None


class PeriodAnemometer(Options):
    offset_deg: float | None = Field(default=None, ge=-360, le=360)
    height_m: float | None = Field(default=None, gt=0, le=500)


class PeriodOptions(Options):
    """What it gives overrules all else from `start` up to `end`. `store` confines it to one of the joined stores."""

    start: AwareDatetime
    end: AwareDatetime
    store: str | None = None
    air: PeriodAir = PeriodAir()
    instrument: PeriodInstrument = PeriodInstrument()
    spectra: PeriodSpectra = PeriodSpectra()
    anemometer: PeriodAnemometer = PeriodAnemometer()

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be later than start")
        if not self.values:
            raise ValueError("a period needs something to set, such as air.temperature_c = 18")
        return self

    @property
    def values(self) -> SettingValues:
        tables = self.model_dump(exclude={"start", "end", "store"}, exclude_none=True)
        return {(table, key): value for table, keys in tables.items() for key, value in keys.items()}

    def holds(self, time_s: Any) -> Any:
        """Return whether a POSIX time, or each of an array of them, lies in the period."""
        return (self.start.timestamp() <= time_s) & (time_s < self.end.timestamp())


class PeriodSettings(Options):
    """`new_references` are moments in clean air, like the crew's presses of New reference."""

    periods: tuple[PeriodOptions, ...] = ()
    new_references: tuple[AwareDatetime, ...] = ()
