"""Builds the retrieval's model from a campaign's settings and a library, and says what the library lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sof.arrays import FloatArray
from sof.campaign.settings import Campaign
from sof.campaign.settings.retrieval import Air, Instrument
from sof.errors import SofError
from sof.library.gases import Gas
from sof.library.holdings import ReferenceFile
from sof.library.library import Library
from sof.library.sky import SiteAbsorption
from sof.library.spans import spans_text
from sof.processing.columns.alkanes import ALKANE_LIBRARY, alkane_library_error, most_distinct
from sof.processing.columns.plume_air import (
    PLUME_TEMPERATURE,
    plume_air,
    temperature_error,
    warmer_and_colder,
)
from sof.processing.columns.window_plan import PlannedWindow, plan_windows
from sof.retrieval.model import Band, FitWindow, RetrievalModel, Species, WorkingLineShape
from sof.retrieval.options import (
    COARSE_CM1,
    COARSE_DRIFT_BAND_CM1,
    DRIFT_BANDS_CM1,
    NEAR_INFRARED_CM1,
    NEAR_INFRARED_DRIFT_BANDS_CM1,
    DriftMode,
)
from sof.spectroscopy.line_shape import LineShape

# Background gases that a plant also emits. Near the ground their lines are wider than in the sky.
_NEAR_GROUND = ("H2O", "CH4")
# Where each background gas absorbs enough for its absence to be worth a note.
_SKY_BANDS_CM1 = {
    "H2O": ((400, 10000),),
    "CO2": ((600, 1100), (1900, 2450)),
    "CH4": ((1150, 1400), (2450, 3200)),
    "N2O": ((1130, 1330), (2150, 2620)),
    "O3": ((700, 1180), (2050, 2140), (2700, 2810), (2980, 3060)),
}
_NO_ABSORPTION = 1e-7  # optical depth per mg/m2
_NO_USE = 1e-5  # the same, for a gas that is only looked for
_MOST_ALKANES = 12  # always fitted: the others differ little from sums of these, and are looked for
_SAME_AIR_K = 20.0


@dataclass(frozen=True, eq=False)
class RetrievalSetup:
    model: RetrievalModel
    notes: list[str]
    references: list[ReferenceFile]


def required_settings(campaign: Campaign) -> tuple[Instrument, Air]:
    settings = campaign.settings
    if not settings.species:
        raise SofError(
            f'{campaign.toml_path}: no species are listed. Add, for example, species = ["ethene", "SO2"].'
        )
    if settings.instrument is None:
        raise SofError(
            f"{campaign.toml_path}: [instrument] is missing. Add it, with resolution_cm1 and apodization."
        )
    if settings.air is None:
        raise SofError(
            f"{campaign.toml_path}: [air] is missing. Add it, with temperature_c and pressure_hpa."
        )
    return settings.instrument, settings.air


def set_up_retrieval(
    campaign: Campaign, library: Library, line_shape: LineShape, drift: DriftMode = "water"
) -> RetrievalSetup:
    _, air = required_settings(campaign)
    builder = _Builder(campaign, library, air, line_shape)
    plans, notes = plan_windows(campaign, builder.ground)
    measured = {gas for plan in plans for gas in plan.at_home}
    windows = [builder.window(plan, measured) for plan in plans]
    species = {
        name: builder.species(name, parts, index, window)
        for index, (plan, window) in enumerate(zip(plans, windows, strict=True))
        for name, parts in plan.species.items()
    }
    drift_bands = (
        tuple(builder.band(*limits) for limits in _drift_limits(windows, line_shape))
        if drift == "water"
        else ()
    )
    if drift != "none" and not any(band.sky for band in drift_bands or [window.band for window in windows]):
        lack = library.lack(library.gas("H2O"), *_drift_limits(windows, line_shape)[0])
        raise SofError(f"Drift is measured on water lines. {lack}")
    model = RetrievalModel(
        builder.line_shape,
        tuple(windows),
        tuple(species[name] for name in campaign.settings.species),
        tuple(band for band in drift_bands if band.sky),
        drift,
        campaign.settings.quality,
    )
    skipped = [f"A file of the library is not used. {file.reason}" for file in library.skipped]
    return RetrievalSetup(
        model, list(dict.fromkeys(notes + builder.notes + skipped)), list(dict.fromkeys(builder.references))
    )


def _drift_limits(windows: Sequence[FitWindow], line_shape: LineShape) -> list[tuple[float, float]]:
    """Return the bands in the windows' part of the spectrum, and as a last resort the windows themselves."""
    own = [(window.band.low_cm1, window.band.high_cm1) for window in windows]
    near_infrared = [low_cm1 >= NEAR_INFRARED_CM1 for low_cm1, _ in own]
    wider = [COARSE_DRIFT_BAND_CM1] * (line_shape.resolution_cm1 > COARSE_CM1)
    usual = [] if all(near_infrared) else [DRIFT_BANDS_CM1[0], *wider, *DRIFT_BANDS_CM1[1:]]
    # The nearest is most likely on the same detector, which saves transforming another.
    further = sorted(NEAR_INFRARED_DRIFT_BANDS_CM1, key=lambda band: abs(band[0] - own[-1][0])) * any(
        near_infrared
    )
    return list(dict.fromkeys([*usual, *further, *own]))


