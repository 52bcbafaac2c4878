"""review.toml: every decision about a survey, with who made it, when and why. It only ever grows."""

import hashlib
import json
import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from filelock import FileLock, Timeout
from pydantic import AwareDatetime, Field, ValidationError, field_validator, model_validator

from sof.campaign.paths import FolderNames
from sof.campaign.settings.mistakes import explain
from sof.campaign.settings.spellings import respelled
from sof.campaign.settings.toml_text import parse_toml
from sof.errors import SofError
from sof.files import replacing
from sof.flux.decisions import Action, Decision
from sof.formats.limits import read_limited
from sof.formats.text import decode_text
from sof.options import Options

REVIEW_NAME = "review.toml"
FORMAT_VERSION = 1
MAX_REVIEW_BYTES = 16 * 2**20
_LOCK_WAIT_S = 10.0
_OPENING = f"""\
# Decisions about this survey. `sof review` adds to this file, and `sof process` applies it.
# They apply in order. To take one back, undo it on the page, which adds an entry that says so.
format = {FORMAT_VERSION}
"""
_ENTRY_HEADER = re.compile(r"\s*\[\[")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]")


class ReviewEntry(Decision):
    """A decision with its signature, or the undoing or redoing `of` an earlier one."""

    action: Literal[Action, "undo", "redo"]  # type: ignore[assignment]
    id: int = Field(ge=1)
    by: str
    made: AwareDatetime
    reason: str
    of: int | None = None

    _FIELDS: ClassVar[dict[str, str]] = Decision._FIELDS | {"undo": "|", "redo": "|"}

    @field_validator("by", "reason")
    @classmethod
    def _said(cls, text: str) -> str:
        if not text.strip():
            raise ValueError("it can't be empty, since the report says who decided and why")
        return text.strip()

    @model_validator(mode="after")
    def _refers(self) -> Self:
        if (self.action in ("undo", "redo")) != (self.of is not None):
            raise ValueError(
                'of = the id of a decision goes with action = "undo" or "redo", and with no other'
            )
        return self

    def words(self) -> str:
        if self.of is None:
            return super().words()
        return f"{'Undid' if self.action == 'undo' else 'Restored'} decision {self.of}."


class _Document(Options):
    format: Literal[1]
    decisions: tuple[ReviewEntry, ...] = ()


@dataclass(frozen=True)
class ReviewFile:
    """What the file held when it was read. `raw` is None if there was no file."""

    path: Path
    raw: bytes | None = None
    entries: tuple[ReviewEntry, ...] = ()

    @cached_property
    def sha256(self) -> str | None:
        return None if self.raw is None else hashlib.sha256(self.raw).hexdigest()

    @property
    def inputs(self) -> dict[Path, str | None]:
        """The manifest's entry. It is there even when the file is not, so that a later one is noticed."""
        return {self.path: self.sha256}

    @property
    def decisions(self) -> list[ReviewEntry]:
        return [entry for entry in self.entries if entry.of is None]

    @cached_property
    def undone(self) -> dict[int, ReviewEntry]:
        """Each decision that is not in force, by its id, with the entry that undid it."""
        latest = {entry.of: entry for entry in self.entries if entry.of is not None}
        return {of: entry for of, entry in latest.items() if entry.action == "undo"}

    @property
    def in_force(self) -> tuple[ReviewEntry, ...]:
        return tuple(entry for entry in self.decisions if entry.id not in self.undone)

    def with_entry(self, fields: Mapping[str, Any]) -> "ReviewFile":
        """Return the file as it would be with one more entry, made now. Nothing is written."""
        number = max((entry.id for entry in self.entries), default=0) + 1
        typed = {**fields, "id": number, "made": datetime.now(UTC).replace(microsecond=0)}
        try:
            entry = ReviewEntry.model_validate(typed)
        except ValidationError as error:
            raise SofError(explain(error, typed, ReviewEntry, "This can't be saved", [])) from None
        if entry.of is not None:
            if entry.of not in {one.id for one in self.decisions}:
                raise SofError(f"{self.path} has no decision {entry.of}.")
            if (entry.of in self.undone) == (entry.action == "undo"):
                return self  # another tab was first
        before = _OPENING if self.raw is None else decode_text(self.raw, str(self.path))
        added = _entry_text(entry)
        # The entry is read back, so that the page works with exactly what `sof process` will find.
        [entry] = _parse((_OPENING + added).encode(), self.path)[0]
        raw = (before.rstrip("\n") + "\n" + added).encode()
        return ReviewFile(self.path, raw, (*self.entries, entry))


