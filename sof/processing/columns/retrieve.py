"""Retrieves all of a campaign's spectra, block by block, reusing each block whose inputs are unchanged."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.errors import SofError
from sof.flux.times import span_text
from sof.formats.spectra.entries import SpectrumEntry
from sof.parallel import cache
from sof.parallel.workers import Workers
from sof.processing.columns.block_task import BlockOutcome, BlockTask, digest_of, run_block
from sof.processing.columns.fits import FitFinder, FittedBlock
from sof.retrieval import quality
from sof.retrieval.block import BlockResult
from sof.retrieval.clean_air import MIN_MEMBERS
from sof.retrieval.example import ExampleFit
from sof.retrieval.findings import Findings, FoundGas, UnknownAbsorber
from sof.retrieval.model import RetrievalModel
from sof.retrieval.reference import Reference
from sof.retrieval.renewal import choose_lenders, plan_blocks

_FEW_MEMBERS = 5
_Sighting = TypeVar("_Sighting", FoundGas, UnknownAbsorber)


@dataclass(frozen=True)
class CleanAir:
    """The spectra from `start_s` to `end_s` are declared clean, and make a reference. Times are POSIX.

    It serves the blocks that have a spectrum within `serves_s`, which by default is that same range.
    """

    start_s: float
    end_s: float
    serves_s: tuple[float, float] | None = None

    @property
    def text(self) -> str:
        return span_text(self.start_s, self.end_s)


@dataclass(frozen=True, eq=False)
class Retrieved:
    """`result`, `digests` and `reference_numbers` have an item a spectrum. `reused` counts spectra.

    In `findings`, columns are still slant, and a `row` counts among all spectra.
    """

    result: BlockResult
    digests: list[str | None]
    reference_numbers: IntArray
    examples: list[ExampleFit]
    findings: Findings
    fits: FitFinder
    unused_clean_air: dict[CleanAir, str]
    notes: list[str]
    reused: int


@dataclass(frozen=True, eq=False)
class _Job:
    """Some spectra to fit against a `borrowed` reference, whose origin `lender_key` names, or their own."""

    rows: slice
    borrowed: Reference | None = None
    lender_key: str = ""
    all_clean: bool = False


class Retrieval:
    """`entries` are in time order. `model_key` stands for everything that the model was built from."""

    def __init__(
        self,
        model: RetrievalModel,
        model_key: str,
        entries: Sequence[SpectrumEntry],
        air_masses: FloatArray,
        *,
        practice: bool,
        marks_s: Sequence[float] = (),
        clean_air: Sequence[CleanAir] = (),
    ) -> None:
        self._model, self._model_key, self._entries = model, model_key, entries
        self._air_masses, self._practice, self._clean_air = air_masses, practice, clean_air
        self._time_s = np.array([entry.start_s for entry in entries])
        self._middle_s = self._time_s + np.nan_to_num([entry.duration_s / 2 for entry in entries])
        self._blocks = plan_blocks(self._time_s, air_masses, marks_s)
        self._outcomes: dict[int, BlockOutcome] = {}
        self._notes: list[str] = []
        self._unused: dict[CleanAir, str] = {}
        self._reused = 0

    def run(self, workers: Workers, progress: Callable[[int, int], None]) -> Retrieved:
        own = {block: _Job(rows) for block, rows in enumerate(self._blocks)}
        self._outcomes = self._run_jobs(own, workers, progress)
        reused = self._reused
        health = [
            replace(one, time_s=float(self._middle_s[rows].mean()))
            for block, rows in enumerate(self._blocks)
            for one in self._outcomes[block].result.findings.health
        ]
        declared = self._use_declared_air(workers)
        lenders = self._lend_references(workers, declared) | declared
        outcomes = [self._outcomes[block] for block in own]
        results = [outcome.result for outcome in outcomes]
        result = BlockResult.joined(results)
        fitted = [
            FittedBlock(rows, one.reference, one.drifts)
            for rows, one in zip(self._blocks, results, strict=True)
        ]
        return Retrieved(
            result,
            [digest for outcome in outcomes for digest in outcome.digests],
            np.repeat([lenders.get(block, block) + 1 for block in own], [len(one.snr) for one in results]),
            self._examples(outcomes),
            replace(Findings.joined(map(self._placed, self._blocks, results)), health=tuple(health)),
            FitFinder(self._model, self._entries, self._middle_s, fitted, self._practice),
            self._unused,
            result.notes + self._notes,
            reused,
        )

    def _run_jobs(
        self,
        jobs: Mapping[int, _Job],
        workers: Workers,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> dict[int, BlockOutcome]:
        """Run these, and store each as it ends."""
        names, keys = list(jobs), [self._key(job) for job in jobs.values()]
        stored: list[BlockOutcome | None] = [cache.load(key) for key in keys]
        tasks = [
            BlockTask(
                [entry.source for entry in self._entries[job.rows]],
                self._air_masses[job.rows],
                self._practice,
                job.borrowed,
                known.digests if known else None,
                job.all_clean,
            )
            for job, known in zip(jobs.values(), stored, strict=True)
        ]
        outcomes, done = {}, 0
        for number, fresh in workers.run(run_block, self._model, tasks):
            outcome = fresh or stored[number]
            assert outcome is not None
            self._check_reach(jobs[names[number]].rows, outcome)
            if fresh:
                cache.store(keys[number], fresh)
            else:
                self._reused += len(outcome.digests)
            outcomes[names[number]] = outcome
            done += len(outcome.digests)
            progress(done, len(self._entries))
        return outcomes

    def _key(self, job: _Job) -> str:
        spectra = "\n".join(f"{entry.name} {entry.source.recipe()}" for entry in self._entries[job.rows])
        air_masses = self._air_masses[job.rows].tobytes()
        return cache.cache_key(self._model_key, spectra, air_masses, job.lender_key, str(job.all_clean))

    def _borrowing(self, block: int, lender: _Job, outcome: BlockOutcome) -> _Job:
        return _Job(self._blocks[block], outcome.result.reference, f"{self._key(lender)} {outcome.digests}")

    def _rows_between(self, start_s: float, end_s: float) -> slice:
        first, stop = np.searchsorted(self._middle_s, [start_s - 1e-3, end_s + 1e-3]).tolist()
        return slice(first, stop)

    def _use_declared_air(self, workers: Workers) -> dict[int, int]:
        """Fit the blocks that declared clean air serves against it, and return its number for each.

        Those numbers follow the blocks' own. Of two that serve a block, the later in the list counts.
        """
        spans = [self._rows_between(air.start_s, air.end_s) for air in self._clean_air]
        sources = {
            number: _Job(rows, all_clean=True) for number, rows in enumerate(spans) if rows.stop > rows.start
        }
        made = self._run_jobs(sources, workers)
        jobs, numbers = {}, {}
        for number, air in enumerate(self._clean_air):
            if number not in made or made[number].result.reference is None:
                self._unused[air] = f"it has fewer than {MIN_MEMBERS} usable spectra"
                continue
            served = self._rows_between(*(air.serves_s or (air.start_s, air.end_s)))
            for block, rows in enumerate(self._blocks):
                if max(rows.start, served.start) < min(rows.stop, served.stop):
                    jobs[block], numbers[block] = (
                        self._borrowing(block, sources[number], made[number]),
                        number,
                    )
        self._outcomes |= self._run_jobs(jobs, workers)
        for block, number in numbers.items():
            self._note(
                block, f"use the clean air declared at {self._clean_air[number].text} as their reference"
            )
        return {block: len(self._blocks) + number for block, number in numbers.items()}

    def _placed(self, rows: slice, result: BlockResult) -> Findings:
        def placed(one: _Sighting) -> _Sighting:
            return replace(one, row=rows.start + one.row, file=self._entries[rows.start + one.row].name)

        findings = result.findings
        gases, absorbers = map(placed, findings.found_gases), map(placed, findings.unknown_absorbers)
        return replace(findings, found_gases=tuple(gases), unknown_absorbers=tuple(absorbers))

    def _check_reach(self, rows: slice, outcome: BlockOutcome) -> None:
        """A spectrum that only a worker can't find is not missing."""
        for entry, digest in zip(self._entries[rows], outcome.digests, strict=True):
            if digest is None and digest_of(entry.source) is not None:
                raise SofError(
                    f"A worker could not read {entry.name}, which can be read here. "
                    "Every worker needs the campaign's files at the same path as this machine."
                )

    def _lend_references(self, workers: Workers, settled: Collection[int]) -> dict[int, int]:
        """Fit each block that lacks clean air again with a neighbour's reference, and return who lent to whom."""
        references = [
            None if block in settled else self._outcomes[block].result.reference
            for block in range(len(self._blocks))
        ]
        wanted = choose_lenders(
            self._model,
            references,
            np.array([self._time_s[block].mean() for block in self._blocks]),
            np.array([self._air_masses[block].mean() for block in self._blocks]),
        )
        offered = {
            block: lender for block, lender in wanted.items() if lender is not None and block not in settled
        }
        jobs = {
            block: self._borrowing(block, _Job(self._blocks[lender]), self._outcomes[lender])
            for block, lender in offered.items()
        }
        again = self._run_jobs(jobs, workers)
        lent = {}
        for block, reference in enumerate(references):
            if block in settled:
                continue
            if block in again and self._suits(again[block].result, self._outcomes[block].result):
                self._outcomes[block], lent[block] = again[block], offered[block]
                if reference:
                    self._note(
                        block, f"found no clean air, so they use the reference of {self._span(lent[block])}"
                    )
            elif reference and block in wanted:
                self._note(block, "have a reference with more gas in it than those before or after, and no other "
                           "reference fits them: their columns may all be too low by one amount")  # fmt: skip
            elif reference and reference.members < _FEW_MEMBERS:
                self._note(
                    block,
                    f"have a reference of only {reference.members} spectra, whose noise offsets them all",
                )
        return lent

    @staticmethod
    def _suits(borrowed: BlockResult, own: BlockResult) -> bool:
        """A borrowed reference may show that a block was all in shade, but must not cost it its spectra."""
        if own.reference is None:
            return True
        lost = np.count_nonzero(quality.unflagged(own.reasons) & ~quality.unflagged(borrowed.reasons))
        shaded = sum(quality.SHADE in reason for reason in borrowed.reasons)
        return bool(lost - shaded <= 0.2 * len(own.snr))

    def _span(self, block: int) -> str:
        entries = self._entries[self._blocks[block]]
        return f"{entries[0].name} to {entries[-1].name}"

    def _note(self, block: int, text: str) -> None:
        self._notes.append(f"The spectra {self._span(block)} {text}.")

    def _examples(self, outcomes: Sequence[BlockOutcome]) -> list[ExampleFit]:
        """Return the fit of the strongest plume in each window."""
        best: dict[str, tuple[float, ExampleFit]] = {}
        for rows, outcome in zip(self._blocks, outcomes, strict=True):
            for strength, row, example in outcome.result.examples:
                if strength > best.get(example.window, (-np.inf,))[0]:
                    best[example.window] = (
                        strength,
                        replace(example, file=self._entries[rows.start + row].name),
                    )
        return [example for _, example in best.values()]
