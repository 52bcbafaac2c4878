"""Understanding a heading in full, and asking about one that isn't.

A reader first takes out the phrases that it knows, such as a unit or a height. Every word that is left must
then be in its vocabulary. One unknown word means that the column may hold something else.
"""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sof.errors import SofError
from sof.formats.reading import listed, quoted, toml_string
from sof.formats.table.cells import is_missing, plain, words
from sof.formats.table.table import Table

# Signs that change what a number means are words too: "%", "*100", "/10", "±".
_SIGNS = re.compile(r"\d+[.,]\d+|[%*×^±]|/ ?(?=\d)")
_POWER = r"(?:1(?:\.0*)?e|10 ?(?:\^|\*\*) ?)(?P<power>[+-]?\d{1,2})"
_SCALE = re.compile(
    rf"(?<![\d.a-z])(?:[x×*] ?)?(?:{_POWER}|(?P<decimal>0[.,]0*1)(?! ?m(?![/ps]))|1/(?P<divisor>10+)"
    r"|(?P<tenths>tenths?(?: of)?|zehntel)|(?P<tens>tens(?: of)?|10'?s(?: of)?(?= deg)|deka(?=grad)))(?!\d)",
    re.IGNORECASE,
)
_MOST_CANDIDATES = 30


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


@dataclass(frozen=True)
class Wording:
    """The words of a heading that are in a vocabulary, and those that aren't."""

    known: frozenset[str]
    unknown: tuple[str, ...]


@functools.lru_cache(maxsize=8192)
def wording(text: str, known: frozenset[str]) -> Wording:
    """Words may be run together, as in "windspeed". A small whole number counts as a sensor's own."""
    found: set[str] = set()
    unknown = [sign.strip() for sign in _SIGNS.findall(text)]
    for word in words(_SIGNS.sub(" ", text)):
        for part in [word] if word in known else re.findall(r"\d+|\D+", word):
            if pieces := _pieces(part, known):
                found.update(pieces)
            elif not (part.isdecimal() and len(part) <= 3):
                unknown.append(part)
    return Wording(frozenset(found), tuple(unknown))


def _pieces(word: str, known: frozenset[str]) -> tuple[str, ...]:
    """Return the known words that a word consists of. A single Latin letter only counts on its own."""
    if word in known:
        return (word,)
    ending_at: dict[int, tuple[str, ...]] = {0: ()}
    for end in range(1, min(len(word), 40) + 1):
        for start in list(ending_at):
            piece = word[start:end]
            if piece in known and (len(piece) > 1 or not piece.isascii()):
                ending_at[end] = (*ending_at[start], piece)
                break
    return ending_at.get(len(word), ())


def split_scale(text: str) -> tuple[float | None, str]:
    """Return the factor that a heading states, as in "0.1 m/s", "10s deg" or "1e15 molec/cm2", and the rest."""
    if not (match := _SCALE.search(text := plain(text))):
        return None, text
    if match["power"]:
        factor = 10.0 ** int(match["power"])
    elif match["decimal"]:
        factor = float(match["decimal"].replace(",", "."))
    else:
        factor = 10.0 if match["tens"] else 1 / int(match["divisor"] or 10)
    return factor, f"{text[: match.start()]} {text[match.end() :]}"


def question(
    table: Table, problem: str, setting: str, candidates: Mapping[int, Iterable[str]], example: str = "{}"
) -> SofError:
    """Return the error that asks which column is meant. `candidates` gives each one's unknown words.

    Without candidates every column is shown. `example` is the setting's value, with {} for the column's name.
    """
    shown = candidates or {column: () for column, name in enumerate(table.names) if name}
    lines = [f"{table.name} {problem}. {'It could be' if candidates else 'Its columns are'}:"]
    for column, unknown in list(shown.items())[:_MOST_CANDIDATES]:
        doubt = f" (not understood: {listed(unknown, 4)})" if list(unknown) else ""
        lines.append(f"  {quoted(table.names[column], 120)}: {first_values(table, column)}{doubt}")
    if len(shown) > _MOST_CANDIDATES:
        lines.append(f"  and {len(shown) - _MOST_CANDIDATES} more")
    name = table.names[next(iter(candidates))] if candidates else "its name"
    settable = setting in type(table.options).model_fields and table.options.section
    cure = table.options.cure(setting, example.replace("{}", toml_string(name)))
    return SofError("\n".join([*lines, cure if settable else "Rename the one that is meant."]))


def first_values(table: Table, column: int) -> str:
    cells = [cells[column] for cells in table.rows[:200] if not is_missing(cells[column])][:3]
    return ", ".join(quoted(cell, 32)[1:-1] for cell in cells) or "empty"
