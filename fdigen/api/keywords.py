"""The public functions' keywords, each once with its type. A test holds them to `options/`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence
    from pathlib import Path

    from numpy.typing import ArrayLike

    from fdigen.system.expression import System


class _Source(TypedDict, total=False):
    circuit: str | None
    values: Sequence[float | str] | Mapping[str, float] | str | None
    columns: Mapping[str, str | int] | str | None
    sheet: str | int | None
    decimal: str | None
    frequency_unit: str | None
    impedance_unit: str | None
    phase_unit: str | None
    sign: str | None
    fixture: str | None
    sweep: int | str | None
    drop: Iterable[int] | str | None
    variable: str | None
    at: ArrayLike | None


class _Band(TypedDict, total=False):
    band: Sequence[float | str] | None
    dt: float | str | None
    n: int | None


class _Order(_Band, total=False):
    k: int | None


class PairKeywords(_Order, total=False):
    method: str | None
    epsilon: float | str | None
    tol_db: float | str | None
    tol_deg: float | str | None


class _Set(TypedDict, total=False):
    set: Mapping[str, float | str] | Sequence[str] | str | None


class CompareKeywords(_Order, _Source, _Set, total=False):
    exact_integrator: bool | None


class _Model(PairKeywords, CompareKeywords, total=False):
    as_: str | None


class DesignKeywords(_Model, total=False):
    sampled: bool | None
    sampling: str | None


class _Output(_Model, total=False):
    name: str | None
    verify: bool | None
    check: bool | None


class _Equations(TypedDict, total=False):
    input: str | Path | Sequence[Any] | None
    tol: float | str | None
    solver: str | None


class SpiceKeywords(_Output, _Equations, total=False):
    duration: float | str | None
    topology: str | None
    fewest_parts: bool | None
    resistors: str | None
    capacitors: str | None
    pairs: bool | None
    trials: int | None
    seed: int | None
    resistor_tolerance: float | str | None
    capacitor_tolerance: float | str | None
    impedance_level: float | str | None
    opamp_gain: float | str | None
    opamp_gbw: float | str | None
    simulator: str | None


class _Loop(TypedDict, total=False):
    plant: str | Path | System | Any | None
    setpoint: float | str | None
    duration: float | str | None
    sensor_noise: float | str | None


class _Program(_Output, _Loop, total=False):
    type: str | None
    sampling: str | None
    input_range: float | str | None
    output_range: float | str | None
    limits: Sequence[float | str] | None
    actuator: Sequence[float | str] | None
    operating_point: Sequence[float | str] | None
    sensor_range: Sequence[float | str] | None
    fault_time: float | str | None
    safe_output: float | str | None
    feedforward: bool | None
    rate_limit: float | str | None
    anti_windup: bool | None
    tunable: bool | None
    setpoint_weights: Sequence[float | str] | None
    tracking: bool | None
    tracking_time: float | str | None


class CKeywords(_Program, _Equations, total=False):
    form: str | None
    guard: bool | None
    cmsis: bool | None
    vary: Mapping[str, Sequence[float | str]] | Sequence[Any] | None


class VerilogKeywords(_Program, total=False):
    parallel: bool | None
    block_ram: bool | None
    presets: bool | None
    synthesise: bool | None


class BuildKeywords(CKeywords, SpiceKeywords):
    pass


class FitKeywords(_Band, _Source, total=False):
    model: str | None
    validate: str | Path | Sequence[ArrayLike] | None
    initial_input: float | None
    time_unit: str | None
    step: tuple[float, float] | None
    step_time: float | str | None
    name: str | None


class TuneKeywords(_Set, total=False):
    controller: str | None
    ms: float | str | None
    objective: str | None
    filter: float | str | None
    bandwidth: float | str | None
    crossover: float | str | None
    phase_margin: float | str | None
    dt: float | str | None
    name: str | None
    worst_ms: float | str | None
    sensor_noise: float | str | None
    drive_noise: float | str | None
    nominal: bool | None


class SimulateKeywords(_Order, _Set, _Equations, total=False):
    duration: float | str | None
    method: str | None
    epsilon: float | str | None
    columns: Mapping[str, str | int] | str | None
    sheet: str | int | None
    decimal: str | None
    time_unit: str | None
    circuit: str | None
    values: Sequence[float | str] | Mapping[str, float] | str | None
    name: str | None
    verify: bool | None


class HilKeywords(_Loop, total=False):
    target: str | None
    port: str | None
    baud: int | None
    samples: int | None
    timeout: float | str | None
    cflags: str | None
    clock: float | str | None
