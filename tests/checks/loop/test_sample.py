"""A sample of benchmarks/loop_verdicts.py: whole builds, judged by an independent simulation."""

import pytest

from benchmarks.closed_loops import simulation
from benchmarks.closed_loops.cases import drawn
from benchmarks.closed_loops.trial import tried

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("seed", "outcome"),
    [
        (3, "true pass"),  # an unstable plant, sampled slowly
        (8, "true failure"),  # a long dead time, with limits
        (12, "true failure"),  # a resonance
        (29, "true pass"),  # a dead time, with a rate limit
        (30, "true pass"),  # an integrating plant, with tunable gains
    ],
)
def test_the_verdict_is_the_simulations(seed, outcome):
    trial = tried(seed)
    assert trial.outcome == outcome, trial


def test_the_simulation_refuses_the_c_of_another_controller(make_c):
    case = drawn(30)
    folder, _ = make_c(f"1.5*({case.controller_text})", dt=case.dt)
    assert simulation.fault(case, folder) == "strays from the exact loop"
