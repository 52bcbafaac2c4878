"""One block of spectra as a unit of work, which any process or machine can do."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumSource
from sof.processing.columns.detectors import wanted_parts
from sof.retrieval.alignment.segments import Scan
from sof.retrieval.block import BlockResult, retrieve_block
from sof.retrieval.model import RetrievalModel
from sof.retrieval.reference import Reference
from sof.spectroscopy.spectrum import PRACTICE_MARK, Spectrum


@dataclass(frozen=True, eq=False)
class BlockTask:
    """`known_digests` are those of the spectra from which a stored result was made."""

    sources: list[SpectrumSource]
    air_masses: FloatArray
    practice: bool
    borrowed: Reference | None = None
    known_digests: list[str | None] | None = None
    all_clean: bool = False


@dataclass(frozen=True, eq=False)
class BlockOutcome:
    """`digests` has each spectrum's SHA-256, or None where it is missing."""

    digests: list[str | None]
    result: BlockResult


def run_block(model: RetrievalModel, task: BlockTask) -> BlockOutcome | None:
    """Retrieve the block, or return None if its spectra are still the known ones."""
    if task.known_digests is not None and all(
        digest_of(source) == known for source, known in zip(task.sources, task.known_digests, strict=True)
    ):
        return None
    digests: list[str | None] = []
    try:
        scans = read_scans(model, task.sources, task.practice, digests)
        result, _ = retrieve_block(model, scans, task.air_masses, task.borrowed, all_clean=task.all_clean)
    except np.linalg.LinAlgError:
        result = BlockResult.empty(["poor fit: it has no solution"] * len(task.sources), len(model.species))
    return BlockOutcome(digests, result)


def digest_of(source: SpectrumSource) -> str | None:
    try:
        return hashlib.sha256(source.raw()).hexdigest()
    except SofError:
        return None


def suited_to_library(spectra: Mapping[int, Spectrum], practice: bool) -> Scan:
    """Return one measurement's spectra, or the reason why the library must not be used on them."""
    if all((PRACTICE_MARK in spectrum.comment) == practice for spectrum in spectra.values()):
        return spectra
    if practice:
        return "not simulated, so the practice library is refused: put it in a campaign of real spectra"
    return "simulated with the practice library, so real references can't fit it"


def read_scans(
    model: RetrievalModel, sources: Iterable[SpectrumSource], practice: bool, digests: list[str | None]
) -> Iterator[Scan]:
    """Decode no more of each than the model needs, and append its digest."""
    parts = wanted_parts(model)
    for source in sources:
        digests.append(None)
        try:
            raw = source.raw()
            digests[-1] = hashlib.sha256(raw).hexdigest()
            yield suited_to_library({part.detector: source.decode(raw, part) for part in parts}, practice)
        except SofError as error:
            path = getattr(source, "path", None)  # a row must read the same wherever the campaign is kept
            cause = str(error).replace(str(path), path.name) if path else str(error)
            yield f"{'unreadable' if digests[-1] else 'missing'}: {cause}"
