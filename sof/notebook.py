"""How results show themselves in a notebook. Text is always escaped."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def card_html(title: str, lines: Iterable[str] = (), table: "pd.DataFrame | None" = None) -> str:
    """Return a title, a line for each sentence, and a table."""
    parts = [f"<strong>{escape(title)}</strong>", *(f"<div>{escape(line)}</div>" for line in lines if line)]
    if table is not None and len(table):
        parts.append(table.to_html(index=False, na_rep="", float_format="{:.4g}".format, max_rows=60))
    return f"<div>{''.join(parts)}</div>"


def axes_or_new(axes: "Axes | None", height_in: float = 3.5) -> "Axes":
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8, height_in), layout="constrained")[1]


def plain_label(text: str) -> str:
    """Return users' text so that matplotlib does not take it for mathematics."""
    return text.replace("$", r"\$")
