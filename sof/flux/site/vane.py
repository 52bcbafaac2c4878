"""Checking the wind's direction against where the plumes were."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sof.flux.geometry import bearing_deg
from sof.flux.options import Acceptance
from sof.flux.transect.acceptance import REVERSED_DEG
from sof.flux.transect.emission import Emission, with_verdicts

# Of the passes that can tell, at least this many and this share must miss to the same side.
FEWEST_PASSES = 3
LEAST_SHARE = 0.6


def with_direction_notes(emissions: Sequence[Emission], rules: Acceptance) -> list[Emission]:
    """A plume swings, so the vane is blamed only for a mismatch that holds across passes."""
    telling = [
        one for one in emissions if np.isfinite(one.judgement.miss_deg) and one.stretch.origin != "excluded"
    ]
    # A plume on the upwind road is a neighbour's, unless no other pass met one.
    if any(one.role != "upwind" and one.crossing.plume.seen for one in emissions):
        telling = [one for one in telling if one.role != "upwind"]
    misses_deg = np.array([one.judgement.miss_deg for one in telling])
    missing = np.abs(misses_deg) > rules.max_direction_mismatch_deg
    sides = np.where(np.abs(misses_deg) > REVERSED_DEG, 0, np.sign(misses_deg))
    alike = max((missing & (sides == side) for side in (-1, 0, 1)), key=np.sum)
    if not alike.any() or alike.mean() < LEAST_SHARE:
        return list(emissions)
    blamed = {one for one, is_alike in zip(telling, alike, strict=True) if is_alike}
    return [_blamed(one, len(blamed)) if one in blamed else one for one in emissions]


def _blamed(one: Emission, passes: int) -> Emission:
    one = replace(one, note=f"{_note(one, passes)} {one.note}".strip())
    if one.role != "loop" or abs(one.judgement.miss_deg) <= REVERSED_DEG:
        return one
    fault = "the plume lies upwind of the source, so the flux has the wrong sign"
    return with_verdicts(replace(one, faults=[[*own, fault] for own in one.faults], sound=one.sound & False))


def _note(one: Emission, passes: int) -> str:
    measured_deg, seen_deg = bearing_deg([one.crossing.mean_wind, one.judgement.plume_line]).round() % 360
    cure = "Check the vane, and the position of the source."
    if abs(one.judgement.miss_deg) > REVERSED_DEG:
        cure = "Unless this is a neighbour's plume, the vane is mounted backwards or gives 'to' for 'from'."
    elif passes < FEWEST_PASSES:
        cure = "More passes would tell whether the plume swung or the direction is wrong."
    return (
        f"the measured wind direction ({measured_deg:.0f} degrees) disagrees with the line from source to"
        f" plume ({seen_deg:.0f} degrees). {cure}"
    )
