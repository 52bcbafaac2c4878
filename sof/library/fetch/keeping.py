"""Checking a downloaded file, and putting it into the user's library."""

import hashlib
import shutil
from datetime import date
from pathlib import Path

from sof.errors import SofError
from sof.files import replacing
from sof.formats.limits import read_limited
from sof.formats.references import parse_reference
from sof.formats.references.records import GasLabel
from sof.library.fetch.download import BadReply, Reply, Service
from sof.library.formulas import atoms_in
from sof.library.gases import Gas, find_gas, spelling
from sof.library.library import user_library_folder
from sof.library.origins import Origin, write_origin
from sof.library.spans import Span

_LARGEST_CROSS_SECTION_BYTES = 2**26


def file_stem(gas: Gas) -> str:
    return "".join(letter if letter.isalnum() else "-" for letter in gas.key)


def check_cross_section(reply: Reply, gas: Gas, service: Service) -> None:
    """Both formats state their number of points, so a reply that was cut short cannot be read."""
    name = f"The reply of {service.name}"
    try:
        records = parse_reference(read_limited(reply.path, _LARGEST_CROSS_SECTION_BYTES), name)
    except SofError as error:
        raise BadReply(str(error)) from None
    for label in (record.label for record in records):
        if not _may_be(label, gas):
            raise SofError(f'{name} holds "{label.name or label.formula or "another gas"}", not {gas.key}.')


def keep(
    download: Path, name: str, service: Service, *, gas: Gas | None = None, range_cm1: Span | None = None
) -> None:
    """`gas` is for a file whose own header may abbreviate it, and `range_cm1` for a whole line list."""
    target = user_library_folder() / name
    with download.open("rb") as stream:
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    stated = {"gas": gas.key, "formula": gas.formula} if gas else {}
    origin = Origin(
        sha256=sha256, origin=f"fetched from {service.url} on {date.today()}", range_cm1=range_cm1
    )
    with replacing(target) as temporary:
        shutil.copyfile(download, temporary)
        write_origin(target, origin.model_copy(update=stated))


def _may_be(label: GasLabel, gas: Gas) -> bool:
    is_named = spelling(label.name) != spelling(label.formula)
    named = find_gas(label.cas) or (find_gas(label.name) if is_named else None)
    return named.key == gas.key if named else atoms_in(label.formula) == atoms_in(gas.formula)
