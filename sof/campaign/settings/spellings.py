"""Settings respelled as their classes expect: any letter case, decimal commas and other dates are taken."""

import math
import typing
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from pydantic import AwareDatetime, BaseModel

from sof.formats.table.cells import key
from sof.formats.table.numbers import decimal_marks, to_number
from sof.formats.time.stamps import parse_stamps


def _leaves(annotation: Any) -> Iterator[Any]:
    """Yield a type and all that it is made of."""
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _leaves(argument)


def fields_of(annotation: Any) -> dict[str, Any]:
    models = [
        leaf for leaf in _leaves(annotation) if isinstance(leaf, type) and typing.get_origin(leaf) is None
    ]
    return {
        field.alias or name: field.annotation
        for model in models
        if issubclass(model, BaseModel)
        for name, field in model.model_fields.items()
    }


def mapped_type(annotation: Any) -> Any:
    """Return the type of a mapping's values, whose keys are the user's own names."""
    pairs = (
        typing.get_args(leaf) for leaf in _leaves(annotation) if hasattr(typing.get_origin(leaf), "items")
    )
    return next((pair[1] for pair in pairs if len(pair) == 2), None)


def respelled(typed: Any, annotation: Any) -> Any:
    """Return settings with each key and each choice of words spelled as its class spells it."""
    if isinstance(typed, list):
        return [respelled(entry, annotation) for entry in typed]
    kinds = list(_leaves(annotation))
    if isinstance(typed, bool) and float in kinds and bool not in kinds:
        return str(typed).lower()  # pydantic would take true for 1.0
    if isinstance(typed, str):
        return _respelled_text(typed, kinds)
    if not isinstance(typed, dict):
        return typed
    if (mapped := mapped_type(annotation)) is not None:
        return {name: respelled(value, mapped) for name, value in typed.items()}
    fields = fields_of(annotation)
    spellings = {key(name): name for name in fields}
    settings: dict[str, Any] = {}
    for name, value in typed.items():
        known = spellings.get(key(name)) or str(name)
        known = name if known in typed or known in settings else known
        settings[known] = respelled(value, fields.get(known))
    return settings


def _respelled_text(typed: str, kinds: list[Any]) -> Any:
    if AwareDatetime in kinds:
        stamps = parse_stamps([typed])
        readings = {*stamps.day_first_s, *stamps.month_first_s}
        readings = {seconds - stamps.offset_s[0] for seconds in readings if math.isfinite(seconds)}
        if stamps.dated and len(readings) == 1 and math.isfinite(time_s := readings.pop()):
            return datetime.fromtimestamp(time_s, UTC)
    if float in kinds and str not in kinds and decimal_marks([typed]) == {","}:
        return typed if (value := to_number(typed, ",")) is None else value
    literals = (kind for kind in kinds if typing.get_origin(kind) is typing.Literal)
    choices = [choice for literal in literals for choice in typing.get_args(literal)]
    return next((choice for choice in choices if str(choice).casefold() == typed.casefold()), typed)
