"""Decides in which window each species is fitted, and beside which other gases."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sof.campaign.settings import Campaign
from sof.errors import SofError
from sof.library.gases import Gas
from sof.library.library import Library
from sof.library.sky import SiteAbsorption
from sof.retrieval.options import ALKANES, DEFAULT_WINDOWS, Window
from sof.spectroscopy.spectrum import Grid

_USABLE_DEPTH_PER_MG_M2 = 2e-5
# Alkanes absorb faintly everywhere, and plants emit much of them. Where no window measures them, one stands in.
_TYPICAL_ALKANE = "butane"
_USUAL_ALKANES = ("propane", "butane", "ethane", "pentane")  # named where the library lacks them
_INTERFERING_SHARE = 0.05  # of a gas's peak in its best window


@dataclass(eq=False)
class PlannedWindow:
    """`species` are those reported from the window, each with the gases whose sum it is.

    `at_home` are all gases that the window measures well, and `others` all that are fitted beside the species.
    """

    window: Window
    at_home: list[Gas]
    species: dict[str, list[Gas]] = field(default_factory=dict)
    others: list[Gas] = field(default_factory=list)


def is_alkanes(name: str) -> bool:
    return name.strip().casefold() == ALKANES


def gases_named(name: str, library: Library) -> list[Gas]:
    if is_alkanes(name):
        return list(dict.fromkeys([*library.alkanes(), *map(library.gas, _USUAL_ALKANES)]))
    return [library.gas(name)]


def plan_windows(campaign: Campaign, site: SiteAbsorption) -> tuple[list[PlannedWindow], list[str]]:
    """Return the windows that the campaign's species need, and notes. The user's windows come first."""
    windows = (*campaign.settings.windows, *DEFAULT_WINDOWS)
    try:
        reported = [[gases_named(name, site.library) for name in window.gases] for window in windows]
        beside = [_all_gases((*window.gases, *window.interferers), site.library) for window in windows]
        wanted = {name: gases_named(name, site.library) for name in campaign.settings.species}
    except SofError as error:
        raise SofError(f"{campaign.toml_path}: {error}") from None

    plans = [
        PlannedWindow(window, _all_gases(window.gases, site.library), others=gases)
        for window, gases in zip(windows, beside, strict=True)
    ]
    notes = []
    for name, gases in wanted.items():
        home = next((plan for plan, lists in zip(plans, reported, strict=True) if gases in lists), None)
        if len(gases) == 1:
            peaks = [_peak_depth(site, gases[0], plan.window) for plan in plans]
            if home is None:
                home = _best_window(campaign, name, gases[0], site.library, plans, peaks)
                notes.append(f"{name} has no window of its own, and was fitted at {home.window.name}.")
            if not any(gases[0] in others for others in beside[-len(DEFAULT_WINDOWS) :]):
                for plan, peak in zip(plans, peaks, strict=True):
                    if peak > _INTERFERING_SHARE * max(peaks):
                        plan.others = [*plan.others, gases[0]]
        assert home is not None
        home.species[name] = gases
    plans = [plan for plan in plans if plan.species]
    if not any(gas.is_alkane for plan in plans for gas in plan.at_home):
        for plan in plans:
            plan.others = [*plan.others, site.library.gas(_TYPICAL_ALKANE)]
    return plans, notes


def _all_gases(names: Sequence[str], library: Library) -> list[Gas]:
    return [gas for name in names for gas in gases_named(name, library)]


def _peak_depth(site: SiteAbsorption, gas: Gas, window: Window) -> float:
    return float(
        np.ptp(site.plume_depth_per_mg_m2(gas, Grid.spanning(window.low_cm1, window.high_cm1, 0.25)))
    )


def _best_window(
    campaign: Campaign, name: str, gas: Gas, library: Library, plans: list[PlannedWindow], peaks: list[float]
) -> PlannedWindow:
    if max(peaks) >= _USABLE_DEPTH_PER_MG_M2:
        return plans[int(np.argmax(peaks))]
    if not library.covered(gas):
        raise SofError(f"{campaign.toml_path} asks for {name}. {library.lack(gas, 700, 3300)}")
    raise SofError(
        f"{campaign.toml_path}: the library shows no usable absorption by {name} in any window "
        f"({', '.join(plan.window.name for plan in plans)}). Add a [[windows]] table around one of its bands, "
        f'with low_cm1, high_cm1 and gases = ["{name}"].'
    )
