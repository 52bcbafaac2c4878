"""Retrieves a block of successive spectra that share one reference. The vehicle and the desk both use it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sof.arrays import BoolArray, FloatArray
from sof.retrieval import quality
from sof.retrieval.alignment.drift import Aligner, Drift, choose_aligners
from sof.retrieval.alignment.segments import Scan, Segments, resampled
from sof.retrieval.clean_air import MIN_MEMBERS, scatter_below_zero
from sof.retrieval.example import ExampleFit
from sof.retrieval.findings import Findings
from sof.retrieval.fit import WindowFitter
from sof.retrieval.instrument.health import health_of
from sof.retrieval.judging import MISFIT, UNKNOWN_ABSORBER, WindowJudge
from sof.retrieval.model import RetrievalModel, Species
from sof.retrieval.reference import Reference, choose_reference
from sof.retrieval.windows import Aligned, BlockFit
from sof.spectroscopy.off_axis import WATER_PEAK_CM1

_BY_SPECTRUM = ("drift_cm1", "snr", "strength", "brightness_swing")
_BY_SPECIES = ("slant_mg_m2", "slant_err_mg_m2", "residual", "carbon_number")
_NAMED_SIGMAS = 5.0
_LIT_POINTS = 40  # a window with fewer in all is too coarse for its terms, and not too dark


@dataclass(frozen=True, eq=False)
class Prepared:
    """What was learnt from one block, with which further spectra can be fitted at once."""

    aligners: tuple[Aligner | None, ...]
    reference: Reference
    fitters: dict[int, WindowFitter]

    def with_gases(self, found: Sequence[str]) -> "Prepared":
        """Return the same with just these gases fitted beside the usual ones, where there is room for them."""
        fitters = {}
        for index, fitter in self.fitters.items():
            window = fitter.optics.window
            gases = tuple(dict.fromkeys([*window.always, *(gas for gas in found if gas in window.gases)]))
            fitters[index] = fitter.with_plan(gases=gases)
        return Prepared(self.aligners, self.reference.with_plans_of(fitters), fitters)


@dataclass(eq=False)
class BlockResult:
    """Arrays have a row a spectrum, and those from `slant_mg_m2` on have a column a species.

    `species_reasons` has a list for each species, in which a usable spectrum has an empty text.
    `systematic_mg_m2` holds slant errors by cause. `drifts` has an item a window, and `examples` the
    block's strongest plume in each: its strength, its row and its fit.
    """

    species_reasons: list[list[str]]
    drift_cm1: FloatArray
    snr: FloatArray
    strength: FloatArray
    brightness_swing: FloatArray
    slant_mg_m2: FloatArray
    slant_err_mg_m2: FloatArray
    residual: FloatArray
    carbon_number: FloatArray
    systematic_mg_m2: dict[str, FloatArray]
    reference: Reference | None = None
    drifts: Sequence[Drift] = ()
    notes: list[str] = field(default_factory=list)
    examples: list[tuple[float, int, ExampleFit]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def empty(cls, reasons: list[str], species: int) -> "BlockResult":
        def table() -> FloatArray:
            return np.full((len(reasons), species), np.nan)

        arrays = [*(np.full(len(reasons), np.nan) for _ in _BY_SPECTRUM), *(table() for _ in _BY_SPECIES)]
        systematic = {cause: table() for cause in (UNKNOWN_ABSORBER, MISFIT)}
        return cls([list(reasons) for _ in range(species)], *arrays, systematic)  # type: ignore[arg-type,call-arg]

    @classmethod
    def joined(cls, parts: Sequence["BlockResult"]) -> "BlockResult":
        """Return the rows and notes of all."""
        result = cls.empty([], len(parts[0].species_reasons))
        for name in (*_BY_SPECTRUM, *_BY_SPECIES):
            setattr(result, name, np.concatenate([getattr(part, name) for part in parts]))
        for cause in result.systematic_mg_m2:
            result.systematic_mg_m2[cause] = np.concatenate([part.systematic_mg_m2[cause] for part in parts])
        for index, reasons in enumerate(result.species_reasons):
            reasons += [reason for part in parts for reason in part.species_reasons[index]]
        result.notes = list(dict.fromkeys(note for part in parts for note in part.notes))
        return result

    @property
    def reasons(self) -> list[str]:
        """Each spectrum's reasons, of whichever species."""
        return [quality.combined(row) if any(row) else "" for row in zip(*self.species_reasons, strict=True)]


