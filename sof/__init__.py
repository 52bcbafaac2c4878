"""Mobile solar occultation flux: from solar spectra to emission rates.

The names in `__all__` are the whole public interface. Each loads the scientific stack on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sof.errors import SofError

if TYPE_CHECKING:
    from sof.api.campaigns import fluxes, process, simulate
    from sof.api.cell import fit_cell, simulate_cell
    from sof.api.files import read_gps, read_spectrum, read_wind
    from sof.api.references import cross_section, open_library

__version__ = "0.2.0"
__all__ = [
    "SofError", "__version__", "cross_section", "fit_cell", "fluxes", "open_library", "process", "read_gps",
    "read_spectrum", "read_wind", "simulate", "simulate_cell",
]  # fmt: skip

_NAMES_IN = {
    "campaigns": ("process", "simulate", "fluxes"),
    "files": ("read_spectrum", "read_gps", "read_wind"),
    "references": ("open_library", "cross_section"),
    "cell": ("fit_cell", "simulate_cell"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(importlib.import_module(f"sof.api.{module}"), name)
    raise AttributeError(f"module 'sof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
