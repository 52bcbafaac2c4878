import pytest

from sof.library.gases import find_gas, known_gases, new_gas
from sof.spectroscopy.partition import quiet_hapi


@pytest.mark.parametrize(
    ("key", "spellings"),
    [
        ("SO2", ["so2", "SO₂", "Sulphur Dioxide", "sulfur_dioxide", "7446-09-5", " O2S "]),
        ("ethene", ["C2H4", "Ethylene", "74-85-1", "CH2CH2"]),
        ("1,3-butadiene", ["13-butadiene", "butadiene", "c4h6"]),
        ("butane", ["n-Butane", "C4H10", "n-C4H10"]),
        ("isobutane", ["i-butane", "75-28-5"]),
        ("NO", ["no", "nitric oxide"]),
    ],
)
def test_a_gas_is_found_however_it_is_written(key, spellings):
    assert {find_gas(text).key for text in spellings} == {key}


@pytest.mark.parametrize("text", ["", "alkanes", "NOx", "butan", "(CH3)3CH", "xylene", "C7H14", "C9H12"])
def test_nothing_is_guessed(text):
    assert find_gas(text) is None


def test_every_cas_number_has_the_right_check_digit_and_one_gas():
    for gas in known_gases():
        *digits, check = (int(digit) for digit in gas.cas if digit.isdigit())
        assert sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check, gas
        assert find_gas(gas.cas) == find_gas(gas.key) == find_gas(gas.name) == gas


def test_hitran_numbers_and_masses_agree_with_hapi():
    for gas in known_gases():
        if gas.hitran_id:
            *_, mass, formula = quiet_hapi().ISO[gas.hitran_id, 1]
            assert find_gas(formula) == gas
            assert gas.molar_mass_g_mol == pytest.approx(mass, rel=0.02), gas


def test_a_new_gas_gets_its_mass_from_its_formula():
    gas = new_gas("some hexane", "(CH3)2CH C3 H7")
    assert (gas.formula, gas.carbon_atoms, gas.is_alkane) == ("C6H14", 6, True)
    assert gas.molar_mass_g_mol == pytest.approx(86.18, abs=0.01)
    assert not find_gas("CH4").is_alkane
    assert new_gas("soup", "Xx2") is None


def test_branched_cyclic_and_long_alkanes_count_and_their_isomeric_alkenes_do_not():
    alkanes = ["isooctane", "2,3-dimethylbutane", "cyclohexane", "methylcyclopentane", "n-hexadecane"]
    others = ["1-hexene", "cyclohexene", "cyclohexanone", "propene", "chloroethane", "1,4-dioxane", "CH4"]
    assert all(find_gas(name).is_alkane for name in alkanes)
    assert not any(find_gas(name).is_alkane for name in others)
    assert new_gas("1,2-Dimethylcyclohexane", "C8H16").is_alkane
