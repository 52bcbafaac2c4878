"""What callers pass from Python, checked and turned into the types that are used inside."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeVar

from pydantic import ValidationError

from sof.errors import SofError, did_you_mean
from sof.options import Options

AnyPath = str | PathLike[str]
AnyOptions = TypeVar("AnyOptions", bound=Options)


def keyword_options(kind: type[AnyOptions], keywords: Mapping[str, Any]) -> AnyOptions:
    """Return the settings that keyword arguments give. None means not set."""
    for name in keywords.keys() - kind.model_fields.keys():
        raise SofError(
            f'"{name}" is not a setting here.{did_you_mean(name, list(kind.model_fields))} '
            f"The settings are {', '.join(kind.model_fields)}."
        )
    try:
        return kind.model_validate({name: value for name, value in keywords.items() if value is not None})
    except ValidationError as error:
        detail = error.errors()[0]
        cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        raise SofError(": ".join([*map(str, detail["loc"][:1]), f"{cause}."])) from None
