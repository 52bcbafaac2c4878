"""The steps by which a user gets what a fetch left missing."""

import json
from collections.abc import Sequence

from sof.library.fetch.gases import Fetched
from sof.library.fetch.hitran_cross_sections import KEY_VARIABLE, Use
from sof.library.selection import prefers_measured

_GET_A_KEY = f"""\
To fetch cross-sections from HITRAN, get its free API key:
  1. Register at https://hitran.org/register/ and log in.
  2. Copy the API key from https://hitran.org/profile/
  3. In PowerShell:     $env:{KEY_VARIABLE} = "your key"
     In other shells:   export {KEY_VARIABLE}="your key"
  4. Run this command again. It asks only for what is missing."""


def missing_steps(
    needed: Sequence[Fetched], optional: Sequence[Fetched], use: Use, *, has_key: bool
) -> list[str]:
    """Return paragraphs, or none if everything has arrived."""
    lacking = [result for result in needed if not result.has_data or result.only_lines]
    extra = [result.gas for result in optional if not result.has_data]
    paragraphs = []
    if not has_key and any(map(prefers_measured, [*(result.gas for result in lacking), *extra])):
        paragraphs.append(_GET_A_KEY)
    if lacking:
        steps = (f"  {result.gas.key}: {_by_hand(result, use)}" for result in lacking)
        heading = (
            "To get a gas by hand, log in at hitran.org, download it, and run `sof library add FILE...`:"
        )
        paragraphs.append("\n".join([heading, *steps]))
    if extra:
        paragraphs.append(
            f"These would improve the fit, and are got in the same way: {'; '.join(gas.key for gas in extra)}. "
            "If one of them is in the plume, it shows as an unknown absorber or widens the alkanes' error."
        )
    return paragraphs


def meanwhile(species: Sequence[str], unmet: Sequence[str], *, has_water: bool) -> str:
    """Say what a campaign can process with the data that it has now."""
    ready = [name for name in species if name not in unmet]
    if not has_water:
        return "Nothing can be processed until there are lines of H2O. Spectra can be recorded meanwhile."
    if len(ready) == len(species):
        return "Every species of the campaign has reference data."
    status = f"There is no data yet for {', '.join(name for name in species if name in unmet)}."
    if not ready:
        return f"{status} Spectra can be recorded meanwhile."
    return (
        f"{status} Meanwhile {', '.join(ready)} can be processed, with this line in campaign.toml:\n"
        f"  species = {json.dumps(ready, ensure_ascii=False)}\n"
        "Recorded spectra hold every gas, so the rest can be added afterwards."
    )


def _by_hand(result: Fetched, use: Use) -> str:
    gas = result.gas
    if result.status == "not offered":
        return "HITRAN has no suitable set. Use PNNL's file, or a cross-section of your own."
    if prefers_measured(gas):
        return (
            f"at https://hitran.org/xsc/ choose {gas.name} ({gas.formula}), and take the infrared sets in air or "
            f"N2 nearest to {use.temperatures_k[0]:.0f} K and {use.pressure_hpa * 760 / 1013.25:.0f} Torr."
        )
    return (
        f"at https://hitran.org/lbl/ choose {gas.formula} (molecule {gas.hitran_id}), all isotopologues, "
        f"{use.range_cm1[0]:g} to {use.range_cm1[1]:g} cm-1, and the .par format."
    )
