"""The manifest: the SHA-256 of every input, reference and output of one run."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from sof import __version__
from sof.errors import SofError

MANIFEST_NAME = "manifest.json"
FORMAT_VERSION = 1

# "input" and "reference" are folders outside the campaign and the library.
Role = Literal["campaign", "input", "library", "reference"]


class FolderRecord(BaseModel):
    """Files by their name within one folder, with None for a file that could not be read.

    The folder is given from the results, which holds when both are moved together, and in full, which
    holds when only the results are.
    """

    role: Role
    relative: str | None
    absolute: str
    sha256: dict[str, str | None]


class Manifest(BaseModel):
    """`other_files` were in the results folder already, and are no part of the results."""

    format: int
    software: str
    library: str | None = None
    outputs: dict[str, str | None] = Field(min_length=1)
    other_files: list[str] = []
    folders: list[FolderRecord]


def file_sha256(path: Path) -> str | None:
    """Return the file's SHA-256, or None if it is not a readable, ordinary file."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def output_names(out: Path) -> list[str]:
    """Return every file under `out` but the manifest, as the manifest names them."""
    names = (path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file())
    return sorted(name for name in names if name != MANIFEST_NAME)


def files_beside(out: Path, listed: Collection[str]) -> list[str]:
    """Return the files directly in `out` that are neither listed nor the manifest."""
    names = (path.name for path in out.glob("*") if path.is_file())
    return sorted(name for name in names if name != MANIFEST_NAME and name not in listed)


def write_manifest(
    out: Path,
    final_out: Path,
    inputs: Mapping[Path, str | None],
    references: Mapping[Path, str | None],
    *,
    campaign_folder: Path | None = None,
    library_folders: Sequence[Path] = (),
    practice: bool = False,
) -> None:
    """Record the files now in `out`, which is about to become `final_out`, and all they were made from.

    Each path comes with its SHA-256 (a run store with its seal), or with None to have it hashed here.
    """
    campaign_folder = campaign_folder or next(
        (path.parent for path in inputs if path.suffix == ".toml"), None
    )
    results = final_out.resolve()
    folders = [
        _record("campaign" if is_home else "input", folder, files, results)
        for folder, is_home, files in _by_folder(inputs, [campaign_folder] if campaign_folder else [])
    ] + [
        _record("library" if is_home else "reference", folder, files, results)
        for folder, is_home, files in _by_folder(references, library_folders)
    ]
    outputs = {name: file_sha256(out / name) for name in output_names(out)}
    manifest = Manifest(
        format=FORMAT_VERSION,
        software=f"sof {__version__}",
        library="practice" if practice else None,
        outputs=outputs,
        other_files=files_beside(final_out, outputs),
        folders=folders,
    )
    with (out / MANIFEST_NAME).open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as stream:
        json.dump(manifest.model_dump(exclude_defaults=True), stream, indent=1, ensure_ascii=False)
        stream.write("\n")


def _by_folder(
    files: Mapping[Path, str | None], homes: Sequence[Path]
) -> list[tuple[Path, bool, dict[str, str | None]]]:
    """Group the files under each of `homes` together, and every other file by the folder that holds it."""
    homes = [home.resolve() for home in homes]

    @cache
    def place(parent: str) -> tuple[Path, str]:
        folder = Path(parent).resolve()
        for home in homes:
            if folder.is_relative_to(home):
                return home, "".join(f"{part}/" for part in folder.relative_to(home).parts)
        return folder, ""

    groups: dict[Path, dict[str, str | None]] = defaultdict(dict)
    for path, known in files.items():
        parent, name = os.path.split(path)
        folder, prefix = place(parent)
        groups[folder][prefix + name] = known or file_sha256(path)
    return [(folder, folder in homes, dict(sorted(groups[folder].items()))) for folder in sorted(groups)]


def _record(role: Role, folder: Path, files: dict[str, str | None], results: Path) -> FolderRecord:
    try:
        relative = Path(os.path.relpath(folder, results)).as_posix()
    except ValueError:  # on another Windows drive
        relative = None
    return FolderRecord(role=role, relative=relative, absolute=folder.as_posix(), sha256=files)


def read_manifest(out: Path) -> Manifest:
    path = out / MANIFEST_NAME
    if not path.is_file():
        raise SofError(
            f"{out}: there is no {MANIFEST_NAME} here, so nothing can be verified. "
            "Give the results folder that `sof process` wrote."
        )
    damaged = f"{path}: this is not a manifest that sof wrote, or it is damaged"
    cure = "Restore it from a copy, or run `sof process` again."
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise SofError(f"{damaged} ({error}). {cure}") from None
    version = stored.get("format") if isinstance(stored, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SofError(
            f"{path}: a newer sof wrote this manifest (format {version}; this one reads "
            f"{FORMAT_VERSION}). Upgrade sof to verify it."
        )
    try:
        return Manifest.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its top level"
        raise SofError(f"{damaged} (at {place}: {first['msg']}). {cure}") from None
