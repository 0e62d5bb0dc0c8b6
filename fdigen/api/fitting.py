"""The Python call behind `fdigen fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import FitKeywords

if TYPE_CHECKING:
    from collections.abc import Sequence
    from pathlib import Path

    from numpy.typing import ArrayLike

    from fdigen.report.result import Result


@public
@with_options("fit", FitKeywords)
def fit(
    data: str | Path | Sequence[str | Path] | Sequence[ArrayLike],
    output: str | Path | None = None,
    **options: Unpack[FitKeywords],
) -> Result:
    """Fit a passive network to a spectrum or a transient, or a plant to a step test.

    Parameters
    ----------
    data : str, Path or tuple of arrays
        An instrument's file, a table or a workbook, whose content tells its kind. Or a spectrum
        as ``(frequencies, impedances)``, in hertz and complex ohms. Or a step test as
        ``(times, inputs, outputs)``, with the times in seconds. Or, with ``model="cells"``, a
        thermal impedance as ``(times, Zth)``. Or a project file whose `system`
        names a file.
        With `variable`, a list of spectra, or one file of several sweeps.
    output : str or Path, optional
        A folder for the fit and its report. `spice`, `c`, `build` and `design` take that folder
        as their system, and the folder of a step test also serves as a plant.
    n : int, optional
        The number of RC and RL cells, besides a series R, L and C. By default, the fewest whose
        error is within 10% of the Kramers-Kronig floor. For a transient, the number of RC cells.
    band : (float, float), optional
        Fit only the points in this band: in rad/s, or as text with units, ``("1Hz", "10kHz")``.
    circuit : str, optional
        Fit this circuit's values in place of cells, such as ``"R0-p(R1,CPE1)"`` or ``"R(RQ)"``.
    values : sequence or mapping of float, optional
        A start for `circuit`, in SI units, which is tried beside the search's own.
    model : str, optional
        The plant to return, such as "fopdt", "sopdt" or "fractional"; ``fdigen fit --help`` lists
        them all. "cells" is a series R and RC cells. By default, the one that the data justify.
    validate : str, Path or tuple of arrays, optional
        A second step test, on which the plant is simulated.
    initial_input : float, optional
        The input at which the plant rested before the first sample, in the input's own unit.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of the times. The plant is always in seconds.
    dt : float or str, optional
        The period of a log with no times, in seconds or as text with a unit. Its arrays are
        ``(inputs, outputs)``. A log that has times keeps them.
    step : (float, float), optional
        The input before and after a step, for a log with no input. Its arrays are
        ``(times, outputs)``.
    step_time : float or str, optional
        When that step came, as the log's times count, or as text with a unit. By default, at the
        first sample.
    columns : mapping, optional
        The column of each quantity, by name or by number from 1. The keys are ``frequency`` with
        ``real`` and ``imaginary`` or with ``magnitude`` and ``phase``; or ``time``, ``input``,
        ``output`` and ``setpoint``.
    sheet : str or int, optional
        A workbook's sheet. By default, the first with a table.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file whose numbers are all like 1,234.
    frequency_unit : {"Hz", "mHz", "kHz", "MHz", "GHz", "rad/s"}, optional
        By default, the header's unit, or else hertz.
    impedance_unit : {"ohm", "uohm", "milliohm", "kohm", "megohm"}, optional
        By default, the header's unit, or else ohms.
    phase_unit : {"deg", "rad"}, optional
        By default, the header's unit, or else the one with which the data are passive.
    sign : {"plain", "negated"}, optional
        Whether the data hold Z'' or -Z'', and likewise for a phase.
    sweep : int or "all", optional
        Which of several sweeps to fit, from 1. By default, the first.
    drop : iterable of int, optional
        Points to leave out, numbered from 1 as the warning about outliers names them.
    name : str, optional
        What the report calls the model.

    Returns
    -------
    Result
        Its `system` is the circuit, or the plant as an expression. ``facts["rms"]`` is the error:
        a fraction of ``|Z|`` for a spectrum, and in the output's own unit for a step test.
        ``to_json()["fit"]`` has the values, and their standard errors for a circuit or a plant.
        A step test adds ``facts["plants"]``, every plant that the log allows with the best first,
        and ``facts["noise"]`` and ``facts["operating_point"]``. It has not `passed` if the log
        does not fix the gain, or the model does not explain the log.
        Read its `warnings`: they hold every guess about the file that could be wrong.

    Raises
    ------
    InputError
        If the data cannot be read, are ambiguous or too large, or have no excitation.

    Examples
    --------
    >>> import numpy as np, fdigen
    >>> hertz = np.geomspace(0.1, 1e5, 50)
    >>> ohms = 20 + 100 / (1 + 100 * 1e-5 * (2j * np.pi * hertz) ** 0.8)
    >>> result = fdigen.fit((hertz, ohms), circuit="R0-p(R1,CPE1)")
    >>> [float(f"{value:.4g}") for value in result.to_json()["fit"]["values"]]
    [20.0, 100.0, 1e-05, 0.8]

    A plant with a gain of 2, a lag of 5 s and a dead time of 1.5 s:

    >>> t = np.arange(0, 40, 0.2)
    >>> y = 2 * (1 - np.exp(-np.maximum(t - 4.5, 0) / 5))
    >>> fdigen.fit((t, t >= 3, y)).system
    '2/(1 + 5*s)*exp(-1.5*s)'
    """
    from fdigen.jobs.fit import run_fit

    return run_fit(data, output, options)
