"""The three saved calibrations: line shape, correction factors and isotopes. Each is versioned JSON.

Version 2 added how the spectra were fitted, a skew, and the scatter of the isotope standards. A file of
version 1 opens with those fields empty, and `caution` says what it cannot vouch for.
"""

import hashlib
import json
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, ValidationError, model_validator

from sof.cell.certification import CorrectionFactor, Standard, correction_factor
from sof.cell.conditions import Conditions
from sof.cell.isotopes import AbsoluteCalibration, EmpiricalCalibration, Scatter
from sof.cell.windows import HIGHEST_BASELINE_DEGREE, Window, window_text
from sof.errors import SofError
from sof.files import replacing
from sof.formats.limits import read_limited
from sof.formats.text import decode_text
from sof.options import Options
from sof.spectroscopy.line_shape import APODIZATIONS, LineShape, apodization_name

FITTED = "fitted"

_VERSION = 2
_LARGEST_BYTES = 5_000_000


class InstrumentId(Options):
    name: str
    resolution_cm1: PositiveFloat
    apodization: str

    @classmethod
    def typed(cls, name: str, resolution_cm1: float, apodization: str) -> "InstrumentId":
        if not 0.0005 <= resolution_cm1 <= 32:
            raise SofError(f"A resolution of {resolution_cm1:g} cm-1 is outside 0.0005-32 cm-1.")
        return cls(
            name=name.strip(), resolution_cm1=resolution_cm1, apodization=apodization_name(apodization)
        )

    @property
    def line_shape(self) -> LineShape:
        return LineShape(self.resolution_cm1, self.apodization)

    def __str__(self) -> str:
        return f'"{self.name}" at {self.resolution_cm1:g} cm-1, {self.apodization}'

    def require_same(self, used: "InstrumentId", what: str) -> None:
        if (self.name.casefold(), self.resolution_cm1, self.apodization) != (
            used.name.casefold(),
            used.resolution_cm1,
            used.apodization,
        ):
            raise SofError(
                f"{what} is for the instrument {self}, not for {used}. Correct the instrument's name, "
                "resolution or apodization, or calibrate this one."
            )


class Recipe(Options):
    """The choices of a fit that change its result. `line_shape` is "fitted" or a saved one's identifier."""

    line_shape: str
    baseline_degree: int = Field(ge=0, le=HIGHEST_BASELINE_DEGREE)
    background: bool
    fit_temperature: bool
    other_gases: str

    def unmet_by(self, used: "Recipe | None") -> list[str]:
        """Return in words each choice that a result was not fitted with. Other gases may differ."""
        if used is None:
            return ["results of this version of `sof cell`"]
        words = {
            "line_shape": "a line shape fitted to each spectrum (no --line-shape)"
            if self.line_shape == FITTED
            else f"the line shape that it was made with ({self.line_shape}, not {used.line_shape})",
            "baseline_degree": f"--baseline-degree {self.baseline_degree}",
            "background": f"spectra {'with' if self.background else 'without'} a --background",
            "fit_temperature": "--fit-temperature" if self.fit_temperature else "a stated temperature",
        }
        return [text for name, text in words.items() if getattr(self, name) != getattr(used, name)]


def unmet_conditions(own: Conditions, used: Conditions) -> list[str]:
    differences = {
        f"a path of {own.path_cm:g} cm": used.path_cm != own.path_cm,
        f"{own.temperature_k:.0f} K, give or take 15": abs(used.temperature_k - own.temperature_k) > 15,
        f"{own.pressure_hpa:.0f} hPa, give or take 15 %": abs(used.pressure_hpa / own.pressure_hpa - 1)
        > 0.15,
    }
    return [text for text, differs in differences.items() if differs]


def _caution(what: str, recipe: Recipe | None, used: Recipe | None) -> str:
    if recipe is None:
        return (
            f"{what} does not record the line shape, baseline or background that it was made with, so it cannot "
            "vouch that they are this result's. Make it again from the standards' spectra."
        )
    if used and used.other_gases != recipe.other_gases:
        return (
            f"{what} was made with other gases or reference data in the fit ({recipe.other_gases or 'none'}), "
            "which matters if they overlap the gas."
        )
    return ""


class Dated(Options):
    made: datetime = Field(default_factory=lambda: datetime.now(UTC).replace(microsecond=0))


class SavedCalibration(Dated):
    FORMAT: ClassVar[str]

    def save(self, path: Path) -> None:
        content = {"format": self.FORMAT, "version": _VERSION, **self.model_dump(mode="json")}
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def replaced_at(cls, path: Path) -> Self | None:
        """Return what saving at `path` would replace. Any other kind of file there is refused, and so kept."""
        try:
            return cls.load(path) if path.exists() else None
        except SofError:
            raise SofError(
                f'{path} exists and is not a sound "{cls.FORMAT}" file. Choose another name.'
            ) from None

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            content = json.loads(decode_text(read_limited(path, max_bytes=_LARGEST_BYTES), str(path)))
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.pop("format", None) != cls.FORMAT:
            raise SofError(
                f'{path} is not a "{cls.FORMAT}" file, or is cut off. Make one with `sof calibrate`.'
            )
        if content.pop("version", None) not in (1, _VERSION):
            raise SofError(f"{path} is not of version 1 or {_VERSION}, so a newer sof wrote it. Update sof.")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        except SofError as error:
            cause = str(error)
        raise SofError(f"{path} is damaged ({cause}). Restore it, or make it again with `sof calibrate`.")


