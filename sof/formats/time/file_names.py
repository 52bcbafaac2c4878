"""The date and time in a file's name."""

import functools
import re
from datetime import datetime

_GAP = r"[-_. ]?"
_YEAR_FIRST = re.compile(
    rf"(?<!\d)((?:19|20)\d\d){_GAP}([01]\d){_GAP}([0-3]\d)[-_. T]{{0,3}}([0-2]\d)[-_.:h]?([0-5]\d)[-_.:m]?([0-5]\d)"
    r"(?:[._,p]?(\d{3}|\d{6})|\.(\d\d?))?(?!\d)(?P<zone>[-_ ]?(?:Z|UTC)(?![a-z]))?",
)
_DIRECTIVES = {
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "f": r"\d{1,6}",
    "b": "[A-Za-z]{3}",
    "z": r"(?:Z|[+-]\d\d:?\d\d)",
    "p": "[AP]M",
}


def time_in_name(name: str, time_format: str | None = None) -> str:
    """Return the time in ISO 8601, or '' if there is none. Without a format, the year must come first."""
    if time_format:
        return _by_format(name, time_format)
    stem = re.sub(r"\.\w{1,4}$", "", name)  # OPUS numbers its files .000, .001
    if not (match := _YEAR_FIRST.search(stem)):
        return ""
    fraction = match[7] or match[8]
    text = "{}-{}-{}T{}:{}:{}".format(*match.groups())
    return f"{text}{f'.{fraction}' if fraction else ''}{'Z' if match['zone'] else ''}"


@functools.cache
def _pattern(time_format: str) -> re.Pattern[str]:
    parts = re.split(r"%(.)", time_format)
    body = "".join(
        _DIRECTIVES.get(part, r"\d\d") if odd % 2 else re.escape(part) for odd, part in enumerate(parts)
    )
    return re.compile(rf"(?<!\d){body}" if time_format.startswith("%") else body, re.IGNORECASE)


def _by_format(name: str, time_format: str) -> str:
    if not (match := _pattern(time_format).search(name)):
        return ""
    try:
        moment = datetime.strptime(match.group(), time_format)
    except (ValueError, re.error):
        return ""
    return moment.timetz().isoformat() if moment.year == 1900 else moment.isoformat()
