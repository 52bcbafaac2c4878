"""Which compounds a species' name stands for: one gas, or a family such as "alkanes" or "BTEX"."""

import re
from functools import cache

from sof.library.formulas import atoms_in
from sof.library.gases import Gas, find_gas, known_gases, spelling

_XYLENES = ("o-xylene", "m-xylene", "p-xylene")
_LISTED_FAMILIES = {
    "xylene": _XYLENES,
    "mpxylene": _XYLENES[1:],
    "btx": ("benzene", "toluene", *_XYLENES),
    "btex": ("benzene", "toluene", "ethylbenzene", *_XYLENES),
    "butene": ("1-butene", "isobutene", "2-butene", "cis-2-butene", "trans-2-butene"),
    "butanes": ("butane", "isobutane"),
    "pentanes": ("pentane", "isopentane", "neopentane"),
}
_AROMATIC = re.compile(r"benzene|toluene|xylene|styrene|cumene|naphthalene|tetralin")


@cache
def compounds_in(name: str) -> frozenset[str]:
    """Return the keys of the gases that a name stands for. A name that is not known stands for itself."""
    spelled = re.sub(r"^(?:total|sum(?:of)?)|(?:total|sum)$", "", spelling(name))
    if family := _families().get(spelled):
        return family
    if gas := find_gas(name):
        return frozenset([gas.key])
    return _families().get(spelled.removesuffix("s")) or frozenset([spelled])


def is_known_species(name: str) -> bool:
    return all(find_gas(compound) for compound in compounds_in(name))


def is_non_methane_voc(name: str) -> bool:
    """True for organic compounds other than methane. Carbon's oxides and sulfides and cyanides are inorganic."""
    return all((gas := find_gas(compound)) and _is_voc(gas) for compound in compounds_in(name))


def _is_voc(gas: Gas) -> bool:
    elements = set(atoms_in(gas.formula) or ())
    return "C" in elements and bool(elements & {"H", "Cl"}) and gas.key not in ("CH4", "HCN")


@cache
def _families() -> dict[str, frozenset[str]]:
    hydrocarbons = [gas for gas in known_gases() if re.fullmatch(r"C\d+H\d+", gas.formula)]
    aromatics = {gas.key for gas in hydrocarbons if _AROMATIC.search(gas.name)}
    alkanes = {gas.key for gas in hydrocarbons if gas.is_alkane}
    alkenes = {gas.key for gas in hydrocarbons if re.search(r"(?<!acetyl)ene$", gas.name)} - aromatics
    families = {
        "alkane": alkanes,
        "paraffin": alkanes,
        "alkene": alkenes,
        "olefin": alkenes,
        "aromatic": aromatics,
    }
    return {name: frozenset(members) for name, members in (families | _LISTED_FAMILIES).items()}
