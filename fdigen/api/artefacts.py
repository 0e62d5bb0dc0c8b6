"""The calls that write an output folder and verify it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fdigen.api.boundary import public, with_options
from fdigen.api.keywords import BuildKeywords, CKeywords, SpiceKeywords, VerilogKeywords

if TYPE_CHECKING:
    from fdigen.options.schema import Given
    from fdigen.report.result import Result
    from fdigen.system.expression import System


@public
@with_options("build", BuildKeywords)
def build(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[BuildKeywords],
) -> Result:
    """Write a netlist and C for a system, and verify both.

    Any number may also be text with a unit, such as ``"10 ms"`` or ``"5 kHz"``.

    Parameters
    ----------
    system : str, Path, System or float
        An expression in s, or a model of python-control or scipy.signal. Or the path of a project
        file, an impedance.py model, a measured spectrum, or the folder of `fit` or `tune`.
        Or nonlinear equations, as text or as a `.fde` file, with `duration`.
    output : str or Path
        The output folder. A project file may name it instead.

    Returns
    -------
    Result
        A failed check does not raise: look at its `passed` and its `warnings`.

    Raises
    ------
    InputError
        If the input cannot be read or cannot be built. Nothing is written then.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.build("s^-0.5", "half", band=(1, 1000), dt="1 ms")
    >>> result.passed, "spice/fdi.lib" in result.files, "c/src/fdi.c" in result.files
    (True, True, True)
    """
    return _run("build", system, output, options)


@public
@with_options("spice", SpiceKeywords)
def spice(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[SpiceKeywords],
) -> Result:
    """Write a netlist for a system, and verify it in ngspice.

    Parameters
    ----------
    system, output
        As for `build`.

    Returns
    -------
    Result
        A failed check does not raise: look at its `passed` and its `warnings`.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.spice("1/(1e-5 s^0.5)", "cpe", band=("10 Hz", "10 kHz"), name="cpe")
    >>> result.passed, "spice/cpe.lib" in result.files
    (True, True)
    """
    return _run("spice", system, output, options)


@public
@with_options("c", CKeywords)
def c(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[CKeywords],
) -> Result:
    """Write C for a system, then compile it and verify it on this machine.

    Parameters
    ----------
    system, output
        As for `build`.

    Returns
    -------
    Result
        A failed check does not raise: look at its `passed` and its `warnings`.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.c("2 + 1/s", "pi", dt=0.01, limits=(-10, 10), plant="1/(s + 1)")
    >>> result.passed
    True
    """
    return _run("c", system, output, options)


@public
@with_options("verilog", VerilogKeywords)
def verilog(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    **options: Unpack[VerilogKeywords],
) -> Result:
    """Write a Verilog-2005 module and its C twin, and verify that they agree bit for bit.

    Parameters
    ----------
    system, output
        As for `build`.

    Returns
    -------
    Result
        ``to_json()["verilog"]`` has the clocks a sample and the latency. With `synthesise`,
        ``to_json()["synthesis"]`` has the size and the highest clock.

    Examples
    --------
    >>> import fdigen
    >>> result = fdigen.verilog("s^-0.5", "half", band=(0.1, 300), parallel=True, verify=False)
    >>> result.to_json()["verilog"]["clocks_per_sample"]
    1
    """
    return _run("verilog", system, output, options)


def _run(command: str, system: object, output: str | Path | None, options: Given) -> Result:
    from fdigen.jobs.build import run_build

    return run_build(command, system, output, options)
