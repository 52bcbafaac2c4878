"""One campaign under review. The file is the only record of decisions, so tabs and programs can share it."""

import secrets
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sof.campaign.inputs.measurements import Measurements, gather_measurements
from sof.campaign.load import load_campaign
from sof.campaign.outlines import outline_files
from sof.campaign.review_file import ReviewFile, read_review, save_review
from sof.errors import SofError
from sof.parallel.workers import LocalWorkers
from sof.processing.process import Progress, campaign_columns, process_campaign
from sof.processing.reviewed import Analysis, Reviewed
from sof.report.wording import sentence


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The survey at one moment. Each revision changes whenever what it stands for does."""

    reviewed: Reviewed
    unreviewed: Reviewed | None
    revision: str
    columns_revision: str
    is_complete: bool  # with the inversion


def _unseen(step: str, done: int, total: int) -> None:
    """Show no progress."""


class ReviewSession:
    """Safe to call from several threads. `progress` follows only the first reading."""

    def __init__(self, path: Path, library: Sequence[Path] = (), progress: Progress = _unseen) -> None:
        self._path, self._library, self._progress = path, library, progress
        self._working, self._writing = threading.RLock(), threading.Lock()
        self.reload()
        self._progress = _unseen

    def reload(self) -> None:
        """Read the campaign's files."""
        with self._working:
            campaign = load_campaign(self._path)
            review = read_review(campaign.folder)
            self._progress("Reading", 0, 1)
            measured = gather_measurements(campaign)
            stamps = {path: _stamp(path) for path in _watched(measured)}
            analysis = Analysis(
                measured,
                lambda clean_air: campaign_columns(
                    measured, self._library, "water", LocalWorkers(1), self._progress, clean_air
                ),
            )
            analysis.reviewed(review, quick=True)
            self._analysis, self._review, self._stamps = analysis, review, stamps
            self._reading = secrets.token_hex(4)

    def is_outdated(self) -> bool:
        """Say whether a file of the campaign has changed since it was read."""
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def revision(self) -> str:
        return self._revision_of(self._current_review())

    def current(self, *, complete: bool = False) -> Snapshot:
        return self._snapshot(self._current_review(), complete)

    def preview(self, decision: Mapping[str, Any]) -> Snapshot:
        """Return the survey as it would be after a decision, and save nothing."""
        before = self._current_review()
        return self._tried(before, before.with_entry({**decision, "by": "…", "reason": "…"}))

    def decide(self, decision: Mapping[str, Any], by: str, reason: str) -> Snapshot:
        """Return only once the decision is on disk. One that can't be applied is refused."""
        with self._working:
            while True:
                before = self._current_review()
                after = before.with_entry({**decision, "by": by, "reason": reason})
                snapshot = self._tried(before, after)
                if after is before or save_review(before, after):
                    self._review = after
                    return snapshot

    def write(self) -> Path:
        """Run `sof process` itself, and return its folder. The page never writes results that it did not show."""
        with self._writing:
            if self.is_outdated():
                raise SofError(
                    "The campaign's files have changed, so the results would not be those on this page. "
                    "Press Read again, look at the new numbers, and then write them."
                )
            return process_campaign(self._path, library=self._library).out

    def _current_review(self) -> ReviewFile:
        self._review = review = read_review(self._analysis.measured.campaign.folder, self._review)
        return review

    def _revision_of(self, review: ReviewFile) -> str:
        return f"{self._reading} {review.sha256}"

    def _tried(self, before: ReviewFile, after: ReviewFile) -> Snapshot:
        snapshot = self._snapshot(after, complete=False)
        is_new = after is not before and after.entries[-1].of is None
        if is_new and (problem := snapshot.reviewed.decisions[-1].problem):
            raise SofError(f"This can't be applied: {sentence(problem)}")
        return snapshot

    def _snapshot(self, review: ReviewFile, complete: bool) -> Snapshot:
        with self._working:
            clean_air = [(entry.start, entry.end) for entry in review.in_force if entry.action == "clean_air"]
            return Snapshot(
                self._analysis.reviewed(review, quick=not complete),
                self._analysis.unreviewed(quick=not complete),
                self._revision_of(review),
                f"{self._reading} {hash(tuple(clean_air))}",
                complete,
            )


def _watched(measured: Measurements) -> set[Path]:
    """Return the inputs, the run store's journal, and the folders in which new spectra would appear."""
    spectra = {getattr(entry.source, "path", None) for entry in measured.entries}
    folders = {path.parent for path in spectra if path} - {measured.campaign.folder}
    journals = {path.with_name(f"{path.name}-wal") for path in measured.files if path.suffix == ".sqlite"}
    return {*measured.files, *outline_files(measured.campaign), *folders, *journals}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    # Merely reading a run store may leave an empty journal.
    return (status.st_mtime_ns, status.st_size) if status.st_size or path.is_dir() else None