class _Builder:
    """The sky and a window's interferers are in the site's air, and all other gases in the plume's."""

    def __init__(self, campaign: Campaign, library: Library, air: Air, line_shape: LineShape) -> None:
        self._campaign, self._library = campaign, library
        self.ground = SiteAbsorption(library, air.temperature_k, air.pressure_hpa)
        self._plume = plume_air(campaign.settings.plume, self.ground)
        self.line_shape = WorkingLineShape.of(line_shape)
        self.notes: list[str] = []
        self.references: list[ReferenceFile] = []
        self._bands: dict[tuple[float, float], Band] = {}

    def band(self, low_cm1: float, high_cm1: float) -> Band:
        if (low_cm1, high_cm1) not in self._bands:
            grid, fine = self.line_shape.grids(low_cm1, high_cm1)
            band = Band(low_cm1, high_cm1, grid, fine, self.ground.sky_depths(fine))
            self._bands[low_cm1, high_cm1] = band
            for name in band.sky:
                self._cite(self._library.gas("H2O" if name == "HDO" else name), band, self.ground)
        return self._bands[low_cm1, high_cm1]

    def window(self, plan: PlannedWindow, measured: set[Gas]) -> FitWindow:
        """`measured` are the gases that any window is made for."""
        band = self.band(plan.window.low_cm1, plan.window.high_cm1)
        targets = [gas for parts in plan.species.values() for gas in parts]
        listed = list(dict.fromkeys(targets + plan.others))
        # A background gas that is itself a target must not be fitted a second time, as part of the sky.
        background = [gas for gas in map(self._library.gas, _NEAR_GROUND) if gas not in listed]
        depths = {}
        for gas in dict.fromkeys([*listed, *self._library.gases()]):
            is_interferer = gas in listed and gas not in measured and gas not in targets
            site = self.ground if is_interferer else self._plume.site
            least = _NO_ABSORPTION if gas in listed or gas in measured else _NO_USE
            if gas not in background and (depth := self._depth(gas, band, site, least)) is not None:
                depths[gas] = depth
                if gas in listed:
                    self._caution(gas, band, site)
        for name, parts in plan.species.items():
            # Ethane alone says little about the heavier alkanes, which make up most of the mass.
            telling = [gas for gas in parts if len(parts) == 1 or gas.carbon_atoms > 2]
            if not any(gas in depths for gas in telling):
                raise SofError(
                    f"{self._campaign.toml_path} asks for {name}. {self._why_not(telling[0], band)}"
                )
        self._note_gaps(band, listed)

        alkanes = {gas: depths[gas] for gas in listed if gas.is_alkane and gas in depths}
        alone = [parts[0] for parts in plan.species.values() if len(parts) == 1]
        spare = set(alkanes) - {*most_distinct(alkanes, _MOST_ALKANES), *alone}
        always = [gas for gas in listed if gas in depths and gas not in spare]
        is_hot = abs(self._plume.site.temperature_k - self.ground.temperature_k) > _SAME_AIR_K
        sites = (self.ground, self._plume.site) if is_hot else (self.ground,)
        near_ground = [self._depth(gas, band, site, _NO_ABSORPTION) for gas in background for site in sites]
        rows, variants = {gas.key: depth for gas, depth in depths.items()}, {}
        for gas in alone:
            for step_k, change in warmer_and_colder(self._plume, gas, band).items():
                name = f"{gas.key} {step_k:+g} K"
                rows[name], variants[name] = change, (gas.key, step_k)
        return FitWindow(
            band,
            tuple(rows),
            np.array(list(rows.values()), np.float32),
            tuple(gas.key for gas in always),
            tuple(gas.key for gas in always if gas in plan.at_home or gas in targets),
            tuple(depth for depth in near_ground if depth is not None),
            plan.window.polynomial_degree,
            variants,
        )

    def species(self, name: str, parts: list[Gas], index: int, window: FitWindow) -> Species:
        held = [gas for gas in parts if gas.key in window.gases]
        typical = next((gas for gas in held if gas.carbon_atoms > 2), held[0])
        errors = {PLUME_TEMPERATURE: temperature_error(self._plume, typical, window.band, self.line_shape)}
        if len(parts) > 1:
            errors[ALKANE_LIBRARY], notes = alkane_library_error(held)
            self.notes += notes
        return Species(
            name,
            index,
            {gas.key: (1 / gas.molar_mass_g_mol, gas.carbon_atoms) for gas in parts},
            {cause: error for cause, error in errors.items() if error},
        )

    def _depth(self, gas: Gas, band: Band, site: SiteAbsorption, least: float) -> FloatArray | None:
        """Return the gas's optical depth per mg/m2, or None if it stays below `least` in the band."""
        depth = site.plume_depth_per_mg_m2(gas, band.fine)
        inside = (band.fine.wavenumber_cm1 >= band.low_cm1) & (band.fine.wavenumber_cm1 <= band.high_cm1)
        if depth[inside].max() <= least:
            return None
        self._cite(gas, band, site)
        return depth

    def _caution(self, gas: Gas, band: Band, site: SiteAbsorption) -> None:
        self.notes += self._library.cautions(
            gas,
            band.low_cm1,
            band.high_cm1,
            resolution_cm1=self.line_shape.resolution_cm1,
            temperature_k=site.temperature_k,
            pressure_hpa=site.pressure_hpa,
        )

    def _cite(self, gas: Gas, band: Band, site: SiteAbsorption) -> None:
        self.references += self._library.sources(
            gas, band.fine.start_cm1, band.fine.end_cm1, site.temperature_k, site.pressure_hpa
        )

    def _why_not(self, gas: Gas, band: Band) -> str:
        if self._library.gaps(gas, band.low_cm1, band.high_cm1):
            return self._library.lack(gas, band.low_cm1, band.high_cm1)
        return (
            f"{gas.key} does not absorb at {band.name}. Give it a [[windows]] table around one of its bands."
        )

    def _note_gaps(self, band: Band, gases: list[Gas]) -> None:
        sky = [
            self._library.gas(name)
            for name, spans in _SKY_BANDS_CM1.items()
            if any(low < band.high_cm1 and high > band.low_cm1 for low, high in spans)
        ]
        lacking = []
        for gas in dict.fromkeys(gases + sky):
            if gaps := self._library.gaps(gas, band.low_cm1, band.high_cm1):
                whole = self._library.coverage(gas, band.low_cm1, band.high_cm1) == 0
                lacking.append(gas.key if whole else f"{gas.key} at {spans_text(gaps)}")
        if lacking:
            self.notes.append(f"The window {band.name} was fitted without data for {'; '.join(lacking)}.")
