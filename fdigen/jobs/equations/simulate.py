"""The `simulate` job: equations, or a linear system, to a trajectory and its verdict."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fdigen import storage
from fdigen.approx.integrators import EXPLICIT, IMPLICIT
from fdigen.base.results import Files
from fdigen.checks.equations.verdict import most_judged
from fdigen.inputs.subject import resolve_task
from fdigen.jobs.equations import search
from fdigen.jobs.equations.request import EquationRequest, equation_request, repeatable
from fdigen.jobs.publishing import output_folder, publish
from fdigen.options.commands import command_line
from fdigen.options.schema import Given
from fdigen.report.files import REPORT_PATHS
from fdigen.report.sections.equations import equations_section, simulation_section
from fdigen.report.trajectory import TRAJECTORY_FILE, Trajectory, trajectory_file
from fdigen.system.equations.formula import TIME
from fdigen.system.equations.model import Equations
from fdigen.targets.solver.arrays import ArraySolver

_KERNEL_ERROR = 1e-3  # of the tolerance: modes are cheap here
_MOST_CHOSEN_STEPS = 20_000_000
_MOST_IN_NUMPY = 200_000
_UNVERIFIED_TRIAL = 10_000  # steps, to tell whether the equations are stiff


def run_simulation(system: object, output: str | Path | None, given: Given) -> Trajectory:
    folder, task = output_folder(output), resolve_task("simulate", system, "run", given)
    folder = folder or task.output
    if folder:
        storage.check_target(folder, [TRAJECTORY_FILE, *REPORT_PATHS])
    files: Files = {}
    if isinstance(task.subject, Equations):
        result = _solved(equation_request("simulate", task.subject, task.options))
        arguments: tuple[str, ...] = (task.subject.argument,)
    else:
        from fdigen.jobs.equations.linear import linear_response

        result, source = linear_response(task.subject, task.options)
        arguments, files = source.arguments, dict(source.files)
    arguments += ("-o", str(folder)) if folder else ()
    result = result.made_by(
        "simulate", command_line("simulate", arguments, repeatable(task.options))
    )
    return publish(folder, result, files | trajectory_file(result)) if folder else result


def _solved(request: EquationRequest) -> Trajectory:
    equations, limits, engine = request.equations, request.limits(), search.best_engine()
    in_numpy = engine is ArraySolver
    is_quick = request.dt and not request.output.verify
    plan = search.Search(
        request,
        limits,
        engine,
        (EXPLICIT, IMPLICIT),
        _KERNEL_ERROR * limits.defect,
        window=_UNVERIFIED_TRIAL if is_quick else most_judged(equations),
        most_steps=_MOST_IN_NUMPY if in_numpy else _MOST_CHOSEN_STEPS,
    )
    trial, verdict = search.choose(plan)
    scheme, trace = trial.scheme, trial.trace
    end_defect = None
    if scheme.steps > plan.window:
        trace, end_defect = search.whole_run(request, engine(equations, scheme), scheme)
    if trace.blow_up:
        raise search.blown_up(request, trace.blow_up)
    if request.output.verify:
        verdict = replace(verdict or search.verdict_on(plan, trial), end_defect=end_defect)
    else:
        verdict = None

    columns = [*trace.states.T, *request.drive.at(trace.time).T]
    signals = dict(zip([*equations.names, *equations.inputs], columns, strict=True))
    values = equations.values({TIME: trace.time, **signals})
    derived = {n: np.broadcast_to(values[n], trace.time.shape) for n in equations.definitions}
    arrays = {TIME: trace.time, **signals, **derived}
    sections = [
        equations_section(equations, request.drive, request.duration),
        simulation_section(
            equations, request.integrators, scheme, trace, verdict, limits, in_numpy
        ),
    ]
    return Trajectory.of(
        request.name,
        request.text,
        sections,
        arrays,
        equations.names,
        verdict.defect if verdict else None,
    )
