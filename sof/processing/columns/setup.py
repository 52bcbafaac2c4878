"""Builds the retrieval's model from a campaign's settings and a library, and says what the library lacks."""

from dataclasses import dataclass, replace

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
from sof.processing.columns.window_plan import PlannedWindow, plan_windows
from sof.retrieval.model import Band, Bystander, FitWindow, RetrievalModel, Species, WorkingLineShape
from sof.retrieval.options import DRIFT_BANDS_CM1, DriftMode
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
_OPTIONAL_ALKANES = ("octane",)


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
    builder = _Builder(campaign, SiteAbsorption(library, air.temperature_k, air.pressure_hpa), line_shape)
    plans, notes = plan_windows(campaign, builder.site)
    built = [builder.window(plan) for plan in plans]
    species, homes = {}, {}
    for index, (plan, (_, gases)) in enumerate(zip(plans, built, strict=True)):
        species.update({name: _species(name, index, parts, gases) for name, parts in plan.species.items()})
        homes.update({gas: (index, gases.index(gas)) for gas in plan.at_home if gas in gases})
    windows = [builder.with_bystanders(window, homes) for window, _ in built]
    drift_bands = tuple(builder.band(*limits) for limits in DRIFT_BANDS_CM1) if drift == "water" else ()
    if drift != "none" and not any(band.sky for band in drift_bands or [window.band for window in windows]):
        lack = library.lack(library.gas("H2O"), *DRIFT_BANDS_CM1[0])
        raise SofError(f"Drift is measured on water lines. {lack}")
    model = RetrievalModel(
        builder.line_shape,
        tuple(windows),
        tuple(species[name] for name in campaign.settings.species),
        drift_bands,
        drift,
        campaign.settings.quality,
    )
    skipped = [f"A file of the library is not used. {file.reason}" for file in library.skipped]
    return RetrievalSetup(
        model, list(dict.fromkeys(notes + builder.notes + skipped)), list(dict.fromkeys(builder.references))
    )


def _species(name: str, window: int, parts: list[Gas], gases: list[Gas]) -> Species:
    mol_per_g = np.array([1 / gas.molar_mass_g_mol for gas in gases])
    weights = np.array([float(gas in parts) for gas in gases])
    return Species(name, window, weights, mol_per_g, mol_per_g * [gas.carbon_atoms for gas in gases])


class _Builder:
    def __init__(self, campaign: Campaign, site: SiteAbsorption, line_shape: LineShape) -> None:
        self._campaign, self.site, self._library = campaign, site, site.library
        self.line_shape = WorkingLineShape.of(line_shape)
        self.notes: list[str] = []
        self.references: list[ReferenceFile] = []
        self._bands: dict[tuple[float, float], Band] = {}

    def band(self, low_cm1: float, high_cm1: float) -> Band:
        if (low_cm1, high_cm1) not in self._bands:
            grid, fine = self.line_shape.grids(low_cm1, high_cm1)
            band = Band(low_cm1, high_cm1, grid, fine, self.site.sky_depths(fine))
            self._bands[low_cm1, high_cm1] = band
            for name in band.sky:
                self._cite(self._library.gas("H2O" if name == "HDO" else name), band)
        return self._bands[low_cm1, high_cm1]

    def window(self, plan: PlannedWindow) -> tuple[FitWindow, list[Gas]]:
        band = self.band(plan.window.low_cm1, plan.window.high_cm1)
        targets = [gas for parts in plan.species.values() for gas in parts]
        depths = {gas: self._depth(gas, band) for gas in dict.fromkeys(targets + plan.others)}
        fitted = {gas: depth for gas, depth in depths.items() if depth is not None}
        for name, parts in plan.species.items():
            # Ethane alone says little about the heavier alkanes, which make up most of the mass.
            telling = [gas for gas in parts if len(parts) == 1 or gas.carbon_atoms > 2]
            if not any(gas in fitted for gas in telling):
                raise SofError(
                    f"{self._campaign.toml_path} asks for {name}. {self._why_not(telling[0], band)}"
                )
        self._note_gaps(band, [gas for gas in depths if gas.key not in _OPTIONAL_ALKANES])

        # A background gas that is itself a target must not be fitted a second time, as part of the sky.
        keys = {gas.key for gas in fitted}
        near_ground = [
            self._depth(self._library.gas(name), band) for name in _NEAR_GROUND if name not in keys
        ]
        window = FitWindow(
            band,
            tuple(gas.key for gas in fitted),
            np.array(list(fitted.values())),
            tuple(depth for depth in near_ground if depth is not None),
            plan.window.polynomial_degree,
        )
        return window, list(fitted)

    def with_bystanders(self, window: FitWindow, homes: dict[Gas, tuple[int, int]]) -> FitWindow:
        """Add the gases that other windows measure. `homes` gives each one's window and its place in it."""
        bystanders = []
        for gas, home in homes.items():
            if gas.key not in window.gases and (depth := self._depth(gas, window.band)) is not None:
                bystanders.append(Bystander(*home, depth))
        return replace(window, bystanders=tuple(bystanders))

    def _depth(self, gas: Gas, band: Band) -> FloatArray | None:
        """Return the gas's optical depth per mg/m2, or None if it does not absorb in the band."""
        depth = self.site.plume_depth_per_mg_m2(gas, band.fine)
        inside = (band.fine.wavenumber_cm1 >= band.low_cm1) & (band.fine.wavenumber_cm1 <= band.high_cm1)
        if depth[inside].max() <= _NO_ABSORPTION:
            return None
        self._cite(gas, band)
        self.notes += self._library.cautions(
            gas,
            band.low_cm1,
            band.high_cm1,
            resolution_cm1=self.line_shape.resolution_cm1,
            temperature_k=self.site.temperature_k,
            pressure_hpa=self.site.pressure_hpa,
        )
        return depth

    def _cite(self, gas: Gas, band: Band) -> None:
        self.references += self._library.sources(
            gas, band.fine.start_cm1, band.fine.end_cm1, self.site.temperature_k, self.site.pressure_hpa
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
