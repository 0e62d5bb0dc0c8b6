"""The call that runs a system or equations in time."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import SimulateKeywords

if TYPE_CHECKING:
    from fdigen.report.trajectory import Trajectory
    from fdigen.system.expression import System


@public
@with_options("simulate", SimulateKeywords)
def simulate(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[SimulateKeywords],
) -> Trajectory:
    """Solve nonlinear fractional equations, or run a linear system on a step or a log.

    Parameters
    ----------
    system : str, Path, System or float
        Equations, as text or as the path of a `.fde` file. Or any linear system that `build`
        takes, which may also be unstable or have a dead time.
    output : str or Path, optional
        A folder for `trajectory.csv` and the report.
    input : str, Path or tuple, optional
        A table of times and inputs, or ``(times, values)``. The values have a column for each
        input, or are a dictionary by name. Straight lines join the samples.

    Returns
    -------
    Trajectory
        The arrays by name, and the verdict. A failed check does not raise: look at `passed`.

    Raises
    ------
    FdigenError
        If the solution blows up. The message has the time and the state.

    Examples
    --------
    >>> import fdigen
    >>> run = fdigen.simulate("D^0.5 x = -x; x(0) = 1", duration=1)
    >>> run.passed, round(float(run["x"][-1]), 4)  # e*erfc(1)
    (True, 0.4276)
    """
    from fdigen.jobs.equations.simulate import run_simulation

    return run_simulation(system, output, options)
