"""Filling the templates, which escape every value unless it is marked as markup."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import IO, Any

import jinja2
from markupsafe import Markup

from sof import __version__
from sof.report import wording

_FILTERS = (
    wording.bearing, wording.counted, wording.duration, wording.fixed, wording.listed,
    wording.plus_minus, wording.sentence, wording.significant, wording.to_uncertainty, wording.wind_text,
    wording.text_blocks, wording.in_even_parts,
)  # fmt: skip
# XML forbids these even when escaped, and a file name that is not Unicode brings the surrogates.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return text if text.isprintable() else _UNPRINTABLE.sub("\ufffd", text)


def script_json(data: object) -> Markup:
    """Return JSON that can't end the script element that holds it."""
    return jinja2.utils.htmlsafe_json_dumps(data, allow_nan=False, separators=(",", ":"))


def css_text(text: str) -> Markup:
    """Return a CSS string that can end neither itself nor its style element."""
    letters = (
        letter if letter.isalnum() or letter == " " else f"\\{ord(letter):06x} " for letter in printable(text)
    )
    return Markup(f'"{"".join(letters)}"')


def _asset(name: str) -> Markup:
    return Markup((files("sof.report") / "assets" / name).read_text(encoding="utf-8"))


def _finalize(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _in_the_reports_zone(function: Callable[..., str]) -> Callable[..., str]:
    @jinja2.pass_context
    def zoned(context: jinja2.runtime.Context, *times: datetime | str, **style: str) -> str:
        return function(*times, context["content"].options.zone, **style)

    return zoned


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sof.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_finalize,
    )
    environment.filters.update({function.__name__: function for function in (*_FILTERS, css_text)})
    environment.filters.update(
        {
            function.__name__: _in_the_reports_zone(function)
            for function in (wording.moment, wording.period, wording.rezoned)
        }
    )
    environment.tests["known"] = wording.is_known
    environment.globals.update(asset=_asset, version=__version__)
    return environment


def render(template: str, stream: IO[bytes], **values: Any) -> None:
    """Write the page piece by piece, so that a long one is never held in memory whole."""
    pieces = _environment().get_template(template).stream(values)
    pieces.enable_buffering(64)
    for piece in pieces:
        stream.write(piece.encode("utf-8", "replace"))
