"""Runs a solver on a target. Chaos rules out a comparison with the host, so the defect judges."""

from dataclasses import dataclass

import numpy as np

from fdigen.base import progress
from fdigen.base.results import Check
from fdigen.checks.board import timing_checks
from fdigen.checks.equations import code
from fdigen.checks.equations.verdict import UNIT, most_judged
from fdigen.inputs.stored.solver import SolverBuild
from fdigen.system.equations.drive import probing
from fdigen.targets.board.cost import Cost
from fdigen.targets.board.platform import Platform
from fdigen.targets.board.session import Session
from fdigen.targets.board.solver import run_solver
from fdigen.targets.solver.running import Trace

_SECOND_RUN = 0.25  # of the samples
_TIMED_SAMPLES = 256


@dataclass(frozen=True)
class SolverOnTarget:
    platform: Platform
    cost: Cost
    checks: list[Check]
    timing: list[Check]
    clock: float | None
    trace: Trace


def verify_solver_on_target(session: Session, build: SolverBuild) -> SolverOnTarget:
    interface, equations, options = build.interface, build.equations, session.options
    dt, steps = interface.dt, min(options.samples, interface.steps, most_judged(equations))
    inputs = code.step_inputs(probing(equations, dt * steps), dt, steps)
    advice = (
        "The target does not solve the equations in report.json. Flash a board again after every "
        f"edit of {interface.source_path}, and check the compiler's flags."
    )
    # The peak of a short run may be well below that of the whole, against which the C was judged.
    limit = code.ALLOWANCE * build.defect_limit
    with progress.task(f"streaming to {session.platform.name}"):
        states = run_solver(session.agent, interface, [], inputs)
        defects = {"defect on the target": code.defect_without_start(equations, dt, inputs, states)}
        if equations.parameters:
            changed = code.with_other_parameters(equations)
            fewer = inputs[: max(round(_SECOND_RUN * steps), 2)]
            again = run_solver(session.agent, interface, list(changed.parameters.values()), fewer)
            defect = code.defect_without_start(changed, dt, fewer, again)
            defects["defect on the target, with other parameters"] = defect
        cost = session.measure_cost(session.interface.encode(np.zeros(_TIMED_SAMPLES)))
    session.reset()
    return SolverOnTarget(
        session.platform,
        cost,
        [Check(name, float(each.max()), limit, UNIT, advice) for name, each in defects.items()],
        timing_checks(session.interface, cost, options.clock),
        options.clock,
        Trace(dt * np.arange(1, steps + 1, dtype=np.float64), states),
    )
