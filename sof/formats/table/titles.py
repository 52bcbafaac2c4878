"""What the rows above a table say about its zone, its time stamps and its units."""

import re
from collections.abc import Callable

from sof.errors import SofError
from sof.formats.reading import Stamp, quoted
from sof.formats.table.headings import split_scale
from sof.formats.table.table import Table
from sof.formats.time.zones import zone_in

_ABOUT_THE_ZONE = re.compile(
    r"zone|\btimes\b|time ?stamps?|time sync|\btime (?:is|in)\b|\btz\b|时区", re.IGNORECASE
)
_ZONE_WITH_A_CATCH = re.compile(
    r"offset|ahead|behind|plus|minus|\bnot\b(?! adj)|^[\s_]*\d|(?<![\d:])[+-] ?\d{1,2}\b"
    r"|(?<!no )(?<!without )(?<!for )(?:summer|daylight|\bdst\b)",
    re.IGNORECASE,
)
_STAMPS = r"(?:time ?stamps?|\bstamps?|\btimes?|zeitstempel)"
_SPAN = r"(?:interval|period|step|averag|hour|minute|measurement|scan|sampl|record)"
_NOT_A_RANGE = r"(?<!from the )(?<!since the )(?<!until the )(?<!from )(?<!since )(?<!until )"
_MOMENTS: dict[Stamp, str] = {
    "start": "beginning|start(?:ing)?|begin|anfang|beginn|following|leading",
    "middle": r"middle|mid-? ?point|mid|cent(?:re|er)e?d?|mitte",
    "end": "end(?:ing|e)?|preceding|previous|trailing",
}
_SPEAKS_OF_STAMPS = re.compile(
    rf"{_STAMPS} (?:\w+ )?(?:indicate|mark|refer|denote|represent|correspond)|stamp (?:convention|position)",
    re.IGNORECASE,
)
_ABOUT_UNITS = re.compile(r"\bunits?\b|\beinheit|\bin\b|[(\[:]", re.IGNORECASE)


def title_saying(table: Table, pattern: re.Pattern[str]) -> str | None:
    """Return the first title row in which the pattern is found."""
    return next((title for title in table.titles if pattern.search(title)), None)


def has_a_catch(before: str, after: str) -> bool:
    """Return whether the words around a zone may change it, as in "UTC offset -5" or "UTC+2 in summer"."""
    return any(
        _ZONE_WITH_A_CATCH.search(text.replace("_", " ")) for text in (re.sub(r"^\W*\d+", "", before), after)
    )


def title_zone(table: Table) -> str | None:
    """Return the one zone that the titles give for the table's times. Any catch leaves it to be asked for."""
    zones = set()
    for title in table.titles:
        if about := _ABOUT_THE_ZONE.search(title):
            zone, before, after = zone_in(title[about.end() :][:80])
            after = re.split(r"\t|;|\. ", after)[0]
            if zone and (has_a_catch(before, after) or "local" in f"{before} {after}".casefold()):
                return None
            zones |= {zone} if zone else set()
    return zones.pop() if len(zones) == 1 else None


def title_stamp(table: Table) -> Stamp | None:
    """Return which moment of its interval the titles say that a time marks. Ask if they leave it unclear."""
    said: dict[Stamp | None, str] = {}
    for statement in (part for title in table.titles for part in re.split(r"\t|;|\. ", title)):
        found = [stamp for stamp, spelled in _MOMENTS.items() if _says(statement, spelled)]
        if len(found) == 1 and not re.search(r"\bnot\b|n't", statement, re.IGNORECASE):
            said[found[0]] = statement
        elif found or (_SPEAKS_OF_STAMPS.search(statement) and not _names_a_clock(statement)):
            said[None] = statement
    if len(said) > 1 or None in said:
        cure = table.cure("stamp", '"start", "middle" or "end"', "Remove that row.")
        raise SofError(
            f"{table.name}: what the title {quoted(list(said.values())[-1], 120)} says of the times is not "
            f"understood. Say which moment of its interval a time marks. {cure}"
        )
    return next(iter(said), None)


def _says(statement: str, moment: str) -> bool:
    spellings = (
        rf"(?:{_STAMPS}|\bvalues|\bdata|\baverages?|\bmeans?)\b.{{1,40}}{_NOT_A_RANGE}\b(?:{moment})\b.{{0,24}}{_SPAN}",
        rf"stamps?\b.{{0,24}}\b(?:{moment})\W*$",
        rf"\b(?:hour|period|interval)[- ](?:{moment})\b(?![\s:,=]*\w*\s?\d)(?! ?(?:date|time)?\s*[:=])",
    )
    return any(re.search(spelling, statement, re.IGNORECASE) for spelling in spellings)


def _names_a_clock(statement: str) -> bool:
    return bool(zone_in(statement)[0] or re.search(r"local|zone|clock", statement, re.IGNORECASE))


def title_unit(
    table: Table,
    column: int,
    subject: str,
    split_unit: Callable[[str], tuple[str | None, str]],
    given: str | None,
) -> tuple[str, float | None] | None:
    """Return the one unit and scale that the titles give for a column. Of several, `given` chooses.

    A title counts if it begins with the column's name, or speaks of units or of the pattern `subject`.
    A unit behind a number, as in "calm below 0.5 m/s", is part of a value and doesn't count.
    """
    about = re.compile(rf"{subject}|\bunits?\b|\beinheit", re.IGNORECASE)
    legend = re.compile(rf"[#% ]*{re.escape(table.names[column])}\s*[=:]", re.IGNORECASE)
    titles = [title for title in table.titles if legend.match(title)]
    stated: dict[tuple[str, float | None], str] = {}
    for title in titles or [title for title in table.titles if about.search(title)]:
        for statement in re.split(r";|, |\. | and | / ", title):
            scale, rest = split_scale(statement)
            unit, _ = split_unit(rest)
            after_values = split_unit(re.sub(r"(?<![\w^-])\d[\d.,]*\s?\S+", " ", rest))[0]
            if unit and unit == after_values and _ABOUT_UNITS.search(title):
                stated[unit, scale] = title
    stated = {found: title for found, title in stated.items() if found[0] == given} or stated
    if len(stated) > 1:
        raise SofError(
            f"{table.name}: the titles give several units, as in {quoted(list(stated.values())[-1], 120)}. "
            f"Which is that of {quoted(table.names[column])}? "
            + table.cure("unit", quoted(next(iter(stated))[0]), "Put it in the heading.")
        )
    return next(iter(stated), None)
