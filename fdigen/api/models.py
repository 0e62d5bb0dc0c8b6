"""The calls that return a model or a response, and write nothing but a plot."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import CompareKeywords, DesignKeywords, PairKeywords, SpiceKeywords
from fdigen.base.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from PySpice.Spice.Netlist import SubCircuit

    from fdigen.approx.design import Design
    from fdigen.base.arrays import Reals
    from fdigen.report.result import Result
    from fdigen.system.expression import System


@public
@with_options("design", DesignKeywords)
def design(
    system: str | Path | System | float | Any = None,
    **options: Unpack[DesignKeywords],
) -> Design:
    """The rational model of a system: by default, the smallest within 0.1 dB and 1 degree.

    Parameters
    ----------
    system
        As for `build`.

    Returns
    -------
    Design
        Its `zeros` and `poles` in rad/s, its `gain`, and its largest `error` over the band.

    Raises
    ------
    InputError
        If the system cannot be read or is unstable, or if the tolerance cannot be met.

    Examples
    --------
    >>> import fdigen
    >>> model = fdigen.design("s^-0.5", band=(1e-3, 1e3), n=10)
    >>> model.order, round(model.error.db, 3), round(model.error.degrees, 2)
    (10, 0.043, 0.28)
    """
    from fdigen.jobs import models

    return models.design_model(system, options)


@public
@with_options("design", PairKeywords)
def complementary_pair(
    alpha: float,
    **options: Unpack[PairKeywords],
) -> tuple[Design, Design]:
    """Models of s^-alpha and s^-(1 - alpha) whose product is exactly 1/s, even at 0.5.

    Parameters
    ----------
    alpha : float
        The order of the first, between 0 and 1.

    Returns
    -------
    tuple of Design

    Examples
    --------
    >>> import fdigen
    >>> first, second = fdigen.complementary_pair(0.5, band=(1e-3, 1e3))
    >>> (first * second).order
    1
    """
    from fdigen.approx.design import complementary_pair as designed_pair
    from fdigen.jobs.request import read_request

    return designed_pair(alpha, read_request("s", options).spec)


@public
@with_options("compare", CompareKeywords)
def compare(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[CompareKeywords],
) -> Result:
    """The error of every method with the same number of poles.

    Parameters
    ----------
    system
        As for `build`.
    output : str or Path, optional
        A folder for the plots, as compare.svg.

    Returns
    -------
    Result
        ``to_json()["compare"]["methods"]`` has each method's errors.

    Examples
    --------
    >>> import fdigen
    >>> fdigen.compare("s^-0.5", n=6).to_json()["compare"]["methods"][0]["method"]
    'minimax'
    """
    from fdigen.jobs import models

    return models.comparison(system, None if output is None else Path(output), options)


@public
@with_options("spice", SpiceKeywords)
def pyspice_subcircuit(
    system: str | Path | System | float | Any = None,
    **options: Unpack[SpiceKeywords],
) -> SubCircuit:
    """The network that `spice` would write, for use in PySpice. It is not verified.

    Parameters
    ----------
    system
        As for `build`.

    Returns
    -------
    PySpice.Spice.Netlist.SubCircuit

    Examples
    --------
    >>> import fdigen
    >>> fdigen.pyspice_subcircuit("1/(25e-6 s^0.89)", band=(1, 1e4), name="cpe").name
    'cpe'
    """
    from fdigen.jobs.backends import netlist
    from fdigen.jobs.request import read_request

    asked = read_request(system, options, "spice")
    return netlist.pyspice_subcircuit(netlist.realise(asked, netlist.design(asked)))


@public
def step_response(system: str | Path | System | float | Any, times: ArrayLike) -> Reals:
    """The exact response of a stable system to a unit step, by numerical Laplace inversion.

    Parameters
    ----------
    system
        As for `build`.
    times : array_like
        In seconds after the step, each above zero.

    Returns
    -------
    numpy.ndarray
        In the shape of `times`.

    Examples
    --------
    >>> import fdigen
    >>> fdigen.step_response("s^-0.5", [1, 4]).round(4).tolist()  # 2*sqrt(t/pi)
    [1.1284, 2.2568]
    """
    import numpy as np

    from fdigen.jobs.request import read_request
    from fdigen.numerics import laplace
    from fdigen.system import analysis

    exact, seconds = read_request(system, {}).system, np.asarray(times, dtype=float)
    analysis.require_stable(exact)
    if not np.all((seconds > 0) & np.isfinite(seconds)):
        raise InputError("the times of a step response must be finite and above zero")
    if not seconds.size:
        return seconds
    return laplace.step_response(exact.at, seconds.ravel()).reshape(seconds.shape)
