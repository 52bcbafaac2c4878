"""What the [report] table of campaign.toml can say."""

import re
from datetime import UTC, datetime, tzinfo
from datetime import date as Date
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import AwareDatetime, Field, NaiveDatetime, field_validator, model_validator

from sof.errors import SofError, did_you_mean
from sof.formats.outlines import files_of
from sof.formats.reading import Label, TableOptions
from sof.formats.time.zones import parse_zone
from sof.options import Options

# OpenStreetMap's own servers refuse tiles to pages opened from a file; these do not.
TILE_PROVIDERS = {"street": "Esri.WorldStreetMap", "satellite": "Esri.WorldImagery"}
_TILE_PLACEHOLDERS = {"x", "y", "-y", "z", "s", "r"}
_zone_named = cache(parse_zone)


class Signatory(Options):
    """A line of the sign-off. What is left out stays blank, to be filled in by hand."""

    role: str = "Approved by"
    name: str = ""
    date: Date | str = ""


class Operation(Options):
    """Something that the plant did: at one moment, or until `end`; in one source, or anywhere."""

    start: AwareDatetime | NaiveDatetime
    end: AwareDatetime | NaiveDatetime | None = None
    source: Label = ""
    text: Label = Field(min_length=1)


class OperationsLog(TableOptions):
    """A table of operations. Its times are in the report's zone unless it says otherwise."""

    section: ClassVar[str] = "report.operations_log"

    file: str = Field(min_length=1)


class ReportOptions(Options):
    """With no `tiles`, the pages never touch the network."""

    prepared_by: str = ""
    prepared_for: str = ""
    logo: str = ""
    objective: str = ""
    site_description: str = ""
    conclusions: str = ""
    note: str = ""
    sign_off: tuple[Signatory, ...] = ()
    time_zone: Label | None = None
    operations: tuple[Operation, ...] = ()
    operations_log: OperationsLog | None = None
    site_plan: tuple[str, ...] = ()
    tiles: tuple[str, ...] = ()
    tiles_credit: str = ""

    @field_validator("site_plan", "tiles", mode="before")
    @classmethod
    def _one_or_several(cls, typed: Any) -> Any:
        return (typed,) if isinstance(typed, str) else typed

    @field_validator("tiles")
    @classmethod
    def _known_tiles(cls, typed: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(_tile_source(text.strip()) for text in typed)

    @field_validator("sign_off", mode="before")
    @classmethod
    def _names_alone(cls, typed: Any) -> Any:
        entries = typed if isinstance(typed, list | tuple) else [typed]
        return [{"name": entry} if isinstance(entry, str) else entry for entry in entries]

    @field_validator("operations_log", mode="before")
    @classmethod
    def _file_alone(cls, typed: Any) -> Any:
        return {"file": typed} if isinstance(typed, str) else typed

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, typed: str | None) -> str | None:
        try:
            _zone_named(typed or "UTC")
        except SofError as error:
            raise ValueError(str(error)) from None
        return typed

    @model_validator(mode="after")
    def _operations_have_a_zone(self) -> Self:
        for one in self.operations:
            if not self.time_zone and any(time and not time.tzinfo for time in (one.start, one.end)):
                raise ValueError(
                    f'the operation "{one.text}" has a time with no zone. Add Z or +02:00 to it, or set time_zone'
                )
            if one.end and self.zoned(one.end) < self.zoned(one.start):
                raise ValueError(f'the operation "{one.text}" ends before it starts')
        return self

    @property
    def zone(self) -> tzinfo:
        """The zone of every time that the report shows."""
        return _zone_named(self.time_zone) if self.time_zone else UTC

    def zoned(self, time: datetime) -> datetime:
        return time if time.tzinfo else time.replace(tzinfo=self.zone)

    def site_plan_paths(self, folder: Path) -> list[Path]:
        return [named_path(folder, name) for name in self.site_plan]

    def input_paths(self, folder: Path) -> list[Path]:
        """Return every file that the report takes in."""
        names = [*self.site_plan, self.logo, self.operations_log.file if self.operations_log else ""]
        return [path for name in names if name for path in files_of(named_path(folder, name))]


def named_path(folder: Path, typed: str) -> Path:
    return folder / typed.replace("\\", "/")


def _tile_source(typed: str) -> str:
    if typed.casefold() in TILE_PROVIDERS:
        return typed.casefold()
    used = set(re.findall(r"\{([^}]*)\}", typed))
    is_complete = {"x", "z"} <= used <= _TILE_PLACEHOLDERS and bool(used & {"y", "-y"})
    if not (is_complete and re.match(r"https?://[^/\s]+/\S+$", typed)):
        raise ValueError(
            f'"{typed}" is not a source of map tiles.{did_you_mean(typed, TILE_PROVIDERS)} Use "street", '
            '"satellite", or an http(s) address that holds {z}, {x} and {y}.'
        )
    return typed
