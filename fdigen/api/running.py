"""The calls that run the C of an output folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import HilKeywords

if TYPE_CHECKING:
    from fdigen.report.result import Result
    from fdigen.targets.c.filter import Filter
    from fdigen.targets.solver.compiled import Solver


@public
@with_options("hil", HilKeywords)
def run_hil(
    folder: str | Path,
    **options: Unpack[HilKeywords],
) -> Result:
    """Run the C of an output folder on an emulated microcontroller, or on a board.

    Parameters
    ----------
    folder : str or Path
        The output of `c` or `build`. Its report gains the result.

    Returns
    -------
    Result
        ``to_json()["hil"]`` has the errors and the cost of a sample.

    Raises
    ------
    MissingToolError
        If the cross compiler or the emulator is not installed.

    Examples
    --------
    >>> import fdigen
    >>> _ = fdigen.c("s^-0.5", "half", band=(1, 1000))
    >>> fdigen.run_hil("half", target="cortex-m4", samples=200).passed
    True
    """
    from fdigen.jobs.hil import run_on_target

    return run_on_target(Path(folder), options)


@public
def load_c(folder: str | Path) -> Filter | Solver:
    """Compile the C of an output folder and load it into this process, at rest.

    Parameters
    ----------
    folder : str or Path
        The output of `c` or `build`.

    Returns
    -------
    Filter or Solver
        A filter's values are in the system's own units, in fixed point too.
        Equations give a `Solver`.

    Raises
    ------
    MissingToolError
        If there is no C compiler.

    Examples
    --------
    >>> import fdigen
    >>> _ = fdigen.c("s^-0.5", "half", band=(0.01, 1000), dt=1e-3)
    >>> round(float(fdigen.load_c("half").process([1.0] * 1000)[-1]), 1)  # 2/sqrt(pi) after 1 s
    1.1
    """
    from fdigen.inputs.stored.solver import SolverBuild
    from fdigen.jobs.hil import read_build
    from fdigen.targets.c.filter import compile_filter
    from fdigen.targets.solver.compiled import compile_solver

    build = read_build(Path(folder))
    if isinstance(build, SolverBuild):
        return compile_solver(Path(folder), build.interface)
    return compile_filter(Path(folder), build.interface)
