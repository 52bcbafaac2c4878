"""Going through a library folder: every file is either used or named with the reason why not."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from sof.errors import SofError
from sof.folders import cache_folder
from sof.formats.references.quantitative import UNSTATED_UNIT
from sof.formats.references.records import GasLabel
from sof.library import origins
from sof.library.holdings import Holding, ReferenceFile, SkippedFile
from sof.library.identify import has_pnnl_name, identify, temperature_in_name_k
from sof.library.parsed import CachedRecord, Content, Summary

MAX_LIBRARY_FILES = 20_000


def scan_folders(folders: Sequence[Path]) -> tuple[list[Holding], list[SkippedFile]]:
    """With several folders, each file's name starts with its folder's."""
    holdings: list[Holding] = []
    skipped: list[SkippedFile] = []
    first_with_content: dict[tuple[str, str], str] = {}
    names: dict[Path, str] = {}
    for folder in folders:
        root = folder.parent if len(folders) > 1 else folder
        for path in files_under(folder, skipped):
            names.setdefault(path, path.relative_to(root).as_posix())
    for path, name in names.items():
        try:
            content = Content.of(path, name)
            if original := first_with_content.get((content.sha256, content.header_sha256)):
                raise SofError(f"{name} is a copy of {original}, which is used.")
            found, unknown = holdings_in(content, origins.read_origin(path, content.sha256))
        except SofError as error:
            skipped.append(SkippedFile(name, str(error)))
        else:
            first_with_content[content.sha256, content.header_sha256] = name
            holdings += found
            skipped += unknown
    return holdings, skipped


def holdings_in(content: Content, origin: origins.Origin | None) -> tuple[list[Holding], list[SkippedFile]]:
    """Return what a file holds, and its parts of unknown gas. Raises SofError if nothing is usable."""
    holdings, unknown = [], []
    for part, summary in enumerate(content.summaries()):
        try:
            holdings.append(_holding(content, part, summary, origin))
        except SofError as error:
            unknown.append(SkippedFile(content.name, str(error)))
    if not holdings:
        raise SofError(unknown[0].reason)
    return holdings, unknown


def files_under(folder: Path, skipped: list[SkippedFile]) -> list[Path]:
    """Return the files in a fixed order, without hidden ones and those that only describe another."""
    paths = []
    for path in _walk(folder, skipped):
        paths.append(path)
        if len(paths) > MAX_LIBRARY_FILES:
            raise SofError(
                f"{folder} holds more than {MAX_LIBRARY_FILES:,} files. "
                "Give the folder that holds just the reference data."
            )
    return [
        path
        for path in paths
        if not path.name.endswith(origins.SUFFIX)
        and not (path.suffix == ".header" and path.with_suffix(".data").is_file())
    ]


def _walk(folder: Path, skipped: list[SkippedFile]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        reason = f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
        skipped.append(SkippedFile(str(error.filename), reason))

    seen = {cache_folder().resolve()} - {folder.resolve()}
    for root, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        if Path(root).resolve() in seen:
            folders.clear()
            continue
        seen.add(Path(root).resolve())
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (Path(root, name) for name in sorted(names) if not name.startswith("."))


def _holding(content: Content, part: int, summary: Summary, origin: origins.Origin | None) -> Holding:
    is_stated = origin is not None and bool(origin.gas)
    label = GasLabel(name=origin.gas, formula=origin.formula) if origin and is_stated else summary.label
    if summary.format == UNSTATED_UNIT and not (is_stated or has_pnnl_name(content.path)):
        raise SofError(
            f"{content.name} has two columns but no unit. If it is base-10 absorbance per ppm m, "
            "name it as PNNL does (GAS_25T.TXT), or import it with `sof library add FILE --gas NAME`."
        )
    layout = "absorbance per ppm m" if summary.format == UNSTATED_UNIT else summary.format
    file = ReferenceFile(
        path=content.path,
        name=content.name,
        sha256=content.sha256,
        kind="cross-section" if summary.grid else "lines",
        origin=f"{layout}, {origin.origin}" if origin else layout,
        resolution_cm1=summary.resolution_cm1,
        temperature_k=summary.temperature_k
        or (temperature_in_name_k(content.path) if summary.grid else None),
        pressure_hpa=summary.pressure_hpa,
    )
    asked = origin.range_cm1 if origin else None
    return Holding(
        identify(label, content.path, content.name),
        file,
        (asked,) if asked else summary.spans,
        summary.size,
        CachedRecord(content, part),
        complete=asked is not None,
    )
