"""The margins and exact responses of a feedback loop. No C is generated."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from fdigen.api.boundary import public
from fdigen.base import units
from fdigen.base.errors import InputError

if TYPE_CHECKING:
    from fdigen.control.loop import Loop
    from fdigen.control.nyquist import Margins
    from fdigen.control.responses import Response
    from fdigen.system.expression import System


@public
def loop_margins(
    controller: str | System | float | Any,
    plant: str | System | float | Any,
    *,
    dt: float | str | None = None,
) -> Margins:
    """The stability and the margins of a controller and a plant in negative feedback.

    Both are taken exactly: no rational model stands in for a fractional power or a dead time.

    Parameters
    ----------
    controller : str, System or float
        Such as ``"2 + 1/s^0.8"``, or a model of python-control or scipy.signal.
    plant : str, System or float
        The same. It may be unstable or integrating, and text may have a factor ``exp(-L s)``.
        The folder of a fit to a step test stands for its plant.
    dt : float or str, optional
        A sample period in seconds, or text such as ``"10 ms"``. The hold then counts as half a
        sample of dead time. By default the loop is continuous.

    Returns
    -------
    Margins
        ``stable``, ``gain_margin_db``, ``phase_margin_deg``, ``crossover`` in rad/s,
        ``delay_margin`` in seconds, ``max_sensitivity`` and more. An unstable loop does not raise.

    Raises
    ------
    InputError
        If the controller or the plant cannot be read, or is zero.

    Examples
    --------
    >>> import fdigen
    >>> margins = fdigen.loop_margins("1 + 1/s", "exp(-0.3 s)/(s + 1)")
    >>> margins.stable, round(margins.phase_margin_deg, 1), round(margins.gain_margin_db, 1)
    (True, 72.8, 14.4)
    """
    return _loop(controller, plant, dt).margins


@public
def loop_response(
    controller: str | System | float | Any,
    plant: str | System | float | Any,
    *,
    step: Literal["setpoint", "load"] = "setpoint",
    signal: Literal["output", "drive"] = "output",
    dt: float | str | None = None,
) -> Response:
    """The exact response of a stable loop to a unit step, until it has settled.

    Parameters
    ----------
    controller, plant, dt
        As for `loop_margins`.
    step : {"setpoint", "load"}
        Where the step enters: at the set point, or at the plant's input.
    signal : {"output", "drive"}
        The plant's output, or the controller's.

    Returns
    -------
    Response
        ``time`` in seconds and ``values``; ``at(times)`` for other times; and ``figures``, with
        the overshoot, rise time, settling time and IAE.

    Raises
    ------
    InputError
        If the loop is not stable, or if the signal starts with an impulse, as the drive of an
        unfiltered derivative does.

    Examples
    --------
    >>> import fdigen
    >>> response = fdigen.loop_response("20.5 + 3.7343 s^1.15", "1/(0.8s^2.2 + 0.5s^0.9 + 1)")
    >>> response.at([0.25, 0.5, 1]).round(4).tolist()
    [0.8889, 1.2877, 0.9579]
    >>> load = fdigen.loop_response("1 + 1/s", "exp(-0.3 s)/(s + 1)", step="load")
    >>> round(load.figures.peak, 3), round(load.figures.iae, 3)
    (0.449, 1.0)
    """
    if step not in ("setpoint", "load"):
        raise InputError(f'step is "setpoint" or "load", not {step!r}')
    if signal not in ("output", "drive"):
        raise InputError(f'signal is "output" or "drive", not {signal!r}')
    loop = _loop(controller, plant, dt)
    return loop.output(step) if signal == "output" else loop.drive(step)


def _loop(controller: object, plant: object, dt: object) -> Loop:
    from fdigen.control.loop import Loop
    from fdigen.inputs.subject import read_plant
    from fdigen.system.objects import as_system

    loop = Loop(as_system(controller), read_plant(plant).best)
    return loop if dt is None else loop.with_hold(units.duration(dt, "dt"))
