"""The argument orders are those in the help of FOMCON's fotf.m, newfotf.m and fracpid.m."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdigen.base.errors import InputError
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.expression import s
from fdigen.system.parser import parse

WANTED = (4 - 2 * s**0.63) / (2 * s**1.5 + 3.8 * s**0.5 + 1)


@pytest.mark.parametrize(
    "text",
    [
        "fotf([2 3.8 1],[1.5 0.5 0],[-2 4],[0.63 0])",
        "G = fotf([2, 3.8, 1], [3/2, 1 / 2, 0], ...\n [4 -2], [0 .63], 0);",
        "fotf([2;3.8;2 - 1;0], [1.5:-1:0.5, 0, 7], [−2 +4], [0.63 0])",
        "fotf('-2s^0.63+4', '2s^{1.5}+3.8s^{0.5}+1')",
        'newfotf(‘4-2*s^0.63’, "2s^1.5 + 3.8s^0.5 + 1", 0)',
        "fotf(1,0,[-2 4],[0.63 0]) * newfotf(1., '2s^1.5+3.8s^0.5+1')",
        "s = fotf('s'); G = (4 - 2*s^0.63)/(2*s^1.5 + 3.8*fotf('s')^0.5 + fotf(1))",
    ],
)
def test_each_form_of_fotf(text):
    assert parse(text) == WANTED


def test_matlabs_tf_has_its_numerator_first():
    assert parse("tf([2 6], [1, 5, 0]) * tf('s')^0.5") == (2 * s + 6) / (s**2 + 5 * s) * s**0.5


def test_a_controller():
    wanted = 2 + 3 / s**0.9 + 0.5 * s**0.8
    assert parse("fracpid(2, 3, 0.9, 0.5, 0.8)") == wanted
    assert parse("fotf(1,0,[2, 3, 0.5], [0, -0.9, 0.8])") == wanted


@pytest.mark.parametrize(
    "text", ["fotf([5 1],[0.9 0],2,0,0.3)", "fotf('2','5s^0.9+1',0.1)*exp(-0.2*s)"]
)
def test_a_dead_time_makes_a_plant_and_no_system(text):
    assert parse_plant(text) == Plant(2 / (5 * s**0.9 + 1), 0.3)
    with pytest.raises(InputError, match="delay cannot be built"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fotf([1 1],[0,5 0],1,0)", "2 and 3 numbers"),
        ("fotf([1],[1 1])", "denominator's coefficients and orders first"),
        ("fotf(a,na,b,nb)", "'a' is not a number"),
        ("fotf([s 1],[1 0],1,0)", "'s' is not a number"),
        ("fotf([0],[1],1,0)", "division by zero"),
        ("fotf(1,1,1,0,-2)", "must not be negative"),
        ("2*fotf('1','s^0,5')", "column 3: in 's\\^0,5', column 4: a comma"),
        ("fotf(1,0:1e9,1,0)", "from 1 to 200 numbers"),
        ("fotf([1 1],[1 0],1,0", "never closed"),
        ("fotf(" * 600 + ")" * 600, "not calls"),
        ("tf(1,[1 -0.5],0.1)", "no sample time"),
        ("tf('z')", "unknown name 'z'"),
        ("fracpid(1,2,3)", "kp, ki, lambda, kd, mu"),
        ("1 + fotf(1,1,1,0,2)", "inside a sum"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_calls_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_plant(text)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.lists(st.text("[]()01.-:'s ;", max_size=6), max_size=5))
def test_any_arguments_give_a_plant_or_an_input_error(arguments):
    try:
        assert parse_plant(f"fotf({','.join(arguments)})").delay >= 0
    except InputError as error:
        assert "column" in str(error)
