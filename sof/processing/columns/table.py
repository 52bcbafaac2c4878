"""Makes the rows of columns.csv: from spectra, or from another instrument's table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from sof.campaign.inputs.column_tables import species_in
from sof.campaign.inputs.measurements import Measurements
from sof.campaign.settings import Campaign
from sof.campaign.settings.retrieval import RetrievalSettings
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry
from sof.library.holdings import ReferenceFile
from sof.library.library import Folders, Library
from sof.parallel import cache
from sof.parallel.workers import Workers
from sof.processing.columns.calibration import Calibration, load_calibration
from sof.processing.columns.detectors import with_detectors
from sof.processing.columns.fields import ColumnFields
from sof.processing.columns.fits import FitFinder
from sof.processing.columns.library import choose_library
from sof.processing.columns.notes import finding_notes, made_vertical
from sof.processing.columns.positions import positions_of
from sof.processing.columns.retrieve import CleanAir, Retrieval
from sof.processing.columns.sample import check_sample, sample_spectrum
from sof.processing.columns.setup import RetrievalSetup, required_settings, set_up_retrieval
from sof.retrieval import quality
from sof.retrieval.example import ExampleFit
from sof.retrieval.findings import Findings
from sof.retrieval.options import DriftMode
from sof.spectroscopy.spectrum import SIMULATED_MARK

_LEADING = (
    "time",
    "file",
    "latitude",
    "longitude",
    "sun_elevation_deg",
    "sun_azimuth_deg",
    "drift_cm1",
    "quality",
)


@dataclass(frozen=True, eq=False)
class Columns:
    """The table, and what it was made from. `reused` counts the spectra whose columns were already known."""

    table: pd.DataFrame
    species: Sequence[str]
    practice: bool = False
    simulated: bool = False
    notes: Sequence[str] = ()
    examples: Sequence[ExampleFit] = ()
    references: Sequence[ReferenceFile] = ()
    citations: Sequence[str] = ()
    files: dict[Path, str | None] = field(default_factory=dict)
    library_folders: Sequence[Path] = ()
    reused: int = 0
    findings: Findings = field(default_factory=Findings)
    fits: tuple[FitFinder, ...] = ()
    unused_clean_air: Mapping[CleanAir, str] = field(default_factory=dict)

    @property
    def library_folder(self) -> Path | None:
        return next(iter(self.library_folders), None)


def columns_from_table(campaign: Campaign, table: pd.DataFrame) -> Columns:
    """Another instrument may look anywhere, so the sun is given only where its table has it."""
    table = table.reindex(columns=[*_LEADING, *(name for name in table if name not in _LEADING)])
    table["file"] = table["file"].astype(object).fillna(campaign.settings.inputs.columns)
    table["quality"] = _with_gps_gaps(table["quality"].astype(object).fillna(quality.OK), table["latitude"])
    practice = "library" in table and bool((table.pop("library") == "practice").any())
    return Columns(
        table, campaign.settings.species or species_in(table), practice=practice, simulated=practice
    )


def columns_from_spectra(
    measured: Measurements,
    library_folders: Folders,
    drift: DriftMode,
    workers: Workers,
    progress: Callable[[int, int], None],
    clean_air: Sequence[CleanAir] = (),
) -> Columns:
    campaign, entries = measured.campaign, measured.entries
    instrument, air = required_settings(campaign)
    listed = np.array([not entry.problem for entry in entries])
    usable = [entry for entry in entries if not entry.problem]
    if not usable:
        raise SofError(
            f"None of the spectra of {campaign.folder} can be used. {entries[0].name}: {entries[0].problem}"
        )
    duration_s = np.array([entry.duration_s for entry in entries])
    time_s = np.array([entry.start_s for entry in entries]) + np.nan_to_num(duration_s) / 2
    sample_name, sample = sample_spectrum(usable)
    library = choose_library(campaign, library_folders, sample[0])
    calibration = load_calibration(campaign, library)
    setup, model_key = _cached_setup(campaign, library, calibration, drift)
    notes = check_sample(campaign, instrument, setup.model, sample_name, sample)
    model = with_detectors(setup.model, sample)
    model_key += repr((model.detectors, [band.name for band in model.drift_bands]))

    located = positions_of(campaign, air, time_s, measured.recorded_gps)
    notes += located.warnings + _drift_notes(drift)
    table = located.table.assign(file=[entry.name for entry in entries], duration_s=duration_s)
    elevation_deg = table["sun_elevation_deg"].to_numpy()[listed]
    retrieved = Retrieval(
        model,
        model_key,
        usable,
        located.air_masses[listed],
        practice=library.is_practice,
        marks_s=measured.reference_marks_s,
        clean_air=clean_air,
    ).run(workers, progress)
    column_fields = ColumnFields(model, library, calibration)
    fields = column_fields.without_empty(column_fields.of(retrieved.result, elevation_deg))
    findings = made_vertical(retrieved.findings, elevation_deg)
    table = table.join(
        pd.DataFrame(fields | {"reference": retrieved.reference_numbers}, index=table.index[listed])
    )
    for name in ("quality", *(f"{species}_quality" for species in campaign.settings.species)):
        table.loc[~listed, name] = [entry.problem for entry in entries if entry.problem]
        table[name] = _with_gps_gaps(table[name], table["latitude"].where(table["time"].notna(), 0))

    unused = [entry for entry in entries if entry.problem]
    files = (
        dict.fromkeys(calibration.files)
        | _paths(unused, [None] * len(unused))
        | _paths(usable, retrieved.digests)
    )
    trailing = ["duration_s", "altitude_m"]
    return Columns(
        table[[*_LEADING, *(name for name in table if name not in (*_LEADING, *trailing)), *trailing]],
        campaign.settings.species,
        practice=library.is_practice,
        simulated=SIMULATED_MARK in sample[0].comment,
        notes=[
            *notes,
            *finding_notes(findings, instrument),
            *retrieved.notes,
            *column_fields.notes(fields),
            *setup.notes,
        ],
        examples=retrieved.examples,
        references=setup.references,
        citations=calibration.citations,
        files=files,
        library_folders=library.folders,
        reused=retrieved.reused,
        findings=findings,
        fits=(retrieved.fits,),
        unused_clean_air=retrieved.unused_clean_air,
    )


def _paths(entries: Sequence[SpectrumEntry], digests: Sequence[str | None]) -> dict[Path, str | None]:
    """Map the spectra that are files to their digests. The run store is sealed as a whole."""
    paths = (getattr(entry.source, "path", None) for entry in entries)
    return {path: digest for path, digest in zip(paths, digests, strict=True) if path}


def _with_gps_gaps(qualities: pd.Series, latitude: pd.Series) -> list[str]:
    reasons = ["" if word == quality.OK else word for word in qualities.tolist()]
    quality.flag(reasons, latitude.isna().to_numpy(), quality.NO_POSITION)
    return [reason or quality.OK for reason in reasons]


def _cached_setup(
    campaign: Campaign, library: Library, calibration: Calibration, drift: DriftMode
) -> tuple[RetrievalSetup, str]:
    """Return the setup, and a key for all that columns depend on besides the spectra and the sun."""
    settings = campaign.settings.model_dump_json(include=set(RetrievalSettings.model_fields) - {"library"})
    settings += campaign.settings.plume.model_dump_json(include={"temperature_c", "depth_m"})
    model_key = cache.cache_key(settings, library.fingerprint, repr(calibration.line_shape), drift)
    # The setup's notes and references also name files.
    setup_key = cache.cache_key(
        model_key, repr([holding.file for holding in library.holdings]), repr(library.skipped)
    )
    if (setup := cache.load(setup_key)) is None:
        setup = set_up_retrieval(campaign, library, calibration.line_shape, drift)
        cache.forget_old_entries()
        cache.store(setup_key, setup)
    return setup, model_key


def _drift_notes(drift: DriftMode) -> list[str]:
    if drift == "water":
        return []
    return [f"Processed with --drift {drift}, which is meant for comparison and not for results."]
