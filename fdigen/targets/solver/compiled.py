"""A solver's C, compiled for this machine and loaded."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.approx.integrators import Scheme
from fdigen.base import progress, tools
from fdigen.base.arrays import Reals
from fdigen.base.choices import suggestion
from fdigen.base.errors import InputError
from fdigen.digital.solver.interface import SolverInterface
from fdigen.digital.solver.memory import table_of
from fdigen.digital.solver.realise import realise_solver
from fdigen.system.equations.model import Equations
from fdigen.targets.c.library import load_library
from fdigen.targets.solver.files import solver_files

_FEWEST_MODES, _MORE_MODES = 32, 8  # of a tabled solver, so that most steps share one compilation
_MOST_KEPT = 32
_MANY_STATES = 16  # above this, optimising further takes longer than most runs


@dataclass(frozen=True, eq=False)
class _Loaded:
    ffi: Any
    handle: Any
    interface: SolverInterface


class Solver:
    """The compiled C of a set of equations, from `load_c`. Arrays are in the equations' order.

    Attributes
    ----------
    states, inputs, parameters : list of str
        Their names.
    dt, duration : float
        The step, and the time for which the memory holds, in seconds.

    Examples
    --------
    >>> import fdigen
    >>> _ = fdigen.c("D^0.5 x = -k*x; k = 1; x(0) = 1", "decay", dt=1e-3, duration=1, verify=False)
    >>> solver = fdigen.load_c("decay")
    >>> solver.set(k=2)
    >>> round(float(solver.process(1000)[-1, 0]), 3)  # exp(4) erfc(2)
    0.255
    """

    def __init__(self, loaded: _Loaded) -> None:
        interface = loaded.interface
        self.states, self.inputs = list(interface.states), list(interface.inputs)
        self.parameters = list(interface.parameters)
        self.dt, self.duration = interface.dt, interface.duration
        self._loaded, self._type = loaded, interface.format.array_type
        # A state on a stack does not start as zeros either.
        self._state = np.full(loaded.handle.fdigen_state_size(), 0x5A, np.uint8)
        self.reset()

    def reset(self) -> None:
        """Go back to t = 0, and to the parameters of the equations."""
        self._call("init")

    def set(self, /, **values: float) -> None:
        """Change parameters: from t = 0 directly after a reset, and else from the next step."""
        for name in values.keys() - set(self.parameters):
            raise InputError(
                f"{name} cannot be set{suggestion(name, self.parameters)}; "
                f"the parameters are: {', '.join(self.parameters) or 'none'}"
            )
        for name, value in values.items():
            self._call(f"set_{name}", float(value))

    def start(self, inputs: ArrayLike = ()) -> Reals:
        """Go back to t = 0 with the present parameters and these inputs; return the states."""
        return self._once("start", inputs)

    def step(self, inputs: ArrayLike = ()) -> Reals:
        """Advance by `dt` to these inputs, and return the states."""
        return self._once("step", inputs)

    def process(self, inputs: ArrayLike) -> Reals:
        """A row of states for each row of inputs. With no inputs, give the number of steps."""
        if isinstance(inputs, int | np.integer) and not self.inputs and inputs >= 0:
            inputs = np.empty((int(inputs), 0))
        rows = np.ascontiguousarray(inputs, self._type)
        rows = rows[:, None] if rows.ndim == 1 and len(self.inputs) == 1 else rows
        self._require(rows.shape[1:] == (len(self.inputs),))
        states = np.full((len(rows), len(self.states)), np.nan, self._type)
        self._call("process", rows, states, len(rows))
        return states.astype(float, copy=False)

    def _once(self, function: str, inputs: ArrayLike) -> Reals:
        row = np.ascontiguousarray(inputs, self._type)
        self._require(row.shape == (len(self.inputs),))
        states = np.full(len(self.states), np.nan, self._type)
        self._call(function, row, states)
        return states.astype(float)

    def _require(self, fits: bool) -> None:
        if not fits:
            wanted = f"a value for each of {', '.join(self.inputs)}" if self.inputs else "no inputs"
            raise InputError(f"each step of this solver takes {wanted}")

    def _call(self, function: str, *arguments: Any) -> None:
        ffi, name = self._loaded.ffi, self._loaded.interface.name
        passed = [
            (ffi.from_buffer(each) if each.size else ffi.NULL)
            if isinstance(each, np.ndarray)
            else each
            for each in (self._state, *arguments)
        ]
        getattr(self._loaded.handle, f"{name}_{function}")(*passed)


def compile_solver(folder: Path, interface: SolverInterface) -> Solver:
    """Raises MissingToolError if there is no compiler."""
    return Solver(_load(folder, interface))


_tabled: dict[object, _Loaded] = {}


def tabled_solver(equations: Equations, scheme: Scheme) -> Solver:
    """In double. One compilation serves other steps and parameters, until this process ends."""
    weights = {
        order: each if order == 1 else each.padded(_room_for(len(each.decays)))
        for order, each in scheme.weights.items()
    }
    scheme = replace(scheme, weights=weights)
    shape = replace(equations, parameters=dict.fromkeys(equations.parameters, 0.0))
    counts = tuple(len(each.decays) for each in weights.values())
    key = (*tools.host_compiler(), *shape.lines(), scheme.solver, counts)
    if key not in _tabled:
        if len(_tabled) >= _MOST_KEPT:
            del _tabled[next(iter(_tabled))]
        code = realise_solver("fdi", shape, scheme, "double", tabled=True)
        with tempfile.TemporaryDirectory(prefix="fdigen-", ignore_cleanup_errors=True) as scratch:
            for path, text in solver_files(code).items():
                Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, path).write_bytes(text.encode())
            _tabled[key] = _load(Path(scratch), code.interface)
    solver = Solver(_tabled[key])
    table = np.array(table_of(scheme)).view(np.uint8)
    solver._state[: len(table)] = table
    solver.set(**equations.parameters)
    return solver


def _room_for(modes: int) -> int:
    return max(_FEWEST_MODES, modes + -modes % _MORE_MODES)


def _load(folder: Path, interface: SolverInterface) -> _Loaded:
    arrays = ["const void *", "void *"]
    signatures = {"init": [], "start": arrays, "step": arrays, "process": [*arrays, "size_t"]}
    signatures |= {f"set_{name}": [interface.format.c_type] for name in interface.parameters}
    declarations = {}
    for function, parameters in signatures.items():
        name = f"{interface.name}_{function}"
        declarations[name] = f"void {name}({', '.join(['void *', *parameters])});"
    flags = ["-O1"] if len(interface.states) > _MANY_STATES else []
    with progress.task("compiling the C"):
        ffi, handle = load_library(folder, interface.name, declarations, flags)
    return _Loaded(ffi, handle, interface)
