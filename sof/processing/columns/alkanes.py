"""Which alkanes are fitted, and how good a sum the library's allow."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import qr

from sof.arrays import FloatArray
from sof.library.gases import Gas

ALKANE_LIBRARY = "alkane_library"

# What the sum may be off by, 1 sigma, where a kind of alkane has to be mimicked by the others.
_LACKING_KIND_ERROR = 0.04
_TOO_FEW_ERROR = 0.1
_FEWEST_ALKANES = 3


def most_distinct(depths: Mapping[Gas, FloatArray], count: int) -> list[Gas]:
    """Return up to `count` gases, from whose absorption that of the others can best be made up."""
    gases = list(depths)
    if len(gases) <= count:
        return gases
    shapes = np.array([depth / np.linalg.norm(depth) for depth in depths.values()])
    return [gases[index] for index in qr(shapes.T, mode="r", pivoting=True)[1][:count]]


def alkane_library_error(gases: Sequence[Gas]) -> tuple[float, list[str]]:
    """Return the relative error of a sum that is fitted with just these alkanes, and a note if it has one."""
    cyclic = [gas for gas in gases if gas.formula.endswith(f"H{2 * gas.carbon_atoms}")]
    chains = [gas for gas in gases if gas not in cyclic]
    kinds = {
        "branched": [
            gas
            for gas in chains
            if any(word in f"{gas.key} {gas.name}".casefold() for word in ("iso", "neo", "yl"))
        ],
        "cyclic": cyclic,
        "long": [gas for gas in chains if gas.carbon_atoms >= 6],
    }
    lacking = [kind for kind, held in kinds.items() if not held]
    if not lacking:
        return 0.0, []
    error = np.hypot(
        _LACKING_KIND_ERROR * np.sqrt(len(lacking)), _TOO_FEW_ERROR * (len(gases) < _FEWEST_ALKANES)
    )
    named = " or ".join(", ".join(lacking).rsplit(", ", 1))
    return float(error), [
        f"The library has no {named} alkanes, so their sum is fitted with {', '.join(gas.key for gas in gases)} "
        f'alone. Its budget has {100 * error:.0f} % for that, as "alkane library". '
        "Isopentane, cyclohexane and octane would make the sum robust."
    ]
