"""What a campaign measured, gathered from the files that campaign.toml names and from the run store."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from sof.campaign.inputs.files import input_files, load_columns, load_winds, spectrum_entries
from sof.campaign.inputs.recorded import StoredInputs, read_store
from sof.campaign.inputs.recorded.periods import Period
from sof.campaign.settings import Campaign
from sof.campaign.unused import unused_settings
from sof.errors import SofError
from sof.formats.spectra.entries import SpectrumEntry


@dataclass(eq=False)
class Measurements:
    """Either `entries` or another instrument's `columns`. `files` maps each other input to its hash, if known."""

    campaign: Campaign
    entries: list[SpectrumEntry]
    columns: pd.DataFrame | None
    winds: list[tuple[str, pd.DataFrame]]
    files: dict[Path, str | None]
    warnings: list[str]
    recorded_gps: pd.DataFrame | None = None
    crew_notes: list[tuple[datetime, str]] = field(default_factory=list)
    reference_marks_s: list[float] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)


def gather_measurements(campaign: Campaign) -> Measurements:
    """Spectra or columns named under [inputs] are used in place of recorded spectra. Their GPS and wind come first."""
    warnings: list[str] = []
    stored = read_store(campaign)
    columns = load_columns(campaign, stored.gps if stored else None)
    if columns is not None and campaign.settings.inputs.spectra:
        raise SofError(f"{campaign.toml_path}: [inputs] names both spectra and columns. Keep one of them.")
    entries = spectrum_entries(campaign, warnings)
    if stored and stored.entries and (entries or columns is not None):
        warnings.append(
            f"The {len(stored.entries)} recorded spectra are not used, because [inputs] names others."
        )
    elif stored:
        entries = stored.entries
    if columns is None and not entries:
        raise SofError(
            f'{campaign.toml_path}: there is nothing to process. Record with `sof record`, or add spectra = "a '
            'folder, a pattern or an index" or columns = "a table" under [inputs].'
        )

    winds = load_winds(campaign)
    warnings += unused_settings(
        campaign.settings,
        has_recorded_gps=bool(stored and len(stored.gps)),
        has_recorded_wind=bool(stored and stored.winds),
    )
    for frame in (columns, *(wind for _, wind in winds)):
        warnings += [] if frame is None else frame.attrs.get("warnings", [])
    measured = Measurements(campaign, entries, columns, winds, dict.fromkeys(input_files(campaign)), warnings)
    return _with_stored(measured, stored) if stored else measured


def _with_stored(measured: Measurements, stored: StoredInputs) -> Measurements:
    settings = measured.campaign.settings
    marked = settings.model_copy(update={"transects": (*settings.transects, *stored.transects)})
    return replace(
        measured,
        campaign=replace(measured.campaign, settings=marked),
        recorded_gps=stored.gps,
        winds=measured.winds + stored.winds,
        files=measured.files | stored.seals,
        periods=stored.periods if measured.entries is stored.entries else [],
        warnings=measured.warnings + stored.warnings,
        crew_notes=stored.notes,
        reference_marks_s=stored.reference_marks_s,
    )
