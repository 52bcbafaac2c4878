"""Turns slant columns into the retrieval's fields of columns.csv, on the vehicle and at the desk alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sof.arrays import FloatArray
from sof.library.library import Library
from sof.library.sky import molecules_cm2_per_mg_m2
from sof.processing.columns.calibration import Calibration
from sof.processing.columns.window_plan import is_alkanes
from sof.retrieval import quality
from sof.retrieval.block import BlockResult
from sof.retrieval.model import RetrievalModel, Species


@dataclass(frozen=True, eq=False)
class ColumnFields:
    model: RetrievalModel
    library: Library
    calibration: Calibration

    def of(self, result: BlockResult, sun_elevation_deg: FloatArray) -> dict[str, Any]:
        """Return the fields by name, each with an item a spectrum. A correction factor is NaN where none applies."""
        reasons = list(result.reasons)
        quality.flag(reasons, sun_elevation_deg < self.model.limits.min_sun_elevation_deg, quality.LOW_SUN)
        fields: dict[str, Any] = {
            "drift_cm1": result.drift_cm1,
            "quality": [why or quality.OK for why in reasons],
        }
        upright = np.where(sun_elevation_deg > 0, np.sin(np.radians(sun_elevation_deg)), np.nan)
        for index, species in enumerate(self.model.species):
            slant_mg_m2 = result.slant_mg_m2[:, index]
            factor = self._factor(species, slant_mg_m2)
            scale = upright if factor is None else upright / np.nan_to_num(factor, nan=1.0)
            fields[f"{species.name}_mg_m2"] = slant_mg_m2 * scale
            fields[f"{species.name}_err_mg_m2"] = result.slant_err_mg_m2[:, index] * scale
            fields[f"{species.name}_quality"] = fields["quality"]
            if factor is not None:
                fields[f"{species.name}_correction_factor"] = factor
            if species.is_mixture:
                fields[f"{species.name}_carbon_number"] = result.carbon_number[:, index]
        return fields | {"snr": result.snr, "residual": result.residual}

    def notes(self, fields: dict[str, Any]) -> list[str]:
        """Say where a saved correction factor was not applied."""
        notes = []
        for species in self.model.species:
            if (factor := fields.get(f"{species.name}_correction_factor")) is None:
                continue
            in_plume = fields[f"{species.name}_mg_m2"] > 5 * fields[f"{species.name}_err_mg_m2"]
            if outside := int(np.sum(in_plume & np.isnan(factor))):
                notes.append(
                    f"{outside} of {in_plume.sum()} {species.name} columns in a plume lie outside the range or the "
                    "spectral window of its correction factor, and were left uncorrected."
                )
        return notes

    def _factor(self, species: Species, slant_mg_m2: FloatArray) -> FloatArray | None:
        if not self.calibration.factors or is_alkanes(species.name):
            return None
        gas, band = self.library.gas(species.name), self.model.windows[species.window].band
        if (window_cm1 := self.calibration.factor_window(gas)) is None:
            return None
        if window_cm1[0] >= band.high_cm1 or window_cm1[1] <= band.low_cm1:
            return np.full(len(slant_mg_m2), np.nan)
        return self.calibration.factor(gas, slant_mg_m2 * molecules_cm2_per_mg_m2(gas))


def joined_results(parts: Sequence[BlockResult]) -> BlockResult:
    arrays = ("drift_cm1", "snr", "residual", "slant_mg_m2", "slant_err_mg_m2", "carbon_number")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays
    }
    return BlockResult(
        [reason for part in parts for reason in part.reasons],
        **joined,
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )
