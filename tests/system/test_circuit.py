import numpy as np
import pytest

from fdigen.base.errors import InputError
from fdigen.system.circuit import Element, Parallel, Series, combined, elements, impedance
from fdigen.system.expression import System, s

OMEGA = np.geomspace(1e-2, 1e4, 25)


def resistor(name, ohms=1.0):
    return Element(name, "resistor", System.of(ohms))


def cell(r1=100.0):
    cpe = Element("Q", "constant-phase element", 1 / (1e-3 * s**0.8))
    return Series([resistor("R0", 20), Parallel([resistor("R1", r1), cpe])])


def test_the_impedance_is_the_closed_form():
    expected = 20 + 100 / (1 + 0.1 * (1j * OMEGA) ** 0.8)
    np.testing.assert_allclose(impedance(cell()).response(OMEGA), expected, rtol=1e-13)
    assert str(cell()) == "R0-p(R1,Q)"


def test_a_sensitivity_is_what_a_small_change_does():
    values = {e.name: e.impedance.response(OMEGA) for e in elements(cell())}
    whole, sensitivities = combined(cell(), values)
    change = np.log(impedance(cell(100 * np.exp(1e-6))).response(OMEGA) / whole) / 1e-6
    np.testing.assert_allclose(sensitivities["R1"], change, atol=1e-6)
    np.testing.assert_allclose(sum(sensitivities.values()), 1)


@pytest.mark.parametrize("name", ["R0", "r0", "", "1R", "R 1", "R1\n.end", "Rµ"])
def test_names_that_spice_would_confuse_are_refused(name):
    with pytest.raises(InputError, match="name"):
        Parallel([cell(), resistor(name)])
