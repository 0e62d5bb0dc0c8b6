"""Fractional-order systems, from a formula or a measurement to verified C, Verilog and netlists.

The names in `__all__` are the public interface. The modules below this one are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdigen.api.artefacts import build, c, spice, verilog
from fdigen.api.fitting import fit
from fdigen.api.loops import loop_margins, loop_response
from fdigen.api.models import compare, complementary_pair, design, pyspice_subcircuit, step_response
from fdigen.api.running import load_c, run_hil
from fdigen.api.setup import doctor, init
from fdigen.api.simulation import simulate
from fdigen.api.tuning import tune
from fdigen.base.errors import FdigenError, InputError, MissingToolError
from fdigen.base.version import __version__
from fdigen.report.result import Result
from fdigen.report.trajectory import Trajectory

if TYPE_CHECKING:
    from fdigen.approx.design import Design
    from fdigen.control.figures import StepFigures
    from fdigen.control.nyquist import Margins
    from fdigen.control.responses import Response
    from fdigen.jobs.doctor import Finding
    from fdigen.rational.model import Model
    from fdigen.system.expression import System, fopid, s
    from fdigen.system.parser import parse
    from fdigen.targets.c.filter import Filter
    from fdigen.targets.solver.compiled import Solver

__all__ = [
    "Design",
    "FdigenError",
    "Filter",
    "Finding",
    "InputError",
    "Margins",
    "MissingToolError",
    "Model",
    "Response",
    "Result",
    "Solver",
    "StepFigures",
    "System",
    "Trajectory",
    "__version__",
    "build",
    "c",
    "compare",
    "complementary_pair",
    "design",
    "doctor",
    "fit",
    "fopid",
    "init",
    "load_c",
    "loop_margins",
    "loop_response",
    "parse",
    "pyspice_subcircuit",
    "run_hil",
    "s",
    "simulate",
    "spice",
    "step_response",
    "tune",
    "verilog",
]

# These need NumPy, which `fdigen --help` should not wait for.
_ON_FIRST_USE = {
    "Margins": "control.nyquist",
    "Response": "control.responses",
    "StepFigures": "control.figures",
    "Design": "approx.design",
    "Filter": "targets.c.filter",
    "Solver": "targets.solver.compiled",
    "Finding": "jobs.doctor",
    "Model": "rational.model",
    "System": "system.expression",
    "fopid": "system.expression",
    "parse": "system.parser",
    "s": "system.expression",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'fdigen' has no attribute {name!r}")
    return getattr(import_module(f"fdigen.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