def read_review(folder: Path, known: ReviewFile | None = None) -> ReviewFile:
    """Return a campaign's decisions. `known` is returned if the file still holds the same."""
    path = folder / FolderNames().find(folder, REVIEW_NAME)
    raw = read_limited(path, MAX_REVIEW_BYTES) if os.path.lexists(path) else None
    if known and known.raw == raw:
        return known
    if raw is None:
        return ReviewFile(path)
    entries, lines = _parse(raw, path)
    starts = [number for number, line in enumerate(lines, 1) if _ENTRY_HEADER.match(line)]
    if len(starts) < len(entries) or any(re.match(r"(?i)\s*decisions\s*=", line) for line in lines):
        raise SofError(f"{path}: the decisions are given as one list. Begin each with a line [[decisions]].")
    _check_ids(entries, [f"{path}, line {number}" for number in starts])
    return ReviewFile(path, raw, entries)


def save_review(before: ReviewFile, after: ReviewFile) -> bool:
    """Put `after` safely on disk, unless the file is no longer `before`. Say whether it was saved."""
    path = before.path
    assert after.raw is not None
    try:
        with FileLock(path.with_name(f".{REVIEW_NAME}.lock"), timeout=_LOCK_WAIT_S):
            if read_review(path.parent, before) is not before:
                return False
            _replace(path, after.raw)
    except Timeout:
        raise SofError(f"{path} is held by another sof review, so this is not saved. Try again.") from None
    except OSError as error:
        raise SofError(
            f"{path} can't be written ({error.strerror}), so this is not saved. Check the folder's permissions "
            "and the free space, and close any program that holds the file."
        ) from None
    return True


def _replace(path: Path, raw: bytes) -> None:
    for tries_left in reversed(range(5)):
        try:
            with replacing(path) as temporary, temporary.open("wb") as stream:
                stream.write(raw)
                stream.flush()
                os.fsync(stream.fileno())
            break
        except PermissionError:  # Windows refuses while anything, even a virus scanner, reads the file
            if not tries_left:
                raise
            time.sleep(0.05)
    if hasattr(os, "O_DIRECTORY"):  # the new name must outlast a power cut too
        with suppress(OSError):  # some network drives can't
            folder = os.open(path.parent, os.O_DIRECTORY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _parse(raw: bytes, path: Path) -> tuple[tuple[ReviewEntry, ...], list[str]]:
    typed, lines = parse_toml(raw, str(path))
    if not typed:
        raise SofError(f"{path} is empty. Restore it from a copy, or delete it to start with no decisions.")
    typed = respelled(typed, _Document)
    if isinstance(version := typed.get("format"), int) and version > FORMAT_VERSION:
        raise SofError(
            f"{path}: a newer sof wrote this file (format {version}; this one reads {FORMAT_VERSION}). Upgrade sof."
        )
    try:
        return _Document.model_validate(typed).decisions, lines
    except ValidationError as error:
        raise SofError(explain(error, typed, _Document, str(path), lines)) from None


def _check_ids(entries: tuple[ReviewEntry, ...], places: list[str]) -> None:
    earlier: dict[int, ReviewEntry] = {}
    for entry, place in zip(entries, places, strict=False):
        if entry.id in earlier:
            unused = max(one.id for one in entries) + 1
            raise SofError(
                f"{place}: id = {entry.id} is used twice. Give this entry another, such as {unused}."
            )
        if entry.of is not None and (entry.of not in earlier or earlier[entry.of].of is not None):
            raise SofError(
                f"{place}: of = {entry.of} is not the id of a decision above it. Correct it, or remove this entry."
            )
        earlier[entry.id] = entry


def _entry_text(entry: ReviewEntry) -> str:
    given = entry.model_dump(exclude_none=True)
    last = ("reason", "by", "made")
    keys = ["id", *(key for key in given if key not in ("id", *last)), *last]
    lines = [f"# {_CONTROL.sub(' ', entry.words())}".encode(errors="replace").decode(), "[[decisions]]"]
    return "\n" + "\n".join(lines + [f"{key} = {_value_text(given[key])}" for key in keys]) + "\n"


def _value_text(value: Any) -> str:
    if isinstance(value, datetime):
        return re.sub(r"\.?0*\+00:00$", "Z", value.astimezone(UTC).isoformat(timespec="microseconds"))
    if isinstance(value, str):
        text = json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False)
        return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
    if isinstance(value, tuple) and isinstance(value[0], tuple):  # an outline: a corner a line
        items = "".join(f"{_value_text(item)},\n" for item in value)
        return "[\n" + re.sub(r"(?m)^(?=.)", "  ", items) + "]"
    return f"[{', '.join(map(repr, value))}]" if isinstance(value, tuple) else repr(value)
