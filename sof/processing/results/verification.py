"""Comparing results, inputs and references with their manifest."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

from sof.errors import SofError
from sof.library.library import Folders, folder_list
from sof.processing.results.manifest import (
    MANIFEST_NAME,
    FolderRecord,
    file_sha256,
    files_beside,
    read_manifest,
)
from sof.store.seal import check_seal, is_seal

# File managers, spreadsheets and GIS programs leave these in any folder that they open.
_LITTER_NAMES = {".DS_Store", "Thumbs.db", "desktop.ini"}
_LITTER_ENDINGS = (".gpkg-wal", ".gpkg-shm", ".aux.xml", ".csv#")


@dataclass(frozen=True)
class Change:
    """`role` is output, input or reference; `change` is changed, missing, unreadable or added."""

    role: str
    change: str
    path: Path
    detail: str = ""


@dataclass(frozen=True)
class Verification:
    manifest_sha256: str
    checked: dict[str, int]
    changes: list[Change]


def verify_results(out: Path, *, campaign: Path | None = None, library: Folders = None) -> Verification:
    """Check every file that the manifest names. `campaign` and `library` say where those are now."""
    out = _results_folder(out)
    manifest = read_manifest(out)
    libraries = folder_list(library)
    for folder in (campaign, *libraries):
        if folder and not folder.is_dir():
            raise SofError(f"{folder}: there is no such folder. Check the path.")
    changes = _compare("output", out, manifest.outputs)
    changes += [
        Change("output", "added", out / name)
        for name in files_beside(out, {*manifest.outputs, *manifest.other_files, *_LITTER_NAMES})
        if not name.endswith(_LITTER_ENDINGS)
    ]
    checked = {"output": len(manifest.outputs), "input": 0, "reference": 0}
    moved = _moved_libraries(manifest.folders, libraries)
    for number, record in enumerate(manifest.folders):
        given = campaign if record.role == "campaign" else moved.get(number)
        role = "input" if record.role in ("campaign", "input") else "reference"
        changes += _compare(role, given or _locate(record, out), record.sha256)
        checked[role] += len(record.sha256)
    return Verification(file_sha256(out / MANIFEST_NAME) or "", checked, changes)


def _results_folder(given: Path) -> Path:
    if given.name == MANIFEST_NAME:
        return given.parent
    is_campaign = not (given / MANIFEST_NAME).exists() and (given / "results" / MANIFEST_NAME).is_file()
    return given / "results" if is_campaign else given


def _moved_libraries(records: list[FolderRecord], given: list[Path]) -> dict[int, Path]:
    """Pair each given folder with the recorded one that it resembles most, so that their order is free."""
    recorded = {number: record for number, record in enumerate(records) if record.role == "library"}

    def likeness(pair: tuple[int, Path]) -> tuple[int, int]:
        files, folder = recorded[pair[0]].sha256, pair[1]
        found = {name: file_sha256(folder / name) for name in files if _exists(folder / name)}
        return sum(found[name] == files[name] for name in found), len(found)

    paired: dict[int, Path] = {}
    ranked = sorted(((likeness(pair), pair) for pair in product(recorded, given)), reverse=True)
    for (_, present), (number, folder) in ranked:
        # A folder that gave no reference is not in the manifest, and must not stand in for one that did.
        is_meant = present or len(recorded) == 1
        if is_meant and number not in paired and folder not in paired.values():
            paired[number] = folder
    return paired


def _locate(record: FolderRecord, out: Path) -> Path:
    """Choose one place for the whole folder, so that an intact original can't cover for a damaged copy."""
    if record.relative is not None:
        beside = (out / record.relative).resolve()
        if any(_exists(beside / name) for name in record.sha256):
            return beside
    return Path(record.absolute)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _compare(role: str, folder: Path, recorded: dict[str, str | None]) -> list[Change]:
    found = (_change(role, folder / name, expected) for name, expected in recorded.items())
    return [change for change in found if change]


def _change(role: str, path: Path, expected: str | None) -> Change | None:
    if expected is None:
        return Change(role, "added", path, "it could not be read at the time") if file_sha256(path) else None
    if not _exists(path):
        return Change(role, "missing", path)
    if is_seal(expected):
        detail = check_seal(path, expected)
        return Change(role, "changed", path, detail) if detail else None
    actual = file_sha256(path)
    if actual is None:
        return Change(role, "unreadable", path)
    return Change(role, "changed", path) if actual != expected else None
