"""TOML as Notepad, Word and a chat window leave it. Only a line that is not TOML is ever mended."""

import re
import tomllib
import unicodedata
from typing import Any

from sof.errors import SofError
from sof.formats.limits import MAX_NESTING
from sof.formats.reading import quoted
from sof.formats.text import UNKNOWN_ENCODING, decode_with_encoding

_MOST_MENDS = 500
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f\u3000−＝，［］", '"""\'\'   -=,[]')
_VALUE = r"^(\s*[\w.-]+\s*=\s*)"
_END = r"(?=\s*(?:#.*)?$)"
_MENDS = (
    (r"^\s*```\w*\s*$", ""),
    (rf"{_VALUE}([+-]?\d+),(\d{{1,2}}|\d{{4,}}){_END}", r"\1\2.\3"),  # 1,005 stays in doubt
    (rf"{_VALUE}([+-]?(?:0|\d{{4,}})),(\d+){_END}", r"\1\2.\3"),
    (rf"{_VALUE}(?:True|TRUE){_END}", r"\1true"),
    (rf"{_VALUE}(?:False|FALSE){_END}", r"\1false"),
    (r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d)(?=Z|[+-]\d\d:\d\d|\s*$)", r"\1:00"),
    (rf"{_VALUE}(\d+[-/.]\w+[-/.]\d+[ T]\d+:[^#\"]*[^#\"\s]){_END}", r'\1"\2"'),  # read like a table's time
    (r"([\"'])\s*;(?=\s*[\"'])", r"\1,"),
    (r"\"([^\"']*\\[^\"']*)\"", r"'\1'"),  # a Windows path
)
_ADVICE = (
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*(?:#.*)?$", "Give it a value, or remove the line."),
    (r"=\s*\d+[./]\d+[./]\d+", "Write dates and times as 2026-04-03T10:00:00Z."),
    (r"=\s*[+-]?[\d.]+\s*[^\d\s#.:-]", "Write the number alone: its unit is in the setting's name."),
    (r"=\s*\[?\s*[^\W\d]", "Put text in double quotes."),
    (r"^\s*[\w-]+\s*:", "Write = between a setting and its value."),
)


def parse_toml(raw: bytes, name: str) -> tuple[dict[str, Any], list[str]]:
    """Return the settings as typed, and the file's lines."""
    text, encoding = decode_with_encoding(raw, name)
    lines = unicodedata.normalize("NFC", text).split("\n")
    if encoding == UNKNOWN_ENCODING:
        number = next((number for number, line in enumerate(lines, start=1) if not line.isascii()), 1)
        raise SofError(f"{name}, line {number}: the file is in an unknown encoding. Save it as UTF-8.")
    _check_nesting(text, name)
    for _ in range(_MOST_MENDS):
        try:
            return tomllib.loads("\n".join(lines)), lines
        except (ValueError, RecursionError) as error:
            cause = str(error)
        place = re.search(r" \(at line (\d+), column \d+\)$", cause)
        number = (
            int(place[1]) if place else max(number for number, line in enumerate(lines, 1) if line.strip())
        )
        if (mended := _mend(lines[number - 1])) == lines[number - 1]:
            break
        lines[number - 1] = mended
    line, cause = lines[number - 1], re.sub(r" \(at .*\)$", "", cause)
    advice = next(
        (text for pattern, text in _ADVICE if re.search(pattern, line)), "Check its quotes and brackets."
    )
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause, advice = "this is set twice", "Keep one of the two."
    raise SofError(f"{name}, line {number}: {quoted(line.strip())} is not valid TOML ({cause}). {advice}")


def _mend(line: str) -> str:
    if (typed := line.translate(_TYPOGRAPHY)) != line:
        return typed
    for pattern, replacement in _MENDS:
        if (mended := re.sub(pattern, replacement, line)) != line:
            return mended
    return line


def _check_nesting(text: str, name: str) -> None:
    bare = re.sub(r"\"[^\"\n]*\"|'[^'\n]*'|#.*", "", text)
    depth = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or any(key.count(".") > MAX_NESTING for key in re.findall(r"(?m)^[^=,\n]*", bare)):
        raise SofError(
            f"{name} is nested more than {MAX_NESTING} deep, which is the limit. Check its brackets."
        )
