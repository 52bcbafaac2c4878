"""Which gas a reference file describes, from its header or else from its name."""

import re
from pathlib import Path

from sof.errors import SofError
from sof.formats.references.records import GasLabel
from sof.library.formulas import atoms_in
from sof.library.gases import Gas, find_gas, has_one_isomer, hitran_gas, known_gases, new_gas, spelling

_XSC_NAME_WIDTH = 15
_PNNL_TEMPERATURE = re.compile(r"[-_ ](\d\d?)T(?![a-z])", re.IGNORECASE)
_KELVIN = re.compile(r"[-_ ](\d{3}(?:\.\d+)?) ?K(?![a-z])", re.IGNORECASE)
_NOT_THE_GAS = re.compile(
    r"[-_ ]+(\d[\d.]* ?(t|k|c|torr|hpa)|\(\d+\)|pnnl|nist|xsec|xs|cross.?sections?|ref|reference|copy)$"
    r"|^(pnnl|nist|xsec|gas|ref|copy of)[-_ ]+",
    re.IGNORECASE,
)
# PNNL's abbreviations follow no rule. Its SPC files name their gas inside; its text files need these.
_PNNL_ABBREVIATIONS = {
    "AACID": "acetic acid", "ACROL": "acrolein", "ALLYLCL": "allyl chloride", "ALLYLOH": "allyl alcohol",
    "BUTENE1": "1-butene", "BZALDEH": "benzaldehyde", "C2PENTENE": "cis-2-pentene",
    "C4ME2PEN": "cis-4-methyl-2-pentene", "CYCLOHX": "cyclohexane", "FACID": "formic acid",
    "ISBTENE": "isobutene", "ISOPENT": "isopentane", "VINYLCL": "vinyl chloride",
}  # fmt: skip


def identify(label: GasLabel, path: Path, name: str) -> Gas:
    """Return the gas, or refuse: a wrong guess between isomers would give a plausible wrong number."""
    if label.hitran_id is not None:
        gas = hitran_gas(label.hitran_id)
        if gas is None:
            raise SofError(f"{name} has lines of HITRAN molecule {label.hitran_id}, which sof does not know.")
        return gas
    from_path = _gas_in_path(path)
    gas = _gas_in_header(label, from_path) if label.is_definite else gas_in_title(label.title) or from_path
    if gas is None and label.title:
        raise SofError(
            f'{name} holds "{label.title}", a gas that sof does not know. '
            "Import it with `sof library add FILE --gas NAME --formula FORMULA`."
        )
    if gas is None:
        raise SofError(
            f"{name} holds a reference spectrum, but its gas is not known from its header or its name. "
            "Name the file after the gas, or import it with `sof library add FILE --gas NAME`."
        )
    return gas


def gas_in_title(title: str) -> Gas | None:
    """A remark in brackets may give another name or an impurity: "Formic acid (and some dimer)"."""
    name, _, remark = title.partition(" (")
    is_other_substance = re.fullmatch(r"(dimer|cis|trans|[dD]-?\d+|.*deuter.*)\)", remark, re.IGNORECASE)
    return find_gas(title) or (None if is_other_substance else find_gas(name))


def has_pnnl_name(path: Path) -> bool:
    return bool(_PNNL_TEMPERATURE.search(path.name))


def temperature_in_name_k(path: Path) -> float | None:
    """PNNL's names end in degrees Celsius and a T."""
    if found := _PNNL_TEMPERATURE.search(path.name):
        return float(found[1]) + 273.15
    found = _KELVIN.search(path.name)
    return float(found[1]) if found else None


def _gas_in_header(label: GasLabel, from_path: Gas | None) -> Gas | None:
    atoms = atoms_in(label.formula)
    cas = label.cas if re.fullmatch(r"\d{2,7}-\d\d-\d", label.cas) else ""
    if cas and (gas := find_gas(cas)):
        return gas
    is_named = bool(label.name) and spelling(label.name) != spelling(label.formula)
    named = _gas_named(label.name) if is_named else None
    if named and not cas and (atoms is None or atoms == atoms_in(named.formula)):
        return named
    by_formula = find_gas(label.formula)
    if by_formula and (atoms is None or has_one_isomer(label.formula)):
        return by_formula
    if is_named or cas:
        return new_gas(cas if named or not is_named else label.name, label.formula, cas)
    if from_path and atoms_in(from_path.formula) == atoms:
        return from_path
    return by_formula or new_gas("", label.formula)


def _gas_named(name: str) -> Gas | None:
    gas = find_gas(name)
    if gas is None and len(name) == _XSC_NAME_WIDTH:
        longer = [gas for gas in known_gases() if spelling(gas.name).startswith(spelling(name))]
        return longer[0] if len(longer) == 1 else None
    return gas


def _gas_in_path(path: Path) -> Gas | None:
    """The whole name must be the gas, so that "ethyl_benzene" is never taken for benzene."""
    stem = path.stem
    while (shorter := _NOT_THE_GAS.sub("", stem)) != stem:
        stem = shorter
    if gas := find_gas(_PNNL_ABBREVIATIONS.get(stem.upper(), stem)):
        return gas
    # PNNL spells the gas out in the folder's name.
    in_folder = find_gas(path.parent.name)
    if in_folder and has_pnnl_name(path):
        letters = iter(spelling(path.parent.name))
        if all(letter in letters for letter in spelling(stem)):
            return in_folder
    return None
