"""The loop's verifier on controllers written in Python, quickly enough for every commit."""

import math

import pytest

import fdigen
from fdigen.checks.loop import plan_loop, verify_loop
from fdigen.control.conditions import LoopConditions
from fdigen.options.loop import LoopOptions
from fdigen.system.delay import parse_plant

DT = 0.02


class TrapezoidalPi:
    """gain (1 + 1/s)."""

    def __init__(self, gain):
        self.gain = gain

    def reset(self):
        self.integral = 0.0

    def step(self, error):
        self.integral += DT * error
        return self.gain * (error + self.integral - DT * error / 2)


def test_the_right_controller_passes_and_one_with_twice_the_gain_fails(make_c):
    """Round 1/(s + 1) the loop is 1/s, which settles to 2% after ln(50) seconds."""
    _, interface = make_c("1 + 1/s", dt=DT)
    conditions = LoopConditions(parse_plant("1/(s+1)"))
    plan = plan_loop(fdigen.parse("1 + 1/s"), conditions, interface, LoopOptions(), 2000)
    right, wrong = (verify_loop(plan, TrapezoidalPi(gain)) for gain in (1, 2))
    assert not any(check.failed for check in right.checks)
    assert right.exact.setpoint.settling_time == pytest.approx(math.log(50), rel=0.01)
    # The errors sum to 1/DT, and the trapezoidal rule halves the first.
    assert right.compiled.setpoint.iae == pytest.approx(1 - DT / 2, rel=1e-3)
    assert "against the exact loop" in {check.name for check in wrong.checks if check.failed}
