"""Chen's outer equilibria are stable below an order of 0.82436. Poor models oscillate there."""

from pathlib import Path

import numpy as np
import pytest

import fdigen
from benchmarks import false_chaos

CHEN = Path(__file__).parents[2] / "examples/chen.fde"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "oscillating", "passes"),
    [
        ("16 modes", (0, 0, 4), True),
        ("Charef, 2 dB", (0, 4, 4), False),
        ("Grünwald-Letnikov, 20 taps", (4, 4, 4), False),
    ],
)
def test_a_model_that_invents_chaos_fails(model, oscillating, passes):
    rows = [false_chaos.outcome(model, order, starts=4) for order in false_chaos.ORDERS]
    assert tuple(row.oscillating for row in rows) == oscillating
    defects = np.array([row.defects for row in rows])
    assert np.all(defects < 1e-4) if passes else np.all(defects > 0.01)


def test_methods_are_judged_by_their_defect():
    coarse = fdigen.simulate(CHEN, duration=5, dt=1e-3, method="oustaloup", n=3, set="q=0.81")
    assert coarse.exit_status == 1 and coarse.facts["defect"] > 0.01
    assert fdigen.simulate(CHEN, duration=5, dt=1e-3, method="wei2", k=2, tol=0.01).passed
