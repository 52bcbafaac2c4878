"""JCAMP-DX infrared spectra, with one block or several."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.limits import MAX_NESTING, MAX_SPECTRA_IN_FILE
from sof.formats.spectra import checks
from sof.formats.spectra.header_text import apodization_in, first_number, kind_in, positive_number
from sof.formats.spectra.jcamp_values import decode_table, plain_numbers
from sof.formats.text import decode_text
from sof.spectroscopy.spectrum import Spectrum

FORMAT = "JCAMP-DX"

_TABLE_LABELS = ("XYDATA", "XYPOINTS")
_AXIS_UNITS: dict[checks.AxisUnit, str] = {
    "cm-1": r"1/cm|cm\^?-1|wavenumber",
    "um": r"micro|^um$",
    "nm": r"nano|^nm$",
}
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LONG_DATE = re.compile(
    r"(\d{4})/(\d\d?)/(\d\d?)\s+(\d\d?):(\d\d):(\d\d(?:\.\d+)?)\s*(?:([-+])(\d\d):?(\d\d)?)?"
)


@dataclass
class Block:
    """Labels are in capitals, without the spaces, dashes, slashes and underscores that the format ignores."""

    labels: dict[str, str] = field(default_factory=dict)
    table: list[tuple[int, str]] = field(default_factory=list)


def recognises(raw: bytes) -> bool:
    head = raw[:4096].replace(b"\0", b"")
    if not re.search(rb"(?im)(?:^|\r)[^#\w]{0,8}##\s*(?:TITLE|JCAMP.?DX)\s*=", head):
        return False
    # Shimadzu puts a few of the format's labels above two plain columns.
    has_rows = re.search(rb"[\r\n] *\d", head)
    return not has_rows or bool(re.search(rb"(?i)##\s*(?:JCAMP|XY|END\s*=)", raw.replace(b"\0", b"")))


def count(raw: bytes, name: str) -> int:
    return len(read_blocks(raw, name))


def describe(raw: bytes, name: str) -> dict[str, str]:
    labels = read_blocks(raw, name)[0].labels
    return {"axis unit": labels.get("XUNITS", ""), "value unit": labels.get("YUNITS", "")}


def parse(raw: bytes, name: str, index: int, from_interferogram: bool) -> Spectrum:
    blocks = read_blocks(raw, name)
    checks.check_index(name, index, len(blocks))
    spectrum = block_spectrum(blocks[index], name)
    if from_interferogram:
        raise checks.no_interferogram(name)
    return spectrum


def read_blocks(raw: bytes, name: str) -> list[Block]:
    """Return the blocks that hold a table."""
    finished: list[Block] = []
    nested: list[Block] = []
    label = ""
    for number, line in enumerate(decode_text(raw, name).split("\n"), start=1):
        line = line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if line and nested and label in _TABLE_LABELS:
                nested[-1].table.append((number, line))
            continue
        label, _, value = line[2:].partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "END":
            if nested and (block := nested.pop()).table:
                finished.append(block)
        else:
            if not nested or (label == "TITLE" and label in nested[-1].labels):
                nested.append(Block())
            nested[-1].labels[label] = value.strip()
        if len(nested) > MAX_NESTING or len(finished) > MAX_SPECTRA_IN_FILE:
            raise checks.damaged(
                f"{name}, line {number}",
                f"the limits are {MAX_SPECTRA_IN_FILE:,} blocks, nested {MAX_NESTING} deep",
            )
    if any(block.table for block in nested):
        raise checks.damaged(name, "the table is not closed by ##END=")
    if not finished:
        raise SofError(f"{name} is JCAMP-DX without an XYDATA or XYPOINTS table. Export the whole spectrum.")
    return finished


def block_spectrum(block: Block, name: str) -> Spectrum:
    labels = block.labels
    if "INTERFEROGRAM" in labels.get("DATATYPE", "").upper():
        raise SofError(
            f"{name} holds an interferogram, and JCAMP-DX does not state how it was sampled. "
            "Give the instrument's own file, or export the spectrum."
        )
    unit = _axis_unit(labels, name)
    block = _with_decimal_points(block)
    if "X++" in labels.get("XYDATA", "").upper().replace(" ", ""):
        points = checks.check_point_count(name, _number(labels, "NPOINTS", name))
        values = _scaled(decode_table(block.table, points, name), labels, "YFACTOR", name)
        first, last = _number(labels, "FIRSTX", name), _number(labels, "LASTX", name)
        axis, values = checks.on_even_axis(name, first, last, values, unit)
    else:
        axis, values = checks.on_listed_axis(name, *_pairs(block, name), unit)
    return Spectrum(
        axis,
        values,
        kind=kind_in(labels.get("YUNITS", "")),
        start=_start(labels),
        resolution_cm1=positive_number(labels.get("RESOLUTION", "")) if unit == "cm-1" else None,
        apodization=apodization_in(labels.get("DATAPROCESSING", "")),
        comment=labels.get("TITLE", ""),
    )


def _with_decimal_points(block: Block) -> Block:
    """The format parts numbers with commas. They are decimal marks only if the header's own are, too."""
    numbers = (block.labels.get(label, "") for label in ("FIRSTX", "LASTX", "FIRSTY", "XFACTOR", "YFACTOR"))
    if not any(map(_DECIMAL_COMMA.search, numbers)):
        return block
    if any("." in line or re.search(r"\d,\d+,\d|^\d+,\d+$", line) for _, line in block.table):
        return block
    return Block(block.labels, [(number, _DECIMAL_COMMA.sub(".", line)) for number, line in block.table])


