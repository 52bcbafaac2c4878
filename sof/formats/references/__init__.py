"""Reference files, recognised by their content: line lists and measured cross-sections."""

from sof.errors import SofError
from sof.formats.limits import MAX_TABLE_ROWS
from sof.formats.references.line_tables import (
    Rows,
    is_hitran_records,
    is_line_table,
    read_hitran_records,
    read_line_table,
)
from sof.formats.references.quantitative import read_nist, table_records
from sof.formats.references.records import Record
from sof.formats.references.xsc import is_xsc, read_xsc
from sof.formats.spectra import jcamp, spc, two_column
from sof.formats.spectra.header_text import text_if_any
from sof.spectroscopy.spectrum import Spectrum

_HEAD_BYTES = 2**16
_ARCHIVE_STARTS = (b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf")


def parse_reference(raw: bytes, name: str, hapi_header: bytes | None = None) -> list[Record]:
    """Return what a reference file holds. `hapi_header` is the .header file beside a HAPI table."""
    if raw.startswith(_ARCHIVE_STARTS):
        raise SofError(f"{name} is an archive. Unpack it if it holds reference data.")
    if spc.recognises(raw) and isinstance(stored := spc.parse(raw, name, 0, False), Spectrum):
        return table_records(stored, name)
    if jcamp.recognises(raw):
        return read_nist(raw, name)
    if raw.count(b"\n") > MAX_TABLE_ROWS:
        raise SofError(f"{name} has more than {MAX_TABLE_ROWS:,} lines. Export a narrower range.")
    if not raw.strip():
        raise SofError(f"{name} is empty. Copy or download it again.")
    if is_hitran_records(raw):
        return read_hitran_records(raw, name)
    rows = _numbered_lines(raw[:_HEAD_BYTES])
    if rows and is_xsc(rows):
        return read_xsc(_numbered_lines(raw), name)
    if rows and (hapi_header is not None or is_line_table(rows)):
        header_text = None if hapi_header is None else text_if_any(hapi_header)
        return read_line_table(_numbered_lines(raw), name, header_text)
    if not two_column.recognises(raw):
        raise SofError(
            f"{name} is not reference data in a known format (HITRAN, HAPI, GEISA, PNNL or NIST). "
            "If it should be, download it again."
        )
    return table_records(two_column.parse(raw, name, 0, False), name)


def _numbered_lines(raw: bytes) -> Rows:
    return [row for row in enumerate(text_if_any(raw).split("\n"), start=1) if row[1].strip()]
