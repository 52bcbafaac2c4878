"""Facts that instruments write into their headers as free text."""

import re

from sof.errors import SofError
from sof.formats.text import decode_text
from sof.spectroscopy.spectrum import SpectrumKind

_APODIZATION_WORDS = (
    (r"box|^none$", "boxcar"),
    (r"triang", "triangular"),
    (r"happ|hamming", "happ-genzel"),
    (r"blackman.*4|4.*blackman", "blackman-harris-4"),
    (r"blackman", "blackman-harris"),
    (r"weak", "norton-beer-weak"),
    (r"medium", "norton-beer-medium"),
    (r"strong", "norton-beer-strong"),
)
_KIND_WORDS: dict[SpectrumKind, str] = {
    "absorbance": r"absorbance|base 10|optical density|吸光度|(^|/ )(a|abs)\.?$|[\[(]abs\.?[\])]",
    "transmittance": r"transmi|透过率|(^|/ )%? ?t ?%?$|[\[(](% ?t|t ?%)[\])]",
    "single-beam": r"single.?(beam|channel)",
}
_NUMBER = re.compile(r"[-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?0*\d{1,2}(?!\d))?", re.ASCII)


def field_text(field: bytes) -> str:
    """Return the text of a fixed-width field, which ends at its first zero byte."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode("utf-8").strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", errors="replace").strip()


def text_if_any(raw: bytes) -> str:
    """Return a file's text, or nothing if it is binary."""
    try:
        return decode_text(raw, "")
    except SofError:
        return ""


def apodization_in(text: str) -> str | None:
    """Return the standard name of the apodization that `text` describes, if it describes one."""
    folded = text[:200].casefold().strip()
    return next((name for words, name in _APODIZATION_WORDS if re.search(words, folded)), None)


def kind_in(label: str) -> SpectrumKind:
    """Return the kind of spectrum that a label of its values names."""
    folded = label[:200].casefold().strip()
    return next((kind for kind, words in _KIND_WORDS.items() if re.search(words, folded)), "unknown")


def first_number(text: str) -> float | None:
    found = _NUMBER.search(text[:200])
    return float(found.group()) if found else None


def positive_number(text: str) -> float | None:
    number = first_number(text)
    return number if number is not None and number > 0 else None
