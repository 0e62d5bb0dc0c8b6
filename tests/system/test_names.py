import shlex

import pytest

import fdigen
from fdigen.system.names import with_values


@pytest.mark.parametrize(
    ("text", "values", "meant"),
    [
        ("s^-a", {"a": -0.5}, "s^0.5"),
        ("2k/s^λ", {"k": 3, "lambda": 0.9}, "6/s^0.9"),
        (r"1e5 s^{\mu} + e5", {"µ": 0.5, "e5": 2}, "2 + 1e5 s^0.5"),
        ("R1 + R/s", {"R": 2, "R1": 3}, "3 + 2/s"),
    ],
)
def test_a_name_stands_for_its_number(text, values, meant):
    assert fdigen.parse(with_values(text, values)) == fdigen.parse(meant)


@pytest.mark.parametrize(
    ("given", "message"),
    [("b=1", "not in the expression"), ("s=1", "meaning of its own"), ("a=0,5", "take a point")],
)
def test_a_wrong_setting_is_refused(given, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.design("s^-a", set=given)


def test_the_command_line_repeats_the_expression_with_its_values(tmp_path):
    result = fdigen.spice("s^-a", tmp_path, set={"a": 0.5}, band=(1, 10), verify=False)
    assert shlex.split(result.command)[2] == "s^-0.5"
    assert "--set" not in result.command
