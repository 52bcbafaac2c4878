"""What a campaign measured, gathered from the files that campaign.toml names and from the run store."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from sof.arrays import FloatArray
from sof.campaign.inputs.agreement import apart_in_time, far_from_the_road
from sof.campaign.inputs.files import input_files, load_gps, load_winds, spectrum_entries
from sof.campaign.inputs.instruments import ColumnTable, load_column_tables, load_in_situ
from sof.campaign.inputs.recorded import StoredInputs, read_store
from sof.campaign.inputs.recorded.periods import Period
from sof.campaign.settings import Campaign, Settings
from sof.campaign.unused import unused_settings
from sof.errors import SofError
from sof.flux.times import posix_s
from sof.formats.columns import ColumnOptions
from sof.formats.reading import InputRead, listed
from sof.formats.spectra.entries import SpectrumEntry

_WIND_REACH_S = 3 * 3600.0
_SAME_DRIVE_S = 60.0


@dataclass(eq=False)
class Measurements:
    """Spectra, other instruments' tables of columns, or both. `files` maps each other input to its hash, if known."""

    campaign: Campaign
    entries: list[SpectrumEntry]
    tables: list[ColumnTable]
    winds: list[tuple[str, pd.DataFrame]]
    files: dict[Path, str | None]
    warnings: list[str]
    recorded_gps: pd.DataFrame | None = None
    crew_notes: list[tuple[datetime, str]] = field(default_factory=list)
    reference_marks_s: list[float] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)
    in_situ: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    inputs: list[InputRead] = field(default_factory=list)

    @property
    def fitted_species(self) -> tuple[str, ...]:
        """The species that no table gives, and that therefore come from the spectra."""
        given = {name for table in self.tables for name in table.species}
        return tuple(name for name in self.campaign.settings.species if name not in given)


def gather_measurements(campaign: Campaign) -> Measurements:
    """Spectra named under [inputs] are used in place of recorded ones. The GPS and wind named there come first."""
    stored = read_store(campaign)
    measured = Measurements(campaign, [], [], [], {}, [])
    has_spectra = bool(campaign.settings.inputs.spectra or (stored and stored.entries))
    measured.tables = load_column_tables(campaign, stored.gps if stored else None, has_spectra)
    measured.entries = _spectra(measured, stored)
    if not measured.tables and not measured.entries:
        if stored and stored.warnings:  # recording anew is no cure for a copy that lacks its rows
            raise SofError(
                "\n".join([f"The run store of {campaign.folder} holds no spectra.", *stored.warnings])
            )
        raise SofError(
            f'{campaign.toml_path}: there is nothing to process. Record with `sof record`, or add spectra = "a '
            'folder, a pattern or an index" or columns = "a table" under [inputs].'
        )
    time_s = _times_s(measured)
    logged = (
        load_gps(campaign, near_s=float(np.median(time_s)) if len(time_s) else None)
        if campaign.settings.inputs.gps
        else None
    )
    track = stored.gps if logged is None and stored and len(stored.gps) else logged
    measured.winds, measured.in_situ = load_winds(campaign), load_in_situ(campaign, track)
    measured.files = dict.fromkeys(input_files(campaign))
    frames = [table.frame for table in measured.tables] + [
        frame for _, frame in measured.in_situ + measured.winds
    ]
    for frame in [*([] if logged is None else [logged]), *frames]:
        measured.inputs += frame.attrs.pop("inputs")
    measured.warnings += [warning for frame in frames for warning in frame.attrs["warnings"]]
    measured.warnings += _disagreements(measured, time_s, track)
    measured.warnings += unused_settings(
        _as_for_spectra(campaign) if measured.entries and measured.tables else campaign.settings,
        has_recorded_gps=bool(stored and len(stored.gps)),
        has_recorded_wind=bool(stored and stored.winds),
    )
    return _with_stored(measured, stored) if stored else measured


def _spectra(measured: Measurements, stored: StoredInputs | None) -> list[SpectrumEntry]:
    campaign, wanted = measured.campaign, measured.fitted_species
    entries = spectrum_entries(campaign, measured.warnings, measured.inputs)
    if entries and measured.tables and not wanted:
        raise SofError(
            f"{campaign.toml_path}: [inputs] names both spectra and columns, but species lists no gas that is left for "
            "the spectra. Add those gases to species, or remove spectra."
        )
    if stored and stored.entries and (entries or (measured.tables and not wanted)):
        measured.warnings.append(
            f"The {len(stored.entries)} recorded spectra are not used, because [inputs] names others."
        )
    elif stored and not entries:
        entries = stored.entries
    if measured.tables and wanted and not entries:
        held = listed(name for table in measured.tables for name in table.species)
        raise SofError(
            f"{campaign.toml_path}: no table of columns holds {listed(wanted)}. They give {held}. Correct species."
        )
    return entries


def _as_for_spectra(campaign: Campaign) -> Settings:
    """Beside tables, the settings for fitting spectra act as they do without them."""
    inputs = campaign.settings.inputs.model_copy(update={"columns": None})
    return campaign.settings.model_copy(update={"inputs": inputs, "columns": ColumnOptions()})


def _times_s(measured: Measurements) -> FloatArray:
    spectra_s = np.array([entry.start_s for entry in measured.entries], dtype=float)
    time_s = np.concatenate([spectra_s, *(posix_s(table.frame["time"]) for table in measured.tables)])
    return time_s[np.isfinite(time_s)]


def _disagreements(measured: Measurements, time_s: FloatArray, track: pd.DataFrame | None) -> list[str]:
    warnings = []
    road = measured.tables[0].frame if track is None and measured.tables else track
    for name, wind in measured.winds:
        warnings += apart_in_time(f"The wind of {name}", posix_s(wind["time"]), time_s, _WIND_REACH_S)
        warnings += far_from_the_road(name, wind.attrs["position"], road)
    for name, log in measured.in_situ:
        warnings += apart_in_time(name, posix_s(log["time"]), time_s, _SAME_DRIVE_S)
    for place, table in enumerate(measured.tables):
        others = replace(measured, tables=[*measured.tables[:place], *measured.tables[place + 1 :]])
        warnings += apart_in_time(table.name, posix_s(table.frame["time"]), _times_s(others), _SAME_DRIVE_S)
    return warnings


def _with_stored(measured: Measurements, stored: StoredInputs) -> Measurements:
    settings = measured.campaign.settings
    marked = settings.model_copy(update={"transects": (*settings.transects, *stored.transects)})
    uses_spectra = measured.entries is stored.entries
    facts = {
        "format": "sof's own run store",
        "spectra": f"{len(stored.entries):,}" + ", not used" * (not uses_spectra),
        "GPS fixes": f"{len(stored.gps):,}" + ", not used" * bool(settings.inputs.gps),
        "wind": ", ".join(name for name, _ in stored.winds) or "none",
    }
    name = ", ".join(dict.fromkeys(path.name for path in stored.seals))
    return replace(
        measured,
        campaign=replace(measured.campaign, settings=marked),
        recorded_gps=stored.gps,
        winds=measured.winds + stored.winds,
        files=measured.files | stored.seals,
        periods=stored.periods if uses_spectra else [],
        warnings=measured.warnings + stored.warnings,
        crew_notes=stored.notes,
        reference_marks_s=stored.reference_marks_s,
        inputs=[InputRead(name, "recording", facts), *measured.inputs],
    )
