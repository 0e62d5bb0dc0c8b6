"""MATLAB's zpk and pid against their closed forms, and the causes of some refusals."""

import numpy as np
import pytest

import fdigen

OMEGA = np.array([0.3, 2.0, 11.0])
S = 1j * OMEGA


@pytest.mark.parametrize(
    "text, expected",
    [
        ("zpk([], [-1], 3)", 3 / (S + 1)),
        ("zpk(-2, [0 -1+2i, -1 - 2j], 5)", 5 * (S + 2) / (S * (S**2 + 2 * S + 5))),
        ("zpk([2i -2i -1/2], [-1+i; -1-i], 1)", (S**2 + 4) * (S + 0.5) / (S**2 + 2 * S + 2)),
        ("pid(1,2)", 1 + 2 / S),
        ("pid(1, 0, 3, 0.1)", 1 + 3 * S / (0.1 * S + 1)),
    ],
)
def test_calls(text, expected):
    assert fdigen.parse(text).response(OMEGA) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text, message",
    [
        ("zpk([], [-1+2i], 1)", "needs its conjugate"),
        ("zpk([], [0.5], 1, 0.1)", "no sample time"),
        ("pid(1, 2, 0, 0, 0.1)", "no sample time"),
        ("newfotf([1 0], [1 1 0.5 0])", "polynomials as text"),
        ("exp(2)/(s+1)", "as a constant, write its value"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.parse(text)