def retrieve_block(
    model: RetrievalModel,
    scans: Iterable[Scan],
    air_masses: FloatArray,
    given: Prepared | Reference | None = None,
    *,
    all_clean: bool = False,
    search: bool = False,
) -> tuple[BlockResult, Prepared | None]:
    """Retrieve slant columns against the `given` reference, or else against one from the block's clean air.

    With `all_clean`, the whole block is taken as clean air. With `Prepared`, further gases are looked
    for only if `search` says so.
    """
    segments = Segments(scans, model.bands, model.detectors)
    result = BlockResult.empty([""] * len(segments), len(model.species))
    result.strength[:], result.brightness_swing[:] = segments.strengths, segments.brightness_swings
    reasons = [segments.problems(window.band) for window in model.windows]
    prepared = _retrieve(model, segments, air_masses, given, reasons, result, all_clean, search)
    for species, own in zip(model.species, result.species_reasons, strict=True):
        for row, reason in enumerate(reasons[species.window]):
            if reason:
                own[row] = quality.combined([reason, own[row]])
    return result, prepared


def aligned_windows(
    model: RetrievalModel, segments: Segments, drifts: Sequence[Drift], usable: dict[int, BoolArray]
) -> dict[int, Aligned]:
    """Undo the drift in each window that `usable` has."""
    block = {}
    for index, rows in usable.items():
        band, drift = model.windows[index].band, drifts[index]
        spectra = resampled(segments.curves(band), band.grid, drift.stretch, drift.shift_cm1)
        block[index] = Aligned(spectra, np.nan_to_num(segments.level(band)), rows)
    return block


def _retrieve(
    model: RetrievalModel,
    segments: Segments,
    air_masses: FloatArray,
    given: Prepared | Reference | None,
    reasons: list[list[str]],
    result: BlockResult,
    all_clean: bool,
    search: bool,
) -> Prepared | None:
    """Fill in `result`, and the `reasons` that hold for all species of a window."""
    reference = given.reference if isinstance(given, Prepared) else given
    bright = _screen(model, segments, reference, reasons)
    if not bright.any():
        return None
    if isinstance(given, Prepared):
        aligners = given.aligners
    else:
        aligners, result.notes = choose_aligners(model, segments, bright, float(air_masses.mean()))
    result.drifts = drifts = _drifts(model, segments, aligners)
    for window_reasons, drift in zip(reasons, drifts, strict=True):
        quality.flag(window_reasons, quality.unflagged(window_reasons) & ~drift.found, quality.NO_DRIFT)
    usable = {index: quality.unflagged(texts) for index, texts in enumerate(reasons)}
    # The window nearest to the water peak gives the drift that is quoted.
    nearest = min(
        usable,
        key=lambda index: (
            not usable[index].any(),
            abs(model.windows[index].band.centre_cm1 - WATER_PEAK_CM1),
        ),
    )
    band, found = model.windows[nearest].band, bright & drifts[nearest].found
    result.drift_cm1[found] = drifts[nearest].at_water_peak_cm1(band)[found]

    members = np.zeros(len(segments), bool)
    if reference is None:
        most = max(rows.sum() for rows in usable.values())
        able = {index: rows for index, rows in usable.items() if rows.sum() >= max(MIN_MEMBERS, most / 2)}
        common = np.all(list(able.values()), axis=0)
        if not able or common.sum() < MIN_MEMBERS:
            _flag_unfitted(usable, (), reasons, quality.NO_REFERENCE)
            return None
        _flag_unfitted(usable, able, reasons, quality.NO_REFERENCE)
        block = aligned_windows(model, segments, drifts, able)
        reference, fitted, members = choose_reference(model, block, common, air_masses, all_clean=all_clean)
        for index in set(able) - set(fitted.fitters):
            window = model.windows[index].band
            coarse = window.inside.sum() < _LIT_POINTS
            quality.flag(
                reasons[index],
                usable[index],
                quality.UNRESOLVED if coarse else f"{quality.LOW_SIGNAL} in {window.name}",
            )
        if not fitted.fitters:
            return None
        result.findings = Findings(health=(health_of(fitted, reference, members),))
    else:
        fitters = given.fitters if isinstance(given, Prepared) else reference.fitters(model)
        _flag_unfitted(usable, fitters, reasons, quality.NO_REFERENCE)
        fitted = BlockFit(
            model, fitters, aligned_windows(model, segments, drifts, {one: usable[one] for one in fitters})
        )
        if search or not isinstance(given, Prepared):
            fitted = fitted.with_gases_found({index: one.clean for index, one in reference.windows.items()})
            reference = reference.with_plans_of(fitted.fitters)

    fitted.refine_thick()
    result.reference = reference
    if (
        nearest in fitted.fits and band.low_cm1 < WATER_PEAK_CM1 < band.high_cm1
    ):  # the same lines and many more
        left_points = fitted.fits[nearest].terms[:, fitted.fitters[nearest].places["shift"]].sum(axis=1)
        result.drift_cm1 += (
            left_points * usable[nearest] * band.grid.step_cm1 * WATER_PEAK_CM1 / band.centre_cm1
        )
    _tabulate(fitted, reference, members, air_masses, result)
    result.slant_mg_m2 -= reference.background_mg_m2(air_masses)
    result.slant_err_mg_m2 *= reference.error_factor
    result.slant_err_mg_m2 *= scatter_below_zero(result.slant_mg_m2 / result.slant_err_mg_m2)
    if not isinstance(given, Prepared):
        result.examples = _examples(fitted, result)
    return Prepared(aligners, reference, fitted.fitters)


