"""Runs the loop and sets it beside the exact one."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from fdigen import charts, progress
from fdigen.arrays import Complexes, Reals
from fdigen.digital.interface import Interface
from fdigen.rational.bilinear import z_minus_1
from fdigen.results import Check, Curve, Plot, Section, Table
from fdigen.system.analysis import LOW, end_order
from fdigen.verify.loop.figures import SETTLED_WITHIN, Figures, figures
from fdigen.verify.loop.plan import LoopPlan
from fdigen.verify.loop.plant import HeldPlant, sampled_step

_DEVIATION_LIMIT = 0.05
_SETTLING_SAMPLES = 20
_STORED_POINTS = 1000
_ALIASES = 40
_DIVERGED = 1e12
_ADVICE = "Shorten --dt, or move --band so that it reaches well past both sides of the crossover."
_ROWS = {
    "overshoot_percent": "overshoot (%)",
    "settling_time": f"settling time to {SETTLED_WITHIN:.0%} (s)",
    "steady_state_error": "steady-state error",
    "final_error": "error at the end of the run",
    "gain_margin_db": "gain margin (dB)",
    "phase_margin_deg": "phase margin (deg)",
    "crossover": "crossover (rad/s)",
}


def describe_loop(plan: LoopPlan, interface: Interface, place: str) -> Section:
    summary = (
        f"a step of {plan.setpoint:g} for {plan.samples * interface.dt:g} s, controller on "
        f"{place}, simulated plant {plan.plant}"
    )
    facts = {"plant": str(plan.plant), "setpoint": plan.setpoint, "samples": plan.samples}
    return Section("loop", "Closed loop", summary, facts=facts)


def verify_loop(
    plan: LoopPlan, interface: Interface, step: Callable[[float], float], place: str
) -> Section:
    """`step` is the controller, at rest."""
    time: Reals = interface.dt * np.arange(1, plan.samples + 1, dtype=np.float64)
    drive, output = _simulate(plan, interface.dt, step)
    exact = sampled_step(plan.closed, interface.dt, plan.samples)
    omega, exact_gain, sampled_gain = _loop_gains(plan, interface)
    below_nyquist = omega[: len(sampled_gain)]
    found = {
        "exact": figures(time, exact, plan.final, omega, exact_gain),
        "compiled": figures(time, output, _final(plan, interface), below_nyquist, sampled_gain),
    }
    saturated = _saturated(drive, interface)
    # A sampled loop cannot follow the first instants of a loop with a direct path.
    deviation = float(np.abs(output - exact)[min(_SETTLING_SAMPLES, len(time) // 2) :].max())
    limit = None if saturated and interface.limits else _DEVIATION_LIMIT
    advice = "The q31 output saturated: raise --output-range." if saturated else _ADVICE
    checks = [
        Check("against the exact loop", deviation, limit, "of the step", advice),
        Check("unstable poles as sampled", _unstable(exact_gain, sampled_gain), 0, "", _ADVICE),
    ]
    stored = slice(-(-len(time) // _STORED_POINTS) - 1, None, -(-len(time) // _STORED_POINTS))
    output, exact = output * plan.setpoint, exact * plan.setpoint
    series = {"time": time[stored], "compiled": output[stored], "exact": exact[stored]}
    plain = describe_loop(plan, interface, place)
    note = f"The controller saturated for {saturated:,} samples; the exact loop has no limits."
    responses = [Curve("exact", time, exact), Curve("compiled C", time, output)]
    gains = {"exact": exact_gain[: len(sampled_gain)], "as sampled": sampled_gain}
    return replace(
        plain,
        checks=checks,
        facts={
            **plain.facts,
            **{name: asdict(values) for name, values in found.items()},
            "saturated_samples": saturated,
            "response": series,
        },
        notes=[note] if saturated else [],
        tables=[_table(found)],
        plots=[
            Plot("Closed-loop step response", "time (s)", "plant output", responses),
            Plot("Controller output", "time (s)", "drive", [Curve("compiled C", time, drive)]),
            *(
                replace(plot, title=f"Loop gain: {plot.title.lower()}")
                for plot in charts.bode(below_nyquist, gains)
            ),
        ],
    )


def _simulate(plan: LoopPlan, dt: float, step: Callable[[float], float]) -> tuple[Reals, Reals]:
    """The controller's outputs, and the plant's one period after each, over the set point."""
    drive, output = np.full(plan.samples, np.nan), np.full(plan.samples, np.nan)
    with progress.task("closing the loop", plan.samples) as task:
        plant, measured = HeldPlant(plan.plant, plan.growing, dt, plan.samples), 0.0
        for index in range(plan.samples):
            drive[index] = value = step(plan.setpoint - measured)
            output[index] = measured = plant.advance(value)
            if not abs(measured) < _DIVERGED * abs(plan.setpoint):
                break
            task.advance()
    return drive, output / plan.setpoint


def _saturated(drive: Reals, interface: Interface) -> int:
    if not interface.limits and interface.type != "q31":
        return 0
    ends = interface.limits or (-interface.output_range, interface.output_range)
    low, high = interface.decode(interface.encode_output(ends))
    return int(np.count_nonzero((drive <= low) | (drive >= high)))


def _loop_gains(plan: LoopPlan, interface: Interface) -> tuple[Reals, Complexes, Complexes]:
    """The exact gain at `omega`, and the sampled one as far as the Nyquist frequency."""
    dt, nyquist = interface.dt, math.pi / interface.dt
    lowest = min(interface.band[0], 0.1 / (plan.samples * dt))
    below = np.geomspace(lowest, nyquist, int(300 * math.log10(nyquist / lowest)))
    omega = np.concatenate([below, np.geomspace(nyquist, 1e3 * nyquist, 600)[1:]])
    # Holding and sampling fold every alias onto the frequency. The part of the plant that is
    # direct would make that sum converge slowly, and is simply one sample late.
    direct = plan.plant.at(1e30 * nyquist).real
    aliases = below + 2 * nyquist * np.arange(-_ALIASES, _ALIASES)[:, None]
    folded = ((plan.plant.response(aliases) - direct) / (1j * aliases * dt)).sum(axis=0)
    q = z_minus_1(below, dt)
    sampled = interface.model.at(q) * (folded * q + direct) / (1 + q)
    return omega, (plan.controller * plan.plant).response(omega), sampled


def _final(plan: LoopPlan, interface: Interface) -> float:
    model = interface.model
    slope = end_order(plan.plant, LOW) + int(np.sum(model.zeros == 0) - np.sum(model.poles == 0))
    if slope:
        return float(slope < 0)
    gain = (model.at(1e-100 * interface.dt) * plan.plant.at(1e-100)).real
    return float(gain / (1 + gain))


def _unstable(exact: Complexes, sampled: Complexes) -> int:
    """The exact loop is stable, so each half turn more of 1 + gain is one unstable pole."""
    turns = [np.unwrap(np.angle(1 + gain)) for gain in (exact, sampled)]
    start = np.angle((1 + sampled[0]) / (1 + exact[0])) + turns[0][0] - turns[1][0]
    # Where the exact gain never dies away, its phase ends off the real axis.
    end = math.pi * round(turns[0][-1] / math.pi) if abs(exact[-1]) < 1 else 0.0
    return abs(round((end - turns[1][-1] - start) / math.pi))


def _table(found: dict[str, Figures]) -> Table:
    def text(key: str, value: float) -> str:
        if math.isfinite(value):
            return f"{value:.4g}"
        return {"settling_time": "later", "crossover": "none"}.get(key, str(value))

    rows = [
        [label, *(text(key, getattr(values, key)) for values in found.values())]
        for key, label in _ROWS.items()
    ]
    return Table("Loop figures", ["", "exact", "compiled C"], rows, in_terminal=True)