def _axis_unit(labels: dict[str, str], name: str) -> checks.AxisUnit:
    stated = labels.get("XUNITS", "")
    for unit, words in _AXIS_UNITS.items():
        if re.search(words, stated.casefold()):
            return unit
    raise SofError(
        f'{name}: XUNITS is "{stated[:40]}", which is neither wavenumber nor wavelength. '
        "Export an infrared spectrum in 1/CM."
    )


def _number(labels: dict[str, str], label: str, name: str) -> float:
    text = labels.get(label, "").replace(",", ".")
    number = first_number(text)
    if number is None or len(plain_numbers(text[:200])) != 1:
        raise checks.damaged(name, f"##{label}= is missing or is not a number")
    return number


def _scaled(values: FloatArray, labels: dict[str, str], label: str, name: str) -> FloatArray:
    with np.errstate(all="ignore"):
        return values * _number(labels, label, name) if label in labels else values


def _pairs(block: Block, name: str) -> tuple[FloatArray, FloatArray]:
    numbers = np.array([number for _, line in block.table for number in plain_numbers(line)])
    stated = _number(block.labels, "NPOINTS", name) if "NPOINTS" in block.labels else len(numbers) // 2
    if len(numbers) == 4 * stated and not any("." in line for _, line in block.table):
        raise SofError(f"{name}: its table seems to have decimal commas. Export it with decimal points.")
    if len(numbers) != 2 * stated:
        raise checks.damaged(name, f"the table holds {len(numbers):,} numbers for {stated:,.0f} points")
    return (
        _scaled(numbers[::2], block.labels, "XFACTOR", name),
        _scaled(numbers[1::2], block.labels, "YFACTOR", name),
    )


def _start(labels: dict[str, str]) -> datetime | None:
    """Only LONG DATE counts: programs disagree about the order of day, month and year in DATE."""
    found = _LONG_DATE.match(f"{labels.get('LONGDATE', '')} {labels.get('TIME', '')}"[:100])
    if not found:
        return None
    year, month, day, hour, minute = map(int, found.groups()[:5])
    try:
        zone = None
        if found[7]:
            offset = timedelta(hours=int(found[8]), minutes=int(found[9] or 0))
            zone = timezone(offset if found[7] == "+" else -offset)
        return datetime(year, month, day, hour, minute, tzinfo=zone) + timedelta(seconds=float(found[6]))
    except (ValueError, OverflowError):
        return None
