"""Which gases, over which wavenumbers, a campaign needs reference data for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.library.fetch.gases import USUAL_RANGE_CM1
from sof.library.fetch.hitran_cross_sections import Use
from sof.library.gases import Gas
from sof.library.library import Library
from sof.retrieval.options import ALKANES, DEFAULT_WINDOWS
from sof.spectroscopy.atmosphere import BACKGROUND_GASES

_LINE_WING_CM1 = 50.0
_MAIN_ALKANES = ("ethane", "propane", "butane", "pentane", "octane")
_FURTHER_ALKANES = (
    "isobutane", "isopentane", "hexane", "3-methylpentane", "heptane", "isooctane", "decane", "cyclopentane",
    "cyclohexane",
)  # fmt: skip
# What refineries, tank farms and chemical works commonly emit, and what absorbs in the usual windows.
_COMMON_INTERFERERS = (
    "1-butene", "isobutene", "cis-2-butene", "trans-2-butene", "1,3-butadiene", "isoprene", "benzene", "toluene",
    "ethylbenzene", "m-xylene", "o-xylene", "p-xylene", "styrene", "methanol", "ethanol", "2-propanol", "MTBE",
    "ETBE", "acetone", "formaldehyde", "acetaldehyde", "formic acid", "acetic acid", "ethylene oxide",
    "vinyl chloride",
)  # fmt: skip


@dataclass(frozen=True)
class Needs:
    """`targets` gives each species with the gases of which at least one must have data.

    The fit always uses `gases`, and looks for the `optional` ones in the plume.
    """

    targets: dict[str, list[Gas]]
    gases: list[Gas]
    optional: list[Gas]
    use: Use

    def unmet(self, held: Collection[Gas]) -> list[str]:
        return [name for name, gases in self.targets.items() if not any(gas in held for gas in gases)]


def library_needs(campaign: Campaign | None, names: Sequence[str], library: Library) -> Needs:
    """Return the named gases and, for a campaign, its species and all that interferes with them."""

    def gases_named(name: str) -> list[Gas]:
        return [library.gas(gas) for gas in (_MAIN_ALKANES if name.strip().casefold() == ALKANES else [name])]

    named = {name: gases_named(name) for name in names}
    beside: list[Gas] = []
    use = Use(USUAL_RANGE_CM1)
    if campaign is not None:
        try:
            named |= {name: gases_named(name) for name in campaign.settings.species}
            beside = [library.gas(name) for name in BACKGROUND_GASES]
            for window in (*campaign.settings.windows, *DEFAULT_WINDOWS):
                if any(gases_named(name) in named.values() for name in window.gases):
                    beside += [
                        gas for name in (*window.gases, *window.interferers) for gas in gases_named(name)
                    ]
        except SofError as error:
            raise SofError(f"{campaign.toml_path}: {error}") from None
        use = _use(campaign)
    # Ethane alone says little about the alkanes' mass.
    heavier = [
        gas
        for gas in (*map(library.gas, _MAIN_ALKANES + _FURTHER_ALKANES), *library.alkanes())
        if gas.carbon_atoms > 2
    ]
    targets = {name: gases if len(gases) == 1 else heavier for name, gases in named.items()}
    wanted = list(dict.fromkeys([gas for gases in named.values() for gas in gases] + beside))
    has_alkanes = any(len(gases) > 1 for gases in named.values())
    further = (
        _MAIN_ALKANES + _FURTHER_ALKANES + _COMMON_INTERFERERS if campaign else _FURTHER_ALKANES * has_alkanes
    )
    return Needs(targets, wanted, [gas for gas in map(library.gas, further) if gas not in wanted], use)


def _use(campaign: Campaign) -> Use:
    settings = campaign.settings
    low_cm1 = min([USUAL_RANGE_CM1[0], *(window.low_cm1 - _LINE_WING_CM1 for window in settings.windows)])
    high_cm1 = max([USUAL_RANGE_CM1[1], *(window.high_cm1 + _LINE_WING_CM1 for window in settings.windows)])
    if settings.air is None:
        return Use((low_cm1, high_cm1))
    plume_k = () if settings.plume.temperature_c is None else (settings.plume.temperature_c + 273.15,)
    return Use((low_cm1, high_cm1), (settings.air.temperature_k, *plume_k), settings.air.pressure_hpa)
