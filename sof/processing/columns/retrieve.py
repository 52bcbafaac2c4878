"""Retrieves all of a campaign's spectra, block by block, reusing each block whose inputs are unchanged."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sof.arrays import FloatArray, IntArray
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry
from sof.parallel import cache
from sof.parallel.workers import Workers
from sof.processing.columns.block_task import BlockOutcome, BlockTask, digest_of, run_block
from sof.processing.columns.fields import joined_results
from sof.retrieval import quality
from sof.retrieval.block import BlockResult
from sof.retrieval.example import ExampleFit
from sof.retrieval.model import RetrievalModel
from sof.retrieval.renewal import choose_lenders, plan_blocks

_FEW_MEMBERS = 5


@dataclass(frozen=True, eq=False)
class Retrieved:
    """`result`, `digests` and `reference_numbers` have an item a spectrum. `reused` counts spectra."""

    result: BlockResult
    digests: list[str | None]
    reference_numbers: IntArray
    examples: list[ExampleFit]
    notes: list[str]
    reused: int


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
    ) -> None:
        self._model, self._model_key, self._entries = model, model_key, entries
        self._air_masses, self._practice = air_masses, practice
        self._time_s = np.array([entry.start_s for entry in entries])
        self._blocks = plan_blocks(self._time_s, air_masses, marks_s)
        self._outcomes: dict[int, BlockOutcome] = {}
        self._notes: list[str] = []
        self._reused = 0

    def run(self, workers: Workers, progress: Callable[[int, int], None]) -> Retrieved:
        self._outcomes = self._run_blocks(dict.fromkeys(range(len(self._blocks))), workers, progress)
        reused = self._reused
        lenders = self._lend_references(workers)
        outcomes = [self._outcomes[block] for block in range(len(self._blocks))]
        sizes = [block.stop - block.start for block in self._blocks]
        result = joined_results([outcome.result for outcome in outcomes])
        return Retrieved(
            result,
            [digest for outcome in outcomes for digest in outcome.digests],
            np.repeat([lenders.get(block, block) + 1 for block in range(len(sizes))], sizes),
            self._examples(outcomes),
            result.notes + self._notes,
            reused,
        )

    def _run_blocks(
        self, lenders: Mapping[int, int | None], workers: Workers, progress: Callable[[int, int], None]
    ) -> dict[int, BlockOutcome]:
        """Run these blocks, each with its own reference or its lender's, and store each as it ends."""
        blocks = list(lenders)
        keys = [self._key(block, lender) for block, lender in lenders.items()]
        stored: list[BlockOutcome | None] = [cache.load(key) for key in keys]
        tasks = [
            BlockTask(
                [entry.source for entry in self._entries[self._blocks[block]]],
                self._air_masses[self._blocks[block]],
                self._practice,
                None if lender is None else self._outcomes[lender].result.reference,
                known.digests if known else None,
            )
            for (block, lender), known in zip(lenders.items(), stored, strict=True)
        ]
        outcomes, done = {}, 0
        for number, fresh in workers.run(run_block, self._model, tasks):
            outcome = fresh or stored[number]
            assert outcome is not None
            self._check_reach(blocks[number], outcome)
            if fresh:
                cache.store(keys[number], fresh)
            else:
                self._reused += len(outcome.digests)
            outcomes[blocks[number]] = outcome
            done += len(outcome.digests)
            progress(done, len(self._entries))
        return outcomes

    def _key(self, block: int, lender: int | None) -> str:
        rows = self._blocks[block]
        spectra = "\n".join(f"{entry.name} {entry.source.recipe()}" for entry in self._entries[rows])
        borrowed = "" if lender is None else f"{self._key(lender, None)} {self._outcomes[lender].digests}"
        return cache.cache_key(self._model_key, spectra, self._air_masses[rows].tobytes(), borrowed)

    def _check_reach(self, block: int, outcome: BlockOutcome) -> None:
        """A spectrum that only a worker can't find is not missing."""
        for entry, digest in zip(self._entries[self._blocks[block]], outcome.digests, strict=True):
            if digest is None and digest_of(entry.source) is not None:
                raise SofError(
                    f"A worker could not read {entry.name}, which can be read here. "
                    "Every worker needs the campaign's files at the same path as this machine."
                )

    def _lend_references(self, workers: Workers) -> dict[int, int]:
        """Fit each block that lacks clean air again with a neighbour's reference, and return who lent to whom."""
        references = [self._outcomes[block].result.reference for block in range(len(self._blocks))]
        wanted = choose_lenders(
            self._model,
            references,
            np.array([self._time_s[block].mean() for block in self._blocks]),
            np.array([self._air_masses[block].mean() for block in self._blocks]),
        )
        offered = {block: lender for block, lender in wanted.items() if lender is not None}
        again = self._run_blocks(offered, workers, lambda done, total: None)
        lent = {}
        for block, reference in enumerate(references):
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
        """A borrowed reference may show that a block was all in shade, but must not make its fits poor."""
        poor = [sum(quality.POOR_FIT in reason for reason in result.reasons) for result in (borrowed, own)]
        return poor[0] <= poor[1] + 0.1 * len(own.reasons) or own.reference is None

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
