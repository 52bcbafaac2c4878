"""What a logger writes before each sentence: its own time, and perhaps the name of the sensor."""

import re

from sof.formats.text import decode_text, wide_encoding
from sof.formats.time.zones import ABBREVIATION_HOURS

_LONGEST = 80
_LABEL = re.compile(r"(?<=[\s,;|\]])[A-Za-z][\w-]*$")
_PADDING = " \t,;:|>[]()\"'\ufeff"


def log_bytes(raw: bytes, name: str) -> bytes:
    """Return a log as single bytes, also if PowerShell or Notepad saved it as UTF-16."""
    return decode_text(raw, name).encode("ascii", "replace") if wide_encoding(raw) else raw


def prefix_at(raw: bytes, position: int) -> tuple[str, str]:
    """Return the time text and the label that stand before `position` on its line."""
    before = raw[max(0, position - _LONGEST) : position].decode("utf-8", "replace")
    text = re.split(r"[\r\n]", before)[-1].strip(_PADDING)
    label = _LABEL.search(text)
    if label and label.group().upper() not in (*ABBREVIATION_HOURS, "AM", "PM"):
        return text[: label.start()].strip(_PADDING), label.group()
    return text, ""


def line_number(raw: bytes, position: int) -> int:
    return max(raw.count(b"\n", 0, position), raw.count(b"\r", 0, position)) + 1
