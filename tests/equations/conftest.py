from pathlib import Path

import pytest

import fdigen

EXAMPLES = Path(__file__).parents[2] / "examples"
# Every kind of operation, an input, a definition, and orders below, at and above 1.
MIXED = """
input u
D^1.5 x = -k*x + min(y, 0.2) - abs(y)^1.5 + u + e^-t
D^0.6 y = tanh(x) - y*sign(m) - max(y, 0)^2
D z = x/m - z
m = log(2 + t)
k = 0.5
x(0) = k; x'(0) = 1
"""


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture
def mixed():
    return MIXED


@pytest.fixture(scope="session")
def chen_c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chen")
    return folder, fdigen.c(EXAMPLES / "chen.fde", folder, dt=1e-3, duration=100, name="chen")
