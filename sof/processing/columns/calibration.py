"""The saved line shape and correction factors, as a campaign uses them."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings import Campaign
from sof.cell.windows import Window, window_text
from sof.errors import SofError
from sof.formats.calibration_files import (
    FITTED,
    GasFactor,
    InstrumentId,
    SavedFactors,
    SavedLineShape,
    file_label,
)
from sof.lab.references import line_list_id
from sof.library.gases import Gas
from sof.library.library import Library
from sof.spectroscopy.line_shape import LineShape


@dataclass(frozen=True, eq=False)
class Calibration:
    line_shape: LineShape
    citations: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    factors: dict[str, GasFactor] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr((self.line_shape, self.factors)).encode()).hexdigest()

    def factor(self, gas: Gas, slant_column_molecules_cm2: FloatArray) -> FloatArray:
        """Return K to divide by: 1 for a gas with none saved, and NaN outside the standards' columns."""
        columns = np.asarray(slant_column_molecules_cm2)
        if (saved := self.factors.get(gas.key)) is None:
            return np.ones(columns.shape)
        low, high = _column_range_cm2(saved)
        return np.where((columns >= low) & (columns <= high), saved.factor.value, np.nan)

    def factor_window(self, gas: Gas) -> Window | None:
        """Return the window in which the gas's K was found. It says nothing about another band."""
        return self.factors[gas.key].window_cm1 if gas.key in self.factors else None


def _column_range_cm2(saved: GasFactor) -> FloatArray:
    per_ppm = saved.conditions.molecules_cm2_per_ppm_m * (saved.conditions.path_cm or 0) / 100
    return np.array(saved.factor.measured_range_ppm) * per_ppm


def load_calibration(campaign: Campaign, library: Library) -> Calibration:
    """Return what [instrument] names, or the nominal line shape. Refuses another instrument's files."""
    instrument = campaign.settings.instrument
    if instrument is None:
        raise SofError(
            f"{campaign.toml_path} has no [instrument]. Add it, with resolution_cm1 and apodization."
        )
    used = InstrumentId.typed(instrument.name, instrument.resolution_cm1, instrument.apodization)
    line_shape = used.line_shape
    citations, files, factors = [], [], {}
    shape = None
    if instrument.line_shape:
        path = campaign.folder / instrument.line_shape
        shape = SavedLineShape.load(path)
        shape.instrument.require_same(used, f"{path}, named under [instrument],")
        line_shape = shape.line_shape
        files.append(path)
        citations.append(
            f"Line shape from {file_label(path)}, fitted on a CO cell on {shape.made:%Y-%m-%d} for {shape.instrument}: "
            f"full width {line_shape.fwhm_cm1:.4f} cm-1, phase error {shape.asymmetry_rad:.3f} rad, "
            f"skew {shape.skew:.3f}. {shape.caution}".strip()
        )
    if instrument.correction_factors:
        path = campaign.folder / instrument.correction_factors
        saved = SavedFactors.load(path)
        saved.instrument.require_same(used, f"{path}, named under [instrument],")
        files.append(path)
        for each in saved.gases:
            gas = library.gas(each.gas)
            if not _is_retrieved(campaign, library, gas):
                continue
            each.require_line_list(line_list_id(library, gas, each.window_cm1))
            if each.recipe and each.recipe.line_shape not in (FITTED, shape and shape.identifier):
                raise SofError(
                    f"{path}: the correction factor of {each.gas} holds only for the line shape that it was made "
                    f"with ({each.recipe.line_shape}). Name that file as line_shape under [instrument], or find "
                    "the factor again."
                )
            factors[gas.key] = each
            low, high = _column_range_cm2(each)
            citations.append(
                f"{each.gas} correction factor K = {each.factor.value:.4f} (standard uncertainty "
                f"{each.factor.uncertainty_percent:.2f} %) from {file_label(path)}, found on {each.made:%Y-%m-%d} "
                f"with {len(each.standards)} standards at {window_text(each.window_cm1)} cm-1 and {each.references}. "
                f"It holds for slant columns of {low:.3g} to {high:.3g} molecules/cm2. {each.caution()}".strip()
            )
        if not factors:
            citations.append(
                f"{file_label(path)} has no correction factor for any of the species, so none was used."
            )
    return Calibration(line_shape, citations, files, factors)


def _is_retrieved(campaign: Campaign, library: Library, gas: Gas) -> bool:
    return any(
        gas.is_alkane if species.casefold() == "alkanes" else library.gas(species) == gas
        for species in campaign.settings.species
    )
