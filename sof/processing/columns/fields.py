"""Turns slant columns into the retrieval's fields of columns.csv, on the vehicle and at the desk alike."""

import re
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

_OPTIONAL = re.compile(r"_err_\w+_mg_m2$|^brightness_swing$")


@dataclass(frozen=True, eq=False)
class ColumnFields:
    model: RetrievalModel
    library: Library
    calibration: Calibration

    def of(self, result: BlockResult, sun_elevation_deg: FloatArray) -> dict[str, Any]:
        """Return the fields by name, each with an item a spectrum. A correction factor is NaN where none applies."""
        low_sun = sun_elevation_deg < self.model.limits.min_sun_elevation_deg

        def words(reasons: Sequence[str]) -> list[str]:
            reasons = list(reasons)
            quality.flag(reasons, low_sun, quality.LOW_SUN)
            return [why or quality.OK for why in reasons]

        fields: dict[str, Any] = {"drift_cm1": result.drift_cm1, "quality": words(result.reasons)}
        details = {"brightness_swing": result.brightness_swing}
        upright = np.where(sun_elevation_deg > 0, np.sin(np.radians(sun_elevation_deg)), np.nan)
        for index, species in enumerate(self.model.species):
            slant_mg_m2 = result.slant_mg_m2[:, index]
            factor = self._factor(species, slant_mg_m2)
            scale = upright if factor is None else upright / np.nan_to_num(factor, nan=1.0)
            fields[f"{species.name}_mg_m2"] = slant_mg_m2 * scale
            fields[f"{species.name}_err_mg_m2"] = result.slant_err_mg_m2[:, index] * scale
            fields[f"{species.name}_quality"] = words(result.species_reasons[index])
            details[f"{species.name}_residual"] = result.residual[:, index]
            systematic = {cause: errors[:, index] for cause, errors in result.systematic_mg_m2.items()}
            systematic |= {cause: share * slant_mg_m2 for cause, share in species.relative_errors.items()}
            details |= {
                f"{species.name}_err_{cause}_mg_m2": error * scale for cause, error in systematic.items()
            }
            if factor is not None:
                fields[f"{species.name}_correction_factor"] = factor
            if species.is_mixture:
                fields[f"{species.name}_carbon_number"] = result.carbon_number[:, index]
        return fields | {
            "snr": result.snr,
            "residual": np.fmax.reduce(result.residual, axis=1),
            "interferogram_strength": result.strength,
            **{name: values.astype(np.float32) for name, values in details.items()},
        }

    @staticmethod
    def without_empty(fields: dict[str, Any]) -> dict[str, Any]:
        """Leave out the causes of error that never arose, and a brightness that the files don't show."""
        return {
            name: values
            for name, values in fields.items()
            if not _OPTIONAL.search(name) or np.nan_to_num(values).any()
        }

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
