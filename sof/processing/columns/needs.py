"""Which gases, over which wavenumbers, a campaign needs reference data for."""

from collections.abc import Sequence
from dataclasses import dataclass

from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.library.fetch.gases import USUAL_RANGE_CM1
from sof.library.gases import Gas
from sof.library.library import Library
from sof.library.spans import Span
from sof.processing.columns.window_plan import gases_named
from sof.retrieval.options import DEFAULT_WINDOWS
from sof.spectroscopy.atmosphere import BACKGROUND_GASES

_LINE_WING_CM1 = 50.0


@dataclass(frozen=True)
class Needs:
    """`targets` gives each species with the gases of which at least one must have data."""

    targets: dict[str, list[Gas]]
    gases: list[Gas]
    range_cm1: Span

    def unmet(self, library: Library) -> list[str]:
        held = {holding.gas for holding in library.holdings}
        return [name for name, gases in self.targets.items() if held.isdisjoint(gases)]


def library_needs(campaign: Campaign | None, names: Sequence[str], library: Library) -> Needs:
    """Return the named gases and, for a campaign, its species and all that interferes with them."""
    named = {name: gases_named(name, library) for name in names}
    beside: list[Gas] = []
    low_cm1, high_cm1 = USUAL_RANGE_CM1
    if campaign is not None:
        try:
            named |= {name: gases_named(name, library) for name in campaign.settings.species}
            beside = [library.gas(name) for name in BACKGROUND_GASES]
            for window in (*campaign.settings.windows, *DEFAULT_WINDOWS):
                if any(gases_named(name, library) in named.values() for name in window.gases):
                    beside += [
                        gas
                        for name in (*window.gases, *window.interferers)
                        for gas in gases_named(name, library)
                    ]
                low_cm1 = min(low_cm1, window.low_cm1 - _LINE_WING_CM1)
                high_cm1 = max(high_cm1, window.high_cm1 + _LINE_WING_CM1)
        except SofError as error:
            raise SofError(f"{campaign.toml_path}: {error}") from None
    # Ethane alone says little about the alkanes' mass.
    targets = {
        name: [gas for gas in gases if len(gases) == 1 or gas.carbon_atoms > 2]
        for name, gases in named.items()
    }
    wanted = [gas for gases in named.values() for gas in gases]
    return Needs(targets, list(dict.fromkeys(wanted + beside)), (low_cm1, high_cm1))
