"""Puts new results in place of the old ones, all or none, and touches nothing else in the folder."""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sof.errors import SofError
from sof.processing.results.manifest import MANIFEST_NAME, output_names, read_manifest

_STAGING_PREFIX = ".sof-unfinished-"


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
    out.mkdir(parents=True, exist_ok=True)
    for abandoned in out.glob(f"{_STAGING_PREFIX}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    staging = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=out))
    try:
        (staging / "new").mkdir()
        yield staging / "new"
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
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):  # they are empty only after a failure
            for folder in made:
                folder.rmdir()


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