def _flag_unfitted(
    usable: dict[int, BoolArray], fitted: Iterable[int], reasons: list[list[str]], why: str
) -> None:
    for index in set(usable) - set(fitted):
        quality.flag(reasons[index], usable[index], why)


def _screen(
    model: RetrievalModel, segments: Segments, reference: Reference | None, reasons: list[list[str]]
) -> BoolArray:
    """Flag what needs no fit to be seen, and return which spectra have sun in them."""
    levels = [segments.level(window.band) for window in model.windows]
    brightness = np.zeros(len(segments))
    for index, level in enumerate(levels):
        quality.flag(reasons[index], quality.unflagged(reasons[index]) & np.isnan(level), quality.NOT_NUMBERS)
        known = level[np.isfinite(level)]
        if reference is None:
            sunny = np.quantile(known, 0.9) if len(known) else 0.0
        else:
            sunny = reference.windows[index].clean.level if index in reference.windows else 0.0
        if sunny > 0:
            brightness = np.fmax(brightness, level / sunny)
    bright = brightness > model.limits.min_brightness
    for window, level, texts in zip(model.windows, levels, reasons, strict=True):
        quality.flag(texts, np.isfinite(level) & ~bright, quality.SHADE)
        quality.flag(texts, bright & (level <= 0), f"{quality.LOW_SIGNAL} in {window.band.name}")
        quality.flag(texts, bright & segments.clipped(window.band), quality.SATURATION)
    return bright


def _drifts(model: RetrievalModel, segments: Segments, aligners: Sequence[Aligner | None]) -> list[Drift]:
    measured = {
        aligner: aligner.measure(list(segments.curves(aligner.band)), len(segments))
        for aligner in set(aligners)
        if aligner is not None
    }
    unmeasured = Drift.zero(len(segments), found=model.drift_mode == "none")
    return [unmeasured if aligner is None else measured[aligner] for aligner in aligners]


def _tabulate(
    fitted: BlockFit, reference: Reference, members: BoolArray, air_masses: FloatArray, result: BlockResult
) -> None:
    model, findings = fitted.model, [result.findings]
    sightings = []
    for window, fit in fitted.fits.items():
        judged = WindowJudge(fitted, window, reference, members, air_masses).judge()
        rows, species = fitted.block[window].usable, model.species_in(window)
        cells = np.ix_(np.flatnonzero(rows), np.array(species))
        result.slant_mg_m2[cells], result.slant_err_mg_m2[cells] = judged.columns[rows], judged.errors[rows]
        result.residual[cells] = fit.noise[rows, None]
        result.snr[rows] = np.fmax(result.snr, 1 / fit.noise)[rows]
        for cause, errors in judged.systematic.items():
            result.systematic_mg_m2[cause][cells] = errors[rows]
        for place, index in enumerate(species):
            for reason, which in judged.faults.items():
                quality.flag(result.species_reasons[index], rows & which[:, place], reason)
            if model.species[index].is_mixture:
                clear = rows & (judged.columns[:, place] > 20 * judged.errors[:, place])
                gases = fitted.fitters[window].gases
                result.carbon_number[clear, index] = _carbon_number(
                    model.species[index], gases, fit.columns[clear]
                )
        sightings += judged.found_gases
        findings.append(Findings(unknown_absorbers=tuple(judged.unknown_absorbers), excess_k=judged.excess_k))
    # The window that measures a gas best decides, so that a chance likeness in another names nothing.
    best = {gas.gas: gas for gas in sorted(sightings, key=lambda gas: -gas.error_mg_m2)}
    named = tuple(gas for gas in best.values() if gas.sigmas > _NAMED_SIGMAS and gas.peak_mg_m2 > 0)
    result.findings = Findings.joined([*findings, Findings(named)])


def _carbon_number(species: Species, gases: Sequence[str], columns: FloatArray) -> FloatArray:
    mol_per_g, carbon_atoms = np.transpose([species.parts.get(gas, (0.0, 0)) for gas in gases])
    moles = columns @ mol_per_g
    return columns @ (mol_per_g * carbon_atoms) / np.where(moles > 0, moles, np.nan)


def _examples(fitted: BlockFit, result: BlockResult) -> list[tuple[float, int, ExampleFit]]:
    examples = []
    for window, fit in fitted.fits.items():
        species = fitted.model.species_in(window)
        good = np.any([quality.unflagged(result.species_reasons[index]) for index in species], axis=0)
        strength = np.where(good, fit.depth / fit.noise, -np.inf)
        row = int(strength.argmax())
        examples.append((float(strength[row]), row, fitted.example(window, row)))
    return examples
