"""Bytes to text, in the encodings that Windows, spreadsheets and loggers save."""

import codecs
import re

from sof.errors import SofError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
)
_SAMPLE_BYTES = 2**20
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PADDING = re.compile(r"(?<!\0)\0++(?=[,;\t\r\n])")  # some loggers fill each field up with NULs
UNKNOWN_ENCODING = "an unknown code page"


def decode_text(raw: bytes, name: str) -> str:
    """Return a file's text with "\\n" line ends, or refuse if it is not text."""
    return decode_with_encoding(raw, name)[0]


def decode_with_encoding(raw: bytes, name: str) -> tuple[str, str]:
    """Return the text and the name of its encoding. In an unknown code page, ASCII is still right."""
    text, encoding = _decode(raw)
    # A logger that loses power leaves a run of NULs, and DOS ends a file with Ctrl-Z.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        text = _PADDING.sub("", text)
    sample = text[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x1f]|\0+", sample)) > max(2, len(sample) // 20):
        raise SofError(f"{name} is not a text file. Check that it is the right file, or export it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\n"), encoding


def wide_encoding(raw: bytes) -> tuple[str, str] | None:
    """Return the codec and its name if the bytes are UTF-16 or UTF-32."""
    for mark, codec, label in _MARKS:
        if raw.startswith(mark):
            return codec, label
    even, odd = raw[0:400:2], raw[1:400:2]
    for letters, zeros, codec in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if len(zeros) >= 4 and zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return codec, "UTF-16"
    return None


def _decode(raw: bytes) -> tuple[str, str]:
    if wide := wide_encoding(raw):
        return raw.decode(wide[0], "replace"), wide[1]
    try:
        return raw.decode("utf-8"), "UTF-8"
    except UnicodeDecodeError:
        pass
    sample = raw[:_SAMPLE_BYTES]
    escaped = sample.decode("utf-8", "surrogateescape")
    strays = len(_UNDECODED.findall(escaped))
    letters = len(escaped) - len(escaped.encode("ascii", "ignore")) - strays
    if raw.startswith(codecs.BOM_UTF8) or letters >= 2 * strays:
        return raw.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), "UTF-8"
    words = [(run.group(), _touches_letter(sample, run)) for run in _HIGH_RUN.finditer(sample)]
    if _is_cyrillic(words):
        return raw.decode("cp1251", "replace"), "Windows-1251"
    if _is_chinese(sample, words):
        return raw.decode("gb18030", "replace"), "GBK"
    western = all(len(word) <= 3 for word, _ in words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample)
    return raw.decode("cp1252", "replace"), "Windows-1252" if western else UNKNOWN_ENCODING


def _touches_letter(sample: bytes, run: re.Match[bytes]) -> bool:
    return (
        sample[max(run.start() - 1, 0) : run.start()].isalpha() or sample[run.end() : run.end() + 1].isalpha()
    )


def _is_cyrillic(words: list[tuple[bytes, bool]]) -> bool:
    """Russian words are runs from 0xC0 up, and in lower case (from 0xE0) after their first letter."""
    tails = b"".join(word[1:] for word, _ in words if len(word) >= 3)
    return len(tails) >= 3 and sum(byte >= 0xE0 or byte == 0xB8 for byte in tails) >= 0.9 * len(tails)


def _is_chinese(sample: bytes, words: list[tuple[bytes, bool]]) -> bool:
    """Common Chinese letters are pairs from 0xA1 up; Western accents come singly, or inside a Latin word."""
    try:
        text = codecs.getincrementaldecoder("gb18030")().decode(sample)
    except UnicodeDecodeError:
        return False
    foreign = "".join(re.findall("[^\0-\x7f]+", text))
    # Korean uses the same pairs, but only some of them, and parts its words with spaces.
    if re.search(rb"[\xa1-\xfe] [\xb0-\xc8]", sample) and all(
        0xB0 <= lead <= 0xC8 for word, _ in words for lead in word[::2]
    ):
        return False
    common = len(foreign.encode("gb2312", "ignore")) // 2
    return common >= 0.7 * len(foreign) and any(len(word) > 2 or not touches for word, touches in words)
