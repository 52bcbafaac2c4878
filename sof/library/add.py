"""Importing reference files into the user's library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from sof.errors import SofError, did_you_mean
from sof.files import replacing
from sof.formats.limits import read_limited
from sof.library.formulas import atoms_in
from sof.library.gases import Gas, find_gas, known_gases, new_gas
from sof.library.holdings import SkippedFile
from sof.library.identify import gas_in_title
from sof.library.library import open_library, user_library_folder
from sof.library.origins import Origin, read_origin, write_origin
from sof.library.parsed import Content, hapi_header_path
from sof.library.scan import files_under, holdings_in
from sof.library.spans import spans_text


@dataclass(frozen=True)
class Added:
    """A file that was named is "refused"; one that merely lay in a named folder is "skipped"."""

    status: Literal["added", "present", "skipped", "refused"]
    detail: str


def stated_gas(name: str, formula: str | None) -> Gas:
    """Return the gas that the user names for files that do not name their own."""
    gas = find_gas(name) or (new_gas(name, formula) if formula else None)
    if gas is None and formula:
        raise SofError(f'--formula "{formula}" is not a formula. Write it like C4H8O, with capitals.')
    if gas is None:
        hint = did_you_mean(name, (word for known in known_gases() for word in (known.key, known.name)))
        raise SofError(f'--gas "{name}" is not a known gas.{hint} For a new one, give --formula too.')
    if formula and atoms_in(formula) != atoms_in(gas.formula):
        raise SofError(f"{gas.key} is {gas.formula}, not {formula}. Leave out --formula.")
    return gas


def add_files(paths: Sequence[Path], gas: Gas | None = None) -> Iterator[Added]:
    """Copy each reference file, or each one in a folder, and yield what became of it."""
    held = {holding.file.sha256: holding.file.name for holding in open_library().holdings}
    for path in paths:
        unreadable: list[SkippedFile] = []
        table = path.with_suffix(".data") if path.suffix == ".header" else path
        for file in files_under(path, unreadable) if path.is_dir() else [table]:
            try:
                yield _add(file, gas, held)
            except SofError as error:
                yield Added("skipped" if path.is_dir() else "refused", str(error))
        yield from (Added("skipped", folder.reason) for folder in unreadable)


def _add(path: Path, gas: Gas | None, held: dict[str, str]) -> Added:
    content = Content.of(path.absolute(), str(path))
    origin = read_origin(path, content.sha256) or Origin(
        sha256=content.sha256, origin=f"added on {date.today()}"
    )
    labels = [summary.label for summary in content.summaries()]
    is_unlabelled = not any(label.is_definite or gas_in_title(label.title) for label in labels)
    if gas and is_unlabelled:
        origin = origin.model_copy(update={"gas": gas.key, "formula": gas.formula})
    holdings, _ = holdings_in(content, origin)
    found = list(dict.fromkeys(holding.gas for holding in holdings))
    if gas and [one.key for one in found] != [gas.key]:
        raise SofError(f"{path} says that it holds {', '.join(one.key for one in found)}. Leave out --gas.")
    if is_unlabelled:  # the folder's name may have told the gas, and it stays behind
        origin = origin.model_copy(update={"gas": found[0].key, "formula": found[0].formula})
    if content.sha256 in held and not (gas and is_unlabelled):
        return Added("present", f"{path} is in the library as {held[content.sha256]}")
    name = held.setdefault(content.sha256, f"added/{content.sha256[:12]}/{path.name.lstrip('.')}")
    target = user_library_folder() / name
    if header := hapi_header_path(path):
        with replacing(target.with_suffix(".header")) as temporary:
            temporary.write_bytes(read_limited(header))
    write_origin(target, origin)
    with replacing(target) as temporary:
        temporary.write_bytes(read_limited(path))
    covers = "; ".join(dict.fromkeys(f"{one.gas.key} at {spans_text(one.spans)} cm-1" for one in holdings))
    return Added("added", f"{path}: {covers}")
