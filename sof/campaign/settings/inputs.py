"""Where a campaign's files are, and how to read them."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from sof.formats.columns import ColumnOptions
from sof.formats.concentrations import InSituOptions
from sof.formats.gps import GpsOptions
from sof.formats.reading import Stamp, TableOptions
from sof.formats.wind import WindOptions
from sof.options import Options


class SpectraOptions(TableOptions):
    """`times` says where a folder's or a glob's times are; `stamp`, which moment of the scan they mark."""

    section: ClassVar[str] = "spectra"

    times: Literal["header", "name"] | None = None
    stamp: Stamp | None = None
    duration_s: float | None = Field(default=None, gt=0, le=3600)
    from_interferogram: bool = False
    channel: int = Field(default=1, ge=1)

    @property
    def chosen_index(self) -> int | None:
        """None unless the user chose a channel, so that the retrieval may use each detector."""
        return self.channel - 1 if "channel" in self.model_fields_set else None


class WindFile(WindOptions):
    """One wind file, or a glob of them. What it leaves unset comes from [wind]."""

    file: str = Field(min_length=1)
    name: str | None = None


class ColumnFile(ColumnOptions):
    """One instrument's table, or a glob of them. What it leaves unset comes from [columns]."""

    file: str = Field(min_length=1)
    name: str | None = None
    species: tuple[str, ...] = ()


class InSituFile(InSituOptions):
    """One analyser's log, or a glob of them. What it leaves unset comes from [in_situ]."""

    file: str = Field(min_length=1)
    name: str | None = None


def _as_list(typed: Any) -> Any:
    return typed if isinstance(typed, list | tuple) else [typed]


def _as_files(typed: Any) -> Any:
    return [{"file": entry} if isinstance(entry, str) else entry for entry in _as_list(typed)]


FileName = Annotated[str, Field(min_length=1)]
ColumnFiles = Annotated[
    Annotated[FileName, Tag("one name")]
    | Annotated[tuple[ColumnFile, ...], BeforeValidator(_as_files), Tag("a list")],
    Discriminator(lambda typed: "a list" if isinstance(typed, list | tuple | dict) else "one name"),
]


class Inputs(Options):
    """Paths are relative to the campaign's folder. Wind files are in the order of preference."""

    spectra: FileName | None = None
    columns: ColumnFiles | None = None
    gps: Annotated[tuple[FileName, ...], BeforeValidator(_as_list)] = ()
    wind: Annotated[tuple[WindFile, ...], BeforeValidator(_as_files)] = ()
    in_situ: Annotated[tuple[InSituFile, ...], BeforeValidator(_as_files)] = ()

    @property
    def column_files(self) -> tuple[ColumnFile, ...]:
        return (ColumnFile(file=self.columns),) if isinstance(self.columns, str) else self.columns or ()


class InputSettings(Options):
    inputs: Inputs = Inputs()
    spectra: SpectraOptions = SpectraOptions()
    gps: GpsOptions = GpsOptions()
    wind: WindOptions = WindOptions()
    columns: ColumnOptions = ColumnOptions()
    in_situ: InSituOptions = InSituOptions()
