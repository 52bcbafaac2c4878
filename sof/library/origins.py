"""The note that `sof library` leaves beside each file: where it came from, and what its content omits."""

import json
from pathlib import Path

from pydantic import ValidationError

from sof.errors import SofError
from sof.files import replacing
from sof.formats.limits import read_limited
from sof.options import Options

SUFFIX = ".origin.json"
_VERSION = 1


class Origin(Options):
    """`range_cm1` is the range that was asked of HITRAN: the list is complete there, lines or no lines."""

    version: int = _VERSION
    sha256: str
    origin: str
    range_cm1: tuple[float, float] | None = None
    gas: str = ""
    formula: str = ""


def origin_path(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def read_origin(path: Path, sha256: str) -> Origin | None:
    """Return the note on the file at `path`, unless there is none or the file has changed since."""
    note = origin_path(path)
    if not note.is_file():
        return None
    try:
        stated = json.loads(read_limited(note, 2**20))
        if stated["version"] > _VERSION:
            raise SofError(f"{note} was written by a newer sof. Update sof to use {path.name}.")
        origin = Origin.model_validate(stated)
    except (ValueError, LookupError, TypeError, RecursionError, ValidationError):
        raise SofError(f"{note} is damaged. Delete it, or add or fetch {path.name} again.") from None
    return origin if origin.sha256 == sha256 else None


def write_origin(path: Path, origin: Origin) -> None:
    """Write the note before its file: alone it is ignored, so an interruption leaves nothing half done."""
    with replacing(origin_path(path)) as temporary:
        temporary.write_text(origin.model_dump_json(indent=2) + "\n", encoding="utf-8")
