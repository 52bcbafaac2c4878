"""A mistake in the settings, explained with its line and its cure."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sof.campaign.settings.spellings import fields_of, mapped_type
from sof.errors import did_you_mean
from sof.formats.reading import quoted
from sof.formats.table.cells import key

Location = tuple[str | int, ...]
_MOST_SHOWN = 8


def explain(
    error: ValidationError, typed: dict[str, Any], model: type[BaseModel], name: str, lines: list[str]
) -> str:
    """Return a line for each mistake. A mistyped key comes first, as it often explains a missing one."""
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    messages: dict[Location, str] = {}
    for detail in details:
        location = _typed_location(detail, typed)
        mistyped = any(
            other[:-1] == location[:-1] and f'"{location[-1]}"?' in text for other, text in messages.items()
        )
        follows = detail["type"] == "too_short" and any(
            other[: len(location)] == location for other in messages
        )
        if not (mistyped and detail["type"] == "missing") and not follows:
            line = _line_of(location, lines)
            messages.setdefault(
                location, f"{name}{f', line {line}' if line else ''}: {_cause(detail, location, model)}"
            )
    more = [f"There are {len(messages) - _MOST_SHOWN} more."] if len(messages) > _MOST_SHOWN else []
    return "\n".join([*messages.values()][:_MOST_SHOWN] + more)


def _typed_location(detail: ErrorDetails, typed: Any) -> Location:
    """Return the error's place without the names that pydantic gives to the members of a union."""
    location: list[str | int] = []
    for part in detail["loc"]:
        if (isinstance(typed, dict) and part in typed) or (
            isinstance(typed, list) and part in range(len(typed))
        ):
            typed = typed[part]  # type: ignore[index]
            location.append(part)
    return (*location, detail["loc"][-1]) if detail["type"] == "missing" else tuple(location)


def _section(location: Location) -> str:
    names = ".".join(part for part in location if isinstance(part, str))
    numbers = [part for part in location if isinstance(part, int)]
    return f" in [[{names}]] number {numbers[-1] + 1}" if numbers else f" under [{names}]" if names else ""


def _cause(detail: ErrorDetails, location: Location, model: type[BaseModel]) -> str:
    said = detail["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ").rstrip(".")
    said = re.sub(r"valid dictionary.*", "table of settings", said).replace(
        "valid tuple", "list in [brackets]"
    )
    said = re.sub(r"^(?:Input|Tuple|String)\b", "it", said) + ("" if said.endswith("?") else ".")
    if detail["type"].startswith(("datetime", "timezone")):
        said = "it needs a date, a time and a zone beyond doubt. Write it as 2026-04-03T10:00:00Z, or with +02:00."
    if not location:
        return said
    while (
        isinstance(location[-1], int)
        and detail["type"] != "missing"
        and not isinstance(detail["input"], dict)
    ):
        location = location[:-1]
    setting, where = location[-1], _section(location[:-1])
    if detail["type"] == "extra_forbidden":
        return f"{quoted(setting)}{where} is not a setting.{_suggestion(str(setting), location[:-1], model)}"
    if detail["type"] == "missing":
        return (
            f"{setting}{where} is missing. Add it."
            if isinstance(setting, str)
            else f"the list{where} is too short."
        )
    if isinstance(detail["input"], dict):
        return f"{_section(location).strip()}: {said}"
    value = (
        quoted(detail["input"]) if isinstance(detail["input"], str) else quoted(detail["input"]).strip('"')
    )
    return f"{setting} = {value}{where}: {said}"


def _suggestion(setting: str, parent: Location, model: type[BaseModel]) -> str:
    annotation: Any = model
    for part in parent:
        if isinstance(part, str):
            annotation = mapped_type(annotation) or fields_of(annotation).get(part)
    known = fields_of(annotation)
    if any(key(name) == key(setting) for name in known):
        return " It is already set in another spelling."
    homes = [home for home, names in _sections(model, ()) if setting.casefold() in names]
    if homes:
        places = " or ".join(
            _section(home).strip() or "at the top, before any [section]" for home in homes[:4]
        )
        return f" It belongs {places}."
    begun = [name for name in known if name.startswith(f"{setting.casefold()}_")]
    return (
        did_you_mean(begun[0] if len(begun) == 1 else setting, known) or f" Use one of: {', '.join(known)}."
    )


def _sections(annotation: Any, location: Location) -> Iterator[tuple[Location, Sequence[str]]]:
    fields = fields_of(annotation)
    yield location, list(fields)
    for name, inner in fields.items():
        if len(location) < 2 and location != ("inputs",):
            yield from _sections(inner, (*location, name))


def _line_of(location: Location, lines: list[str]) -> int | None:
    """Return the line of the deepest part of `location` that can be found, by following it down the file."""
    found: int | None = None
    start = 0
    for depth, part in enumerate(location):
        if isinstance(part, int):
            continue
        spelled = r"[\W_]?".join(map(re.escape, key(part)))
        header = re.compile(rf"^\s*\[+(?:[^\]]*\.)?\s*{spelled}\s*[\].]", re.IGNORECASE)
        assignment = re.compile(rf"(?:^|[{{,.])\s*[\"']?{spelled}[\"']?\s*[=.]", re.IGNORECASE)
        headers = [index for index in range(start, len(lines)) if header.search(lines[index])]
        following = location[depth + 1] if depth + 1 < len(location) else None
        entry = following if isinstance(following, int) else 0
        assigned = next(
            (index for index in range(start, len(lines)) if assignment.search(lines[index])), None
        )
        if entry < len(headers) and (following is not None or depth == 0 or assigned is None):
            assigned = headers[entry]
        if assigned is None:
            break
        found = start = assigned
    return None if found is None else found + 1
