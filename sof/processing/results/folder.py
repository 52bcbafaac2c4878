"""Puts new results in place of the old ones, all or none, and touches nothing else in the folder."""

import os
import random
import shutil
import sqlite3
import stat
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sof.errors import SofError
from sof.processing.results.manifest import MANIFEST_NAME, output_names, read_manifest
from sof.store.lock import holding, is_held

_STAGING_PREFIX = ".sof-unfinished-"
_LOCK, _TURN = "lock", "moving"
_STARTS_WITHIN_S = 60.0


def default_results_folder(campaign_folder: Path) -> Path:
    """Return CAMPAIGN/results, or a folder in the current one if the campaign is read-only."""
    writable = os.access(campaign_folder, os.W_OK) and campaign_folder.stat().st_mode & stat.S_IWUSR
    return campaign_folder / "results" if writable else Path(f"{campaign_folder.resolve().name}-results")


def check_results_folder(out: Path) -> None:
    """Refuse before the work, not after it."""
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise SofError(
            f"Results can't be written to {out}: {existing} is not a writable folder. Give another with --out."
        )


@contextmanager
def staged_results(out: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield an empty folder, whose files move to `out` if the block succeeds."""
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    for abandoned in filter(_is_abandoned, out.glob(f"{_STAGING_PREFIX}*")):
        shutil.rmtree(abandoned, ignore_errors=True)
    # Not mkdtemp: on Windows only its owner may read what is made in there, even after it has been moved.
    staging = out / f"{_STAGING_PREFIX}{uuid.uuid4().hex[:12]}"
    staging.mkdir(parents=True)
    sign_of_life = ExitStack()
    try:
        with suppress(sqlite3.Error):  # some shares have no locks
            sign_of_life.enter_context(holding(staging / _LOCK, wait_s=10))
        (staging / "new").mkdir()
        yield staging / "new"
        _await_turn(staging)
        new = [*output_names(staging / "new"), MANIFEST_NAME]
        old = [
            name
            for name in dict.fromkeys([MANIFEST_NAME, *_earlier_outputs(out), *new])
            if (out / name).is_file()
        ]
        _refuse_to_replace_inputs([out / name for name in old], inputs)
        # The manifest leaves first and arrives last, so a folder that a crash left mixed never verifies.
        moves = [(out / name, staging / "old" / name) for name in old]
        _move_all(moves + [(staging / "new" / name, out / name) for name in new])
    finally:
        sign_of_life.close()
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):  # they are empty only after a failure
            for folder in made:
                folder.rmdir()


def _is_abandoned(staging: Path) -> bool:
    """A run holds its lock from before it makes anything else."""
    try:
        has_begun = any(path.name != _LOCK for path in staging.iterdir())
        is_old = time.time() - staging.stat().st_mtime > _STARTS_WITHIN_S
    except OSError:
        return False
    return (has_begun or is_old) and not is_held(staging / _LOCK)


def _await_turn(staging: Path) -> None:
    """Runs move their results in one at a time. Two that ask at the same moment both stand back and try again."""
    while True:
        (staging / _TURN).touch()
        others = set(staging.parent.glob(f"{_STAGING_PREFIX}*")) - {staging}
        if not any((other / _TURN).exists() and is_held(other / _LOCK) for other in others):
            return
        (staging / _TURN).unlink()
        time.sleep(random.SystemRandom().uniform(0.02, 0.2))


def _earlier_outputs(out: Path) -> list[str]:
    with suppress(SofError):
        return [
            name
            for name in read_manifest(out).outputs
            if (out / name).resolve().is_relative_to(out.resolve())
        ]
    return []


def _refuse_to_replace_inputs(replaced: list[Path], inputs: Iterable[Path]) -> None:
    by_name = {path.name.casefold(): path for path in replaced}
    for path in inputs:
        if (same_name := by_name.get(path.name.casefold())) and path.exists() and path.samefile(same_name):
            raise SofError(f"The results would overwrite the input {path}. Give another folder with --out.")


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException as error:
        for origin, moved in reversed(done):
            moved.replace(origin)
        if isinstance(error, OSError):
            raise SofError(
                f"{source.name} could not be replaced ({error.strerror}). Close it in any other program and run "
                "again. The earlier results are unchanged."
            ) from None
        raise
