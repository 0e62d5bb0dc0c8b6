"""The SPICE back end for equations: Foster networks and behavioural sources, run in ngspice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fdigen.analog.equations import equation_circuit
from fdigen.approx.integrators import EXPLICIT, IMPLICIT, Scheme
from fdigen.base.results import Check, Files
from fdigen.checks.equations.verdict import Limits, judge
from fdigen.jobs.equations import search
from fdigen.jobs.equations.request import EquationRequest
from fdigen.numerics.exponentials import Modes
from fdigen.report.result import Section
from fdigen.report.sections import equations
from fdigen.targets.spice.equations import Bench, bench_files, run_bench

_USUAL_TOLERANCE = 1e-3
_KERNEL_ERROR = 0.01  # of the tolerance
# The defect of a netlist includes the simulator's own steps, and lines drawn between them.
_STEP_ERROR = 0.1
_MOST_VALUES = 600_000  # steps times states: well within the simulator's time-out


@dataclass(frozen=True)
class Realised:
    scheme: Scheme
    """Of the solver that the netlist is compared with."""
    modes: Mapping[float, Modes]
    bench: Bench
    design: None = None
    """Equations have no rational model."""


def design(request: EquationRequest) -> Scheme:
    """The step is one that an explicit solver can take, so that the samples show every motion."""
    limit = request.limits(_USUAL_TOLERANCE).defect
    solvers = (EXPLICIT, IMPLICIT) if request.dt else (EXPLICIT,)
    limits = Limits(limit, _STEP_ERROR * limit)
    return search.piloted(_by_quadrature(request), limits, solvers, _KERNEL_ERROR * limit)


def realise(request: EquationRequest, scheme: Scheme) -> Realised:
    error = _KERNEL_ERROR * request.limits(_USUAL_TOLERANCE).defect
    modes = request.integrators.modes(scheme.dt, request.duration, error, continuous=True)
    circuit = equation_circuit(request.equations, modes)
    steps = min(scheme.steps, _MOST_VALUES // max(len(request.equations.states), 3))
    bench = Bench(
        request.name, request.equations, circuit, request.drive, scheme.dt, steps, request.duration
    )
    return Realised(scheme, modes, bench)


def emit(request: EquationRequest, realised: Realised) -> Files:
    return bench_files(realised.bench)


def verify(request: EquationRequest, realised: Realised, folder: Path) -> list[Section]:
    bench, limits = realised.bench, request.limits(_USUAL_TOLERANCE)
    trace, simulation = run_bench(bench, folder, request.simulator)
    exact, error = _by_quadrature(request), _KERNEL_ERROR * limits.defect
    finer = search.finer_run(exact, search.best_engine(), realised.scheme, bench.steps, error)
    verdict = judge(request.equations, request.drive, bench.dt, trace, finer, bench.steps)
    advice = equations.defect_advice(request.integrators, "Shorten `dt`.")
    if trace.blow_up:
        advice = equations.blow_up_advice(trace.blow_up, request.equations.names, advice)
    said = simulation.complaints
    section = replace(
        describe(request, realised)[0],
        checks=[Check("ngspice's warnings and errors", len(said), 0, "", " ".join(said[:3]))],
        plots=equations.trace_plots(request.equations.names, trace),
        tools=simulation.versions,
    )
    # The simulator follows the start with short steps, where even samples cannot judge it.
    return [
        equations.with_verdict(section, verdict.after_start(), limits, advice, request.duration)
    ]


def describe(request: EquationRequest, realised: Realised) -> list[Section]:
    return [equations.circuit_section(realised.bench, request.integrators, realised.modes)]


def _by_quadrature(request: EquationRequest) -> EquationRequest:
    """A poor method must show in the netlist's defect, and not in its step or its reference."""
    options = replace(request.integrators.options, n=None, stated=frozenset())
    return replace(request, integrators=replace(request.integrators, options=options))
