import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdigen.base.errors import InputError
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.expression import s
from fdigen.system.parser import parse

OMEGA = np.geomspace(0.01, 100, 9)


@pytest.mark.parametrize(
    "text",
    [
        "2*exp(-0.3s)/(s+1)",
        "2/(s+1)*exp(-0.3*s)",
        "2/(s+1) e^(-0.3s)",
        "2e^{-0.3s}/(s+1)",
        "2 e**(-s*0.3)/(s+1)",
        "2 e^-(0.3s)/(s+1)",
        r"\frac{2}{s+1}\mathrm{e}^{-0.3s}",
        r"G(s) = \frac{2\,{\rm e}^{-0.3 s}}{s+1}",
        r"\frac{2}{s+1}\exp\left(-\frac{3s}{10}\right)",
        "2*np.exp(−0.3*s)/(s+1)",
        "exp(-0.1s)*2/(s+1)*EXP(-s/5)",
        "2*exp(-0.15s)^2/(s+1)",
        "2/((s+1)*exp(0.3s))",
        "2se^{-0.3s}/(s*(s+1))",
        "(exp(-0.3s) + exp(-0.3s))/(s+1)",
    ],
)
def test_a_dead_time_is_read_as_people_write_it(text):
    plant = parse_plant(text)
    assert plant.system == 2 / (s + 1)
    assert plant.delay == pytest.approx(0.3, rel=1e-15)


def test_unstable_integrating_and_undelayed_plants_are_read():
    assert parse_plant("exp(-s/2)/(s-1)") == Plant(1 / (s - 1), 0.5)
    assert parse_plant("e^-s/s") == Plant(1 / s, 1.0)
    assert parse_plant("exp(-0*s)/s^1.5") == parse_plant("1/s^1.5") == Plant(s**-1.5, 0.0)


def test_the_response_includes_the_delay():
    wanted = np.exp(-2.9j * OMEGA) / (1 + np.sqrt(1j * OMEGA))
    np.testing.assert_allclose(parse_plant("exp(-2.9s)/(1+s^0.5)").response(OMEGA), wanted)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(*[st.floats(1e-9, 1e9)] * 3, st.floats(0.01, 1.99), st.booleans())
def test_the_text_of_a_plant_keeps_every_digit(gain, lag, delay, order, a_sum):
    plant = Plant(gain / (lag * s**order + 1) + (1 if a_sum else 0), delay)
    assert parse_plant(str(plant)) == plant


def test_the_text_of_a_plant_is_plain():
    assert str(parse_plant("2e^{-.3s}/(5s^0.9+1)")) == "2/(1 + 5*s^0.9)*exp(-0.3*s)"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (parse_plant, "1 + exp(-s)/s", "column 5: .*inside a sum"),
        (parse_plant, "1/(s + exp(-s))", "inside a sum"),
        (parse_plant, "exp(2s)/(s+1)", "exponent is positive"),
        (parse_plant, "1/(s*exp(-s))", "exponent is positive"),
        (parse_plant, "e^-2s/(s+1)", "whole exponent in brackets"),
        (parse_plant, "e^-s/2", "whole exponent in brackets"),
        (parse_plant, "exp(-2)/(s+1)", "not a number times s"),
        (parse_plant, "exp(-sqrt(s))", "not a number times s"),
        (parse_plant, "tanh(sqrt(s)*exp(-s))", "multiply the whole plant"),
        (parse, r"\mathrm{e}^{-2.9s}/(s+1)", "delay cannot be built.*`plant`"),
    ],
)
def test_other_exponentials_are_refused_without_advice_to_drop_them(read, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert "leave" not in str(refusal.value).lower()


@pytest.mark.parametrize("delay", [-1.0, float("nan"), float("inf")])
def test_a_plant_is_causal(delay):
    with pytest.raises(InputError, match="dead time"):
        Plant(1 / s, delay)
