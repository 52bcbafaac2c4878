"""The gases that sof knows by formula, name, synonym or CAS number."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from importlib import resources

from sof.library.formulas import atoms_in, hill_formula, molar_mass_g_mol


@dataclass(frozen=True)
class Gas:
    """`key` is the usual short name: "SO2", "ethene". `cas` is empty where it is unknown."""

    key: str
    name: str
    formula: str
    cas: str
    molar_mass_g_mol: float
    carbon_atoms: int
    hitran_id: int | None = None

    @property
    def is_alkane(self) -> bool:
        """True for straight, branched and cyclic alkanes from ethane upwards. Methane is never counted."""
        is_ring = re.search(r"cyclo[a-z]+ane$", spelling(self.name)) is not None
        hydrogen_atoms = 2 * self.carbon_atoms + (0 if is_ring else 2)
        return self.carbon_atoms > 1 and self.formula == f"C{self.carbon_atoms}H{hydrogen_atoms}"


def spelling(text: str) -> str:
    """Return a name without what people vary: case, spaces, punctuation, subscripts, "n-" and "sulph"."""
    folded = unicodedata.normalize("NFKC", text).casefold().strip()
    return re.sub(r"^n[-_ ](?=[a-z]{5}|c\d)|[\W_]", "", folded).replace("sulph", "sulf")


def find_gas(text: str) -> Gas | None:
    """Return the gas of this name, formula or CAS number. "C4H10" means the commonest isomer."""
    gas = _table()[1].get(spelling(text))
    if gas is None and (atoms := atoms_in(text)) and sum(atoms.values()) > 2 and re.search(r"\d", text):
        gas = _table()[1].get(spelling(hill_formula(atoms))) if has_one_isomer(text) else None
    return gas


def known_gases() -> tuple[Gas, ...]:
    return _table()[0]


def hitran_gas(molecule_id: int) -> Gas | None:
    return next((gas for gas in known_gases() if gas.hitran_id == molecule_id), None)


def new_gas(name: str, formula: str, cas: str = "") -> Gas | None:
    """Return a gas that is not in the table, or None if the formula gives no molar mass."""
    atoms = atoms_in(formula)
    if atoms is None:
        return None
    formula = hill_formula(atoms)
    return Gas(name or formula, name or formula, formula, cas, molar_mass_g_mol(atoms), atoms["C"])


def has_one_isomer(formula: str) -> bool:
    atoms = atoms_in(formula)
    return atoms is not None and (atoms["C"] <= 1 or hill_formula(atoms) in ("C2H2", "C2H4", "C2H6", "C3H8"))


@cache
def _table() -> tuple[tuple[Gas, ...], dict[str, Gas]]:
    text = resources.files("sof.library").joinpath("gas_table.csv").read_text(encoding="utf-8")
    gases: list[Gas] = []
    by_spelling: dict[str, Gas] = {}
    for row in csv.DictReader(text.splitlines(), delimiter=";"):
        atoms = atoms_in(row["formula"])
        assert atoms is not None
        hitran_id = int(row["hitran_id"]) if row["hitran_id"] else None
        gas = Gas(
            row["key"],
            row["name"],
            row["formula"],
            row["cas"],
            molar_mass_g_mol(atoms),
            atoms["C"],
            hitran_id,
        )
        gases.append(gas)
        # A formula with isomers names a gas only where the table lists it among the synonyms.
        formulas = (gas.formula, hill_formula(atoms)) if has_one_isomer(gas.formula) else ()
        for word in (gas.key, gas.name, gas.cas, *formulas, *row["synonyms"].split("|")):
            if word:
                by_spelling.setdefault(spelling(word), gas)
    return tuple(gases), by_spelling