def file_label(path: Path) -> str:
    """Return the file's name and the start of its SHA-256, by which results cite it."""
    return f"{path.name} (SHA-256 {hashlib.sha256(read_limited(path)).hexdigest()[:16]})"


class SavedLineShape(SavedCalibration):
    """The fitted shape, and the CO cell as it was then: `ppm_m` is what later checks compare with."""

    FORMAT: ClassVar[str] = "sof line shape"

    instrument: InstrumentId
    form: Literal["apodization", "gaussian", "table"]
    apodization: str
    width: float = Field(ge=0.2, le=5)
    asymmetry_rad: float = Field(ge=-3, le=3)
    blur: float = Field(ge=-2, le=50)
    table: tuple[tuple[float, float], ...] = ()
    spectrum: str
    conditions: Conditions
    window_cm1: Window
    line_list: str
    references: str
    ppm_m: PositiveFloat
    skew: float = Field(0.0, ge=-0.6, le=0.6)
    recipe: Recipe | None = None

    @model_validator(mode="after")
    def _is_a_shape(self) -> Self:
        offsets = [offset for offset, _ in self.table]
        if self.apodization not in APODIZATIONS:
            raise ValueError("the apodization is unknown")
        if self.form == "table" and (len(offsets) < 5 or offsets != sorted(set(offsets))):
            raise ValueError("the table is too short or out of order")
        return self

    @property
    def line_shape(self) -> LineShape:
        return LineShape(
            self.instrument.resolution_cm1,
            self.apodization,
            self.width,
            self.asymmetry_rad,
            self.blur,
            self.form,
            self.table,
            skew=self.skew,
        )

    @property
    def identifier(self) -> str:
        """Names the shape itself, so that a copied or renamed file is still the same one."""
        shape = self.model_dump_json(
            include={"form", "apodization", "width", "asymmetry_rad", "blur", "table", "skew"}
        )
        return f"shape {hashlib.sha256(shape.encode()).hexdigest()[:12]}"

    @property
    def caution(self) -> str:
        if self.recipe:
            return ""
        return (
            "The line shape is from the first release, which fitted no skew and did not record its baseline or "
            "background, so it cannot vouch for them. Fit it again."
        )


class GasFactor(Dated):
    """One gas's standards, and all that their factor depends on."""

    gas: str
    standards: tuple[Standard, ...]
    conditions: Conditions
    window_cm1: Window
    line_list: str
    references: str
    recipe: Recipe | None = None

    @model_validator(mode="after")
    def _gives_a_factor(self) -> Self:
        if not self.conditions.path_cm or any(each.certified_ppm <= 0 for each in self.standards):
            raise ValueError("it needs a path and positive amounts")
        correction_factor(self.standards)
        return self

    @property
    def factor(self) -> CorrectionFactor:
        return correction_factor(self.standards)

    def require_line_list(self, line_list: str) -> None:
        if line_list != self.line_list:
            raise SofError(
                f"The correction factor of {self.gas} was found with other reference data ({self.references}). "
                "Use that library, or find the factor again with this one."
            )

    def caution(self, used: Recipe | None = None) -> str:
        return _caution(f"The correction factor of {self.gas}", self.recipe, used)

    def require_same_method(
        self, window: Window, conditions: Conditions, line_list: str, recipe: Recipe | None
    ) -> None:
        """Refuse a cell result that was not obtained as the standards' were."""
        own_window = window_text(self.window_cm1)
        wanted = [f"the window {own_window} cm-1"] * (window_text(window) != own_window)
        wanted += unmet_conditions(self.conditions, conditions)
        if wanted := wanted + (self.recipe.unmet_by(recipe) if self.recipe else []):
            raise SofError(
                f"The correction factor of {self.gas} holds only for {' and '.join(wanted)}. "
                "Measure as the standards were measured, or find the factor again."
            )
        self.require_line_list(line_list)


class SavedFactors(SavedCalibration):
    FORMAT: ClassVar[str] = "sof correction factors"

    instrument: InstrumentId
    gases: tuple[GasFactor, ...]

    def of(self, gas_key: str) -> GasFactor | None:
        return next((each for each in self.gases if each.gas == gas_key), None)


class SavedIsotopes(SavedCalibration):
    """The ranges are those of the standards. `method`, `conditions` and `recipe` are None where their amounts
    were typed in. A scatter is None where the standards were too few to show it.
    """

    FORMAT: ClassVar[str] = "sof isotope calibration"

    absolute: AbsoluteCalibration
    empirical: EmpiricalCalibration | None
    co2_range_ppm: tuple[float, float]
    delta_range_permil: tuple[float, float]
    method: str | None
    conditions: Conditions | None = None
    recipe: Recipe | None = None
    absolute_scatter: Scatter | None = None
    empirical_scatter: Scatter | None = None
    co2_scatter: Scatter | None = None

    def caution(self, used: Recipe | None) -> str:
        return _caution("The isotope calibration", self.recipe, used)

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        slopes = self.absolute.slope_626, self.absolute.slope_636, self.empirical.phi if self.empirical else 1
        if not all(0.7 < slope < 1.4 for slope in slopes):
            raise SofError(
                f"The calibration's slopes ({', '.join(f'{slope:.4g}' for slope in slopes)}) are far from 1. "
                "Check the standards: x626 and x636 are each divided by their natural abundance."
            )
        return self
