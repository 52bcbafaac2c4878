"""What every reader of users' files shares: its options, its notes, and how it asks for a setting."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date as Date
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, field_validator

from sof.errors import SofError
from sof.formats.time.zones import parse_zone
from sof.options import Options

Stamp = Literal["start", "middle", "end"]
# Stations, sheets and zones are often bare numbers.
Label = Annotated[str, BeforeValidator(lambda typed: str(typed) if type(typed) in (int, float) else typed)]


class TableOptions(Options):
    """What a table may leave unsaid about its numbers and times."""

    section: ClassVar[str] = ""  # of campaign.toml
    command: ClassVar[str] = ""  # that takes the same settings as flags

    time_zone: Label | None = None
    clock_offset_s: float = Field(default=0.0, ge=-1e9, le=1e9)
    day_first: bool | None = None
    date: Date | None = None
    time_format: str | None = None
    time_column: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Label | None = None

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, typed: str | None) -> str | None:
        if typed is not None:
            try:
                parse_zone(typed)
            except SofError as error:
                raise ValueError(str(error)) from None
        return typed

    def cure(self, key: str, example: str = "") -> str:
        """Return the sentence that tells the user where to set `key`."""
        setting = f"{key} = {example}" if example else key
        spelled = key.replace("_", "-").replace("-columns", "-column")  # a flag is given once for each
        flag = f", or give --{spelled} to {self.command}" if self.command else ""
        return f"Set {setting} under [{self.section}] in campaign.toml{flag}."


def _as_mapping(typed: Any) -> Any:
    """A flag gives NAME=VALUE, and a bare value stands under the name ''."""
    if isinstance(typed, dict):
        return typed
    entries = typed if isinstance(typed, list | tuple) else [typed]
    return dict(entry.rpartition("=")[::2] if isinstance(entry, str) else ("", entry) for entry in entries)


Factor = Annotated[float, Field(gt=0)]
ByName = BeforeValidator(_as_mapping)


class MeasuredOptions(TableOptions):
    """`scale` multiplies the columns that it names. A bare number is for the table's main quantity."""

    scale: Annotated[dict[str, Factor], ByName] = {}


class LocatedOptions(MeasuredOptions):
    latitude_column: str | None = None
    longitude_column: str | None = None


@dataclass
class Notes:
    """How a file was read, and what about it the user should know."""

    read_as: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def not_used(self, name: str, options: Options, settings: Iterable[str]) -> None:
        """Warn of each of these settings that is given, since this file's format has no use for it."""
        for setting in settings:
            if getattr(options, setting, None) not in (None, (), {}):
                self.warn(
                    f"{name}: {setting} was not used, as it doesn't apply to this format: {self.read_as['format']}."
                )

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        read_as = dict(sorted(self.read_as.items(), key=lambda fact: fact[0] != "format"))
        frame.attrs = {"read_as": read_as, "warnings": self.warnings}
        return frame


@dataclass(frozen=True)
class InputRead:
    """How one input was read, in plain words. `role` is what it is for, such as "wind" or "GPS"."""

    name: str
    role: str
    read_as: Mapping[str, str]


def quoted(text: Any, limit: int = 60) -> str:
    """Return a piece of the user's file, short and printable, for a message."""
    shown = "".join(
        letter if letter.isprintable() else " " if letter.isspace() else "?"
        for letter in str(text)[: limit + 1]
    )
    return f'"{shown[:limit]}..."' if len(shown) > limit else f'"{shown}"'


def toml_string(text: str) -> str:
    """Return a name as it must be typed in campaign.toml."""
    return json.dumps(text[:200], ensure_ascii=not text.isprintable())


def listed(names: Any, limit: int = 30) -> str:
    names = list(names)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + more
