"""A solver behind the test agent, which speaks to filters of one input and one output.

`templates/solver/port.h.j2` makes the solver look like such a filter, so the agent, the protocol
and the measurement of cost are those of every other build.
"""

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.results import Files
from fdigen.digital.routines import routines_of
from fdigen.digital.solver.interface import SolverInterface, SolverPort
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.sources import agent_files
from fdigen.targets.script import Script, ScriptedCall


def solver_agent_files(interface: SolverInterface) -> Files:
    return agent_files(SolverPort.of(interface))


def run_solver(
    agent: Agent, interface: SolverInterface, parameters: list[float], inputs: Reals
) -> Reals:
    """The states after each row of inputs, from a reset. The parameters are all or none."""
    routines, encode = routines_of(agent.interface), agent.interface.encode
    rows = np.hstack([inputs, np.zeros((len(inputs), len(interface.states)))])
    calls = [
        ScriptedCall(routines["init"]),
        *(ScriptedCall(routines["preset"], encode([pair])) for pair in enumerate(parameters)),
        ScriptedCall(routines["step"], encode(rows).reshape(-1, 1), in_block=True),
    ]
    answers = agent.run(Script(calls)).reshape(rows.shape)
    return answers[:, inputs.shape[1] :].astype(float)
