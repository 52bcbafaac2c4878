"""The flags that say how to read a table. Each is a key of campaign.toml, with hyphens."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from sof.errors import SofError

if TYPE_CHECKING:
    from sof.options import Options

AnyOptions = TypeVar("AnyOptions", bound="Options")

TimeZone = Annotated[str | None, typer.Option(help="For times that state none: UTC, UTC-6, Europe/Berlin.")]
ClockOffset = Annotated[float | None, typer.Option(help="Seconds to add to the file's clock.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/2026.", show_default=False)
]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day, for times without a date.")
]
TimeFormat = Annotated[
    str | None, typer.Option(help="An unusual spelling of times: strptime's codes, or 'decimal hours'.")
]
TimeColumn = Annotated[str | None, typer.Option(help="The column of times.")]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, where 1,020 leaves a doubt.")
]
Sheet = Annotated[str | None, typer.Option(help="Which sheet of a workbook.")]
Stamp = Annotated[str | None, typer.Option(metavar="start|middle|end", help="What each time marks.")]
Scale = Annotated[
    list[str] | None,
    typer.Option(metavar="[COLUMN=]FACTOR", help="Multiply a column's numbers, as in FF=0.1."),
]
LatitudeColumn = Annotated[str | None, typer.Option(help="The column of latitudes.")]
LongitudeColumn = Annotated[str | None, typer.Option(help="The column of longitudes.")]
GasColumns = Annotated[
    list[str] | None,
    typer.Option("--gas-column", metavar="GAS=COLUMN", help="A gas's column, as in NO2=VCBira."),
]
ErrorColumns = Annotated[
    list[str] | None,
    typer.Option("--error-column", metavar="GAS=COLUMN", help="The column of its 1-sigma error."),
]


def options_from(kind: type[AnyOptions], given: Mapping[str, Any]) -> AnyOptions:
    """Return reading options from those of a command's arguments that share their names and are set."""
    from pydantic import ValidationError

    try:
        return kind.model_validate(
            {name: given[name] for name in kind.model_fields if given.get(name) is not None}
        )
    except ValidationError as error:
        detail = error.errors()[0]
        cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        flag = str(detail["loc"][0]).replace("_", "-").replace("-columns", "-column")
        raise SofError(f"--{flag}: {cause}{'' if cause.endswith(('.', '?')) else '.'}") from None
