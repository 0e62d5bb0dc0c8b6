"""Runs the routines of a solver that a plain run leaves out, and takes the defect of that too."""

from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Check
from fdigen.checks.equations.defect import residuals
from fdigen.checks.equations.verdict import UNIT
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.compiled import Solver

_CHANGE = 0.01  # each parameter moves by one to two times this, in its own way
_STEPS, _SINGLE_STEPS = 5000, 20
ALLOWANCE = 2
"""Times the limit of the defect, for a run that the choice of the solver did not see."""


def with_other_parameters(equations: Equations) -> Equations:
    count = len(equations.parameters)
    moved = {
        name: value - (value or -1) * _CHANGE * (1 + index / count)
        for index, (name, value) in enumerate(equations.parameters.items())
    }
    return replace(equations, parameters=moved)


def step_inputs(drive: Drive, dt: float, steps: int) -> Reals:
    return drive.at(dt * np.arange(1, steps + 1, dtype=np.float64))


def defect_without_start(equations: Equations, dt: float, inputs: Reals, states: Reals) -> Reals:
    """Of the steps that follow `init`, where the first inputs also count for the time 0."""
    constants = equations.values({})
    initial = [state.initial.at(constants) for state in equations.states]
    states, inputs = np.vstack([initial, states]), np.vstack([inputs[:1], inputs])
    return residuals(equations, dt, states, inputs).defect


def check_calls(solver: Solver, equations: Equations, drive: Drive, limit: float) -> Check:
    """After a reset in mid-run: with every parameter set, and by single steps at first."""
    changed = with_other_parameters(equations)
    inputs = step_inputs(drive, solver.dt, min(_STEPS, round(solver.duration / solver.dt)))
    solver.reset()
    solver.set(**changed.parameters)
    first = [solver.step(row) for row in inputs[:_SINGLE_STEPS]]
    states = np.vstack([first, solver.process(inputs[_SINGLE_STEPS:])])
    return Check(
        "defect after a reset" + (", with other parameters" if changed.parameters else ""),
        float(defect_without_start(changed, solver.dt, inputs, states).max()),
        ALLOWANCE * limit,
        UNIT,
        "The C must also hold with its parameters 1% to 2% smaller.",
    )
