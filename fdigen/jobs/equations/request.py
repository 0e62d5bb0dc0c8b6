"""The read stage for equations."""

import math
import os
from dataclasses import dataclass

from fdigen.approx.integrators import Integrators
from fdigen.base.errors import InputError
from fdigen.checks.equations.verdict import Limits
from fdigen.options.code import CodeOptions
from fdigen.options.design import DesignOptions
from fdigen.options.equations import EquationOptions
from fdigen.options.netlist import NetlistOptions
from fdigen.options.output import OutputOptions
from fdigen.options.parameters import ParameterOptions
from fdigen.options.schema import Given
from fdigen.system.equations.drive import Drive, held, probing
from fdigen.system.equations.model import Equations

USUAL_TOLERANCE = 1e-4
_GIVEN_STEP_ERROR = 0.01
_FEWEST_STEPS, MOST_STEPS = 4, 10**10
LOG_LAYOUT = ("columns", "sheet", "decimal", "time_unit")
_OF_A_METHOD = ("band", "k", "epsilon")
_OPTIONS = {"duration", "input", "tol", "solver", "set", "dt", "method", "n", *_OF_A_METHOD}
_OPTIONS |= {"name", "verify", "check", "type", "simulator", *LOG_LAYOUT}


@dataclass(frozen=True)
class EquationRequest:
    name: str
    equations: Equations
    drive: Drive
    duration: float
    dt: float | None
    integrators: Integrators
    options: EquationOptions
    output: OutputOptions
    type: str
    simulator: str | None

    @property
    def text(self) -> str:
        return str(self.equations)

    def limits(self, usual: float = USUAL_TOLERANCE) -> Limits:
        return limits_of(self.options, self.dt, usual)


def limits_of(options: EquationOptions, dt: float | None, usual: float) -> Limits:
    """Whoever gives the step has chosen its error, unless they give a tolerance too."""
    return Limits(options.tol or usual, options.tol or (_GIVEN_STEP_ERROR if dt else usual))


def equation_request(command: str, equations: Equations, given: Given) -> EquationRequest:
    if command == "verilog":
        raise InputError(
            "Verilog needs fixed point, and equations are solved in float or double alone; "
            "use fdigen c"
        )
    for name in sorted(given.keys() - _OPTIONS):
        cure = "`tol` sets their accuracy" if name.startswith("tol_") else "leave it out"
        raise InputError(f"`{name}` is for linear systems, not for equations; {cure}")
    options, design = EquationOptions.read(given), DesignOptions.read(given)
    code, output = CodeOptions.read(given), OutputOptions.read(given)
    if code.type not in ("float", "double"):
        raise InputError(
            f"`type` {code.type} is fixed point, which needs a bound on every state, and nonlinear "
            "equations give none; use `type` float or double"
        )
    if not design.given("method") and (stray := design.given(*_OF_A_METHOD)):
        raise InputError(f"{stray} belongs to a `method`; without one, `duration` sets the modes")
    logged = logged_input(options, list(equations.inputs), given)
    duration = duration_of(options, logged)
    if design.dt:
        steps_for(duration, design.dt, MOST_STEPS)
    return EquationRequest(
        output.name,
        equations,
        logged or (held(equations) if command == "simulate" else probing(equations, duration)),
        duration,
        design.dt,
        Integrators(tuple(equations.stage_orders), design),
        options,
        output,
        code.type,
        NetlistOptions.read(given).simulator,
    )


def refuse_equation_options(command: str, given: Given) -> None:
    """For a build of a linear system, whose `duration` is that of its closed loop."""
    own = {"tol", "solver", "input", *(["duration"] if command == "spice" else [])}
    for name in sorted(own & given.keys()):
        cure = "`tol_db` and `tol_deg` set its accuracy" if name == "tol" else "leave it out"
        raise InputError(f"`{name}` is for equations, and this is a linear system; {cure}")


def logged_input(options: EquationOptions, names: list[str], given: Given) -> Drive | None:
    if options.input is None:
        for name in given.keys() & set(LOG_LAYOUT):
            raise InputError(f"`{name}` is for a log; give that as `input`, or leave it out")
        return None
    from fdigen.inputs.logs.drive import logged_drive  # the readers of tables are slow to import

    for name in set(ParameterOptions.read(given).set or ()) & set(names):
        raise InputError(f"`set` holds {name}, and `input` drives it; leave one of them out")
    return logged_drive(options.input, names, given)


def duration_of(options: EquationOptions, logged: Drive | None) -> float:
    if options.duration:
        return options.duration
    if logged and logged.record:
        return float(logged.record.time[-1])
    raise InputError("give `duration`: how long to run, and so how long the memory must hold")


def steps_for(duration: float, dt: float, most: int) -> int:
    """The last step may end after the duration."""
    steps = math.ceil(duration / dt * (1 - 1e-9))
    if not _FEWEST_STEPS <= steps <= most:
        raise InputError(
            f"`duration` {duration:g} is {duration / dt:.3g} steps of `dt` {dt:g}, and a run takes "
            f"from {_FEWEST_STEPS} to {most:.0e}; change one of them"
        )
    return steps


def repeatable(given: Given) -> Given:
    """The options as a command line can hold them."""
    is_path = isinstance(given.get("input", ""), str | os.PathLike)
    return given if is_path else {**given, "input": "ARRAYS"}
