"""The calls that write an output folder and verify it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fdigen.api.boundary import public
from fdigen.api.keywords import given, with_options

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

    from fdigen.base.results import Result
    from fdigen.system.expression import System


@public
@with_options("build")
def build(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    *,
    circuit: str | None = None,
    values: Sequence[float | str] | Mapping[str, float] | str | None = None,
    band: Sequence[float | str] | None = None,
    dt: float | str | None = None,
    method: str | None = None,
    n: int | None = None,
    k: int | None = None,
    epsilon: float | str | None = None,
    tol_db: float | str | None = None,
    tol_deg: float | str | None = None,
    exact_integrator: bool | None = None,
    name: str | None = None,
    verify: bool | None = None,
    check: bool | None = None,
    type: str | None = None,
    form: str | None = None,
    input_range: float | str | None = None,
    output_range: float | str | None = None,
    limits: Sequence[float | str] | None = None,
    rate_limit: float | str | None = None,
    anti_windup: bool | None = None,
    tunable: bool | None = None,
    setpoint_weights: Sequence[float | str] | None = None,
    tracking: bool | None = None,
    tracking_time: float | str | None = None,
    guard: bool | None = None,
    cmsis: bool | None = None,
    plant: str | Path | System | Any | None = None,
    setpoint: float | str | None = None,
    duration: float | str | None = None,
    sensor_noise: float | str | None = None,
    as_: str | None = None,
    topology: str | None = None,
    fewest_parts: bool | None = None,
    resistors: str | None = None,
    capacitors: str | None = None,
    pairs: bool | None = None,
    trials: int | None = None,
    seed: int | None = None,
    resistor_tolerance: float | str | None = None,
    capacitor_tolerance: float | str | None = None,
    impedance_level: float | str | None = None,
    opamp_gain: float | str | None = None,
    opamp_gbw: float | str | None = None,
    simulator: str | None = None,
    columns: Mapping[str, str | int] | str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    frequency_unit: str | None = None,
    impedance_unit: str | None = None,
    phase_unit: str | None = None,
    sign: str | None = None,
    sweep: int | str | None = None,
    drop: Iterable[int] | str | None = None,
) -> Result:
    """Write a netlist and C for a system, and verify both.

    Any number may also be text with a unit, such as ``"10 ms"`` or ``"5 kHz"``.

    Parameters
    ----------
    system : str, Path, System or float
        An expression in s, or a model of python-control or scipy.signal. Or the path of a project
        file, an impedance.py model, a measured spectrum, or the folder of `fit` or `tune`.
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
    return _run("build", system, output, given(locals()))


@public
@with_options("spice")
def spice(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    *,
    circuit: str | None = None,
    values: Sequence[float | str] | Mapping[str, float] | str | None = None,
    band: Sequence[float | str] | None = None,
    dt: float | str | None = None,
    method: str | None = None,
    n: int | None = None,
    k: int | None = None,
    epsilon: float | str | None = None,
    tol_db: float | str | None = None,
    tol_deg: float | str | None = None,
    exact_integrator: bool | None = None,
    name: str | None = None,
    verify: bool | None = None,
    check: bool | None = None,
    as_: str | None = None,
    topology: str | None = None,
    fewest_parts: bool | None = None,
    resistors: str | None = None,
    capacitors: str | None = None,
    pairs: bool | None = None,
    trials: int | None = None,
    seed: int | None = None,
    resistor_tolerance: float | str | None = None,
    capacitor_tolerance: float | str | None = None,
    impedance_level: float | str | None = None,
    opamp_gain: float | str | None = None,
    opamp_gbw: float | str | None = None,
    simulator: str | None = None,
    columns: Mapping[str, str | int] | str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    frequency_unit: str | None = None,
    impedance_unit: str | None = None,
    phase_unit: str | None = None,
    sign: str | None = None,
    sweep: int | str | None = None,
    drop: Iterable[int] | str | None = None,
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
    return _run("spice", system, output, given(locals()))


@public
@with_options("c")
def c(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    *,
    circuit: str | None = None,
    values: Sequence[float | str] | Mapping[str, float] | str | None = None,
    band: Sequence[float | str] | None = None,
    dt: float | str | None = None,
    method: str | None = None,
    n: int | None = None,
    k: int | None = None,
    epsilon: float | str | None = None,
    tol_db: float | str | None = None,
    tol_deg: float | str | None = None,
    exact_integrator: bool | None = None,
    name: str | None = None,
    verify: bool | None = None,
    check: bool | None = None,
    type: str | None = None,
    form: str | None = None,
    input_range: float | str | None = None,
    output_range: float | str | None = None,
    limits: Sequence[float | str] | None = None,
    rate_limit: float | str | None = None,
    anti_windup: bool | None = None,
    tunable: bool | None = None,
    setpoint_weights: Sequence[float | str] | None = None,
    tracking: bool | None = None,
    tracking_time: float | str | None = None,
    guard: bool | None = None,
    cmsis: bool | None = None,
    plant: str | Path | System | Any | None = None,
    setpoint: float | str | None = None,
    duration: float | str | None = None,
    sensor_noise: float | str | None = None,
    as_: str | None = None,
    columns: Mapping[str, str | int] | str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    frequency_unit: str | None = None,
    impedance_unit: str | None = None,
    phase_unit: str | None = None,
    sign: str | None = None,
    sweep: int | str | None = None,
    drop: Iterable[int] | str | None = None,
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
    return _run("c", system, output, given(locals()))


@public
@with_options("verilog")
def verilog(
    system: str | Path | System | float | Any = None,
    output: str | Path | None = None,
    *,
    circuit: str | None = None,
    values: Sequence[float | str] | Mapping[str, float] | str | None = None,
    band: Sequence[float | str] | None = None,
    dt: float | str | None = None,
    method: str | None = None,
    n: int | None = None,
    k: int | None = None,
    epsilon: float | str | None = None,
    tol_db: float | str | None = None,
    tol_deg: float | str | None = None,
    exact_integrator: bool | None = None,
    name: str | None = None,
    verify: bool | None = None,
    check: bool | None = None,
    type: str | None = None,
    tunable: bool | None = None,
    setpoint_weights: Sequence[float | str] | None = None,
    tracking: bool | None = None,
    tracking_time: float | str | None = None,
    input_range: float | str | None = None,
    output_range: float | str | None = None,
    limits: Sequence[float | str] | None = None,
    rate_limit: float | str | None = None,
    anti_windup: bool | None = None,
    parallel: bool | None = None,
    presets: bool | None = None,
    synthesise: bool | None = None,
    plant: str | Path | System | Any | None = None,
    setpoint: float | str | None = None,
    duration: float | str | None = None,
    sensor_noise: float | str | None = None,
    as_: str | None = None,
    columns: Mapping[str, str | int] | str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    frequency_unit: str | None = None,
    impedance_unit: str | None = None,
    phase_unit: str | None = None,
    sign: str | None = None,
    sweep: int | str | None = None,
    drop: Iterable[int] | str | None = None,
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
    return _run("verilog", system, output, given(locals()))


def _run(job: str, system: object, output: str | Path | None, options: dict[str, Any]) -> Result:
    from fdigen.jobs import project

    return project.run(job, system, output, options)
