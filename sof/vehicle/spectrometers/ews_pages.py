"""Replies of Bruker's embedded web server: broken headers, and upper-case HTML with unquoted ids."""

import re
from dataclasses import dataclass
from html.parser import HTMLParser

from sof.formats.spectra.opus_blocks import MAGIC


@dataclass(frozen=True)
class PageReply:
    status: int
    body: bytes
    declared_bytes: int | None


def split_reply(raw: bytes) -> PageReply:
    """Take off whatever header there is. An OPUS file starts with two line feeds, like a header's end."""
    end = re.search(rb"\r?\n\r?\n", raw[:2048]) if raw.startswith(b"HTTP") else None
    start = end.end() if end else 0
    if (magic := raw.find(MAGIC, 0, start + 16)) >= 0:
        start = magic
    status = re.match(rb"HTTP\S* +(\d{3})", raw)
    length = re.search(rb"(?i)content-length: *(\d{1,12})", raw[:start])
    return PageReply(int(status[1]) if status else 200, raw[start:], int(length[1]) if length else None)


class Page(HTMLParser):
    """The cells of a page's tables: by id, and as rows of text."""

    def __init__(self, body: bytes) -> None:
        super().__init__()
        self._cells: list[list[list[str]]] = []
        self._open_cell: list[str] | None = None
        # A marked section, which rubbish can look like, makes HTMLParser raise.
        self.feed(body.decode("latin-1").replace("<![", ""))
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr" or not self._cells:
            self._cells.append([])
        if tag in ("td", "th"):
            self._open_cell = [(dict(attrs).get("id") or "").upper(), ""]
            self._cells[-1].append(self._open_cell)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open_cell is not None:
            self._open_cell[1] += data

    @property
    def rows(self) -> list[list[str]]:
        return [[text.strip() for _, text in row] for row in self._cells if row]

    def values(self, cell_id: str) -> list[str]:
        """Return the different texts under an id, which may be absent, empty or repeated."""
        texts = (text.strip() for row in self._cells for name, text in row if name == cell_id)
        return list(dict.fromkeys(filter(None, texts)))
