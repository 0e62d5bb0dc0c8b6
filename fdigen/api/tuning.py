"""The call that tunes a controller."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import TuneKeywords

if TYPE_CHECKING:
    from fdigen.report.result import Result
    from fdigen.system.expression import System


@public
@with_options("tune", TuneKeywords)
def tune(
    plant: str | Path | System | Any,
    output: str | Path | None = None,
    **options: Unpack[TuneKeywords],
) -> Result:
    """Tune `kp + ki/s^lam + kd*s^mu` and its filter for a plant, with no starting values.

    For a fit, it also bounds Ms on every plant that the log allows, and the noise in the drive.

    Parameters
    ----------
    plant : str, Path or System
        An expression in s, which may have a factor ``exp(-L*s)`` with L in seconds. Or a model of
        python-control or scipy.signal, the folder of a `fit` to a step test, or a project file.
    output : str or Path, optional
        A folder for the controller and its report. `c` and `build` take it as their system.

    Returns
    -------
    Result
        Its `system` is the controller as an expression, and its `facts` have ``"ms"`` and
        ``"iae"``. ``to_json()["tune"]`` has the gains and figures, and the same for the best
        whole-order PID under ``"whole_order"``.

    Raises
    ------
    InputError
        If the specification cannot be met, with the nearest that can; if the fit failed; or if
        nothing limits the gain, and neither `dt` nor `bandwidth` is given.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.tune("exp(-0.3 s)/(s + 1)", controller="pi")
    >>> round(result.facts["ms"], 2), round(result.facts["iae"], 3)
    (1.4, 0.711)
    """
    from fdigen.jobs.tune import run_tune

    return run_tune(plant, output, options)
